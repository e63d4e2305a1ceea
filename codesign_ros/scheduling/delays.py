"""Tells from a vehicle's report and the grants whether it is delayed, and by whom."""

import math

from codesign_ros.messages.delays import Delay, DelayCause, DelayReport
from codesign_ros.messages.types import OBSTRUCTION, Phase
from codesign_ros.model.location import ONLY_LEVEL, Location
from codesign_ros.planning.timing.graph import RouteStop
from codesign_ros.scheduling.grants import berth_blocker
from codesign_ros.scheduling.meetings import awaited_by
from codesign_ros.scheduling.precedence import awaited_request
from codesign_ros.scheduling.state.fleet_state import FleetState

_Blame = tuple[DelayCause, str]


def delay_report(state: FleetState, vehicle: str) -> DelayReport:
    """After the step's grants. A service is no delay, and nor is waiting for a time that the plan has set."""
    progress = state.progress(vehicle)
    stop = state.plan.current(vehicle)
    blame = _blame(state, vehicle, stop) if stop and not _is_on_schedule(state, vehicle, stop) else None
    work = next((it.target for it in state.plan.ahead(vehicle) if it.target.is_work), None) if blame else None
    if blame is None or work is None:
        return DelayReport(vehicle, progress.time, None)
    cause, by = blame
    request = work.task.request.id if work.task else str(work.meeting) if state.scenario.activities else ""
    since = progress.time - (state.traffic.movers[vehicle].stuck_for if cause is DelayCause.STALLED else 0.0)
    location = Location(ONLY_LEVEL, progress.x, progress.y)
    return DelayReport(vehicle, progress.time, Delay(request, cause, by, location, since))


def _is_on_schedule(state: FleetState, vehicle: str, stop: RouteStop) -> bool:
    progress = state.progress(vehicle)
    if progress.phase == Phase.WAITING:
        return progress.time < state.set_off(vehicle)
    if progress.phase == Phase.DOCKED:
        return progress.time < stop.window[0]
    return progress.phase == Phase.SERVING


def _blame(state: FleetState, vehicle: str, stop: RouteStop) -> _Blame | None:
    progress = state.progress(vehicle)
    mover = state.traffic.movers[vehicle]
    if mover.is_paused:
        return _why_paused(state, vehicle)
    if progress.phase == Phase.STOPPED:
        return DelayCause.SAFETY_STOP, ""
    if progress.waits_for == OBSTRUCTION:
        return DelayCause.OBSTRUCTION, ""
    if progress.waits_for:
        return DelayCause.AVOIDANCE, progress.waits_for
    if progress.phase == Phase.DOCKED and (party := awaited_by(state, vehicle)):
        return DelayCause.MEETING, party
    if progress.phase != Phase.MOVING:
        return _why_held(state, vehicle, stop)
    if mover.stuck_for:
        return DelayCause.STALLED, vehicle
    if vehicle not in state.traffic.reserved:
        return _turn_at_site(state, vehicle, stop) if progress.remaining <= stop.entering else None
    # So near to the end of its ground, a vehicle has to brake, or cannot reach its speed.
    room = mover.limit - mover.travelled
    if mover.waits_for and mover.limit < mover.route.course.distance and room < mover.reach(progress.speed, 0):
        return _in_the_way(state, mover.waits_for)
    return None


def _why_paused(state: FleetState, vehicle: str) -> _Blame:
    availability = state.availability
    if availability.cannot_move(vehicle):
        return DelayCause.BREAKDOWN, vehicle
    if availability.is_unheard(vehicle):
        return DelayCause.SILENT, vehicle
    return (DelayCause.SAFETY_STOP if vehicle in availability.contact.halted else DelayCause.PAUSED), ""


def _why_held(state: FleetState, vehicle: str, stop: RouteStop) -> _Blame | None:
    mover = state.traffic.movers[vehicle]
    site = stop.target.site
    if site in state.availability.closed_sites:
        return DelayCause.CLOSURE, site
    if mover.barred_at < math.inf:
        return DelayCause.CLOSURE, ""
    if mover.waits_for and mover.waits_for != berth_blocker(state, vehicle):
        return _in_the_way(state, mover.waits_for)
    if turn := _turn_at_site(state, vehicle, stop):
        return turn
    is_docked = state.progress(vehicle).phase == Phase.DOCKED
    if is_docked or vehicle not in state.traffic.reserved or _is_early(state, vehicle, stop):
        return None
    return (DelayCause.CLOSURE if state.availability.closed_lanes else DelayCause.TRAFFIC), ""  # it has no route


def _turn_at_site(state: FleetState, vehicle: str, stop: RouteStop) -> _Blame | None:
    if _is_early(state, vehicle, stop):
        return None
    if request := awaited_request(state, stop):
        return DelayCause.PRECEDENCE, state.requests.entries[request].vehicle
    if blocker := berth_blocker(state, vehicle):
        return (DelayCause.BREAKDOWN if state.availability.cannot_move(blocker) else DelayCause.BERTH), blocker
    grant = state.plan.grants.get(stop.id)
    progress = state.progress(vehicle)
    is_in_gap = grant and progress.phase != Phase.MOVING and progress.time + progress.remaining < grant.arrive_after
    return (DelayCause.BERTH, stop.target.site) if is_in_gap else None


def _in_the_way(state: FleetState, other: str) -> _Blame:
    return (DelayCause.BREAKDOWN if state.availability.cannot_move(other) else DelayCause.TRAFFIC), other


def _is_early(state: FleetState, vehicle: str, stop: RouteStop) -> bool:
    """Whether it would only have to wait at its stop, if it went on now."""
    progress = state.progress(vehicle)
    return progress.time + progress.remaining < stop.window[0]
