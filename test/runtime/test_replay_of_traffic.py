"""Replay where vehicles negotiate in rounds, avoid a ferry, or are sent round a closed lane."""

from dataclasses import replace

import pytest
from bag_runs import SECOND, rerecorded

from codesign_ros.model.scenario import parse_scenario
from codesign_ros.runtime.bag.reader import Bag
from codesign_ros.runtime.experiment import prepare_run, simulate_in_process
from codesign_ros.runtime.replay.replayer import replay_bag

SITES = [{"id": "west", "x": 0, "y": 0}, {"id": "east", "x": 12, "y": 0}]
HEAD_ON = {
    "format": 1,
    "sites": SITES,
    "vehicle_types": {
        "quick": {"model": "amr"},
        "slow": {"model": "amr", "parameters": {"period": 0.4}, "battery": {"capacity": "20 Wh"}},
    },
    "fleet": [{"id": "ada", "type": "quick", "start": "west"}, {"id": "bo", "type": "slow", "start": "east"}],
    "requests": [
        {"id": "out", "from": "west", "to": "east", "due": 30},
        {"id": "back", "from": "east", "to": "west", "due": 30},
    ],
    "environment": {"traffic": [{"id": "cart", "path": [[3, 5], [3, -5]], "speed": 0.7, "length": 1, "width": 0.6}]},
}


def recorded(data, out):
    folder = prepare_run(parse_scenario(data), out)
    assert simulate_in_process(folder)["requests"]["unserved"] == 0
    return folder.path


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    return recorded(HEAD_ON, tmp_path_factory.mktemp("run"))


@pytest.fixture(scope="module")
def conflict(run):
    """An intent of ada's in the middle of a negotiation."""
    rounds = [intent for _, intent in Bag(run).messages(["/ada/intent"]) if intent.conflicts and not intent.last]
    return rounds[len(rounds) // 2]


def replayed(run, path, edit):
    return replay_bag(Bag(rerecorded(run, path, edit)))


def test_rounds_of_intents_at_two_rates_are_identical_also_from_a_bag_without_them(run, conflict, tmp_path):
    whole = replay_bag(Bag(run))
    deaf = replayed(run, tmp_path / "bag", lambda name, message: None if name.endswith("intent") else message)
    assert (whole.outcome, whole.notes) == (deaf.outcome, deaf.notes) == ("identical", [])
    assert whole.compared - deaf.compared == sum(1 for _ in Bag(run).records(["/ada/intent", "/bo/intent"]))


def test_a_changed_round_fails_at_its_tick(run, conflict, tmp_path):
    moved = replace(conflict, y=tuple(y + 0.01 for y in conflict.y))
    first = replayed(run, tmp_path / "bag", lambda _, message: moved if message == conflict else message).difference
    assert first.tick == conflict.stamp // (SECOND // 5) and first.topic.endswith("/intent")


def test_a_moved_obstacle_fails_at_its_tick(run, tmp_path):
    told = next(schedule for _, schedule in Bag(run).messages(["/ada/schedule"]) if schedule.traffic)

    def moved(name, message):
        wanted = (name, message.stamp) == ("/fleet/notices", told.stamp)
        return replace(message, traffic=(replace(message.traffic[0], width=0.7),)) if wanted else message

    first = replayed(run, tmp_path / "bag", moved).difference
    assert (first.time, first.field, first.replayed) == (told.time, "traffic[0].width", 0.7)


def test_a_lost_round_is_bridged(run, conflict, tmp_path):
    # The quicker vehicle hears every period of the slower.
    lost = next(it for _, it in Bag(run).messages(["/bo/intent"]) if it.stamp > conflict.stamp and it.last)
    result = replayed(run, tmp_path / "bag", lambda _, message: None if message == lost else message)
    assert result.comparison == "tolerance" and result.difference is None
    assert result.commands["ada"].compared == sum(1 for _ in Bag(run).records(["/ada/cmd_vel"]))


def test_a_closure_is_an_input_like_any_other(tmp_path):
    lanes = [
        {"points": ["west", [3, 0]]},
        {"id": "middle", "points": [[3, 0], [9, 0]]},
        {"points": [[3, 0], [3, 4], [9, 4], [9, 0], "east"]},
    ]
    one = {"fleet": HEAD_ON["fleet"][:1], "requests": HEAD_ON["requests"][:1], "environment": {}}
    run = recorded(
        HEAD_ON | one | {"map": {"lanes": lanes}, "events": [{"at": 1, "close": "middle"}]}, tmp_path / "run"
    )
    assert replay_bag(Bag(run)).outcome == "identical"
    untold = replayed(run, tmp_path / "untold", lambda name, m: None if (name, m.time) == ("/fleet/step", 1) else m)
    assert (untold.outcome, untold.difference.time) == ("different", 1)
    unrecorded = replayed(run, tmp_path / "unrecorded", lambda name, m: None if name == "/fleet/step" else m)
    assert unrecorded.outcome == "within tolerance" and "/fleet/step at 1 s" in unrecorded.notes[0]
