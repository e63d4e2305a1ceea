import json
import math
from pathlib import Path
from types import SimpleNamespace

import pytest
from fake_bus import battery, connected, odometry, scenario_with
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

import codesign_ros
from codesign_ros.adapters.catalogue import PROFILES, load_profiles
from codesign_ros.adapters.link import Link
from codesign_ros.adapters.profile import Profile
from codesign_ros.errors import InputError, RunError
from codesign_ros.model.scenario import parse_scenario
from codesign_ros.plugins import registry

DATUM = {"lat": 0, "lon": 0}


def velocities(bus):
    twists = [fields.get("twist", fields) for _, fields in bus.sent]
    return [(twist["linear"]["x"], twist["linear"]["y"], twist["angular"]["z"]) for twist in twists]


def test_a_command_is_repeated_for_a_while_and_then_becomes_a_stop():
    profile, bus = connected("twist")
    profile.tick()
    profile.release()
    assert not bus.sent
    profile.command((0.5, 0, 0.1))
    for _ in range(4):
        bus.time += 0.25
        profile.tick()
    assert velocities(bus) == [(0.5, 0, 0.1)] * 3 + [(0, 0, 0)] * 2


def test_letting_go_stops_a_base_that_would_keep_its_command_and_then_is_silent():
    profile, bus = connected("turtlebot4")
    profile.command((0.2, 0, 0))
    for _ in range(3):
        profile.release()
        bus.time += 1
        profile.tick()
    assert velocities(bus) == [(0.2, 0, 0), (0, 0, 0)]


def test_a_command_that_is_not_finite_is_a_stop():
    profile, bus = connected("twist")
    profile.command((0.5, math.nan, 0))
    assert velocities(bus) == [(0, 0, 0)]


@given(st.floats(-0.21, 0.21))
def test_a_turtlebot3_gets_the_mean_speed_despite_its_truncation(speed):
    profile, bus = connected("turtlebot3", "turtlebot3")
    for _ in range(50):
        profile.command((speed, 0, 0))
    profile.halt()
    *driven, last = (int(forward * 100) / 100 for forward, _, _ in velocities(bus))
    assert sum(driven) / 50 == approx(speed, abs=2e-4) and last == 0


@pytest.mark.parametrize(("frame", "expected"), [("LOCAL_NED", (-1, 2, 0.3)), ("BODY_NED", (2, 1, 0.3))])
def test_mavros_gets_the_frame_that_it_is_set_to(frame, expected):
    profile, bus = connected({"type": "mavros", "options": {"mav_frame": frame}}, "multirotor")
    profile.receive("odom", odometry(bus.time, yaw=math.pi / 2))
    profile.command((2, 1, 0.3))
    assert velocities(bus) == [approx(expected)]


def test_mavros_own_word_on_its_frame_counts_for_more_than_the_option():
    profile, bus = connected("mavros", "multirotor")
    profile.receive("odom", odometry(bus.time, yaw=math.pi / 2))
    profile.receive("setpoint_node", {"mav_frame": "BODY_NED"})
    profile.command((2, 1, 0.3))
    assert velocities(bus) == [(2, 1, 0.3)] and not bus.settings


def test_a_rover_stands_until_mavros_has_taken_the_body_frame():
    profile, bus = connected({"type": "mavros", "topics": {"command": "uas1/setpoint_velocity/cmd_vel"}})
    profile.receive("odom", odometry(bus.time, yaw=-math.pi / 2))
    assert "does not say" in profile.read().blocked
    profile.receive("setpoint_node", {"mav_frame": "LOCAL_NED"})
    assert not bus.settings and not profile.read().blocked  # it is not ours until it is armed
    for frame in ("LOCAL_NED", "BODY_NED", "LOCAL_NED"):  # the last is after MAVROS has started again
        profile.receive("setpoint_node", {"mav_frame": frame})
        profile.command((0.5, 0, 0.1))
        bus.time += 1
    assert velocities(bus) == [(0, 0, 0), (0.5, 0, 0.1), (0, 0, 0)]
    assert bus.settings == [("/r1/uas1/setpoint_velocity", "mav_frame", "BODY_NED")]


@pytest.mark.parametrize(("name", "model", "stops"), [("mavros", "multirotor", 5), ("twist", "amr", 1)])
def test_only_an_autopilot_is_sent_stops_while_it_stands_by_and_none_once_it_is_taken_over(name, model, stops):
    profile, bus = connected(name, model)
    profile.stand_by()
    profile.command((0.5, 0, 0))
    for step in [profile.stand_by] * 5 + [profile.release, profile.stand_by]:
        bus.time += 1
        step()
    assert velocities(bus)[1:] == [(0, 0, 0)] * stops


def test_a_new_controller_stops_a_base_that_has_kept_the_command_of_the_last():
    profile, bus = connected("turtlebot3", "turtlebot3")
    profile.recover()
    for _ in range(10):
        profile.stand_by()
        bus.time += 1
    assert velocities(bus) == [(0, 0, 0)] * 2


def test_an_autopilot_says_why_it_does_not_obey():
    profile, _ = connected("mavros", "multirotor")
    for armed, mode, said in ((False, "GUIDED", "not armed"), (True, "LOITER", "'LOITER'"), (True, "GUIDED", "")):
        profile.receive("state", SimpleNamespace(connected=True, armed=armed, mode=mode))
        assert said in profile.read().blocked and bool(profile.read().blocked) == bool(said)


@pytest.mark.parametrize(
    ("wrench", "thrust", "expected"),
    [
        ((100, 0, 7.9), "newtons", (40, 60)),  # the arm is 0.395 m
        ((400, 0, 7.9), "newtons", (99.7, 119.7)),
        ((0, 0, -500), "newtons", (119.7, -66.7)),
        ((0, 0, -500), "share", (1, -1)),
        ((0, 0, 0), "share", (0, 0)),
    ],
)
def test_two_thrusters_keep_the_moment(wrench, thrust, expected):
    profile, bus = connected({"type": "thrusters", "datum": DATUM, "options": {"thrust": thrust}}, "otter")
    profile.command(wrench)
    sent = {name: fields["data"] for name, fields in bus.sent}
    assert (sent["/r1/thrusters/left/thrust"], sent["/r1/thrusters/right/thrust"]) == approx(expected)


def test_each_profile_says_what_a_stop_is():
    models = {"wrench": "cybership2", "thrusters": "otter", "vrx": "wamv", "mavros": "multirotor"}
    stops = {name: connected({"type": name, "datum": DATUM}, models.get(name, "amr"))[0].stopping for name in PROFILES}
    assert stops == dict.fromkeys(PROFILES, "zero") | dict.fromkeys(models, "station") | {"mavros": "hover"}


@pytest.mark.parametrize(
    ("name", "message", "expected"),
    [
        ("turtlebot3", battery(0.9, current=0.0), (0.009, None)),
        ("turtlebot3", battery(111.0), (1.0, None)),
        ("turtlebot4", battery(0.9, current=-2.0), (0.9, 24.0)),
        ("twist", battery(64.0), (0.64, None)),
        ("twist", battery(math.nan, charge=3.0, capacity=12.0), (0.25, None)),
        ("twist", battery(-0.01), (None, None)),
    ],
)
def test_batteries(name, message, expected):
    profile, bus = connected(name)
    profile.receive("battery", message)
    assert (profile.read().charge, profile.read().power) == approx(expected)
    bus.time += 100
    assert profile.read().charge is None


def test_topics_and_qos_can_be_overridden():
    settings = {"type": "ros2_control", "namespace": "/", "topics": {"command": "base/cmd_vel", "odom": "/ekf/odom"}}
    topics = connected(settings | {"qos": {"command": "best_effort", "odom": {"depth": 1}}})[0].topics
    assert [topics[role].name for role in ("command", "odom", "battery")] == [
        "/base/cmd_vel",
        "/ekf/odom",
        "/battery_state",
    ]
    assert not topics["command"].reliable and topics["odom"].depth == 1


@pytest.mark.parametrize(
    ("settings", "model", "said"),
    [
        ("turtlebot5", "amr", "did you mean 'turtlebot"),
        ("twist", "otter", "sends velocities, but its type's model takes forces"),
        ("vrx", "cybership2", "needs a model with two propellers"),
        ("vrx", "wamv", "GPS needs a `datum`"),
        ({"type": "twist", "topics": {"comand": "x"}}, "amr", "did you mean 'command'"),
        ({"type": "twist", "topics": {"command": "cmd vel"}}, "amr", "is not a ROS name"),
        ({"type": "twist", "options": {"stampd": True}}, "amr", "did you mean 'stamped'"),
        ({"type": "nav2", "odom_origin": {"x": 1}}, "amr", "has no effect"),
    ],
)
def test_a_wrong_profile_is_one_sentence_with_its_line(tmp_path, settings, model, said):
    data, path = scenario_with(settings, model), tmp_path / "site.yaml"
    path.write_text("".join(f"{key}: {json.dumps(value)}\n" for key, value in data.items()))
    with pytest.raises(InputError, match=r"site\.yaml\D+4\b") as error:
        load_profiles(path)
    assert said in str(error.value)


def test_two_vehicles_cannot_share_a_command_topic(tmp_path):
    data = scenario_with({"type": "twist", "namespace": "/"})
    data["fleet"].append(data["fleet"][0] | {"id": "r2"})
    (tmp_path / "two.json").write_text(json.dumps(data))
    with pytest.raises(InputError, match="'r1' is driven through /cmd_vel too"):
        load_profiles(tmp_path / "two.json")


def test_a_scenario_keeps_its_profiles_when_saved():
    scenario = parse_scenario(
        scenario_with({"type": "nav2", "qos": {"odom": "reliable"}, "options": {"retry_after": 2}})
    )
    assert parse_scenario(scenario.to_data()) == scenario


class Serial(Profile):
    def links(self):
        return {"said": Link("serial_in", "std_msgs/msg/String")}

    def on_said(self, message):
        self.moved([float(word) for word in message.data.split()], (0, 0, 0))

    def send(self, forward, left, turn):
        raise OSError("unplugged")


def test_a_profile_of_ones_own_may_read_anything_and_is_named_when_it_fails():
    with registry.using():
        codesign_ros.register("profile", "serial", Serial)
        profile, _ = connected("serial")
        profile.receive("said", SimpleNamespace(data="1 0 0"))
        assert profile.read().pose == approx((10, 21, math.pi / 2))
        with pytest.raises(RunError, match=rf"'serial' failed in on_said.*{Path(__file__).name}, line \d+"):
            profile.receive("said", SimpleNamespace(data="noise"))
        with pytest.raises(RunError, match="'serial' failed in send.*unplugged"):
            profile.halt()
        for name, plugin, said in (
            ("nav2", Serial, "built-in"),
            ("x", dict, "subclass"),
            ("x", Profile, "define send"),
        ):
            with pytest.raises(InputError, match=said):
                codesign_ros.register("profile", name, plugin)
