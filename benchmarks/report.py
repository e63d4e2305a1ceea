"""The size of the report of a large fleet's run, which is stopped after a set time."""

import argparse
import time
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks._measured import report
from codesign_ros.formats.scenario_file import scenario_from_text
from codesign_ros.messages.topics import Topic
from codesign_ros.messages.types import Message
from codesign_ros.runtime.experiment import prepare_run, simulate_in_process
from codesign_ros.simulation.generate.harbour import harbour
from codesign_ros.views.report import write_run_report

TARGET = 20e6
_SECONDS_PER_REQUEST = 700  # of one vessel, so that the work outlasts the run


class _Watch:
    time = 0.0

    def hear(self, topic: Topic, message: Message) -> None:
        self.time = message.time

    def act_on(self, scheduler: object) -> None:
        pass


def main(arguments: list[str]) -> int:
    parser = argparse.ArgumentParser("python -m benchmarks report", description=__doc__)
    parser.add_argument("--vehicles", type=int, default=50)
    parser.add_argument("--seconds", type=float, default=3600.0)
    parser.add_argument("--out", type=Path, help="keep the run in this new folder")
    options = parser.parse_args(arguments)
    requests = round(options.vehicles * options.seconds / _SECONDS_PER_REQUEST)
    scenario = scenario_from_text(harbour(vehicles=options.vehicles, requests=requests), "fleet")
    watch = _Watch()
    with TemporaryDirectory() as scratch:
        folder = prepare_run(scenario, options.out or Path(scratch))
        summary = simulate_in_process(folder, stopped=lambda: watch.time >= options.seconds, operator=watch)
        began = time.process_time()
        size = write_run_report(folder).stat().st_size
        seconds = time.process_time() - began
    work = f"{options.vehicles} vessels over {summary['sim_time']:,.0f} s, {summary['requests']['delivered']} delivered"
    met = size < TARGET and summary["sim_time"] >= options.seconds
    return report(
        "Report", [(work, f"{size / 1e6:.1f} MB, written in {seconds:.1f} s", f"under {TARGET / 1e6:g} MB", met)]
    )
