"""`codesign-ros size`: how many vehicles of each type to buy."""

import os
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from codesign_ros.cli.options import (
    ClusterOption,
    JsonOption,
    PlantOption,
    PluginOption,
    ScenarioArgument,
    SeedOption,
    UntilOption,
    require_workers_or_cluster,
)
from codesign_ros.cli.output import console, print_json, progress_bar
from codesign_ros.errors import BadValue, InputError
from codesign_ros.runtime.simulation_setup import DEFAULT_SETUP, PlantName, SimulationSetup

if TYPE_CHECKING:
    from codesign_ros.studies.sizing.study import Study

_SCENARIO_FILES = (".yaml", ".yml", ".json")


def size(
    source: ScenarioArgument,
    day: Annotated[
        list[str] | None,
        typer.Option(metavar="FILE", help="Another day's demand: a table of requests, or a scenario. May be repeated."),
    ] = None,
    on_time: Annotated[
        str | None, typer.Option(metavar="SHARE", help="The service level, such as 95%, in the closed loop too.")
    ] = None,
    method: Annotated[
        str, typer.Option(metavar="search|hybrid|branch-and-bound", help="The last two are Baltussen et al.'s.")
    ] = "search",
    time_limit: Annotated[
        float | None, typer.Option(min=0, metavar="SECONDS", help="With a closed loop, half is kept for it.")
    ] = None,
    threads: Annotated[int, typer.Option(min=1, max=256, help="How many cores search.")] = 1,
    trials: Annotated[
        int | None,
        typer.Option(
            min=0, max=50, metavar="N", help="Fleets to test in the closed loop: 3 with a service level, or 0."
        ),
    ] = None,
    seeds: Annotated[int, typer.Option(min=1, max=1000, metavar="N", help="Runs of each fleet and day.")] = 3,
    plant: PlantOption = PlantName.OWN,
    until: UntilOption = None,
    workers: Annotated[
        int | None, typer.Option(min=1, max=1024, metavar="N", help="For those runs. By default, one for each core.")
    ] = None,
    cluster: ClusterOption = None,
    seed: SeedOption = None,
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR|FILE", help="A new folder, or a new .yaml for the scenario. By default under runs/."),
    ] = None,
    plugin: PluginOption = None,
    as_json: JsonOption = False,
) -> int:
    """Find the cheapest fleet that is on time. Ctrl-C stops early, with the best so far."""
    from codesign_ros.formats.load import load_scenario
    from codesign_ros.studies.sizing.answer import answer
    from codesign_ros.studies.sizing.days import read_day
    from codesign_ros.studies.sizing.market import Market
    from codesign_ros.studies.sizing.study import size_fleet
    from codesign_ros.studies.sizing.trials import TrialLoop

    require_workers_or_cluster(workers, cluster)
    scenario = load_scenario(source)
    if seed is not None:
        scenario = scenario.changed({"seed": seed})
    if on_time is not None:
        try:
            scenario = scenario.changed({"sizing.on_time": on_time})
        except BadValue as error:
            raise InputError(f"--on-time: {error.cause}") from None
    market = Market(scenario, [read_day(name, source, scenario) for name in day or ()])
    setup = SimulationSetup.read(scenario, plant, until)
    if trials is None:
        trials = TrialLoop.fleets if scenario.sizing.on_time or cluster or setup != DEFAULT_SETUP else 0
    if out is not None:
        _require_new(out, len(market.days))
    with progress_bar("Sizing") as progress:
        loop = TrialLoop(trials, seeds, workers, cluster, setup) if trials else None
        study = size_fleet(market, method=method, time_limit=time_limit, threads=threads, loop=loop, progress=progress)
    if not as_json:  # first, so that a file which cannot be written does not lose the answer
        _print(study)
    files = _save(study, out)
    if as_json:
        print_json(answer(study) | {"files": {name: str(path) for name, path in files.items()}})
    else:
        print(f"Report: {files['report']}\nRun it: codesign-ros run {files['scenario']} --plan {files['plan']}")
    return int(not study.is_met)


def _names(out: Path, days: int) -> dict[str, Path]:
    """The path of each file that is written. The files of each day after the first have its number."""
    is_file = out.suffix.lower() in _SCENARIO_FILES
    folder, stem, suffix = (out.parent, out.stem, out.suffix) if is_file else (out, "scenario", ".yaml")
    prefix = f"{stem}-" if is_file else ""
    names = {"report": folder / f"{prefix}report.html"}
    for tag in ("", *(f"-{day}" for day in range(2, days + 1))):
        names |= {f"scenario{tag}": folder / f"{stem}{tag}{suffix}", f"plan{tag}": folder / f"{prefix}plan{tag}.json"}
    return names


def _require_new(out: Path, days: int) -> None:
    """Raises `InputError` if the results could not be written to `out`, before the long search."""
    from codesign_ros.runtime.recording.run_folder import require_free

    if out.suffix.lower() not in _SCENARIO_FILES:
        require_free(out)
    for path in _names(out, days).values():
        if os.path.lexists(path):
            raise InputError(f"{path}: already exists; remove it, or give --out another name")
    nearest = next(folder for folder in (out, *out.absolute().parents) if os.path.exists(folder))
    if not os.path.isdir(nearest) or not os.access(nearest, os.W_OK):
        raise InputError(f"{out}: cannot be written, since {nearest} is no folder that you may write in")


def _save(study: "Study", out: Path | None) -> dict[str, Path]:
    from codesign_ros.formats.files import write_text
    from codesign_ros.formats.plan_file import plan_text
    from codesign_ros.formats.scenario_file import json_text, scenario_text
    from codesign_ros.runtime.recording.run_folder import RunFolder
    from codesign_ros.studies.sizing.trials import first_plans
    from codesign_ros.views.sizing_page import sizing_html

    market = study.market
    best = study.best
    scenarios = [market.scenario_for(best.design, day) for day in range(len(market.days))]
    plans = first_plans(market, best, study.budget)
    names = _names(out or RunFolder.create(None, scenarios[0], plans[0]).path, len(plans))
    names["report"].parent.mkdir(parents=True, exist_ok=True)
    report, *paths = names.values()
    for scenario, plan, path, plan_path in zip(scenarios, plans, paths[::2], paths[1::2]):
        write_text(path, json_text(scenario.to_data()) if path.suffix.lower() == ".json" else scenario_text(scenario))
        write_text(plan_path, plan_text(plan))
    write_text(report, sizing_html(study))
    return names


def _print(study: "Study") -> None:
    from rich.table import Table

    from codesign_ros.studies.sizing.answer import assumed
    from codesign_ros.views import sizing_text as text

    print(*text.verdict(study), *text.warnings(study), "", sep="\n")
    for headings, *rows in (text.cost_rows(study), text.fleet_rows(study)):
        used = [n for n in range(len(headings)) if any(row[n] for row in rows)]
        table = Table(box=None)
        for n in used:
            table.add_column(headings[n], justify="right" if n and headings[n] else "left")
        for row in rows:
            table.add_row(*(row[n] for n in used))
        console().print(table, "")
    print(*text.findings(study), "", sep="\n")
    if sentences := assumed(study):
        print("Assumptions", *(f"  {sentence}" for sentence in sentences), "", sep="\n")
