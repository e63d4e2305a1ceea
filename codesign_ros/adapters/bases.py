"""Mobile bases that take a velocity in the body frame."""

import math
from typing import Annotated, ClassVar

from codesign_ros.adapters.context import Options
from codesign_ros.adapters.link import Link
from codesign_ros.adapters.profile import Profile, vector
from codesign_ros.model.quantities import Number, Positive
from codesign_ros.model.safety import Mounting


class _Plain(Options):
    stamped: bool = False


class _Stamped(Options):
    stamped: bool = True


class _Burger(_Stamped):
    battery_full: Annotated[Number, Positive] | None = 100.0


class TwistBase(Profile):
    Options: ClassVar[type[Options]] = _Plain

    def links(self) -> dict[str, Link]:
        kind = "geometry_msgs/msg/TwistStamped" if self.options.stamped else "geometry_msgs/msg/Twist"
        return super().links() | {"command": Link(self.renamed.get("command", "cmd_vel"), kind, "out", depth=1)}

    def send(self, forward: float, left: float, turn: float) -> None:
        twist = {"linear": vector(forward, left), "angular": vector(z=turn)}
        if self.options.stamped:
            self.publish("command", header={"frame_id": self.command_frame}, twist=twist)
        else:
            self.publish("command", **twist)

    @property
    def command_frame(self) -> str:
        return self.base_frame


class Ros2Control(TwistBase):
    """`diff_drive_controller` drops a command whose stamp is half a second old, so each repeat is stamped anew."""

    Options = _Stamped
    renamed = {"command": "diff_drive_controller/cmd_vel", "odom": "diff_drive_controller/odom"}


class TurtleBot4(TwistBase):
    Options = _Stamped
    # From turtlebot4_description. The Lite's is turned alike, and 4 cm further ahead.
    stock_scanner = Mounting(x=-0.04, heading=math.pi / 2)

    @property
    def docks_by_default(self) -> bool:
        return True


class TurtleBot3(TwistBase):
    """Its driver truncates to hundredths, which would leave it short of a dock. We carry the remainder forward."""

    Options = _Burger
    _remainders = (0.0, 0.0)

    def send(self, forward: float, left: float, turn: float) -> None:
        (speed, speed_left), (rate, rate_left) = map(_hundredths, (forward, turn), self._remainders)
        self._remainders = speed_left, rate_left
        super().send(speed, 0.0, rate)


def _hundredths(wanted: float, remainder: float) -> tuple[float, float]:
    """A little over a whole number of hundredths, so that truncation loses none, and the remainder."""
    if not wanted:
        return 0.0, 0.0
    steps = round(100 * wanted + remainder)
    return (steps + math.copysign(0.01, steps)) / 100 if steps else 0.0, 100 * wanted + remainder - steps
