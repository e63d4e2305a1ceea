"""What counts as a small error for a vehicle, so that one set of weights suits a robot and a ship."""

import math
from dataclasses import dataclass
from functools import cache
from typing import Self

import casadi as ca
import numpy as np

from codesign_ros.vehicles.dynamics import INPUTS, Array, VehicleModel
from codesign_ros.vehicles.servo import Servo

_FINEST = 0.025  # widths: no vehicle needs to be held more finely than this


@dataclass(frozen=True)
class Scales:
    """Each holds forward, sideways and turning."""

    acceleration: Array  # what full command gives from rest
    velocity: Array
    position: Array
    effort: Array  # of the command
    change: Array  # of the command, in one period

    @classmethod
    @cache
    def of(cls, model: VehicleModel) -> Self:
        actuators = ca.SX.sym("actuators", INPUTS)
        still = ca.SX.zeros(2)
        gain = ca.jacobian(model.acceleration(ca.SX.zeros(3), actuators, ca.SX(0), still, still), actuators)
        strongest = np.abs(ca.evalf(gain).full()) @ model.reach
        strongest[:2] = strongest[:2].max()
        allowed = model.greatest_acceleration(0.0)
        acceleration = allowed if isinstance(model, Servo) else np.minimum(strongest, allowed)
        response = max(
            model.ramp + model.lag, 3 * model.period, math.sqrt(20 * _FINEST * model.width / acceleration[0])
        )
        velocity = acceleration * response / 10
        position = acceleration * response**2 / 20
        if isinstance(model, Servo):
            return cls(acceleration, velocity, position, 2 * velocity, 0.2 * acceleration * model.period)
        useful = model.reach * acceleration / strongest
        return cls(acceleration, velocity, position, 0.2 * useful, 0.15 * useful)
