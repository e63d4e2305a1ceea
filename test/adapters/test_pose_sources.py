import math
import random

import pytest
from fake_bus import connected, fix, imu, located, odometry, transforms
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from codesign_ros.adapters.locator import Locator

NORTH = math.pi / 2
LOCALISED = {"type": "twist", "pose": "localisation"}
EQUATOR = {"lat": 0, "lon": 0}
DEGREE_NORTH, DEGREE_EAST = 110574.3, 111319.5  # metres, at the equator


def drive(profile, bus, seconds, speed=0.0, x=0.0, frame="odom"):
    """Along the odometry's x axis, at 20 Hz. Returns each reading."""
    readings = []
    for step in range(1, round(seconds * 20) + 1):
        bus.time += 0.05
        profile.receive("odom", odometry(bus.time, x + speed * step / 20, linear=(speed,), frame=frame))
        readings.append(profile.read())
    return readings


@pytest.mark.parametrize(
    ("settings", "model", "frame", "expected"),
    [
        ("twist", "amr", "odom", (9, 22, NORTH)),  # from its start, facing north
        ("twist", "amr", "map", (2, 1, 0)),
        ({"type": "twist", "odom_origin": {"x": 5, "heading": "180 deg"}}, "amr", "odom", (3, -1, math.pi)),
        ("mavros", "multirotor", "map", (12, 21, 0)),  # its `map` points east, from where it started
    ],
)
def test_odometry_is_put_on_the_map(settings, model, frame, expected):
    profile, bus = connected(settings, model)
    assert profile.read().lost and profile.read().age == math.inf
    profile.receive("odom", odometry(bus.time, 2, 1, frame=frame))
    x, y, yaw = profile.read().pose
    assert (x, y, abs(yaw)) == approx(expected) and not profile.read().lost


def test_a_tilted_drone_has_its_level_velocity():
    profile, bus = connected("mavros", "multirotor")
    nose_down = math.radians(30)
    along = (10 * math.cos(nose_down), 0, 10 * math.sin(nose_down))
    profile.receive("odom", odometry(bus.time, yaw=1.0, linear=along, pitch=nose_down))
    assert profile.read().velocity == approx((10, 0, 0))


@pytest.mark.parametrize("skew", [0, -0.2, -40, 40])
def test_age_is_by_our_own_clock(skew):
    profile, bus = connected("twist")
    profile.receive("odom", odometry(bus.time + skew))
    bus.time += 0.1
    reading = profile.read()
    assert (reading.age, reading.delay) == approx((0.1, 0.3 if skew == -0.2 else 0.1), abs=1e-5)


def test_a_repeated_or_queued_message_is_not_fresh():
    profile, bus = connected("twist")
    first = bus.time
    for _ in range(10):
        profile.receive("odom", odometry(first))
        bus.time += 0.1
    assert profile.read().age == approx(1.0, abs=1e-5)
    profile.receive("odom", odometry(first + 0.1))
    assert profile.read().age == approx(0.9, abs=1e-5)


def test_unstamped_odometry_counts_as_new():
    profile, bus = connected("twist")
    for _ in range(3):
        bus.time += 1
        profile.receive("odom", odometry(0))
        assert profile.read().age == 0


@pytest.mark.parametrize("spoilt", [{"x": math.nan}, {"y": math.inf}, {"linear": (math.nan,)}, {"turn": 1e300}])
def test_odometry_that_is_not_finite_loses_the_pose_until_it_is_again(spoilt):
    profile, bus = connected("twist")
    drive(profile, bus, 0.1)
    profile.receive("odom", odometry(bus.time + 0.01, **spoilt))
    assert "not finite" in profile.read().lost and profile.read().pose == approx((10, 20, NORTH))
    assert not drive(profile, bus, 0.1)[-1].lost


def test_a_late_fix_is_matched_with_the_odometry_of_its_time():
    profile, bus = connected(LOCALISED)
    assert drive(profile, bus, 2, speed=1.0)[-1].lost == "it has not been localised"
    profile.receive("localisation", located(bus.time - 0.525, 100, 200, NORTH))
    assert profile.read().pose == approx((100, 200.525, NORTH), abs=1e-5)


def test_a_latched_fix_that_comes_before_any_odometry_is_kept():
    profile, bus = connected(LOCALISED)
    profile.receive("localisation", located(bus.time - 600, 3, 4, 0.5))
    assert drive(profile, bus, 0.05, x=77)[-1].pose == approx((3, 4, 0.5))


@pytest.mark.parametrize("by", ["localisation", "map odometry"])
def test_a_small_jump_is_fed_in_slowly(by):
    profile, bus = connected(LOCALISED if by == "localisation" else "twist")
    frame = "odom" if by == "localisation" else "map"
    profile.receive("localisation", located(bus.time, 0, 0, 0))
    before = drive(profile, bus, 1, frame=frame)
    profile.receive("localisation", located(bus.time, 0.6, 0, 0))
    readings = before + drive(profile, bus, 5, x=0.6 * (frame == "map"), frame=frame)
    places = [reading.pose[0] for reading in readings]
    assert max(abs(b - a) for a, b in zip(places, places[1:])) <= 0.15 * 0.05 + 1e-6
    assert places[-1] == approx(0.6) and not any(reading.lost or any(reading.velocity) for reading in readings)


def test_a_large_jump_stops_the_vehicle_before_it_is_believed():
    profile, bus = connected(LOCALISED)
    profile.receive("localisation", located(bus.time, 0, 0, 0))
    drive(profile, bus, 1)
    profile.receive("localisation", located(bus.time, 0, 8, 0))
    readings = drive(profile, bus, 3)
    assert all("jumped by 8.0 m" in reading.lost for reading in readings[:38])
    assert readings[-1].pose == approx((0, 8, 0)) and not readings[-1].lost


@given(st.lists(st.tuples(*[st.floats(-0.3, 0.3)] * 3), min_size=1, max_size=20), st.floats(-500, 500))
def test_no_fix_moves_the_pose_at_once_however_far_the_odometry_is_from_its_zero(errors, far):
    locator = Locator(top_speed=1.0, max_jump=2.0)
    locator.place((0.0, 0.0, 0.0))
    for step, (east, north, turn) in enumerate(errors, 1):
        locator.move(step / 10, (far + step / 10, 0.0, 0.0), (1.0, 0.0, 0.0))
        before = locator.pose
        locator.fix(step / 10, (far + step / 10 + east, north, turn))
        assert locator.pose == approx(before, abs=1e-9) and not locator.jump


def test_odometry_that_starts_again_is_not_taken_for_motion():
    profile, bus = connected("twist")
    drive(profile, bus, 1, speed=0.5)
    assert all("started again" in reading.lost for reading in drive(profile, bus, 4))


def test_a_localiser_finds_it_again_after_such_a_restart():
    profile, bus = connected(LOCALISED)
    profile.receive("localisation", located(bus.time, 0, 0, 0))
    drive(profile, bus, 3, speed=1.0)
    assert drive(profile, bus, 1)[-1].lost
    profile.receive("localisation", located(bus.time, 3, 0, 0))
    assert drive(profile, bus, 1, speed=1.0)[-1].pose == approx((4, 0, 0))


def test_it_does_not_drive_far_on_odometry_once_its_localiser_has_died():
    profile, bus = connected(LOCALISED)
    profile.receive("localisation", located(bus.time, 0, 0, 0))
    readings = drive(profile, bus, 6, speed=1.0)
    assert not readings[95].lost and "in the last 5 m" in readings[105].lost


def test_tf_is_followed_through_a_chain():
    profile, bus = connected({"type": "twist", "pose": "tf", "frames": {"map": "site"}})
    profile.receive("tf", transforms(("floor", "odom", 1, 0, 0), ("a", "b", 0, 0, 0), ("b", "a", 0, 0, 0)))
    assert drive(profile, bus, 0.05)[-1].lost == "TF has no transform from 'site' to 'odom'"
    profile.receive("tf_static", transforms(("/site", "floor", 100, 0, NORTH)))
    assert drive(profile, bus, 1, speed=1.0)[-1].pose == approx((100, 2, NORTH))


def test_a_transform_from_before_the_odometry_started_again_is_not_used():
    profile, bus = connected({"type": "twist", "pose": "tf"})
    profile.receive("tf", transforms(("map", "odom", 0, 0, 0)))
    drive(profile, bus, 3, speed=1.0)
    profile.receive("tf", transforms(("map", "odom", 0, 0, 0)))
    assert drive(profile, bus, 0.5, speed=0.1)[-1].lost
    profile.receive("tf", transforms(("map", "odom", 3, 0, 0)))
    assert drive(profile, bus, 0.5, speed=0.1, x=0.05)[-1].pose == approx((3.1, 0, 0))


def sail(profile, bus, seconds, where, yaw=0.0, noise=0.0):
    """The antenna is at `where(t)`. The IMU speaks at 20 Hz, and the GPS at 5."""
    chance, readings = random.Random(0), []
    for step in range(round(seconds * 20)):
        bus.time += 0.05
        profile.receive("imu", imu(bus.time, yaw))
        if step % 4 == 0 and where:
            east, north = (value + chance.gauss(0, noise) for value in where(step / 20))
            profile.receive("gps", fix(bus.time, north / DEGREE_NORTH, east / DEGREE_EAST))
        readings.append(profile.read())
    return readings


def test_gps_gives_the_centre_of_the_hull_and_its_velocity_in_the_body_frame():
    profile, bus = connected({"type": "vrx", "datum": EQUATOR}, "wamv")
    reading = sail(profile, bus, 10.05, lambda t: (0.5 * t, 2 * t), yaw=NORTH, noise=0.01)[-1]
    assert reading.pose == approx((5, 20.85, NORTH), abs=0.04)
    assert reading.velocity == approx((2, -0.5, 0), abs=0.08)


def test_a_jump_of_the_gps_is_no_velocity():
    profile, bus = connected({"type": "thrusters", "datum": EQUATOR}, "otter")
    readings = sail(profile, bus, 12, lambda t: (1.5 * (t > 3), 0))[1:]
    assert max(abs(reading.velocity[0]) for reading in readings) < 0.01
    assert max(b.pose[0] - a.pose[0] for a, b in zip(readings, readings[1:])) < 0.02
    assert readings[-1].pose[0] == approx(1.5, abs=0.01)


def test_an_imu_alone_does_not_keep_the_pose_fresh():
    profile, bus = connected({"type": "thrusters"}, "otter", map={"origin": EQUATOR})
    assert max(reading.age for reading in sail(profile, bus, 5, lambda t: (0, 0))) < 0.01
    assert sail(profile, bus, 0.5, None)[-1].age > 0.4


def test_an_imu_with_north_east_down_axes():
    options = {"imu_axes": "ned", "heading_offset": "1 deg"}
    profile, bus = connected({"type": "thrusters", "datum": EQUATOR, "options": options}, "otter")
    sail(profile, bus, 0.1, lambda t: (0, 0), yaw=math.radians(30))
    profile.receive("imu", imu(bus.time + 0.01, math.radians(30), turn=0.1))
    assert (profile.read().pose[2], profile.read().velocity[2]) == approx((math.radians(61), -0.1))


@pytest.mark.parametrize(
    ("role", "message", "said"),
    [
        ("gps", fix(0, 0, 0, status=-1), "has no fix"),
        ("gps", fix(0, math.nan, 0), "has no fix"),
        ("gps", fix(0, 52, 4), "far from the datum"),
        ("imu", imu(0, 0, oriented=False), "no orientation"),
    ],
)
def test_a_sensor_that_admits_to_knowing_nothing(role, message, said):
    profile, bus = connected({"type": "thrusters", "datum": EQUATOR}, "otter")
    assert not sail(profile, bus, 1, lambda t: (0, 0))[-1].lost
    profile.receive(role, message)
    assert said in profile.read().lost


@pytest.mark.parametrize("rate", [5, 20, 30])
@pytest.mark.parametrize("way", [1, -1])
def test_a_turn_rate_that_spikes_as_the_yaw_wraps_is_no_restart(rate, way):
    """A TurtleBot3 divides the difference of two wrapped yaws by the time between them."""
    profile, bus = connected("turtlebot3", "turtlebot3")
    before = 0.0
    for step in range(1, 5 * rate):
        bus.time += 1 / rate
        yaw = math.remainder(way * step / rate, math.tau)
        profile.receive("odom", odometry(bus.time, 0.5, 0, yaw, turn=(yaw - before) * rate))
        reading, before = profile.read(), yaw
        assert not reading.lost and reading.velocity[2] == approx(way)
        assert math.remainder(reading.pose[2] - math.pi / 2 - yaw, math.tau) == approx(0, abs=1e-6)


def test_a_wrong_speed_beside_a_steady_pose_is_no_restart():
    profile, bus = connected("twist")
    for speed in (0, 0, 90, 0, 0):
        bus.time += 0.05
        profile.receive("odom", odometry(bus.time, 2.0, linear=(speed,)))
    assert not profile.read().lost and profile.read().pose[:2] == approx((10, 22))
