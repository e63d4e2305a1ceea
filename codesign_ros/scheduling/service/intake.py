"""Takes operators' commands, and answers them. It acknowledges from the disk, and never waits for the planner."""

import logging
from collections import deque
from collections.abc import Callable, Container, Iterable, Sequence
from dataclasses import dataclass, replace

from codesign_ros.messages.command_json import command_data, read_command
from codesign_ros.messages.commands import Amend, Breakdown, Cancel, OperatorCommand, Pause, Resume, Submit
from codesign_ros.messages.events import (
    Answer,
    AnswerCode,
    Answered,
    EstimateChanged,
    FleetEvent,
    MeetingHeld,
    RequestChanged,
    RequestState,
    VehicleLost,
)
from codesign_ros.model.scenario import Scenario
from codesign_ros.scheduling.service.facts import OPERATOR_TICKET, request_of
from codesign_ros.scheduling.service.standing import (
    ENDING_EVENTS,
    after_command,
    after_event,
    closed_under,
    duties_under,
    is_standing,
)
from codesign_ros.scheduling.service.store import RequestStore
from codesign_ros.scheduling.service.transaction import Data
from codesign_ros.scheduling.state.life_cycle import after_in_vain

_log = logging.getLogger(__name__)

Reply = Callable[[Data], object]

_WORK = (Submit, Amend, Cancel)  # refused unless it can be written down
_ANSWERED_AT_ONCE = (Pause, Resume)  # the service sees to these itself
_ON_FILE = Answer(reason="it is on file, and takes effect when the scheduler gets to it")


def no_such_request(name: str) -> Answer:
    return Answer(AnswerCode.UNKNOWN, f"there is no request {name!r}", "id")


@dataclass
class _Caller:
    command: OperatorCommand
    reply: Reply | None  # None once it has been answered
    answer: Answer  # unless the scheduler gives another
    since: float = 0.0


class Intake:
    def __init__(self, scenario: Scenario, store: RequestStore, patience: float) -> None:
        """A new journal begins with the requests of the `scenario`.

        A caller waits `patience` seconds of fleet time for the scheduler, and then hears that its command is on file.
        """
        self._scenario = scenario
        self._store = store
        self._patience = patience
        self._calls: list[tuple[OperatorCommand, Reply]] = []
        self._filed: list[OperatorCommand] = []  # and not yet handed to the scheduler
        self._waiting: deque[_Caller] = deque()  # the oldest first
        self._by_ticket: dict[str, _Caller] = {}
        self._by_request: dict[str, list[_Caller]] = {}  # submitters, who wait for the decision
        self._ready: list[_Caller] = []
        self._answers: list[Data] = []
        self._standing = [read_command(data) for data in store.fact("standing")]
        self.duties = duties_under(scenario, self._in_force())
        if not store.fact("counts"):
            for request in scenario.requests:
                store.add_request(request, None)

    @property
    def has_calls(self) -> bool:
        return bool(self._calls)

    @property
    def closed(self) -> list[str]:
        return closed_under(self._in_force())

    def take(self, command: OperatorCommand, reply: Reply) -> None:
        self._calls.append((command, reply))

    def take_scripted(self, commands: Sequence[OperatorCommand], now: float) -> None:
        """They need not wait for the disk, since a restart would find them in the scenario again."""
        for command in commands:
            ticketed = command if isinstance(command, Submit) else self._ticketed(command, "script#")
            self._pass_on(self._file(ticketed, now)[1])

    def file_calls(self, now: float, *, is_running: bool) -> None:
        """File all that have come in one commit. Unless the scheduler `is_running`, nobody is made to wait for it."""
        calls = self._calls
        self._calls = []
        store = self._store
        before = store.transaction.copy()
        arriving = {command.request.id for command, _ in calls if isinstance(command, Submit)}
        filed = [self._file_call(command, reply, now, arriving) for command, reply in calls]
        if not store.commit() and any(isinstance(command, _WORK) for command, _ in calls):
            store.transaction = before
            filed = [self._file_call(command, reply, now, arriving, store.trouble) for command, reply in calls]
        for caller, command in filed:
            self._pass_on(command)
            if is_running and self._is_worth_waiting(caller, command):
                self._wait(caller)
            else:
                self._ready.append(caller)
        self.answer_callers(now)

    def take_filed(self) -> list[OperatorCommand]:
        """The commands for the scheduler that have been filed since the last call."""
        filed = self._filed
        self._filed = []
        return filed

    def take_backlog(self, *, from_scratch: bool) -> list[OperatorCommand]:
        """All that a scheduler has yet to be told, after a restart, or `from_scratch` after a recovery."""
        self._filed = []
        queued = self._store.queued_commands()
        pending = (entry for entry in self._store.open_requests() if entry.state is RequestState.PENDING)
        return [
            *(self._standing if from_scratch else ()),
            *(command for command in queued if request_of(command) is None),
            *(Submit(it.submitted, it.received or 0.0) for it in pending if from_scratch or it.received is not None),
            *(command for command in queued if request_of(command) is not None),
        ]

    def refuse_backlog(self, now: float, reason: str) -> None:
        """Fail the requests that are still pending, and refuse the commands about requests that are not answered."""
        events: list[FleetEvent] = []
        for entry in self._store.open_requests():
            if entry.state is RequestState.PENDING:
                terms = None if entry.received is None else entry.asked
                events.append(RequestChanged(now, replace(entry, state=RequestState.FAILED, reason=reason), terms))
        for command in self._store.queued_commands():
            if request_of(command) is not None:
                events.append(Answered(command.ticket, Answer(AnswerCode.REFUSED, reason)))
        self.file_events(events)

    def file_events(self, events: Iterable[FleetEvent]) -> None:
        """Nobody hears of them before the next commit."""
        store = self._store
        for event in events:
            if isinstance(event, RequestChanged):
                store.file_event(event)
                self._ready += self._by_request.pop(event.entry.id, ())
            elif isinstance(event, EstimateChanged):
                store.update_request(event.entry)
            elif isinstance(event, Answered):
                self._file_answer(event.ticket, event.answer)
            elif isinstance(event, MeetingHeld):
                store.transaction.meetings[event.meeting.name] = event.meeting
            elif isinstance(event, VehicleLost):
                self._set_standing(after_command(self._standing, Breakdown(event.vehicle)))
            if isinstance(event, ENDING_EVENTS):
                self._set_standing(after_event(self._standing, event))

    def answer_callers(self, now: float) -> None:
        """Call it after a commit. It answers whoever need wait no longer."""
        waiting = self._waiting
        while waiting and (waiting[0].reply is None or not 0 <= now - waiting[0].since < self._patience):
            self._ready.append(waiting.popleft())
        if self._ready:
            ready = self._ready
            self._ready = []
            for caller in ready:
                self._answer(caller)

    def take_answers(self) -> list[Data]:
        """Those that have been given since the last call, each with its ticket."""
        answers = self._answers
        self._answers = []
        return answers

    def _ticketed(self, command: OperatorCommand, prefix: str) -> OperatorCommand:
        number = self._store.fact("tickets") + 1
        self._store.set_fact("tickets", number)
        return replace(command, ticket=f"{prefix}{number}")

    def _file_call(
        self, command: OperatorCommand, reply: Reply, now: float, arriving: Container[str], trouble: str = ""
    ) -> tuple[_Caller, OperatorCommand | None]:
        if trouble and isinstance(command, _WORK):
            return _Caller(command, reply, Answer(AnswerCode.UNAVAILABLE, f"no work is taken while {trouble}")), None
        command = self._ticketed(command, OPERATOR_TICKET)
        if isinstance(command, Submit | Amend) and (refusal := self._refuse_after(command, arriving)):
            return _Caller(command, reply, refusal, now), None
        answer, filed = self._file(command, now)
        return _Caller(command, reply, answer, now), filed

    def _file(self, command: OperatorCommand, now: float) -> tuple[Answer, OperatorCommand | None]:
        """Returns the answer for now, and what to tell the scheduler, if anything."""
        if (answer := self._answer_from_store(command)) is not None:
            return answer, None
        if isinstance(command, Submit):
            self._store.add_request(command.request, now)
            return Answer(), replace(command, received=now)
        self._store.queue(command)
        return (Answer() if is_standing(command) else _ON_FILE), command

    def _refuse_after(self, command: Submit | Amend, arriving: Container[str]) -> Answer | None:
        """The scheduler forgets finished requests, so it would take an unknown one for delivered."""
        after = command.request.after
        if after is None or self._answer_from_store(command) is not None:
            return None
        earlier = self._store.request(after)
        if earlier is None and after not in arriving:
            return Answer(AnswerCode.INVALID, f"after: there is no request {after!r}; submit that one first", "after")
        reason = after_in_vain(command.request, earlier.state if earlier else None)
        return Answer(AnswerCode.REFUSED, reason) if reason else None

    def _answer_from_store(self, command: OperatorCommand) -> Answer | None:
        """None if the command is a matter for the scheduler, which knows only the open requests."""
        name = request_of(command)
        if name is None:
            return None
        known = self._store.request(name)
        if known is None:
            return None if isinstance(command, Submit) else no_such_request(name)
        if isinstance(command, Submit):
            if command.request == known.submitted:
                return Answer(AnswerCode.REPEATED)
            return Answer(AnswerCode.CONFLICT, f"the id {name!r} is taken by a request with other content", "id")
        if isinstance(command, Cancel) and known.state is RequestState.CANCELLED:
            return Answer(AnswerCode.REPEATED)
        if known.is_open:
            return None
        if isinstance(command, Amend) and command.request == known.submitted:
            return Answer(AnswerCode.REPEATED)
        return Answer(AnswerCode.TOO_LATE, f"{name!r} is {known.state} already")

    def _pass_on(self, command: OperatorCommand | None) -> None:
        if command is None:
            return
        self._filed.append(command)
        if is_standing(command):
            self.duties = duties_under(self._scenario, self._in_force())

    def _is_worth_waiting(self, caller: _Caller, filed: OperatorCommand | None) -> bool:
        command = caller.command
        if command.no_wait or isinstance(command, _ANSWERED_AT_ONCE):
            return False
        if isinstance(command, Submit) and caller.answer.code is AnswerCode.REPEATED:
            known = self._store.request(command.request.id)
            return known is not None and known.state is RequestState.PENDING
        return filed is not None

    def _wait(self, caller: _Caller) -> None:
        self._waiting.append(caller)
        if isinstance(caller.command, Submit):
            self._by_request.setdefault(caller.command.request.id, []).append(caller)
        else:
            self._by_ticket[caller.command.ticket] = caller

    def _file_answer(self, ticket: str, answer: Answer) -> None:
        command = self._store.dequeue(ticket)
        if command is None:  # a submission, which is answered when its request is decided
            return
        if answer.code is AnswerCode.UNKNOWN:  # its request was finished while it waited
            answer = self._answer_from_store(command) or answer
        if answer.accepted and answer.entry is not None and isinstance(command, Amend):
            self._store.update_request(answer.entry)
        if is_standing(command):
            self._set_standing(after_command(self._standing, command) if answer.accepted else self._standing)
        if caller := self._by_ticket.pop(ticket, None):
            caller.answer = answer
            self._ready.append(caller)

    def _set_standing(self, standing: list[OperatorCommand]) -> None:
        self._standing = standing
        self._store.set_fact("standing", [command_data(command) for command in standing])
        self.duties = duties_under(self._scenario, self._in_force())

    def _in_force(self) -> list[OperatorCommand]:
        return [*self._standing, *self._store.queued_commands()]

    def _answer(self, caller: _Caller) -> None:
        """With the request as the disk has it."""
        reply = caller.reply
        command = caller.command
        answer = caller.answer
        if reply is None:
            return
        caller.reply = None
        self._by_ticket.pop(command.ticket, None)
        name = request_of(command)
        entry = None if name is None else self._store.committed_request(name)
        if isinstance(command, Submit):
            self._forget_submitter(command.request.id)
            if answer.accepted and entry is not None and entry.state is RequestState.FAILED:
                answer = Answer(AnswerCode.REFUSED)
        if self._store.trouble and answer.accepted and not isinstance(command, _WORK):
            answer = Answer(reason=f"it holds, but would not outlast a restart while {self._store.trouble}")
        if answer.code in (AnswerCode.CONFLICT, AnswerCode.TOO_LATE):
            _log.info("A command about %s changes nothing: %s", name, answer.reason)
        data = replace(answer, entry=entry).to_data()
        if command.ticket:
            self._answers.append({"ticket": command.ticket} | data)
        reply(data)

    def _forget_submitter(self, name: str) -> None:
        if others := [caller for caller in self._by_request.pop(name, ()) if caller.reply is not None]:
            self._by_request[name] = others
