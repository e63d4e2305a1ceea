"""Each person's day: their own calendar, and their meetings with vehicles."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from codesign_ros.errors import InputError
from codesign_ros.model.actions import StopAction
from codesign_ros.model.plan import Plan, Unmet
from codesign_ros.model.scenario import Scenario

BUSY = "busy"
FREE = "free"


class Appointment(NamedTuple):
    start: float
    end: float
    kind: str  # BUSY, FREE, or the action of a meeting's stops
    site: str
    title: str  # of a calendar's entry, or the id of the activity
    vehicle: str = ""

    @property
    def words(self) -> str:
        return f"Reminder of {self.title}" if self.kind == StopAction.REMINDER else self.title or self.kind.capitalize()


Days = dict[str, list[Appointment]]  # by person


def is_required(scenario: Scenario, unmet: Unmet) -> bool:
    """Whether what a plan leaves unmet is more than an optional activity."""
    return not any(it.id == unmet.activity and not it.mandatory for it in scenario.activities)


def meeting_titles(scenario: Scenario) -> dict[str, tuple[str, str]]:
    """The kind and the activity of each meeting that a plan may hold, by its id."""
    titles: dict[str, tuple[str, str]] = {it.id: (StopAction.ACTIVITY, it.id) for it in scenario.activities}
    for activity in (it for it in scenario.activities if it.reminder):
        titles |= {
            activity.reminder_id(person): (StopAction.REMINDER, activity.id)
            for person in activity.invited(scenario.person)
        }
    return titles


def stop_titles(scenario: Scenario, plan: Plan) -> dict[str | None, str]:
    """The activity that each stop is for, by the stop's id."""
    titles = meeting_titles(scenario)
    return {stop: titles[it.id][1] for it in plan.meetings if it.id in titles for stop in it.stops}


def appointments(scenario: Scenario, plan: Plan) -> Days:
    """Each person's meetings in the plan."""
    titles = meeting_titles(scenario)
    found = {name: list[Appointment]() for name in scenario.person}
    owners = {stop.id: (party, stop) for party, stops in plan.parties.items() for stop in stops}
    for meeting in (it for it in plan.meetings if it.id in titles):
        kind, title = titles[meeting.id]
        parties = [owners[name] for name in meeting.stops if name in owners]
        vehicle = next((party for party, _ in parties if party in scenario.vehicle), "")
        for party, stop in (item for item in parties if item[0] in found):
            found[party].append(Appointment(stop.start, stop.end, kind, stop.site, title, vehicle))
    return {name: sorted(own) for name, own in found.items()}


def attended(summary: Mapping[str, Any]) -> Days | None:
    """Each person's meetings as they happened, if the summary of a run has them."""
    if "meetings" not in summary:
        return None
    days: Days = {}
    try:
        for it in summary["meetings"]:
            names = (str(it[key]) for key in ("action", "site", "activity", "vehicle"))
            appointment = Appointment(float(it["start"]), float(it["end"]), *names)
            for person in it["people"]:
                days.setdefault(str(person), []).append(appointment)
    except (KeyError, TypeError, ValueError):
        raise InputError("the meetings in the run's summary are damaged") from None
    return days


def with_calendar(scenario: Scenario, person: str, meetings: list[Appointment]) -> list[Appointment]:
    """The person's meetings and the entries of their own calendar, in order of time."""
    entries = [
        Appointment(start, end, BUSY if entry.busy else FREE, site, entry.title or "")
        for start, end, site, entry in scenario.person[person].whereabouts()
        if entry
    ]
    return sorted([*entries, *meetings])
