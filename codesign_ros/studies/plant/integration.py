"""The cost of a result once more, from an adaptive integrator that knows nothing of the mesh."""

import casadi as ca
import numpy as np
from scipy.integrate import solve_ivp

from codesign_ros.studies.plant.mesh import MeshSolution
from codesign_ros.studies.plant.problem import PlantProblem
from codesign_ros.studies.plant.quick import Quick
from codesign_ros.vehicles.dynamics import Array

_EVALUATIONS = 30_000  # of the dynamics, after which the integration is given up


class _TooStiff(Exception):
    pass


def integrated_cost(problem: PlantProblem, solution: MeshSolution) -> float | None:
    """The controls are applied in open loop. None if the integration fails."""
    mesh = solution.mesh
    design = solution.design
    states = problem.states
    s = ca.SX.sym("s", len(solution.signals))
    t = ca.SX.sym("t")
    paths = [part.model.path(s[part.signals.tolist(), 0], design[part.design], t) for part in problem.parts]
    joined = ca.vertcat(*(rates for _, _, rates in paths), sum(cost for cost, _, _ in paths))
    rates = Quick(ca.Function("rates", [s, t], [ca.densify(joined)]))
    budget = iter(range(_EVALUATIONS))

    def rate(time: float, values: Array, k: int) -> Array:
        if next(budget, None) is None:
            raise _TooStiff
        share = (time - mesh.nodes[k]) / mesh.steps[k]
        parabola = (1 - share) * (1 - 2 * share), 4 * share * (1 - share), share * (2 * share - 1)
        signals = solution.signals[:, 2 * k : 2 * k + 3] @ parabola
        signals[states] = values[:-1]
        return rates(signals, time)[0].copy()

    values = np.append(solution.signals[states, 0], 0.0)
    for k, span in enumerate(zip(mesh.nodes, mesh.nodes[1:])):
        try:
            with np.errstate(all="ignore"):
                result = solve_ivp(rate, span, values, args=(k,), rtol=1e-8, atol=1e-11)
        except _TooStiff:
            return None
        if not result.success:
            return None
        values = result.y[:, -1]
    last = solution.signals[:, -1].copy()
    cost = float(values[-1])
    last[states] = values[:-1]
    for part in problem.parts:
        own = design[part.design]
        cost += float(part.model.plant(own)[0] + part.model.end(last[part.signals], own, problem.horizon)[0])
    return cost if np.isfinite(cost) else None
