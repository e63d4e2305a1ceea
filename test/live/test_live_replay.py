"""A live run's bags hold exactly what each step consumed."""

import json

import pytest
from bench_top import BenchTop, delivery

from codesign_ros.messages.live import step_topic
from codesign_ros.messages.topics import SCENARIO
from codesign_ros.messages.types import Document
from codesign_ros.retired.recording.replay import replay_live
from codesign_ros.retired.recording.tape import Tape
from codesign_ros.runtime.bag.reader import Bag


class Misrecording(Tape):
    """Writes down one pose a millimetre from the one that was used."""

    def record(self, now, facts, inbox, outputs):
        if facts.get("motion") and facts["motion"][3] > 0.3 and not hasattr(self, "done") and len(outputs) > 3:
            self.done, facts = True, facts | {"motion": [facts["motion"][0] + 0.001, *facts["motion"][1:]]}
        super().record(now, facts, inbox, outputs)


@pytest.mark.parametrize(("kind", "outcome"), [(Tape, "identical"), (Misrecording, "different")])
def test_a_vehicles_own_bag_replays_exactly_on_a_bad_network_and_a_changed_input_shows(tmp_path, kind, outcome):
    bench = BenchTop(delivery(), loss=0.2, delay=0.3)
    scenario = (SCENARIO, Document(0, 1, json.dumps(bench.known.to_data())))
    bench.recorders["one"] = tape = kind(tmp_path / "bag", step_topic(bench.known.fleet[0]), [scenario])
    bench.arm().run(5)
    bench.act("emergency_stop", source="a button")
    tape.close()
    replay = replay_live(Bag(tmp_path / "bag"))
    assert replay.outcome == outcome and replay.compared > 20
