"""Records our messages as a rosbag2 of version 9, in MCAP, each at the time of its stamp unless told another."""

import threading
from collections.abc import Iterable
from pathlib import Path
from typing import Any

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

FLUSH_INTERVAL = 0.5  # seconds on the wall clock
DEPTH = 32  # what our nodes offer, on topics that are not latched

_BATCH = 1024  # messages
_NEVER = "\n    sec: 9223372036\n    nsec: 854775807"


def _qos(topic: Topic) -> str:
    return (
        f"- history: keep_last\n  depth: {1 if topic.latched else DEPTH}\n  reliability: reliable\n"
        f"  durability: transient_local\n  deadline:{_NEVER}\n  lifespan:{_NEVER}\n  liveliness: automatic\n"
        f"  liveliness_lease_duration:{_NEVER}\n  avoid_ros_namespace_conventions: false"
    )


class BagWriter:
    """Makes `folder`. A timer hands messages to the system, so that they outlive a process that is killed.

    Raises `OSError`. From then on it writes nothing more, which leaves a bag that is cut short but sound.
    """

    def __init__(
        self, folder: Path, topics: Iterable[Topic], limits: BagLimits | None = None, *, go_on: bool = False
    ) -> None:
        """With `go_on`, the folder may hold a bag already, and this adds files to it."""
        folder.mkdir(exist_ok=go_on)
        (folder / METADATA_FILE).unlink(missing_ok=True)
        self._folder, self._limits, self.part = folder, limits or BagLimits(), max(part_numbers(folder), default=-1)
        self._begin_part(list(topics))
        self._pending: list[Any] = []  # topics, messages and their times, in turn
        self._failure: Exception | None = None
        self._lock, self._closing = threading.Lock(), threading.Event()
        self._timer = threading.Thread(target=self._flush_often, daemon=True)
        self._timer.start()

    def write(self, topic: Topic, message: Message, at: int | None = None) -> None:
        """Packing in batches takes half the time that it takes between a simulation's steps."""
        pending = self._pending
        pending += topic, message, message.stamp if at is None else at
        if len(pending) >= 3 * _BATCH or self._failure:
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
            self._add(topic)

    def _add(self, topic: Topic) -> tuple[int, Packer]:
        schema = schema_of(topic.type)
        if topic.type not in self._schemas:
            self._schemas[topic.type] = self._file.add_schema(topic.type, schema.definition)
        metadata = {"offered_qos_profiles": _qos(topic), "topic_type_hash": schema.hash}
        self._channels[topic] = self._file.add_channel(topic.name, self._schemas[topic.type], metadata), Packer(topic)
        return self._channels[topic]

    def _flush_often(self) -> None:
        while not self._closing.wait(FLUSH_INTERVAL):
            self._drain(flush=True)

    def _drain(self, *, flush: bool = False) -> None:
        """From either thread. A failure is kept for `write` and `close` to raise."""
        with self._lock:
            batch = self._pending[:]
            del self._pending[: len(batch)]
            if self._failure:
                return
            try:
                if messages := batch[1::3]:
                    if self._file.size >= self._limits.part_size:
                        self._file.close()
                        self._begin_part(list(self._channels))
                    known = self._channels.get
                    channels, packers = zip(*[known(topic) or self._add(topic) for topic in batch[::3]])
                    packed = list(map(Packer.pack, packers, messages))
                    self._file.add_messages(list(channels), batch[2::3], packed)
                if flush:
                    self._file.flush()
            except Exception as error:
                self._failure = error
