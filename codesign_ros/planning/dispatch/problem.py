"""The fleet's routes and the calls to insert, laid out for the kernel."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from codesign_ros.model.actions import StopAction
from codesign_ros.model.requests import Request, Task, padded
from codesign_ros.planning.dispatch import arrays
from codesign_ros.planning.dispatch.arrays import NONE, Array, DispatchArrays, DispatchScratch
from codesign_ros.planning.dispatch.demand import ExpectedCall
from codesign_ros.planning.dispatch.kernel import work
from codesign_ros.planning.dispatch.tables import DispatchTables
from codesign_ros.planning.routing import Origin

Routes = Mapping[str, Sequence[Task]]
_SPARE = 14  # stops by which a route can grow: enough for the longest horizon


@dataclass(frozen=True)
class Moment:
    """What is settled about the fleet when a decision is made."""

    tables: DispatchTables
    origins: Mapping[str, Origin]
    now: float
    loaded: Mapping[str, float]  # the start of each pickup that is behind
    room: Array  # [vehicle, dimension]
    vehicles: Array
    distance: Array
    duration: Array
    ends: Mapping[str, float] = field(default_factory=dict)  # of the stops that are bound to come before the routes

    def takes_work(self, vehicle: str) -> bool:
        return not self.origins[vehicle].off_duty and self.tables.travel.scenario.type_of(vehicle).charger is None

    def may_serve(self, vehicle: str, task: Task) -> bool:
        """Whether the vehicle may take the task.

        A load that a visit drops is on board from the start, so only a vehicle that has not begun can take it.
        """
        if not task.request.allows(vehicle):
            return False
        if not self.takes_work(vehicle) or (self.origins[vehicle].done and any(task.preload)):
            return False
        return all(skill in self.tables.travel.scenario.type_of(vehicle).skills for skill in task.request.skills)


class DispatchProblem:
    """Stops are numbered through the routes, and then through the calls. Making one times and costs the routes."""

    def __init__(self, moment: Moment, routes: Routes, calls: Sequence[ExpectedCall] = ()) -> None:
        self.moment = moment
        self.names = list(moment.origins)
        dimensions = moment.room.shape[1]
        self.tasks = [task for name in self.names for task in routes.get(name, ())]
        sizes = [len(routes.get(name, ())) for name in self.names]
        order = np.zeros((len(sizes), max(sizes, default=0) + _SPARE + 1), np.int64)
        first = 0
        for number, size in enumerate(sizes):
            order[number, 0] = size
            order[number, 1 : size + 1] = np.arange(first, first + size)
            first += size
        self.routed = first
        rows = []
        allowed = []
        for call in calls:
            tasks = call.request.tasks(dimensions)
            rows.append((len(self.tasks), len(self.tasks) + len(tasks) - 1, call.step, call.chance))
            allowed.append([moment.may_serve(name, tasks[0]) for name in self.names])
            self.tasks += tasks
        vehicles = moment.vehicles.copy()
        stops, gaps, change, preload = self._stops(vehicles)
        for call, (first, last, step, _) in zip(calls, rows, strict=True):
            stops["known"][first : last + 1] = call.request.release if step else 0.0
        calling = np.array(rows, arrays.CALL), np.array(allowed, bool).reshape(len(calls), len(sizes))
        legs = moment.distance, moment.duration, moment.tables.congestion.zones
        self.world = DispatchArrays(*legs, stops, gaps, change, preload, vehicles, moment.room, order, *calling)
        insertions = sum(_most_insertions(size + _SPARE) for size in sizes)
        self.scratch = DispatchScratch(
            found=np.empty(insertions * (len(calls) + 1), arrays.INSERTION),
            ends=np.zeros(len(calls) + 1, np.int64),
            routes=np.zeros((len(sizes) + 2, order.shape[1]), np.int64),
            fronts=np.empty((4, arrays.LARGEST_FRONT + 1, 3)),
            population=np.zeros((0, 0), arrays.INSERTION),
            weights=np.zeros(0),
            groups=np.zeros((0, 0), np.int64),
        )
        self.work(arrays.WALK)
        if any(task.awaits for task in self.tasks):
            self._hold_back([name for name, size in zip(self.names, sizes, strict=True) for _ in range(size)])

    def work(self, command: int, count: int = 0) -> int:
        return int(work(self.world, self.scratch, command, count))

    def efforts(self) -> Array:
        """About how many stops are timed to try one call's insertions, for each vehicle."""
        sizes = self.world.routes[:, 0] + 2.0
        return np.minimum(sizes / 2, arrays.LONGEST_SPAN) * sizes**2

    def excesses(self) -> Array:
        """By how much each routed stop is later than its window and its ride allow."""
        stops = self.world.stops
        start = stops["start"]
        lag = stops["start"] - stops["start"][stops["pickup"]]
        late = start - stops["closes"], np.where(stops["pickup"] != NONE, lag - stops["max_lag"], 0.0)
        return np.maximum(np.array(late)[:, : self.routed], 0.0)

    def forgive(self) -> None:
        """Moves each limit that is already broken to where it is met.

        It must not keep a vehicle from other work, but may not be broken further.
        """
        closing, riding = self.excesses()
        self.world.stops["closes"][: self.routed] += closing
        self.world.stops["max_lag"][: self.routed] += riding

    def outcome(self, vehicle: int, first: int, second: int) -> tuple[str, tuple[Task, ...], float, float]:
        """What one insertion of the first call gives: the vehicle, its route, and the pickup's and delivery's times."""
        route = self.world.routes[vehicle]
        new = range(self.routed, self.world.calls[0]["last"] + 1)
        before = route.copy()
        stops = route[1 : route[0] + 1].tolist()
        stops = [*stops[:first], new[0], *stops[first:second], *new[1:], *stops[second:]]
        route[: len(stops) + 1] = len(stops), *stops
        self.work(arrays.WALK)
        route[:] = before
        starts = self.world.stops["start"]
        times = float(starts[new[0]]), float(starts[new[-1]]) + self.tasks[new[-1]].service
        return self.names[vehicle], tuple(self.tasks[stop] for stop in stops), *times

    def _hold_back(self, vehicles: Sequence[str]) -> None:
        """Lets a request begin only when the one that it comes after is now expected to be done.

        The kernel times each route alone, so it does not see that delaying that one would delay this one too.
        """
        stops = self.world.stops
        routed = {task.id: number for number, task in enumerate(self.tasks[: self.routed])}
        pairs = []
        for number, task in enumerate(self.tasks):
            for name in task.awaits:
                if name in routed and (number >= self.routed or vehicles[routed[name]] != vehicles[number]):
                    pairs.append((number, routed[name]))
                elif name in self.moment.ends:
                    stops["opens"][number] = max(stops["opens"][number], self.moment.ends[name])
        later, earlier = np.array(pairs, int).reshape(-1, 2).T
        # Each round settles at least one more of them.
        for _ in range(len(pairs) + 1):
            self.work(arrays.WALK)
            ends = stops["start"][earlier] + stops["service"][earlier]
            if (ends <= stops["opens"][later]).all():
                break
            stops["opens"][later] = np.maximum(stops["opens"][later], ends)

    def _stops(self, vehicles: Array) -> tuple[Array, Array, Array, Array]:
        moment = self.moment
        dimensions = self.moment.room.shape[1]
        rows = [moment.tables.stop(task) for task in self.tasks]
        for number, name in enumerate(self.names):
            if home := moment.tables.home(name):
                vehicles["home"][number] = len(rows)
                rows.append(home)
        stops = np.array(rows, arrays.STOP)
        gaps = list[tuple[float, float]]()
        pickups = dict[str, int]()
        change, preload = (np.zeros((len(self.tasks), dimensions)) for _ in range(2))
        change[:] = [task.change for task in self.tasks] or 0.0
        pickup = [NONE] * len(rows)
        for number, task in enumerate(self.tasks):
            if task.action == StopAction.PICKUP:
                pickups[task.request.id] = number
            elif task.action == StopAction.VISIT:
                preload[number] = task.preload
            elif task.request.id in pickups:
                pickup[number] = pickups.pop(task.request.id)
            else:
                preload[number] = -change[number]
                if task.request.max_ride is not None:
                    ride_ends = moment.loaded.get(task.request.id, math.inf) + stops["max_lag"][number]
                    stops["closes"][number] = min(stops["closes"][number], ride_ends)
            if len(task.windows) > 1:
                stops["first_gap"][number] = len(gaps)
                gaps += [(one[1], other[0]) for one, other in zip(task.windows, task.windows[1:], strict=False)]
                stops["end_gap"][number] = len(gaps)
        stops["pickup"] = pickup
        return stops, np.array(gaps, float).reshape(-1, 2), change, preload


def room_of(tables: DispatchTables, origins: Mapping[str, Origin], requests: Mapping[str, Request]) -> Array:
    """Each vehicle's capacity, less what it has stowed or has collected for good."""
    scenario = tables.travel.scenario
    room = np.zeros((len(origins), scenario.dimensions))
    for number, (name, origin) in enumerate(origins.items()):
        room[number] = scenario.capacity(scenario.type_of(name))
        kept = [requests[request].amounts for request in origin.stowed if request in requests]
        visits = (task.removesuffix(":visit") for task in sorted(origin.done) if task.endswith(":visit"))
        for amounts in (*kept, *(requests[visit].collect for visit in visits if visit in requests)):
            room[number] -= padded(amounts, scenario.dimensions)
    return room


def _most_insertions(size: int) -> int:
    return (size + 1) * max(min(size, arrays.LONG_ROUTE) // 2 + 1, arrays.LONGEST_SPAN + 1) + size
