"""Vehicles that take velocities, which a loop of their own then follows: wheeled ones, and multirotors."""

import math
from typing import Annotated, ClassVar, Literal

import casadi as ca
import numpy as np
from pydantic import Field

from codesign_ros.model.quantities import Amount, Duration, Force, Length, Mass, Number, Positive, Speed, TurnRate
from codesign_ros.vehicles.dynamics import (
    AIR_DENSITY,
    BIAS,
    CURRENT,
    GRAVITY,
    SURGE,
    VELOCITY,
    WIND,
    YAW,
    Array,
    VehicleModel,
    rotation,
)

_HEADROOM = 1.2  # its top speed over its cruising speed, by default, so that it can catch up
# A truck's full lock is this much tighter than its paths, which leaves room to correct in a bend.
_LOCK = 1.3


class Servo(VehicleModel):
    """A vehicle whose body velocity follows the command with the time constant `lag`. At rest it draws nothing."""

    command: ClassVar[Literal["wrench", "twist"]] = "twist"
    uncertain: ClassVar[tuple[str, ...]] = ("mass", "lag", "speed_gain", "turn_gain", "windage")

    length: Annotated[Length, Positive]
    width: Annotated[Length, Positive]
    mass: Annotated[Mass, Positive]
    lag: Annotated[Duration, Positive]
    max_acceleration: Annotated[Amount, Positive]
    max_turn_rate: Annotated[TurnRate, Positive]
    max_turn_acceleration: Annotated[Amount, Positive]
    top_speed: Annotated[Speed, Positive] | None = None  # the greatest command; by default a fifth above cruising
    speed_gain: Annotated[Number, Positive] = 1.0  # what it does, over what it is told
    turn_gain: Annotated[Number, Positive] = 1.0
    windage: Amount = 0.0  # area times drag coefficient
    efficiency: Annotated[Number, Field(gt=0, le=1)]

    @property
    def limits(self) -> tuple[Array, Array]:
        top = self.top_speed or _HEADROOM * self.max_speed
        greatest = np.array([top, top, self.max_turn_rate]) * np.isin(range(3), self.axes)
        return -greatest, greatest

    def drive_change(self, payload: float) -> Array:
        return self.greatest_acceleration(payload)[list(self.axes)] * self.period

    def acceleration(self, velocity: ca.SX, actuators: ca.SX, payload: ca.SX, water: ca.SX, air: ca.SX) -> ca.SX:
        return (self._gains * actuators - velocity) / self.lag

    def power(self, velocity: ca.SX, actuators: ca.SX, water: ca.SX, air: ca.SX) -> ca.SX:
        return self.loaded_power(velocity, actuators, ca.SX(0), water, air)

    def coasting(self, velocity: ca.SX, payload: ca.SX, water: ca.SX, air: ca.SX) -> ca.SX:
        return -self._drag(velocity, air)[0] / (self.mass + payload)

    def feedforward(self, motion: tuple[ca.SX, ca.SX], yaw: ca.SX, payload: ca.SX, disturbance: ca.SX) -> ca.SX:
        before, after = motion
        target = before + (after - before) / (1 - math.exp(-self.period / self.lag))
        return target / (self._gains * (1 + disturbance[BIAS]))

    def _integrate(
        self, state: ca.SX, command: ca.SX, payload: ca.SX, disturbance: ca.SX, duration: float
    ) -> tuple[ca.SX, ca.SX]:
        """Velocity and heading exactly, and the position by Simpson's rule."""
        driven = ca.DM(np.isin(range(3), self.axes).astype(float))
        target = self._gains * command * (1 + disturbance[BIAS]) * driven
        excess = (state[VELOCITY] - target) * driven

        def motion(elapsed: float) -> tuple[ca.SX, ca.SX, ca.SX]:
            left = math.exp(-elapsed / self.lag)
            velocity = target + excess * left
            yaw = state[2] + target[2] * elapsed + excess[2] * (self.lag * (1 - left))
            return velocity, yaw, rotation(yaw) @ velocity[:2]

        (_, _, first), (velocity, yaw, middle), (final, final_yaw, last) = map(motion, (0.0, duration / 2, duration))
        position = state[:2] + duration / 6 * (first + 4 * middle + last)
        water, air = (rotation(yaw).T @ disturbance[flow] for flow in (CURRENT, WIND))
        energy = duration * self.loaded_power(velocity, command, payload, water, air)
        return ca.vertcat(position, final_yaw, final, command), energy

    @property
    def _gains(self) -> ca.DM:
        return ca.DM([self.speed_gain, self.speed_gain, self.turn_gain])

    def _drag(self, velocity: ca.SX, air: ca.SX) -> ca.SX:
        """The force that overcomes the air."""
        airspeed = velocity[:2] - air
        return 0.5 * AIR_DENSITY * self.windage * ca.norm_2(airspeed) * airspeed


class Wheeled(Servo):
    """A differential drive: it turns on the spot, and never slips sideways."""

    axes: ClassVar[tuple[int, ...]] = (SURGE, YAW)
    uncertain: ClassVar[tuple[str, ...]] = (*Servo.uncertain, "rolling")

    rolling: Amount  # resistance of the wheels and gears, as a share of the weight
    traction: Annotated[Force, Positive] | None = None  # the greatest force, which makes a loaded vehicle sluggish
    regeneration: Annotated[Number, Field(ge=0, le=1)] = 0.0  # the share of the braking work that it gets back

    def greatest_acceleration(self, payload: float) -> Array:
        linear = min(self.max_acceleration, (self.traction or math.inf) / (self.mass + payload))
        return np.array([linear, linear, self.max_turn_acceleration])

    def coasting(self, velocity: ca.SX, payload: ca.SX, water: ca.SX, air: ca.SX) -> ca.SX:
        return super().coasting(velocity, payload, water, air) - self.rolling * GRAVITY

    def loaded_power(self, velocity: ca.SX, actuators: ca.SX, payload: ca.SX, water: ca.SX, air: ca.SX) -> ca.SX:
        mass = self.mass + payload
        rate = self.acceleration(velocity, actuators, payload, water, air)
        speed = velocity[0]
        turn = velocity[2]
        wheels = ca.fmax(ca.fabs(speed), ca.fabs(turn) * self.width / 2)  # the mean speed of the two sides
        work = mass * (rate[0] * speed + rate[2] * turn * self.size**2 / 12 + self.rolling * GRAVITY * wheels)
        work += self._drag(velocity, air)[0] * speed
        return ca.fmax(work, 0) / self.efficiency + self.regeneration * ca.fmin(work, 0)


class Steered(Wheeled):
    """A vehicle whose drives are its speed and the curvature of its track, so it turns only while it moves.

    It takes a speed and a turn rate, as the steering controllers of ros2_control do.
    """

    turning_radius: Annotated[Length, Positive]
    steering_time: Annotated[Duration, Positive]  # from straight ahead to full lock

    @property
    def drive_limits(self) -> tuple[Array, Array]:
        greatest = np.array([self.limits[1][SURGE], _LOCK / self.turning_radius])
        return -greatest, greatest

    def drive_change(self, payload: float) -> Array:
        rates = self.greatest_acceleration(payload)[SURGE], self.drive_reach[1] / self.steering_time
        return np.array(rates) * self.period

    def command_for(self, drives: ca.SX) -> ca.SX:
        return ca.vertcat(drives[0], 0, drives[0] * drives[1])

    def drives_for(self, command: ca.SX) -> ca.SX:
        return ca.vertcat(command[0], command[2] * command[0] / (command[0] ** 2 + 1e-24))


class Multirotor(Servo):
    """A drone at a fixed height, whose autopilot holds its velocity over ground. Told to stand, it has landed."""

    rotor_area: Annotated[Amount, Positive]  # of all rotors

    def coasting(self, velocity: ca.SX, payload: ca.SX, water: ca.SX, air: ca.SX) -> ca.SX:
        """The acceleration at which the rotors do no work on the air, also in a wind from the side."""
        airspeed = velocity[:2] - air
        drag = self._drag(velocity, air)
        aside = drag[1] * airspeed[1] * airspeed[0] / (airspeed[0] ** 2 + 1e-3 * ca.sumsqr(airspeed) + 1e-9)
        return -(drag[0] + aside) / (self.mass + payload)

    def loaded_power(self, velocity: ca.SX, actuators: ca.SX, payload: ca.SX, water: ca.SX, air: ca.SX) -> ca.SX:
        """Momentum theory in forward flight: the induced power falls with airspeed, as that of the drag rises."""
        mass = self.mass + payload
        rate = self.acceleration(velocity, actuators, payload, water, air)
        push = mass * (rate[:2] + velocity[2] * ca.vertcat(-velocity[1], velocity[0])) + self._drag(velocity, air)
        thrust = ca.sqrt(ca.sumsqr(push) + (mass * GRAVITY) ** 2)
        airspeed = velocity[:2] - air
        hovering = thrust / (2 * AIR_DENSITY * self.rotor_area)
        half_square = ca.sumsqr(airspeed) / 2
        induced = thrust * hovering / ca.sqrt(ca.sqrt(half_square**2 + hovering**2) + half_square)
        # The blades' own drag is what a figure of merit of two thirds leaves over in a hover.
        ideal = induced + thrust * ca.sqrt(hovering) / 2 + ca.fmax(ca.dot(push, airspeed), 0)
        return (ca.sumsqr(actuators) > 0) * ideal / self.efficiency
