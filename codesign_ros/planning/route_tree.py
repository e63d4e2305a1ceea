"""The tree search of Liu (2020), chapter 5, for visits whose legs cost more with a load. It is kept for comparison."""

import math
import random
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from codesign_ros.errors import InputError
from codesign_ros.model.actions import StopAction
from codesign_ros.model.scenario import Scenario
from codesign_ros.planning.budget import Budget
from codesign_ros.planning.costs import vehicle_cost
from codesign_ros.planning.routing import Routing
from codesign_ros.planning.travel import Travel
from codesign_ros.planning.uct import LeafLottery, Tree

_MOST_NODES = 15_000  # with no time limit
_NEIGHBOURS = 0.25  # the share of all visits that may come next in the tree: the nearest of those still open
_LEAST_NEIGHBOURS = 3  # visits that may come next, however few there are in all
_TYPICAL_COST = 6.0  # of the routes for which the thesis chose its weight on exploring
_HOME = -1  # the move that ends a vehicle's route

Routes = tuple[tuple[int, ...], ...]


class _PartialRoutes(NamedTuple):
    """The vehicles move in turn. A route that has ended has `_HOME` as its last entry."""

    routes: Routes
    turn: int
    open: tuple[int, ...]


class _Visits:
    def __init__(self, travel: Travel) -> None:
        scenario = travel.scenario
        index = travel.layout.index
        self.tasks = list(scenario.task.values())
        self._scenario = scenario
        self._sites = [index[task.site] for task in self.tasks]
        self._neighbours = max(_LEAST_NEIGHBOURS, math.ceil(_NEIGHBOURS * len(self.tasks)))
        self._kinds = [scenario.type_of(vehicle.id) for vehicle in scenario.fleet]
        self._capacities = [scenario.capacity(kind) for kind in self._kinds]
        self._fixed = [vehicle_cost(scenario, vehicle.id) for vehicle in scenario.fleet]
        tables = {name: _cheapest_legs(travel, name) for name in dict.fromkeys(v.type for v in scenario.fleet)}
        self._distances, self._costs = zip(*(tables[vehicle.type] for vehicle in scenario.fleet), strict=True)
        self._allowed = [
            [set(kind.skills) >= set(task.request.skills) and task.request.allows(vehicle.id) for task in self.tasks]
            for vehicle, kind in zip(scenario.fleet, self._kinds, strict=True)
        ]
        vehicles = range(len(scenario.fleet))
        possible = (task for task in range(len(self.tasks)) if any(self._serves(n, task) for n in vehicles))
        self.root = _PartialRoutes(((),) * len(vehicles), 0, tuple(possible))

    def children(self, state: _PartialRoutes) -> Sequence[_PartialRoutes]:
        if not state.open:
            return []
        route = state.routes[state.turn]
        distances = self._distances[state.turn][self._sites[route[-1]] if route else self._home(state.turn)]
        fitting = [task for task in state.open if self._fits(state.turn, (*route, task))]
        nearest = sorted(fitting, key=lambda task: distances[self._sites[task]])[: self._neighbours]
        return [self._moved(state, move) for move in nearest + self._ending_moves(state)]

    def _ending_moves(self, state: _PartialRoutes) -> list[int]:
        return [_HOME] if self._may_end(state) else []

    def rollout(self, state: _PartialRoutes, chance: random.Random) -> tuple[float, Routes]:
        while state.open:
            moves = [*state.open, *self._ending_moves(state)]
            route = state.routes[state.turn]
            while moves and (move := moves.pop(chance.randrange(len(moves)))) != _HOME:
                if self._fits(state.turn, (*route, move)):
                    break
                move = None
            if move is None:
                return math.inf, state.routes
            state = self._moved(state, move)
        routes = tuple(tuple(task for task in route if task != _HOME) for route in state.routes)
        return sum(self._cost(vehicle, route) for vehicle, route in enumerate(routes) if route), routes

    def _home(self, vehicle: int) -> int:
        return len(self._scenario.sites) + vehicle

    def _serves(self, vehicle: int, task: int) -> bool:
        return self._fits(vehicle, (task,)) and self._cost(vehicle, (task,)) < math.inf

    def _may_end(self, state: _PartialRoutes) -> bool:
        others = any(route[-1:] != (_HOME,) for n, route in enumerate(state.routes) if n != state.turn)
        return others and (bool(state.routes[state.turn]) or not self._scenario.objective.every_vehicle)

    def _moved(self, state: _PartialRoutes, move: int) -> _PartialRoutes:
        routes = list(state.routes)
        count = len(state.routes)
        routes[state.turn] += (move,)
        following = (n % count for n in range(state.turn + 1, state.turn + count + 1))
        turn = next(n for n in following if routes[n][-1:] != (_HOME,))
        return _PartialRoutes(tuple(routes), turn, tuple(task for task in state.open if task != move))

    def _fits(self, vehicle: int, route: tuple[int, ...]) -> bool:
        for dimension, capacity in enumerate(self._capacities[vehicle]):
            if capacity < math.inf and max(self._loads(route, dimension)) > capacity + 1e-7:
                return False
        return self._allowed[vehicle][route[-1]]

    def _loads(self, route: tuple[int, ...], dimension: int) -> list[float]:
        """The load on each leg of the route, in one dimension."""
        loads = [sum(self.tasks[task].preload[dimension] for task in route)]
        for task in route:
            loads.append(loads[-1] + self.tasks[task].change[dimension])
        return loads

    def _cost(self, vehicle: int, route: tuple[int, ...]) -> float:
        places = [self._home(vehicle), *(self._sites[task] for task in route), self._home(vehicle)]
        cost = self._fixed[vehicle]
        unit_mass = self._kinds[vehicle].unit_mass
        for origin, goal, load in zip(places, places[1:], self._loads(route, 0)):
            empty, first, second, third = self._costs[vehicle][origin][goal]
            mass = load * unit_mass
            cost += empty + mass * (first + mass * (second + mass * third))
        return cost


def _cheapest_legs(travel: Travel, type_name: str) -> tuple[list[list[float]], list[list[list[float]]]]:
    """Distances, and costs as polynomials in the payload, at the speed level that costs least on the whole."""
    tables = [travel.table(type_name, level) for level in travel.levels(type_name)]
    table = min(tables, key=lambda table: table.cost[np.isfinite(table.cost)].sum())
    terms = np.dstack([table.cost, np.zeros((*table.cost.shape, 3)) if table.sag is None else table.sag])
    terms[..., 1] += table.cost_per_kg
    return table.distance.tolist(), terms.tolist()


def grow_routes(travel: Travel, budget: Budget, seed: int) -> Routing:
    """Routes by tree search. Raises `InputError`.

    With a time limit the tree grows until then, and otherwise to a fixed size.
    """
    _require_plain_visits(travel.scenario)
    game = _Visits(travel)
    chance = random.Random(seed)
    costs = [cost for _ in range(20) if (cost := game.rollout(game.root, chance)[0]) < math.inf]
    scale = float(np.mean(costs)) / 2 / _TYPICAL_COST if costs else 1.0  # random routes cost about double
    policy = LeafLottery(exploration=2.0 * scale, worst=2 * max(costs, default=math.inf))
    tree = Tree(game, game.root, policy, seed)
    while tree.step() and not budget.spent and (tree.size < _MOST_NODES or budget.left is not None):
        pass
    routes = zip(travel.scenario.fleet, tree.best or ())
    return Routing({vehicle.id: [game.tasks[task] for task in route] for vehicle, route in routes if route})


def _require_plain_visits(scenario: Scenario) -> None:
    kinds = scenario.vehicle_types.values()
    tasks = scenario.task.values()
    beyond = {
        "requests with 'from' and 'to'": any(task.action != StopAction.VISIT for task in tasks),
        "due times or windows": any(task.due is not None or not task.asap for task in tasks),
        "optional requests": any(not request.mandatory for request in scenario.requests),
        "requests with `after`": any(request.after for request in scenario.requests),
        "batteries": any(kind.battery for kind in kinds),
        "shifts or route limits": any(kind.max_duration or kind.max_distance for kind in kinds)
        or any(vehicle.shift for vehicle in scenario.fleet),
    }
    if found := [what for what, present in beyond.items() if present]:
        raise InputError(f"the solver 'uct' plans only plain visits, and this scenario has {found[0]}; use 'search'")
