"""Whether a fleet that is finished or blocked will stay so, given what the scenario still has in store."""

from codesign_ros.messages.commands import Breakdown, Cancel, ChargerUp, Join, Open, Submit
from codesign_ros.messages.types import FleetCondition, FleetStatus
from codesign_ros.model.scenario import Scenario
from codesign_ros.scheduling.service.script import scripted_commands

_RECOVERY = 120.0  # seconds after a forced stop, in which the scheduler may not yet see that the fleet moves again
_UNBLOCKING = (Open, ChargerUp, Join, Cancel, Breakdown, Submit)


class RunEnd:
    def __init__(self, scenario: Scenario) -> None:
        script = scripted_commands(scenario)
        self._events = scenario.events
        self._last_join = max((at for at, command in script if isinstance(command, Join)), default=-1.0)
        self._last_help = max((at for at, command in script if isinstance(command, _UNBLOCKING)), default=-1.0)

    def is_reached(self, status: FleetStatus | None) -> bool:
        if status is None or not status.is_over:
            return False
        if status.state == FleetCondition.FINISHED:  # a vehicle that joins may serve what is left
            return status.delivered == status.requests or status.time >= self._last_join
        is_halted = any(event.halts(status.time, _RECOVERY) for event in self._events)
        return not is_halted and status.time >= self._last_help
