"""Reads one MCAP file: by its index if it has one, and otherwise from the front, as far as it goes."""

import struct
from collections import Counter
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, BinaryIO

import zstandard
from mcap import records as mcap
from mcap.exceptions import EndOfFile, McapError
from mcap.opcode import Opcode
from mcap.reader import FOOTER_SIZE
from mcap.stream_reader import CRCValidationError, StreamReader, breakup_chunk, get_chunk_data_stream
from mcap.well_known import MessageEncoding
from mcap.writer import MCAP0_MAGIC as MAGIC

from codesign_ros.errors import InputError
from codesign_ros.runtime.bag.storage import BagRecord, Channel

_LARGEST_CHUNK = 2**30  # bytes, unpacked; a damaged size must not exhaust the memory
_COMPRESSIONS = ("", "zstd", "lz4")
# What the library and the decompressors raise when they meet bytes that make no sense.
_DAMAGE = (McapError, zstandard.ZstdError, struct.error, ValueError, KeyError, RuntimeError, OverflowError, MemoryError)


class McapFile:
    """A file that is `cut_short` ends quietly at its first fault. In any other, a fault raises `InputError`."""

    def __init__(self, path: Path) -> None:
        self.counts = Counter[str]()  # of messages, by topic
        self.span = (0, 0)  # the first and last time of a message
        self._path = path
        self._size = path.stat().st_size
        self._position = 0  # of the record that is being read, for an error to name
        self._types: dict[int, str] = {}  # by schema
        self._by_id: dict[int, Channel] = {}
        footer = self._read_footer()
        self.cut_short = footer is None
        self._summary_start = footer.summary_start if footer else 0
        with self._opened() as file:
            if not self._describe_from_summary(file):
                self._describe_from_data(file)
        self.channels = {channel.name: channel for channel in self._by_id.values()}

    def records(self, names: Collection[str]) -> Iterator[BagRecord]:
        wanted = {number: channel for number, channel in self._by_id.items() if channel.name in names}
        if not wanted:
            return
        with self._opened() as file:
            chunks = [record for record in self._summary(file) if isinstance(record, mcap.ChunkIndex)]
            if chunks and all(chunk.message_index_offsets for chunk in chunks):
                for chunk in sorted(chunks, key=lambda chunk: chunk.chunk_start_offset):
                    for message in self._indexed_messages(file, chunk, wanted):
                        yield BagRecord(wanted[message.channel_id], message.log_time, message.data)
            else:
                for record in self._data(file):
                    if isinstance(record, mcap.Message) and record.channel_id in wanted:
                        yield BagRecord(wanted[record.channel_id], record.log_time, record.data)

    def _read_footer(self) -> mcap.Footer | None:
        start = self._size - FOOTER_SIZE - len(MAGIC)
        if start < len(MAGIC):
            return None
        with self._path.open("rb") as file:
            file.seek(start)
            tail = file.read()
            if tail[0] != Opcode.FOOTER or not tail.endswith(MAGIC):
                return None
            try:
                return self._record_at(file, start, mcap.Footer)
            except _DAMAGE:
                return None

    def _describe_from_summary(self, file: BinaryIO) -> bool:
        """Whether the summary, every part of which is optional, has told the topics and their counts."""
        statistics = None
        for record in self._summary(file):
            self._note_definition(record)
            if isinstance(record, mcap.Statistics):
                statistics = record
            elif isinstance(record, mcap.ChunkIndex) and statistics and self._by_id:
                break  # the rest is the index, which is long
        if not statistics or not self._by_id or not all(channel.type for channel in self._by_id.values()):
            return False
        if not statistics.channel_message_counts.keys() <= self._by_id.keys():
            return False
        for number, count in statistics.channel_message_counts.items():
            self.counts[self._by_id[number].name] += count
        self.span = (statistics.message_start_time, statistics.message_end_time)
        return True

    def _describe_from_data(self, file: BinaryIO) -> None:
        for record in self._data(file):
            if isinstance(record, mcap.Message):
                time = record.log_time
                first, last = self.span if self.counts else (time, time)
                self.counts[self._by_id[record.channel_id].name] += 1
                self.span = (min(first, time), max(last, time))
            else:
                self._note_definition(record)

    def _note_definition(self, record: mcap.McapRecord) -> None:
        if isinstance(record, mcap.Schema):
            self._types[record.id] = record.name
        elif isinstance(record, mcap.Channel):
            is_ros = record.message_encoding == MessageEncoding.CDR
            kind = self._types.get(record.schema_id, "") if is_ros else record.message_encoding
            self._by_id[record.id] = Channel(record.topic, kind, record.metadata.get("offered_qos_profiles", ""))

    def _summary(self, file: BinaryIO) -> Iterable[mcap.McapRecord]:
        return self._records_from(file, self._summary_start) if self._summary_start else ()

    def _data(self, file: BinaryIO) -> Iterator[mcap.McapRecord]:
        """The records before the summary, with those inside each chunk in its place."""
        for record in self._records_from(file, len(MAGIC)):
            if isinstance(record, mcap.DataEnd):
                return
            if isinstance(record, mcap.Chunk):
                _check_chunk(record)
                yield from breakup_chunk(record, validate_crc=True)
            else:
                yield record

    def _indexed_messages(
        self, file: BinaryIO, index: mcap.ChunkIndex, channels: Collection[int]
    ) -> Iterator[mcap.Message]:
        """The library's own readers decode every message of a chunk, although a report wants only a few topics."""
        offsets = [
            offset
            for channel, position in index.message_index_offsets.items()
            if channel in channels
            for _, offset in self._record_at(file, position, mcap.MessageIndex).records
        ]
        if not offsets:
            return
        chunk = self._record_at(file, index.chunk_start_offset, mcap.Chunk)
        _check_chunk(chunk)
        stream, _ = get_chunk_data_stream(chunk, validate_crc=True)
        for offset in sorted(offsets):
            if offset < stream.count or stream.read(offset - stream.count + 1)[-1] != Opcode.MESSAGE:
                raise ValueError("the index of a chunk points to no message")
            yield mcap.Message.read(stream, stream.read8())

    def _record_at(self, file: BinaryIO, position: int, kind: type) -> Any:
        record = next(self._records_from(file, position), None)
        if not isinstance(record, kind):
            raise ValueError(f"the index points to no {kind.__name__} record")
        return record

    def _records_from(self, file: BinaryIO, position: int) -> Iterator[mcap.McapRecord]:
        if position > self._size:
            raise ValueError("the index points beyond the end of the file")
        self._position = file.seek(position)
        for record in StreamReader(file, skip_magic=True, emit_chunks=True, record_size_limit=self._size).records:
            yield record
            self._position = file.tell()

    @contextmanager
    def _opened(self) -> Iterator[BinaryIO]:
        try:
            with self._path.open("rb") as file:
                yield file
        except _DAMAGE as error:
            if not self.cut_short:
                raise InputError(f"{self._path}: is damaged at byte {self._position:,}: {_cause(error)}") from None


def _check_chunk(chunk: mcap.Chunk) -> None:
    """The library would take an unknown compression for none, and unpack a chunk of any size."""
    if chunk.compression not in _COMPRESSIONS:
        raise ValueError(f"a chunk has the unknown compression {chunk.compression!r}")
    size = chunk.uncompressed_size
    if chunk.compression == "zstd":
        size = max(size, zstandard.frame_content_size(chunk.data))
    if size > _LARGEST_CHUNK:
        raise ValueError(f"a chunk claims to hold {size:,} bytes")


def _cause(error: Exception) -> str:
    if isinstance(error, CRCValidationError):
        return "a chunk fails its checksum"
    if isinstance(error, KeyError):
        return "a message belongs to no topic"
    if isinstance(error, EndOfFile | struct.error | OverflowError | MemoryError):
        return "a record is incomplete"
    return str(error)
