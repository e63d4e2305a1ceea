"""Stops a real vehicle whose controller has hung or died. It shares no process with one."""

import time
from functools import partial
from typing import Any

from rclpy.node import Node

from codesign_ros.adapters import profile_of
from codesign_ros.adapters.link import Link
from codesign_ros.control.live.safety import Cause
from codesign_ros.messages.live import VehicleState, state_topic
from codesign_ros.messages.wire import from_wire
from codesign_ros.model.scenario import Scenario
from codesign_ros.nodes.bus import NodeBus
from codesign_ros.nodes.interfaces import DEPTH, message_class
from codesign_ros.nodes.lifetime import StopRequest
from codesign_ros.nodes.live.host import Loop, declare_scenario
from codesign_ros.nodes.parameters import declare_names

_MARGIN = 0.2  # seconds beyond the deadline, within which a controller that still runs stops the vehicle itself
_REPEATED_FOR = 2.0  # and then the vehicle is left to whoever comes to drive it, unless it needs a stream


class _Mouth(NodeBus):
    """The guard needs no sensor."""

    def open(self, link: Link, receive: Any) -> None:
        if link.direction in ("out", "action"):
            super().open(link, receive)


class _Watch:
    def __init__(self, node: Node, scenario: Scenario, vehicle: str) -> None:
        self._node, self._name, self._profile = node, vehicle, profile_of(scenario, vehicle)
        self._profile.connect(_Mouth(node))
        self._patience = self._profile.model.period + _MARGIN
        if not self._profile.needs_stream:  # an autopilot would not wait so long for its next setpoint
            self._patience += self._profile.context.settings.safety.deadline
        self._heard: float | None = None  # when its controller last said that it commands the vehicle
        self._stopped = 0.0
        self._streamer: int | None = None  # when the controller began that keeps up the stream of setpoints
        topic = state_topic(scenario.vehicle[vehicle])
        node.create_subscription(message_class(topic.type), topic.name, partial(self._hear, topic), DEPTH)

    @property
    def is_overdue(self) -> bool:
        return self._heard is not None and self._profile.bus.now() > self._heard + self._patience

    def stop(self) -> None:
        if not self._stopped:
            self._stopped = time.monotonic()
            self._node.get_logger().error(f"{self._name}: its controller is silent, so it is stopped")
        self._profile.halt()
        if time.monotonic() > self._stopped + _REPEATED_FOR and not self._profile.needs_stream:
            self._heard = None

    def _hear(self, topic: Any, wire: Any) -> None:
        state = VehicleState.read(from_wire(topic, wire))
        if state is None:
            return
        if not self._profile.needs_stream:
            self._expect(state.engaged and not state.ended)
        elif state.cause == Cause.TAKEOVER:
            self._streamer = None
            self._expect(False)
        elif state.engaged or state.cause == Cause.EMERGENCY or state.born == self._streamer:
            # A new controller sends nothing until it is armed, so until then the guard goes on.
            self._streamer = state.born
            self._expect(True)

    def _expect(self, commands: bool) -> None:
        self._heard = self._profile.bus.now() if commands else None
        self._stopped = 0.0


def serve(node: Node, stop: StopRequest) -> None:
    vehicles, loop = declare_names(node, "vehicles", "The ids of the real vehicles that it guards."), Loop(node)
    if (scenario := declare_scenario(node, loop, stop)) is None:
        return
    watches, looked = [_Watch(node, scenario, name) for name in vehicles], 0.0
    while not stop.made:
        loop.wait()
        if any(watch.is_overdue for watch in watches) and time.monotonic() > looked + 0.05:
            loop.catch_up(0.02)  # it may be this process that has stalled
            looked = time.monotonic()
            for watch in watches:
                if watch.is_overdue:
                    watch.stop()
