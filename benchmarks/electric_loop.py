"""Both electric examples in closed loop, with 20% more consumption than planned, beside the usual charging rule.

The rule is shown at its best threshold, on the same seeds as planned charging. The best has the fewest flat batteries,
then the fewest requests left undelivered, then the fewest seconds late, and then the least energy.
"""

import argparse
import time
from collections.abc import Callable, Sequence
from concurrent.futures import Executor, ProcessPoolExecutor
from statistics import fmean
from typing import NamedTuple

from benchmarks._measured import print_progress, print_table
from codesign_ros.formats.load import load_scenario
from codesign_ros.model.plan import Plan
from codesign_ros.planning.planner import make_plan
from codesign_ros.runtime.in_process import Simulation
from codesign_ros.runtime.recording.summary import summarise
from codesign_ros.simulation.batteries import Charging
from codesign_ros.simulation.cranes import TaskService
from codesign_ros.simulation.observer import WorldObserver

EXAMPLES = ("harbour-electric", "warehouse-shift")
CONSUMPTION = 1.2  # real over modelled
_THRESHOLDS = (0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9)  # shares of the capacity
_HEADINGS = (
    *("Example", "Charging", "Seeds", "Ran flat", "Plugs shared", "Lowest charge", "Delivered", "An hour", "Late"),
    *("Seconds late", "kWh", "Other faults", "CPU s a run"),
)


class Outcome(NamedTuple):
    """Of one run."""

    ran_flat: int
    plugs_shared: int
    lowest_charge: float
    requests: int
    delivered: int
    hours: float  # to the last service
    late: int
    seconds_late: float
    kwh: float
    other_faults: int
    cpu_seconds: float


Trial = Callable[[Sequence[tuple[float, int]]], list[Outcome]]  # runs the rule for pairs of a threshold and a seed


class _Record(WorldObserver):
    def __init__(self) -> None:
        self.services: list[TaskService] = []
        self.charges: list[Charging] = []

    def service(self, service: TaskService) -> None:
        self.services.append(service)

    def charge(self, charging: Charging) -> None:
        self.charges.append(charging)


def _run(example: str, plan: Plan, threshold: float | None, seed: int) -> Outcome:
    """With no threshold, charging is planned."""
    began = time.process_time()
    scenario = load_scenario(example)
    rule = {f"vehicle_types.{kind}.battery.recharge_below": threshold for kind in scenario.vehicle_types}
    scenario = scenario.changed({"seed": seed, "environment.consumption": CONSUMPTION} | rule)
    record = _Record()
    simulation = Simulation(scenario, plan, observer=record)
    simulation.run()
    plugs_shared = sum(
        sum(other.site == one.site and other.start <= one.start < other.end for other in record.charges)
        > (scenario.site[one.site].plugs or len(scenario.fleet))
        for one in record.charges
    )
    summary = summarise(scenario, simulation.simulator, record.services)
    outcome = Outcome(
        ran_flat=len(summary["ran_flat"]),
        plugs_shared=plugs_shared,
        lowest_charge=summary["min_soc"],
        requests=summary["requests"]["total"],
        delivered=summary["requests"]["delivered"],
        hours=max((service.end for service in record.services), default=1.0) / 3600,
        late=summary["requests"]["late"],
        seconds_late=sum(summary["lateness"].values()),
        kwh=summary["energy"] / 3.6e6,
        other_faults=summary["collisions"] + summary["map_contacts"] + summary["site_conflicts"],
        cpu_seconds=time.process_time() - began,
    )
    print_progress(f"seed {seed}: {' | '.join(_row(example, threshold, [outcome]))}")
    return outcome


def _badness(runs: Sequence[Outcome]) -> tuple[float, ...]:
    return (
        fmean(run.ran_flat for run in runs),
        fmean(run.requests - run.delivered for run in runs),
        fmean(run.seconds_late for run in runs),
        fmean(run.kwh for run in runs),
    )


def best_threshold(
    trial: Trial, thresholds: Sequence[float], seeds: int, batch: int
) -> tuple[float, dict[float, list[Outcome]]]:
    """The winner of a race, and every threshold's runs.

    Each threshold runs the first `batch` seeds. Whichever has the best means so far runs the next batch, until one
    leads with all seeds run. So a leader that fails on a later seed gives way to the runner-up.
    """
    runs: dict[float, list[Outcome]] = {threshold: [] for threshold in thresholds}
    contenders = list(runs)
    while True:
        jobs = [(threshold, seed) for threshold in contenders for seed in range(len(runs[threshold]), seeds)[:batch]]
        for (threshold, _), outcome in zip(jobs, trial(jobs), strict=True):
            runs[threshold].append(outcome)
        leader = min(runs, key=lambda threshold: _badness(runs[threshold]))
        if len(runs[leader]) == seeds:
            return leader, runs
        contenders = [leader]


def _row(example: str, threshold: float | None, runs: Sequence[Outcome]) -> list[str]:
    return [
        f"`{example}`",
        "Planned" if threshold is None else f"The rule at {threshold:.0%}",
        f"{len(runs)}",
        f"{sum(run.ran_flat for run in runs)}",
        f"{sum(run.plugs_shared for run in runs)}",
        f"{min(run.lowest_charge for run in runs):.1%}",
        f"{fmean(run.delivered for run in runs):.1f} of {runs[0].requests}",
        f"{fmean(run.delivered / run.hours for run in runs):.1f}",
        f"{fmean(run.late for run in runs):.1f}",
        f"{fmean(run.seconds_late for run in runs):,.0f}",
        f"{fmean(run.kwh for run in runs):,.2f}",
        f"{sum(run.other_faults for run in runs)}",
        f"{fmean(run.cpu_seconds for run in runs):.0f}",
    ]


def _compare(pool: Executor, example: str, options: argparse.Namespace) -> int:
    """Prints both tables of an example, and returns the number of faults with planned charging."""
    plan = make_plan(load_scenario(example))  # one first plan: seeds vary the world and the re-plans

    def trial(jobs: Sequence[tuple[float | None, int]]) -> list[Outcome]:
        started = [pool.submit(_run, example, plan, threshold, seed) for threshold, seed in jobs]
        return [job.result() for job in started]

    planned = trial([(None, seed) for seed in range(options.seeds)])
    best, by_threshold = best_threshold(trial, options.below, options.seeds, options.batch)
    print_table(_HEADINGS, [_row(example, None, planned), _row(example, best, by_threshold[best])])
    if others := [_row(example, below, runs) for below, runs in by_threshold.items() if below != best]:
        print("The other thresholds, as far as they ran:\n")
        print_table(_HEADINGS, others)
    return sum(run.ran_flat + run.plugs_shared for run in planned)


def main(arguments: list[str]) -> int:
    parser = argparse.ArgumentParser("python -m benchmarks electric_loop", description=__doc__)
    parser.add_argument("--examples", nargs="+", default=EXAMPLES)
    parser.add_argument("--seeds", type=int, default=20, help="for planned charging and for the best threshold alike")
    parser.add_argument("--below", type=float, nargs="+", default=_THRESHOLDS, help="the thresholds to choose from")
    parser.add_argument("--batch", type=int, default=2, help="seeds that a threshold runs before it is ranked again")
    parser.add_argument("--jobs", type=int, default=1)
    options = parser.parse_args(arguments)
    if min(options.seeds, options.batch, options.jobs) < 1:
        parser.error("--seeds, --batch and --jobs must be above zero")
    print("## Electric fleets in the loop\n")
    with ProcessPoolExecutor(options.jobs) as pool:
        faults = sum(_compare(pool, example, options) for example in options.examples)
    print(f"With planned charging, vehicles that ran flat and plugs that were shared: {faults} (target: 0).")
    print("Figures from `Delivered` to `kWh` are means. `An hour` counts up to the last delivery.")
    return int(faults > 0)
