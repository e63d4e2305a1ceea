"""One live run in which things go wrong, against the vehicles of `stand_ins`. Each test reads what one of them did."""

import json
import math
import os
import signal
import time
from contextlib import closing
from pathlib import Path

import pytest
import stand_in_messages
from processes import process

from codesign_ros.nodes.isolation import Domain

pytestmark = [pytest.mark.ros, pytest.mark.timeout(500)]

HERE = Path(__file__).parent
PATIENT = {"pose_timeout": 2, "deadline": 2}  # for a busy machine
STAND_INS = {
    "tb4": ("DockingTurtleBot4", 0, 0, math.pi),
    "nav": ("SlowNav2Robot", 200, 0, 0.0),
    "drone": ("Px4Copter", 400, 0, 0.0),
}
SCENARIO = {
    "format": 1,
    "sites": [
        {"id": "tb4_a", "x": 0.5, "y": 0, "parking": [[0, 0]]},
        {"id": "plug", "x": 1.6, "y": 0, "charger": {"power": 2000}},
        {"id": "tb4_b", "x": 0.2, "y": 3},
        {"id": "nav_a", "x": 250, "y": 0, "parking": [[200, 0]]},
        {"id": "drone_a", "x": 1400, "y": 0, "parking": [[400, 0]]},
    ],
    "vehicle_types": {
        "tb4": {"model": "turtlebot4", "speed": 0.28, "skills": ["tb4"], "battery": {"capacity": 400, "reserve": 0.1}},
        "nav": {"model": "turtlebot4", "speed": 0.28, "skills": ["nav"]},
        "drone": {"model": "multirotor", "skills": ["drone"], "speed": 3},
    },
    "fleet": [
        {
            "id": "tb4",
            "type": "tb4",
            "start": "tb4_a",
            "initial_charge": 0.2,
            "profile": {
                "type": "turtlebot4",
                "odom_origin": {"heading": "180 deg"},
                "safety": PATIENT | {"scanner": {"topic": "scan"}},
            },
        },
        {"id": "nav", "type": "nav", "start": "nav_a", "profile": {"type": "nav2", "safety": PATIENT}},
        {"id": "drone", "type": "drone", "start": "drone_a", "profile": {"type": "mavros", "safety": PATIENT}},
    ],
    "requests": [
        {"id": "tb4", "at": "tb4_b", "skills": ["tb4"]},
        {"id": "nav", "at": "nav_a", "skills": ["nav"]},
        {"id": "drone", "at": "drone_a", "skills": ["drone"]},
    ],
}


class Site:
    def __init__(self, vehicles, run, out):
        self._vehicles, self._run, self._out = vehicles, run, out

    def memory(self, name):
        return json.loads((self._out / "vehicles" / f".{name}.json").read_text())["memory"]

    def ask(self, *words):
        print(*words, file=self._vehicles.stdin, flush=True)
        return json.loads(self._vehicles.stdout.readline())

    def comes_to(self, name, condition, seconds=20):
        deadline = time.monotonic() + seconds
        while not condition(self.ask(name)):
            assert self._run.poll() is None, self._run.stderr.read()
            if time.monotonic() > deadline:
                return False
            time.sleep(0.1)
        return True

    def node(self, kind, vehicle):
        (found,) = (
            child
            for child in self._run.children(recursive=True)
            if kind in child.cmdline() and any(vehicle in word for word in child.cmdline())
        )
        return found


def moves(vehicle):
    return vehicle["speed"] > 0.1


def stands(vehicle):
    return vehicle["speed"] < 0.01


def mishaps(site):
    """Returns what came of each."""
    seen = {}
    assert site.comes_to("drone", moves, 120)
    site.ask("drone", "press_emergency_stop")
    assert site.comes_to("drone", stands)
    site.ask("drone", "clear_emergency_stop")
    assert site.comes_to("drone", lambda drone: drone.get("cleared"))
    time.sleep(2.5)
    seen["failsafe after an emergency stop"] = site.ask("drone")["failsafe"]
    first_controller = site.memory("drone")["incarnation"]
    site.node("controller", "drone").kill()

    assert site.comes_to("nav", lambda nav: "no progress" in nav["endings"]) and site.comes_to("nav", moves)
    goals = len(site.ask("nav", "restart")["goals"])
    seen["goal after a restart"] = site.comes_to("nav", lambda nav: len(nav["goals"]) > goals and moves(nav))

    controller = site.node("controller", "nav")
    controller.suspend()
    seen["guard cancels"] = site.comes_to("nav", lambda nav: nav["endings"][-1] == "cancelled" and stands(nav))
    controller.resume()

    assert site.comes_to("drone", lambda _: site.memory("drone")["incarnation"] != first_controller, 60)
    site.comes_to("drone", lambda _: not site.memory("drone").get("commanding"))
    time.sleep(2.5)
    seen["failsafe after its controller died"] = site.ask("drone")["failsafe"]

    guard = site.node("guard", "nav")
    site.comes_to("nav", moves)
    guard.suspend()
    time.sleep(0.5)
    driving = moves(site.ask("nav"))
    controller.kill()
    seen["new controller cancels"] = driving and site.comes_to("nav", stands, 40)
    guard.resume()

    site.comes_to("tb4", lambda tb4: tb4["gap"] < 1.0, 60)
    site.comes_to("tb4", stands)
    time.sleep(1.5)
    seen["before the post"] = site.ask("tb4", "remove_post")
    seen["beyond the post"] = site.comes_to("tb4", lambda tb4: tb4["y"] > 1.6)
    return seen


@pytest.fixture(scope="module")
def seen(tmp_path_factory):
    folder = tmp_path_factory.mktemp("mishaps")
    (folder / "fleet.json").write_text(json.dumps(STAND_INS))
    (folder / "site.json").write_text(json.dumps(SCENARIO))
    command = ["-m", "codesign_ros", "run", folder / "site.json", "--live", "--arm", "--no-bag"]
    command += ["--out", folder / "run"]
    with closing(Domain()) as domain:
        environment = os.environ | stand_in_messages.environment() | {"ROS_DOMAIN_ID": str(domain.id)}
        with process(
            [HERE / "run_stand_ins.py", folder / "fleet.json", folder / "truth.json"], environment
        ) as vehicles:
            assert vehicles.stdout.readline() == "ready\n", vehicles.stderr.read()
            with process(command, environment) as run:
                seen = mishaps(Site(vehicles, run, folder / "run"))
                run.send_signal(signal.SIGINT)
                run.communicate(timeout=70)
            vehicles.communicate(timeout=60)
    return seen | json.loads((folder / "truth.json").read_text())


def test_px4_keeps_its_setpoints_when_an_emergency_stop_is_cleared(seen):
    assert not seen["failsafe after an emergency stop"]


def test_px4_keeps_its_setpoints_when_its_controller_dies_and_comes_back_disarmed(seen):
    assert not seen["failsafe after its controller died"]


def test_a_nav2_that_has_started_again_gets_its_goal_again(seen):
    assert seen["goal after a restart"]


def test_the_guard_cancels_the_goal_of_a_controller_that_hangs(seen):
    assert seen["guard cancels"]


def test_a_new_controller_cancels_the_goal_of_the_last_before_it_is_armed(seen):
    assert seen["new controller cancels"]


def test_nav2_goes_no_faster_than_it_is_set_to(seen):
    assert 0.14 < max(speed for *_, speed in seen["nav"]["trail"]) < 0.16


def test_a_turtlebot4_leaves_a_dock_by_undock_and_charges_after_dock(seen):
    assert seen["tb4"]["actions"] == ["undock", "dock", "undock"] and not seen["tb4"]["driven_off"]


def test_a_turtlebot4_stops_for_a_post_ahead_with_no_mounting_in_the_scenario(seen):
    assert 0.3 < seen["before the post"]["gap"] < 1.0 and seen["beyond the post"]
