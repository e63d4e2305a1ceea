"""Margins, chances and the idle draw, against closed formulas for point vehicles on a line."""

import math

import numpy as np
import pytest
from scipy.stats import gamma

import codesign_ros
from codesign_ros.model.scenario import parse_scenario
from codesign_ros.planning.chances import with_on_time_chances
from codesign_ros.planning.check import check_plan
from codesign_ros.planning.routing import Routing
from codesign_ros.planning.timing import time_routes
from codesign_ros.planning.travel import Travel

SURE = 0.995
SLOWING = {"speed": {"min": 1, "max": 16}}  # where a second more always costs less


def line(requests, kind=None, overrun=0.0, objective=None, **sites):
    """Sites s0 to s4 lie 100 m apart. Vehicles a and b start at s0, at 1 m/s."""
    return parse_scenario(
        {
            "format": 1,
            "sites": [{"id": f"s{n}", "x": 100 * n, "y": 0} | sites.get(f"s{n}", {}) for n in range(5)],
            "vehicle_types": {"cart": {"model": "point"} | (kind or {})},
            "fleet": [{"id": name, "type": "cart", "start": "s0"} for name in "ab"],
            "requests": [{"id": f"r{n}"} | request for n, request in enumerate(requests)],
            "objective": objective or {"speed_squared_distance": 1, "haste": 0},
            "environment": {"service_overrun": overrun},
        }
    )


def timed(scenario, **routes):
    tasks = {name: [task for n in numbers for task in scenario.tasks_of[f"r{n}"]] for name, numbers in routes.items()}
    starts = {task.id: float(n) for n, task in enumerate(scenario.task.values())}
    plan = with_on_time_chances(scenario, time_routes(Travel(scenario), Routing(tasks, starts), trials=0))
    assert not check_plan(scenario, plan)
    return plan


def ends(plan):
    return {stop.request: stop.end for route in plan.routes for stop in route.services}


def test_with_no_disturbance_there_is_no_margin_and_no_chance():
    plan = timed(line([{"at": "s1", "due": 50}], SLOWING), a=[0])
    assert ends(plan) == pytest.approx({"r0": 50}) and not plan.on_time_chances
    assert "on_time_chance" not in str(plan.to_data())


def test_one_service_keeps_the_quantile_of_its_overrun():
    plan = timed(line([{"at": "s1", "due": 80}], SLOWING, overrun=4), a=[0])
    assert ends(plan)["r0"] == pytest.approx(80 + 4 * math.log(1 - SURE))
    assert plan.on_time_chances["r0"] == pytest.approx(SURE, abs=0.005)


def test_overruns_add_up_along_a_route_where_speed_cannot_make_up_for_them():
    requests = [{"at": "s1"}, {"at": "s1"}, {"at": "s1", "due": 100}]
    plan = timed(line(requests, SLOWING, overrun=4), a=[0, 1, 2])
    assert ends(plan)["r0"] == pytest.approx(100 - gamma.ppf(SURE, 3, scale=4))


def test_overruns_add_up_along_a_queue():
    scenario = line([{"at": "s1", "service": 5}, {"at": "s1", "service": 5, "due": 100}], SLOWING, 4, s1={"gap": 10})
    assert ends(timed(scenario, a=[0], b=[1]))["r0"] == pytest.approx(100 - 5 - 10 - gamma.ppf(SURE, 2, scale=4))


def test_a_stated_buffer_is_kept_beside_the_margin():
    scenario = line([{"at": "s1"}, {"at": "s2", "due": 150}], SLOWING | {"buffer": 30}, overrun=1)
    first, second = timed(scenario, a=[0, 1]).routes[0].services
    assert first.depart - first.end == pytest.approx(30) and second.end == pytest.approx(120)


@pytest.mark.parametrize("seed", range(5))
def test_the_chances_at_one_speed_are_those_of_a_sum_of_overruns(seed):
    slack = np.random.default_rng(seed).uniform(0, 40, 4)
    requests = [{"at": f"s{n + 1}", "due": 100 * (n + 1) + slack[n]} for n in range(4)]
    plan = timed(line(requests, overrun=6), a=range(4))
    exact = {f"r{n}": gamma.cdf(slack[n], n + 1, scale=6) for n in range(4)}
    assert plan.on_time_chances == pytest.approx(exact, abs=0.04)


def test_the_chances_come_true_in_runs_that_can_speed_up():
    requests = [{"at": "s1", "service": 5}, {"at": "s2", "service": 5, "due": 55}]
    scenario = line(requests, {"speed": {"min": 1, "max": 8}, "parameters": {"period": 0.2}}, overrun=8)
    plan = timed(scenario, a=[0, 1])
    runs = [codesign_ros.simulate(scenario, plan, seed=seed, plant="quick").summary for seed in range(30)]
    assert plan.on_time_chances["r1"] == pytest.approx(gamma.cdf(20, 2, scale=8), abs=0.04)
    assert np.mean([not run["lateness"] for run in runs]) == pytest.approx(plan.on_time_chances["r1"], abs=0.17)


def test_routes_keep_slack_where_a_second_vehicle_gives_it():
    requests = [{"at": "s1", "due": 140, "service": 30}, {"at": "s2", "due": 262, "service": 30}]
    calm, rough = (line(requests, overrun=overrun, objective={"distance": 1}) for overrun in (0, 2))
    assert [codesign_ros.plan(it).totals.vehicles for it in (calm, rough)] == [1, 2]


def robots(idle_power, requests):
    battery = {"capacity": "1 kWh", "idle_power": idle_power}
    return line(requests, {"model": "amr", "battery": battery}, objective={"haste": 0})


def speeds(plan):
    return [stop.leg.speed for stop in plan.routes[0].services]


def test_a_leg_that_lengthens_the_run_is_not_slowed_but_one_before_a_wait_is():
    requests = [{"at": "s1", "release": 400, "due": 2000}, {"at": "s2", "due": 2000}]
    thrifty = speeds(timed(robots(0, requests), a=[0, 1]))
    assert max(thrifty) < 0.8
    assert speeds(timed(robots(50, requests), a=[0, 1])) == pytest.approx([thrifty[0], 1.0])


def test_only_the_route_that_ends_last_hurries_for_the_idle_draw():
    plan = timed(robots(50, [{"at": "s1", "due": 2000}, {"at": "s4", "due": 2000}]), a=[0], b=[1])
    short, long = (route.services[0].leg.speed for route in plan.routes)
    assert short < 0.8 and long == pytest.approx(1.0)
