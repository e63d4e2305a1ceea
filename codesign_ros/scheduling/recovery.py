"""A fleet's state from the journal and from what each vehicle answers, for when no saved state can be loaded."""

from collections.abc import Mapping
from dataclasses import dataclass

from codesign_ros.messages.events import HeldMeeting, RequestEntry
from codesign_ros.messages.vehicle_state import ServiceRecord
from codesign_ros.model.requests import Request


@dataclass(frozen=True)
class RecoveredVehicle:
    """It is at rest, and has forgotten its schedule."""

    pose: tuple[float, float, float]
    stops_done: int = 0
    service: ServiceRecord | None = None  # that it has begun, and must end before anything else
    charge: float | None = None  # the share of its battery


@dataclass(frozen=True)
class Recovery:
    time: float
    vehicles: Mapping[str, RecoveredVehicle]  # all of the fleet
    requests: tuple[RequestEntry, ...]  # the open ones that have been decided; pending ones are submitted again
    terms: Mapping[str, Request]  # with our promises, for those that have any
    meetings: tuple[HeldMeeting, ...] = ()
