"""Hulls in open water: where they pass at a berth, and what giving way adds to a leg."""

import pytest

from codesign_ros.model.scenario import parse_scenario
from codesign_ros.planning.check import check_plan
from codesign_ros.planning.routing import Routing
from codesign_ros.planning.timing import time_routes
from codesign_ros.planning.travel import Travel


def timed(sites, starts, routes):
    """Each vehicle visits the sites of its route, as soon as it can. `sites` have a position and a parking place."""
    visits = {name: [f"{name}{n}" for n in range(len(route))] for name, route in routes.items()}
    scenario = parse_scenario(
        {
            "format": 1,
            "sites": [{"id": name, "x": x, "y": y, "parking": [spot]} for name, ((x, y), spot) in sites.items()],
            "vehicle_types": {"boat": {"model": "otter"}},
            "fleet": [{"id": name, "type": "boat", "start": site} for name, site in starts.items()],
            "requests": [
                {"id": request, "at": site, "service": 30}
                for name, route in routes.items()
                for request, site in zip(visits[name], route)
            ],
        }
    )
    tasks = {name: [scenario.tasks_of[request][0] for request in own] for name, own in visits.items()}
    plan = time_routes(Travel(scenario), Routing(tasks), trials=0)
    assert not check_plan(scenario, plan)
    return {stop.request: stop for route in plan.routes for stop in route.services}


def test_a_leg_past_a_parked_hull_takes_more_energy_but_no_more_time():
    def leg(aside):
        sites = {"west": ((0, 10), (0, 0)), "east": ((100, 0), (100, 10)), "quay": ((50, 30), (50, aside))}
        return timed(sites, {"a": "west", "b": "quay"}, {"a": ["east"]})["a0"].leg

    clear, further, near = leg(3), leg(20), leg(1)
    assert clear.energy == pytest.approx(further.energy) and near.duration == pytest.approx(clear.duration)
    assert clear.energy < near.energy < 1.2 * clear.energy


def test_the_next_user_of_a_berth_stays_further_off_if_the_last_one_leaves_towards_it():
    def handover(onward):
        sites = {
            "berth": ((0, 0), (0, 10)),
            "near": ((-20, 10), (-20, 0)),
            "far": ((70, 10), (70, 0)),
            "onward": (onward, (onward[0], onward[1] - 10)),
        }
        stops = timed(sites, {"a": "near", "b": "far"}, {"a": ["berth", "onward"], "b": ["berth"]})
        return stops["b0"].arrive - stops["a0"].end

    # Each has over 5 m more to go, at no more than 2 m/s.
    assert handover((100, -3)) > handover((0, -100)) + 5
