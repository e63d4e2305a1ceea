"""The node that drives one real vehicle, or several simulated ones."""

import os
import time
from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path

from codesign_ros.errors import InputError, unknown
from codesign_ros.messages.steps import step_topic
from codesign_ros.model.scenario import Scenario
from codesign_ros.nodes.graph import file_name, new_bag_folder, require_real
from codesign_ros.nodes.host import Host
from codesign_ros.nodes.known_scenario import declare_scenario
from codesign_ros.nodes.parameters import declare, declare_names, declare_recording
from codesign_ros.nodes.vehicle_node import VehicleNode
from codesign_ros.runtime.assembly import Assembly
from codesign_ros.runtime.endpoint import Endpoint
from codesign_ros.runtime.locks import held
from codesign_ros.runtime.recording.live_recorder import LiveRecorder
from codesign_ros.runtime.recording.recorder import VEHICLES_FOLDER, preamble

_STALLED = 1.0  # seconds on the wall clock, after which a shutdown does not wait for a simulator's clock
_DELIVERY = 0.1  # seconds for the last stop to leave this process


def serve(host: Host) -> None:
    names = declare_names(host.node, "vehicles", "The ids of the vehicles that it drives. In a simulation, all.")
    if (scenario := declare_scenario(host)) is None:
        return
    names = names or ([""] if host.live else list(scenario.vehicle))
    for name in names:
        if name not in scenario.vehicle:
            raise InputError(unknown("vehicle", name, scenario.vehicle))
    assembly = Assembly(scenario, host.live)
    if host.live:
        _serve_live(host, assembly, names)
        return
    for name in names:
        host.add(Endpoint(assembly.vehicle(name)))
    while not host.stop.made:
        host.turn()


def _serve_live(host: Host, assembly: Assembly, names: Sequence[str]) -> None:
    """Each vehicle has its own services, memory and bag, since it may run on its own computer."""
    scenario = assembly.known
    out = declare(host.node, "out", "", "Without a run's folder: the folder for the bag. By default under runs/.")
    limits = declare_recording(host.node)
    run_dir = host.node.get_parameter("run_dir").value
    if not run_dir:
        for name in names:
            require_real(scenario, name)
    elif not host.await_supervisor():
        return
    with ExitStack() as stack:
        if run_dir:
            stack.enter_context(held(Path(run_dir), f"controller of {file_name(names[0])}"))
        stack.callback(time.sleep, _DELIVERY)
        stack.callback(host.close)
        vehicles = []
        for name in names:
            stem = _file_stem(scenario, name)
            vehicle = VehicleNode(
                host, scenario, assembly.vehicle(name), _memory_file(stem, run_dir), aloud=not run_dir
            )
            host.add(vehicle)
            vehicles.append(vehicle)
            if limits:
                folder = Path(run_dir, VEHICLES_FOLDER, stem) if run_dir else Path(out or new_bag_folder(name))
                vehicle.recorder = LiveRecorder(folder, step_topic(scenario.vehicle[name]), preamble(scenario), limits)
                if not run_dir:
                    host.node.get_logger().info(f"recording to {folder}")
        while not host.stop.made:
            host.turn()
        _bring_to_rest(host, vehicles)


def _bring_to_rest(host: Host, vehicles: Sequence[VehicleNode]) -> None:
    for vehicle in vehicles:
        vehicle.shut_down()
    stepped_at = time.monotonic()
    while not all(vehicle.has_ended for vehicle in vehicles):
        if host.turn():
            stepped_at = time.monotonic()
        elif time.monotonic() > stepped_at + _STALLED:
            return


def _file_stem(scenario: Scenario, vehicle: str) -> str:
    return scenario.vehicle[vehicle].ros_namespace[1:].replace("/", ".")


def _memory_file(stem: str, run_dir: str) -> Path:
    """On the vehicle's own computer it is apart from the bag, since a start after a power cut makes a new bag."""
    if run_dir:
        return Path(run_dir, VEHICLES_FOLDER, f".{stem}.json")
    home = Path(os.path.expanduser(os.environ.get("ROS_HOME") or "~/.ros"))
    return home / "codesign_ros" / f"{stem}-{os.environ.get('ROS_DOMAIN_ID') or 0}.json"
