"""The one protocol of a run's components: the plant, the supervisor, the scheduler service and each vehicle."""

from collections.abc import Mapping, Sequence
from typing import Any, Protocol

from codesign_ros.messages.topics import Topic
from codesign_ros.messages.types import Message

Inbox = Sequence[tuple[Topic, Message]]
Outputs = list[tuple[Topic, Message]]
# Whatever else a step is told, such as a sensor's reading or an operator's call. It is recorded with the step.
Facts = Mapping[str, Any]


class Component(Protocol):
    """It holds no node, clock or thread, and does not know how its messages are delivered.

    In real time, it steps when it is `due`, with whatever has come. In lockstep, the clock stands still until exactly
    the messages that are `awaited` have come, so the order and timing of delivery change nothing.
    """

    @property
    def subscribes(self) -> Sequence[Topic]:
        """A step may replace it with another object, as neighbours come and go."""

    @property
    def publishes(self) -> Sequence[Topic]: ...

    @property
    def due(self) -> int:
        """The time of its next step, in nanoseconds. A step before then does no harm."""

    def awaited(self) -> Mapping[Topic, int]:
        """The stamp of the newest message on each topic that can have been sent before its next step."""

    def step(self, now: int, inbox: Inbox, facts: Facts) -> Outputs: ...
