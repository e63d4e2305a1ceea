"""Robots where two cannot pass, in closed loop. The plant measures the hulls."""

import numpy as np
import pytest

from codesign_ros import Routing, simulate
from codesign_ros.model.scenario import parse_scenario
from codesign_ros.planning.timing import time_routes
from codesign_ros.planning.travel import Travel
from support.run_checks import faults
from support.traffic_cases import FAMILIES, random_case


def run(lanes, sites, jobs, *, parking, events=()):
    """`parking` is each robot's first place. `jobs` gives each its moves, such as "ab" from a to b."""
    requests = {name: [f"{name}{n}" for n in range(len(moves))] for name, moves in jobs.items()}
    scenario = parse_scenario(
        {
            "format": 1,
            "map": {"lanes": [{"id": name, "points": points} for name, points in lanes.items()]},
            "sites": [{"id": name, "x": x, "y": y} for name, (x, y) in sites.items()]
            + [{"id": f"home-{name}", "x": x, "y": y, "parking": [[x, y]]} for name, (x, y) in parking.items()],
            "vehicle_types": {"robot": {"model": "amr", "capacity": 1}},
            "fleet": [
                {"id": name, "type": "robot", "start": f"home-{name}", "end": f"home-{name}"} for name in parking
            ],
            "requests": [
                {"id": request, "from": move[0], "to": move[1], "service": 2}
                for name, moves in jobs.items()
                for request, move in zip(requests[name], moves)
            ],
            "events": events,
        }
    )
    routes = {name: [task for request in own for task in scenario.tasks_of[request]] for name, own in requests.items()}
    return simulate(scenario, time_routes(Travel(scenario), Routing(routes)))


def ends(result):
    return {row["request"]: row["end"] for row in result.services if row["action"] == "delivery"}


CORRIDOR = {"main": [[0, 0], [12, 0]], "west": [[2, 0], [2, 2]], "east": [[10, 0], [10, 2]]}
RING = {
    "south": [[0, 0], [12, 0]],
    "north": [[0, 0], [0, 5], [12, 5], [12, 0]],
    "west": [[0, 0], [-5, 0]],
    "east": [[12, 0], [17, 0]],
    "bay1": [[-2.5, 0], [-2.5, -2]],
    "bay2": [[14.5, 0], [14.5, -2]],
}
RING_SITES, RING_BAYS = {"a": (-5, 0), "b": (17, 0)}, {"p": (-2.5, -2), "q": (14.5, -2)}


def test_two_swap_berths_again_and_again_through_a_one_lane_corridor():
    jobs = {"p": ["ab", "ba", "ab"], "q": ["ba", "ab", "ba"]}
    result = run(CORRIDOR, {"a": (0, 0), "b": (12, 0)}, jobs, parking={"p": (2, 2), "q": (10, 2)})
    assert faults(result.summary) == []


def test_three_share_a_dead_end_with_berths_one_behind_the_other():
    lanes = {"main": [[0, 0], [18, 0]]} | {f"bay{x}": [[x, 0], [x, 2]] for x in (2, 4, 6)}
    sites = {"o": (0, 0), "a": (10, 0), "b": (14, 0), "c": (18, 0)}
    jobs = {"p": ["ca"], "q": ["bc"], "r": ["ac", "bo"]}
    assert faults(run(lanes, sites, jobs, parking={"p": (6, 2), "q": (4, 2), "r": (2, 2)}).summary) == []


@pytest.mark.parametrize("place", [(6, 0), (11.5, 0)], ids=["in the way", "on the goal"])
def test_an_idle_vehicle_moves_for_one_that_has_work(place):
    result = run(CORRIDOR, {"a": (0, 0), "b": (12, 0)}, {"p": ["ab"]}, parking={"p": (2, 2), "idle": place})
    assert faults(result.summary) == []
    assert abs(result.trajectories["idle"]["x"][-1] - place[0]) > 1


def test_a_layout_that_cannot_work_ends_and_says_who_waits_for_whom():
    result = run(
        {"main": [[0, 0], [12, 0]]}, {"a": (3, 0), "b": (12, 0)}, {"p": ["ab"]}, parking={"p": (0, 0), "q": (7, 0)}
    )
    assert not result.ok and result.summary["outcome"] == "blocked" and result.summary["collisions"] == 0
    assert result.summary["reason"] == "p waits for q on the way to b"


def test_a_stopped_vehicle_is_routed_round_and_keeps_nobody_from_its_berth():
    lanes, sites = RING | {"bay3": [[0, 4], [-2, 4]]}, RING_SITES | {"c": (3, 5), "d": (0, 2.5)}
    parking, stop = {"p": (-2.5, -2), "q": (-2, 4)}, {"at": 23, "vehicle": "p", "stop_for": 150}
    result = run(lanes, sites, {"p": ["ab"], "q": ["cd", "db"]}, parking=parking, events=[stop])
    assert faults(result.summary) == []
    assert 3 < np.interp(100, result.trajectories["p"]["t"], result.trajectories["p"]["x"]) < 9
    assert ends(result)["q1"] < 100 < 170 < ends(result)["p0"]


def test_a_closed_lane_is_avoided_and_used_again_once_it_is_open():
    events = [{"at": 3, "close": "south"}, {"at": 40, "open": "south"}]
    result = run(RING, RING_SITES, {"p": ["ab", "ba"]}, parking=RING_BAYS, events=events)
    assert faults(result.summary) == []
    track = result.trajectories["p"]
    in_south = (abs(track["x"] - 6) < 4) & (track["y"] < 1)
    assert track["y"][track["t"] < 40].max() > 4 and track["t"][in_south].min() > 40


def test_after_a_closure_splits_the_map_each_gets_the_work_on_its_own_side():
    lanes = {"west": [[-8, 0], [0, 0]], "bridge": [[0, 0], [6, 0]], "east": [[6, 0], [14, 0]]}
    lanes |= {"bay1": [[-2, 0], [-2, 2]], "bay2": [[8, 0], [8, 2]]}
    sites = {"a": (-8, 0), "b": (-5, 0), "c": (11, 0), "d": (14, 0)}
    events = [{"at": 1, "close": "bridge"}]
    result = run(lanes, sites, {"p": ["ab", "cd", "ad"]}, parking={"p": (-2, 2), "q": (8, 2)}, events=events)
    assert {(row["request"], row["vehicle"]) for row in result.services} == {("p0", "p"), ("p1", "q")}
    assert result.summary["reason"] == "p2: it cannot be served while bridge is closed"
    assert np.all(result.trajectories["p"]["x"] < 0.5) and not result.ok


def test_cargo_that_a_closure_cuts_off_is_delivered_when_the_lane_opens():
    lanes = {
        "west": [[-12, 0], [0, 0]],
        "bridge": [[0, 0], [4, 0]],
        "east": [[4, 0], [8, 0]],
        "bay": [[-9, 0], [-9, 2]],
    }
    events = [{"at": 16, "close": "bridge"}, {"at": 70, "open": "bridge"}]
    result = run(lanes, {"a": (-12, 0), "b": (8, 0)}, {"p": ["ab"]}, parking={"p": (-9, 2)}, events=events)
    assert faults(result.summary) == []
    assert result.services[0]["end"] < 16 and ends(result)["p0"] > 70


@pytest.mark.parametrize("seed", range(len(FAMILIES)), ids=[family.__name__ for family in FAMILIES])
def test_random_traffic_with_delays_and_disturbances(seed):
    assert faults(simulate(random_case(seed)).summary) == []
