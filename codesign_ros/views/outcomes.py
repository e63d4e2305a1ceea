"""What was asked for in a run, and what came of each request."""

from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

from codesign_ros.model.actions import StopAction
from codesign_ros.model.requests import Request
from codesign_ros.model.scenario import Scenario
from codesign_ros.runtime.recording import summary
from codesign_ros.simulation.cranes import TaskService
from codesign_ros.views.gantt import GanttBar
from codesign_ros.views.history import History

_ROUNDING = 1e-4  # s of lateness that do not count


class Outcomes(NamedTuple):
    scenario: Scenario  # with the requests that were submitted or amended
    summary: dict[str, Any]  # its entries on requests are there even if the run left no summary
    late: dict[str, float]  # seconds


def outcomes_of(history: History) -> Outcomes:
    assert history.scenario is not None
    terms = {event["id"]: Request.model_validate(event["request"]) for event in history.events if "request" in event}
    scenario = history.scenario.with_requests((history.scenario.request | terms).values())
    measured = summary.requests_summary(scenario, _served(scenario, history.services), history.events)
    # With no bag, only the summary knows when new work was due. The bags of vehicles may know of more deliveries.
    late: dict[str, float] = history.summary.get("lateness", {})
    if history.summary.get("requests", {}).get("delivered") != len(completions(history.services)):
        late = lateness(scenario, history.services) | late
    return Outcomes(scenario, measured | history.summary, late)


def completions(activities: Iterable[GanttBar]) -> dict[str, GanttBar]:
    """The service that completes each request."""
    return {
        activity.request: activity
        for activity in activities
        if activity.action in (StopAction.DELIVERY, StopAction.VISIT)
    }


def lateness(scenario: Scenario, activities: Iterable[GanttBar]) -> dict[str, float]:
    """Seconds by which each late request missed its due time or a window."""
    late: dict[str, float] = {}
    for service in _served(scenario, activities):
        name = service.task.request.id
        if (seconds := summary.lateness(service)) > max(late.get(name, 0.0), _ROUNDING):
            late[name] = seconds
    return late


def _served(scenario: Scenario, activities: Iterable[GanttBar]) -> Iterator[TaskService]:
    for it in sorted(activities, key=lambda activity: activity.end):
        if task := scenario.task.get(f"{it.request}:{it.action}"):
            yield TaskService(it.vehicle, task, it.start, it.end)
