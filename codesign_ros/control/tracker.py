"""The part of a controller that turns a reference into a command, and that users may replace."""

import math
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from codesign_ros.model.quantities import wrap_angle
from codesign_ros.model.settings import ControllerSettings
from codesign_ros.vehicles.dynamics import Array, VehicleModel

# The columns of a reference. `BEARING` is the direction of the path; `SPEED` is along it, over ground.
X, Y, YAW, SPEED, TURN_RATE, BEARING = range(6)


@dataclass(frozen=True)
class Situation:
    state: Array  # estimated: x, y, yaw, surge, sway, yaw rate, and the three actuators
    disturbance: Array  # estimated: current and wind in the world frame, and a leftover acceleration
    payload: float
    reference: Array  # a row for now and for each period of the horizon: x, y, yaw, speed, turn rate, bearing
    # Half-planes (a, b, c) that keep a x + b y <= c, with (a, b) of unit length: [plane, period of the horizon, 3]
    planes: Array | None = None


class Tracker(Protocol):
    def __init__(self, model: VehicleModel, settings: ControllerSettings) -> None: ...

    def command(self, situation: Situation) -> Array:
        """Forward, to the left and counter-clockwise: forces and a moment, or velocities, as the model takes them."""


class DirectTracker:
    """For a vehicle with no inertia: go exactly to the next point of the reference."""

    def __init__(self, model: VehicleModel, settings: ControllerSettings) -> None:
        self._period = model.period

    def command(self, situation: Situation) -> Array:
        x, y, yaw = situation.state[:3].tolist()
        next_x, next_y, next_yaw = situation.reference[1, :3].tolist()
        east, north = next_x - x, next_y - y
        cos, sin = math.cos(yaw), math.sin(yaw)
        period = self._period
        forward = (cos * east + sin * north) / period
        left = (cos * north - sin * east) / period
        return np.array([forward, left, wrap_angle(next_yaw - yaw) / period])
