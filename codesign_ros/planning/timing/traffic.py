"""A timed plan, timed again with the vehicles in each other's way: every leg on reserved ground gets its timed path."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from codesign_ros.model.plan import Leg, MoveAside, Plan, Route
from codesign_ros.planning.energy import with_energy
from codesign_ros.planning.timing.assemble import assemble
from codesign_ros.planning.timing.charges import RouteBattery
from codesign_ros.planning.timing.columns import Times
from codesign_ros.planning.timing.goals import goal_of
from codesign_ros.planning.timing.graph import RouteStop, Slot, SlotOrders, VehicleRoute, occupancies_in, start_of
from codesign_ros.planning.timing.precedence import awaited_stop
from codesign_ros.planning.travel import Travel
from codesign_ros.traffic.coordinator import TrafficCoordinator
from codesign_ros.traffic.timed_leg import TimedLeg
from codesign_ros.traffic.timetable import timed_legs
from codesign_ros.traffic.way import Errands, Goal
from codesign_ros.vehicles.legs import Curve

_LEAST_WAIT = 1e-3  # seconds; a shorter gap before a departure is rounding
_DECIMALS = (3, 6, 6, 4)  # of a timed path's seconds, metres, radians and metres a second


@dataclass(frozen=True)
class TrafficTiming:
    plan: Plan
    stops: dict[str, RouteStop]  # with the legs as they are driven
    times: dict[str, Times]
    orders: SlotOrders


def time_in_traffic(
    travel: Travel,
    routes: Sequence[VehicleRoute],
    orders: SlotOrders,
    times: Mapping[str, Times],
    effort: Callable[[float], float],
) -> TrafficTiming | None:
    """The given times are targets. Whoever gets to a slot first uses it first. None if the fleet would be blocked."""
    scenario = travel.scenario
    names = travel.layout.reserved
    route_of = {route.vehicle: route for route in routes if not route.person}
    owners = {stop.id: route.vehicle for route in routes for stop in route.stops}
    starts = {}
    errands = {}
    for name in names:
        route = route_of.get(name)
        start = start_of(travel, name, route.start_site if route else scenario.sites[0].id)
        starts[name] = (*start.position, start.heading)
        goals = _goals(travel, route, times, owners, names) if route else ()
        errands[name] = Errands(goals, start.time, keeps_pace=scenario.policy == "open-loop")
    networks = {name: travel.network(scenario.vehicle[name].type) for name in names}
    legs = timed_legs(TrafficCoordinator(networks, travel.layout.berths), starts, errands, effort)
    if legs is None:
        return None

    timed = dict(times)
    driven = [_driven(travel, it, errands, legs, timed) if it.vehicle in legs else it for it in routes]
    orders = _orders(driven, orders, timed)
    _keep_gaps(travel, orders, owners, timed)
    for route in driven:
        if route.supply and (battery := scenario.type_of(route.vehicle).battery):
            timed.update(list(RouteBattery(route, battery, route.supply, timed).follow(timed)))
    plan = assemble(travel, driven, orders, timed)
    stops = {stop.id: stop for route in driven for stop in route.stops}
    return TrafficTiming(_with_timed_paths(travel, plan, legs), stops, timed, orders)


def _goals(
    travel: Travel, route: VehicleRoute, times: Mapping[str, Times], owners: Mapping[str, str], reserved: Sequence[str]
) -> tuple[Goal, ...]:
    goals = []
    free = -math.inf
    for stop in route.stops:
        own = times[stop.id]
        goal = goal_of(travel, route.vehicle, stop, own, own.set_off if own.set_off > free + _LEAST_WAIT else 0.0)
        if (earlier := awaited_stop(stop.target, owners)) and owners[earlier] != route.vehicle:
            is_timed_here = owners[earlier] in reserved
            goal = replace(goal, after=earlier) if is_timed_here else replace(goal, earliest=own.start)
        goals.append(goal)
        free = own.end + own.buffer
    return tuple(goals)


def _driven(
    travel: Travel,
    route: VehicleRoute,
    errands: Mapping[str, Errands],
    legs: Mapping[str, Sequence[TimedLeg]],
    times: dict[str, Times],
) -> VehicleRoute:
    """The route with its legs as traffic has them. Their times go into `times`."""
    stops: list[RouteStop] = []
    free = route.ready
    for stop, goal, leg in zip(route.stops, errands[route.vehicle].goals, legs[route.vehicle]):
        before = times[stop.id]
        start = leg.ready - goal.dwell
        arrive = min(leg.arrive + goal.settle, start)
        set_off = max(leg.depart, free)
        is_fixed = stop.target.task is not None and stop.target.meeting is None
        free = start + (stop.service if is_fixed else before.end - before.start)
        times[stop.id] = Times(set_off, arrive - set_off, arrive, start, free, 0.0)
        course = replace(leg.course, docking_heading=stop.course.docking_heading)
        stops.append(replace(stop, course=course, curve=_curve(travel, route.vehicle, leg, arrive - set_off)))
    return replace(route, stops=tuple(stops))


def _curve(travel: Travel, vehicle: str, leg: TimedLeg, duration: float) -> Curve:
    """One that gives the leg's own pace and energy for this duration."""
    curve = travel.legs_of(vehicle).curve(leg.course, leg.payload)
    pace = travel.layout.finders[travel.scenario.vehicle[vehicle].type].pace
    halt = pace.stop_energy(leg.payload, 0) * (curve.paces * min(_top_speed(leg) / pace.top, 1.0)) ** 2
    energies = curve.energies + leg.halts * halt
    return replace(curve, settle=duration - curve.fastest / leg.pace, energies=energies)


def _top_speed(leg: TimedLeg) -> float:
    limits = leg.course.path.speed_limits
    return max(limits) if limits and all(limits) else math.inf


def _orders(routes: Sequence[VehicleRoute], orders: SlotOrders, times: Mapping[str, Times]) -> SlotOrders:
    places = {stop.id: number for route in routes for number, stop in enumerate(route.stops)}
    sequences: dict[Slot, list[str]] = {
        slot: sorted((stop for it in order for stop in it), key=lambda stop: (times[stop].start, places[stop]))
        for slot, order in orders.items()
    }
    return occupancies_in(routes, sequences)


def _keep_gaps(travel: Travel, orders: SlotOrders, owners: Mapping[str, str], times: dict[str, Times]) -> None:
    """A vehicle that comes during a slot's gap has arrived only when that is over."""
    for (site, _), order in orders.items():
        for before, (stop, *_) in pairwise(order):
            if owners[before[-1]] != owners[stop]:
                own = times[stop]
                opens = times[before[-1]].end + travel.scenario.site[site].gap
                times[stop] = replace(own, arrive=min(max(own.arrive, opens), own.start))


def _with_timed_paths(travel: Travel, plan: Plan, legs: Mapping[str, Sequence[TimedLeg]]) -> Plan:
    routes = []
    for route in plan.routes:
        stops = list(route.stops)
        for number, leg in enumerate(legs.get(route.vehicle, ())[: len(stops) - 1], 1):
            plain = stops[number].leg
            assert plain is not None
            stops[number] = stops[number].model_copy(update={"leg": _timed(travel, route.vehicle, plain, leg)})
        routes.append(Route(vehicle=route.vehicle, stops=tuple(stops)))
    moves = tuple(_move(travel, name, own[-1]) for name, own in legs.items() if own and not own[-1].stop)
    return with_energy(travel.scenario, plan.model_copy(update={"routes": tuple(routes), "moves": moves}))


def _move(travel: Travel, vehicle: str, leg: TimedLeg) -> MoveAside:
    duration = leg.arrive - leg.depart
    plain = Leg(
        path=leg.course.path.points,
        distance=leg.course.distance,
        duration=duration,
        speed=travel.legs_of(vehicle).model.max_speed,
        energy=_curve(travel, vehicle, leg, duration).energy_for(duration),
    )
    return MoveAside(vehicle=vehicle, depart=leg.depart, leg=_timed(travel, vehicle, plain, leg))


def _timed(travel: Travel, vehicle: str, plain: Leg, leg: TimedLeg) -> Leg:
    columns = leg.rows.T * np.array([1, 1, 1, travel.legs_of(vehicle).model.max_speed])[:, None]
    rows = zip(*(column.round(decimals).tolist() for column, decimals in zip(columns, _DECIMALS)))
    return plain.model_copy(update={"timing": tuple(rows), "speed_limits": leg.course.path.speed_limits})
