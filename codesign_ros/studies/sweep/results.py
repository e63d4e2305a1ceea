"""One row for each run, and the tidy table of them."""

import csv
import io
import json
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any, Self

from codesign_ros.runtime.recording.summary import exit_status, has_broken_limit
from codesign_ros.runtime.recording.tables import as_cell
from codesign_ros.studies.sweep.grid import SweepGrid

# Each with its title and its SI unit.
METRICS = {
    "energy": ("Energy", "J"),
    "late_load_share": ("Share of the load that is late", ""),
    "lateness": ("Total lateness", "s"),
    "late": ("Late requests", ""),
    "delivered": ("Delivered requests", ""),
    "unserved": ("Unserved requests", ""),
    "distance": ("Distance", "m"),
    "sim_time": ("Time to finish", "s"),
    "min_separation": ("Least separation", "m"),
    "collisions": ("Collisions", ""),
    "site_conflicts": ("Berth conflicts", ""),
}


@dataclass(frozen=True)
class Result:
    variant: int
    seed: int
    outcome: str  # finished, stopped, blocked or failed
    status: int  # as `codesign-ros run` would end
    reason: str = ""
    figures: dict[str, float | None] = field(default_factory=dict)

    @classmethod
    def of(cls, variant: int, summary: dict[str, Any]) -> Self:
        flat = summary | summary["requests"] | {"lateness": sum(summary["lateness"].values(), 0.0)}
        figures = {name: flat[name] for name in (*METRICS, "wall_time")}
        missed = summary["unserved_mandatory"]
        reason = "" if summary["outcome"] == "stopped" else summary["reason"]  # being ended on time is no fault
        reason = reason or (f"not served: {', '.join(missed[:8])}" if missed else "")
        status = exit_status(summary)
        if status and not reason:
            reason = "a hard limit was broken" if has_broken_limit(summary) else "a safety rule was broken"
        return cls(variant, summary["seed"], summary["outcome"], status, reason, figures)

    @property
    def failed(self) -> bool:
        return self.outcome == "failed"


def table_text(grid: SweepGrid, results: Iterable[Result]) -> str:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    figures = (*METRICS, "wall_time")
    writer.writerow([*(as_cell(factor.key) for factor in grid.factors), "seed", "outcome", *figures, "reason"])
    for result in results:
        values = map(_cell, grid.variants[result.variant].values)
        writer.writerow([*values, result.seed, result.outcome, *map(result.figures.get, figures), _cell(result.reason)])
    return text.getvalue()


def _cell(value: object) -> object:
    if isinstance(value, str):
        return as_cell(value)
    return json.dumps(value, ensure_ascii=False) if isinstance(value, bool | dict | list) else value
