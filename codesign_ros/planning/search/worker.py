"""One thread's solutions, and the phases that it takes them through."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from codesign_ros.planning.search.kernel import arrays
from codesign_ros.planning.search.kernel.arrays import ANNEAL, BUILD, LOAD, NONE, SQUEEZE, SearchProblem, SearchSolution
from codesign_ros.planning.search.warmup import warm_up

_STEP = 0.01  # the share of the budget after which the clock and the scale of the costs are read again
_CAREFUL_TASKS = 30  # up to so many, the first solution queues the whole fleet for every place that it tries
_MOST_CARE = 0.7  # the greatest share of later insertions that take such care
_MOVES = {"trials": 4, "removals": 10, "string": 10, "exchange": 0.1, "temporal": 0.5, "generosity": 0.1}
# A scan knows only what legs cost when empty, so more of its places must be tried.
_DIRECTED_MOVES = {"trials": 8, "reversal": 0.15}
_REFIT = 0.5  # the share of iterations that change a route's type, where types differ in price
_FOCUS = 0.3  # the share of iterations near an absent job; less where absence is for good
_FIRST_PRICE = 8.0  # of leaving a job out for a while, in costs of a typical stop
_LEAST_PRICE = 3.0  # to which that price may fall
_GROWTH = 0.01  # of the price, for each iteration in which the job stays out
_FULL_HEAT = 100  # iterations for each job; with fewer, annealing starts cooler, since it could not mend the damage
# The share of the budget that one squeeze may take, by the fewest jobs too many that it has left out so far.
_PATIENCE = (0.25, 0.25, 0.15, 0.08, 0.04)


@dataclass(frozen=True)
class SearchBudget:
    """Used up when either limit is reached."""

    began: float
    seconds: float
    iterations: float

    def used(self, iterations: int) -> float:
        by_clock = (time.monotonic() - self.began) / self.seconds if self.seconds > 0 else 1.0
        return max(by_clock, iterations / self.iterations if self.iterations > 0 else 1.0)


def standing(solution: SearchSolution) -> tuple[float, ...]:
    """The solution's rank, as a tuple in which lower is better."""
    return (*solution.missing.tolist(), float(solution.totals["cost"][0]))


def assign(target: SearchSolution, source: SearchSolution) -> None:
    longest = source.routes["size"].max()
    target.order[:, :longest] = source.order[:, :longest]
    for into, values in zip(target[1:], source[1:]):
        into[...] = values


class SearchWorker:
    def __init__(self, problem: SearchProblem, budget: SearchBudget, seed: np.random.SeedSequence) -> None:
        self.problem = problem
        self.budget = budget
        self._kernel = warm_up()
        self.current, self._work, self.best = (arrays.new_solution(problem) for _ in range(3))
        self._scratch = arrays.new_scratch(problem, seed)
        self._random = np.random.default_rng(seed)
        self._orders = np.zeros(1, arrays.SETTINGS)
        self._settings = self._orders[0]
        self._rate = 2000.0  # iterations a second, until it is measured
        self._tasks = len(problem.nodes) - 2 * len(problem.vehicles)
        self._set(fleet_limit=len(problem.vehicles), **_MOVES)
        if problem.directed:
            self._set(**_DIRECTED_MOVES)
        self.chooses_types = len(problem.legs) > 1 and bool(np.ptp(problem.vehicles["fixed_cost"]) > 0)
        self._set(refit=_REFIT * self.chooses_types)

    @property
    def iterations(self) -> int:
        return int(self._settings["done"])

    @property
    def used(self) -> float:
        return 1.0 if self._settings["stop"] else self.budget.used(self.iterations)

    def stop(self) -> None:
        """Stops the kernel. It may be called from any thread."""
        self._settings["stop"] = True

    def build(self, start: SearchSolution) -> None:
        """Complete a solution by insertion: the most important jobs first, and of those the most urgent."""
        current = self.current
        jobs = self.problem.jobs
        nodes = self.problem.nodes
        self._load(start)
        absent = current.absent[: current.totals["absent"][0]]
        last = nodes[np.maximum(jobs["first"], jobs["second"])[absent]]
        turn = np.zeros(len(jobs))
        turn[self.problem.lineage] = np.arange(1, len(self.problem.lineage) + 1)
        absent[:] = absent[np.lexsort((turn[absent], np.minimum(last["closes"], last["due"]), jobs["rank"][absent]))]
        care = _CAREFUL_TASKS / max(self._tasks, 1)
        self._advance(command=BUILD, care=care)
        self._set(care=min(_MOST_CARE, care**2))
        assign(self.best, current)

    def _load(self, start: SearchSolution) -> None:
        """Loads a solution, with its own order at the berths unless first come, first served is better."""
        assign(self.current, start)
        self._advance(command=LOAD)
        if len(self.problem.berths) and (start.stops["ticket"] > -math.inf).any():
            assign(self.best, self.current)
            assign(self.current, start)
            self.current.stops["ticket"] = -math.inf
            self._advance(command=LOAD)
            if standing(self.best) < standing(self.current):
                assign(self.current, self.best)

    def anneal(self, until: float, hot: float, cold: float, lateness: bool = True, lenient: bool = False) -> None:
        """Cool the current solution until this share of the budget is used.

        Temperatures are in costs of a typical stop, with or without its `lateness`. If `lenient`, mandatory jobs may be
        left out for a while, at a price that rises until they come back. Tight routes can change in no other way.
        """
        began = self.used
        price = _FIRST_PRICE if lenient else math.inf
        self._scratch.absences[:] = 0
        self._set(command=ANNEAL, growth=_GROWTH * lenient, focus=_FOCUS if lenient else _FOCUS / 3, goal=False)
        while (used := self.used) < until:
            usual, late = self.stop_costs()
            heat = min(1.0, self._expected_iterations() / (_FULL_HEAT * len(self.problem.jobs)))
            temperature = heat * hot * (cold / hot) ** ((used - began) / (until - began))
            self._set(temperature=temperature * (usual + late * lateness))
            self._set(absence_price=price * usual, fewest_missing=len(self.problem.jobs))
            self._step(until)
            if self._settings["fewest_missing"] > self.best.totals["missing"][0]:
                price *= 1.3
            else:
                price = max(_LEAST_PRICE, 0.9 * price)
                self._scratch.absences[:] *= 0.8

    def serve_more(self, until: float) -> None:
        """Inserts mandatory jobs that are left out, for as long as room can be made for one more."""
        while self.used < until and (missing := self.best.totals["missing"][0]):
            self._squeeze(until, missing - 1, lambda: self.best.totals["missing"][0] < missing, goal=False)
            assign(self.current, self.best)
            if self.best.totals["missing"][0] >= missing:
                break

    def shrink_fleet(self, until: float) -> None:
        """Take away one route after another, for as long as the others can absorb its jobs."""
        self._scratch.absences[:] = 0
        while self.used < until and self.best.totals["used"][0] > 1:
            before = standing(self.best)
            assign(self.current, self.best)
            sizes = self.current.routes["size"]
            movable = np.flatnonzero((sizes > 2) & (self.problem.vehicles["fixed_cost"] > 0))
            movable = movable[self.problem.vehicles["locked"][movable] == 0]
            if not len(movable):
                break
            vehicle = movable[np.argmin(sizes[movable] * self._random.uniform(1, 1.5, len(movable)))]
            self.current.order[vehicle, 1] = self.current.order[vehicle, sizes[vehicle] - 1]
            sizes[vehicle] = 2
            self._advance(command=LOAD, fleet_limit=self.best.totals["used"][0] - 1)
            missing = self.best.totals["missing"][0]
            self._squeeze(until, missing, lambda: standing(self.current)[:-1] <= standing(self.best)[:-1], goal=True)
            if standing(self.best) >= before:
                break
        self._set(fleet_limit=len(self.problem.vehicles))
        assign(self.current, self.best)

    def _squeeze(self, until: float, missing: int, succeeded: Callable[[], bool], goal: bool) -> None:
        """Make room for absent jobs at any cost, by leaving out others that have been left out less often."""
        began = self.used
        self._set(command=SQUEEZE, absence_price=math.inf, growth=1.0, focus=_FOCUS, goal=goal)
        self._set(fewest_missing=self.current.totals["missing"][0])
        while not succeeded():
            excess = min(max(0, self._settings["fewest_missing"] - missing), len(_PATIENCE) - 1)
            if self.used >= (end := min(until, began + _PATIENCE[excess])):
                break
            self._step(end)

    def stop_costs(self) -> tuple[float, float]:
        """The costs of a typical stop in the best solution: its leg, and the lateness that one move could change."""
        routes = self.best.routes
        stops = self.best.stops[: self._tasks]
        nodes = self.problem.nodes[: self._tasks]
        served = stops["vehicle"] != NONE
        count = max(1, int(served.sum()))
        cost = routes["cost"].sum() - self.problem.vehicles["fixed_cost"][routes["size"] > 2].sum()
        cost += self.problem.balance_price * self.best.totals["longest"][0]
        if not self.problem.has_dues:
            return max(1e-9, float(cost) / count), 0.0
        late = np.where(served, np.maximum(stops["start"] - nodes["due"], 0.0), 0.0)
        turn = (stops["leg_duration"] + nodes["service"])[served].sum() / count
        cost = max(cost - late @ nodes["price"], stops["leg_cost"][served].sum())
        return max(1e-9, float(cost) / count), float(np.minimum(late, turn) @ nodes["price"]) / count

    def _expected_iterations(self) -> float:
        return min(self.budget.iterations, self.budget.seconds * self._rate)

    def _step(self, until: float) -> None:
        share = min(_STEP, until - self.used)
        count = share * self.budget.iterations - 1e-6
        if self.budget.seconds < math.inf:
            count = min(count, share * self.budget.seconds * self._rate)
        began = time.monotonic()
        before = self.iterations
        self._advance(iterations=math.ceil(min(max(1, count), 1e8)))
        self._rate = min(4 * self._rate, (self.iterations - before + 1) / max(time.monotonic() - began, 1e-6))

    def _set(self, **values: float) -> None:
        for name, value in values.items():
            self._settings[name] = value

    def _advance(self, **values: float) -> None:
        self._set(**values)
        self._kernel(self.problem, self.current, self._work, self.best, self._scratch, self._orders)
