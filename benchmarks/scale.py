"""Warehouses of 10, 30 and 100 robots at 5 Hz, with recording on."""

import argparse
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from benchmarks._measured import report, run_command, speed
from codesign_ros.simulation.generate import KINDS
from support.run_checks import faults


def _run(vehicles: int, requests: int, *options: str) -> tuple[dict[str, Any], float]:
    with TemporaryDirectory() as folder:
        path = Path(folder, "warehouse.yaml")
        path.write_text(KINDS["warehouse"](vehicles=vehicles, requests=requests, seed=0))
        return run_command(str(path), *options)


def main(arguments: list[str]) -> int:
    parser = argparse.ArgumentParser("python -m benchmarks scale", description=__doc__)
    parser.add_argument("--parts", nargs="+", choices=("in-process", "ros"), default=("in-process", "ros"))
    options = parser.parse_args(arguments)
    rows = []
    _run(2, 2, "--in-process")  # fills the compilers' caches
    if "in-process" in options.parts:
        (small, _), (large, memory) = (_run(count, 10 * count, "--in-process") for count in (10, 100))
        costs = [200 / speed(run) / count for run, count in ((small, 10), (large, 100))]
        growth = f"{costs[0]:.2f} ms with 10, {costs[1]:.2f} ms with 100"
        late = f"{large['requests']['late']} late"
        rows += [
            ("100 robots, 1,000 requests: times real time", f"{speed(large):.2f}", "1", speed(large) >= 1),
            ("Their memory", f"{memory:,.0f} MB", "under 2,000 MB", memory < 2000),
            ("Their outcome", "; ".join(faults(large)) or f"all delivered, {late}", "no fault", not faults(large)),
            ("Cost for each vehicle and step", growth, "at most double", costs[1] <= 2 * costs[0]),
        ]
    if "ros" in options.parts:
        run, _ = _run(30, 60)
        met = run["mode"] == "ros" and speed(run) >= 1 and not faults(run)
        rows.append(("30 robots, 60 requests, over ROS: times real time", f"{speed(run):.2f}", "1", met))
    return report("Scale", rows)
