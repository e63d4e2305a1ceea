"""A run in figures, each measured from what happened."""

import math
from collections.abc import Iterable
from statistics import fmean
from typing import Any

from codesign_ros.model.record import parse
from codesign_ros.model.requests import Request
from codesign_ros.model.scenario import Scenario
from codesign_ros.retired.online.ledger import Data
from codesign_ros.retired.plant import Plant
from codesign_ros.runtime.recording.hard_limits import broken_by_requests, broken_by_vehicles, past_window
from codesign_ros.simulation.cranes import TaskService

_ROUNDING = 1e-6
_FAULTS = ("unserved_mandatory", "unheld_mandatory", "site_conflicts", "collisions", "map_contacts", "ran_flat")


def lateness(service: TaskService) -> float:
    """Seconds past its due time or its window."""
    task, request = service.task, service.task.request
    past_due = service.end - request.due if task.completes and request.due is not None else 0.0
    late = max(past_due, past_window(service))
    return late if late > _ROUNDING else 0.0


def requests_summary(scenario: Scenario, services: Iterable[TaskService], events: Iterable[Data] = ()) -> Data:
    """The ledger's `events` say only what was asked for, promised and cancelled, and why something was not done."""
    requests, promised = dict(scenario.request), dict[str, Request]()
    cancelled, reasons, stranded = set[str](), dict[str, str](), dict[str, str]()
    for event in events:
        name = event["id"]
        if "request" in event:
            requests[name] = promised[name] = parse(Request, event["request"])
        cancelled |= {name} if event["state"] == "cancelled" else set()
        reasons[name] = event["reason"]
        stranded |= {name: event["vehicle"]} if event["state"] == "failed" and event["on_board"] else {}
    served: dict[str, list[TaskService]] = {}
    for service in services:
        served.setdefault(service.task.request.id, []).append(service)
    trips = {name: own for name, own in served.items() if own[-1].task.action in ("delivery", "visit")}
    late = {name: seconds for name, own in trips.items() if (seconds := max(map(lateness, own)))}
    broken = {name: _beyond(promised[name], own) for name, own in trips.items() if name in promised}
    unserved = [request for name, request in requests.items() if name not in trips and name not in cancelled]
    loads = {name: sum(own[0].task.request.amounts[:1]) for name, own in trips.items()}
    loads = loads if any(loads.values()) else dict.fromkeys(loads, 1.0)
    waits = [own[0].start - requests.get(name, own[0].task.request).release for name, own in trips.items()]
    rides = [own[-1].start - own[0].end for own in trips.values() if len(own) > 1]
    return {
        "requests": {
            "total": len(requests.keys() | trips.keys()),
            "delivered": len(trips),
            "late": len(late),
            "unserved": len(unserved),
            "cancelled": len(cancelled - trips.keys()),
        },
        "late_load_share": sum(loads[name] for name in late) / sum(loads.values()) if late else 0.0,
        "lateness": late,
        "unserved_mandatory": [request.id for request in unserved if request.mandatory],
        "unserved_reasons": {request.id: reasons[request.id] for request in unserved if reasons.get(request.id)},
        "cancelled_requests": sorted(cancelled - trips.keys()),
        "stranded": stranded,
        "broken_limits": broken_by_requests(scenario, served),
        "broken_promises": {name: seconds for name, seconds in broken.items() if seconds > _ROUNDING},
        "mean_wait": fmean(waits) if waits else None,
        "mean_ride": fmean(rides) if rides else None,
    }


def _beyond(promise: Request, services: list[TaskService]) -> float:
    """Seconds outside the wait, the windows or the ride that were promised."""
    first, last = services[0], services[-1]
    windows = promise.tasks(len(first.task.change))[0].windows if first.task.action != "delivery" else ()
    off = min((max(opens - first.start, first.start - closes) for opens, closes in windows), default=0.0)
    return max(off, last.start - first.end - (math.inf if promise.max_ride is None else promise.max_ride))


def summarise(scenario: Scenario, plant: Plant, services: Iterable[TaskService], events: Iterable[Data] = ()) -> Data:
    bodies, separation = plant.bodies.values(), plant.separation
    work = requests_summary(scenario, services, events)
    work["broken_limits"] += broken_by_vehicles(scenario, plant.duties.of_vehicle)
    return {
        **work,
        "distance": sum(body.distance for body in bodies),
        "energy": sum(body.energy for body in bodies),
        "min_separation": separation.least if separation.least < math.inf else None,
        "collisions": separation.collisions,
        "map_contacts": separation.map_contacts,
        "site_conflicts": plant.cranes.berths.count,
        "min_soc": plant.batteries.lowest,
        "ran_flat": dict(plant.batteries.flat),
        **plant.gatherings.summary(),
        "sim_time": plant.time,
        **({"target_found": plant.searching.found} if scenario.environment.target else {}),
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
