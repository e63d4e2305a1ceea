"""The rules for a re-plan: what is left of each route, against what the vehicles are already bound to.

A re-plan may have to serve work late, so a missed limit breaks no rule here. The run's summary reports it.
"""

from collections import Counter
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from graphlib import CycleError, TopologicalSorter
from itertools import pairwise
from typing import NamedTuple

from codesign_ros.model.actions import StopAction
from codesign_ros.model.path import Path
from codesign_ros.model.requests import Task
from codesign_ros.model.scenario import Scenario
from codesign_ros.planning.check.violation import Violation, figure
from codesign_ros.planning.check.ways import Ways

_NOISE = 1e-3  # seconds, and the share of a leg's least time
_LEGS_REMEMBERED = 4096  # most legs of a re-plan were in the last one too


class StopAhead(NamedTuple):
    id: str
    site: str
    slot: int | None
    task: Task | None
    meeting: str | None
    path: Path  # of the leg that leads to it
    payload: float
    set_off: float
    arrive: float
    start: float
    end: float


@dataclass(frozen=True)
class RouteAhead:
    vehicle: str
    stops: Sequence[StopAhead]
    bound: Sequence[str] = ()  # the stops that it has begun or been granted, which must come first
    on_board: Sequence[Task] = ()  # the pickups, and the visits that collect, whose cargo it carries
    had: Collection[str] = ()  # its stops before the re-plan
    takes_work: bool = True


@dataclass(frozen=True)
class Replan:
    routes: Sequence[RouteAhead]  # of the whole fleet
    changed: Collection[str]  # the vehicles whose routes are new, and are timed afresh
    orders: Mapping[tuple[str, int], Sequence[str]]  # the stops ahead in each slot
    wanted: Collection[str]  # requests
    shut: Collection[str] = ()  # sites


class ReplanChecker:
    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        self._ways = Ways(scenario)
        self._least_time = lru_cache(_LEGS_REMEMBERED)(self._least_time_of)
        self._map_fault = lru_cache(_LEGS_REMEMBERED)(self._map_fault_of)
        self._first_of_type = {vehicle.type: vehicle for vehicle in reversed(scenario.fleet)}

    def check(self, replan: Replan) -> list[Violation]:
        violations = [*_repeated_stops(replan), *self._orders_of_use(replan), *_deadlock(replan), *_unplanned(replan)]
        for route in replan.routes:
            if route.vehicle in replan.changed:
                violations += _commitments(route)
                violations += _new_work(replan, route)
                violations += self._cargo(route)
                violations += self._times(route)
        return violations

    def _cargo(self, route: RouteAhead) -> Iterator[Violation]:
        kind = self._scenario.type_of(route.vehicle)
        tasks = [(stop, stop.task) for stop in route.stops if stop.task]
        carried = {task.request.id for task in route.on_board}
        unloaded = {task.request.id for _, task in tasks if task.completes}
        capacity = self._scenario.capacity(kind)
        load = load_on_board(route.on_board, [task for _, task in tasks], len(capacity))
        for stop, task in tasks:
            request = task.request
            is_free = stop.id not in route.bound
            if missing := [skill for skill in request.skills if skill not in kind.skills]:
                yield _breaks(route, stop, "skills", f"needs {', '.join(missing)}, which its vehicle lacks")
            if request.vehicle not in (None, route.vehicle):
                yield _breaks(route, stop, "vehicle", f"is only for {request.vehicle} to make")
            if stop.site != task.site:
                yield _breaks(route, stop, "site", f"belongs at {task.site}")
            if task.action == StopAction.PICKUP:
                if request.id in carried:
                    yield _breaks(route, stop, "coverage", "is for cargo that is on board already")
                if is_free and request.id not in unloaded:
                    yield _breaks(route, stop, "pairing", "has no delivery")
                carried.add(request.id)
            elif task.action != StopAction.VISIT and request.id not in carried:
                yield _breaks(route, stop, "pairing", "is of cargo that is not on board by then")
            for dimension, change in enumerate(task.change):
                load[dimension] += change
                if is_free and is_overloaded(load[dimension], change, capacity[dimension]):
                    held = f"{figure(load[dimension])} on board; it holds {figure(capacity[dimension])}"
                    yield _breaks(route, stop, "capacity", f"leaves {held}")

    def _times(self, route: RouteAhead) -> Iterator[Violation]:
        """Part of the first leg may be behind the vehicle, so the rules begin with the second."""
        type_name = self._scenario.vehicle[route.vehicle].type
        for before, stop in pairwise(route.stops):
            if stop.id in route.bound:
                continue
            moments = (before.end, stop.set_off, stop.arrive, stop.start, stop.end)
            if any(later < earlier - _NOISE for earlier, later in pairwise(moments)):
                yield _breaks(route, stop, "order", f"has its times out of order: {', '.join(map(figure, moments))}")
            needed = self._least_time(type_name, stop.path, stop.payload)
            if stop.arrive - stop.set_off < needed * (1 - _NOISE) - _NOISE:
                how = f"{figure(stop.arrive - stop.set_off)} s, but its way takes at least {figure(needed)} s"
                yield _breaks(route, stop, "travel", f"is reached in {how}")
            # A vehicle may wait wherever it has come to rest, and has to get away from there as best it can.
            if before.task and (fault := self._map_fault(type_name, stop.path)):
                yield _breaks(route, stop, "map", fault)
            if (task := stop.task) is None:
                continue
            if stop.end - stop.start < task.service - _NOISE:
                lasts = f"lasts {figure(stop.end - stop.start)} s, but needs {figure(task.service)} s"
                yield _breaks(route, stop, "service", lasts)
            if task.windows and stop.start < task.windows[0][0] - _NOISE:
                early = f"starts at {figure(stop.start)} s, before {figure(task.windows[0][0])} s"
                yield _breaks(route, stop, "window", early)

    def _orders_of_use(self, replan: Replan) -> Iterator[Violation]:
        users = {stop.id: (route, stop) for route in replan.routes for stop in route.stops}
        listed = Counter((slot, name) for slot, order in replan.orders.items() for name in order)
        for route, stop in users.values():
            site = self._scenario.site[stop.site]
            if stop.slot is None:
                if stop.task and site.slots and stop.id not in route.bound:
                    yield _breaks(route, stop, "resource", f"has none of the slots of {site.id}")
            elif site.slots is not None and not 0 <= stop.slot < site.slots:
                yield _breaks(route, stop, "resource", f"is in slot {stop.slot}, which {site.id} does not have")
            elif (count := listed[(site.id, stop.slot), stop.id]) != 1:
                yield _breaks(route, stop, "resource", f"is in its slot's order of use {count} times, not once")
        for (site_id, _), order in replan.orders.items():
            gap = self._scenario.site[site_id].gap
            for (leaver, first), (comer, second) in pairwise(users[name] for name in order if name in users):
                is_timed = comer.vehicle in replan.changed and second.id != comer.stops[0].id
                if is_timed and comer is not leaver and second.arrive < first.end + gap - _NOISE:
                    clash = f"arrives at {figure(second.arrive)} s, but {first.id} ends at {figure(first.end)} s"
                    yield _breaks(comer, second, "slots", f"{clash}, and the gap is {figure(gap)} s")

    def _least_time_of(self, type_name: str, path: Path, payload: float) -> float:
        vehicle = self._first_of_type[type_name]
        return 0.0 if self._ways.has_table(vehicle) else self._ways.quickest(vehicle, path.length, payload)

    def _map_fault_of(self, type_name: str, path: Path) -> str | None:
        return self._ways.path_fault(self._first_of_type[type_name], path)


def load_on_board(loaded: Sequence[Task], ahead: Sequence[Task], dimensions: int) -> list[float]:
    """What the visits ahead are to drop has been on board from the start."""
    return [
        sum(task.preload[n] + task.change[n] for task in loaded) + sum(task.preload[n] for task in ahead)
        for n in range(dimensions)
    ]


def is_overloaded(load: float, change: float, capacity: float) -> bool:
    """Whether a stop that has made this change to the load has put too much on board."""
    return change > 0 and load > capacity * (1 + 1e-12) + 1e-6


def _breaks(route: RouteAhead, stop: StopAhead, rule: str, how: str) -> Violation:
    request = stop.task.request.id if stop.task else None
    return Violation(rule, f"{stop.id} of {route.vehicle} {how}", route.vehicle, stop.id, request)


def _repeated_stops(replan: Replan) -> Iterator[Violation]:
    seen = {task.id for route in replan.routes for task in route.on_board}
    for route in replan.routes:
        for stop in route.stops:
            if stop.id in seen:
                yield _breaks(route, stop, "coverage", "is made twice")
            seen.add(stop.id)


def _commitments(route: RouteAhead) -> Iterator[Violation]:
    first = [stop.id for stop in route.stops[: len(route.bound)]]
    if first != list(route.bound):
        message = (
            f"{route.vehicle} is bound to {', '.join(route.bound)}, but goes on with {', '.join(first) or 'nothing'}"
        )
        yield Violation("commitment", message, route.vehicle)


def _new_work(replan: Replan, route: RouteAhead) -> Iterator[Violation]:
    for stop in route.stops:
        if stop.task is None or stop.id in route.had:
            continue
        if stop.task.request.id not in replan.wanted:
            yield _breaks(route, stop, "coverage", "is for a request that is not wanted")
        if stop.site in replan.shut:
            yield _breaks(route, stop, "closed", f"is at {stop.site}, where nobody can be served")
        if not route.takes_work and stop.task.action in (StopAction.PICKUP, StopAction.VISIT):
            yield _breaks(route, stop, "duty", "is new work for a vehicle that is out of service")


def _unplanned(replan: Replan) -> Iterator[Violation]:
    """New work that would wait for a request which is wanted, but which no route finishes."""
    tasks = [stop.task for route in replan.routes for stop in route.stops if stop.task]
    finished = {
        task.request.id
        for task in (*tasks, *(it for route in replan.routes for it in route.on_board))
        if task.completes
    }
    for route in replan.routes:
        for stop in route.stops:
            after = stop.task.request.after if stop.task and stop.task.awaits else None
            if after in replan.wanted and after not in finished and stop.id not in route.had:
                yield _breaks(route, stop, "after", f"must come after {after}, which is in no route")


def _deadlock(replan: Replan) -> Iterator[Violation]:
    """A meeting is one node, since its parties wait for each other."""
    node = {stop.id: ("meeting", stop.meeting) for route in replan.routes for stop in route.stops if stop.meeting}
    sequences = [*([stop.id for stop in route.stops] for route in replan.routes), *replan.orders.values()]
    stops = {stop.id: stop for route in replan.routes for stop in route.stops if stop.task}
    sequences += [[name, it.id] for it in stops.values() if it.task for name in it.task.awaits if name in stops]
    graph: TopologicalSorter[tuple[str, str]] = TopologicalSorter()
    for sequence in sequences:
        for earlier, later in pairwise(node.get(name, ("stop", name)) for name in sequence):
            graph.add(later, earlier)
    try:
        graph.prepare()
    except CycleError as error:
        yield Violation("deadlock", f"these wait for each other: {', '.join(name for _, name in error.args[1][1:])}")
