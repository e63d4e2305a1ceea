"""A whole study: bound, search, time the best fleets, ask what if, and test them in the closed loop."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace

from codesign_ros.errors import InputError, unknown
from codesign_ros.planning.budget import Budget
from codesign_ros.planning.search.warmup import warm_up
from codesign_ros.studies.sizing.bounds import MOST_ENUMERATED, Bound, enumerated_bound
from codesign_ros.studies.sizing.candidates import Candidate, timed
from codesign_ros.studies.sizing.choosing import Chooser
from codesign_ros.studies.sizing.counting import counted_bound
from codesign_ros.studies.sizing.hybrid import HybridEffort, hybrid_search
from codesign_ros.studies.sizing.market import FleetDesign, Market
from codesign_ros.studies.sizing.outline import Outline
from codesign_ros.studies.sizing.router import FleetRouter, Routed
from codesign_ros.studies.sizing.trials import TrialLoop, tester
from codesign_ros.studies.sizing.what_if import Growth, LimitingFactors, limits_of, with_growth

METHODS = ("search", "hybrid", "branch-and-bound")

_SEARCHING = 0.82  # the share of the effort for choosing a fleet
_SEARCHING_SCREENED = 0.45  # that share, where point vehicles screen the fleets
_NEIGHBOUR = 0.03  # the share for the fleets with one vehicle more, or one fewer
_FINISHING = 0.001  # s that are kept back for timing and checking each task
_FINISHING_AT_BERTH = 0.008  # s more for a task at a site with slots
_FINISHING_OPTIMAL = 0.04  # seconds more for each task, where its leg has a speed profile to solve
_PREPARING = 0.4  # of the time for routing, at most, for the tables of legs and the bound
_ON_PAPER = 0.5  # of the time limit, where the closed loop needs the rest
_MOST_POOLED = 30  # vehicles of each type in the pool that the bound is made for
_MOST_STEPS = 4  # from a fleet to a better neighbour
_MOST_ROUNDS = 4  # of trials in the closed loop


@dataclass
class Study:
    market: Market
    method: str
    bound: Bound
    impossible: list[dict[str, str]]  # for each day
    screened: bool
    candidates: list[Candidate] = field(default_factory=list)
    effort: HybridEffort | None = None
    growth: Growth | None = None
    limits: LimitingFactors | None = None
    loop_cut_short: bool = False  # by the time limit or by Ctrl-C
    budget: Budget = field(default_factory=lambda: Budget(None))

    def rank(self, candidate: Candidate) -> tuple[float, ...]:
        allowed = max(self.market.spare, sum(map(len, self.impossible)))
        return self.market.rank(candidate.design, max(candidate.missed - allowed, 0), candidate.cost)

    @property
    def on_paper(self) -> Candidate:
        return min(self.candidates, key=self.rank)

    @property
    def best(self) -> Candidate:
        """The cheapest that meets the service level, in the closed loop if any was tried there; or else the closest."""

        def in_the_loop(candidate: Candidate) -> tuple[float, ...]:
            assert candidate.trials is not None
            short = max(round(self.market.level - candidate.trials.on_time, 9), 0.0)
            return bool(candidate.trials.faults), *self.market.rank(candidate.design, short, candidate.cost)

        return min((it for it in self.candidates if it.trials), key=in_the_loop, default=self.on_paper)

    @property
    def is_met(self) -> bool:
        best = self.best
        return best.works_in_the_loop(self.market) if best.trials else best.works_on_paper(self.market)

    @property
    def least_cost(self) -> float:
        """Infinite if no fleet can meet the service level."""
        return (
            min(self.bound.cost, self.on_paper.cost) if self.on_paper.works_on_paper(self.market) else self.bound.cost
        )

    @property
    def is_proved(self) -> bool:
        best = self.best
        fewest = best.design.vehicles <= self.bound.vehicles or not self.market.fewest_first
        return bool(
            self.is_met
            and best.works_on_paper(self.market)
            and fewest
            and best.cost <= self.bound.cost * (1 + 1e-6) + 1e-9
        )

    @property
    def status(self) -> str:
        if self.is_met:
            return "optimal" if self.is_proved else "feasible"
        hopeless = self.bound.cost == math.inf or sum(map(len, self.impossible)) > self.market.spare
        return "infeasible" if hopeless else "unknown"

    def beside(self, centre: Candidate, more: int) -> Candidate | None:
        """The best that was timed with so many more vehicles."""
        sized = (it for it in self.candidates if it.design.vehicles == centre.design.vehicles + more)
        return min(sized, key=lambda it: (it.missed, not it.trials, it.cost), default=None)


def size_fleet(
    market: Market,
    *,
    method: str = "search",
    time_limit: float | None = None,
    threads: int = 1,
    loop: TrialLoop | None = None,
    progress: Callable[[float, str], None] = lambda *_: None,
) -> Study:
    """A study of which fleet to buy.

    With a closed loop, half the time limit is kept for that. The first Ctrl-C returns the best so far.
    """
    if method not in METHODS:
        raise InputError(f"--method: {unknown('method', method, METHODS)}")
    if time_limit is not None and not 0 <= time_limit < math.inf:
        raise InputError(f"the time limit must be a number of seconds, and no less than 0, but is {time_limit:g}")
    warm_up()  # a first compile must not use up the time limit
    whole = Budget(time_limit)
    paper = whole.part(1.0 if loop is None else _ON_PAPER)
    routing = paper.part(keep=min(_finishing_seconds(market), (paper.left or 0.0) / 2))
    preparing = routing.part(_PREPARING)
    with whole.ending_on_ctrl_c(), preparing.limiting_tables():
        router = FleetRouter(market, routing, market.scenario.seed, threads, deadline=paper)
        job = _SizingJob(router, method, preparing)
        router.report = lambda used: progress(min(used, 1.0), "on paper")
        job.study.budget = whole
        if method == "search":
            job.search()
        else:
            job.compare(threads)
        if loop is not None:

            def go_on(share: float, remark: str) -> bool:
                progress(share, remark)
                return not whole.spent

            if not whole.spent:
                job.test(loop, go_on, FleetRouter(market, whole, market.scenario.seed, threads))
            job.study.loop_cut_short = whole.spent and not job.study.best.works_in_the_loop(market)
        if method == "search" and job.study.best is not job.centre and not whole.interrupted.is_set():
            job.examine(job.study.best)
    progress(1.0, f"{job.study.best.design.vehicles} vehicles, cost {job.study.best.cost:,.2f}")
    return job.study


def _finishing_seconds(market: Market) -> float:
    """About what it takes to time and check one fleet's routes."""
    scenario = market.scenario
    each = _FINISHING if scenario.strategy == "paced" else _FINISHING + _FINISHING_OPTIMAL
    visited = [site for day in market.days for r in day for site in (r.origin, r.destination, r.at) if site]
    return sum(each + _FINISHING_AT_BERTH * bool(scenario.site[name].slots) for name in visited)


class _SizingJob:
    def __init__(self, router: FleetRouter, method: str, preparing: Budget) -> None:
        self._router = router
        self._market = router.market
        market = router.market
        pool = market.pool(min(_MOST_POOLED, max(map(len, market.days))))
        self._outlines = [
            Outline.of(market, day, pool, names, optimistic=True, budget=preparing)
            for day, names in enumerate(router.impossible)
        ]
        self._spare = router.allowed - sum(map(len, router.impossible))
        bound = counted_bound(market, self._outlines, self._spare)
        self.study = Study(market, method, bound, router.impossible, router.screen.in_use)
        self._found: dict[FleetDesign, Routed] = {}
        self.centre: Candidate | None = None  # that the growth and the limits are about

    def search(self) -> None:
        router = self._router
        study = self.study
        chooser = Chooser(router, study.bound, self._market.scenario.seed)
        chooser.choose(_SEARCHING_SCREENED if study.screened else _SEARCHING)
        self._add(chooser.best)
        if hint := self._prove():
            chooser.keep(routed := router.route(hint.design, 0.0, hint))
            if not study.is_proved and router.rank(routed) < router.rank(study.on_paper.routed):
                self._add(routed)
        self._found = chooser.found
        self.examine(None)

    def compare(self, workers: int) -> None:
        router = self._router
        study = self.study
        routed, study.effort = hybrid_search(
            self._market, router.impossible[0], router.budget, guided=study.method == "hybrid", workers=workers
        )
        study.candidates.append(timed(router, routed, as_routed=True))
        self._prove()

    def examine(self, chosen: Candidate | None) -> None:
        """Studies one vehicle fewer, one more, growth and limits.

        With none `chosen`, moves on to a better neighbour.
        """
        router = self._router
        study = self.study
        for _ in range(_MOST_STEPS):
            centre = chosen or study.on_paper
            for more in (-1, 1):
                if study.beside(centre, more) is None and not router.budget.spent:
                    self._add(self._neighbour(centre.routed, more))
            if chosen or study.on_paper is centre:
                break
        self.centre = centre = chosen or study.on_paper
        study.growth = None if router.budget.spent else with_growth(router, centre.routed)
        short = study.on_paper if study.on_paper.missed else study.beside(study.on_paper, -1)
        if chosen is None and short is not None and short.missed:
            study.limits = limits_of(router, short.routed)

    def test(self, loop: TrialLoop, go_on: Callable[[float, str], bool], router: FleetRouter) -> None:
        """The best few first. While the cheapest fail, plan with a margin, and with one more vehicle each round."""
        self._router = router
        study = self.study
        market = self._market
        allowed = study.rank(study.on_paper)[0]
        for routed in sorted(self._found.values(), key=router.rank)[: loop.fleets]:
            is_new = all(routed.design != it.design for it in study.candidates)
            if is_new and router.is_enough(routed) and not router.budget.spent:
                self._add(routed)
        batch = [it for it in sorted(study.candidates, key=study.rank) if study.rank(it)[0] <= allowed][: loop.fleets]
        with tester(market, loop, go_on, router.budget) as test:
            last = study.on_paper
            for number in range(_MOST_ROUNDS):
                tested = test(batch)
                study.candidates = [it for it in study.candidates if not any(it is old for old in batch)] + tested
                if study.method != "search" or router.budget.spent or not all(it.trials for it in tested):
                    break
                if study.is_met and (number or study.best.design == last.design):
                    break
                batch = list(self._safer(last, max(it.trials.delay for it in tested if it.trials), same=not number))
                if not batch:
                    break
                last = batch[-1]

    def _safer(self, last: Candidate, delay: float, *, same: bool) -> Iterator[Candidate]:
        margin = float(math.ceil(max(2 * delay, last.margin)))
        if same and margin:
            yield timed(self._router, last.routed, margin)
        if larger := self._neighbour(last.routed, 1):
            yield timed(self._router, larger, margin)

    def _add(self, routed: Routed | None) -> None:
        """Adds a routed fleet to the candidates. Of two plans for one design, the better stays."""
        if routed is not None:
            study = self.study
            new = timed(self._router, routed)
            same = [it for it in study.candidates if it.design == new.design and not it.trials]
            others = [it for it in study.candidates if not any(it is old for old in same)]
            study.candidates = [*others, min([*same, new], key=lambda it: (it.missed, it.cost))]

    def _neighbour(self, centre: Routed, more: int) -> Routed | None:
        """The fleet with `more` vehicles of the type that gives the best service, or else the lowest cost."""
        router = self._router
        market = self._market
        designs = [it for kind in range(len(market.types)) if market.offers(it := centre.design.with_more(kind, more))]
        routed: list[Routed] = []
        for design in designs:
            if not (routed and router.budget.spent):
                start = (more < 0 and self._found.get(design)) or router.inserted(design, centre)
                routed.append(router.route(design, _NEIGHBOUR / len(designs), start))
        return min(routed, key=lambda it: (it.missing, router.cost(it)), default=None)

    def _prove(self) -> Routed | None:
        """Raise the bound where the days are small. Returns routes that may reach it."""
        study = self.study
        best = self.study.on_paper
        if self._router.budget.spent:
            return None
        if self._spare or study.is_proved or not all(0 < len(day.jobs) <= MOST_ENUMERATED for day in self._outlines):
            return None
        cost = math.inf if study.rank(best)[0] else best.cost
        exact = enumerated_bound(self._market, self._outlines, best.design, cost, self._router.budget)
        if exact is None:
            return None
        known = study.bound
        study.bound = replace(exact, cost=max(exact.cost, known.cost), vehicles=max(exact.vehicles, known.vehicles))
        return exact.hint
