"""Declared parameters. All are read-only: a run's settings are in its folder, so that it can be repeated."""

from pathlib import Path
from typing import Any

from rcl_interfaces.msg import ParameterDescriptor
from rclpy.node import Node
from rclpy.parameter import Parameter

from codesign_ros.errors import InputError
from codesign_ros.runtime.bag.parts import BagLimits
from codesign_ros.runtime.recording.run_folder import RunFolder

NO_RUN_DIR = "the parameter run_dir is not set"


def declare(node: Node, name: str, default: Any, description: str) -> Any:
    return node.declare_parameter(name, default, ParameterDescriptor(description=description, read_only=True)).value


def declare_names(node: Node, name: str, description: str) -> list[str]:
    return list(declare(node, name, Parameter.Type.STRING_ARRAY, description) or ())


def declare_run_folder(node: Node) -> RunFolder:
    if not (path := declare(node, "run_dir", "", "The run's folder, with its scenario.yaml and plan.json.")):
        raise InputError(NO_RUN_DIR)
    return RunFolder.open(Path(path))


def declare_session(node: Node) -> int:
    return int(declare(node, "session", 0, "The same for all nodes that one command has started."))


def declare_recording(node: Node) -> BagLimits | None:
    """None if nothing is to be recorded."""
    part = declare(node, "split_bags", BagLimits.part, "Bytes, after which a bag goes on in a new file.")
    total = declare(node, "bag_limit", 0, "Bytes that each bag may take, or 0. Its oldest files are deleted.")
    recording = declare(node, "bag", True, "Record each step, so that it can be replayed.")
    return BagLimits(part, total or None) if recording else None
