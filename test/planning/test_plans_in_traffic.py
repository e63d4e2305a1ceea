"""The first plan on reserved ground: its timed paths, the checker's view of them, and the run that follows them."""

import random

import pytest

import codesign_ros
from codesign_ros.model.plan import Plan
from codesign_ros.model.scenario import parse_scenario
from codesign_ros.planning.check import check_plan
from support.floors import cells_of, floor, name
from support.run_checks import faults, share_as_planned

HALL = [".......", ".##.##.", ".......", ".##.##.", "......."]
POCKET = [".......", "###.###"]


def busy_hall(seed, robots=6, **more):
    chance = random.Random(seed)
    cells = sorted(cells_of(HALL))
    trips = [chance.sample(cells, 2) for _ in range(2 * robots)]
    requests = [{"id": f"r{n}", "from": name(a), "to": name(b), "service": 3} for n, (a, b) in enumerate(trips)]
    return floor(HALL, chance.sample(cells, robots), requests, **more)


def swap(**second):
    """Two robots change ends in a corridor that has one pocket."""
    requests = [{"id": "east", "at": "c6_0", "vehicle": "v0"}, {"id": "west", "at": "c0_0", "vehicle": "v1"} | second]
    return floor(POCKET, [(0, 0), (6, 0)], requests)


def rules_broken(scenario, data):
    return {violation.rule for violation in check_plan(scenario, Plan.model_validate(data))}


@pytest.fixture(scope="module")
def swapped():
    return codesign_ros.plan(swap())


@pytest.mark.parametrize("seed", range(2))
def test_a_crowded_floor_is_run_as_it_was_planned(seed):
    run = codesign_ros.simulate(busy_hall(seed))
    assert faults(run.summary) == []
    assert share_as_planned(run.plan, run.services) == 1
    assert run.summary["energy"] == pytest.approx(run.plan.totals.energy, rel=0.04)


@pytest.mark.parametrize("seed", range(4))
def test_delays_a_closure_and_new_work_together_leave_nothing_undone(seed):
    scenario = busy_hall(seed)
    data = scenario.to_data()
    data["map"]["lanes"][seed]["id"] = "shut"
    data["requests"][0]["announced"] = 25
    data["events"] = [
        {"at": 6, "vehicle": "v1", "stop_for": 30},
        {"at": 15, "close": "shut"},
        {"at": 60, "open": "shut"},
    ]
    run = codesign_ros.simulate(parse_scenario(data | {"environment": {"service_overrun": 4}}), plant="quick")
    assert faults(run.summary) == []


def test_one_of_two_that_meet_in_a_corridor_waits_in_the_pocket(swapped):
    deepest = [max(y for stop in route.stops[1:] for _, y in stop.leg.path) for route in swapped.routes]
    assert max(deepest) > 0.8
    assert check_plan(swap(), Plan.model_validate(swapped.to_data())) == []


def test_the_checker_finds_hulls_that_meet(swapped):
    """Each drives straight to the other's end, at 0.5 m/s."""
    data = swapped.to_data()
    del data["totals"]
    for route, heading in zip(data["routes"], (0.0, 3.14159)):
        first, visit = route["stops"][:2]
        ends = [visit["leg"]["path"][0], visit["leg"]["path"][-1]]
        timing = [[0.0, 0.0, heading, 0.5], [19.2, 9.6, heading, 0.5]]
        times = dict.fromkeys(("arrive", "start", "end", "depart"), 19.2)
        parked = visit | times | {"id": None, "action": "end", "request": None}
        parked["leg"] = {"path": [ends[1]] * 2, "timing": [[19.2, 0.0, heading, 0.5]]}
        route["stops"] = [first | {"depart": 0.0}, visit | times | {"leg": {"path": ends, "timing": timing}}, parked]
    (violation,) = check_plan(swap(), Plan.model_validate(data | {"moves": [], "resources": []}))
    assert violation.rule == "hulls"
    # Their fronts are 9.6 - 0.9 m apart, and close at 1 m/s.
    assert float(violation.message.split()[-2]) == pytest.approx(8.7, abs=0.2)


@pytest.mark.parametrize(
    "spoil",
    [
        lambda rows: rows[:-8],
        lambda rows: [[time - 5, *others] for time, *others in rows],
        lambda rows: [[time + 500, *others] for time, *others in rows],
        lambda rows: [[rows[0][0] + (time - rows[0][0]) / 3, *others] for time, *others in rows],
        lambda rows: rows[::-1],
    ],
)
def test_the_checker_refuses_a_timed_path_that_does_not_fit_its_leg(swapped, spoil):
    data = swapped.to_data()
    leg = data["routes"][0]["stops"][1]["leg"]
    leg["timing"] = spoil(leg["timing"])
    assert "timing" in rules_broken(swap(), data)


def test_a_plan_with_no_timed_paths_is_run_by_rounds(swapped):
    data = swapped.to_data() | {"moves": [], "totals": None}
    for stop in (stop for route in data["routes"] for stop in route["stops"][1:]):
        del stop["leg"]["timing"]
    assert faults(codesign_ros.simulate(swap(), Plan.model_validate(data), plant="quick").summary) == []


def test_full_speed_hurries_also_with_a_plan_that_was_paced():
    scenario = floor(["." * 12], [(0, 0)], [{"id": "far", "at": "c11_0", "due": 300}])
    plan = codesign_ros.plan(scenario)
    paced, hurried = (
        codesign_ros.simulate(scenario, plan, policy=policy, plant="quick").trajectories["v0"]["speed"].max()
        for policy in ("closed-loop", "full-speed")
    )
    assert paced < 0.8 and hurried == pytest.approx(1.0, abs=0.01)


def test_a_due_time_decides_who_makes_way():
    """Alone, the way west takes 9.6 m at 1 m/s, a half turn and the ramps: under 16 s."""
    plan = codesign_ros.plan(swap(due=21))
    starts = {stop.request: stop.start for route in plan.routes for stop in route.services}
    assert plan.totals.lateness == 0
    assert starts["west"] < starts["east"]


def test_a_hard_limit_that_only_traffic_breaks_leaves_its_request_out():
    requests = [
        {"id": "east", "at": "c6_0", "vehicle": "v0", "windows": [[0, 22]], "priority": 1},
        {"id": "west", "at": "c0_0", "vehicle": "v1", "windows": [[0, 22]]},
    ]
    plan = codesign_ros.plan(floor(POCKET, [(0, 0), (6, 0)], requests))
    assert plan.unserved and all("in traffic" in item.reason for item in plan.unserved)
    assert all(stop.start <= 22 and stop.leg.timing for route in plan.routes for stop in route.services)


def test_the_checker_knows_that_a_robot_has_turned_round_while_it_waited():
    """It drives east, and leaves to the west. The half turn takes over 3 s, before its service or after it."""
    requests = [
        {"id": "there", "at": "c6_0", "windows": [[60, 61]]},
        {"id": "back", "at": "c0_0", "windows": [[62, 999]]},
    ]
    scenario = floor(["......."], [(0, 0)], requests, policy="full-speed")
    data = codesign_ros.plan(scenario).to_data() | {"totals": None, "resources": []}
    _, there, back, _ = data["routes"][0]["stops"]
    turning, setting_off, *rows = back["leg"]["timing"]
    assert setting_off[0] - turning[0] > 3
    there["depart"] = setting_off[0] - 1
    back["leg"] = {"path": back["leg"]["path"], "timing": [setting_off, *rows]}
    assert rules_broken(scenario, data) == {"travel"}

    *rows, (time, distance, heading, speed) = there["leg"]["timing"]
    there["leg"]["timing"] = [*rows, [time, distance, heading, speed], [time + 5, distance, setting_off[2], speed]]
    there["arrive"] = max(there["arrive"], time + 5)
    assert rules_broken(scenario, data) == set()


def test_a_robot_that_queues_for_a_long_service_lets_others_through_and_is_not_given_up():
    """The bay is taken for 900 s, and the only corridor leads past it."""
    requests = [
        {"id": "long", "at": "c3_1", "vehicle": "v0", "service": 900, "due": 910},
        {"id": "next", "at": "c3_1", "vehicle": "v1", "announced": 30},
        {"id": "load", "at": "c0_0", "vehicle": "v2", "service": 200},
        {"id": "through", "at": "c19_0", "vehicle": "v2", "after": "load"},
    ]
    scenario = floor(["." * 20, "###.#############.##"], [(3, 1), (18, 0), (0, 0)], requests)
    run = codesign_ros.simulate(scenario, plant="quick")
    assert faults(run.summary) == []
    # It is loaded at 200 s, and the corridor takes 33 s.
    assert next(row["start"] for row in run.services if row["request"] == "through") < 240
