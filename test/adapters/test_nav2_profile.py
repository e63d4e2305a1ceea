import math
from dataclasses import replace
from itertools import pairwise

import pytest
from fake_bus import connected, odometry, scenario_with
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from codesign_ros.adapters import for_real_vehicles
from codesign_ros.control.adapter import PathSetpoint
from codesign_ros.model.path import Path
from codesign_ros.model.scenario import parse_scenario
from codesign_ros.vehicles.presets import model_of

CORNER = PathSetpoint(Path.through([(0, 0), (4, 0), (4, 3)], [0, 0.2]), limit=7.0, end_heading=math.pi, speed=0.6)


class Robot:
    def __init__(self, frame="map", own_speed=1.0, **options):
        self.profile, self.bus = connected({"type": "nav2", "pose": "odometry", "options": options})
        self.own_speed = own_speed
        self.goals, self.frame = self.bus.goals, frame

    def at(self, x, y=0.0, setpoint=CORNER, after=1.0):
        self.bus.time += after
        self.profile.receive("odom", odometry(self.bus.time, x, y, frame=self.frame))
        self.profile.follow(setpoint)
        self.profile.tick()

    @property
    def limits(self):
        """In m/s, as Nav2's MPPI and pure pursuit take them. 0 lifts the limit."""
        return [
            fields["speed_limit"] * (self.own_speed / 100 if fields["percentage"] else 1) for _, fields in self.bus.sent
        ]


@pytest.fixture
def robot():
    robot = Robot()
    yield robot
    assert {name for name, _ in robot.bus.sent} <= {"/r1/speed_limit"}
    assert not any("cmd_vel" in link.name for link in robot.profile.topics.values())


def test_only_what_is_granted_is_sent(robot):
    robot.at(0, setpoint=replace(CORNER, limit=0.0))
    assert not robot.goals
    for _ in range(3):
        robot.at(0, setpoint=replace(CORNER, limit=2.0))
    (goal,) = robot.goals
    assert (goal.points[0], goal.points[-1]) == ((0, 0), (2, 0))
    assert max(math.dist(*pair) for pair in pairwise(goal.points)) <= 0.05 + 1e-9


def test_a_longer_grant_replaces_the_goal_without_a_stop(robot):
    robot.at(0, setpoint=replace(CORNER, limit=2.0))
    robot.at(0.5, setpoint=replace(CORNER, limit=2.05))
    robot.at(1)
    first, second = robot.goals
    assert not first.cancelled and second.points[0] == approx((1, 0)) and second.points[-1] == approx((4, 3))
    assert second.fields["path"]["poses"][-1]["pose"]["orientation"]["z"] == approx(1)
    first.state = "failed"  # which is how Nav2 ends a goal that was replaced
    robot.at(1.5)
    assert len(robot.goals) == 2 and not second.cancelled


def test_a_shorter_grant_takes_effect_at_once(robot):
    robot.at(0)
    robot.at(0, setpoint=replace(CORNER, limit=6.99), after=0.01)
    assert robot.goals[-1].points[-1] == approx((4, 2.99))


def test_the_pace_and_the_lanes_limit_its_speed_but_never_to_zero(robot):
    for x in (0, 1.5, 3, 3.9):
        robot.at(x)
    robot.at(4, setpoint=replace(CORNER, speed=0.0))
    assert robot.limits == approx([0.6, 0.6, 0.6, 0.2, 0.01])
    robot.profile.release()
    assert robot.limits[-1] == 0


@pytest.mark.parametrize("how", ["halt", "release", "no leg", "silence"])
def test_a_stop_cancels_every_goal_that_may_be_running(robot, how):
    robot.at(0, setpoint=replace(CORNER, limit=2.0))
    robot.at(1)
    if how == "silence":
        robot.bus.time += 1
        robot.profile.tick()
    elif how == "no leg":
        robot.profile.follow(None)
    else:
        getattr(robot.profile, how)()
    assert [goal.cancelled for goal in robot.goals] == [True, True]
    robot.at(1.2)
    assert robot.goals[-1].points[0] == approx((1.2, 0)) and not robot.goals[-1].cancelled


def test_an_abort_brings_a_new_path_from_where_it_stands_and_three_block_it(robot):
    robot.at(0)
    for count in (1, 2, 3):
        assert not robot.profile.read().blocked
        robot.goals[-1].state, robot.goals[-1].error = "failed", "no progress"
        robot.at(1, 0.2)
        assert len(robot.goals) == count
        robot.at(1, 0.2, after=1.1)
        assert len(robot.goals) == count + 1 and robot.goals[-1].points[0] == approx((1, 0))
    assert robot.profile.read().blocked == "Nav2 cannot follow the path: no progress"
    robot.at(2)
    assert not robot.profile.read().blocked


def test_a_path_that_comes_back_to_its_start_is_driven_whole(robot):
    loop = PathSetpoint(Path.through([(0, 0), (3, 0), (3, 3), (0, 3), (0, 0.1)]), 100.0, math.nan, 0.5)
    robot.at(0, 0.1, setpoint=loop)
    assert len(robot.goals[0].points) > 200


def test_without_a_map_the_path_is_in_the_frame_of_its_odometry():
    robot = Robot("odom")
    robot.at(0, setpoint=PathSetpoint(Path.through([(10, 20), (10, 23)]), 3.0, math.nan, 0.5))
    assert robot.goals[0].fields["path"]["header"]["frame_id"] == "odom"
    assert robot.goals[0].points[-1] == approx((3, 0))


def test_it_has_docked_when_nav2_would_say_so():
    model = model_of(for_real_vehicles(parse_scenario(scenario_with("nav2"))), "kind")
    assert model.docking_distance > 0.25 and model.docking_angle > 0.25
    plain = parse_scenario(scenario_with("twist"))
    assert for_real_vehicles(plain) == plain


@given(own=st.floats(0.05, 3), pace=st.floats(0.01, 3), says=st.booleans())
def test_a_limit_never_raises_its_speed_and_is_exact_once_nav2_has_said_its_own(own, pace, says):
    robot = Robot(own_speed=own)
    if says:
        robot.profile.receive("controller_server", {"FollowPath.vx_max": own})
    robot.at(0, setpoint=PathSetpoint(Path.through([(0, 0), (9, 0)]), 9.0, math.nan, pace))
    (limit,) = robot.limits
    assert 0 < limit <= own * (1 + 1e-9)
    assert not says or limit == approx(min(own, pace))


def test_of_several_controllers_the_speed_is_that_of_the_one_in_use():
    robot = Robot(own_speed=0.8, controller_id="Slow")
    robot.profile.receive("controller_server", {"Slow.primary_controller.max_linear_vel": 0.8, "Slower.vx_max": 2.0})
    robot.at(0)
    assert robot.limits == [approx(0.6)]


def test_it_cancels_the_goals_of_others_only_once_it_is_ours(robot):
    for _ in range(3):
        robot.profile.stand_by()
        robot.profile.tick()
    assert not robot.bus.cancelled_all
    robot.profile.halt()
    assert robot.bus.cancelled_all == ["/r1/follow_path"]


def test_a_new_controller_waits_for_nav2_to_be_found_and_then_cancels_what_the_last_left(robot):
    robot.bus.heard = False
    robot.profile.recover()
    for second in range(30):
        robot.bus.time += 1
        robot.bus.heard = second >= 20
        robot.profile.stand_by()
    assert robot.bus.cancelled_all == ["/r1/follow_path"] * 2 and not robot.profile.is_commanding
