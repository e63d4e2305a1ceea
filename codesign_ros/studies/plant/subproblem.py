"""What one subsystem is asked in a round, and its answer. A question holds its own model, and otherwise only numbers.

A *price* says what a signal costs those that use it, per unit and second. It stands for their constraints in the
optimality condition decomposition, so that nobody needs a neighbour's equations.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from threading import Lock
from typing import Literal

import numpy as np

from codesign_ros.studies.plant.collocation import built_for, control_piece, plant_piece, signal_bounds
from codesign_ros.studies.plant.mesh import Mesh
from codesign_ros.studies.plant.newton import Newton, Solved
from codesign_ros.studies.plant.problem import SubsystemModel
from codesign_ros.studies.plant.program import NonlinearProgram, Terms
from codesign_ros.studies.plant.riccati import NoRegulator, Regulators
from codesign_ros.vehicles.dynamics import Array

# The design alone; the control alone, by collocation or by Riccati's equation; or the two together.
Task = Literal["plant", "control", "regulator", "both"]

_SOLVERS = Lock()  # they are shared by the threads of a dask worker


@dataclass(frozen=True, eq=False)
class Question:
    task: Task
    number: int  # of the subsystem
    model: SubsystemModel
    mesh: Mesh
    design: Array
    terms: Terms  # for the design
    signals: Array  # where to start, and below those the inputs
    prices: Array  # of its own signals
    bounds: tuple[Array, Array]  # of its own signals
    multipliers: Array | None  # from its last answer


@dataclass(frozen=True, eq=False)
class SubproblemAnswer:
    design: Array
    signals: Array
    prices: Array  # of its inputs
    gradient: Array  # of its cost, by the design
    cost: float
    multipliers: Array | None = None
    failure: str = ""


def answer_all(questions: Iterable[Question]) -> list[SubproblemAnswer]:
    """The answer to each question. All must be of one task and one mesh."""
    asked = list(questions)
    like = dict[SubsystemModel, list[Question]]()
    for question in asked:
        like.setdefault(question.model, []).append(question)
    answers: dict[Question, SubproblemAnswer] = {}
    with _SOLVERS:
        for model, group in like.items():
            by_riccati = group[0].task == "regulator" and model.states
            answers.update(zip(group, _regulate(group) if by_riccati else _optimise(group)))
    return [answers[question] for question in asked]


def _regulate(like: list[Question]) -> list[SubproblemAnswer]:
    model = like[0].model
    mesh = like[0].mesh
    if (key := ("regulators", model, len(like))) not in (built := built_for(mesh)):
        built[key] = Regulators(model, mesh, len(like))
    design, signals, prices = _stacked((q.design, q.signals, q.prices) for q in like)
    own = signals[:, : model.own]
    inputs = signals[:, model.own :]
    try:
        return [SubproblemAnswer(*found) for found in zip(design, *built[key].solve(design, inputs, prices))]
    except (NoRegulator, np.linalg.LinAlgError) as error:
        if len(like) > 1:  # to find whose fault it is
            return [answer for question in like for answer in _regulate([question])]
        cause = str(error) if isinstance(error, NoRegulator) else "has a singular Riccati equation"
        return [SubproblemAnswer(design[0], own[0], 0 * inputs[0], 0 * design[0], np.nan, None, cause)]


def _solver(task: Task, model: SubsystemModel, mesh: Mesh) -> Newton:
    built = built_for(mesh)
    if (key := ("solver", task, model)) not in built:
        size = model.design + (0 if task == "plant" else model.signals * len(mesh.points))
        pieces = [(plant_piece(model, mesh), np.arange(model.design))] if task in ("plant", "both") else []
        pieces += [] if task == "plant" else [(control_piece(model, mesh), np.arange(size))]
        built[key] = Newton(NonlinearProgram(size, pieces, iterations=200))
    return built[key]


def _optimise(like: list[Question]) -> list[SubproblemAnswer]:
    task = like[0].task
    model = like[0].model
    mesh = like[0].mesh
    start, signals, prices = _stacked((q.design, q.signals, q.prices) for q in like)
    inputs = signals[:, model.own :]
    designs = task in ("plant", "both")
    terms = Terms(*_stacked(q.terms if designs else Terms.within(q.design, q.design) for q in like))
    if task != "plant":
        least, most = _stacked(q.bounds for q in like)
        lower, upper = signal_bounds(model, (least, most), len(mesh.points))
        nothing = np.zeros_like(signals)
        rest = ([lower, inputs], [upper, inputs], [prices * mesh.weights, 0 * inputs], [nothing], [nothing])
        terms = Terms(*(_side_by_side(first, *more) for first, more in zip(terms, rest)))
        start = _side_by_side(start, signals)
    if not start.size:
        cost = float(model.plant(start[0])[0]) if designs else float(model.end(0, 0, 0)[0])
        return [
            SubproblemAnswer(q.design, q.signals[: model.own], q.signals[model.own :], q.design, cost) for q in like
        ]
    solved = _solver(task, model, mesh).solve(start, [q.multipliers for q in like], terms, [q.number for q in like])
    return list(map(_answer, like, solved))


def _answer(question: Question, solved: Solved) -> SubproblemAnswer:
    point, cost, gradient = solved
    model = question.model
    signals = question.signals
    design = point.values[: model.design]
    prices = 0 * signals[model.own :]
    if question.task != "plant":
        signals = point.values[model.design :].reshape(signals.shape)
        if not point.failure:
            prices = gradient[model.design :].reshape(signals.shape)[model.own :] / question.mesh.weights
    multipliers = None if point.failure else point.multipliers
    return SubproblemAnswer(
        design, signals[: model.own], prices, gradient[: model.design], cost, multipliers, point.failure
    )


def _stacked(records: Iterable[Iterable[Array]]) -> list[Array]:
    """Each field of the records, with a first axis that runs over them."""
    return [np.array(values) for values in zip(*records)]


def _side_by_side(*stacks: Array) -> Array:
    return np.hstack([stack.reshape(len(stack), -1) for stack in stacks])
