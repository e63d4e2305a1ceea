import math
from itertools import pairwise, product

import pytest

from codesign_ros.formats.load import load_scenario
from codesign_ros.formats.scenario_file import scenario_from_text
from codesign_ros.model.scenario import parse_scenario
from codesign_ros.planning.budget import Budget
from codesign_ros.planning.exact.graph import Quantisation, TaskGraph
from codesign_ros.planning.exact.solve import Solver
from codesign_ros.planning.planner import make_plan
from codesign_ros.planning.routing import Routing
from codesign_ros.planning.travel import Travel
from codesign_ros.simulation.generate.harbour import harbour


def line(requests, objective, vehicles=1, kind=None, slots="unlimited"):
    """Sites every 100 m along a line, and vehicles at 1 m/s from the first."""
    return parse_scenario(
        {
            "format": 1,
            "sites": [{"id": f"s{n}", "x": 100 * n, "y": 0, "slots": slots, "gap": 30} for n in range(4)],
            "vehicle_types": {"cart": {"model": "point"} | (kind or {})},
            "fleet": [{"id": f"v{n}", "type": "cart", "start": "s0"} for n in range(vehicles)],
            "requests": [{"id": f"r{n}"} | request for n, request in enumerate(requests)],
            "objective": {"energy": 0, "haste": 0} | objective,
        }
    )


def solved(scenario, optimistic=False):
    """By the model alone, with no help from the search or from timing."""
    solver = Solver(TaskGraph(Travel(scenario), optimistic=optimistic), 1, 0, lambda goal: None)
    outcome = solver.best(Routing({}), Budget(None))
    assert outcome.proved
    return outcome


@pytest.fixture(scope="module")
def harbour_plan():
    return make_plan(load_scenario("harbour"), solver="exact")


def test_the_harbour_is_proved_and_on_time(harbour_plan):
    assert (harbour_plan.status, harbour_plan.unserved, harbour_plan.totals.lateness) == ("optimal", (), 0)
    assert 0 < harbour_plan.bound <= harbour_plan.totals.cost


def test_one_thread_gives_the_same_plan_again(harbour_plan):
    assert make_plan(load_scenario("harbour"), solver="exact") == harbour_plan


def test_the_bound_holds_for_a_plan_with_buffers_and_for_one_without(harbour_plan):
    dearer = make_plan(load_scenario("harbour").changed({"vehicle_types.barge.buffer": 20}))
    assert dearer.totals.lateness == 0
    assert harbour_plan.bound <= harbour_plan.totals.cost < dearer.totals.cost


def test_the_shortest_harbour_plan_has_the_assignment_of_the_paper():
    scenario = load_scenario("harbour").changed({"objective": {"energy": 0, "distance": 1}})
    plan = make_plan(scenario, solver="exact")
    sites = [[scenario.site[stop.site] for stop in route.stops] for route in plan.routes]
    length = sum(math.hypot(a.x - b.x, a.y - b.y) for route in sites for a, b in pairwise(route))
    assert (plan.status, plan.totals.lateness, round(length)) == ("optimal", 0, 7564)
    shares = sorted(sorted({stop.request for stop in route.services}) for route in plan.routes)
    assert shares == [["r1", "r4", "r6"], ["r2", "r5", "r7"], ["r3"]]


def test_two_vessels_provably_cannot_keep_the_harbour_deadlines():
    scenario = load_scenario("harbour")
    hard = {f"requests.{request.id}.hard": True for request in scenario.requests}
    scenario = scenario.changed(hard | {"fleet": scenario.to_data()["fleet"][:2]})
    assert make_plan(scenario).status == "unknown"
    assert make_plan(scenario, solver="exact").status == "infeasible"


@pytest.mark.parametrize(("name", "optimum"), [("darp/a2-16", 294.25), ("darp/b2-16", 309.41)])
def test_published_optima(shared_data, name, optimum):
    scenario = load_scenario(shared_data / f"{name}.txt")
    assert solved(scenario).bounds[-1] == pytest.approx(optimum, abs=0.01)
    plan = make_plan(scenario, solver="exact")
    assert plan.status == "optimal"
    assert (plan.totals.distance, plan.bound) == pytest.approx((optimum, optimum), abs=0.01)


def test_each_leg_gets_the_speed_level_that_enumeration_finds():
    requests = [{"at": "s1", "due": 30, "hard": True}, {"at": "s3", "due": 110, "hard": True}]
    scenario = line(requests, {"speed_squared_distance": 1}, kind={"speed": {"min": 1, "max": 16}})
    costs = [
        100 * first**2 + 200 * second**2
        for first, second in product((1, 2, 4, 8, 16), repeat=2)
        if 100 / first <= 30 and 100 / first + 200 / second <= 110
    ]
    assert solved(scenario).bounds[-1] == pytest.approx(min(costs))
    plan = make_plan(scenario, solver="exact")
    # Between the levels, 100 m in 30 s and 200 m in 80 s cost 2,361.
    assert 2361 < plan.totals.cost < 2361 * 1.05 < min(costs)
    assert plan.bound == plan.totals.cost


EARLY_AND_LATE = [{"at": "s1", "windows": [[100, 100]], "service": 10}, {"at": "s2", "windows": [[500, 600]]}]


@pytest.mark.parametrize(
    ("prices", "cost", "vehicles"),
    [
        ({"distance": 1}, 200, 1),
        ({"distance": 1, "waiting": 0.1}, 200 + 29, 1),
        ({"distance": 1, "waiting": 1}, 300, 2),
        ({"duration": 1}, 110 + 200, 2),
        ({"duration": 1, "vehicle": 200}, 500 + 200, 1),
        ({"distance": 1, "balance": 0.25}, 200 + 125, 1),
        ({"distance": 1, "balance": 1}, 300 + 200, 2),
    ],
)
def test_prices_on_time_by_hand(prices, cost, vehicles):
    scenario = line(EARLY_AND_LATE, prices, vehicles=2)
    assert solved(scenario).bounds[-1] == pytest.approx(cost)
    plan = make_plan(scenario, solver="exact")
    assert (plan.status, plan.totals.vehicles) == ("optimal", vehicles)
    assert (plan.totals.cost, plan.bound) == pytest.approx((cost, cost))


@pytest.mark.parametrize(("slots", "lateness"), [(1, 80 + 160), (2, 80), (3, 0)])
def test_vehicles_queue_for_slots_with_the_gap(slots, lateness):
    requests = [{"at": "s1", "load": 1, "service": 50, "due": 150}] * 3
    assert solved(line(requests, {}, vehicles=3, kind={"capacity": 1}, slots=slots)).bounds[1] == lateness


def test_every_capacity_dimension_counts():
    requests = [{"from": "s1", "to": "s2", "load": load} for load in ([1, 0.6], [1, 0.5])]
    for volume, distance in ((1.1, 200), (1.09, 400)):
        assert solved(line(requests, {"distance": 1}, kind={"capacity": [5, volume]})).bounds[-1] == distance


def test_rounding_is_for_the_plan_in_one_model_and_against_it_in_the_other():
    # Each leg takes 33.33333 s. Three are 0.00015 s too long, which is more than the checker forgives.
    scenario = line([{"at": "s1"}, {"at": "s2"}, {"at": "s3", "windows": [[0, 99.99985]]}], {}, kind={"speed": 3})
    assert [solved(scenario, optimistic).bounds[0] for optimistic in (True, False)] == [0, 1]
    plan = make_plan(scenario, solver="exact")
    assert (plan.status, [item.request for item in plan.unserved]) == ("infeasible", ["r2"])


def test_whole_numbers_and_tenths_stay_exact():
    assert Quantisation.fitting([3, 7, math.inf], 100, optimistic=False).scale == 1
    tenths = Quantisation.fitting([0.1 + 0.2, 7], 100, optimistic=False)
    assert (tenths.scale, tenths.need(0.1 + 0.2), tenths.limit(0.7)) == (10, 3, 7)


def test_no_requests_and_times_from_1970_on():
    assert make_plan(line([], {}), solver="exact").status == "optimal"
    plan = make_plan(line([{"at": "s1", "release": 1.8e9, "due": 1.8e9 + 5.5}], {"distance": 1}), solver="exact")
    assert (plan.status, plan.totals.cost, plan.totals.lateness) == ("optimal", 100, 0)


def test_a_problem_that_is_too_large_gets_the_plan_of_the_search():
    plan = make_plan(scenario_from_text(harbour(vehicles=8, requests=70), "large"), solver="exact", time_limit=0.5)
    assert (plan.status, plan.bound, plan.unserved) == ("feasible", None, ())


def test_a_proof_that_runs_out_of_time_is_not_called_optimal():
    plan = make_plan(scenario_from_text(harbour(vehicles=4, requests=14), "medium"), solver="exact", time_limit=3)
    assert (plan.status, plan.unserved) == ("feasible", ())
    assert (plan.bound or 0) <= plan.totals.cost
