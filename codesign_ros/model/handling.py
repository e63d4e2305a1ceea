"""What sites and vehicles do to a request: handling by the unit, opening hours, and loads in parts."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING

from codesign_ros.errors import BadValue
from codesign_ros.model.hours import DAY, open_spans
from codesign_ros.model.requests import Request, Task, Window, padded

if TYPE_CHECKING:
    from codesign_ros.model.scenario import Scenario

# Planners see opening hours this far past a due time, or past a release where there is none. The checker sees all.
_PAST_DUE, _PAST_RELEASE, _LONGEST = 8 * DAY, 35 * DAY, 400 * DAY
_MOST_PARTS = 1000


def at_its_site(task: Task, scenario: "Scenario") -> Task:
    """With the site's time for each unit, and only the starts that let it finish within the opening hours."""
    site, request = scenario.site[task.site], task.request
    if site.service_per_unit:
        extra = site.service_per_unit * sum(request.amounts[:1] + request.collect[:1])
        due = None if task.due is None else task.due - extra
        task = replace(task, service=task.service + extra, due=due)
        if request.hard and request.due is not None and task.completes:
            task = replace(task, windows=_shared(task.windows, [(0.0, request.due - task.service)]))
    if site.hours and task.windows:
        since = task.windows[0][0]
        until = task.windows[-1][0] + _PAST_RELEASE if request.due is None else max(request.due, since) + _PAST_DUE
        spans = open_spans(site.hours, scenario.start_time, since, min(until, since + _LONGEST))
        starts = [(opens, closes - task.service) for opens, closes in spans if closes - opens >= task.service]
        if starts and task.asap:  # it stays wanted as soon as possible
            starts[-1] = starts[-1][0], math.inf
        task = replace(task, windows=_shared(task.windows, starts))
    return task


def _shared(windows: tuple[Window, ...], others: list[Window]) -> tuple[Window, ...]:
    overlaps = ((max(one[0], other[0]), min(one[1], other[1])) for one in windows for other in others)
    return tuple(window for window in overlaps if window[0] <= window[1])


def in_parts(scenario: "Scenario") -> dict[str, object]:
    """Its `requests` with each load that is too large in parts, and its `events` with a `cancel` for each of those."""
    parts = {request.id: tuple(_parts(scenario, request, index)) for index, request in enumerate(scenario.requests)}
    events = []
    for event in scenario.events:
        names = [part.id for part in parts[event.cancel]] if event.cancel else []
        events += [event.model_copy(update={"cancel": name}) for name in names] or [event]
    return {"requests": [part for own in parts.values() for part in own], "events": events}


def _parts(scenario: "Scenario", request: Request, index: int) -> Iterator[Request]:
    """As `id/1`, `id/2` and so on: full parts, and then the rest."""
    load, collect = (padded(amounts, scenario.dimensions) for amounts in (request.amounts, request.collect))
    needs = tuple(map(max, load, collect))
    share = min((room / need for room, need in zip(_room(scenario, request), needs) if need), default=1.0)
    if share >= 1 - 1e-9 or share == 0:
        yield request
        return
    if needs[0].is_integer() and share * needs[0] >= 1:  # whole containers stay whole
        share = math.floor(share * needs[0] + 1e-9) / needs[0]
    if (count := math.ceil(1 / share - 1e-9)) > _MOST_PARTS:
        raise BadValue(("requests", index, "load"), f"would be split into more than {_MOST_PARTS} parts")
    for number in range(count):
        part = min(share, 1 - number * share)
        changes = {
            "id": f"{request.id}/{number + 1}",
            "load": tuple(round(part * amount, 9) for amount in request.amounts),
            "collect": tuple(round(part * amount, 9) for amount in request.collect),
            "reward": None if request.reward is None else part * request.reward,
        }
        if changes["id"] in scenario.request:
            raise BadValue(
                ("requests", index, "id"), f"its part {changes['id']!r} would have the id of another request"
            )
        yield request.model_copy(update=changes)


def _room(scenario: "Scenario", request: Request) -> tuple[float, ...]:
    if isinstance(scenario.split_loads, tuple):
        return scenario.split_loads
    able = [kind for kind in scenario.vehicle_types.values() if set(request.skills) <= set(kind.skills)]
    return tuple(min(filter(None, rooms), default=0.0) for rooms in zip(*map(scenario.capacity, able)))
