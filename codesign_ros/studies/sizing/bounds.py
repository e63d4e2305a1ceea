"""What no fleet can beat, and how to find that from all subsets of a few requests."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from codesign_ros.model.requests import Task
from codesign_ros.planning.budget import Budget
from codesign_ros.studies.sizing.market import FleetDesign, Market
from codesign_ros.studies.sizing.outline import Outline, fleet_of
from codesign_ros.studies.sizing.router import Routed
from codesign_ros.studies.sizing.subsets import Subsets, TooLarge, cheapest_routes
from codesign_ros.vehicles.dynamics import Array

MOST_ENUMERATED = 12  # requests in a day, for which every subset is routed
_MOST_SPLITS = 3e8  # of subsets that are compared, after which the enumeration gives up
_MARGIN = 1 + 1e-6  # a factor that keeps rounding from ruling out an equal fleet

Counts = tuple[int, ...]


@dataclass(frozen=True)
class Bound:
    """Lower bounds for any fleet that serves everything.

    Where the fewest vehicles come first, they hold for fleets no larger than the best found.
    """

    cost: float
    vehicles: int
    prices: float  # of the vehicles alone
    hint: Routed | None = None  # routes that would reach it

    def rules_out(self, market: Market, design: FleetDesign) -> bool:
        return design.vehicles < self.vehicles or float(np.dot(design.counts, market.prices)) * _MARGIN < self.prices


def enumerated_bound(
    market: Market, days: Sequence[Outline], best: FleetDesign, cost: float, budget: Budget
) -> Bound | None:
    """The bound from all subsets of the requests, or None if that takes too long.

    `best` serves everything at this cost, which may be infinite.
    """
    ceiling = math.inf if market.fewest_first else cost * _MARGIN
    try:
        splits = [_Splits(market, day, budget) for day in days]
        most = best.vehicles if market.fewest_first and cost < math.inf else max(len(day.jobs) for day in days)
        running = {
            counts: sum(split.least(counts)[-1] for split in splits) / len(days)
            for counts in _fleets(market, (), most, ceiling)
            if any(counts)
        }
    except TooLarge:
        return None
    totals = {n: float(np.dot(n, market.prices)) + own for n, own in running.items() if own < math.inf}
    if not totals:
        return Bound(cost, 0, 0.0) if cost < math.inf else Bound(math.inf, sum(market.most) + 1, math.inf)
    counts = min(totals, key=lambda counts: (sum(counts) * market.fewest_first, totals[counts], sum(counts)))
    design = FleetDesign(counts, best.fittings)
    hint = Routed(design, tuple(fleet_of(market, list(split.routes(counts)), design) for split in splits), 0, 0.0)
    least_prices = min(float(np.dot(counts, market.prices)) for counts in totals)
    affordable = math.floor(ceiling / max(market.prices)) + 1 if ceiling < math.inf else math.inf
    return Bound(
        totals[counts] + market.least_for_fittings, int(min(affordable, *map(sum, totals))), least_prices, hint
    )


def _fleets(market: Market, first: Counts, room: int, money: float) -> Iterator[Counts]:
    if len(first) == len(market.types):
        yield first
        return
    for number in range(min(room, market.most[len(first)]) + 1):
        if (left := money - number * market.prices[len(first)]) >= 0:
            yield from _fleets(market, (*first, number), room - number, left)


class _Splits:
    """The cheapest way to share each subset of one day's jobs among a fleet."""

    def __init__(self, market: Market, day: Outline, budget: Budget) -> None:
        self._budget = budget
        self._work = 0.0
        self._routes = dict[int, Subsets]()
        for kind in day.kinds:
            self._routes[kind.index] = cheapest_routes(day, kind, budget)
        whole = np.zeros(1, np.int32)
        part = np.zeros(1, np.int32)
        unserved = np.zeros(1)
        for job, (task, *_) in enumerate(day.jobs):
            whole = np.r_[whole, whole | 1 << job, whole | 1 << job]
            part = np.r_[part, part, part | 1 << job]
            unserved = np.r_[unserved, unserved + (math.inf if task.request.reward is None else task.request.reward)]
        order = np.argsort(whole, kind="stable")
        self._pairs = {}
        for index, routes in self._routes.items():
            routes.costs[0] = 0.0
            kept = order[np.isfinite(routes.costs[part[order]])]
            firsts = np.searchsorted(whole[kept], np.arange(len(unserved)))
            self._pairs[index] = whole[kept] ^ part[kept], routes.costs[part[kept]], firsts
        self._known = {(0,) * len(market.types): unserved}

    def least(self, counts: Counts) -> Array:
        if counts not in self._known:
            kind, fewer = _without_last(counts)
            rest, costs, firsts = self._pairs[kind]
            self._work += len(rest) + 10_000
            if self._work > _MOST_SPLITS or self._budget.spent:
                raise TooLarge
            self._known[counts] = np.minimum.reduceat(self.least(fewer)[rest] + costs, firsts)
        return self._known[counts]

    def routes(self, counts: Counts) -> Iterator[tuple[int, list[Task]]]:
        subset = len(self.least(counts)) - 1
        while any(counts):
            kind, counts = _without_last(counts)
            parts = np.flatnonzero(np.arange(subset + 1) & ~subset == 0)
            if part := int(parts[np.argmin(self._routes[kind].costs[parts] + self.least(counts)[subset ^ parts])]):
                yield kind, self._routes[kind].route(part)
            subset ^= part


def _without_last(counts: Counts) -> tuple[int, Counts]:
    kind = max(index for index, number in enumerate(counts) if number)
    return kind, FleetDesign(counts).with_more(kind, -1).counts
