"""Our bags, as other programs read them, and after a kill or a full disk."""

import json
import resource
import sys
import time
import tracemalloc
from collections import Counter
from dataclasses import dataclass

import pytest
from bag_runs import CLI, SECOND, new_folder, process_of, scenario_file
from mcap.reader import NonSeekingReader, make_reader
from mcap_ros2.decoder import DecoderFactory
from rosbags.rosbag2 import Reader
from ruamel.yaml import YAML

from codesign_ros.cli.main import main
from codesign_ros.messages.supervision import Statement
from codesign_ros.messages.topics import CLOCK, STATUS, Topic
from codesign_ros.messages.types import Clock, FleetStatus
from codesign_ros.messages.wire import from_document
from codesign_ros.runtime.bag import mcap_writer
from codesign_ros.runtime.bag.reader import Bag
from codesign_ros.runtime.bag.writer import DEPTH, BagWriter
from codesign_ros.runtime.experiment import simulate_in_process


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    """The folder, and every message that the writer was given."""
    folder = new_folder(tmp_path_factory.mktemp("run"))
    published = []
    write = BagWriter.write
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(BagWriter, "write", lambda self, *both: (published.append(both), write(self, *both)))
        patch.setattr(mcap_writer, "_CHUNK_BYTES", 50_000)
        patch.setattr("codesign_ros.runtime.bag.writer._BATCH", 100)
        simulate_in_process(folder)
    return folder.path, [(topic.name, message) for topic, message in published]


def test_every_message_comes_back_in_order(run):
    path, published = run
    assert len(published) > 1000
    assert list(Bag(path).messages()) == published
    assert not Bag(path).cut_short


def test_the_mcap_library_decodes_it_from_the_embedded_definitions(run):
    path, published = run
    with (path / "bag" / "bag_0.mcap").open("rb") as file:
        reader = make_reader(file, validate_crcs=True, decoder_factories=[DecoderFactory()])
        summary = reader.get_summary()
        assert reader.get_header().profile == "ros2"
        assert summary.statistics.message_count == len(published)
        assert summary.statistics.chunk_count == len(summary.chunk_indexes) > 5
        decoded = [(channel.topic, wire) for _, channel, _, wire in reader.iter_decoded_messages()]
        window = reader.iter_messages(["/ada/odom"], starting_at=40 * SECOND, ending_before=90 * SECOND)
        assert [message.log_time for _, _, message in window] == list(range(40 * SECOND, 90 * SECOND, SECOND))
        file.seek(0)
        assert sum(1 for _ in NonSeekingReader(file, validate_crcs=True).iter_messages()) == len(published)
    assert Counter(name for name, _ in decoded) == Counter(name for name, _ in published)
    assert [wire.pose.pose.position.x for name, wire in decoded if name == "/bo/odom"] == [
        message.position[0] for name, message in published if name == "/bo/odom"
    ]
    assert {w.site for name, wire in decoded if name == "/ada/schedule" for w in wire.waypoints} == {"west", "east"}
    (plan,) = (channel for channel in summary.channels.values() if channel.topic == "/fleet/plan")
    (qos,) = YAML(typ="safe").load(plan.metadata["offered_qos_profiles"])
    assert (qos["reliability"], qos["durability"], qos["depth"]) == ("reliable", "transient_local", 1)


def test_rosbags_reads_the_folder_through_its_metadata(run):
    path, published = run
    with Reader(path / "bag") as reader:
        assert Counter({c.topic: c.msgcount for c in reader.connections}) == Counter(name for name, _ in published)
        assert sum(1 for _ in reader.messages()) == reader.message_count == len(published)
        assert all(c.digest.startswith("RIHS01_") and c.ext.offered_qos_profiles for c in reader.connections)


def test_the_metadata_has_the_keys_of_a_real_jazzy_bag(run, shared_data):
    def keys(data):
        if isinstance(data, list):
            return keys(data[0])
        return {key: keys(value) for key, value in data.items()} if isinstance(data, dict) else type(data)

    ours, real = run[0] / "bag", shared_data / "bags" / "turtlesim_jazzy_mcap"
    assert keys(YAML(typ="safe").load(ours / "metadata.yaml")) == keys(YAML(typ="safe").load(real / "metadata.yaml"))


@pytest.mark.ros
def test_the_recorded_depth_is_the_one_that_the_nodes_offer():
    from codesign_ros.runtime.lockstep import BACKLOG

    assert DEPTH == BACKLOG


@dataclass(frozen=True, slots=True)
class Remark(Statement):
    text: str
    deadline: float


def test_a_topic_with_a_payload_is_recorded_as_documents_and_reads_back_typed(tmp_path):
    topic = Topic("/remarks", "codesign_ros/msg/Document", payload=Remark)
    remarks = [Remark(serial * SECOND + 1, serial, "é" * serial, float("inf")) for serial in range(9)]
    writer = BagWriter(tmp_path / "bag", [topic])
    for remark in remarks:
        writer.write(topic, remark)
    writer.close()
    assert [from_document(topic, document) for _, document in Bag(tmp_path / "bag").messages()] == remarks


def test_memory_does_not_grow_with_chunks_or_with_shapes(tmp_path, monkeypatch):
    monkeypatch.setattr(mcap_writer, "_CHUNK_BYTES", 500)
    monkeypatch.setattr("codesign_ros.runtime.bag.writer._BATCH", 4)
    monkeypatch.setattr("codesign_ros.runtime.bag.writer._LARGEST_INDEX", 1000)
    writer, held = BagWriter(tmp_path / "bag", [STATUS]), []
    tracemalloc.start()
    for lap in range(3):
        for step in range(lap * 800, (lap + 1) * 800):
            writer.write(STATUS, FleetStatus(step, "r" * (step % 41), "e" * (step % 43), 1, 1, 1, 0.0))
        held.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    writer.close()
    assert held[2] - held[1] < 10_000  # the index of one lap's chunks alone is larger


def test_a_process_that_falls_silent_and_is_killed_loses_nothing(tmp_path):
    script = (
        "import sys, time, pathlib\n"
        "from codesign_ros.runtime.bag.writer import BagWriter\n"
        "from codesign_ros.messages import topics, types\n"
        "writer = BagWriter(pathlib.Path(sys.argv[1]), [topics.CLOCK])\n"
        "for stamp in range(500): writer.write(topics.CLOCK, types.Clock(stamp))\n"
        "time.sleep(1); print(flush=True); time.sleep(60)"
    )
    with process_of([sys.executable, "-c", script, tmp_path / "bag"]) as process:
        process.stdout.readline()
    bag = Bag(tmp_path / "bag")
    assert bag.cut_short
    assert list(bag.messages()) == [(CLOCK.name, Clock(stamp)) for stamp in range(500)]


def test_a_killed_run_replays_up_to_its_last_second(tmp_path, capsys):
    table = tmp_path / "run" / "trajectories.csv"
    with process_of([*CLI, "run", scenario_file(tmp_path), "--in-process", "--rate", 20, "--out", table.parent]) as run:
        while not table.exists() or table.read_text().count("\n") < 80:
            assert run.poll() is None, run.stderr.read()
            time.sleep(0.05)
    reached = float(table.read_text().splitlines()[-2].partition(",")[0])
    assert main(["replay", str(table.parent), "--json"]) == 0
    result = json.loads(capsys.readouterr().out)
    assert result["outcome"] == "identical"
    assert result["sim_time"] >= reached - 20
    assert "cut short" in result["notes"][0]


@pytest.mark.parametrize("mode", [["--in-process"], pytest.param([], marks=pytest.mark.ros)], ids=["alone", "ros"])
def test_a_full_disk_ends_the_run_with_a_sentence_and_a_readable_bag(run, tmp_path, capsys, mode):
    """A limit on the size of files fails a write part of the way through, as a full disk does."""
    limit = (run[0] / "bag" / "bag_0.mcap").stat().st_size // 2
    command = [*CLI, "run", scenario_file(tmp_path), "--rate", 100, "--out", tmp_path / "run", *mode]
    (profile := tmp_path / "sitecustomize.py").write_text(
        "import resource, sys\n"
        "def limit(event, arguments):\n"
        "    if event == 'open' and str(arguments[0]).endswith('.mcap'):\n"
        f"        resource.setrlimit({resource.RLIMIT_FSIZE}, ({limit}, {limit}))\n"
        "sys.addaudithook(limit)\n"
    )
    with process_of(command, {"PYTHONPATH": ":".join([str(profile.parent), *sys.path])}) as process:
        _, errors = process.communicate(timeout=200)
    assert process.returncode == 3
    assert "cannot be written, so the run has ended: file too large" in errors
    assert "Traceback" not in errors
    assert main(["replay", str(tmp_path / "run"), "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["ticks"] > 0


def test_a_run_without_a_bag_says_so_when_replayed(tmp_path, capsys):
    assert main(["run", str(scenario_file(tmp_path)), "--in-process", "--no-bag", "--out", str(tmp_path / "run")]) == 0
    assert not (tmp_path / "run" / "bag").exists()
    assert main(["replay", str(tmp_path / "run")]) == 2
    assert "--no-bag" in capsys.readouterr().err
