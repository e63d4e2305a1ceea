"""Where something is: a level, and a point on it."""

from typing import NamedTuple

Point = tuple[float, float]  # metres east and north, on one level

ONLY_LEVEL = ""  # the name of the level of a map that has only one, as every map has so far


class Location(NamedTuple):
    """The place of a site, a slot, a parking place or a vehicle's start. Geometry within a level uses its `point`."""

    level: str
    x: float
    y: float

    @property
    def point(self) -> Point:
        return self.x, self.y

    def on_same_level(self, point: Point) -> "Location":
        return Location(self.level, *point)
