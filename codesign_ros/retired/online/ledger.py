"""What has become of each request, as a state and as numbered events."""

from dataclasses import dataclass, field
from typing import Any

from codesign_ros.model.requests import Request
from codesign_ros.retired.online.actions import Answer

Data = dict[str, Any]
_OPEN_STATES = ("pending", "accepted", "loaded")
_SHOWN = ("id", "state", "vehicle", "pickup", "delivery", "on_board", "reason")


@dataclass(eq=False)
class Entry:
    submitted: Request
    received: float | None  # None for those of the first plan
    state: str = "pending"
    vehicle: str = ""
    pickup: float | None = None  # the start of loading
    delivery: float | None = None  # the end of unloading
    on_board: bool = False
    reason: str = ""
    tickets: list[tuple[str, str]] = field(default_factory=list)  # that await its decision, each with its code

    @property
    def id(self) -> str:
        return self.submitted.id

    @property
    def asked(self) -> Request:
        """Without our promises."""
        return self.submitted if self.received is None else self.submitted.received(self.received)

    def to_data(self) -> Data:
        return {key: getattr(self, key) for key in _SHOWN}


class Ledger:
    def __init__(self) -> None:
        self.entries: dict[str, Entry] = {}
        self.open: dict[str, Entry] = {}  # those for which something is yet to be done
        self.events: list[Data] = []
        self._news: dict[str, list[Data]] = {}

    def add(self, request: Request, received: float | None) -> Entry:
        entry = self.entries[request.id] = self.open[request.id] = Entry(request, received)
        return entry

    def change(self, entry: Entry, state: str, now: float, reason: str = "", terms: Request | None = None) -> None:
        """The first event of a request that came during the run holds it, and so does one that sets new `terms`."""
        event: Data = {"number": len(self.events) + 1, "time": now}
        if terms or (entry.state == "pending" and entry.received is not None):
            event["request"] = (terms or entry.asked).to_data()
        entry.state, entry.reason = state, reason
        if state in ("failed", "cancelled"):
            entry.delivery = None
        self.events.append(event | entry.to_data())
        if not is_open(self.events[-1]):
            self.open.pop(entry.id, None)
        self.tell("events", self.events[-1])

    def answer(self, ticket: str, answer: Answer, entry: Entry | None = None) -> None:
        if ticket:
            self.tell("answers", {"ticket": ticket} | about(answer, entry))

    def tell(self, kind: str, item: Data) -> None:
        self._news.setdefault(kind, []).append(item)

    def news(self) -> Data | None:
        """All that was told since the last call."""
        news, self._news = self._news, {}
        return {"events": [], "answers": [], "updates": [], "decisions": []} | news if news else None


def is_open(entry: Data) -> bool:
    """Whether something is yet to be done about it. Cargo that was cancelled on board has to go back."""
    return bool(entry["on_board"]) if entry["state"] == "cancelled" else entry["state"] in _OPEN_STATES


def about(answer: Answer, entry: Entry | None) -> Answer:
    return entry.to_data() | answer | {"reason": answer["reason"] or entry.reason} if entry else answer
