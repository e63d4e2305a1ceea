"""A sweep's figures as rows of text, for the page and the terminal alike. The first row holds the headings."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from codesign_ros.studies.sweep.grid import SweepGrid
from codesign_ros.studies.sweep.intervals import Analysis, Interval, PairedDifference
from codesign_ros.studies.sweep.results import METRICS, Result
from codesign_ros.views.wording import energy_unit

Rows = list[list[str]]


@dataclass(frozen=True)
class Scale:
    title: str  # with the unit
    size: float  # of that unit, in SI units

    def text(self, interval: Interval | None, sign: str = "") -> str:
        """The interval as text, to the second digit of its margin, or else to four digits."""
        if interval is None:
            return "none"
        mean = interval.mean / self.size
        margin = (interval.margin or 0.0) / self.size
        last = max(margin / 10, abs(mean) / 1e5) if margin else abs(mean) / 1e3
        places = min(max(-math.floor(math.log10(last)), 0), 9) if last else 0
        if margin:
            return f"{mean:{sign}z,.{places}f} ± {margin:,.{places}f}"
        text = f"{mean:{sign if mean else ''}z,.{places}f}"
        return text.rstrip("0").rstrip(".") if places else text


def scales_for(analysis: Analysis) -> dict[str, Scale]:
    """The unit in which to show each metric that was measured at all."""
    scales = {}
    for metric, (title, unit) in METRICS.items():
        if means := [own[metric].mean for own in analysis.means if metric in own]:
            size = 1.0
            if unit == "J":
                unit, size = energy_unit(max(means))
            elif metric.endswith("_share"):
                unit = "%"
                size = 0.01
            scales[metric] = Scale(f"{title} ({unit})" if unit else title, size)
    return scales


def mean_rows(grid: SweepGrid, analysis: Analysis, scales: Mapping[str, Scale]) -> Rows:
    rows = [[*(factor.key for factor in grid.factors), "Runs", *(scale.title for scale in scales.values())]]
    for index, means in enumerate(analysis.means):
        figures = (scale.text(means.get(metric)) for metric, scale in scales.items())
        rows.append([*labels_of(grid, index), _count(means), *figures])
    return rows


def difference_rows(grid: SweepGrid, analysis: Analysis, scales: Mapping[str, Scale]) -> Rows:
    rows = [[*(factor.key for factor in grid.factors), "Pairs", *(scale.title for scale in scales.values())]]
    for pair in analysis.differences:
        labels = difference_labels(grid, pair)
        figures = []
        for metric, scale in scales.items():
            interval = pair.intervals.get(metric)
            figures.append(scale.text(interval, "+") + (" *" if interval and interval.excludes_zero else ""))
        rows.append([*labels, _count(pair.intervals), *figures])
    return rows


def failure_rows(grid: SweepGrid, results: Iterable[Result]) -> Rows:
    """The seeds of a variant that failed in the same way share a row."""
    seeds: dict[tuple[str, str, str], list[str]] = {}
    for run in results:
        if run.status:
            seeds.setdefault((grid.variants[run.variant].name, run.outcome, run.reason), []).append(str(run.seed))
    rows = ([variant, ", ".join(these), outcome, reason] for (variant, outcome, reason), these in seeds.items())
    return [["Variant", "Seeds", "Outcome", "Reason"], *rows]


def labels_of(grid: SweepGrid, variant: int) -> list[str]:
    return [factor.labels[level] for factor, level in zip(grid.factors, grid.variants[variant].levels)]


def difference_labels(grid: SweepGrid, pair: PairedDifference) -> list[str]:
    labels = labels_of(grid, pair.variant)
    labels[pair.factor] += f" minus {grid.factors[pair.factor].labels[0]}"
    return labels


def _count(intervals: Mapping[str, Interval]) -> str:
    return str(max((interval.n for interval in intervals.values()), default=0))
