"""Ruin and recreate for a day of activities, with simulated annealing."""

import math
from collections import Counter
from collections.abc import Callable
from random import Random

from codesign_ros.planning.activities.draft import ENOUGH, FULL, DayStep, Draft, play, price
from codesign_ros.planning.activities.insertion import Inserter
from codesign_ros.planning.activities.problem import NEVER, ActivitySession, DayProblem, Span, common
from codesign_ros.planning.budget import Budget

_WORK_PER_MEETING = 25_000  # steps that are played for each meeting, with no time limit
_MOST_WORK = 1_000_000  # steps in all, which take a few seconds
_HOTTEST = 1.0  # the first temperature, in costs of a usual leg
_COOLEST = 0.02  # the last temperature
_MOST_REMOVED = 8  # steps in one ruin
_TIMES_TRIED = 4  # for a group, of which the one that suits most people is taken


def search(
    problem: DayProblem,
    budget: Budget,
    seed: int,
    *,
    effort: float = 1.0,
    ends_early: bool = False,
    start: list[DayStep] | None = None,
    progress: Callable[[float, str], None] = lambda *_: None,
) -> Draft:
    """The best day found.

    Without a time limit it does an amount of work that suits the problem, times `effort`. With one it uses all the
    time, unless it `ends_early` when that work is done.
    """
    random = Random(seed)
    seconds = budget.left
    day = _DaySearch(problem, random)
    meetings = sum(1 + min(it.most, len(it.guests)) * bool(it.reminder) for it in problem.sessions if it.guests)
    work = effort * min(_WORK_PER_MEETING * meetings, _MOST_WORK)
    legs = [cost for robot in problem.robots for row in robot.cost for cost in row]
    scale = sum(legs) / len(legs) + 300 * problem.prices.reminder_lead or 1.0
    best = current = day.recreated(day.salvaged(start or []), budget)
    while meetings and not budget.spent:
        done = day.inserter.work / work if ends_early or not seconds else 0.0
        done = max(done, 1 - (budget.left or 0.0) / seconds) if seconds else done
        if done >= 1:
            break
        progress(done, f"cost {best.cost:,.2f}")
        draft = day.recreated(day.ruined(current), budget)
        heat = scale * _HOTTEST * (_COOLEST / _HOTTEST) ** done
        if draft.cost < current.cost - heat * math.log(1 - random.random()):
            current = draft
        if draft.cost < best.cost - 1e-9:
            best = draft
    return best


class _DaySearch:
    def __init__(self, problem: DayProblem, random: Random) -> None:
        self.inserter = Inserter(problem, random)
        self._problem = problem
        self._random = random
        self._possible = [it for it in problem.sessions if len(it.guests) >= it.fewest and it.job.robots]

    def salvaged(self, steps: list[DayStep]) -> Draft:
        """As many of an earlier plan's steps as still fit."""
        while (draft := self.inserter.best([(0.0, steps)])) is None and steps:
            steps = _without(steps, {self._culprit(steps)}, widen=False)
        if draft is None:  # a robot cannot even get to its end
            draft = play(self._problem, [])
            assert draft is not None
            draft.cost = price(self._problem, draft)
        return draft

    def _culprit(self, steps: list[DayStep]) -> DayStep:
        """The first step that cannot be made in time, or else the last."""
        fitting = (n for n in range(len(steps) - 1, -1, -1) if self.inserter.timed(steps[:n]) is not None)
        return steps[next(fitting, 0)]

    def ruined(self, draft: Draft) -> Draft:
        random = self._random
        steps = draft.steps
        self.inserter.noise = random.choice((0.0, 0.2, 1.0))
        if not steps:
            self.inserter.work += 100
            return draft
        count = random.randint(1, _MOST_REMOVED)
        seed = random.randrange(len(steps))
        kind = random.random()
        near = sorted(range(len(steps)), key=lambda n: abs(draft.starts[n] - draft.starts[seed]))
        if kind < 0.3:
            near = [n for n in near if steps[n].robot == steps[seed].robot]
        elif kind < 0.65:
            random.shuffle(near)
        chosen = {steps[n] for n in near[:count]}
        if random.random() < 0.6:  # a whole group is dear to put back, so most ruins spare it
            chosen = {step for step in chosen if not (step.is_activity and step.session and step.session.group)}
        leaving = {
            (step.session, person)
            for step in steps
            if step.is_activity and step.session and step.session.group
            for person in step.people
            if not step.session.guests[person].needs_reminder and random.random() < 0.2
        }
        ruined = self.inserter.best([(0.0, _without(steps, chosen, leaving))]) or draft
        return self._tidied(ruined) if random.random() < 0.5 else ruined

    def recreated(self, draft: Draft, budget: Budget) -> Draft:
        """The draft with more inserted: mandatory activities, then each group at its smallest, then other people."""
        random = self._random
        sessions = random.sample(self._possible, len(self._possible))
        if random.random() < 0.7:
            sessions.sort(key=lambda session: not session.activity.mandatory)
        for session in sessions:
            if budget.interrupted.is_set():
                break
            if session in _hosts(draft):
                draft = self._quorate(draft, session) or self._dropped(draft, session)
            if session not in _hosts(draft) and self._is_wanted(session):
                draft = self._opened(draft, session) or draft
        places = [(session, person) for session in _hosts(draft) if session.group for person in session.guests]
        random.shuffle(places)
        for session, person in sorted(places, key=lambda place: not self._problem.quotas[place[1]][0]):
            joined = None if budget.interrupted.is_set() else self._joined(draft, session, person)
            draft = joined if joined and joined.cost < draft.cost else draft
        for session, host in _hosts(draft).items():
            if len(host.people) < session.fewest:
                draft = self._dropped(draft, session)
            elif not session.activity.mandatory and self._may_not_pay(host):
                draft = min(draft, self._dropped(draft, session), key=lambda draft: draft.cost)
        widened = self.inserter.priced(_without(draft.steps, set()))
        return self._tidied(widened if widened and widened.cost <= draft.cost + 1e-9 else draft)

    def _is_wanted(self, session: ActivitySession) -> bool:
        prices = self._problem.prices
        quotas = self._problem.quotas
        pays = prices.not_held or (session.group and (prices.absence or any(quotas[n][0] for n in session.guests)))
        return bool(session.activity.mandatory or pays)

    def _may_not_pay(self, host: DayStep) -> bool:
        assert host.session is not None
        prices = self._problem.prices
        return not (host.session.group and prices.absence) or self._random.random() < 0.2

    def _opened(self, draft: Draft, session: ActivitySession) -> Draft | None:
        spans = self._time_for(draft, session) if session.group else next(iter(session.guests.values())).spans
        told = self._problem.situation.announced.get(session.activity.id)
        if told is not None and self._random.random() < 0.7:  # steps start as early as their spans allow
            spans = common(spans, [(round(told), NEVER)])
        opened = self.inserter.with_activity(draft, session, spans) if spans else None
        return opened and self._quorate(opened, session)

    def _time_for(self, draft: Draft, session: ActivitySession) -> list[Span]:
        """A random time at which enough people are free, with the slack that they have."""
        counts = _attendance(draft)
        spans = [
            s for n, guest in session.guests.items() if counts[n] < self._problem.quotas[n][1] for s in guest.spans
        ]
        options: list[tuple[int, Span]] = []
        for _ in range(4 * _TIMES_TRIED if spans else 0):
            time = self._random.randint(*self._random.choice(spans))
            around = [span for span in spans if span[0] <= time <= span[1]]
            if len(around) >= session.fewest and len(options) < _TIMES_TRIED:
                firsts = sorted(span[0] for span in around)
                lasts = sorted(span[1] for span in around)
                shared = self._random.random() < 0.5
                span = (firsts[-1], lasts[0]) if shared else (time, lasts[-session.fewest])
                options.append((min(len(around), session.most), span))
        return [max(options, key=lambda option: option[0])[1]] if options else []

    def _quorate(self, draft: Draft, session: ActivitySession) -> Draft | None:
        guests = self._random.sample(list(session.guests), len(session.guests))
        counts = _attendance(draft)
        for person in sorted(guests, key=lambda person: counts[person] >= self._problem.quotas[person][0]):
            if len(_hosts(draft)[session].people) >= session.fewest:
                break
            draft = self._joined(draft, session, person) or draft
        return draft if len(_hosts(draft)[session].people) >= session.fewest else None

    def _joined(self, draft: Draft, session: ActivitySession, person: int) -> Draft | None:
        people = _hosts(draft)[session].people
        sated = session.group and _attendance(draft)[person] >= self._problem.quotas[person][1]
        if sated or person in people or len(people) >= session.most:
            return None
        return self.inserter.with_member(draft, session, person)

    def _dropped(self, draft: Draft, session: ActivitySession) -> Draft:
        return self.salvaged([step for step in draft.steps if step.session is not session])

    def _tidied(self, draft: Draft) -> Draft:
        """The draft without needless charging stops, and with charges that hold up less."""
        plugged = [n for n, step in enumerate(draft.steps) if step.job is None]
        for index in reversed(plugged):
            before = draft.steps[:index]
            step = draft.steps[index]
            after = draft.steps[index + 1 :]
            other = self.inserter.priced([*before, *after])
            if other is None and self._random.random() < 0.4:
                other = self.inserter.priced([*before, step._replace(stay=ENOUGH if step.stay else FULL), *after])
            draft = other if other and other.cost <= draft.cost + 1e-9 else draft
        return draft


def _hosts(draft: Draft) -> dict[ActivitySession, DayStep]:
    return {step.session: step for step in draft.steps if step.session and step.job is step.session.job}


def _attendance(draft: Draft) -> Counter[int]:
    return Counter(person for session, host in _hosts(draft).items() if session.group for person in host.people)


def _without(
    steps: list[DayStep],
    gone: set[DayStep],
    leaving: set[tuple[ActivitySession, int]] | None = None,
    *,
    widen: bool = True,
) -> list[DayStep]:
    """The steps without those that are `gone`. An activity takes its reminders with it, and a reminder its person.

    With `widen`, spans grow to what the remaining people allow.
    """
    ended = {step.session for step in gone if step.is_activity}
    out = {(step.session, step.people[0]) for step in gone if step.job and not step.is_activity} | (leaving or set())
    kept = []
    for step in steps:
        if step in gone or step.session in ended:
            continue
        if step.session and step.is_activity:
            people = tuple(person for person in step.people if (step.session, person) not in out)
            lists = [step.session.spans, *(step.session.guests[person].spans for person in people)]
            around = [span for spans in lists for span in spans if span[0] <= step.first <= span[1]]
            span = (max(a for a, _ in around), min(b for _, b in around)) if widen else (step.first, step.last)
            step = step._replace(people=people, first=span[0], last=span[1])
        kept.append(step)
    return kept
