"""The genetic algorithm of Núñez et al. (2014), for horizons that are too long to enumerate.

A gene says where one call is inserted. The kernel repairs one that cannot be carried out, so all are feasible.
"""

import numpy as np

from codesign_ros.planning.dispatch import arrays
from codesign_ros.planning.dispatch.arrays import NONE, Array
from codesign_ros.planning.dispatch.problem import DispatchProblem

POPULATION = 40  # individuals in a generation
GENERATIONS = 30  # at most; fewer if the work would be too much
_CROSSOVER = 0.8  # the chance that a child has genes of two parents
_MUTATION = 0.5  # the chance that a child mutates
_FITNESS_ON_FRONT = 0.9  # the weight in selection of an individual that no other dominates
_FITNESS_BEHIND = 0.1  # that of any other


def front_of(costs: Array) -> Array:
    """The indices of the rows that no other dominates, by rising first cost. Of equal ones, the first is kept."""
    rounded = costs.round(6)
    order = np.lexsort((rounded[:, 1], rounded[:, 0]))
    second = rounded[order, 1]
    return order[second < np.r_[np.inf, np.minimum.accumulate(second)[:-1]]]


def evolve(
    problem: DispatchProblem, insertions: Array, seed: int, generations: int = GENERATIONS
) -> tuple[Array, Array]:
    """The costs of the front over the horizon, and each point's insertion of the new call.

    `insertions` are the feasible ones of the new call.
    """
    random = np.random.default_rng(seed)
    calls = len(problem.world.calls)
    # It begins with insertions of the new call, those that are best for now first, each completed for three weights.
    best = front_of(np.column_stack([insertions["user"], insertions["operator"]]))
    tried = np.r_[best, random.permutation(np.setdiff1d(np.arange(len(insertions)), best))][:POPULATION]
    population = np.zeros((3 * len(tried), calls), arrays.INSERTION)
    population["vehicle"] = NONE
    weights = np.tile([0.001, 0.5, 0.999], len(tried))
    population[:, 0] = insertions[tried.repeat(3)]
    costs = _played(problem, population, weights)
    for _ in range(generations):
        fitness = np.full(len(population), _FITNESS_BEHIND)
        fitness[front_of(costs)] = _FITNESS_ON_FRONT
        mothers, fathers = population[random.choice(len(population), (2, POPULATION), p=fitness / fitness.sum())]
        cuts = np.where(random.random(POPULATION) < _CROSSOVER, random.integers(1, max(calls, 2), POPULATION), calls)
        children = np.where(np.arange(calls) < cuts[:, None], mothers, fathers)
        for child in np.flatnonzero(random.random(POPULATION) < _MUTATION):
            _mutate(problem, children[child], insertions, random)
        costs = np.vstack([_played(problem, children, _weights(random)), costs])
        population = np.vstack([children, population])
        best = front_of(costs)
        others = np.setdiff1d(np.arange(POPULATION), best)[: max(POPULATION - len(best), POPULATION // 2)]
        population = population[np.r_[best, others]]
        costs = costs[np.r_[best, others]]
    best = front_of(costs)
    return costs[best], population[best, 0]


def _weights(random: np.random.Generator) -> Array:
    """Many are extreme, since the ends of a front are the hardest to come upon."""
    return random.uniform(-0.25, 1.25, POPULATION).clip(0.001, 0.999)


def _mutate(problem: DispatchProblem, genes: Array, insertions: Array, random: np.random.Generator) -> None:
    call = random.integers(len(genes))
    if call == 0:
        genes[0] = insertions[random.integers(len(insertions))]
        genes["vehicle"][1:] = NONE  # their positions were in other routes
    elif random.random() < 0.5:
        genes["vehicle"][call] = NONE  # to be repaired, for a random weight
    else:
        vehicle = random.integers(len(problem.names))
        positions = np.sort(random.integers(problem.world.routes[vehicle, 0] + 3, size=2))
        genes[call] = (vehicle, *positions, 0.0, 0.0)


def _played(problem: DispatchProblem, population: Array, weights: Array) -> Array:
    """Repairs the population in place, and returns each individual's costs by equation 8."""
    problem.scratch = problem.scratch._replace(population=population, weights=weights)
    problem.work(arrays.PLAY)
    chances = problem.world.calls["chance"]
    return np.column_stack([population["user"] @ chances, population["operator"] @ chances])
