"""People's days as an iCalendar file (RFC 5545)."""

import json
import uuid
from collections.abc import Mapping
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import TYPE_CHECKING

from codesign_ros.errors import InputError, unknown
from codesign_ros.model.diary import FREE, Appointment, with_calendar
from codesign_ros.model.scenario import Scenario

if TYPE_CHECKING:
    from icalendar import Event


def people_of_calendar(scenario: Scenario, out: Path | None, person: str | None) -> list[str]:
    """Whose days the file is to hold. Nobody's, unless it is a calendar. Raises `InputError`."""
    if out is None or out.suffix.lower() != ".ics":
        if person is not None:
            raise InputError("--person needs --out with a file that ends in .ics")
        return []
    if not scenario.people:
        raise InputError(f"{out}: a calendar holds people's days, and the scenario has no people")
    if scenario.start_time is None:
        raise InputError(f"{out}: a calendar needs a date; give the scenario a start_time, such as 2027-03-01T07:00")
    if person is not None and person not in scenario.person:
        raise InputError(f"--person: {unknown('person', person, scenario.person)}")
    return list(scenario.person) if person is None else [person]


def calendar_of(scenario: Scenario, people: list[str], meetings: Mapping[str, list[Appointment]]) -> str:
    """Times are in UTC if the scenario's start has a time zone, and otherwise in the local time of the reader."""
    from icalendar import Calendar  # slow to import, and most plans are not calendars

    calendar = Calendar()
    calendar.add("version", "2.0")
    calendar.add("prodid", "-//codesign_ros//activities//EN")
    try:
        for person in people:
            for appointment in with_calendar(scenario, person, meetings.get(person, [])):
                if appointment.kind != FREE or appointment.title:
                    calendar.add_component(_event(scenario, person, appointment, named=len(people) > 1))
    except OverflowError:
        raise InputError("a calendar cannot hold dates after the year 9999") from None
    if not calendar.subcomponents:
        raise InputError(f"there is nothing to put into a calendar for {', '.join(people[:5]) or 'anybody'}")
    return calendar.to_ical().decode()


def _event(scenario: Scenario, person: str, appointment: Appointment, *, named: bool) -> "Event":
    from icalendar import Event

    assert scenario.start_time is not None
    time_zero = scenario.start_time.astimezone(UTC) if scenario.start_time.tzinfo else scenario.start_time
    start = round(appointment.start)
    end = max(round(appointment.end), start + 1)  # RFC 5545 wants the end after the start
    # A meeting keeps its id when it moves, so that a second import can replace the first.
    which = appointment.title if appointment.vehicle else appointment.start
    identity = [scenario.name, scenario.start_time.isoformat(), person, appointment.kind, which]
    event = Event()
    event.add("uid", str(uuid.uuid5(uuid.NAMESPACE_OID, json.dumps(identity))))
    event.add("dtstamp", datetime.now(UTC))
    event.add("dtstart", time_zero + timedelta(seconds=start))
    event.add("dtend", time_zero + timedelta(seconds=end))
    event.add("summary", f"{person}: {appointment.words}" if named else appointment.words)
    event.add("location", appointment.site)
    if appointment.vehicle:
        event.add("description", f"With {appointment.vehicle}")
    if appointment.kind == FREE:
        event.add("transp", "TRANSPARENT")
    return event
