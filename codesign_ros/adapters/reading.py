"""What a profile knows of its vehicle at one moment, and what a path follower is told."""

import math
from dataclasses import dataclass

from codesign_ros.control.dock import DockState
from codesign_ros.messages.types import Odometry, Triple
from codesign_ros.model.path import Path


@dataclass(frozen=True)
class Reading:
    """In our conventions: the scenario's frame, REP 103, SI units. Every number but `age` is finite."""

    pose: Triple | None = None  # x, y and yaw; None until it has been placed on the map
    velocity: Triple = (0.0, 0.0, 0.0)  # forward, to the left and counter-clockwise
    age: float = math.inf  # seconds since the last usable measurement arrived, by our own clock
    delay: float = 0.0  # seconds since the pose was true: the age, and the time in transit if the stamp is credible
    lost: str = "no pose has arrived"  # why the pose must not be used, however fresh; or empty
    blocked: str = ""  # why the vehicle does not do as it is told, though its pose is good; or empty
    charge: float | None = None  # from 0 to 1
    power: float | None = None  # watts drawn
    dock: DockState | None = None  # if it docks to charge

    def odometry(self, stamp: int) -> Odometry:
        assert self.pose is not None
        return Odometry.planar(stamp, *self.pose, self.velocity)


@dataclass(frozen=True)
class Passage:
    """For a vehicle that follows paths by itself."""

    path: Path  # of the whole leg
    limit: float  # metres along it that are granted
    end_heading: float  # at the end of the whole path; NaN for any
    speed: float  # the cruising speed that arrives on time
