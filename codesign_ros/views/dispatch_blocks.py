"""Waiting and ride times, and the fronts from which a run's decisions were picked."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from codesign_ros.model.actions import StopAction
from codesign_ros.views import wording
from codesign_ros.views.blocks import Block, Tile, colour, tiles
from codesign_ros.views.charts import ChartLine, axis, chart, lines, plain
from codesign_ros.views.history import DispatchDecision, History
from codesign_ros.views.outcomes import completions, outcomes_of

_MOST_FRONTS = 250  # that the slider goes through
_MOST_POINTS = 60  # that are drawn of one front
_MINUTE = 60.0  # s


def dispatch_blocks(history: History) -> list[Block | None]:
    """The blocks about dispatching. A run whose work was all known at the start has none."""
    requests = history.scenario.requests if history.scenario else ()
    if not history.decisions and not any(request.announced for request in requests):
        return []
    times = waits_and_rides(history)
    if not (times := {name: values for name, values in times.items() if values}):
        return [_fronts(history.decisions)]
    unit, size = ("min", _MINUTE) if max(map(max, times.values())) > 3 * _MINUTE else ("s", 1.0)
    figures = []
    series = []
    for number, (name, seconds) in enumerate(times.items()):
        values = np.sort(seconds) / size
        spread = f"95% within {np.quantile(values, 0.95):.1f}, longest {values[-1]:.1f}"
        figures.append(Tile(f"Mean {name}", f"{values.mean():.1f} {unit}", spread))
        series.append(ChartLine(name, np.r_[values[0], values], np.linspace(0, 100, len(values) + 1), colour(number)))
    if history.decisions:
        by_hand = sum(decision.by == "operator" for decision in history.decisions)
        figures.append(Tile("Decisions", f"{len(history.decisions):,}", f"{by_hand:,} by an operator"))
    caption = "A wait runs from the release to the start of loading, and a ride from its end to unloading."
    shares = lines(
        "Waiting and ride times", "Requests (%)", series, x_title=f"At most ({unit})", caption=caption, steps=True
    )
    return [tiles(figures), shares, _fronts(history.decisions)]


def waits_and_rides(history: History) -> dict[str, list[float]]:
    """The seconds of waiting and of riding, for each request that was completed."""
    releases = {request.id: request.release for request in outcomes_of(history).scenario.requests}
    loaded = {it.request: it for it in history.services if it.action == StopAction.PICKUP}
    done = completions(history.services).values()
    return {
        "wait": [loaded.get(it.request, it).start - releases[it.request] for it in done if it.request in releases],
        "ride": [it.start - loaded[it.request].end for it in done if it.request in loaded],
    }


def _fronts(decisions: Sequence[DispatchDecision]) -> Block | None:
    """A chart with a slider through the decisions, which begins at the one with the most vehicles to choose from."""
    shown = decisions[:: -(-len(decisions) // _MOST_FRONTS) or 1]
    if not shown:
        return None
    views = [_view(decision) for decision in shown]
    first = max(range(len(shown)), key=lambda number: len(set(shown[number].vehicles)))
    looks: tuple[dict[str, Any], ...] = (
        {"name": "front", "mode": "lines+markers", "line": {"color": colour(0), "width": 1, "shape": "hv"}},
        {"name": "chosen", "mode": "markers", "marker": {"color": colour(1), "size": 14, "symbol": "diamond"}},
    )
    traces = [
        {"type": "scatter", "hoverinfo": "x+y+text", **look, **{key: both[n] for key, both in views[first].items()}}
        for n, look in enumerate(looks)
    ]
    steps = [
        {"method": "restyle", "args": [view], "label": plain(f"{it.request} at {wording.seconds(it.time)}, by {it.by}")}
        for it, view in zip(shown, views, strict=True)
    ]
    hidden = {"font": {"color": "rgba(0,0,0,0)", "size": 1}, "ticklen": 0, "minorticklen": 0}
    slider = {
        "active": first,
        "steps": steps,
        "pad": {"t": 44},
        "currentvalue": {"font": {"color": "#334155", "size": 12}},
    }
    layout = {
        "xaxis": axis("User cost per call"),
        "yaxis": axis("Operator cost per call"),
        "sliders": [slider | hidden],
        "height": 340,
    }
    return chart("The front of each decision", traces, layout, caption="Drag the slider to see another decision.")


def _view(decision: DispatchDecision) -> dict[str, list[list[Any]]]:
    """The front, thinned if it is long, and the chosen point."""
    some = np.linspace(0, len(decision.costs) - 1, _MOST_POINTS).round().astype(int).tolist()
    both = sorted({*some, decision.chosen}), [decision.chosen]
    return {
        "x": [[round(decision.costs[n][0], 2) for n in points] for points in both],
        "y": [[round(decision.costs[n][1], 2) for n in points] for points in both],
        "text": [[plain(decision.vehicles[n]) for n in points] for points in both],
    }
