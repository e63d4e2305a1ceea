"""What a vehicle's step is told besides its messages."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from enum import StrEnum
from typing import Any

from pydantic import TypeAdapter

from codesign_ros.control.dock import DockState
from codesign_ros.control.memory import VehicleMemory
from codesign_ros.messages.component import Facts

NO_POSE = "no pose has arrived"


class CallKind(StrEnum):
    ARM = "arm"
    DISARM = "disarm"
    TAKEOVER = "takeover"
    EMERGENCY_STOP = "emergency_stop"
    CLEAR = "clear"
    CONFIRM = "confirm"


@dataclass(frozen=True)
class OperatorCall:
    action: CallKind
    source: str = ""  # of an emergency stop
    succeeded: bool = True  # whether the service that is confirmed did


@dataclass(slots=True)
class VehicleFacts:
    """The keys of a step's facts, each with its type and its default. Bags store them under these names."""

    motion: tuple[float, ...] | None = None  # x, y, yaw and the body velocity
    age: float = math.inf  # seconds since the motion arrived
    delay: float = 0.0  # seconds since it was true
    lost: str = NO_POSE  # why it must not be used, however fresh
    blocked: str = ""  # why the vehicle does not obey
    charge: float | None = None  # from 0 to 1
    charging: bool = False
    power: float | None = None  # watts drawn
    dock: DockState | None = None  # if it docks to charge
    follows: bool = False  # its own software follows our path, so our commands are not what moves it
    scan: list[float] | None = None  # x, y, x, y, ... in the body frame, if one has come since the last step
    scan_fault: str = ""  # why the scans that come cannot be used
    fault: str = ""
    shutdown: bool = False
    actions: tuple[OperatorCall, ...] = ()
    memory: VehicleMemory | None = None  # of the last incarnation, in the first step


_SCHEMA = TypeAdapter(VehicleFacts)


def facts_from_data(data: Mapping[str, Any]) -> Facts:
    """Recorded facts with their types again. Raises `ValueError`."""
    typed = _SCHEMA.validate_python(data)
    return {name: getattr(typed, name) for name in data if name in VehicleFacts.__slots__}
