"""`/diagnostics`: why a vehicle is not moving."""

from collections.abc import Iterable

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from rclpy.node import Node

from codesign_ros.messages.types import to_stamp
from codesign_ros.messages.vehicle_state import ServiceStage, StopCause, VehicleState
from codesign_ros.nodes.interfaces import DEPTH

_ERRORS = (StopCause.EMERGENCY, StopCause.POSE, StopCause.FAULT, StopCause.GEOFENCE, StopCause.CORRIDOR)
_INTERVAL = to_stamp(1.0)  # ns; the usual rate of diagnostic_updater


def status(name: str, level: bytes, message: str, **values: object) -> DiagnosticStatus:
    pairs = [KeyValue(key=key, value=str(value)) for key, value in values.items()]
    return DiagnosticStatus(level=level, name=f"codesign_ros: {name}", message=message, hardware_id=name, values=pairs)


def explanation(state: VehicleState) -> str:
    if state.cause == StopCause.DISARMED and state.refusal:
        return f"it cannot be armed: {state.refusal}"
    return state.reason or "it is under way"


def has_failed(state: VehicleState) -> bool:
    """Whether its latest service has."""
    return state.service is not None and state.service.state is ServiceStage.FAILED


def vehicle_status(state: VehicleState, *, is_blocked: bool) -> DiagnosticStatus:
    level = DiagnosticStatus.WARN if state.cause or is_blocked else DiagnosticStatus.OK
    if state.cause in _ERRORS or has_failed(state):
        level = DiagnosticStatus.ERROR
    return status(state.vehicle, level, explanation(state), armed=state.armed, cause=state.cause)


class Diagnostics:
    """Publishes once a second, and at once when a level or a value changes."""

    def __init__(self, node: Node) -> None:
        self._node = node
        self._publisher = node.create_publisher(DiagnosticArray, "/diagnostics", DEPTH)
        self._sent_at = 0
        self._gist: list[object] = []

    def publish(self, now: int, statuses: Iterable[DiagnosticStatus]) -> None:
        message = DiagnosticArray(status=list(statuses))
        gist: list[object] = [(item.name, item.level, [pair.value for pair in item.values]) for item in message.status]
        if gist != self._gist or not 0 <= now - self._sent_at < _INTERVAL:
            message.header.stamp = self._node.get_clock().now().to_msg()
            self._publisher.publish(message)
            self._sent_at = now
            self._gist = gist
