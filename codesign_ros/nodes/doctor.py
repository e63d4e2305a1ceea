"""Listens to real vehicles. It has no publisher and no action client, and sets no parameter, so it cannot move one."""

import os
import time
from collections import defaultdict
from collections.abc import Callable, Mapping
from typing import Any, NoReturn

import rclpy
from rclpy.action import get_action_names_and_types
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.parameter import Parameter
from rclpy.qos import DurabilityPolicy, ReliabilityPolicy
from rclpy.signals import SignalHandlerOptions

from codesign_ros.adapters.diagnosis import GraphSurvey, LinkObservation, TopicEnd
from codesign_ros.adapters.frames import stamp_of
from codesign_ros.adapters.link import Fields, Link
from codesign_ros.adapters.profile import Profile
from codesign_ros.errors import RunError
from codesign_ros.nodes.bus import NodeBus
from codesign_ros.nodes.interfaces import installed
from codesign_ros.nodes.isolation import wanted_domain

_FEEDBACK = "/_action/feedback"


def survey(profiles: Mapping[str, Profile], seconds: float, *, use_sim_time: bool = False) -> GraphSurvey:
    wanted_domain()
    rclpy.init(args=["--ros-args", "--disable-external-lib-logs"], signal_handler_options=SignalHandlerOptions.NO)
    try:
        settings = [Parameter("use_sim_time", value=use_sim_time)]
        node = Node(f"doctor_{os.getpid()}", parameter_overrides=settings, start_parameter_services=False)
        ear = _Ear(node)
        executor = SingleThreadedExecutor()
        executor.add_node(node)
        for profile in profiles.values():
            profile.connect(ear)
            for link in profile.safety_links().values():
                ear.open(link, lambda _: None)
        end = time.monotonic() + seconds
        while (left := end - time.monotonic()) > 0:
            executor.spin_once(timeout_sec=min(left, 0.1))
        if use_sim_time and not ear.now():
            raise RunError("nothing publishes /clock; start the simulator, or leave out --use-sim-time")
        return ear.finish()
    finally:
        rclpy.try_shutdown()


class _Ear(NodeBus):
    def __init__(self, node: Node) -> None:
        super().__init__(node)
        self._watches: dict[Link, LinkObservation] = {}
        self._ended: float | None = None

    def now(self) -> float:
        return super().now() if self._ended is None else self._ended

    def open(self, link: Link, receive: Callable[[Any], object]) -> None:
        watch = LinkObservation(installed(link.type) is not None)
        self._watches.setdefault(link, watch)  # vehicles may share a topic, whose messages must count once

        def note(message: Any) -> None:
            if now := self.now():  # simulated time is 0 until /clock has come
                watch.messages.append((now, stamp_of(message.header) if hasattr(message, "header") else None))
            watch.last = message
            receive(message)

        if link.direction in ("in", "parameters") and watch.installed:
            super().open(link, note)

    def is_heard(self, link: Link) -> bool:
        return bool(self._watches[link].subscribers)

    def publish(self, link: Link, fields: Fields) -> None:
        pass

    def send_goal(self, link: Link, fields: Fields) -> NoReturn:
        raise RunError("`doctor` sends no goals")

    def set_parameter(self, link: Link, name: str, value: str) -> NoReturn:
        raise RunError("`doctor` sets no parameters")

    def finish(self) -> GraphSurvey:
        node = self._node
        self._ended = self.now()
        offers: dict[tuple[str, str], list[str]] = defaultdict(list)
        for name, _ in node.get_topic_names_and_types():
            for direction, ends in (("in", self._publishers(name)), ("out", self._subscribers(name))):
                for kind in {end.type for end in ends}:
                    offers[direction, kind].append(name)
        servers = {}
        for name, kinds in get_action_names_and_types(node):
            servers[name] = [TopicEnd(end.node, kinds[0]) for end in self._publishers(name + _FEEDBACK)]
            offers["action", kinds[0]] += [name] if servers[name] else []
        for link, watch in self._watches.items():
            if link.direction == "action":
                watch.subscribers = servers.get(link.name, [])
            elif link.direction != "parameters":
                watch.publishers, watch.subscribers = self._publishers(link.name), self._subscribers(link.name)
        return GraphSurvey(self._watches, offers, self._ended)

    def _publishers(self, name: str) -> list[TopicEnd]:
        return self._others(self._node.get_publishers_info_by_topic(name))

    def _subscribers(self, name: str) -> list[TopicEnd]:
        return self._others(self._node.get_subscriptions_info_by_topic(name))

    def _others(self, ends: list[Any]) -> list[TopicEnd]:
        return [
            TopicEnd(
                f"{end.node_namespace.rstrip('/')}/{end.node_name}",
                end.topic_type,
                end.qos_profile.reliability == ReliabilityPolicy.RELIABLE,
                end.qos_profile.durability == DurabilityPolicy.TRANSIENT_LOCAL,
            )
            for end in ends
            if end.node_name != self._node.get_name()
        ]
