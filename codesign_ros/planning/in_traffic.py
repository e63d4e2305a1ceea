"""Timing and traffic in turn, until the times that traffic leaves keep every limit."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from statistics import fmean

import numpy as np

from codesign_ros.model.plan import Plan
from codesign_ros.planning.budget import Budget
from codesign_ros.planning.check import Violation, check_plan
from codesign_ros.planning.timing.assemble import assemble
from codesign_ros.planning.timing.graph import RouteStop, VehicleRoute, graph_of
from codesign_ros.planning.timing.plan_times import times_of
from codesign_ros.planning.timing.times import solve_times
from codesign_ros.planning.timing.traffic import TrafficTiming, time_in_traffic
from codesign_ros.planning.travel import Travel

_TURNS = 4  # of timing and traffic, at most
_TURNS_FOR_LATENESS = 3  # at most, if nothing is wrong but that
_MOST_STOPS_FOR_LATENESS = 1000  # a turn of a larger plan takes minutes, and lateness alone gets no second
_SLIGHTLY_LATE = 1e-3  # s of lateness that are only rounding
_EFFORT = 20_000.0  # labels that a round of traffic may expand, for each vehicle
_MOST_EFFORT = 4_000_000.0  # in one round, however large the fleet
_ENERGY_MARGIN = 1.02  # on a leg's energy, for each turn that has failed


@dataclass(frozen=True)
class InTraffic:
    plan: Plan | None  # None if the fleet would be blocked
    violations: Sequence[Violation] = ()
    delays: Mapping[str, float] | None = None  # by site: the mean of the seconds that the legs there lose

    def falls_short_of(self, untimed: Plan) -> bool:
        """Whether traffic has cost that plan a limit or a due time."""
        return bool(self.violations) or _shortcomings(self)[1] > _lateness(untimed) + _SLIGHTLY_LATE


def through_traffic(travel: Travel, plan: Plan, budget: Budget, progress: Callable[[float], None]) -> InTraffic:
    """The plan's routes, timed with the vehicles in each other's way. A spent `budget` makes do with the first ways."""
    scenario = travel.scenario

    def effort(done: float) -> float:
        progress(done)
        return 0.0 if budget.spent else min(_EFFORT * len(scenario.fleet), _MOST_EFFORT)

    routes, orders = graph_of(travel, plan)
    times = times_of(scenario, plan)
    unhindered = routes
    # What people and left-out activities cost is no part of what the timing stage adds up.
    other_costs = _cost(plan) - _cost(assemble(travel, routes, orders, times)) if plan.people else 0.0
    is_small = sum(len(route.stops) for route in routes) <= _MOST_STOPS_FOR_LATENESS
    result = InTraffic(None)
    for turn in range(1 if plan.people else _TURNS):
        timing = time_in_traffic(travel, routes, orders, times, effort)
        if timing is None:
            break
        timed = _in_place_of(plan, timing.plan, other_costs)
        latest = InTraffic(timed, check_plan(scenario, timed), _delays(unhindered, timing))
        result = min(result, latest, key=_shortcomings)
        may_try_again = result.violations or (is_small and turn + 1 < _TURNS_FOR_LATENESS and not budget.spent)
        if not (result.falls_short_of(plan) and may_try_again):
            break
        routes = [replace(it, stops=tuple(_allowing_for(own, timing) for own in it.stops)) for it in routes]
        orders = timing.orders
        times = solve_times(travel, routes, orders, {}).times
    return result


def _shortcomings(result: InTraffic) -> tuple[float, float]:
    return (math.inf, math.inf) if result.plan is None else (len(result.violations), _lateness(result.plan))


def _lateness(plan: Plan) -> float:
    return plan.totals.lateness if plan.totals else 0.0


def _cost(plan: Plan) -> float:
    return plan.totals.cost if plan.totals else 0.0


def _in_place_of(plan: Plan, timed: Plan, other_costs: float) -> Plan:
    """A proof that a plan is optimal knows nothing of traffic, and so holds only as its bound."""
    assert timed.totals is not None
    totals = timed.totals.model_copy(update={"cost": timed.totals.cost + other_costs})
    status = "feasible" if plan.status == "optimal" else plan.status
    changed = {"routes": timed.routes, "moves": timed.moves, "resources": timed.resources}
    return plan.model_copy(update=changed | {"totals": totals, "status": status})


def _lost(stop: RouteStop, timing: TrafficTiming) -> float:
    """One that is there for its window has lost nothing, wherever it has waited."""
    driven = timing.stops[stop.id]
    if timing.times[stop.id].arrive <= stop.window[0]:
        return 0.0
    return max(float(driven.curve.durations[0] - stop.curve.durations[0]), 0.0)


def _allowing_for(stop: RouteStop, timing: TrafficTiming) -> RouteStop:
    """The stop with a leg that takes at least the time and the energy which it took in traffic."""
    curve = stop.curve
    more = max(float(timing.stops[stop.id].curve.energies[0] - curve.energies[0]), 0.0)
    energies = (np.asarray(curve.energies) + more) * _ENERGY_MARGIN
    return replace(stop, curve=replace(curve, settle=curve.settle + _lost(stop, timing), energies=energies))


def _delays(routes: Sequence[VehicleRoute], timing: TrafficTiming) -> dict[str, float]:
    lost: dict[str, list[float]] = {}
    for stop in (stop for route in routes for stop in route.stops if stop.target.task):
        lost.setdefault(stop.target.site, []).append(_lost(stop, timing))
    return {site: fmean(seconds) for site, seconds in lost.items()}
