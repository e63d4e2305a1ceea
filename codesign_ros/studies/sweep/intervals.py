"""Means, and differences paired by seed, with Student's confidence intervals."""

import math
import statistics
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from codesign_ros.studies.sweep.grid import SweepGrid
from codesign_ros.studies.sweep.results import METRICS, Result

CONFIDENCE = 0.95  # of every interval


@dataclass(frozen=True)
class Interval:
    n: int
    mean: float
    margin: float | None  # half its width; one value gives none

    @staticmethod
    def of(values: Sequence[float]) -> "Interval":
        from scipy.special import stdtrit

        count = len(values)
        mean = statistics.fmean(values)
        if count < 2:
            return Interval(count, mean, None)
        quantile = float(stdtrit(count - 1, (1 + CONFIDENCE) / 2))
        return Interval(count, mean, quantile * statistics.stdev(values) / math.sqrt(count))

    @property
    def excludes_zero(self) -> bool:
        return self.margin is not None and abs(self.mean) > self.margin


@dataclass(frozen=True)
class PairedDifference:
    """A variant minus its baseline, which has the first value of one factor and is otherwise the same."""

    factor: int
    variant: int
    baseline: int
    intervals: dict[str, Interval]  # by metric


@dataclass(frozen=True)
class Analysis:
    means: list[dict[str, Interval]]  # by variant, then by metric
    differences: list[PairedDifference]


def analyse(grid: SweepGrid, results: Iterable[Result]) -> Analysis:
    """The means and the paired differences. A failed run takes its seed out of each pair that it belongs to."""
    samples: list[dict[str, dict[int, float]]] = [{metric: {} for metric in METRICS} for _ in grid.variants]
    for result in results:
        for metric in METRICS:
            if (value := result.figures.get(metric)) is not None:
                samples[result.variant][metric][result.seed] = value
    means = [{metric: Interval.of(list(seen.values())) for metric, seen in own.items() if seen} for own in samples]
    index_of = {variant.levels: index for index, variant in enumerate(grid.variants)}
    differences = []
    for factor in range(len(grid.factors)):
        for levels, index in index_of.items():
            if levels[factor]:
                baseline = index_of[(*levels[:factor], 0, *levels[factor + 1 :])]
                differences.append(
                    PairedDifference(factor, index, baseline, _paired(samples[index], samples[baseline]))
                )
    return Analysis(means, differences)


def _paired(own: dict[str, dict[int, float]], other: dict[str, dict[int, float]]) -> dict[str, Interval]:
    gaps = {
        metric: [value - other[metric][seed] for seed, value in own[metric].items() if seed in other[metric]]
        for metric in METRICS
    }
    return {metric: Interval.of(values) for metric, values in gaps.items() if values}
