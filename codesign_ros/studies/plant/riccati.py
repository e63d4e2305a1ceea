"""A linear-quadratic subsystem's best control, from its own Riccati equation (Liu 2020, section 2.2.3).

The costate is `P(t) x + h(t)`. `P` follows from the design alone; the neighbours enter through `h`. Both are carried
backwards by a fourth-order step of the Hamiltonian system.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import casadi as ca
import numpy as np

from codesign_ros.errors import InputError
from codesign_ros.studies.plant.mesh import Mesh
from codesign_ros.studies.plant.problem import PlantProblem, SubsystemModel
from codesign_ros.studies.plant.quick import Quick
from codesign_ros.vehicles.dynamics import Array


class NoRegulator(Exception):
    """The control cost has no minimum at this design."""


def require_linear_quadratic(problem: PlantProblem) -> None:
    for part in problem.parts:
        model = part.model
        own = part.signals[: part.model.own]
        s = ca.SX.sym("s", model.signals)
        y = ca.SX.sym("y", model.design)
        t = ca.SX.sym("t")
        running, _, rates = model.path(s, y, t)
        final = model.end(s, y, t)[0]
        moving = ca.vertcat(s, t)
        bounded = np.isfinite([problem.signals.lower[own], problem.signals.upper[own]]).any(axis=0)
        faults: list[tuple[tuple[str | int, ...], str]]
        faults = [((part.name, "dynamics", n), "this is not linear") for n in range(model.states)]
        faults = [fault for fault, rate in zip(faults, rates.elements()) if ca.depends_on(ca.gradient(rate, s), moving)]
        if ca.depends_on(ca.hessian(running, s)[0], moving):
            faults.append(((part.name, "control_cost"), "this is not quadratic"))
        if ca.depends_on(ca.hessian(final, s)[0], s) or ca.depends_on(final, s[model.states :, 0]):
            faults.append(((part.name, "final_cost"), "this is not quadratic in the subsystem's own states"))
        faults += [(place, "this constrains the motion") for place in (*part.places[1], *part.places[2])]
        for n in np.flatnonzero(bounded).tolist():
            key = ("states", n) if n < model.states else ("controls", n - model.states)
            faults.append(((part.name, *key), "this has bounds"))
        faults += [((part.name, "initial", n), "this is free") for n in range(model.states) if n not in model.given]
        for place, fault in faults:
            needs = "the decentralized method needs linear-quadratic subsystems with constant matrices and no limits"
            raise InputError(problem.locate(place, f"{fault}, but {needs}; use bi-level or multi-level"))


class _Gains(NamedTuple):
    """The first axis of each runs over the subsystems."""

    b: Array
    feedback: Array  # the inverse of R, times S'
    inverse: Array  # of R
    hamiltonian: Array
    forcing: Array  # for each interval, from the forcing at its three points to its end
    riccati: Array  # P at each node
    backward: Array
    closed: Array
    steering: Array


class Regulators:
    """Like subsystems, each with its own design and inputs. They share nothing but NumPy's loops."""

    def __init__(self, model: SubsystemModel, mesh: Mesh, count: int) -> None:
        self._model = model
        self._mesh = mesh
        n = model.states
        s = ca.SX.sym("s", model.signals)
        y = ca.SX.sym("y", model.design)
        t = ca.SX.sym("t")
        costate = ca.SX.sym("costate", n)
        own = s[: model.own, 0]
        points = len(mesh.points)
        running, _, rates = model.path(s, y, t)
        final = model.end(s, y, t)[0]
        hamiltonian = running + ca.dot(costate, rates)

        def quick(arguments: list[ca.SX], results: list[ca.SX], times: int = 1) -> Quick:
            function = ca.Function("own", arguments, ca.cse([ca.densify(result) for result in results]))
            return Quick(function.map(times * count))

        matrices = [ca.jacobian(rates, own).T, ca.hessian(running, own)[0], ca.hessian(final, s[:n, 0])[0]]
        self._matrices = quick([s, y, t], matrices)
        self._offsets = quick([s, y, t], [rates, ca.gradient(running, own)], points)
        slopes = [running, ca.gradient(hamiltonian, s[model.own :, 0]), ca.gradient(hamiltonian, y)]
        self._slopes = quick([s, y, t, costate], slopes, points)
        start = model.start(y)
        ends = [start, final, ca.gradient(final, s[:n, 0]), ca.gradient(final + ca.dot(costate, start), y)]
        self._ends = quick([s, y, t, costate], ends)
        self._gains = lru_cache(maxsize=8)(self._solve_riccati)

    def solve(self, design: Array, inputs: Array, prices: Array) -> tuple[Array, Array, Array, Array]:
        """For each subsystem: its own signals, the prices of its inputs, the gradient by the design, and the cost."""
        model = self._model
        mesh = self._mesh
        count = len(design)
        n = model.states
        points = len(mesh.points)
        horizon = mesh.nodes[-1]
        steps = mesh.steps[:, None]
        gains = self._gains(design.tobytes(), count)

        def shaped(arrays: list[Array], *shape: int) -> list[Array]:
            return [array.reshape(*shape, array.size // math.prod(shape)) for array in arrays]

        signals = np.concatenate([np.zeros((count, points, model.own)), _turned(inputs)], axis=2)
        everywhere = np.repeat(design, points, axis=0).ravel(), np.tile(mesh.points, count)
        drift, linear = shaped(self._offsets(signals.ravel(), *everywhere), count, points)
        linear = linear + _turned(prices)
        push = linear[..., n:] @ gains.inverse
        forcing = np.dstack([drift - push @ _turned(gains.b), linear[..., n:] @ gains.feedback - linear[..., :n]])
        moved = _each(gains.forcing, np.dstack([forcing[:, :-1:2], forcing[:, 1::2], forcing[:, 2::2]]))

        x, h = np.empty((2, count, len(mesh.nodes), n))
        x[:, 0], _, h[:, -1], _ = shaped(self._ends(0.0, design.ravel(), horizon, 0.0), count)
        added = _each(gains.backward, _each(gains.riccati[:, 1:], moved[..., :n]) - moved[..., n:])
        for k in reversed(range(len(steps))):
            h[:, k] = _each(gains.backward[:, k], h[:, k + 1]) + added[:, k]
        added = _each(gains.steering, h[:, :-1]) + moved[..., :n]
        for k in range(len(steps)):
            x[:, k + 1] = _each(gains.closed[:, k], x[:, k]) + added[:, k]

        both = np.empty((count, points, 2 * n))
        both[:, ::2] = nodes = np.dstack([x, _each(gains.riccati, x) + h])
        slope = nodes @ _turned(gains.hamiltonian) + forcing[:, ::2]
        both[:, 1::2] = (nodes[:, :-1] + nodes[:, 1:]) / 2 + steps / 8 * (slope[:, :-1] - slope[:, 1:])
        states = both[..., :n]
        costate = both[..., n:]
        controls = -states @ _turned(gains.feedback) - costate @ gains.b @ gains.inverse - push
        signals[..., : model.own] = np.dstack([states, controls])
        running, by_input, by_design = shaped(
            self._slopes(signals.ravel(), *everywhere, costate.ravel()), count, points
        )
        ends = self._ends(signals[:, -1].ravel(), design.ravel(), horizon, costate[:, 0].ravel())
        _, final, _, at_ends = shaped(ends, count)
        gradient = mesh.weights @ by_design + at_ends
        cost = mesh.weights @ running + final
        return _turned(signals[..., : model.own]), _turned(by_input).copy(), gradient, cost[:, 0]

    def _solve_riccati(self, design: bytes, count: int) -> _Gains:
        n = self._model.states
        own = self._model.own
        steps = self._mesh.steps[:, None, None]
        dynamics, weights, final = (array.copy() for array in self._matrices(0.0, np.frombuffer(design), 0.0))
        a, b = np.dsplit(dynamics.reshape(count, n, own), [n])
        weights = weights.reshape(count, own, own)
        if not np.isfinite(weights).all() or (np.linalg.eigvalsh(weights[:, n:, n:]) <= 0).any():
            raise NoRegulator("needs a cost that rises with the square of each control")
        inverse = np.asarray(np.linalg.inv(weights[:, n:, n:]), dtype=float)
        feedback = inverse @ weights[:, n:, :n]
        a = a - b @ feedback
        q = weights[:, :n, :n] - weights[:, :n, n:] @ feedback
        hamiltonian = np.block([[a, -b @ inverse @ _turned(b)], [-q, -_turned(a)]])
        one = np.eye(2 * n)
        z = steps * hamiltonian[:, None]
        implicit = np.linalg.inv(one - z / 2 + z @ z / 12)
        step = implicit @ (one + z / 2 + z @ z / 12)
        forcing = steps / 6 * implicit @ np.concatenate([one + z / 2, 4 * one + 0 * z, one - z / 2], axis=-1)
        riccati = np.empty((count, len(steps) + 1, n, n))
        backward = np.empty((count, len(steps), n, n))
        riccati[:, -1] = final.reshape(count, n, n)
        for k in reversed(range(len(steps))):
            joined = riccati[:, k + 1] @ step[:, k, :n] - step[:, k, n:]
            backward[:, k] = np.linalg.inv(-joined[..., n:])
            riccati[:, k] = backward[:, k] @ joined[..., :n]
        if not (np.linalg.det(backward) > 0).all():  # P has passed through infinity
            raise NoRegulator("has a Riccati equation with no solution over this horizon")
        closed = step[..., :n, :n] + step[..., :n, n:] @ riccati[:, :-1]
        return _Gains(b, feedback, inverse, hamiltonian, forcing, riccati, backward, closed, step[..., :n, n:])


def _turned(matrices: Array) -> Array:
    return matrices.swapaxes(-1, -2)


def _each(matrices: Array, vectors: Array) -> Array:
    return np.asarray(np.einsum("...ij,...j->...i", matrices, vectors))
