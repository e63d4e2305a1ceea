"""From each vehicle to the fleet: whether it is armed, why it has stopped, and the services that it has done."""

from dataclasses import dataclass
from enum import StrEnum

from codesign_ros.messages.supervision import Statement
from codesign_ros.messages.topics import Topic
from codesign_ros.model.fleet import Vehicle


class StopCause(StrEnum):
    """Why a vehicle may not drive, with the most pressing cause first."""

    EMERGENCY = "emergency"
    TAKEOVER = "takeover"
    POSE = "pose"
    FAULT = "fault"
    SHUTDOWN = "shutdown"
    GEOFENCE = "geofence"
    CORRIDOR = "corridor"
    DISARMED = "disarmed"
    DEADLINE = "deadline"
    OBSTACLE = "obstacle"
    SCHEDULER = "scheduler"


class ServiceStage(StrEnum):
    RUNNING = "running"
    DONE = "done"
    FAILED = "failed"
    ABANDONED = "abandoned"  # it had failed, and the vehicle has been sent on


@dataclass(frozen=True, slots=True)
class ServiceRecord:
    stop: str
    site: str
    action: str
    start: float
    state: ServiceStage = ServiceStage.RUNNING
    end: float = 0.0
    reason: str = ""
    request: str = ""
    people: tuple[str, ...] = ()
    number: int = 0  # of its stop, among all that the vehicle makes in the run


@dataclass(frozen=True, slots=True)
class VehicleState(Statement):
    """It is sent in each control period, and whenever `cause` changes."""

    vehicle: str
    run: int
    token: int
    armed: bool
    cause: str  # a `StopCause`, or empty
    reason: str  # why it is not moving, in words
    refusal: str  # why it cannot be armed, or empty
    cooperating: bool  # it is where its intents say, so others need not treat it as an obstacle
    ended: bool = False  # its controller has shut down
    fleet_time: float | None = None
    motion: tuple[float, ...] | None = None  # x, y, yaw and the body velocity; None without a pose
    stops: tuple[int, int] = (0, 0)  # done and cleared
    power: float = 0.0
    energy: float = 0.0  # since its controller began
    measured: bool = False  # `power` is from the battery, not from the model
    charge: float | None = None
    charging: bool = False
    incarnation: int = 0  # when its controller began
    engaged: bool = False  # its controller commands it, if only to stand
    epoch: int = 0
    scheduled: int = -1  # the stamp of the schedule that it follows
    services: tuple[ServiceRecord, ...] = ()  # the latest, its cargo's, and all that may not be on disk yet
    resumed: int | None = None  # as in the last orders that it has obeyed

    @property
    def service(self) -> ServiceRecord | None:
        return self.services[-1] if self.services else None


def state_topic(vehicle: Vehicle) -> Topic:
    return Topic(f"{vehicle.ros_namespace}/state", "codesign_ros/msg/Document", payload=VehicleState)
