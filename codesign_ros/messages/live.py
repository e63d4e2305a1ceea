"""What is said only in a live run. Each record travels as a `Document`, stamped with its sender's own clock.

All state facts rather than events, and are sent again and again, so that a lost, late or repeated one does no harm.
"""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields
from typing import Any, Protocol, Self

from codesign_ros.messages.lockstep import Outputs
from codesign_ros.messages.topics import Topic
from codesign_ros.messages.types import Document, Message
from codesign_ros.model.fleet import Vehicle

_DOCUMENT = "codesign_ros/msg/Document"
ORDERS = Topic("/fleet/orders", _DOCUMENT)
TERM = Topic("/fleet/term", _DOCUMENT)
SCHEDULER_STEP = Topic("/fleet/step", _DOCUMENT)

Inbox = Sequence[tuple[Topic, Message]]
Facts = Mapping[str, Any]  # plain JSON: whatever a step is told that is not one of our messages


def state_topic(vehicle: Vehicle) -> Topic:
    return Topic(f"{vehicle.ros_namespace}/state", _DOCUMENT)


def step_topic(vehicle: Vehicle) -> Topic:
    return Topic(f"{vehicle.ros_namespace}/step", _DOCUMENT)


class LiveComponent(Protocol):
    """It holds no node, clock or thread, and waits for nothing: a step takes whatever has come since the last."""

    @property
    def subscribes(self) -> Sequence[Topic]: ...

    @property
    def publishes(self) -> Sequence[Topic]: ...

    @property
    def due(self) -> int:
        """When it next wants a step. An earlier one does no harm."""

    def step(self, now: int, inbox: Inbox, facts: Facts) -> Outputs: ...


@dataclass(frozen=True)
class _Record:
    def document(self, stamp: int, serial: int = 1) -> Document:
        """`serial` counts what this process has said on the topic."""
        return Document(stamp, serial, json.dumps(vars(self)))

    @classmethod
    def read(cls, document: Message) -> Self | None:
        """Keys that a later version has added are passed over."""
        assert isinstance(document, Document)
        try:
            data = json.loads(document.json)
            return cls(**{entry.name: data[entry.name] for entry in fields(cls) if entry.name in data})
        except (ValueError, TypeError):
            return None


@dataclass(frozen=True)
class Orders(_Record):
    """From the console to everybody."""

    run: int  # when the run began; it stays the same through every restart
    fingerprint: str
    epoch: int | None = None  # the console's clock at fleet time 0; None until the first vehicle is armed
    arm: dict[str, int] = field(default_factory=dict)  # each vehicle's `token`, so that an order is obeyed only once
    disarms: int = 0  # grows whenever the fleet is told to
    emergency: bool = False
    clears: int = 0  # grows whenever its emergency stop is
    stops: dict[str, list[int]] = field(default_factory=dict)  # done and cleared, as far as they are on disk
    born: int = 0  # when this console's process began, and later than any before it in the run
    session: int = 0  # the same for all processes that one command has started
    resumed: int | None = None  # when the run was last resumed, which disarmed the fleet


@dataclass(frozen=True)
class Term(_Record):
    """From the scheduler to everybody. Each start of the scheduler is a new term, in which no earlier grant holds.

    A vehicle that hears of one comes to rest, forgets its schedule, and then gives that `term` in its state.
    """

    run: int
    number: int
    at: int = 0  # fleet time; the schedules from then on begin after these `stops`
    stops: dict[str, int] = field(default_factory=dict)  # done, for each vehicle that has a schedule in this term
    noted: dict[str, int] = field(default_factory=dict)  # stops whose services are in the journal
    out: list[str] = field(default_factory=list)  # of service, so that nobody waits for them


@dataclass(frozen=True)
class VehicleState(_Record):
    """From a vehicle, in each control period and whenever `cause` changes."""

    vehicle: str
    run: int
    token: int
    armed: bool
    cause: str  # of its stop, or empty
    reason: str  # why it is not moving, in words
    refusal: str  # why it cannot be armed, or empty
    cooperating: bool  # it is where its intents say, so others need not treat it as an obstacle
    ended: bool = False  # its controller has shut down
    t: float | None = None  # fleet time
    motion: list[float] | None = None  # x, y, yaw and the body velocity; None without a pose
    stops: list[int] = field(default_factory=lambda: [0, 0])  # done and cleared
    service: dict[str, Any] | None = None  # the latest: stop, site, action, state, start, end, reason and more
    power: float = 0.0
    energy: float = 0.0  # since its controller began
    measured: bool = False  # `power` is from the battery, not from the model
    charge: float | None = None
    born: int = 0  # when its controller began
    engaged: bool = False  # its controller commands it, if only to stand
    term: int = 0
    scheduled: int = -1  # the stamp of the schedule that it follows
    services: list[dict[str, Any]] = field(default_factory=list)  # its cargo's, and all that may not be on disk yet
    resumed: int | None = None  # as in the last orders that it has obeyed

    def has_heard(self, orders: Orders) -> bool:
        """Whether it has obeyed these orders' console. If not, it may still be armed from before a `--resume`."""
        return (self.run, self.resumed) == (orders.run, orders.resumed)
