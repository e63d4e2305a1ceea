from types import SimpleNamespace

import pytest
from fake_bus import connected

from codesign_ros.control.dock import DockRequest


def asked(profile, bus, request, seconds=1):
    for _ in range(5 * seconds):
        bus.time += 0.2
        profile.use_dock(request)
        profile.tick()


def test_it_docks_and_undocks_by_the_actions_and_sends_no_velocity_meanwhile():
    profile, bus = connected("turtlebot4")
    profile.command((0, 0, 0))
    for request, after in ((DockRequest.DOCK, "on"), (DockRequest.UNDOCK, "off")):
        bus.sent.clear()
        bus.time += 60
        asked(profile, bus, request, 5)
        assert profile.read().dock == "moving" and not bus.sent
        bus.goals[-1].state = "succeeded"
        assert profile.read().dock == after
    assert [goal.action for goal in bus.goals] == ["/r1/dock", "/r1/undock"]


def test_one_that_is_on_its_dock_is_not_sent_there():
    profile, bus = connected("turtlebot4")
    profile.receive("dock_status", SimpleNamespace(is_docked=True))
    asked(profile, bus, DockRequest.DOCK)
    assert profile.read().dock == "on" and not bus.goals


@pytest.mark.parametrize("how", ["halt", "release", "stand_by", "stay"])
def test_a_stop_cancels_the_action(how):
    profile, bus = connected("turtlebot4")
    asked(profile, bus, DockRequest.DOCK)
    if how == "stay":
        profile.use_dock(DockRequest.STAY)
    else:
        getattr(profile, how)()
    assert [goal.cancelled for goal in bus.goals] == [True]


def test_three_failures_are_reported():
    profile, bus = connected("turtlebot4")
    for _ in range(3):
        assert profile.read().dock == "off"
        asked(profile, bus, DockRequest.DOCK, 3)
        bus.goals[-1].state, bus.goals[-1].error = "failed", "the goal was rejected"
    reading = profile.read()
    assert (reading.dock, reading.blocked) == ("failed", "it cannot dock: the goal was rejected")


@pytest.mark.parametrize(
    ("settings", "model", "docks"),
    [
        ("nav2", "turtlebot4", True),
        ("nav2", "amr", False),
        ({"type": "twist", "options": {"dock": True}}, "amr", True),
        ({"type": "turtlebot4", "options": {"dock": False}}, "turtlebot4", False),
    ],
)
def test_which_vehicles_dock(settings, model, docks):
    assert ("dock" in connected(settings, model)[0].topics) == docks
