"""A plan, drawn."""

from collections.abc import Iterator

from codesign_ros.model.plan import Plan
from codesign_ros.model.scenario import Scenario
from codesign_ros.planning.energy import planned_energy
from codesign_ros.views import gantt, wording
from codesign_ros.views.blocks import Tile, colour, tiles
from codesign_ros.views.charts import ChartLine
from codesign_ros.views.fleet_map import fleet_map, planned_motion
from codesign_ros.views.outcomes import Outcomes, lateness
from codesign_ros.views.page import page
from codesign_ros.views.people import people_blocks, people_tiles
from codesign_ros.views.provenance import versions_table
from codesign_ros.views.request_table import request_table
from codesign_ros.views.run_page import battery_chart


def plan_html(scenario: Scenario, plan: Plan) -> str:
    planned = gantt.planned_activities(plan)
    late = lateness(scenario, planned)
    motions = [planned_motion(scenario, route) for route in plan.routes if route.stops]
    blocks = [
        tiles(_headlines(scenario, plan, len(late))),
        fleet_map("Routes", scenario, plan, motions, planned, caption="Each leg is shown at an even speed."),
        gantt.by_vehicle(scenario, planned),
        gantt.by_berth(scenario, planned),
        *people_blocks(scenario, plan),
        battery_chart(scenario, list(_charges(scenario, plan))),
        request_table(Outcomes(scenario, {}, late), plan),
        versions_table(),
    ]
    return page(scenario.name, f"Plan · {plan.status}", blocks)


def _charges(scenario: Scenario, plan: Plan) -> Iterator[ChartLine]:
    colours = {vehicle.id: colour(number) for number, vehicle in enumerate(scenario.fleet)}
    for route in plan.routes:
        moments = [(stop, name) for stop in route.stops if stop.soc for name in ("arrive", "start", "end", "depart")]
        times = [getattr(stop, n) for stop, n in moments]
        charges = [100 * getattr(s.soc, n) for s, n in moments]
        yield ChartLine(route.vehicle, times, charges, colours[route.vehicle])


def _headlines(scenario: Scenario, plan: Plan, late: int) -> list[Tile]:
    total = len(scenario.requests)
    missed = any(scenario.request[item.request].mandatory for item in plan.unserved)
    found = [
        Tile("Served", f"{total - len(plan.unserved):,} of {total:,}", "requests", "bad" if missed else ""),
        Tile("Late", f"{late:,}", "requests", "warn" if late else ""),
    ]
    found = people_tiles(scenario, plan) if scenario.activities else found
    if chances := plan.on_time_chances:
        found.append(Tile("On time", f"{sum(chances.values()):,.1f} of {len(chances):,}", "expected"))
    if totals := plan.totals:
        found += [
            Tile("Vehicles", f"{totals.vehicles:,} of {len(scenario.fleet):,}", "in use"),
            Tile("Distance", wording.length(totals.distance)),
            Tile("Energy", wording.energy(planned_energy(scenario, plan)), wording.energy_parts(plan)),
            Tile("Cost", f"{totals.cost:,.2f}", "" if plan.bound is None else f"bound {plan.bound:,.2f}"),
        ]
    return found
