"""The report of a sweep: each variant's means, the differences paired by seed, and the runs that failed."""

import math
from collections.abc import Iterator, Sequence

from codesign_ros.formats.scenario_file import scenario_text
from codesign_ros.studies.sweep.grid import SweepGrid
from codesign_ros.studies.sweep.intervals import Analysis, Interval
from codesign_ros.studies.sweep.results import Result
from codesign_ros.views import charts
from codesign_ros.views.blocks import Block, Tile, listing, notice, table, tiles
from codesign_ros.views.page import page
from codesign_ros.views.provenance import versions_table
from codesign_ros.views.sweep_tables import (
    Rows,
    Scale,
    difference_labels,
    difference_rows,
    failure_rows,
    labels_of,
    mean_rows,
    scales_for,
)

_CHART_ROWS = 100  # beyond which the tables alone show the estimates
_MEANS = "Means over the seeds, with 95% confidence intervals."
_PAIRS = "Each value minus the first value of its key, seed by seed, with all else the same."


def sweep_html(grid: SweepGrid, results: Sequence[Result], analysis: Analysis) -> str:
    scales = scales_for(analysis)
    seen = {metric: {run.figures.get(metric) for run in results if not run.failed} for metric in scales}
    varying = {metric: scale for metric, scale in scales.items() if len(seen[metric]) > 1}
    constant = [
        (scale.title, scale.text(next(means[metric] for means in analysis.means if metric in means)))
        for metric, scale in scales.items()
        if metric not in varying
    ]
    blocks = [
        *_overview(grid, results),
        _table(
            "Failed runs",
            failure_rows(grid, results),
            "A finished or blocked run counts in the figures. One that broke off has none, and is in no pair.",
        ),
        _table("Means", mean_rows(grid, analysis, varying), _MEANS),
        _table(
            "Paired differences",
            difference_rows(grid, analysis, varying),
            f"{_PAIRS} A * marks a 95% interval that excludes zero, uncorrected for the number of comparisons.",
        ),
        *(block for metric, scale in varying.items() for block in _charts(grid, analysis, metric, scale)),
        table("The same in every run", ("Figure", "Value"), constant, wide=False),
        versions_table(),
        table("Plug-ins", ("Name", "Fingerprint"), grid.plugins.items(), wide=False),
        listing("The scenario, before any variation", scenario_text(grid.base)),
    ]
    varied = "; ".join(f"{factor.key} = {', '.join(factor.labels)}" for factor in grid.factors)
    return page(f"Sweep of {grid.base.name}", varied or "Only the seed varies", blocks)


def _overview(grid: SweepGrid, results: Sequence[Result]) -> Iterator[Block]:
    total = len(grid.variants) * len(grid.seeds)
    failed = sum(bool(run.status) for run in results)
    yield tiles(
        [
            Tile("Variants", str(len(grid.variants))),
            Tile("Seeds", str(len(grid.seeds)), f"{grid.seeds[0]} to {grid.seeds[-1]}"),
            Tile("Runs", f"{len(results):,}", f"of {total:,}"),
            Tile("Failed", f"{failed:,}", tone="bad" if failed else "good"),
        ]
    )
    if len(results) < total:
        yield notice("This sweep is not complete. The same command resumes it.")
    outcomes = {(run.variant, *(value for key, value in run.figures.items() if key != "wall_time")) for run in results}
    if len(grid.seeds) == 1:
        yield notice("One seed gives no confidence intervals.")
    elif len(results) == total and not failed and len(outcomes) == len(grid.variants):
        yield notice("Every seed gave the same result. Gusts, noise or overruns in `environment` make them differ.")


def _table(title: str, rows: Rows, caption: str) -> Block | None:
    return table(title, rows[0], rows[1:], caption=caption)


def _charts(grid: SweepGrid, analysis: Analysis, metric: str, scale: Scale) -> Iterator[Block]:
    means = [(labels_of(grid, index), own) for index, own in enumerate(analysis.means)]
    differences = [(difference_labels(grid, pair), pair.intervals) for pair in analysis.differences]
    name = scale.title.partition(" (")[0]
    for title, caption, rows in ((name, _MEANS, means), (f"{name}: paired differences", _PAIRS, differences)):
        estimates = [
            _estimate(", ".join(labels) or grid.base.name, own[metric], scale) for labels, own in rows if metric in own
        ]
        if len(estimates) > _CHART_ROWS:
            caption += f" The first {_CHART_ROWS} are drawn; the table has all."
        if estimates:
            chart = charts.intervals(title, scale.title, estimates[:_CHART_ROWS], caption=caption)
            if rows is differences:
                chart["layout"]["xaxis"] |= {"rangemode": "tozero", "zeroline": True, "zerolinecolor": "#64748b"}
            yield chart


def _estimate(name: str, interval: Interval, scale: Scale) -> charts.Estimate:
    mean = interval.mean / scale.size
    margin = math.nan if interval.margin is None else interval.margin / scale.size
    return charts.Estimate(name, mean, mean - margin, mean + margin)
