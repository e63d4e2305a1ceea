"""What one linearisation cannot see: where a vehicle that cannot move sideways must point, and when to leave it be."""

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

# In docking distances. It turns towards its place when this far to the side, until it is this near.
_ASIDE, _HOME = 0.8, 0.3
# In docking tolerances. It is left alone once this near, until it is this far off.
_SETTLED, _UNSETTLED = 0.3, 0.6
# In docking speeds. It points into a current from this speed on, until that has fallen to this.
_CURRENT, _CALM = 1.5, 1.0
_LEAD = 0.6  # seconds of turning by which the heading that it aims for may lead its own
_FERRYING = 7.0  # seconds in which it means to come back to its place across a current
_STUBBORN = math.radians(120)  # it swaps bow for stern only to set off, and only when this far from its course


class HeadingPolicy:
    def __init__(self, model: VehicleModel) -> None:
        self._model, self._afloat = model, not isinstance(model, Servo)
        self._slides, self._still = SWAY in model.axes, Scales.of(model).velocity
        self._homing = self._stemming = self._standing = False
        self._axis, self._has_run = 0.0, False  # a turn after a run is for docking, and one after standing for leaving

    @cached_property
    def _swing(self) -> float:
        """The turn rate that it can count on."""
        return DrivenAxis(self._model, YAW_AXIS, 0.0, np.ones(1)).top

    def may_stand(self, state: Array, place: list[float] | None) -> bool:
        """Whether a vehicle that holds by itself is near enough to where it should stand to be told nothing."""
        if place is None or self._homing:
            self._standing = False
            return False
        x, y, yaw, forward, left, turn = state[:6].tolist()
        model, share = self._model, _UNSETTLED if self._standing else _SETTLED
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
        model, reference, state = self._model, situation.reference, situation.state
        self._homing &= standing
        if self._slides or not (standing or self._afloat):
            return reference
        x, y, yaw, speed, _, bearing = reference[0].tolist()
        self._has_run = (self._has_run or speed > 0) and not standing
        offset, current = complex(x - state[0], y - state[1]), complex(*situation.disturbance[:2]) * self._afloat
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
        """Thrusters that give all that they have to a turn cannot also hold its place."""
        period = self._model.period
        lead = self._swing * (_LEAD + period * np.arange(len(reference)))
        lead += math.pi * (reference[:, SPEED] > 0)  # or it might find it easier to go stern first
        steered = reference.copy()
        steered[:, YAW] = headings = np.clip(headings, heading - lead, heading + lead)
        steered[:-1, TURN_RATE] = np.clip(np.diff(headings) / period, -self._swing, self._swing)
        steered[-1, TURN_RATE] = steered[-2, TURN_RATE]
        return steered

    def _across(self, reference: Array, current: complex) -> Array:
        """Under way it points where it must go through the water; as it slows, it comes round to the current's axis."""
        speed, flow = np.abs(reference[:, SPEED]), current * np.exp(-1j * reference[:, BEARING])
        crabbing = reference[:, YAW] - np.arctan2(flow.imag, np.maximum(speed - flow.real, abs(current) / 2))
        return np.asarray(self._axis + np.minimum(speed / abs(current), 1.0) * (crabbing - self._axis))


def _beside(reference: Array, aside: float, heading: float) -> Array:
    """A vehicle that steers can mend neither at rest, so it stands abreast of its place, as it faces."""
    moved, bearing = reference.copy(), reference[0, BEARING]
    moved[:, :2] -= aside * np.array([-math.sin(bearing), math.cos(bearing)])
    moved[:, YAW] = heading
    return moved
