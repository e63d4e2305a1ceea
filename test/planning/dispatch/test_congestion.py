import math
import random

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from towns import call, fleet_of, town

import codesign_ros
from codesign_ros.control.executor.task_executor import TaskExecutor
from codesign_ros.messages.types import Schedule, ServiceState, Waypoint
from codesign_ros.model.speeds import Slowdown, speed_factor
from codesign_ros.planning.dispatch.congestion import Congestion
from codesign_ros.vehicles.legs import leg_model

JAM = {"slowdowns": [{"x": 300, "y": 0, "radius": 100, "factor": 0.25}]}
ROAD = {"a": (0.0, 0.0), "b": (600.0, 0.0)}


def slowdowns(seed):
    chance = random.Random(seed)
    circles = [{"x": chance.uniform(0, 500), "y": chance.uniform(-90, 90), "radius": 120} for _ in range(3)]
    return [
        Slowdown.model_validate({"factor": chance.uniform(0.1, 1), "from": begins, "until": begins + 60} | circle)
        for circle in (*circles, {})
        for begins in [chance.uniform(0, 90)]
    ]


@pytest.mark.parametrize("seed", range(6))
def test_the_planner_agrees_with_small_steps_through_the_plants_speeds(seed):
    field, x, time = slowdowns(seed), 0.0, 5.0
    while x < 500:
        x, time = x + 0.02 * 10 * speed_factor(field, x, 0.0, time), time + 0.02
    assert Congestion(field).arrival([(0, 0), (130, 0), (500, 0)], 50.0, 5.0) == pytest.approx(time, abs=0.5)
    assert time > 56


@given(seed=st.integers(0, 99), leaving=st.floats(0, 150), later=st.floats(0, 30))
def test_leaving_later_never_means_arriving_earlier(seed, leaving, later):
    roads, path = Congestion(slowdowns(seed)), [(0, 0), (250, 60), (500, 0)]
    assert roads.arrival(path, 50.0, leaving) <= roads.arrival(path, 50.0, leaving + later) + 1e-9


def test_estimates_allow_for_the_forecast():
    (option,) = fleet_of(town(ROAD, forecast=JAM), [ROAD["a"]]).front(call("r", "b", "a"))
    assert option.pickup == pytest.approx(400 / 10 + 200 / 2.5)


@pytest.mark.parametrize("known", [True, False])
def test_the_plant_is_slowed_whether_or_not_the_plan_knows(known):
    requests = [{"id": "r", "from": "a", "to": "b"}]
    scenario = town(ROAD, requests=requests, environment=JAM, forecast=JAM if known else {})
    plan = codesign_ros.plan(scenario)
    assert plan.routes[0].services[-1].start == pytest.approx(120 if known else 60, abs=1)
    assert math.isclose(codesign_ros.simulate(scenario, plan).summary["sim_time"], 120, abs_tol=10)


def test_a_vehicle_that_is_held_back_follows_a_path_that_doubles_back_to_its_end():
    executor = TaskExecutor(leg_model(scenario := town(ROAD), scenario.fleet[0].type), 1)
    path, never = ((0.0, 0.0), (200.0, 0.0), (100.0, 0.0)), math.inf
    stop = Waypoint("s", "b", "visit", "r", 1, path, (), True, math.pi, 0, 0, 30, 10, 10, 0, 5, 0, never, 1, 0)
    executor.receive(Schedule(0, 1, waypoints=(stop,)), ServiceState(0))
    state, farthest = np.zeros(9), 0.0
    for now in range(60):  # 300 m at half the speed take that long
        state[0] += np.clip(executor.steer(now, state)[1, 0] - state[0], -5, 5)
        phase, farthest = executor.report(0, now, state, 0)[0].phase, max(farthest, state[0])
    assert (phase, state[0]) == ("serving", pytest.approx(100)) and farthest >= 185
