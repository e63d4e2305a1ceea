"""A bound for any number of requests, from the work, the loads and the legs that no plan can avoid."""

import math
from collections.abc import Sequence

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, linear_sum_assignment, milp

from codesign_ros.model.actions import StopAction
from codesign_ros.studies.sizing.bounds import Bound
from codesign_ros.studies.sizing.market import Market
from codesign_ros.studies.sizing.outline import HOME, Outline
from codesign_ros.vehicles.dynamics import Array

_MOST_ASSIGNED = 600  # tasks, beyond which the assignment bound is too slow
_MOMENTS = 80  # at which the spans of time that are examined may begin and end


def counted_bound(market: Market, days: Sequence[Outline], spare: int) -> Bound:
    """A bound from counting work, loads and legs, where any `spare` of the jobs may be left out."""
    counts = [_Count(day, spare) for day in days]
    rows, needs = zip(*(row for count in counts for row in count.needs(len(market.types))))

    def least(prices: Sequence[float]) -> float:
        limits = LinearConstraint(np.array(rows), lb=np.array(needs) - 1e-6)
        result = milp(prices, constraints=limits, integrality=np.ones(len(prices)), bounds=Bounds(0, market.most))
        return float(result.mip_dual_bound) if result.success else math.inf

    if (vehicles := least([1.0] * len(market.types))) == math.inf:
        return Bound(math.inf, sum(market.most) + 1, math.inf)
    prices = least(market.prices)
    running = sum(count.running() for count in counts) / len(days)
    return Bound(prices + running + market.least_for_fittings, round(vehicles), prices)


class _Count:
    """The unavoidable work of one day's mandatory requests."""

    def __init__(self, day: Outline, spare: int) -> None:
        self._spare = spare
        kept = [n for n, job in enumerate(day.jobs) if job[0].request.mandatory and all(task.windows for task in job)]
        self._day = day
        self._jobs = [day.jobs[n] for n in kept]
        self._able = np.array([kind.able for kind in day.kinds], bool)[:, kept]
        self._tasks = [task for tasks in self._jobs for task in tasks]

    def needs(self, types: int) -> list[tuple[Array, float]]:
        """Weights of the types, and what a fleet's sum of them must reach."""

        def weights(values: Sequence[float]) -> Array:
            row = np.zeros(types)
            row[[kind.index for kind in self._day.kinds]] = values
            return row

        needs = [(weights([1.0] * len(self._able)), max(1.0, self._busiest()))]
        patterns, jobs = np.unique(self._able.T, axis=0, return_counts=True)
        needs += [(weights(able), 1.0) for able in patterns[jobs > self._spare]]
        for dimension, total in enumerate(
            self._least_sum(np.array([job[0].preload for job in self._jobs] or [(0.0,)]))
        ):
            needs.append((weights([min(kind.capacity[dimension], total) for kind in self._day.kinds]), total))
        return needs

    def running(self) -> float:
        if not self._jobs:
            return 0.0
        carrying = self._least_sum(self._carrying([kind.least_cost for kind in self._day.kinds]))
        return max(float(carrying.max()), 0.0 if self._spare else self._linked())

    def _least_sum(self, by_job: Array) -> Array:
        return np.asarray(np.sort(by_job, axis=0)[: max(len(by_job) - self._spare, 0)].sum(axis=0))

    def _carrying(self, legs: list[Array]) -> Array:
        """By job and load dimension: its direct way, times the share of a vehicle that it fills."""
        origins, goals = ([self._day.place[tasks[end].site] for tasks in self._jobs] for end in (0, -1))
        loads = np.array([np.abs(tasks[0].change) for tasks in self._jobs])
        shares = [
            np.where(able[:, None], np.nan_to_num(leg[origins, goals, None], posinf=0.0) * loads, math.inf)
            / np.clip(kind.capacity, 1e-9, 1e30)
            for kind, leg, able in zip(self._day.kinds, legs, self._able)
        ]
        return np.asarray(np.nan_to_num(np.min(shares, axis=0), posinf=0.0))

    def _busiest(self) -> float:
        """The most vehicles that the jobs which lie wholly within any one span of time keep busy."""
        if not self._jobs:
            return 0.0
        work = self._carrying([kind.least_duration for kind in self._day.kinds])
        work += np.array([[sum(task.service for task in tasks)] for tasks in self._jobs])
        opens = np.array([tasks[0].windows[0][0] for tasks in self._jobs])
        closes = np.array([tasks[-1].windows[-1][1] + tasks[-1].service for tasks in self._jobs])
        closes = np.minimum(closes, max(kind.shift[1] for kind in self._day.kinds))
        firsts, lasts = (np.quantile(times, np.linspace(0, 1, _MOMENTS), method="nearest") for times in (opens, closes))
        after = opens >= firsts[:, None]
        before = closes[:, None] <= lasts
        spans = lasts - firsts[:, None]
        spared = work.sum(axis=0) - self._least_sum(work)
        spans = np.where(spans > 0, spans, math.inf)
        return max(float((((after * own) @ before - less) / spans).max()) for own, less in zip(work.T, spared))

    def _linked(self) -> float:
        """A bound on the legs, by assignment: each task has one leg in and one out, which need not make routes."""
        tasks = self._tasks
        count = len(self._tasks)
        if count > _MOST_ASSIGNED:
            return 0.0
        places = [self._day.place[task.site] for task in tasks] + [HOME] * len(self._jobs)
        legs = np.ix_(places, places)
        costs = np.full((len(places), len(places)), math.inf)
        leaves = np.zeros(len(places))
        closes = np.full(len(places), math.inf)
        leaves[:count], closes[:count] = [t.windows[0][0] + t.service for t in tasks], [t.windows[-1][1] for t in tasks]
        for kind, able in zip(self._day.kinds, self._able):
            own = np.r_[np.repeat(able, [len(job) for job in self._jobs]), np.ones(len(self._jobs), bool)]
            possible = own & own[:, None] & (leaves[:, None] + kind.least_duration[legs] <= closes + 1e-6)
            costs = np.minimum(costs, np.where(possible, kind.least_cost[legs], math.inf))
        np.fill_diagonal(costs, math.inf)
        costs[count:, count:] = 0.0
        costs[-1, count:] = math.inf  # at least one vehicle sets off
        for node, task in enumerate(tasks):
            if task.action == StopAction.DELIVERY:
                costs[node, node - 1] = costs[count:, node] = costs[node - 1, count:] = math.inf
        try:
            return float(costs[linear_sum_assignment(costs)].sum())
        except ValueError:  # they cannot all be served
            return 0.0
