"""A way across the plane: a polyline, with a speed limit on each segment."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import NDArray

from codesign_ros.model.location import Point

Array = NDArray[np.float64]

# At a sharper vertex a vehicle stops and turns on the spot. Gentler ones are samples of a smooth curve.
SHARPEST_BEND = math.radians(20)


@dataclass(frozen=True)
class Path:
    """A polyline in which no two points in a row are the same. Build one with `through`.

    A path that goes nowhere is one point.
    """

    points: tuple[Point, ...]
    speed_limits: tuple[float, ...] = ()  # one for each segment, 0 where it has none; or none at all

    @classmethod
    def through(cls, points: object, speed_limits: object = ()) -> Self:
        array = np.asarray(points, dtype=float).reshape(-1, 2)
        moves = np.hypot(*(array[1:] - array[:-1]).T) > 1e-9
        limits = np.asarray(speed_limits, dtype=float)
        limits = np.nan_to_num(limits, posinf=0.0) if limits.size else limits
        kept = tuple(limits[moves].tolist()) if limits.any() else ()
        return cls(tuple((x, y) for x, y in [array[0].tolist(), *array[1:][moves].tolist()]), kept)

    def __hash__(self) -> int:
        return self._hash

    @cached_property
    def _hash(self) -> int:
        return hash((self.points, self.speed_limits))

    @property
    def start(self) -> Point:
        return self.points[0]

    @property
    def end(self) -> Point:
        return self.points[-1]

    @cached_property
    def array(self) -> Array:
        return np.array(self.points)

    @cached_property
    def distances(self) -> Array:
        """The distance along the path from its start to each point."""
        return np.concatenate([[0.0], np.hypot(*(self.array[1:] - self.array[:-1]).T).cumsum()])

    @cached_property
    def length(self) -> float:
        return float(self.distances[-1])

    @cached_property
    def bearings(self) -> Array:
        """The bearing of each segment, without jumps of a full turn."""
        east, north = (self.array[1:] - self.array[:-1]).T
        bearings: Array = np.arctan2(north, east)
        return np.unwrap(bearings) if len(bearings) > 1 else bearings

    @cached_property
    def corners(self) -> NDArray[np.intp]:
        """The points at which a vehicle must stop to turn."""
        return np.flatnonzero(np.abs(np.diff(self.bearings)) > SHARPEST_BEND) + 1

    def at(self, distance: Array | float) -> Array:
        """The positions at these distances along the path, with x and y on the last axis."""
        return np.stack([np.interp(distance, self.distances, self.array[:, axis]) for axis in (0, 1)], axis=-1)

    def segment_at(self, distance: Array | float) -> NDArray[np.intp]:
        return np.clip(np.searchsorted(self.distances, distance, side="right") - 1, 0, max(len(self.points) - 2, 0))

    def between(self, first: float, last: float) -> Self:
        inner = self.distances[(self.distances > first) & (self.distances < last)]
        marks = np.concatenate([[first], inner, [max(first, last)]])
        limits = np.array(self.speed_limits)[self.segment_at(marks[:-1])] if self.speed_limits else ()
        return self.through(self.at(marks), limits)

    def then(self, other: "Path") -> Self:
        """This path, a straight line to the start of the other if they do not meet, and the other."""
        own, others = (path.speed_limits or (0.0,) * (len(path.points) - 1) for path in (self, other))
        return self.through(self.points + other.points, (*own, 0.0, *others))
