"""Feeds a simulation's results with the world's truth, and its bag with every message."""

import time
from contextlib import ExitStack, suppress
from typing import Any

from codesign_ros.errors import CodesignError, InputError, RunError
from codesign_ros.messages.topics import Topic
from codesign_ros.messages.types import FleetStatus, Message
from codesign_ros.runtime.recording.open_work import ending_in_words
from codesign_ros.runtime.recording.recorder import Recorder
from codesign_ros.runtime.recording.results import RunResults
from codesign_ros.runtime.recording.run_folder import RunFolder
from codesign_ros.runtime.recording.summary import with_truth
from codesign_ros.runtime.recording.tables import ServiceRow
from codesign_ros.runtime.run_end import RunEnding
from codesign_ros.runtime.run_files import BAG_FOLDER, TRAJECTORIES_FILE
from codesign_ros.runtime.simulation_setup import PlantName
from codesign_ros.simulation.batteries import Charging
from codesign_ros.simulation.cranes import TaskService
from codesign_ros.simulation.observer import Sample, SampleBlock, WorldObserver
from codesign_ros.simulation.people import Gathering
from codesign_ros.simulation.quick.simulator import QuickSimulator
from codesign_ros.simulation.simulator import Simulator
from codesign_ros.vehicles.roster import Roster

_FLUSH_INTERVAL = 0.5  # seconds on the wall clock
_NEVER_BEGAN = 1.5  # control periods; a charge that fails sooner found its charger down


def progress_of(status: FleetStatus | None, now: float) -> tuple[float, str]:
    """The share of a simulation that is done at this fleet time, and a remark."""
    if status is None:
        return 0.0, "starting"
    share = 1.0 if status.state == "finished" else min(now / max(status.planned_end, 1.0), 0.99)
    remark = f"{now:,.0f} s"
    if status.requests:
        remark += f", {status.delivered} of {status.requests} delivered"
    if status.state == "paused":
        remark += ", paused"
    return share, remark


class SimulationResults(WorldObserver):
    """Raises `RunError` once the folder cannot be written, which ends the run."""

    def __init__(self, folder: RunFolder, mode: str, *, bag: bool = True, plant: PlantName = PlantName.OWN) -> None:
        self._folder = folder
        self._mode = mode
        self._plant = plant
        self._members = Roster(folder.scenario).members
        self._flushed = time.monotonic()
        try:
            (folder.path / TRAJECTORIES_FILE).touch(exist_ok=False)  # a simulation never adds to an earlier one
            self._results = RunResults(folder, synced=False)
            self._recorder = Recorder.of_messages(folder.path / BAG_FOLDER, folder.scenario) if bag else None
        except OSError as error:
            raise self._unwritable(error) from None

    def record(self, topic: Topic, message: Message) -> None:
        """Takes every message of the run, with the topics in any order."""
        try:
            if self._recorder:
                self._recorder.write(topic, message)
        except OSError as error:
            raise self._unwritable(error) from None

    def sample(self, sample: Sample) -> None:
        try:
            self._results.trajectories.add(sample)
            self._flush_if_due()
        except OSError as error:
            raise self._unwritable(error) from None

    def samples(self, block: SampleBlock) -> None:
        try:
            self._results.trajectories.add_block(block)
            self._flush_if_due()
        except OSError as error:
            raise self._unwritable(error) from None

    def service(self, service: TaskService) -> None:
        task = service.task
        self._add(service, task.site, task.action, task.request.id)

    def charge(self, charging: Charging) -> None:
        period = self._members[charging.vehicle].model.period
        if not (charging.failed and charging.end < charging.start + _NEVER_BEGAN * period):
            self._add(charging, charging.site, charging.action, "")

    def gathering(self, gathering: Gathering) -> None:
        self._add(gathering, gathering.site, gathering.action, gathering.activity)

    def close(
        self, simulator: Simulator | QuickSimulator, status: FleetStatus | None, ending: RunEnding
    ) -> dict[str, Any]:
        """Writes the summary and returns it, also of a run that was cut short."""
        try:
            with ExitStack() as files:
                files.callback(self._results.close_tables)
                if self._recorder:
                    files.callback(self._recorder.close)
                simulator.finish()
        except (OSError, RunError) as error:
            with suppress(CodesignError, OSError):
                self._summarise(simulator, status, ending)
            raise (self._unwritable(error) if isinstance(error, OSError) else error) from None
        try:
            return self._summarise(simulator, status, ending)
        except InputError as error:
            raise RunError(str(error)) from None

    def _flush_if_due(self) -> None:
        if (now := time.monotonic()) > self._flushed + _FLUSH_INTERVAL:
            self._flushed = now
            self._results.flush()

    def _add(self, work: TaskService | Charging | Gathering, site: str, action: str, request: str) -> None:
        self._results.services.add(ServiceRow(work.vehicle, site, action, request, work.start, work.end))

    def _summarise(
        self, simulator: Simulator | QuickSimulator, status: FleetStatus | None, ending: RunEnding
    ) -> dict[str, Any]:
        results = self._results
        truth = with_truth(self._folder.scenario, results.requests_summary(), simulator)
        figures = {"plant": self._plant.value, **truth}
        if ending is RunEnding.AT_ITS_TIME:
            figures = results.with_open_work(figures)
            return results.write_summary(self._mode, "stopped", figures | {"reason": ending_in_words(figures)})
        outcome = status if status is not None and ending is RunEnding.BY_ITSELF else "interrupted"
        return results.write_summary(self._mode, outcome, figures)

    def _unwritable(self, error: OSError) -> RunError:
        return RunError(f"{self._folder.path}: cannot be written, so the run has ended: {str(error.strerror).lower()}")
