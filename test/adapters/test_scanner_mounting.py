import math

import numpy as np
import pytest
from fake_bus import connected, odometry, scenario_with, transforms
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from scipy.spatial.transform import Rotation

from codesign_ros.control.safety.collision_monitor import CollisionMonitor
from codesign_ros.model.safety import Scanner
from codesign_ros.model.scenario import parse_scenario
from codesign_ros.vehicles.legs import leg_model

LOOKOUT = CollisionMonitor(leg_model(parse_scenario(scenario_with("twist")), "kind"), Scanner())
ANGLES = st.floats(-math.pi, math.pi)
OFFSETS = st.floats(-0.2, 0.2)


def vehicle(kind="twist", **scanner):
    profile, bus = connected({"type": kind, "safety": {"scanner": scanner}})
    profile.receive("odom", odometry(bus.time))
    return profile


def seen(profile, angle, frame="laser"):
    """Where the vehicle has a point that its scanner sees 1.5 m away."""
    return LOOKOUT.thinned(profile.scanner_mounting(frame), np.array([1.5]), angle, 0.0, 0.1, 10.0)


@given(OFFSETS, OFFSETS, ANGLES, st.booleans(), ANGLES, st.booleans(), ANGLES)
def test_a_point_is_where_the_chain_of_transforms_puts_it(x, y, mast_yaw, mast_flipped, yaw, flipped, angle):
    profile = vehicle()
    mast, laser = (mast_yaw, 0, math.pi * mast_flipped), (yaw, math.pi * flipped, 0)
    tree = [
        ("footprint", "base_link", 0.1, 0, 0),
        ("footprint", "mast", x, y, *mast),
        ("mast", "laser", 0.1, 0, *laser),
    ]
    profile.receive("tf_static", transforms(*tree))
    point = Rotation.from_euler("ZYX", laser).apply([1.5 * math.cos(angle), 1.5 * math.sin(angle), 0]) + [0.1, 0, 0]
    point = Rotation.from_euler("ZYX", mast).apply(point) + [x - 0.1, y, 0]
    assert seen(profile, angle) == approx(point[:2], abs=1e-3)


def test_without_tf_a_turtlebot4_has_ahead_what_its_scanner_has_to_the_right():
    assert seen(vehicle("turtlebot4"), -math.pi / 2, "rplidar_link") == approx([1.46, 0])


def test_tf_counts_for_more_than_the_stock_mounting_and_the_scenario_for_more_than_tf():
    for scanner, expected in (({}, [1.7, 0]), ({"heading": "90 deg"}, [0.2, 1.5])):
        profile = vehicle("turtlebot4", **scanner)
        profile.receive("tf_static", transforms(("base_link", "laser", 0.2, 0, 0)))
        assert seen(profile, 0.0) == approx(expected)


def test_a_mounting_can_be_given_whole_or_follow_from_the_frame_of_the_scans():
    assert seen(vehicle(heading=0, y=0.1, upside_down=True), math.pi / 2) == approx([0, -1.4])
    assert seen(vehicle(), 0.0, "base_link") == approx([1.5, 0])


@pytest.mark.parametrize(
    ("kind", "scanner", "frame"),
    [("twist", {}, "laser"), ("twist", {}, ""), ("twist", {"x": 0.2}, "laser"), ("turtlebot4", {"topic": "rear"}, "a")],
)
def test_an_unknown_mounting_is_never_taken_for_straight_ahead(kind, scanner, frame):
    profile = vehicle(kind, **scanner)
    assert profile.scanner_mounting(frame) is None and "not known" in profile.scanner_fault(frame).problem


def test_a_heading_of_zero_is_kept_when_the_scenario_is_saved():
    scenario = parse_scenario(scenario_with({"type": "twist", "safety": {"scanner": {"heading": 0}}}))
    assert parse_scenario(scenario.to_data()).fleet[0].profile.safety.scanner.heading == 0
