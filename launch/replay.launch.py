"""ros2 launch codesign_ros replay.launch.py bag:=runs/first rate:=20 from:=600"""

from codesign_ros.nodes.launching import COMMAND, LaunchArguments, description

ARGUMENTS = {
    "bag": (None, "A run's folder, or any bag."),
    "rate": ("1", "Times the recorded pace. 0 is as fast as possible."),
    "from": ("0", "Seconds into the bag at which to begin."),
}


def command(arguments: LaunchArguments):
    return [*COMMAND, "replay", arguments.path("bag"), "--publish", *arguments.settings("rate", "from")]


def generate_launch_description():
    return description("fleet.player", ARGUMENTS, command)
