"""Fleet size and mix: proofs, the method of Baltussen et al. (2023), mixed Solomon fleets, and a week of barges."""

import argparse
import math
import statistics
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from benchmarks._measured import print_progress, report
from benchmarks._sizing_cases import DATA, balanced_sample, listed_costs, mixed_solomon
from codesign_ros.errors import NoPlanError
from codesign_ros.formats.load import load_scenario
from codesign_ros.formats.scenario_file import scenario_from_text
from codesign_ros.model.scenario import Scenario
from codesign_ros.planning.search.warmup import warm_up
from codesign_ros.simulation.generate import KINDS
from codesign_ros.studies.sizing.market import Market
from codesign_ros.studies.sizing.study import Study, size_fleet

Row = tuple[str, str, str, bool]


def _made(kind: str, requests: int, seed: int) -> Scenario:
    return scenario_from_text(KINDS[kind](requests=requests, seed=seed), kind)


def _sized(scenario: Scenario, **options: Any) -> tuple[Study, float]:
    began = time.monotonic()
    return size_fleet(Market(scenario), **options), time.monotonic() - began


def _proofs(options: argparse.Namespace) -> Iterator[Row]:
    results = [_sized(_made("factory", 10, seed), time_limit=20) for seed in range(options.instances)]
    proved = sum(study.is_proved for study, _ in results)
    longest = max(seconds for _, seconds in results)
    measured = f"{proved} of {len(results)}, in {longest:.1f} s at most"
    yield "10 tasks and 3 types: optima proved", measured, "all, in 20 s", proved == len(results) and longest <= 20


def _by_the_paper(scenario: Scenario, method: str, seconds: float) -> tuple[float, str]:
    try:
        study, _ = _sized(scenario, method=method, time_limit=seconds)
    except NoPlanError:
        return math.inf, "no fleet"
    effort = study.effort
    cost = study.best.cost
    assert effort is not None
    ending = f"ended after {effort.ended_after:.1f} s" if effort.finished else "stopped"
    return cost, f"{cost:,.1f} by {effort.finder} after {effort.found_after:.1f} s; {effort.nodes:,} nodes, {ending}"


def _paper(options: argparse.Namespace) -> Iterator[Row]:
    for tasks in options.tasks:
        scenario = _made("factory", tasks, 0)
        seconds = options.paper_seconds
        study, _ = _sized(scenario, time_limit=options.seconds)
        guided, guided_text = _by_the_paper(scenario, "hybrid", seconds)
        alone, alone_text = _by_the_paper(scenario, "branch-and-bound", seconds)
        ours = f"{study.best.cost:,.1f} (bound {study.least_cost:,.1f})"
        met = study.is_met and study.best.cost <= min(guided, alone) * (1 + 1e-9)
        saving = f"{1 - guided / alone:.1%} of the cost" if max(guided, alone) < math.inf else "not comparable"
        yield f"{tasks} tasks: the default in {options.seconds:g} s", ours, "no more than the next two", met
        yield f"{tasks} tasks: with UCT, in {seconds:g} s", f"{guided_text}; UCT saves {saving}", "", True
        yield f"{tasks} tasks: without UCT, in {seconds:g} s", alone_text, "", True


def _solomon(options: argparse.Namespace) -> Iterator[Row]:
    listed = listed_costs(options.data)
    gaps = {}
    for name in balanced_sample(listed, options.every):
        study, _ = _sized(mixed_solomon(options.data, name), time_limit=options.seconds)
        gaps[name] = study.best.cost / listed[name] - 1 if study.is_met else math.inf
        print_progress(f"{name}: {study.best.cost:.2f}, {gaps[name]:+.2%}")
    for structure in sorted({name[-1] for name in gaps}):
        own = {name: gap for name, gap in gaps.items() if name.endswith(structure)}
        yield _gap_row(f"Cost structure {structure}", own, options.seconds)
    yield _gap_row("All structures", gaps, options.seconds)


def _gap_row(title: str, gaps: dict[str, float], seconds: float) -> Row:
    mean = statistics.fmean(gaps.values())
    worst = max(gaps, key=gaps.__getitem__)
    figure = f"{title}, {len(gaps)} mixed Solomon instances in {seconds:g} s: above the listed costs"
    return figure, f"{mean:.2%} on average; {gaps[worst]:.2%} at worst ({worst})", "2%", mean <= 0.02


def _harbour(_: argparse.Namespace) -> Iterator[Row]:
    study, seconds = _sized(load_scenario("harbour"))
    found = study.best.design.vehicles
    least = study.bound.vehicles
    measured = f"{found} vessels, at least {least} proved, in {seconds:.0f} s"
    yield "harbour", measured, "3, and not 2", study.is_met and found == least == 3


def _week(options: argparse.Namespace) -> Iterator[Row]:
    study, seconds = _sized(_made("barges", options.moves, 0), time_limit=options.week_seconds)
    best = study.best
    fewer = study.beside(study.best, -1)
    measured = (
        f"{best.design.vehicles} barges (bound {study.bound.vehicles}), {best.on_time:.1%} on time, {seconds:.0f} s"
    )
    measured += f"; one fewer {fewer.on_time:.1%}" if fewer else ""
    complete = study.is_met and study.growth is not None
    yield f"A week of {options.moves:,} moves", measured, "600 s, with sensitivities", complete and seconds <= 600


_PARTS = {"proofs": _proofs, "paper": _paper, "solomon": _solomon, "harbour": _harbour, "week": _week}


def main(arguments: list[str]) -> int:
    parser = argparse.ArgumentParser("python -m benchmarks sizing", description=__doc__)
    parser.add_argument("--parts", nargs="+", choices=_PARTS, default=list(_PARTS))
    parser.add_argument("--instances", type=int, default=20, help="for the proofs")
    parser.add_argument("--seconds", type=float, default=30, help="for the default method")
    parser.add_argument("--paper-seconds", type=float, default=600, help="with UCT on two cores, and without on one")
    parser.add_argument("--tasks", type=int, nargs="+", default=(10, 20, 50, 100))
    sampling = "take one in N mixed Solomon instances, evenly from all cost structures"
    parser.add_argument("--every", type=int, default=1, choices=range(1, 14), metavar="N", help=sampling)
    parser.add_argument("--data", type=Path, default=DATA)
    parser.add_argument("--moves", type=int, default=2000)
    parser.add_argument("--week-seconds", type=float, default=540, help="its time limit")
    options = parser.parse_args(arguments)
    if "solomon" in options.parts and not (options.data / "fsm").is_dir():
        print(f"The Solomon instances are left out, since {options.data} has no folder fsm.\n")
        options.parts.remove("solomon")
    warm_up()
    return report("Fleet size and mix", [row for part in options.parts for row in _PARTS[part](options)])
