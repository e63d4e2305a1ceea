"""The report of a vehicle's co-design: the vehicle beside the preset one, the rounds, and the control of its legs."""

from collections.abc import Iterator

from codesign_ros.studies.vehicle.agreement import VehicleStudy
from codesign_ros.views import charts, wording
from codesign_ros.views.blocks import Tile, colour, notice, table, tiles
from codesign_ros.views.page import page
from codesign_ros.views.provenance import versions_table

_MOST_LEGS = 200  # whose control is drawn


def _money(amount: float) -> str:
    return f"{amount:,.2f}" if amount >= 1 else f"{amount:.3g}"


_FIGURES = {
    "thrust": ("Thrust ahead", lambda newtons: f"{newtons / 1e3:,.1f} kN" if newtons >= 1e4 else f"{newtons:,.1f} N"),
    "battery": ("Battery", wording.energy),
    "mass": ("Mass", "{:,.1f} kg".format),
    "top_speed": ("Top speed", "{:.2f} m/s".format),
    "price": ("Price of what is chosen", _money),
    "energy": ("Planned energy", wording.energy),
    "lateness": ("Planned lateness", wording.seconds),
    "unserved": ("Unserved requests", "{:.0f}".format),
    "capital": ("Purchases, for one run", _money),
    "running": ("Cost of the plan", _money),
    "cost": ("Total cost", _money),
}


def vehicle_rows(study: VehicleStudy) -> list[list[str]]:
    """The first row holds the headings."""
    pair = study.preset, study.designed
    shown = [key for key in _FIGURES if key == "lateness" or any(figures[key] for figures in pair)]
    rows = [[_FIGURES[key][0], *(_FIGURES[key][1](figures[key]) for figures in pair)] for key in shown]
    return [["Figure", "Preset", "Co-designed"], *rows]


def vehicle_remarks(study: VehicleStudy) -> Iterator[str]:
    if not study.converged:
        yield f"Not converged: {study.reason}. This is the best design that was found."
    if study.limits:
        yield f"The design is held by {' and '.join(study.limits)}; a wider range might cost less."
    yield "These costs are on paper. A smaller vehicle has less in hand for delays, so run the new scenario."


def vehicle_design_html(study: VehicleStudy, type_name: str) -> str:
    headings, *rows = vehicle_rows(study)
    agreed = Tile(
        "Plan and design agree", "yes" if study.converged else "no", wording.counted(len(study.history), "round")
    )
    rounds = [
        [
            str(step["iteration"]),
            *(_FIGURES[key][1](step[key]) if step[key] else "" for key in ("thrust", "battery")),
            _money(step["objective"]),
            f"{step['residuals']['design']:.1%}",
        ]
        for step in study.history
    ]
    legs = list(enumerate(study.profiles[:_MOST_LEGS]))
    speeds = [charts.ChartLine(leg.stop, leg.time, leg.speed, colour(n)) for n, leg in legs]
    drives = [charts.ChartLine(leg.stop, leg.time, leg.drive, colour(n)) for n, leg in legs]
    since = "Time under way (s)"
    caption = "The optimal control of each leg in the last round, without its turns."
    blocks = [
        tiles(
            [
                Tile("Total cost", _money(study.designed["cost"]), "for one run of the scenario"),
                Tile("Gain over the preset", f"{study.gain:.1%}", "on paper"),
                agreed._replace(tone="good" if study.converged else "bad"),
            ]
        ),
        *map(notice, vehicle_remarks(study)),
        table("Design", headings, rows, wide=False),
        table(
            "Rounds",
            ("Round", "Thrust", "Battery", "Total cost", "Change proposed"),
            rounds,
            caption="These plans allow for the margin.",
            wide=False,
        ),
        charts.lines("Speed", "Speed (m/s)", speeds, x_title=since, caption=caption),
        charts.lines("Drive", "Share of the limit", drives, x_title=since, caption=caption),
        versions_table(),
    ]
    return page(f"Co-design of {type_name}", f"For {study.scenario.name}", blocks)
