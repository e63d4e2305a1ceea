"""From a draft to the stops and meetings that the timing stage takes."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace

from codesign_ros.model.actions import StopAction
from codesign_ros.model.plan import Lag
from codesign_ros.planning.activities.draft import DayStep, Draft
from codesign_ros.planning.activities.problem import DayProblem
from codesign_ros.planning.timing.agendas import Agendas, plain_target
from codesign_ros.planning.timing.graph import Target


def agendas_of(problem: DayProblem, draft: Draft, kept: Mapping[str, Sequence[str]] | None = None) -> Agendas:
    """The draft as each party's targets. No meeting may start before its time in the draft.

    `kept` holds the ids of the stops that each vehicle already has.
    """
    people = problem.scenario.people
    agendas = defaultdict[str, list[Target]](list)
    starts = {}
    for index, (step, start) in enumerate(zip(draft.steps, draft.starts, strict=True)):
        vehicle = problem.robots[step.robot].id
        site = problem.sites[step.site]
        before = (kept or {}).get(vehicle, ())
        if step.job is None:
            targets = {
                vehicle: plain_target(f"{vehicle}:charge{len(before) + len(agendas[vehicle])}", site, StopAction.CHARGE)
            }
        else:
            shared = _meeting(problem, step, start, draft.steps[index + 1 :])
            name = f"{shared.id}:{vehicle}"
            targets = {
                vehicle: replace(shared, id=name + (f".{len(before)}" if name in before else ""), work=step.job.work)
            }
            for person in (people[number] for number in sorted(step.people)):
                origin = agendas[person.id][-1].site if agendas[person.id] else None
                walk = problem.walks.seconds(person.id, origin or person.room, site)
                targets[person.id] = replace(shared, id=f"{shared.id}:{person.id}", walk=walk)
        for party, target in targets.items():
            agendas[party].append(target)
            starts[target.id] = start
    return Agendas.of_targets(agendas, starts, {person.id: (person.room, 0.0) for person in people})


def _meeting(problem: DayProblem, step: DayStep, start: int, later: list[DayStep]) -> Target:
    assert step.session is not None
    activity = step.session.activity
    name = step.meeting_id(problem)
    closes = float(step.last + problem.margin)
    lag = None
    if step.is_activity:
        action = StopAction.ACTIVITY
        duration = activity.duration
        closes = min(closes, max((last for first, last in activity.windows if first <= start), default=closes))
        groups = (it.session for it in later if it.is_activity and it.session and it.session.group)
        if step.session.group and (following := next((it for it in groups if it.site == step.site), None)):
            lag = Lag(before=following.activity.id, least=duration)
    else:
        assert activity.reminder is not None
        action = StopAction.REMINDER
        duration = activity.reminder.duration
        least, most = activity.reminder.before
        lag = Lag(before=activity.id, least=duration + least, greatest=duration + most)
    site = problem.sites[step.site]
    return plain_target(name, site, action, service=duration, window=(start, closes), meeting=name, lag=lag)
