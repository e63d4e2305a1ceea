"""How a policy asks for a change."""

from dataclasses import dataclass
from typing import Protocol

from codesign_ros.scheduling.state.fleet_state import FleetState


@dataclass(frozen=True)
class Proposal:
    state: FleetState  # a changed copy of the state in force
    reason: str = ""  # for the operator; routine work, such as new times, has none
    is_optional: bool = False  # the fleet can go on as it is if the checker refuses this


class Policy(Protocol):
    """It may remember when it last looked, and what it saw. It never changes the state that it is shown."""

    name: str

    def propose(self, state: FleetState, now: float) -> Proposal | None: ...
