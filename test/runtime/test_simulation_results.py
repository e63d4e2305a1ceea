"""What a simulation leaves in its folder is what was said and done in it."""

import json
from dataclasses import replace
from types import SimpleNamespace

import pytest
from bag_runs import SCENARIO, write_with_rosbags

from codesign_ros.errors import RunError
from codesign_ros.messages.commands import Cancel, Submit
from codesign_ros.messages.supervision import Statement
from codesign_ros.model.requests import Request
from codesign_ros.model.scenario import parse_scenario
from codesign_ros.runtime.bag.reader import Bag
from codesign_ros.runtime.experiment import prepare_run, simulate_in_process
from codesign_ros.runtime.recording.recorder import STANDING_TOPICS
from codesign_ros.runtime.recording.statements import recorded_statement
from codesign_ros.runtime.replay.replayer import replay_bag


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    """An operator submits a request that will be late, and cancels one that is on board."""
    late = Request.model_validate({"id": "=new", "at": "east", "service": 1, "due": 20})
    calls = {5: Submit(late), 60: Cancel("r1")}
    said = []

    def act_on(scheduler):
        if said and (call := calls.pop(said[-1][1].time, None)):
            scheduler.take(call, lambda answer: None)

    folder = prepare_run(parse_scenario(SCENARIO), tmp_path_factory.mktemp("run"))
    operator = SimpleNamespace(hear=lambda *both: said.append(both), act_on=act_on)
    return SimpleNamespace(summary=simulate_in_process(folder, operator=operator), folder=folder, said=said)


def test_the_bag_holds_every_message_but_the_statements(run):
    standing = {topic.name for topic in STANDING_TOPICS}
    plain = [(topic.name, message) for topic, message in run.said if not isinstance(message, Statement)]
    assert [(name, message) for name, message in Bag(run.folder.path).messages() if name not in standing] == plain


@pytest.mark.parametrize("topic", STANDING_TOPICS, ids=lambda topic: topic.name)
def test_the_bag_holds_a_standing_statement_whenever_it_changes(run, topic):
    def content(statement):
        """`__slots__` has neither its stamp nor its serial."""
        return [getattr(statement, name) for name in statement.__slots__ if name != "at"]

    said = [message for other, message in run.said if other == topic]
    changes = [said[0], *(new for old, new in zip(said, said[1:]) if content(old) != content(new))]
    assert [recorded_statement(topic, it) for _, it in Bag(run.folder.path).messages([topic.name])] == changes
    assert 1 < len(changes) < len(said) / 10


@pytest.mark.parametrize(("joules", "outcome"), [(0, "identical"), (1, "different")])
def test_another_recorders_bag_of_every_statement_is_compared_in_full(run, tmp_path, joules, outcome):
    said = [(topic, message) for topic, message in run.said if message.time < 20]
    messages = [
        (topic.name, replace(it, energy=it.energy + joules) if topic.name == "/bo/state" else it) for topic, it in said
    ]
    replay = replay_bag(Bag(write_with_rosbags(tmp_path / "bag", {it.name: it.type for it, _ in said}, messages)))
    assert (replay.outcome, replay.notes) == (outcome, [])


def test_the_summary_knows_of_work_that_only_the_journal_has(run):
    rows = [line.split(",") for line in (run.folder.path / "services.csv").read_text().splitlines()]
    (visit,) = (row for row in rows if row[3] == "'=new")
    assert run.summary == json.loads((run.folder.path / "summary.json").read_text())
    assert run.summary["requests"] == {"total": 3, "delivered": 2, "late": 1, "unserved": 0, "cancelled": 1}
    assert run.summary["lateness"] == {"=new": pytest.approx(float(visit[5]) - 20)}
    assert [row[2] for row in rows if row[3] == "r1"] == ["pickup", "return"]


def test_a_simulation_is_never_written_over_another(run):
    before = (run.folder.path / "trajectories.csv").read_bytes()
    with pytest.raises(RunError, match="cannot be written"):
        simulate_in_process(run.folder, bag=False)
    assert (run.folder.path / "trajectories.csv").read_bytes() == before
