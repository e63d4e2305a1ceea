"""Instants in a table's cells. Whether `6.30` is a clock time or a number of seconds depends on the cells around it."""

import math
import re
from collections.abc import Iterable
from contextlib import suppress

from codesign_ros.formats.cells import ClockTimes, Notation, items, quantity
from codesign_ros.formats.workbook import NumberCell
from codesign_ros.model.clock import clock_seconds, clock_text

_DATE = re.compile(r"(\d{1,4})([-./])(\d{1,2})\2(\d{1,4})(?:(?:,? +|T)(.+))?")
_DOTTED = re.compile(r"([1-9]|[01]\d|2[0-4])\.[0-5]\d")
# What is left of 06.30 or 07.15 once a spreadsheet has made it a number.
_DOTTED_AS_NUMBER = re.compile(r"([1-9]|1\d|2[0-4])(\.[0-5]\d?)?")
_PACKED = re.compile(r"([1-9]|1\d|2[0-4])[0-5]\d([0-5]\d)?")
_HOUR_OF_THE_DAY = re.compile(r"(1?\d|2[0-4])([.,]\d+)?")
# A spreadsheet counts days since 1900. These are the years 2009 to 2064.
_DAY_COUNT = re.compile(r"[45]\d{4}([.,]\d+)?")
_HOURS_SUFFIX = re.compile(r"(?i)(.*?)( ?)(?:h|hrs?)")
_CLOCK_FORMAT = re.compile(r"(?i)h+[:.]?m+([:.]?s+)?|uhr")


def is_clock_format(unit: str) -> bool:
    """Whether a header's unit is the format of a clock time, as in `Due (hh:mm)`."""
    return bool(_CLOCK_FORMAT.fullmatch(unit))


def times_in(cell: str) -> list[str]:
    """The cell itself, or both ends of each of its windows."""
    with suppress(ValueError):
        return [time for span in _spans(cell) for time in span] if not _date(cell) else [cell]
    return [cell]


def shows_clock(time: str) -> bool:
    """Whether the text is a clock time or a date, whatever the other cells hold."""
    try:
        return bool(_date(time)) or clock_seconds(time) is not None
    except ValueError:
        return False


def could_all_be_clocks(times: Iterable[str], *, packed: bool) -> bool:
    """Whether these numbers all look like 14.30, or if `packed` like 1430 too."""
    given = [time for time in times if time != "0"]
    if packed and all(_PACKED.fullmatch(time) for time in given):
        return bool(given)
    for time in given:
        pattern = _DOTTED_AS_NUMBER if isinstance(time, NumberCell) else _DOTTED
        if not pattern.fullmatch(time.replace(",", ".")):
            return False
    return any(not time.isdecimal() for time in given)


def instant(cell: str, notation: Notation) -> str:
    if date := _date(cell):
        return _iso_date(date)
    in_header_unit = notation.unit not in ("", "h") and re.fullmatch(r"\d*[.,]?\d*", cell)
    if not in_header_unit:
        expected = notation.clock is ClockTimes.SHOWN and not notation.unit and bool(_DOTTED.fullmatch(cell))
        if (seconds := clock_seconds(cell, expected=expected)) is not None:
            return clock_text(seconds)
    number = _not_days(quantity(cell, notation))
    if notation.clock is not ClockTimes.ABSENT and not in_header_unit and _resembles_clock(cell):
        advice = "write a clock time as 06:30, and a time from the start in s or min, such as 90 s"
        raise ValueError(f"{cell!r} could be a clock time or a time from the start; {advice}")
    return number


def windows(cell: str, notation: Notation) -> list[list[str]]:
    return [[instant(time, notation) for time in span] for span in _spans(cell)]


def _spans(cell: str) -> list[list[str]]:
    if cell.startswith("["):
        spans = [items(inner) for inner in re.findall(r"\[[^\[\]]*\]", cell)]
    else:
        spans = [re.split(r" - | to |\u2013" if item.count("-") != 1 else "-", item) for item in items(cell)]
    if not spans or any(len(span) != 2 for span in spans):
        raise ValueError(f"expected windows such as '08:00 - 10:00 | 13:00 - 15:00', but got {cell[:60]!r}")
    return [[time.strip() for time in span] for span in spans]


def _resembles_clock(cell: str) -> bool:
    """`7`, `6.3`, `630`, `7h` and `6.30 h` resemble a clock time. `0`, `90`, `3600` and `2 h` do not."""
    if hours := _HOURS_SUFFIX.fullmatch(cell):
        number, space = hours.groups()
        return bool(_DOTTED.fullmatch(number) or _PACKED.fullmatch(number) or (number.isdecimal() and not space))
    return cell != "0" and any(pattern.fullmatch(cell) for pattern in (_HOUR_OF_THE_DAY, _PACKED, _DAY_COUNT))


def _date(cell: str) -> re.Match[str] | None:
    date = _DATE.fullmatch(cell)
    return date if date and 4 in (len(date[1]), len(date[4])) else None


def _iso_date(date: re.Match[str]) -> str:
    first, second, third = int(date[1]), int(date[3]), int(date[4])
    if len(date[1]) == 4:
        year, month, day = first, second, third
    elif date[2] == "." or first > 12 or first == second:
        year, month, day = third, second, first
    elif second > 12:
        year, month, day = third, first, second
    else:
        raise ValueError(f"{date[0]!r} could have the day or the month first; write dates as 2027-03-01")
    return f"{year:04}-{month:02}-{day:02}T{date[5] or '00:00'}"


def _not_days(number: str) -> str:
    """A spreadsheet that loses a cell's format shows a clock time as part of a day, and a date as days since 1900."""
    if re.fullmatch(r"(0|[45][0-9]{4})\.[0-9]{5,}", number) and abs(math.remainder(float(number) * 86400, 60)) < 0.5:
        raise ValueError(f"{number} looks like a spreadsheet's count of days; format it as a time, or add the unit s")
    return number
