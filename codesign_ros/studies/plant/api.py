"""The co-design function that `codesign_ros` exports."""

from collections.abc import Callable, Mapping, Sequence
from os import PathLike, fspath
from typing import Any

from codesign_ros.errors import InputError
from codesign_ros.model.record import parse
from codesign_ros.studies.plant.problem import PlantProblem, build_problem
from codesign_ros.studies.plant.problem_file import load_problem
from codesign_ros.studies.plant.progress import Step
from codesign_ros.studies.plant.result import Design
from codesign_ros.studies.plant.schema import WrittenHorizon
from codesign_ros.studies.plant.solve import INTERVALS, ITERATIONS, TOLERANCE, solve
from codesign_ros.studies.plant.subsystem import Subsystem


def codesign(
    problem: str | PathLike[str] | Subsystem | Sequence[Subsystem],
    *,
    horizon: float | str | None = None,
    time: Any = None,
    parameters: Mapping[str, Any] | None = None,
    method: str = "centralized",
    tolerance: float = TOLERANCE,
    iterations: int = ITERATIONS,
    intervals: int = INTERVALS,
    workers: int | None = None,
    cluster: str | None = None,
    progress: Callable[[Step], None] | None = None,
) -> Design:
    """Design a plant together with its control.

    `problem` is a file or an example's name, whose `parameters` may be replaced. Or it is subsystems, which need a
    `horizon`, and the symbol `time` if their expressions use it.
    """
    return solve(
        _problem(problem, horizon, time, parameters),
        method,
        tolerance=tolerance,
        iterations=iterations,
        intervals=intervals,
        workers=workers,
        cluster=cluster,
        progress=progress,
    )


def _problem(given: object, horizon: object, time: Any, parameters: Mapping[str, Any] | None) -> PlantProblem:
    if isinstance(given, str | PathLike):
        if horizon is not None or time is not None:
            raise InputError("a problem file has its own horizon and time")
        return load_problem(fspath(given), parameters)
    subsystems: list[Any] = list(given) if isinstance(given, list | tuple) else [given]
    if not subsystems or not all(isinstance(one, Subsystem) for one in subsystems):
        raise InputError(f"expected a problem file, an example's name or subsystems, but got {given!r:.60}")
    if parameters:
        raise InputError("only a problem file has parameters")
    return build_problem(subsystems, parse(WrittenHorizon, {"horizon": horizon}).horizon, time)
