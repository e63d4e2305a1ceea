"""`replay --publish`, as a listener on real DDS hears it."""

import json
import math
import time
from collections import defaultdict
from contextlib import contextmanager

import pytest
from ros_runs import CLI, announced_domain, started

from codesign_ros.messages.topics import CLOCK, NOTICES, PLAN, SCENARIO, STATUS, Topic
from codesign_ros.messages.types import NANOSECONDS, Clock, Document, FleetStatus, Intent, Notices, Obstacle, Odometry
from codesign_ros.messages.wire import from_wire
from codesign_ros.runtime.bag.writer import BagWriter

pytestmark = pytest.mark.ros

ODOM = Topic("/boat/odom", "nav_msgs/msg/Odometry")
INTENT = Topic("/boat/intent", "codesign_ros/msg/Intent")
TRACK = [Odometry.planar(second * NANOSECONDS, second, 0.5, 0.1, (1.0, 0.0, 0.0)) for second in range(60)]


def write_bag(path, with_clock):
    writer = BagWriter(path, [CLOCK, PLAN, ODOM])
    for odometry in TRACK:
        if with_clock:
            writer.write(CLOCK, Clock(odometry.stamp))
        if odometry.time in (0, 10):
            writer.write(PLAN, Document(odometry.stamp, int(odometry.time), "{}"))
        writer.write(ODOM, odometry)
    writer.close()
    return path


@contextmanager
def node_in(domain):
    import rclpy
    from rclpy.executors import SingleThreadedExecutor

    context = rclpy.Context()
    context.init(domain_id=domain)
    node, executor = rclpy.create_node("listener", context=context), SingleThreadedExecutor(context=context)
    executor.add_node(node)
    try:
        yield node, executor
    finally:
        executor.shutdown()
        node.destroy_node()
        context.shutdown()


@pytest.mark.parametrize("with_clock", [True, False], ids=["recorded clock", "made clock"])
def test_it_plays_from_a_time_at_a_rate_and_keeps_what_was_latched(tmp_path, with_clock):
    from codesign_ros.nodes.interfaces import kept, message_class

    heard, arrivals = defaultdict(list), []

    def listen(topic):
        def hear(wire):
            heard[topic].append(from_wire(topic, wire))
            if topic == ODOM:
                arrivals.append(time.monotonic())

        node.create_subscription(message_class(topic.type), topic.name, hear, kept(1000))

    options = ["--publish", "--rate", 10, "--from", 29.5, "--json"]
    with started([*CLI, "replay", write_bag(tmp_path / "bag", with_clock), *options]) as player:
        with node_in(announced_domain(player)) as (node, executor):
            listen(ODOM)
            listen(CLOCK)
            while len(arrivals) < 3 and player.poll() is None:
                executor.spin_once(0.05)
            listen(PLAN)  # a late joiner
            while player.poll() is None:
                executor.spin_once(0.05)
            for _ in range(100):
                executor.spin_once(0)
        assert (player.returncode, json.loads(player.stdout.read())["until"]) == (0, 59)
    times = [clock.time for clock in heard[CLOCK]]
    assert heard[ODOM] == TRACK[29:]
    assert [plan.revision for plan in heard[PLAN]] == [10]
    assert times == sorted(times) and 29 <= times[0] < 45 and times[-1] == 59
    assert 1.0 < arrivals[-1] - arrivals[0] < 15  # 3 s, on a machine with nothing else to do


def test_a_played_bag_of_ours_gets_markers_of_its_map_its_intents_and_other_traffic(tmp_path):
    from visualization_msgs.msg import MarkerArray

    from codesign_ros.nodes.interfaces import kept

    scenario = {
        "format": 1,
        "map": {"obstacles": [[[5, 5], [7, 6]]]},
        "sites": [{"id": "quay", "x": 0, "y": 0}],
        "vehicle_types": {"dot": {"model": "point", "speed": 1}},
        "fleet": [{"id": "boat", "type": "dot", "start": "quay"}],
    }
    writer, ferry = BagWriter(tmp_path / "bag", []), Obstacle("ferry", 10.0, 20.0, math.pi / 2, 0.0, 8.0, 2.0)
    writer.write(SCENARIO, Document(0, 1, json.dumps(scenario)))
    writer.write(PLAN, Document(0, 1, '{"routes": []}'))
    for odometry in TRACK:
        stamp = odometry.stamp
        writer.write(STATUS, FleetStatus(stamp, "running", "", 1, 0, 0, 60.0))
        writer.write(NOTICES, Notices(stamp, (), (ferry,)))
        writer.write(ODOM, odometry)
        writer.write(INTENT, Intent(stamp, True, (-9.0, 9.0), (0.0, 70.0), (0.0, 3.0), (), ()))
    writer.close()

    lines = {}

    def hear(scene):
        for marker in scene.markers:
            if marker.points:
                lines[marker.ns] = {(round(point.x, 6), round(point.y, 6)) for point in marker.points}

    with started([*CLI, "replay", tmp_path / "bag", "--publish"]) as player:
        with node_in(announced_domain(player)) as (node, executor):
            node.create_subscription(MarkerArray, "/fleet/markers", hear, kept(10))
            while len(lines) < 3 and player.poll() is None:
                executor.spin_once(0.05)
        player.terminate()
        assert player.wait(30) == 3
    assert lines["obstacles"] == {(5, 5), (7, 5), (7, 6), (5, 6)}
    assert lines["traffic"] == {(9, 16), (11, 16), (11, 24), (9, 24)}
    assert (70, 3) in lines["intents"] and (0, 0) not in lines["intents"]  # only what is still ahead


def test_it_refuses_a_domain_where_the_vehicle_is_present(tmp_path):
    from codesign_ros.nodes.interfaces import message_class

    with node_in(56) as (node, _):
        node.create_publisher(message_class(ODOM.type), ODOM.name, 1)
        with started([*CLI, "replay", write_bag(tmp_path / "bag", True), "--publish"], ROS_DOMAIN_ID="56") as player:
            _, errors = player.communicate(timeout=100)
    assert player.returncode == 3
    assert "something else publishes /boat/odom" in errors


def test_somebody_elses_bag_plays_without_the_types_that_are_not_installed(shared_data):
    with started(
        [*CLI, "replay", shared_data / "bags/turtlesim_jazzy_mcap", "--publish", "--rate", 0, "--json"]
    ) as player:
        output, errors = player.communicate(timeout=100)
    assert player.returncode == 0, errors
    played = json.loads(output)
    assert (played["messages"], played["skipped"]) in [(18, ["/turtle1/pose"]), (2519, [])]
