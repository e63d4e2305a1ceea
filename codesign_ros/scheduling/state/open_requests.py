"""The requests for which something is yet to be done. A finished one is only in the journal."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from codesign_ros.messages.events import AnswerCode, FrontShown, RequestEntry, RequestState
from codesign_ros.model.requests import Request
from codesign_ros.state_parts import StatePart

if TYPE_CHECKING:
    from codesign_ros.planning.dispatch import Option

Tickets = tuple[tuple[str, AnswerCode], ...]  # each with the code that it gets unless the request is refused


@dataclass(frozen=True)
class OpenChoice:
    """A front on which an operator may choose."""

    request: str
    options: tuple["Option", ...]
    chosen: "Option | None" = None


@dataclass
class OpenRequests(StatePart):
    front: FrontShown  # with the policy that picks on fronts
    entries: dict[str, RequestEntry] = field(default_factory=dict)
    # What to plan for, with our promises. It also has the finished requests whose cargo still takes room.
    terms: dict[str, Request] = field(default_factory=dict)
    undecided: dict[str, Tickets] = field(default_factory=dict)  # oldest first
    held: dict[str, None] = field(default_factory=dict)  # wanted, but in no route; each is tried again until hopeless
    pinned: set[str] = field(default_factory=set)  # those whose vehicle an operator has chosen
    # What became of the latest that failed or were cancelled, for those yet to arrive that come `after` them.
    given_up: dict[str, RequestState] = field(default_factory=dict)
    choice: OpenChoice | None = None
    changes: int = 0  # counts the changes of work, after which the routes may be worth improving
    # The hindrances when the held requests were last tried, and whether the fleet was idle then.
    last_try: tuple[str, bool] = ("", False)

    @property
    def planned(self) -> list[RequestEntry]:
        return [entry for entry in self.entries.values() if entry.id in self.terms]
