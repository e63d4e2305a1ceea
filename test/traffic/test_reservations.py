"""Reserved ground by itself, with vehicles that hop from piece to piece whenever they like."""

import random
from itertools import combinations

import pytest

from codesign_ros.model.scenario import parse_scenario
from codesign_ros.traffic.reservations import Reservations
from support.floors import cells_of, floor, name
from support.ways import Fleet, polygon_of

HALL = [".....", ".#.#.", ".....", ".#.#.", "....."]


@pytest.mark.parametrize("seed", range(6))
def test_however_late_vehicles_are_none_share_ground_and_all_finish(seed):
    chance = random.Random(seed)
    cells = sorted(cells_of(HALL))
    fleet = Fleet(floor(HALL, chance.sample(cells, 5)))
    ways = fleet.first_ways({vehicle: [name(cell) for cell in chance.sample(cells, 2)] for vehicle in fleet.starts})
    ground = Reservations(ways)
    polygons = {vehicle: [polygon_of(shape) for shape in way.pieces.shapes] for vehicle, way in ways.items()}
    eagerness = [chance.uniform(0.05, 1) for _ in ways]
    assert sum(way.firm for way in ways.values()) > 50

    for _ in range(20_000):
        (vehicle,) = chance.choices(list(ways), eagerness)
        way = ways[vehicle]
        front = way.front
        if chance.random() < 0.5:
            ground.acquire(vehicle, min(way.front + chance.randint(1, 4), way.firm - 1))
        else:
            ground.release(vehicle, way.rear)
        for one, other in combinations(ways, 2) if way.front > front else ():
            for own in polygons[one][ways[one].rear : ways[one].front + 1]:
                theirs = polygons[other][ways[other].rear : ways[other].front + 1]
                assert all(own.intersection(piece).area < 1e-5 for piece in theirs if own.intersects(piece))
        if all(way.rear == way.firm - 1 for way in ways.values()):
            return
    pytest.fail("they are locked in")


def test_two_vehicles_that_are_found_in_one_mutex_group_leave_it_in_turn():
    lanes = [{"points": [[0, y], [4, y]], "mutex": "hall"} for y in (0, 5)]
    lanes += [{"points": [[4, y], [8, y]]} for y in (0, 5)]
    scenario = {
        "format": 1,
        "map": {"lanes": lanes},
        "sites": [{"id": f"s{y}", "x": 8, "y": y} for y in (0, 5)],
        "vehicle_types": {"amr": {"model": "amr"}},
        "fleet": [{"id": f"v{y}", "type": "amr", "start": f"s{y}"} for y in (0, 5)],
    }
    fleet = Fleet(parse_scenario(scenario))
    fleet.starts = {"v0": (1.0, 0.0, 0.0), "v5": (1.0, 5.0, 0.0)}
    ways = fleet.first_ways({"v0": ["s0"], "v5": ["s5"]})
    assert all(way.stops[way.firm - 1] for way in ways.values())
    ground = Reservations(ways)
    assert sorted(ground.acquire(vehicle, 2) is None for vehicle in ways) == [False, True]
