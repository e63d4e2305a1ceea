"""ros2 launch codesign_ros simulation.launch.py scenario:=harbour rate:=20 out:=runs/first"""

import atexit
import math
import sys
from contextlib import ExitStack
from pathlib import Path

from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument, ExecuteProcess, OpaqueFunction, RegisterEventHandler, Shutdown
from launch.event_handlers import OnProcessExit
from launch.logging import get_logger

from codesign_ros.cli.outcome import outcome_text
from codesign_ros.cli.output import note
from codesign_ros.cli.report import leave_report
from codesign_ros.errors import CodesignError, InputError, RunError
from codesign_ros.formats.load import load_scenario
from codesign_ros.nodes.graph import child_environment, processes_for
from codesign_ros.nodes.isolation import Domain
from codesign_ros.nodes.lifetime import GRACE
from codesign_ros.runtime.experiment import prepare_run
from codesign_ros.runtime.recording.summary import exit_status
from codesign_ros.views.live import watchable_rate

ARGUMENTS = {
    "scenario": ("harbour", "A file, or the name of a built-in example."),
    "rate": ("", "Times real time. 0 is as fast as possible: the default, unless there is a dashboard."),
    "out": ("", "A new folder for the results. By default under runs/."),
    "policy": ("", "closed-loop, open-loop or full-speed. By default the scenario's."),
    "seed": ("", "The same seed gives the same result. By default the scenario's."),
    "bag": ("true", "false records no bag, and the run cannot be replayed."),
    "dashboard": ("false", "true, or a port, serves a live page on this machine."),
}


def number(name, text, kind):
    try:
        if 0 <= (value := kind(text)) < math.inf:
            return value
    except ValueError:
        pass
    raise InputError(f"{name}:={text} must be a {'whole ' * (kind is int)}number, 0 or more")


def fail(error):
    """launch itself has only the statuses 0 and 1."""
    get_logger("codesign_ros").error(str(error))
    sys.exit(error.exit_status)


class Run:
    """Ends every node when one ends, and then ends launch with the status that `codesign-ros run` would have."""

    def __init__(self, arguments):
        rate = number("rate", arguments["rate"], float) if arguments["rate"] else None
        if (bag := arguments["bag"].lower()) not in ("true", "false"):
            raise InputError(f"bag:={arguments['bag']} must be true or false")
        changes = {"policy": arguments["policy"]} if arguments["policy"] else {}
        if arguments["seed"]:
            changes["seed"] = number("seed", arguments["seed"], int)
        scenario = load_scenario(arguments["scenario"]).changed(changes)
        self.views = ExitStack()
        fleet = self.serve(arguments["dashboard"].lower())
        self.folder = prepare_run(scenario, Path(arguments["out"]).expanduser() if arguments["out"] else None)
        self.domain = Domain()
        if fleet:
            from codesign_ros.nodes.dashboard import watching

            self.views.enter_context(watching(fleet, self.domain.id))
        if rate is None:
            rate = watchable_rate(self.folder.plan) if fleet else 0.0
        self.running = {
            ExecuteProcess(
                cmd=process.command,
                name=process.name[1:].replace("/", "."),
                env=child_environment(self.domain.id),
                output="screen",
                sigterm_timeout=str(max(GRACE[process.role], 5.0)),  # never less patient than launch's own default
            ): process
            for process in processes_for(
                scenario, self.folder.path, rate, bag=bag == "true", shared_domain=self.domain.has_others
            )
        }
        self.cause = None  # why the run was cut short

    def serve(self, dashboard):
        if dashboard == "false":
            return None
        if dashboard != "true" and not dashboard.isdecimal():
            raise InputError(f"dashboard:={dashboard} must be true, false or a port")
        from codesign_ros.views.server import serving

        atexit.register(self.views.close)
        # The invitation may hold the token, so it does not go to launch's log.
        return self.views.enter_context(serving(0 if dashboard == "true" else int(dashboard), note))

    def on_exit(self, event, context):
        process = self.running.pop(event.action, None)
        if process is None:
            return None
        if self.cause is None:
            finished = process.role == "simulator" and event.returncode == 0
            self.cause = "" if finished else "interrupted" if context.is_shutdown else process.ending(event.returncode)
        if self.running:
            return None if context.is_shutdown else Shutdown(reason=self.cause or "the run has ended")
        leave_report(self.folder)
        self.views.close()
        if self.cause:
            fail(RunError(f"{self.cause}; the results so far are in {self.folder.path}"))
        print(outcome_text(self.folder), flush=True)
        if status := exit_status(self.folder.summary):
            sys.exit(status)
        return None


def start(context):
    try:
        run = Run(context.launch_configurations)
    except CodesignError as error:
        fail(error)
    get_logger("codesign_ros").info(run.domain.notice)
    return [RegisterEventHandler(OnProcessExit(on_exit=run.on_exit)), *run.running]


def generate_launch_description():
    declared = [
        DeclareLaunchArgument(name, default_value=default, description=text)
        for name, (default, text) in ARGUMENTS.items()
    ]
    return LaunchDescription([*declared, OpaqueFunction(function=start)])
