"""The room that a vehicle needs, and whether the things around it leave that much."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import shapely
from numpy.typing import NDArray

from codesign_ros.model.footprint import Footprint
from codesign_ros.model.ground import STANDING_SHARE, least_room
from codesign_ros.model.location import Point
from codesign_ros.model.path import Array, Path

Mask = NDArray[np.bool_]
Shapes = Any  # one geometry, or an array of them

VEHICLE_MARGIN = 0.15  # vehicle widths that a hull keeps from standing vehicles
_LEAST_MARGIN = 1e-3  # metres; it keeps a vehicle with no size from slipping between walls that touch
_SWING_STEP = math.radians(5)  # between the headings at which a turn on the spot is tested
_MANY = 64  # shapes, from which testing for intersection first saves time


@dataclass(frozen=True)
class HullEnvelope:
    """A footprint, and the gap that it keeps from other things."""

    footprint: Footprint
    margin: float

    @property
    def side(self) -> float:
        """The room that the vehicle needs on each side of a straight line."""
        return self.footprint.width / 2 + max(self.margin, _LEAST_MARGIN)

    @property
    def turn(self) -> float:
        """The radius that the vehicle needs to face any way."""
        return max(math.hypot(self.footprint.length / 2 + self.margin, self.side), self.side)


@dataclass(frozen=True)
class Barrier:
    """A shape, and how far from it a vehicle's centre or its hull must stay."""

    shape: shapely.Geometry
    side: float
    turn: float
    margin: float
    solid: bool = True  # or else the hull may swing over it

    @classmethod
    def of(cls, shapes: Sequence[shapely.Geometry], envelope: HullEnvelope, *, solid: bool = True) -> "Barrier":
        shape = shapes[0] if len(shapes) == 1 else shapely.union_all(shapes)
        shapely.prepare(shape)
        return cls(shape, envelope.side if solid else envelope.turn, envelope.turn, envelope.margin, solid)

    def near(self, things: Shapes, distance: float) -> Mask:
        if np.size(things) < _MANY:
            return np.asarray(shapely.dwithin(self.shape, things, distance))
        near = np.asarray(shapely.intersects(self.shape, things))  # which is quicker
        near[~near] = shapely.dwithin(self.shape, np.asarray(things)[~near], distance)
        return near

    def admitting(self, points: Sequence[Point]) -> "Barrier":
        """The barrier, eased for a vehicle that is too near it already: that may move, if it gets no nearer."""
        spots = shapely.points(points)
        if not self.near(spots, self.side).any():
            return self
        gap = 0.98 * float(shapely.distance(self.shape, spots).min())
        return replace(self, side=gap, margin=0.0, turn=self.turn if self.solid else gap)


@dataclass(frozen=True)
class Room:
    """An envelope among barriers. Each test takes an array of points or lines, and says which are clear of all."""

    envelope: HullEnvelope
    barriers: tuple[Barrier, ...] = ()

    def among(self, barriers: Sequence[Barrier]) -> "Room":
        return replace(self, barriers=(*self.barriers, *barriers))

    def admitting(self, *points: Point) -> "Room":
        return replace(self, barriers=tuple(barrier.admitting(points) for barrier in self.barriers))

    def can_turn(self, things: Shapes) -> Mask:
        return self._clear(things, "turn")

    def can_pass(self, things: Shapes) -> Mask:
        return self._clear(things, "side")

    def can_stand(self, points: Shapes) -> Mask:
        """Whether the vehicle can stand at each point and turn round, if with little to spare."""
        clear = np.ones(np.shape(points), dtype=bool)
        for barrier in self.barriers:
            least = least_room(self.envelope.footprint, self.envelope.margin)
            clear &= ~barrier.near(points, least if barrier.solid else barrier.side)
        return clear

    def can_follow(self, points: Array) -> bool:
        """Whether the hull stays clear along a smooth curve, facing where it goes."""
        if not self.barriers or len(points) < 2:
            return True
        line = shapely.linestrings(points)
        close = [barrier for barrier in self.barriers if barrier.near(line, barrier.turn)]
        if not close or any(barrier.near(line, barrier.side) for barrier in close):
            return not close
        path = Path.through(points)
        if not self.envelope.footprint.length or not path.length:
            return True
        steps = np.linspace(0, path.length, min(math.ceil(2 * path.length / self.envelope.footprint.length), 500) + 1)
        marks = np.concatenate([steps, path.distances[1:-1] - 1e-6, path.distances[1:-1] + 1e-6])
        outlines = self.envelope.footprint.polygons_at(path.at(marks), path.bearings[path.segment_at(marks)])
        # At its ends a vehicle may stand nearer than it would drive, and must be able to get there and away.
        for barrier in close:
            ends = shapely.distance(barrier.shape, outlines[[0, len(steps) - 1]]).min()
            if barrier.solid and barrier.near(outlines, min(0.9 * barrier.margin, 0.9 * ends)).any():
                return False
        return True

    def can_swing(self, place: Point, heading: float | Array, bearings: Array) -> Mask:
        """Whether it can turn on the spot to each bearing, the shorter way round."""
        turns = wrapped(bearings - heading)
        spot = shapely.Point(place)
        close = [barrier for barrier in self.barriers if barrier.solid and barrier.near(spot, barrier.turn)]
        if not close or not self.envelope.footprint.length:
            return np.ones(len(turns), dtype=bool)
        headings = np.broadcast_to(heading, turns.shape)
        allowed = np.ones(len(turns), dtype=bool)
        for first in np.unique(headings):
            angles = np.arange(37) * _SWING_STEP  # half a turn brings a rectangle back onto itself
            outlines = self.envelope.footprint.polygons_at(np.array(place), first + angles)
            blocked = np.zeros(len(angles), dtype=bool)
            for barrier in close:
                gap = float(shapely.distance(barrier.shape, outlines[0]))
                if gap > 0:
                    blocked |= barrier.near(outlines, min(STANDING_SHARE * barrier.margin, 0.5 * gap) * 0.9)
            if blocked.any():
                left, right = angles[blocked.argmax()], math.pi - angles[blocked][-1]
                within = (turns <= left - _SWING_STEP / 2) & (-turns <= right - _SWING_STEP / 2)
                allowed &= within | (headings != first)
        return allowed

    def _clear(self, things: Shapes, measure: str) -> Mask:
        clear = np.ones(np.shape(things), dtype=bool)
        for barrier in self.barriers:
            clear &= ~barrier.near(things, getattr(barrier, measure))
        return clear


def wrapped(angles: Array) -> Array:
    return (angles + math.pi) % math.tau - math.pi


def bearings_of(vectors: Array) -> Array:
    return np.arctan2(vectors[..., 1], vectors[..., 0])


def lengths_of(vectors: Array) -> Array:
    return np.hypot(vectors[..., 0], vectors[..., 1])


def nearest_first(places: Array, near: Point) -> Iterator[Point]:
    for number in np.argsort(lengths_of(places - near), kind="stable"):
        yield float(places[number, 0]), float(places[number, 1])


def towards(bearings: Array | float) -> Array:
    return np.stack([np.cos(bearings), np.sin(bearings)], axis=-1)
