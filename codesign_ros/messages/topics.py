"""Every topic's name, type and frame. All are reliable; a latched one keeps its last message for late joiners."""

from dataclasses import dataclass
from typing import Any, NamedTuple, Self

from codesign_ros.model.fleet import Vehicle


class Topic(NamedTuple):
    name: str
    type: str
    latched: bool = False
    body_frame: str = ""
    payload: Any = None  # its messages' class, for a `Document` topic that is JSON only on the wire


MAP_FRAME = "map"

CLOCK = Topic("/clock", "rosgraph_msgs/msg/Clock")
PLAN = Topic("/fleet/plan", "codesign_ros/msg/Document", latched=True)
SCENARIO = Topic("/fleet/scenario", "codesign_ros/msg/Document", latched=True)
STATUS = Topic("/fleet/status", "codesign_ros/msg/FleetStatus", latched=True)
NOTICES = Topic("/fleet/notices", "codesign_ros/msg/Notices")
REQUESTS = Topic("/fleet/requests", "codesign_ros/msg/Document")
DECISION = Topic("/fleet/decision", "codesign_ros/msg/Document", latched=True)
FLEET_TOPICS = (CLOCK, SCENARIO, PLAN, STATUS, NOTICES, REQUESTS, DECISION)
# Outsiders write to it at any time. What they say enters the run, and its bag, with the next notices.
TRAFFIC = Topic("/fleet/traffic", "codesign_ros/msg/Traffic")
# A service, and also a topic of std_msgs/Bool that every vehicle hears without any help from the supervisor.
EMERGENCY_STOP = "/fleet/emergency_stop"

_COMMANDS = {
    "wrench": ("cmd_wrench", "geometry_msgs/msg/WrenchStamped"),
    "twist": ("cmd_vel", "geometry_msgs/msg/TwistStamped"),
}


@dataclass(frozen=True)
class VehicleTopics:
    odom: Topic
    command: Topic
    schedule: Topic
    progress: Topic
    service: Topic
    service_state: Topic
    intent: Topic
    battery: Topic | None = None

    @classmethod
    def of(cls, vehicle: Vehicle, command: str, has_battery: bool = False) -> Self:
        """`command` is that of its model: wrench or twist."""
        space = vehicle.ros_namespace

        def topic(name: str, kind: str) -> Topic:
            return Topic(f"{space}/{name}", kind, body_frame=f"{space[1:]}/base_link")

        return cls(
            odom=topic("odom", "nav_msgs/msg/Odometry"),
            command=topic(*_COMMANDS[command]),
            schedule=topic("schedule", "codesign_ros/msg/Schedule"),
            progress=topic("progress", "codesign_ros/msg/Progress"),
            service=topic("service", "codesign_ros/msg/ServiceCommand"),
            service_state=topic("service_state", "codesign_ros/msg/ServiceState"),
            intent=topic("intent", "codesign_ros/msg/Intent"),
            battery=topic("battery", "sensor_msgs/msg/BatteryState") if has_battery else None,
        )

    @property
    def all(self) -> tuple[Topic, ...]:
        usual = (self.odom, self.command, self.schedule, self.progress, self.service, self.service_state, self.intent)
        return (*usual, self.battery) if self.battery else usual
