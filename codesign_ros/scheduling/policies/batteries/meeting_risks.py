"""When the meetings with mobile chargers no longer hold."""

from codesign_ros.messages.types import Phase
from codesign_ros.planning.rendezvous import RESERVE_FOR_A_MEETING
from codesign_ros.planning.timing.graph import RouteStop
from codesign_ros.scheduling.state.charge_estimator import THREAT, is_charge
from codesign_ros.scheduling.state.fleet_state import FleetState

_COOLDOWN = 20.0  # seconds between two re-plans
_LATE = 1.0  # seconds past a window
_SLIP = 60.0  # seconds by which a meeting may slip before another is looked for
_OUTGROWN = 0.08  # a change in the factor of consumption that is worth new routes
_NEARLY_DONE = 0.2  # of a pattern; the rest takes little more than going straight back


def why_meetings_fail(draft: FleetState, now: float) -> str:
    """Or why more may be done again. It marks the patterns that have to be broken off."""
    assert draft.mobile_charging is not None
    meetings = draft.meetings
    if failing := {stop.id for vehicle in draft.batteries if (stop := _failing_pattern(draft, vehicle))}:
        new = failing - meetings.broken_off
        meetings.broken_off = failing
        if new:
            return f"{', '.join(sorted(new))} would leave too little charge to land with"
    if meetings.routed_at is not None and now < meetings.routed_at + _COOLDOWN:
        return ""
    for vehicle in sorted(draft.mobile_charging.held_up):
        if not draft.vehicles[vehicle].held_up:
            return f"{vehicle} moves again"
    for vehicle in draft.plan.routes:
        if _is_late(draft, vehicle):
            return f"{vehicle} is late"
    for vehicle in draft.batteries:
        if _is_short(draft, vehicle, draft.mobile_charging.factors[vehicle]):
            return f"{vehicle} is short of charge"
    return ""


def _failing_pattern(state: FleetState, vehicle: str) -> RouteStop | None:
    """The one that it is following, if the rest of it would leave too little to land with."""
    estimator = state.batteries[vehicle]
    stop = state.plan.current(vehicle)
    if stop is None or not stop.work or state.progress(vehicle).phase != Phase.SERVING:
        return None
    rest = estimator.need([stop], state.plan.times, estimator.time) - estimator.reserve
    is_too_much = estimator.charge - rest < (1 - RESERVE_FOR_A_MEETING) * estimator.reserve
    return stop if is_too_much and rest > _NEARLY_DONE * stop.work else None


def _is_late(state: FleetState, vehicle: str) -> bool:
    plan = state.plan
    phase = state.progress(vehicle).phase
    stops = plan.ahead(vehicle)
    for stop in stops[1:] if phase == Phase.SERVING else stops:
        start = plan.times[stop.id].start
        if stop.target.task and start > stop.window[1] + _LATE and phase != Phase.DOCKED:
            return True
        if is_charge(stop) and start > plan.adopted_times[stop.id].start + _SLIP:
            return True
    return False


def _is_short(state: FleetState, vehicle: str, routed_for: float) -> bool:
    estimator = state.batteries[vehicle]
    stops = state.plan.ahead(vehicle)
    if not stops or (is_charge(stops[0]) and state.progress(vehicle).phase == Phase.SERVING):
        return False
    if estimator.factor > routed_for + _OUTGROWN and any(stop.target.task for stop in stops):
        return True
    spare = THREAT * estimator.battery.capacity
    if not stops[0].target.task:
        spare += RESERVE_FOR_A_MEETING * estimator.reserve
    return estimator.need(stops, state.plan.times, estimator.time) > estimator.charge + spare
