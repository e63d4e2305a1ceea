"""Messages as plain data. Ours have the fields of their files in `msg/`, which explain them.

Each holds exactly what goes on the wire, so that a run gives the same bits with and without ROS.
"""

from dataclasses import dataclass, field
from enum import StrEnum
from struct import pack, unpack
from typing import Self

from transforms3d.euler import euler2quat, quat2euler

from codesign_ros.model.location import Point

NANOSECONDS = 1_000_000_000
EXTRA = {"extra": True}  # marks a list of texts that travels in `extra`, as one pair for each under the field's name
Triple = tuple[float, float, float]


def to_stamp(seconds: float) -> int:
    return round(seconds * NANOSECONDS)


@dataclass(frozen=True, slots=True)
class Message:
    stamp: int  # nanoseconds

    @property
    def time(self) -> float:
        return self.stamp / NANOSECONDS


@dataclass(frozen=True, slots=True)
class Clock(Message):
    pass


@dataclass(frozen=True, slots=True)
class Odometry(Message):
    position: Point
    orientation: tuple[float, float, float, float]  # w, x, y, z
    velocity: Triple  # forward, to the left and counter-clockwise, in the body frame

    @classmethod
    def planar(cls, stamp: int, x: float, y: float, yaw: float, velocity: Triple) -> Self:
        return cls(stamp, (x, y), tuple(euler2quat(0.0, 0.0, yaw).tolist()), velocity)

    @property
    def yaw(self) -> float:
        return float(quat2euler(self.orientation)[2])


@dataclass(frozen=True, slots=True)
class BatteryState(Message):
    percentage: float  # from 0 to 1
    charging: bool = False

    @classmethod
    def of(cls, stamp: int, share: float, charging: bool) -> Self:
        return cls(stamp, unpack("f", pack("f", share))[0], charging)  # the wire has only single precision


@dataclass(frozen=True, slots=True)
class Command(Message):
    """Forces and a moment, or velocities, in the body frame: the topic says which."""

    values: Triple


@dataclass(frozen=True, slots=True)
class Waypoint:
    stop: str
    site: str
    action: str
    request: str
    route: int
    path: tuple[Point, ...]
    speed_limits: tuple[float, ...]
    reaches: bool
    end_heading: float
    payload: float
    set_off: float
    arrive: float
    min_speed: float
    max_speed: float
    earliest_start: float
    service: float
    radius: float
    limit: float
    grant: int
    arrive_after: float
    charge_to: float = 0.0
    people: tuple[str, ...] = field(default=(), metadata=EXTRA)


@dataclass(frozen=True, slots=True)
class Obstacle:
    id: str
    x: float
    y: float
    heading: float
    speed: float
    length: float
    width: float


@dataclass(frozen=True, slots=True)
class Traffic(Message):
    obstacles: tuple[Obstacle, ...] = ()
    valid_for: float = 0.0


@dataclass(frozen=True, slots=True)
class Intent(Message):
    last: bool
    t: tuple[float, ...]
    x: tuple[float, ...]
    y: tuple[float, ...]
    claim: tuple[float, ...]
    tail: tuple[float, ...]
    conflicts: tuple[str, ...] = ()
    stalled: bool = False
    wanted: tuple[float, ...] = ()


@dataclass(frozen=True, slots=True)
class Schedule(Message):
    revision: int
    paused: bool = False
    waypoints: tuple[Waypoint, ...] = ()
    route: int = 0
    limit: float = 0.0
    neighbours: tuple[str, ...] = ()
    traffic: tuple[Obstacle, ...] = ()


# What a vehicle waits for once its own path follower has given up on the way ahead.
OBSTRUCTION = "an obstruction"


class Phase(StrEnum):
    """What a vehicle is doing about its next stop. The values are those of the released `Progress` message."""

    PARKED = "parked"  # it has no stop left
    WAITING = "waiting"  # for the time to set off
    MOVING = "sailing"
    HOLDING = "holding"  # on its way, for a grant or for a neighbour
    DOCKED = "docked"
    SERVING = "serving"
    STOPPED = "stopped"  # by a safety stop


@dataclass(frozen=True, slots=True)
class Progress(Message):
    revision: int = 0
    stops_done: int = 0
    stops_cleared: int = 0
    stop: str = ""
    phase: str = "parked"
    reason: str = ""
    route: int = 0
    travelled: float = 0.0
    x: float = 0.0
    y: float = 0.0
    heading: float = 0.0
    speed: float = 0.0
    remaining: float = 0.0
    eta: float = 0.0
    service_start: float = 0.0
    service_end: float = 0.0
    cross_track: float = 0.0
    along_track: float = 0.0
    failed_solves: int = 0
    waits_for: str = ""


@dataclass(frozen=True, slots=True)
class ServiceCommand(Message):
    stop: str = ""
    site: str = ""
    action: str = ""
    request: str = ""
    duration: float = 0.0
    charge_to: float = 0.0
    people: tuple[str, ...] = field(default=(), metadata=EXTRA)


@dataclass(frozen=True, slots=True)
class ServiceState(Message):
    stop: str = ""
    state: str = "idle"
    start: float = 0.0
    end: float = 0.0


class FleetCondition(StrEnum):
    """The `state` of a `FleetStatus`."""

    RUNNING = "running"
    PAUSED = "paused"
    BLOCKED = "blocked"
    FINISHED = "finished"


@dataclass(frozen=True, slots=True)
class FleetStatus(Message):
    state: str
    reason: str
    plan_revision: int
    requests: int
    delivered: int
    planned_end: float
    actions: tuple[str, ...] = ()

    @property
    def is_over(self) -> bool:
        return self.state in ("finished", "blocked")


@dataclass(frozen=True, slots=True)
class Notices(Message):
    actions: tuple[str, ...] = ()
    traffic: tuple[Obstacle, ...] = ()


@dataclass(frozen=True, slots=True)
class Document(Message):
    revision: int
    json: str
