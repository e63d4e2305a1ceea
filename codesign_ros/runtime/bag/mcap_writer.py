"""Writes an indexed MCAP file whose every finished chunk is readable without the rest."""

import tempfile
import zlib
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from functools import partial
from pathlib import Path
from struct import Struct, pack

import numpy as np
import zstandard

from codesign_ros import __version__
from codesign_ros.runtime.bag.mcap_format import CHUNK, FOOTER, LENGTH, MAGIC, MESSAGE, RECORD, Op

_CHUNK_BYTES = 2**21
_MESSAGE_HEAD = np.dtype(
    {
        "names": ["opcode", "length", "channel", "sequence", "logged", "published"],
        "formats": ["u1", "<u8", "<u2", "<u4", "<u8", "<u8"],
    }
)
_INDEX_HEAD, _MESSAGE_INDEX = Struct(RECORD.format + "HI").pack, int(Op.MESSAGE_INDEX)


def _record(opcode: Op, *parts: bytes) -> bytes:
    body = b"".join(parts)
    return RECORD.pack(opcode, len(body)) + body


def _sized(data: str | bytes) -> bytes:
    data = data.encode() if isinstance(data, str) else data
    return LENGTH.pack(len(data)) + data


def _by_channel(numbers: Mapping[int, int]) -> bytes:
    return _sized(b"".join(pack("<HQ", *item) for item in numbers.items()))


def _index_entries(heads: np.ndarray) -> Iterator[tuple[int, bytes]]:
    """For each channel of a chunk, its messages' times and offsets, in turn."""
    sizes, order = heads["length"] + RECORD.size, np.argsort(heads["channel"], kind="stable")
    entries = np.column_stack([heads["logged"], np.cumsum(sizes) - sizes])[order].astype("<u8").tobytes()
    channels, starts = np.unique(heads["channel"][order], return_index=True)
    bounds = [*(16 * starts).tolist(), len(entries)]
    return zip(channels.tolist(), (entries[start:end] for start, end in zip(bounds, bounds[1:])))


class McapWriter:
    """Raises `OSError`, after which only `abandon` may be called."""

    def __init__(self, path: Path) -> None:
        self.counts: Counter[int] = Counter()  # like `span`, of the messages that are in the file
        self.span = (0, 0)
        self._file = path.open("xb", buffering=0)
        self._position = self._chunks = 0
        self._schemas: list[bytes] = []
        self._channels: list[bytes] = []
        # The index of chunks grows with the run, so it waits for the end on disk.
        self._chunk_index = tempfile.TemporaryFile(dir=path.parent, buffering=0)  # noqa: SIM115
        self._chunk = bytearray()
        self._heads: list[np.ndarray] = []  # of the chunk's messages
        self._compress = zstandard.ZstdCompressor(level=1).compress
        self._write(MAGIC + _record(Op.HEADER, _sized("ros2"), _sized(f"codesign_ros {__version__}")))

    @property
    def size(self) -> int:
        """With the index that closing will add."""
        return self._position + self._chunk_index.tell()

    def add_schema(self, name: str, definition: str) -> int:
        number = len(self._schemas) + 1
        self._schemas.append(_record(Op.SCHEMA, pack("<H", number), *map(_sized, (name, "ros2msg", definition))))
        self._write(self._schemas[-1])
        return number

    def add_channel(self, name: str, schema: int, metadata: Mapping[str, str]) -> int:
        number = len(self._channels) + 1
        pairs = b"".join(_sized(key) + _sized(value) for key, value in metadata.items())
        self._channels.append(
            _record(Op.CHANNEL, pack("<HH", number, schema), _sized(name), _sized("cdr"), _sized(pairs))
        )
        self._write(self._channels[-1])
        return number

    def add_messages(self, channels: list[int], times: list[int], messages: list[bytes]) -> None:
        heads = np.zeros(len(messages), _MESSAGE_HEAD)
        heads["opcode"], heads["channel"], heads["logged"] = Op.MESSAGE, channels, times
        heads["length"], heads["published"] = np.fromiter(map(len, messages), int) + MESSAGE.size, heads["logged"]
        records = messages * 2
        records[::2], records[1::2] = heads.view(f"V{heads.itemsize}").tolist(), messages
        self._heads.append(heads)
        self._chunk += b"".join(records)
        if len(self._chunk) >= _CHUNK_BYTES:
            self.flush()

    def flush(self) -> None:
        """End the chunk, and hand it to the system."""
        if not self._chunk:
            return
        heads = np.concatenate(self._heads)
        first, last = int(heads["logged"].min()), int(heads["logged"].max())
        size, packed, start = len(self._chunk), self._compress(self._chunk), self._position
        head = CHUNK.pack(first, last, size, zlib.crc32(self._chunk))
        self._write(_record(Op.CHUNK, head, _sized("zstd"), pack("<Q", len(packed)), packed))
        indexes, offsets = bytearray(), {}
        for channel, entries in _index_entries(heads):
            offsets[channel] = self._position + len(indexes)
            indexes += _INDEX_HEAD(_MESSAGE_INDEX, 6 + len(entries), channel, len(entries)) + entries
            self.counts[channel] += len(entries) // 16
        where = pack("<4Q", first, last, start, self._position - start) + _by_channel(offsets)
        self._write(indexes)
        entry = _record(Op.CHUNK_INDEX, where, pack("<Q", len(indexes)), _sized("zstd"), pack("<2Q", len(packed), size))
        while entry:
            entry = entry[self._chunk_index.write(entry) :]
        self.span = (min(self.span[0], first) if self._chunks else first, max(self.span[1], last))
        self._chunks += 1
        self._chunk.clear()
        self._heads.clear()

    def close(self) -> None:
        self.flush()
        self._write(_record(Op.DATA_END, LENGTH.pack(0)))
        summary, offsets = self._position, b""
        for opcode, parts in self._summary():
            start = self._position
            for part in parts:
                self._write(part)
            if self._position > start:
                offsets += _record(Op.SUMMARY_OFFSET, pack("<BQQ", opcode, start, self._position - start))
        self._write(offsets + _record(Op.FOOTER, FOOTER.pack(summary, self._position, 0)) + MAGIC)
        self.abandon()

    def abandon(self) -> None:
        self._chunk_index.close()
        self._file.close()

    def _summary(self) -> Iterator[tuple[Op, Iterable[bytes]]]:
        yield Op.SCHEMA, self._schemas
        yield Op.CHANNEL, self._channels
        totals = self.counts.total(), len(self._schemas), len(self._channels), 0, 0, self._chunks, *self.span
        yield Op.STATISTICS, [_record(Op.STATISTICS, pack("<QH4I2Q", *totals), _by_channel(self.counts))]
        self._chunk_index.seek(0)
        yield Op.CHUNK_INDEX, iter(partial(self._chunk_index.read, _CHUNK_BYTES), b"")

    def _write(self, data: bytes | bytearray) -> None:
        self._position += len(data)
        while data:
            data = data[self._file.write(data) :]
