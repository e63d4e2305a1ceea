"""Stops a real vehicle whose controller has hung or died. It shares no process with a controller."""

import time
from collections.abc import Callable
from typing import Any

from rclpy.qos import QoSProfile

from codesign_ros.adapters import profile_of
from codesign_ros.adapters.link import Link
from codesign_ros.adapters.watchdog import ControllerWatchdog
from codesign_ros.errors import InputError, unknown
from codesign_ros.messages.vehicle_state import state_topic
from codesign_ros.nodes.bus import NodeBus
from codesign_ros.nodes.host import Host
from codesign_ros.nodes.interfaces import DEPTH
from codesign_ros.nodes.known_scenario import declare_scenario
from codesign_ros.nodes.parameters import declare_names

_STOP_INTERVAL = 0.05  # seconds between two stops


class _SendingBus(NodeBus):
    """The guard needs no sensor."""

    def open(self, link: Link, receive: Callable[[Any], object]) -> None:
        if link.direction in ("out", "action"):
            super().open(link, receive)


def serve(host: Host) -> None:
    names = declare_names(host.node, "vehicles", "The ids of the real vehicles that it guards.")
    if (scenario := declare_scenario(host)) is None:
        return
    watchdogs = []
    for name in names:
        if name not in scenario.vehicle:
            raise InputError(unknown("vehicle", name, scenario.vehicle))
        profile = profile_of(scenario, name)
        profile.connect(_SendingBus(host.node))
        watchdogs.append(ControllerWatchdog(name, profile))
        host.listen([state_topic(scenario.vehicle[name])], watchdogs[-1].hear, QoSProfile(depth=DEPTH))
    stopped_at = 0.0
    while not host.stop.made:
        host.turn()
        if any(watchdog.is_overdue for watchdog in watchdogs) and time.monotonic() > stopped_at + _STOP_INTERVAL:
            host.catch_up()  # it may be this process that has stalled
            stopped_at = time.monotonic()
            for watchdog in watchdogs:
                if watchdog.is_overdue:
                    watchdog.stop()
