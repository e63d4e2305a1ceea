"""An operator sends one vehicle to a site or to a charger. Sites are 100 m and 10 s apart."""

import pytest

from codesign_ros import load
from codesign_ros.errors import BadValue
from codesign_ros.messages.command_json import read_command
from codesign_ros.model.scenario import parse_scenario
from support.lines import line, start, submit, trip
from support.runs import Run
from support.traffic_cases import random_case


def send(vehicle, site=None, **more):
    return {"action": "send", "vehicle": vehicle, "site": site} | more


def where(run, vehicle):
    state = run.simulator.plant.state(vehicle)
    return pytest.approx((state.x, state.y), abs=0.5)


def electric(initial, requests=(), **more):
    """A battery holds 1,000 J, a metre takes 1 J, and s1 and s6 have plugs of 10 W."""
    kind = {"parameters": {"energy_per_metre": 1}, "battery": {"capacity": 1000, "reserve": 0.1, "initial": initial}}
    data = line([3], requests, kind, open_until=10, **more).to_data()
    for number in (1, 6):
        data["sites"][number]["charger"] = {"power": 10}
    return parse_scenario(data)


def test_an_idle_vehicle_goes_there_in_the_time_that_the_answer_gives_and_stays():
    run = Run(line([0, 6], open_until=100), [(5, send("v0", "s4"))])
    assert run.answers[0]["reason"] == "v0 is at s4 by about 46 s"  # it hears of it in the next tick
    assert (where(run, "v0"), where(run, "v1")) == ((400, 0), (600, 0))


def test_it_first_delivers_what_it_carries_and_its_other_work_goes_to_another():
    run = Run(line([0, 6], [trip("aboard", 0, 2), trip("later", 3, 4)]), [(8, send("v0", "s0"))])
    assert [done[2] for done in run.done("aboard") + run.done("later")] == ["v0", "v0", "v1", "v1"]
    assert (run.state, where(run, "v0")) == ("finished", (0, 0))


def test_work_waits_for_the_only_vehicle_which_takes_it_up_again_from_there():
    run = Run(line([0], open_until=10), [(2, send("v0", "s6")), (5, submit("x", 5, 4))])
    assert run.answers[1]["reason"] == "it cannot be served while v0 is sent to s6"
    assert start(run, "x:pickup") == pytest.approx(2 + 60 + 10, abs=4)
    assert run.states("x")[-1] == "delivered"


def test_its_arrival_changes_no_route_if_all_work_is_on_board(caplog):
    caplog.set_level("INFO", "codesign_ros.scheduling")
    Run(line([0, 6], [trip("aboard", 6, 1)]), [(8, send("v0", "s1"))])
    assert "v0 has arrived at s1" in caplog.text
    assert "new routes, since v0 has arrived" not in caplog.text


def test_a_withdrawn_vehicle_can_be_sent_and_takes_no_work_afterwards():
    actions = [(1, {"action": "withdraw", "vehicle": "v0"}), (3, send("v0", "s2")), (40, submit("x", 2, 3))]
    run = Run(line([0, 6], open_until=50), actions)
    assert (where(run, "v0"), run.done("x")[0][2]) == ((200, 0), "v1")


def test_a_later_order_replaces_the_first():
    run = Run(line([3], open_until=10), [(1, send("v0", "s6")), (8, send("v0", "s2"))])
    assert where(run, "v0") == (200, 0)
    assert run.world.distance["v0"] < 400


@pytest.mark.parametrize(("site", "x"), [(None, 100), ("s6", 600)])
@pytest.mark.parametrize("policy", ["closed-loop", "open-loop", "full-speed"])
def test_it_charges_to_full_where_it_is_told_or_else_where_that_is_quickest(site, x, policy):
    run = Run(electric(0.9, policy=policy), [(1, send("v0", site, charge=True))])
    assert where(run, "v0") == (x, 0)
    assert run.world.batteries.share("v0") == pytest.approx(1, abs=0.01)


def test_a_charge_comes_after_the_delivery_of_what_is_on_board():
    run = Run(electric(0.9, [trip("aboard", 3, 2)]), [(6, send("v0", "s6", charge=True))])
    assert start(run, "aboard:delivery") == pytest.approx(14, abs=3)
    assert (where(run, "v0"), run.world.batteries.share("v0")) == ((600, 0), pytest.approx(1, abs=0.01))


@pytest.mark.parametrize(
    ("before", "order", "reason"),
    [
        ([], send("v0", "s4"), "v0 has 25% of its battery, and would need 40% to get there and on to a plug"),
        ([], send("v0", "s6", charge=True), "v0 has 25% of its battery, and would need 30%"),
        ([{"action": "close", "site": "s2"}], send("v0", "s2"), "s2 is closed"),
        ([{"action": "charger_down", "site": "s1"}], send("v0", "s1", charge=True), "the charger at s1 cannot be used"),
        ([{"action": "charger_down", "site": "s1"}], send("v0", charge=True), "v0 can reach no charger that works"),
        ([{"action": "breakdown", "vehicle": "v0"}], send("v0", "s2"), "v0 has broken down"),
    ],
)
def test_an_order_that_cannot_be_carried_out_is_refused_and_moves_nothing(before, order, reason):
    run = Run(electric(0.25), [*((0, action) for action in before), (3, order)], until=8)
    assert not run.answers[-1]["accepted"] and reason in run.answers[-1]["reason"]
    assert where(run, "v0") == (300, 0)


@pytest.mark.parametrize(
    ("scenario", "order", "cause"),
    [
        (line([0]), send("v0"), "site: is needed for 'send', unless 'charge' is true"),
        (line([0]), send("v0", charge=True), "vehicle: 'v0' has no battery"),
        (line([0]), send("v0", "s9"), "site: "),
        (electric(1), send("v0", "s2", charge=True), "site: 's2' has no charger"),
    ],
)
def test_a_bad_order_names_its_key(scenario, order, cause):
    with pytest.raises(BadValue, match=cause):
        read_command(order, scenario)


def test_a_robot_is_sent_across_reserved_ground_while_the_others_work(caplog):
    caplog.set_level("INFO", "codesign_ros.scheduling")
    scenario = random_case(0)
    vehicle, site = scenario.fleet[0].id, scenario.sites[-1].id
    run = Run(scenario, [(10, send(vehicle, site))])
    assert f"{vehicle} has arrived at {site}" in caplog.text
    assert (run.state, run.summary["requests"]["unserved"], run.summary["collisions"]) == ("finished", 0, 0)


@pytest.mark.parametrize(
    ("example", "charge", "outcome"),
    [
        ("care-home", True, "has left the plug"),
        ("care-home", False, "has arrived"),
        ("drone-search", False, "has arrived"),
    ],
)
def test_a_vehicle_that_is_due_at_meetings_can_be_sent_too(example, charge, outcome, caplog):
    caplog.set_level("INFO", "codesign_ros.scheduling")
    scenario = load(example)
    vehicle = next(it for it in scenario.fleet if scenario.type_of(it.id).battery)
    site = next(it.id for it in scenario.sites if it.charger) if charge else vehicle.start
    Run(scenario, [(20, send(vehicle.id, site, charge=charge))], until=4000 if charge else 400)
    assert f"{vehicle.id} {outcome} at {site}" in caplog.text
    assert "checker" not in caplog.text
