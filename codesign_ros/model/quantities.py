"""Field types that read a bare SI number, or text with a unit, as a finite SI float."""

import math
import re
from datetime import date, datetime, time, timedelta
from functools import cache
from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator, ValidationInfo

from codesign_ros.model.clock import clock_seconds, date_and_time

LARGEST = 1e15  # the largest magnitude of a number in a scenario, so that sums and products stay finite

# No brackets and only one-digit powers, so that the unit parser cannot be used as a calculator.
_FACTOR = r"(?:[^\W\d]|[°%])+(?:(?:\^|\*\*)-?\d)?"
_NUMBER_AND_UNIT = re.compile(
    rf"([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*(/?{_FACTOR}(?:(?:\s*[/*·]\s*|\s+){_FACTOR}){{0,3}})?"
)
_DATE = re.compile(r"\d{4}-\d\d-\d\d")


@cache
def _units() -> Any:
    import pint

    return pint.UnitRegistry()


@cache
def _to_si(unit: str, si_unit: str, kind: str) -> float:
    try:
        spelled = re.sub(r"\bkn\b", "knot", re.sub(r"\b([kM]?N)m\b", r"\1*m", unit))
        return float(_units().Quantity(1.0, "1" + spelled if spelled[0] == "/" else spelled).to(si_unit).magnitude)
    except Exception:  # pint raises many unrelated types
        raise ValueError(f"{unit!r} is not a unit of {kind}") from None


def parse_quantity(value: object, si_unit: str, kind: str) -> float:
    if isinstance(value, str) and (match := _NUMBER_AND_UNIT.fullmatch(value.strip())):
        value = float(match[1]) * (_to_si(match[2], si_unit, kind) if match[2] else 1.0)
    if isinstance(value, bool) or not isinstance(value, int | float):
        form = ", as a number or a number with a unit" if si_unit else ""
        raise ValueError(f"expected {'an' if kind[0] == 'a' else 'a'} {kind}{form}, but got {value!r:.60}")
    if not -LARGEST <= value <= LARGEST:
        raise ValueError(f"must be a finite number no larger than {LARGEST:g}")
    return float(value)


def _instant(value: object, info: ValidationInfo) -> float:
    return read_instant(value, (info.context or {}).get("start_time"))


def read_instant(value: object, start: datetime | None) -> float:
    """Seconds from the scenario's `start_time`, given as such, as a clock time or as a date. Raises `ValueError`."""
    text = value.isoformat() if isinstance(value, date | time) else value
    if isinstance(text, str) and (clock := clock_seconds(text)) is not None:
        elapsed = timedelta(seconds=clock)
        if start is not None:
            elapsed -= start - start.replace(hour=0, minute=0, second=0, microsecond=0)
        if elapsed < timedelta(0):
            raise ValueError(f"{text} is before start_time; for a later day, give the date too")
        return elapsed.total_seconds()
    if isinstance(text, str) and _DATE.match(text.strip()):
        moment = date_and_time(text)
        if start is None or (moment.tzinfo and not start.tzinfo):
            raise ValueError("a date needs a start_time to count from, with a time zone if the date has one")
        return (moment.replace(tzinfo=moment.tzinfo or start.tzinfo) - start).total_seconds()
    return parse_quantity(value, "s", "time")


def _reads(si_unit: str, kind: str) -> BeforeValidator:
    return BeforeValidator(lambda value: parse_quantity(value, si_unit, kind))


def _not_negative(value: float) -> float:
    if value < 0:
        raise ValueError(f"must not be negative, but is {value:g}")
    return value


def _positive(value: float) -> float:
    if value <= 0:
        raise ValueError(f"must be above zero, but is {value:g}")
    return value


def _identifier(value: object, longest: int = 200) -> str:
    if isinstance(value, bool) or not isinstance(value, str | int | float):
        raise ValueError(f"an id must be text, but got {value!r:.60}; put it in quotes if that is its name")
    text = str(value).strip()
    if not 0 < len(text) <= longest or not text.isprintable():
        raise ValueError(f"an id must be 1 to {longest} printable characters")
    return text


def ros_name(name: str) -> str:
    if len(name) > 200 or not re.fullmatch(r"/?[A-Za-z_]\w*(/[A-Za-z_]\w*)*", name, re.ASCII):
        raise ValueError(f"{name[:60]!r} is not a ROS name: use letters, digits and _, with / between the parts")
    return name


def wrap_angle(angle: float) -> float:
    return math.remainder(angle, math.tau)


def as_sequence(value: object) -> object:
    return value if isinstance(value, list | tuple) else (value,)


NotNegative = AfterValidator(_not_negative)
Positive = AfterValidator(_positive)

Id = Annotated[str, BeforeValidator(_identifier)]
JoinedId = Annotated[str, BeforeValidator(lambda value: _identifier(value, 1000))]  # as a stop's is, from other ids
RosName = Annotated[str, AfterValidator(ros_name)]
Number = Annotated[float, _reads("", "number")]
Amount = Annotated[Number, NotNegative]
Amounts = Annotated[tuple[Amount, ...], BeforeValidator(as_sequence)]
Length = Annotated[float, _reads("m", "length")]
Angle = Annotated[float, _reads("rad", "angle")]
Degrees = Annotated[float, _reads("deg", "angle")]  # of latitude and longitude, the only ones that are not SI
Speed = Annotated[float, _reads("m/s", "speed")]
TurnRate = Annotated[float, _reads("rad/s", "turn rate")]
Mass = Annotated[float, _reads("kg", "mass"), NotNegative]
Force = Annotated[float, _reads("N", "force"), NotNegative]
Moment = Annotated[float, _reads("N*m", "moment"), NotNegative]
Energy = Annotated[float, _reads("J", "stored energy")]
Power = Annotated[float, _reads("W", "power")]
Duration = Annotated[float, _reads("s", "time"), NotNegative]
Instant = Annotated[float, BeforeValidator(_instant), NotNegative]
