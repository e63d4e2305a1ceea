"""`codesign-ros plan`: routes, speeds and berth times for a scenario."""

import os
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, get_args

import typer

from codesign_ros.cli.options import JsonOption, PersonOption, PluginOption, ScenarioArgument, SeedOption
from codesign_ros.cli.output import note, print_json, progress_bar
from codesign_ros.errors import InputError, unknown

if TYPE_CHECKING:
    from codesign_ros.model.plan import Plan
    from codesign_ros.model.scenario import Scenario

_ROUTE_FILES = (".sol", ".txt")
_OBJECTIVES = ("distance", "vehicles", "participation")


def plan(
    source: ScenarioArgument,
    solver: Annotated[
        str | None,
        typer.Option(metavar="search|exact|milp|uct", help="Or your own planner. By default, the scenario's."),
    ] = None,
    objective: Annotated[
        str | None,
        typer.Option(
            metavar="distance|vehicles|participation",
            help="In place of its own: least distance, fewest vehicles first, or most people in group activities.",
        ),
    ] = None,
    strategy: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="paced, joint, shortest-optimal or shortest-flat-out, in place of its own."),
    ] = None,
    time_limit: Annotated[
        float | None, typer.Option(min=0, metavar="SECONDS", help="Without one, a seed always gives the same plan.")
    ] = None,
    threads: Annotated[int, typer.Option(min=1, max=256, help="How many cores to use.")] = 1,
    seed: SeedOption = None,
    out: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE",
            help="Save the plan: a page for .html, routes for .sol and .txt, people's days for .ics, or else JSON.",
        ),
    ] = None,
    person: PersonOption = None,
    plugin: PluginOption = None,
    as_json: JsonOption = False,
) -> int:
    """Plan a scenario, and print its timetable. Ctrl-C stops early, with the best plan so far."""
    from codesign_ros.cli.diaries import unmet_lines
    from codesign_ros.cli.timetable import timetable
    from codesign_ros.formats.files import write_text
    from codesign_ros.formats.icalendar import calendar_of, people_of_calendar
    from codesign_ros.formats.load import load_scenario, scenario_path
    from codesign_ros.model.diary import appointments, is_required
    from codesign_ros.model.plan import Plan
    from codesign_ros.planning.planner import make_plan
    from codesign_ros.planning.strategies import table_errors

    whole = load_scenario(source)
    scenario = whole.at_start()
    method = None
    if later := len(whole.requests) - len(scenario.requests):
        note(f"Not in the plan, since they are announced later: {later} of {len(whole.requests)} requests.")
    if objective is not None:
        scenario = _with_objective(scenario, objective)
    if strategy is not None:
        scenario = _with_strategy(scenario, strategy)
    if solver == "milp":
        from codesign_ros.planning.exact.milp import solve_milp

        method = solve_milp
    people = people_of_calendar(scenario, out, person)
    if out is not None:
        _require_writable(out, scenario_path(source))
        if out.suffix.lower() in _ROUTE_FILES:  # not every scenario can be told in one
            _file_text(".sol", scenario, Plan(routes=()))
    with progress_bar("Planning") as progress:
        result = make_plan(
            scenario, solver=solver, time_limit=time_limit, threads=threads, seed=seed, progress=progress, method=method
        )
    if not as_json:  # first, so that a file which cannot be written does not lose the plan
        print(timetable(scenario, result), flush=True)
        measured = table_errors(scenario) if time_limit is None else {}  # measuring takes new solves
        for name, (points, error) in measured.items():
            note(f"Legs of {name}: a table of {points} optimal runs, within {error:.3%} of new solves between them.")
    if out is not None:
        calendar = people and calendar_of(scenario, people, appointments(scenario, result))
        write_text(out, calendar or _file_text(out.suffix.lower(), scenario, result))
        note(f"Saved the plan as {out}")
    if as_json:
        print_json(result.to_data())
    missed = [item for item in result.unserved if scenario.request[item.request].mandatory]
    for item in missed:
        note(f"Request {item.request} is not served: {item.reason}.")
    unmet = [item for item in result.unmet if is_required(scenario, item)]
    for line in unmet_lines(scenario, unmet):
        note(line)
    return 1 if missed or unmet else 0


def _with_objective(scenario: "Scenario", objective: str) -> "Scenario":
    if objective not in _OBJECTIVES:
        raise InputError(f"--objective: {unknown('objective', objective, _OBJECTIVES)}")
    if objective == ("vehicles" if scenario.activities else "participation"):
        raise InputError(
            f"--objective {objective}: is for scenarios {'without' if scenario.activities else 'with'} activities"
        )
    prices = {"distance": 1, "energy": 0, "haste": 0, "fewest_vehicles": objective == "vehicles"}
    if scenario.activities:
        social = int(objective == "participation")
        prices |= {"distance": 1 - social, "absence": social, "not_held": 0, "reminder_lead": 0}
    free = {"fixed_cost": 0, "distance_cost": 0, "time_cost": 0}
    kinds = {name: kind.to_data() | free for name, kind in scenario.vehicle_types.items()}
    return scenario.changed({"objective": prices, "vehicle_types": kinds})


def _with_strategy(scenario: "Scenario", strategy: str) -> "Scenario":
    from codesign_ros.model.settings import Strategy

    if strategy not in get_args(Strategy):
        raise InputError(f"--strategy: {unknown('strategy', strategy, get_args(Strategy))}")
    if strategy == "paced" and scenario.objective.power_squared:
        raise InputError("--strategy: 'paced' cannot price the scenario's `power_squared`")
    return scenario.changed({"strategy": strategy})


def _require_writable(out: Path, source: Path) -> None:
    """Raises `InputError` if the plan could not be written to `out`, before the long planning."""
    if os.path.exists(out) and os.path.samefile(out, source):
        raise InputError(f"{out}: is the scenario itself; give --out another file")
    if os.path.isdir(out):
        raise InputError(f"{out}: is a folder; give --out a file")
    if not os.path.isdir(out.parent):
        raise InputError(f"{out}: cannot be written: there is no folder {out.parent}")
    if not os.access(out if os.path.exists(out) else out.parent, os.W_OK):
        raise InputError(f"{out}: cannot be written: permission denied")


def _file_text(suffix: str, scenario: "Scenario", result: "Plan") -> str:
    from codesign_ros.formats.plan_file import plan_text
    from codesign_ros.formats.route_file import route_file_text

    if suffix in (".html", ".htm"):
        from codesign_ros.views.plan_page import plan_html

        return plan_html(scenario, result)
    if suffix in _ROUTE_FILES:
        return route_file_text(result, scenario)
    return plan_text(result)
