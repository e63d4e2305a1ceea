"""In which order the subsystems answer in a round."""

import numpy as np

from codesign_ros.studies.plant.problem import Indices, PlantProblem

_FEWEST = 4  # with fewer, taking turns would leave nothing to do in parallel


def turns(problem: PlantProblem) -> list[list[int]]:
    """Two groups in which nobody has a neighbour, as in a chain, a tree or a grid. Otherwise one group of all.

    The second group hears what the first has just found, which halves the number of rounds.
    """
    parts = problem.parts
    everybody = list(range(len(problem.parts)))
    owner = {signal: number for number, part in enumerate(parts) for signal in part.signals[: part.model.own].tolist()}
    neighbours: list[set[int]] = [set() for _ in parts]
    for number in everybody:
        for signal in inputs_of(problem, [number]).tolist():
            neighbours[number].add(owner[signal])
            neighbours[owner[signal]].add(number)
    group: dict[int, int] = {}
    for first in everybody:
        reached = [] if first in group else [first]
        group.setdefault(first, 0)
        for number in reached:
            reached += (new := [other for other in neighbours[number] if other not in group])
            group |= dict.fromkeys(new, 1 - group[number])
    clash = any(group[number] == group[other] for number in everybody for other in neighbours[number])
    if clash or len(parts) < _FEWEST or not any(neighbours):
        return [everybody]
    return [[number for number in everybody if group[number] == turn] for turn in (0, 1)]


def inputs_of(problem: PlantProblem, numbers: list[int]) -> Indices:
    parts = (problem.parts[number] for number in numbers)
    return np.unique(np.concatenate([np.zeros(0, dtype=np.intp), *(part.signals[part.model.own :] for part in parts)]))
