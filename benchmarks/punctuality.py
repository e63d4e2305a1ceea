"""Whether plans promise what then happens: their energy, their chances of being on time, and the default policy."""

import argparse
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cache
from itertools import pairwise
from statistics import fmean
from typing import Any

import yaml

import codesign_ros
from benchmarks._measured import print_progress, print_table, report
from codesign_ros.model.plan import Plan
from codesign_ros.model.scenario import Scenario, parse_scenario
from codesign_ros.simulation.generate.harbour import harbour
from codesign_ros.studies.sweep.intervals import Interval

Row = tuple[str, str, str, bool]

_HARBOURS = ("harbour", "harbour-electric", "harbour-rough")
# Those with due times or windows that the policy can change anything about.
_EXAMPLES = (*_HARBOURS, "warehouse", "warehouse-shift", "factory-sizing", "collection-trucks")
_ENERGY_ERROR = 0.03  # a share of the run's energy
_BANDS = (0.0, 0.5, 0.8, 0.95, 1.001)  # of planned chances
_CHANCE_ERROR = 0.1  # by which the share on time in a band may differ from its mean chance
_LEAST_CASES = 20  # in a band, for it to be judged


@dataclass(frozen=True)
class Band:
    """The requests whose chances lie between two values, over all seeds."""

    low: float
    high: float
    cases: int
    promised: float
    kept: float


def bands(cases: Sequence[tuple[float, bool]]) -> Iterator[Band]:
    """Each case is a planned chance, and whether the request was on time."""
    for low, high in pairwise(_BANDS):
        if inside := [case for case in cases if low <= case[0] < high]:
            chances, outcomes = zip(*inside, strict=True)
            yield Band(low, min(high, 1.0), len(inside), fmean(chances), fmean(outcomes))


def _energy(options: argparse.Namespace) -> Iterator[Row]:
    scenarios = {name: codesign_ros.load(name).changed({"environment": {}}) for name in _HARBOURS}
    for seed in range(options.generated):
        scenarios[f"generated harbour {seed}"] = parse_scenario(yaml.safe_load(harbour(seed=seed)))
    for name, scenario in scenarios.items():
        run = codesign_ros.simulate(scenario)
        assert run.plan.totals is not None
        error = run.plan.totals.energy / run.summary["energy"] - 1
        print_progress(f"{name}: {error:+.1%}")
        yield f"Planned energy against the run's, {name}", f"{error:+.1%}", "3%", abs(error) <= _ENERGY_ERROR


def _chances(options: argparse.Namespace) -> Iterator[Row]:
    for source in options.scenario or ["harbour-rough"]:
        for sooner in options.sooner:
            scenario, plan = _planned(source, sooner)
            cases = []
            for seed in range(options.seeds):
                summary = _summary(source, sooner, "closed-loop", seed, options.plant)
                missed = {*summary["lateness"], *summary["unserved_mandatory"]}
                cases += [(chance, name not in missed) for name, chance in plan.on_time_chances.items()]
            for band in bands(cases):
                figure = f"{scenario.name}, due {sooner:g} s sooner, chances of {band.low:.0%} to {band.high:.0%}"
                is_met = band.cases < _LEAST_CASES or abs(band.kept - band.promised) <= _CHANCE_ERROR
                yield figure, f"{band.kept:.1%} of {band.cases} on time", f"{band.promised:.1%}", is_met


@cache
def _planned(source: str, sooner: float) -> tuple[Scenario, Plan]:
    scenario = _due_sooner(codesign_ros.load(source), sooner)
    return scenario, codesign_ros.plan(scenario)


@cache
def _summary(source: str, sooner: float, policy: str, seed: int, plant: str) -> dict[str, Any]:
    summary = codesign_ros.simulate(*_planned(source, sooner), policy=policy, seed=seed, plant=plant).summary
    late = summary["requests"]["late"]
    print_progress(f"{source}, {policy}, seed {seed}: {late} late, {summary['energy'] / 3600:,.0f} Wh")
    return summary


def _due_sooner(scenario: Scenario, seconds: float) -> Scenario:
    """Good plans make nearly every request sure, so only tighter due times test the chances in between."""
    changes = {f"requests.{it.id}.due": it.due - seconds for it in scenario.requests if it.due is not None}
    return scenario.changed(changes) if seconds else scenario


def _policies(options: argparse.Namespace) -> Iterator[Row]:
    table = []
    for source in options.scenario or _EXAMPLES:
        scenario, _ = _planned(source, 0.0)
        seeds = range(1 if scenario.environment == type(scenario.environment)() else options.pairs)
        on_time: dict[str, list[float]] = {"closed-loop": [], "full-speed": []}
        energy = dict.fromkeys(on_time, 0.0)
        for policy, seed in ((policy, seed) for policy in on_time for seed in seeds):
            summary = _summary(source, 0.0, policy, seed, options.plant)
            requests = summary["requests"]
            on_time[policy].append(100 * (requests["delivered"] - requests["late"]) / requests["total"])
            energy[policy] += summary["energy"]
        gains = [ours - theirs for ours, theirs in zip(*on_time.values(), strict=True)]
        gain = Interval.of(gains)
        behind = f"{sum(it < 0 for it in gains)} of {len(gains)}"
        saved = 1 - energy["closed-loop"] / energy["full-speed"]
        table.append((scenario.name, *(f"{fmean(shares):.1f}" for shares in on_time.values()), behind, f"{saved:.1%}"))
        print_progress(", ".join(table[-1]))
        measured = f"{gain.mean:+.1f} ± {gain.margin or 0:.1f} points on time, {saved:.1%} of the energy saved"
        is_met = gain.mean + (gain.margin or 0.0) >= 0 and saved > 0
        yield f"Default against full speed, {scenario.name}", measured, "as punctual, on less energy", is_met
    print_table(("Scenario", "On time by default, %", "At full speed, %", "Seeds behind", "Energy saved"), table)


def main(arguments: list[str]) -> int:
    parts = {"energy": _energy, "chances": _chances, "policies": _policies}
    parser = argparse.ArgumentParser("python -m benchmarks punctuality", description=__doc__)
    parser.add_argument("--part", choices=parts, action="append", help="all by default")
    parser.add_argument("--scenario", action="append", help="in place of the examples, for chances and policies")
    parser.add_argument("--seeds", type=int, default=20, help="for chances")
    parser.add_argument("--pairs", type=int, default=10, help="seeds on which the policies are compared")
    parser.add_argument("--generated", type=int, default=10, help="harbours whose energy is compared")
    parser.add_argument("--sooner", type=float, nargs="+", default=[0.0, 40.0], help="seconds taken off all due times")
    parser.add_argument("--plant", choices=("own", "quick"), default="own", help="for chances and policies")
    options = parser.parse_args(arguments)
    return report("Punctuality", [row for name in options.part or parts for row in parts[name](options)])
