"""The routing engine, asked about one fleet at a time."""

import math
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any

from codesign_ros.model.scenario import Scenario
from codesign_ros.planning.budget import Budget
from codesign_ros.planning.reasons import impossible_requests
from codesign_ros.planning.routing import Routing
from codesign_ros.planning.search import SearchProgress, search
from codesign_ros.planning.search.translation import Translation
from codesign_ros.planning.travel import Travel
from codesign_ros.studies.sizing.market import Demand, FleetDesign, Market, on_paper
from codesign_ros.studies.sizing.screening import Screen

Alteration = Callable[[dict[str, Any]], dict[str, Any]]

_PLANS_WORTH = 6  # of iterations, for a whole study with no time limit
_SLOW_ITERATIONS = 1500  # in their place, where long routes must charge
_SOON_SETTLED = 12  # requests, up to which a time limit adds no iterations


@dataclass(frozen=True)
class Routed:
    """Routes for each day, in which every request is on time or left out. Nothing here is checked."""

    design: FleetDesign
    routings: tuple[Routing, ...]
    missing: int  # mandatory requests, on all days together
    running: float  # the mean of the days' costs


class FleetRouter:
    """A `share` is that of the whole study's effort, in seconds or else in iterations.

    The `budget` is for routing. The `deadline` leaves time after it, to time and check the last routes.
    """

    def __init__(self, market: Market, budget: Budget, seed: int, threads: int, deadline: Budget | None = None) -> None:
        self.deadline = deadline or budget
        self.market = market
        self.budget = budget
        self.screen = Screen(market)
        self._seed = seed
        self._threads = threads
        self._iterations = math.inf
        self._spent = 0.0
        self._screening = False
        self.report: Callable[[float], None] = lambda _: None
        self.impossible = [self.impossible_in(demand) for demand in market.days]
        self.allowed = max(market.spare, sum(map(len, self.impossible)))
        if budget.left is None or max(map(len, market.days)) <= _SOON_SETTLED:
            travel = Travel(self._strict(market.pool(4), max(market.days, key=len)))
            self._iterations = _PLANS_WORTH * len(market.days) * Translation(travel, None, {}).usual_iterations()
            if self.screen.in_use and any(kind.battery for kind in market.scenario.vehicle_types.values()):
                self._iterations = _SLOW_ITERATIONS * len(market.days)
        self._seconds = budget.left

    @contextmanager
    def screening(self) -> Iterator[None]:
        """Meanwhile points stand in for the vehicles, if the demand is large."""
        self._screening = True
        try:
            yield
        finally:
            self._screening = False

    @property
    def used(self) -> float:
        if self.budget.spent:
            return 1.0
        by_clock = 1 - (self.budget.left or 0.0) / self._seconds if self._seconds else 0.0
        return max(by_clock, self._spent * (self._iterations < math.inf))

    def impossible_in(self, demand: Demand) -> dict[str, str]:
        """The mandatory requests that no vehicle could serve on time, with the reasons."""
        scenario = on_paper(self.market.equipped(self.market.pool(len(self.market.scenario.fleet)), demand))
        reasons = impossible_requests(Travel(scenario))
        return {name: reason for name, reason in reasons.items() if scenario.request[name].mandatory}

    def is_enough(self, routed: Routed) -> bool:
        return routed.missing <= self.allowed

    def cost(self, routed: Routed) -> float:
        return self.market.fixed_cost(routed.design) + routed.running

    def rank(self, routed: Routed) -> tuple[float, ...]:
        return self.market.rank(routed.design, max(routed.missing - self.allowed, 0), self.cost(routed))

    def route(
        self, design: FleetDesign, share: float, start: Routed | None = None, alter: Alteration | None = None
    ) -> Routed:
        days = self.market.days
        results = [
            self.search(self._strict(design, demand, alter=alter), share / len(days), self.carried(start, day, design))
            for day, demand in enumerate(days)
        ]
        routings, missing, costs = zip(*results)
        return Routed(design, routings, sum(missing), sum(costs) / len(days))

    def inserted(self, design: FleetDesign, start: Routed, alter: Alteration | None = None) -> Routed:
        """The fleet's routes by insertion alone. A fresh start is tried if half a vehicle's work is left out."""
        kept = self.route(design, 0.0, start, alter)
        if kept.missing - self.allowed <= self.market.requests / design.vehicles / 2 or self.budget.spent:
            return kept
        return min(kept, self.route(design, 0.0, None, alter), key=lambda routed: routed.missing)

    def pick(
        self, pool: FleetDesign, day: int, prices: Sequence[float], share: float, start: Routed | None = None
    ) -> tuple[FleetDesign, Routing]:
        """For one day, let the engine choose among the pool's vehicles at these prices."""
        scenario = self._strict(pool, self.market.days[day], prices)
        routing = self.search(scenario, share, self.carried(start, day, pool))[0]
        used = Counter(scenario.vehicle[vehicle].type for vehicle in routing.routes)
        counts = [used[name] for name in self.market.types]
        if not any(counts):
            counts[min(range(len(counts)), key=lambda kind: (not pool.counts[kind], prices[kind]))] = 1
        design = replace(pool, counts=tuple(counts))
        return design, moved(self.market, routing, pool, design)

    def carried(self, start: Routed | None, day: int, design: FleetDesign) -> Routing | None:
        return None if start is None else moved(self.market, start.routings[day], start.design, design)

    def search(self, scenario: Scenario, share: float, start: Routing | None) -> tuple[Routing, int, float]:
        """The routes, the mandatory requests that they leave out, and the engine's own figure for their cost."""
        travel = Travel(scenario)
        heard: list[SearchProgress] = []
        iterations = 0 if self.budget.spent or share <= 0 else share * self._iterations
        limit = None if self._seconds is None or not iterations else min(share * self._seconds, self.budget.left or 0.0)
        self._seed += 1

        def hear(progress: SearchProgress) -> None:
            heard[:] = [progress]
            self.report(self.used)

        routing = search(
            travel,
            # Inserting every request once is worth overrunning the shortest limits for.
            time_limit=None if limit is None else max(limit, 0.02, 5e-4 * len(travel.scenario.requests) * (not start)),
            iterations=None if iterations == math.inf else math.ceil(iterations),
            seed=self._seed,
            threads=self._threads,
            start=start,
            progress=hear,
            interrupted=None if not iterations else self.budget.interrupted,
        )
        self._spent += share
        served = {task.request.id for route in routing.routes.values() for task in route}
        return routing, sum(r.mandatory and r.id not in served for r in travel.scenario.requests), heard[0].cost

    def _strict(
        self,
        design: FleetDesign,
        demand: Demand,
        prices: Sequence[float] | None = None,
        alter: Alteration | None = None,
    ) -> Scenario:
        data = self.market.equipped(design, demand, prices)
        data = self.screen.applied_to(data) if self._screening else data
        return on_paper(alter(data) if alter else data)


def moved(market: Market, routing: Routing, before: FleetDesign, after: FleetDesign) -> Routing:
    """The routing for another fleet.

    Routes stay with their vehicle, or else with its type, the longest first. The rest go to whoever is idle.
    """
    was = {vehicle.id: vehicle.type for vehicle in market.fleet(before)}
    idle = {vehicle.id: vehicle.type for vehicle in market.fleet(after)}
    longest = sorted(routing.routes, key=lambda vehicle: -len(routing.routes[vehicle]))
    room = Counter(idle.values())
    kept = []
    for vehicle in longest:
        room[was[vehicle]] -= 1
        if room[was[vehicle]] >= 0:
            kept.append(vehicle)
    taker = {vehicle: vehicle for vehicle in kept if idle.pop(vehicle, None)}
    for vehicle in (*kept, *longest):
        if vehicle not in taker and idle:
            taker[vehicle] = next((other for other in idle if idle[other] == was[vehicle]), next(iter(idle)))
            del idle[taker[vehicle]]
    return Routing({taker[vehicle]: routing.routes[vehicle] for vehicle in taker}, routing.starts)
