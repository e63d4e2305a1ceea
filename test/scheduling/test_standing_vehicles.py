"""Vehicles that stand draw power too. They charge in time, share the plug, and stay put when they are withdrawn."""

import math
import random
from itertools import pairwise, product

import numpy as np
import pytest

from codesign_ros import simulate
from codesign_ros.model.scenario import parse_scenario
from support.runs import Run

SHELF = {"id": "shelf", "x": 0, "y": 0}
BENCH = {"id": "bench", "x": 20, "y": 0}
PLUG = {"id": "plug", "x": -10, "y": 0, "charger": {"power": 200}}
BOX = {"id": "box", "from": "shelf", "to": "bench", "service": 2}
# Standing, it goes from full to its reserve in 540 s.
BATTERY = {"capacity": "5 Wh", "reserve": 0.1, "idle_power": 30}
ROBOT = {"model": "amr", "parameters": {"period": 1}}
POINT = {"model": "point", "parameters": {"period": 2, "energy_per_metre": 20}}


def floor(requests, starts=("shelf",), kind=POINT, battery=BATTERY, **more):
    data = {
        "format": 1,
        "sites": [SHELF, BENCH, PLUG],
        "vehicle_types": {"bot": kind | {"battery": battery}},
        "fleet": [{"id": name, "type": "bot", "start": start} for name, start in zip(("ash", "elm"), starts)],
        "requests": requests,
    }
    return parse_scenario(data | more)


def charges(run):
    return [row for row in run.services if row["action"] == "charge"]


def distance(run, vehicle, since=0.0):
    track = run.trajectories[vehicle]
    later = track["t"] >= since
    return np.hypot(np.diff(track["x"][later]), np.diff(track["y"][later])).sum()


def test_an_idle_robot_charges_before_its_reserve_and_the_run_still_ends_on_time():
    sites = [SHELF, BENCH | {"x": 8}, PLUG | {"x": 8, "y": 6}]
    run = simulate(floor([BOX], kind=ROBOT, battery=BATTERY | {"reserve": 0.2}, sites=sites, open_until=700))
    assert run.ok and run.summary["min_soc"] >= 0.2
    assert run.summary["sim_time"] == pytest.approx(700, abs=2)


@pytest.mark.parametrize("rule", [{}, {"recharge_below": 0.3}])
def test_a_simulation_does_not_wait_for_a_robot_that_had_to_charge_just_before_the_work_ended(rule):
    fleet = [{"id": "ash", "type": "bot", "start": "shelf"}, {"id": "elm", "type": "bot", "start": "bench"}]
    fleet[1]["initial_charge"] = 0.25
    slow = [SHELF, BENCH, PLUG | {"x": 25, "charger": {"power": 40}}]
    work = [BOX | {"vehicle": "ash", "service": 60}]
    run = simulate(floor(work, battery=BATTERY | rule, sites=slow, fleet=fleet, environment={"consumption": 1.2}))
    charge = run.trajectories["elm"]["soc"]
    assert run.ok and charge[-1] > charge.min() >= 0.1
    assert run.summary["sim_time"] < max(row["end"] for row in run.services if row["request"]) + 10


def test_a_full_robot_frees_the_plug():
    run = simulate(floor([BOX, BOX | {"id": "later", "release": 1300}], ("shelf", "bench"), ROBOT))
    assert run.ok and run.summary["min_soc"] >= 0.1
    assert {row["vehicle"] for row in charges(run)} == {"ash", "elm"}
    assert next(row["start"] for row in run.services if row["request"] == "later") == pytest.approx(1300, abs=2)


@pytest.mark.parametrize("rule", [{"charging": "full"}, {"recharge_below": 0.6}])
def test_vehicles_that_always_fill_up_take_turns_at_a_tapering_plug(rule):
    battery = BATTERY | rule | {"initial": 0.5, "taper": [[0.7, 0.5], [0.9, 0.3]]}
    run = simulate(floor([], ("shelf", "bench"), battery=battery, open_until=700))
    assert run.ok and run.summary["min_soc"] >= 0.1
    assert {row["vehicle"] for row in charges(run)} == {"ash", "elm"}


@pytest.mark.parametrize("policy", ["closed-loop", "full-speed"])
def test_a_vehicle_whose_cargo_waits_for_a_closed_site_charges(policy):
    events = [{"at": 5, "close": "bench"}, {"at": 1200, "open": "bench"}]
    run = simulate(floor([BOX], events=events, policy=policy))
    assert run.ok and run.summary["min_soc"] >= 0.1


def test_a_vehicle_that_has_docked_early_is_called_away_and_comes_back_in_time():
    """By its model it lasts the wait. It really draws half as much again."""
    run = simulate(floor([BOX | {"delivery": {"windows": [[480, 490]]}}], environment={"consumption": 1.5}))
    assert not any(stop.action == "charge" for stop in run.plan.routes[0].stops)
    assert run.ok and run.summary["min_soc"] >= 0.1
    assert [row["action"] for row in run.services][:3] == ["pickup", "charge", "delivery"]


def test_a_vehicle_that_queues_for_a_berth_behind_a_paused_one_charges():
    job = {"id": "job", "at": "bench", "skills": ["lift"], "service": 20}
    scenario = floor([BOX | {"skills": ["carry"], "release": 20}, job], kind=POINT | {"skills": ["carry"]})
    fleet = [*scenario.to_data()["fleet"], {"id": "elm", "type": "lifter", "start": "bench"}]
    scenario = scenario.changed({"vehicle_types.lifter": ROBOT | {"skills": ["lift"]}, "fleet": fleet})
    run = Run(scenario, [(15, {"action": "pause", "vehicle": "elm"}), (800, {"action": "resume", "vehicle": "elm"})])
    assert run.summary["requests"]["delivered"] == 2 and run.summary["min_soc"] >= 0.1
    assert run.services[-1].start > 800


@pytest.mark.parametrize("other", ["site", "slot"])
def test_a_vehicle_does_not_queue_behind_a_paused_one_while_another_plug_is_free(other):
    slow = PLUG | {"charger": {"power": 40, "plugs": 2 if other == "slot" else 1}}
    sites = [SHELF, BENCH, slow] + [slow | {"id": "far", "x": 45}] * (other == "site")
    scenario = floor([], ("plug", "shelf"), sites=sites, open_until=1200)
    scenario = scenario.changed({"fleet.ash.initial_charge": 0.5, "fleet.elm.initial_charge": 0.9})
    run = Run(scenario, [(40, {"action": "pause", "vehicle": "ash"})])
    assert "elm" not in run.summary["ran_flat"] and run.world.batteries.share("elm") > 0.1


def test_a_breakdown_at_the_plug_does_not_end_the_run():
    events = [{"at": 40, "vehicle": "ash", "breakdown": True}]
    sites = [SHELF, BENCH, PLUG | {"charger": {"power": 40}}]
    scenario = floor([BOX | {"announced": 100}], ("plug", "shelf"), sites=sites, events=events)
    assert simulate(scenario.changed({"fleet.ash.initial_charge": 0.5})).summary["requests"]["delivered"] == 1


def test_a_vehicle_charges_after_its_shift_has_ended():
    scenario = floor([BOX], open_until=1200).changed({"fleet.ash.shift": [0, 100]})
    assert simulate(scenario).summary["min_soc"] >= 0.1


def test_a_robot_with_no_meeting_charges_while_another_keeps_its_own():
    host = POINT | {"skills": ["games"]}
    people = [{"id": "ann", "room": "bench"}]
    game = {"id": "game", "duration": 60, "windows": [[1000, 1010]], "person": "ann"}
    scenario = floor([], people=people, activities=[game | {"skills": ["games"]}])
    fleet = [*scenario.to_data()["fleet"], {"id": "elm", "type": "host", "start": "shelf"}]
    run = simulate(scenario.changed({"vehicle_types.host": host, "fleet": fleet}))
    assert run.ok and run.summary["activities"]["held"] == 1 and run.summary["min_soc"] >= 0.1


def test_a_fleet_that_only_keeps_itself_charged_is_reported_as_blocked():
    corridor = {"boundary": [[-14, -4], [24, 4]], "obstacles": [[[6, -4], [14, -0.7]], [[6, 0.7], [14, 4]]]}
    requests = [BOX | {"release": 40, "skills": ["carry"]}, {"id": "job", "at": "shelf", "skills": ["lift"]}]
    scenario = floor(requests, kind=ROBOT | {"skills": ["carry"]}, map=corridor)
    fleet = [*scenario.to_data()["fleet"], {"id": "elm", "type": "lifter", "start": "bench"}]
    scenario = scenario.changed({"vehicle_types.lifter": ROBOT | {"skills": ["lift"]}, "fleet": fleet})
    run = Run(scenario.changed({"events": [{"at": 16, "vehicle": "elm", "stop_for": 1e6}]}), until=2600)
    assert run.state == "blocked" and not run.summary["ran_flat"]


@pytest.mark.parametrize("seed", range(6))
def test_random_fleets_that_stand_about_keep_their_reserves_and_never_share_a_plug(seed):
    chance = random.Random(seed)
    places = chance.sample(list(product(range(0, 40, 10), range(0, 30, 10))), 4)
    sites = [{"id": f"s{n}", "x": x, "y": y} for n, (x, y) in enumerate(places)]
    sites[3]["charger"] = chance.choice([{"power": 300}, {"swap": 20}])
    fleet = [{"id": f"v{n}", "type": "bot", "start": f"s{n}"} for n in range(chance.randint(2, 3))]
    requests = [{"id": f"r{n}", "from": "s0", "to": "s1", "announced": chance.uniform(1, 1200)} for n in range(2)]
    battery = {"capacity": "8 Wh", "idle_power": chance.uniform(20, 30), "initial": chance.uniform(0.5, 1)}
    run = simulate(floor(requests, battery=battery, sites=sites, fleet=fleet, open_until=1500))
    assert run.ok and run.summary["min_soc"] >= 0.1
    stays = sorted((row["start"], row["end"]) for row in charges(run))
    assert all(first[1] <= second[0] for first, second in pairwise(stays))


def test_a_withdrawn_robot_stays_and_the_operator_hears_of_its_charge():
    battery = {"capacity": "20 Wh", "reserve": 0.1, "idle_power": 20}
    events = [{"at": 5, "vehicle": "elm", "withdraw": True}]
    scenario = floor([{"id": "box", "at": "shelf", "release": 300}], ("shelf", "bench"), ROBOT, battery, events=events)
    run = simulate(scenario.changed({"fleet.elm.initial_charge": 0.85}))
    assert run.ok and distance(run, "elm") < 0.01
    left = 0.85 - 20 * run.summary["sim_time"] / (20 * 3600)
    assert run.summary["reason"] == f"elm is withdrawn and does not charge, and its battery is down to {left:.0%}"


def test_a_robot_that_is_withdrawn_before_it_sets_off_does_not_drive_to_its_end():
    events = [{"at": 5, "vehicle": "elm", "withdraw": True}]
    scenario = floor([{"id": "box", "at": "bench", "release": 100}], ("shelf", "bench"), ROBOT, None, events=events)
    scenario = scenario.changed({"fleet.elm.end": "shelf", "fleet.ash.end": "plug", "sites.plug.x": -40})
    run = simulate(scenario)
    assert [route.vehicle for route in run.plan.routes] == ["elm"]
    assert run.ok and distance(run, "elm") < 0.01


def test_a_withdrawn_robot_does_not_make_way():
    """Its parking place lies in the only corridor from the shelf to the bench."""
    sites = [SHELF, BENCH, {"id": "side", "x": 10, "y": 4, "parking": [[10, 0.1]]}]
    walls = [[[7, -5], [13, -0.6]], [[7, 0.8], [9.2, 5]], [[10.8, 0.8], [13, 5]]]
    ground = {"boundary": [[-5, -5], [25, 5]], "obstacles": walls}
    scenario = floor([BOX], ("shelf", "side"), {"model": "amr"}, None, sites=sites, standby=["elm"], map=ground)
    run = Run(scenario, until=50)
    assert run.world.distance["ash"] > 1 and not run.summary["collisions"]
    assert math.dist(run.simulator.plant.state("elm")[:2], (10, 0.1)) < 0.01


def test_a_new_stop_for_a_flat_vehicle_is_no_sign_of_life():
    """It runs flat after 50 s. Each cancellation gives it another stop to make for."""
    kind = {"model": "point", "parameters": {"period": 1, "energy_per_metre": 1}}
    sites = [SHELF, *({"id": f"s{n}", "x": 200 + 10 * n, "y": 0} for n in range(3))]
    visits = [{"id": f"r{n}", "at": f"s{n}"} for n in range(3)]
    more = {"sites": sites, "environment": {"consumption": 10}}
    scenario = floor(visits, kind=kind, battery={"capacity": 500, "recharge_below": 0.2}, **more)
    run = Run(scenario, [(300, {"action": "cancel", "id": "r0"}), (600, {"action": "cancel", "id": "r1"})], until=800)
    assert (run.state, run.reason) == ("blocked", "ash has run flat")
