"""The shape of a hull seen from above, and the ground that it covers in a pose."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
import shapely
from numpy.typing import NDArray

from codesign_ros.model.location import Point
from codesign_ros.model.path import Array

Polygons = NDArray[np.object_]

_THINNEST = 1e-6  # m; the sides of a polygon that stands for a point, since GEOS needs an area


@dataclass(frozen=True)
class Footprint:
    """A polygon in a vehicle's own frame: x is ahead, y is to the left, and the vehicle turns about the origin."""

    corners: tuple[Point, ...]  # counter-clockwise, and the first is not repeated

    @staticmethod
    @lru_cache(maxsize=1024)
    def rectangle(length: float, width: float) -> "Footprint":
        """A rectangle that is centred on the origin. With no length and no width, it is a point."""
        ahead = length / 2
        left = width / 2
        return Footprint(((ahead, left), (-ahead, left), (-ahead, -left), (ahead, -left)))

    @cached_property
    def length(self) -> float:
        """The length of the smallest centred rectangle that holds the hull."""
        return 2 * max(abs(x) for x, _ in self.corners)

    @cached_property
    def width(self) -> float:
        """The width of the smallest centred rectangle that holds the hull."""
        return 2 * max(abs(y) for _, y in self.corners)

    @cached_property
    def diameter(self) -> float:
        """The diameter of the circle that the hull sweeps when it turns on the spot."""
        return 2 * max(math.hypot(x, y) for x, y in self.corners)

    def covers(self, ahead: Array, left: Array) -> NDArray[np.bool_]:
        """Whether each point of the vehicle's own frame lies within the hull or on its edge."""
        return np.asarray(shapely.intersects_xy(shapely.Polygon(self._with_area.corners), ahead, left))

    def corners_at(self, points: Array, headings: Array) -> Array:
        """The corners in each pose, as [..., corner, xy]. `points` has x and y on its last axis."""
        return _placed(np.array(self.corners), points, headings)

    def polygons_at(self, points: Array, headings: Array) -> Polygons:
        """The ground under the hull in each pose."""
        return np.asarray(shapely.polygons(self._with_area.corners_at(points, headings)), dtype=object)

    @property
    def _with_area(self) -> "Footprint":
        if self.length and self.width:
            return self
        return Footprint.rectangle(max(self.length, _THINNEST), max(self.width, _THINNEST))


class FleetFootprints:
    """The footprints of many vehicles in one array, so that all can be placed at once."""

    def __init__(self, footprints: Sequence[Footprint]) -> None:
        most = max((len(footprint.corners) for footprint in footprints), default=0)
        # Repeating a corner leaves a polygon as it is.
        rings = [[*it.corners, *[it.corners[-1]] * (most - len(it.corners))] for it in footprints]
        self._corners = np.reshape(rings, (len(footprints), most, 2))
        self.radii: Array = np.array([footprint.diameter / 2 for footprint in footprints])

    def polygons_at(self, vehicles: NDArray[np.intp], points: Array, headings: Array) -> Polygons:
        """The ground under each of `vehicles`, which are positions in the fleet, in its own pose."""
        return np.asarray(shapely.polygons(_placed(self._corners[vehicles], points, headings)), dtype=object)


def _placed(corners: Array, points: Array, headings: Array) -> Array:
    cos, sin = np.cos(headings)[..., None], np.sin(headings)[..., None]
    ahead = corners[..., 0]
    left = corners[..., 1]
    return np.stack([cos * ahead - sin * left, sin * ahead + cos * left], axis=-1) + points[..., None, :]
