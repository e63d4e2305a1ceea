"""The routing engine: ruin and recreate under simulated annealing, with a compiled kernel."""

import math
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass

from codesign_ros.planning.routing import Origin, Routing
from codesign_ros.planning.travel import Travel


@dataclass(frozen=True)
class SearchProgress:
    """How far the search is, and its best routes so far."""

    done: float  # the share of the budget
    iterations: int
    unserved: int  # mandatory requests
    vehicles: int
    cost: float  # the search's own estimate, with its prices on lateness

    def __str__(self) -> str:
        return f"{self.vehicles} vehicles, cost {self.cost:,.2f}" + (
            f", {self.unserved} unserved" if self.unserved > 0 else ""
        )


def search(
    travel: Travel,
    *,
    time_limit: float | None = None,
    iterations: int | None = None,
    seed: int = 0,
    threads: int = 1,
    start: Routing | None = None,
    origins: dict[str, Origin] | None = None,
    progress: Callable[[SearchProgress], None] | None = None,
    interrupted: threading.Event | None = None,
) -> Routing:
    """The best routes found within the limits, or by Ctrl-C. Without `time_limit` the result depends on the seed alone.

    `iterations` counts for each thread; 0 only inserts each request where it is cheapest.
    """
    from codesign_ros.planning.search.strategy import WorkerPool
    from codesign_ros.planning.search.translation import Translation
    from codesign_ros.planning.search.warmup import warm_up
    from codesign_ros.planning.search.worker import SearchBudget

    warm_up()
    began = time.monotonic()
    translation = Translation(travel, start, origins or {})
    if time_limit is None and iterations is None:
        iterations = translation.usual_iterations()
    spent = time.monotonic() - began
    budget = SearchBudget(
        began + spent,
        math.inf if time_limit is None else time_limit - spent,
        math.inf if iterations is None else iterations,
    )

    def report(team: WorkerPool) -> None:
        if progress is not None:
            totals = team.best.totals[0]
            iterations = sum(worker.iterations for worker in team.workers)
            done = min(1.0, *(worker.used for worker in team.workers))
            cost = float(totals["cost"] + translation.bonus * totals["used"])
            progress(SearchProgress(done, iterations, int(totals["missing"]), int(totals["used"]), cost))

    team = WorkerPool(translation.problem, budget, seed, threads, report, interrupted or threading.Event())
    team.run(translation.solution(start), is_forced=translation.is_forced)
    report(team)
    return translation.routing(team.best)
