"""One stop, from setting off for it until its service has ended, and how that is put in words."""

from dataclasses import dataclass

from codesign_ros.control.executor.approach import Approach
from codesign_ros.control.pattern import PatternFollower
from codesign_ros.control.reference import LegReference
from codesign_ros.messages.types import Phase, Waypoint
from codesign_ros.model.actions import StopAction
from codesign_ros.model.plan import NEVER

_PAUSED = "it is paused"


@dataclass
class StopVisit:
    approach: Approach
    is_serving: bool = False
    pattern: PatternFollower | None = None  # without `is_serving`, it is on its way back from a broken-off search

    @property
    def pattern_leg(self) -> LegReference | None:
        """What it follows during a search, until that has been flown."""
        return self.pattern.reference if self.pattern and not self.pattern.reference.arrived else None

    @property
    def leg(self) -> LegReference | None:
        """None while it stands in its berth."""
        return self.approach.reference if self.approach.docked_at is None else self.pattern_leg


def phase_of(visit: StopVisit | None, waypoint: Waypoint | None, *, paused: bool) -> tuple[Phase, str]:
    """What a vehicle is doing about its next waypoint, and why."""
    if waypoint is None:
        return Phase.PARKED, "it has no work"
    if visit is None:
        return Phase.WAITING, _PAUSED if paused else f"it leaves for {waypoint.site} at {waypoint.set_off:.0f} s"
    if visit.is_serving:
        return Phase.SERVING, _service_in_words(waypoint)
    if visit.pattern:
        return Phase.MOVING, "it has broken off its search"
    approach = visit.approach
    if approach.docked_at is not None:
        return Phase.DOCKED, _PAUSED if paused else _wait_in_words(waypoint)
    if paused:
        return Phase.STOPPED, _PAUSED
    if approach.reference.stopped and not (approach.is_admitted and waypoint.reaches):
        reason = f"it waits for its turn on the way to {waypoint.site}" if waypoint.stop else "it has made way"
        return Phase.HOLDING, reason
    return Phase.MOVING, f"it is docking at {waypoint.site}" if approach.reference.arrived else ""


def _service_in_words(waypoint: Waypoint) -> str:
    what = "it is charging" if waypoint.action == StopAction.CHARGE else waypoint.action
    if waypoint.request:
        what += f" of {waypoint.request}"
    return f"{what} at {waypoint.site}"


def _wait_in_words(waypoint: Waypoint) -> str:
    if waypoint.earliest_start >= NEVER:
        return f"it waits for its meeting at {waypoint.site}"
    return f"{waypoint.request} can start at {waypoint.earliest_start:.0f} s"
