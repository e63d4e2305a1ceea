"""What recording a bag adds to a run in process: to the simulation alone, and to the whole command with its report."""

import argparse
import resource
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

from benchmarks._measured import report, run_command
from codesign_ros.simulation.generate import KINDS

TARGET = 0.15


def _run(scenario: str, *options: str) -> tuple[float, float]:
    """The simulation's seconds on the wall clock, and the command's CPU seconds."""
    before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    summary, _ = run_command(scenario, "--in-process", *options)
    return summary["wall_time"], sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before


def main(arguments: list[str]) -> int:
    parser = argparse.ArgumentParser("python -m benchmarks recording", description=__doc__)
    parser.add_argument("--repeats", type=int, default=5, help="pairs of runs, whose median ratio counts")
    parser.add_argument("--robots", type=int, default=10, help="in the warehouse, with as many requests; 0 for none")
    options = parser.parse_args(arguments)
    rows = []
    with TemporaryDirectory() as folder:
        scenarios = {"The harbour": "harbour"}
        if count := options.robots:
            (path := Path(folder, "warehouse.yaml")).write_text(KINDS["warehouse"](vehicles=count, requests=count))
            scenarios[f"{count} robots at 5 Hz"] = str(path)
        for name, scenario in scenarios.items():
            _run(scenario)  # fills the caches
            pairs = [(_run(scenario, "--no-bag"), _run(scenario)) for _ in range(options.repeats)]
            for column, measure in enumerate(("the simulation's time", "the whole command's CPU time")):
                added = median(recorded[column] / bare[column] for bare, recorded in pairs) - 1
                measured = f"{added:+.1%} on {median(bare[column] for bare, _ in pairs):.1f} s"
                rows.append((f"{name}: added to {measure}", measured, f"under {TARGET:.0%}", added < TARGET))
    return report("Recording", rows)
