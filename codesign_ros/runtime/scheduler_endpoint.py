"""The scheduler service with its journal, for either way of delivering messages."""

from typing import Self

from codesign_ros.messages.commands import OperatorCommand
from codesign_ros.messages.component import Facts, Outputs
from codesign_ros.messages.steps import SCHEDULER_STEP, facts_marker
from codesign_ros.messages.types import NANOSECONDS
from codesign_ros.model.plan import Plan
from codesign_ros.model.scenario import Scenario
from codesign_ros.runtime.endpoint import Endpoint
from codesign_ros.runtime.recording.delay_table import DelayTable
from codesign_ros.scheduling.service.facts import facts_to_data
from codesign_ros.scheduling.service.intake import Reply
from codesign_ros.scheduling.service.journal import Journal
from codesign_ros.scheduling.service.request_service import RequestService
from codesign_ros.scheduling.service.service import SchedulerService
from codesign_ros.scheduling.service.worker import SchedulerWorker


class SchedulerEndpoint(Endpoint):
    """Whoever opened the journal closes it. The table of delays is written beside a journal that is a file."""

    component: SchedulerService

    def __init__(
        self, scenario: Scenario, journal: Journal, service: SchedulerService, *, publishes_facts: bool = False
    ) -> None:
        """The `scenario` is the whole one. It `publishes_facts` where the run has one bag, in another process."""
        super().__init__(service)
        self.journal = journal
        self.requests = RequestService(scenario, journal, service)
        self._publishes_facts = publishes_facts
        self._facts: Facts = {}
        periods = {name: contact.member.model.period for name, contact in service.contacts.of.items()}
        self._delays = DelayTable(journal.path.parent, periods) if journal.path else None
        self._now = 0
        if publishes_facts:
            service.publishes += (SCHEDULER_STEP,)

    @classmethod
    def simulated(cls, scenario: Scenario, plan: Plan, journal: Journal) -> Self:
        return cls(scenario, journal, SchedulerService.simulated(scenario.as_known(), plan), publishes_facts=True)

    @classmethod
    def live(cls, scenario: Scenario, plan: Plan, journal: Journal, worker: SchedulerWorker | None = None) -> Self:
        return cls(scenario, journal, SchedulerService.live(scenario.as_known(), plan, worker))

    @property
    def is_urgent(self) -> bool:
        return self.component.jobs.is_done

    def take(self, command: OperatorCommand, reply: Reply) -> None:
        """`reply` gets the answer's data, once."""
        self.requests.take(command, reply)

    def facts(self, now: int) -> Facts:
        self._facts = self.requests.facts(now)
        return self._facts

    def commit(self, now: int, outputs: Outputs) -> Outputs:
        outputs = self.requests.commit(outputs)
        self.note_delays(now)
        if self._facts and self._publishes_facts:
            return [(SCHEDULER_STEP, facts_marker(now, facts_to_data(self._facts))), *outputs]
        return outputs

    def note_delays(self, now: int) -> None:
        """Those of the last step."""
        self._now = now
        if self._delays:
            self._delays.enter(self.component.outcome.delays)

    def close(self) -> None:
        if self._delays:
            self._delays.close((self.component.fleet_time(self._now) or 0) / NANOSECONDS)
        super().close()
