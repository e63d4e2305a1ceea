"""The journal's side of the scheduler service: it gives each step its facts, and files what comes of them."""

import json
import logging
from dataclasses import asdict
from typing import Any

from codesign_ros.errors import RunError
from codesign_ros.messages.commands import OperatorCommand, StatusQuery
from codesign_ros.messages.component import Facts, Outputs
from codesign_ros.messages.events import Answer, AnswerCode, EstimateChanged, FleetEvent, RequestDecided
from codesign_ros.messages.topics import REQUESTS
from codesign_ros.messages.types import NANOSECONDS, Document, to_stamp
from codesign_ros.model.scenario import Scenario
from codesign_ros.scheduling.service.intake import Intake, Reply
from codesign_ros.scheduling.service.journal import Journal, JournalError
from codesign_ros.scheduling.service.restart_log import RestartLog
from codesign_ros.scheduling.service.script import CommandScript
from codesign_ros.scheduling.service.service import SchedulerService
from codesign_ros.scheduling.service.status_query import answer_query
from codesign_ros.scheduling.service.store import RequestStore

_log = logging.getLogger(__name__)

_FORGIVEN_AFTER = to_stamp(60.0)  # ns after which a failure of the planner no longer counts


class RequestService:
    """For each step of the `service`, take the `facts`, and `commit` its outputs before any is published."""

    def __init__(self, scenario: Scenario, journal: Journal, service: SchedulerService) -> None:
        """The `scenario` is the whole one, with its script."""
        self._service = service
        self.store = RequestStore(journal)
        self._intake = Intake(scenario.at_start(), self.store, service.settings.patience)
        self._script = CommandScript(scenario, self.store.fact("scripted"))
        self._restart_log = RestartLog(self.store, service)
        self._told: dict[str, object] = {}  # the facts that hold until they are given again
        self._failures: list[int] = []
        self._has_started = False
        self._trouble = ""
        self._now = 0
        self.store.commit()

    @property
    def has_calls(self) -> bool:
        """Until the supervisor has been heard, nobody knows when a call came, so it is not filed."""
        service = self._service
        return self._intake.has_calls and (service.orders is not None or service.settings.time_zero is not None)

    def take(self, command: OperatorCommand, reply: Reply) -> None:
        """`reply` is called once: at once for a question, and else from a later `file_calls`, `facts` or `commit`."""
        if not isinstance(command, StatusQuery):
            self._intake.take(command, reply)
            return
        try:
            answer = answer_query(command, self._now, self.store, self._intake, self._service)
        except JournalError as error:
            answer = Answer(AnswerCode.UNAVAILABLE, str(error)).to_data()
        reply(answer)

    def file_calls(self, now: int) -> None:
        """It may be called between steps, so that an acknowledgement need not wait for one."""
        if self.has_calls:
            time = self._service.fleet_time(now)
            is_running = time is not None and not self._service.is_recovering
            self._intake.file_calls((time or 0) / NANOSECONDS, is_running=is_running)

    def facts(self, now: int) -> Facts:
        self._now = now
        service = self._service
        intake = self._intake
        time = service.fleet_time(now)
        facts: dict[str, Any] = {}
        commands: list[OperatorCommand] = []
        if not self._has_started:
            self._has_started = True
            facts["start"] = self._restart_log.start(now)
            commands = intake.take_backlog(from_scratch=False)
        self.file_calls(now)
        if time is not None and (due := self._script.take_due(time / NANOSECONDS)):
            intake.take_scripted(due, time / NANOSECONDS)
            self.store.set_fact("scripted", self._script.taken)
        reason = service.recovery_reason
        if service.jobs.is_done:
            failure = service.jobs.worker.failure
            facts |= {"job_done": True} if failure is None else {"job_failed": failure}
            if failure is not None and self._gives_up_after(failure):
                reason = "the planner has failed twice"
        if reason and time is not None:
            _log.warning("All vehicles must come to rest for a recovery, since %s", reason)
            facts["recovery"] = self._restart_log.begin_recovery(now)
            commands = intake.take_backlog(from_scratch=True)
        if commands := commands + intake.take_filed():
            facts["commands"] = tuple(commands)
        self._add_changed(facts)
        return facts

    def commit(self, outputs: Outputs) -> Outputs:
        """Returns what may be published, with the news for `/fleet/requests`."""
        service = self._service
        store = self.store
        time = service.fleet_time(self._now) or 0
        events = service.outcome.events
        if events:
            self._intake.file_events(events)
        if service.settings.is_restartable:
            self._restart_log.note_step(time)
        if not store.commit():
            outputs = self._restart_log.without_unlogged(outputs)
        if store.trouble != self._trouble:
            self._trouble = store.trouble
            if store.trouble:
                _log.error("New work is refused, since %s", store.trouble)
            else:
                _log.info("The journal can be written again")
        self._intake.answer_callers(time / NANOSECONDS)
        news = self._news(time, events)
        return outputs if news is None else [(REQUESTS, news), *outputs]

    def _add_changed(self, facts: dict[str, Any]) -> None:
        current = {
            "duties": self._intake.duties,
            "requests": sum(self.store.fact("counts").values()),
            "has_more_work": self._script.has_more_work,
            "is_journal_behind": bool(self.store.trouble),
        }
        if current != self._told:
            facts |= {name: value for name, value in current.items() if self._told.get(name) != value}
            self._told = current

    def _gives_up_after(self, failure: str) -> bool:
        """Loading the saved state is the cure. If the planner fails again at once, some request may be to blame."""
        if not failure:
            _log.warning("The planner was ended from outside, and starts again from its saved state")
            return False
        self._failures = [*(at for at in self._failures if self._now - at < _FORGIVEN_AFTER), self._now]
        if len(self._failures) > 2:
            raise RunError(f"the planner keeps failing: {failure}")
        _log.warning("The planner has failed: %s", failure)
        if len(self._failures) == 2:
            time = (self._service.fleet_time(self._now) or 0) / NANOSECONDS
            self._intake.refuse_backlog(time, f"the planner has failed: {failure}")
        return len(self._failures) == 2

    def _news(self, time: int, events: list[FleetEvent]) -> Document | None:
        numbered = self.store.take_events()
        answers = self._intake.take_answers()
        if not (numbered or answers or events):
            return None
        news = {
            "events": numbered,
            "answers": answers,
            "updates": [event.entry.to_data() for event in events if isinstance(event, EstimateChanged)],
            "decisions": [asdict(event) for event in events if isinstance(event, RequestDecided)],
        }
        return Document(time, self.store.last_event, json.dumps(news)) if any(news.values()) else None
