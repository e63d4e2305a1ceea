"""ArduPilot and PX4, through the velocity setpoints of MAVROS. Arming, the mode and the height stay the pilot's."""

import math
from typing import Any, Literal

from codesign_ros.adapters.bases import TwistBase
from codesign_ros.adapters.context import Options
from codesign_ros.adapters.frames import turned
from codesign_ros.adapters.link import Link, parameters_of

_OBEYING = ("GUIDED", "OFFBOARD")
_BODY_FRAMES = ("BODY_NED", "BODY_OFFSET_NED")  # MAVROS takes any other as east, north and up
_SETTING_INTERVAL = 1.0  # seconds between two attempts to set the frame


class _Setpoints(Options):
    mav_frame: Literal["LOCAL_NED", "BODY_NED"] = "LOCAL_NED"  # for a setpoint_velocity plugin that cannot be asked
    stamped: bool = True


class Mavros(TwistBase):
    Options = _Setpoints
    compass = True  # it calls its frame `map`, but the zero is wherever the autopilot started
    needs_stream = True  # PX4 runs its Offboard-loss failsafe when setpoints end, and may land
    renamed = {
        "command": "mavros/setpoint_velocity/cmd_vel",
        "odom": "mavros/local_position/odom",
        "battery": "mavros/battery",
        "gps": "mavros/global_position/global",
        "imu": "mavros/imu/data",
    }
    _refusal = ""
    _reported_frame = ""
    _frame_set_at = -math.inf

    def links(self) -> dict[str, Link]:
        command = self.context.settings.topics.get("command", self.renamed["command"])
        plugin = command.rpartition("/")[0] or "mavros/setpoint_velocity"  # each plugin is a node, with private topics
        return super().links() | {
            "state": Link("mavros/state", "mavros_msgs/msg/State", optional=True),
            "setpoint_node": parameters_of(plugin, "mav_frame"),
        }

    def on_state(self, message: Any) -> None:
        if not message.connected:
            self._refusal = "MAVROS has no connection to its autopilot"
        elif not message.armed:
            self._refusal = "its autopilot is not armed"
        elif message.mode not in _OBEYING:
            self._refusal = f"its autopilot is in the mode {message.mode!r}, not {' or '.join(_OBEYING)}"
        else:
            self._refusal = ""

    def on_setpoint_node(self, parameters: dict[str, Any]) -> None:
        self._reported_frame = parameters.get("mav_frame") or self._reported_frame
        now = self.bus.now()
        if self._may_reverse and self.is_commanding and not 0 <= now - self._frame_set_at < _SETTING_INTERVAL:
            self._frame_set_at = now
            self.bus.set_parameter(self.topics["setpoint_node"], "mav_frame", "BODY_NED")

    def blocked(self) -> str:
        return super().blocked() or self._frame_problem() or self._refusal

    def send(self, forward: float, left: float, turn: float) -> None:
        """LOCAL_NED takes east and north, despite its name, and by the autopilot's own compass."""
        if self._may_reverse:
            return super().send(0.0, 0.0, 0.0)
        if not self._in_body_frame:
            pose = self.sensing.locator.odometry
            forward, left = turned(forward, left, pose[2]) if pose else (0.0, 0.0)
        super().send(forward, left, turn)

    @property
    def command_frame(self) -> str:
        return self.base_frame if self._in_body_frame else "map"

    @property
    def _in_body_frame(self) -> bool:
        return (self._reported_frame or self.options.mav_frame) in _BODY_FRAMES

    @property
    def _may_reverse(self) -> bool:
        """ArduPilot's rovers and boats reverse whenever `vx` is negative, which in LOCAL_NED is any way south."""
        return self.stopping != "hover" and not self._in_body_frame

    def _frame_problem(self) -> str:
        node = self.topics["setpoint_node"].name
        if self._may_reverse and not self._reported_frame:
            return f"it needs the `mav_frame` BODY_NED, and {node} does not say which it has"
        if self._may_reverse and self.is_commanding:
            return f"it needs the `mav_frame` BODY_NED, and {node} still has {self._reported_frame}"
        return ""
