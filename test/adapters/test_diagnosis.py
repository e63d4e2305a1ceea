import json
import math
from dataclasses import replace

import pytest
from fake_bus import EPOCH, battery, connected, located, odometry, scan, scenario_with, transforms

from codesign_ros.adapters.diagnosis import GraphSurvey, LinkObservation, TopicEnd, diagnose
from codesign_ros.cli.main import main


class Clinic:
    """A healthy vehicle, for a test to spoil."""

    def __init__(self, settings="twist", more=None, **pose):
        self.profile, _ = connected(settings, **more or {})
        self.links = self.profile.topics | self.profile.safety_links()
        self.watch, self.offers = {}, {("in", "other"): ["/other"]}
        for role, link in self.links.items():
            ends = [TopicEnd("/driver", link.type, True, link.durability == "transient_local")]
            self.watch[role] = (
                LinkObservation(publishers=ends) if link.direction == "in" else LinkObservation(subscribers=ends)
            )
        self.flow()
        self.profile.receive("odom", odometry(EPOCH, **pose))
        self.profile.receive("controller_server", {"FollowPath.vx_max": 0.5})

    def flow(self, rate=20, stamp=lambda arrival: arrival - 0.01):
        arrivals = [EPOCH - 4 + step / rate for step in range(4 * rate + 1)]
        self.watch["odom"].messages = [(arrival, stamp(arrival)) for arrival in arrivals]

    def findings(self):
        watches = {link: self.watch[role] for role, link in self.links.items()}
        return diagnose("r1", self.profile, GraphSurvey(watches, self.offers, EPOCH))

    def finds(self, severity, check, text):
        (finding,) = self.findings()
        assert (finding.severity, finding.check) == (severity, check)
        assert text in f"{finding.problem}: {finding.fix}"


def test_a_healthy_vehicle_has_no_findings():
    assert Clinic().findings() == []


def test_a_missing_topic_brings_the_likeliest_other():
    clinic = Clinic()
    clinic.watch["odom"] = LinkObservation()
    clinic.offers = {("in", "nav_msgs/msg/Odometry"): ["/camera/visual_slam", "/odom"]}
    clinic.finds("error", "missing", "topics: {odom: /odom}")
    clinic.offers = {}
    clinic.finds("error", "missing", "ROS_DOMAIN_ID")


def test_a_missing_battery_is_a_warning_if_the_plan_counts_on_one():
    clinic = Clinic()
    clinic.watch["battery"] = LinkObservation()
    assert not clinic.findings()
    clinic.profile.context = replace(clinic.profile.context, has_battery=True)
    clinic.finds("warning", "missing", "nothing publishes it")


def test_the_scanner_is_checked_too():
    clinic = Clinic({"type": "twist", "safety": {"scanner": {}}})
    clinic.watch["scanner"], clinic.offers = LinkObservation(), {("in", "sensor_msgs/msg/LaserScan"): ["/r1/lidar"]}
    clinic.finds("error", "missing", "safety: {scanner: {topic: /r1/lidar}}")


@pytest.mark.parametrize(
    ("given", "in_tf", "said"),
    [
        ({}, None, "mounting is not known"),
        ({"x": 0.2}, None, "give the scanner's `heading`"),
        ({"heading": 0}, (math.pi / 2,), "but TF has it at x 0.00, y 0.00, heading 90 deg"),
        ({"upside_down": False}, (0, 0, math.pi), "heading 0 deg, upside down"),
        ({}, (0, 1.0), "not level"),
        ({}, (math.pi,), "does not see straight ahead"),
        ({}, (0.5,), None),
        ({"heading": 0}, None, None),
    ],
)
def test_the_mounting_of_the_scanner(given, in_tf, said):
    clinic = Clinic({"type": "twist", "safety": {"scanner": given}})
    clinic.watch["scanner"].messages, clinic.watch["scanner"].last = clinic.watch["odom"].messages, scan("laser")
    if in_tf:
        clinic.profile.receive("tf_static", transforms(("base_link", "laser", 0, 0, *in_tf)))
    if said:
        clinic.finds("error", "scanner", said)
    else:
        assert not clinic.findings()


def test_a_turtlebot4_needs_its_dock_only_if_it_is_to_charge():
    clinic = Clinic("turtlebot4")
    clinic.watch["dock"] = LinkObservation(installed=False)
    assert not clinic.findings()
    site = {"id": "home", "x": 10, "y": 50, "parking": [[10, 20]], "charger": {"power": 50}}
    kind = {"model": "turtlebot4", "battery": {"capacity": "26 Wh"}}
    clinic = Clinic("turtlebot4", {"sites": [site], "vehicle_types": {"kind": kind}})
    clinic.watch["dock"] = LinkObservation(installed=False)
    clinic.finds("error", "package", "install irobot_create_msgs")


def test_a_turtlebot_with_a_plain_twist_brings_the_warning_about_humble():
    clinic = Clinic("turtlebot4")
    clinic.watch["command"].subscribers = [TopicEnd("/base", "geometry_msgs/msg/Twist")]
    clinic.finds("error", "type", "Humble, whose nodes can crash")


def test_a_nav2_that_does_not_say_its_speed():
    clinic = Clinic("nav2")
    clinic.profile.receive("localisation", located(EPOCH, 10, 20, 0))
    clinic.profile.receive("controller_server", {})
    clinic.finds("warning", "speed", "nav2_speed")


def test_a_stamped_twist():
    clinic = Clinic()
    clinic.watch["command"].subscribers = [TopicEnd("/base", "geometry_msgs/msg/TwistStamped")]
    clinic.finds("error", "type", "options: {stamped: true}")


def test_qos_in_each_direction():
    clinic = Clinic({"type": "twist", "qos": {"command": "best_effort"}})
    clinic.finds("error", "qos", "qos: {command: {reliability: reliable}}")
    clinic = Clinic({"type": "twist", "pose": "localisation"})
    watch = clinic.watch["localisation"]
    watch.publishers = [replace(watch.publishers[0], latched=False)]
    clinic.finds("error", "qos", "qos: {localisation: {durability: volatile}}")


def test_rivals():
    clinic = Clinic()
    clinic.watch["command"].publishers = [TopicEnd("/teleop", "geometry_msgs/msg/Twist")]
    clinic.finds("warning", "rival", "/teleop")
    clinic = Clinic()
    clinic.watch["odom"].publishers *= 2
    clinic.finds("error", "rival", "namespace of its own")


def test_rates():
    clinic = Clinic()
    del clinic.watch["odom"].messages[20:35]
    clinic.finds("warning", "rate", "paused for 0.8 s")
    clinic.flow(rate=2)
    clinic.finds("error", "rate", "2.0 Hz")
    clinic.watch["odom"].messages = []
    clinic.finds("error", "silent", "no message came")


@pytest.mark.parametrize(
    ("stamp", "severity", "text"),
    [
        (lambda now: now + 0.2, "warning", "0.20 s ahead"),
        (lambda now: now - 3, "error", "3.00 s behind"),
        (lambda now: now - EPOCH + 50, "error", "use `--use-sim-time`"),
        (lambda now: EPOCH, "error", "does not advance"),
        (lambda now: 0.0, "warning", "stamps are 0"),
    ],
)
def test_clocks(stamp, severity, text):
    clinic = Clinic()
    clinic.flow(stamp=stamp)
    clinic.finds(severity, "clock", text)


def test_frames_and_places():
    Clinic({"type": "twist", "frames": {"odom": "r1/odom"}}).finds("error", "frame", "frames: {odom: odom}")
    Clinic(x=2).finds("error", "start", "x 10.00, y 20.00, heading 90 deg and restart its driver")
    clinic = Clinic("nav2")
    clinic.finds("error", "pose", "initial pose")
    clinic.profile.receive("localisation", located(EPOCH, 10, 20, 0, "world"))
    clinic.finds("error", "frame", "frames: {map: world}")
    clinic.profile.receive("localisation", located(EPOCH, 13, 24, 0))
    clinic.finds("error", "start", "5.00 m from where it should start")


def test_a_package_that_is_not_installed():
    clinic = Clinic("nav2")
    clinic.profile.receive("localisation", located(EPOCH, 10, 20, 0))
    clinic.watch["follow_path"].installed = False
    clinic.finds("error", "package", "install nav2_msgs")


def test_a_battery_in_percent():
    clinic = Clinic()
    clinic.profile.receive("battery", battery(80.0))
    clinic.finds("warning", "battery", "battery_full: 100")


@pytest.mark.parametrize(
    ("profile", "options", "said"), [(None, [], "no vehicle is a real one"), ("twist", ["--vehicle", "r2"], "'r2'")]
)
def test_bad_input_has_the_status_2(tmp_path, capsys, profile, options, said):
    (tmp_path / "s.json").write_text(json.dumps(scenario_with(profile)))
    assert main(["doctor", str(tmp_path / "s.json"), "--json", *options]) == 2
    assert said in json.loads(capsys.readouterr().out)["error"]
