"""Replay is identical until something is changed, and then says what."""

import csv
import json
import random
import shutil
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import pytest
from bag_runs import SECOND, new_folder, rerecorded, write_with_rosbags

from codesign_ros.cli.main import main
from codesign_ros.messages.commands import Pause, Resume
from codesign_ros.messages.types import Command, Document
from codesign_ros.runtime.bag.reader import Bag
from codesign_ros.runtime.experiment import simulate_in_process
from codesign_ros.runtime.replay.result import first_difference

NOT_COMPARED = ("clock", "notices", "odom", "_state", "scenario", "orders", "step", "requests")


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    """An operator pauses it on the way."""
    folder = new_folder(tmp_path_factory.mktemp("run"))
    calls = []

    def hear(topic, message):
        if topic.name == "/clock" and message.time in (10, 14):
            calls.append(Pause() if message.time == 10 else Resume())

    def act_on(scheduler):
        while calls:
            scheduler.take(calls.pop(), lambda answer: None)

    summary = simulate_in_process(folder, operator=SimpleNamespace(hear=hear, act_on=act_on))
    assert summary["requests"]["delivered"] == 2
    return folder.path


@pytest.fixture
def replay(capsys):
    def call(*arguments):
        status = main(["replay", *map(str, arguments), "--json"])
        return status, json.loads(capsys.readouterr().out)

    return call


def at(topic, second, change):
    return lambda name, message: change(message) if (name, message.stamp) == (topic, second * SECOND) else message


def test_a_run_in_process_with_its_operators_actions_is_identical(run, replay):
    status, result = replay(run)
    outputs = [name for name, _ in Bag(run).messages() if not name.endswith(NOT_COMPARED)]
    assert (status, result["outcome"], result["notes"]) == (0, "identical", [])
    assert result["messages"] == {"compared": len(outputs) + result["ticks"], "changed": 0}  # and a state each tick
    assert sum(len(message.actions) for _, message in Bag(run).messages(["/fleet/status"])) == 2


@pytest.mark.parametrize(
    ("edit", "tick", "topic", "field"),
    [
        (at("/bo/odom", 7, lambda m: replace(m, position=(m.position[0] + 1e-6, m.position[1]))), 7, "/bo/", ""),
        (at("/ada/cmd_wrench", 9, lambda m: replace(m, values=(*m.values[:2], 1.0))), 9, "/ada/cmd", "values[2]"),
        (at("/ada/schedule", 5, lambda m: replace(m, paused=True)), 5, "/ada/schedule", "paused"),
        (at("/fleet/step", 11, lambda m: replace(m, json='{"facts": {}}')), 11, "/ada/schedule", ""),
    ],
    ids=["a micrometre of odometry", "a command", "a schedule", "an operator's action"],
)
def test_one_changed_message_fails_at_its_tick(run, tmp_path, replay, capsys, edit, tick, topic, field):
    status, result = replay(rerecorded(run, tmp_path / "bag", edit))
    first = result["first_difference"]
    assert (status, result["outcome"], first["tick"]) == (1, "different", tick)
    assert first["topic"].startswith(topic) and first["field"].startswith(field)
    assert first["recorded"] != first["replayed"]
    assert main(["replay", str(tmp_path / "bag")]) == 1
    assert f"tick {tick} ({tick} s), on {first['topic']}, field {first['field']}" in capsys.readouterr().out


def test_a_difference_comes_with_the_versions_that_have_changed(run, tmp_path, replay):
    copy = shutil.copytree(run, tmp_path / "run", ignore=shutil.ignore_patterns("bag"))
    rerecorded(run, copy / "bag", at("/ada/schedule", 5, lambda m: replace(m, paused=True)))
    assert replay(copy)[1]["notes"] == []
    summary = json.loads((copy / "summary.json").read_text())
    summary["versions"]["numpy"] = "1.0"
    (copy / "summary.json").write_text(json.dumps(summary))
    assert replay(copy)[1]["notes"][0].startswith("It was recorded with numpy 1.0 (here ")


def test_a_difference_inside_a_plan_is_named_by_its_key():
    one, other = (Document(0, 1, json.dumps({"routes": [{"end": 1}, {"end": end}]})) for end in (2, 3))
    assert first_difference(one, other) == ("json.routes[1].end", 2, 3)
    assert first_difference(Command(0, (float("nan"), 0.0, 0.0)), Command(0, (float("nan"), 0.0, 0.0))) is None


def test_another_recorders_order_and_no_clock_change_nothing(run, tmp_path, replay):
    bag, chance = Bag(run), random.Random(1)
    lag = {name: chance.uniform(0, 30) for name in bag.topics}
    messages = sorted(bag.messages(set(bag.topics) - {"/clock"}), key=lambda pair: pair[1].time + lag[pair[0]])
    status, result = replay(
        write_with_rosbags(tmp_path / "bag", {n: bag.topics[n].type for n, _ in messages}, messages)
    )
    assert (status, result["outcome"], result["notes"]) == (0, "identical", [])


def test_a_bag_without_notices_is_exact_unless_something_may_have_been_said_there(run, tmp_path, replay):
    status, result = replay(rerecorded(run, tmp_path / "deaf", lambda name, m: None if "notices" in name else m))
    assert (status, result["outcome"]) == (0, "identical") and "lacks /fleet/notices" in result["notes"][0]
    unexplained = at("/fleet/status", 30, lambda m: replace(m, planned_end=0.0))
    status, result = replay(rerecorded(tmp_path / "deaf", tmp_path / "unexplained", unexplained))
    assert (status, result["outcome"]) == (0, "within tolerance") and "/fleet/notices at 30 s" in result["notes"][0]


def test_a_simulation_of_an_earlier_release_is_compared_to_its_end(replay):
    stored = Path(__file__).parents[1] / "released" / "0.1.1" / "simulated"
    status, result = replay(stored)
    assert (status, result["outcome"]) == (0, "within tolerance")
    assert result["sim_time"] == json.loads((stored / "summary.json").read_text())["sim_time"]


def test_a_marker_that_cannot_be_read_is_named_and_the_commands_can_still_be_compared(run, tmp_path, replay):
    damaged = at("/fleet/step", 0, lambda m: replace(m, json='{"facts": {"start": 1}}'))
    bag = rerecorded(run, tmp_path / "bag", lambda name, m: damaged(name, m) if m.time < 9 else None)
    status, result = replay(bag)
    assert status == 2 and "/fleet/step is damaged" in result["error"]
    assert replay(bag, "--tolerance", "0")[1]["outcome"] == "within tolerance"


def begun_late(name, message):
    return message if message.time >= 20 or name == "/fleet/scenario" else None


def lossy(name, message):
    return None if name.endswith("/odom") and message.time % 17 == 16 else message


@pytest.mark.parametrize("edit", [begun_late, lossy])
def test_a_bag_with_holes_is_compared_within_a_tolerance_which_can_fail(run, tmp_path, replay, edit):
    status, result = replay(rerecorded(run, tmp_path / "holes", edit))
    assert (status, result["outcome"], result["identical"]) == (0, "within tolerance", False)
    assert "Exact replay is impossible" in result["notes"][0]
    assert all(vehicle["compared"] > 30 for vehicle in result["vehicles"].values())

    def weakened(name, message):
        weak = name == "/bo/cmd_wrench" and message.time > 20
        return replace(message, values=tuple(0.8 * value for value in message.values)) if weak else message

    status, result = replay(rerecorded(tmp_path / "holes", tmp_path / "weak", weakened))
    assert (status, result["outcome"]) == (1, "different")


def test_a_bag_without_its_scenario_or_its_odometry_says_what_it_lacks(run, tmp_path, replay):
    bare = rerecorded(run, tmp_path / "bare", lambda name, m: None if name == "/fleet/scenario" or m.time > 9 else m)
    status, result = replay(bare)
    assert status == 2 and "--scenario" in result["error"]
    assert replay(bare, "--scenario", run / "scenario.yaml")[1]["outcome"] == "identical"
    status, result = replay(rerecorded(run, tmp_path / "blind", lambda name, m: None if "odom" in name else m))
    assert status == 2 and "lacks /ada/odom, /bo/odom" in result["error"]


def test_another_horizon_is_summarised_and_tabled(run, tmp_path, replay):
    status, result = replay(run, "--set", "controller.horizon=8", "--out", tmp_path / "both.csv")
    with (tmp_path / "both.csv").open() as file:
        rows = [row for row in csv.DictReader(file) if row["vehicle"] == "ada"]
    gaps = [abs(float(row["recorded_forward"]) - float(row["replayed_forward"])) for row in rows]
    assert (status, result["comparison"], result["outcome"]) == (0, "settings", "different")
    assert [float(row["recorded_forward"]) for row in rows] == [
        message.values[0] for _, message in Bag(run).messages(["/ada/cmd_wrench"])
    ]
    assert result["vehicles"]["ada"]["largest"][0] == max(gaps) > 1
    assert result["vehicles"]["ada"]["rms"][0] == pytest.approx((sum(gap**2 for gap in gaps) / len(gaps)) ** 0.5)
    assert replay(run, "--out", tmp_path / "both.csv")[0] == 2  # never written over


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["--set", "controller.horizn=30"], "did you mean 'horizon'"),
        (["--set", "controller.horizon"], "KEY=VALUE"),
        (["--set", "controller.horizon=1"], "controller.horizon"),
        (["--rate", "2"], "needs --publish"),
        (["--publish", "--set", "seed=1"], "does not go with --publish"),
        (["--publish", "--rate", "inf"], "finite"),
        pytest.param(["--publish", "--from", "9999"], "ends after", marks=pytest.mark.ros),
    ],
)
def test_bad_options(run, replay, options, cause):
    status, result = replay(run, *options)
    assert status == 2 and cause in result["error"]
