"""Vehicles with no size, for routing problems and long studies."""

import math
from typing import Annotated, ClassVar, Literal

import casadi as ca
import numpy as np
from pydantic import Field

from codesign_ros.model.quantities import Amount, Angle, Force, Mass, Number, Positive
from codesign_ros.vehicles.dynamics import AIR_DENSITY, GRAVITY, VELOCITY, WIND, Array, VehicleModel, rotation


class PointVehicle(VehicleModel):
    """A point that moves exactly as it is told, in any direction and any weather."""

    command: ClassVar[Literal["wrench", "twist"]] = "twist"

    energy_per_metre: Amount = 100.0

    @property
    def limits(self) -> tuple[Array, Array]:
        greatest = np.full(3, np.inf)  # a travel table may ask for any speed along the straight line
        return -greatest, greatest

    def acceleration(self, velocity: ca.SX, actuators: ca.SX, payload: ca.SX, water: ca.SX, air: ca.SX) -> ca.SX:
        return (actuators - velocity) / self.period

    def power(self, velocity: ca.SX, actuators: ca.SX, water: ca.SX, air: ca.SX) -> ca.SX:
        return self.energy_per_metre * ca.norm_2(velocity[:2])

    def advance(
        self, state: ca.SX, command: ca.SX, payload: ca.SX, disturbance: ca.SX, duration: float
    ) -> tuple[ca.SX, ca.SX]:
        pose = state[:3] + duration * ca.vertcat(rotation(state[2]) @ command[:2], command[2])
        still = ca.SX.zeros(2)
        return ca.vertcat(pose, command, command), duration * self.power(command, command, still, still)


class PointMass(PointVehicle):
    """The vehicle of Liu (2020): a point with inertia, whose one force draws power in braking as in driving.

    Its plans use all of that force, and only the wind along its way acts on it.
    """

    energy_per_metre: Annotated[Amount, Field(le=0)] = 0.0
    mass: Annotated[Mass, Positive]
    traction: Annotated[Force, Positive]
    rolling: Amount  # resistance, as a share of the weight
    windage: Amount  # area times drag coefficient
    air_density: Amount = AIR_DENSITY
    slope: Annotated[Angle, Field(gt=-math.pi / 2, lt=math.pi / 2)] = 0.0  # of every road, uphill
    efficiency: Annotated[Number, Field(gt=0, le=1)] = 1.0

    def coasting(self, velocity: ca.SX, payload: ca.SX, water: ca.SX, air: ca.SX) -> ca.SX:
        airspeed = velocity[0] - air[0]
        ground = math.sin(self.slope) + self.rolling * math.cos(self.slope)
        drag = 0.5 * self.air_density * self.windage * ca.fabs(airspeed) * airspeed
        return -GRAVITY * ground - drag / (self.mass + payload)

    def power(self, velocity: ca.SX, actuators: ca.SX, water: ca.SX, air: ca.SX) -> ca.SX:
        return self.loaded_power(velocity, actuators, ca.SX(0), water, air)

    def loaded_power(self, velocity: ca.SX, actuators: ca.SX, payload: ca.SX, water: ca.SX, air: ca.SX) -> ca.SX:
        push = self.acceleration(velocity, actuators, payload, water, air)[0] - self.coasting(
            velocity, payload, water, air
        )
        return ca.fabs((self.mass + payload) * push * velocity[0]) / self.efficiency

    def advance(
        self, state: ca.SX, command: ca.SX, payload: ca.SX, disturbance: ca.SX, duration: float
    ) -> tuple[ca.SX, ca.SX]:
        before = ca.norm_2(state[VELOCITY][:2])
        after = ca.norm_2(command[:2])
        ahead = ca.DM([1, 0, 0])
        wind = ca.dot(rotation(state[2]) @ command[:2], disturbance[WIND]) / ca.fmax(after, 1e-9)
        velocity = ahead * (before + after) / 2
        flows = (ca.SX.zeros(2), ca.vertcat(wind, 0))
        effort = self.effort(velocity, ahead * (after - before) / duration, payload, *flows)
        following = super().advance(state, command, payload, disturbance, duration)[0]
        return following, duration * self.loaded_power(velocity, effort, payload, *flows)
