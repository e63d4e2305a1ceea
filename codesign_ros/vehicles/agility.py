"""A vehicle as others reckon with it: a disc that goes where it points, within limits taken from its leg model."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from codesign_ros.vehicles.axis import Axis
from codesign_ros.vehicles.dynamics import Array
from codesign_ros.vehicles.legs import LegModel

# Distances between two centres, in units of the sum of their radii: at 1, the corners of the hulls could touch.
LEAST = 1.03  # the nearest that avoidance allows
COMFORTABLE = 1.2  # what it aims for
SPEED_ROOM = 0.1  # seconds: each vehicle wants this much of its speed as further room


@dataclass(frozen=True, eq=False)
class Agility:
    period: float
    size: float
    top_speed: float
    cornering: float
    turning_radius: float
    turn_rate: float
    turn_acceleration: float
    speeds: Array  # from rest to the top, and at each of them:
    accelerations: Array
    decelerations: Array
    braking: float  # a deceleration that it can count on at any speed
    reaction: float  # seconds from deciding to brake until it does

    @property
    def radius(self) -> float:
        return self.size / 2

    @property
    def headway(self) -> float:
        """The seconds in which the vehicle covers, at full speed, the ground that it needs to stop."""
        return self.period + self.reaction + self.top_speed / (2 * self.braking)

    @property
    def creeping(self) -> float:
        """A speed from which the vehicle can stop almost at once."""
        return self.braking * (self.period + self.reaction) / 3

    def horizon(self, other_radius: float) -> float:
        """The seconds that the vehicle needs to get out of the way of something of this radius."""
        room = COMFORTABLE * (self.radius + other_radius)
        swerve = 2 * math.sqrt(room / self.cornering)
        return self.headway + max(1.3 * swerve, 6 * room / self.top_speed, 1.5 * self.headway)

    def bend_radius(self, speed: float) -> float:
        """The radius of a bend that the vehicle can take at this speed, with a margin."""
        return max(1.1 * speed**2 / self.cornering, 1.6 * speed / self.turn_rate, self.turning_radius)


@lru_cache(maxsize=256)
def agility_of(legs: LegModel, payload: float = 0.0) -> Agility:
    model = legs.model
    surge, yaw = legs.axes(payload)
    speeds = np.linspace(0.0, model.max_speed, 9)
    up, down = _rates(surge, speeds)
    if model.turning_radius:
        turn_rate = min(model.max_speed, math.sqrt(model.cornering * model.turning_radius)) / model.turning_radius
        turn_acceleration = turn_rate / max(2 * legs.settle, 3 * model.period)
    else:
        turn_rate = yaw.top
        turn_acceleration = float(np.mean(_rates(yaw, np.linspace(0.0, yaw.top, 9))[0]))
    # Nobody counts on stopping in less than their own length, so there is room for a fault that stops them less well.
    braking = min(float(down.min()), model.max_speed**2 / (2 * (model.length or model.size)))
    return Agility(
        model.period,
        model.size,
        model.max_speed,
        model.cornering,
        model.turning_radius,
        turn_rate,
        turn_acceleration,
        speeds,
        up,
        down,
        braking,
        legs.settle,
    )


def _rates(axis: Axis, speeds: Array) -> tuple[Array, Array]:
    """The axis's acceleration and deceleration at each speed."""
    move = axis.move(10 * axis.top * axis.run_up)
    rate = np.diff(move.speed) / np.maximum(np.diff(move.time), 1e-12)
    middle = (move.speed[1:] + move.speed[:-1]) / 2
    noticeable = 1e-4 * axis.top
    rising = np.diff(move.speed) > noticeable
    falling = np.diff(move.speed) < -noticeable
    return (
        np.interp(speeds, middle[rising], rate[rising]),
        np.interp(speeds, middle[falling][::-1], -rate[falling][::-1]),
    )
