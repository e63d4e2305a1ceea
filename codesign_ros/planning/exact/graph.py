"""A scenario in whole numbers: tasks, the legs that could join them, and the speeds for each leg."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from codesign_ros.model.fleet import Vehicle, VehicleType
from codesign_ros.planning.exact.stations import Stations
from codesign_ros.planning.reasons import can_carry
from codesign_ros.planning.travel import Travel, TravelTable
from codesign_ros.vehicles.dynamics import Array

_FINEST = 4  # decimal places that a quantity is given at most
_MOST_STEPS = 1e14  # in its largest value, far below where the solver's sums would overflow


@dataclass(frozen=True)
class Quantisation:
    """Steps of one quantity. Rounding is against the plan, or in its favour if `optimistic`."""

    scale: float
    optimistic: bool

    @staticmethod
    def fitting(values: Iterable[float | Array], largest: float, optimistic: bool) -> "Quantisation":
        """The coarsest steps that hold all values exactly, or else the finest that are allowed."""
        flat = np.concatenate([np.zeros(1), *map(np.ravel, values)])
        flat = flat[np.isfinite(flat)]
        finest = min(_FINEST, math.floor(math.log10(_MOST_STEPS / max(largest, 1.0))))
        exact = (n for n in range(finest) if np.allclose(flat * 10**n, np.round(flat * 10**n), rtol=0, atol=1e-7))
        return Quantisation(10.0 ** next(exact, finest), optimistic)

    def need(self, value: float) -> int:
        """The steps of something that uses a resource up: a duration, a load, the opening of a window."""
        return self._round(value, up=not self.optimistic)

    def limit(self, value: float) -> int:
        return self._round(value, up=self.optimistic)

    def _round(self, value: float, *, up: bool) -> int:
        steps = min(value * self.scale, 10 * _MOST_STEPS)
        return math.ceil(steps - 1e-7) if up else math.floor(steps + 1e-7)


@dataclass(frozen=True)
class Hop:
    """A part of a way that passes no station."""

    duration: int
    energy: float
    energy_per_unit: float


@dataclass(frozen=True)
class Connection:
    """A way from one task to the next, for one vehicle type at one speed level, directly or through stations."""

    type: str
    level: int  # 0 is the quickest
    duration: int
    distance: float
    cost: float
    cost_per_unit: float  # of the first load dimension
    stations: tuple[int, ...]
    hops: tuple[Hop, ...]
    least_stay: int  # at its stations


@dataclass(frozen=True)
class Crew:
    """Vehicles that no rule or price tells apart, so that the solver need not try each of them."""

    vehicles: list[Vehicle]
    kind: VehicleType
    place: int  # the row and the column of the first one in the tables

    @property
    def type(self) -> str:
        return self.vehicles[0].type

    @property
    def shift(self) -> tuple[float, float]:
        return self.vehicles[0].shift or (0.0, math.inf)


class TaskGraph:
    """The tasks and the legs between them.

    With `optimistic`, every real plan is a solution; without, every solution can really be driven.
    """

    def __init__(self, travel: Travel, *, optimistic: bool) -> None:
        self.travel = travel
        self.scenario = travel.scenario
        self.optimistic = optimistic
        self.tasks = list(self.scenario.task.values())
        self.node = {task.id: node for node, task in enumerate(self.tasks)}
        self.site = [travel.layout.index[task.site] for task in self.tasks]
        self.pairs = {
            self.node[tasks[0].id]: self.node[tasks[1].id] for tasks in self.scenario.tasks_of.values() if tasks[1:]
        }
        # For the first task of each request that comes after another, the last task of that one.
        self.awaits = {
            node: self.node[name] for node, task in enumerate(self.tasks) for name in task.awaits if name in self.node
        }
        self._tables = {
            name: [self._table(name, level) for level in travel.levels(name)]
            for name in dict.fromkeys(vehicle.type for vehicle in self.scenario.fleet)
        }
        self.stations = {
            name: Stations(travel, name, tables, optimistic=optimistic)
            for name, tables in self._tables.items()
            if self.scenario.vehicle_types[name].battery
        }
        self._plugged = sorted({site for own in self.stations.values() for site in own.plugs})
        self.crews = self._crews()
        self.has_hulls = any(travel.legs[name].model.size for name in self._tables)
        self.types = [
            [name for name in self._tables if can_carry(self.scenario, name, task.request)] for task in self.tasks
        ]
        sites = {*self.site, *self._plugged}
        self._handover = {(name, site): self._gap(name, site) for name in self._tables for site in sites}
        self._set_clock()
        self.service = [self.time.need(task.service) for task in self.tasks]
        self.least = self._least_durations()
        self.windows = self._windows()
        self.arcs = dict(self._arcs())

    def ways(self, type_name: str, row: int, column: int) -> list[Connection]:
        """Each charging path at each speed level, without the levels that are slower and save nothing."""
        ways: list[Connection] = []
        own = self.stations.get(type_name)
        for level in range(len(self._tables[type_name])):
            for path in own.paths(level, row, column) if own else [()]:
                places = (row, *path, column)
                if any(self._tables[type_name][level].duration[leg] == math.inf for leg in pairwise(places)):
                    continue
                way = self._way(type_name, level, places)
                if not any(self._beats(quicker, way) for quicker in ways):
                    ways.append(way)
        return ways

    def _way(self, type_name: str, level: int, places: tuple[int, ...]) -> Connection:
        table = self._tables[type_name][level]
        legs = list(pairwise(places))
        mass = self.scenario.vehicle_types[type_name].unit_mass
        own = self.stations.get(type_name)
        hops = tuple(
            Hop(self.time.need(table.duration[leg]), float(table.energy[leg]), float(table.energy_per_kg[leg]) * mass)
            for leg in legs
        )
        distance, cost, per_kg = (
            float(sum(values[leg] for leg in legs)) for values in (table.distance, table.cost, table.cost_per_kg)
        )
        stay = math.floor(own.least_stay(level, places) * self.time.scale) if own else 0
        duration = sum(hop.duration for hop in hops)
        return Connection(type_name, level, duration, distance, cost, per_kg * mass, places[1:-1], hops, stay)

    def _beats(self, quicker: Connection, way: Connection) -> bool:
        if quicker.stations != way.stations:
            return False
        full = self._full_units[way.type]
        # The quicker way leaves time over, which has to be spent waiting.
        waiting = self.scenario.objective.waiting * (way.duration - quicker.duration) / self.time.scale
        hops = list(zip(quicker.hops, way.hops, strict=True)) if way.type in self.stations else []
        return all(
            quicker.cost + load * quicker.cost_per_unit + waiting <= way.cost + load * way.cost_per_unit
            and all(a.energy + load * a.energy_per_unit <= b.energy + load * b.energy_per_unit for a, b in hops)
            for load in (0.0, full)
        )

    @cached_property
    def _full_units(self) -> dict[str, float]:
        kinds = self.scenario.vehicle_types
        return {name: self.travel.full_load(name) / (kinds[name].unit_mass or 1.0) for name in self._tables}

    @property
    def charging_is_complete(self) -> bool:
        """Whether the graph has every charging path, and the time at stations wherever that counts."""
        prices = self.scenario.objective
        timed = prices.duration or prices.waiting or prices.balance or any(c.kind.max_duration for c in self.crews)
        return not (timed and self.stations) and all(own.complete for own in self.stations.values())

    def handover(self, type_name: str, site: int) -> int:
        return self.time.need(self._handover[type_name, site])

    def entering(self, node: int) -> int:
        """The time that a vehicle takes from waiting outside the task's slot until it is in, or at most takes."""
        site = self.scenario.sites[self.site[node]]
        if site.slots is None:
            return 0
        return self.time.need(max(self._handover[name, self.site[node]] for name in self._tables) - site.gap)

    def _gap(self, type_name: str, site: int) -> float:
        place = self.scenario.sites[site]
        unlimited = place.slots is None and not place.plugs
        return place.gap if self.optimistic or unlimited else self.travel.handover(type_name, place.id)

    def _table(self, type_name: str, level: int) -> TravelTable:
        return self.travel.table(type_name, level, optimistic=self.optimistic)

    def _crews(self) -> list[Crew]:
        crews: dict[object, Crew] = {}
        for place, vehicle in enumerate(self.scenario.fleet, len(self.scenario.sites)):
            table = self._tables[vehicle.type][0]
            legs = [
                part[self.site].tobytes() for v in (table.distance, table.duration) for part in (v[place], v.T[place])
            ]
            name = vehicle.id if any(task.request.vehicle == vehicle.id for task in self.tasks) else None
            key = (name, vehicle.type, vehicle.shift, vehicle.start, vehicle.end, vehicle.initial_charge, *legs)
            crews.setdefault(key, Crew([], self.scenario.type_of(vehicle.id), place)).vehicles.append(vehicle)
        return list(crews.values())

    def _set_clock(self) -> None:
        """Chooses the steps of time, and a horizon beyond which no plan gains by going on."""
        durations = [table.duration for tables in self._tables.values() for table in tables]
        services = [task.service for task in self.tasks]
        spans = [window for task in self.tasks for window in task.windows] + [crew.shift for crew in self.crews]
        step = max(float(legs[np.isfinite(legs)].max(initial=0.0)) for legs in durations)
        step += max(self._handover.values(), default=0.0)
        step += max(self.travel.legs[name].model.buffer for name in self._tables)
        step += len(self._plugged) * (step + max((own.longest_stay for own in self.stations.values()), default=0.0))
        horizon = max(opens for opens, _ in spans) + sum(services) + (len(self.tasks) + 1) * step
        limits = [task.due for task in self.tasks] + [task.request.max_ride for task in self.tasks]
        limits += [crew.kind.max_duration for crew in self.crews] + [task.request.release for task in self.tasks]
        values: list[float | Array] = [*durations, np.array(spans), *services, *self._handover.values()]
        values += [limit for limit in limits if limit]
        if self.stations:
            values.append(1 / 3)  # charging takes no round time
        self.time = Quantisation.fitting(values, horizon, self.optimistic)
        self.horizon = math.ceil(horizon * self.time.scale) + 4 * (len(self.tasks) + 1)

    def _least_durations(self) -> Array:
        """The least time from the end of each task to the start of each other, by any type and any detour."""
        sites = np.ix_(*2 * [self.site + self._plugged])
        quickest = np.min([tables[0].duration[sites] for tables in self._tables.values()], axis=0)
        least: Array = np.floor(np.minimum(quickest * self.time.scale, self.horizon) + 1e-7).astype(np.int64)
        for node, service in enumerate(self.service + [0] * len(self._plugged)):
            least = np.minimum(least, least[:, [node]] + service + least[node])
        return least

    def _windows(self) -> list[list[tuple[int, int]]]:
        """Each task's windows, narrowed by those of its partner. None are left for a task that cannot be done."""
        windows = [
            [(self.time.need(opens), min(self.time.limit(closes), self.horizon)) for opens, closes in task.windows]
            for task in self.tasks
        ]

        def narrow(node: int, first: int, last: int) -> None:
            narrowed = ((max(opens, first), min(closes, last)) for opens, closes in windows[node])
            windows[node] = [(opens, closes) for opens, closes in narrowed if opens <= closes and self.types[node]]

        for node in range(len(self.tasks)):
            narrow(node, 0, self.horizon)
        for pickup, delivery in self.pairs.items():
            if windows[pickup] and windows[delivery]:
                least, most = self.service[pickup] + int(self.least[pickup, delivery]), self.longest_ride(pickup)
                (opens, *_, closes), (first, *_, last) = (np.ravel(windows[n]).tolist() for n in (pickup, delivery))
                narrow(pickup, first - most, last - least)
                narrow(delivery, opens + least, closes + most)
            if not (windows[pickup] and windows[delivery]):
                windows[pickup] = windows[delivery] = []
        return windows

    def longest_ride(self, pickup: int) -> int:
        """The most steps from the start of the pickup to the start of its delivery."""
        task = self.tasks[pickup]
        return self.horizon if task.request.max_ride is None else self.time.limit(task.request.max_ride + task.service)

    def _arcs(self) -> Iterator[tuple[tuple[int, int], list[Connection]]]:
        nodes = [node for node, windows in enumerate(self.windows) if windows]
        pickups = {delivery: pickup for pickup, delivery in self.pairs.items()}
        known: dict[tuple[str, int, int], list[Connection]] = {}
        for tail in nodes:
            for head in nodes:
                if tail == head or pickups.get(tail) == head:
                    continue
                # A direct leg also puts the two tasks' partners before and after it.
                before = [pickups[n] for n in (tail, head) if pickups.get(n, tail) != tail]
                after = [self.pairs[n] for n in (tail, head) if self.pairs.get(n, head) != head]
                orders = [(first, last) for first in (before, before[::-1]) for last in (after, after[::-1])]
                if not any(self._in_time([*first, tail, head, *last]) for first, last in orders):
                    continue
                spare = self.windows[head][-1][1] - self.windows[tail][0][0] - self.service[tail]
                ways = []
                for name in self.types[tail]:
                    if name in self.types[head]:
                        if (leg := (name, self.site[tail], self.site[head])) not in known:
                            known[leg] = self.ways(*leg)
                        ways += [
                            way for way in known[leg] if way.duration + way.least_stay <= spare + len(way.hops) - 1
                        ]
                if ways:
                    yield (tail, head), ways

    def _in_time(self, nodes: list[int]) -> bool:
        """Whether tasks in this order, with any others between them, can keep their windows and their rides."""
        clock = self.windows[nodes[0]][0][0]
        busy = {nodes[0]: 0}
        for tail, head in pairwise(nodes):
            step = self.service[tail] + self.least[tail, head]
            clock = max(clock + step, self.windows[head][0][0])
            busy[head] = busy[tail] + step
            if clock > self.windows[head][-1][1]:
                return False
        rides = ((pickup, self.pairs[pickup]) for pickup in nodes if self.pairs.get(pickup) in busy)
        return all(busy[delivery] - busy[pickup] <= self.longest_ride(pickup) for pickup, delivery in rides)
