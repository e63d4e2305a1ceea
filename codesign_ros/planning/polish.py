"""Improve a small plan with the timing stage itself as the judge.

The search's tables cannot know how far a vehicle must turn, since that depends on the leg before. Where turns and
speeds matter, routes that it ranks close together can differ by a tenth in cost.
"""

import math
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from itertools import accumulate, combinations, combinations_with_replacement, product

from codesign_ros.errors import Unreachable
from codesign_ros.model.plan import Plan
from codesign_ros.model.requests import Task
from codesign_ros.planning.budget import Budget
from codesign_ros.planning.check import check_plan
from codesign_ros.planning.precedence import blocked_requests
from codesign_ros.planning.routing import Routing
from codesign_ros.planning.timing import time_routes
from codesign_ros.planning.travel import Travel

Routes = dict[str, list[Task]]

_MOST_REQUESTS = 10  # in a plan that is polished, since each trial costs a linear program
_MOST_VEHICLES = 5  # likewise
_MOST_TRIALS = 120  # routings that are timed
_KEPT = 3  # plans whose neighbours are tried, so that one step may make things worse


def is_worth_polishing(travel: Travel) -> bool:
    """Whether the scenario is small, in the open and without batteries. On a map, the bounds are too weak."""
    scenario = travel.scenario
    small = len(scenario.requests) <= _MOST_REQUESTS and len(scenario.fleet) <= _MOST_VEHICLES
    kinds = scenario.vehicle_types
    return small and scenario.map is None and all(travel.legs[n].model.size and kinds[n].battery is None for n in kinds)


def polish(travel: Travel, plan: Plan, budget: Budget) -> Plan:
    """Try the likeliest neighbours of the best few plans, until none is left that could be better."""
    if budget.spent:
        return plan
    scenario = travel.scenario
    bounds = _Bounds(travel)
    rank = partial(travel.urgency.rank, scenario)
    idle = {name: list[Task]() for name in scenario.vehicle}
    best = [plan]
    expanded = list[Plan]()
    seen = {bounds.key(Routing.of(plan, scenario).routes)}
    while waiting := [other for other in best if other not in expanded]:
        expanded.append(waiting[0])
        neighbours = _neighbours(idle | Routing.of(waiting[0], scenario).routes)
        around = {bounds.key(routes): routes for routes in neighbours if _is_allowed(routes)}
        for (lateness, cost), key in sorted((bounds.of(around[key]), key) for key in around.keys() - seen):
            totals = best[0].totals
            assert totals is not None
            if lateness > totals.lateness + 1e-6 or (cost >= totals.cost and not totals.lateness):
                continue
            if len(seen) > _MOST_TRIALS or budget.spent:
                return best[0]
            seen.add(key)
            with suppress(Unreachable):
                routing = Routing({name: tasks for name, tasks in around[key].items() if tasks})
                timed = time_routes(travel, routing, budget=budget)
                if (len(best) < _KEPT or rank(timed) < rank(best[-1])) and not check_plan(scenario, timed):
                    best = sorted([*best, timed], key=rank)[:_KEPT]
    return best[0]


def _neighbours(routes: Routes) -> Iterator[Routes]:
    """The routes with one request moved anywhere, or with the ends of two routes swapped."""
    for vehicle, tasks in routes.items():
        for request in dict.fromkeys(task.request.id for task in tasks):
            moved = [task for task in tasks if task.request.id == request]
            rest = routes | {vehicle: [task for task in tasks if task.request.id != request]}
            for other, route in rest.items():
                yield from (rest | {other: longer} for longer in _insertions(route, moved))
    for (one, first), (two, second) in combinations(routes.items(), 2):
        for a, b in product(_empty_at(first), _empty_at(second)):
            yield routes | {one: first[:a] + second[b:], two: second[:b] + first[a:]}


def _is_allowed(routes: Routes) -> bool:
    is_own = all(task.request.allows(vehicle) for vehicle, tasks in routes.items() for task in tasks)
    return is_own and not blocked_requests(routes, ())


def _insertions(route: list[Task], tasks: list[Task]) -> Iterator[list[Task]]:
    for places in combinations_with_replacement(range(len(route) + 1), len(tasks)):
        longer = list(route)
        for place, task in zip(places[::-1], tasks[::-1]):
            longer.insert(place, task)
        yield longer


def _empty_at(route: list[Task]) -> list[int]:
    on_board = accumulate(({"pickup": 1, "delivery": -1}.get(task.action, 0) for task in route), initial=0)
    return [place for place, count in enumerate(on_board) if not count]


class _Bounds:
    """The least lateness and cost of routes, with no load, no open turn and no queue."""

    def __init__(self, travel: Travel) -> None:
        self._travel = travel
        self._known = dict[tuple[str, ...], tuple[float, float]]()
        self._tables = {
            name: [travel.table(name, level, optimistic=True) for level in travel.levels(name)]
            for name in travel.scenario.vehicle_types
        }

    @staticmethod
    def key(routes: Routes) -> tuple[tuple[str, ...], ...]:
        return tuple((vehicle, *(task.id for task in tasks)) for vehicle, tasks in sorted(routes.items()) if tasks)

    def of(self, routes: Routes) -> tuple[float, float]:
        for key in self.key(routes):
            if key not in self._known:
                self._known[key] = self._of_route(key[0], routes[key[0]])
        lateness, cost = zip(*(self._known[key] for key in self.key(routes)))
        return round(sum(lateness), 6), sum(cost)

    def _of_route(self, vehicle: str, tasks: list[Task]) -> tuple[float, float]:
        """Lower bounds on the route's lateness and cost. Each leg may take all the spare time, as if no other did."""
        scenario = self._travel.scenario
        index = self._travel.layout.index
        tables = self._tables[scenario.vehicle[vehicle].type]
        capacity = scenario.capacity(scenario.type_of(vehicle))
        if max(accumulate(task.change[0] for task in tasks)) > capacity[0]:
            return math.inf, math.inf
        places = [len(index) + list(scenario.vehicle).index(vehicle), *(index[task.site] for task in tasks)]
        legs = list(zip(places, places[1:]))
        time = 0.0
        lateness = 0.0
        leaves = []
        for leg, task in zip(legs, tasks):
            leaves.append(time)
            time = max(time + tables[0].duration[leg], task.windows[0][0])
            if time > task.windows[-1][1] or time == math.inf:
                return math.inf, math.inf
            lateness += max(time - task.due, 0.0) if task.due is not None else 0.0
            time += task.service
        cost = 0.0
        latest = math.inf
        for leg, task, leave in zip(legs[::-1], tasks[::-1], leaves[::-1]):
            latest = min(latest - task.service, task.windows[-1][1], math.inf if task.due is None else task.due)
            too_slow = next((n for n, table in enumerate(tables) if table.duration[leg] > latest - leave), len(tables))
            cost += min(table.cost[leg] for table in tables[: too_slow + 1])
            latest -= tables[0].duration[leg]
        return float(lateness), float(cost)
