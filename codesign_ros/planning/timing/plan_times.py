"""The times of a plan's stops, as the timing stage has them."""

from itertools import pairwise

from codesign_ros.model.plan import Plan
from codesign_ros.model.scenario import Scenario
from codesign_ros.planning.timing.columns import Times


def times_of(scenario: Scenario, plan: Plan) -> dict[str, Times]:
    """For one of our own plans."""
    times = {}
    for route in plan.routes:
        battery = scenario.type_of(route.vehicle).battery
        full = battery.capacity if battery else 0.0
        for before, stop in pairwise(route.stops):
            assert stop.id is not None and stop.leg is not None
            charges = (full * stop.soc.start, full * stop.soc.end) if stop.soc else None
            times[stop.id] = Times(
                before.depart, stop.leg.duration, stop.arrive, stop.start, stop.end, stop.buffer, charges
            )
    return times
