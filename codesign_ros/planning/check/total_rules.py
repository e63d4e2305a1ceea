"""The totals that a plan claims are those of its routes."""

from collections.abc import Iterator

from codesign_ros.model.actions import StopAction
from codesign_ros.model.plan import Leg, Plan
from codesign_ros.model.scenario import Scenario
from codesign_ros.planning.check.energy_rules import check_energy_parts
from codesign_ros.planning.check.people_rules import cost_of_people
from codesign_ros.planning.check.request_rules import lateness
from codesign_ros.planning.check.trips import Trip
from codesign_ros.planning.check.violation import Rounding, Violation, allowance, figure
from codesign_ros.planning.check.ways import Ways

_COST_SLACK = 0.01  # a share; a planner may read a leg's cost off a curve through a few speeds


def check_totals(
    scenario: Scenario, plan: Plan, trips: list[Trip], ways: Ways, rounding: Rounding
) -> Iterator[Violation]:
    if plan.totals is None:
        return
    legs = [checked for trip in trips for checked in trip.stops[1:] if checked.stop.leg or checked.least_distance]
    blur = max(rounding.step, 1e-4)
    # Each is the sum, its own error, and whether it is exact or only a lower bound.
    sums = {
        "vehicles": (sum(trip.in_use for trip in trips), 0.0, True),
        "lateness": (sum(lateness(trips, rounding).values()), blur * len(scenario.requests), True),
        "distance": (
            sum(checked.distance for checked in legs),
            rounding.step * sum(checked.stop.leg is not None for checked in legs) / 2,
            ways.exact or all(checked.claim("distance") is not None for checked in legs),
        ),
        "energy": (
            sum(checked.claim("energy") or 0.0 for checked in legs),
            blur * len(legs),
            all(checked.claim("energy") is not None for checked in legs),
        ),
    }
    if (parts := plan.totals.energy_parts) is not None:
        yield from check_energy_parts(scenario, parts, plan.moves, trips, ways, rounding)
        sums["energy"] = (parts.total, blur, True)
    if all(
        checked.claim(field) is not None for checked in legs for field in ("distance", "duration", "speed", "energy")
    ):
        cost = _cost(scenario, plan, trips, ways)
        sums["cost"] = (cost, _COST_SLACK * cost, True)
    for name, (value, error, exact) in sums.items():
        claimed = getattr(plan.totals, name)
        margin = error + allowance(claimed)
        if name in plan.totals.model_fields_set and (claimed < value - margin or (exact and claimed > value + margin)):
            found = f"{'' if exact else 'at least '}{figure(value)}"
            yield Violation("totals", f"the plan claims {figure(claimed)} as its {name}, but its routes give {found}")


def _cost(scenario: Scenario, plan: Plan, trips: list[Trip], ways: Ways) -> float:
    prices = scenario.objective
    missed = [scenario.request[item.request] for item in plan.unserved if item.request in scenario.request]
    cost = sum(request.reward or 0.0 for request in missed) + cost_of_people(scenario, plan)
    cost += prices.balance * max((trip.duration for trip in trips), default=0.0)
    cost += (prices.lateness or 0.0) * sum(lateness(trips, Rounding(0.0)).values())
    for trip in trips:
        kind = trip.kind
        idle = trip.duration
        for checked in trip.stops[1:]:
            stop = checked.stop
            leg = checked.stop.leg or Leg()
            mass = ways.legs(trip.vehicle).model.mass + checked.payload
            per_metre = prices.mass_distance * mass + prices.speed_squared_distance * leg.speed * leg.speed
            cost += (per_metre + prices.distance + kind.distance_cost) * leg.distance
            cost += (prices.travel_time + kind.time_cost) * leg.duration + prices.energy * leg.energy / 3.6e6
            cost += prices.power_squared * leg.power_squared
            idle -= leg.duration + (stop.end - stop.start) * (stop.action != StopAction.CHARGE) + stop.buffer
            if checked.task and checked.task.asap:
                cost += (prices.haste or 0.0) * (stop.start - checked.task.request.release)
        cost += (kind.fixed_cost + prices.vehicle) * trip.in_use
        cost += prices.duration * trip.duration + prices.waiting * max(idle, 0.0)
    return cost
