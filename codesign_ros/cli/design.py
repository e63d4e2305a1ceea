"""`codesign-ros design`: a plant and its control, from a problem file, or for a scenario's vehicle type."""

import csv
import io
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from codesign_ros.cli.options import JsonOption, PluginOption, parameters_set
from codesign_ros.cli.output import console, note, print_json
from codesign_ros.errors import BadValue, InputError

if TYPE_CHECKING:
    from codesign_ros.studies.plant.progress import Step
    from codesign_ros.studies.plant.result import Design

_DATA_FILE = "design.json"
_PRINTED_ROWS = 30  # of the design; the report has all
_SECONDS_BETWEEN_LINES = 2.0  # of progress, where standard error is no terminal


def design(
    source: Annotated[
        str, typer.Argument(metavar="PROBLEM", help="A file, or an example such as liu-2-1. Or a scenario.")
    ],
    method: Annotated[
        str | None,
        typer.Option(
            metavar="NAME", help="centralized (the default), sequential, decentralized, multi-level or bi-level."
        ),
    ] = None,
    vehicle_type: Annotated[
        str | None, typer.Option(metavar="NAME", help="Choose the thrust and battery of this type in a scenario.")
    ] = None,
    settings: Annotated[
        list[str] | None, typer.Option("--set", metavar="NAME=VALUE", help="Replace a parameter. May be repeated.")
    ] = None,
    tolerance: Annotated[
        float | None, typer.Option(metavar="X", help="Of the mesh error and the residuals. By default 1e-4.")
    ] = None,
    iterations: Annotated[int | None, typer.Option(min=1, metavar="N", help="The most for each loop.")] = None,
    intervals: Annotated[int | None, typer.Option(metavar="N", help="Of the first mesh. By default 20.")] = None,
    workers: Annotated[int | None, typer.Option(metavar="N", help="Solve subproblems on local dask workers.")] = None,
    cluster: Annotated[str | None, typer.Option(metavar="ADDRESS", help="Or on a running dask scheduler.")] = None,
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="A new folder. By default under runs/.")] = None,
    plugin: PluginOption = None,
    as_json: JsonOption = False,
) -> int:
    """Design a plant and its controller together, and compare that with designing one after the other."""
    from codesign_ros.runtime.recording.run_folder import require_free

    if out is not None:
        if out.suffix.lower() in (".yaml", ".yml", ".json", ".html"):
            raise InputError(f"--out takes a folder, which gets the report and the other files, but got {out}")
        require_free(out)
    options: dict[str, Any] = {"tolerance": tolerance, "iterations": iterations, "intervals": intervals}
    options |= {"workers": workers, "cluster": cluster, "method": method}
    given = {name: value for name, value in options.items() if value is not None}
    if vehicle_type is None:
        return _problem(source, parameters_set(settings), given, out, as_json)
    if given.get("method") == "centralized":
        del given["method"]
    if unused := [name for name in (*given, *(["set"] if settings else [])) if name != "iterations"]:
        raise InputError(f"--{unused[0]} is for problem files, and does not go with --vehicle-type")
    return _vehicle(source, vehicle_type, given, out, as_json)


def _problem(source: str, parameters: dict[str, str], options: dict[str, Any], out: Path | None, as_json: bool) -> int:
    from codesign_ros.studies.plant.api import codesign
    from codesign_ros.views.design_page import cost_rows, design_html, design_rows, remarks

    with _progress() as progress:
        found = codesign(source, parameters=parameters, progress=progress, **options)
    files = {"report.html": design_html(found), "trajectories.csv": _trajectories(found)}
    data = _save(out, found.name, found.to_data(), files)
    for remark in remarks(found):
        note(remark)
    if as_json:
        print_json(data)
    else:
        _print_tables(design_rows(found), cost_rows(found))
        if found.gain is not None:
            print(f"Gain over sequential: {found.gain:.2%}")
        print(f"Mesh error: {found.mesh_error:.1e}, with {found.intervals} intervals\nReport: {data['report']}")
    return int(not found.converged)


def _vehicle(source: str, type_name: str, options: dict[str, Any], out: Path | None, as_json: bool) -> int:
    from codesign_ros.formats.document import read_document
    from codesign_ros.formats.files import read_text
    from codesign_ros.formats.load import load_scenario, scenario_path
    from codesign_ros.formats.scenario_file import scenario_text
    from codesign_ros.studies.vehicle.agreement import design_vehicle
    from codesign_ros.views.vehicle_design_page import vehicle_design_html, vehicle_remarks, vehicle_rows

    scenario = load_scenario(source)
    path = scenario_path(source)
    try:
        with _progress() as progress:
            study = design_vehicle(scenario, type_name, progress=progress, **options)
    except BadValue:
        if path.suffix.lower() not in (".yaml", ".yml", ".json"):
            raise
        with read_document(read_text(path), str(path)).locating():
            raise
    files = {"report.html": vehicle_design_html(study, type_name), "scenario.yaml": scenario_text(study.scenario)}
    data = _save(out, scenario.name, study.to_data(), files)
    for remark in vehicle_remarks(study):
        note(remark)
    if as_json:
        print_json(data)
    else:
        _print_tables(vehicle_rows(study))
        print(f"Gain over the preset, on paper: {study.gain:.1%}")
        print(f"Report:   {data['report']}\nScenario: {data['scenario']}")
    return int(not study.converged)


def _save(out: Path | None, name: str, data: dict[str, Any], files: dict[str, str]) -> dict[str, Any]:
    """Returns the data, with the paths of the report and of any scenario."""
    from codesign_ros.formats.files import write_text
    from codesign_ros.formats.scenario_file import json_text
    from codesign_ros.runtime.recording.run_folder import new_folder

    folder = new_folder(out, f"{name}-design", _DATA_FILE)
    for file, text in (files | {_DATA_FILE: json_text(data)}).items():
        write_text(folder / file, text)
    return data | {Path(file).stem: str(folder / file) for file in files if not file.endswith(".csv")}


def _trajectories(found: "Design") -> str:
    from codesign_ros.runtime.recording.tables import as_cell

    signals = found.states | found.controls
    text = io.StringIO()
    rows = zip(*(values.tolist() for values in (found.time, *signals.values())), strict=True)
    csv.writer(text, lineterminator="\n").writerows([["t", *map(as_cell, signals)], *rows])
    return text.getvalue()


def _print_tables(*tables: list[list[str]]) -> None:
    from rich.table import Column, Table

    for first, *rows in tables:
        table = Table(first[0], *(Column(heading, justify="right") for heading in first[1:]), box=None)
        for row in rows[:_PRINTED_ROWS]:
            table.add_row(*row)
        if len(rows) > _PRINTED_ROWS:
            table.add_row(f"and {len(rows) - _PRINTED_ROWS:,} more")
        if rows:
            console().print(table, "")


@contextmanager
def _progress() -> Iterator[Callable[["Step"], None]]:
    """One line that changes on a terminal. Elsewhere, a line every few seconds, and the last."""
    errors = console(stderr=True)
    shown = time.monotonic()
    waiting = ""

    def tell(step: "Step") -> None:
        from rich.text import Text

        nonlocal shown, waiting
        residuals = "".join(f", {name} {value:.1e}" for name, value in step["residuals"].items())
        waiting = f"Iteration {step['iteration']} ({step['stage']}): cost {step['objective']:,.6g}{residuals}"
        status.update(Text(waiting))
        if not errors.is_terminal and time.monotonic() > shown + _SECONDS_BETWEEN_LINES:
            note(waiting)
            shown = time.monotonic()
            waiting = ""

    with errors.status("Designing") as status:
        yield tell
    if waiting:
        note(waiting)
