"""Plays any bag onto ROS topics, with /clock. Like a simulation, it stays on loopback, in a domain of its own."""

import re
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, suppress
from itertools import chain
from typing import Any, NamedTuple

import rclpy
from rclpy.duration import Duration
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.qos import QoSProfile
from rclpy.signals import SignalHandlerOptions

from codesign_ros.errors import CodesignError, InputError, RunError
from codesign_ros.messages.topics import CLOCK, SCENARIO
from codesign_ros.messages.types import NANOSECONDS, Clock, to_stamp
from codesign_ros.messages.wire import to_wire
from codesign_ros.nodes.host import POLL
from codesign_ros.nodes.interfaces import installed, kept, message_class
from codesign_ros.nodes.isolation import FULL_DISCOVERY, Domain, confine_to_loopback
from codesign_ros.nodes.lifetime import StopRequest, stop_on_signals, stop_when_orphaned
from codesign_ros.runtime.bag.reader import Bag
from codesign_ros.runtime.bag.storage import BagRecord, Channel

# Seconds on the wall clock.
_DISCOVERY = 1.5  # for listeners to find us before the first message
_PARTING = 2.0  # at most, for them to confirm the last
_CLOCK_INTERVAL = 0.025

_VOLATILE_DEPTH = 100  # messages, so that a listener can fall behind for a moment
_UNKNOWN_DEPTH = 10  # messages, which is ROS's usual depth


class Played(NamedTuple):
    messages: int
    until: float  # seconds into the bag
    skipped: list[str]  # topics whose type is not installed


def play(bag: Bag, rate: float, start: float, tell: Callable[[str], None]) -> Played:
    """From `start` seconds into the bag. A `rate` of 0 is as fast as possible."""
    with closing(Domain()) as domain, stop_on_signals() as stop:
        stop_when_orphaned(stop, _PARTING)
        origin, latched, records = _seek(bag, start)
        confine_to_loopback()
        rclpy.init(args=[], domain_id=domain.id, signal_handler_options=SignalHandlerOptions.NO)
        node = rclpy.create_node("player", namespace="/fleet", enable_rosout=False, start_parameter_services=False)
        try:
            player = _Player(node, bag, stop)
            for name in player.skipped:
                tell(f"{name} is skipped: its type, {bag.topics[name].type}, is not installed.")
            tell(domain.notice)
            player.await_listeners(FULL_DISCOVERY if domain.has_others else _DISCOVERY)
            with _markers(node, bag, player.skipped):
                last = player.play(latched, records, origin + to_stamp(start), rate)
        finally:
            node.destroy_node()
            rclpy.shutdown()
        if stop.made:
            raise RunError("interrupted")
    return Played(player.sent, (last - origin) / NANOSECONDS, player.skipped)


@contextmanager
def _markers(node: Node, bag: Bag, skipped: list[str]) -> Iterator[None]:
    """Our bags hold no markers, so they are drawn afresh from what is played."""
    if SCENARIO.name not in bag.topics or SCENARIO.name in skipped or "/fleet/markers" in bag.topics:
        yield
        return
    from codesign_ros.nodes.markers import Markers

    def spin() -> None:
        with suppress(CodesignError):  # a scenario that needs a plug-in still plays
            while not done.is_set():
                executor.spin_once(timeout_sec=POLL)

    Markers(node)
    executor = SingleThreadedExecutor()
    done = threading.Event()
    thread = threading.Thread(target=spin, daemon=True)
    executor.add_node(node)
    thread.start()
    try:
        yield
    finally:
        done.set()
        thread.join()
        executor.shutdown()


def _depths(channel: Channel) -> list[int]:
    """One for each publisher. Some middleware does not tell a recorder the depth."""
    return [int(depth) or _UNKNOWN_DEPTH for depth in re.findall(r"depth:\s*(\d{1,4})", channel.qos)] or [1]


def _seek(bag: Bag, start: float) -> tuple[int, list[BagRecord], Iterator[BagRecord]]:
    """The time of the bag's first message, what is latched at `start`, and the messages from there on."""
    records = bag.records()
    origin = None
    elapsed = 0.0
    latched: dict[str, deque[BagRecord]] = {
        name: deque(maxlen=len(_depths(channel))) for name, channel in bag.topics.items() if channel.latched
    }
    for record in records:
        origin = record.time if origin is None else origin
        if (elapsed := (record.time - origin) / NANOSECONDS) >= start:
            return origin, list(chain(*latched.values())), chain([record], records)
        if record.channel.name in latched:
            latched[record.channel.name].append(record)
    cause = "holds no message" if origin is None else f"ends after {elapsed:g} s, so it cannot be played from {start:g}"
    raise InputError(f"{bag.path}: {cause}")


class _Player:
    def __init__(self, node: Node, bag: Bag, stop: StopRequest) -> None:
        self.sent = 0
        self.skipped: list[str] = []
        self._node = node
        self._bag = bag
        self._stop = stop
        self._publishers: dict[str, Any] = {}
        # A recorded clock is the one that the stamps refer to. Without one, they refer to the time of recording.
        has_clock = CLOCK.name in bag.topics and any(bag.records([CLOCK.name]))
        self._clock = None if has_clock else node.create_publisher(message_class(CLOCK.type), CLOCK.name, kept(1))
        for name, channel in bag.topics.items():
            if (kind := installed(channel.type)) is None:
                self.skipped.append(name)
                continue
            qos = kept(sum(_depths(channel))) if channel.latched else QoSProfile(depth=_VOLATILE_DEPTH)
            self._publishers[name] = node.create_publisher(kind, name, qos)

    def await_listeners(self, seconds: float) -> None:
        deadline = time.monotonic() + seconds
        while time.monotonic() < deadline and not self._stop.made:
            time.sleep(_CLOCK_INTERVAL)
        for name in self._publishers:
            if self._bag.topics[name].type == "nav_msgs/msg/Odometry" and self._node.count_publishers(name) > 1:
                raise RunError(
                    f"something else publishes {name}, and a real vehicle would obey the recorded commands; "
                    "unset ROS_DOMAIN_ID to play in a domain of its own"
                )

    def play(self, latched: list[BagRecord], records: Iterator[BagRecord], start: int, rate: float) -> int:
        """Returns the time of the last message."""
        for record in latched:
            self._publish(record)
        began = time.monotonic()
        clock_due = 0.0
        now = start
        for record in records:
            due = began + (record.time - start) / NANOSECONDS / rate if rate else began
            while not self._stop.made:
                wall = time.monotonic()
                now = max(now, record.time if wall >= due else start + to_stamp((wall - began) * rate))
                if wall >= clock_due:
                    clock_due = wall + _CLOCK_INTERVAL
                    self._tell_time(now)
                if wall >= due:
                    break
                time.sleep(min(due, clock_due) - wall)
            if self._stop.made:
                break
            self._publish(record)
        self._tell_time(now)
        deadline = time.monotonic() + _PARTING
        for publisher in filter(None, (*self._publishers.values(), self._clock)):
            publisher.wait_for_all_acked(Duration(seconds=max(deadline - time.monotonic(), 0.0)))
        return now

    def _tell_time(self, stamp: int) -> None:
        if self._clock:
            self._clock.publish(to_wire(CLOCK, Clock(stamp), message_class))

    def _publish(self, record: BagRecord) -> None:
        if publisher := self._publishers.get(record.channel.name):
            publisher.publish(record.data)
            self.sent += 1
