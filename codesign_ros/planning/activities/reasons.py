"""Why an activity is not held, or somebody gets too few."""

from collections import Counter
from collections.abc import Iterator

from codesign_ros.model.plan import Unmet
from codesign_ros.planning.activities.draft import Draft
from codesign_ros.planning.activities.problem import ActivitySession, DayProblem
from codesign_ros.planning.travel import Travel


def obstacle(problem: DayProblem, session: ActivitySession) -> str | None:
    """What keeps the activity from being held whatever else is planned, or None."""
    activity = session.activity
    vehicle = "no vehicle" + (" in service" if problem.situation.off_duty else "")
    if (site := problem.sites[session.site]) in problem.situation.shut:
        return f"{site} cannot be used"
    if not session.job.robots:
        return f"{vehicle} has the skills {', '.join(activity.skills)}" if activity.skills else f"there is {vehicle}"
    needs_reminders = sum(not guest.needs_reminder for guest in session.guests.values()) < session.fewest
    if activity.reminder and session.reminder and not session.reminder.robots and needs_reminders:
        return f"{vehicle} has the skills for its reminders, {', '.join(activity.reminder.skills)}"
    if activity.person in problem.situation.absent:
        return f"{activity.person} is absent"
    if not session.spans:
        return "its windows have passed, or hold no whole second"
    willing = [guest for n, guest in session.guests.items() if not session.group or problem.quotas[n][1] > 0]
    spans = [span for guest in willing for span in guest.spans]
    if max((sum(a <= time <= b for a, b in spans) for time, _ in spans), default=0) >= session.fewest:
        return None
    who = f"is {activity.person}" if activity.person else f"are {session.fewest} of its people"
    return f"at no time {who} free for it" + (" and for a reminder before it" if activity.reminder else "")


def impossible_activities(travel: Travel) -> tuple[Unmet, ...]:
    """The activities that skills and calendars rule out."""
    if not travel.scenario.activities:
        return ()
    problem = DayProblem(travel, relaxed=True)
    reasons = {session.activity.id: obstacle(problem, session) for session in problem.sessions}
    return tuple(Unmet(activity=name, reason=reason, impossible=True) for name, reason in reasons.items() if reason)


def unmet_in(problem: DayProblem, draft: Draft) -> Iterator[Unmet]:
    hosts = {step.session: step for step in draft.steps if step.is_activity}
    for session in (session for session in problem.sessions if session not in hosts):
        otherwise = "no time was found for it beside the other activities"
        if not session.activity.mandatory:
            otherwise = "no time was found at which it is worth its cost"
        yield Unmet(activity=session.activity.id, reason=obstacle(problem, session) or otherwise)
    counts = Counter(person for session, step in hosts.items() if session and session.group for person in step.people)
    for number, person in enumerate(problem.scenario.people):
        if (lacking := problem.quotas[number][0] - counts[number]) > 0:
            yield Unmet(person=person.id, reason=f"no place was found in {lacking} more of the group activities")
