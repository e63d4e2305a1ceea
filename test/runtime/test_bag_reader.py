"""Bags that other libraries and real robots wrote, whole and damaged."""

import shutil
import sqlite3
from contextlib import closing

import pytest
import zstandard
from bag_runs import write_with_rosbags
from hypothesis import given
from hypothesis import strategies as st
from mcap.writer import CompressionType, IndexType, Writer
from rosbags.rosbag2 import StoragePlugin

from codesign_ros.errors import InputError
from codesign_ros.messages.topics import CLOCK
from codesign_ros.messages.types import Clock, Odometry
from codesign_ros.runtime.bag.reader import Bag

CLOCKS = [(CLOCK.name, Clock(stamp)) for stamp in range(300)]


def write_with_mcap(path, stamps=range(300), pack=bytes, **options):
    with path.open("wb") as file:
        writer = Writer(file, chunk_size=1000, **options)
        writer.start("ros2")
        channel = writer.register_channel(CLOCK.name, "cdr", writer.register_schema(CLOCK.type, "ros2msg", b""))
        for stamp in stamps:
            writer.add_message(channel, stamp, pack(b"\0\1\0\0" + bytes(4) + stamp.to_bytes(4, "little")), stamp)
        writer.finish()
    return path


@pytest.mark.parametrize(
    ("name", "count", "odometry", "latched"),
    [
        ("turtlebot3_humble_sqlite3", 2925, 242, {"/rosout", "/tf_static", "/robot_description"}),
        ("turtlesim_jazzy_mcap", 2519, 0, set()),
        ("nav2_turtlebot.mcap", 8197, 2639, {"/tf_static", "/amcl_pose"}),
    ],
)
def test_real_bags(shared_data, name, count, odometry, latched):
    bag = Bag(shared_data / "bags" / name)
    assert sum(1 for _ in bag.records()) == count
    assert sum(isinstance(message, Odometry) for _, message in bag.messages()) == odometry
    assert {topic for topic, channel in bag.topics.items() if channel.latched} == latched


@pytest.mark.parametrize(
    "options",
    [
        *({"compression": compression} for compression in CompressionType),
        {"use_chunking": False},
        {"index_types": IndexType.CHUNK},
        {"index_types": IndexType.NONE, "use_statistics": False},
        {"repeat_channels": False, "repeat_schemas": False},
        {"repeat_schemas": False},
        {"pack": zstandard.compress},
    ],
)
def test_each_way_of_writing_mcap(tmp_path, options):
    assert list(Bag(write_with_mcap(tmp_path / "lone.mcap", **options)).messages()) == CLOCKS


@pytest.mark.parametrize("plugin", StoragePlugin)
def test_a_folder_reads_the_same_with_its_metadata_without_it_and_packed(tmp_path, plugin):
    folder = write_with_rosbags(tmp_path / "bag", {CLOCK.name: CLOCK.type}, CLOCKS, plugin).rename(tmp_path / "a bag?#")
    before = sorted(folder.iterdir())
    assert list(Bag(folder).messages()) == list(Bag(folder / "metadata.yaml").messages()) == CLOCKS
    assert sorted(folder.iterdir()) == before
    (folder / "metadata.yaml").unlink()
    (file,) = folder.iterdir()
    file.with_name(f"{file.name}.zstd").write_bytes(zstandard.compress(file.read_bytes()))
    assert list(Bag(folder).messages()) == CLOCKS
    file.unlink()
    assert list(Bag(folder).messages()) == CLOCKS


def test_a_split_bag_is_read_in_the_order_of_its_numbers(tmp_path):
    for part in range(12):
        write_with_mcap(tmp_path / f"bag_{part}.mcap", range(25 * part, 25 * part + 25))
    assert list(Bag(tmp_path).messages()) == CLOCKS


def test_the_log_of_a_killed_sqlite_recorder_is_read_too(tmp_path):
    (file,) = write_with_rosbags(tmp_path / "live", {CLOCK.name: CLOCK.type}, CLOCKS).glob("*.db3")
    with closing(sqlite3.connect(file, isolation_level=None)) as database:
        database.execute("PRAGMA journal_mode=WAL")
        database.execute(
            "INSERT INTO messages (topic_id, timestamp, data) SELECT topic_id, timestamp, data FROM messages"
        )
        shutil.copytree(file.parent, tmp_path / "killed")
    assert sum(1 for _ in Bag(tmp_path / "killed").records()) == 600


@given(share=st.floats(0, 0.999), zeros=st.sampled_from([0, 4096]))
def test_a_file_cut_anywhere_gives_its_whole_chunks(tmp_path_factory, share, zeros):
    path = write_with_mcap(tmp_path_factory.mktemp("cut") / "cut.mcap", compression=CompressionType.NONE)
    kept = path.read_bytes()[: 8 + int(share * (path.stat().st_size - 8))]
    path.write_bytes(kept + bytes(zeros))
    bag = Bag(path)
    messages = list(bag.messages())
    assert bag.cut_short
    assert messages == CLOCKS[: len(messages)]
    assert len(messages) >= kept.count(b"\0\1\0\0" + bytes(4)) - 40  # a chunk holds fewer than 25


def test_damage_inside_a_finished_file_is_an_error(tmp_path):
    path = write_with_mcap(tmp_path / "bad.mcap", compression=CompressionType.NONE)
    path.write_bytes(path.read_bytes().replace(bytes(4) + (150).to_bytes(4, "little"), b"damaged!", 1))
    with pytest.raises(InputError, match=r"bad\.mcap: is damaged at byte .* checksum"):
        list(Bag(path).records())


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (None, "no such file"),
        (b"t,x,y\n", "neither MCAP nor sqlite3"),
        (b"#ROSBAG V2.0\n", "ROS 1"),
        (b"SQLite format 3\0" + b"rubbish" * 99, "is damaged"),
    ],
)
def test_what_is_no_bag_is_named(tmp_path, content, cause):
    with pytest.raises(InputError, match="holds no bag"):
        Bag(tmp_path)
    if content:
        (tmp_path / "thing").write_bytes(content)
    with pytest.raises(InputError, match=f"thing: .*{cause}"):
        Bag(tmp_path / "thing")


@pytest.mark.parametrize("compression", CompressionType)
def test_no_damaged_byte_gives_a_traceback(tmp_path, compression):
    whole = write_with_mcap(tmp_path / "whole.mcap", range(40), compression=compression).read_bytes()
    refused = 0
    for position in range(0, len(whole), 7):
        (tmp_path / "bad.mcap").write_bytes(whole[:position] + bytes([whole[position] ^ 0xFF]) + whole[position + 1 :])
        try:
            read = [record.data[-4:] for record in Bag(tmp_path / "bad.mcap").records()]
        except InputError as error:
            assert "bad.mcap" in str(error)
            refused += 1
        else:
            assert set(read) <= {stamp.to_bytes(4, "little") for stamp in range(40)}
    assert refused > 10
