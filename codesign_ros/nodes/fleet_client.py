"""Calls to a running fleet, in whichever ROS domain the environment names."""

import json
import os
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import rclpy
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.signals import SignalHandlerOptions

from codesign_ros.errors import RunError
from codesign_ros.nodes.isolation import wanted_domain
from codesign_ros.nodes.request_services import EVERY_CALL, MOST_IN_A_CALL, OPERATE, SUBMIT, AnswerData
from codesign_ros.srv import Operate, Submit

_DISCOVERY = 10.0  # seconds in which DDS finds a fleet, if there is one
_POLL = 0.1  # seconds between two looks at the deadline


class FleetClient:
    def __init__(self, node: Node, timeout: float) -> None:
        self._node = node
        self._timeout = timeout
        self._executor = SingleThreadedExecutor(context=node.context)
        self._executor.add_node(node)
        self._clients: dict[str, Any] = {}

    def submit(self, requests: Sequence[object], *, no_wait: bool = False) -> list[AnswerData]:
        answers: list[AnswerData] = []
        for first in range(0, len(requests), MOST_IN_A_CALL):
            text = json.dumps(requests[first : first + MOST_IN_A_CALL])
            answers += json.loads(self._call(Submit, SUBMIT, request=text, no_wait=no_wait).answers)
        return answers

    def operate(self, **action: object) -> AnswerData:
        return dict(json.loads(self._call(Operate, OPERATE, action=json.dumps(action)).answer))

    def _call(self, kind: Any, name: str, **fields: object) -> Any:
        if name not in self._clients:
            self._clients[name] = self._node.create_client(kind, name, qos_profile=EVERY_CALL)
        if not self._clients[name].wait_for_service(min(self._timeout, _DISCOVERY)):
            domain = wanted_domain() or 0
            raise RunError(
                f"no fleet offers {name} in ROS domain {domain}; set ROS_DOMAIN_ID as the run has printed it"
            )
        call = self._clients[name].call_async(kind.Request(**fields))
        deadline = time.monotonic() + self._timeout
        while not call.done() and time.monotonic() < deadline:
            self._executor.spin_once(_POLL)
        if not call.done():
            raise RunError(f"no answer within {self._timeout:g} s; it is safe to send the same again")
        return call.result()


@contextmanager
def connected(timeout: float) -> Iterator[FleetClient]:
    context = rclpy.Context()
    arguments = ["--ros-args", "--disable-external-lib-logs"]
    rclpy.init(
        args=arguments, context=context, domain_id=wanted_domain(), signal_handler_options=SignalHandlerOptions.NO
    )
    node = rclpy.create_node(
        f"client_{os.getpid()}", namespace="/fleet", context=context, start_parameter_services=False
    )
    try:
        yield FleetClient(node, timeout)
    finally:
        node.destroy_node()
        rclpy.shutdown(context=context)
