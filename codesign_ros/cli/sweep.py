"""`codesign-ros sweep`: variants of a scenario, each with the same seeds, in one table and one report."""

from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from codesign_ros.cli.options import (
    ClusterOption,
    JsonOption,
    PlantOption,
    PluginOption,
    ScenarioArgument,
    UntilOption,
    require_workers_or_cluster,
)
from codesign_ros.cli.output import console, note, print_escaped, print_json, progress_bar
from codesign_ros.errors import RunError
from codesign_ros.runtime.simulation_setup import PlantName, SimulationSetup

if TYPE_CHECKING:
    from codesign_ros.studies.sweep.folder import SweepFolder
    from codesign_ros.studies.sweep.grid import SweepGrid
    from codesign_ros.studies.sweep.intervals import Analysis, Interval
    from codesign_ros.studies.sweep.results import Result

_PRINTED = ("energy", "lateness", "delivered")
_LISTED = 10  # failures that are printed; the table has all


def sweep(
    source: ScenarioArgument,
    vary: Annotated[
        list[str] | None, typer.Option(metavar="KEY=A,B", help="A key of the scenario and its values. May be repeated.")
    ] = None,
    seeds: Annotated[int, typer.Option(min=1, metavar="N", help="Runs of each variant.")] = 5,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="A new folder, or a sweep's to resume. By default under runs/.")
    ] = None,
    plant: PlantOption = PlantName.OWN,
    until: UntilOption = None,
    workers: Annotated[
        int | None, typer.Option(min=1, max=1024, metavar="N", help="Local workers. By default, one for each core.")
    ] = None,
    cluster: ClusterOption = None,
    plugin: PluginOption = None,
    as_json: JsonOption = False,
) -> int:
    """Simulate every combination of the values, and compare them seed by seed. The same command resumes a sweep."""
    from codesign_ros.formats.files import write_text
    from codesign_ros.formats.load import load_scenario
    from codesign_ros.studies.sweep.folder import REPORT_FILE, TABLE_FILE, open_sweep
    from codesign_ros.studies.sweep.grid import make_grid
    from codesign_ros.studies.sweep.intervals import analyse
    from codesign_ros.studies.sweep.results import table_text
    from codesign_ros.views.sweep_page import sweep_html

    require_workers_or_cluster(workers, cluster)
    scenario = load_scenario(source)
    grid = make_grid(scenario, vary or (), seeds, SimulationSetup.read(scenario, plant, until))
    with open_sweep(out, grid) as folder:
        try:
            _run(grid, folder, cluster, workers)
        except RunError as error:
            kept = f"the {len(folder.results)} runs so far are in {folder.path}"
            raise RunError(f"{error}; {kept}, and the same command resumes the sweep") from None
        finally:
            results = folder.results
            analysis = analyse(grid, results)
            write_text(folder.path / TABLE_FILE, table_text(grid, results))
            write_text(folder.path / REPORT_FILE, sweep_html(grid, results, analysis))
    files = {"table": str(folder.path / TABLE_FILE), "report": str(folder.path / REPORT_FILE)}
    if as_json:
        print_json({"format": 1, **files, **_data(grid, results, analysis)})
    else:
        _print(grid, results, analysis)
        print(f"Table:  {files['table']}\nReport: {files['report']}")
    return max(result.status for result in results)


def _run(grid: "SweepGrid", folder: "SweepFolder", cluster: str | None, workers: int | None) -> None:
    from codesign_ros.nodes.lifetime import stop_on_signals
    from codesign_ros.studies.sweep.runner import run_sweep

    total = len(grid.variants) * len(grid.seeds)
    if folder.results:
        note(f"Resuming: {len(folder.results)} of {total} runs are already in {folder.path}")
    with stop_on_signals() as stop, progress_bar("Sweeping") as progress:
        run_sweep(
            grid, folder, cluster=cluster, workers=workers, progress=progress, stopped=lambda: stop.made, note=note
        )
    if len(folder.results) < total:
        raise RunError("interrupted")


def _data(grid: "SweepGrid", results: list["Result"], analysis: "Analysis") -> dict[str, Any]:
    def settings(variant: int) -> dict[str, Any]:
        return {factor.key: value for factor, value in zip(grid.factors, grid.variants[variant].values)}

    def figures(intervals: dict[str, "Interval"]) -> dict[str, Any]:
        return {metric: asdict(interval) for metric, interval in intervals.items()}

    return {
        "runs": len(results),
        "failed": [
            {"variant": settings(run.variant), "seed": run.seed, "outcome": run.outcome, "reason": run.reason}
            for run in results
            if run.status
        ],
        "means": [{"variant": settings(n), "metrics": figures(means)} for n, means in enumerate(analysis.means)],
        "differences": [
            {"variant": settings(pair.variant), "baseline": settings(pair.baseline), "metrics": figures(pair.intervals)}
            for pair in analysis.differences
        ],
    }


def _print(grid: "SweepGrid", results: list["Result"], analysis: "Analysis") -> None:
    from rich.table import Table

    from codesign_ros.views.sweep_tables import difference_rows, failure_rows, mean_rows, scales_for

    scales = {metric: scale for metric, scale in scales_for(analysis).items() if metric in _PRINTED}
    titled = {
        "Means, with 95% confidence intervals": mean_rows(grid, analysis, scales),
        "Differences, paired by seed; * where the interval excludes zero": difference_rows(grid, analysis, scales),
    }
    for title, (heads, *rows) in titled.items():
        table = Table(*heads, box=None)
        for row in rows:
            table.add_row(*row)
        if rows and scales:
            console().print(title, table, "", sep="\n")
    if failures := failure_rows(grid, results)[1:]:
        print(f"{sum(bool(result.status) for result in results)} of {len(results)} runs failed:")
        for variant, seeds, _, reason in failures[:_LISTED]:
            print_escaped(f"  {variant}, seed {seeds}: {reason}")
        print("  ... and more, which the table lists\n" if len(failures) > _LISTED else "")
