"""Bags that are split by size, limited in size, or continued by a later process."""

import random

from rosbags.rosbag2 import Reader

from codesign_ros.messages.topics import PLAN
from codesign_ros.messages.types import Document
from codesign_ros.runtime.bag.parts import BagLimits
from codesign_ros.runtime.bag.reader import Bag
from codesign_ros.runtime.bag.writer import BagWriter


def write(folder, numbers, limits, monkeypatch):
    """A kilobyte each, which does not compress. Returns the most that the folder ever held."""
    monkeypatch.setattr("codesign_ros.runtime.bag.writer._BATCH", 5)
    monkeypatch.setattr("codesign_ros.runtime.bag.mcap_writer._CHUNK_BYTES", 5000)
    monkeypatch.setattr("codesign_ros.runtime.bag.writer.FLUSH_INTERVAL", 60)
    writer, most = BagWriter(folder, [PLAN], limits, go_on=True), 0
    for number in numbers:
        writer.write(PLAN, Document(number, number, random.Random(number).randbytes(1000).hex()))
        most = max(most, sum(path.stat().st_size for path in folder.iterdir()))
    writer.close()
    return most


def test_a_split_and_continued_bag_is_one_bag_to_us_and_to_rosbags(tmp_path, monkeypatch):
    for numbers in (range(200), range(200, 300)):
        write(tmp_path, numbers, BagLimits(part=20_000), monkeypatch)
    sizes = [path.stat().st_size for path in tmp_path.glob("*.mcap")]
    assert len(sizes) > 10 and max(sizes) < 30_000
    assert [message.revision for _, message in Bag(tmp_path).messages()] == list(range(300))
    with Reader(tmp_path) as reader:
        assert reader.message_count == 300 and [time for _, time, _ in reader.messages()] == list(range(300))


def test_a_limit_is_never_passed_and_keeps_the_newest(tmp_path, monkeypatch):
    assert write(tmp_path, range(600), BagLimits(total=150_000), monkeypatch) <= 150_000
    kept = [message.revision for _, message in Bag(tmp_path).messages()]
    assert len(kept) > 50 and kept == list(range(600 - len(kept), 600))
