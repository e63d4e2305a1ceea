"""Solves a program again after a small change, by Newton's method on its optimality conditions.

A decomposed method does that thousands of times, and a step or two cost a tenth of a call to IPOPT.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import casadi as ca
import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csc_matrix
from scipy.sparse.linalg import splu

from codesign_ros.studies.plant.program import Iterate, NonlinearProgram, Terms
from codesign_ros.studies.plant.quick import Quick
from codesign_ros.vehicles.dynamics import Array

_STEPS = 12  # of Newton's method, after which IPOPT takes over
_TOLERANCE = 1e-8  # of the optimality conditions
_DENSE_BELOW = 40  # equations, for which a dense solve is quicker than a sparse one
_REGULARISATION = 1e-11  # so that a constraint may be repeated


class Solved(NamedTuple):
    point: Iterate
    cost: float  # the program's own
    gradient: Array  # of its Lagrangian


class _Factors(NamedTuple):
    solve: Callable[[Array], Array]
    moving: bytes


class Newton:
    def __init__(self, program: NonlinearProgram) -> None:
        self.program = program
        size = program.size
        v = ca.MX.sym("v", size)
        multipliers = ca.MX.sym("multipliers", len(program.equal))
        cost, g = program.values(v)
        pull = ca.densify(ca.gradient(cost + ca.dot(multipliers, g), v))
        self._first = Quick(ca.Function("first", [v, multipliers], [cost, pull, g]).expand())
        self._gradient, self._jacobian, self._hessian = map(
            Quick, (program.gradient, program.jacobian, program.hessian)
        )
        self._kept: dict[int, _Factors] = {}  # by user
        of_rule, of_variable = np.array(program.jacobian.sparsity_out(1).get_triplet(), dtype=np.intp)
        above, beside = np.array(program.hessian.sparsity_out(0).get_triplet(), dtype=np.intp)
        self._mirrored = above != beside
        self._order = size + len(program.equal)
        diagonal = np.arange(self._order)
        rows = np.concatenate([above, beside[self._mirrored], size + of_rule, of_variable, diagonal])
        columns = np.concatenate([beside, above[self._mirrored], of_variable, size + of_rule, diagonal])
        places, self._targets = np.unique(columns * self._order + rows, return_inverse=True)
        self._across, self._down = np.divmod(places, self._order)
        self._starts = np.searchsorted(self._across, np.arange(self._order + 1))

    def solve(self, starts: Array, multipliers: Sequence[Array | None], terms: Terms, users: list[int]) -> list[Solved]:
        """`starts` and `terms` have a row for each of the `users`. They share nothing but NumPy's loops.

        With IPOPT where there are no multipliers to start from, or where Newton's method does not get there.
        """
        solved: dict[int, Solved] = {}
        if warm := [n for n, own in enumerate(multipliers) if own is not None]:
            known = np.array([multipliers[n] for n in warm])
            given = _rows(terms, warm)
            with np.errstate(all="ignore"):
                solved = self._iterate(_within(starts[warm], given), known, given, [users[n] for n in warm])
        for n, user in enumerate(users):
            if user not in solved:
                self._kept.pop(user, None)
                point = self.program.solve(starts[n], _rows(terms, n))
                cost, gradient, _ = self._first(point.values, point.multipliers)
                solved[user] = Solved(point, float(cost[0]), gradient.copy())
        return [solved[user] for user in users]

    def _iterate(self, v: Array, multipliers: Array, terms: Terms, users: list[int]) -> dict[int, Solved]:
        """Newton's steps, and the solutions of the users for which they converge."""
        size = v.shape[1]
        solved = dict[int, Solved]()
        error_before = np.full(len(v), np.inf)
        force = _largest(self._gradient.each(v)[1] + terms.slope + terms.stiffness * (v - terms.centre))
        force = np.where(force == 0, 1.0, force)
        reach = 1 + _largest(v)
        for _ in range(_STEPS):
            cost, gradient, g = self._first.each(v, multipliers)
            pull = gradient + terms.slope + terms.stiffness * (v - terms.centre)
            # A bound is held while the variable is on it, and is not pulled away.
            held = (terms.lower == terms.upper) | (v <= terms.lower) & (pull >= 0) | (v >= terms.upper) & (pull <= 0)
            active = self.program.equal | (multipliers + g > 0)
            # One that lets go of a constraint takes no step until it has been evaluated without that.
            released = ((multipliers != 0) & ~active).any(axis=1)
            multipliers = np.where(active, multipliers, 0.0)
            moving = np.hstack([~held, active])
            residual = np.hstack([pull, g]) * moving
            missed = _largest(residual[:, size:]) / reach
            error = _largest(residual[:, :size]) / force + missed
            step = np.zeros_like(residual)
            goes_on = released.copy()
            slow = error > error_before / 20
            for n in np.flatnonzero(~released & np.isfinite(error)).tolist():
                if error[n] < _TOLERANCE:
                    solved[users[n]] = Solved(Iterate(v[n], multipliers[n]), float(cost[n, 0]), gradient[n])
                    continue
                factors = self._kept.get(users[n])
                pattern = moving[n].tobytes()
                if factors is None or slow[n] or pattern != factors.moving:
                    if (solve := self._factorised(v[n], multipliers[n], terms.stiffness[n], moving[n])) is None:
                        continue
                    factors = self._kept[users[n]] = _Factors(solve, pattern)
                step[n] = factors.solve(-residual[n])
                goes_on[n] = True
            # The curvature along the step, from the equations that it solves. Newton's method would climb a hill too.
            work = step * residual
            curvature = work[:, size:].sum(axis=1) - work[:, :size].sum(axis=1)
            if not (goes_on := goes_on & ~((missed < 1e-6) & (curvature < -1e-6 * force * reach))).any():
                break
            v = _within(v + step[:, :size], terms)
            multipliers = multipliers + step[:, size:]
            error_before = np.where(released, error_before, error)
            if not goes_on.all():
                left = np.flatnonzero(goes_on).tolist()
                terms = _rows(terms, left)
                users = [users[n] for n in left]
                v, multipliers, error_before, force, reach = (
                    array[left] for array in (v, multipliers, error_before, force, reach)
                )
        return solved

    def _factorised(
        self, v: Array, multipliers: Array, stiffness: Array, moving: NDArray[np.bool_]
    ) -> Callable[[Array], Array] | None:
        (hessian,) = self._hessian(v, 1.0, multipliers)
        _, jacobian = self._jacobian(v)
        diagonal = np.concatenate([stiffness, np.full(len(multipliers), -_REGULARISATION)])
        entries = np.bincount(
            self._targets, np.concatenate([hessian, hessian[self._mirrored], jacobian, jacobian, diagonal])
        )
        entries = np.where(moving[self._down] & moving[self._across], entries, self._down == self._across)
        try:
            if self._order < _DENSE_BELOW:
                matrix = np.zeros((self._order, self._order))
                matrix[self._down, self._across] = entries
                return np.linalg.inv(matrix).dot
            sparse = csc_matrix((entries, self._down, self._starts), shape=(self._order, self._order), copy=True)
            sparse.eliminate_zeros()
            return splu(sparse, relax=1, panel_size=1).solve  # too sparse for dense blocks to pay
        except (RuntimeError, np.linalg.LinAlgError):
            return None


def _within(values: Array, terms: Terms) -> Array:
    return np.asarray(np.minimum(np.maximum(values, terms.lower), terms.upper))


def _rows(terms: Terms, chosen: int | list[int]) -> Terms:
    return Terms(*(values[chosen] for values in terms))


def _largest(rows: Array) -> Array:
    return np.asarray(np.abs(rows).max(axis=1, initial=0.0))
