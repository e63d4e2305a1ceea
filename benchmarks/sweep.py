"""How much faster two workers sweep a minute's work than one, from the command's start to its end."""

import argparse
import csv
import math
import subprocess
import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory

TARGET = 1.7
_GRID = ("--vary", "policy=closed-loop,open-loop", "--vary", "environment.gusts.speed=1")


def _sweep(scenario: str, seeds: int, workers: int) -> tuple[float, float, list[dict[str, str]]]:
    """The seconds in all, the seconds inside runs, and the table without its times."""
    with TemporaryDirectory() as out:
        options = ("--seeds", str(seeds), "--workers", str(workers), "--out", out)
        began = time.perf_counter()
        command = [sys.executable, "-m", "codesign_ros", "sweep", scenario, *_GRID, *options]
        done = subprocess.run(command, capture_output=True, text=True)
        seconds = time.perf_counter() - began
        if done.returncode not in (0, 1):
            sys.exit(done.stdout + done.stderr)
        with Path(out, "results.csv").open(newline="", encoding="utf-8") as file:
            rows = list(csv.DictReader(file))
    return seconds, sum(float(row.pop("wall_time")) for row in rows), rows


def main(arguments: list[str]) -> int:
    parser = argparse.ArgumentParser("python -m benchmarks sweep", description=__doc__)
    parser.add_argument("--scenario", default="harbour")
    parser.add_argument("--seconds", type=float, default=60.0, help="of simulation, for one worker")
    options = parser.parse_args(arguments)
    _sweep(options.scenario, 1, 1)  # fills the compilers' caches
    seeds = math.ceil(options.seconds / _sweep(options.scenario, 1, 1)[1])
    one, two = (_sweep(options.scenario, seeds, workers) for workers in (1, 2))
    ratio = one[0] / two[0]
    same = one[2] == two[2]
    print("## Sweep\n\n| Workers | Runs | Seconds in all | Seconds inside runs |\n| ---: | ---: | ---: | ---: |")
    for workers, (seconds, inside, rows) in enumerate((one, two), 1):
        print(f"| {workers} | {len(rows)} | {seconds:.1f} | {inside:.1f} |")
    print(f"\nTwo workers are {ratio:.2f} times as fast as one (target: {TARGET}).", end=" ")
    print(f"Their results are {'identical' if same else 'NOT the same'}.")
    return int(ratio < TARGET or not same)
