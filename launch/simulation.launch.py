"""ros2 launch codesign_ros simulation.launch.py scenario:=harbour rate:=20 out:=runs/first"""

from codesign_ros.nodes.launching import DASHBOARD, LaunchArguments, description, run_command

ARGUMENTS = {
    "scenario": ("harbour", "A file, or the name of a built-in example."),
    "rate": ("", "Times real time. 0 is as fast as possible: the default, unless there is a dashboard."),
    "out": ("", "A new folder for the results. By default under runs/."),
    "policy": ("", "closed-loop, open-loop or full-speed. By default the scenario's."),
    "seed": ("", "The same seed gives the same result. By default the scenario's."),
    "bag": ("true", "false records no bag, and the run cannot be replayed."),
    **DASHBOARD,
}


def command(arguments: LaunchArguments):
    return [*run_command(arguments), *arguments.settings("rate", "policy", "seed"), *arguments.dashboard()]


def generate_launch_description():
    return description("simulation", ARGUMENTS, command)
