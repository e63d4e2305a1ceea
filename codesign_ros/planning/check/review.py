"""Every rule, applied to one plan."""

from dataclasses import dataclass

from codesign_ros.model.plan import Plan
from codesign_ros.model.scenario import Scenario
from codesign_ros.planning.check.battery_rules import check_battery
from codesign_ros.planning.check.hull_rules import check_hulls
from codesign_ros.planning.check.meeting_rules import check_meetings
from codesign_ros.planning.check.people_rules import check_people
from codesign_ros.planning.check.request_rules import check_requests, lateness
from codesign_ros.planning.check.route_rules import check_trip
from codesign_ros.planning.check.site_rules import check_sites
from codesign_ros.planning.check.total_rules import check_totals
from codesign_ros.planning.check.trips import read_trips
from codesign_ros.planning.check.violation import Rounding, Violation
from codesign_ros.planning.check.ways import Ways


@dataclass(frozen=True)
class Review:
    """What the checker finds, with figures of its own."""

    violations: list[Violation]
    vehicles: int
    distance: float  # along the plan's legs, and the shortest possible where it gives none
    late: dict[str, float]  # seconds after a soft due time, by request
    unserved: dict[str, str]  # the plan's own reason, by request
    rounding: str | None = None  # of distances, where a route file has another convention than its instance


def review_plan(scenario: Scenario, plan: Plan) -> Review:
    scenario = _as_planned(scenario, plan)
    ways = Ways(scenario)
    rounding = Rounding.of(plan)
    trips, violations = read_trips(scenario, plan, ways)
    violations += check_requests(scenario, plan, trips, rounding)
    for trip in trips:
        violations += check_trip(scenario, trip, ways, rounding)
        violations += check_battery(scenario, trip, ways, rounding)
    violations += check_sites(scenario, plan, trips, rounding)
    violations += check_hulls(scenario, plan, trips, ways, rounding)
    violations += check_meetings(scenario, plan, trips, rounding)
    violations += check_people(scenario, plan, rounding)
    late = lateness(trips, rounding)
    violations += check_totals(scenario, plan, trips, ways, rounding)
    unserved = {item.request: item.reason for item in plan.unserved if item.request in scenario.request}
    return Review(violations, sum(trip.in_use for trip in trips), sum(trip.distance for trip in trips), late, unserved)


def _as_planned(scenario: Scenario, plan: Plan) -> Scenario:
    """A plan need not know of a request that is announced later. One that does is held to its rules."""
    named = {stop.request for route in plan.routes for stop in route.stops} | {item.request for item in plan.unserved}
    known = [request for request in scenario.requests if not request.announced or request.id in named]
    return scenario if len(known) == len(scenario.requests) else scenario.with_requests(known)


def check_plan(scenario: Scenario, plan: Plan) -> list[Violation]:
    """Every rule that the plan breaks. Being late on a soft due time, or listing a request as unserved, breaks none."""
    return review_plan(scenario, plan).violations
