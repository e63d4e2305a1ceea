"""The parts of the MCAP specification (mcap.dev/spec) that reading and writing share."""

from enum import IntEnum
from struct import Struct

MAGIC = b"\x89MCAP0\r\n"
RECORD = Struct("<BQ")  # opcode, length of the rest
MESSAGE = Struct("<HIQQ")  # channel, sequence number, time of logging, time of publishing
CHUNK = Struct("<QQQI")  # first time, last time, unpacked size, CRC
FOOTER = Struct("<QQI")  # start of the summary, start of its offsets, CRC
LENGTH = Struct("<I")


class Op(IntEnum):
    HEADER = 1
    FOOTER = 2
    SCHEMA = 3
    CHANNEL = 4
    MESSAGE = 5
    CHUNK = 6
    MESSAGE_INDEX = 7
    CHUNK_INDEX = 8
    STATISTICS = 11
    SUMMARY_OFFSET = 14
    DATA_END = 15
