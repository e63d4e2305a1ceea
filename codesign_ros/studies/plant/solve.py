"""Runs a method on finer and finer meshes, and compares its result with the sequential design."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from codesign_ros.errors import InputError, NoPlanError, unknown
from codesign_ros.studies.plant.collocation import built_for
from codesign_ros.studies.plant.conflicts import conflict
from codesign_ros.studies.plant.decomposed import BiLevel, Nested
from codesign_ros.studies.plant.direct import Direct
from codesign_ros.studies.plant.integration import integrated_cost
from codesign_ros.studies.plant.mesh import Mesh, MeshSolution, costs, errors, finer, roughness
from codesign_ros.studies.plant.problem import PlantProblem
from codesign_ros.studies.plant.progress import SolverEffort, Step
from codesign_ros.studies.plant.result import Design
from codesign_ros.studies.plant.riccati import require_linear_quadratic
from codesign_ros.studies.plant.workers import Ask, asking

METHODS = ("centralized", "sequential", "decentralized", "multi-level", "bi-level")
TOLERANCE = 1e-4  # relative, by default
ITERATIONS = 500  # at most, by default
INTERVALS = 20  # of the first mesh, by default
MOST_INTERVALS = 1000  # of any mesh

_MESHES = 8  # that are tried at most
_SMOOTHED_MESHES = 3  # whose refinement also follows the roughness of the controls


def solve(
    problem: PlantProblem,
    method: str = "centralized",
    *,
    tolerance: float = TOLERANCE,
    iterations: int = ITERATIONS,
    intervals: int = INTERVALS,
    workers: int | None = None,
    cluster: str | None = None,
    compare: bool = True,
    progress: Callable[[Step], None] | None = None,
) -> Design:
    """Solves the problem by one method. Raises `NoPlanError`, naming any constraints that cannot be met."""
    method = method_named(method)
    _check_settings(method, tolerance, iterations, intervals, workers, cluster)
    if method == "decentralized":
        require_linear_quadratic(problem)
    start = MeshSolution.guessed(problem, Mesh.uniform(problem.horizon, intervals))
    try:
        with asking(workers and min(workers, len(problem.parts)), cluster) as ask:
            found = _run(problem, method, SolverEffort(tolerance, iterations, progress), ask, start)
            if not found.converged and (cause := conflict(problem, start.mesh)):
                raise NoPlanError(cause)
            if method == "sequential":
                if not found.converged and (cause := conflict(problem, start.mesh, np.array([*found.design.values()]))):
                    raise NoPlanError(cause)
            elif compare:
                baseline = _run(problem, "sequential", SolverEffort(tolerance, ITERATIONS), ask, start)
                found = replace(found, sequential=baseline)
    finally:
        built_for.cache_clear()
    return found


def method_named(name: str) -> str:
    """The method of this name, in either spelling, and with or without the hyphen. Raises `InputError`."""
    spelled = str(name).lower().replace("ised", "ized").replace("-", "").replace("_", "")
    for method in METHODS:
        if spelled == method.replace("-", ""):
            return method
    raise InputError(unknown("method", str(name), METHODS))


def _check_settings(
    method: str, tolerance: float, iterations: int, intervals: int, workers: int | None, cluster: str | None
) -> None:
    if not 1e-9 <= tolerance <= 0.1:
        raise InputError(f"the tolerance must be from 1e-9 to 0.1, but is {tolerance:g}")
    counts = {"iterations": (iterations, 10**6), "intervals": (intervals, MOST_INTERVALS)}
    for name, (count, most) in (counts | ({} if workers is None else {"workers": (workers, 1024)})).items():
        if not isinstance(count, int) or not 1 <= count <= most:
            raise InputError(f"{name} must be a whole number from 1 to {most:,}, but is {count!r}")
    if cluster is not None and (workers is not None or not cluster.strip()):
        raise InputError("give either a number of workers, or the address of a cluster")
    if method in METHODS[:2] and (workers is not None or cluster is not None):
        raise InputError(f"{method} has no subproblems to run in parallel; choose one of {', '.join(METHODS[2:])}")


def _run(problem: PlantProblem, method: str, effort: SolverEffort, ask: Ask, start: MeshSolution) -> Design:
    solver: Callable[[Mesh], MeshSolution]
    if method in METHODS[:2]:
        solver = Direct(method == "sequential", problem, effort, start)
    elif method == "bi-level":
        solver = BiLevel(problem, effort, ask, start)
    else:
        solver = Nested("regulator" if method == "decentralized" else "control", problem, effort, ask, start)
    with np.errstate(all="ignore"):  # a method that diverges says so itself
        solution, error = _refine(problem, solver, effort, start.mesh)
        of_design, of_control = costs(problem, solution)
        times, signals = finer(problem, solution)
    states = set(problem.states.tolist())
    names = problem.signals.names
    return Design(
        name=problem.name,
        method=method,
        converged=not solution.failure,
        reason=solution.failure,
        objective=of_design + of_control,
        design_cost=of_design,
        control_cost=of_control,
        integrated=None if solution.failure else integrated_cost(problem, solution),
        mesh_error=error,
        intervals=len(solution.mesh.steps),
        design=dict(zip(problem.design.names, solution.design.tolist())),
        copies={problem.design.names[number]: values for number, values in sorted(solution.copies.items())},
        time=times,
        states={name: signals[n] for n, name in enumerate(names) if n in states},
        controls={name: signals[n] for n, name in enumerate(names) if n not in states},
        history=effort.history,
    )


def _refine(
    problem: PlantProblem, solver: Callable[[Mesh], MeshSolution], effort: SolverEffort, mesh: Mesh
) -> tuple[MeshSolution, float]:
    for count in range(1, _MESHES + 1):
        solution = solver(mesh)
        missed = errors(problem, solution)
        error = float(missed.max())
        if solution.failure:
            return solution, error
        effort.tell("mesh", sum(costs(problem, solution)), mesh=error)
        # A control that chatters stays rough on any mesh, so roughness guides only the first few.
        guide = np.maximum(missed, roughness(problem, solution)) if count <= _SMOOTHED_MESHES else missed
        if (
            guide.max() <= effort.tolerance
            or len((mesh := mesh.refined(guide / effort.tolerance)).steps) > MOST_INTERVALS
        ):
            break
    if not error <= effort.tolerance:
        cause = f"the mesh error is still {error:.2g} with {len(solution.mesh.steps)} intervals"
        solution = replace(solution, failure=f"{cause}, and the tolerance is {effort.tolerance:g}")
    return solution, error
