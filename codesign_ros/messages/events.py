"""What the scheduler tells of each change of the fleet's state."""

from dataclasses import dataclass
from enum import StrEnum
from typing import Any

from codesign_ros.messages.commands import OperatorCommand
from codesign_ros.model.dispatch import DispatchPolicy
from codesign_ros.model.requests import Request


class RequestState(StrEnum):
    PENDING = "pending"
    ACCEPTED = "accepted"
    LOADED = "loaded"
    DELIVERED = "delivered"
    CANCELLED = "cancelled"
    FAILED = "failed"


@dataclass(frozen=True)
class RequestEntry:
    """A request, and what has become of it."""

    submitted: Request
    received: float | None  # None for the requests of the first plan
    state: RequestState = RequestState.PENDING
    vehicle: str = ""
    pickup: float | None = None  # the start of loading
    delivery: float | None = None  # the end of unloading
    on_board: bool = False
    reason: str = ""

    @property
    def id(self) -> str:
        return self.submitted.id

    @property
    def asked(self) -> Request:
        """With its wait counted from its receipt, and without our promises."""
        return self.submitted if self.received is None else self.submitted.received(self.received)

    @property
    def is_open(self) -> bool:
        """Whether something is yet to be done. Cargo that was cancelled on board has to go back."""
        if self.state is RequestState.CANCELLED:
            return self.on_board
        return self.state not in (RequestState.DELIVERED, RequestState.FAILED)

    def to_data(self) -> dict[str, Any]:
        """As answers and events show it."""
        return {
            "id": self.id,
            "state": self.state.value,
            "vehicle": self.vehicle,
            "pickup": self.pickup,
            "delivery": self.delivery,
            "on_board": self.on_board,
            "reason": self.reason,
        }


class AnswerCode(StrEnum):
    OK = "ok"
    REPEATED = "repeated"
    INVALID = "invalid"
    UNKNOWN = "unknown"
    CONFLICT = "conflict"
    TOO_LATE = "too_late"
    REFUSED = "refused"
    UNAVAILABLE = "unavailable"


@dataclass(frozen=True)
class Answer:
    code: AnswerCode = AnswerCode.OK
    reason: str = ""
    field: str = ""  # the key that is to blame
    entry: RequestEntry | None = None  # of the request that it is about

    @property
    def accepted(self) -> bool:
        return self.code in (AnswerCode.OK, AnswerCode.REPEATED)

    def to_data(self) -> dict[str, Any]:
        data = {"accepted": self.accepted, "code": self.code.value, "reason": self.reason, "field": self.field}
        if self.entry is None:
            return data
        return self.entry.to_data() | data | {"reason": self.reason or self.entry.reason}


@dataclass(frozen=True)
class FrontPoint:
    """One way to serve a new request."""

    user_cost: float
    operator_cost: float
    vehicle: str
    pickup: float
    delivery: float


@dataclass(frozen=True)
class HeldMeeting:
    """An activity or a reminder that has begun, and must not be held twice."""

    name: str
    site: str
    action: str
    start: float
    end: float
    people: tuple[str, ...]


@dataclass(frozen=True)
class Answered:
    """Each command with a ticket gets one. That of a `Submit` comes with its decision, or when it is cancelled."""

    ticket: str
    answer: Answer


@dataclass(frozen=True)
class RequestChanged:
    """A step in a request's life. The journal numbers these, and operators see them as its events."""

    time: float
    entry: RequestEntry
    # With our promises. It is in the first event of a request that came during the run, and in that of an amendment.
    terms: Request | None = None


@dataclass(frozen=True)
class EstimateChanged:
    """A request has another vehicle, other times or another reason to wait."""

    entry: RequestEntry


@dataclass(frozen=True)
class RequestDecided:
    id: str
    time: float
    options: tuple[FrontPoint, ...]
    chosen: int
    by: str  # operator or policy


@dataclass(frozen=True)
class FrontShown:
    """The policy and the newest front, whenever either changes. While there is a `deadline`, an operator may choose."""

    policy: DispatchPolicy
    id: str | None = None
    front: tuple[FrontPoint, ...] = ()
    chosen: int | None = None
    deadline: float | None = None


@dataclass(frozen=True)
class CommandApplied:
    """An operator's command has changed the duty of a vehicle, the map, the policy or somebody's day."""

    command: OperatorCommand


@dataclass(frozen=True)
class StopDone:
    vehicle: str
    number: int  # among all that the vehicle has made in the run, from 1
    stop: str


@dataclass(frozen=True)
class VehicleLost:
    """It does no more work in this run."""

    vehicle: str
    reason: str


@dataclass(frozen=True)
class SendEnded:
    """A vehicle has done what it was sent to do, or cannot do it."""

    vehicle: str
    reason: str


@dataclass(frozen=True)
class MeetingHeld:
    """It comes when the meeting begins, and again with the true end."""

    meeting: HeldMeeting


@dataclass(frozen=True)
class ProposalCommitted:
    policy: str
    reason: str
    is_replan: bool


@dataclass(frozen=True)
class ProposalRejected:
    policy: str
    reason: str
    violations: tuple[str, ...]


FleetEvent = (
    Answered
    | RequestChanged
    | EstimateChanged
    | RequestDecided
    | FrontShown
    | CommandApplied
    | StopDone
    | VehicleLost
    | SendEnded
    | MeetingHeld
    | ProposalCommitted
    | ProposalRejected
)
