"""How the fleet is doing, for its status."""

from collections.abc import Iterator
from itertools import islice

from codesign_ros.messages.events import RequestState
from codesign_ros.messages.types import FleetCondition, Phase
from codesign_ros.scheduling.grants import berth_blocker
from codesign_ros.scheduling.meetings import awaited_by
from codesign_ros.scheduling.policies.batteries.trips import TOP_UP_BELOW
from codesign_ros.scheduling.state.fleet_state import FleetState
from codesign_ros.scheduling.watchdog import Watchdog

_MOST_NAMED = 12  # vehicles or requests in a reason
_NEAR_THE_RESERVE = 0.1  # the share of a battery above its reserve at which the operator hears of a paused vehicle


def condition_of(state: FleetState, watchdog: Watchdog, now: float) -> tuple[FleetCondition, str]:
    """With its reason, and with what the operator should know of batteries that run down."""
    condition, reason = _condition(state, watchdog, now)
    warnings = islice(_battery_warnings(state), _MOST_NAMED)
    return condition, "; ".join(filter(None, [reason, *warnings]))


def _condition(state: FleetState, watchdog: Watchdog, now: float) -> tuple[FleetCondition, str]:
    requests = state.requests
    working = state.working()
    if working and state.traffic.paused.issuperset(working):
        return FleetCondition.PAUSED, ""
    if working and watchdog.is_blocked(state, now):
        return FleetCondition.BLOCKED, "; ".join(_why_stuck(state, vehicle) for vehicle in working[:_MOST_NAMED])
    if working or requests.undecided or now < state.scenario.open_until:
        return FleetCondition.RUNNING, ""
    if requests.held and not state.availability.hindrances():  # they get a last try
        return FleetCondition.RUNNING, ""
    held = (requests.entries[name] for name in requests.held)
    owed = [it for it in held if (it.on_board or it.submitted.mandatory) and it.state is not RequestState.PENDING]
    if not owed:
        return FleetCondition.FINISHED, ""
    return FleetCondition.BLOCKED, "; ".join(f"{entry.id}: {entry.reason}" for entry in owed[:_MOST_NAMED])


def _why_stuck(state: FleetState, vehicle: str) -> str:
    stop = state.plan.current(vehicle)
    assert stop is not None
    site = stop.target.site
    progress = state.progress(vehicle)
    if vehicle in state.batteries and not state.batteries[vehicle].charge:
        return f"{vehicle} has run flat"
    if progress.phase == Phase.STOPPED and progress.reason:
        return f"{vehicle} has stopped: {progress.reason}"
    if progress.phase == Phase.DOCKED and (absent := awaited_by(state, vehicle)):
        return f"{vehicle} waits to meet {absent} at {site}"
    if progress.phase in (Phase.HOLDING, Phase.WAITING) and (blocker := berth_blocker(state, vehicle)):
        return f"{vehicle} waits for {blocker} at {site}"
    if other := state.traffic.movers[vehicle].waits_for or progress.waits_for:
        return f"{vehicle} waits for {other} on the way to {site}"
    return f"{vehicle} cannot reach {site}"


def _battery_warnings(state: FleetState) -> Iterator[str]:
    """About batteries that run down in vehicles which we may not move."""
    availability = state.availability
    for vehicle, estimator in state.batteries.items():
        if not estimator.battery.idle_power or availability.is_broken(vehicle):
            continue
        if availability.is_off_duty(vehicle) and estimator.share < TOP_UP_BELOW:
            yield f"{vehicle} is withdrawn and does not charge, and its battery is down to {estimator.share:.0%}"
        elif vehicle in state.traffic.paused and estimator.share < estimator.battery.reserve + _NEAR_THE_RESERVE:
            yield f"{vehicle} is paused and does not charge, and its battery is down to {estimator.share:.0%}"
