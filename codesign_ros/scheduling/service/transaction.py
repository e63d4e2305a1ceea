"""Changes to the journal that reach its disk together, or not at all."""

from copy import copy
from dataclasses import dataclass, field, fields
from typing import Any, NamedTuple, Self

from codesign_ros.messages.commands import OperatorCommand
from codesign_ros.messages.events import HeldMeeting, RequestEntry
from codesign_ros.model.requests import Request

Data = dict[str, Any]  # an event, an answer or a command, in the form that it has as JSON


class Logged(NamedTuple):
    """A snapshot of the scheduler after a step, or the commands of a step."""

    stamp: int  # of the step, in fleet time
    data: bytes


@dataclass
class Transaction:
    facts: Data = field(default_factory=dict)
    requests: dict[str, RequestEntry] = field(default_factory=dict)
    resubmitted: set[str] = field(default_factory=set)  # those of the `requests` that are new or amended
    terms: dict[str, Request] = field(default_factory=dict)
    events: list[Data] = field(default_factory=list)  # each with its `number`
    commands: dict[str, OperatorCommand | None] = field(default_factory=dict)  # by ticket; None takes one out
    meetings: dict[str, HeldMeeting] = field(default_factory=dict)
    discards_log: bool = False  # the snapshot and the steps that are on the disk
    snapshot: Logged | None = None
    steps: list[Logged] = field(default_factory=list)

    @property
    def is_due(self) -> bool:
        """Whether it must be committed now. Steps that changed nothing else may wait, and a crash may lose them."""
        return any((self.facts, self.requests, self.events, self.commands, self.meetings, self.discards_log))

    def copy(self) -> Self:
        return type(self)(**{it.name: copy(getattr(self, it.name)) for it in fields(self)})
