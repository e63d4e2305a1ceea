"""Activities and each person's day, as planned and as they happened."""

from collections.abc import Iterator, Mapping
from datetime import timedelta
from typing import Any

from codesign_ros.model.actions import StopAction
from codesign_ros.model.diary import BUSY, FREE, Appointment, Days, appointments, attended, with_calendar
from codesign_ros.model.plan import Plan
from codesign_ros.model.scenario import Scenario
from codesign_ros.views import gantt, wording
from codesign_ros.views.blocks import Block, Cell, Tile, Toned, table
from codesign_ros.views.charts import axis

_AWAY = "away"
_MOST_ROWS = 3000  # in the table of people's days
_COLOURS = {FREE: "#dbe2ea", BUSY: "#8593a6", _AWAY: "#e58b7f"} | {
    n: gantt.COLOURS[n] for n in (StopAction.REMINDER, StopAction.ACTIVITY)
}


def people_tiles(scenario: Scenario, plan: Plan | None, summary: Mapping[str, Any] | None = None) -> list[Tile]:
    """The tiles about activities: as planned, or with the `summary` of a run as they happened."""
    days = _planned(scenario, plan) if summary is None else attended(summary)
    if days is None:
        return []
    held = _held(days)
    missed = any(it.mandatory and it.id not in held for it in scenario.activities)
    people = {person for _, names in held.values() for person in names}
    return [
        Tile("Held", f"{len(held):,} of {len(scenario.activities):,}", "activities", "bad" if missed else ""),
        Tile("Taking part", f"{len(people):,} of {len(scenario.people):,}", "people"),
    ]


def people_blocks(
    scenario: Scenario, plan: Plan | None, summary: Mapping[str, Any] | None = None
) -> list[Block | None]:
    if not scenario.activities:
        return []
    planned = _planned(scenario, plan)
    actual = attended(summary or {})
    clock = _clock(scenario)
    shown = planned if actual is None else actual
    rows = [
        [person, clock(it.start), clock(it.end), it.words, it.site, it.vehicle]
        for person in scenario.person
        for it in with_calendar(scenario, person, shown.get(person, []))
    ]
    caption = "As planned." if actual is None else "As they happened."
    if len(rows) > _MOST_ROWS:
        caption += f" The first {_MOST_ROWS} rows."
    headings = ("Activity", "At", "Vehicle", "Planned start", "Start", "End", "People", "Outcome")
    return [
        _chart(scenario, planned, actual),
        table("Activities", headings, _activity_rows(scenario, plan, planned, actual)),
        table("Each person's day", ("Person", "From", "To", "What", "At", "With"), rows[:_MOST_ROWS], caption=caption),
    ]


def _planned(scenario: Scenario, plan: Plan | None) -> Days:
    return appointments(scenario, plan) if plan else {}


def _held(days: Days) -> dict[str, tuple[Appointment, list[str]]]:
    held: dict[str, tuple[Appointment, list[str]]] = {}
    for person, day in days.items():
        for it in (it for it in day if it.kind == StopAction.ACTIVITY):
            held.setdefault(it.title, (it, []))[1].append(person)
    return held


def _clock(scenario: Scenario) -> wording.Clock:
    start = scenario.start_time

    def text(time: float) -> str:
        if start is None or time > 7 * 86_400:
            return wording.seconds(time)
        moment = start + timedelta(seconds=round(time))
        return f"{moment:%H:%M}" + (f" on {moment:%m-%d}" if moment.date() != start.date() else "")

    return text


def _activity_rows(scenario: Scenario, plan: Plan | None, planned: Days, actual: Days | None) -> Iterator[list[Cell]]:
    expected = _held(planned)
    clock = _clock(scenario)
    held = expected if actual is None else _held(actual)
    reasons = {item.activity: item.reason for item in plan.unmet} if plan else {}
    for activity in scenario.activities:
        aim = clock(expected[activity.id][0].start) if actual is not None and activity.id in expected else ""
        if activity.id in held:
            it, people = held[activity.id]
            times = clock(it.start), clock(it.end)
            yield [activity.id, it.site, it.vehicle, aim, *times, ", ".join(people), Toned("held", "good")]
        else:
            words = "not held" + (f": {reasons.get(activity.id)}" if reasons.get(activity.id) else "")
            outcome = Toned(words, "bad" if activity.mandatory else "warn")
            yield [activity.id, activity.site(scenario.person), "", aim, "", "", "", outcome]


def _chart(scenario: Scenario, planned: Days, actual: Days | None) -> Block | None:
    def bars(days: Days, *, with_own: bool) -> list[gantt.Bar]:
        return [
            gantt.Bar(
                row,
                it.kind,
                gantt.GanttBar(
                    person,
                    it.kind,
                    it.start,
                    it.end,
                    it.site,
                    reason=_words(it),
                    label=it.title * (it.kind != StopAction.REMINDER),
                ),
            )
            for row, person in enumerate(scenario.person)
            for it in (with_calendar(scenario, person, days.get(person, [])) if with_own else days.get(person, []))
        ]

    layers = [bars(planned, with_own=actual is None), *([] if actual is None else [bars(actual, with_own=True)])]
    end = max((bar.activity.end for layer in layers for bar in layer), default=0.0)
    for event in (event for event in scenario.events if event.person and actual is not None and event.at < end):
        later = [it.at for it in scenario.events if it.person == event.person and it.at > event.at]
        gone = gantt.GanttBar(str(event.person), _AWAY, event.at, min([event.back_at, end, *later]))
        layers[-1].append(gantt.Bar(list(scenario.person).index(gone.vehicle), _AWAY, gone))
    chart = gantt.bar_chart("Schedule by person", list(scenario.person), layers, _COLOURS)
    if chart is not None and (start := scenario.start_time) is not None and 7200 <= end <= 86_400:
        hours = range(-60 * start.minute - start.second, int(end) + 3600, 3600)
        clock = _clock(scenario)
        chart["layout"]["xaxis"] = axis(
            "Time of day", rangemode="tozero", tickvals=list(hours), ticktext=list(map(clock, hours))
        )
    return chart


def _words(it: Appointment) -> str:
    return f"{it.words}, at {it.site}" + (f" with {it.vehicle}" if it.vehicle else "")
