import math

import numpy as np
import pytest
import shapely

from codesign_ros.model.access import Access
from codesign_ros.model.ground import ground_of, polygons_of
from codesign_ros.model.map import Map
from codesign_ros.model.scenario import parse_scenario
from codesign_ros.paths import Network, wayfinder
from codesign_ros.planning.check.map_rules import MapRules
from codesign_ros.planning.travel import Travel
from codesign_ros.vehicles.course import Course
from codesign_ros.vehicles.legs import leg_model
from support.small_maps import hull, least_gap, network, random_hall, scenario, tightest_radius

AMR, TRUCK = (leg_model(scenario(None, {"a": (0, 0)}, name), "t") for name in ("amr", "truck"))
RADIUS = TRUCK.model.turning_radius


def wall_with_door(width, thickness=3):
    walls = [[[8, 0], [8 + thickness, 5]], [[8, 5 + width], [8 + thickness, 10]]]
    return {"boundary": [[0, 0], [20, 10]], "obstacles": walls}


def test_a_leg_on_the_open_plane_is_one_straight_line():
    assert network(None).path((0, 0), 2.0, (30, 40), 1.0).points == ((0, 0), (30, 40))


def test_a_point_goes_round_a_box_by_its_corners():
    path = network({"obstacles": [[[4, -3], [6, 5]]]}, "point").path((0, 0), 0, (10, 0), None)
    assert path.length == pytest.approx(5 + 2 + 5, abs=0.01)


def test_a_point_cannot_slip_between_walls_that_touch():
    chart = {"boundary": [[0, 0], [10, 10]], "obstacles": [[[4, 0], [5, 5]], [[5, 5], [6, 10]]]}
    assert network(chart, "point").path((1, 9), 0, (9, 1), None) is None


@pytest.mark.parametrize(("width", "passes"), [(0.8, False), (0.9, True), (1.2, True), (1.45, True), (3, True)])
def test_a_corridor_needs_the_width_and_its_margins_but_no_room_to_turn(width, passes):
    path = network(wall_with_door(width)).path((2, 1), 0, (18, 9), None)
    assert (path is not None) == passes
    if passes:
        solid = ground_of(Map.model_validate(wall_with_door(width))).solid
        assert least_gap(path, 0, AMR.model, solid) > 0.1


def test_in_a_narrow_corridor_a_vehicle_drives_out_forwards_before_it_turns():
    path = network(wall_with_door(0.9)).path((9.5, 5.45), 0, (2, 2), None)
    assert path.array[:, 0].max() > 11
    assert least_gap(path, 0, AMR.model, ground_of(Map.model_validate(wall_with_door(0.9))).solid) > 0.02


def test_corners_are_rounded_and_vehicles_that_meet_at_one_can_pass():
    ways = network({"obstacles": [[[0, 0], [20, 20]]]}, at=(-5, -5))
    there, back = ways.path((-3, 15), 0, (15, -3), None), ways.path((15, -3), 0, (-3, 15), None)
    assert not len(there.corners) and not len(back.corners)
    outer, inner = (shapely.LineString(path.points).distance(shapely.Point(0, 0)) for path in (there, back))
    assert outer - inner > AMR.model.width


def test_a_slow_zone_limits_only_the_part_inside_it_and_is_avoided_when_that_is_quicker():
    across = network({"zones": [{"outline": [[8, -50], [12, 50]], "speed_share": 0.5}]}).path((0, 0), 0, (20, 0), None)
    assert (across.points, across.speed_limits) == (((0, 0), (8, 0), (12, 0), (20, 0)), (0, 0.5, 0))
    past = network({"zones": [{"outline": [[8, -1], [12, 1]], "speed_limit": 0.1}]}).path((0, 0), 0, (20, 0), None)
    assert not past.speed_limits and past.length < 22


def test_a_closed_zone_may_be_left_but_not_entered():
    ways, closed = network({"zones": [{"id": "spill", "outline": [[8, -2], [12, 2]]}]}), frozenset({"spill"})
    straight, around = ways.path((0, 0), 0, (20, 0), None), ways.path((0, 0), 0, (20, 0), None, closed=closed)
    assert ways.first_closed(straight, closed) == pytest.approx(8)
    assert ways.first_closed(around, closed) is None and around.length > 20.5
    assert ways.path((0, 0), 0, (10, 0), None, closed=closed) is None
    assert ways.first_closed(ways.path((10, 0), 0, (20, 0), None, closed=closed), closed) is None


def test_a_standing_vehicle_is_passed_in_an_aisle_only_if_there_is_room():
    other = hull(10, 0.5, 0, 0.9, 0.6)
    path = network({"boundary": [[0, 0], [20, 2.2]]}).path((1, 0.7), 0, (19, 0.7), None, avoid=[other])
    assert least_gap(path, 0, AMR.model, other) > 0.08
    assert network({"boundary": [[0, 0], [20, 1.5]]}).path((1, 0.7), 0, (19, 0.7), None, avoid=[other]) is None


def test_in_the_open_a_vehicle_that_is_too_near_another_gets_no_nearer():
    other = shapely.Point(1, 0).buffer(0.55)
    path = network(None).path((0, 0), 0, (10, 0), None, avoid=[other])
    assert shapely.LineString(path.points).distance(other) > 0.43


@pytest.mark.parametrize(
    ("goal", "heading", "radii"),
    [((50, 0), None, 50 / RADIUS), ((0, 2 * RADIUS), math.pi, math.pi), ((0, 0), math.pi, 7 * math.pi / 3)]
    + [((RADIUS, -3 * RADIUS), None, math.pi / 2 + 2), ((2 * RADIUS, 2 * RADIUS), 0, math.pi)],
)
def test_a_truck_on_the_open_plane_takes_the_shortest_curve(goal, heading, radii):
    path = network(None, "truck").path((0, 0), 0, goal, heading)
    assert path.length == pytest.approx(radii * RADIUS, rel=0.003)
    assert Course(path, 0, heading).turns == pytest.approx((0, 0), abs=1e-6)


def test_a_truck_does_not_end_with_its_nose_to_a_wall():
    ways = network({"boundary": [[0, 0], [200, 100]]}, "truck", at=(50, 50))
    path = ways.path((50, 50), 0, (193, 50), None)
    assert ways.path(path.end, Course(path, 0).end_heading, (50, 50), None) is not None


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize(("legs", "scale"), [(AMR, 1), (TRUCK, 10)], ids=["amr", "truck"])
def test_paths_in_random_halls_are_clear_drivable_and_found_if_there_is_room(legs, scale, seed):
    (chart, random), model = random_hall(seed, scale), legs.model
    ground = ground_of(Map.model_validate(chart))
    access = Access(ground, frozenset(), None)
    ways = Network(wayfinder(access, legs), None)
    room = max(polygons_of(ground.inside - ground.solid.buffer(0.7 * model.size)), key=lambda part: part.area)
    places = [tuple(p) for p in random.uniform(0, 20 * scale, (80, 2)).tolist() if room.contains(shapely.Point(p))]
    found = 0
    for start, goal in zip(places[:6], places[1:]):
        heading = random.uniform(-3, 3)
        path = ways.path(start, heading, goal, None)
        if path is None:
            assert model.turning_radius  # it may face a wall
            continue
        found += 1
        assert (path.start, path.end) == (start, goal)
        assert least_gap(path, heading, model, ground.solid) > 0.1 * model.width
        assert MapRules(access).fault(model, path) is None
        assert not model.turning_radius or tightest_radius(path) > 0.97 * RADIUS
        other = hull(*path.at(path.length / 2), 1.0, model.length, model.width)
        if path.length > 5 * model.size and (detour := ways.path(start, heading, goal, None, avoid=[other])):
            assert least_gap(detour, heading, model, other.union(ground.solid)) > 0.1 * model.width
    assert found >= 3


def test_resting_places_come_nearest_first_and_are_on_this_side_of_the_wall():
    ways = network(wall_with_door(0.5))
    places = np.array(list(ways.resting_places((7, 5), dedicated=False)))
    assert len(places) > 50 and places[:, 0].max() < 8 - AMR.model.size / 2
    assert (np.diff(np.hypot(*(places - (7, 5)).T)) >= 0).all()


def test_a_robot_parks_at_a_place_that_is_near_by_its_way_and_not_through_a_wall():
    """The site is in a corridor. A hall lies just behind its wall, but the door is 40 m away."""
    chart = {"boundary": [[0, 0], [50, 12]], "obstacles": [[[0, 3], [46, 3.2]]]}
    sites = [{"id": "dock", "x": 4, "y": 1.5}, {"id": "store", "x": 48, "y": 8}]
    fleet = [{"id": f"v{n}", "type": "amr", "start": "store"} for n in range(4)]
    data = {"format": 1, "map": chart, "sites": sites, "vehicle_types": {"amr": {"model": "amr"}}, "fleet": fleet}
    layout = Travel(parse_scenario(data)).layout
    taken = []
    for vehicle in fleet:
        taken.append((vehicle["id"], layout.rest(vehicle["id"], "dock", taken=taken).point))
    assert all(y < 3 for _, (_, y) in taken)
