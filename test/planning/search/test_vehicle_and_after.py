"""Requests that name their vehicle, or come after another, in a first plan."""

import json
import math
import random
from itertools import permutations, product

import pytest
from search_cases import mixture, orders, planned, road

from codesign_ros import register
from codesign_ros.errors import BadValue, InputError, NoPlanError
from codesign_ros.formats.load import load_scenario
from codesign_ros.planning.check import check_plan
from codesign_ros.planning.planner import make_plan
from codesign_ros.planning.precedence import blocked_requests, places_between
from codesign_ros.planning.routing import Routing
from codesign_ros.planning.search import search
from codesign_ros.planning.timing import time_routes
from codesign_ros.planning.travel import Travel


def stop(plan, name):
    return next(it for route in plan.routes for it in route.stops if it.id == name)


def reasons(plan):
    return {item.request: item.reason for item in plan.unserved}


def tied(scenario, seed):
    """The scenario with a `vehicle` for a quarter of its requests, and an `after` for half."""
    rng = random.Random(seed)
    requests = scenario.to_data()["requests"]
    shuffled = rng.sample(requests, len(requests))
    for number, request in enumerate(shuffled):
        if rng.random() < 0.25:
            request["vehicle"] = rng.choice(scenario.fleet).id
        if number and rng.random() < 0.5:
            request["after"] = rng.choice(shuffled[:number])["id"]
    return scenario.changed({"requests": requests})


@pytest.mark.parametrize(
    ("requests", "error"),
    [
        ([{"vehicle": "v1"}], r"requests\[0\].vehicle: unknown vehicle 'v1'"),
        ([{}, {"after": "r00"}], r"requests\[1\].after: unknown request 'r00'; did you mean 'r0'"),
        ([{"after": "r0"}], "'r0' cannot come after itself"),
        ([{"after": "r1"}, {"after": "r2"}, {"after": "r1"}], r"requests\[1\].after: .*: r1 after r2 after r1"),
    ],
)
def test_unknown_names_and_cycles_are_refused(requests, error):
    with pytest.raises(BadValue, match=error):
        road(*({"at": "s1"} | request for request in requests))


def test_a_request_counts_as_announced_with_the_one_that_it_comes_after():
    scenario = road(
        {"at": "s1", "after": "r1"}, {"at": "s2", "after": "r2", "announced": 5}, {"at": "s3", "announced": 9}
    )
    assert [request.announced for request in scenario.requests] == [9, 9, 9]
    assert not scenario.as_known().requests


def test_what_comes_after_a_split_load_comes_after_all_of_it():
    requests = {"from": "s1", "to": "s2", "load": 3}, {"from": "s2", "to": "s3", "load": 3, "after": "r0"}
    scenario = road(*requests, kind={"capacity": 2}, split_loads=True)
    assert {it.id: it.after for it in scenario.requests} == {
        "r0/1": None,
        "r0/2": "r0/1",
        "r1/1": "r0/2",
        "r1/2": "r0/2",
    }


@pytest.mark.parametrize("solver", ["search", "exact"])
def test_a_handover_between_two_vehicles(solver):
    """v0 is done at 300 + 2 * 10 s. v1 could be there at 100 s, and is the dearer one for r0."""
    first = {"from": "s1", "to": "s3", "service": 10, "vehicle": "v0"}
    second = {"from": "s3", "to": "s5", "service": 10, "vehicle": "v1", "after": "r0", "due": 540, "hard": True}
    plan = make_plan(road(first, second, fleet=({}, {"start": "s4"}), kind={"buffer": 0}), solver=solver)
    assert stop(plan, "r1:pickup").start == pytest.approx(320)
    assert plan.totals.distance == pytest.approx(300 + 100 + 200)


@pytest.mark.parametrize("solver", ["search", "exact"])
def test_an_optional_request_is_served_for_the_sake_of_what_follows(solver):
    """The way to s5 and back to s1 is 900 m."""
    for reward, served in ((950, 2), (850, 0)):
        scenario = road({"at": "s5", "reward": 1}, {"at": "s1", "after": "r0", "reward": reward})
        plan = make_plan(scenario, solver=solver)
        assert 2 - len(plan.unserved) == served
    assert reasons(plan)["r1"] == "it comes after r0, which is left out"


def test_each_request_that_is_left_out_has_its_true_reason():
    scenario = road(
        {"at": "s1", "skills": ["cold"], "vehicle": "v0"},
        {"at": "s1", "after": "r0"},
        {"at": "s1", "after": "r1"},
        {"from": "s1", "to": "s2", "load": 3, "vehicle": "v0"},
        {"at": "s9", "due": 100, "hard": True, "vehicle": "v0"},
        {"at": "s5"},
        {"at": "s9", "due": 100, "hard": True, "after": "r5"},
        fleet=({"kind": {"capacity": 2}}, {"start": "s9", "kind": {"skills": ["cold"]}}),
    )
    found = reasons(make_plan(scenario))
    assert found.pop("r4").startswith("only v0 may serve it, and it is done at 900 s at best")
    assert "once r5 is done" in found.pop("r6")
    assert found == {
        "r0": "its vehicle v0 lacks the skill 'cold'",
        "r1": "it comes after r0, which cannot be served",
        "r2": "it comes after r1, which cannot be served",
        "r3": "its load of 3 does not fit its vehicle v0, whose capacity is 2",
    }


def test_the_checker_finds_the_wrong_vehicle_and_the_wrong_order():
    def broken(requests, **changes):
        plan = planned(road(*requests, fleet=({}, {"start": "s9"})))
        asked = road(*(it | changes.get(f"r{n}", {}) for n, it in enumerate(requests)), fleet=({}, {"start": "s9"}))
        return [(violation.rule, violation.message) for violation in check_plan(asked, plan)]

    apart = [{"at": "s1"}, {"at": "s6"}]
    assert not broken(apart, r0={"vehicle": "v0"}, r1={"after": "r0"})
    assert [rule for rule, _ in broken(apart, r0={"vehicle": "v1"})] == ["vehicle"]
    [(rule, message)] = broken(apart, r0={"after": "r1"})
    assert rule == "after" and "starts at 100 s, before r1 is done at 300 s" in message
    [(rule, message)] = broken([{"at": "s1"}, {"at": "s5", "reward": 1}], r0={"after": "r1"})
    assert rule == "after" and "r1, which is not served" in message
    instant = [{"at": "s1"}, {"at": "s1", "after": "r0"}]
    [(rule, message)] = broken(instant, r0={"after": "r1"}, r1={"after": None})
    assert rule == "after" and "wait for each other" in message


def least_cost(scenario):
    """Of distance and lateness, by trying every order of the visits and every vehicle for each."""
    best = math.inf
    x = {site.id: site.x for site in scenario.sites}
    for order in permutations(scenario.requests):
        place = {request.id: number for number, request in enumerate(order)}
        if any(request.after and place[request.after] > place[request.id] for request in order):
            continue
        for vehicles in product(*([it.vehicle] if it.vehicle else scenario.vehicle for it in order)):
            state = {vehicle.id: (x[vehicle.start], 0.0) for vehicle in scenario.fleet}
            ends = {None: 0.0}
            cost = 0.0
            for request, vehicle in zip(order, vehicles):
                here, time = state[vehicle]
                way = abs(x[request.at] - here)
                ends[request.id] = max(time + way, ends[request.after]) + request.service
                state[vehicle] = x[request.at], ends[request.id]
                cost += way + 2 * max(ends[request.id] - request.due, 0)
            best = min(best, cost)
    return best


@pytest.mark.parametrize("seed", range(8))
def test_both_solvers_find_the_best_plan(seed):
    rng = random.Random(seed)
    visits = [
        {"at": f"s{rng.randrange(10)}", "service": rng.choice([0, 50]), "due": rng.randint(200, 1200)} for _ in range(5)
    ]
    scenario = tied(road(*visits, fleet=({}, {"start": "s9"}), kind={"buffer": 0}, objective={"lateness": 2}), seed)
    plan = make_plan(scenario, solver="exact")
    assert plan.status == "optimal"
    assert [plan.totals.cost, planned(scenario).totals.cost] == pytest.approx(2 * [least_cost(scenario)])
    assert plan.bound == pytest.approx(plan.totals.cost)


@pytest.mark.parametrize("seed", range(24))
def test_the_search_keeps_the_order_among_all_other_rules(seed):
    scenario = tied(mixture(seed, batteries=seed % 3 == 0), seed)
    plan = planned(scenario, iterations=100)
    assert len(plan.unserved) < len(scenario.requests)


def test_forced_routes_are_not_searched():
    rng = random.Random(0)
    requests = [
        {"at": f"s{rng.randrange(10)}", "vehicle": f"v{n % 20}", "after": f"r{n + 20}" if n < 580 else None}
        for n in range(600)
    ]
    reports = []
    routing = search(Travel(road(*requests, fleet=[{}] * 20)), time_limit=60, progress=reports.append)
    assert orders(routing) == {f"v{v}": " ".join(f"r{n}" for n in range(580 + v, -1, -20)) for v in range(20)}
    assert reports[-1].iterations == 0


def has_order(routes):
    """Whether some order of all tasks suits both the routes and `after`."""
    left = [list(tasks) for tasks in routes.values()]
    done = {None}
    while route := next((it for it in left if it and it[0].request.after in done), None):
        done.add(route.pop(0).request.id)
    return not any(left)


@pytest.mark.parametrize("seed", range(40))
def test_routes_that_would_wait_for_ever_are_told_from_others(seed):
    rng = random.Random(seed)
    scenario = tied(road(*[{"at": "s1"}] * 8), seed)
    new, *tasks = rng.sample(list(scenario.task.values()), 8)
    routes = {"a": [*tasks[:3], new], "b": tasks[3:]}
    blocked = {task.request.id for task in blocked_requests(routes, scenario.request)}
    assert bool(blocked) != has_order(routes)
    routes = {name: [it for it in route if it.request.id not in blocked] for name, route in routes.items()}
    assert has_order(routes)
    if new.request.id not in blocked:
        routes["a"].pop()
        for name, (least, most) in places_between(routes, new.request.after, new.request.id).items():
            route = routes[name]
            fits = [has_order(routes | {name: [*route[:at], new, *route[at:]]}) for at in range(len(route) + 1)]
            assert fits == [least <= at <= most for at in range(len(route) + 1)]


def test_a_vehicle_leaves_a_berth_that_the_awaited_request_needs():
    """v1 is at s3 first, and would stay there for r2."""
    requests = (
        {"from": "s1", "to": "s3", "service": 10, "vehicle": "v0"},
        {"at": "s3", "service": 10, "vehicle": "v1"},
        {"at": "s3", "service": 10, "vehicle": "v1", "after": "r0"},
    )
    scenario = road(*requests, fleet=({}, {"start": "s4"}), sites={3: {"slots": 1}})
    task = scenario.task
    routes = {"v0": [task["r0:pickup"], task["r0:delivery"]], "v1": [task["r1:visit"], task["r2:visit"]]}
    plan = time_routes(Travel(scenario), Routing(routes))
    assert not check_plan(scenario, plan)
    assert [list(it.order) for it in plan.resources] == [["r1:visit", "r0:delivery", "r2:visit"]]


class InFileOrder:
    def route(self, scenario, travel):
        return Routing({"v0": [task for task in scenario.task.values() if task.request.mandatory]})


@pytest.mark.parametrize(
    ("first", "second", "error"),
    [
        ({"vehicle": "v1"}, {}, "gave r0 to v0, though it is only for v1"),
        ({"after": "r1"}, {}, "put r0 where it cannot come after r1"),
        ({"after": "r1"}, {"reward": 1}, "served r0 without r1"),
    ],
)
def test_a_users_planner_is_held_to_both(first, second, error):
    scenario = road({"at": "s1"} | first, {"at": "s2"} | second, fleet=({}, {}))
    register("planner", "in-file-order", InFileOrder)
    with pytest.raises(NoPlanError, match=error):
        make_plan(scenario, solver="in-file-order")


def test_the_tree_search_keeps_to_a_vehicle_and_refuses_an_order():
    plan = make_plan(road({"at": "s1", "vehicle": "v1"}, fleet=({}, {"start": "s9"})), solver="uct")
    assert [route.vehicle for route in plan.routes] == ["v1"]
    with pytest.raises(InputError, match="`after`"):
        make_plan(road({"at": "s1"}, {"at": "s2", "after": "r0"}), solver="uct")


def test_a_table_has_a_column_for_each(tmp_path):
    (tmp_path / "work.csv").write_text("id,at,Vehicle,After,Vehicle no\n1,s1,v0,,7\n2,s2,,1,7\n")
    (tmp_path / "s.json").write_text(json.dumps(road().to_data() | {"requests": "work.csv"}))
    assert [(it.vehicle, it.after) for it in load_scenario(tmp_path / "s.json").requests] == [("v0", None), (None, "1")]
