"""The parties to a meeting are in one place for the same time, and each person's day is possible."""

import math
from collections import Counter
from collections.abc import Iterator
from itertools import pairwise

from codesign_ros.errors import unknown
from codesign_ros.model.actions import StopAction
from codesign_ros.model.plan import Meeting, Plan
from codesign_ros.model.scenario import Scenario
from codesign_ros.planning.check.route_rules import time_order
from codesign_ros.planning.check.site_rules import check_cycles
from codesign_ros.planning.check.trips import CheckedStop, Trip
from codesign_ros.planning.check.violation import Rounding, Violation, figure


def check_meetings(scenario: Scenario, plan: Plan, trips: list[Trip], rounding: Rounding) -> Iterator[Violation]:
    days = [
        [CheckedStop(stop.id or f"{day.person}:{n}", day.person, stop) for n, stop in enumerate(day.stops)]
        for day in plan.people
    ]
    for name, count in Counter([*scenario.vehicle, *(day.person for day in plan.people)]).items():
        if count > 1:
            yield Violation("name", f"{count} parties have the id {name!r}")
    for day in days:
        yield from _day(scenario, day, rounding)
    parties = [*days, *(trip.stops for trip in trips)]
    stops = {checked.id: checked for party in parties for checked in party}
    joined = Counter(name for meeting in plan.meetings for name in meeting.stops)
    for checked in stops.values():
        if joined[checked.id] > 1:
            yield checked.breaks("meeting", f"is in {joined[checked.id]} meetings")
        elif checked.stop.action == StopAction.SUPPLY and not joined[checked.id]:
            yield checked.breaks("meeting", "is in no meeting")
    for name, count in Counter(meeting.id for meeting in plan.meetings).items():
        if count > 1:
            yield Violation("name", f"{count} meetings have the id {name!r}")
    starts = {m.id: stops[name].stop.start for m in plan.meetings for name in m.stops if name in stops}
    for meeting in plan.meetings:
        for name in meeting.stops:
            if name not in stops:
                yield Violation("name", f"in the meeting {meeting.id}: {unknown('stop', name, stops)}", stop=name)
        if members := [stops[name] for name in meeting.stops if name in stops]:
            yield from _together(meeting, members, rounding)
            yield from _timely(meeting, members[0], starts, rounding)
            yield from _supply(scenario, members)
    if plan.meetings or plan.resources:
        yield from check_cycles(plan, parties)


def _day(scenario: Scenario, day: list[CheckedStop], rounding: Rounding) -> Iterator[Violation]:
    for checked in day:
        if checked.stop.site not in scenario.site:
            yield checked.breaks("name", f"is at an {unknown('site', checked.stop.site, scenario.site)}")
        yield from time_order(checked, rounding)
    for before, checked in pairwise(day):
        soonest = before.stop.depart + (checked.claim("duration") or 0.0)
        if rounding.below(checked.stop.arrive + rounding.step, soonest):
            yield checked.breaks("travel", f"is reached at {figure(checked.stop.arrive)} s, not at {figure(soonest)} s")


def _together(meeting: Meeting, members: list[CheckedStop], rounding: Rounding) -> Iterator[Violation]:
    first, *others = members
    if len({checked.vehicle for checked in members}) < max(len(members), 2):
        yield first.breaks("meeting", f"is in the meeting {meeting.id}, which needs different parties, two at least")
    for checked in others:
        if checked.stop.site != first.stop.site:
            yield checked.breaks("meeting", f"is elsewhere than {first.name}")
        for moment in ("start", "end"):
            own = getattr(checked.stop, moment)
            theirs = getattr(first.stop, moment)
            if rounding.above(own, theirs) or rounding.below(own, theirs):
                yield checked.breaks("meeting", f"{moment}s at {figure(own)} s, but {first.name} at {figure(theirs)} s")


def _timely(
    meeting: Meeting, checked: CheckedStop, starts: dict[str, float], rounding: Rounding
) -> Iterator[Violation]:
    start = checked.stop.start
    lag = meeting.lag
    spans = [meeting.window] if meeting.window else []
    if lag is not None and lag.before not in starts:
        yield Violation("name", f"in the lag of {meeting.id}: {unknown('meeting', lag.before, starts)}")
    elif lag is not None:
        greatest = math.inf if lag.greatest is None else lag.greatest
        spans.append((starts[lag.before] - greatest, starts[lag.before] - lag.least))
    for opens, closes in spans:
        if rounding.below(start, opens) or rounding.above(start, closes):
            yield checked.breaks(
                "window", f"starts at {figure(start)} s, outside {figure(opens)} to {figure(closes)} s"
            )


def _supply(scenario: Scenario, members: list[CheckedStop]) -> Iterator[Violation]:
    for checked in members:
        if checked.stop.action != StopAction.SUPPLY:
            continue
        charger = scenario.type_of(checked.vehicle).charger if checked.vehicle in scenario.vehicle else None
        if charger is None:
            yield checked.breaks("charger", "is impossible: it is no charger")
        elif charger.at is not None and checked.stop.site not in charger.at:
            yield checked.breaks("charger", "is at none of its meeting points")
        if [other.stop.action for other in members if other is not checked] != ["charge"]:
            yield checked.breaks("charger", "must be in a meeting with exactly one other stop, a charge")
