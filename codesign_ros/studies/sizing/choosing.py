"""The default method: the engine picks a fleet at the vehicles' prices, and then its neighbours are tried."""

import random
from collections.abc import Iterator
from itertools import combinations_with_replacement

import numpy as np
from numpy.typing import NDArray

from codesign_ros.studies.sizing.bounds import Bound
from codesign_ros.studies.sizing.market import FleetDesign
from codesign_ros.studies.sizing.router import FleetRouter, Routed, moved

Step = NDArray[np.int64]  # what is added to the counts and the fittings

_FIRST = 0.24  # the share of the effort for the first fleets together
_PICK = 0.035  # the share for one more pick
_LEAST = 0.004  # the least share for one neighbour
_MOST = 0.08  # the greatest share for one neighbour
_DISCOUNT = 0.6  # of a type's price, at most, to let other mixes form
_GAIN = 0.3  # of the running cost: what one more vehicle or plug is taken to save at most
_SCREENING = 0.55  # of the search
_NEAR = 0.02  # of the requests: if points miss no more, the real vehicles get a try
_MOST_NEIGHBOURS = 40  # of one fleet that are tried


class Chooser:
    def __init__(self, router: FleetRouter, bound: Bound, seed: int) -> None:
        self._router = router
        self._market = router.market
        self._bound = bound
        self._chance = random.Random(seed)
        self.found: dict[FleetDesign, Routed] = {}
        self._screened_out: set[FleetDesign] = set()

    @property
    def best(self) -> Routed:
        return min(self.found.values(), key=self._router.rank)

    def choose(self, until: float) -> None:
        """Searches for the best fleet, until about this share of the effort is used."""
        router = self._router
        with router.screening():
            self._start(until)
            self._descend((_SCREENING if router.screen.in_use else 0.88) * until)
        if router.screen.in_use:
            near = router.allowed + _NEAR * self._market.requests
            self._screened_out = {design for design, routed in self.found.items() if routed.missing > near}
            screened = self.best
            self.found = {}
            self.keep(router.inserted(screened.design, screened))
            if not router.is_enough(self.best) and not router.budget.spent:
                self.keep(router.route(screened.design, _MOST, self.best))
            self._descend(0.88 * until)
        if not self._is_settled() and not router.budget.spent:
            self.keep(router.route(self.best.design, min(until - router.used, 0.3), self.best))

    def keep(self, routed: Routed) -> bool:
        """Records a routed fleet, and returns whether it is the best so far."""
        known = self.found.get(routed.design, routed)
        self.found[routed.design] = min(known, routed, key=lambda it: (it.missing, it.running))
        return self.best is routed

    def _start(self, until: float) -> None:
        router = self._router
        prices = np.array(self._market.prices)
        mixed = sum(most > 0 for most in self._market.most) > 1 and np.ptp(prices) > 0
        spreads = (1.0, 0.3, 0.6) if mixed and not router.screen.in_use else (1.0,)
        share = _FIRST / (3 if router.screen.in_use else len(spreads))
        for spread in spreads:
            if not self.found or not router.budget.spent:
                self._pick(list(prices.min() + spread * (prices - prices.min())), share, None)
        # The engine weighs types against each other only within one day, and never gives a request up for a saving.
        repicks = len(spreads) > 1 and len(self._market.days) == 1 and not self._market.spare
        while repicks and router.used < 0.7 * until and not self._is_settled():
            discounts = [self._chance.uniform(_DISCOUNT, 1.0) for _ in prices]
            self._pick(list(prices * discounts), _PICK, self.best)

    def _is_settled(self) -> bool:
        return self._router.is_enough(self.best) and self._router.cost(self.best) <= self._bound.cost * (1 + 1e-9)

    def _pick(self, prices: list[float], share: float, start: Routed | None) -> None:
        """Picks a fleet for each day, and then one that contains them all.

        The pool grows until some of it stays idle.
        """
        router = self._router
        market = self._market
        days = range(len(self._market.days))
        each = max(start.design.counts) + 4 if start else 2 * self._bound.vehicles + 6
        while True:
            pool = market.pool(each)
            picks = [router.pick(pool, day, prices, 0.0, start) for day in days]
            if router.budget.spent or not any(n == each for design, _ in picks for n in design.counts):
                break
            each *= 2
        if not router.budget.spent:
            picks = [router.pick(pool, day, prices, share / len(days), start) for day in days]
        design = market.fully_fitted(np.max([own.counts for own, _ in picks], axis=0).tolist())
        routings = tuple(moved(market, routing, own, design) for own, routing in picks)
        self.keep(router.route(design, 0.0, Routed(design, routings, 0, 0.0)))

    def _descend(self, until: float) -> None:
        """Take the first neighbour that is better, and go on in its direction with ever longer steps."""
        router = self._router
        while router.used < until and not self._is_settled():
            here = self.best
            steps = list(self._steps(here))[:_MOST_NEIGHBOURS]
            share = float(np.clip(0.4 * (until - router.used) / max(len(steps), 1), _LEAST, _MOST))
            step = next((step for step in steps if router.used < until and self._improves(step, share)), None)
            if step is None:
                return
            while router.used < until and self._is_promising(self.best, step) and self._improves(step, share):
                step = 2 * step

    def _improves(self, step: Step, share: float) -> bool:
        router = self._router
        here = self.best
        design = _stepped(here.design, step)
        if self.keep(router.inserted(design, here)):
            return True
        return not router.budget.spent and self.keep(router.route(design, share, self.found[design]))

    def _steps(self, here: Routed) -> Iterator[Step]:
        """Up to two things less and two more. The simplest come first, and of those the greatest savings."""
        market = self._market
        design = here.design
        units = np.eye(len(design.counts) + len(design.fittings), dtype=int)
        sums = [0 * units[0], *units, *(one + other for one, other in combinations_with_replacement(units, 2))]
        prices = np.array([*market.prices, *(fitting.price for fitting in market.fittings)])
        steps = [more - less for less in sums for more in sums if 0 < (more + less).sum() < 4 and not more @ less]
        for step in sorted(steps, key=lambda step: (np.abs(step).sum(), prices @ step)):
            if self._is_promising(here, step):
                yield step

    def _is_promising(self, here: Routed, step: Step) -> bool:
        market = self._market
        design = _stepped(here.design, step)
        if design in self._screened_out or not market.offers(design) or self._bound.rules_out(market, design):
            return False
        if not self._router.is_enough(here):
            return bool((step > 0).any())
        least = market.fixed_cost(design) + (1 - _GAIN) * here.running
        return market.rank(design, 0, least) < self._router.rank(here)


def _stepped(design: FleetDesign, step: Step) -> FleetDesign:
    numbers = (step + [*design.counts, *design.fittings]).tolist()
    return FleetDesign(tuple(numbers[: len(design.counts)]), tuple(numbers[len(design.counts) :]))
