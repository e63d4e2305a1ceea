"""A run as another ROS program sees it."""

import json
from contextlib import contextmanager

import pytest
from ros_runs import announced_domain, run_command, started, wait_for, wait_until_sailing, write_scenario

pytestmark = pytest.mark.ros


class Outsider:
    def __init__(self, node, executor):
        self.node, self._executor = node, executor

    def listen(self, kind, topic, qos=10):
        heard = []
        self.node.create_subscription(kind, topic, heard.append, qos)
        return heard

    def until(self, condition, what):
        return wait_for(lambda: [self._executor.spin_once(0) for _ in range(20)] and condition(), what, seconds=60)

    def call(self, kind, service, **fields):
        client = self.node.create_client(kind, service)
        assert client.wait_for_service(60)
        future = client.call_async(kind.Request(**fields))
        return self.until(future.result, service)


@contextmanager
def outsider(domain):
    import rclpy
    from rclpy.executors import SingleThreadedExecutor

    context = rclpy.Context()
    context.init(args=[], domain_id=domain)
    node, executor = rclpy.create_node(f"outsider{domain}", context=context), SingleThreadedExecutor(context=context)
    executor.add_node(node)
    try:
        yield Outsider(node, executor)
    finally:
        node.destroy_node()
        context.shutdown()


@pytest.fixture(scope="module")
def fleet(tmp_path_factory):
    """Joins a run that is already under way."""
    folder = tmp_path_factory.mktemp("interface")
    with started(run_command(write_scenario(folder / "two.json"), folder / "out", "--rate", 4)) as run:
        domain = announced_domain(run)
        wait_until_sailing(run, folder / "out")
        with outsider(domain) as program:
            yield program
        run.terminate()
        run.wait(60)


def latched():
    from rclpy.qos import DurabilityPolicy, QoSProfile

    return QoSProfile(depth=10, durability=DurabilityPolicy.TRANSIENT_LOCAL)


def test_standard_topics_reach_default_and_best_effort_subscribers(fleet):
    from geometry_msgs.msg import WrenchStamped
    from nav_msgs.msg import Odometry
    from rclpy.qos import qos_profile_sensor_data
    from rosgraph_msgs.msg import Clock

    odometry = fleet.listen(Odometry, "/boat2/odom", qos_profile_sensor_data)
    commands, clock = fleet.listen(WrenchStamped, "/boat2/cmd_wrench"), fleet.listen(Clock, "/clock")
    fleet.until(lambda: odometry and commands and len(clock) > 1, "odometry, commands and the clock")
    assert (odometry[0].header.frame_id, odometry[0].child_frame_id) == ("map", "boat2/base_link")
    assert commands[0].header.frame_id == "boat2/base_link"
    assert clock[1].clock.sec == clock[0].clock.sec + 1


def test_a_late_subscriber_gets_the_plan(fleet):
    from codesign_ros.msg import Document

    plans = fleet.listen(Document, "/fleet/plan", latched())
    plan = json.loads(fleet.until(lambda: plans, "the plan")[0].json)
    assert {stop.get("request") for route in plan["routes"] for stop in route["stops"]} >= {"r1", "r2"}


def test_parameters_are_declared(fleet):
    from rcl_interfaces.srv import GetParameters

    assert fleet.call(GetParameters, "/fleet/simulator/get_parameters", names=["rate"]).values[0].double_value == 4
    driven = fleet.call(GetParameters, "/boat2/controller/get_parameters", names=["vehicles"]).values[0]
    assert driven.string_array_value == ["boat2"]


def test_the_fleet_pauses_and_resumes(fleet):
    from codesign_ros.msg import FleetStatus
    from codesign_ros.srv import Pause

    statuses = fleet.listen(FleetStatus, "/fleet/status", latched())
    refused = fleet.call(Pause, "/fleet/pause", pause=True, vehicle="boat")
    assert not refused.accepted and "unknown vehicle 'boat'" in refused.reason
    for pause, state in ((True, "paused"), (False, "running")):
        assert fleet.call(Pause, "/fleet/pause", pause=pause).accepted
        fleet.until(lambda state=state: statuses and statuses[-1].state == state, state)


def test_a_simulation_can_be_stopped_and_armed_and_says_so_on_rosout(fleet):
    from codesign_ros.msg import Document
    from rcl_interfaces.msg import Log
    from std_srvs.srv import SetBool

    def await_cause(cause):
        fleet.until(lambda: states and json.loads(states[-1].json)["cause"] == cause, cause)

    states, logs = fleet.listen(Document, "/boat1/state"), fleet.listen(Log, "/rosout", latched())
    assert fleet.call(SetBool, "/fleet/emergency_stop", data=True).success
    await_cause("emergency")
    assert "has not been cleared" in fleet.call(SetBool, "/fleet/arm", data=True).message
    assert fleet.call(SetBool, "/fleet/emergency_stop", data=False).success
    await_cause("disarmed")
    assert fleet.call(SetBool, "/fleet/arm", data=True).success
    await_cause("")
    for node in ("fleet.simulator", "boat1.controller"):
        fleet.until(lambda node=node: any(log.name == node and "emergency" in log.msg for log in logs), node)


def test_a_real_vehicle_in_the_same_domain_gets_no_command(tmp_path):
    from geometry_msgs.msg import WrenchStamped
    from nav_msgs.msg import Odometry

    command = run_command(write_scenario(tmp_path / "one.json", vessels=1), tmp_path / "out")
    with outsider(57) as vessel, started(command, ROS_DOMAIN_ID="57") as run:
        vessel.node.create_publisher(Odometry, "/boat1/odom", 10)
        commands = vessel.listen(WrenchStamped, "/boat1/cmd_wrench")
        vessel.until(lambda: run.poll() is not None, "the run to refuse")
        assert run.returncode == 3 and not commands
        assert "something else publishes /boat1/odom" in json.loads(run.stdout.read())["error"]


def test_a_simulation_gives_no_orders_in_the_domain_of_a_live_fleet(tmp_path):
    from codesign_ros.msg import Document

    command = run_command(write_scenario(tmp_path / "one.json", vessels=1), tmp_path / "out")
    with outsider(56) as console, started(command, ROS_DOMAIN_ID="56") as run:
        console.node.create_publisher(Document, "/fleet/orders", 10)
        orders = console.listen(Document, "/fleet/orders")
        console.until(lambda: run.poll() is not None, "the run to refuse")
        assert run.returncode == 3 and not orders
        assert "a live fleet is running" in json.loads(run.stdout.read())["error"]
