"""One subsystem as pieces of a nonlinear program, by Hermite-Simpson collocation with straight controls."""

from functools import cached_property, lru_cache
from typing import Any

import casadi as ca
import numpy as np

from codesign_ros.studies.plant.mesh import Mesh
from codesign_ros.studies.plant.problem import SubsystemModel
from codesign_ros.vehicles.dynamics import Array


class Piece:
    """A cost and constraints, with their derivatives. Each constraint is at most zero, or zero where `equal`."""

    def __init__(self, variables: ca.SX, cost: ca.SX, constraints: ca.SX, equal: list[bool]) -> None:
        self._v = variables
        self._f = ca.densify(cost)
        self._g = ca.densify(constraints)
        self.equal = np.array(equal, dtype=bool)
        self.values = ca.Function("values", [variables], [self._f, self._g])

    @cached_property
    def gradient(self) -> ca.Function:
        return ca.Function("gradient", [self._v], [self._f, ca.densify(ca.gradient(self._f, self._v))])

    @cached_property
    def jacobian(self) -> ca.Function:
        return ca.Function("jacobian", [self._v], [self._g, ca.jacobian(self._g, self._v)])

    @cached_property
    def hessian(self) -> ca.Function:
        weight = ca.SX.sym("weight")
        multipliers = ca.SX.sym("multipliers", self._g.numel())
        hessian = ca.hessian(weight * self._f + ca.dot(multipliers, self._g), self._v)[0]
        return ca.Function("hessian", [self._v, weight, multipliers], [ca.triu(hessian)])


@lru_cache(maxsize=2)
def built_for(mesh: Mesh) -> dict[Any, Any]:
    """What has been built on a mesh. Like subsystems share it, and it is dropped with the mesh."""
    return {}


def plant_piece(model: SubsystemModel, mesh: Mesh) -> Piece:
    """The subsystem's plant cost and constraints, over its design variables."""
    built = built_for(mesh)
    if (key := ("plant", model)) not in built:
        design = ca.SX.sym("y", model.design)
        cost, constraints = model.plant(design)
        built[key] = Piece(design, cost, constraints, list(model.equal[0]))
    return built[key]


def control_piece(model: SubsystemModel, mesh: Mesh) -> Piece:
    """The subsystem's control problem, over its design variables and then each signal at every point."""
    built = built_for(mesh)
    if (key := ("control", model)) not in built:
        built[key] = _transcribed(model, mesh)
    return built[key]


def _transcribed(model: SubsystemModel, mesh: Mesh) -> Piece:
    count = len(mesh.points)
    design = ca.SX.sym("y", model.design)
    by_signal = ca.SX.sym("s", count, model.signals)
    signals = by_signal.T
    running, path, rates = model.path.map(count)(signals, design, mesh.points[None])
    final, end = model.end(signals[:, -1], design, mesh.nodes[-1])

    def thirds(values: ca.SX) -> list[ca.SX]:
        values = ca.reshape(values, values.size1(), count)
        return [values[:, offset : count - 2 + offset : 2] for offset in range(3)]

    x = thirds(signals[: model.states, :])
    u = thirds(signals[model.states : model.own, :])
    f = thirds(rates)
    step = ca.repmat(ca.DM(mesh.steps).T, model.states, 1)
    defects = ca.vertcat(
        ca.vec(x[2] - x[0] - step / 6 * (f[0] + 4 * f[1] + f[2])),
        ca.vec(x[1] - (x[0] + x[2]) / 2 - step / 8 * (f[0] - f[2])),
        ca.vec(u[1] - (u[0] + u[2]) / 2),
        ca.vertcat(ca.SX(0, 1), *(signals[n, 0] for n in model.given)) - model.start(design),
    )
    equal = [True] * defects.numel() + [*model.equal[1]] * count + [*model.equal[2]]
    variables = ca.vertcat(design, ca.vec(by_signal))
    cost = running @ mesh.weights + final
    return Piece(variables, cost, ca.vertcat(defects, ca.vec(path), end), equal)


def signal_bounds(model: SubsystemModel, bounds: tuple[Array, Array], count: int) -> tuple[Array, Array]:
    """The bounds of a subsystem's own signals at each point. What an equation already fixes is unbounded."""
    lower, upper = (np.repeat(side[..., None], count, -1) for side in bounds)
    lower[..., model.states :, 1::2] = -np.inf
    upper[..., model.states :, 1::2] = np.inf
    lower[..., model.settled, 0] = -np.inf
    upper[..., model.settled, 0] = np.inf
    return lower, upper
