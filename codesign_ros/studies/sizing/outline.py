"""One day's problem as plain numbers, without berths and traffic: for the bounds, and for the paper's method."""

import math
from collections.abc import Container
from dataclasses import dataclass, replace

import numpy as np

from codesign_ros.model.requests import Request, Task
from codesign_ros.planning.budget import Budget
from codesign_ros.planning.charging import Plug, Supply, drain, plugs_for
from codesign_ros.planning.reasons import can_carry
from codesign_ros.planning.routing import Routing
from codesign_ros.planning.travel import Travel, TravelTable
from codesign_ros.studies.sizing.market import FleetDesign, Market, on_paper
from codesign_ros.vehicles.dynamics import Array

HOME = -1  # the place where a route starts, as a row, and where it ends, as a column


@dataclass(frozen=True)
class Kind:
    """A vehicle type. Charges count from the reserve up."""

    index: int  # in the market
    duration: Array
    cost: Array
    energy: Array
    least_duration: Array  # by way of any other sites
    least_cost: Array
    capacity: tuple[float, ...]
    able: tuple[bool, ...]  # for each job
    shift: tuple[float, float]
    full: float
    initial: float
    idle_power: float
    plugs: dict[int, Plug]


@dataclass(frozen=True)
class Outline:
    jobs: list[tuple[Task, ...]]
    place: dict[str, int]
    kinds: list[Kind]
    topping_up: frozenset[int]  # the places that charge during a service

    @staticmethod
    def of(
        market: Market,
        day: int,
        pool: FleetDesign,
        skipped: Container[str],
        *,
        optimistic: bool,
        budget: Budget | None = None,
    ) -> "Outline":
        """The outline of one day for a pool of vehicles.

        If `optimistic`, no real leg of any of them is quicker, cheaper or thriftier. Should the `budget` run out before
        every speed is priced, legs are free, which no real one can beat either.
        """
        scenario = on_paper(market.equipped(pool, market.days[day]))
        travel = Travel(scenario)
        requests = [r for r in scenario.requests if r.id not in skipped]
        kinds = [
            _kind(travel, n, name, requests, optimistic, budget or Budget(None))
            for n, name in enumerate(market.types)
            if pool.counts[n]
        ]
        loading = frozenset(n for n, site in enumerate(scenario.sites) if site.charges_while_loading)
        return Outline([scenario.tasks_of[r.id] for r in requests], travel.layout.index, kinds, loading)


def fleet_of(market: Market, routes: list[tuple[int, list[Task]]], design: FleetDesign) -> Routing:
    """Give each route, which comes with its type, to a vehicle of the design."""
    idle = {name: [v.id for v in market.fleet(design) if v.type == name] for name in market.types}
    return Routing({idle[market.types[kind]].pop(0): tasks for kind, tasks in routes})


def _kind(travel: Travel, index: int, name: str, requests: list[Request], optimistic: bool, budget: Budget) -> Kind:
    scenario = travel.scenario
    sites = len(travel.scenario.sites)
    kind = scenario.vehicle_types[name]
    load = travel.full_load(name)
    own = [n for n, vehicle in enumerate(scenario.fleet) if vehicle.type == name][: None if optimistic else 1]
    homes = sites + np.array(own)
    tables = [travel.table(name, optimistic=optimistic)]
    if optimistic:
        legs = travel.legs[name]
        # With nothing to press it, an optimal run is only ever driven at its least cost.
        slower = travel.levels(name) if legs.aim and not legs.aim.pressed else range(1, len(legs.paces))
        tables += [travel.table(name, level, optimistic=True) for level in slower if not budget.spent]
        if budget.spent and len(legs.paces) > 1:
            tables = [_free_of_charge(tables[0])]

    def merged(matrices: list[Array]) -> Array:
        least = np.min(matrices, axis=0)
        rows = np.vstack([least[:sites], least[homes].min(axis=0)])
        return np.column_stack([rows[:, :sites], rows[:, homes].min(axis=1)])

    def loaded(per_kg: Array) -> Array:
        return np.minimum(per_kg, 0.0) * load if optimistic else per_kg * load

    timed = [scenario.objective.duration * np.nan_to_num(table.duration, posinf=0.0) for table in tables]
    duration = merged([table.duration for table in tables])
    cost = merged([t.cost + np.minimum(loaded(t.cost_per_kg), 0.0) + time for t, time in zip(tables, timed)])
    battery = kind.battery
    fleet = [scenario.fleet[n] for n in own]
    reserve = battery.reserve * battery.capacity if battery else 0.0
    supplies = [Supply.at_start(scenario, vehicle.id) for vehicle in fleet]
    opens, closes = zip(*(vehicle.shift or (0.0, math.inf) for vehicle in fleet))
    return Kind(
        index=index,
        duration=duration,
        cost=cost,
        energy=merged([drain(t, battery) + loaded(t.energy_per_kg) for t in tables])
        if battery
        else np.zeros(cost.shape),
        least_duration=_by_any_way(duration) if kind.matrix else duration,
        least_cost=_by_any_way(cost) if kind.matrix else cost,
        capacity=scenario.capacity(kind),
        able=tuple(can_carry(scenario, name, request) for request in requests),
        shift=(min(opens), max(closes)),
        full=battery.capacity - reserve if battery else 0.0,
        initial=max(supply.charge - reserve if supply else 0.0 for supply in supplies),
        idle_power=battery.idle_power if battery else 0.0,
        plugs=plugs_for(scenario, name),
    )


def _free_of_charge(table: TravelTable) -> TravelTable:
    free = np.where(np.isinf(table.duration), math.inf, 0.0)
    zeros = np.zeros(free.shape)
    return replace(table, cost=free, cost_per_kg=zeros, energy=free, energy_per_kg=zeros, sag=None)


def _by_any_way(legs: Array) -> Array:
    for site in range(len(legs) - 1):
        legs = np.minimum(legs, legs[:, [site]] + legs[site])
    return legs
