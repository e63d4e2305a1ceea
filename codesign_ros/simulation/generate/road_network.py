"""A made-up country of roads."""

from itertools import product

from codesign_ros.simulation.generate.common import Draw

_JITTER = 0.3  # of the distance between junctions, by which one may be shifted
_BEND = 0.12  # of that distance, by which the middle of a road may be shifted
_MISSING = 0.15  # the share of minor roads that are left out
_DIAGONAL = 0.1  # the share of the fields between roads that a road crosses
_KMH = (100, 60, 80, 60)  # of each row and column, counted from the middle


def made_up_lanes(side: int, apart: float, draw: Draw) -> list[dict[str, object]]:
    """A distorted grid of `side` by `side` junctions round the origin."""

    def shifted(value: float, share: float) -> int:
        return round(value + apart * share * (2 * draw() - 1))

    span = range(-(side // 2), side - side // 2)
    junctions = {cell: [shifted(apart * part, _JITTER) for part in cell] for cell in product(span, span)}
    lanes: list[dict[str, object]] = []
    for (column, row), first in junctions.items():
        for east, north in ((1, 0), (0, 1), (1, 1)):
            last = junctions.get((column + east, row + north))
            speed = min(_KMH) if east and north else _KMH[(row if east else column) % len(_KMH)]
            chance = _DIAGONAL if east and north else 1 - _MISSING * (speed == min(_KMH))
            if last is not None and draw() < chance:
                bend = [shifted((one + other) / 2, _BEND) for one, other in zip(first, last, strict=True)]
                lanes.append(
                    {"id": f"road{len(lanes) + 1}", "points": [first, bend, last], "speed_limit": f"{speed} km/h"}
                )
    return lanes
