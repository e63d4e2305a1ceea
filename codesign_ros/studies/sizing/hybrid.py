"""The method of Baltussen et al. (2023), for comparison: incremental branch and bound, with UCT beside it."""

import math
import multiprocessing
import os
import signal
import threading
import time
from collections.abc import Container
from concurrent.futures import Future, ProcessPoolExecutor, wait
from dataclasses import dataclass
from typing import Any

import numpy as np

from codesign_ros.errors import InputError, NoPlanError
from codesign_ros.planning.budget import Budget
from codesign_ros.studies.sizing.branching import Counts, Found, Searches, SharedBest
from codesign_ros.studies.sizing.market import Market
from codesign_ros.studies.sizing.outline import HOME, Outline, fleet_of
from codesign_ros.studies.sizing.router import Routed

_SECONDS = 60.0  # of searching, with no time limit
_HEAD_START = 0.5  # s that UCT runs before the branching begins
_SUBTREES = 8  # for each process, so that the work is shared evenly
_LEAST_SECONDS = 0.3  # to find some fleet, where starting the processes has used up a short time limit

_searches: Searches  # of a worker process


@dataclass(frozen=True)
class HybridEffort:
    """Seconds count from when the processes are up."""

    cost: float  # by the method's own reckoning, with the vehicles' prices
    finder: str
    found_after: float
    ended_after: float
    finished: bool  # by its own rule, and not at the time limit
    nodes: int
    rollouts: int
    first_fleet: Counts


def hybrid_search(
    market: Market, skipped: Container[str], budget: Budget, *, guided: bool, workers: int
) -> tuple[Routed, HybridEffort]:
    """The best fleet found. Raises `NoPlanError` if there is none.

    `workers` processes branch, and one more runs UCT if `guided`.
    """
    _require_supported(market)
    outline = Outline.of(market, 0, market.pool(1), skipped, optimistic=False)
    most = tuple(min(number, len(outline.jobs)) for number in market.most)
    running = max(_alone(outline), 1e-9)
    prices = tuple(price + 2 * running * market.fewest_first for price in market.prices)
    context = multiprocessing.get_context("spawn")
    shared = SharedBest(context, len(most))
    problem = outline, prices, most, shared
    with ProcessPoolExecutor(workers + guided, context, _start_worker, problem) as pool:

        def results(futures: list[Future[Any]]) -> list[Any]:
            while wait(futures, timeout=0.1).not_done:
                if budget.interrupted.is_set():
                    shared.stop()
            return [future.result() for future in futures]

        try:
            results([pool.submit(time.sleep, 0.05) for _ in range(workers + guided)])
            seconds = _SECONDS if budget.left is None else max(budget.left, _LEAST_SECONDS)
            shared.stop_after(seconds)
            began = time.monotonic()
            own = Searches(*problem)
            sampling = (
                [pool.submit(_call, "sample", market.scenario.seed, float(np.dot(prices, most)) + running)]
                if guided
                else []
            )
            head_start = max(_HEAD_START, 0.01 * seconds) if len(outline.jobs) > 12 else _HEAD_START
            wait(sampling, timeout=min(head_start, seconds / 2))
            fleet = first = shared.counts if shared.cost < math.inf else results([pool.submit(_call, "first_fleet")])[0]
            before = (0,) * len(most)
            outcomes = list[tuple[Found, int]]()
            while fleet != before and not shared.is_over():
                subtrees = own.subtrees(fleet, _SUBTREES * (workers - 1) + 1)
                outcomes += results([pool.submit(_call, "assign", fleet, before, shares) for shares in subtrees])
                # The types with no idle vehicle get one more. If that brings no gain, those added stay idle.
                used = shared.counts if shared.cost < math.inf else fleet
                before, fleet = fleet, tuple(min(max(n, k + 1), limit) for n, k, limit in zip(fleet, used, most))
            finished = not shared.is_over()
            ended = time.monotonic()
        finally:
            shared.stop()
        sampled = results(sampling)
    best = min(
        (found for found, _ in outcomes + sampled), key=lambda found: (found.cost, found.moment), default=Found()
    )
    if not best.routes:
        when = "" if finished else " within the time limit"
        raise NoPlanError(f"the paper's method found no fleet that serves every request on time{when}")
    design = market.fully_fitted([sum(kind == n for kind, _ in best.routes) for n in range(len(most))])
    cost = best.cost - 2 * running * market.fewest_first * design.vehicles
    counted = (sum(number for _, number in part) for part in (outcomes, sampled))
    effort = HybridEffort(
        cost, best.finder, best.moment - began, ended - began, finished, next(counted), next(counted), first
    )
    return Routed(design, (fleet_of(market, list(best.routes), design),), 0, 0.0), effort


def _alone(outline: Outline) -> float:
    """The running cost if each job had the dearest vehicle to itself."""
    total = 0.0
    for tasks in outline.jobs:
        places = [HOME, *(outline.place[task.site] for task in tasks), HOME]
        costs = (float(kind.cost[places[:-1], places[1:]].sum()) for kind in outline.kinds)
        total += max((cost for cost in costs if cost < math.inf), default=0.0)
    return total


def _require_supported(market: Market) -> None:
    kinds = market.scenario.vehicle_types.values()
    beyond = {
        "several days": len(market.days) > 1,
        "a choice of plugs or slots": any(fitting.least < fitting.most for fitting in market.fittings),
        "optional requests": not all(request.mandatory for request in market.days[0]),
        "max_ride": any(request.max_ride is not None for request in market.days[0]),
        "max_duration or max_distance": any((k.max_duration, k.max_distance) != (None, None) for k in kinds),
    }
    if found := [name for name, present in beyond.items() if present]:
        raise InputError(f"the paper's method does not handle {', or '.join(found)}; leave out --method")


def _start_worker(outline: Outline, prices: tuple[float, ...], most: Counts, shared: SharedBest) -> None:
    global _searches
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the first process stops the others through the board
    _searches = Searches(outline, prices, most, shared)
    threading.Thread(target=_end_with_parent, daemon=True).start()


def _end_with_parent() -> None:
    if (parent := multiprocessing.parent_process()) is not None:
        parent.join()
        os._exit(3)


def _call(name: str, *arguments: Any) -> Any:
    return getattr(_searches, name)(*arguments)
