"""Listens to any running fleet, and can never hold it up: it keeps one message a topic, and asks for none again."""

from functools import partial
from typing import Any

from rclpy.node import Node
from rclpy.qos import QoSProfile, ReliabilityPolicy

from codesign_ros.messages.fleet_orders import ORDERS
from codesign_ros.messages.topics import NOTICES, PLAN, SCENARIO, STATUS, Topic
from codesign_ros.messages.vehicle_state import state_topic
from codesign_ros.messages.wire import from_wire
from codesign_ros.nodes.interfaces import kept, message_class
from codesign_ros.views.live import LiveFleet

_LATEST = QoSProfile(depth=1, reliability=ReliabilityPolicy.BEST_EFFORT)


class Watcher:
    def __init__(self, node: Node, fleet: LiveFleet) -> None:
        self.fleet = fleet
        self._node = node
        self._subscriptions: dict[Topic, Any] = {}

    def follow(self) -> None:
        """Call now and then: the vehicles' topics are known only once the scenario has come."""
        wanted = {SCENARIO, PLAN, STATUS, NOTICES, ORDERS}
        if known := self.fleet.known:
            scenario, roster = known
            wanted.update(state_topic(vehicle) for vehicle in scenario.fleet if vehicle.profile)
            for it in (member.topics for member in roster.members.values()):
                wanted.update(filter(None, (it.odom, it.progress, it.schedule, it.intent, it.battery)))
        self._keep(wanted)

    def close(self) -> None:
        self._keep(set())

    def _keep(self, wanted: set[Topic]) -> None:
        for topic in self._subscriptions.keys() - wanted:
            self._node.destroy_subscription(self._subscriptions.pop(topic))
        for topic in wanted - self._subscriptions.keys():
            self._subscriptions[topic] = self._node.create_subscription(
                message_class(topic.type), topic.name, partial(self._hear, topic), kept(1) if topic.latched else _LATEST
            )

    def __len__(self) -> int:
        return len(self._subscriptions)

    def _hear(self, topic: Topic, wire: Any) -> None:
        self.fleet.hear(topic, from_wire(topic, wire))
