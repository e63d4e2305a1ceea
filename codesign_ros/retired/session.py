"""The simulator's side of one run, the same with and without ROS: the plant, its pacing, and what is written down."""

import json
import time
from contextlib import ExitStack, suppress
from typing import Any

from codesign_ros.errors import InputError, RunError
from codesign_ros.formats.files import write_text
from codesign_ros.messages.topics import REQUESTS, Topic
from codesign_ros.messages.types import Document, Message
from codesign_ros.retired.plant import Plant, Sample
from codesign_ros.retired.summary import summarise
from codesign_ros.retired.tables import RunTables
from codesign_ros.runtime.bag.writer import BagWriter
from codesign_ros.runtime.recording.run_folder import BAG_FOLDER, SUMMARY_FILE, RunFolder
from codesign_ros.runtime.recording.versions import provenance
from codesign_ros.simulation.batteries import Charging
from codesign_ros.simulation.cranes import TaskService
from codesign_ros.simulation.pacing import Pacing
from codesign_ros.simulation.people import Gathering
from codesign_ros.vehicles.roster import Roster

_FLUSH_INTERVAL = 0.5  # seconds on the wall clock


class Session:
    def __init__(self, folder: RunFolder, mode: str, rate: float = 0.0, *, bag: bool = True) -> None:
        self._folder, self._mode = folder, mode
        self._began = self._flushed = time.monotonic()
        self._services: list[TaskService] = []
        self._events: list[dict[str, Any]] = []
        try:
            self._tables = RunTables(folder.path)
            self._bag = BagWriter(folder.path / BAG_FOLDER, Roster(folder.scenario).topics) if bag else None
        except OSError as error:
            raise self._unwritable(error) from None
        self.plant = Plant(folder.scenario, folder.plan, self)
        self.pacing = Pacing(self.plant, rate)

    @property
    def progress(self) -> tuple[float, str]:
        """The share that is done, and a remark."""
        status, now = self.plant.status, self.plant.time
        if status is None:
            return 0.0, "starting"
        share = 1.0 if status.state == "finished" else min(now / max(status.planned_end, 1.0), 0.99)
        delivered = f", {status.delivered} of {status.requests} delivered" * bool(status.requests)
        return share, f"{now:,.0f} s{delivered}" + ", paused" * (status.state == "paused")

    def record(self, topic: Topic, message: Message) -> None:
        """Takes every message of the run, in any order."""
        if topic == REQUESTS and isinstance(message, Document):
            self._events += json.loads(message.json)["events"]
        try:
            if self._bag:
                self._bag.write(topic, message)
        except OSError as error:
            raise self._unwritable(error) from None

    def sample(self, sample: Sample) -> None:
        try:
            self._tables.sample(sample)
            if (now := time.monotonic()) > self._flushed + _FLUSH_INTERVAL:
                self._flushed = now
                self._tables.flush()
        except OSError as error:
            raise self._unwritable(error) from None

    def service(self, service: TaskService) -> None:
        self._services.append(service)
        self._tables.service(service)

    def charge(self, charging: Charging) -> None:
        period = self.plant.bodies[charging.vehicle].member.model.period
        if not (charging.failed and charging.end < charging.start + 1.5 * period):  # or it never began
            self._tables.charge(charging)

    def gathering(self, gathering: Gathering) -> None:
        self._tables.gathering(gathering)

    def close(self) -> dict[str, Any]:
        """Write the summary, also of a run that was cut short."""
        try:
            with ExitStack() as files:
                files.callback(self._tables.close)
                if self._bag:
                    files.callback(self._bag.close)
        except OSError as error:
            with suppress(InputError):
                self._summarise()
            raise self._unwritable(error) from None
        try:
            return self._summarise()
        except InputError as error:
            raise RunError(str(error)) from None

    def _unwritable(self, error: OSError) -> RunError:
        return RunError(f"{self._folder.path}: cannot be written, so the run has ended: {str(error.strerror).lower()}")

    def _summarise(self) -> dict[str, Any]:
        scenario, status = self._folder.scenario, self.plant.status
        ended = status is not None and self.plant.needs() is None
        summary = {
            "format": 1,
            "mode": self._mode,
            "outcome": status.state if status and ended else "interrupted",
            "reason": status.reason if status and ended else "",
            **summarise(scenario, self.plant, self._services, self._events),
            "wall_time": time.monotonic() - self._began,
            **provenance(scenario),
        }
        write_text(self._folder.path / SUMMARY_FILE, json.dumps(summary, indent=2) + "\n")
        return summary
