"""The dock of a Create 3, which is the TurtleBot 4's base. It charges only after the action `dock`."""

import math
from collections.abc import Mapping

from codesign_ros.adapters.link import ActionGoal, Bus, Link
from codesign_ros.control.dock import DockRequest, DockState

# Optional, since a robot that never charges must run without irobot_create_msgs.
DOCK_LINKS = {
    "dock": Link("dock", "irobot_create_msgs/action/Dock", "action", optional=True),
    "undock": Link("undock", "irobot_create_msgs/action/Undock", "action", optional=True),
    "dock_status": Link("dock_status", "irobot_create_msgs/msg/DockStatus", optional=True),
}
_ATTEMPTS = 3  # in a row, after which the action counts as failed
_PAUSE = 2.0  # seconds between two goals, in which `dock_status` catches up with the first


class Dock:
    def __init__(self, bus: Bus, topics: Mapping[str, Link]) -> None:
        self.is_docked = False
        self._bus = bus
        self._actions = {DockRequest.DOCK: topics["dock"], DockRequest.UNDOCK: topics["undock"]}
        self._request = DockRequest.STAY
        self._goal: ActionGoal | None = None
        self._goal_docks = False
        self._failures = 0
        self._error = ""
        self._ended = -math.inf

    @property
    def state(self) -> DockState | None:
        """None if it offers no way to dock. Somebody may still plug it in."""
        self._review()
        if self._goal:
            return DockState.MOVING
        if self.is_docked:
            return DockState.ON
        if not self._bus.is_heard(self._actions[DockRequest.DOCK]):
            return None
        has_failed = self._request is DockRequest.DOCK and self._failures >= _ATTEMPTS
        return DockState.FAILED if has_failed else DockState.OFF

    @property
    def problem(self) -> str:
        if not self._is_pending:
            return ""
        action = self._actions[self._request]
        if not self._bus.is_heard(action):
            return f"it cannot {self._request.value}: no server offers {action.name}"
        return f"it cannot {self._request.value}: {self._error}" if self._failures >= _ATTEMPTS else ""

    def ask(self, request: DockRequest) -> None:
        """Call it in every control period."""
        self._review()
        if request is not self._request:
            self._request = request
            self._failures = 0
            if self._goal:
                self._goal.cancel()
        if self._goal or not self._is_pending or 0 <= self._bus.now() - self._ended < _PAUSE:
            return
        if self._bus.is_heard(self._actions[request]):
            self._goal = self._bus.send_goal(self._actions[request], {})
            self._goal_docks = request is DockRequest.DOCK

    @property
    def _is_pending(self) -> bool:
        return self._request is (DockRequest.UNDOCK if self.is_docked else DockRequest.DOCK)

    def _review(self) -> None:
        if self._goal is None or self._goal.state == "running":
            return
        if self._goal.state == "succeeded":
            self.is_docked = self._goal_docks
            self._failures = 0
        else:
            self._failures += 1
            self._error = self._goal.error
        self._goal = None
        self._ended = self._bus.now()
