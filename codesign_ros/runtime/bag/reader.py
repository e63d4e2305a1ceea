"""One reader for our bags and anybody's, whole or cut short."""

import re
import shutil
import tempfile
import weakref
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import zstandard

from codesign_ros.errors import InputError
from codesign_ros.messages.topics import Topic
from codesign_ros.messages.types import Message
from codesign_ros.messages.wire import from_wire
from codesign_ros.runtime.bag import mcap_reader, sqlite_reader
from codesign_ros.runtime.bag.definitions import typestore
from codesign_ros.runtime.bag.storage import BagRecord, Channel, Storage
from codesign_ros.runtime.run_files import BAG_FOLDER, SCENARIO_FILE

_ENDINGS = (".mcap", ".db3", ".mcap.zstd", ".db3.zstd")
_ZSTD = zstandard.FRAME_HEADER  # rosbag2 can compress each file, or each message
_LARGEST_MESSAGE = 2**30  # bytes, unpacked


class Bag:
    """A run folder, a bag's folder, its `metadata.yaml` or one of its files. Anything else raises `InputError`.

    The files describe themselves, so the metadata may be of any version, or missing. Each stream starts afresh, keeps
    the recorded order, and holds one chunk in memory. It takes topic names, or None for all.
    """

    def __init__(self, path: str | Path) -> None:
        self.path = Path(path)
        try:
            self._files = [self._open(file) for file in _files_of(self.path)]
        except OSError as error:
            raise InputError(f"{error.filename or path}: cannot be read: {str(error.strerror).lower()}") from None
        self.topics: dict[str, Channel] = {name: c for file in self._files for name, c in file.channels.items()}
        self.cut_short = any(file.cut_short for file in self._files)

    def records(self, names: Iterable[str] | None = None) -> Iterator[BagRecord]:
        """Serialised messages of any type."""
        wanted = set(self.topics if names is None else names)
        for file in self._files:
            for record in file.records(wanted):
                yield self._unpacked(record) if record.data.startswith(_ZSTD) else record

    def objects(self, names: Iterable[str] | None = None) -> Iterator[tuple[BagRecord, Any]]:
        """Messages with all their ROS fields, where the type is a standard one or ours."""
        from rosbags.serde import SerdeError

        store = typestore()
        asked = set(self.topics if names is None else names)
        for record in self.records(c.name for c in self.topics.values() if c.name in asked and c.type in store.types):
            try:
                yield record, store.deserialize_cdr(record.data, record.channel.type)
            except SerdeError:
                cause = f"a message on {record.channel.name} is damaged, or is not a {record.channel.type}"
                raise InputError(f"{self.path}: {cause}") from None

    def messages(self, names: Iterable[str] | None = None) -> Iterator[tuple[str, Message]]:
        """Plain messages, each after its topic's name. Types that have no plain form are left out.

        A topic's `payload` comes as a `Document`, which `from_document` reads.
        """
        topics = {name: Topic(name, channel.type) for name, channel in self.topics.items()}
        for record, wire in self.objects(names):
            if topic := topics.get(record.channel.name):
                try:
                    message = from_wire(topic, wire)
                except AttributeError:
                    del topics[topic.name]
                else:
                    yield topic.name, message

    def _open(self, path: Path) -> Storage:
        with path.open("rb") as file:
            start = file.read(len(sqlite_reader.MAGIC))
        if start.startswith(_ZSTD) and path.suffix == ".zstd":
            return self._open(self._unpacked_copy(path))
        if start == sqlite_reader.MAGIC:
            return sqlite_reader.SqliteFile(path)
        if start.startswith(mcap_reader.MAGIC) or (path.suffix == ".mcap" and mcap_reader.MAGIC.startswith(start)):
            return mcap_reader.McapFile(path)
        if start.startswith(b"#ROSBAG"):
            raise InputError(f"{path}: is a ROS 1 bag; `rosbags-convert` makes a ROS 2 bag of it")
        raise InputError(f"{path}: is not a bag: it is neither MCAP nor sqlite3")

    def _unpacked_copy(self, path: Path) -> Path:
        folder = tempfile.mkdtemp(prefix="codesign-ros-")
        weakref.finalize(self, shutil.rmtree, folder, ignore_errors=True)
        with path.open("rb") as packed, Path(folder, path.stem).open("wb") as copy:
            try:
                zstandard.ZstdDecompressor().copy_stream(packed, copy)
            except zstandard.ZstdError as error:
                raise InputError(f"{path}: is damaged: {error}") from None
        return Path(folder, path.stem)

    def _unpacked(self, record: BagRecord) -> BagRecord:
        try:
            return record._replace(data=zstandard.decompress(record.data, _LARGEST_MESSAGE))
        except zstandard.ZstdError:
            raise InputError(f"{self.path}: a message on {record.channel.name} is damaged") from None


def _files_of(path: Path) -> list[Path]:
    if path.name == "metadata.yaml" and path.is_file():
        path = path.parent
    if path.exists() and not path.is_dir() and not path.is_file():
        raise InputError(f"{path}: is not a bag: it is neither a file nor a folder")
    if not path.is_dir():
        return [path]
    folder = path / BAG_FOLDER if (path / BAG_FOLDER).is_dir() else path
    files = {file for file in folder.iterdir() if file.name.endswith(_ENDINGS) and not file.name.startswith(".")}
    if not files:
        is_run = (folder / SCENARIO_FILE).exists()
        why = "the run was made with --no-bag or --plant quick" if is_run else "it has no .mcap or .db3 file"
        raise InputError(f"{path}: holds no bag: {why}")
    # A file that the user has unpacked stands for its packed twin. Parts are numbered without leading zeros.
    parts = [file for file in files if not (file.suffix == ".zstd" and file.with_suffix("") in files)]
    return sorted(parts, key=lambda file: re.sub(r"\d+", lambda number: number[0].zfill(20), file.name))
