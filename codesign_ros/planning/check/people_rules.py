"""Activities and reminders keep to the scenario, and every person can be where the plan and their calendar say."""

import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import combinations, pairwise

from codesign_ros.errors import unknown
from codesign_ros.model.actions import StopAction
from codesign_ros.model.diary import meeting_titles
from codesign_ros.model.people import Activity, Person, Reminder
from codesign_ros.model.plan import Plan, Stop
from codesign_ros.model.scenario import Scenario
from codesign_ros.paths.walking import Walks
from codesign_ros.planning.check.violation import Rounding, Violation, allowance, figure


@dataclass(frozen=True)
class _Held:
    """A meeting of the plan. That its stops agree with each other is a rule of all meetings."""

    name: str
    stop: Stop
    vehicles: list[str]
    people: list[str]

    def breaks(self, rule: str, how: str) -> Violation:
        return Violation(rule, f"{self.name} {how}", next(iter(self.vehicles), None), self.stop.id)


def check_people(scenario: Scenario, plan: Plan, rounding: Rounding) -> Iterator[Violation]:
    if not (scenario.people or plan.people or plan.unmet or any(_with_people(it.stops) for it in plan.routes)):
        return
    held = _meetings(scenario, plan)
    walks = Walks(scenario)
    yield from _names(scenario, plan)
    listed = {item.activity for item in plan.unmet}
    for activity in scenario.activities:
        if (activity.id in held) == (activity.id in listed):
            how = "is held, but listed as unmet" if activity.id in held else "is neither held nor listed as unmet"
            yield Violation("coverage", f"activity {activity.id} {how}")
        if activity.id in held:
            yield from _activity(scenario, activity, held[activity.id], rounding)
        yield from _reminders(scenario, activity, held, rounding)
    groups = [held[it.id] for it in scenario.activities if it.members and it.id in held]
    for first, second in combinations(sorted(groups, key=lambda it: it.stop.start), 2):
        if first.stop.site == second.stop.site and rounding.below(second.stop.start, first.stop.end):
            yield second.breaks("room", f"starts while {first.name} still has {first.stop.site}")
    counts = Counter(name for it in groups for name in it.people)
    short = {item.person for item in plan.unmet}
    for person in scenario.people:
        count = counts[person.id]
        limits = person.groups
        if count < limits.min and person.id not in short:
            yield Violation("groups", f"{person.id} is in {count} groups, and wants at least {limits.min}")
        if limits.max is not None and count > limits.max:
            yield Violation("groups", f"{person.id} is in {count} groups, and wants at most {limits.max}")
        yield from _day(person, [it for it in held.values() if person.id in it.people], walks, rounding)


def cost_of_people(scenario: Scenario, plan: Plan) -> float:
    prices = scenario.objective
    held = _meetings(scenario, plan)
    cost = 0.0
    for activity in scenario.activities:
        own = held.get(activity.id)
        if activity.members is not None:
            cost += prices.absence * (len(activity.invited(scenario.person)) - (len(own.people) if own else 0))
        if own is None:
            cost += prices.not_held * (not activity.mandatory)
            continue
        reminders = [held[name] for name in map(activity.reminder_id, own.people) if name in held]
        cost += sum(prices.reminder_lead * (own.stop.start - it.stop.end) for it in reminders)
        cost += sum(prices.energy * it.stop.work / 3.6e6 for it in (own, *reminders))
    return cost


def _with_people(stops: tuple[Stop, ...]) -> list[Stop]:
    return [stop for stop in stops if stop.action in (StopAction.ACTIVITY, StopAction.REMINDER)]


def _meetings(scenario: Scenario, plan: Plan) -> dict[str, _Held]:
    owners = {stop.id: (party, stop) for party, stops in plan.parties.items() for stop in stops}
    titles = meeting_titles(scenario)
    held = {}
    for meeting in plan.meetings:
        parties = [owners[name] for name in meeting.stops if name in owners and owners[name][1].site in scenario.site]
        if meeting.id in titles and parties:
            parties.sort(key=lambda item: item[0] not in scenario.vehicle)
            vehicles, people = ([n for n, _ in parties if n in kind] for kind in (scenario.vehicle, scenario.person))
            kind, title = titles[meeting.id]
            name = (
                f"activity {title}"
                if kind == StopAction.ACTIVITY
                else f"the reminder of {title} for {', '.join(people)}"
            )
            held[meeting.id] = _Held(name, parties[0][1], vehicles, people)
    return held


def _names(scenario: Scenario, plan: Plan) -> Iterator[Violation]:
    titles = meeting_titles(scenario)
    activities = {it.id for it in scenario.activities}
    people = [*(day.person for day in plan.people), *(item.person for item in plan.unmet if item.person)]
    for name in (name for name in people if name not in scenario.person):
        yield Violation("name", unknown("person", name, scenario.person))
    for name in (item.activity for item in plan.unmet if item.activity and item.activity not in activities):
        yield Violation("name", f"among the unmet: {unknown('activity', name, activities)}")
    known = {name for meeting in plan.meetings if meeting.id in titles for name in meeting.stops}
    for party, stops in plan.parties.items():
        for stop in (stop for stop in _with_people(stops) if stop.id not in known):
            message = f"{party}'s {stop.action} at {stop.site} is in no meeting that the scenario's activities have"
            yield Violation("name", message, stop=stop.id)


def _hosting(scenario: Scenario, what: Activity | Reminder, held: _Held, rounding: Rounding) -> Iterator[Violation]:
    stop = held.stop
    work = what.power * what.duration
    if rounding.below(stop.end - stop.start, what.duration):
        yield held.breaks("service", f"lasts {figure(stop.end - stop.start)} s, but needs {figure(what.duration)} s")
    if len(held.vehicles) != 1:
        yield held.breaks("host", f"has {len(held.vehicles)} vehicles, not one")
        return
    if missing := [skill for skill in what.skills if skill not in scenario.type_of(held.vehicles[0]).skills]:
        yield held.breaks("skills", f"needs {', '.join(missing)}, which {held.vehicles[0]} lacks")
    if stop.work < work - allowance(stop.work):
        yield held.breaks("work", f"claims to take {figure(stop.work)} J, but takes {figure(work)} J")


def _activity(scenario: Scenario, activity: Activity, held: _Held, rounding: Rounding) -> Iterator[Violation]:
    yield from _hosting(scenario, activity, held, rounding)
    start = held.stop.start
    fewest, most = activity.size
    windows = activity.windows
    if held.stop.site != activity.site(scenario.person):
        yield held.breaks("site", f"is at {held.stop.site}, but belongs at {activity.site(scenario.person)}")
    if windows and all(rounding.below(start, opens) or rounding.above(start, closes) for opens, closes in windows):
        spans = ", ".join(f"{figure(opens)} to {figure(closes)} s" for opens, closes in windows)
        yield held.breaks("window", f"starts at {figure(start)} s, outside {spans}")
    if not fewest <= len(held.people) <= most:
        limit = f"at least {fewest}" if len(held.people) < fewest else f"at most {most}"
        yield held.breaks("members", f"has {len(held.people)} people, but takes {limit}")
    for name in sorted(set(held.people) - set(activity.invited(scenario.person))):
        yield held.breaks("members", f"has {name}, who is not invited")


def _reminders(
    scenario: Scenario, activity: Activity, held: dict[str, _Held], rounding: Rounding
) -> Iterator[Violation]:
    own = held.get(activity.id)
    reminder = activity.reminder
    for person in activity.invited(scenario.person) if reminder else ():
        given = held.get(activity.reminder_id(person))
        comes = own is not None and person in own.people
        if own and comes and (given is None or given.people != [person]):
            yield own.breaks("reminder", f"has {person}, who gets no reminder of their own")
        elif given and not comes:
            yield given.breaks("reminder", f"is given, but {person} does not take part")
        elif own and given and reminder:
            yield from _hosting(scenario, reminder, given, rounding)
            yield from _found(scenario.person[person], given, rounding)
            lead = own.stop.start - given.stop.end
            least, most = reminder.before
            if rounding.below(lead, least) or rounding.above(lead, most):
                yield given.breaks(
                    "reminder", f"ends {figure(lead)} s before it, not {figure(least)} to {figure(most)} s"
                )


def _found(person: Person, held: _Held, rounding: Rounding) -> Iterator[Violation]:
    for start, end, site, _ in person.whereabouts():
        if site != held.stop.site and rounding.above(held.stop.end, start) and rounding.below(held.stop.start, end):
            when = figure(max(start, held.stop.start))
            yield held.breaks("whereabouts", f"is at {held.stop.site}, but at {when} s they are at {site}")
            return


def _day(person: Person, meetings: list[_Held], walks: Walks, rounding: Rounding) -> Iterator[Violation]:
    """Checks that the person can walk between their meetings and their calendar's entries.

    How they get from one entry of their own calendar to the next is up to them.
    """
    opens, closes = person.hours or (0.0, math.inf)
    fixed = [(-math.inf, opens, person.room, "the start of their day"), (closes, math.inf, person.room, "its end")]
    for start, end, site, entry in person.whereabouts():
        if entry and entry.busy:
            fixed.append((start, end, site, entry.title or f"their entry from {figure(start)} s"))

    def walk(held: _Held, origin: tuple[str, str], goal: tuple[str, str], time: float) -> Iterator[Violation]:
        needed = walks.seconds(person.id, origin[0], goal[0])
        if time < math.inf and rounding.below(time, needed):
            way = f"from {origin[1]} at {origin[0]} to {goal[1]} at {goal[0]}"
            yield held.breaks("walk", f"leaves {person.id} {figure(time)} s {way}, which takes {figure(needed)} s")

    meetings = sorted(meetings, key=lambda held: held.stop.start)
    for held in meetings:
        stop = held.stop
        here = (held.stop.site, "it")
        for start, end, site, title in fixed:
            if not rounding.below(stop.start, end):
                yield from walk(held, (site, title), here, stop.start - end)
            elif not rounding.above(stop.end, start):
                yield from walk(held, here, (site, title), start - stop.end)
            else:
                busy = f"is busy with {title}" if math.isfinite(start + end) else "is outside their hours"
                yield held.breaks("calendar", f"is at {figure(stop.start)} s, when {person.id} {busy}")
    for first, second in pairwise(meetings):
        yield from walk(
            second, (first.stop.site, first.name), (second.stop.site, "it"), second.stop.start - first.stop.end
        )
