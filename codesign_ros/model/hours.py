"""Opening hours, written as on a door: `06:00-22:00`, `Mon-Fri 06:00-22:00` or `Sat 22:00-04:00`."""

import re
from datetime import datetime
from functools import cache
from typing import Annotated

from pydantic import BeforeValidator

from codesign_ros.model.quantities import as_sequence

DAY = 86_400.0  # s

_DAYS = ("mon", "tue", "wed", "thu", "fri", "sat", "sun")
_WEEKDAY = rf"({'|'.join(_DAYS)})[a-z]*"
_TO = r"\s*(?:-|–|to)\s*"
_CLOCK = r"(\d{1,2}):([0-5]\d)"
_HOURS = re.compile(rf"(?:{_WEEKDAY}(?:{_TO}{_WEEKDAY})?\s+)?{_CLOCK}{_TO}{_CLOCK}", re.IGNORECASE)


@cache
def _read(text: str) -> tuple[frozenset[int], float, float]:
    """The weekdays on which it opens, and the seconds from their midnight at which it opens and closes."""
    match = _HOURS.fullmatch(text.strip())
    if match is None:
        raise ValueError(f"expected hours such as '06:00-22:00' or 'Mon-Fri 06:00-22:00', but got {text!r:.60}")
    opens, closes = (3600.0 * int(match[n]) + 60.0 * int(match[n + 1]) for n in (3, 5))
    if opens >= DAY or closes > DAY:
        raise ValueError(f"{text!r} has a time that is not on the clock")
    first, last = (_DAYS.index(day.lower()) for day in (match[1] or "mon", match[2] or match[1] or "sun"))
    days = frozenset((first + n) % 7 for n in range((last - first) % 7 + 1))
    return days, opens, closes + DAY * (closes <= opens)


def _valid(text: object) -> str:
    _read(str(text))
    return str(text)


Hours = Annotated[tuple[Annotated[str, BeforeValidator(_valid)], ...], BeforeValidator(as_sequence)]


def open_spans(hours: tuple[str, ...], start: datetime | None, since: float, until: float) -> list[tuple[float, float]]:
    """The spans in which a site is open, from around `since` to around `until`.

    Times are seconds from `start`, which is by default a Monday's midnight.
    """
    offset = 0.0 if start is None else start.weekday() * DAY + start.hour * 3600 + start.minute * 60 + start.second
    days = range(int((since + offset) // DAY) - 1, int((until + offset) // DAY) + 1)
    spans: list[tuple[float, float]] = []
    for opens, closes in sorted(
        (day * DAY + opens - offset, day * DAY + closes - offset)
        for weekdays, opens, closes in map(_read, hours)
        for day in days
        if day % 7 in weekdays
    ):
        if spans and opens <= spans[-1][1]:
            spans[-1] = spans[-1][0], max(spans[-1][1], closes)
        else:
            spans.append((opens, closes))
    return spans
