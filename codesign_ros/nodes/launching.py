"""What the launch files share. Each starts one `codesign-ros` command, which starts and watches the nodes."""

import os
import sys
from collections.abc import Callable, Mapping
from typing import Any

from codesign_ros.errors import CodesignError, InputError, RunError
from codesign_ros.nodes.graph import child_environment
from codesign_ros.nodes.roles import LONGEST_GRACE

COMMAND = (sys.executable, "-P", "-m", "codesign_ros")
RECORDING = {
    "split_bags": ("", "The size, such as 100MB, after which a bag goes on in a new file."),
    "disk_limit": ("", "The most that is recorded, such as 20GB. The oldest goes first."),
}
DASHBOARD = {"dashboard": ("false", "true, or a port, serves a live page on this machine.")}

_PATIENCE = LONGEST_GRACE + 30.0  # seconds; vessels are brought to rest first, and then the report is written


class LaunchArguments(dict[str, str]):
    def flag(self, name: str) -> bool:
        if self[name].lower() not in ("true", "false"):
            raise InputError(f"{name}:={self[name]} must be true or false")
        return self[name].lower() == "true"

    def path(self, name: str) -> str:
        return os.path.expanduser(self[name])

    def switches(self, *names: str) -> list[str]:
        """The command's options for those arguments that are true."""
        return [_option(name) for name in names if self.flag(name)]

    def settings(self, *names: str) -> list[str]:
        """The command's options for those arguments that are not empty."""
        return [f"{_option(name)}={self[name]}" for name in names if self[name]]

    def dashboard(self) -> list[str]:
        text = self["dashboard"].lower()
        if text not in ("true", "false") and not text.isdecimal():
            raise InputError(f"dashboard:={text} must be true, false or a port")
        return [] if text == "false" else [f"--dashboard={0 if text == 'true' else text}"]


def _option(name: str) -> str:
    return f"--{name.replace('_', '-')}"


def run_command(arguments: LaunchArguments) -> list[str]:
    words = [*COMMAND, "run"]
    if arguments["scenario"]:
        words.append(arguments.path("scenario"))
    if arguments["out"]:
        words.append(f"--out={arguments.path('out')}")
    if not arguments.flag("bag"):
        words.append("--no-bag")
    return words


def live_command(arguments: LaunchArguments) -> list[str]:
    return [*run_command(arguments), "--live", *arguments.switches("use_sim_time"), *arguments.settings(*RECORDING)]


def description(
    name: str, declared: Mapping[str, tuple[str | None, str]], command: Callable[[LaunchArguments], list[str]]
) -> Any:
    """The description of a launch with one process. `declared` has each argument's default and meaning."""
    from launch.actions import DeclareLaunchArgument, ExecuteProcess, OpaqueFunction
    from launch.launch_description import LaunchDescription
    from launch.logging import get_logger

    def on_exit(event: Any, _: Any) -> None:
        """launch itself has only the statuses 0 and 1."""
        if event.returncode:
            sys.exit(event.returncode if event.returncode > 0 else RunError.exit_status)

    def start(context: Any) -> list[Any]:
        try:
            words = command(LaunchArguments(context.launch_configurations))
        except CodesignError as error:
            get_logger("codesign_ros").error(str(error))
            sys.exit(error.exit_status)
        process = ExecuteProcess(
            cmd=words,
            name=name,
            env=child_environment(None),
            output="screen",
            sigterm_timeout=str(_PATIENCE),
            on_exit=on_exit,
        )
        return [process]

    arguments = [
        DeclareLaunchArgument(key, default_value=default, description=text) for key, (default, text) in declared.items()
    ]
    return LaunchDescription([*arguments, OpaqueFunction(function=start)])
