"""What a site does to a task: time for each unit that is handled, and opening hours."""

import math
from dataclasses import replace
from datetime import datetime

from codesign_ros.model.hours import DAY, open_spans
from codesign_ros.model.requests import Task, Window
from codesign_ros.model.world import Site

_PAST_DUE = 8 * DAY  # s past a due time for which planners see opening hours; the checker sees all
_PAST_RELEASE = 35 * DAY  # s past a release for which they see them, where there is no due time
_LONGEST = 400 * DAY  # s of opening hours that are listed at most


def at_its_site(task: Task, site: Site, start_time: datetime | None) -> Task:
    """The task with its site's time for each unit, and only the starts that end within the opening hours."""
    request = task.request
    if site.service_per_unit:
        extra = site.service_per_unit * sum(request.amounts[:1] + request.collect[:1])
        due = None if task.due is None else task.due - extra
        task = replace(task, service=task.service + extra, due=due)
        if request.hard and request.due is not None and task.completes:
            task = replace(task, windows=_intersection(task.windows, [(0.0, request.due - task.service)]))
    if site.hours and task.windows:
        since = task.windows[0][0]
        until = task.windows[-1][0] + _PAST_RELEASE if request.due is None else max(request.due, since) + _PAST_DUE
        spans = open_spans(site.hours, start_time, since, min(until, since + _LONGEST))
        starts = [(opens, closes - task.service) for opens, closes in spans if closes - opens >= task.service]
        if starts and task.asap:  # it stays wanted as soon as possible
            starts[-1] = starts[-1][0], math.inf
        task = replace(task, windows=_intersection(task.windows, starts))
    return task


def _intersection(windows: tuple[Window, ...], others: list[Window]) -> tuple[Window, ...]:
    overlaps = ((max(one[0], other[0]), min(one[1], other[1])) for one in windows for other in others)
    return tuple(window for window in overlaps if window[0] <= window[1])
