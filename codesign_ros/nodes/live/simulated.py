"""Talks to a simulated vehicle of a live fleet, as a profile does to a real one."""

from typing import Any

from rclpy.node import Node

from codesign_ros.adapters.reading import Reading
from codesign_ros.control.dock import DockRequest
from codesign_ros.messages.types import NANOSECONDS, BatteryState, Command, Odometry, Triple
from codesign_ros.messages.wire import from_wire, to_wire
from codesign_ros.nodes.interfaces import DEPTH, message_class
from codesign_ros.vehicles.roster import Member


class Simulated:
    follows_paths = False
    is_commanding = False  # nothing is left for the next controller to stop

    def __init__(self, node: Node, member: Member) -> None:
        self._node, self._topics = node, member.topics
        self._latest: dict[type, Any] = {}
        self._arrived = 0
        self._publisher = node.create_publisher(
            message_class(member.topics.command.type), member.topics.command.name, DEPTH
        )
        for topic in filter(None, (member.topics.odom, member.topics.battery)):
            node.create_subscription(message_class(topic.type), topic.name, self._listener(topic), DEPTH)

    def read(self) -> Reading:
        odometry, battery, now = self._latest.get(Odometry), self._latest.get(BatteryState), self._now
        if odometry is None:
            return Reading()
        age, delay = (now - self._arrived) / NANOSECONDS, (now - odometry.stamp) / NANOSECONDS
        pose = (*odometry.position, odometry.yaw)
        return Reading(pose, odometry.velocity, age, delay, lost="", charge=battery and battery.percentage)

    def command(self, values: Triple) -> None:
        self._publisher.publish(to_wire(self._topics.command, Command(self._now, values), message_class))

    def halt(self) -> None:
        self.command((0.0, 0.0, 0.0))

    def release(self) -> None:
        """The plant drops a command that is not renewed."""

    tick = stand_by = recover = release

    def use_dock(self, request: DockRequest | None) -> None:
        """The plant charges it where it stands."""

    @property
    def _now(self) -> int:
        return int(self._node.get_clock().now().nanoseconds)

    def _listener(self, topic: Any) -> Any:
        def hear(wire: Any) -> None:
            message = from_wire(topic, wire)
            self._latest[type(message)] = message
            self._arrived = self._now if isinstance(message, Odometry) else self._arrived

        return hear
