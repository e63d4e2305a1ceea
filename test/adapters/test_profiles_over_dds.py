"""Every profile at once, in real processes on the wall clock, against the vehicles of `stand_ins`."""

import csv
import json
import math
import os
import subprocess
import time
from contextlib import contextmanager
from pathlib import Path
from types import SimpleNamespace

import mixed_fleet
import pytest
import stand_in_messages
from mixed_fleet import FLEET
from processes import process

from codesign_ros.cli.main import main
from codesign_ros.nodes.isolation import Domain

pytestmark = [pytest.mark.ros, pytest.mark.timeout(500)]

HERE = Path(__file__).parent
PLUGIN = f"profile:wheels={HERE.parents[1] / 'examples' / 'own_profile.py'}:WheelSpeeds"
# A busy machine pauses for longer than a real vehicle should put up with. The stops have tests of their own.
PATIENT = {"pose_timeout": 2, "deadline": 2, "corridor": 30}
PATIENCE = 150  # seconds for a command
MISTAKES = {
    "diff": "turtlebot4",
    "plain": {"type": "twist", "pose": "localisation", "frames": {"map": "world"}},
    "burger": "twist",
    "drone": {"type": "mavros", "qos": {"odom": "reliable"}},
}


@contextmanager
def world(folder, names=FLEET):
    """Yields a function that runs one of our commands. Afterwards, truth.json says what the vehicles did."""
    domain = Domain()
    environment = os.environ | stand_in_messages.environment() | {"ROS_DOMAIN_ID": str(domain.id)}

    def command(name, scenario, *options):
        (folder / f"{name}.json").write_text(json.dumps(scenario))
        arguments = ["-m", "codesign_ros", name, folder / f"{name}.json", "--json", "--plugin", PLUGIN, *options]
        with process(arguments, environment) as child:
            try:
                output, errors = child.communicate(timeout=PATIENCE)
            except subprocess.TimeoutExpired:  # so that the tests can say which vehicle did not finish
                child.terminate()
                output, errors = child.communicate(timeout=70)
        return SimpleNamespace(status=child.returncode, said=json.loads(output or "{}"), errors=errors)

    (folder / "fleet.json").write_text(json.dumps(mixed_fleet.stand_ins(names)))
    try:
        with process(
            [HERE / "run_stand_ins.py", folder / "fleet.json", folder / "truth.json"], environment
        ) as vehicles:
            assert vehicles.stdout.readline() == "ready\n", vehicles.stderr.read()
            yield command
            _, errors = vehicles.communicate(timeout=60)
            assert vehicles.returncode == 0, errors
    finally:
        domain.close()


@pytest.fixture(scope="module")
def trial(tmp_path_factory):
    folder, scenario = tmp_path_factory.mktemp("trial"), mixed_fleet.scenario()
    for vehicle in scenario["fleet"]:
        settings = vehicle["profile"]
        vehicle["profile"] = (settings if isinstance(settings, dict) else {"type": settings}) | {"safety": PATIENT}
    with world(folder) as command:
        doctor = command("doctor", mixed_fleet.scenario(**MISTAKES), "--listen", "6")
        examined = time.time()
        run = command("run", scenario, "--live", "--arm", "--until-done", "--out", folder / "run")
    truth = json.loads((folder / "truth.json").read_text())
    return SimpleNamespace(doctor=doctor, examined=examined, run=run, truth=truth, out=folder / "run")


def test_doctor_finds_each_mistake_and_no_other(trial):
    assert trial.doctor.status == 1, trial.doctor.errors
    # On a busy machine, the rates may really be too low.
    found = [f for f in trial.doctor.said["findings"] if f["severity"] == "error" and f["check"] != "rate"]
    errors = {(finding["vehicle"], finding["check"]): finding["fix"] for finding in found}
    assert errors.keys() == {("diff", "missing"), ("plain", "frame"), ("burger", "type"), ("drone", "qos")} | {
        ("tb4", "clock")
    }
    assert "/diff/diff_drive_controller/cmd_vel" in errors["diff", "missing"]
    assert "stamped: true" in errors["burger", "type"] and "best_effort" in errors["drone", "qos"]


def test_doctor_reads_poses_and_batteries_and_moves_nothing(trial):
    states = {state["vehicle"]: state for state in trial.doctor.said["vehicles"]}
    for name in ("cart", "nav", "basin", "otter", "wamv"):
        start, pose = mixed_fleet.places(name)[0], states[name]["pose"]

        assert list(pose.values()) == pytest.approx([start.real, start.imag, mixed_fleet.BEARING], abs=0.3)
    assert [states[name]["charge"] for name in ("burger", "tb4", "cart")] == pytest.approx([0.76, 0.58, 0.5])
    assert all(truth["first_command"] > trial.examined for truth in trial.truth.values())


def test_doctor_reads_the_parameters_of_nav2_and_mavros(trial):
    checks = {(finding["vehicle"], finding["check"]) for finding in trial.doctor.said["findings"]}
    assert checks.isdisjoint({("nav", "speed"), ("rover", "blocked")})


def test_the_run_delivers_everything(trial):
    assert trial.run.status == 0, trial.run.errors
    assert trial.run.said["requests"]["delivered"] == len(FLEET)


@pytest.mark.parametrize("name", FLEET)
def test_the_vehicle_really_made_its_delivery(trial, name):
    with open(trial.out / "services.csv") as file:
        assert [row["action"] for row in csv.DictReader(file) if row["vehicle"] == name] == ["pickup", "delivery"]
    truth, left = trial.truth[name], -math.inf
    for place in mixed_fleet.places(name)[1:]:
        near = [
            t
            for t, x, y, speed in truth["trail"]
            if t > left and abs(complex(x, y) - place) <= FLEET[name].tolerance and speed < 0.25
        ]
        assert near and near[-1] - near[0] >= 0.3
        left = near[-1]
    assert not any(truth["last"])


def test_nav2_is_paced_and_recovers_from_an_abort_with_nobody_else_on_cmd_vel(trial):
    truth = trial.truth["nav"]
    assert "no progress" in truth["endings"] and "invalid" not in truth["endings"]
    assert truth["limits"] and all(0 < limit <= 0.28 + 1e-6 for limit in truth["limits"][:-1])  # the last lifts it
    assert max(speed for *_, speed in truth["trail"]) < 0.3 and truth["rivals"] == 0


def test_the_turtlebot3_did_report_its_wrap(trial):
    assert abs(trial.truth["burger"]["spike"]) > 100


@pytest.mark.parametrize("name", ["tb4", "drone", "otter"])
def test_the_run_can_be_identified(trial, name, capsys):
    assert main(["identify", str(trial.out), "--vehicle", name, "--json"]) == 0
    fitted = json.loads(capsys.readouterr().out)["fitted"]
    if name != "otter":  # they go as fast as they are told
        assert fitted["speed_gain"]["value"] == pytest.approx(1.0, abs=0.1)


def test_identify_says_what_to_record_of_a_nav2_robot(trial, capsys):
    assert main(["identify", str(trial.out), "--vehicle", "nav"]) == 2
    assert "ros2 bag record" in capsys.readouterr().err
