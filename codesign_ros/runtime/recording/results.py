"""A run's tables and summary, whatever feeds them: the simulator's truth, or the vehicles' reports."""

import json
import time
from collections.abc import Iterator, Mapping
from contextlib import closing
from pathlib import Path
from typing import Any

from codesign_ros.formats.files import write_text
from codesign_ros.messages.events import RequestState
from codesign_ros.messages.types import FleetStatus
from codesign_ros.model.requests import Request
from codesign_ros.model.scenario import Scenario
from codesign_ros.runtime.recording.open_work import with_open_work
from codesign_ros.runtime.recording.run_folder import RunFolder
from codesign_ros.runtime.recording.summary import requests_summary
from codesign_ros.runtime.recording.tables import ServiceTable, TrajectoryTable
from codesign_ros.runtime.recording.versions import provenance
from codesign_ros.runtime.run_files import SUMMARY_FILE
from codesign_ros.scheduling.service.journal import JOURNAL_FILE, Journal
from codesign_ros.simulation.cranes import RequestFinder, TaskService, task_of

_TASK_ACTIONS = ("pickup", "delivery", "visit", "return")


def request_finder(folder: Path) -> RequestFinder:
    """Reads the journal of this folder, which another process may be writing."""

    def find(name: str) -> Request | None:
        with closing(Journal(folder / JOURNAL_FILE)) as journal:
            return journal.asked(name)

    return find


class RunResults:
    """It keeps no finished work. At the end, the journal says what was wanted, and `services.csv` what was done."""

    def __init__(self, folder: RunFolder, *, synced: bool, limit: int = 0, wall_time: float = 0.0) -> None:
        """`limit` is that of the trajectories, in bytes. `wall_time` has passed in the run's earlier processes."""
        self._folder = folder
        self._began = time.monotonic() - wall_time
        self.services = ServiceTable(folder.path, synced=synced)
        self.trajectories = TrajectoryTable(folder.path, limit)

    @property
    def wall_time(self) -> float:
        return time.monotonic() - self._began

    def flush(self) -> None:
        self.services.flush()
        self.trajectories.flush()

    def close_tables(self) -> None:
        with closing(self.trajectories):
            self.services.flush()

    def requests_summary(self) -> dict[str, Any]:
        scenario, events = self._history()
        return requests_summary(scenario, self._task_services(scenario), events)

    def with_open_work(self, figures: dict[str, Any]) -> dict[str, Any]:
        """For a run that was ended at a set time."""
        scenario, events = self._history()
        settled = {event["id"] for event in events if event["state"] in (RequestState.CANCELLED, RequestState.FAILED)}
        settled.update(it.task.request.id for it in self._task_services(scenario) if it.task.completes)
        return with_open_work(figures, scenario, dict.fromkeys(it for it in scenario.request if it not in settled))

    def write_summary(self, mode: str, ending: FleetStatus | str, figures: Mapping[str, Any]) -> dict[str, Any]:
        """`ending` is the last status of a run that came to its end, or else the outcome. Raises `InputError`."""
        summary = {
            "format": 1,
            "mode": mode,
            "outcome": ending if isinstance(ending, str) else ending.state,
            "reason": "" if isinstance(ending, str) else ending.reason,
            **figures,
            "wall_time": self.wall_time,
            **provenance(self._folder.scenario),
        }
        write_text(self._folder.path / SUMMARY_FILE, json.dumps(summary, indent=2) + "\n")
        return summary

    def _history(self) -> tuple[Scenario, list[dict[str, Any]]]:
        """The scenario with every request that was asked for, and the journal's events."""
        scenario = self._folder.scenario
        if not (path := self._folder.path / JOURNAL_FILE).exists():
            return scenario, []
        with closing(Journal(path)) as journal:
            asked = {entry.id: entry.asked for entry in journal.requests()}
            return scenario.with_requests((scenario.request | asked).values()), journal.events(limit=-1)

    def _task_services(self, scenario: Scenario) -> Iterator[TaskService]:
        for row in self.services.rows():
            if row.action in _TASK_ACTIONS and (request := scenario.request.get(row.request)):
                yield TaskService(row.vehicle, task_of(scenario, request, row.action), row.start, row.end)
