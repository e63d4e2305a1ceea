"""Hosts live components on DDS: it gathers what comes, and steps each when it is due, by the node's clock."""

import errno
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any

from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node

from codesign_ros.adapters import for_real_vehicles
from codesign_ros.errors import InputError
from codesign_ros.formats.scenario_file import scenario_from_text
from codesign_ros.messages.live import ORDERS, Facts, LiveComponent, Orders
from codesign_ros.messages.lockstep import Outputs
from codesign_ros.messages.topics import SCENARIO, Topic
from codesign_ros.messages.types import NANOSECONDS, Message
from codesign_ros.messages.wire import from_wire, to_wire
from codesign_ros.model.scenario import Scenario
from codesign_ros.nodes.interfaces import DEPTH, FROM_ANY_PUBLISHER, kept, message_class
from codesign_ros.nodes.lifetime import StopRequest
from codesign_ros.nodes.old_host import serve_ready
from codesign_ros.nodes.parameters import declare, declare_session
from codesign_ros.retired.recording.tape import Tape
from codesign_ros.runtime.bag.parts import BagLimits
from codesign_ros.runtime.recording.run_folder import RunFolder

_POLL = 0.05  # seconds; another clock than the wall's may run at any rate
_LONGEST_WAIT = 120 * NANOSECONDS


class Post:
    """One component's topics, inbox and bag."""

    def __init__(self, node: Node, component: LiveComponent) -> None:
        """What is published is kept for late joiners only if it is latched: an old order is not to be obeyed."""
        self.node, self.component = node, component
        self._inbox: list[tuple[Topic, Message]] = []
        self._tape: Tape | None = None
        self._stepped = 0
        self._publishers = {
            topic: node.create_publisher(message_class(topic.type), topic.name, kept(1) if topic.latched else DEPTH)
            for topic in component.publishes
        }
        for topic in component.subscribes:
            # All else is said again and again. Waiting for a lost one to be resent would only hold up the next.
            qos = DEPTH if topic.type.endswith("/ServiceState") else FROM_ANY_PUBLISHER
            node.create_subscription(message_class(topic.type), topic.name, partial(self._receive, topic), qos)

    def record_to(self, folder: Path, marker: Topic, preamble: Outputs, limits: BagLimits) -> None:
        """A node that is started again while the disk is full must still do its work."""
        try:
            self._tape = Tape(folder, marker, preamble, limits)
        except OSError as error:
            if error.errno not in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
                raise InputError(f"{folder}: cannot be made a bag: {str(error.strerror).lower()}") from None
            self.node.get_logger().error(f"nothing is recorded, and the run goes on: {error.strerror}")

    def wait(self, now: int) -> int:
        """Nanoseconds until it is due, which is at once if the clock has gone back."""
        return 0 if now < self._stepped else max(self.component.due - now, 0)

    def step(self, now: int, facts: Facts, first: Callable[[Outputs], None] | None = None) -> None:
        """`first` gets the outputs before any is published or recorded."""
        inbox, self._inbox, self._stepped, outputs = self._inbox, [], now, Outputs()
        try:
            outputs = self.component.step(now, inbox, facts)
            if first:
                first(outputs)
            for topic, message in outputs:
                if topic in self._publishers:
                    self._publishers[topic].publish(to_wire(topic, message, message_class))
        finally:
            self._write(lambda tape: tape.record(now, facts, inbox, outputs))

    def close(self) -> None:
        self._write(Tape.close)

    def _write(self, writing: Callable[[Tape], None]) -> None:
        """A full disk must not take the controller from a moving vehicle."""
        try:
            if self._tape:
                writing(self._tape)
        except OSError as error:
            self._tape = None
            self.node.get_logger().error(f"recording has stopped, and the run goes on: {error.strerror}")

    def _receive(self, topic: Topic, wire: Any) -> None:
        self._inbox.append((topic, from_wire(topic, wire)))


class Loop:
    def __init__(self, node: Node) -> None:
        self._clock, self._executor = node.get_clock(), SingleThreadedExecutor()
        self._executor.add_node(node)

    @property
    def now(self) -> int:
        """0 until a simulator's clock has been heard."""
        return int(self._clock.now().nanoseconds)

    def wait(self, posts: Sequence[Post] = (), catching_up: float = 0.02) -> list[Post]:
        """Take what comes, for a moment. Returns the posts that are then due."""
        now = self.now
        soonest = min((post.wait(now) for post in posts), default=_LONGEST_WAIT) if now else _LONGEST_WAIT
        if soonest:
            self._executor.spin_once(timeout_sec=min(soonest / NANOSECONDS, _POLL))
            return []
        self.catch_up(catching_up)  # after a stall, the newest messages are behind the others
        now = self.now
        return [post for post in posts if not post.wait(now)]

    def catch_up(self, seconds: float) -> None:
        """Take all that has come, for that long at most."""
        serve_ready(self._executor, seconds)


def declare_scenario(node: Node, loop: Loop, stop: StopRequest) -> Scenario | None:
    """As a vehicle may know it. None if a signal comes before the fleet's does."""
    run_dir = declare(node, "run_dir", "", "The run's folder, if it is on this computer.")
    source = declare(node, "scenario", "", "Without a run's folder: the scenario. By default, the fleet's.")
    if run_dir:
        return RunFolder.open(Path(run_dir)).scenario.as_known()
    if source:
        from codesign_ros.formats.load import load_scenario

        return for_real_vehicles(load_scenario(source)).as_known()
    texts: list[str] = []
    kind = message_class(SCENARIO.type)
    topic = node.create_subscription(kind, SCENARIO.name, lambda message: texts.append(message.json), kept(1))
    node.get_logger().info(f"waiting for the fleet to publish {SCENARIO.name}")
    while not texts and not stop.made:
        loop.wait()
    node.destroy_subscription(topic)
    return scenario_from_text(texts[0], SCENARIO.name) if texts else None


def await_console(node: Node, loop: Loop, stop: StopRequest) -> Orders | None:
    """Ours speaks only once it has found no other. Until then, a node must not disturb what may be another fleet."""
    session, heard = declare_session(node), list[Orders]()

    def hear(wire: Any) -> None:
        if (orders := Orders.read(from_wire(ORDERS, wire))) and orders.session == session:
            heard.append(orders)

    topic = node.create_subscription(message_class(ORDERS.type), ORDERS.name, hear, DEPTH)
    while not heard and not stop.made:
        loop.wait()
    node.destroy_subscription(topic)
    return heard[0] if heard else None
