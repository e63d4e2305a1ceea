"""Each request is served once, in the right places and at the right times, or is listed as unserved."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from graphlib import CycleError, TopologicalSorter
from itertools import pairwise

from codesign_ros.errors import unknown
from codesign_ros.model.actions import StopAction
from codesign_ros.model.hours import open_spans
from codesign_ros.model.plan import Plan
from codesign_ros.model.requests import Request, Task
from codesign_ros.model.scenario import Scenario
from codesign_ros.planning.check.trips import CheckedStop, Trip
from codesign_ros.planning.check.violation import Rounding, Violation, figure


def check_requests(scenario: Scenario, plan: Plan, trips: list[Trip], rounding: Rounding) -> Iterator[Violation]:
    made: dict[str, list[tuple[int, CheckedStop]]] = defaultdict(list)
    for trip in trips:
        for position, checked in enumerate(trip.stops):
            if checked.task:
                made[checked.task.id].append((position, checked))
                yield from _service(trip, checked, checked.task, rounding)
                yield from _opening_hours(scenario, checked, scenario.site[checked.task.site].hours, rounding)
    listed = Counter(item.request for item in plan.unserved)
    for name, count in listed.items():
        if name not in scenario.request:
            yield Violation("name", f"among the unserved: {unknown('request', name, scenario.request)}", request=name)
        elif count > 1:
            yield Violation("coverage", f"request {name} is listed as unserved {count} times", request=name)
    for request in scenario.requests:
        stops = {task.action: made[task.id] for task in scenario.tasks_of[request.id]}
        faults = list(_coverage(request, stops, request.id in listed))
        yield from faults
        if not faults and stops.get(StopAction.PICKUP):
            yield from _pair(request, stops[StopAction.PICKUP][0], stops[StopAction.DELIVERY][0], rounding)
        if request.after is not None:
            yield from _after(scenario, request, made, rounding)
    yield from _mutual_waits(scenario, trips)


def lateness(trips: list[Trip], rounding: Rounding) -> dict[str, float]:
    late = {}
    for checked in (checked for trip in trips for checked in trip.services):
        if checked.task and checked.task.due is not None:
            due = checked.task.due + checked.task.service
            if rounding.above(checked.stop.end, due):
                late[checked.task.request.id] = checked.stop.end - due
    return late


def _coverage(
    request: Request, stops: dict[StopAction, list[tuple[int, CheckedStop]]], listed: bool
) -> Iterator[Violation]:
    served = [checked for found in stops.values() for _, checked in found]
    if not served:
        if not listed:
            yield Violation(
                "coverage", f"request {request.id} is neither served nor listed as unserved", request=request.id
            )
        return
    if listed:
        yield served[0].breaks("coverage", "is made, though the request is listed as unserved")
    for action, found in stops.items():
        if not found:
            yield served[0].breaks("pairing", f"has no {action}")
        for _, checked in found[1:]:
            yield checked.breaks("coverage", f"repeats {found[0][1].name}")


def _pair(
    request: Request, first: tuple[int, CheckedStop], second: tuple[int, CheckedStop], rounding: Rounding
) -> Iterator[Violation]:
    pickup = first[1]
    delivery = second[1]
    ride = delivery.stop.start - pickup.stop.end
    if pickup.vehicle != delivery.vehicle:
        yield delivery.breaks("pairing", f"is of cargo that {pickup.vehicle} picks up")
    elif second[0] < first[0]:
        yield delivery.breaks("pairing", "comes before its pickup")
    elif request.max_ride is not None and rounding.above(ride, request.max_ride):
        yield delivery.breaks("ride", f"ends a ride of {figure(ride)} s; the limit is {figure(request.max_ride)} s")


def _after(
    scenario: Scenario, request: Request, made: dict[str, list[tuple[int, CheckedStop]]], rounding: Rounding
) -> Iterator[Violation]:
    awaited = scenario.tasks_of.get(str(request.after))
    ends = [checked.stop.end for _, checked in made[awaited[-1].id]] if awaited else []
    for _, first in made[scenario.tasks_of[request.id][0].id]:
        if not ends:
            yield first.breaks("after", f"must come after {request.after}, which is not served")
        elif rounding.below(first.stop.start, ends[0]):
            early = f"starts at {figure(first.stop.start)} s, before {request.after} is done at {figure(ends[0])} s"
            yield first.breaks("after", early)


def _mutual_waits(scenario: Scenario, trips: list[Trip]) -> Iterator[Violation]:
    """Stops that take no time can be in the wrong order though their times are right."""
    if not any(request.after for request in scenario.requests):
        return
    graph: TopologicalSorter[str] = TopologicalSorter()
    for trip in trips:
        for earlier, later in pairwise(checked.task.id for checked in trip.stops if checked.task):
            graph.add(later, earlier)
    for request in scenario.requests:
        if request.after in scenario.tasks_of:
            graph.add(scenario.tasks_of[request.id][0].id, scenario.tasks_of[request.after][-1].id)
    try:
        graph.prepare()
    except CycleError as error:
        yield Violation("after", f"these stops wait for each other: {', '.join(error.args[1][1:])}")


def _opening_hours(
    scenario: Scenario, checked: CheckedStop, hours: tuple[str, ...], rounding: Rounding
) -> Iterator[Violation]:
    start, end = checked.stop.start, checked.stop.end
    spans = open_spans(hours, scenario.start_time, start, min(end, start + 1e7) + 1) if hours else [(start, end)]
    if all(rounding.below(start, opens) or rounding.above(end, closes) for opens, closes in spans):
        yield checked.breaks("window", f"lasts from {figure(start)} to {figure(end)} s, outside {', '.join(hours)}")


def _service(trip: Trip, checked: CheckedStop, task: Task, rounding: Rounding) -> Iterator[Violation]:
    stop = checked.stop
    request = task.request
    if stop.site != task.site:
        yield checked.breaks("site", f"belongs at {task.site}")
    if rounding.below(stop.end - stop.start, task.service):
        yield checked.breaks("service", f"lasts {figure(stop.end - stop.start)} s, but needs {figure(task.service)} s")
    if missing := [skill for skill in request.skills if skill not in trip.kind.skills]:
        yield checked.breaks("skills", f"needs {', '.join(missing)}, which its type {trip.vehicle.type} lacks")
    if request.vehicle not in (None, trip.vehicle.id):
        yield checked.breaks("vehicle", f"is only for {request.vehicle} to make")
    if task.action != StopAction.DELIVERY and rounding.below(stop.start, request.release):
        yield checked.breaks(
            "release", f"starts at {figure(stop.start)} s, before its release at {figure(request.release)} s"
        )
    wait = stop.start - request.release
    if task.action != StopAction.DELIVERY and request.max_wait is not None and rounding.above(wait, request.max_wait):
        yield checked.breaks("window", f"ends a wait of {figure(wait)} s; the limit is {figure(request.max_wait)} s")
    if task.completes and request.hard and request.due is not None and rounding.above(stop.end, request.due):
        yield checked.breaks("due", f"ends at {figure(stop.end)} s, after its hard due time of {figure(request.due)} s")
    windows = request.windows or (request.pickup if task.action == StopAction.PICKUP else request.delivery).windows
    if windows and all(rounding.below(stop.start, a) or rounding.above(stop.start, b) for a, b in windows):
        spans = ", ".join(f"{figure(opens)} to {figure(closes)} s" for opens, closes in windows)
        yield checked.breaks("window", f"starts at {figure(stop.start)} s, outside {spans}")
