"""What is minimised, in the order of `Urgency.rank`: unserved requests, lateness, vehicles, and then cost."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

from codesign_ros.planning.costs import vehicle_cost
from codesign_ros.planning.exact.batteries import BatteryConstraints
from codesign_ros.planning.exact.graph import Connection
from codesign_ros.planning.exact.limits import (
    Loads,
    limit_distances,
    limit_durations,
    limit_slots,
    limit_workload,
    route_durations,
)
from codesign_ros.planning.exact.routes import Arc, Expression, Routes

Terms = list[tuple[float, Expression]]

_PRICE_STEPS = 1e6  # in the dearest leg's price for a unit of load


@dataclass(frozen=True)
class ExactGoal:
    name: str
    value: Expression
    scale: float = 1.0  # solver units in one of the user's


class ExactGoals:
    """Completes the model of `routes`. All of `before_cost` are whole numbers that may be zero, and no less."""

    def __init__(self, routes: Routes) -> None:
        self._routes = routes
        self._graph = routes.graph
        self._model = routes.model
        graph = routes.graph
        scenario = routes.graph.scenario
        prices = routes.graph.scenario.objective
        self._loads = [Loads(routes, dimension) for dimension in range(scenario.dimensions)]
        timed = prices.balance or any(crew.kind.max_duration is not None for crew in graph.crews)
        self._durations = list(route_durations(routes)) if timed else []
        limit_durations(routes, self._durations)
        limit_distances(routes)
        limit_workload(routes)
        limit_slots(routes, BatteryConstraints(routes, self._loads[0]).uses)

        tasks = list(enumerate(graph.tasks))
        lateness = sum(self._delay(node, task.due, routes.buffer[node]) for node, task in tasks if task.due is not None)
        haste = sum(self._delay(node, task.request.release) for node, task in tasks if task.asap)
        self.unserved = list(self._unserved())
        self.before_cost = [
            *self.unserved,
            ExactGoal("lateness", lateness if prices.lateness is None else 0, graph.time.scale),
            ExactGoal("vehicles", sum(arc.taken for arc in routes.arcs if arc.tail is None and prices.fewest_vehicles)),
        ]
        terms = [*self._legs(), *self._cargo(), *self._idling(), *self._balance(), *self._forgone()]
        terms.append(((prices.lateness or 0.0) / graph.time.scale, lateness))
        # Unless it has a price, haste ranks plans but is no part of their cost.
        self.cost = _priced([*terms, ((prices.haste or 0.0) / graph.time.scale, haste)])
        self.ranked_cost = _priced([*terms, (graph.travel.urgency.haste / graph.time.scale, haste)])
        self.haste_is_unpriced = prices.haste is None and any(task.asap for task in graph.tasks)

    def _unserved(self) -> Iterator[ExactGoal]:
        requests = [
            (task.request, served) for task, served in zip(self._graph.tasks, self._routes.served) if task.completes
        ]
        for level in sorted({request.priority for request, _ in requests}, reverse=True):
            wanted = [served for request, served in requests if request.mandatory and request.priority == level]
            yield ExactGoal("unserved", len(wanted) - sum(wanted))

    def _delay(self, node: int, after: float, buffer: Expression = 0) -> Expression:
        due = min(self._graph.time.limit(after), self._graph.horizon)
        delay = self._model.new_int_var(0, self._graph.horizon - due, "")
        self._model.add(delay >= self._routes.start[node] + buffer - due).only_enforce_if(self._routes.served[node])
        return delay

    def _legs(self) -> Iterator[tuple[float, Expression]]:
        """The cost terms of the legs.

        A vehicle's own cost is on the leg from its start, and a service on the leg to it.
        """
        graph = self._graph
        loads = self._loads[0]
        per_second = self._graph.scenario.objective.duration
        for arc in self._routes.arcs:
            cost = 0.0 if arc.head is None else per_second * graph.tasks[arc.head].service
            if arc.tail is None and arc.crew is not None:
                cost += vehicle_cost(graph.scenario, graph.crews[arc.crew].vehicles[0].id)
            load = loads.least_on(arc, graph) / loads.grid.scale
            for way, chosen in arc.ways:
                yield cost + way.cost + load * way.cost_per_unit + per_second * way.duration / graph.time.scale, chosen

    def _cargo(self) -> Iterator[tuple[float, Expression]]:
        """The cost of whatever else is on board on the leg from each task, or from a start to it."""
        loads = self._loads[0]
        arcs = self._routes.arcs
        dearest = max((abs(way.cost_per_unit) for arc in arcs for way, _ in arc.ways), default=0.0)
        if dearest == 0:
            return
        steps = min(_PRICE_STEPS, 1e15 / max(loads.most, 1))

        def price(way: Connection) -> int:
            return round(way.cost_per_unit / dearest * steps)

        legs: dict[tuple[int | None, int | None], list[Arc]] = {}
        for arc in arcs:
            legs.setdefault((arc.tail, arc.head if arc.tail is None else None), []).append(arc)
        for choices in legs.values():
            prices = [0, *(price(way) for arc in choices for way, _ in arc.ways)]
            extra = self._model.new_int_var(min(prices) * loads.most, max(prices) * loads.most, "")
            for arc in choices:
                more = loads.on(arc) - loads.least_on(arc, self._graph)
                for way, chosen in arc.ways:
                    self._model.add(extra >= price(way) * more).only_enforce_if(chosen)
            if min(prices) < 0:
                self._model.add(extra == 0).only_enforce_if([~arc.taken for arc in choices])
            yield dearest / steps / loads.grid.scale, extra

    def _idling(self) -> Iterator[tuple[float, Expression]]:
        """The time between two tasks that is not travel. A vehicle leaves its start no sooner than it must."""
        graph = self._graph
        start = self._routes.start
        prices = self._graph.scenario.objective
        for price, buffered in ((prices.duration, False), (prices.waiting, True)):
            if not price:
                continue
            idle = [self._model.new_int_var(0, graph.horizon, "") for _ in graph.tasks]
            for arc in self._routes.arcs:
                if arc.tail is not None and arc.head is not None:
                    busy = graph.service[arc.tail] + arc.duration
                    if buffered:
                        busy += arc.total(lambda way: graph.time.limit(graph.travel.legs[way.type].model.buffer))
                    self._model.add(idle[arc.head] >= start[arc.head] - start[arc.tail] - busy).only_enforce_if(
                        arc.taken
                    )
            yield price / graph.time.scale, sum(idle)

    def _balance(self) -> Iterator[tuple[float, Expression]]:
        if price := self._graph.scenario.objective.balance:
            longest = self._model.new_int_var(0, 2 * self._graph.horizon, "")
            for arc, duration in self._durations:
                self._model.add(longest >= duration).only_enforce_if(arc.taken)
            yield price / self._graph.time.scale, longest

    def _forgone(self) -> Iterator[tuple[float, Expression]]:
        for task, served in zip(self._graph.tasks, self._routes.served):
            if task.completes and task.request.reward is not None:
                yield task.request.reward, 1 - served


def _priced(terms: Terms) -> ExactGoal:
    """The solver's tolerances are absolute, so a fleet whose legs cost a thousandth of a cent is scaled up."""
    terms = [(price, amount) for price, amount in terms if price and not isinstance(amount, int)]
    prices = sorted(abs(price) for price, _ in terms) or [1.0]
    scale = 10.0 ** (2 - math.floor(math.log10(prices[len(prices) // 2])))
    return ExactGoal("cost", sum(price * scale * amount for price, amount in terms), scale)
