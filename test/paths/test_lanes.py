import math

import numpy as np
import pytest
import shapely

from codesign_ros.model.path import Path
from codesign_ros.planning.check.map_rules import MapRules
from codesign_ros.planning.travel import Travel
from codesign_ros.vehicles.bulk import access_for
from codesign_ros.vehicles.course import Course
from support.small_maps import SQUARE, hull, least_gap, network, random_roads, scenario, tightest_radius

LOOP = {"lanes": [{"points": SQUARE, "one_way": True}]}
LADDER = {"lanes": [{"id": "south", "points": SQUARE[:2]}, {"id": "north", "points": SQUARE[1:]}]}
SOUTH = frozenset({"south"})


def test_a_one_way_loop_is_driven_all_the_way_round():
    ways = network(LOOP, "point")
    assert ways.path((5, 0), 0, (8, 0), None).length == 3
    assert ways.path((8, 0), 0, (5, 0), None).length == 57


def test_a_place_beside_the_lanes_is_reached_from_the_nearest():
    assert network(LOOP, "point").path((5, -2), 0, (17, 6), None).length == 2 + 15 + 6 + 3


@pytest.mark.parametrize(("join", "length"), [(True, 10), (False, None)])
def test_lanes_that_cross_meet_unless_one_is_a_bridge(join, length):
    chart = {"lanes": [[[0, 5], [10, 5]], [[5, 0], [5, 10]]], "join_crossings": join}
    path = network(chart, "point").path((0, 5), 0, (5, 0), None)
    assert (path and path.length) == length


def test_the_quicker_lane_wins_over_the_shorter():
    def length(limit):
        chart = {"lanes": [{"points": SQUARE[:2], "speed_limit": limit}, {"points": SQUARE[1:]}]}
        return network(chart, "point").path((0, 0), 0, (20, 0), None).length

    assert (length(0.51), length(0.49)) == (20, 40)


def test_a_corner_is_rounded_but_not_into_a_wall():
    free = network(LOOP).path((15, 0), 0, (20, 5), None)
    assert not len(free.corners) and 9.5 < free.length < 10
    pillar = shapely.box(18, 0.45, 19.55, 2)
    walled = scenario(LOOP | {"obstacles": [[[18, 0.45], [19.55, 2]]]}, {"a": (0, 0)})
    travel = Travel(walled)
    path = travel.network("t").path((15, 0), 0, (20, 5), None)
    assert least_gap(path, 0, travel.legs["t"].model, pillar) > 0.03


def test_a_lane_that_is_too_narrow_for_a_vehicle_is_not_its_way():
    chart = LADDER | {"obstacles": [[[9, 0.35], [11, 1]]]}
    assert network(chart, "turtlebot4").path((2, 0), 0, (18, 0), None).length == 16
    assert network(chart, "amr").path((2, 0), 0, (18, 0), None).length > 40


def test_a_closed_lane_may_be_left_but_not_entered():
    ways = network(LADDER, "point")
    assert ways.path((0, 0), 0, (20, 0), None, closed=SOUTH).length == 40
    assert ways.path((5, 0), 0, (20, 0), None, closed=SOUTH).length == 15
    assert ways.path((0, 5), 0, (10, 0), None, closed=SOUTH) is None


@pytest.mark.parametrize(
    ("points", "expected"),
    [
        ([(0, 4), (0, 0), (20, 0)], 4),
        ([(0, 0), (20, 0)], 0),
        ([(5, 0), (20, 0), (20, 5)], None),
        ([(0, 4), (0, 0)], None),
    ],
)
def test_where_a_path_enters_a_closed_lane(points, expected):
    assert network(LADDER).first_closed(Path.through(points), SOUTH) == pytest.approx(expected)


def test_a_closed_zone_shuts_only_the_part_of_a_lane_that_it_covers():
    ways = network(LADDER | {"zones": [{"id": "works", "outline": [[9, -1], [11, 1]]}]}, "point")
    assert ways.path((0, 0), 0, (8, 0), None, closed=frozenset({"works"})).length == 8
    assert ways.path((0, 0), 0, (12, 0), None, closed=frozenset({"works"})).length == 48


def test_a_vehicle_turns_back_from_one_that_stands_in_its_lane():
    other = hull(10, 0, 0, 0.9, 0.6)
    path = network(LADDER).path((8.5, 0), 0, (15, 0), None, avoid=[other])
    assert path.length == pytest.approx(53.5, abs=1.6)
    assert network(LOOP).path((8.5, 0), 0, (15, 0), None, avoid=[other]) is None
    assert network(LOOP).path((2, 0), 0, (8.5, 0), None, avoid=[other]).length == 6.5


def test_a_robot_a_little_off_its_lane_slants_back_without_stopping():
    path = network(LOOP).path((5, 0.05), 0, (15, 0), None)
    assert not len(path.corners) and abs(Course(path, 0).turns[0]) < 0.3


def test_trucks_keep_right_and_pass_each_other_and_one_that_is_served():
    road = {"lanes": [{"points": [[0, 0], [300, 0], [500, 150]], "width": 6}], "lay_bys": True}
    travel = Travel(scenario(road, {"a": (50, 0), "b": (460, 120), "c": (200, 0)}, "truck"))
    ways = travel.network("t")
    a, b, c = (travel.layout.slot(site).point for site in "abc")
    there, back = ways.path(a, 0, b, None), ways.path(b, math.pi + 0.64, a, None)
    assert there.at(150)[1] == pytest.approx(-2) and back.at(back.length - 150)[1] == pytest.approx(2)
    middles = [shapely.LineString(path.between(60, path.length - 60).points) for path in (there, back)]
    assert middles[0].distance(middles[1]) > 1.3 * 2.5
    assert min(middle.distance(shapely.Point(c)) for middle in middles) > math.hypot(8, 2.5) / 2 + 1.25


def test_no_resting_place_is_on_a_lane_with_no_way_back():
    ways = network({"lanes": [SQUARE, {"points": [[20, 0], [30, 0]], "one_way": True}]})
    assert max(x for x, _ in ways.resting_places((19, 0), dedicated=False)) == 20


@pytest.mark.parametrize("seed", range(6))
def test_lengths_agree_with_floyd_and_warshall(seed):
    chart, _ = random_roads(seed)
    chart = {"lanes": [lane | {"speed_limit": None} for lane in chart["lanes"]]}
    nodes = sorted({tuple(point) for lane in chart["lanes"] for point in lane["points"]})
    lengths = np.where(np.eye(len(nodes)), 0.0, np.inf)
    for lane in chart["lanes"]:
        first, second = (nodes.index(tuple(point)) for point in lane["points"])
        lengths[first, second] = math.dist(*lane["points"])
        lengths[second, first] = np.inf if lane["one_way"] else lengths[first, second]
    for via in range(len(nodes)):
        lengths = np.minimum(lengths, lengths[:, [via]] + lengths[via])
    table = Travel(scenario(chart, {f"s{n}": node for n, node in enumerate(nodes)}, "point")).table("t")
    assert table.distance[: len(nodes), : len(nodes)] == pytest.approx(lengths)


@pytest.mark.parametrize("seed", range(6))
def test_a_trucks_paths_on_random_roads_are_drivable_and_lawful(seed):
    chart, random = random_roads(seed, scale=10, width=6)
    world = scenario(chart, {"a": (0, 0)}, "truck")
    travel, found = Travel(world), 0
    for start, goal in random.uniform(0, (180, 120), (8, 2, 2)).tolist():
        heading, docking = random.uniform(-3, 3, 2)
        if path := travel.network("t").path(start, heading, goal, docking):
            found += 1
            assert tightest_radius(path) > 0.97 * 9 and not len(path.corners)
            assert Course(path, heading, docking).turns == pytest.approx((0, 0), abs=1e-5)
            assert MapRules(access_for(world, "t")).fault(travel.legs["t"].model, path) is None
    assert found >= 3
