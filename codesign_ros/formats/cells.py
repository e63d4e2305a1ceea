"""What spreadsheets write in cells, turned into what a scenario file would hold. Each raises `ValueError`."""

import math
import re
from collections.abc import Iterable
from dataclasses import dataclass
from enum import Enum, auto

_NUMBER = re.compile(r"([-+]?)([0-9.,][0-9.,' \u2019]*)([eE][-+]?[0-9]+)?\s*([^\W\d].*)?")
_SPACED = re.compile(r"(?<=[0-9])[' \u2019](?=[0-9]{3}(?![0-9]))")
_WRITTEN_WITH = {
    ".": re.compile(r"([1-9][0-9]{0,2}(,[0-9]{3})+|[0-9]*)(\.[0-9]*)?"),
    ",": re.compile(r"([1-9][0-9]{0,2}(\.[0-9]{3})+|[0-9]*)(,[0-9]*)?"),
}
_ELAPSED = re.compile(r"(\d{1,2}):(\d\d)(?::(\d\d))?")
_YES = ("true", "yes", "y", "1", "x", "wahr", "ja", "vrai", "oui", "waar", "verdadero")
_NO = ("false", "no", "n", "0", "falsch", "nein", "nee", "faux", "non", "onwaar", "falso")


class ClockTimes(Enum):
    """Whether a column holds clock times."""

    SHOWN = auto()
    POSSIBLE = auto()
    ABSENT = auto()


@dataclass(frozen=True)
class Notation:
    """What a cell's header and the cells around it say about how it is written."""

    mark: str | None  # the decimal mark, if the file shows one
    unit: str = ""  # for a number that has none of its own
    clock: ClockTimes = ClockTimes.ABSENT


def _readings(digits: str) -> dict[str, str]:
    """The plain number, for each decimal mark with which these digits make sense."""
    digits = _SPACED.sub("", digits.strip())
    return {
        mark: digits.replace("," if mark == "." else ".", "").replace(",", ".")
        for mark, pattern in _WRITTEN_WITH.items()
        if pattern.fullmatch(digits)
    }


def decimal_mark(cells: Iterable[str], default: str | None) -> str | None:
    """The mark that the cells show, where they agree."""
    readings = (_readings(number[2]) for cell in cells if (number := _NUMBER.fullmatch(cell)))
    marks = {mark for reading in readings if len(reading) == 1 for mark in reading}
    if not marks:
        return default
    return marks.pop() if len(marks) == 1 else None


def quantity(cell: str, notation: Notation) -> str:
    number = _NUMBER.fullmatch(cell.replace("\u2212", "-"))  # the minus sign of Nordic spreadsheets
    if not number or not (readings := _readings(number[2])):
        return cell
    if len(set(readings.values())) > 1 and notation.mark is None:
        advice = "write it with no thousands separator, or with another number of decimals"
        raise ValueError(f"{cell!r} could be {readings['.']} or {readings[',']}; {advice}")
    digits = readings.get(notation.mark or "") or next(iter(readings.values()))
    return f"{number[1]}{digits}{number[3] or ''} {number[4] or notation.unit}".strip()


def magnitude(cell: str, notation: Notation) -> float:
    """The cell's number, without its unit. NaN if it has none."""
    try:
        return float(quantity(cell, notation).partition(" ")[0])
    except ValueError:
        return math.nan


def duration(cell: str, notation: Notation) -> str:
    if not (clock := _ELAPSED.fullmatch(cell)):
        return quantity(cell, notation)
    if clock[3] is None:
        raise ValueError(f"{cell!r} could be hours or minutes; write h:mm:ss, or a number with a unit")
    return str(3600 * int(clock[1]) + 60 * int(clock[2]) + int(clock[3]))


def truth(cell: str) -> bool:
    if cell.lower() not in _YES + _NO:
        raise ValueError(f"expected yes or no, but got {cell[:40]!r}")
    return cell.lower() in _YES


def items(cell: str, commas: bool = False) -> list[str]:
    """The items of a list, split at semicolons and bars. Commas split it too if asked, or in square brackets."""
    bracketed = cell.startswith("[") and cell.endswith("]")
    parts = re.split("[;|,]" if commas or bracketed else "[;|]", cell[1:-1] if bracketed else cell)
    return [part.strip() for part in parts if part.strip()]
