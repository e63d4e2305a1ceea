"""Putting one more meeting into a draft, with whatever charging that calls for."""

import heapq
from bisect import bisect_right
from collections.abc import Iterable, Iterator
from itertools import count, pairwise
from random import Random

from codesign_ros.planning.activities.draft import ENOUGH, FULL, UNTIL_NEEDED, DayStep, Draft, latest, play, price
from codesign_ros.planning.activities.problem import NEVER, ActivitySession, DayProblem, Span

Candidate = tuple[float, list[DayStep]]  # what it is likely to add to the cost, and the steps
_TRIALS = 24  # candidates that are timed for one insertion, at most
_SUCCESSES = 2  # feasible candidates, after which the best is taken


class Inserter:
    def __init__(self, problem: DayProblem, random: Random) -> None:
        self.problem = problem
        self._random = random
        self.work = 0  # steps played so far
        self.noise = 0.0  # the share by which costs are blurred when candidates are ranked

    def timed(self, steps: list[DayStep]) -> Draft | None:
        self.work += len(steps) + 5
        return play(self.problem, steps)

    def priced(self, steps: list[DayStep]) -> Draft | None:
        """The steps as a priced draft, or None unless they keep every rule as they are."""
        draft = self.timed(steps)
        if draft is None or draft.short:
            return None
        draft.cost = price(self.problem, draft)
        return draft

    def best(self, candidates: Iterable[Candidate], trials: int = _TRIALS) -> Draft | None:
        """Cheapest first. One that runs a battery short comes back with each stop at a plug that might help."""
        order = count()
        found = list[Draft]()
        queue = [(self._blurred(cost), next(order), steps, False) for cost, steps in candidates]
        heapq.heapify(queue)
        while queue and trials and len(found) < _SUCCESSES:
            cost, _, steps, hurried = heapq.heappop(queue)
            trials = trials - 1
            draft = self.timed(steps)
            if draft is None:
                if not hurried and (quicker := self._hurried(steps)) != steps:
                    heapq.heappush(queue, (cost, next(order), quicker, True))
            elif draft.short:
                # The longer a chain of repairs, the less likely it is to end well.
                for extra, mended in self._with_charge(draft):
                    heapq.heappush(queue, (cost + self._blurred(extra), -next(order), mended, hurried))
            else:
                draft.cost = price(self.problem, draft)
                found.append(draft)
        return min(found, key=lambda draft: draft.cost, default=None)

    def with_activity(self, draft: Draft, session: ActivitySession, spans: list[Span]) -> Draft | None:
        """The draft with this activity in its best place, or None.

        The activity has its person, unless people are yet to be chosen or reminded.
        """
        people = () if session.group or session.reminder else tuple(session.guests)
        draft, late = self._shuffled(draft)
        steps = [
            DayStep(n, session.site, session.job, session, people, *span) for n in session.job.robots for span in spans
        ]
        return self.best(found for step in steps for found in self._places(draft, late, draft.steps, step))

    def with_member(self, draft: Draft, session: ActivitySession, person: int) -> Draft | None:
        guest = session.guests[person]
        least, most = session.lag
        candidates = []
        host = next(step for step in draft.steps if step.job is session.job)
        spans = [(max(a, host.first), min(b, host.last)) for a, b in guest.spans if a <= host.last and b >= host.first]
        if not spans:
            return None
        draft, late = self._shuffled(draft)
        index = draft.steps.index(host)
        for first, last in spans:
            opens, closes = max(first, draft.starts[index]), min(last, late[index])
            if opens > closes:
                continue
            steps = list(draft.steps)
            steps[index] = host._replace(people=(*host.people, person), first=first, last=last)
            if not guest.needs_reminder or session.reminder is None:
                candidates.append((0.0, steps))
                continue
            for site, *span in guest.reminders:
                bounds = max(span[0], opens - most), min(span[1], closes - least)
                for robot in session.reminder.robots if bounds[0] <= bounds[1] else ():
                    step = DayStep(robot, site, session.reminder, session, (person,), *span)
                    candidates += self._places(draft, late, steps, step, bounds, index)
        return self.best(candidates)

    def _blurred(self, cost: float) -> float:
        return cost * (1 + self.noise * (2 * self._random.random() - 1))

    def _shuffled(self, draft: Draft) -> tuple[Draft, list[int]]:
        """The same orders in another list: as if each step were put off by the same share of its slack."""
        self.work += len(draft.steps)
        late = latest(self.problem, draft, hurried=self._random.random() < 0.5)
        share = self._random.random()
        order = sorted(range(len(late)), key=lambda n: draft.starts[n] + share * (late[n] - draft.starts[n]))
        steps, starts, lengths = ([values[n] for n in order] for values in (draft.steps, draft.starts, draft.lengths))
        return Draft(steps, starts, lengths, None, draft.travel_cost), [late[n] for n in order]  # type: ignore[arg-type]

    def _places(
        self,
        draft: Draft,
        late: list[int],
        steps: list[DayStep],
        step: DayStep,
        span: Span | None = None,
        end: int = NEVER,
    ) -> Iterator[Candidate]:
        """Each gap of the step's robot in which it may fit. A reminder must come before the index `end`."""
        robot = self.problem.robots[step.robot]
        site = step.site
        size = len(steps)
        assert step.job is not None
        own = [index for index, other in enumerate(steps) if other.robot == step.robot]
        first, last = span or (step.first, step.last)
        for before, after in pairwise([-1, *own, size]):
            origin = robot.home
            free = robot.ready
            if before >= 0:
                origin = steps[before].site
                free = draft.starts[before] + draft.lengths[before] * bool(steps[before].job)
            if before >= end or free > last:
                return
            goal, due = (steps[after].site, late[after]) if after < size else (robot.home, robot.until)
            opens = max(first, free + robot.time[origin][site])
            closes = min(last, due - robot.time[site][goal] - step.job.duration - robot.buffer)
            if opens > closes:
                continue
            cost = robot.cost[origin][site] + robot.cost[site][goal]
            cost += -robot.cost[origin][goal] if own or robot.under_way else robot.fixed_cost
            if step.session and end < size:
                lead = max(draft.starts[end] - closes, step.session.lag[0]) - step.session.lag[0]
                cost += self.problem.prices.reminder_lead * lead
            time = opens + (closes - opens) * self._random.random()
            index = bisect_right(draft.starts, time, before + 1, min(after, end))
            yield cost, [*steps[:index], step, *steps[index:]]

    def _hurried(self, steps: list[DayStep]) -> list[DayStep]:
        """The steps with a random part of the charging cut to what is needed."""
        share = self._random.choice((0.5, 1.0))
        draw = self._random.random
        return [step._replace(stay=ENOUGH) if step.job is None and draw() < share else step for step in steps]

    def _with_charge(self, draft: Draft) -> Iterator[Candidate]:
        """A stop at a plug in each gap since the last, from which a full battery would last long enough."""
        assert draft.short is not None
        number, end = draft.short
        steps = draft.steps
        robot = self.problem.robots[number]
        own = [n for n in range(end) if steps[n].robot == number]
        stay = self._random.choice((FULL, UNTIL_NEEDED)) if robot.idle else FULL
        after = end
        goal = robot.home
        need = robot.reserve
        if end < len(steps):
            goal = steps[end].site
            job = steps[end].job
            need += robot.factor * job.work if job else 0.0
        for before in [*reversed(own), -1]:
            origin = steps[before].site if before >= 0 else robot.home
            free = draft.starts[before] + draft.lengths[before] if before >= 0 else robot.ready
            plugged = before >= 0 and steps[before].job is None
            for site, plug in robot.plugs.items():
                again = (plugged and site == origin) or (after < len(steps) and steps[after][1:3] == (site, None))
                if not again and need + robot.energy[site][goal] <= plug.battery.capacity:
                    cost = robot.cost[origin][site] + robot.cost[site][goal] - robot.cost[origin][goal]
                    index = bisect_right(draft.starts, free + robot.time[origin][site], before + 1, after)
                    yield cost, [*steps[:index], DayStep(number, site, stay=stay), *steps[index:]]
            if plugged and robot.idle and steps[before].stay != UNTIL_NEEDED:
                longer = steps[before]._replace(stay=steps[before].stay + 1)
                yield 0.0, [*steps[:before], longer, *steps[before + 1 :]]
            if before < 0 or (job := steps[before].job) is None:
                return
            need += robot.energy[origin][goal] + robot.factor * job.work
            after = before
            goal = origin
