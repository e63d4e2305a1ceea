"""Reads an MCAP file from front to back, so that it needs no index and can end anywhere."""

import struct
import zlib
from collections import Counter
from collections.abc import Collection, Iterable, Iterator
from pathlib import Path

import zstandard

from codesign_ros.errors import InputError
from codesign_ros.runtime.bag.mcap_format import CHUNK, FOOTER, LENGTH, MAGIC, MESSAGE, RECORD, Op
from codesign_ros.runtime.bag.storage import Channel, Record

_LARGEST_CHUNK = 2**30
_TAIL = RECORD.size + FOOTER.size + len(MAGIC)
_STATISTICS = struct.Struct("<QH4I2QI")
_DAMAGE = (ValueError, KeyError, RuntimeError, struct.error, zstandard.ZstdError)


class McapFile:
    def __init__(self, path: Path) -> None:
        self._path, self._size = path, path.stat().st_size
        with path.open("rb") as file:
            file.seek(max(self._size - _TAIL, 0))
            tail = file.read(_TAIL)
        self.cut_short = not (len(tail) == _TAIL and tail[0] == Op.FOOTER and tail.endswith(MAGIC))
        self._by_id: dict[int, Channel] = {}
        self._types, self._statistics = {0: ""}, b""
        if not self.cut_short and (summary := FOOTER.unpack_from(tail, RECORD.size)[0]):
            list(self._read(summary, ()))
        if not self._by_id or not all(channel.type for channel in self._by_id.values()):  # the summary is optional
            list(self._read(len(MAGIC), ()))
        self.channels = {channel.name: channel for channel in self._by_id.values()}

    def records(self, names: Collection[str]) -> Iterator[Record]:
        return self._read(len(MAGIC), names)

    def statistics(self) -> tuple[Counter[str], tuple[int, int]]:
        """How many messages each topic has, and the first and last time. Without a summary, this reads it all."""
        if self._statistics:
            *_, first, last, size = _STATISTICS.unpack_from(self._statistics)
            pairs = struct.iter_unpack("<HQ", self._statistics[_STATISTICS.size : _STATISTICS.size + size])
            return Counter({self._by_id[number].name: count for number, count in pairs}), (first, last)
        counts, first, last = Counter[str](), 0, 0
        for record in self.records(self.channels):
            first, last = min(first, record.time) if counts else record.time, max(last, record.time)
            counts[record.channel.name] += 1
        return counts, (first, last)

    def _read(self, position: int, names: Collection[str]) -> Iterator[Record]:
        """Also notes every channel that it passes."""
        try:
            with self._path.open("rb") as file:
                while position + RECORD.size <= self._size:
                    file.seek(position)
                    head = file.read(RECORD.size)
                    opcode, length = RECORD.unpack(head)
                    if opcode in (Op.FOOTER, Op.DATA_END):
                        return
                    if opcode == 0 or position + RECORD.size + length > self._size:
                        raise ValueError("a record is incomplete")
                    if opcode == Op.CHUNK:
                        yield from self._select(_unpack(file.read(length)), names)
                    elif opcode in (Op.SCHEMA, Op.CHANNEL, Op.MESSAGE):
                        yield from self._select(head + file.read(length), names)
                    elif opcode == Op.STATISTICS:
                        self._statistics = file.read(length)
                    position += RECORD.size + length
        except _DAMAGE as error:
            if not self.cut_short:
                raise InputError(f"{self._path}: is damaged at byte {position:,}: {error}") from None

    def _select(self, records: bytes, names: Collection[str]) -> Iterable[Record]:
        end, size, message = 0, len(records), int(Op.MESSAGE)
        while end < size:
            opcode, length = RECORD.unpack_from(records, end)
            start = end + RECORD.size
            end = start + length
            if opcode == message:
                number, _, time, _ = MESSAGE.unpack_from(records, start)
                if (channel := self._by_id[number]).name in names:
                    yield Record(channel, time, records[start + MESSAGE.size : end])
            elif opcode == Op.SCHEMA:
                self._types[struct.unpack_from("<H", records, start)[0]] = _text(records, start + 2)[0]
            elif opcode == Op.CHANNEL:
                self._note_channel(records[start:end])

    def _note_channel(self, body: bytes) -> None:
        number, schema = struct.unpack_from("<HH", body)
        name, at = _text(body, 4)
        encoding, at = _text(body, at)
        at, metadata = at + LENGTH.size, {}
        end = at + LENGTH.unpack_from(body, at - LENGTH.size)[0]
        while at < end:
            key, at = _text(body, at)
            metadata[key], at = _text(body, at)
        kind = self._types.get(schema, "") if encoding == "cdr" else encoding
        self._by_id[number] = Channel(name, kind, metadata.get("offered_qos_profiles", ""))


def _text(data: bytes, at: int) -> tuple[str, int]:
    """A string, and where it ends."""
    end = at + LENGTH.size + LENGTH.unpack_from(data, at)[0]
    return data[at + LENGTH.size : end].decode(), end


def _unpack(chunk: bytes) -> bytes:
    _, _, size, crc = CHUNK.unpack_from(chunk)
    compression, at = _text(chunk, CHUNK.size)
    records = chunk[at + 8 : at + 8 + struct.unpack_from("<Q", chunk, at)[0]]
    if size > _LARGEST_CHUNK:
        raise ValueError(f"a chunk claims to hold {size:,} bytes")
    if compression == "zstd":
        records = zstandard.ZstdDecompressor().stream_reader(records, read_across_frames=True).read(size)
    elif compression == "lz4":
        from lz4.frame import LZ4FrameDecompressor

        records = LZ4FrameDecompressor().decompress(records, max_length=size)
    elif compression:
        raise ValueError(f"a chunk has the unknown compression {compression!r}")
    if len(records) != size or (crc and zlib.crc32(records) != crc):
        raise ValueError("a chunk fails its checksum")
    return records
