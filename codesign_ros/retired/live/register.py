"""The journal, with the changes that are not on its disk yet."""

from typing import Any

from codesign_ros.retired.live.journal import Filed, Journal
from codesign_ros.retired.online.ledger import Data

_FACTS: Data = {
    "term": 0,  # the last that was opened
    "counts": {},  # of requests, by state
    "standing": {},  # the latest action on each vehicle, lane, site and so on, oldest first
    "queued": {},  # cancellations and amendments that the scheduler has yet to answer, by ticket
    "scripted": 0,  # how many of the scenario's own events have been taken
    "noted": {},  # each vehicle's stops whose events are filed
    "places": {},  # where each was last
}


class Register:
    """It reads as if every change were committed. Values are replaced, never changed in place."""

    def __init__(self, journal: Journal) -> None:
        self.journal = journal
        self._facts = {name: journal.fact(name, default) for name, default in _FACTS.items()}
        self.last_event = journal.last_event  # on the disk
        # As the disk has them. Nearly every event is about one of these.
        self._open = {item.entry["id"]: item for item in journal.requests(only_open=True)}
        self.discard()

    def __getitem__(self, name: str) -> Any:
        return self._new_facts.get(name, self._facts[name])

    def __setitem__(self, name: str, value: Any) -> None:
        """The same items in another order are a change, since a later standing action overrides an earlier one."""
        if value != self[name] or (isinstance(value, dict) and list(value) != list(self[name])):
            self._new_facts[name] = value

    def request(self, name: str) -> Filed | None:
        return self._new.get(name) or self.committed(name)

    def committed(self, name: str) -> Filed | None:
        return self._open.get(name) or self.journal.request(name)

    def open_requests(self) -> list[Filed]:
        return [item for item in (self._open | self._new).values() if item.open]

    def file(self, filed: Filed, event: Data | None = None) -> None:
        name, state, counts = filed.entry["id"], filed.entry["state"], dict(self["counts"])
        counts[state] = counts.get(state, 0) + 1
        if before := self.request(name):
            counts[before.entry["state"]] -= 1
        self["counts"], self._new[name] = {key: count for key, count in counts.items() if count}, filed
        if event is not None:
            self._events.append(event | {"number": self.last_event + len(self._events) + 1})

    def commit(self) -> list[Data]:
        """Returns the new events. Raises `JournalError`, and then keeps the changes for the next attempt."""
        events = self._events
        if self._new_facts or self._new:
            self.journal.commit(self._new_facts, list(self._new.values()), events)
        self._facts |= self._new_facts
        for name, item in self._new.items():
            if item.open:
                self._open[name] = item
            else:
                self._open.pop(name, None)
        self.last_event += len(events)
        self.discard()
        return events

    def discard(self) -> None:
        self._new_facts: Data = {}
        self._new: dict[str, Filed] = {}
        self._events: list[Data] = []
