"""Fleets in the closed loop, with traffic and the scenario's disturbances, on dask."""

from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from codesign_ros.formats.plan_file import plan_text
from codesign_ros.formats.scenario_file import scenario_text
from codesign_ros.model.plan import Plan
from codesign_ros.model.scenario import Scenario
from codesign_ros.model.world import Environment
from codesign_ros.planning.budget import Budget
from codesign_ros.planning.planner import make_plan, planning_seed
from codesign_ros.runtime.simulation_setup import DEFAULT_SETUP, SimulationSetup
from codesign_ros.studies.sizing.candidates import Candidate, Trials
from codesign_ros.studies.sizing.market import Market

Tester = Callable[[Sequence[Candidate]], list[Candidate]]

_PLANNING = 0.03  # of the time that is left, for the plans with which one fleet's runs begin
_FAULTS = {
    "collisions": "vehicles collided",
    "map_contacts": "a vehicle touched the map",
    "site_conflicts": "two vehicles shared a slot",
    "ran_flat": "a battery ran flat",
}


@dataclass(frozen=True)
class TrialLoop:
    fleets: int = 3
    seeds: int = 3
    workers: int | None = None
    cluster: str | None = None
    setup: SimulationSetup = DEFAULT_SETUP


def is_disturbed(scenario: Scenario) -> bool:
    return scenario.environment != Environment() or bool(scenario.events)


def first_plans(market: Market, candidate: Candidate, budget: Budget) -> tuple[Plan, ...]:
    """What a run of each day can begin with. A plan on paper knows of the requests and vehicles that come later."""
    if candidate.first_plans:
        return candidate.first_plans
    plans = list(candidate.plans)
    for day in range(len(plans)):
        scenario = market.scenario_for(candidate.design, day)
        if scenario.at_start() is not scenario or scenario.standby:
            time_limit = budget.part(1 / (len(plans) - day)).left
            plans[day] = make_plan(scenario.as_known(), seed=planning_seed(scenario), time_limit=time_limit)
    return tuple(plans)


@contextmanager
def tester(market: Market, loop: TrialLoop, go_on: Callable[[float, str], bool], budget: Budget) -> Iterator[Tester]:
    """Yields a function that returns candidates with their trials, or without if `go_on` ends them first."""
    from dask.system import CPU_COUNT

    from codesign_ros.studies.sweep.cluster import JobPool, SweepJob, connect
    from codesign_ros.studies.sweep.tasks import run_variant

    count = loop.seeds if market.scenario.environment != Environment() else 1  # or all seeds would be alike
    seeds = [(market.scenario.seed + n) % 2**31 for n in range(count)]
    days = range(len(market.days))

    def test(candidates: Sequence[Candidate]) -> list[Candidate]:
        candidates = [replace(it, first_plans=first_plans(market, it, budget.part(_PLANNING))) for it in candidates]
        runs: list[dict[tuple[int, int], Any]] = [{} for _ in candidates]
        jobs: deque[SweepJob] = deque()
        for candidate, own in zip(candidates, runs):
            for day in days:
                scenario = market.scenario_for(candidate.design, day)
                texts = scenario_text(scenario), plan_text(candidate.first_plans[day])
                jobs.extend(
                    SweepJob(run_variant, (*texts, seed, loop.setup), partial(own.__setitem__, (seed, day)))
                    for seed in seeds
                )
        total = len(jobs)

        def report(workers: int) -> bool:
            done = sum(map(len, runs))
            return go_on(
                done / total, f"closed loop, {done} of {total} runs" + ("; waiting for a worker" if not workers else "")
            )

        JobPool(client).run(jobs, report)
        return [
            replace(candidate, trials=_trials(market, own)) if len(own) == len(seeds) * len(days) else candidate
            for candidate, own in zip(candidates, runs)
        ]

    with connect(loop.cluster, min(loop.workers or CPU_COUNT, loop.fleets * len(seeds) * len(days))) as client:
        yield test


def _trials(market: Market, runs: dict[tuple[int, int], Any]) -> Trials:
    """A fleet's results from its runs, each of which is a summary or a failure."""
    missed = dict.fromkeys((seed for seed, _ in sorted(runs)), 0)
    judged = dict.fromkeys(missed, market.requests)
    delays = list[float]()
    faults = set[str]()
    for (seed, day), run in sorted(runs.items()):
        mandatory = {request.id for request in market.days[day] if request.mandatory}
        if not isinstance(run, dict):
            missed[seed] += len(mandatory)
            faults.add(f"a run broke off: {run.reason}")
            continue
        overdue = run.get("overdue_requests", ())
        missed[seed] += len(mandatory & {*run["lateness"], *run["unserved_mandatory"], *overdue})
        judged[seed] -= len(mandatory.intersection(run.get("open_requests", ())).difference(overdue))
        delays += run["lateness"].values()
        faults |= {sentence for key, sentence in _FAULTS.items() if run[key]}
        if run["outcome"] == "blocked":
            faults.add("the fleet was blocked")
    shares = tuple(1 - missed[seed] / max(judged[seed], 1) for seed in missed)
    return Trials(shares, sum(delays) / max(len(delays), 1), tuple(sorted(faults)))
