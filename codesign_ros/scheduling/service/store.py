"""The request store: the journal, with the changes that are not on its disk yet."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

from codesign_ros.messages.commands import OperatorCommand
from codesign_ros.messages.events import RequestChanged, RequestEntry
from codesign_ros.model.requests import Request
from codesign_ros.scheduling.service.journal import Journal, JournalError
from codesign_ros.scheduling.service.transaction import Data, Transaction

_FIRST_FACTS: Data = {
    "counts": {},  # of requests, by state
    "standing": [],  # the commands that hold until they are undone, oldest first
    "scripted": 0,  # how many commands of the scenario's script have been taken
    "tickets": 0,  # how many have been given out
    "incarnation": -1,  # of the last scheduler service
    "epoch": 0,
    "absent": [],  # the vehicles that did not answer when the epoch began
    "noted": {},  # each vehicle's stops whose events are filed
    "leases": {},  # for each vehicle, the stamp up to which the logged steps account for its schedules
    "places": {},  # where each vehicle was last
    "plan_revision": 1,
}


class RequestStore:
    """It reads as if every change were committed. In memory it holds only the open requests."""

    def __init__(self, journal: Journal) -> None:
        self.journal = journal
        self.transaction = Transaction()
        self.trouble = ""  # why the journal could not be written, at the last attempt
        self.last_event = journal.last_event  # on the disk
        self._facts = _FIRST_FACTS | journal.facts()
        self._open = {entry.id: entry for entry in journal.requests(only_open=True)}  # as the disk has them
        self._queued = {command.ticket: command for command in journal.commands()}  # likewise
        self._unannounced: list[Data] = []

    def fact(self, name: str) -> Any:
        """Its value must be replaced, and never changed in place."""
        return self.transaction.facts.get(name, self._facts[name])

    def set_fact(self, name: str, value: object) -> None:
        if value != self.fact(name):
            self.transaction.facts[name] = value

    def committed_fact(self, name: str) -> Any:
        return self._facts[name]

    def request(self, name: str) -> RequestEntry | None:
        return self.transaction.requests.get(name) or self.committed_request(name)

    def committed_request(self, name: str) -> RequestEntry | None:
        return self._open.get(name) or self.journal.request(name)

    def open_requests(self) -> list[RequestEntry]:
        return [entry for entry in (self._open | self.transaction.requests).values() if entry.is_open]

    def committed_open_requests(self) -> Iterable[RequestEntry]:
        return self._open.values()

    def terms(self) -> Mapping[str, Request]:
        """Of the open requests."""
        terms = self.journal.terms() | self.transaction.terms
        return {entry.id: terms[entry.id] for entry in self.open_requests() if entry.id in terms}

    def add_request(self, request: Request, received: float | None) -> None:
        self._put(RequestEntry(request, received), None)

    def update_request(self, entry: RequestEntry) -> None:
        """Take a new estimate or an amendment. A state changes only by an event."""
        known = self.request(entry.id)
        if known is not None and (known.state, known.on_board) == (entry.state, entry.on_board):
            self._put(entry, known)

    def file_event(self, event: RequestChanged) -> None:
        """Number it, unless it tells again what a scheduler before a recovery has told."""
        entry = event.entry
        known = self.request(entry.id)
        if known is None:
            return
        self._put(entry, known)
        if event.terms is None and (known.state, known.on_board) == (entry.state, entry.on_board):
            return
        data: Data = {"number": self.last_event + len(self.transaction.events) + 1, "time": event.time}
        if event.terms is not None:
            data["request"] = event.terms.to_data()
            self.transaction.terms[entry.id] = event.terms
        self.transaction.events.append(data | entry.to_data())

    def queued_commands(self) -> list[OperatorCommand]:
        """Those that the scheduler has yet to answer, in the order in which they came."""
        return [command for command in (self._queued | self.transaction.commands).values() if command is not None]

    def queue(self, command: OperatorCommand) -> None:
        self.transaction.commands[command.ticket] = command

    def dequeue(self, ticket: str) -> OperatorCommand | None:
        command = self.transaction.commands.get(ticket, self._queued.get(ticket))
        if command is not None:
            self.transaction.commands[ticket] = None
        return command

    def commit(self) -> bool:
        """Returns whether the disk has everything that is due. If not, the changes are kept for the next attempt."""
        changes = self.transaction
        if not changes.is_due:
            return True
        try:
            self.journal.commit(changes)
        except JournalError as error:
            self.trouble = str(error)
            return False
        self.trouble = ""
        self.transaction = Transaction()
        self._facts |= changes.facts
        for name, entry in changes.requests.items():
            if entry.is_open:
                self._open[name] = entry
            else:
                self._open.pop(name, None)
        for ticket, command in changes.commands.items():
            if command is None:
                self._queued.pop(ticket, None)
            else:
                self._queued[ticket] = command
        self.last_event += len(changes.events)
        self._unannounced += changes.events
        return True

    def take_events(self) -> list[Data]:
        """The events that have reached the disk since the last call."""
        events = self._unannounced
        self._unannounced = []
        return events

    def _put(self, entry: RequestEntry, known: RequestEntry | None) -> None:
        if known is not None and entry.received != known.received:  # a recovery submits the first plan's requests anew
            entry = replace(entry, received=known.received)
        if entry == known:
            return
        self.transaction.requests[entry.id] = entry
        if known is None or entry.submitted != known.submitted:
            self.transaction.resubmitted.add(entry.id)
        counts = dict(self.fact("counts"))
        counts[entry.state.value] = counts.get(entry.state.value, 0) + 1
        if known is not None:
            counts[known.state.value] -= 1
        self.set_fact("counts", {state: count for state, count in counts.items() if count})
