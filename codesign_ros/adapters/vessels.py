"""Vessels that take forces."""

from typing import ClassVar, Literal

from codesign_ros.adapters.context import Options, ProfileContext
from codesign_ros.adapters.link import Link
from codesign_ros.adapters.profile import Profile, vector
from codesign_ros.errors import BadValue
from codesign_ros.model.profile import PoseSource
from codesign_ros.model.quantities import Length
from codesign_ros.vehicles.vessel import Catamaran

_NUMBER = "std_msgs/msg/Float64"
_SIDES = ("left", "right")


class _Wrench(Options):
    stamped: bool = True


class _Thrusters(Options):
    thrust: Literal["newtons", "share"] = "newtons"  # a share runs from -1 to 1


class _WamV(_Thrusters):
    antenna: tuple[Length, Length] = (-0.85, 0.0)


class WrenchVessel(Profile):
    """It shares the force out among its thrusters by itself."""

    takes = "wrench"
    Options = _Wrench

    def links(self) -> dict[str, Link]:
        kind = "geometry_msgs/msg/WrenchStamped" if self.options.stamped else "geometry_msgs/msg/Wrench"
        return super().links() | {"command": Link("cmd_wrench", kind, "out", depth=1)}

    def send(self, forward: float, left: float, turn: float) -> None:
        wrench = {"force": vector(forward, left), "torque": vector(z=turn)}
        if self.options.stamped:
            self.publish("command", header={"frame_id": self.base_frame}, wrench=wrench)
        else:
            self.publish("command", **wrench)


class TwinThrusters(Profile):
    takes = "wrench"
    pose: ClassVar[PoseSource] = "gps"
    Options: ClassVar[type[Options]] = _Thrusters

    def __init__(self, context: ProfileContext) -> None:
        if not isinstance(context.model, Catamaran):
            raise BadValue(
                (), f"{context.settings.type!r} needs a model with two propellers, such as 'otter' or 'wamv'"
            )
        self._hull = context.model
        super().__init__(context)

    def links(self) -> dict[str, Link]:
        return super().links() | {side: Link(f"thrusters/{side}/thrust", _NUMBER, "out", depth=1) for side in _SIDES}

    def send(self, forward: float, left: float, turn: float) -> None:
        """When a thruster would saturate, steering comes before speed."""
        ahead = self._hull.thrust_ahead
        astern = self._hull.thrust_astern
        split = min(max(turn / self._hull.thruster_arm, -ahead - astern), ahead + astern) / 2
        common = min(max(forward / 2, abs(split) - astern), ahead - abs(split))
        for side, thrust in zip(_SIDES, (common - split, common + split)):
            full = 1.0 if self.options.thrust == "newtons" else ahead if thrust > 0 else astern
            self.publish(side, data=thrust / full)


class Vrx(TwinThrusters):
    """The WAM-V's thrusters swivel, and stay where the last user left them."""

    Options = _WamV
    renamed = {"gps": "sensors/gps/gps/fix", "imu": "sensors/imu/imu/data"}

    def links(self) -> dict[str, Link]:
        angles = {f"{side}_angle": Link(f"thrusters/{side}/pos", _NUMBER, "out", optional=True) for side in _SIDES}
        return super().links() | angles

    def send(self, forward: float, left: float, turn: float) -> None:
        super().send(forward, left, turn)
        for side in _SIDES:
            self.publish(f"{side}_angle", data=0.0)
