"""Whether a fleet that is finished or blocked will stay so, given what the scenario still has in store."""

import math
from enum import Enum, auto

from codesign_ros.messages.commands import Breakdown, Cancel, ChargerUp, Join, Open, Submit
from codesign_ros.messages.types import FleetCondition, FleetStatus
from codesign_ros.model.scenario import Scenario
from codesign_ros.scheduling.service.script import scripted_commands

_RECOVERY = 120.0  # seconds after a forced stop, in which the scheduler may not yet see that the fleet moves again
_ROUNDING = 1e-6  # seconds
_UNBLOCKING = (Open, ChargerUp, Join, Cancel, Breakdown, Submit)


class RunEnding(Enum):
    NOT_YET = auto()
    BY_ITSELF = auto()  # the fleet is finished, or blocked
    AT_ITS_TIME = auto()


class RunEnd:
    def __init__(self, scenario: Scenario, until: float = math.inf) -> None:
        """At the fleet time `until`, it ends whatever is left."""
        self.until = until
        script = scripted_commands(scenario)
        self._events = scenario.events
        self._last_join = max((at for at, command in script if isinstance(command, Join)), default=-1.0)
        self._last_help = max((at for at, command in script if isinstance(command, _UNBLOCKING)), default=-1.0)

    def ending(self, status: FleetStatus | None) -> RunEnding:
        if self.is_reached(status):
            return RunEnding.BY_ITSELF
        is_due = status is not None and status.time >= self.until - _ROUNDING
        return RunEnding.AT_ITS_TIME if is_due else RunEnding.NOT_YET

    def is_reached(self, status: FleetStatus | None) -> bool:
        """Whether the fleet has come to an end by itself."""
        if status is None or not status.is_over:
            return False
        if status.state == FleetCondition.FINISHED:  # a vehicle that joins may serve what is left
            return status.delivered == status.requests or status.time >= self._last_join
        is_halted = any(event.halts(status.time, _RECOVERY) for event in self._events)
        return not is_halted and status.time >= self._last_help
