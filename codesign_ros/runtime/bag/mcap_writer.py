"""Writes one indexed MCAP file, in which each finished chunk can be read without the rest."""

import sys
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path

from mcap.well_known import MessageEncoding, Profile, SchemaEncoding
from mcap.writer import CompressionType, Writer

from codesign_ros import __version__

_CHUNK_BYTES = 2**21  # of messages before compression; a reader holds one chunk in memory
_INDEX_BYTES_PER_CHUNK = 80  # in the file's summary
_INDEX_BYTES_PER_CHANNEL = 10  # in the file's summary, for each chunk that has a message on the channel


class McapWriter:
    """Raises `OSError`, after which only `abandon` may be called."""

    def __init__(self, path: Path) -> None:
        self.index_size = 0  # bytes that closing will add to the file; until then, the library keeps them in memory
        self._chunk_size = 0
        self._chunk_channels: set[int] = set()
        self._file = path.open("xb")
        # Only `flush` ends a chunk, so that it can count the index.
        self._writer = Writer(self._file, chunk_size=sys.maxsize, compression=CompressionType.ZSTD)
        try:
            self._writer.start(Profile.ROS2, f"codesign_ros {__version__}")
            self._writer.flush()
        except OSError:
            self.abandon()
            raise

    @property
    def size(self) -> int:
        """Bytes of the finished chunks, with the index that closing will add."""
        return self._file.tell() + self.index_size

    def add_schema(self, name: str, definition: str) -> int:
        return self._writer.register_schema(name, SchemaEncoding.ROS2, definition.encode())

    def add_channel(self, name: str, schema: int, metadata: Mapping[str, str]) -> int:
        return self._writer.register_channel(name, MessageEncoding.CDR, schema, dict(metadata))

    def add_messages(self, channels: Sequence[int], times: Sequence[int], messages: Sequence[bytes]) -> None:
        add_message = self._writer.add_message
        for channel, time, message in zip(channels, times, messages, strict=True):
            add_message(channel, time, message, time)
        self._chunk_channels.update(channels)
        self._chunk_size += sum(map(len, messages))
        if self._chunk_size >= _CHUNK_BYTES:
            self.flush()

    def flush(self) -> None:
        """Ends the chunk, and hands it to the operating system."""
        if not self._chunk_channels:
            return
        self._writer.flush()
        self.index_size += _INDEX_BYTES_PER_CHUNK + _INDEX_BYTES_PER_CHANNEL * len(self._chunk_channels)
        self._chunk_channels.clear()
        self._chunk_size = 0

    def close(self) -> None:
        self._writer.finish()
        self._file.close()

    def abandon(self) -> None:
        """Closes the file as it is, without an index."""
        with suppress(OSError):  # closing tries once more to write what a full disk refused
            self._file.close()
