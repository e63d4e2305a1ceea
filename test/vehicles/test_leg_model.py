import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import quad
from voyages import ALL, drawn, model, scenario_with

from codesign_ros.model.path import Path
from codesign_ros.model.world import Velocity, Weather
from codesign_ros.vehicles.course import Course
from codesign_ros.vehicles.legs import LegModel, leg_model
from codesign_ros.vehicles.track import TrackPlanner

# The warehouse robot plans with three quarters of its limits.
RATE, TURN_RATE, TURN_ACCELERATION = 0.75 * 0.8, 0.75 * 1.5, 0.75 * 2.0


def legs(preset):
    return leg_model(scenario_with(preset), "kind")


def eastwards(metres, start_heading=0.0, docking_heading=None):
    return Course.straight((0, 0), (metres, 0), start_heading, docking_heading)


def trapezium(distance, top, rate):
    return distance / top + top / rate if distance > top**2 / rate else 2 * math.sqrt(distance / rate)


@pytest.mark.parametrize("metres", [0.01, 0.5, 10.0, 500.0])
def test_a_run_takes_the_time_of_its_trapezium(metres):
    assert legs("amr").curve(eastwards(metres), 0.0).fastest == pytest.approx(trapezium(metres, 1.0, RATE), rel=1e-3)


@given(st.floats(-500, 500), st.floats(-500, 500), st.floats(-3, 3))
def test_a_points_straight_leg_is_to_the_bit_what_its_track_gives(east, north, heading):
    point, course = legs("point"), Course.straight((1.0, 2.0), (east, north), heading)
    track, curve = TrackPlanner(point.model, point.axes(0.0), course).whole(), point.curve(course, 0.0)
    assert curve.fastest == track.duration
    assert set(curve.energies) == {point.model.energy_per_metre * track.distance[-1]}


def test_a_load_beyond_its_traction_makes_it_sluggish():
    assert legs("amr").curve(eastwards(10), 400.0).fastest == pytest.approx(
        trapezium(10, 1, 0.75 * 250 / 500), rel=1e-3
    )


def test_it_stops_and_turns_at_both_ends_and_at_a_corner():
    turns = sum(trapezium(angle, TURN_RATE, TURN_ACCELERATION) for angle in (2.0, math.pi / 2, math.pi / 2 - 1))
    curve = legs("amr").curve(Course(drawn(6, (0, 90), 4), -2.0, 1.0), 0.0)
    assert curve.fastest == pytest.approx(turns + trapezium(6, 1, RATE) + trapezium(4, 1, RATE), rel=1e-3)


def test_it_slows_before_a_speed_limit_and_speeds_up_after_it():
    path = Path.through([(0, 0), (10, 0), (15, 0), (25, 0)], [0, 0.25, 0])
    lost = 2 * (1 - 0.25) ** 2 / (2 * RATE)
    assert legs("amr").curve(Course(path, 0.0), 0.0).fastest == pytest.approx(20 + 1 / RATE + 20 + lost, rel=2e-3)


def test_it_takes_a_bend_at_its_cornering_limit():
    truck = legs("truck")
    track = TrackPlanner(truck.model, truck.axes(0.0), Course(drawn(300, (24, 90), 300), 0.0)).whole()
    assert track.at(track.time_at(318.0))[1] == pytest.approx(math.sqrt(1.5 * 24), rel=0.01)


def test_its_energy_is_rolling_resistance_and_the_speed_that_braking_throws_away():
    curve = legs("amr").curve(eastwards(20), 50.0)
    driven = 20 - 1 / (2 * RATE)
    assert curve.energies == pytest.approx(150 * (0.03 * 9.81 * driven + curve.paces**2 / 2) / 0.6, rel=0.035)
    assert curve.energies[0] == pytest.approx(150 * (0.03 * 9.81 * driven + 0.5) / 0.6, rel=1e-3)


def test_a_vessel_takes_the_time_that_its_thrust_and_drag_give():
    def drag(speed):
        return 0.72253 * 30**2.5 * speed + (1.32742 * 900 + 24.5) * speed**2 + 5.86643 * 30**1.5 * speed**3

    mass = 642.6e3 + 54e3 + 48e3
    lost = sum(
        quad(lambda speed, force=force: mass * (1 - speed / 6.68) / force(speed), 0, 6.68)[0]
        for force in (lambda speed: 0.92 * 600e3 - drag(speed), lambda speed: 0.75 * 450e3 + drag(speed))
    )
    assert legs("container_vessel").curve(eastwards(1000), 48e3).fastest == pytest.approx(1000 / 6.68 + lost, abs=0.05)


def test_a_forecast_current_costs_what_the_speed_through_the_water_does():
    vessel = model("container_vessel", parameters={"front_windage": 0})

    def power(flow, pace):
        sea = LegModel(vessel.model_copy(update={"max_speed": pace * 6.68}), Weather(current=Velocity(x=flow)))
        short, long = (sea.curve(eastwards(metres), 0.0).energies[0] for metres in (1000, 2000))
        return (long - short) / 1000 * pace * 6.68

    assert power(-0.668, 0.9) == pytest.approx(power(0.0, 1.0), rel=1e-3)


def test_a_truck_turns_round_in_three_arcs_that_end_where_they_began():
    truck = legs("truck")
    track = TrackPlanner(truck.model, truck.axes(0.0), eastwards(0, 0.0, math.pi)).whole()
    assert track.duration == pytest.approx(3 * trapezium(9 * math.pi / 3, 31.29, 0.75 * 10e3 / 11e3), rel=1e-3)
    east, north, speed = track.shunting
    assert (east[-1], north[-1], abs(track.heading[-1])) == pytest.approx((0, 0, math.pi), abs=1e-9)
    assert speed.min() < -2 and np.hypot(east, north).max() == pytest.approx(9.0)


@pytest.mark.parametrize("preset", ALL)
@given(sizes=st.floats(1, 300), first=st.floats(-3, 3), last=st.floats(-3, 3), load=st.sampled_from([0.0, 0.2]))
def test_the_routing_tables_agree_with_the_whole_curve_which_is_convex(preset, sizes, first, last, load):
    leg = legs(preset)
    metres, payload, turns = np.array(sizes * leg.model.size), load * leg.model.mass, (np.array(first), np.array(last))
    curve = leg.curve(eastwards(float(metres), -first, last), payload)
    assert curve.fastest == pytest.approx(leg.fastest(metres, turns, payload), rel=0.01)
    assert curve.energies[6] == pytest.approx(leg.energy(metres, np.array(0.0), turns, payload, 6), rel=0.03)
    slopes = np.diff(curve.energies) / np.diff(curve.durations)
    assert (np.diff(slopes) > -0.02 * np.abs(slopes).max() - 1e-9).all()
