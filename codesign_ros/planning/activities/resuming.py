"""What is left of a plan, as the steps from which the search begins again."""

from collections.abc import Iterable
from typing import NamedTuple

from codesign_ros.planning.activities.draft import FULL, UNTIL_NEEDED, DayStep
from codesign_ros.planning.activities.problem import NEVER, ActivitySession, DayProblem, common


class Booking(NamedTuple):
    """A meeting, or else a stop at a plug."""

    start: float
    vehicle: str
    site: str
    meeting: str | None = None
    people: tuple[str, ...] = ()


def steps_of(problem: DayProblem, bookings: Iterable[Booking]) -> list[DayStep]:
    """The bookings as steps for the search.

    An activity waits for its people no longer than it lasts. The search then weighs that wait against their absence.
    """
    robots = {robot.id: n for n, robot in enumerate(problem.robots)}
    ordered = sorted(bookings, key=lambda it: it[:2])
    planned = {it.meeting: it for it in ordered}
    steps = dict[Booking, DayStep]()
    for booking in ordered:
        robot = robots[booking.vehicle]
        site = problem.sites.index(booking.site)
        if booking.meeting is None and site in problem.robots[robot].plugs:
            steps[booking] = DayStep(robot, site, stay=UNTIL_NEEDED if problem.robots[robot].idle else FULL)
    for session in (it for it in problem.sessions if it.activity.id in planned):
        steps |= _session_steps(problem, session, planned, robots)

    def time_of(booking: Booking) -> float:
        """A delay may have pushed a reminder past its activity."""
        session = steps[booking].session
        is_reminder = session is not None and not steps[booking].is_activity
        return min(booking.start, planned[session.activity.id].start - 1) if session and is_reminder else booking.start

    return [steps[booking] for booking in sorted((it for it in ordered if it in steps), key=time_of)]


def _session_steps(
    problem: DayProblem, session: ActivitySession, planned: dict[str | None, Booking], robots: dict[str, int]
) -> dict[Booking, DayStep]:
    activity = session.activity
    steps = {}
    people = list[int]()
    host = planned[activity.id]
    if robots[host.vehicle] not in session.job.robots:
        return {}
    time = round(max(problem.situation.announced.get(activity.id, host.start), problem.situation.now))
    spans = [(time, NEVER)]
    soon = time + session.job.duration
    for number, guest in session.guests.items():
        name = problem.scenario.people[number].id
        shared = [span for span in common(spans, guest.spans) if span[0] <= soon]
        if name not in host.people or not shared:
            continue
        if guest.needs_reminder:
            given = planned.get(activity.reminder_id(name))
            places = [
                it
                for it in guest.reminders
                if given and given.site == problem.sites[it[0]] and given.start <= it[2] + problem.margin
            ]
            if not (given and places and session.reminder and robots[given.vehicle] in session.reminder.robots):
                continue
            site, *span = places[0]
            steps[given] = DayStep(robots[given.vehicle], site, session.reminder, session, (number,), *span)
        spans = shared[:1]
        people = [*people, number]
    if not people:
        return {}
    return steps | {host: DayStep(robots[host.vehicle], session.site, session.job, session, tuple(people), *spans[0])}
