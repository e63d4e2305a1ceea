"""What every vehicle model provides, and the discrete step that controller and plant derive from it."""

import math
from abc import ABC, abstractmethod
from typing import Annotated, ClassVar, Literal, Self

import casadi as ca
import numpy as np
from numpy.typing import NDArray
from pydantic import AfterValidator, Field

from codesign_ros.model.footprint import Footprint
from codesign_ros.model.quantities import Amount, Angle, Duration, Length, Mass, NotNegative, Positive, Speed, TurnRate
from codesign_ros.model.record import Record

Array = NDArray[np.float64]

# A state is x, y and yaw in the world, then surge, sway and yaw rate in the body frame, then the three actuators.
POSE = slice(0, 3)
VELOCITY = slice(3, 6)
ACTUATORS = slice(6, 9)
STATES = 9  # numbers in a state
INPUTS = 3  # numbers in a command
SURGE, SWAY, YAW = range(3)
# A disturbance is the current and the wind in the world frame, then what the model cannot explain on each body axis:
# an acceleration, or, for a vehicle that takes velocities, the share by which it exceeds its command.
CURRENT = slice(0, 2)
WIND = slice(2, 4)
BIAS = slice(4, 7)
DISTURBANCES = 7  # numbers in a disturbance
GRAVITY = 9.81  # m/s²
AIR_DENSITY = 1.225  # kg/m³


class VehicleModel(Record, ABC):
    """A planar vehicle. Its fields are its parameters, which a scenario may replace.

    Its *drives* are what can be set independently, each within its own limits: two thrusters, or a speed and a
    steering. By default they are the commands on its axes.
    """

    command: ClassVar[Literal["wrench", "twist"]] = "wrench"
    axes: ClassVar[tuple[int, ...]] = (SURGE, SWAY, YAW)  # on which it takes a command
    # Parameters that are never known exactly, and that `parameter_error` changes in the plant.
    uncertain: ClassVar[tuple[str, ...]] = ()

    length: Annotated[Length, NotNegative]
    width: Annotated[Length, NotNegative]
    height: Annotated[Length, NotNegative] = 4.0  # with its load; unless it is known, that of a tall truck
    mass: Mass
    min_speed: Annotated[Speed, Positive]
    max_speed: Annotated[Speed, Positive]
    period: Annotated[Duration, Field(ge=0.001), AfterValidator(lambda seconds: round(seconds, 3))] = 1.0  # of control
    lag: Duration = 0.0  # time constant of the actuators
    ramp: Duration = 0.0  # the time an actuator needs from nothing to its limit
    longest_step: Annotated[Duration, Positive] | None = None  # of integration; by default the control period
    buffer: Duration = 0.0
    # Limits on its motion, besides those of its drives.
    max_acceleration: Annotated[Amount, Positive] | None = None
    max_turn_rate: Annotated[TurnRate, Positive] | None = None
    max_turn_acceleration: Annotated[Amount, Positive] | None = None
    turning_radius: Annotated[Length, NotNegative] = 0.0  # of its paths; 0 if it turns on the spot
    cornering: Annotated[Amount, Positive] = 0.15  # the greatest sideways acceleration that a plan counts on
    docking_distance: Annotated[Length, Positive] = 0.5  # it counts as docked this near, and this slow
    docking_speed: Annotated[Speed, Positive] = 0.06
    docking_angle: Annotated[Angle, Positive] = math.radians(3)

    @property
    @abstractmethod
    def limits(self) -> tuple[Array, Array]:
        """The least and the greatest command: forward, to the left, and counter-clockwise."""

    @abstractmethod
    def acceleration(self, velocity: ca.SX, actuators: ca.SX, payload: ca.SX, water: ca.SX, air: ca.SX) -> ca.SX:
        """The rate of change of the body velocity, linear in `actuators`. Both flows are in the body frame."""

    @abstractmethod
    def power(self, velocity: ca.SX, actuators: ca.SX, water: ca.SX, air: ca.SX) -> ca.SX:
        """The power that the drives draw, in watts."""

    def loaded_power(self, velocity: ca.SX, actuators: ca.SX, payload: ca.SX, water: ca.SX, air: ca.SX) -> ca.SX:
        """The power with a payload. A model overrides it if its actuators do not already tell what a load costs."""
        return self.power(velocity, actuators, water, air)

    def coasting(self, velocity: ca.SX, payload: ca.SX, water: ca.SX, air: ca.SX) -> ca.SX:
        """The forward acceleration at which its drive neither pushes nor brakes."""
        return self.acceleration(velocity, ca.SX.zeros(INPUTS), payload, water, air)[SURGE]

    @property
    def footprint(self) -> Footprint:
        return Footprint.rectangle(self.length, self.width)

    @property
    def size(self) -> float:
        """The diameter of the footprint: two such vehicles this far apart cannot touch, whatever their headings."""
        return self.footprint.diameter

    @property
    def reach(self) -> Array:
        """The larger limit of each command."""
        least, greatest = self.limits
        return np.maximum(-least, greatest)

    @property
    def drive_limits(self) -> tuple[Array, Array]:
        least, greatest = self.limits
        return least[list(self.axes)], greatest[list(self.axes)]

    @property
    def drive_reach(self) -> Array:
        least, greatest = self.drive_limits
        return np.maximum(-least, greatest)

    def drive_change(self, payload: float) -> Array:
        """The greatest change of each drive in one control period."""
        return self.drive_reach * (self.period / self.ramp if self.ramp else 2.0)

    def limited(self, wanted: ca.SX, last: ca.SX, change: ca.SX) -> ca.SX:
        """The drives nearest to those wanted that are within their limits, and within a change of the last."""
        least, greatest = self.drive_limits
        return ca.fmin(ca.fmax(wanted, ca.fmax(least, last - change)), ca.fmin(greatest, last + change))

    def command_for(self, drives: ca.SX) -> ca.SX:
        return ca.vertcat(*(drives[self.axes.index(axis)] if axis in self.axes else 0 for axis in range(INPUTS)))

    def drives_for(self, command: ca.SX) -> ca.SX:
        return command[list(self.axes)]

    def greatest_acceleration(self, payload: float) -> Array:
        """On each axis, however strong the drives."""
        linear = self.max_acceleration or math.inf
        return np.array([linear, linear, self.max_turn_acceleration or math.inf])

    def perturbed(self, random: np.random.Generator, error: float) -> Self:
        factors = np.exp(error * random.standard_normal(len(self.uncertain)))
        return self.model_copy(
            update={name: getattr(self, name) * float(by) for name, by in zip(self.uncertain, factors, strict=True)}
        )

    def advance(
        self, state: ca.SX, command: ca.SX, payload: ca.SX, disturbance: ca.SX, duration: float
    ) -> tuple[ca.SX, ca.SX]:
        """The next state and the energy drawn."""
        steps = math.ceil(duration / (self.longest_step or duration) - 1e-9)
        energy = ca.SX(0)
        for _ in range(steps):
            state, drawn = self._integrate(state, command, payload, disturbance, duration / steps)
            energy += drawn
        return state, energy

    def _integrate(
        self, state: ca.SX, command: ca.SX, payload: ca.SX, disturbance: ca.SX, duration: float
    ) -> tuple[ca.SX, ca.SX]:
        """One Runge-Kutta step. The actuator lag is solved exactly."""

        def actuators(elapsed: float) -> ca.SX:
            return command + (state[ACTUATORS] - command) * (math.exp(-elapsed / self.lag) if self.lag else 0.0)

        def rate(motion: ca.SX, elapsed: float) -> ca.SX:
            to_world = rotation(motion[2])
            water = to_world.T @ disturbance[CURRENT]
            air = to_world.T @ disturbance[WIND]
            velocity = motion[VELOCITY]
            applied = actuators(elapsed)
            return ca.vertcat(
                to_world @ velocity[:2],
                velocity[2],
                self.acceleration(velocity, applied, payload, water, air) + disturbance[BIAS],
                self.loaded_power(velocity, applied, payload, water, air),
            )

        start = ca.vertcat(state[:6], 0)
        half = duration / 2
        k1 = rate(start, 0.0)
        k2 = rate(start + half * k1, half)
        k3 = rate(start + half * k2, half)
        k4 = rate(start + duration * k3, duration)
        end = start + duration / 6 * (k1 + 2 * k2 + 2 * k3 + k4)
        return ca.vertcat(end[:6], actuators(duration)), end[6]

    def effort(self, velocity: ca.SX, acceleration: ca.SX, payload: ca.SX, water: ca.SX, air: ca.SX) -> ca.SX:
        """The actuator values that give this acceleration on its axes: the dynamics, inverted."""
        actuators = ca.SX.sym("actuators", INPUTS)
        axes = list(self.axes)
        forward = self.acceleration(velocity, actuators, payload, water, air)
        unpowered = ca.substitute(forward, actuators, ca.SX.zeros(INPUTS))
        effort = ca.SX.zeros(INPUTS)
        effort[axes] = ca.solve(ca.jacobian(forward, actuators)[axes, axes], (acceleration - unpowered)[axes])
        return effort

    def feedforward(self, motion: tuple[ca.SX, ca.SX], yaw: ca.SX, payload: ca.SX, disturbance: ca.SX) -> ca.SX:
        """The command that takes it from one body velocity to another in a control period."""
        before, after = motion
        to_body = rotation(yaw).T
        acceleration = (after - before) / self.period - disturbance[BIAS]
        water = to_body @ disturbance[CURRENT]
        air = to_body @ disturbance[WIND]
        return self.effort((before + after) / 2, acceleration, payload, water, air)


def rotation(yaw: ca.SX) -> ca.SX:
    cos, sin = ca.cos(yaw), ca.sin(yaw)
    return ca.blockcat([[cos, -sin], [sin, cos]])


def symbols() -> tuple[ca.SX, ca.SX, ca.SX, ca.SX]:
    """A state, a command, a payload and a disturbance."""
    return ca.SX.sym("state", STATES), ca.SX.sym("u", INPUTS), ca.SX.sym("payload"), ca.SX.sym("d", DISTURBANCES)
