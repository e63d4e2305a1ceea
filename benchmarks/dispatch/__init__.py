"""The real scheduler in the city of Núñez et al. (2014): its policies, the baselines, and the time of a decision."""

import argparse
import time
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import ProcessPoolExecutor
from itertools import product
from typing import Any

import numpy as np

from benchmarks._measured import print_progress, print_table, report
from benchmarks.dispatch.day import Day, Figures
from codesign_ros.formats.scenario_file import scenario_from_text
from codesign_ros.model.scenario import Scenario
from codesign_ros.simulation.generate.dial_a_ride import SPREAD, dial_a_ride
from codesign_ros.studies.sweep.intervals import Interval

Settings = dict[str, Any]  # changes to the scenario's `dispatch`
Results = dict[str, list[Figures]]  # by variant, and then by seed

_PAPERS_DECISION = 4.8  # seconds
_CALLS_PER_VEHICLE = 25  # of the large fleet
# Tables 2 and 3: the policy, and the mean and deviation of ride, wait, minutes a vehicle and kilometres a vehicle.
_PAPER = {
    "weight 1": ({"weight": 1}, (9.36, 3.66, 4.52, 2.74, 88.16, 7.55, 24.84, 1.86)),
    "weight 0.75": ({"weight": 0.75}, (9.79, 4.25, 4.47, 2.49, 75.17, 11.06, 20.61, 2.94)),
    "weight 0.5": ({"weight": 0.5}, (10.19, 4.49, 4.60, 2.99, 67.57, 12.78, 18.62, 3.51)),
    "weight 0.25": ({"weight": 0.25}, (10.48, 4.75, 5.38, 3.06, 61.67, 12.57, 16.95, 3.17)),
    "weight 0": ({"weight": 0}, (10.01, 7.38, 15.44, 10.80, 43.90, 17.94, 12.58, 5.09)),
    "user cost 400": ({"target": {"user_cost": 400}}, (10.32, 4.75, 4.62, 2.67, 74.99, 8.76, 20.91, 2.19)),
    "user cost 500": ({"target": {"user_cost": 500}}, (10.76, 5.36, 5.63, 3.58, 69.56, 11.52, 19.92, 3.05)),
    "user cost 600": ({"target": {"user_cost": 600}}, (10.63, 6.09, 7.25, 4.59, 71.40, 10.53, 20.39, 2.80)),
}
# The paper does not re-optimise between calls. At weight 0, that decides how long users wait.
_UNAIDED = "weight 0, not re-optimising"
_POLICIES: dict[str, Settings] = {name: {"policy": policy} for name, (policy, _) in _PAPER.items()}
_POLICIES[_UNAIDED] = _POLICIES["weight 0"] | {"reoptimise": False}
_FIGURES = {"ride": "Ride, min", "wait": "Wait, min", "minutes": "Minutes a vehicle", "km": "Km a vehicle"}
_METHODS: dict[str, Settings] = {
    "nearest": {"method": "nearest"},
    "myopic": {"method": "myopic"},
    "myopic-0.9": {"method": "myopic", "policy": {"weight": 0.9}},
    "default": {},
    "no-reposition": {"reposition": False},
    "no-reoptimise": {"reoptimise": False},  # the paper's method
    "no-second-call": {"horizon": 1},
    "second-call-alone": {"reposition": False, "reoptimise": False},
}
_BASELINES = [name for name, settings in _METHODS.items() if "method" in settings]
_PROMISES = {"max_wait": 300, "max_ride": 780, "pickup_window": 60}


def main(arguments: list[str]) -> int:
    parser = argparse.ArgumentParser("python -m benchmarks dispatch", description=__doc__)
    add = parser.add_argument
    add("--parts", nargs="+", choices=_PARTS, default=list(_PARTS))
    add("--seeds", type=int, default=10, help="days for each row; a day takes one or two CPU minutes")
    add("--jobs", type=int, default=1)
    others = [name for name in _METHODS if name not in (*_BASELINES, "default")]
    add("--ablations", nargs="*", choices=others, default=others, help="rows of `methods`, besides the baselines")
    add("--spread", type=float, default=SPREAD, help="of the zones, in metres")
    add("--vehicles", type=int, default=200, help=f"of the large fleet, which has {_CALLS_PER_VEHICLE} calls for each")
    add("--minutes", type=float, default=120, help="of the large fleet's two hours")
    options = parser.parse_args(arguments)
    return max(_PARTS[part](options) for part in options.parts)


def _city(**size: Any) -> Scenario:
    return scenario_from_text(dial_a_ride(**size), "dial-a-ride")


def _day(name: str, settings: Settings, seed: int, spread: float) -> Figures:
    began = time.process_time()
    city = _city(seed=seed, spread=spread).changed({f"dispatch.{key}": value for key, value in settings.items()})
    figures = Day(city).figures()
    outcome = f"wait {figures['wait']:.2f} min, cost {figures['total']:,.0f}"
    print_progress(f"{name}, seed {seed}: {outcome}; {time.process_time() - began:.0f} CPU s")
    return figures


def _study(variants: Mapping[str, Settings], options: argparse.Namespace) -> Results:
    """Every variant meets the same days."""
    seeds = range(options.seeds)
    with ProcessPoolExecutor(options.jobs) as pool:
        days = {
            (name, seed): pool.submit(_day, name, variants[name], seed, options.spread)
            for seed, name in product(seeds, variants)
        }
        return {name: [days[name, seed].result() for seed in seeds] for name in variants}


def _interval(days: Sequence[Figures], figure: str) -> Interval:
    return Interval.of([day[figure] for day in days])


def _text(interval: Interval, digits: int) -> str:
    mean = f"{interval.mean:,.{digits}f}"
    return mean if interval.margin is None else f"{mean} ± {interval.margin:,.{digits}f}"


def _tables(options: argparse.Namespace) -> int:
    results = _study(_POLICIES, options)
    trends = []
    for column, (figure, title) in enumerate(_FIGURES.items()):
        pairs = zip(results["weight 1"], results["weight 0"], strict=True)
        ours = Interval.of([last[figure] - first[figure] for first, last in pairs])
        theirs = _PAPER["weight 0"][1][2 * column] - _PAPER["weight 1"][1][2 * column]
        is_met = ours.mean * theirs > 0 and (ours.margin is None or ours.excludes_zero)
        trends.append((f"{title}, from weight 1 to 0", _text(ours, 2), f"{theirs:+.2f}, in sign", is_met))
    status = report(f"Dispatch: the paper's Tables 2 and 3, over {options.seeds} seeds", trends)
    rows = []
    for name in _POLICIES:
        _, paper = _PAPER["weight 0" if name == _UNAIDED else name]
        rows.append([name])
        for column, figure in enumerate(_FIGURES):
            mean = _interval(results[name], figure)
            deviation = _interval(results[name], f"{figure} sd").mean
            rows[-1].append(f"{_text(mean, 2)} ({deviation:.1f})")
            rows[-1].append(f"{paper[2 * column]:.2f} ({paper[2 * column + 1]:.1f})")
    print_table(["Policy", *(cell for title in _FIGURES.values() for cell in (f"{title} (deviation)", "Paper"))], rows)
    return status


def _methods(options: argparse.Namespace) -> int:
    results = _study({name: _METHODS[name] for name in (*_BASELINES, "default", *options.ablations)}, options)
    best = min(_BASELINES, key=lambda name: _interval(results[name], "total").mean)

    def change(name: str, base: str) -> Interval:
        """Paired by seed, in percent of the base's mean."""
        scale = 100 / _interval(results[base], "total").mean
        return Interval.of([scale * (a["total"] - b["total"]) for a, b in zip(results[name], results[base])])

    saving = change("default", best)
    target = (f"Total cost against the best baseline, {best}", f"{_text(saving, 1)}%", "-10%", saving.mean <= -10)
    status = report(f"Dispatch: methods, over {options.seeds} paired seeds", [target])
    rows = [
        [name]
        + [_text(_interval(days, figure), 1) for figure in ("wait", "ride", "km")]
        + [_text(_interval(days, figure), 0) for figure in ("user", "operator", "total")]
        + [_text(change(name, base), 1) for base in (best, "default")]
        for name, days in results.items()
    ]
    costs = ["User cost a call", "Operator cost", "Total", f"Against {best}, %", "Against the default, %"]
    print_table(["Method", "Wait, min", "Ride, min", "Km a vehicle", *costs], rows)
    return status


def _promises(options: argparse.Namespace) -> int:
    days = _study({"promises": _PROMISES}, options)["promises"]
    broken = sum(day["broken"] for day in days)
    measured = f"{broken:.0f}, with {_text(_interval(days, 'refused'), 1)} calls a day refused"
    row = ("Promises broken: a wait of 5 min, a ride of 13 min, ± 1 min", measured, "0", not broken)
    return report(f"Dispatch: promises, over {options.seeds} seeds", [row])


def _speed(options: argparse.Namespace) -> int:
    Day(_city(), until=300)  # loads the kernels
    usual = float(np.mean(Day(_city()).decision_seconds))
    faster = _PAPERS_DECISION / usual
    print_progress(f"The paper's setting: {1000 * usual:.1f} ms")
    large_city = _city(vehicles=options.vehicles, requests=_CALLS_PER_VEHICLE * options.vehicles)
    large = Day(large_city, until=60 * options.minutes).decision_seconds
    slow = float(np.quantile(large, 0.99))
    return report(
        "Dispatch: CPU time of the scheduler's step that accepts a call",
        [
            ("The paper's setting, mean", f"{1000 * usual:.1f} ms, {faster:,.0f} times faster", "100", faster >= 100),
            (f"{options.vehicles} vehicles, {len(large):,} calls, 99%", f"{slow:.3f} s", "0.5 s", slow < 0.5),
        ],
    )


_PARTS: dict[str, Callable[[argparse.Namespace], int]] = {
    "tables": _tables,
    "methods": _methods,
    "promises": _promises,
    "speed": _speed,
}
