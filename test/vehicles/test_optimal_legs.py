"""Single runs, against hand calculations and the recomputed values for Liu (2020)."""

import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from voyages import ALL, drawn, model, scenario_with

from codesign_ros.model.world import Velocity, Weather
from codesign_ros.vehicles.course import Course
from codesign_ros.vehicles.legs import Curve, LegModel, leg_model
from codesign_ros.vehicles.optimal_control import Prices
from codesign_ros.vehicles.optimal_legs import Aim

VAN = {"parameters": {"mass": 3000, "windage": 3.5, "traction": 6000}, "speed": 20}
CALM = Weather()


def squared(weight):
    return Prices(weight / 1e3, 0.0, (1 - weight) / 1e11)


def legs(vehicle, prices, weather=CALM, pressed=False):
    return LegModel(vehicle, weather, Aim(prices, pressed))


def straight(metres, bearing=0.0):
    return Course.straight((0, 0), (metres * math.cos(bearing), metres * math.sin(bearing)), bearing)


def costs(prices, curve):
    return prices.of(curve.durations, curve.energies, curve.powers_squared)


@pytest.mark.parametrize(("weight", "flat_out", "optimal"), [(1e-5, 130.413, 127.246), (1e-3, 3135.32, 984.25)])
def test_time_against_work_has_the_reference_cost(weight, flat_out, optimal):
    prices = Prices(1.0, weight)
    curve = legs(model("point_mass", **VAN), prices).curve(straight(1800), 0.0)
    assert costs(prices, curve)[[0, -1]] == pytest.approx([flat_out, optimal], rel=1e-3)


@pytest.mark.parametrize(("weight", "empty", "loaded"), [(0.1, 0.06872, 0.35647), (0.9, 0.14500, 0.48652)])
def test_time_against_squared_power_has_the_reference_cost(weight, empty, loaded):
    truck = legs(model("point_mass"), squared(weight))
    found = [costs(squared(weight), truck.curve(straight(m), load))[-1] for m, load in ((1000, 0.0), (3000, 9000.0))]
    assert found == pytest.approx([empty, loaded], rel=1e-3)


def test_with_no_resistance_it_cruises_at_the_speed_that_a_hand_calculation_gives():
    """At 2 m/s² up to v and down again, the cost is D / v + v / 2 + ω m v², and D is chosen to make 10 m/s best."""
    van = model("point_mass", speed=20, parameters=VAN["parameters"] | {"windage": 0, "rolling": 0})
    prices, metres = Prices(1.0, 1e-4), 10**2 * (0.5 + 2 * 1e-4 * 3000 * 10)
    leg = legs(van, prices)
    assert costs(prices, leg.curve(straight(metres), 0.0))[-1] == pytest.approx(65 + 5 + 30, rel=1e-3)
    assert leg.optimal(straight(metres), 0.0).envelope(0.01).speed.max() == pytest.approx(10, rel=0.02)


def test_a_climb_takes_its_potential_energy_where_it_never_brakes():
    hill = model("point_mass", speed=20, parameters=VAN["parameters"] | {"windage": 0, "rolling": 0, "slope": 0.05})
    curve = legs(hill, Prices(1.0, 1e-2)).curve(straight(1000), 0.0)
    assert curve.energies[-1] == pytest.approx(3000 * 9.81 * 1000 * math.sin(0.05), rel=2e-3)


WINDY = legs(model("point_mass"), squared(0.5), Weather(wind=Velocity(x=4, y=-3)))


@settings(max_examples=8)
@given(st.floats(600, 980), st.floats(0, 9000), st.floats(-math.pi, math.pi))
def test_the_table_is_as_good_as_it_says(metres, payload, bearing):
    table = WINDY.table(9000.0)
    true = costs(squared(0.5), WINDY.curve(straight(metres, bearing), payload))[-1]
    assert table.cost(metres, bearing, payload) == pytest.approx(true, rel=5e-3)
    assert 0 < table.error() < 5e-3


@pytest.mark.parametrize("preset", [name for name in ALL if "turtlebot" not in name])
def test_a_preset_takes_less_energy_than_when_paced_in_the_same_time(preset):
    vehicle, paced = model(preset), leg_model(scenario_with(preset), "kind")
    course = straight(15 * max(vehicle.size, vehicle.max_speed))
    even = paced.curve(course, 0.0)
    prices = Prices(0.01 * even.energies[0] / even.durations[0], 1.0)
    best = legs(vehicle, prices).curve(course, 0.0)
    assert best.durations[0] == pytest.approx(even.durations[0])
    assert costs(prices, best)[-1] < 0.999 * costs(prices, even).min()
    assert best.energies[-1] < 0.999 * even.energy_for(best.durations[-1])


@pytest.mark.parametrize("preset", ["turtlebot3", "turtlebot4"])
def test_a_robot_whose_gears_do_all_the_braking_saves_nothing_by_going_slower(preset):
    robot = model(preset)
    curve = legs(robot, Prices(0.01, 1.0)).curve(straight(5), 0.0)
    rolling = robot.rolling * robot.mass * 9.81 * 5 / robot.efficiency
    assert curve.paces[-1] > 0.999 and curve.energies == pytest.approx(rolling, rel=0.01)


def test_under_pressure_each_second_more_saves_less_than_the_one_before():
    curve = legs(model("point_mass", **VAN), Prices(1.0, 1e-3), pressed=True).curve(straight(1800), 0.0)
    savings = -np.diff(curve.energies) / np.diff(curve.durations)
    assert len(savings) > 4 and (np.diff(savings) < 0).all() and savings[-1] >= 1e3


def test_a_profile_keeps_to_the_speed_of_a_bend():
    truck, course = model("truck"), Course(drawn(600, (20, 90), 600), 0.0, None)
    profile = legs(truck, Prices(1.0, 1e-5)).optimal(course, 0.0).envelope(0.01)
    in_bend = np.interp(np.linspace(605, 626, 20), profile.position, profile.speed)
    assert in_bend.max() <= 1.02 * math.sqrt(truck.cornering * 20) < profile.speed.max() / 2


def test_energy_that_is_added_to_a_leg_cannot_leave_its_squared_power_below_a_steady_one():
    curve = Curve(100.0, 10.0, 0.0, np.array([1.0, 0.5]), np.array([1000.0, 400.0]), np.array([150.0, 25.0]))
    dearer = replace(curve, energies=curve.energies + 400)
    assert curve.power_squared_for(20) == 25 * 400
    assert dearer.powers_squared.tolist() == [150 * 1400, 800**2 / 20]


@pytest.mark.parametrize("pressed", [False, True])
def test_a_blend_of_two_stages_has_the_pace_that_is_asked_for_and_nearly_the_optimal_speeds(pressed):
    leg = legs(model("point_mass", **VAN), Prices(1.0, 1e-3), pressed=pressed).optimal(straight(1800), 0.0)
    pace = 1.05 * leg.least_pace
    blended = leg.blended_envelope(pace)
    solved = leg.envelope(pace)
    assert blended.pace == pytest.approx(pace, rel=0.005)
    places = np.linspace(200, 1400, 7)
    speeds = [np.interp(places, it.position, it.speed) for it in (blended, solved)]
    assert speeds[0] == pytest.approx(speeds[1], rel=0.05)
