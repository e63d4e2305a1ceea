import math
from itertools import combinations, permutations

import numpy as np
import pytest
import shapely

from codesign_ros.errors import BadValue, Unreachable
from codesign_ros.model.plan import Leg
from codesign_ros.paths.layout import Layout
from codesign_ros.planning import travel as travel_module
from codesign_ros.planning.check import check_plan
from codesign_ros.planning.routing import Routing
from codesign_ros.planning.timing import time_routes
from codesign_ros.planning.travel import Travel
from support.small_maps import SQUARE, random_hall, random_roads, scenario

HALL = {"boundary": [[0, 0], [20, 10]], "obstacles": [[[9, 0], [11, 7]]]}
LOOP = {"lanes": [{"id": "loop", "points": SQUARE, "one_way": True, "speed_limit": 0.5}]}


@pytest.mark.parametrize("real_paths", [400, 0], ids=["real", "estimated"])
@pytest.mark.parametrize(
    ("make", "model", "scale"), [(random_hall, "amr", 1), (random_roads, "amr", 1), (random_roads, "truck", 10)]
)
def test_a_table_is_never_quicker_than_the_real_leg_and_its_bound_never_slower(
    monkeypatch, make, model, scale, real_paths
):
    monkeypatch.setattr(travel_module, "MOST_REAL_PATHS", real_paths)
    chart, random = make(1, scale)
    solid = shapely.union_all([shapely.MultiPoint(points).envelope for points in chart.get("obstacles", ())])
    points = [
        p
        for p in random.uniform(1, (18 * scale, 13 * scale), (40, 2)).tolist()
        if not solid.dwithin(shapely.Point(p), 1)
    ]
    travel = Travel(scenario(chart, {f"s{n}": point for n, point in enumerate(points[:5])}, model))
    table, bound, ratios = travel.table("t"), travel.table("t", optimistic=True), []
    for row, column in permutations(range(5), 2):
        if np.isfinite(table.duration[row, column]):
            course = travel.course("v0", tuple(points[row]), random.uniform(-3, 3), tuple(points[column]), None)
            real = travel.legs["t"].curve(course, 0.0).durations[0]
            assert bound.duration[row, column] <= real <= table.duration[row, column] * 1.01
            ratios.append(table.duration[row, column] / real)
    assert len(ratios) >= 10 and np.median(ratios) < (1.3 if model == "amr" else 2.5)  # a truck may have to turn round


def test_what_cannot_be_reached_is_infinite_and_a_closure_can_make_it_so():
    chart = {"lanes": [{"id": "west", "points": ["a", "b"]}, {"id": "east", "points": ["b", "c"]}]}
    world = scenario(chart, {"a": (0, 0), "b": (10, 0), "c": (20, 0)})
    assert np.isfinite(Travel(world).table("t").duration).all()
    closed = Travel(world, frozenset({"east"}))
    table = closed.table("t")
    for values in (table.distance, table.duration, table.cost, table.energy):
        assert np.isinf(values[:3, :3]).tolist() == [[False, False, True], [False, False, True], [False] * 3]
    assert closed.layout is Travel(world).layout
    with pytest.raises(Unreachable, match=r"v0 has no way from \(0, 0\) to \(20, 0\)"):
        closed.course("v0", (0, 0), 0, (20, 0), None)


@pytest.mark.parametrize("chart", [None, HALL, LOOP], ids=["open", "hall", "lanes"])
def test_no_two_vehicles_share_a_place_and_none_stands_in_the_way(chart):
    sites = {"a": {"x": 3, "y": 3, "slots": 2}, "b": (17, 2), "c": (17, 4)}
    world = scenario(chart, sites, vehicles=6)
    layout, taken = Travel(world).layout, []
    for vehicle, site in zip(world.fleet, "bcbcbc"):
        taken.append((vehicle.id, layout.rest(vehicle.id, site, taken=taken).point))
    homes = [layout.start(vehicle.id).location.point for vehicle in world.fleet]
    places = [*homes, *(place for _, place in taken), *(slot.point for site in sites for slot in layout.slots(site))]
    assert len(places) == 16 and min(math.dist(*pair) for pair in combinations(places, 2)) > 1.3
    assert min(map(world.ground.room, places)) > 0.54
    way = shapely.LineString(Travel(world).course("v0", (3, 3), 0, (17, 2), None).path.points)
    assert min(way.distance(shapely.Point(home)) for home in homes) > 1.0


def test_places_do_not_depend_on_the_order_of_asking():
    world = scenario(HALL, {"a": (3, 3), "b": (6, 3), "c": (17, 4)}, vehicles=2)
    one, other = Layout(world), Layout(world)
    assert [one.rest("v0", site) for site in "abc"] == [other.rest("v0", site) for site in "cba"][::-1]


def test_a_sites_own_parking_comes_first_and_then_the_maps():
    chart = HALL | {"places": [{"x": 18, "y": 8, "parking": True}, {"x": 6, "y": 8, "parking": True}]}
    layout = Travel(scenario(chart, {"a": {"x": 3, "y": 3, "parking": [[1, 1]]}}, vehicles=4)).layout
    assert [layout.start(f"v{n}").location for n in range(3)] == [("", 1, 1), ("", 6, 8), ("", 18, 8)]
    assert math.dist(layout.start("v3").location.point, (3, 3)) < 5


def test_in_a_mixed_fleet_a_small_vehicle_parks_near_and_a_tight_site_is_sized_for_it():
    kinds = {"t": {"model": "turtlebot4"}, "big": {"model": "amr"}}
    fleet = [{"id": "small", "type": "t", "start": "b"}, {"id": "big", "type": "big", "start": "a"}]
    layout = Travel(scenario(HALL, {"a": (3, 3), "b": (19.6, 5)}, vehicle_types=kinds, fleet=fleet)).layout
    assert layout.radius("b") < 0.6 < 1.1 < layout.radius("a")


def test_a_hall_that_is_too_small_for_its_fleet_says_so():
    with pytest.raises(BadValue, match="no room to park 'v"):
        Travel(scenario({"boundary": [[0, 0], [4, 3]]}, {"a": (1, 1)}, vehicles=8)).layout.start("v0")


def test_a_truck_at_the_mouth_of_a_one_way_road_parks_where_it_can_still_enter():
    world = scenario({"lanes": [{"points": ["a", "b"], "one_way": True}]}, {"a": (0, 0), "b": (300, 0)}, "truck")
    durations = Travel(world).table("t").duration
    assert np.isfinite(durations[2, :2]).all() and np.isinf(durations[1, 0])


def planned(chart, sites):
    world = scenario(chart, sites, requests=[{"id": "r", "from": "a", "to": "b"}])
    return world, time_routes(Travel(world), Routing({"v0": list(world.task.values())}))


def with_delivery(plan, **changes):
    stops = [stop.model_copy(update=changes) if stop.action == "delivery" else stop for stop in plan.routes[0].stops]
    return plan.model_copy(
        update={"routes": (plan.routes[0].model_copy(update={"stops": tuple(stops)}),), "totals": None}
    )


def faults(world, plan):
    return " ".join(map(str, check_plan(world, plan)))


@pytest.mark.parametrize(
    ("chart", "a", "b", "path", "expected"),
    [
        (HALL, (3, 3), (17, 3), [], "goes through a wall or land at (9, 3)"),
        (HALL, (3, 3), (17, 3), [(9, 7.1), (11, 7.1)], "its hull touches a wall"),
        (LOOP, (15, 0), (5, 0), [], "goes against a one-way lane"),
        (LOOP, (15, 0), (5, 10), [], "leaves the lanes"),
    ],
)
def test_the_checker_takes_our_plan_and_refuses_a_short_cut(chart, a, b, path, expected):
    world, plan = planned(chart, {"a": a, "b": b})
    assert faults(world, plan) == ""
    assert expected in faults(world, with_delivery(plan, leg=Leg(path=(a, *path, b))))


@pytest.mark.parametrize("keeps_path", [True, False])
def test_the_checker_knows_the_speed_limits(keeps_path):
    world, plan = planned(LOOP, {"a": (15, 0), "b": (5, 0)})
    pickup, delivery = plan.routes[0].services
    hurried = with_delivery(plan, arrive=pickup.depart + 70, leg=Leg(path=delivery.leg.path) if keeps_path else None)
    assert "is reached 70 s after leaving a" in faults(world, hurried)


def test_the_checker_refuses_a_delivery_from_a_parking_place():
    world, plan = planned(HALL | {"places": [{"x": 6, "y": 3, "parking": True}]}, {"a": (3, 3), "b": (17, 3)})
    assert "ends away from the slots of b" in faults(world, with_delivery(plan, leg=Leg(path=((3, 3), (6, 3)))))
