"""Reads and sets parameters of somebody else's node, without waiting for it."""

from collections.abc import Callable
from typing import Any

from rcl_interfaces.srv import GetParameters, ListParameters, SetParameters
from rclpy.node import Node
from rclpy.parameter import Parameter, parameter_value_to_python

from codesign_ros.adapters.link import Link

_POLL = 0.5  # seconds; a node that starts again has its parameters reset, and does not say so


class RemoteParameters:
    def __init__(self, node: Node, link: Link, receive: Callable[[dict[str, Any]], object]) -> None:
        self._wanted = link.parameters
        self._receive = receive
        self._lister = node.create_client(ListParameters, f"{link.name}/list_parameters")
        self._getter = node.create_client(GetParameters, f"{link.name}/get_parameters")
        self._setter = node.create_client(SetParameters, f"{link.name}/set_parameters")
        node.create_timer(_POLL, self._list)

    def set(self, name: str, value: str) -> None:
        if self._setter.service_is_ready():
            self._setter.call_async(SetParameters.Request(parameters=[Parameter(name, value=value).to_parameter_msg()]))

    def _list(self) -> None:
        """First the names, since a node that is asked for one that it lacks gives no value at all."""
        if self._lister.service_is_ready() and self._getter.service_is_ready():
            self._lister.call_async(ListParameters.Request()).add_done_callback(self._get)

    def _get(self, listed: Any) -> None:
        names = [name for name in listed.result().result.names if name.rpartition(".")[2] in self._wanted]

        def deliver(answer: Any) -> None:
            self._receive(dict(zip(names, map(parameter_value_to_python, answer.result().values))))

        self._getter.call_async(GetParameters.Request(names=names)).add_done_callback(deliver)
