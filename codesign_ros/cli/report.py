"""`codesign-ros report`: one page that shows a run or a bag, or compares several."""

from contextlib import nullcontext
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from codesign_ros.cli.options import JsonOption, PersonOption, PluginOption
from codesign_ros.cli.output import note, print_json, progress_bar
from codesign_ros.errors import CodesignError, InputError

if TYPE_CHECKING:
    from codesign_ros.runtime.recording.run_folder import RunFolder
    from codesign_ros.views.history import History


def report(
    sources: Annotated[
        list[Path],
        typer.Argument(
            metavar="RUN_OR_BAG...",
            help="Run folders, or anybody's bags. Those of one live run are merged; others are compared.",
        ),
    ],
    out: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE",
            help="By default report.html: in the run's folder, or else here. For .ics, people's days.",
        ),
    ] = None,
    person: PersonOption = None,
    simulate: Annotated[bool, typer.Option("--simulate", help="Lay a live run over a simulation of its plan.")] = False,
    plugin: PluginOption = None,
    as_json: JsonOption = False,
) -> int:
    """Write a report: one HTML file that works offline. It replaces nothing but an earlier report."""
    from codesign_ros.views.page import REPORT_FILE
    from codesign_ros.views.report import is_run_folder, write_report

    if person is not None or (out is not None and out.suffix.lower() == ".ics"):
        return _save_calendar(sources, out, person, as_json)
    if out is None:
        out = (sources[0] if len(sources) == 1 and is_run_folder(sources[0]) else Path()) / REPORT_FILE
    with progress_bar("Simulating") if simulate else nullcontext() as progress:
        runs = write_report(sources, out, simulate=simulate, progress=progress)
    notes = [f"{run.name}: {text}" for run in runs for text in run.notes]
    for text in notes:
        note(text)
    if as_json:
        print_json({"format": 1, "report": str(out), "notes": notes, "runs": list(map(_facts, runs))})
    else:
        print(f"Saved the report as {out}")
    return 0


def _save_calendar(sources: list[Path], out: Path | None, person: str | None, as_json: bool) -> int:
    from codesign_ros.formats.files import write_text
    from codesign_ros.formats.icalendar import calendar_of, people_of_calendar
    from codesign_ros.model.diary import attended
    from codesign_ros.runtime.recording.run_folder import RunFolder

    if len(sources) != 1:
        raise InputError("a calendar is made from one run folder")
    folder = RunFolder.open(sources[0])
    people = people_of_calendar(folder.scenario, out, person)
    days = attended(folder.summary)
    if days is None or out is None:
        raise InputError(f"{folder.path}: does not record who came to which activity")
    write_text(out, calendar_of(folder.scenario, people, days))
    if as_json:
        print_json({"format": 1, "calendar": str(out)})
    else:
        print(f"Saved the calendar as {out}")
    return 0


def _facts(run: "History") -> dict[str, object]:
    vehicles = {
        name: {"bags": it.bags, "clock_ahead": it.clock, "gaps": run.gaps.get(name), "energy_source": it.energy or None}
        for name, it in run.origins.items()
    }
    return {"name": run.name, "energy_source": run.energy_source or None, "vehicles": vehicles}


def leave_report(folder: "RunFolder") -> None:
    """How every run ends. The results are safe by now, so a failure here does not fail the run."""
    from codesign_ros.views.report import write_run_report

    try:
        write_run_report(folder)
    except (CodesignError, OSError, MemoryError) as error:
        note(f"The report was not written: {error}")
