"""Pieces joined into one nonlinear program, and IPOPT to solve it.

The derivatives are put together from those of the pieces, so like subsystems are differentiated only once.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import casadi as ca
import numpy as np

from codesign_ros.studies.plant.collocation import Piece
from codesign_ros.studies.plant.problem import Indices
from codesign_ros.vehicles.dynamics import Array

_STATUSES = {
    "Solve_Succeeded": "",
    "Solved_To_Acceptable_Level": "",
    "Infeasible_Problem_Detected": "found no way to meet the constraints",
    "Maximum_Iterations_Exceeded": "reached its limit of iterations",
    "Diverging_Iterates": "found that the cost falls without limit",
    "Invalid_Number_Detected": "met a formula or a derivative with no finite value",
    "Not_Enough_Degrees_Of_Freedom": "has more equations than variables",
}


class Terms(NamedTuple):
    """The bounds of one solve. `slope * v + stiffness * (v - centre)**2 / 2` is added to its cost."""

    lower: Array
    upper: Array
    slope: Array
    stiffness: Array
    centre: Array

    @staticmethod
    def within(lower: Array, upper: Array) -> "Terms":
        return Terms(lower, upper, *np.zeros((3, len(lower))))


@dataclass(frozen=True, eq=False)
class Iterate:
    values: Array
    multipliers: Array
    failure: str = ""


class NonlinearProgram:
    def __init__(self, size: int, pieces: Sequence[tuple[Piece, Indices]], iterations: int = 500) -> None:
        """Each piece comes with the places of its variables."""
        self.size = size
        self._iterations = iterations
        self.equal = np.concatenate([piece.equal for piece, _ in pieces])
        self.history: list[tuple[float, float, float]] = []  # the last solve's cost, infeasibility and stationarity
        v = ca.MX.sym("v", size)
        weight = ca.MX.sym("weight")
        multipliers = ca.MX.sym("multipliers", len(self.equal))
        ends = np.cumsum([0, *(len(piece.equal) for piece, _ in pieces)]).tolist()
        values = []
        gradients = []
        jacobians = []
        hessians = []
        slopes = _Sum(size, 1)
        rows = _Sum(ends[-1], size)
        bends = _Sum(size, size)
        for (piece, places), first, own in zip(pieces, ends, ca.vertsplit(multipliers, ends)):
            local = v[places.tolist()] if len(places) else ca.MX(0, 1)
            values.append(piece.values(local))
            gradients.append(piece.gradient(local))
            jacobians.append(piece.jacobian(local))
            hessians.append(piece.hessian(local, weight, own))
            slopes.add(gradients[-1][1], places, 0 * places)
            row, column = _entries(jacobians[-1][1])
            rows.add(jacobians[-1][1], first + row, places[column])
            row, column = (places[side] for side in _entries(hessians[-1]))
            bends.add(hessians[-1], np.minimum(row, column), np.maximum(row, column))
        cost = ca.sum1(ca.vertcat(*(f for f, _ in values)))
        constraints = ca.vertcat(*(g for _, g in values))
        self.values = ca.Function("values", [v], [cost, constraints])
        cost = ca.sum1(ca.vertcat(*(f for f, _ in gradients)))
        self.gradient = ca.Function("gradient", [v], [cost, ca.densify(slopes.total())])
        self.jacobian = ca.Function("jacobian", [v], [ca.vertcat(*(g for g, _ in jacobians)), rows.total()])
        self.hessian = ca.Function("hessian", [v, weight, multipliers], [bends.total()])

    @cached_property
    def _ipopt(self) -> ca.Function:
        v = ca.MX.sym("x", self.size)
        p = ca.MX.sym("p", 3 * self.size + 1)
        weight = ca.MX.sym("weight")
        multipliers = ca.MX.sym("multipliers", len(self.equal))
        slope, stiffness, centre, scale = ca.vertsplit(p, self.size)
        added = ca.dot(slope + stiffness * (v - centre) / 2, v - centre)
        pull = slope + stiffness * (v - centre)
        cost, constraints = self.values(v)
        again, gradient = self.gradient(v)
        hessian = self.hessian(v, weight * scale, multipliers) + ca.diag(weight * scale * stiffness)
        settings = {"print_level": 0, "sb": "yes", "max_iter": self._iterations, "mu_strategy": "adaptive"}
        settings |= {"honor_original_bounds": "yes", "acceptable_constr_viol_tol": 1e-6}
        options = {
            "grad_f": ca.Function("grad_f", [v, p], [scale * (again + added), scale * (gradient + pull)]),
            "jac_g": ca.Function("jac_g", [v, p], self.jacobian(v)),
            "hess_lag": ca.Function("hess_lag", [v, p, weight, multipliers], [hessian]),
            "ipopt": settings,
        } | dict.fromkeys(("print_time", "show_eval_warnings", "calc_lam_p", "inputs_check"), False)
        program = {"x": v, "p": p, "f": scale * (cost + added), "g": constraints}
        return ca.nlpsol("design", "ipopt", program, options | {"no_nlp_grad": True})

    def solve(self, start: Array, terms: Terms, scale: float = 1.0) -> Iterate:
        """IPOPT's tolerance is absolute, so `scale` is to bring a very small cost near to one."""
        found = self._ipopt(
            x0=start,
            p=np.concatenate([terms.slope, terms.stiffness, terms.centre, [scale]]),
            lbx=terms.lower,
            ubx=terms.upper,
            lbg=np.where(self.equal, 0.0, -np.inf),
            ubg=0.0,
        )
        stats = self._ipopt.stats()
        status = stats["return_status"]
        steps = stats.get("iterations", {})
        if status == "NonIpopt_Exception_Thrown":  # how CasADi passes on Ctrl-C
            raise KeyboardInterrupt
        series = (steps.get(key, ()) for key in ("obj", "inf_pr", "inf_du"))
        self.history = [(cost / scale, primal, dual / scale) for cost, primal, dual in zip(*series)]
        failure = _STATUSES.get(status, f"stopped with the status {status}")
        values = found["x"].full().ravel()
        return Iterate(values if np.isfinite(values).all() else start, found["lam_g"].full().ravel() / scale, failure)


def _entries(matrix: ca.MX) -> tuple[Indices, Indices]:
    rows, columns = matrix.sparsity().get_triplet()
    return np.array(rows, dtype=np.intp), np.array(columns, dtype=np.intp)


class _Sum:
    """A sparse matrix, as the sum of the nonzeros of others."""

    def __init__(self, rows: int, columns: int) -> None:
        self._shape = (rows, columns)
        self._values = [ca.MX(0, 1)]
        self._places = [np.zeros(0, dtype=np.intp)]

    def add(self, matrix: ca.MX, rows: Indices, columns: Indices) -> None:
        if len(rows):
            self._values.append(ca.sparsity_cast(matrix, ca.Sparsity.dense(len(rows))))
            self._places.append(columns * self._shape[0] + rows)

    def total(self) -> ca.MX:
        places, targets = np.unique(np.concatenate(self._places), return_inverse=True)
        if not len(places):
            return ca.MX(*self._shape)
        adding = ca.DM(ca.Sparsity(len(places), len(targets), list(range(len(targets) + 1)), targets.tolist()), 1.0)
        columns, rows = np.divmod(places, self._shape[0])
        pattern = ca.Sparsity.triplet(*self._shape, rows.tolist(), columns.tolist())
        return ca.sparsity_cast(adding @ ca.vertcat(*self._values), pattern)
