"""A scenario's vehicles and tasks as rows for the kernel."""

import math
from collections.abc import Container, Mapping
from typing import Any

import numpy as np

from codesign_ros.model.actions import StopAction
from codesign_ros.model.location import Point
from codesign_ros.model.requests import Request, Task
from codesign_ros.planning.dispatch.arrays import NONE, VEHICLE, Array
from codesign_ros.planning.dispatch.congestion import Congestion
from codesign_ros.planning.routing import Origin
from codesign_ros.planning.travel import Travel

MINUTE = 60.0  # s
KILOMETRE = 1000.0  # m
_HANDSHAKE = 3  # control periods that each stop takes to dock, to ask for the service, and to hear of its end
_FAR = 1e5  # metres, in which any vehicle reaches its top speed

Row = tuple[Any, ...]


class DispatchTables:
    def __init__(self, travel: Travel) -> None:
        self.travel = travel
        scenario = travel.scenario
        self.prices = scenario.dispatch.prices
        self.congestion = Congestion(scenario.forecast.slowdowns)
        self.kinds = list(dict.fromkeys(vehicle.type for vehicle in scenario.fleet))
        self.number = {vehicle.id: number for number, vehicle in enumerate(scenario.fleet)}
        self._points: list[Point] = [(x, y) for x, y in travel.layout.points.tolist()]
        self._site_at = {point: number for number, point in enumerate(self._points)}
        self._straight = all(
            travel.layout.finders[kind].is_plain and not travel.closed and scenario.vehicle_types[kind].matrix is None
            for kind in self.kinds
        )
        # Points on an open plane need no table, however many sites there are.
        self._tabled = not self._straight or any(travel.legs[kind].model.mass for kind in self.kinds)
        nothing = np.zeros((0, 0, 0))
        self.distance: Array
        self.duration: Array
        self.distance, self.duration = self._legs({}) if self._tabled else (nothing, nothing)
        self._lines = [self._line(kind) for kind in range(len(self.kinds))]
        self._rows: dict[str, tuple[Task, Row]] = {}

    def vehicles(self, origins: Mapping[str, Origin], now: float) -> tuple[Array, Array, Array]:
        """The vehicles' rows, with the tables of distances and durations that these refer to."""
        scenario = self.travel.scenario
        rows = []
        moved = {}
        for name, origin in origins.items():
            vehicle = scenario.vehicle[name]
            kind = scenario.type_of(name)
            model = self.travel.legs_of(name).model
            opens, closes = vehicle.shift or (0.0, math.inf)
            time = max(now, origin.time, opens)
            place = self._site_at.get(origin.position, NONE)
            if place == NONE and not self._straight:
                place = len(self._points) + self.number[name]
                moved[name] = origin.position
            if kind.max_duration is not None:
                closes = min(closes, (time if origin.began is None else origin.began) + kind.max_duration)
            left = math.inf if kind.max_distance is None else kind.max_distance - origin.travelled
            table = self.kinds.index(vehicle.type)
            buffer = model.buffer + _HANDSHAKE * model.period
            prices = self.prices.time / MINUTE, self.prices.distance / KILOMETRE
            where = (table if self._tabled else NONE, place, NONE, *origin.position)
            rows.append((*where, time, buffer, closes, left, *self._lines[table], *prices, 0.0, 0.0, 0.0))
        return np.array(rows, VEHICLE), *(self._legs(moved) if moved else (self.distance, self.duration))

    def home(self, vehicle: str) -> Row | None:
        site = self.travel.scenario.vehicle[vehicle].end
        if site is None:
            return None
        place = len(self._points) + self.number[vehicle]
        point = self.travel.layout.rest(vehicle, site).point
        return place, 0, 0, NONE, *point, 0.0, 0.0, math.inf, math.inf, 0.0, math.inf, 0.0, 0.0, 0.0

    def stop(self, task: Task) -> Row:
        """The task's row. Its gaps and its pickup are filled in when the stops are numbered."""
        known = self._rows.get(task.id)
        if known is None or known[0] is not task:
            place = self.travel.layout.index[task.site]
            request = task.request
            opens, closes = (task.windows[0][0], task.windows[-1][1]) if task.windows else (request.release, -1.0)
            lag = math.inf if request.max_ride is None else request.max_ride + _loading(request)
            limits = task.service, opens, closes, lag
            known = task, (place, 0, 0, NONE, *self._points[place], *limits, *self._price(task), 0.0, 0.0)
            self._rows[task.id] = known
        return known[1]

    def keep_rows(self, task_ids: Container[str]) -> None:
        self._rows = {name: known for name, known in self._rows.items() if name in task_ids}

    def _price(self, task: Task) -> tuple[float, float, float]:
        """The ideal start, that from which the user is annoyed, and the price of a second: equations 10 to 12."""
        request = task.request
        prices = self.prices
        if task.due is not None:
            return task.due, math.inf, prices.lateness / MINUTE
        if request.due is not None or request.delivery.windows:
            return 0.0, math.inf, 0.0
        called = request.release
        if request.announced is None:
            called = max(called, min(request.pickup.windows or request.windows, default=(0.0, 0.0))[0])
        if task.action in (StopAction.PICKUP, StopAction.VISIT):
            return called, called + prices.patience, prices.wait / MINUTE
        ends = [self.travel.layout.index[str(site)] for site in (request.origin, request.destination)]
        line = [self._points[end] for end in ends]
        free = self.duration[:, ends[0], ends[1]].min() if self._tabled else math.dist(*line) * min(self._lines)[1]
        ideal = self.congestion.arrival(line, float(free), called + prices.approach + _loading(request))
        return ideal, called + prices.tolerance * (ideal - called), prices.delay / MINUTE

    def _legs(self, origins: dict[str, Point]) -> tuple[Array, Array]:
        tables = [self.travel.table(kind, self.travel.levels(kind)[0], origins=origins) for kind in self.kinds]
        return np.array([table.distance for table in tables]), np.array([table.duration for table in tables])

    def _line(self, kind: int) -> tuple[float, float, float]:
        """The detour, slowness and overhead of a leg that no table holds."""
        name = self.kinds[kind]
        travel = self.travel
        legs = travel.legs[name]
        count = len(self._points)
        if self._straight:
            docks = any(site.heading is not None for site in travel.scenario.sites)
            turns = (np.array(math.pi), np.array(math.pi * docks))
            pace = float(legs.paces[travel.levels(name)[0]])
            far = float(legs.fastest(np.array(_FAR), turns, travel.full_load(name))) / pace + legs.settle
            slowness = 1 / (legs.model.max_speed * pace)
            return 1.0, slowness, max(far - _FAR * slowness, 0.0) if self._tabled else 0.0
        distance = self.distance[kind, :count, :count]
        duration = self.duration[kind, :count, :count]
        points = travel.layout.points
        joined = np.isfinite(duration)
        lines = np.linalg.norm(points[:, None] - points, axis=2)[joined].sum()
        length = distance[joined].sum()
        return (length / lines, duration[joined].sum() / length, 0.0) if lines and length else (1.0, 0.0, 0.0)


def _loading(request: Request) -> float:
    return request.service if request.pickup.service is None else request.pickup.service
