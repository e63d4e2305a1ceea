"""What is left of a vehicle's route, in the form that the timing stage takes."""

import math
from dataclasses import replace

from codesign_ros.messages.types import Phase
from codesign_ros.planning.timing.graph import RouteStop, VehicleRoute, with_slowdowns
from codesign_ros.planning.timing.margins import RouteUnderWay
from codesign_ros.scheduling.state.fleet_state import FleetState
from codesign_ros.scheduling.state.plan_in_force import PlanInForce


def rest_of_route(state: FleetState, vehicle: str, count: int) -> VehicleRoute:
    """Its next so many stops, from where it is now, with the time that the fleet has been losing."""
    plan = state.plan
    route = plan.routes[vehicle]
    stop, *later = plan.ahead(vehicle, count)
    stop, ready = _from_now(state, vehicle, stop)
    last_done = plan.last_done(vehicle)
    leaving = last_done.id if last_done and plan.cleared[vehicle] < plan.done[vehicle] else None

    seen = state.time_lost.seen
    stops = (stop, *(_slowed(other, seen.traffic) for other in later))
    buffer = max(route.buffer, seen.overrun)
    under_way = RouteUnderWay(vehicle, route.start_site, ready, buffer, stops, leaving, route.supply, seen=seen)
    rest = with_slowdowns(state.travel, under_way)
    if vehicle not in state.batteries:
        return rest
    beyond = plan.ahead(vehicle)[len(rest.stops) :]
    return state.batteries[vehicle].fitted(state.travel.scenario, rest, beyond, plan.times, _is_awaited(plan, stop))


def _from_now(state: FleetState, vehicle: str, stop: RouteStop) -> tuple[RouteStop, float]:
    """Its current stop without what is behind it, and the time from which that counts."""
    record = state.vehicles[vehicle]
    progress = record.progress
    times = state.plan.times[stop.id]
    if progress.phase == Phase.SERVING:
        service = max(stop.service, progress.time - times.start)
        return replace(_shortened(stop, 0.0), service=service, window=(times.start, math.inf)), times.arrive
    if progress.phase == Phase.DOCKED:
        opens = max(stop.window[0], progress.time)
        return replace(_shortened(stop, 0.0), window=(opens, stop.window[1])), times.arrive
    if record.has_set_off and progress.stop == stop.id:
        stop = _shortened(stop, progress.remaining, stop.curve.settle + record.held_up)
    return stop, max(progress.time, state.plan.routes[vehicle].ready)


def _is_awaited(plan: PlanInForce, stop: RouteStop) -> bool:
    """Whether the next user of the stop's slot has nothing else to do first."""
    if stop.slot is None or stop.id not in plan.berths.last_granted(stop.slot):
        return False
    waiting = plan.berths.orders[stop.slot][plan.berths.turn[stop.slot] :]
    if not waiting:
        return False
    other, number = plan.place[waiting[0][0]]
    before = plan.ahead(other, number - plan.done[other])
    return other != plan.vehicle_of(stop.id) and all(it.target.parks for it in before)


def _slowed(stop: RouteStop, seconds: float) -> RouteStop:
    if not seconds or not stop.curve.fastest:
        return stop
    return replace(stop, curve=replace(stop.curve, settle=stop.curve.settle + seconds))


def _shortened(stop: RouteStop, remaining: float, settle: float = 0.0) -> RouteStop:
    """The stop with only `remaining` seconds at full pace left of its leg."""
    curve = stop.curve
    share = remaining / curve.fastest if curve.fastest else 0.0
    return replace(
        stop,
        curve=replace(
            curve, distance=curve.distance * share, fastest=remaining, settle=settle, energies=curve.energies * share
        ),
        clearing=min(max(stop.clearing - (curve.fastest - remaining), 0.0), remaining),
        entering=min(stop.entering, remaining),
        under_way=True,
    )
