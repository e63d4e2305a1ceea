"""Finds the constraints that cannot be met, by solving the problem with their violation as its only cost."""

from dataclasses import replace

import casadi as ca
import numpy as np

from codesign_ros.errors import Place
from codesign_ros.studies.plant.direct import Direct
from codesign_ros.studies.plant.mesh import Mesh, MeshSolution
from codesign_ros.studies.plant.problem import PlantProblem, SubsystemModel, build_problem
from codesign_ros.studies.plant.progress import SolverEffort
from codesign_ros.vehicles.dynamics import Array

_NOTICEABLE = 1e-4  # a smaller violation is only the solver's tolerance
_NAMED = 3  # constraints that an error names


def conflict(problem: PlantProblem, mesh: Mesh, design: Array | None = None) -> str | None:
    """A sentence with the places of the constraints that are missed most. A `design` that is given is kept."""
    strict = build_problem(problem.subsystems, problem.horizon, problem.time, state_bounds=False)
    if not any(places for part in strict.parts for places in part.places):
        return None
    if design is not None:
        strict = replace(strict, design=strict.design._replace(lower=design, upper=design, guess=design))
    soft = replace(strict, parts=[replace(part, model=_softened(part.model)) for part in strict.parts])
    nearest = Direct(False, soft, SolverEffort(0.0, 300), MeshSolution.guessed(soft, mesh))(mesh)
    if nearest.failure:
        return None
    missed: dict[Place, float] = {}
    for part in strict.parts:
        model = part.model
        s = nearest.signals[part.signals]
        y = nearest.design[part.design]
        stages = model.plant(y), model.path(s, y, mesh.points[None]), model.end(s[:, -1], y, problem.horizon)
        for places, equal, results in zip(part.places, model.equal, stages):
            for place, is_equal, row in zip(places, equal, results[1].full()):
                missed[place] = max(missed.get(place, 0.0), float((np.abs(row) if is_equal else row).max()))
    worst = sorted(missed, key=lambda place: -missed[place])[:_NAMED]
    worst = [place for place in worst if missed[place] > max(_NOTICEABLE, 0.01 * missed[worst[0]])]
    if not worst:
        return None
    kept = "" if design is None else " for the plant that was chosen first"
    text = problem.locate(
        worst[0], f"infeasible{kept}: the nearest solution found misses this by {missed[worst[0]]:.3g}"
    )
    if limiting := _at_bounds(strict, nearest, design is None):
        text += f", with {', '.join(limiting[:_NAMED])} at {'a bound' if len(limiting) == 1 else 'their bounds'}"
    return text + "".join(f"; also {problem.locate(place, f'by {missed[place]:.3g}')}" for place in worst[1:])


def _at_bounds(problem: PlantProblem, solution: MeshSolution, with_design: bool) -> list[str]:
    groups = [(problem.design, solution.design[:, None])] if with_design else []
    groups.append((problem.signals, solution.signals))
    return [
        name
        for variables, values in groups
        for name, lower, upper, row in zip(variables.names, variables.lower, variables.upper, values)
        if np.isclose(row[:, None], [lower, upper], rtol=1e-4, atol=1e-6).any()
    ]


def _softened(model: SubsystemModel) -> SubsystemModel:
    functions = {}
    for stage, equal in zip(("plant", "path", "end"), model.equal):
        function = getattr(model, stage)
        arguments = function.sx_in()
        _, rows, *rates = function.call(arguments)
        missed = [row if is_equal else ca.fmax(row, 0) for row, is_equal in zip(rows.elements(), equal)]
        functions[stage] = ca.Function(stage, arguments, [ca.sumsqr(ca.vertcat(0, *missed)), ca.SX(0, 1), *rates])
    return replace(model, key=f"soft {model.key}", equal=((), (), ()), **functions)
