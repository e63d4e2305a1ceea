"""Hosts a process's components on a ROS node, in lockstep or in real time."""

from collections.abc import Iterable
from contextlib import ExitStack
from typing import Any

from rclpy.experimental import EventsExecutor
from rclpy.node import Node
from rclpy.qos import QoSProfile

from codesign_ros.messages.fleet_orders import ORDERS, FleetOrders
from codesign_ros.messages.topics import Topic
from codesign_ros.messages.types import NANOSECONDS, Message
from codesign_ros.messages.wire import received
from codesign_ros.nodes.interfaces import DEPTH, message_class
from codesign_ros.nodes.lifetime import StopRequest
from codesign_ros.nodes.parameters import declare_session
from codesign_ros.nodes.transport import DdsTransport, Listener
from codesign_ros.runtime.endpoint import Endpoint
from codesign_ros.runtime.lockstep import Lockstep
from codesign_ros.runtime.real_time import RealTime

POLL = 0.05  # seconds between looks at whether to stop; also, a simulator's /clock may run at any rate
_CATCHING_UP = 0.05  # seconds at most, before a step; a sender whose messages wait unread must not be taken for silent


class Host:
    def __init__(self, node: Node, stop: StopRequest, *, live: bool) -> None:
        self.node = node
        self.stop = stop
        self.live = live
        # The usual executor looks at every subscription for each message, which costs five to ten times as much.
        self._executor = EventsExecutor()
        self._executor.add_node(node)
        self.transport = DdsTransport(node, self._deliver, lossless=not live)
        self.delivery = RealTime(self.transport) if live else Lockstep(self.transport)
        self._endpoints = ExitStack()

    @property
    def now(self) -> int:
        """In lockstep, the time of the latest step. With `use_sim_time`, 0 until a simulator's clock has been heard."""
        return int(self.node.get_clock().now().nanoseconds) if self.live else self.delivery.now

    def add(self, endpoint: Endpoint) -> None:
        """It is closed with the host."""
        self._endpoints.callback(endpoint.close)
        for topic in endpoint.component.publishes:
            self.transport.advertise(topic)
        self.delivery.add(endpoint)

    def listen(self, topics: Iterable[Topic], listener: Listener, qos: QoSProfile | None = None) -> None:
        """The listener gets each message on those topics, whether it is from this process or another."""
        for topic in topics:
            self.transport.listen(topic, listener, qos)

    def turn(self, seconds: float = POLL) -> bool:
        """Step whatever is due, or else wait this long at most for one ROS callback. Returns whether it stepped."""
        delivery = self.delivery
        if isinstance(delivery, Lockstep):
            if delivery.step_ready():
                return True
        elif now := self.now:
            if not (wait := delivery.wait(now)):
                self.catch_up()  # after a stall, the newest messages are behind the others
                for endpoint in delivery.due(self.now):
                    delivery.step(endpoint, self.now)
                return True
            seconds = min(seconds, wait / NANOSECONDS)
        self._executor.spin_once(timeout_sec=min(seconds, POLL))
        return False

    def act(self, endpoint: Endpoint) -> bool:
        """Step it at once, for an operator's call. Returns False in lockstep, where the call waits for a step."""
        if isinstance(self.delivery, Lockstep):
            return False
        self.delivery.step(endpoint, self.now)
        return True

    def catch_up(self, seconds: float = _CATCHING_UP) -> None:
        """Serve every callback that is waiting, for that long at most."""
        last_in_line = self._executor.create_task(lambda: None)
        self._executor.spin_until_future_complete(last_in_line, timeout_sec=seconds)

    def wake(self) -> None:
        """End the wait of `turn`. Any thread may call it."""
        self._executor.wake()

    def await_supervisor(self) -> bool:
        """Returns False if a signal comes first.

        In real time, ours speaks only once it has found no other. Until then, a node must not disturb what may be
        another fleet.
        """
        if not self.live:
            return True
        session = declare_session(self.node)
        has_spoken = False

        def hear(wire: Any) -> None:
            nonlocal has_spoken
            orders = received(ORDERS, wire)
            has_spoken |= isinstance(orders, FleetOrders) and orders.session == session

        subscription = self.node.create_subscription(message_class(ORDERS.type), ORDERS.name, hear, DEPTH)
        while not has_spoken and not self.stop.made:
            self.turn()
        self.node.destroy_subscription(subscription)
        return has_spoken

    def close(self) -> None:
        try:
            self._endpoints.close()
        finally:
            self._executor.shutdown()

    def _deliver(self, topic: Topic, message: Message) -> None:
        self.delivery.deliver(topic, message)
