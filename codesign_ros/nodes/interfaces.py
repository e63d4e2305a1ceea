"""Message classes, qualities of service, and the few kinds of service that our nodes offer."""

from collections.abc import Callable
from functools import cache
from importlib import import_module
from typing import Any

from rclpy.node import Node
from rclpy.qos import (
    DurabilityPolicy,
    QoSProfile,
    ReliabilityPolicy,
    qos_profile_sensor_data,
    qos_profile_services_default,
)
from std_msgs.msg import Bool
from std_srvs.srv import SetBool

DEPTH = 10  # messages; ROS's usual history
FROM_ANY_PUBLISHER = QoSProfile(depth=DEPTH, reliability=ReliabilityPolicy.BEST_EFFORT)

Respond = Callable[..., None]  # takes the response's fields by keyword
OnAnswer = Callable[[str], None]  # takes why a call is refused, or an empty text


@cache
def message_class(name: str) -> Any:
    module, _, kind = name.rpartition("/")
    return getattr(import_module(module.replace("/", ".")), kind)


def installed(name: str) -> Any:
    """The class of somebody else's type, or None."""
    try:
        return message_class(name)
    except (ImportError, AttributeError, ValueError):
        return None


def kept(depth: int) -> QoSProfile:
    """Reliable, and keeps that many messages for a node that is not listening yet."""
    return QoSProfile(depth=depth, reliability=ReliabilityPolicy.RELIABLE, durability=DurabilityPolicy.TRANSIENT_LOCAL)


def offer_deferred(
    node: Node,
    kind: Any,
    name: str,
    serve: Callable[[Any, Respond], None],
    qos: QoSProfile = qos_profile_services_default,
) -> None:
    """Offer a service whose calls are answered later. `serve` gets each call, and a function to answer it with once.

    rclpy's only public way is a coroutine for each waiting call, and its executors look at all of those for every
    message. So the callback returns the call itself, and we take it where rclpy would send it, along with its header.
    This is the one place that leans on how rclpy works inside, and the reason why its version is capped.
    """
    service = node.create_service(kind, name, lambda call, _: call, qos_profile=qos)
    send = service.send_response

    def accept(call: Any, header: Any) -> None:
        serve(call, lambda **fields: send(kind.Response(**fields), header))

    vars(service)["send_response"] = accept


def offer_deferred_switch(node: Node, name: str, switch: Callable[[bool, OnAnswer], None]) -> None:
    """Offer a `SetBool` service that is answered once a step has taken the call."""

    def serve(call: SetBool.Request, respond: Respond) -> None:
        switch(bool(call.data), lambda refusal: respond(success=not refusal, message=refusal))

    offer_deferred(node, SetBool, name, serve)


def offer_switch(node: Node, name: str, switch: Callable[[bool], str]) -> None:
    """Offer a `SetBool` service. `switch` returns why it refuses, or an empty text."""

    def answer(request: SetBool.Request, _: SetBool.Response) -> SetBool.Response:
        refusal = switch(bool(request.data))
        return SetBool.Response(success=not refusal, message=refusal)

    node.create_service(SetBool, name, answer)


def watch_button(node: Node, name: str, pressed: Callable[[], object]) -> None:
    """A button's driver may be best effort. From one that is reliable, nothing must be lost."""
    for qos in (qos_profile_sensor_data, DEPTH):
        node.create_subscription(Bool, name, lambda message: message.data and pressed(), qos)
