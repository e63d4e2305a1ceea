"""Live runs with real processes, on the wall clock. Waits are generous; benchmarks/live.py does the timing."""

import csv
import json
import math
import signal
import time

import pytest
from ros_runs import CLI, run_command, started

pytestmark = pytest.mark.ros

QUICK = {"max_acceleration": 2.0, "max_turn_rate": 3.0, "max_turn_acceleration": 6.0, "period": 0.1, "lag": 0.05}


def write_scenario(path, length, *, simulated=False, **safety):
    def ends(first, last, y):
        places = ((first, 0, -0.8), (last, length, length + 0.8))
        return [{"id": name, "x": x, "y": y, "parking": [[parking, y]]} for name, x, parking in places]

    profile = {"type": "ros2_control", "topics": {"odom": "odom", "command": "cmd_vel"}, "safety": safety}
    scenario = {
        "format": 1,
        "sites": ends("a", "b", 0),
        "vehicle_types": {"cart": {"model": "turtlebot4", "parameters": QUICK | {"top_speed": 1.2}, "speed": 1.0}},
        "fleet": [{"id": "real", "type": "cart", "start": "a", "profile": profile}],
        "requests": [{"id": "r1", "from": "a", "to": "b", "service": 0.2}],
    }
    if simulated:
        scenario["sites"] += ends("c", "d", 3)
        scenario["fleet"].append({"id": "twin", "type": "cart", "start": "c"})
        scenario["requests"].append({"id": "r2", "from": "c", "to": "d", "service": 0.2})
    path.write_text(json.dumps(scenario))
    return path


def test_a_mixed_fleet_delivers_and_replays_exactly(tmp_path):
    from field import Base, field, wait_for

    from codesign_ros.runtime.bag.reader import Bag
    from codesign_ros.runtime.replay.replayer import replay_bag

    scenario = write_scenario(tmp_path / "s.json", 1.5, simulated=True, loading="confirm", corridor=5)
    out = tmp_path / "run"
    with field() as site:
        base = Base(site.node, "real")
        with started(run_command(scenario, out, "--live", "--until-done"), **site.environment) as run:
            wait_for(lambda: site.cause("real") == "disarmed" or run.poll(), "its controller", 90)
            assert run.poll() is None, run.stderr.read()
            assert not base.commands
            site.arm()
            for action, x in (("pickup", 0.8), ("delivery", 2.3)):
                wait_for(lambda a=action: a in site.diagnostics["real"].message, lambda: site.diagnostics, 60)
                assert math.dist((base.x, base.y), (x, 0)) < 0.15
                assert site.call("/real/confirm").success
            output, errors = run.communicate(timeout=90)
    assert run.returncode == 0 and base.stands, errors
    summary = json.loads(output)
    assert (summary["mode"], summary["outcome"], summary["requests"]["delivered"]) == ("live", "finished", 2)
    real, twin = summary["vehicles"]["real"], summary["vehicles"]["twin"]
    assert [real["energy_source"], twin["energy_source"], summary["energy_source"]] == ["measured", "modelled", "mixed"]
    assert real["energy"] == pytest.approx(48 * summary["sim_time"], rel=0.3) and twin["simulated"]
    with (out / "services.csv").open() as table:
        assert sorted((row["vehicle"], row["action"]) for row in csv.DictReader(table)) == [
            (name, action) for name in ("real", "twin") for action in ("delivery", "pickup")
        ]
    assert (out / "report.html").exists()
    replay = replay_bag(Bag(out))
    assert replay.outcome == "identical" and min(c.compared for c in replay.commands.values()) > 30, replay


def test_a_run_that_is_ended_before_it_began_says_so(tmp_path, monkeypatch, capsys):
    from codesign_ros.cli.main import main

    # As after Ctrl-C, while it awaits /clock.
    monkeypatch.setattr("codesign_ros.nodes.launcher.run_processes", lambda *_: None)
    assert main(["run", str(write_scenario(tmp_path / "s.json", 1.5)), "--live", "--out", str(tmp_path / "run")]) == 3
    assert "interrupted before the run began" in capsys.readouterr().err


def test_each_cause_stops_a_base_that_would_keep_its_last_command(tmp_path):
    from field import Base, field, interrupt, wait_for
    from sensor_msgs.msg import Joy
    from std_msgs.msg import Bool

    fence = [[-5, -1.0], [200, 5]]
    scenario = write_scenario(tmp_path / "s.json", 100, scanner={"heading": 0}, joystick="joy", geofence=fence)
    vehicle = [*CLI, "run", scenario, "--live", "--vehicle", "real", "--out", tmp_path / "bag"]
    with field() as site, started(vehicle, ROS_HOME=str(tmp_path), **site.environment) as onboard:
        base, joystick = Base(site.node, "real"), site.node.create_publisher(Joy, "/real/joy", 10)
        button = site.node.create_publisher(Bool, "/fleet/emergency_stop", 10)

        def driving():
            wait_for(lambda: base.forward > 0.1 and base.x > 0.9, lambda: site.diagnostics, 40)

        def stopped(cause):
            wait_for(lambda: site.cause("real") == cause and base.stands, lambda: (cause, site.diagnostics))

        def push_to(y):
            base.pushed_to = y
            wait_for(lambda: abs(y - base.y) < 0.05, "the push")
            base.pushed_to = None

        fleet = run_command(scenario, tmp_path / "run", "--live", "--remote", "real", "--arm")
        with started(fleet, **site.environment) as run:
            for name, bad, cause in (
                ("reporting", False, "pose"),
                ("fault", math.nan, "pose"),
                ("obstacle", 0.4, "obstacle"),
            ):
                driving()
                good = getattr(base, name)
                setattr(base, name, bad)
                stopped(cause)
                setattr(base, name, good)

            (controller,) = (child for child in onboard.children() if "controller" in child.cmdline())

            def stall():
                """Its pose may be stale too by then, which is the more pressing cause."""
                driving()
                sent = len(base.commands)
                controller.send_signal(signal.SIGSTOP)
                time.sleep(0.45)
                controller.send_signal(signal.SIGCONT)
                wait_for(lambda: any(command[1:] == (0, 0) for command in base.commands[sent:]), "a stop")
                time.sleep(0.3)
                return "deadline" in site.causes

            wait_for(stall, "a missed deadline", 60)

            driving()
            controller.send_signal(signal.SIGSTOP)
            wait_for(lambda: base.stands, "the guard to stop it")
            controller.send_signal(signal.SIGCONT)

            driving()
            button.publish(Bool(data=True))
            stopped("emergency")
            assert not site.call("/real/arm").success and site.call("/fleet/emergency_stop").success
            wait_for(
                lambda: site.call("/fleet/emergency_stop", False) and site.call("/real/arm").success, "its clearing"
            )

            driving()
            joystick.publish(Joy(buttons=[0, 1]))
            stopped("takeover")
            push_to(-1.2)
            wait_for(lambda: "geofence" in site.call("/real/arm").message, "a refusal")
            sent = len(base.commands)
            push_to(0.0)
            assert len(base.commands) == sent
            site.arm("/real/arm")

            driving()
            push_to(2.0)
            stopped("corridor")
            push_to(0.0)
            site.arm()

            driving()
            _, errors = interrupt(onboard)
            assert onboard.returncode == 0, errors
            wait_for(lambda: base.stands, "its last stop")
            wait_for(lambda: site.cause("real") == "silent", "the fleet to notice")
            output, errors = interrupt(run)
    summary = json.loads(output)
    assert (run.returncode, summary["outcome"], summary["unserved_mandatory"]) == (1, "stopped", ["r1"]), errors
    assert summary["vehicles"]["real"]["stops"].keys() >= {"pose", "obstacle", "emergency", "corridor"}
    with started([*CLI, "replay", tmp_path / "bag"]) as replay:
        assert replay.communicate(timeout=60)[0].startswith("Identical")
