"""The journal, with the changes that are not on its disk yet."""

from collections import Counter
from typing import Any

from codesign_ros.scheduling.live.journal import Data, Filed, Journal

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
        self.discard()

    def __getitem__(self, name: str) -> Any:
        return self._new_facts.get(name, self._facts[name])

    def __setitem__(self, name: str, value: Any) -> None:
        """The same items in another order are a change, since a later standing action overrides an earlier one."""
        if value != self[name] or (isinstance(value, dict) and list(value) != list(self[name])):
            self._new_facts[name] = value

    def request(self, name: str) -> Filed | None:
        return self._new.get(name) or self.journal.request(name)

    def open_requests(self) -> list[Filed]:
        filed = {item.entry["id"]: item for item in self.journal.requests(only_open=True)} | self._new
        return [item for item in filed.values() if item.open]

    def file(self, filed: Filed, event: Data | None = None) -> None:
        before, counts = self.request(filed.entry["id"]), Counter(self["counts"])
        counts[filed.entry["state"]] += 1
        counts.subtract([before.entry["state"]] if before else [])
        self["counts"], self._new[filed.entry["id"]] = dict(+counts), filed
        if event is not None:
            self._events.append(event | {"number": self.last_event + len(self._events) + 1})

    def commit(self) -> list[Data]:
        """Returns the new events. Raises `JournalError`, and then keeps the changes for the next attempt."""
        events = self._events
        if self._new_facts or self._new:
            self.journal.commit(self._new_facts, list(self._new.values()), events)
        self._facts |= self._new_facts
        self.last_event += len(events)
        self.discard()
        return events

    def discard(self) -> None:
        self._new_facts: Data = {}
        self._new: dict[str, Filed] = {}
        self._events: list[Data] = []
