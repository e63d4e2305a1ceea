"""The hard limits that a run has broken, measured from what was done. Each has the name of the checker's rule."""

import math
from collections.abc import Iterator, Mapping, Sequence

from codesign_ros.model.actions import StopAction
from codesign_ros.model.scenario import Scenario
from codesign_ros.simulation.cranes import TaskService
from codesign_ros.simulation.duties import DutySpan
from codesign_ros.vehicles.presets import model_of

_ROUNDING = 1e-6  # seconds
_PARKING_PERIODS = 2  # for which a vehicle stands in its place before it counts as parked

Broken = list[dict[str, object]]


def past_window(service: TaskService) -> float:
    """Seconds by which it began after the last window that had opened."""
    opened = (closes for opens, closes in service.task.windows if opens <= service.start + _ROUNDING)
    return service.start - max(opened, default=math.inf)


def broken_by_requests(scenario: Scenario, served: Mapping[str, Sequence[TaskService]]) -> Broken:
    """`served` holds each request's services, in order."""
    return [
        {"request": request, "vehicle": services[0].vehicle, "limit": limit, "excess": excess}
        for request, services in served.items()
        for limit, excess in _request_excesses(scenario, services)
        if excess > _ROUNDING
    ]


def broken_by_vehicles(scenario: Scenario, duties: Mapping[str, DutySpan]) -> Broken:
    return [
        {"request": None, "vehicle": vehicle, "limit": limit, "excess": excess}
        for vehicle, duty in duties.items()
        for limit, excess in _duty_excesses(scenario, vehicle, duty)
        if excess > _ROUNDING
    ]


def _request_excesses(scenario: Scenario, services: Sequence[TaskService]) -> Iterator[tuple[str, float]]:
    first, last = services[0], services[-1]
    if last.task.action == StopAction.RETURN:  # a cancelled request has no limits any more
        return
    request = last.task.request
    past_due = last.end - request.due if request.hard and request.due is not None and last.task.completes else 0.0
    yield "due", past_due
    # A hard due time also closes the last stop's window, and is named only once.
    windowed = services[:-1] if past_due > _ROUNDING else services
    yield "window", max(map(past_window, windowed), default=0.0)
    if request.max_ride is not None and last is not first:
        yield "ride", last.start - first.end - request.max_ride
    if shift := scenario.vehicle[last.vehicle].shift:
        yield "shift", last.end - shift[1]


def _duty_excesses(scenario: Scenario, vehicle: str, duty: DutySpan) -> Iterator[tuple[str, float]]:
    entry = scenario.vehicle[vehicle]
    kind = scenario.type_of(vehicle)
    model = model_of(scenario, entry.type)
    arrived = duty.end - _PARKING_PERIODS * model.period
    if entry.shift:
        yield "shift", arrived - entry.shift[1]
    if kind.max_duration is not None:
        yield "duration", arrived - duty.start - kind.max_duration
    # With a travel table, the way that the plant drives is not the one that the limit is about.
    if kind.max_distance is not None and kind.matrix is None:
        yield "distance", duty.distance - model.docking_distance - kind.max_distance
