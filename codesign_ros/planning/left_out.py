"""Why a request that is possible in itself is not in a plan: what its routes lack, in one sentence."""

import math
from functools import cache

import numpy as np
from numpy.typing import NDArray

from codesign_ros.model.plan import Plan
from codesign_ros.model.requests import Request, Task
from codesign_ros.model.scenario import Scenario
from codesign_ros.planning.reasons import TOLERANCE, can_carry, first_start
from codesign_ros.planning.routing import Routing
from codesign_ros.planning.travel import Travel, TravelTable
from codesign_ros.vehicles.dynamics import Array

Indices = NDArray[np.intp]


def reasons_left_out(travel: Travel, plan: Plan, requests: list[str]) -> dict[str, str]:
    if not requests:
        return {}
    scenario = travel.scenario
    routes = Routing.of(plan, travel.scenario).routes
    table = cache(travel.table)
    openings = [
        _Openings(travel, table(vehicle.type), number, routes.get(vehicle.id, []))
        for number, vehicle in enumerate(scenario.fleet)
    ]
    unserved = {item.request for item in plan.unserved}
    return {name: _reason(scenario, scenario.request[name], openings, unserved) for name in requests}


class _Openings:
    """The legs of one route, each with the time and the room that it has for one more stop."""

    def __init__(self, travel: Travel, table: TravelTable, number: int, tasks: list[Task]) -> None:
        scenario = travel.scenario
        self._index = travel.layout.index
        self._duration = table.duration
        self.vehicle = scenario.fleet[number]
        home = len(scenario.sites) + number
        places = np.array([home, *(self._index[task.site] for task in tasks), home])
        self._before = places[:-1]
        self._after = places[1:]
        legs = np.nan_to_num(table.duration[self._before, self._after], posinf=0.0)  # an idle one need not get anywhere
        opens, closes = self.vehicle.shift or (0.0, math.inf)
        free = [opens]
        needed = [closes]
        for task, leg in zip(tasks, legs):
            free.append((first_start(task, free[-1] + leg) or free[-1] + leg) + task.service)
        for task, leg in zip(tasks[::-1], legs[::-1]):
            needed.append(min(task.windows[-1][1], needed[-1] - leg - task.service))
        self._free = np.array(free)
        self._needed = np.array(needed[::-1])
        preload = sum((np.array(task.preload) for task in tasks), np.zeros(scenario.dimensions))
        on_board = np.cumsum([preload, *(task.change for task in tasks)], axis=0)
        self._room = np.array(scenario.capacity(scenario.type_of(self.vehicle.id))) - on_board

    def timely(self, task: Task) -> Indices:
        """The legs that the task could interrupt without breaking a hard time."""
        site = self._index[task.site]
        there = self._duration[self._before, site]
        onward = self._duration[site, self._after]
        arrival = self._free + there
        latest = self._needed - np.where(onward < math.inf, onward, 0.0) - task.service
        fits = [np.maximum(arrival, opens) <= np.minimum(latest, closes) for opens, closes in task.windows]
        return np.flatnonzero(np.any(fits, axis=0) & np.isfinite(there + onward))

    def has_room(self, tasks: tuple[Task, ...], first: Indices, last: Indices) -> bool:
        def full(amounts: Array) -> Array:
            """How many of the legs before each have no room for this."""
            return np.r_[0, np.cumsum((self._room < amounts - TOLERANCE).any(axis=1))]

        dropped = np.array(tasks[0].preload)
        change = np.array(tasks[0].change)
        later = full(dropped + change)
        if len(tasks) == 1:
            return bool(((full(dropped)[first + 1] == 0) & (later[-1] == later[first])).any())
        return bool(((first[:, None] <= last) & (later[first, None] == later[last + 1])).any())


def _reason(scenario: Scenario, request: Request, openings: list[_Openings], unserved: set[str]) -> str:
    if request.after in unserved:
        return f"it comes after {request.after}, which is left out"
    reason = _left_out(scenario, request, openings)
    return reason if request.vehicle is None else f"only {request.vehicle} may serve it, and {reason}"


def _left_out(scenario: Scenario, request: Request, openings: list[_Openings]) -> str:
    tasks = scenario.tasks_of[request.id]
    types = {name for name in scenario.vehicle_types if can_carry(scenario, name, request)}
    able = [opening for opening in openings if opening.vehicle.type in types and request.allows(opening.vehicle.id)]
    timely = [(opening, opening.timely(tasks[0]), opening.timely(tasks[-1])) for opening in able]
    timely = [(opening, first, last) for opening, first, last in timely if first.size and (last >= first[0]).any()]
    times = "hard deadlines, time windows and shifts"
    if not timely:
        return f"no vehicle has time for it beside its other work, within the {times}"
    if not any(opening.has_room(tasks, first, last) for opening, first, last in timely):
        return "no vehicle that has time for it has the capacity left for its load"
    kinds = [scenario.vehicle_types[name] for name in types]
    rules = {
        "max_ride": any(other.max_ride is not None for other in scenario.requests),
        "max_duration": any(kind.max_duration is not None for kind in kinds),
        "max_distance": any(kind.max_distance is not None for kind in kinds),
        "the range of the batteries": any(kind.battery for kind in kinds),
        f"the {times}": any(not task.windows or task.windows[-1][1] < math.inf for task in scenario.task.values())
        or any(opening.vehicle.shift for opening in able),
    }
    limits = " and ".join(rule for rule, applies in rules.items() if applies)
    if limits and request.after is not None:
        limits += f", once {request.after} is done"
    if request.reward is not None:
        late = scenario.objective.lateness is None and any(task.due is not None for task in scenario.task.values())
        terms = (" with no more lateness" if late else "") + (f" within {limits}" if limits else "")
        return f"its reward of {request.reward:g} does not pay for serving it{terms}"
    if not limits:
        return "the planner left it out, though a vehicle has the time and the capacity for it"
    has_slots = any(scenario.site[task.site].slots is not None for task in tasks)
    queues = ", given the queues for slots" if has_slots else ""
    return f"no place was found for it beside the other requests within {limits}{queues}"
