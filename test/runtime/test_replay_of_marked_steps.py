"""A live run's bags hold exactly what each step consumed."""

import json
from dataclasses import replace
from pathlib import Path

import pytest
from bag_runs import rerecorded

from codesign_ros.errors import InputError
from codesign_ros.runtime.bag.reader import Bag
from codesign_ros.runtime.replay.replayer import replay_bag
from support.bench_records import close_records, record_scheduler, record_vehicle
from support.bench_top import BenchTop, pinned, two

RELEASED = Path(__file__).parents[1] / "released"


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    """On a bad network, with operators' calls, and a restart of the scheduler and of a vehicle."""
    path = tmp_path_factory.mktemp("run")
    bench = BenchTop(pinned(two(length=6)), loss=0.2, delay=0.3)
    record_scheduler(bench, path / "bag")
    for name in bench.members:
        record_vehicle(bench, name, path / "vehicles" / name)
    bench.under_way()
    bench.ask("submit", request={"id": "new", "at": "a"})
    bench.restart("scheduler")
    record_scheduler(bench, path / "bag")
    bench.run(1)
    bench.act("emergency_stop", source="a button")
    bench.restart("two")
    record_vehicle(bench, "two", path / "vehicles" / "two")
    bench.run(1)
    close_records(bench)
    return path


def test_every_process_replays_exactly(run):
    commands = []
    replay = replay_bag(Bag(run), on_command=lambda vehicle, recorded, _: commands.append((vehicle, recorded.time)))
    markers = sum(name.endswith("/step") for path in run.rglob("*.mcap") for name, _ in Bag(path).messages())
    assert (replay.outcome, replay.notes, replay.ticks) == ("identical", [], markers)
    assert {vehicle for vehicle, _ in commands} == {"one", "two"}
    assert 1 < max(time for _, time in commands) < 60  # fleet time


def test_a_pose_that_is_a_millimetre_off_shows(run, tmp_path):
    def moved(name, message):
        marker = json.loads(message.json) if name == "/one/step" else {}
        if (motion := marker.get("facts", {}).get("motion")) and motion[3] > 0.3:
            motion[0] += 0.001
            return replace(message, json=json.dumps(marker))
        return message

    replay = replay_bag(Bag(rerecorded(run / "vehicles" / "one", tmp_path / "bag", moved)))
    assert replay.outcome == "different" and replay.difference.topic.startswith("/one/")


def test_other_settings_are_compared_to_the_end(run):
    replay = replay_bag(Bag(run / "vehicles" / "one"), {"controller.horizon": 5})
    assert replay.comparison == "settings" and replay.commands["one"].changed > 3 and replay.exit_status == 0


def test_a_process_whose_first_steps_are_lost_is_skipped_and_the_next_is_not(run, tmp_path):
    def without_a_step(name, message):
        return None if name == "/two/step" and message.stamp == first.stamp else message

    _, first = next(Bag(run / "vehicles" / "two").messages(["/two/step"]))
    replay = replay_bag(Bag(rerecorded(run / "vehicles" / "two", tmp_path / "bag", without_a_step)))
    assert replay.outcome == "identical" and "deleted or damaged" in replay.notes[0]
    assert replay.ticks == len(list(Bag(run / "vehicles" / "two" / "bag_1.mcap").records(["/two/step"])))


def test_a_vehicle_without_a_bag_is_named(run):
    replay = replay_bag(Bag(run / "bag"))
    assert replay.outcome == "identical" and replay.notes[0].startswith("There is no bag of one, two")


def test_the_steps_of_an_earlier_release_get_a_clear_answer():
    with pytest.raises(InputError, match="can be replayed only by that version"):
        replay_bag(Bag(RELEASED / "0.1.0" / "live"))
