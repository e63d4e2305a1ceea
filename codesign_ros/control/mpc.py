"""Model predictive control by real-time iterations: one linearisation and one QP a step."""

import math
from functools import cache

import casadi as ca
import numpy as np

from codesign_ros.control.constraints import Constraints, room
from codesign_ros.control.heading import HeadingPolicy
from codesign_ros.control.iteration import iteration
from codesign_ros.control.scales import Scales
from codesign_ros.control.tracker import BEARING, SPEED, TURN_RATE, YAW, Situation
from codesign_ros.model.settings import ControllerSettings
from codesign_ros.vehicles.dynamics import ACTUATORS, INPUTS, STATES, VELOCITY, Array, VehicleModel
from codesign_ros.vehicles.kernel import Kernel
from codesign_ros.vehicles.servo import Servo

_STEADY = 1e-7  # of full drive; a standing vessel whose command changes by less keeps it without a solve
_UNCHANGED = 0.02  # of its scales, by which such a vessel must move before the next solve
_LINEAR = 0.5  # radians, over which a linearisation holds


@cache
def _limited(model: VehicleModel) -> ca.Function:
    """Clips the drives to their limits, which the QP keeps only to its tolerance and emergency braking ignores."""
    wanted, last, change = (ca.SX.sym(name, len(model.axes)) for name in ("wanted", "last", "change"))
    drives = model.limited(wanted * model.drive_reach, last * model.drive_reach, change * model.drive_reach)
    results = [drives / model.drive_reach, ca.densify(model.command_for(drives))]
    return ca.Function("limited", [wanted, last, change], results, ["wanted", "last", "change"], ["share", "command"])


@cache
def _shares(model: VehicleModel) -> ca.Function:
    command = ca.SX.sym("command", INPUTS)
    return ca.Function("shares", [command], [model.drives_for(command) / model.drive_reach])


class Mpc:
    def __init__(self, model: VehicleModel, settings: ControllerSettings) -> None:
        self.failures = self.solves = 0
        self._model = model
        self._scales = Scales.of(model)
        self._heading = HeadingPolicy(model)
        self._iterate = Kernel(iteration(model, settings))
        self._limit = Kernel(_limited(model))
        self._constraints = Constraints(model, self._iterate.outputs["laws"])
        self._last = self._limit.inputs["last"]
        self._change = self._limit.inputs["change"]
        self._unchanged = _UNCHANGED * np.concatenate([self._scales.position, self._scales.velocity])
        self._payload = math.nan
        self._warm = False
        self._stands_alone = isinstance(model, Servo)
        self._steady_at: list[float] | None = None  # the reference under which the command has stopped changing

    @property
    def prediction(self) -> Array:
        """The states that the last solve expected, from the next period on."""
        return self._iterate.inputs["guess"][:, :STATES]

    def command(self, situation: Situation) -> Array:
        if situation.payload != self._payload:
            self._payload = self._iterate.inputs["payload"][0] = situation.payload
            change = self._model.drive_change(situation.payload) / self._model.drive_reach
            self._change[:] = self._iterate.inputs["change"][:] = change
        row = situation.reference[0].tolist()
        wanted = self._limit.inputs["wanted"]
        place = row if row[SPEED] == 0 and row == situation.reference[-1].tolist() else None
        planes = situation.planes if situation.planes is not None and len(situation.planes) else None
        may_rest = place is not None and planes is None
        if self._stands_alone and self._heading.may_stand(situation.state, place if may_rest else None):
            wanted[:] = 0.0
            self._warm = False
        elif not (may_rest and place == self._steady_at and self._has_not_moved(situation.state)):
            self._warm = self._solve(situation, self._heading.steer(situation, place is not None), planes)
            wanted[:] = self._iterate.outputs["plan"][0, STATES:] if self._warm else self._braking(situation.state)
            steady = may_rest and self._warm and np.abs(wanted - self._last).max() < _STEADY
            self._steady_at = place if steady else None
        self._limit()
        self._last[:] = self._limit.outputs["share"]
        return self._limit.outputs["command"].copy()

    def _has_not_moved(self, state: Array) -> bool:
        return bool((np.abs(state[:6] - self._iterate.inputs["state"][:6]) < self._unchanged).all())

    def _solve(self, situation: Situation, reference: Array, planes: Array | None) -> bool:
        """Linearise about the last plan or, after a reset, about the present state. Returns whether it succeeded."""
        self.solves += 1
        inputs = self._iterate.inputs
        plan = self._iterate.outputs["plan"]
        if not self._warm:
            inputs["guess"][:, :STATES] = situation.state
            inputs["guess"][:, STATES:] = self._last
        if self._stands_alone and self._is_outrun(situation.state, reference):
            self._guess_from(reference)
        inputs["state"][:] = situation.state
        inputs["disturbance"][:] = situation.disturbance
        inputs["reference"][:] = reference
        inputs["last"][:] = self._last
        self._iterate()
        excess = float(self._iterate.outputs["excess"][0])
        solved = math.isfinite(excess)
        if solved and (excess > 0 or (planes is not None and room(plan, planes).min() < 0)):
            solved = self._constraints.impose(plan, self._last, self._change, planes)
        if solved:
            inputs["guess"][:] = plan
        self.failures += not solved
        return solved

    def _is_outrun(self, state: Array, reference: Array) -> bool:
        """Whether the reference ends far from the last plan, as when much more of a route is granted."""
        x, y, yaw = self._iterate.inputs["guess"][-1, :3].tolist()
        end = reference[-2, :3].tolist()
        is_far = abs(yaw - end[YAW]) > _LINEAR or math.dist((x, y), end[:2]) > self._model.size / 2
        return is_far and abs(state[YAW] - reference[0, YAW]) < _LINEAR

    def _guess_from(self, reference: Array) -> None:
        """Take the reference as the guess. One step from the last plan would overshoot the bends, and swerve now."""
        guess = self._iterate.inputs["guess"]
        rows = reference[:-1]
        drift = rows[:, BEARING] - rows[:, YAW]
        velocity = np.column_stack([rows[:, SPEED] * np.cos(drift), rows[:, SPEED] * np.sin(drift), rows[:, TURN_RATE]])
        guess[:, :3] = rows[:, :3]
        guess[:, VELOCITY] = velocity
        guess[:, ACTUATORS] = velocity
        guess[:, STATES:] = _shares(self._model)(velocity.T).full().T

    def _braking(self, state: Array) -> Array:
        if self._stands_alone:
            return np.zeros(len(self._last))
        command = -np.nan_to_num(state[VELOCITY]) / (2 * self._scales.velocity) * self._scales.effort
        return np.asarray(_shares(self._model)(command).full().ravel())
