"""Why no plan could serve a request: the rule that prevents it, in one sentence."""

import math
from collections.abc import Iterator
from functools import cache

import numpy as np

from codesign_ros.model.actions import StopAction
from codesign_ros.model.fleet import Vehicle
from codesign_ros.model.precedence import followers
from codesign_ros.model.requests import Request, Task, Window, padded
from codesign_ros.model.scenario import Scenario
from codesign_ros.planning.costs import JOULES_PER_KWH
from codesign_ros.planning.reach import Reach
from codesign_ros.planning.travel import Travel
from codesign_ros.vehicles.dynamics import Array

TOLERANCE = 1e-6  # of seconds or loads, by which rounding may pass a limit
_WAY, _TIMES, _RIDE, _SHIFT, _DURATION, _DISTANCE, _RANGE = range(7)  # the order in which the rules are tried

Obstacle = tuple[int, float, str]  # the rule, the shortfall and the sentence


def impossible_requests(travel: Travel) -> dict[str, str]:
    """The requests that provably no vehicle could serve, even with nothing else to do, and why."""
    scenario = travel.scenario
    alone = _SoloTrips(travel)
    found = {request.id: _misfit(scenario, request) or alone.reason(request) for request in scenario.requests}
    reasons = {request: reason for request, reason in found.items() if reason}
    for request in followers(scenario.requests, list(reasons)):
        reasons.setdefault(request.id, f"it comes after {request.after}, which cannot be served")
    return reasons


def can_carry(scenario: Scenario, type_name: str, request: Request) -> bool:
    """Whether the type has the skills and the capacity."""
    kind = scenario.vehicle_types[type_name]
    fits = all(need <= room + TOLERANCE for need, room in zip(_needs(scenario, request), scenario.capacity(kind)))
    return fits and set(request.skills) <= set(kind.skills) and kind.charger is None


def unfit_vehicle(scenario: Scenario, request: Request) -> str | None:
    """Why the vehicle that the request names cannot carry it, if it names one and that is so."""
    if request.vehicle is None or can_carry(scenario, scenario.vehicle[request.vehicle].type, request):
        return None
    kind = scenario.type_of(request.vehicle)
    if kind.charger is not None:
        return f"its vehicle {request.vehicle} is a mobile charger, which does no requests"
    if lacking := [repr(skill) for skill in request.skills if skill not in kind.skills]:
        return f"its vehicle {request.vehicle} lacks the skill{'s' if lacking[1:] else ''} {' and '.join(lacking)}"
    load, room = (", ".join(f"{it:g}" for it in amounts) for amounts in (_needs(scenario, request), kind.capacity))
    return f"its load of {load} does not fit its vehicle {request.vehicle}, whose capacity is {room}"


def _needs(scenario: Scenario, request: Request) -> tuple[float, ...]:
    return tuple(map(max, padded(request.amounts, scenario.dimensions), padded(request.collect, scenario.dimensions)))


def _misfit(scenario: Scenario, request: Request) -> str | None:
    """What is wrong whatever the travel times are."""
    if reason := unfit_vehicle(scenario, request):
        return reason
    fleet = scenario.fleet if request.vehicle is None else [scenario.vehicle[request.vehicle]]
    names = list(dict.fromkeys(vehicle.type for vehicle in fleet))
    if not any(can_carry(scenario, name, request) for name in names):
        kinds = [kind for name in names if (kind := scenario.vehicle_types[name]).charger is None]
        if not kinds:
            return "the fleet has only mobile chargers, which do no requests"
        skilled = [kind for kind in kinds if set(request.skills) <= set(kind.skills)]
        if not skilled:
            lacking = [skill for skill in request.skills if not any(skill in kind.skills for kind in kinds)]
            wanted = " and ".join(map(repr, lacking or request.skills))
            return f"no vehicle has the skill{('s' if len(lacking or request.skills) > 1 else '')} {wanted}"
        who = "vehicle" if len(skilled) == len(kinds) else "vehicle with its skills"
        needs = _needs(scenario, request)
        for dimension, need in enumerate(needs):
            if need > (room := max(scenario.capacity(kind)[dimension] for kind in skilled)):
                where = f" in dimension {dimension + 1}" if len(needs) > 1 else ""
                return f"its load of {need:g}{where} fits no {who}: the largest capacity is {room:g}"
        return f"its load of {', '.join(f'{need:g}' for need in needs)} fits the capacity of no single {who}"
    for task in scenario.tasks_of[request.id]:
        if not task.windows and scenario.site[task.site].hours:
            return f"its {task.action} fits into none of the opening hours of {task.site} in its time"
        if all(closes < request.release for _, closes in _written_windows(task)):
            return f"every time window of its {task.action} closes before its release at {_seconds(request.release)}"
    return None


class _SoloTrips:
    """The quickest that each vehicle could serve one request: empty, and with no turn that it might be spared."""

    def __init__(self, travel: Travel) -> None:
        self._travel = travel
        self._scenario = travel.scenario
        self._table = cache(lambda type_name: travel.table(type_name, optimistic=True))
        self._shortest_from = cache(self._search_from)
        self._beside = cache(self._farthest_slot)
        self._reach = Reach(travel)

    def reason(self, request: Request) -> str | None:
        scenario = self._scenario
        types = {name for name in scenario.vehicle_types if can_carry(scenario, name, request)}
        able = [(number, it) for number, it in enumerate(scenario.fleet) if it.type in types and request.allows(it.id)]
        # Direct legs are cheap to try, but a travel table may have a quicker way through other sites.
        for detours in (False, True):
            obstacles = []
            for number, vehicle in able:
                obstacle = next(self._obstacles(request, number, vehicle, detours), None)
                if obstacle is None:
                    return None
                obstacles.append(obstacle)
        reason = min(obstacles, key=lambda obstacle: (-obstacle[0], obstacle[1]))[2]
        return reason if request.vehicle is None else f"only {request.vehicle} may serve it, and {reason}"

    def _obstacles(self, request: Request, number: int, vehicle: Vehicle, detours: bool) -> Iterator[Obstacle]:
        scenario = self._scenario
        tasks = self._scenario.tasks_of[request.id]
        kind = scenario.vehicle_types[vehicle.type]
        home = len(scenario.sites) + number
        places = [home, *(self._travel.layout.index[task.site] for task in tasks), home]
        durations = [self._least(vehicle.type, "duration", *leg, detours) for leg in zip(places, places[1:])]
        if math.inf in durations:
            yield _no_way(tasks, durations.index(math.inf))
            return
        opens, closes = vehicle.shift or (0.0, math.inf)
        clock = opens
        for task, duration in zip(tasks, durations):
            start = first_start(task, clock + duration)
            if start is None:
                yield _too_late(task, clock + duration)
                return
            clock = start + task.service
        busy = sum(durations) + sum(task.service for task in tasks)
        if len(tasks) == 2:
            waiting = tasks[1].windows[0][0] - tasks[0].windows[-1][1] - tasks[0].service
            ride = max(durations[1], waiting)
            busy += ride - durations[1]
            yield from _over(_RIDE, "its ride takes at least {}, {} more than its max_ride", ride, request.max_ride)
        yield from _over(_SHIFT, "it ends at {} at best, {} after the end of the shift", clock + durations[-1], closes)
        yield from _over(_DURATION, "its route takes at least {}, {} more than max_duration", busy, kind.max_duration)
        if kind.max_distance is not None:
            length = sum(self._least(vehicle.type, "distance", *leg, detours) for leg in zip(places, places[1:]))
            if (excess := length - kind.max_distance) > TOLERANCE:
                yield _DISTANCE, excess, f"its route is at least {length:.6g} m, {excess:.4g} m more than max_distance"
        if (lacking := self._reach.shortfall(vehicle.id, request)) > 0:
            assert kind.battery is not None
            amount = f"{_energy(lacking)} ({lacking / kind.battery.capacity:.1%} of the battery)"
            yield _RANGE, lacking, f"it is beyond every vehicle's range: at best, one is {amount} short between charges"

    def _least(self, type_name: str, measure: str, row: int, column: int, detours: bool) -> float:
        if not detours:
            return float(getattr(self._table(type_name), measure)[row, column])
        beside = self._beside(row) + self._beside(column)
        if measure == "duration":
            beside /= self._travel.legs[type_name].model.max_speed
        return max(float(self._shortest_from(type_name, measure, row)[column]) - beside, 0.0)

    def _search_from(self, type_name: str, measure: str, row: int) -> Array:
        legs = getattr(self._table(type_name), measure)
        count = len(self._scenario.sites)
        reach: Array = legs[row].copy()
        improved = np.arange(count)
        while improved.size:
            through = (reach[improved, None] + legs[improved]).min(axis=0)
            improved = np.flatnonzero(through[:count] < reach[:count] - 1e-9)
            reach = np.minimum(reach, through)
        return reach

    def _farthest_slot(self, place: int) -> float:
        """The distance from a site's centre to its furthest slot, by which the tables may overstate a leg."""
        if place >= len(self._scenario.sites):
            return 0.0
        site = self._scenario.sites[place]
        layout = self._travel.layout
        return max(math.dist(layout.slot(site.id).point, slot.point) for slot in layout.slots(site.id))


def first_start(task: Task, arrival: float) -> float | None:
    return next((max(opens, arrival) for opens, closes in task.windows if arrival <= closes + TOLERANCE), None)


def _no_way(tasks: tuple[Task, ...], leg: int) -> Obstacle:
    """The obstacle that the leg number `leg` does not exist, counted from the start through the tasks to the end."""
    if leg == 0:
        return _WAY, 0.0, f"no vehicle that could carry it has a way to {tasks[0].site}"
    goal = tasks[leg].site if leg < len(tasks) else "the end of its route"
    return _WAY, -leg, f"no vehicle that could carry it has a way from {tasks[leg - 1].site} to {goal}"


def _energy(joules: float) -> str:
    if joules >= JOULES_PER_KWH:
        return f"{joules / JOULES_PER_KWH:.4g} kWh"
    return f"{joules / 3600:.3g} Wh" if joules >= 3600 else f"{joules:.4g} J"


def _written_windows(task: Task) -> tuple[Window, ...]:
    """The task's windows as the user gave them, before the release, limits and opening hours narrow them."""
    request = task.request
    windows: tuple[Window, ...] = request.windows if request.at else getattr(request, task.action).windows
    return windows or ((0.0, math.inf),)


def _too_late(task: Task, arrival: float) -> Obstacle:
    request = task.request
    written = _written_windows(task)
    arrival = max(arrival, request.release)
    start = min((max(opens, arrival) for opens, closes in written if arrival <= closes), default=None)
    if start is not None and task.action != StopAction.DELIVERY:
        sentence = f"its {task.action} waits at least {{}}, {{}} more than its max_wait"
        if waited := next(_over(_TIMES, sentence, start - request.release, request.max_wait), None):
            return waited
    if start is not None and (not request.hard or start + task.service <= (request.due or 0.0)):
        return _TIMES, 0.0, f"its {task.action} starts at {_seconds(start)} at best, too late for the opening hours"
    if start is not None and request.due is not None:
        end = start + task.service
        cause = f"it is done at {_seconds(end)} at best, {_seconds(end - request.due)} after its hard deadline"
        return _TIMES, end - request.due, f"{cause} of {_seconds(request.due)}"
    closes = max(closes for _, closes in written)
    cause = f"its {task.action} starts at {_seconds(arrival)} at best, {_seconds(arrival - closes)} after"
    return _TIMES, arrival - closes, f"{cause} its time window closes at {_seconds(closes)}"


def _over(rule: int, sentence: str, time: float, limit: float | None) -> Iterator[Obstacle]:
    if limit is not None and time > limit + TOLERANCE:
        cause = sentence.format(_seconds(time), _seconds(time - limit))
        yield rule, time - limit, f"{cause} {'at' if rule == _SHIFT else 'of'} {_seconds(limit)}"


def _seconds(time: float) -> str:
    return f"{time:.0f} s" if time >= 1000 else f"{time:.3g} s" if time < 100 else f"{time:.4g} s"
