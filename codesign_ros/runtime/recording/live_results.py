"""Feeds a live run's results with the vehicles' reports, and keeps what the next supervisor needs to go on."""

import logging
from collections.abc import Sequence
from typing import Any

from pydantic import ValidationError

from codesign_ros.errors import CodesignError, RunError
from codesign_ros.messages.types import NANOSECONDS
from codesign_ros.messages.vehicle_state import VehicleState
from codesign_ros.runtime.recording.reported_motion import ReportedMotion
from codesign_ros.runtime.recording.reported_services import ReportedServices
from codesign_ros.runtime.recording.results import RunResults
from codesign_ros.runtime.recording.run_folder import RunFolder
from codesign_ros.runtime.run_files import SUPERVISOR_FILE
from codesign_ros.runtime.state_file import StateFile
from codesign_ros.runtime.supervisor import Supervisor
from codesign_ros.runtime.supervisor_memory import SupervisorMemory
from codesign_ros.scheduling.service.journal import JOURNAL_FILE
from codesign_ros.simulation.people import activities_summary
from codesign_ros.simulation.simulator import Simulator

_logger = logging.getLogger(__name__)

_WORLD_FILE = ".world.json"
_TOTALS_INTERVAL = 2 * NANOSECONDS  # between two saves of the totals and the time; orders are saved when they change


class LiveResults:
    """A folder that cannot be written does not end the run, since operators must still be able to stop the fleet."""

    def __init__(self, folder: RunFolder, table_limit: int = 0) -> None:
        """The oldest trajectories go, to keep them within `table_limit` bytes. Raises `RunError`."""
        self._folder = folder
        self._supervisor_file = StateFile(folder.path / SUPERVISOR_FILE)
        self._world_file = StateFile(folder.path / _WORLD_FILE, synced=False)
        self._totals_saved: int | None = None
        self._has_complained = False
        kept = self._supervisor_file.kept
        self.supervisor_memory = self._recall(kept)
        # A power cut may have taken the file that is not synced.
        self.world_memory: dict[str, Any] = self._world_file.kept or kept.get("world", {})
        totals = kept.get("ledger", {})
        try:
            self._results = RunResults(folder, synced=True, limit=table_limit, wall_time=totals.get("wall_time", 0.0))
            self._services = ReportedServices(folder.scenario, self._results.services, totals)
        except OSError as error:
            raise RunError(f"{folder.path}: cannot be written: {str(error.strerror).lower()}") from None
        self._motion = ReportedMotion(folder.scenario, totals)

    def keep(self, now: int, supervisor: Supervisor, simulator: Simulator) -> None:
        """After each step of the supervisor, before its orders go out: they tell the vehicles what to forget."""
        try:
            self._enter(supervisor.news)
        except OSError as error:
            self._complain(error)
        self._save(now, supervisor, simulator)

    def close(self, now: int, supervisor: Supervisor, simulator: Simulator) -> dict[str, Any]:
        """Writes the summary, and returns it."""
        self._totals_saved = None
        self._save(now, supervisor, simulator)
        try:
            self._results.close_tables()
        except OSError as error:
            self._complain(error)
        status = supervisor.status
        try:
            figures = {
                **self._results.requests_summary(),
                **activities_summary(self._folder.scenario, self._services.gatherings()),
                "failed_services": self._services.failures,
                "site_conflicts": self._services.site_conflicts(),
                **self._motion.summary(),
                "epoch": None if supervisor.time_zero is None else supervisor.time_zero / NANOSECONDS,
                "sim_time": self._motion.time,
            }
            return self._results.write_summary("live", status if status and status.is_over else "stopped", figures)
        except (OSError, CodesignError) as error:
            raise RunError(f"the results cannot be written: {error}") from None

    def _recall(self, kept: dict[str, Any]) -> SupervisorMemory | None:
        if not kept and not (self._folder.path / JOURNAL_FILE).exists():
            return None
        try:
            return SupervisorMemory.model_validate(kept)
        except ValidationError:
            path = self._folder.path
            raise RunError(f"{path}: cannot be resumed: {SUPERVISOR_FILE} is missing or damaged") from None

    def _enter(self, states: Sequence[VehicleState]) -> None:
        samples = self._motion.enter(states)
        for state in states:
            self._services.enter(state)
        self._results.services.flush()
        for sample in samples:
            self._results.trajectories.add(sample)
        self._results.trajectories.flush()

    def _save(self, now: int, supervisor: Supervisor, simulator: Simulator) -> None:
        world = simulator.memory
        memory = self._supervisor_file.kept | supervisor.memory.model_dump(mode="json", by_alias=True, exclude={"time"})
        is_due = self._totals_saved is None or not 0 <= now - self._totals_saved < _TOTALS_INTERVAL
        if supervisor.time is not None and is_due:
            self._totals_saved = now
            totals = self._motion.memory | self._services.memory | {"wall_time": self._results.wall_time}
            memory |= {"time": supervisor.time, "ledger": totals, "world": world}
        try:
            self._supervisor_file.keep(memory)
            self._world_file.keep(world)
        except (OSError, CodesignError) as error:
            self._complain(error)

    def _complain(self, error: Exception) -> None:
        if not self._has_complained:
            self._has_complained = True
            _logger.error("the run's folder cannot be written, and the run goes on: %s", error)
