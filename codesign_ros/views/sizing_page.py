"""The report of a sizing study: the fleet to buy, cost against service, and the plan that shows it."""

from collections.abc import Iterator
from typing import Any

from codesign_ros.studies.sizing.answer import assumed
from codesign_ros.studies.sizing.study import Study
from codesign_ros.views import charts, gantt
from codesign_ros.views import sizing_text as text
from codesign_ros.views.blocks import Block, Tile, colour, notice, table, tiles
from codesign_ros.views.page import page
from codesign_ros.views.provenance import versions_table


def sizing_html(study: Study) -> str:
    market = study.market
    best = study.best
    scenario = market.scenario_for(best.design)
    planned = gantt.planned_activities(best.plans[0])
    (fleet_headings, *fleets), (cost_headings, *costs) = text.fleet_rows(study), text.cost_rows(study)
    blocks = [
        tiles(_headlines(study)),
        notice(" ".join(text.verdict(study)), "good" if study.is_met else "bad"),
        *map(notice, text.warnings(study)),
        _cost_against_service(study),
        table("Fleets", fleet_headings, fleets, caption="Each has a timed and checked plan."),
        table("Costs", cost_headings, costs, wide=False),
        _reliefs(study),
        table("Findings", ("",), ((sentence,) for sentence in text.findings(study))),
        gantt.by_vehicle(scenario, planned),
        gantt.by_berth(scenario, planned),
        table("Assumptions", ("",), ((sentence,) for sentence in assumed(study))),
        versions_table(),
    ]
    return page(f"Fleet for {market.scenario.name}", f"Sizing · {study.status}", blocks)


def _headlines(study: Study) -> Iterator[Tile]:
    market = study.market
    best = study.best
    wanted = f"{text.percent(market.level)} wanted"
    bound = "" if study.status == "infeasible" else f"bound {text.money(market, study.least_cost)}"
    yield Tile("Vehicles", f"{best.design.vehicles:,}", text.named(market, best.design))
    yield Tile(text.cost_title(market), text.money(market, best.cost), "proved" if study.is_proved else bound)
    yield Tile("On time on paper", text.percent(best.on_time), wanted, "good" if best.works_on_paper(market) else "bad")
    if best.trials:
        yield Tile("In the closed loop", text.percent(best.trials.on_time), wanted, "good" if study.is_met else "bad")


def _cost_against_service(study: Study) -> Block:
    market = study.market
    scale = text.scale(study.market)
    tested = [(it, it.trials) for it in study.candidates if it.trials]
    paper: dict[str, Any] = {
        "name": "On paper",
        "x": [scale * it.cost for it in study.candidates],
        "y": [100 * it.on_time for it in study.candidates],
        "hovertext": [charts.plain(text.label(market, it)) for it in study.candidates],
        "text": [str(it.design.vehicles) for it in study.candidates],
        "mode": "markers+text",
        "textposition": "top center",
        "marker": {"color": colour(0), "size": 13, "symbol": "circle-open", "line": {"width": 2}},
    }
    loop: dict[str, Any] = {
        "name": "In the closed loop",
        "x": [scale * it.cost for it, _ in tested],
        "y": [100 * trials.on_time for _, trials in tested],
        "hovertext": [charts.plain(text.label(market, it)) for it, _ in tested],
        "marker": {"color": colour(1), "size": 8},
        "error_y": {
            "array": [100 * (max(trials.shares) - trials.on_time) for _, trials in tested],
            "arrayminus": [100 * (trials.on_time - min(trials.shares)) for _, trials in tested],
            "color": colour(1),
        },
    }
    best = study.best
    chosen: dict[str, Any] = {
        "name": "Recommended" if study.is_met else "Closest",
        "x": [scale * best.cost],
        "y": [100 * (best.trials.on_time if best.trials else best.on_time)],
        "marker": {"color": colour(2), "size": 22, "symbol": "diamond-open", "line": {"width": 2}},
    }
    level = {"xref": "paper", "x0": 0, "x1": 1, "y0": 100 * market.level, "y1": 100 * market.level}
    layout = {
        "xaxis": charts.axis(text.cost_title(market), tickformat=",~r"),
        "yaxis": charts.axis("On time (%)"),
        "shapes": [
            {"type": "line", **level, "layer": "below", "line": {"color": "#64748b", "dash": "dash", "width": 1}}
        ],
        "height": 360,
    }
    common: dict[str, Any] = {"type": "scatter", "mode": "markers", "cliponaxis": False}
    traces = [common | trace for trace in (paper, *([loop] if tested else []), chosen)]
    caption = "Numbers count the vehicles, and the line is the service level." + (
        " Whiskers span the seeds." if tested else ""
    )
    return charts.chart("Cost against service", traces, layout, caption=caption, wide=True)


def _reliefs(study: Study) -> Block | None:
    if (limits := study.limits) is None:
        return None
    rows = [(name, text.percent(share)) for name, share in {"no change": limits.on_time, **limits.reliefs}.items()]
    caption = f"For {text.named(study.market, limits.design)}, which falls short. These figures are estimates."
    return table("What limits the service", ("With", "On time"), rows, caption=caption, wide=False)
