"""Surface vessels in three degrees of freedom, in the form of Skjetne, Smogeli and Fossen (2004)."""

from typing import Annotated, ClassVar

import casadi as ca
import numpy as np
from pydantic import AfterValidator, Field

from codesign_ros.model.quantities import Amount, Force, Length, Mass, Moment, Number, Positive
from codesign_ros.vehicles.dynamics import AIR_DENSITY, SURGE, YAW, Array, VehicleModel

WATER_DENSITY = 1025.0  # kg/m³, of sea water


def _resists(value: float) -> float:
    if value > 0:
        raise ValueError(f"drag and added mass are written negative here, so this should be {-value:g}")
    return value


Resistance = Annotated[Number, AfterValidator(_resists)]


class Hull(VehicleModel):
    """Hydrodynamic derivatives have their usual names and signs: `y_rv` is the sway force per |r| v.

    The equations are odd in sway and yaw together, so values published for north-east-down axes hold as they are.
    """

    uncertain: ClassVar[tuple[str, ...]] = ("mass", "inertia", "x_u", "x_uu", "x_uuu", "y_vv", "y_r", "n_r", "n_rr")

    length: Annotated[Length, Positive]
    mass: Annotated[Mass, Positive]
    inertia: Annotated[Number, Positive]
    x_g: Length = 0.0
    x_udot: Resistance = 0.0
    y_vdot: Resistance = 0.0
    n_rdot: Resistance = 0.0
    x_u: Resistance = 0.0
    x_uu: Resistance = 0.0
    x_uuu: Resistance = 0.0
    y_v: Resistance = 0.0
    y_vv: Resistance = 0.0
    y_rv: Number = 0.0
    y_r: Number = 0.0
    y_vr: Number = 0.0
    y_rr: Number = 0.0
    n_v: Number = 0.0
    n_vv: Number = 0.0
    n_rv: Number = 0.0
    n_r: Resistance = 0.0
    n_vr: Number = 0.0
    n_rr: Resistance = 0.0
    front_windage: Amount = 0.0  # area times drag coefficient
    side_windage: Amount = 0.0
    thrust_ahead: Annotated[Force, Positive]
    thrust_astern: Annotated[Force, Positive]
    propeller_area: Annotated[Amount, Positive]  # of all main propellers
    efficiency: Annotated[Number, Field(gt=0, le=1)] = 0.7  # of the drive, against an ideal propeller

    def acceleration(self, velocity: ca.SX, actuators: ca.SX, payload: ca.SX, water: ca.SX, air: ca.SX) -> ca.SX:
        u = velocity[0] - water[0]
        v = velocity[1] - water[1]
        r = velocity[2]
        mass = self.mass + payload
        m11 = mass - self.x_udot
        m22 = mass - self.y_vdot
        m23 = mass * self.x_g
        m33 = self.inertia + payload * self.x_g**2 - self.n_rdot
        coriolis = ca.vertcat(-(m22 * v + m23 * r) * r, m11 * u * r, (m22 * v + m23 * r - m11 * v) * u)
        sway = ca.fabs(v)
        spin = ca.fabs(r)
        damping = ca.vertcat(
            (self.x_u + self.x_uu * ca.fabs(u) + self.x_uuu * u**2) * u,
            (self.y_v + self.y_vv * sway + self.y_rv * spin) * v + (self.y_r + self.y_vr * sway + self.y_rr * spin) * r,
            (self.n_v + self.n_vv * sway + self.n_rv * spin) * v + (self.n_r + self.n_vr * sway + self.n_rr * spin) * r,
        )
        breeze = air - velocity[:2]
        pressure = 0.5 * AIR_DENSITY * ca.sqrt(ca.sumsqr(breeze) + 1e-9) * breeze
        wind = ca.vertcat(self.front_windage * pressure[0], self.side_windage * pressure[1], 0)
        surge, side, turn = ca.vertsplit(actuators + damping + wind - coriolis)
        determinant = m22 * m33 - m23**2
        # A steady current turns in the body frame as the hull does, which gives the terms in r.
        return ca.vertcat(
            surge / m11 + r * water[1],
            (m33 * side - m23 * turn) / determinant - r * water[0],
            (m22 * turn - m23 * side) / determinant,
        )


class Vessel(Hull):
    """A hull with main propellers and a thruster at each end, so it can move in any direction."""

    thrust_side: Annotated[Force, Positive]
    moment: Annotated[Moment, Positive]
    thruster_area: Annotated[Amount, Positive]  # of the bow thruster, and of the stern thruster

    @property
    def limits(self) -> tuple[Array, Array]:
        return (
            -np.array([self.thrust_astern, self.thrust_side, self.moment]),
            np.array([self.thrust_ahead, self.thrust_side, self.moment]),
        )

    def power(self, velocity: ca.SX, actuators: ca.SX, water: ca.SX, air: ca.SX) -> ca.SX:
        surge = velocity[0] - water[0]
        sway = velocity[1] - water[1]
        arm = 0.4 * self.length
        ideal = _propeller_power(actuators[0], surge, self.propeller_area)
        for end in (arm, -arm):
            thrust = (actuators[1] + actuators[2] / end) / 2
            ideal += _propeller_power(thrust, sway + end * velocity[2], self.thruster_area)
        return ideal / self.efficiency


class Catamaran(Hull):
    """A hull with a left and a right propeller, each with the given thrust. It has no side force."""

    axes: ClassVar[tuple[int, ...]] = (SURGE, YAW)

    thruster_arm: Annotated[Length, Positive]  # from the centre line

    @property
    def limits(self) -> tuple[Array, Array]:
        moment = self.thruster_arm * (self.thrust_ahead + self.thrust_astern)
        return -np.array([2 * self.thrust_astern, 0.0, moment]), np.array([2 * self.thrust_ahead, 0.0, moment])

    @property
    def drive_limits(self) -> tuple[Array, Array]:
        return np.full(2, -self.thrust_astern), np.full(2, self.thrust_ahead)

    def command_for(self, drives: ca.SX) -> ca.SX:
        return ca.vertcat(drives[0] + drives[1], 0, self.thruster_arm * (drives[1] - drives[0]))

    def drives_for(self, command: ca.SX) -> ca.SX:
        return ca.vertcat(command[0] - command[2] / self.thruster_arm, command[0] + command[2] / self.thruster_arm) / 2

    def power(self, velocity: ca.SX, actuators: ca.SX, water: ca.SX, air: ca.SX) -> ca.SX:
        surge = velocity[0] - water[0]
        swing = self.thruster_arm * velocity[2]
        area = self.propeller_area / 2
        left, right = ca.vertsplit(self.drives_for(actuators))
        ideal = _propeller_power(left, surge - swing, area) + _propeller_power(right, surge + swing, area)
        return ideal / self.efficiency


def _propeller_power(thrust: ca.SX, speed: ca.SX, area: float) -> ca.SX:
    """Momentum theory, so that braking and holding station draw power too."""
    inflow = ca.fmax(ca.sign(thrust) * speed, 0)
    force = ca.fabs(thrust)
    # The trace keeps the derivatives finite for a propeller that stands still.
    return force * (inflow + ca.sqrt(inflow**2 + 2 * force / (WATER_DENSITY * area) + 1e-30)) / 2
