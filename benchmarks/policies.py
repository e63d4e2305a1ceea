"""Closed loop beside open loop and full speed, on the calm harbour and over paired seeds of the rough one."""

import argparse
from collections.abc import Mapping
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from functools import partial
from typing import Any

import codesign_ros
from benchmarks._measured import report
from codesign_ros.studies.sweep.intervals import Interval

POLICIES = ("closed-loop", "open-loop", "full-speed")


@dataclass(frozen=True)
class Saving:
    """Energy saved, in shares of what full speed takes."""

    by_plan: float  # by the first plan's slow speeds alone, which is the open loop
    by_feedback: float  # by closing the loop as well

    @staticmethod
    def of(energy: Mapping[str, float]) -> "Saving":
        """From the energy under each policy."""
        full = energy["full-speed"]
        return Saving((full - energy["open-loop"]) / full, (energy["open-loop"] - energy["closed-loop"]) / full)

    @property
    def total(self) -> float:
        return self.by_plan + self.by_feedback

    def __str__(self) -> str:
        return f"{self.total:.1%}: {self.by_plan:.1%} by the plan's speeds, {self.by_feedback:+.1%} by the closed loop"


def _run(scenario: str, plan: codesign_ros.Plan, policy: str, seed: int = 0) -> dict[str, Any]:
    return codesign_ros.simulate(scenario, plan, policy=policy, seed=seed).summary


def main(arguments: list[str]) -> int:
    parser = argparse.ArgumentParser("python -m benchmarks policies", description=__doc__)
    parser.add_argument("--seeds", type=int, default=20)
    parser.add_argument("--jobs", type=int, default=1)
    options = parser.parse_args(arguments)
    calm_plan = codesign_ros.plan("harbour")
    calm = {policy: _run("harbour", calm_plan, policy) for policy in POLICIES}
    rough = partial(_run, "harbour-rough", codesign_ros.plan("harbour-rough"))
    with ProcessPoolExecutor(options.jobs) as pool:
        runs = {policy: list(pool.map(partial(rough, policy), range(options.seeds))) for policy in POLICIES}
    late = {policy: Interval.of([100 * run["late_load_share"] for run in runs[policy]]) for policy in POLICIES}
    energy = {policy: Interval.of([run["energy"] / 3.6e6 for run in runs[policy]]) for policy in POLICIES}
    above = late["closed-loop"].mean - late["full-speed"].mean
    calm_saving = Saving.of({policy: run["energy"] for policy, run in calm.items()})
    rough_saving = Saving.of({policy: interval.mean for policy, interval in energy.items()})
    on_time = {policy: run["requests"]["delivered"] - run["requests"]["late"] for policy, run in calm.items()}
    is_punctual = on_time["closed-loop"] == 7 and not calm["closed-loop"]["site_conflicts"]
    punctuality = ", ".join(f"{count} of 7 under {policy}" for policy, count in on_time.items())
    mishaps = sum(run["site_conflicts"] + run["collisions"] for own in runs.values() for run in own)
    status = report(
        "Policies",
        [
            ("Calm: on time", punctuality, "7 under closed-loop", is_punctual),
            ("Calm: energy saved against full speed", str(calm_saving), "40%", calm_saving.total >= 0.4),
            ("Rough: late containers, against full speed", f"{above:+.1f} points", "0 at most", above <= 0),
            ("Rough: energy saved against full speed", str(rough_saving), "30%", rough_saving.total >= 0.3),
            ("Rough: berth conflicts and collisions", str(mishaps), "0", not mishaps),
        ],
    )
    print("| Policy | Late containers, % | Energy, kWh |\n| --- | --- | --- |")
    for policy in POLICIES:
        cells = (f"{figure[policy].mean:,.1f} ± {figure[policy].margin or 0:.1f}" for figure in (late, energy))
        print(f"| {policy} | {' | '.join(cells)} |")
    return status
