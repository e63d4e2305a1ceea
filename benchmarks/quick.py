"""The quick plant beside the full one: CPU time, throughput and the share on time, from the same plan and seeds."""

import argparse
import multiprocessing
import time
from pathlib import Path
from statistics import fmean
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

from benchmarks._measured import print_progress, print_table, report
from codesign_ros.formats.load import load_scenario
from codesign_ros.model.plan import Plan
from codesign_ros.model.scenario import Scenario
from codesign_ros.planning.planner import make_plan, planning_seed
from codesign_ros.runtime.experiment import prepare_run, simulate_in_process
from codesign_ros.runtime.recording.tables import read_services
from codesign_ros.runtime.run_files import SERVICES_FILE
from codesign_ros.runtime.simulation_setup import PlantName, SimulationSetup

SPEED_UP = 30
THROUGHPUT = 0.03
ON_TIME = 0.03
SCENARIOS = ("harbour", "harbour-rough", "collection-trucks", "warehouse", "warehouse-shift", "dial-a-ride")


class Measured(NamedTuple):
    cpu: float  # seconds
    throughput: float  # requests a second, until the last is done
    on_time: float  # share of all requests
    energy: float
    end: float  # of the run, when all have parked


def _run(scenario: Scenario, plan: Plan, plant: PlantName, results: Any) -> None:
    with TemporaryDirectory() as scratch:
        folder = prepare_run(scenario, Path(scratch), plan)
        _ = folder.plan  # reading the folder's scenario and plan is no part of the run
        began = time.process_time()
        summary = simulate_in_process(folder, setup=SimulationSetup(plant))
        cpu = time.process_time() - began
        worked = max(row.end for row in read_services(folder.path / SERVICES_FILE) if row.request)
    requests = summary["requests"]
    on_time = (requests["delivered"] - requests["late"]) / max(requests["total"], 1)
    results.put(Measured(cpu, requests["delivered"] / worked, on_time, summary["energy"], summary["sim_time"]))


def _measure(scenario: Scenario, plan: Plan, plant: PlantName, seeds: int) -> Measured:
    """Each run is in a copy of this process, so that it finds the caches as planning has left them."""
    context = multiprocessing.get_context("fork")
    results = context.SimpleQueue()
    runs = []
    for seed in range(scenario.seed, scenario.seed + seeds):
        process = context.Process(target=_run, args=(scenario.changed({"seed": seed}), plan, plant, results))
        process.start()
        process.join()
        if process.exitcode:
            raise SystemExit(f"{scenario.name}: the run with the {plant} plant and seed {seed} has failed")
        runs.append(results.get())
    return Measured(*map(fmean, zip(*runs)))


def main(arguments: list[str]) -> int:
    parser = argparse.ArgumentParser("python -m benchmarks quick", description=__doc__)
    parser.add_argument("--scenarios", nargs="+", default=SCENARIOS, help="files, or the names of examples")
    parser.add_argument("--seeds", type=int, default=3, help="for a scenario with random overruns")
    options = parser.parse_args(arguments)
    table = []
    rows = []
    for source in options.scenarios:
        name = Path(source).stem
        scenario = load_scenario(source)
        plan = make_plan(scenario.as_known(), seed=planning_seed(scenario))
        seeds = options.seeds if scenario.environment.service_overrun else 1
        own, quick = (_measure(scenario, plan, plant, seeds) for plant in (PlantName.OWN, PlantName.QUICK))
        print_progress(f"{name}: {own.cpu:.1f} s and {quick.cpu:.2f} s")
        ratio = own.cpu / quick.cpu
        throughput = quick.throughput / own.throughput - 1
        on_time = quick.on_time - own.on_time
        energy = f"{quick.energy / own.energy - 1:+.1%}"
        end = f"{quick.end / own.end - 1:+.1%}"
        table.append((name, f"{own.cpu:.1f}", f"{quick.cpu:.2f}", f"{own.on_time:.1%}", energy, end))
        rows += [
            (f"{name}: times faster", f"{ratio:.1f}", f"at least {SPEED_UP}", ratio >= SPEED_UP),
            (f"{name}: throughput", f"{throughput:+.1%}", f"within {THROUGHPUT:.0%}", abs(throughput) <= THROUGHPUT),
            (f"{name}: on time", f"{100 * on_time:+.1f}", f"within {100 * ON_TIME:g} points", abs(on_time) <= ON_TIME),
        ]
    status = report("The quick plant", rows)
    print_table(("Scenario", "Own, CPU s", "Quick, CPU s", "Own, on time", "Quick, energy", "Quick, end"), table)
    return status
