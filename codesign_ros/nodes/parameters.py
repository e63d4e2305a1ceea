"""Declared parameters. All are read-only: a run's settings are in its folder, so that it can be repeated."""

from pathlib import Path
from typing import Any

from rcl_interfaces.msg import ParameterDescriptor
from rclpy.node import Node
from rclpy.parameter import Parameter

from codesign_ros.errors import InputError
from codesign_ros.runtime.recording.run_folder import RunFolder


def declare(node: Node, name: str, default: Any, description: str) -> Any:
    return node.declare_parameter(name, default, ParameterDescriptor(description=description, read_only=True)).value


def declare_names(node: Node, name: str, description: str) -> list[str]:
    return list(declare(node, name, Parameter.Type.STRING_ARRAY, description) or ())


def declare_run_folder(node: Node) -> RunFolder:
    if not (path := declare(node, "run_dir", "", "The run's folder, with its scenario.yaml and plan.json.")):
        raise InputError("the parameter run_dir is not set")
    return RunFolder.open(Path(path))
