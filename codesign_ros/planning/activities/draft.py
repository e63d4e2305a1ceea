"""A day as one list of steps. It gives the order for every robot, person, room and plug, and the times follow."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from codesign_ros.planning.activities.problem import NEVER, ActivitySession, DayProblem, RobotJob

# How long a robot stays at a plug: until it can reach the next, until it is full, or until it has to leave.
ENOUGH, FULL, UNTIL_NEEDED = range(3)
_ROUNDS = 6  # in which a reminder may be put off, because its activity turned out to be later
_NOISE = 1e-6  # J of rounding that is forgiven in a charge
_DAY = 86_400  # s


class DayStep(NamedTuple):
    """A meeting, or with no `job` a stop at a plug."""

    robot: int
    site: int
    job: RobotJob | None = None
    session: ActivitySession | None = None
    people: tuple[int, ...] = ()
    first: int = 0  # the span of its start
    last: int = NEVER
    stay: int = FULL

    @property
    def is_activity(self) -> bool:
        return self.session is not None and self.job is self.session.job

    def meeting_id(self, problem: DayProblem) -> str:
        assert self.session is not None
        activity = self.session.activity
        return activity.id if self.is_activity else activity.reminder_id(problem.scenario.people[self.people[0]].id)


@dataclass
class Draft:
    steps: list[DayStep]
    starts: list[int]  # the earliest
    lengths: list[int]  # for which each keeps its robot
    # The first robot whose battery runs short, and before which step; at its end, that is the number of steps.
    short: tuple[int, int] | None
    travel_cost: float
    cost: float = math.inf


def play(problem: DayProblem, steps: list[DayStep], floors: Sequence[int] | None = None) -> Draft | None:
    """The earliest times, or None if the steps cannot keep their windows in this order."""
    starts = list(floors or [step.first for step in steps])
    needs, following = _needs(problem, steps)
    for _ in range(_ROUNDS):
        draft, settled = _forward(problem, steps, starts, needs, following)
        if draft is None or settled:
            return draft
    return None


def _needs(problem: DayProblem, steps: list[DayStep]) -> tuple[dict[int, float], dict[int, int]]:
    """For each stop at a plug: the charge that takes its robot to the next, and the robot's next step."""
    robots = problem.robots
    needs = {}
    following = {}
    ahead = [(robot.home, robot.reserve, -1) for robot in robots]
    for index in range(len(steps) - 1, -1, -1):
        number, site, job = steps[index][:3]
        robot = robots[number]
        goal, need, after = ahead[number]
        need += robot.energy[site][goal] + robot.idle * robot.time[site][goal]
        if job is None:
            needs[index] = need
            following[index] = after
            need = robot.reserve
        else:
            need += robot.factor * job.work + robot.idle * (job.duration + robot.buffer)
        ahead[number] = site, need, index
    return needs, following


def _forward(
    problem: DayProblem, steps: list[DayStep], starts: list[int], needs: dict[int, float], following: dict[int, int]
) -> tuple[Draft | None, bool]:
    robots = problem.robots
    walk = problem.walk
    settled = True
    cost = 0.0
    short = None
    states = [(robot.home, robot.ready, robot.charge) for robot in robots]
    seen: dict[int, tuple[int, int]] = {}  # each person's last site, and when they can leave it
    rooms: dict[int, int] = {}
    slots: dict[int, list[int]] = {}  # when each of a site's slots is free
    reminders: dict[ActivitySession, list[int]] = {}
    lengths = []
    stays = []
    for index, (number, site, job, session, people, _, last, stay) in enumerate(steps):
        robot = robots[number]
        origin, free, charge = states[number]
        start = free + robot.time[origin][site]
        if start < starts[index]:
            start = starts[index]
        shared = site in problem.slots and (slots.get(site) or slots.setdefault(site, [0] * problem.slots[site]))
        if shared and shared[0] > start and (origin != site or shared[0] > free + problem.handover[site]):
            start = shared[0]
        if job is not None and session is not None:
            for person in people:
                if person in seen and (there := seen[person][1] + walk(person, seen[person][0], site)) > start:
                    start = there
            if job is session.job:
                own = reminders.get(session, ())
                start = max(start, rooms.get(site, 0) * session.group, *[starts[n] + session.lag[0] for n in own])
                for other in own:
                    if starts[other] < start - session.lag[1]:
                        starts[other] = start - session.lag[1]
                        settled = False
                if session.group:
                    rooms[site] = start + job.duration
            else:
                reminders.setdefault(session, []).append(index)
        charge -= robot.energy[origin][site] + robot.idle * (start - free)
        if job is not None:
            length = job.duration + robot.buffer
            if start > last:
                return None, True
            charge -= robot.factor * job.work + robot.idle * length
            for person in people:
                seen[person] = site, start + job.duration
        if charge < robot.reserve - _NOISE and (job is not None or origin != robot.home or not robot.under_way):
            short = short or (number, index)
            charge = robot.reserve
        if job is None:
            plug = robot.plugs[site]
            target = plug.battery.capacity
            if stay == ENOUGH and not plug.fills:
                target = min(max(needs[index], charge), target)
            length = math.ceil(plug.time(charge, target))
            if stay == UNTIL_NEEDED and (after := following[index]) >= 0:
                length = max(length, starts[after] - robot.time[site][steps[after].site] - start)
                stays.append((after, starts[after]))
            charge = target
        if shared:
            shared[0] = start + length + problem.handover[site]
            shared.sort()
        cost += robot.cost[origin][site]
        starts[index] = start
        states[number] = (site, start + length, charge)
        lengths.append(length)
    for number, (robot, (origin, free, charge)) in enumerate(zip(robots, states, strict=True)):
        if origin != robot.home or robot.under_way:
            way = robot.time[origin][robot.home]
            # One that is under way may charge for its way home, however late that makes it.
            if free + way > robot.until and any(it.robot == number and (it.job or not robot.under_way) for it in steps):
                return None, True
            if charge - robot.energy[origin][robot.home] - robot.idle * way < robot.reserve - _NOISE:
                short = short or (number, len(steps))
            cost += robot.cost[origin][robot.home] + robot.fixed_cost
    settled = settled and all(starts[after] == assumed for after, assumed in stays)
    return Draft(steps, starts, lengths, short, cost), settled


def latest(problem: DayProblem, draft: Draft, *, pinned: bool = False, hurried: bool = False) -> list[int]:
    """The latest starts. Activities with reminders may be `pinned`; if `hurried`, charging takes no time."""
    robots = problem.robots
    steps = draft.steps
    found = list(draft.starts)
    ahead = [(robot.home, robot.until) for robot in robots]
    due: dict[int, tuple[int, int]] = {}
    users: dict[int, int] = {}  # the next step at each site that has a single slot
    rooms: dict[int, int] = {}
    activities: dict[ActivitySession, int] = {}
    for index in range(len(steps) - 1, -1, -1):
        number, site, job, session, people, _, last, _ = steps[index]
        robot = robots[number]
        goal, deadline = ahead[number]
        length = draft.lengths[index]
        length *= job is not None or not hurried
        start = min(last, deadline - robot.time[site][goal] - length)
        if (user := users.get(site)) is not None and steps[user].robot != number:
            start = min(start, found[user] - problem.handover[site] - length)
        if problem.slots.get(site) == 1:
            users[site] = index
        if job is not None and session is not None:
            for person in people:
                if person in due:
                    start = min(start, due[person][1] - problem.walk(person, site, due[person][0]) - job.duration)
            if job is not session.job:
                start = min(start, activities[session] - session.lag[0])
            else:
                start = min(start, rooms.get(site, NEVER) - job.duration) if session.group else start
                start = activities[session] = found[index] if pinned and session.reminder else max(start, found[index])
                if session.group:
                    rooms[site] = start
        if start > found[index]:
            found[index] = start
        ahead[number] = site, found[index]
        for person in people:
            due[person] = ahead[number]
    return found


def with_late_reminders(problem: DayProblem, draft: Draft) -> Draft:
    """The draft with each reminder as near to its activity as it can be, and all else as early as that allows."""
    bounds = zip(draft.steps, draft.starts, latest(problem, draft, pinned=True), strict=True)
    floors = [late if step.job and not step.is_activity else early for step, early, late in bounds]
    moved = play(problem, draft.steps, floors)
    return moved if moved is not None and moved.short is None else draft


def price(
    problem: DayProblem, draft: Draft, starts: Sequence[float] | None = None, *, with_penalties: bool = True
) -> float:
    """The draft's cost at these starts, or by default with the reminders as late as they can be."""
    prices = problem.prices
    announced = problem.situation.announced
    cost = draft.travel_cost
    if starts is None and (announced or any(robot.idle for robot in problem.robots)):
        starts = with_late_reminders(problem, draft).starts
    starts = starts or (latest(problem, draft, pinned=True) if prices.reminder_lead else draft.starts)
    held: dict[ActivitySession, float] = {}
    penalty = problem.penalty * with_penalties
    counts = [0] * len(problem.quotas)
    for index in range(len(draft.steps) - 1, -1, -1):
        step = draft.steps[index]
        job, session, people = step[2:5]
        if job is None or session is None:
            continue
        cost += problem.energy_price * job.work
        if job is not session.job:
            cost += prices.reminder_lead * (held[session] - starts[index] - job.duration)
            continue
        held[session] = starts[index]
        if session.group:
            cost += prices.absence * (session.invited - len(people))
            for person in people:
                counts[person] += 1
        if announced:
            # People have been told. Moving an activity by a day is as bad as losing one of them.
            moved = abs(starts[index] - announced.get(session.activity.id, starts[index]))
            kept = sum(session.reminder is not None and not session.guests[n].needs_reminder for n in people)
            cost += (prices.absence or 1.0) * (moved * len(people) / _DAY - kept)
    for session in problem.sessions:
        if session not in held:
            cost += penalty if session.activity.mandatory else prices.not_held
            cost += prices.absence * session.invited * session.group
    return cost + penalty * sum(max(quota[0] - count, 0) for quota, count in zip(problem.quotas, counts))
