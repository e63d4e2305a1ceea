"""Carries our messages over DDS."""

from collections import defaultdict
from collections.abc import Callable
from functools import partial
from typing import Any

from rclpy.node import Node
from rclpy.publisher import Publisher
from rclpy.qos import QoSProfile
from rclpy.subscription import Subscription

from codesign_ros.messages.topics import NOTICES, REQUESTS, Topic
from codesign_ros.messages.types import Message
from codesign_ros.messages.wire import received
from codesign_ros.nodes.interfaces import DEPTH, FROM_ANY_PUBLISHER, kept, message_class
from codesign_ros.runtime.bag.packing import Packer
from codesign_ros.runtime.lockstep import BACKLOG

Listener = Callable[[Topic, Message], None]

_NEWS_DEPTH = 100  # messages, on the topics that tell of events rather than of a state


class DdsTransport:
    """Lockstep stops for good if one message is lost, so every topic is reliable and kept for late joiners.

    In real time, an old order is not to be obeyed, so only latched topics are kept. Everything is said again and again,
    so subscribers are best effort: waiting for a lost message to be resent would only hold up the next.
    """

    def __init__(self, node: Node, deliver: Listener, *, lossless: bool) -> None:
        self._node = node
        self._deliver = deliver
        self._lossless = lossless
        self._publishers: dict[Topic, tuple[Publisher, Packer]] = {}
        self._subscriptions: dict[Topic, Subscription] = {}
        self._listeners: dict[Topic, list[Listener]] = defaultdict(list)

    def advertise(self, topic: Topic) -> None:
        if topic not in self._publishers:
            publisher = self._node.create_publisher(message_class(topic.type), topic.name, self._offered(topic))
            self._publishers[topic] = (publisher, Packer(topic))

    def publish(self, topic: Topic, message: Message) -> None:
        """A topic that was not advertised is passed over: a component may say things only for its bag."""
        if topic in self._publishers:
            publisher, packer = self._publishers[topic]
            publisher.publish(packer.pack(message))
            if topic not in self._subscriptions:
                self._tell(topic, message)

    def subscribe(self, topic: Topic, qos: QoSProfile | None = None) -> None:
        if topic not in self._subscriptions:
            self._subscriptions[topic] = self._node.create_subscription(
                message_class(topic.type), topic.name, partial(self._receive, topic), qos or self._requested(topic)
            )

    def unsubscribe(self, topic: Topic) -> None:
        """A topic that has a listener stays, unless it is our own."""
        if topic in self._subscriptions and (topic not in self._listeners or topic in self._publishers):
            self._node.destroy_subscription(self._subscriptions.pop(topic))

    def listen(self, topic: Topic, listener: Listener, qos: QoSProfile | None = None) -> None:
        self._listeners[topic].append(listener)
        if topic not in self._publishers:
            self.subscribe(topic, qos)

    def _receive(self, topic: Topic, wire: Any) -> None:
        if (message := received(topic, wire)) is not None:
            self._deliver(topic, message)
            self._tell(topic, message)

    def _tell(self, topic: Topic, message: Message) -> None:
        for listener in self._listeners.get(topic, ()):
            listener(topic, message)

    def _offered(self, topic: Topic) -> QoSProfile:
        if topic.latched:
            return kept(1)
        if self._lossless:
            return kept(BACKLOG)
        return QoSProfile(depth=_NEWS_DEPTH if topic in (REQUESTS, NOTICES) else DEPTH)

    def _requested(self, topic: Topic) -> QoSProfile:
        if self._lossless:
            return kept(BACKLOG)
        is_said_once = topic.type.endswith("/ServiceState")  # by somebody's loading machine
        return QoSProfile(depth=DEPTH) if is_said_once else FROM_ANY_PUBLISHER
