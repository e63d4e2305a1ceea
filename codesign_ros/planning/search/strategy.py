"""The phases of a search, run by all threads side by side, which share their best solution between phases."""

import threading
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from functools import partial
from itertools import pairwise

import numpy as np

from codesign_ros.planning.search.kernel.arrays import SearchProblem, SearchSolution
from codesign_ros.planning.search.worker import SearchBudget, SearchWorker, assign, standing

_HOT = 4.0  # the first temperature of annealing, in costs of a typical stop
_COOL = 0.15  # that of the last phase, which only refines the cost
_COLD = 0.04  # the last temperature
# The shares of the budget by which each phase ends at the latest.
_SETTLING = 0.03  # a short annealing of the first solution
_SERVING = 0.4  # making room for more mandatory requests
_SHRINKING = 0.5  # taking routes away
_ANNEALING = 0.85  # the main annealing
_ROUNDS = 6  # in which several threads anneal, each going on from the best that any has found


class WorkerPool:
    def __init__(
        self,
        problem: SearchProblem,
        budget: SearchBudget,
        seed: int,
        threads: int,
        report: Callable[["WorkerPool"], None],
        interrupted: threading.Event,
    ) -> None:
        self._interrupted = interrupted
        self.problem = problem
        self.budget = budget
        self._report = report
        self.workers = [SearchWorker(problem, budget, stream) for stream in np.random.SeedSequence(seed).spawn(threads)]

    @property
    def best(self) -> SearchSolution:
        return min((worker.best for worker in self.workers), key=standing)

    def run(self, start: SearchSolution, *, is_forced: bool = False) -> None:
        """If the routes are forced, a first solution that serves everything is the only one."""
        self._together(lambda worker: worker.build(start), quietly=True)
        if not len(self.problem.jobs) or (is_forced and not self.best.totals["absent"][0]):
            return
        self._together(lambda worker: worker.anneal(_SETTLING, _HOT / 3, _COLD * 3))
        if self.best.totals["missing"][0]:
            self._together(lambda worker: worker.serve_more(_SERVING))
        if costly := (self.problem.vehicles["fixed_cost"] > 0).any():
            self._together(lambda worker: worker.shrink_fleet(_SHRINKING))
        if self._lateness_drowns_cost():
            self._anneal(_ANNEALING, _HOT, _COLD)
            self._anneal(1.0, _HOT if self._lateness_drowns_cost() else _COOL, _COLD, lateness=False)
        elif costly and not self.best.totals["missing"][0]:
            # Heat would break routes up among the cheapest vehicles, and they seldom join again.
            self._anneal(_ANNEALING, _HOT / 4 if self.workers[0].chooses_types else _HOT, _COOL, lenient=True)
            self._anneal(1.0, _COOL, _COLD)
        else:
            self._anneal(1.0, _HOT, _COLD)

    def _lateness_drowns_cost(self) -> bool:
        usual, late = self.workers[0].stop_costs()
        return late > 10 * usual

    def _anneal(
        self, until: float, hottest: float, coldest: float, lateness: bool = True, lenient: bool = False
    ) -> None:
        rounds = _ROUNDS if len(self.workers) > 1 else 1
        ends = np.linspace(min(worker.used for worker in self.workers), until, rounds + 1)[1:]
        for end, (hot, cold) in zip(ends, pairwise(np.geomspace(hottest, coldest, rounds + 1))):
            self._together(
                partial(SearchWorker.anneal, until=end, hot=hot, cold=cold, lateness=lateness, lenient=lenient)
            )

    def _together(self, phase: Callable[[SearchWorker], None], quietly: bool = False) -> None:
        """Runs a phase on every worker. This thread only watches, to stop them at the time limit or on Ctrl-C."""
        deadline = self.budget.began + self.budget.seconds
        with ThreadPoolExecutor(len(self.workers)) as pool:
            running = [pool.submit(phase, worker) for worker in self.workers]
            try:
                while wait(running, timeout=min(0.2, max(0.0, deadline - time.monotonic()))).not_done:
                    if time.monotonic() >= deadline or self._interrupted.is_set():
                        self._stop()
                        break
                    if not quietly:
                        self._report(self)
            except KeyboardInterrupt:
                self._stop()
            except BaseException:
                self._stop()
                raise
        for future in running:
            future.result()
        best = self.best
        for worker in self.workers:
            assign(worker.current, best)
            if worker.best is not best:
                assign(worker.best, best)

    def _stop(self) -> None:
        for worker in self.workers:
            worker.stop()
