"""Running the command as a user would, and measuring it."""

import json
import subprocess
import sys
from collections.abc import Iterable, Sequence
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import psutil


def run_command(*arguments: str) -> tuple[dict[str, Any], float]:
    """The summary of `codesign-ros run`, and the most memory that its processes took together, in MB.

    Libraries that they share count once.
    """
    with TemporaryDirectory() as folder, Path(folder, "out").open("w+") as output:
        command = [sys.executable, "-m", "codesign_ros", "run", *arguments, "--json", "--out", f"{folder}/run"]
        process = psutil.Popen(command, stdout=output, stderr=subprocess.DEVNULL)
        peak = 0
        while process.poll() is None:
            try:
                peak = max(peak, sum(p.memory_full_info().pss for p in [process, *process.children(recursive=True)]))
                process.wait(2)
            except psutil.Error:
                continue
        output.seek(0)
        summary = json.load(output)
    if "error" in summary:
        sys.exit(summary["error"])
    return summary, peak / 1e6


def speed(summary: dict[str, Any]) -> float:
    """Times real time."""
    return float(summary["sim_time"] / summary["wall_time"])


def print_table(headings: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    """In Markdown, as the manual has them."""
    for row in (headings, ["---"] * len(headings), *rows):
        print(f"| {' | '.join(row)} |")
    print(flush=True)


def print_progress(text: str) -> None:
    """For a finished job of a long benchmark. It stays out of the tables, which go to standard output."""
    print(text, file=sys.stderr, flush=True)


def report(title: str, rows: Sequence[tuple[str, str, str, bool]]) -> int:
    """Each row is a figure, its value, its target and whether that is met. Returns the exit status."""
    print(f"## {title}\n")
    print_table(("Figure", "Measured", "Target", "Met"), [(*cells, "yes" if met else "**no**") for *cells, met in rows])
    return int(not all(row[3] for row in rows))
