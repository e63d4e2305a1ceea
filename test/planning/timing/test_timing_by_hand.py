"""Point vehicles on a line, where the best times can be worked out on paper."""

from dataclasses import replace

import numpy as np
import pytest

from codesign_ros.model.scenario import parse_scenario
from codesign_ros.planning.charging import Supply
from codesign_ros.planning.check import check_plan
from codesign_ros.planning.routing import Routing
from codesign_ros.planning.timing import time_routes
from codesign_ros.planning.timing.berthing import first_graphs
from codesign_ros.planning.timing.graph import graph_of, is_acyclic, start_of
from codesign_ros.planning.timing.times import solve_times
from codesign_ros.planning.travel import Travel

# Speeds of 1, 2, 4 ... m/s are among its paces.
RANGE = {"speed": {"min": 1, "max": 16}}
BY_SPEED = {"speed_squared_distance": 1, "haste": 0}
BATTERY = {"capacity": 250, "reserve": 0.1}
PLUG = {"charger": {"power": 2}}


def line(requests, kind=None, objective=None, **sites):
    """Sites s0 to s4 lie 100 m apart. Vehicles a and b start at s0, at 1 m/s and 1 J/m."""
    return parse_scenario(
        {
            "format": 1,
            "sites": [{"id": f"s{n}", "x": 100 * n, "y": 0} | sites.get(f"s{n}", {}) for n in range(5)],
            "vehicle_types": {"cart": {"model": "point", "parameters": {"energy_per_metre": 1}} | (kind or {})},
            "fleet": [{"id": name, "type": "cart", "start": "s0"} for name in "ab"],
            "requests": [{"id": f"r{n}"} | request for n, request in enumerate(requests)],
            "objective": {"energy": 0} | (objective or {}),
        }
    )


def routing(scenario, starts=None, charges=None, **routes):
    tasks = {name: [task for n in numbers for task in scenario.tasks_of[f"r{n}"]] for name, numbers in routes.items()}
    return Routing(tasks, starts or {}, charges=charges or {})


def timed(scenario, broken=(), **routes):
    plan = time_routes(Travel(scenario), routing(scenario, **routes))
    assert [violation.rule for violation in check_plan(scenario, plan)] == list(broken)
    return {stop.id: stop for route in plan.routes for stop in route.stops}


def test_time_to_spare_is_shared_between_legs_at_one_speed():
    stops = timed(line([{"at": "s1"}, {"at": "s3", "due": 85, "service": 10}], RANGE, BY_SPEED), a=[0, 1])
    assert [stops[name].leg.speed for name in ("r0:visit", "r1:visit")] == pytest.approx([4, 4])
    assert (stops["r0:visit"].start, stops["r1:visit"].end) == pytest.approx((25, 85))


@pytest.mark.parametrize(("due", "start", "buffer"), [(45, 25, 20), (16.25, 6.25, 10), (5, 6.25, 0)])
def test_the_buffer_costs_speed_and_is_given_up_before_anything_is_late(due, start, buffer):
    stop = timed(line([{"at": "s1", "due": due}], RANGE | {"buffer": 20}, BY_SPEED), a=[0])["r0:visit"]
    assert (stop.start, stop.buffer) == pytest.approx((start, buffer))


def test_a_vehicle_waits_at_its_parking_place_for_a_release():
    stops = timed(line([{"at": "s1", "release": 500}]), a=[0])
    assert (stops["a:start"].depart, stops["r0:visit"].arrive) == pytest.approx((400, 500))


def test_a_pickup_is_put_off_so_that_the_ride_is_short_enough():
    request = {"from": "s1", "to": "s2", "service": 5, "max_ride": 120, "delivery": {"windows": [[600, 700]]}}
    stops = timed(line([request]), a=[0])
    assert (stops["r0:pickup"].end, stops["r0:delivery"].start) == pytest.approx((480, 600))


@pytest.mark.parametrize(("slots", "second"), [(1, 180), (2, 100)])
def test_the_urgent_vehicle_gets_the_berth_first_whatever_the_planner_said(slots, second):
    requests = [{"at": "s1", "service": 50}, {"at": "s1", "service": 50, "due": 150}]
    scenario = line(requests, s1={"gap": 30, "slots": slots})
    stops = timed(scenario, starts={"r0:visit": 100, "r1:visit": 180}, a=[0], b=[1])
    assert (stops["r1:visit"].start, stops["r0:visit"].arrive) == pytest.approx((100, second))


def test_many_stops_at_one_instant():
    scenario = line([{"at": "s1", "windows": [[100, 100]]}] * 60, objective={"distance": 1}, s1={"slots": "unlimited"})
    assert [stop.start for stop in timed(scenario, a=range(60)).values() if stop.request] == pytest.approx([100] * 60)


def test_orders_that_wait_for_each_other_are_a_cycle():
    scenario = line([{"at": "s1"}, {"at": "s2"}, {"at": "s2"}, {"at": "s1"}])
    routes, orders = first_graphs(Travel(scenario), routing(scenario, a=[0, 1], b=[2, 3]))[0]
    assert is_acyclic(routes, orders)
    assert not is_acyclic(
        routes, {("s1", 0): [("r3:visit",), ("r0:visit",)], ("s2", 0): [("r1:visit",), ("r2:visit",)]}
    )


def test_a_window_that_cannot_be_kept_is_missed_by_as_little_as_possible():
    assert (
        timed(line([{"at": "s2", "windows": [[0, 5]]}], RANGE, BY_SPEED), ["window"], a=[0])["r0:visit"].start == 12.5
    )


@pytest.mark.parametrize(
    ("battery", "charger", "seconds", "leaves_with"),
    [
        ({}, {"power": 2}, (225 - 50) / 2, 225),
        ({"charging": "full"}, {"power": 2}, 200 / 2, 250),
        ({"max_power": 1}, {"power": 2}, 175, 225),
        ({}, {"swap": 40}, 40, 250),
        ({"taper": [[0.6, 0.5], [0.8, 0.1]]}, {"power": 2}, 100 / 2 + 50 / 1 + 25 / 0.2, 225),
        ({"taper": [[0.1, 0.5]]}, {"power": 2}, 175 / 1, 225),
        ({"idle_power": 0.1}, {"power": 2.1}, (245 - 30) / 2, 245),
    ],
)
def test_a_charge_is_as_long_as_the_rest_of_the_route_needs(battery, charger, seconds, leaves_with):
    scenario = line([{"at": "s4"}], {"battery": BATTERY | battery}, s2={"charger": charger})
    stop = timed(scenario, charges={"r0:visit": ("s2",)}, a=[0])["r0:visit:charge1"]
    assert (stop.start, stop.end - stop.start, 250 * stop.soc.depart) == pytest.approx((200, seconds, leaves_with))


def test_of_two_stations_in_a_row_the_quicker_one_gives_all_that_it_can():
    scenario = line([{"at": "s4"}], {"battery": BATTERY}, s1={"charger": {"power": 10}}, s3={"charger": {"power": 1}})
    stops = timed(scenario, charges={"r0:visit": ("s1", "s3")}, a=[0])
    stays = [stops[f"r0:visit:charge{n}"].end - stops[f"r0:visit:charge{n}"].start for n in (1, 2)]
    assert stays == pytest.approx([100 / 10, 75 / 1])


def test_waiting_draws_on_the_battery_unless_it_is_done_at_the_plug():
    kind = {"battery": BATTERY | {"idle_power": 0.1}}
    stops = timed(line([{"at": "s4", "release": 2000}], kind, s2=PLUG), charges={"r0:visit": ("s2",)}, a=[0])
    assert stops["r0:visit"].start == pytest.approx(2000)
    assert stops["r0:visit:charge1"].end >= 1750 - 1e-6  # a full battery has 5 J to spare, for 50 s


@pytest.mark.parametrize(("while_loading", "seconds"), [(True, 87.5 - 60), (False, 87.5)])
def test_a_berth_charges_during_loading(while_loading, seconds):
    berth = {"charger": {"power": 2, "while_loading": while_loading}}
    scenario = line([{"at": "s2", "service": 60}, {"at": "s4"}], {"battery": BATTERY}, s2=berth)
    stops = timed(scenario, charges={"r1:visit": ("s2",)}, a=[0, 1])
    assert stops["r1:visit"].start == pytest.approx(400 + 60 + seconds)


@pytest.mark.parametrize(
    ("site", "second"), [({}, 287.5 + 10), ({"slots": "unlimited"}, 287.5 + 10), ({"slots": 2}, 200)]
)
def test_vehicles_queue_for_a_plug(site, second):
    charger = {"power": 2, "plugs": 2 if site.get("slots") == 2 else 1}
    requests, free = [{"at": "s4"}, {"at": "s4", "due": 490}], {"slots": "unlimited"}
    scenario = line(requests, {"battery": BATTERY}, s2={"charger": charger, "gap": 10} | site, s4=free)
    stops = timed(scenario, charges={"r0:visit": ("s2",), "r1:visit": ("s2",)}, a=[0], b=[1])
    assert (stops["r1:visit:charge1"].start, stops["r0:visit:charge1"].start) == pytest.approx((200, second))


def test_a_task_that_changes_hands_in_a_re_plan_never_repeats_the_id_of_a_charge():
    scenario = line([{"at": "s4"}], {"battery": BATTERY}, s2=PLUG)
    travel, ids = Travel(scenario), []
    for vehicle, stops_before in (("a", None), ("b", 0), ("a", 3), ("b", 3)):
        start_state = replace(start_of(travel, vehicle, "s0"), stops_before=stops_before)
        routes = routing(scenario, charges={"r0:visit": ("s2",)}, **{vehicle: [0]})
        [route], _ = first_graphs(travel, routes, None if stops_before is None else {vehicle: start_state})[0]
        ids.append(route.stops[0].id)
    assert len(set(ids)) == 4


def with_drag(power, supply=None):
    """Each leg of 200 m takes 200 J in 100 s, 120 J in 200 s, or 100 J in 400 s."""
    scenario = line([{"at": "s4"}], {"battery": BATTERY, "speed": 2}, s2={"charger": {"power": power}})
    travel = Travel(scenario)
    [route], orders = graph_of(travel, time_routes(travel, routing(scenario, charges={"r0:visit": ("s2",)}, a=[0])))
    shape = {"paces": np.array([1, 0.5, 0.25]), "energies": np.array([200.0, 120, 100])}
    stops = [replace(stop, curve=replace(stop.curve, **shape)) for stop in route.stops[:2]]
    timetable = solve_times(travel, [replace(route, stops=tuple(stops), supply=supply or route.supply)], orders, {})
    return timetable.times["r0:visit:charge1"], timetable.times["r0:visit"], timetable.missed


@pytest.mark.parametrize(("power", "done"), [(1, 200 + 175 / 1), (0.5, 400 + 15 / 0.5), (0.05, 400 + 15 / 0.1)])
def test_it_drives_slower_where_that_saves_more_time_at_the_plug(power, done):
    """A second longer under way saves 0.8 J at first, and 0.1 J later."""
    assert with_drag(power)[1].start == pytest.approx(done)


def test_a_route_under_way_starts_from_its_present_charge_and_consumption():
    charge, visit, missed = with_drag(10, Supply(205, factor=1.5, least_at_end=55))
    assert (charge.moving, *charge.charges) == pytest.approx((200, 25, 250))
    assert (visit.moving, visit.charges[1], missed) == pytest.approx((187.5, 55, 0))


def test_a_reserve_that_cannot_be_kept_is_missed_by_as_little_as_possible():
    charge, visit, missed = with_drag(10, Supply(110))
    assert (charge.moving, charge.charges[0], visit.charges[1]) == pytest.approx((400, 10, 25))
    assert missed > 0
