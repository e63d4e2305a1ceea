"""Whether memory and speed stay level through a simulated week, in which requests are announced as it goes on."""

import argparse
import time
from pathlib import Path
from tempfile import TemporaryDirectory

import psutil

from benchmarks._measured import report
from codesign_ros.formats.scenario_file import scenario_from_text
from codesign_ros.messages.topics import Topic
from codesign_ros.messages.types import NANOSECONDS, Message
from codesign_ros.runtime.experiment import prepare_run, simulate_in_process
from codesign_ros.simulation.generate.harbour import harbour

_DAY = 86_400.0  # seconds
_NOTICE = 900.0  # seconds from a request's announcement to its release


class _Meter:
    """Notes the CPU time and the memory at each simulated hour."""

    def __init__(self) -> None:
        self.seconds: list[float] = []
        self.megabytes: list[float] = []

    def hear(self, topic: Topic, message: Message) -> None:
        if message.stamp >= 3600 * NANOSECONDS * len(self.seconds):
            self.seconds.append(time.process_time())
            self.megabytes.append(psutil.Process().memory_info().rss / 1e6)

    def act_on(self, scheduler: object) -> None:
        pass


def main(arguments: list[str]) -> int:
    parser = argparse.ArgumentParser("python -m benchmarks week", description=__doc__)
    parser.add_argument("--days", type=float, default=7.0)
    parser.add_argument("--per-day", type=int, default=48, help="requests")
    options = parser.parse_args(arguments)
    count = round(options.days * options.per_day)
    scenario = scenario_from_text(harbour(vehicles=2, requests=count), "week")
    spread = []
    for number, request in enumerate(scenario.to_data()["requests"]):
        at = number * _DAY / options.per_day
        allowed = request["due"] - request["release"]
        spread.append(request | {"announced": at, "release": at + _NOTICE, "due": at + _NOTICE + allowed})
    meter = _Meter()
    with TemporaryDirectory() as folder:
        run = prepare_run(scenario.changed({"requests": spread}), Path(folder, "run"))
        summary = simulate_in_process(run, operator=meter)
    # The first seventh is for loading and warming up.
    seventh = max(len(meter.seconds) // 7, 1)
    early = max(meter.megabytes[: seventh + 1])
    late = max(meter.megabytes)
    first, last = meter.seconds[seventh] - meter.seconds[0], meter.seconds[-1] - meter.seconds[-1 - seventh]
    delivered = summary["requests"]["delivered"]
    return report(
        f"{summary['sim_time'] / _DAY:.1f} days, with recording",
        [
            ("Memory, early and at its peak", f"{early:.0f} MB, {late:.0f} MB", "within 10%", late <= 1.1 * early),
            ("CPU time, first and last seventh", f"{first:.0f} s, {last:.0f} s", "within 50%", last <= 1.5 * first),
            ("Delivered", f"{delivered} of {count}", "all", delivered == count),
        ],
    )
