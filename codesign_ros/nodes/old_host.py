"""Hosts lockstep components on DDS. All that a node does with topics happens here."""

import time
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from itertools import chain
from typing import Any

from rclpy.callback_groups import CallbackGroup
from rclpy.executors import SingleThreadedExecutor, TimeoutException
from rclpy.impl.implementation_singleton import rclpy_implementation as _rclpy
from rclpy.node import Node
from rclpy.publisher import Publisher
from rclpy.qos import QoSProfile
from rclpy.subscription import Subscription

from codesign_ros.messages.lockstep import Component, Switchboard
from codesign_ros.messages.topics import Topic
from codesign_ros.messages.types import NANOSECONDS, Message
from codesign_ros.messages.wire import from_wire
from codesign_ros.nodes.interfaces import kept, message_class
from codesign_ros.nodes.lifetime import StopRequest
from codesign_ros.runtime.bag.packing import Packer

BACKLOG = 32  # messages; lockstep never lets a sender get more than a period's rounds ahead
POLL = 0.1  # seconds between looks at whether to stop, and at the node's other work

Listener = Callable[[Topic, Message], None]


def serve_ready(executor: SingleThreadedExecutor, seconds: float) -> None:
    """Run every callback that is ready, for that long at most."""
    deadline = time.monotonic() + seconds
    with suppress(TimeoutException):
        while time.monotonic() < deadline:
            task = executor.wait_for_ready_callbacks(timeout_sec=0)[0]
            task()
            if error := task.exception():
                raise error


class _TakenByHost(CallbackGroup):
    """The executor leaves these alone. It looks at every topic for each message, and lockstep knows which it needs."""

    def can_execute(self, entity: Any) -> bool:
        return False

    def beginning_execution(self, entity: Any) -> bool:
        return False

    def ending_execution(self, entity: Any) -> None:
        pass


class Host:
    """Publishes what its components say and brings them what they need. Between two of its own, it skips DDS."""

    def __init__(self, node: Node, components: Sequence[Component]) -> None:
        self.node = node
        self._executor, self._group, self._spun = SingleThreadedExecutor(), _TakenByHost(), 0.0
        self._executor.add_node(node)
        self._listeners: dict[Topic, list[Listener]] = defaultdict(list)
        self._subscriptions: dict[Topic, Subscription] = {}
        self._overheard: list[Topic] = []  # that have a listener, but no component
        self._publishers = {topic: self._publisher(topic) for component in components for topic in component.publishes}
        self._board = Switchboard(components, self._demand)
        self.mailboxes = self._board.mailboxes

    @property
    def ended(self) -> bool:
        return all(mailbox.ended for mailbox in self.mailboxes)

    def listen(self, topics: Iterable[Topic], listener: Listener, qos: QoSProfile | None = None) -> None:
        """The listener has all that has come by each step."""
        for topic in topics:
            if topic not in self._subscriptions and topic not in self._publishers:
                self._subscribe(topic, qos or kept(BACKLOG))
                self._overheard.append(topic)
            self._listeners[topic].append(listener)

    def serve(self, stop: StopRequest) -> None:
        while not stop.made:
            if not self.step():
                self.wait(POLL)

    def step(self) -> bool:
        """Step each component that has its inputs, once. Returns whether any did."""
        ready = len(self._board.ready)
        if ready:
            self._take(self._overheard)
        for _ in range(ready):
            for topic, message in self._board.step(self._board.ready.popleft()):
                publisher, packer = self._publishers[topic]
                publisher.publish(packer.pack(message))
                self._tell(topic, message)
        self._spin()
        return bool(ready)

    def wait(self, seconds: float) -> None:
        """Take what has come, waiting for something no longer than this."""
        missing = [[topic for topic in mailbox.missing if topic in self._subscriptions] for mailbox in self.mailboxes]
        # A component needs all that it lacks, so there is no point in waking up before the last of it.
        awaited = list(dict.fromkeys(topics[-1] for topics in missing if topics)) or self._overheard
        if awaited:
            waiting = _rclpy.WaitSet(len(awaited), 0, 0, 0, 0, 0, self.node.context.handle)
            for topic in awaited:
                waiting.add_subscription(self._subscriptions[topic].handle)
            waiting.wait(round(min(seconds, POLL) * NANOSECONDS))
            waiting.destroy_when_not_in_use()
        else:
            time.sleep(min(seconds, POLL))
        self._take(dict.fromkeys(chain(*missing)) or self._overheard)
        self._spin()

    def _spin(self) -> None:
        """Serve the node's timers, services and other subscriptions."""
        if time.monotonic() >= self._spun + POLL:
            serve_ready(self._executor, POLL)
            self._spun = time.monotonic()

    def _publisher(self, topic: Topic) -> tuple[Publisher, Packer]:
        kind, qos = message_class(topic.type), kept(1 if topic.latched else BACKLOG)
        return self.node.create_publisher(kind, topic.name, qos, callback_group=self._group), Packer(topic)

    def _subscribe(self, topic: Topic, qos: QoSProfile) -> None:
        self._subscriptions[topic] = self.node.create_subscription(
            message_class(topic.type), topic.name, lambda _: None, qos, callback_group=self._group
        )

    def _demand(self, topic: Topic, wanted: bool) -> None:
        if wanted and topic not in self._subscriptions and topic not in self._publishers:
            self._subscribe(topic, kept(BACKLOG))
        elif not wanted and topic in self._subscriptions and topic not in self._listeners:
            self.node.destroy_subscription(self._subscriptions.pop(topic))

    def _take(self, topics: Iterable[Topic]) -> None:
        for topic in topics:
            subscription = self._subscriptions[topic]
            while taken := subscription.handle.take_message(subscription.msg_type, False):
                message = from_wire(topic, taken[0])
                self._board.deliver(topic, message)
                self._tell(topic, message)

    def _tell(self, topic: Topic, message: Message) -> None:
        for listener in self._listeners.get(topic, ()):
            listener(topic, message)
