"""What a profile knows of its vehicle at one moment."""

import math
from dataclasses import dataclass
from typing import Any

from codesign_ros.control.dock import DockState
from codesign_ros.control.facts import NO_POSE
from codesign_ros.messages.types import Triple


@dataclass(frozen=True)
class Reading:
    """In our conventions: the scenario's frame, REP 103, SI units. Every number but `age` is finite."""

    pose: Triple | None = None  # x, y and yaw; None until it has been placed on the map
    velocity: Triple = (0.0, 0.0, 0.0)  # forward, to the left and counter-clockwise
    age: float = math.inf  # seconds since the last usable measurement arrived, by our own clock
    delay: float = 0.0  # seconds since the pose was true: the age, and the time in transit if the stamp is credible
    lost: str = NO_POSE  # why the pose must not be used, however fresh; or empty
    blocked: str = ""  # why the vehicle does not do as it is told, though its pose is good; or empty
    charge: float | None = None  # from 0 to 1
    power: float | None = None  # watts drawn
    dock: DockState | None = None  # if it docks to charge

    def facts(self) -> dict[str, Any]:
        """As fields of `VehicleFacts`."""
        facts = dict(vars(self))
        del facts["pose"], facts["velocity"]
        facts["motion"] = None if self.pose is None else tuple(map(float, (*self.pose, *self.velocity)))
        return facts
