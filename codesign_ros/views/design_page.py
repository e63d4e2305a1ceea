"""The report of a co-design: the design beside the sequential one, its trajectories, and how the method converged."""

import math
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from codesign_ros.studies.plant.problem import kind_of
from codesign_ros.studies.plant.progress import Step
from codesign_ros.studies.plant.result import Design
from codesign_ros.vehicles.dynamics import Array
from codesign_ros.views import charts
from codesign_ros.views.blocks import Block, Tile, colour, notice, table, tiles
from codesign_ros.views.page import page
from codesign_ros.views.provenance import versions_table

_MOST_CHARTS = 24  # of signals on one page
_MOST_COMPARED = 4  # signals in a chart that also shows the sequential design


def design_html(design: Design) -> str:
    costs = cost_rows(design)
    variables = design_rows(design)
    blocks = [
        *_overview(design),
        table("Design", variables[0], variables[1:], wide=False),
        table("Costs", costs[0], costs[1:], wide=False),
        *_convergence(design.history),
        *_trajectories(design),
        versions_table(),
    ]
    return page(f"Co-design of {design.name}", f"Method: {design.method}", blocks)


def figure(value: float | None) -> str:
    return "" if value is None or not math.isfinite(value) else f"{value:,.6g}"


def _compared(design: Design) -> list[Design]:
    return [design, design.sequential] if design.sequential and design.sequential.converged else [design]


def design_rows(design: Design) -> list[list[str]]:
    """The first row holds the headings."""
    compared = _compared(design)
    rows = [[name, *(figure(one.design[name]) for one in compared)] for name in design.design]
    rows.insert(0, ["Variable", *(one.method for one in compared)])
    if design.copies:
        apart = {name: f"{max(values) - min(values):.1e}" for name, values in design.copies.items()}
        rows = [[*rows[0], "Copies differ by"], *([*row, apart.get(row[0], "")] for row in rows[1:])]
    return rows


def cost_rows(design: Design) -> list[list[str]]:
    titles = {"design_cost": "Design", "control_cost": "Control", "objective": "Total"}
    titles["integrated"] = "Total, integrated again"
    rows = [[title, *(figure(getattr(one, key)) for one in _compared(design))] for key, title in titles.items()]
    return [["Cost", *(one.method for one in _compared(design))], *rows]


def remarks(design: Design) -> Iterator[str]:
    """What a reader must know before trusting the figures."""
    if not design.converged:
        yield f"Not converged: {design.reason}. These figures are only where the method stopped."
    elif not design.confirmed:
        found = "failed" if design.integrated is None else f"gave {figure(design.integrated)}"
        yield (
            f"Integrating the controls in open loop {found}, which does not confirm the cost. "
            "The plant may be unstable or stiff; try a smaller tolerance."
        )
    if design.sequential and not design.sequential.converged:
        yield f"There is no sequential design to compare with: {design.sequential.reason}."


def _overview(design: Design) -> Iterator[Block]:
    items = [Tile("Total cost", figure(design.objective) or "none")]
    if design.gain is not None:
        items.append(Tile("Gain over sequential", f"{design.gain:.2%}"))
    verdict = Tile("Converged", "yes", tone="good") if design.converged else Tile("Converged", "no", tone="bad")
    items.append(verdict._replace(remark=f"{len(design.history):,} iterations"))
    yield tiles([*items, Tile("Mesh error", f"{design.mesh_error:.1e}", f"{design.intervals} intervals")])
    yield from map(notice, remarks(design))


def _convergence(history: Sequence[Step]) -> Iterator[Block | None]:
    residuals: dict[str, list[tuple[int, float]]] = {}
    for step in history:
        for name, value in step["residuals"].items():
            if value > 0:
                residuals.setdefault(name, []).append((step["iteration"], value))
    curves = {name: np.array(points).T for name, points in residuals.items()}
    series = [charts.ChartLine(name, x, y, colour(n)) for n, (name, (x, y)) in enumerate(curves.items())]
    if drawn := charts.lines("Residuals", "Residual", series, x_title="Iteration"):
        drawn["layout"]["yaxis"] = charts.axis("Residual", type="log", minexponent=2)
        yield drawn
    cost = charts.ChartLine("Cost", np.arange(len(history)) + 1, [step["objective"] for step in history], colour(0))
    caption = "It can be below the optimum until the residuals are small."
    yield charts.lines("Cost by iteration", "Total cost", [cost], x_title="Iteration", caption=caption)


def _trajectories(design: Design) -> Iterator[Block | None]:
    groups: dict[tuple[str, str], list[str]] = {}
    for role, signals in (("Control", design.controls), ("State", design.states)):
        for name in signals:
            groups.setdefault((role, kind_of(name)), []).append(name)
    for (role, kind), names in list(groups.items())[:_MOST_CHARTS]:
        series = _lines(design, names, "solid")
        caption = ""
        if len(names) <= _MOST_COMPARED and len(compared := _compared(design)) > 1:
            series += [line._replace(name=f"{line.name}, sequential") for line in _lines(compared[1], names, "dot")]
        elif len(names) > _MOST_COMPARED:
            caption = f"{names[0]} to {names[-1]}."
        yield charts.lines(f"{role} {kind}", kind, series, caption=caption)
    if len(groups) > _MOST_CHARTS:
        yield notice(f"{_MOST_CHARTS} of {len(groups)} signals are drawn. trajectories.csv has all.", "")


def _lines(design: Design, names: Sequence[str], dash: str) -> list[charts.ChartLine]:
    signals: Mapping[str, Array] = design.states | design.controls
    return [charts.ChartLine(name, design.time, signals[name], colour(n), dash) for n, name in enumerate(names)]
