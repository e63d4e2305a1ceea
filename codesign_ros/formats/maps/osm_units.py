"""Speeds, lengths and weights as OpenStreetMap writes them, in SI units."""

import re

KMH = 1 / 3.6

_ZONES = {"walk": 7, "urban": 50, "living_street": 7, "rural": 80, "trunk": 100, "motorway": 120}  # km/h
_SPEED_UNITS = {None: KMH, "km/h": KMH, "kmh": KMH, "kph": KMH, "mph": 0.44704, "knots": 1852 / 3600}
_SPEED = re.compile(r"(\d{1,3}(?:\.\d+)?) ?(km/h|kmh|kph|mph|knots)?")

_FOOT = 0.3048  # metres
_INCH = 0.0254  # metres
_POUND = 0.45359237  # kg
_METRES = {
    **dict.fromkeys(("", "m", "meter", "meters", "metre", "metres"), 1.0),
    **dict.fromkeys(("'", "′", "’", "ft", "foot", "feet"), _FOOT),
    **dict.fromkeys(('"', "''", "″", "”", "in", "inch", "inches"), _INCH),
    "cm": 0.01,
}
_KILOGRAMS = {
    **dict.fromkeys(("", "t", "tonne", "tonnes"), 1000.0),
    **dict.fromkeys(("st", "ton", "tons"), 2000 * _POUND),  # a bare ton may be a short one, which is the least
    **dict.fromkeys(("lb", "lbs"), _POUND),
    "lt": 2240 * _POUND,
    "cwt": 112 * _POUND,
    "kg": 1.0,
}
_TERM = r"""(\d{1,9}(?:\.\d+)?) ?([a-z'"′″’”]*)"""
_MEASURE = re.compile(rf"{_TERM}(?:[ -]*{_TERM})?")  # the second term is the inches after the feet


def speed_of(written: str | None, usual: float) -> float | None:
    """In m/s, from a `maxspeed` tag and the km/h that are usual on such a road. Of several, the lowest."""
    speeds = []
    for part in (written or "").lower().split(";"):
        zone = part.strip().rpartition(":")[2].removeprefix("zone")
        if (match := _SPEED.fullmatch(zone)) and float(match[1]) >= 1:
            speeds.append(float(match[1]) * _SPEED_UNITS[match[2]])
        elif zone in _ZONES:
            speeds.append(_ZONES[zone] * KMH)
    return None if written == "none" else round(min(speeds, default=usual * KMH), 3)


def metres_of(written: str) -> float | None:
    """None if the length cannot be read."""
    return _measure(written.replace(",", "."), _METRES)


def kilograms_of(written: str) -> float | None:
    """None if the weight cannot be read. A comma parts thousands of pounds or kilograms, and else the decimals."""
    grouped = re.sub(r",(?=\d{3} ?(?:lb|kg))", "", written)
    return _measure(grouped.replace(",", "."), _KILOGRAMS)


def _measure(written: str, units: dict[str, float]) -> float | None:
    match = _MEASURE.fullmatch(written.strip().lower())
    if match is None or match[2] not in units:
        return None
    value = float(match[1]) * units[match[2]]
    if match[3] is not None:
        if units[match[2]] != _FOOT or (match[4] and units.get(match[4]) != _INCH):
            return None
        value += float(match[3]) * _INCH
    return round(value, 4)
