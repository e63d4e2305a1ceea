"""ros2 launch codesign_ros vehicle.launch.py vehicle:=robot1"""

from codesign_ros.nodes.launching import RECORDING, LaunchArguments, description, live_command

ARGUMENTS = {
    "vehicle": (None, "Its id in the scenario."),
    "scenario": ("", "By default it waits for the fleet's, on /fleet/scenario."),
    "out": ("", "A new folder for its bag. By default under runs/."),
    "use_sim_time": ("false", "true follows /clock."),
    "bag": ("true", "false records no bag."),
    **RECORDING,
}


def command(arguments: LaunchArguments):
    return [*live_command(arguments), f"--vehicle={arguments['vehicle']}"]


def generate_launch_description():
    return description("controller", ARGUMENTS, command)
