"""The least change to an unconstrained plan that keeps the limits of the drives, and any half-planes."""

from functools import cache

import casadi as ca
import numpy as np

from codesign_ros.control.scales import Scales
from codesign_ros.vehicles.dynamics import STATES, Array, VehicleModel
from codesign_ros.vehicles.kernel import Kernel

_PLANE_PRICE = 1e4  # for each position scale by which a half-plane is crossed; high, so that it is all but hard
_PLANE_SQUARE_PRICE = 1e2  # for the square of that, which keeps the QP strictly convex
_ITERATIONS = 1000  # a budget in iterations, not in seconds, keeps runs repeatable


@cache
def _quadratic_program(unknowns: int, rows: int) -> ca.Function:
    shapes = {"h": ca.Sparsity.diag(unknowns), "a": ca.Sparsity.dense(rows, unknowns)}
    return ca.conic("qp", "daqp", shapes, {"error_on_fail": False, "daqp": {"iter_limit": _ITERATIONS}})


class Constraints:
    """The QP's unknowns are those of the laws in `iteration`, and one slack for each half-plane."""

    def __init__(self, model: VehicleModel, laws: Array) -> None:
        drives = len(model.axes)
        self._scale = Scales.of(model).position[0]
        self._horizon = horizon = laws.shape[0] // (STATES + drives)
        self._size = drives * horizon
        self._least, self._greatest = (limit / model.drive_reach for limit in model.drive_limits)
        self._laws = laws.reshape(horizon, STATES + drives, -1)[:, :, :-1]
        # For each period, what its law takes, as linear functions of all unknowns.
        self._taken = np.zeros((horizon + 1, STATES + drives, self._size))
        self._taken[:-1, STATES:] = np.eye(self._size).reshape(horizon, drives, -1)
        self._steps = [(self._laws[k, :STATES], self._taken[k], self._taken[k + 1, :STATES]) for k in range(horizon)]
        self._programs: dict[int, Kernel] = {}

    def impose(self, plan: Array, last: Array, change: Array, planes: Array | None) -> bool:
        """Changes the plan in place. False if the solver fails."""
        for law, taken, following in self._steps:
            np.matmul(law, taken, out=following)
        states = self._taken[1:, :STATES]
        shares = (self._laws[:, STATES:] @ self._taken[:-1]).reshape(self._size, -1)
        size = self._size
        drives = len(last)
        planned = plan[:, STATES:]
        program = self._program(0 if planes is None else len(planes))
        matrix = program.inputs["a"][:size].T
        lower = program.inputs["lba"]
        upper = program.inputs["uba"]
        matrix[:size] = matrix[size : 2 * size] = shares
        matrix[size + drives : 2 * size] -= shares[:-drives]
        steps = planned - np.concatenate([last[None], planned[:-1]])
        lower[:size] = (self._least - planned).ravel()
        upper[:size] = (self._greatest - planned).ravel()
        lower[size : 2 * size] = (-change - steps).ravel()
        upper[size : 2 * size] = (change - steps).ravel()
        if planes is not None:
            matrix[2 * size :] = (planes[:, :, None, :2] @ states[:, :2]).reshape(-1, size) / self._scale
            upper[2 * size :] = room(plan, planes).ravel() / self._scale
        program()
        unknowns = program.outputs["x"][:size]
        if not (program.succeeded and np.isfinite(unknowns).all()):
            return False
        plan[:, :STATES] += states @ unknowns
        planned += (shares @ unknowns).reshape(-1, drives)
        return True

    def _program(self, planes: int) -> Kernel:
        """One solver for each number of half-planes, with all that never changes filled in."""
        if planes not in self._programs:
            size = self._size
            program = Kernel(_quadratic_program(size + planes, 2 * size + planes * self._horizon))
            self._programs[planes] = program
            data = program.inputs
            data["h"][:size] = 1.0
            data["h"][size:] = _PLANE_SQUARE_PRICE
            data["g"][size:] = _PLANE_PRICE / 2
            data["lbx"][:size] = -np.inf
            data["ubx"][:] = np.inf
            data["lba"][:] = -np.inf
            data["a"][size:, 2 * size :] = -np.repeat(np.eye(planes), self._horizon, axis=1)
        return self._programs[planes]


def room(plan: Array, planes: Array) -> Array:
    """How far each planned position is inside each half-plane."""
    return np.asarray(planes[:, :, 2] - (planes[:, :, :2] * plan[:, :2]).sum(axis=2))
