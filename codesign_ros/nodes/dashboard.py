"""The dashboard's nodes: one feeds the page from the topics, and one carries the API's calls to the fleet."""

import json
import os
import threading
import time
from collections.abc import Iterator
from concurrent.futures import Future, InvalidStateError
from contextlib import contextmanager, suppress
from typing import Any

import rclpy
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.qos import QoSProfile, ReliabilityPolicy
from rclpy.signals import SignalHandlerOptions

from codesign_ros.errors import CodesignError
from codesign_ros.messages.command_json import command_data
from codesign_ros.messages.commands import OperatorCommand
from codesign_ros.messages.topics import REQUESTS, Topic
from codesign_ros.messages.types import Message
from codesign_ros.messages.wire import from_wire, to_wire
from codesign_ros.nodes.interfaces import message_class
from codesign_ros.nodes.isolation import confine_to_loopback
from codesign_ros.nodes.lifetime import StopRequest
from codesign_ros.nodes.request_services import EVERY_CALL, OPERATE
from codesign_ros.nodes.watcher import Watcher
from codesign_ros.srv import Operate
from codesign_ros.views.live import AnswerData, FleetLink, LiveFleet

_INTERVAL = 0.1  # seconds between two looks at the topics; what came between is dropped unread
_NEWS = QoSProfile(depth=100, reliability=ReliabilityPolicy.BEST_EFFORT)


class _RemoteLink(FleetLink):
    """Its node has few things to wait for, so that an answer is passed on at once."""

    def __init__(self, node: Node, fleet: LiveFleet) -> None:
        self._node = node
        self._publishers: dict[Topic, Any] = {}
        self._client = node.create_client(Operate, OPERATE, qos_profile=EVERY_CALL)
        kind = message_class(REQUESTS.type)
        node.create_subscription(kind, REQUESTS.name, lambda it: fleet.hear(REQUESTS, from_wire(REQUESTS, it)), _NEWS)

    @property
    def is_open(self) -> bool:
        return bool(self._client.service_is_ready())

    def send(self, command: OperatorCommand) -> Future[AnswerData]:
        answer = Future[AnswerData]()
        call = self._client.call_async(Operate.Request(action=json.dumps(command_data(command))))

        def pass_on(_: object) -> None:
            with suppress(InvalidStateError):
                answer.set_result(json.loads(call.result().answer))

        call.add_done_callback(pass_on)
        answer.add_done_callback(lambda _: answer.cancelled() and self._client.remove_pending_request(call))
        return answer

    def tell(self, topic: Topic, message: Message) -> None:
        if topic not in self._publishers:
            self._publishers[topic] = self._node.create_publisher(message_class(topic.type), topic.name, 1)
        self._publishers[topic].publish(to_wire(topic, message, message_class))


@contextmanager
def watching(fleet: LiveFleet, simulation_domain: int | None = None) -> Iterator[None]:
    """Feed `fleet` from a thread. Without the domain of a simulation, it listens wherever the environment says."""
    if simulation_domain is not None:
        confine_to_loopback()
    context = rclpy.Context()
    stop = StopRequest()
    arguments = ["--ros-args", "--disable-external-lib-logs"]
    rclpy.init(
        args=arguments, context=context, domain_id=simulation_domain, signal_handler_options=SignalHandlerOptions.NO
    )
    page_node, api_node = (
        rclpy.create_node(f"{name}_{os.getpid()}", namespace="/fleet", context=context, start_parameter_services=False)
        for name in ("dashboard", "api")
    )
    before = fleet.link
    fleet.link = _RemoteLink(api_node, fleet)
    threads = [
        threading.Thread(target=_spin, args=(page_node, Watcher(page_node, fleet), stop), daemon=True),
        threading.Thread(target=_relay, args=(api_node, stop), daemon=True),
    ]
    for thread in threads:
        thread.start()
    try:
        yield
    finally:
        fleet.link = before
        stop.make()
        for thread in threads:
            thread.join()
        page_node.destroy_node()
        api_node.destroy_node()
        rclpy.shutdown(context=context)


def _relay(node: Node, stop: StopRequest) -> None:
    executor = SingleThreadedExecutor(context=node.context)
    executor.add_node(node)
    while not stop.made:
        executor.spin_once(timeout_sec=_INTERVAL)
    executor.shutdown()


def _spin(node: Node, watcher: Watcher, stop: StopRequest) -> None:
    executor = SingleThreadedExecutor(context=node.context)
    executor.add_node(node)
    last = False
    while not last:
        last = stop.made  # one more look, for how the run ended
        with suppress(CodesignError):  # the page says what is wrong with the scenario
            watcher.follow()
        for _ in range(len(watcher) + 1):  # one turn for each topic
            executor.spin_once(timeout_sec=0)
        if not last:
            time.sleep(_INTERVAL)
    executor.shutdown()
