"""The node that drives one real vehicle, or several simulated ones, on the clock."""

import json
import os
import time
from contextlib import ExitStack, closing
from pathlib import Path

from rclpy.node import Node

from codesign_ros.errors import InputError, unknown
from codesign_ros.messages.live import step_topic
from codesign_ros.messages.topics import SCENARIO
from codesign_ros.messages.types import Document
from codesign_ros.nodes.graph import file_name, new_bag_folder, require_real
from codesign_ros.nodes.lifetime import StopRequest
from codesign_ros.nodes.live.helm import Helm
from codesign_ros.nodes.live.host import Loop, await_console, declare_scenario
from codesign_ros.nodes.parameters import declare, declare_names, declare_recording
from codesign_ros.runtime.locks import held
from codesign_ros.runtime.recording.recorder import VEHICLES_FOLDER

_STALLED = 1.0  # seconds on the wall clock, after which shutdown does not wait for a simulator's clock
_DELIVERY = 0.1  # for the last stop to leave this process


def serve(node: Node, stop: StopRequest) -> None:
    out = declare(node, "out", "", "Without a run's folder: the folder for the bag. By default under runs/.")
    limits = declare_recording(node)
    vehicles, loop = declare_names(node, "vehicles", "The ids of the vehicles that it drives."), Loop(node)
    if (scenario := declare_scenario(node, loop, stop)) is None:
        return
    run_dir = node.get_parameter("run_dir").value
    for name in vehicles or [""]:
        if name not in scenario.vehicle:
            raise InputError(unknown("vehicle", name, scenario.vehicle))
        if not run_dir:
            require_real(scenario, name)
    if run_dir and not await_console(node, loop, stop):
        return
    with ExitStack() as stack:
        if run_dir:
            stack.enter_context(held(Path(run_dir), f"controller of {file_name(vehicles[0])}"))
        stack.callback(time.sleep, _DELIVERY)
        helms, preamble = [], Document(0, 1, json.dumps(scenario.to_data()))
        for vehicle in map(scenario.vehicle.__getitem__, vehicles):
            name = vehicle.ros_namespace[1:].replace("/", ".")
            helm = Helm(node, scenario, vehicle.id, _memory_file(name, run_dir), aloud=not run_dir)
            helms.append(stack.enter_context(closing(helm)))
            if limits:
                folder = Path(run_dir, VEHICLES_FOLDER, name) if run_dir else Path(out or new_bag_folder(vehicle.id))
                helm.record_to(folder, step_topic(vehicle), [(SCENARIO, preamble)], limits)
                if not run_dir:
                    node.get_logger().info(f"recording to {folder}")
        _drive(helms, loop, stop)


def _drive(helms: list[Helm], loop: Loop, stop: StopRequest) -> None:
    stepped = time.monotonic()
    while not all(helm.vehicle.state and helm.vehicle.state.ended for helm in helms):
        due = loop.wait(helms)
        for helm in helms:
            if helm in due or helm.shutdown != stop.made:
                helm.shutdown, stepped = stop.made, time.monotonic()
                helm.turn()
        if stop.made and time.monotonic() > stepped + _STALLED:
            return


def _memory_file(name: str, run_dir: str) -> Path:
    """On the vehicle's own computer it is apart from the bag, since a start after a power cut makes a new bag."""
    if run_dir:
        return Path(run_dir, VEHICLES_FOLDER, f".{name}.json")
    home = Path(os.path.expanduser(os.environ.get("ROS_HOME") or "~/.ros"))
    return home / "codesign_ros" / f"{name}-{os.environ.get('ROS_DOMAIN_ID') or 0}.json"
