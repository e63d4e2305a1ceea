"""The fast planner: rounds of annealing, on one thread or several."""

import math
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from codesign_ros.planning.budget import Budget
from codesign_ros.planning.rendezvous.kernel import (
    JOB,
    LEG,
    PARTY,
    PLACED,
    PLUG,
    SCORE,
    STEP,
    Array,
    RendezvousProblem,
    RendezvousScratch,
    anneal,
)

_CHUNK = 500  # iterations at one temperature
_ITERATIONS_PER_JOB = 20_000  # with no time limit
_MOST_ITERATIONS = 1_500_000  # in all, with no time limit
_ROUNDS = (1.0, 1.0, 1.0, 1.0, 0.5, 0.25)  # how hot each begins. The last two go on from the best so far
_HOT = 0.2  # the first temperature, in typical rewards
_COLD = 0.02  # the last temperature


class _Annealer:
    def __init__(self, problem: RendezvousProblem, start: Array, seed: tuple[int, ...]) -> None:
        workers = len(problem.workers)
        room = len(start) + 4 * problem.jobs.shape[1] + 8 * len(problem.workers) + 16
        self._problem = problem
        self._sequences = np.zeros((2, room), STEP)
        self._scores = np.zeros(2, SCORE)
        self._scratch = RendezvousScratch(
            np.zeros(workers + 1, PLACED),
            np.zeros(len(problem.suppliers), PLACED),
            np.zeros(len(problem.prices) - 1, dtype=bool),
            np.zeros(room + 2, STEP),
            np.zeros(room, STEP),
            np.random.SeedSequence(seed).generate_state(1, np.uint64),
        )
        self._sequences[0, : len(start)] = start
        self._scores[:] = [(len(start), 0, 0), (0, math.inf, 0)]
        self.advance(1.0, 1)

    @property
    def cost(self) -> float:
        return float(self._scores[1]["cost"])

    @property
    def steps(self) -> Array:
        return self._sequences[1, : self._scores[1]["steps"]].copy()

    def advance(self, temperature: float, iterations: int) -> None:
        anneal(self._problem, self._scratch, self._sequences, self._scores, temperature, iterations)

    def return_to_best(self) -> None:
        self._sequences[0], self._scores[0] = self._sequences[1], self._scores[1]


def played(problem: RendezvousProblem, steps: Array) -> tuple[Array, float]:
    """The steps that can be made, with the meetings that they need, and their cost."""
    annealer = _Annealer(problem, steps, (0,))
    return annealer.steps, annealer.cost


def warm_up() -> None:
    """Compile the kernel, or load it from its cache."""
    parties = np.zeros(0, PARTY)
    prices = np.zeros(1)
    legs = np.zeros((1, 1, 1, 1), LEG)
    plugs = np.zeros((0, 0), PLUG)
    tapers = np.zeros((0, 0, 2))
    places = np.zeros((0, 1), dtype=bool), np.zeros((1, 0), dtype=np.int64)
    problem = RendezvousProblem(
        parties, parties, np.zeros((0, 1), JOB), prices, prices[1:] > 0, legs, plugs, tapers, *places, 0.0
    )
    played(problem, np.zeros(0, STEP))


def search(
    problem: RendezvousProblem,
    budget: Budget,
    *,
    iterations: int | None = None,
    seed: int = 0,
    threads: int = 1,
    start: Array | None = None,
    progress: Callable[[float], None] = lambda share: None,
) -> Array:
    """The best steps found. Without a time limit they depend on the seed alone. With a `start`, it stays cooler."""
    annealers = [_Annealer(problem, np.zeros(0, STEP) if start is None else start, (seed, n)) for n in range(threads)]
    if not len(problem.workers):
        return annealers[0].steps
    seconds = budget.left
    scale = _typical_price(problem)
    rounds = _ROUNDS if start is None else _ROUNDS[-2:]
    if iterations is None and seconds is None:
        iterations = min(_ITERATIONS_PER_JOB * problem.jobs.shape[1], _MOST_ITERATIONS)

    def run(annealer: _Annealer) -> None:
        made = 0
        in_round = 0
        while not budget.interrupted.is_set():
            by_clock = 0.0 if seconds is None else 1 - (budget.left or 0.0) / max(seconds, 1e-9)
            done = max(by_clock, made / iterations if iterations else 0.0)
            if done >= 1 and made:
                break
            number, share = divmod(min(done, 0.999) * len(rounds), 1)
            if number > in_round and number >= len(rounds) - 2:
                annealer.return_to_best()
            in_round = int(number)
            made = made + _CHUNK
            hot = _HOT * rounds[int(number)]
            annealer.advance(scale * hot * (_COLD / hot) ** share, _CHUNK)
            if annealer is annealers[0] and made % (50 * _CHUNK) == 0:
                progress(done)
        annealer.return_to_best()
        annealer.advance(scale * 1e-9, 4 * _CHUNK)  # sheds the meetings and detours that gain nothing

    with ThreadPoolExecutor(threads) as pool:
        others = [pool.submit(run, annealer) for annealer in annealers[1:]]
        run(annealers[0])
        for other in others:
            other.result()
    return min(annealers, key=lambda annealer: annealer.cost).steps


def _typical_price(problem: RendezvousProblem) -> float:
    """The mean reward of an optional request, or with none the mean cost of a leg."""
    costs = problem.legs["cost"]
    prices = problem.prices[:-1]
    legs = costs[np.isfinite(costs) & (costs > 0)]
    rewards = prices[(prices > 0) & ~problem.mandatory]
    return float(rewards.mean() if len(rewards) else legs.mean() if len(legs) else 1.0)
