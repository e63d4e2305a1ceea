"""What a step of the scheduler service is told besides its messages. A replay needs these, and no journal."""

from base64 import b64decode, b64encode
from dataclasses import dataclass, replace
from functools import cache
from typing import Annotated

from pydantic import ConfigDict, PlainSerializer, PlainValidator, TypeAdapter, with_config

from codesign_ros.errors import BadValue
from codesign_ros.messages.command_json import command_data, read_command
from codesign_ros.messages.commands import Amend, Cancel, Choose, OperatorCommand, Submit
from codesign_ros.messages.component import Facts
from codesign_ros.messages.events import HeldMeeting, RequestEntry
from codesign_ros.model.requests import Request
from codesign_ros.scheduling.service.entry_json import read_entry
from codesign_ros.scheduling.service.standing import VehicleDuties
from codesign_ros.scheduling.service.transaction import Data, Logged

OPERATOR_TICKET = "#"  # begins the ticket of an operator's command, and not that of the script's


def request_of(command: OperatorCommand) -> str | None:
    """The id of the request that it is about."""
    if isinstance(command, Submit | Amend):
        return command.request.id
    return command.id if isinstance(command, Cancel | Choose) else None


def _command_to_data(command: OperatorCommand) -> Data:
    data = command_data(command)
    return data | {"received": command.received} if isinstance(command, Submit) else data


def _command_from_data(data: Data) -> OperatorCommand:
    command = read_command({key: value for key, value in data.items() if key != "received"})
    return replace(command, received=data["received"]) if isinstance(command, Submit) else command


_Command = Annotated[OperatorCommand, PlainSerializer(_command_to_data), PlainValidator(_command_from_data)]
_Request = Annotated[Request, PlainSerializer(Request.to_data)]
_Logged = Annotated[
    Logged,
    PlainSerializer(lambda logged: [logged.stamp, b64encode(logged.data).decode()]),
    PlainValidator(lambda data: Logged(int(data[0]), b64decode(data[1]))),
]
_Entry = Annotated[
    RequestEntry,
    PlainSerializer(lambda entry: [entry.submitted.to_data(), entry.received, entry.to_data()]),
    PlainValidator(lambda data: read_entry(*data)),
]


@dataclass(frozen=True)
class SavedState:
    """All that it takes to bring a scheduler back: its last snapshot, and the steps since."""

    snapshot: _Logged
    steps: tuple[_Logged, ...] = ()

    @property
    def stamp(self) -> int:
        return (self.steps[-1] if self.steps else self.snapshot).stamp


@dataclass(frozen=True)
class ServiceStart:
    """What the journal holds when a service begins. `store.py` explains those that are its facts."""

    incarnation: int
    epoch: int
    absent: tuple[str, ...]
    noted: dict[str, int]
    leases: dict[str, int]
    places: dict[str, tuple[float, float, float]]
    plan_revision: int
    delivered: int
    has_begun: bool  # so that it is too late for the first plan
    saved: SavedState | None


@dataclass(frozen=True)
class RecoveryStart:
    """A new epoch, with what the journal holds for it."""

    epoch: int
    requests: tuple[_Entry, ...]  # the open ones
    terms: dict[str, _Request]
    meetings: tuple[HeldMeeting, ...]


@with_config(ConfigDict(extra="forbid"))
@dataclass(frozen=True)
class ServiceFacts:
    """The facts of one step. Each is given only when there is something new to say, so most steps have none."""

    start: ServiceStart | None = None  # in the first step
    recovery: RecoveryStart | None = None  # the `commands` of this step replace all that wait
    commands: tuple[_Command, ...] = ()  # for the scheduler
    duties: VehicleDuties | None = None
    requests: int | None = None  # how many the journal has
    has_more_work: bool | None = None  # the script has
    is_journal_behind: bool | None = None  # it cannot be written
    job_done: bool = False  # by the worker
    job_failed: str | None = None  # why; empty if the worker was ended from outside


@cache
def _adapter() -> TypeAdapter[ServiceFacts]:
    return TypeAdapter(ServiceFacts)


def facts_to_data(facts: Facts) -> Data:
    return dict(_adapter().dump_python(ServiceFacts(**facts), mode="json", include=set(facts))) if facts else {}


def facts_from_data(data: Data) -> Facts:
    """Raises `ValueError`."""
    if not data:
        return {}
    try:
        facts = _adapter().validate_python(data)
    except (BadValue, LookupError, TypeError, AttributeError) as error:
        raise ValueError(f"these are not the facts of a scheduler's step: {error}") from None
    return {name: getattr(facts, name) for name in data}
