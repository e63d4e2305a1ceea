"""How the times in the plan stand against what was asked for and promised."""

import math

from codesign_ros.model.actions import StopAction
from codesign_ros.scheduling.state.fleet_state import FleetState

_ROUNDING = 1e-3  # seconds
_WAVERING = 1.0  # seconds by which two timings of the same routes may differ


def excesses(state: FleetState) -> dict[str, float]:
    """For each task ahead, the seconds by which it misses its window or its longest ride."""
    times = state.loadings() | state.plan.times
    found = {}
    for stop in state.plan.all_ahead():
        if (task := stop.target.task) is None:
            continue
        latest = stop.window[1]
        pickup = times.get(f"{task.request.id}:pickup")
        if task.action == StopAction.DELIVERY and task.request.max_ride is not None and pickup is not None:
            latest = min(latest, pickup.end + task.request.max_ride)
        found[stop.id] = max(times[stop.id].start - latest, 0.0)
    return found


def keeps(before: dict[str, float], after: dict[str, float]) -> bool:
    """Whether all tasks are still there, and none misses a limit that it kept, or misses one by more."""
    allowed = {name: excess + _WAVERING for name, excess in before.items() if excess > _ROUNDING}
    return before.keys() <= after.keys() and all(it <= allowed.get(name, _ROUNDING) for name, it in after.items())


def lateness(state: FleetState) -> dict[str, float]:
    """For each task ahead, the seconds by which it misses any limit, or its due time."""
    late = excesses(state)
    for name in late:
        task = state.plan.stop(name).target.task
        due = task.due if task and task.due is not None else math.inf
        late[name] = max(late[name], state.plan.times[name].start - due)
    return late


def total_lateness(state: FleetState) -> float:
    return sum(lateness(state).values())
