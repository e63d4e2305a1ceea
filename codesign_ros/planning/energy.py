"""All that a run of a plan is expected to draw."""

import math
from itertools import pairwise

from codesign_ros.model.fleet import Vehicle
from codesign_ros.model.plan import EnergyParts, Plan, Stop, Totals
from codesign_ros.model.scenario import Scenario
from codesign_ros.paths.layout import layout_of
from codesign_ros.vehicles.legs import leg_model


def with_energy(scenario: Scenario, plan: Plan) -> Plan:
    """The plan with the energy of its totals, and the parts of that, worked out from its stops as they now are."""
    stops_of = {route.vehicle: route.stops for route in plan.routes}
    until = max([scenario.open_until, *(stops[-1].end for stops in stops_of.values() if stops)])
    legs = [stop.leg for stops in stops_of.values() for stop in stops if stop.leg] + [move.leg for move in plan.moves]
    parts = EnergyParts(
        drive=sum(leg.energy - leg.saving for leg in legs),
        holding=sum(_holding(scenario, vehicle, stops_of.get(vehicle.id, ()), until) for vehicle in scenario.fleet),
        work=plan.work,
        idle=sum(power * max(until - since, 0.0) for since, power in idle_draws(scenario)),
        until=until,
    )
    totals = (plan.totals or Totals()).model_copy(update={"energy": parts.total, "energy_parts": parts})
    return plan.model_copy(update={"totals": totals})


def planned_energy(scenario: Scenario, plan: Plan) -> float:
    """The joules to set beside a run's, also for a plan whose totals count only its legs."""
    totals = plan.totals if plan.totals and plan.totals.energy_parts else with_energy(scenario, plan).totals
    assert totals is not None
    return totals.energy


def idle_draws(scenario: Scenario) -> list[tuple[float, float]]:
    """For each vehicle with a battery, in use or not: the time from which it draws power, and the watts."""
    batteries = ((vehicle, scenario.vehicle_types[vehicle.type].battery) for vehicle in scenario.fleet)
    return [(it.shift[0] if it.shift else 0.0, battery.idle_power) for it, battery in batteries if battery]


def _holding(scenario: Scenario, vehicle: Vehicle, stops: tuple[Stop, ...], until: float) -> float:
    """The joules for standing still in the forecast weather, facing the way that it came or that the site asks."""
    if not any(scenario.forecast.flows):
        return 0.0
    power = leg_model(scenario, vehicle.type).holding_power
    heading = layout_of(scenario).start_or_site(vehicle.id, stops[0].site if stops else scenario.sites[0].id)[1]
    energy = 0.0
    since = 0.0
    for before, stop in pairwise(stops):
        if stop.leg is None or not stop.leg.distance or len(stop.leg.path) < 2:
            continue
        energy += power(heading) * (before.depart - since)
        since = before.depart + stop.leg.duration
        (x, y), (next_x, next_y) = stop.leg.path[-2:]
        docking = scenario.site[stop.site].heading if stop.request else None
        heading = math.atan2(next_y - y, next_x - x) if docking is None else docking
    return energy + power(heading) * max(until - since, 0.0)
