"""Charts as blocks. Each holds a plotly figure; `assets/chart.js` gives them their common look."""

import html
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from codesign_ros.vehicles.dynamics import Array
from codesign_ros.views.blocks import Block, colour, packed

TIME_AXIS = "Time (s)"

_POINTS_PER_CHART = 50_000  # so that a page stays quick
_POINTS_PER_LINE = 4_000  # more than a screen is wide
_LEGEND_ENTRIES = 12  # beyond which lines are too many to tell apart
_SHADED_GAPS = 100  # in one chart


Span = tuple[float, float]


class ChartLine(NamedTuple):
    name: str
    x: ArrayLike
    y: ArrayLike
    colour: str
    dash: str = "solid"
    gaps: Sequence[Span] = ()  # where nothing is known: the line is broken, and the time is shaded


class Estimate(NamedTuple):
    name: str
    mean: float
    low: float
    high: float


def plain(text: str) -> str:
    """The text, escaped for a plotly label, in which tags are read. Never put a user's text in a hovertemplate."""
    return html.escape(text, quote=False)


def axis(title: str, **settings: Any) -> dict[str, Any]:
    return {"title": {"text": plain(title)}, **settings}


def chart(
    title: str,
    traces: Sequence[Mapping[str, Any]],
    layout: Mapping[str, Any],
    *,
    caption: str = "",
    wide: bool = False,
) -> Block:
    """Any plotly figure. If its x axis is `TIME_AXIS`, it shows the map's moment and a click on it moves there."""
    return {
        "kind": "chart",
        "title": title,
        "caption": caption,
        "wide": wide,
        "timed": layout.get("xaxis", {}).get("title") == {"text": TIME_AXIS},
        "traces": traces,
        "layout": {"height": 280, **layout},
    }


def lines(
    title: str,
    y_title: str,
    series: Sequence[ChartLine],
    *,
    x_title: str = TIME_AXIS,
    caption: str = "",
    steps: bool = False,
) -> Block | None:
    """A line chart, or None if there is nothing to draw. Long lines are thinned, keeping their peaks."""
    named = len(series) > 1
    series = [line for line in series if np.isfinite(line.y).any()]
    if not series:
        return None
    traces = []
    for line in series:
        x, y = envelope(line.x, line.y, min(_POINTS_PER_LINE, _POINTS_PER_CHART // len(series)))
        breaks = [(start + end) / 2 for start, end in line.gaps]
        x, y = np.insert(x, places := np.searchsorted(x, breaks), breaks), np.insert(y, places, np.nan)
        width = 1.6 if len(series) <= _LEGEND_ENTRIES else 0.8
        traces.append(
            {
                "type": "scatter",
                "mode": "lines" if len(x) > 1 else "markers",
                "name": plain(line.name),
                "x": packed(x),
                "y": packed(y),
                "line": {"color": line.colour, "dash": line.dash, "width": width, "shape": "hv" if steps else "linear"},
            }
        )
    layout = {
        "xaxis": axis(x_title),
        "yaxis": axis(y_title, rangemode="tozero"),
        "showlegend": named and len(series) <= _LEGEND_ENTRIES,
        "shapes": [_shade(*gap, line.colour) for line in series for gap in line.gaps][:_SHADED_GAPS],
    }
    return chart(title, traces, layout, caption=caption)


def _shade(start: float, end: float, fill: str) -> dict[str, Any]:
    place = {"x0": start, "x1": end, "yref": "paper", "y0": 0, "y1": 1}
    return {"type": "rect", **place, "fillcolor": fill, "opacity": 0.1, "line": {"width": 0}, "layer": "below"}


def intervals(title: str, x_title: str, estimates: Sequence[Estimate], *, caption: str = "") -> Block:
    """One row for each estimate: a point, with a whisker from `low` to `high` unless those are NaN."""
    traces = [
        {
            "type": "scatter",
            "mode": "markers",
            "name": plain(estimate.name),
            "x": packed([estimate.mean], "f8"),
            "y": [row],
            "marker": {"color": colour(row), "size": 9},
            "error_x": {
                "array": packed([estimate.high - estimate.mean], "f8"),
                "arrayminus": packed([estimate.mean - estimate.low], "f8"),
                "color": colour(row),
            },
            "hoverinfo": "x+name",
        }
        for row, estimate in enumerate(estimates)
    ]
    layout = {
        "xaxis": axis(x_title),
        "yaxis": row_axis([estimate.name for estimate in estimates]),
        "showlegend": False,
        "height": 90 + 32 * len(estimates),
    }
    return chart(title, traces, layout, caption=caption)


def row_axis(names: Sequence[str]) -> dict[str, Any]:
    """An axis of named rows, from the top down. Names as categories would be taken for numbers or dates."""
    return {
        "tickvals": list(range(len(names))),
        "ticktext": [plain(name if len(name) <= 48 else name[:47] + "…") for name in names],
        "range": [len(names) - 0.5, -0.5],
        "showgrid": False,
        "ticks": "",
        "ticklabelstandoff": 6,
    }


def envelope(x: ArrayLike, y: ArrayLike, limit: int) -> tuple[Array, Array]:
    """At most about `limit` of the points: the two ends, and the lowest and highest of each stretch."""
    xs, ys = np.asarray(x, dtype=float), np.asarray(y, dtype=float)
    if len(ys) <= limit:
        return xs, ys
    stretch = -(-len(ys) // max(limit // 2, 1))
    rows = np.pad(ys, (0, -len(ys) % stretch), constant_values=np.nan).reshape(-1, stretch)
    starts = np.arange(len(rows)) * stretch
    missing = np.isnan(rows)
    lowest = np.where(missing, np.inf, rows).argmin(axis=1)
    highest = np.where(missing, -np.inf, rows).argmax(axis=1)
    kept = np.unique(np.concatenate([[0, len(ys) - 1], starts + lowest, starts + highest]))
    return xs[kept], ys[kept]
