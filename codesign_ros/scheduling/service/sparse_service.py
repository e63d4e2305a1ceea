"""The scheduler service of the quick plant, whose vehicles are never out of contact and report only when asked."""

from collections.abc import Sequence
from dataclasses import replace

from codesign_ros.messages.commands import Report
from codesign_ros.messages.component import Facts
from codesign_ros.messages.types import FleetStatus, Schedule
from codesign_ros.model.plan import Plan
from codesign_ros.model.scenario import Scenario
from codesign_ros.scheduling.service.facts import ServiceFacts
from codesign_ros.scheduling.service.service import SchedulerService, StepOutcome
from codesign_ros.scheduling.service.settings import SIMULATED
from codesign_ros.scheduling.service.worker import InlineWorker, JobRunner
from codesign_ros.scheduling.sparse import SparseScheduler


class SparseService(SchedulerService):
    """It is called in place of being sent messages. No schedule can be late, so a command needs no hold."""

    def __init__(self, scenario: Scenario, plan: Plan) -> None:
        super().__init__(scenario, plan, InlineWorker(JobRunner(scenario, plan, is_logged=False)), SIMULATED)
        self.scheduler = SparseScheduler.start(scenario, plan)
        self.status: FleetStatus | None = None

    def decide(self, stamp: int, reports: Sequence[Report], facts: Facts) -> dict[str, Schedule]:
        """A whole step, with every vehicle's report."""
        self._take_facts(stamp, replace(ServiceFacts(**facts), start=None))  # there is no earlier process to go on from
        commands = self._queue.waiting
        self._queue.clear()
        result = self.scheduler.step(stamp, [*reports, *commands])
        self.outcome = StepOutcome(list(result.events), delays=result.delays)
        announcer = self.announcer
        announcer.note_condition(result.state, result.reason, result.planned_end)
        announcer.note_events(stamp, result.events)
        announcer.take_documents()
        ((_, status),) = announcer.status(stamp, stamp, is_unsettled=self._has_more_work)
        assert isinstance(status, FleetStatus)
        self.status = status
        return result.schedules

    def attend(self, stamp: int, reports: Sequence[Report]) -> dict[str, Schedule]:
        """A step that only answers these reports."""
        result = self.scheduler.attend(stamp, reports)
        self.outcome = StepOutcome(list(result.events), delays=result.delays)
        self.announcer.note_events(stamp, result.events)
        return result.schedules
