"""ros2 launch codesign_ros fleet.launch.py scenario:=lab.yaml out:=runs/first"""

from codesign_ros.nodes.launching import DASHBOARD, RECORDING, LaunchArguments, description, live_command

ARGUMENTS = {
    "scenario": ("", "A file, or the name of a built-in example. Not needed to resume."),
    "out": ("", "A new folder for the results. By default under runs/."),
    "resume": ("false", "true goes on with the run in `out`, disarmed unless `arm` is true."),
    "controllers": ("false", "true also runs the real vehicles' controllers here, in place of vehicle.launch.py."),
    "use_sim_time": ("false", "true follows /clock."),
    "arm": ("false", "true arms the fleet as soon as every vehicle is ready."),
    "until_done": ("false", "true ends when the work is done. By default it runs until it is stopped."),
    "bag": ("true", "false records no bag, and the run cannot be replayed."),
    **RECORDING,
    **DASHBOARD,
}


def command(arguments: LaunchArguments):
    words = [*live_command(arguments), *arguments.switches("resume", "arm", "until_done"), *arguments.dashboard()]
    if not arguments.flag("controllers"):
        words.append("--remote=all")
    return words


def generate_launch_description():
    return description("fleet", ARGUMENTS, command)
