"""`codesign-ros run`: plan a scenario, and carry it out in closed loop."""

import math
from contextlib import AbstractContextManager, ExitStack, nullcontext
from dataclasses import replace
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from codesign_ros.cli.options import JsonOption, PlantOption, PluginOption, SeedOption, UntilOption
from codesign_ros.cli.output import note, print_json, progress_bar
from codesign_ros.cli.report import leave_report
from codesign_ros.errors import InputError, RunError
from codesign_ros.runtime.simulation_setup import PlantName, SimulationSetup

if TYPE_CHECKING:
    from codesign_ros.model.scenario import Scenario
    from codesign_ros.nodes.graph import RunOptions
    from codesign_ros.runtime.experiment import OnProgress
    from codesign_ros.runtime.recording.run_folder import RunFolder
    from codesign_ros.views.live import LiveFleet

_WITHOUT_ROS = (
    "ROS 2 or this package's messages are not installed here, so the run is in process, with the same results."
)
_WITHOUT_AVOIDANCE = (
    "The quick plant has no avoidance: off reserved ground, vehicles pass through each other and through other "
    "traffic, and that counts as no contact."
)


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
    plant: PlantOption = PlantName.OWN,
    until: UntilOption = None,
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
    """Plan a scenario and carry it out, with a scheduler, controllers, and simulated or real vehicles."""
    from codesign_ros.cli import live as live_runs
    from codesign_ros.formats.load import load_scenario
    from codesign_ros.formats.plan_file import read_plan
    from codesign_ros.nodes.graph import RunOptions
    from codesign_ros.runtime.experiment import prepare_run
    from codesign_ros.views.live import watchable_rate

    if rate is not None and not math.isfinite(rate):
        raise InputError("--rate must be a finite number; 0 is as fast as possible")
    fleet_only: dict[str, object] = {"--arm": arm, "--until-done": until_done, "--remote": remote, "--resume": resume}
    settings: dict[str, object] = {"--policy": policy, "--seed": seed is not None}
    if plant is PlantName.QUICK:
        watched: dict[str, object] = {"--live": live, "--rate": rate is not None, "--dashboard": dashboard is not None}
        _refuse(watched, "does not go with --plant quick, which leaps from event to event")
        in_process = True
    if live:
        _refuse({"--until": until is not None}, "does not go with --live; --until-done ends a live run with its work")
        _refuse({"--in-process": in_process, "--rate": rate is not None, "--plan": plan}, "does not go with --live")
    else:
        _refuse(fleet_only | {"--use-sim-time": use_sim_time, "--vehicle": vehicle}, "needs --live")
        _refuse({"--split-bags": split_bags, "--disk-limit": disk_limit}, "needs --live")
    if vehicle:
        fleet_only |= {"--dashboard": dashboard is not None} | settings
        _refuse(fleet_only, "is for the fleet, and does not go with --vehicle")
    options = RunOptions(
        live=live,
        bag=not no_bag,
        use_sim_time=use_sim_time,
        arm=arm,
        until_done=until_done,
        remote=remote or (),
        split_bags=live_runs.size_in_bytes("--split-bags", split_bags),
        disk_limit=live_runs.size_in_bytes("--disk-limit", disk_limit),
    )
    if vehicle:
        return live_runs.drive_vehicle(source, vehicle, out, options, as_json)

    if resume:
        _refuse(settings, "does not go with --resume")
        folder = live_runs.run_to_resume(out, source)
        scenario = folder.scenario
    elif source is None:
        raise InputError("a scenario is needed: a file, or the name of a built-in example")
    else:
        chosen = {"policy": policy and policy.value, "seed": seed}
        scenario = load_scenario(source).changed({key: value for key, value in chosen.items() if value is not None})
    setup = SimulationSetup.read(scenario, plant, until)
    if plant is PlantName.QUICK and _needs_avoidance(scenario):
        note(_WITHOUT_AVOIDANCE)
    if live:
        scenario, options = live_runs.made_live(scenario, options)
    elif not in_process:
        in_process = not _can_use_ros(scenario)

    with ExitStack() as stack:
        fleet = None
        if dashboard is not None:
            from codesign_ros.views.server import serving

            fleet = stack.enter_context(serving(dashboard, note))
        if not resume:
            with progress_bar("Planning") as progress:
                folder = prepare_run(scenario, out, read_plan(plan, scenario) if plan else None, progress=progress)
        if live:
            stack.enter_context(live_runs.claimed(folder))
        stack.callback(leave_report, folder)
        if rate is None:
            rate = watchable_rate(folder.plan) if fleet and not live else 0.0
        progress = live_runs.commentary(scenario) if live else stack.enter_context(progress_bar("Running "))
        options = replace(options, rate=rate, until=setup.until)
        if in_process:
            _in_process(folder, setup, options, progress, fleet)
        else:
            _over_ros(folder, options, progress, fleet)
    return _conclude(folder, as_json)


def _refuse(options: dict[str, object], why: str) -> None:
    """Refuse the first of those options that was given."""
    for option in filter(options.get, options):
        raise InputError(f"{option} {why}")


def _needs_avoidance(scenario: "Scenario") -> bool:
    from codesign_ros.vehicles.presets import model_of

    hulls = [it for it in scenario.fleet if model_of(scenario, it.type).size and not scenario.type_of(it.id).airborne]
    return bool(hulls and scenario.environment.traffic) or (len(hulls) > 1 and not scenario.confined)


def _can_use_ros(scenario: "Scenario") -> bool:
    from codesign_ros.nodes.graph import require_ros_names
    from codesign_ros.nodes.launcher import ros_available

    if not ros_available():
        note(_WITHOUT_ROS)
        return False
    require_ros_names(scenario)  # before a folder is made
    return True


def _in_process(
    folder: "RunFolder",
    setup: SimulationSetup,
    options: "RunOptions",
    progress: "OnProgress | None",
    fleet: "LiveFleet | None",
) -> None:
    from codesign_ros.nodes.lifetime import stop_on_signals
    from codesign_ros.runtime.experiment import simulate_in_process
    from codesign_ros.views.local_operator import LocalOperator

    operator = LocalOperator(fleet) if fleet else None
    with stop_on_signals() as stop:
        simulate_in_process(
            folder, options.rate, progress, lambda: stop.made, setup=setup, bag=options.bag, log=True, operator=operator
        )


def _over_ros(
    folder: "RunFolder", options: "RunOptions", progress: "OnProgress | None", fleet: "LiveFleet | None"
) -> None:
    from codesign_ros.nodes.garbage import keep_pauses_short
    from codesign_ros.nodes.launcher import run_fleet

    def beside(domain: int | None) -> AbstractContextManager[None]:
        if fleet is None:
            return nullcontext()
        from codesign_ros.nodes.dashboard import watching

        keep_pauses_short()
        return watching(fleet, domain)

    run_fleet(folder.path, folder.scenario, options, progress, beside)


def _conclude(folder: "RunFolder", as_json: bool) -> int:
    """Print how the run went, and return the exit status."""
    from codesign_ros.cli.outcome import outcome_text
    from codesign_ros.runtime.recording.summary import exit_status
    from codesign_ros.runtime.run_files import SUMMARY_FILE

    if not (folder.path / SUMMARY_FILE).exists():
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
