"""What an Open-RMF file forbids: ground with no floor, reversing lanes, and a second vehicle in a mutex group."""

import json
import math
import random
from itertools import product

import numpy as np
import pytest
import shapely

from codesign_ros import simulate
from codesign_ros.errors import InputError
from codesign_ros.formats.load import load_scenario
from codesign_ros.planning.travel import Travel
from support.run_checks import faults

BOTH_WAYS = {"bidirectional": [4, True]}


def building(vertices, lanes, lifts=None, **level):
    """A vertex is x, y and its parameters, and is named after its number."""
    rows = [[x, y, 0, f"p{number}", *more] for number, (x, y, *more) in enumerate(vertices)]
    levels = {"L1": {"vertices": rows, "lanes": lanes} | level}
    return {"coordinate_system": "cartesian_meters", "levels": levels, "lifts": lifts}


def load(folder, drawing, starts, trips=(), model="amr", chart=None):
    """Starts and the ends of trips are numbers of vertices."""
    sites = dict.fromkeys([*starts, *(vertex for trip in trips for vertex in trip)])
    data = {
        "format": 1,
        "map": {"file": "b.yaml"} | (chart or {}),
        "sites": [{"id": f"p{vertex}", "at": f"p{vertex}"} for vertex in sites],
        "vehicle_types": {"t": {"model": model, "capacity": 1}},
        "fleet": [{"id": f"v{n}", "type": "t", "start": f"p{vertex}"} for n, vertex in enumerate(starts)],
        "requests": [{"id": f"r{n}", "from": f"p{a}", "to": f"p{b}", "load": 1} for n, (a, b) in enumerate(trips)],
    }
    (folder / "b.yaml").write_text(json.dumps(drawing))
    (folder / "s.json").write_text(json.dumps(data))
    return load_scenario(folder / "s.json")


def triangle(direct, **more):
    """A lane of 8 m from vertex 0 to vertex 1, and a way round of 10 m."""
    vertices = [(0, 0), (8, 0), (4, 3), *more.pop("corners", ())]
    return building(vertices, [[0, 1, direct], [0, 2, BOTH_WAYS], [2, 1, BOTH_WAYS]], **more)


def there_and_back(scenario):
    network = Travel(scenario).network("t")
    return network.path((0, 0), 0.0, (8, 0), None).length, network.path((8, 0), math.pi, (0, 0), None).length


@pytest.mark.parametrize(
    ("direct", "expected"),
    [
        (BOTH_WAYS | {"orientation": [1, ""]}, (8, 8)),
        (BOTH_WAYS | {"orientation": [1, "forward"]}, (8, 10)),
        (BOTH_WAYS | {"orientation": [1, "backward"]}, (10, 8)),
        ({"orientation": [1, "backward"]}, (10, 10)),
    ],
)
def test_a_lane_is_not_driven_where_its_orientation_means_reversing(tmp_path, direct, expected):
    assert there_and_back(load(tmp_path, triangle(direct), [0])) == pytest.approx(expected, abs=0.3)


def test_a_lane_over_a_gap_in_the_floors_is_not_used(tmp_path):
    corners = [(-2, -2), (3.5, -2), (3.5, 1), (4.5, 1), (4.5, -2), (10, -2), (10, 5), (-2, 5)]
    scenario = load(tmp_path, triangle(BOTH_WAYS, corners=corners, floors=[{"vertices": [*range(3, 11)]}]), [0])
    assert there_and_back(scenario) == pytest.approx((10, 10), abs=0.3)
    assert scenario.ground.obstruction((-2.05, 0)) and scenario.ground.obstruction((20, 0))


def test_a_lane_through_a_lift_shaft_is_not_used(tmp_path):
    lift = {"x": 4, "y": 0, "yaw": 0, "width": 1.5, "depth": 1.5, "level_doors": {"L1": ["door"]}}
    scenario = load(tmp_path, triangle(BOTH_WAYS, lifts={"lift": lift}), [0])
    assert there_and_back(scenario) == pytest.approx((10, 10), abs=0.3)


def test_a_nav_graph_keeps_its_rules(tmp_path):
    vertices = [[0, 0, {"name": "p0"}], [8, 0, {"mutex": "bay"}], [4, 3, {}], [4, -1, {"lift": "lift"}]]
    lanes = [[0, 1, {"orientation_constraint": "backward"}], [1, 0, {"mutex": "aisle"}], [0, 2, {}], [2, 1, {}]]
    graph = {"building_name": "b", "levels": {"L1": {"vertices": vertices, "lanes": [*lanes, [0, 3, {}], [3, 1, {}]]}}}
    scenario = load(tmp_path, graph, [0])
    assert there_and_back(scenario) == pytest.approx((10, 8), abs=0.3)
    assert (scenario.map.lanes[1].mutex, scenario.map.places[1].mutex) == ("aisle", "bay")


def most_at_once(run, regions):
    """Of the vehicles whose centres are in any of these."""
    region, times = shapely.union_all(regions), np.arange(0, run.summary["sim_time"], 0.1)
    tracks = [[np.interp(times, track["t"], track[axis]) for axis in "xy"] for track in run.trajectories.values()]
    return sum(shapely.contains_xy(region, x, y).astype(int) for x, y in tracks).max()


def lane_region(start, end):
    return shapely.LineString([start, end]).buffer(0.3, cap_style="flat").buffer(-0.1)


def test_two_lanes_of_one_group_take_one_vehicle_at_a_time(tmp_path):
    vertices = [(x, y) for y in (0, 5) for x in (0, 2, 8, 10)]
    shared = BOTH_WAYS | {"mutex": [1, "hall"]}
    lanes = [[first + n, first + n + 1, shared if n == 1 else BOTH_WAYS] for first in (0, 4) for n in range(3)]
    run = simulate(load(tmp_path, building(vertices, lanes), [0, 4], [(0, 3), (4, 7)]))
    assert faults(run.summary) == []
    assert most_at_once(run, [lane_region((2, y), (8, y)) for y in (0, 5)]) == 1


def random_floor(folder, seed):
    """A grid with two groups of lanes and vertices, and sites anywhere on it, inside the groups too."""
    draw = random.Random(seed)
    points = [(4 * x, 4 * y) for x, y in product(range(3), range(3))]
    pairs = [(a, b) for a, b in product(range(9), repeat=2) if a < b and math.dist(points[a], points[b]) == 4]
    lane_groups = [draw.choice(["", "", "one", "two"]) for _ in pairs]
    vertex_groups = [draw.choice(["", "", "", "one", "two"]) for _ in points]
    vertices = [(*point, {"mutex": [1, group]}) for point, group in zip(points, vertex_groups)]
    lanes = [[*pair, BOTH_WAYS | {"mutex": [1, group]}] for pair, group in zip(pairs, lane_groups)]
    regions = {
        name: [lane_region(points[a], points[b]) for (a, b), group in zip(pairs, lane_groups) if group == name]
        + [shapely.Point(point).buffer(0.3) for point, group in zip(points, vertex_groups) if group == name]
        for name in ("one", "two")
    }
    trips = [draw.sample(range(9), 2) for _ in range(4)]
    return load(folder, building(vertices, lanes), draw.sample(range(9), 3), trips), regions


@pytest.mark.parametrize("seed", range(2))
def test_a_fleet_finishes_with_never_two_in_a_group(tmp_path, seed):
    scenario, regions = random_floor(tmp_path, seed)
    run = simulate(scenario)
    assert faults(run.summary) == []
    assert max(most_at_once(run, shapes) for shapes in regions.values()) == 1


@pytest.mark.parametrize(
    ("more", "expected"),
    [({"model": "point"}, "no size reserves no ground"), ({"chart": {"confined": False}}, "confined: must be true")],
)
def test_mutex_groups_are_refused_where_no_ground_is_reserved(tmp_path, more, expected):
    with pytest.raises(InputError, match=expected):
        load(tmp_path, triangle({"mutex": [1, "hall"]}), [0, 1], **more)
