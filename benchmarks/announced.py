"""Whether a run's cost for each announced request stays the same, however many it has finished."""

import argparse
import json
import os
import random
import resource
import subprocess
import sys
import time
from contextlib import closing
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any
from unittest.mock import patch

import psutil

from benchmarks._measured import print_progress, report
from codesign_ros.nodes.isolation import Domain, confine_to_loopback
from codesign_ros.scheduling.service.journal import JOURNAL_FILE, Journal, JournalError

Data = dict[str, Any]
Row = tuple[str, str, str, bool]

_BLOCK = 300  # requests, which a longer run repeats, so that it has the same work ten times
_MOST_TIMES = 11  # for ten times the requests
_LEVEL = 1.05  # the most that memory may grow after the first quarter of a run
_EVENTS_PER_REQUEST = 3


def town(count: int) -> Data:
    """Three carts serve eight sites in a square of 600 m, with a call every 30 s on average."""
    chance = random.Random(0)
    places = chance.sample([(150 * x, 150 * y) for x in range(5) for y in range(5)], 8)
    calls = sorted((chance.uniform(1, 30 * _BLOCK), *chance.sample(range(8), 2)) for _ in range(_BLOCK))
    requests = []
    for number in range(count):
        at, origin, destination = calls[number % _BLOCK]
        announced = round(at + 30 * _BLOCK * (number // _BLOCK), 1)
        requests.append(
            {"id": f"r{number}", "from": f"s{origin}", "to": f"s{destination}", "service": 4, "announced": announced}
        )
    return {
        "format": 1,
        "sites": [{"id": f"s{n}", "x": x, "y": y} for n, (x, y) in enumerate(places)],
        "vehicle_types": {"cart": {"model": "point", "speed": 10, "capacity": 2}},
        "fleet": [{"id": f"v{n}", "type": "cart", "start": f"s{n}"} for n in range(3)],
        "requests": requests,
    }


def sorter(count: int, rate: float) -> Data:
    """Eight quick shuttles between four chutes, so that a live run gets through its requests in minutes."""
    chance = random.Random(0)
    trips = (chance.sample(range(4), 2) for _ in range(count))
    return {
        "format": 1,
        "sites": [{"id": f"s{n}", "x": n % 2, "y": n // 2, "slots": "unlimited"} for n in range(4)],
        "vehicle_types": {"shuttle": {"model": "point", "speed": 20, "capacity": 20, "parameters": {"period": 0.05}}},
        "fleet": [{"id": f"v{n}", "type": "shuttle", "start": f"s{n % 4}"} for n in range(8)],
        "dispatch": {"method": "myopic"},
        "requests": [
            {"id": f"r{n}", "from": f"s{origin}", "to": f"s{destination}", "announced": 1 + n // rate}
            for n, (origin, destination) in enumerate(trips)
        ],
    }


def start(scenario: Data, folder: Path, *options: str) -> psutil.Popen:
    (folder / "scenario.json").write_text(json.dumps(scenario))
    command = [sys.executable, "-m", "codesign_ros", "run", str(folder / "scenario.json"), "--out", str(folder / "run")]
    return psutil.Popen([*command, *options], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)


def delivered(folder: Path) -> int:
    return int(json.loads((folder / "run" / "summary.json").read_text())["requests"]["delivered"])


def cost_of(count: int) -> tuple[float, float, int]:
    """The CPU seconds of the whole command, the MB of its bag, and the requests that it has delivered."""
    with TemporaryDirectory() as folder:
        before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
        start(town(count), Path(folder), "--in-process").wait()
        seconds = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before
        megabytes = sum(file.stat().st_size for file in Path(folder, "run", "bag").iterdir()) / 1e6
        print_progress(f"{count} requests: {seconds:.1f} s, {megabytes:.1f} MB")
        return seconds, megabytes, delivered(Path(folder))


def cost() -> list[Row]:
    """Starting the command is no cost of a request, so a run of five requests is taken off both."""
    cost_of(5)  # fills the compilers' caches
    fixed, usual, tenfold = cost_of(5), cost_of(_BLOCK), cost_of(10 * _BLOCK)
    rows = []
    for column, (name, unit) in enumerate((("CPU time", "s"), ("Bag", "MB"))):
        each = (usual[column] - fixed[column]) / (_BLOCK - 5)
        times = 10 * (tenfold[column] - fixed[column]) / (10 * _BLOCK - 5) / each
        measured = f"{usual[column]:,.1f} to {tenfold[column]:,.1f} {unit}: {times:.1f} times, without the start"
        rows.append((f"{name}, 300 and 3,000 requests", measured, f"{_MOST_TIMES} times", times <= _MOST_TIMES))
    done = (usual[2], tenfold[2])
    return [*rows, ("Delivered", "{:,} and {:,}".format(*done), "all", done == (_BLOCK, 10 * _BLOCK))]


def memory(count: int, rate: float, name: str, *options: str) -> list[Row]:
    """Of each process while the fleet works. The summary and the report come later, and read the whole run."""
    early: dict[int, float] = {}
    peak: dict[int, float] = {}
    with TemporaryDirectory() as folder:
        run = start(sorter(count, rate), Path(folder), *options)
        while run.poll() is None:
            time.sleep(1)
            try:
                with closing(Journal(Path(folder, "run", JOURNAL_FILE))) as journal:
                    share = journal.last_event / (_EVENTS_PER_REQUEST * count)
                sizes = {it.pid: it.memory_info().rss / 1e6 for it in [run, *run.children(recursive=True)]}
            except (JournalError, psutil.Error):  # it has not begun, or is ending
                continue
            for highest in (early, peak) if share < 0.25 else (peak,) if share < 0.99 else ():
                highest.update({pid: max(size, highest.get(pid, 0.0)) for pid, size in sizes.items()})
        done = delivered(Path(folder))
    worst = max(peak, key=lambda pid: peak[pid] / early.get(pid, 1.0))
    measured = f"{sum(early.values()):,.0f} to {sum(peak.values()):,.0f} MB"
    if len(peak) > 1:
        measured += f"; of {len(peak)} processes, the worst {early.get(worst, 0.0):,.0f} to {peak[worst]:,.0f} MB"
    is_level = peak[worst] <= _LEVEL * early.get(worst, 0.0)
    return [
        (f"Memory {name}: the first quarter, and the peak", measured, f"within {_LEVEL - 1:.0%}", is_level),
        (f"Delivered {name}", f"{done:,} of {count:,}", "all", done == count),
    ]


def main(arguments: list[str]) -> int:
    parser = argparse.ArgumentParser("python -m benchmarks announced", description=__doc__)
    parser.add_argument("--parts", nargs="+", choices=("cost", "memory", "live"), default=["cost", "memory", "live"])
    parser.add_argument("--requests", type=int, default=20_000, help="for the memory")
    parser.add_argument("--rate", type=float, default=25.0, help="of those, each second")
    options = parser.parse_args(arguments)
    rows = cost() if "cost" in options.parts else []
    if "memory" in options.parts:
        rows += memory(options.requests, options.rate, "in process", "--in-process")
    if "live" in options.parts:
        confine_to_loopback()
        with closing(Domain()) as domain, patch.dict(os.environ, ROS_DOMAIN_ID=str(domain.id)):
            rows += memory(options.requests, options.rate, "live", "--live", "--arm", "--until-done")
    return report("Announced requests", rows)
