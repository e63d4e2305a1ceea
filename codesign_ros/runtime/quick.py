"""A whole simulation with the quick plant, in one process."""

import math
from collections.abc import Callable, Mapping

from codesign_ros.messages.commands import Report
from codesign_ros.messages.types import FleetStatus, Schedule
from codesign_ros.model.plan import Plan
from codesign_ros.model.scenario import Scenario
from codesign_ros.runtime.run_end import RunEnd, RunEnding
from codesign_ros.runtime.scheduler_endpoint import SchedulerEndpoint
from codesign_ros.scheduling.service.journal import Journal
from codesign_ros.scheduling.service.sparse_service import SparseService
from codesign_ros.simulation.observer import WorldObserver
from codesign_ros.simulation.quick.simulator import QuickSimulator


class QuickSimulation:
    def __init__(
        self,
        scenario: Scenario,
        plan: Plan,
        *,
        journal: Journal | None = None,
        observer: WorldObserver | None = None,
        until: float = math.inf,
    ) -> None:
        """The `observer` is told the truth. The default journal is in memory."""
        self.journal = journal or Journal.in_memory()
        self._service = service = SparseService(scenario.as_known(), plan)
        self.scheduler = SchedulerEndpoint(scenario, self.journal, service)
        observer = observer or WorldObserver()
        self.simulator = QuickSimulator(scenario, plan, service.scheduler, self.journal.asked, observer)
        self._end = RunEnd(scenario, until)

    @property
    def time(self) -> float:
        return self.simulator.time

    @property
    def status(self) -> FleetStatus | None:
        return self._service.status

    @property
    def ending(self) -> RunEnding:
        return self._end.ending(self.status)

    def run(self, between_steps: Callable[[], bool] = lambda: True) -> None:
        """Until the run has ended, or `between_steps` returns False."""
        while self.ending is RunEnding.NOT_YET and between_steps():
            self.simulator.step(self._schedule, self._end.until)

    def _schedule(self, stamp: int, reports: list[Report], is_round: bool) -> Mapping[str, Schedule]:
        service = self._service
        if is_round:
            schedules = service.decide(stamp, reports, self.scheduler.facts(stamp))
        else:
            schedules = service.attend(stamp, reports)
        if is_round or service.outcome.events:
            self.scheduler.commit(stamp, [])
        else:
            self.scheduler.note_delays(stamp)
        return schedules
