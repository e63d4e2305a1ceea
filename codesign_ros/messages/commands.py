"""The commands that change the fleet's state. `command_json` has the form in which operators write them."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from codesign_ros.messages.types import BatteryState, Obstacle, Progress
from codesign_ros.model.dispatch import DispatchPolicy
from codesign_ros.model.requests import Request


@dataclass(frozen=True, kw_only=True)
class OperatorCommand:
    """From a person, a program or the scenario's events."""

    ticket: str = ""  # comes back with the answer; a command without one is not answered
    no_wait: bool = False  # the caller does not wait for the scheduler's decision


@dataclass(frozen=True)
class Submit(OperatorCommand):
    request: Request
    received: float | None = None  # when the fleet took it, from which its wait counts; by default, now


@dataclass(frozen=True)
class Amend(OperatorCommand):
    request: Request


@dataclass(frozen=True)
class Cancel(OperatorCommand):
    id: str


@dataclass(frozen=True)
class Choose(OperatorCommand):
    """Take this point of a request's front."""

    id: str
    option: int


@dataclass(frozen=True)
class SetPolicy(OperatorCommand):
    policy: DispatchPolicy


@dataclass(frozen=True)
class Withdraw(OperatorCommand):
    vehicle: str


@dataclass(frozen=True)
class Join(OperatorCommand):
    vehicle: str


@dataclass(frozen=True)
class Breakdown(OperatorCommand):
    vehicle: str


@dataclass(frozen=True)
class Pause(OperatorCommand):
    vehicle: str | None = None  # or the whole fleet


@dataclass(frozen=True)
class Resume(OperatorCommand):
    vehicle: str | None = None


@dataclass(frozen=True)
class Send(OperatorCommand):
    """Park at the site, or charge to full there. For a charge with no site, the scheduler picks the quickest."""

    vehicle: str
    site: str | None = None
    charge: bool = False


@dataclass(frozen=True)
class Close(OperatorCommand):
    lane: str | None = None
    site: str | None = None


@dataclass(frozen=True)
class Open(OperatorCommand):
    lane: str | None = None
    site: str | None = None


@dataclass(frozen=True)
class ChargerDown(OperatorCommand):
    site: str


@dataclass(frozen=True)
class ChargerUp(OperatorCommand):
    site: str


@dataclass(frozen=True)
class Away(OperatorCommand):
    person: str
    until: float | None = None  # or for the rest of the day


@dataclass(frozen=True)
class StatusQuery(OperatorCommand):
    """It changes nothing, so it is answered from the journal and never reaches the scheduler."""

    id: str | None = None
    after: int | None = None


@dataclass(frozen=True)
class Report:
    """A vehicle's latest progress."""

    vehicle: str
    progress: Progress
    battery: BatteryState | None = None
    # The start and end of services, by the number of their stop from 1. `progress` holds only those of the latest.
    services: Mapping[int, tuple[float, float]] = field(default_factory=dict)


@dataclass(frozen=True)
class SetContact:
    """Who is out of our hands. It holds until the next one."""

    unheard: frozenset[str] = frozenset()  # may be anywhere among the stops that they were granted
    halted: frozenset[str] = frozenset()  # are disarmed, silent or driven by hand, and count as paused
    given_up: frozenset[str] = frozenset()  # have been silent for so long that their work goes to others


@dataclass(frozen=True)
class SetObstacles:
    """Traffic that does not cooperate. It holds until the next one."""

    obstacles: tuple[Obstacle, ...] = ()


FleetCommand = OperatorCommand | Report | SetContact | SetObstacles
