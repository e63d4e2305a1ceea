"""Decisions that one linearisation of the MPC cannot make.

They are which way a vehicle that cannot move sideways must point, and when a vehicle may stand without a command.
"""

import cmath
import math
from functools import cached_property

import numpy as np

from codesign_ros.control.scales import Scales
from codesign_ros.control.tracker import BEARING, SPEED, TURN_RATE, YAW, Situation
from codesign_ros.vehicles.axis import DrivenAxis
from codesign_ros.vehicles.dynamics import SWAY, Array, VehicleModel
from codesign_ros.vehicles.dynamics import YAW as YAW_AXIS
from codesign_ros.vehicles.servo import Servo

_ASIDE = 0.8  # docking distances to the side of its place, from which it turns towards that
_HOME = 0.3  # docking distances from its place, at which it has come back
_SETTLED = 0.3  # of the docking tolerances, within which it is sent zero
_UNSETTLED = 0.6  # of the docking tolerances, beyond which it is steered again
_CURRENT = 1.5  # docking speeds of current, from which it points into that
_CALM = 1.0  # docking speeds of current, below which it stops doing so
_LEAD = 0.6  # seconds of turning by which the heading that it aims for may lead its own
_FERRYING = 7.0  # seconds in which it means to come back to its place across a current
_STUBBORN = math.radians(120)  # off its course, from which it swaps bow for stern when it sets off


class HeadingPolicy:
    def __init__(self, model: VehicleModel) -> None:
        self._model = model
        self._afloat = not isinstance(model, Servo)
        self._slides = SWAY in model.axes
        self._still = Scales.of(model).velocity
        self._homing = self._stemming = self._standing = False
        self._axis = 0.0
        self._has_run = False  # a turn after a run is for docking, and a turn after standing is for leaving

    @cached_property
    def _swing(self) -> float:
        """The turn rate that the vehicle can always reach."""
        return DrivenAxis(self._model, YAW_AXIS, 0.0, np.ones(1)).top

    def may_stand(self, state: Array, place: list[float] | None) -> bool:
        """Whether a vehicle that stays put without a command is near enough to its place to be sent zero."""
        if place is None or self._homing:
            self._standing = False
            return False
        x, y, yaw, forward, left, turn = state[:6].tolist()
        model = self._model
        share = _UNSETTLED if self._standing else _SETTLED
        offset = complex(place[0] - x, place[1] - y) * cmath.rect(1 / model.docking_distance, -place[BEARING])
        near = abs(offset.real) < share
        if self._slides or not model.turning_radius:
            near &= abs(offset.imag) < (share if self._slides else _ASIDE)
            near &= abs(yaw - place[YAW]) < share * model.docking_angle
        slow = math.hypot(forward, left) < share * model.docking_speed and abs(turn) < share * self._still[2]
        self._standing = near and (slow or self._standing)
        return self._standing

    def steer(self, situation: Situation, standing: bool) -> Array:
        """The reference, with headings that the vehicle can hold."""
        model = self._model
        reference = situation.reference
        state = situation.state
        self._homing &= standing
        if self._slides or not (standing or self._afloat):
            return reference
        x, y, yaw, speed, _, bearing = reference[0].tolist()
        self._has_run = (self._has_run or speed > 0) and not standing
        offset = complex(x - state[0], y - state[1])
        current = complex(*situation.disturbance[:2]) * self._afloat
        aside = (offset * cmath.rect(1.0, -bearing)).imag
        if model.turning_radius:
            return _beside(reference, aside, state[2]) if standing else reference
        self._stemming = abs(current) > (_CALM if self._stemming else _CURRENT) * model.docking_speed
        if standing and not self._stemming:
            far = abs(offset) > _HOME * model.docking_distance
            self._homing = far if self._homing else abs(aside) > _ASIDE * model.docking_distance
        if not (self._stemming or self._homing):
            self._axis = float(state[2])
            far_round = self._afloat and speed == 0 and abs(state[2] - yaw) > self._swing
            return self._within_reach(reference, reference[:, YAW], state[2]) if far_round else reference
        # Standing, it can push only along its own axis: against the current, and towards its place.
        direction = cmath.phase(offset / _FERRYING - current)
        self._axis = self._axis if reference[0, SPEED] == 0 else float(state[2])
        self._axis += math.remainder(direction - self._axis, math.pi)
        leaving = reference[0, SPEED] == 0 and not standing and (reference[-1, SPEED] > 0 or not self._has_run)
        if leaving and abs(self._axis - reference[-1, YAW]) > _STUBBORN:
            self._axis = reference[-1, YAW] + math.remainder(direction - reference[-1, YAW], math.pi)
        headings = self._across(reference, current) if self._stemming else np.full(len(reference), self._axis)
        return self._within_reach(reference, headings, state[2])

    def _within_reach(self, reference: Array, headings: Array, heading: float) -> Array:
        """The reference with these headings, limited to a turn that leaves some thrust for holding its place."""
        period = self._model.period
        lead = self._swing * (_LEAD + period * np.arange(len(reference)))
        lead += math.pi * (reference[:, SPEED] > 0)  # or it might find it easier to go stern first
        steered = reference.copy()
        steered[:, YAW] = headings = np.clip(headings, heading - lead, heading + lead)
        steered[:-1, TURN_RATE] = np.clip(np.diff(headings) / period, -self._swing, self._swing)
        steered[-1, TURN_RATE] = steered[-2, TURN_RATE]
        return steered

    def _across(self, reference: Array, current: complex) -> Array:
        """Headings in a current: along its way through the water, and along the current's axis as it slows."""
        speed = np.abs(reference[:, SPEED])
        flow = current * np.exp(-1j * reference[:, BEARING])
        crabbing = reference[:, YAW] - np.arctan2(flow.imag, np.maximum(speed - flow.real, abs(current) / 2))
        return np.asarray(self._axis + np.minimum(speed / abs(current), 1.0) * (crabbing - self._axis))


def _beside(reference: Array, aside: float, heading: float) -> Array:
    """The reference moved to where a steered vehicle stands, since at rest it can neither turn nor move sideways."""
    moved = reference.copy()
    bearing = reference[0, BEARING]
    moved[:, :2] -= aside * np.array([-math.sin(bearing), math.cos(bearing)])
    moved[:, YAW] = heading
    return moved
