"""Small floors on which making way takes several moves, or work must go to another vehicle."""

import pytest

import codesign_ros
from codesign_ros.model.scenario import parse_scenario
from support.run_checks import faults

SLOW_CLOCK = {"model": "amr", "parameters": {"period": 0.5}}


def pinned(number, origin, destination, vehicle, **more):
    return {"id": f"r{number}", "from": origin, "to": destination, "service": 2, "vehicle": vehicle} | more


def test_three_robots_pass_each_other_in_a_corridor_by_its_one_pocket():
    places = {"west": (0, 1.5), "middle": (4, 3), "east": (14, 12.5)}
    scenario = {
        "format": 1,
        "map": {"boundary": [[-1, -1], [15, 5]], "obstacles": [[[-1, 1], [6, 5]], [[8, 1], [15, 5]]]},
        "sites": [{"id": site, "x": x, "y": 0, "parking": [[home, 0]]} for site, (x, home) in places.items()]
        + [{"id": "beyond", "x": 10.5, "y": 0}],
        "vehicle_types": {"amr": SLOW_CLOCK},
        "fleet": [{"id": f"v{n}", "type": "amr", "start": site} for n, site in enumerate(places)],
        "requests": [
            pinned(0, "west", "east", "v0"),
            pinned(1, "middle", "beyond", "v1"),
            pinned(2, "east", "west", "v2"),
        ],
    }
    assert faults(codesign_ros.simulate(parse_scenario(scenario)).summary) == []


def test_robots_that_have_parked_on_a_one_way_ring_move_on_for_new_work():
    ring = ["s0", [8, 2], "s1", "s2", [8, 10], "s3", "s0"]
    sites = {"s0": (2, 2), "s1": (14, 2), "s2": (14, 10), "s3": (2, 10), "s4": (8, 6)}
    trips = [("s4", "s0", 0), ("s4", "s0", 30), ("s4", "s1", 0), ("s0", "s1", 89), ("s2", "s3", 70), ("s3", "s0", 0)]
    lanes = [{"points": ring, "one_way": True}, {"id": "cut", "points": [[8, 2], "s4", [8, 10]], "one_way": True}]
    scenario = {
        "format": 1,
        "map": {"lanes": lanes},
        "sites": [{"id": site, "x": x, "y": y} for site, (x, y) in sites.items()],
        "vehicle_types": {
            "small": {"model": "amr", "capacity": 1},
            "big": {"model": "amr", "capacity": 1, "parameters": {"length": 1.4, "width": 0.9}},
        },
        "fleet": [
            {"id": f"v{n}", "type": ("small", "big")[n % 2], "start": site}
            for n, site in enumerate(["s0", "s4", "s1", "s3"])
        ],
        "requests": [
            {"id": f"r{n}", "from": origin, "to": destination, "service": 4, "announced": at}
            for n, (origin, destination, at) in enumerate(trips)
        ],
        "events": [{"at": 38, "close": "cut"}, {"at": 98, "open": "cut"}],
    }
    assert faults(codesign_ros.simulate(parse_scenario(scenario), plant="quick").summary) == []


@pytest.mark.parametrize("plant", ["own", "quick"])
def test_urgent_work_goes_to_an_idle_robot_and_not_to_one_that_stands_behind_another(plant):
    scenario = {
        "format": 1,
        "map": {"lanes": [{"points": [[0, 0], [80, 0]]}]},
        "sites": [{"id": f"s{x}", "x": x, "y": 0} for x in (0, 4, 20, 30, 36, 80)],
        "vehicle_types": {"amr": SLOW_CLOCK},
        "fleet": [
            {"id": name, "type": "amr", "start": f"s{x}"} for name, x in (("lead", 4), ("tail", 0), ("spare", 80))
        ],
        "requests": [
            pinned(0, "s4", "s20", "lead"),
            pinned(1, "s0", "s30", "tail"),
            {"id": "urgent", "from": "s30", "to": "s36", "announced": 100, "due": 220},
        ],
        "events": [{"at": 14, "vehicle": "lead", "stop_for": 250}],
    }
    run = codesign_ros.simulate(parse_scenario(scenario), plant=plant)
    (delivery,) = (it for it in run.services if (it["request"], it["action"]) == ("urgent", "delivery"))
    assert faults(run.summary) == []
    assert delivery["vehicle"] == "spare" and delivery["start"] <= 220
