"""A run in figures, each measured from what happened."""

import math
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field
from statistics import fmean
from typing import Any

from codesign_ros.messages.events import RequestState
from codesign_ros.model.actions import StopAction
from codesign_ros.model.record import parse
from codesign_ros.model.requests import Request
from codesign_ros.model.scenario import Scenario
from codesign_ros.runtime.recording.hard_limits import broken_by_requests, broken_by_vehicles, past_window
from codesign_ros.simulation.cranes import TaskService
from codesign_ros.simulation.quick.simulator import QuickSimulator
from codesign_ros.simulation.simulator import Simulator

Data = dict[str, Any]

_ROUNDING = 1e-6  # seconds; `services.csv` has six decimals
_FAULTS = ("unserved_mandatory", "unheld_mandatory", "site_conflicts", "collisions", "map_contacts", "ran_flat")


def lateness(service: TaskService) -> float:
    """Seconds past its due time or its window."""
    task = service.task
    request = task.request
    past_due = service.end - request.due if task.completes and request.due is not None else 0.0
    late = max(past_due, past_window(service))
    return late if late > _ROUNDING else 0.0


@dataclass
class _RequestHistory:
    """What the journal's events say: what was asked for, promised and cancelled, and why something was not done."""

    promised: dict[str, Request] = field(default_factory=dict)
    cancelled: set[str] = field(default_factory=set)
    reasons: dict[str, str] = field(default_factory=dict)
    stranded: dict[str, str] = field(default_factory=dict)  # the vehicle that has its cargo

    def add(self, event: Data) -> None:
        name = event["id"]
        if "request" in event:
            self.promised[name] = parse(Request, event["request"])
        if event["state"] == RequestState.CANCELLED:
            self.cancelled.add(name)
        elif event["state"] == RequestState.FAILED and event["on_board"]:
            self.stranded[name] = event["vehicle"]
        self.reasons[name] = event["reason"]


def requests_summary(scenario: Scenario, services: Iterable[TaskService], events: Iterable[Data] = ()) -> Data:
    """A request counts as delivered by its `services` alone, whatever the journal's `events` say."""
    history = _RequestHistory()
    for event in events:
        history.add(event)
    requests = scenario.request | history.promised
    served: dict[str, list[TaskService]] = {}
    for service in services:
        served.setdefault(service.task.request.id, []).append(service)
    trips = {
        name: own for name, own in served.items() if own[-1].task.action in (StopAction.DELIVERY, StopAction.VISIT)
    }
    cancelled = history.cancelled - trips.keys()
    unserved = [request for name, request in requests.items() if name not in trips and name not in cancelled]
    late = {name: seconds for name, own in trips.items() if (seconds := max(map(lateness, own)))}
    beyond = {name: _beyond(history.promised[name], own) for name, own in trips.items() if name in history.promised}
    waits = [own[0].start - requests.get(name, own[0].task.request).release for name, own in trips.items()]
    rides = [own[-1].start - own[0].end for own in trips.values() if len(own) > 1]
    return {
        "requests": {
            "total": len(requests.keys() | trips.keys()),
            "delivered": len(trips),
            "late": len(late),
            "unserved": len(unserved),
            "cancelled": len(cancelled),
        },
        "late_load_share": _load_share(late, trips),
        "lateness": late,
        "unserved_mandatory": [request.id for request in unserved if request.mandatory],
        "unserved_reasons": {it.id: history.reasons[it.id] for it in unserved if history.reasons.get(it.id)},
        "cancelled_requests": sorted(cancelled),
        "stranded": history.stranded,
        "broken_limits": broken_by_requests(scenario, served),
        "broken_promises": {name: seconds for name, seconds in beyond.items() if seconds > _ROUNDING},
        "mean_wait": fmean(waits) if waits else None,
        "mean_ride": fmean(rides) if rides else None,
    }


def _load_share(names: Collection[str], trips: Mapping[str, list[TaskService]]) -> float:
    """The share of the delivered load that these requests had. Where nothing has a load, each counts as one."""
    loads = {name: sum(own[0].task.request.amounts[:1]) for name, own in trips.items()}
    if not any(loads.values()):
        loads = dict.fromkeys(loads, 1.0)
    return sum(loads[name] for name in names) / sum(loads.values()) if names else 0.0


def _beyond(promise: Request, services: list[TaskService]) -> float:
    """Seconds outside the wait, the windows or the ride that were promised."""
    first, last = services[0], services[-1]
    windows = promise.tasks(len(first.task.change))[0].windows if first.task.action != StopAction.DELIVERY else ()
    off = min((max(opens - first.start, first.start - closes) for opens, closes in windows), default=0.0)
    return max(off, last.start - first.end - (math.inf if promise.max_ride is None else promise.max_ride))


def summarise(
    scenario: Scenario, simulator: Simulator, services: Iterable[TaskService], events: Iterable[Data] = ()
) -> Data:
    """The figures of a simulation that has no folder."""
    return with_truth(scenario, requests_summary(scenario, services, events), simulator)


def with_truth(scenario: Scenario, requests: Data, simulator: Simulator | QuickSimulator) -> Data:
    """The summary of the `requests`, and what only the simulated world knows."""
    world = simulator.world
    separation = world.separation
    return {
        **requests,
        "broken_limits": requests["broken_limits"] + broken_by_vehicles(scenario, world.duties.of_vehicle),
        "distance": sum(world.distance.values()),
        "energy": sum(world.energy.values()),
        "min_separation": separation.least if separation.least < math.inf else None,
        "collisions": separation.collisions,
        "map_contacts": separation.map_contacts,
        "site_conflicts": world.cranes.berths.count,
        "min_soc": world.batteries.lowest,
        "ran_flat": dict(world.batteries.flat),
        **world.gatherings.summary(),
        "sim_time": simulator.time,
        **({"target_found": world.searching.found} if scenario.environment.target else {}),
    }


def exit_status(summary: dict[str, Any]) -> int:
    if summary["outcome"] == "interrupted":
        return 3
    has_failed = summary["outcome"] == "blocked" or any(summary.get(key) for key in _FAULTS)
    return int(has_failed or has_broken_limit(summary))


def has_broken_limit(summary: dict[str, Any]) -> bool:
    """What was promised to a request is a hard limit of it, and so is an activity's window."""
    late_activities = summary.get("activities", {}).get("late")
    return bool(summary.get("broken_limits") or summary.get("broken_promises") or late_activities)
