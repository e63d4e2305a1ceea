"""The node that drives one vehicle, or several."""

from rclpy.node import Node

from codesign_ros.control.controller import Controller
from codesign_ros.errors import InputError, unknown
from codesign_ros.nodes.lifetime import StopRequest
from codesign_ros.nodes.old_host import Host
from codesign_ros.nodes.parameters import declare_names, declare_run_folder


def serve(node: Node, stop: StopRequest) -> None:
    scenario = declare_run_folder(node).scenario.as_known()
    vehicles = declare_names(node, "vehicles", "The ids of the vehicles that it drives. By default, all.")
    for vehicle in vehicles:
        if vehicle not in scenario.vehicle:
            raise InputError(unknown("vehicle", vehicle, scenario.vehicle))
    Host(node, [Controller(scenario, vehicle) for vehicle in vehicles or scenario.vehicle]).serve(stop)
