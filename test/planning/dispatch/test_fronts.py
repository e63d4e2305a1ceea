import weakref

import numpy as np
import pytest
from towns import busy_town, call, fleet_of, follow, place, town, true_front

from codesign_ros.model.dispatch import DispatchPolicy
from codesign_ros.planning.dispatch import Dispatcher, Option, arrays, pick, promised
from codesign_ros.planning.dispatch.demand import Demand
from codesign_ros.planning.dispatch.genetic import evolve
from codesign_ros.planning.routing import Origin
from codesign_ros.planning.travel import Travel

LINE = {name: (metres, 0.0) for name, metres in zip("abcde", (0.0, 1200.0, 4200.0, 6000.0, 9000.0))}


def points(options):
    return np.array([(option.user_cost, option.operator_cost) for option in options])


def test_costs_follow_the_papers_equations_by_hand():
    (option,) = fleet_of(town(LINE), [LINE["a"]]).front(call("r", "c", "d"))
    # It waits 7 min, which is 2 more than its patience, and arrives after 10.05 min where 2 + 3 would be best.
    assert option.user_cost == pytest.approx(50 * 7 * (1 + 2) + 16.7 * 5.05 * (1 + 10.05 - 1.5 * 5))
    assert option.operator_cost == pytest.approx(350 * 6 + 25 * 10)
    assert (option.vehicle, option.pickup, option.delivery) == ("v0", 420, 603)


@pytest.mark.parametrize("horizon", [1, 2])
def test_the_front_is_that_of_brute_force(horizon):
    sizes = []
    for seed in range(25):
        scenario, positions, routes, request = busy_town(seed, vehicles=3, calls=4, horizon=horizon)
        found = points(fleet_of(scenario, positions, routes, 300.0).front(request))
        np.testing.assert_allclose(found, true_front(scenario, positions, routes, request, horizon == 2), atol=1e-4)
        sizes.append(len(found))
    assert max(sizes) >= 3 * horizon


def test_the_genetic_algorithm_finds_nearly_all_of_the_enumerated_front():
    found = total = 0
    for seed in range(8):
        scenario, positions, routes, request = busy_town(seed, vehicles=3, calls=5, patterns=3)
        fleet = fleet_of(scenario, positions, routes, 300.0)
        exact = 2 * points(fleet.front(request))
        evolved = evolve(*fleet._insertions(request, Demand(scenario).scenarios(300.0, 1, 0.0)), seed)[0]
        assert all((exact <= point + 1e-4).all(axis=1).any() for point in evolved), "it beats the exact front"
        for weights in ((1, 0), (0.75, 0.25), (0.5, 0.5), (0.25, 0.75), (0, 1)):
            assert (evolved @ weights).min() <= 1.02 * (exact @ weights).min() + 1e-4
        found, total = found + sum(np.isclose(evolved, point).all(axis=1).any() for point in exact), total + len(exact)
    assert found >= 0.8 * total


def test_a_longer_horizon_gives_a_repeatable_front_of_feasible_routes():
    scenario, positions, routes, request = busy_town(3, vehicles=3, calls=5, horizon=4)
    options, again = (fleet_of(scenario, positions, routes, 300.0).front(request) for _ in range(2))
    assert options == again and len(options) > 1
    assert (np.diff(points(options), axis=0) * (1, -1) > 0).all()
    for option in options:
        assert [task for task in option.route if task.request.id != "new"] == routes[option.vehicle]
        assert max(-sum(task.change[0] for task in option.route[n:]) for n in range(len(option.route))) <= 2


def test_prediction_keeps_a_vehicle_for_the_call_that_is_expected():
    def chosen(horizon):
        patterns = [{"from": LINE["a"], "to": LINE["b"], "per_hour": 60}]
        scenario = town(LINE | {"f": (2000.0, 0.0)}, 2, dispatch={"patterns": patterns, "horizon": horizon})
        options = fleet_of(scenario, [(500.0, 0.0), LINE["c"]]).front(call("r", "f", "e", load=2))
        return options[pick(options, DispatchPolicy())].vehicle

    assert (chosen(1), chosen(2)) == ("v0", "v1")


@pytest.mark.parametrize(
    ("policy", "index"),
    [
        ({"weight": 1}, 0),
        ({}, 1),
        ({"weight": 0}, 3),
        ({"max_user_cost": 650}, 2),
        ({"max_user_cost": 50}, 0),
        ({"max_operator_cost": 550}, 1),
        ({"max_operator_cost": 50}, 3),
        ({"target": {"user_cost": 700}}, 2),
        ({"target": {"user_cost": 150, "operator_cost": 800}}, 0),
    ],
)
def test_policies(policy, index):
    options = [Option(*costs, "v", (), 0, 0) for costs in ((100, 900), (200, 500), (600, 400), (2000, 300))]
    assert pick(options, DispatchPolicy.model_validate(policy)) == index


def test_the_baselines_differ_where_the_nearest_vehicle_goes_the_wrong_way():
    routes = {"v0": call("old", "b", "a").tasks(1)[1:], "v1": call("other", "a", "e").tasks(1)[1:]}
    for method, vehicle in (("nearest", "v0"), ("myopic", "v1")):
        fleet = fleet_of(town(LINE, 2, dispatch={"method": method}), [(1100.0, 0.0), (500.0, 0.0)], routes)
        assert [option.vehicle for option in fleet.front(call("r", "b", "e"))] == [vehicle]


@pytest.mark.parametrize("promise", [{"max_wait": 130}, {"max_ride": 310}, {"pickup_window": 5}])
def test_no_option_breaks_a_promise_that_one_would_without_it(promise):
    def delays(settings):
        scenario = town(LINE | {"side": (600.0, 900.0)}, dispatch=settings)
        fleet, first = fleet_of(scenario, [LINE["a"]]), call("first", "b", "c")
        (option,) = fleet.front(first)
        routes = {"v0": promised(first, scenario.dispatch, option.pickup).tasks(1)}
        for option in fleet_of(scenario, [LINE["a"]], routes).front(call("second", "a", "side")) + fleet_of(
            scenario, [LINE["a"]], routes
        ).front(call("second", "b", "side")):
            starts = fleet_of(scenario, [LINE["a"]], {"v0": option.route}).costs().starts
            ride = starts["first:delivery"] - starts["first:pickup"]
            yield ride > 310 if "max_ride" in promise else starts["first:pickup"] > 125

    assert any(delays({})) and not any(delays(promise))


def test_a_ride_that_has_begun_counts_from_its_pickup():
    scenario, routes = town(LINE), {"v0": call("old", "a", "c", max_ride=500).tasks(1)[1:]}
    for now, detours in ((0.0, True), (190.0, False)):
        options = fleet_of(scenario, [LINE["b"]], routes, now, {"old": 0.0}).front(call("r", "b", "a", now))
        assert options and all(option.route[-1].id == "r:delivery" for option in options)  # going back takes 240 s
        options = fleet_of(scenario, [(600.0, 0.0)], routes, now, {"old": 0.0}).front(call("r", "a", "c", now))
        assert any(option.route[0].id == "r:pickup" for option in options) == detours


def test_a_promise_that_is_already_lost_does_not_block_the_vehicle():
    routes = {"v0": call("old", "c", "d", max_wait=60).tasks(1)}
    options = fleet_of(town(LINE), [LINE["a"]], routes).front(call("r", "b", "e"))
    assert options and all(option.route[0].id == "old:pickup" for option in options)


@pytest.mark.parametrize(
    ("keys", "reason"),
    [
        ({"skills": ["ramp"]}, "no vehicle in service has the skills ramp"),
        ({"load": 3}, "no vehicle in service has room for its load"),
        ({"max_wait": 100}, "no vehicle can be there within 100 s"),
        ({"max_ride": 100}, "the ride would take more than 100 s"),
        ({"due": 300, "hard": True}, "it cannot be done by its due time"),
        ({"pickup": {"windows": [[0, 10], [20, 30]]}}, "no vehicle can reach it within its own limits"),
    ],
)
def test_a_refusal_has_its_reason(keys, reason):
    fleet, request = fleet_of(town(LINE), [LINE["a"]]), call("r", "b", "c", **keys)
    assert fleet.front(request) == [] and fleet.refusal(request).startswith(reason)


def test_windows_shifts_and_ends_are_kept():
    (option,) = fleet_of(town(LINE), [LINE["a"]]).front(call("r", "b", "c", pickup={"windows": [[0, 9], [200, 300]]}))
    assert option.pickup == 200
    for closes, count in ((850, 1), (840, 0)):  # 420 s out, 420 s back and two stops
        scenario = town(LINE, fleet=[{"id": "v0", "type": "bus", "start": "a", "end": "a", "shift": [0, closes]}])
        assert len(fleet_of(scenario, [LINE["a"]]).front(call("r", "b", "c"))) == count


def test_a_burst_fills_long_routes_and_loses_nothing():
    scenario, positions, routes, _ = busy_town(1, calls=0)
    fleet = fleet_of(scenario, positions, routes, 300.0)
    for n in range(70):
        options = fleet.front(call(f"r{n}", f"s{n % 9}", f"s{(n + 1 + n % 5) % 9}", 300.0))
        fleet.adopt(options[pick(options, DispatchPolicy())])
    assert max(map(len, fleet.routes.values())) > arrays.LONG_ROUTE
    assert len(fleet.costs().starts) == 140 and fleet.costs().broken == 0


def test_a_dispatcher_lets_go_of_requests_that_are_in_no_route():
    dispatcher, origins = Dispatcher(Travel(town(LINE))), {"v0": Origin(LINE["a"], 0.0)}
    tasks = call("r", "b", "c").tasks(1)
    assert dispatcher.fleet({"v0": tasks}, origins, 0.0).costs().starts
    done = weakref.ref(tasks[0])
    del tasks
    dispatcher.fleet({}, origins, 600.0)
    assert done() is None


def test_rearranging_saves_what_it_claims_and_then_settles():
    accepted = 0
    for seed in range(15):
        scenario, positions, routes, _ = busy_town(seed, vehicles=3, calls=6)
        fleet = fleet_of(scenario, positions, routes, 300.0)
        better = fleet.rearranged()
        old, new = (
            sum(sum(follow(scenario, at, 300.0, plan[name])[:2]) for name, at in zip(routes, positions))
            for plan in (routes, better)
        )
        assert fleet.accepts(better) == (new < old - 25) and new <= old + 1e-6
        for name, route in better.items():
            ids = [task.id for task in route]
            carried = {t.id for t in routes[name] if f"{t.request.id}:pickup" not in {u.id for u in routes[name]}}
            assert {t.id for n, t in enumerate(route) if f"{t.request.id}:pickup" not in ids[: n + 1]} == carried
        accepted += fleet.accepts(better)
        assert not fleet_of(scenario, positions, better, 300.0).accepts(routes)
    assert accepted >= 10


def test_new_routes_are_refused_if_they_lose_work_break_a_promise_or_save_little():
    scenario, tasks = town(LINE, 2), call("r", "b", "c").tasks(1)
    assert fleet_of(scenario, [LINE["a"], LINE["b"]], {"v0": tasks}).accepts({"v1": tasks})
    assert not fleet_of(scenario, [LINE["a"], LINE["b"]], {"v0": tasks}).accepts({})
    assert not fleet_of(scenario, [LINE["a"], (20.0, 0.0)], {"v0": tasks}).accepts({"v1": tasks})
    for keys, accepted in (({}, True), ({"max_wait": 121}, False)):
        tasks, other = call("r", "b", "c", **keys).tasks(1), call("other", "a", "c").tasks(1)
        fleet = fleet_of(scenario, [LINE["a"]] * 2, {"v0": tasks, "v1": other})
        assert fleet.accepts({"v1": (other[0], *tasks, other[1])}) == accepted


def test_idle_vehicles_move_to_the_demand_of_the_hour_but_not_all_of_them():
    def moves(now=0.0, heading=None, **settings):
        patterns = [{"from": LINE["c"], "to": LINE["e"], "per_hour": 10, "hours": [0, 1]}]
        scenario = town(LINE, 3, dispatch={"patterns": patterns} | settings)
        return fleet_of(scenario, [place(scenario, site) for site in "ade"], now=now).moves(heading)

    assert list(moves().values()) == ["c"]
    assert moves(heading=moves()) == moves(now=7200.0) == moves(reposition=False) == moves(policy={"weight": 0}) == {}
    assert len(moves(policy={"weight": 1})) > 1
