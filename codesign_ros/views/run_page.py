"""The report of one run or bag."""

from collections.abc import Iterator, Sequence

import numpy as np

from codesign_ros.formats.scenario_file import scenario_text
from codesign_ros.model.scenario import Scenario
from codesign_ros.vehicles.dynamics import Array
from codesign_ros.views import gantt, measures, wording
from codesign_ros.views.blocks import Block, colour, listing, notice, table, tiles
from codesign_ros.views.charts import ChartLine, lines
from codesign_ros.views.dispatch_blocks import dispatch_blocks
from codesign_ros.views.fleet_map import POSES_PER_PAGE, fleet_map
from codesign_ros.views.history import History
from codesign_ros.views.outcomes import outcomes_of
from codesign_ros.views.page import page
from codesign_ros.views.people import people_blocks
from codesign_ros.views.provenance import settings_of, versions_table
from codesign_ros.views.request_table import request_table

_MODES = {"ros": "over ROS", "in-process": "in process"}
_ENERGY = {
    "measured": "Measured at the batteries.",
    "modelled": "From the vehicle models, not measured.",
    "mixed": "Partly measured and partly modelled: see Recordings.",
}
_LISTED_ITEMS = 2000  # requests and sites; a larger scenario is not copied into the page


def run_html(history: History, below_map: Sequence[Block | None] = (), twin: History | None = None) -> str:
    """The page of one run. `twin` is a simulation of the same fleet, to be laid over the map and the charts."""
    scenario = history.scenario
    blocks = [*notices(history), tiles(measures.headlines(history)), run_map("Map", history, twin=twin), *below_map]
    if scenario is not None:
        planned = gantt.planned_activities(history.plan) if history.plan else []
        blocks.append(gantt.by_vehicle(scenario, planned, history.travels + history.services + _gaps(history)))
        blocks.append(gantt.by_berth(scenario, planned, history.services))
        blocks += people_blocks(scenario, history.plan, history.summary)
    blocks += dispatch_blocks(history) + _charts(history, twin)
    if scenario is not None:
        blocks.append(request_table(outcomes_of(history), history.plan, history.services))
        blocks.append(table("Settings", ("Setting", "Value"), settings_of(scenario).items(), wide=False))
    else:
        blocks.append(table("Topics", ("Topic", "Type"), history.topics.items(), wide=False))
    blocks.append(versions_table(history.summary.get("versions")))
    if scenario is not None and len(scenario.sites) + len(scenario.requests) <= _LISTED_ITEMS and not scenario.matrices:
        blocks.append(listing("The whole scenario", scenario_text(scenario)))
    return page(scenario.name if scenario else history.name, description(history), blocks)


def description(history: History) -> str:
    if (scenario := history.scenario) is None:
        return "A bag"
    mode = "live" if history.origins else history.summary.get("mode", "")
    parts = (wording.counted(len(scenario.fleet), "vehicle"), scenario.policy, f"seed {scenario.seed}")
    plant = "quick plant" if history.summary.get("plant") == "quick" else ""
    return " · ".join(filter(None, (*parts, _MODES.get(mode, mode), plant)))


def notices(history: History, prefix: str = "") -> Iterator[Block]:
    outcome = history.summary.get("outcome")
    if outcome == "blocked":
        yield notice(f"{prefix}The fleet was blocked: {history.summary.get('reason')}.", "bad")
    elif outcome == "interrupted":
        yield notice(f"{prefix}The run was cut short after {wording.seconds(history.end)}.")
    yield from (notice(prefix + str(failure), "bad") for failure in history.summary.get("failed_services", ())[:10])
    yield from (notice(prefix + note) for note in history.notes)


def run_map(title: str, history: History, sharing: int = 1, twin: History | None = None) -> Block | None:
    """The run's map, or None if there is nothing to draw. `sharing` is the number of maps on the page."""
    if history.scenario is None and not history.tracks:
        return None
    caption = "Dashed lines are the first plan." if history.plan else ""
    caption = "Hollow hulls and dashed lines are the simulation." if twin else caption
    caption = caption if history.scenario else "Each track is in its own topic's frame."
    if history.intents:
        caption += " Dots are what a vehicle told its neighbours that it would do."
    if history.traffic:
        caption += " Grey hulls are other traffic."
    activities = history.pauses + history.travels + history.services if sharing == 1 else []
    return fleet_map(
        title,
        history.scenario,
        None if twin else history.plan,
        history.tracks,
        activities,
        twins=twin.tracks if twin else (),
        gaps=history.gaps,
        traffic=history.traffic,
        intents=history.intents if sharing == 1 else None,
        caption=caption if sharing == 1 else description(history),
        poses=POSES_PER_PAGE // sharing,
        wide=sharing == 1,
    )


def battery_chart(scenario: Scenario | None, charges: Sequence[ChartLine]) -> Block | None:
    kinds = scenario.vehicle_types.values() if scenario else ()
    reserves = sorted({100 * kind.battery.reserve for kind in kinds if kind.battery and kind.battery.reserve})
    chart = lines(
        "Battery", "State of charge (%)", charges, caption=("The red line is the reserve." if reserves else "")
    )
    if chart is not None:
        rule = {
            "type": "line",
            "xref": "paper",
            "x0": 0,
            "x1": 1,
            "line": {"color": "#bb2d2d", "width": 1, "dash": "dash"},
        }
        chart["layout"]["shapes"] += [rule | {"y0": level, "y1": level} for level in reserves]
        chart["layout"]["yaxis"]["range"] = [0, 102]
    return chart


def _gaps(history: History) -> list[gantt.GanttBar]:
    return [gantt.GanttBar(name, gantt.UNKNOWN, *span) for name, spans in history.gaps.items() for span in spans]


def _charts(history: History, twin: History | None) -> list[Block | None]:
    tracks = history.tracks
    errors = history.errors.items()
    names = [vehicle.id for vehicle in history.scenario.fleet] if history.scenario else [it.vehicle for it in tracks]
    colours = {name: colour(number) for number, name in enumerate(names)}
    unit, joules = wording.energy_unit(max((np.nan_to_num(track.energy[-1]) for track in tracks), default=0.0))

    def of_tracks(quantity: str, scale: float = 1.0) -> list[ChartLine]:
        own = [line(it.vehicle, it.t, getattr(it, quantity) * scale) for it in tracks]
        return own + [
            ChartLine(f"{it.vehicle}, simulated", it.t, getattr(it, quantity) * scale, colours[it.vehicle], "dot")
            for it in (twin.tracks if twin else ())
        ]

    def of_errors(quantity: str) -> list[ChartLine]:
        return [line(name, it.t, getattr(it, quantity)) for name, it in errors]

    def line(name: str, times: Array, values: Array) -> ChartLine:
        return ChartLine(name, times, values, colours[name], gaps=history.gaps.get(name, ()))

    closest = ChartLine("closest pair", *measures.separation(history), "#334155")
    has_requests = history.scenario is not None and not history.scenario.activities
    delivered = [ChartLine("delivered", *measures.deliveries(history), "#334155")] if has_requests else []
    return [
        lines("Speed", "Speed over ground (m/s)", of_tracks("speed")),
        lines(
            "Energy",
            f"Energy drawn ({unit})",
            of_tracks("energy", 1 / joules),
            caption=_ENERGY.get(history.energy_source, ""),
        ),
        lines("Tracking error across the path", "To the left of the path (m)", of_errors("cross_track")),
        lines("Tracking error along the path", "Ahead of the reference (m)", of_errors("along_track")),
        battery_chart(history.scenario, of_tracks("soc", 100)),
        lines("Separation", "Between the closest hulls (m)", [closest]),
        lines("Deliveries", "Requests delivered", delivered, steps=True),
    ]
