"""The one interface between the fleet's logic on board and whatever moves a vehicle."""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import Enum
from typing import NamedTuple, Protocol

from codesign_ros.control.dock import DockRequest
from codesign_ros.control.reference import LegReference
from codesign_ros.messages.types import Triple
from codesign_ros.model.path import Path
from codesign_ros.vehicles.dynamics import Array

Motion = Sequence[float]  # x, y, yaw and the body velocity
STILL: Triple = (0.0, 0.0, 0.0)


class MotionReport(NamedTuple):
    """Both are laid out as in `vehicles.dynamics`. The yaw is continuous, and never wraps."""

    state: Array
    disturbance: Array


class MotionOrder(NamedTuple):
    """What a vehicle is to do in this control period."""

    leg: LegReference | None  # its path, with the pace and the granted limit; None while it is to stand
    reference: Array  # that leg in time, changed to keep clear of others: a row for each period of the horizon
    payload: float
    gives_way: bool  # to a neighbour
    holds_station: bool  # its path is no longer to be trusted, so it is to brake straight ahead and stay there


@dataclass(frozen=True)
class PathSetpoint:
    """For a vehicle that follows paths by itself."""

    path: Path  # of the whole leg
    limit: float  # metres along it that are granted
    end_heading: float  # at the end of the whole path; NaN for any
    speed: float  # the cruising speed that arrives on time


# Forces or velocities in the body frame, a path, or None for a path follower that has nowhere to go.
Setpoint = Triple | PathSetpoint | None


class VehicleAdapter(Protocol):
    """Takes orders and gives reports. A control period is `report`, `take` and `applied`.

    An adapter is part of the recorded step, so it does no I/O: a profile carries its setpoints to a real vehicle.
    """

    @property
    def horizon(self) -> int:
        """The control periods of reference that it needs."""

    @property
    def failed_solves(self) -> int: ...

    def report(self, motion: Motion, payload: float) -> MotionReport:
        """How the vehicle moves, given what was measured."""

    def take(self, order: MotionOrder) -> Setpoint: ...

    def applied(self, command: Triple) -> None:
        """The vehicle got this command, which a safety stop or a replay may have put in place of the setpoint."""


class DriveMode(Enum):
    DRIVE = "drive"
    HALT = "halt"
    REPEAT = "repeat"  # nothing is new since the last order
    STAND_BY = "stand by"  # nobody is to drive it
    HAND_OVER = "hand over"  # a person drives it


class DriveOrder(NamedTuple):
    """What a step leaves for a real vehicle's profile to do, after the safety interlock has had its say."""

    mode: DriveMode
    setpoint: Setpoint = None
    dock: DockRequest | None = None  # in place of the setpoint
