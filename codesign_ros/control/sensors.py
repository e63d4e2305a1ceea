"""A simulated vehicle's readings, which come as messages. A real vehicle's come from its profile."""

from typing import Any

from codesign_ros.messages.component import Inbox
from codesign_ros.messages.types import NANOSECONDS, BatteryState, Odometry


class SimulatedSensors:
    def __init__(self) -> None:
        self._readings: dict[str, Any] = {}
        self._orientation: tuple[float, ...] = ()
        self._yaw = 0.0
        self._measured_at = 0
        self._arrived_at: int | None = None

    def hear(self, now: int, inbox: Inbox) -> None:
        for _, message in inbox:
            if isinstance(message, Odometry):
                if message.orientation != self._orientation:  # converting it is slow, and most of the way is straight
                    self._orientation = message.orientation
                    self._yaw = message.yaw
                self._readings["motion"] = (*message.position, self._yaw, *message.velocity)
                self._readings["lost"] = ""
                self._measured_at = message.stamp
                self._arrived_at = now
            elif isinstance(message, BatteryState):
                self._readings["charge"] = message.percentage
                self._readings["charging"] = message.charging

    def read(self, now: int) -> dict[str, Any]:
        """As fields of `VehicleFacts`."""
        if self._arrived_at is not None:
            self._readings["age"] = (now - self._arrived_at) / NANOSECONDS
            self._readings["delay"] = (now - self._measured_at) / NANOSECONDS
        return self._readings
