"""Moving requests between and within routes, at the dispatcher's exact prices and through the congestion."""

import numpy as np

from codesign_ros.model.actions import StopAction
from codesign_ros.planning.dispatch import arrays
from codesign_ros.planning.dispatch.arrays import NONE, Array
from codesign_ros.planning.dispatch.problem import DispatchProblem, Moment, Routes

_MOST_WORK = 4e6  # stops that one round may time
_TRIES = 4  # for each request
_LARGEST_GROUP = 3  # requests that are moved together
_NEIGHBOURS = 6  # most similar trips, from which the rest of a group is drawn


def rearranged(moment: Moment, routes: Routes, weight: float, seed: int) -> Routes:
    problem = DispatchProblem(moment, routes)
    problem.forgive()
    stops: dict[str, list[int]] = {}
    # Requests that `after` ties together stay where they are, since the kernel could make them wait for each other.
    awaited = {task.request.after for task in problem.tasks}
    for number, task in enumerate(problem.tasks):
        if task.request.after is None and task.request.id not in awaited:
            stops.setdefault(task.request.id, []).append(number)
    if not stops:
        return routes
    calls = np.array([(own[0], own[-1], 0, 1.0) for own in stops.values()], arrays.CALL)
    carriers = np.repeat(np.arange(len(problem.names)), problem.world.routes[:, 0])[calls["first"]]
    allowed = np.zeros((len(calls), len(problem.names)), bool)
    for call, first in enumerate(calls["first"].tolist()):
        if not problem.world.preload[first].any() and (task := problem.tasks[first]).action in (
            StopAction.PICKUP,
            StopAction.VISIT,
        ):
            allowed[call] = [moment.may_serve(name, task) for name in problem.names]
    allowed[np.arange(len(calls)), carriers] = True
    tries = min(_TRIES * len(calls), int(_MOST_WORK / problem.efforts().sum()))
    groups = _groups(problem.world.stops, calls, tries, np.random.default_rng([seed, round(moment.now)]))
    problem.world = problem.world._replace(calls=calls, allowed=allowed)
    problem.scratch = problem.scratch._replace(groups=groups, weights=np.array([np.clip(weight, 1e-3, 1 - 1e-3)]))
    problem.work(arrays.REINSERT)
    return {
        name: tuple(problem.tasks[stop] for stop in route[1 : route[0] + 1])
        for name, route in zip(problem.names, problem.world.routes.tolist(), strict=True)
    }


def _groups(stops: Array, calls: Array, tries: int, random: np.random.Generator) -> Array:
    """The groups of calls to move: each call alone, and then with others whose trips are like its own."""
    trips = np.column_stack([stops[axis][calls[end]] for end in ("first", "last") for axis in "xy"])
    groups = np.full((tries, _LARGEST_GROUP), NONE)
    for number, call in enumerate(np.resize(random.permutation(len(calls)), tries).tolist()):
        groups[number, 0] = call
        if number >= min(len(calls), tries // 2):
            alike = np.abs(trips - trips[call]).sum(axis=1).argsort(kind="stable")[: _NEIGHBOURS + 1]
            others = random.permutation(alike[alike != call])[: 1 + number % (_LARGEST_GROUP - 1)]
            groups[number, 1 : len(others) + 1] = others
    return groups
