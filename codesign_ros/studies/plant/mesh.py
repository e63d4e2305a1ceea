"""The grid in time, a solution on it, and how far that solution is from the continuous one."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from codesign_ros.studies.plant.problem import PlantProblem
from codesign_ros.vehicles.dynamics import Array

_MOST_PIECES = 4  # into which one refinement cuts an interval


@dataclass(frozen=True)
class Mesh:
    """A grid in time. Signals have a value at each node and in the middle of each interval: at its *points*."""

    nodes: tuple[float, ...]

    @staticmethod
    def uniform(horizon: float, intervals: int) -> "Mesh":
        return Mesh(tuple(np.linspace(0.0, horizon, intervals + 1).tolist()))

    @cached_property
    def steps(self) -> Array:
        return np.diff(self.nodes)

    @cached_property
    def points(self) -> Array:
        return self.divided(2)

    @cached_property
    def weights(self) -> Array:
        """The weight of each point in an integral, by Simpson's rule."""
        weights = np.zeros(len(self.points))
        weights[1::2] = 4 * self.steps / 6
        weights[:-1:2] += self.steps / 6
        weights[2::2] += self.steps / 6
        return weights

    def divided(self, pieces: int) -> Array:
        return np.interp(np.arange(pieces * len(self.steps) + 1) / pieces, np.arange(len(self.nodes)), self.nodes)

    def sample(self, values: Array, times: Array) -> Array:
        """The values at other times, by the parabola through each interval's three points."""
        k = np.clip(np.searchsorted(self.nodes, times, side="right") - 1, 0, len(self.steps) - 1)
        s = (times - np.asarray(self.nodes)[k]) / self.steps[k]
        first, middle, last = (values[:, 2 * k + offset] for offset in range(3))
        return np.asarray(first * (1 - s) * (1 - 2 * s) + middle * 4 * s * (1 - s) + last * s * (2 * s - 1))

    def refined(self, excess: Array) -> "Mesh":
        """Splits each interval whose error is `excess` times too large, or nearly. Errors fall with the 4th power."""
        pieces = np.clip(np.ceil(np.nan_to_num(2 * excess, nan=np.inf) ** 0.25), 1, _MOST_PIECES).astype(int)
        parts = [np.linspace(a, b, n, endpoint=False) for a, b, n in zip(self.nodes, self.nodes[1:], pieces)]
        return Mesh((*np.concatenate(parts).tolist(), self.nodes[-1]))


@dataclass(frozen=True, eq=False)
class MeshSolution:
    mesh: Mesh
    signals: Array  # a row for each, and a column for each point
    design: Array
    failure: str = ""  # why it has not converged
    copies: dict[int, list[float]] = field(default_factory=dict)  # of each shared variable, by its users

    @staticmethod
    def guessed(problem: PlantProblem, mesh: Mesh) -> "MeshSolution":
        return MeshSolution(mesh, np.repeat(problem.signals.guess[:, None], len(mesh.points), 1), problem.design.guess)

    def on(self, mesh: Mesh) -> "MeshSolution":
        return MeshSolution(mesh, self.mesh.sample(self.signals, mesh.points), self.design)


def costs(problem: PlantProblem, solution: MeshSolution) -> tuple[float, float]:
    """The cost of the design, and the cost of the control."""
    mesh = solution.mesh
    of_design = 0.0
    of_control = 0.0
    for part in problem.parts:
        signals = solution.signals[part.signals]
        design = solution.design[part.design]
        of_design += float(part.model.plant(design)[0])
        of_control += float((part.model.path(signals, design, mesh.points[None])[0].full() @ mesh.weights)[0])
        of_control += float(part.model.end(signals[:, -1], design, problem.horizon)[0])
    return of_design, of_control


def signal_sizes(problem: PlantProblem, signals: Array) -> Array:
    """The scale of each signal: the largest value of any signal of its kind."""
    largest = np.zeros(problem.kinds.max() + 1)
    np.maximum.at(largest, problem.kinds, np.abs(signals).max(axis=1))
    return np.maximum(largest, 1e-6 * largest.max() or 1.0)[problem.kinds]


def _rates(problem: PlantProblem, signals: Array, design: Array, times: Array) -> tuple[Array, Array]:
    """The rate of the cost, and the rate of each signal that is a state."""
    cost = np.zeros(len(times))
    rates = np.zeros_like(signals)
    for part in problem.parts:
        own, _, rate = part.model.path(signals[part.signals], design[part.design], times[None])
        cost += own.full()[0]
        rates[part.signals[: part.model.states]] = rate.full().reshape(-1, len(times))
    return cost, rates


def finer(problem: PlantProblem, solution: MeshSolution) -> tuple[Array, Array]:
    """Times and signals at four points an interval. States follow the cubic that collocation fitted."""
    mesh = solution.mesh
    states = problem.states
    times = mesh.divided(4)
    signals = mesh.sample(solution.signals, times)
    slope = _rates(problem, solution.signals, solution.design, mesh.points)[1][states, ::2]
    first, last = solution.signals[states, :-1:2], solution.signals[states, 2::2]
    before = slope[:, :-1] * mesh.steps
    after = slope[:, 1:] * mesh.steps
    signals[states, 1::4] = (54 * first + 10 * last + 9 * before - 3 * after) / 64
    signals[states, 3::4] = (10 * first + 54 * last + 3 * before - 9 * after) / 64
    return times, signals


def errors(problem: PlantProblem, solution: MeshSolution) -> Array:
    """For each interval: how far the dynamics, integrated at twice the points, miss a state, as a share of its size.

    The same for the cost, as a share of the whole.
    """
    times, signals = finer(problem, solution)
    steps = solution.mesh.steps
    states = problem.states
    cost, rates = _rates(problem, signals, solution.design, times)

    def halves(rate: Array) -> tuple[Array, Array]:
        both = (rate[..., :-1:2] + 4 * rate[..., 1::2] + rate[..., 2::2]) * np.repeat(steps, 2) / 12
        return both[..., ::2], both[..., 1::2]

    first, second = halves(rates[states])
    values = signals[states]
    missed = np.maximum(
        np.abs(values[:, :-1:4] + first - values[:, 2::4]), np.abs(values[:, :-1:4] + first + second - values[:, 4::4])
    )
    of_states = (missed / signal_sizes(problem, signals)[states, None]).max(axis=0)
    exact = np.add(*halves(cost))
    whole = sum(map(abs, costs(problem, solution)))
    rough = (cost[:-1:4] + 4 * cost[2::4] + cost[4::4]) * steps / 6
    return np.asarray(np.maximum(of_states, np.abs(exact - rough) / max(whole, np.abs(exact).sum(), 1e-9)))


def roughness(problem: PlantProblem, solution: MeshSolution) -> Array:
    """For each interval: the share of a control's mean square that a straight line is likely to miss there.

    The dynamics can be met exactly with a control that is too coarse to be the best one.
    """
    steps = solution.mesh.steps
    controls = np.setdiff1d(np.arange(len(solution.signals)), problem.states)
    if len(steps) < 2 or not len(controls):
        return np.zeros(len(steps))
    values = solution.signals[controls]
    bend = np.abs(np.diff(np.diff(values[:, ::2]) / steps)) / (steps[:-1] + steps[1:])
    bend = np.pad(bend, ((0, 0), (1, 1)), mode="edge")
    missed = (np.maximum(bend[:, :-1], bend[:, 1:]) * steps**2 / 4) ** 2 * steps / 2
    squares = np.zeros(problem.kinds.max() + 1)
    np.maximum.at(squares, problem.kinds[controls], values**2 @ solution.mesh.weights)
    floor = signal_sizes(problem, solution.signals)[controls] ** 2 * steps.min() / 10
    return np.asarray((missed / np.maximum(squares[problem.kinds[controls]], floor)[:, None]).max(axis=0))
