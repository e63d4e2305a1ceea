"""How soon each generated care home has a checked schedule with a game, or a proof that there is none.

On the smallest class, the search is also set beside the exact solver.
"""

import argparse
import statistics
import time

from benchmarks._measured import report
from codesign_ros.formats.scenario_file import scenario_from_text
from codesign_ros.model.plan import Plan
from codesign_ros.model.scenario import Scenario
from codesign_ros.planning.check import check_plan
from codesign_ros.planning.planner import make_plan
from codesign_ros.simulation.generate.care_home import CLASSES, care_home

TARGET = 60.0  # seconds
# Each attempt starts afresh, and all count towards the time. The last gets what is left.
_ATTEMPTS = (("search", 0.0), ("search", 1.0), ("search", 5.0), ("exact", TARGET))


def _home(size: str, seed: int) -> Scenario:
    """As in the other benchmarks, a robot may use its whole battery."""
    scenario = scenario_from_text(care_home(size=size, seed=seed), size)
    return scenario.changed({f"vehicle_types.{name}.battery.reserve": 0 for name in scenario.vehicle_types})


def _games(scenario: Scenario, plan: Plan) -> list[int]:
    """The players of each game that is held."""
    games = {activity.id for activity in scenario.activities if activity.members}
    return [len(meeting.stops) - 1 for meeting in plan.meetings if meeting.id in games]


def _outcome(scenario: Scenario, plan: Plan) -> str | None:
    games = {it.id for it in scenario.activities if it.members}
    unmet = {it.activity: it for it in plan.unmet}
    if _games(scenario, plan) and games.issuperset(unmet) and not check_plan(scenario, plan):
        return "schedule"
    ruled_out = all(game in unmet and unmet[game].impossible for game in games)
    return "proof" if ruled_out or plan.status == "infeasible" else None


def _solve(size: str, seed: int) -> tuple[str | None, float, list[int]]:
    began = time.perf_counter()
    scenario = _home(size, seed)
    for solver, seconds in _ATTEMPTS:
        left = TARGET - 2 - (time.perf_counter() - began)
        plan = make_plan(scenario, solver=solver, time_limit=max(min(seconds, left), 0.0))
        if outcome := _outcome(scenario, plan):
            break
    return outcome, time.perf_counter() - began, _games(scenario, plan)


def _against_exact(seeds: range) -> tuple[str, str, str, bool]:
    gaps = []
    for seed in seeds:
        scenario = _home("S1", seed)
        found = make_plan(scenario)
        exact = make_plan(scenario, solver="exact", time_limit=TARGET)
        assert found.totals is not None and exact.totals is not None
        if exact.status == "optimal":
            gaps.append(found.totals.cost / exact.totals.cost - 1)
    matched = sum(gap < 1e-5 for gap in gaps)
    worst = max(gaps, default=0)
    measured = f"{len(gaps)} of {len(seeds)} proved; the search matches {matched}, and is at most {worst:.2%} above"
    return "Class S1, search against exact", measured, "matches each proved optimum", 0 < matched == len(gaps)


def main(arguments: list[str]) -> int:
    parser = argparse.ArgumentParser("python -m benchmarks care_home", description=__doc__)
    parser.add_argument("--classes", nargs="+", choices=tuple(CLASSES), default=tuple(CLASSES))
    parser.add_argument("--instances", type=int, default=20, help="of each class")
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--exact", type=int, default=3, help="instances to prove, in up to a minute each")
    options = parser.parse_args(arguments)
    count = options.instances
    rows = []
    for size in options.classes:
        outcomes, seconds, games = zip(*(_solve(size, options.first_seed + n) for n in range(count)), strict=True)
        met = sum(outcome is not None and took <= TARGET for outcome, took in zip(outcomes, seconds, strict=True))
        measured = (
            f"{outcomes.count('schedule')} schedules and {outcomes.count('proof')} proofs; "
            f"median {statistics.median(seconds):.2f} s, slowest {max(seconds):.2f} s; "
            f"on average {statistics.mean(map(len, games)):.1f} of {CLASSES[size][3]} games "
            f"and {statistics.mean(map(sum, games)):.1f} of {CLASSES[size][0]} residents"
        )
        rows.append((f"Class {size}", measured, f"{count} of {count} within {TARGET:.0f} s", met == count))
    if options.exact:
        rows.append(_against_exact(range(options.first_seed, options.first_seed + options.exact)))
    return report("Care home", rows)
