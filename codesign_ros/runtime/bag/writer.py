"""Records our messages as a rosbag2 of version 9, in MCAP, each at the time of its stamp unless told another."""

import threading
from collections.abc import Iterable
from pathlib import Path

from codesign_ros.messages.topics import Topic
from codesign_ros.messages.types import Message
from codesign_ros.runtime.bag.definitions import schema_of
from codesign_ros.runtime.bag.mcap_writer import McapWriter
from codesign_ros.runtime.bag.packing import Packer
from codesign_ros.runtime.bag.parts import (
    METADATA_FILE,
    BagLimits,
    make_room,
    part_numbers,
    part_path,
    write_metadata,
)

FLUSH_INTERVAL = 0.5  # seconds on the wall clock, and so the most that a killed process loses
DEPTH = 32  # what our nodes offer, on topics that are not latched

_BATCH = 1024  # messages; packing them together takes half the time that it takes between a simulation's steps
_LARGEST_INDEX = 500_000  # bytes in one file; the index takes up to ten times that in memory until its file is closed
_NEVER = "\n    sec: 9223372036\n    nsec: 854775807"  # how rosbag2 writes an infinite duration


def _qos(topic: Topic) -> str:
    return (
        f"- history: keep_last\n  depth: {1 if topic.latched else DEPTH}\n  reliability: reliable\n"
        f"  durability: transient_local\n  deadline:{_NEVER}\n  lifespan:{_NEVER}\n  liveliness: automatic\n"
        f"  liveliness_lease_duration:{_NEVER}\n  avoid_ros_namespace_conventions: false"
    )


class BagWriter:
    """Makes `folder`. A timer hands messages to the operating system, so that they outlive a process that is killed.

    Raises `OSError`. From then on it writes nothing more, which leaves a bag that is cut short but sound.
    """

    def __init__(
        self, folder: Path, topics: Iterable[Topic], limits: BagLimits | None = None, *, go_on: bool = False
    ) -> None:
        """With `go_on`, the folder may hold a bag already, and this adds files to it."""
        folder.mkdir(exist_ok=go_on)
        (folder / METADATA_FILE).unlink(missing_ok=True)
        self.part = max(part_numbers(folder), default=-1)  # the number of the newest file
        self._folder = folder
        self._limits = limits or BagLimits()
        self._begin_part(list(topics))
        self._pending: list[tuple[Topic, Message, int]] = []
        self._failure: Exception | None = None
        self._lock = threading.Lock()
        self._closing = threading.Event()
        self._timer = threading.Thread(target=self._flush_often, daemon=True)
        self._timer.start()

    def write(self, topic: Topic, message: Message, at: int | None = None) -> None:
        """The message is packed later, so nothing in it may change."""
        self._pending.append((topic, message, message.stamp if at is None else at))
        if len(self._pending) >= _BATCH or self._failure:
            self._drain()
            if self._failure:
                raise self._failure

    def close(self) -> None:
        self._closing.set()
        self._timer.join()
        self._drain()
        try:
            if self._failure:
                raise self._failure
            self._file.close()
        finally:
            self._file.abandon()
        write_metadata(self._folder)

    def _begin_part(self, topics: list[Topic]) -> None:
        make_room(self._folder, self._limits)
        self._file = McapWriter(part_path(self._folder, self.part + 1))
        self.part += 1
        self._schemas: dict[str, int] = {}
        self._channels: dict[Topic, tuple[int, Packer]] = {}
        for topic in topics:
            self._add_channel(topic)

    def _add_channel(self, topic: Topic) -> tuple[int, Packer]:
        schema = schema_of(topic.type)
        if topic.type not in self._schemas:
            self._schemas[topic.type] = self._file.add_schema(topic.type, schema.definition)
        metadata = {"offered_qos_profiles": _qos(topic), "topic_type_hash": schema.hash}
        number = self._file.add_channel(topic.name, self._schemas[topic.type], metadata)
        self._channels[topic] = (number, Packer(topic))
        return self._channels[topic]

    def _flush_often(self) -> None:
        while not self._closing.wait(FLUSH_INTERVAL):
            self._drain(flush=True)

    def _drain(self, *, flush: bool = False) -> None:
        """Writes the pending messages, from either thread. A failure is kept for `write` and `close` to raise."""
        with self._lock:
            batch = self._pending[:]
            del self._pending[: len(batch)]
            if self._failure:
                return
            try:
                if batch:
                    self._write_batch(batch)
                if flush:
                    self._file.flush()
            except Exception as error:
                self._failure = error

    def _write_batch(self, batch: list[tuple[Topic, Message, int]]) -> None:
        if self._file.size >= self._limits.part_size or self._file.index_size >= _LARGEST_INDEX:
            self._file.close()
            self._begin_part(list(self._channels))
        topics, messages, times = zip(*batch)
        channels, packers = zip(*[self._channels.get(topic) or self._add_channel(topic) for topic in topics])
        self._file.add_messages(channels, times, list(map(Packer.pack, packers, messages)))
