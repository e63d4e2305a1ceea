"""`codesign-ros run`: plan a scenario, and simulate it in closed loop."""

import math
from contextlib import AbstractContextManager, ExitStack, nullcontext
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from codesign_ros.cli.options import JsonOption, PluginOption, SeedOption
from codesign_ros.cli.output import note, print_json, progress_bar
from codesign_ros.cli.report import leave_report
from codesign_ros.errors import InputError, RunError

if TYPE_CHECKING:
    from codesign_ros.runtime.recording.run_folder import RunFolder
    from codesign_ros.views.live import LiveFleet


def _live_option(*names: str, **details: Any) -> Any:
    return typer.Option(*names, rich_help_panel="With --live", **details)


class PolicyName(StrEnum):
    CLOSED_LOOP = "closed-loop"
    OPEN_LOOP = "open-loop"
    FULL_SPEED = "full-speed"


def run(
    source: Annotated[
        str | None, typer.Argument(metavar="SCENARIO", help="A file, or the name of a built-in example.")
    ] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="A new folder for the results. By default under runs/.")
    ] = None,
    in_process: Annotated[
        bool, typer.Option("--in-process", help="The same ticks in one process, without ROS.")
    ] = False,
    live: Annotated[bool, typer.Option("--live", help="Drive real vehicles on the wall clock, until stopped.")] = False,
    policy: Annotated[PolicyName | None, typer.Option(help="By default the scenario's, or closed-loop.")] = None,
    seed: SeedOption = None,
    plan: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Begin with this plan, such as one from `plan` or `size`.")
    ] = None,
    rate: Annotated[
        float | None,
        typer.Option(
            min=0, metavar="X", help="Times real time. 0 is as fast as possible: the default, unless it is watched."
        ),
    ] = None,
    dashboard: Annotated[
        int | None, typer.Option(min=0, max=65535, metavar="[PORT]", help="Serve a live page on this machine.")
    ] = None,
    plugin: PluginOption = None,
    no_bag: Annotated[bool, typer.Option("--no-bag", help="Record no bag. The run cannot be replayed.")] = False,
    as_json: JsonOption = False,
    arm: Annotated[bool, _live_option("--arm", help="Arm the fleet as soon as every vehicle is ready.")] = False,
    until_done: Annotated[bool, _live_option("--until-done", help="End when the work is done.")] = False,
    use_sim_time: Annotated[bool, _live_option("--use-sim-time", help="Follow /clock.")] = False,
    remote: Annotated[
        list[str] | None, _live_option(metavar="ID", help="Its controller runs elsewhere. Repeatable, or `all`.")
    ] = None,
    vehicle: Annotated[str | None, _live_option(metavar="ID", help="Run only this vehicle's controller.")] = None,
    resume: Annotated[
        bool, _live_option("--resume", help="Go on with the run in --out, disarmed. Needs no scenario.")
    ] = False,
    split_bags: Annotated[str | None, _live_option(metavar="SIZE", help="Of a bag's files, such as 100MB.")] = None,
    disk_limit: Annotated[
        str | None, _live_option(metavar="SIZE", help="Delete old records to keep within it.")
    ] = None,
) -> int:
    """Plan a scenario and sail it, with a scheduler, controllers and a simulated plant."""
    from codesign_ros.cli.outcome import outcome_text
    from codesign_ros.formats.load import load_scenario
    from codesign_ros.formats.plan_file import read_plan
    from codesign_ros.nodes.graph import require_ros_names
    from codesign_ros.nodes.launcher import ros_available
    from codesign_ros.runtime.experiment import prepare_run
    from codesign_ros.runtime.recording.run_folder import SUMMARY_FILE
    from codesign_ros.runtime.recording.summary import exit_status
    from codesign_ros.views.live import watchable_rate

    if rate is not None and not math.isfinite(rate):
        raise InputError("--rate must be a finite number; 0 is as fast as possible")
    fleet_only: dict[str, object] = {"--arm": arm, "--until-done": until_done, "--remote": remote, "--resume": resume}
    if not live:
        _refuse(fleet_only | {"--use-sim-time": use_sim_time, "--vehicle": vehicle}, "needs --live")
        _refuse({"--split-bags": split_bags, "--disk-limit": disk_limit}, "needs --live")
    else:
        _refuse({"--in-process": in_process, "--rate": rate is not None, "--plan": plan}, "does not go with --live")
    if vehicle:
        others: dict[str, object] = {
            "--dashboard": dashboard is not None,
            "--policy": policy,
            "--seed": seed is not None,
        }
        _refuse(fleet_only | others, "is for the fleet, and does not go with --vehicle")
    chosen = {"policy": policy and policy.value, "seed": seed}
    if live:
        from codesign_ros.cli.live import claimed, drive_fleet, drive_vehicle, made_live, run_to_resume, size_in_bytes
        from codesign_ros.nodes.live.graph import LiveOptions

        sizes = size_in_bytes("--split-bags", split_bags), size_in_bytes("--disk-limit", disk_limit)
        options = LiveOptions(use_sim_time, not no_bag, arm, until_done, remote or (), *sizes)
        if vehicle:
            return drive_vehicle(
                load_scenario(source) if source else None, source or "", vehicle, out, options, as_json
            )
    if resume:
        _refuse({"--policy": policy, "--seed": seed is not None}, "does not go with --resume")
        folder = run_to_resume(out, source)
        scenario = folder.scenario
    elif source is None:
        raise InputError("a scenario is needed: a file, or the name of a built-in example")
    else:
        scenario = load_scenario(source).changed({key: value for key, value in chosen.items() if value is not None})
    if live:
        scenario, options = made_live(scenario, options)
    elif not in_process and not ros_available():
        note(
            "ROS 2 or this package's messages are not installed here, so the run is in process, with the same results."
        )
        in_process = True
    elif not in_process:
        require_ros_names(scenario)  # before a folder is made
    with ExitStack() as stack:
        fleet = None
        if dashboard is not None:
            from codesign_ros.views.server import serving

            fleet = stack.enter_context(serving(dashboard, note))
        if not resume:
            with progress_bar("Planning") as progress:
                folder = prepare_run(scenario, out, read_plan(plan, scenario) if plan else None, progress=progress)
        if live:
            stack.enter_context(claimed(folder))
        stack.callback(leave_report, folder)
        if rate is None:
            rate = watchable_rate(folder.plan) if fleet else 0.0
        if live:
            drive_fleet(folder, options, fleet)
        else:
            (_in_process if in_process else _over_ros)(folder, rate, not no_bag, fleet)
    if live and not (folder.path / SUMMARY_FILE).exists():
        raise RunError("interrupted before the run began")
    summary = folder.summary
    if summary["outcome"] == "interrupted":
        raise RunError(f"interrupted; the results so far are in {folder.path}")
    if as_json:
        print_json(summary)
        note(f"Results are in {folder.path}")
    else:
        print(outcome_text(folder))
    return exit_status(summary)


def _refuse(options: dict[str, object], why: str) -> None:
    for option in filter(options.get, options):
        raise InputError(f"{option} {why}")


def _in_process(folder: "RunFolder", rate: float, bag: bool, fleet: "LiveFleet | None") -> None:
    from codesign_ros.nodes.lifetime import stop_on_signals
    from codesign_ros.runtime.experiment import simulate_in_process
    from codesign_ros.views.local_operator import LocalOperator

    operator = LocalOperator(fleet) if fleet else None
    with progress_bar("Running ") as progress, stop_on_signals() as stop:
        simulate_in_process(folder, rate, progress, lambda: stop.made, bag=bag, operator=operator)


def _over_ros(folder: "RunFolder", rate: float, bag: bool, fleet: "LiveFleet | None") -> None:
    from codesign_ros.nodes.launcher import run_over_ros

    def beside(domain: int) -> AbstractContextManager[None]:
        if fleet is None:
            return nullcontext()
        from codesign_ros.nodes.dashboard import watching

        return watching(fleet, domain)

    with progress_bar("Running ") as progress:
        run_over_ros(folder.path, folder.scenario, rate, progress, bag=bag, beside=beside)
