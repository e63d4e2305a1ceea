"""A live run on the wall clock, timed from outside by a base on real DDS: how soon it stops, and how punctual it is."""

import argparse
import json
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import pairwise
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import psutil

from benchmarks._measured import report
from codesign_ros.formats.scenario_file import scenario_from_text
from codesign_ros.simulation.generate.warehouse import warehouse

_PERIOD = 0.05
_PROFILE = {"type": "ros2_control", "topics": {"odom": "odom", "command": "cmd_vel"}}
_PLANNING = 0.25  # seconds of unbroken work in the planner's process; an ordinary tick takes far less
_SAMPLING = 0.01  # seconds between two looks at that process
_CLOSURES_APART = 3


@contextmanager
def _running(scenario: dict[str, Any]) -> Iterator[tuple[Any, Any]]:
    """Yields the run's process, and the tests' base, which is the scenario's first vehicle."""
    sys.path.insert(0, str(Path(__file__).parents[1] / "test" / "nodes"))
    from field import Base, field, interrupt
    from ros_runs import run_command, started

    scenario["fleet"][0]["profile"] = _PROFILE
    with TemporaryDirectory() as folder, field() as site:
        (path := Path(folder, "scenario.json")).write_text(json.dumps(scenario))
        base = Base(site.node, scenario["fleet"][0]["id"], rate=50)
        with started(run_command(path, Path(folder, "run"), "--live", "--arm"), **site.environment) as run:
            while not base.commands:
                if run.poll() is not None:
                    sys.exit(run.stderr.read())
                time.sleep(0.1)
            yield run, base
            interrupt(run)


def _stops(count: int) -> list[float]:
    """Seconds from the last odometry to the first command of zero, for a robot with its usual 5 Hz."""
    scenario = {
        "format": 1,
        "sites": [{"id": "a", "x": 0, "y": 0}, {"id": "b", "x": 500, "y": 0}],
        "vehicle_types": {"robot": {"model": "amr"}},
        "fleet": [{"id": "real", "type": "robot", "start": "a"}],
        "requests": [{"id": "r1", "at": "b"}],
    }
    delays = []
    with _running(scenario) as (_, base):
        from field import wait_for

        for number in range(count):
            wait_for(lambda: base.forward > 0.3, "it to drive", 60)
            time.sleep(0.2 * number / count)  # at every phase of its control period
            base.reporting = False
            wait_for(lambda: base.stands, "it to stop")
            stops = (at for at, forward, turn in base.commands if at > base.reported and forward == turn == 0)
            delays.append(next(stops) - base.reported)
            base.reporting = True
    return delays


def _lateness(requests: int, seconds: float) -> tuple[Any, Any]:
    """For each control period, when in it its command came; and whether the scheduler was planning meanwhile."""
    scenario = scenario_from_text(warehouse(vehicles=3, requests=requests), "warehouse").to_data()
    scenario["vehicle_types"]["robot"]["parameters"] = {"period": _PERIOD}
    for request in scenario["requests"]:  # all are wanted at once, so the robots drive throughout
        for key in ("release", "due"):
            request.pop(key, None)
    # Whenever a zone is closed or opened, everything that is left is planned again.
    scenario["map"]["zones"] = [{"id": "corner", "outline": [[-2, -2], [-1.8, -1.8]]}]
    moments = enumerate(range(1, int(seconds), _CLOSURES_APART))
    scenario["events"] = [{"at": at, "open" if number % 2 else "close": "corner"} for number, at in moments]
    with _running(scenario) as (run, base):
        (planner,) = (it for it in run.children(recursive=True) if "codesign_ros.nodes.planner" in it.cmdline())
        began = time.time()
        rests = [began]  # the times at which the planner was seen to be idle
        while (now := time.time()) < began + seconds:
            if planner.status() != psutil.STATUS_RUNNING:
                rests.append(now)
            time.sleep(_SAMPLING)
        rests.append(now)
        arrivals = np.array([at for at, _, _ in base.commands]) + (time.time() - time.monotonic())
    periods = _PERIOD * np.arange(np.ceil(began / _PERIOD), (began + seconds) // _PERIOD - 1)
    lateness = np.append(arrivals, np.inf)[np.searchsorted(arrivals, periods)] - periods
    planning = np.zeros(len(periods), dtype=bool)
    for before, after in pairwise(rests):
        planning |= (after - before > _PLANNING) & (periods > before) & (periods < after)
    return lateness, planning


def main(arguments: list[str]) -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks live", description=__doc__)
    parser.add_argument("--seconds", type=float, default=60.0, help="of driving at 20 Hz")
    parser.add_argument("--requests", type=int, default=200)
    parser.add_argument("--stops", type=int, default=10)
    options = parser.parse_args(arguments)
    delays = _stops(options.stops)
    lateness, planning = _lateness(options.requests, options.seconds)
    on_time = lateness < _PERIOD
    meanwhile = float(on_time[planning].mean()) if planning.any() else 0.0
    return report(
        "Live",
        [
            (
                f"From the last odometry to a stop, the slowest of {len(delays)}",
                f"{max(delays):.2f} s",
                "at most 0.5 s",
                max(delays) <= 0.5,
            ),
            (
                f"Commands at 20 Hz within their period, while the scheduler plans {options.requests} requests",
                f"{meanwhile:.1%} of {planning.sum():,}",
                "at least 99%",
                meanwhile >= 0.99,
            ),
            (
                "The same over the whole run",
                f"{on_time.mean():.1%} of {len(on_time):,}; "
                f"99% within {1000 * np.quantile(lateness, 0.99, method='higher'):.0f} ms",
                "at least 99%",
                on_time.mean() >= 0.99,
            ),
        ],
    )
