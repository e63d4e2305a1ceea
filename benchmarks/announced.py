"""CPU time, bag and memory as requests come and go, in a simulation and in a live fleet."""

import argparse
import time
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import psutil

from benchmarks._measured import report
from codesign_ros.messages.command_json import read_command
from codesign_ros.messages.topics import Topic
from codesign_ros.messages.types import FleetStatus, Message
from codesign_ros.model.scenario import parse_scenario
from codesign_ros.runtime.experiment import prepare_run, simulate_in_process
from codesign_ros.runtime.scheduler_endpoint import SchedulerEndpoint
from support.bench_top import BenchTop

Row = tuple[str, str, str, bool]

_APART = 4.0  # seconds between two announcements, which two carts keep up with
_MOST_GROWTH = 11  # times, for ten times the requests
_LEVEL = 1.05  # the most memory, over that after the first tenth of the requests
_OPEN = 4  # requests that a steady caller keeps open


def _yard(period: float, **more: Any) -> dict[str, Any]:
    cart = {"model": "point", "speed": 2, "capacity": 2, "parameters": {"period": period}}
    return {
        "format": 1,
        "sites": [{"id": f"s{n}", "x": 0.3 * n, "y": 0, "slots": "unlimited"} for n in range(3)],
        "vehicle_types": {"cart": cart},
        "fleet": [{"id": "one", "type": "cart", "start": "s0"}, {"id": "two", "type": "cart", "start": "s2"}],
        "requests": [],
    } | more


def _trip(number: int) -> dict[str, Any]:
    return {"id": f"r{number}", "from": f"s{number % 3}", "to": f"s{(number + 1) % 3}"}


class _SteadyCaller:
    """Submits a request whenever one is delivered, and notes the memory after each tenth of them."""

    def __init__(self, count: int) -> None:
        self.megabytes: list[float] = []
        self.delivered = 0
        self._count = count
        self._submitted = 0

    def hear(self, _: Topic | None, message: Message | None) -> None:
        if isinstance(message, FleetStatus):
            self.delivered = message.delivered
            if 10 * self.delivered >= self._count * (len(self.megabytes) + 1):
                self.megabytes.append(psutil.Process().memory_info().rss / 1e6)

    def act_on(self, scheduler: SchedulerEndpoint) -> None:
        while self._submitted < min(self.delivered + _OPEN, self._count):
            scheduler.take(read_command({"action": "submit", "request": _trip(self._submitted)}), lambda _: None)
            self._submitted += 1

    @property
    def is_done(self) -> bool:
        return self.delivered == self._count

    def row(self, where: str) -> Row:
        early, peak = self.megabytes[0], max(self.megabytes)
        figure = f"Memory {where}, after a tenth of {self._count:,} requests and at its peak"
        return figure, f"{early:.0f} MB, {peak:.0f} MB", "within 5%", self.is_done and peak <= _LEVEL * early


def _announce(count: int) -> tuple[float, float]:
    """Seconds of CPU, and MB of bag."""
    requests = [_trip(number) | {"announced": 1 + _APART * number} for number in range(count)]
    with TemporaryDirectory() as folder:
        began = time.process_time()
        run = prepare_run(parse_scenario(_yard(1.0, requests=requests)), Path(folder, "run"))
        if simulate_in_process(run)["requests"]["delivered"] != count:
            raise SystemExit(f"not all of {count} requests were delivered")
        return time.process_time() - began, sum(part.stat().st_size for part in run.path.glob("bag/*")) / 1e6


def _growth(count: int) -> list[Row]:
    _announce(10)  # loads the solvers
    rows = []
    for what, unit, few, many in zip(("CPU time", "Bag"), ("s", "MB"), _announce(count // 10), _announce(count)):
        figure = f"{what} of {count // 10:,} and of {count:,} announced requests"
        measured = f"{few:.1f} and {many:.1f} {unit}: {many / few:.1f} times"
        rows.append((figure, measured, f"{_MOST_GROWTH} times", many <= _MOST_GROWTH * few))
    return rows


def _simulated(count: int) -> list[Row]:
    caller = _SteadyCaller(count)
    with TemporaryDirectory() as folder:
        run = prepare_run(parse_scenario(_yard(1.0, open_until=1e9)), Path(folder, "run"))
        simulate_in_process(run, 0.0, None, lambda: caller.is_done, operator=caller)
    return [caller.row("of a simulation")]


def _live(count: int) -> list[Row]:
    """All of a live run's components share this process, on a clock that does not wait."""
    caller = _SteadyCaller(count)
    bench = BenchTop(_yard(0.05)).arm()
    while not caller.is_done:
        caller.act_on(bench.scheduler)
        bench.tick()
        bench.forget()
        caller.hear(None, bench.console.status)
    return [caller.row("of a live fleet")]


def main(arguments: list[str]) -> int:
    parser = argparse.ArgumentParser("python -m benchmarks announced", description=f"{__doc__} 0 skips a part.")
    parser.add_argument("--growth", type=int, default=3000, help="requests, to compare with a tenth as many")
    parser.add_argument("--simulated", type=int, default=20_000, help="requests")
    parser.add_argument("--live", type=int, default=20_000, help="requests")
    options = parser.parse_args(arguments)
    parts = ((_growth, options.growth), (_simulated, options.simulated), (_live, options.live))
    return report("Requests that come and go", [row for part, count in parts if count for row in part(count)])
