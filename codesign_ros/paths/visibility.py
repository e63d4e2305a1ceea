"""The points at which a shortest way between obstacles can bend, and which of them see each other.

A vehicle has room to turn at each such point. Between them it drives straight, and there its width alone must fit.
"""

import math
from dataclasses import dataclass

import numpy as np
import shapely

from codesign_ros.model.ground import lines, rings_of
from codesign_ros.model.path import Array
from codesign_ros.paths.graph import Numbers
from codesign_ros.paths.room import Barrier, Mask, Room, bearings_of, lengths_of, towards, wrapped

_WIDEST_STEP = math.radians(46)  # between the nodes round one corner, so that a right angle gets two
_ROWS_AT_ONCE = 256  # nodes that are paired with all others together, which bounds the memory


@dataclass(frozen=True)
class Nodes:
    """Points at which a path may bend.

    A path can touch a node only along its tangent, give or take its spread. A mouth leads into a narrow passage.
    """

    points: Array
    tangents: Array  # unit vectors
    spreads: Array  # sines
    mouths: Mask

    @classmethod
    def free(cls, points: Array, mouths: bool = True) -> "Nodes":
        """Nodes that a path may touch from any direction."""
        return cls(points, np.zeros_like(points), np.ones(len(points)), np.full(len(points), mouths))

    @classmethod
    def joined(cls, *parts: "Nodes") -> "Nodes":
        return cls(*(np.concatenate([getattr(part, name) for part in parts]) for name in cls.__dataclass_fields__))

    def __len__(self) -> int:
        return len(self.points)

    def __getitem__(self, which: Mask | slice) -> "Nodes":
        return Nodes(self.points[which], self.tangents[which], self.spreads[which], self.mouths[which])


NO_NODES = Nodes.free(np.empty((0, 2)))


def _turns(shape: shapely.Geometry) -> tuple[Array, Array, Array]:
    """Each vertex, the bearing that leads to it, and the turn there, which is positive round the shape."""
    rings = [ring[(ring != np.roll(ring, 1, axis=0)).any(axis=1)] for ring in rings_of(shape)]
    arriving = [bearings_of(ring - np.roll(ring, 1, axis=0)) for ring in rings]
    turns = [wrapped(np.roll(bearings, -1) - bearings) for bearings in arriving]
    return np.concatenate([np.empty((0, 2)), *rings]), np.concatenate([[], *arriving]), np.concatenate([[], *turns])


def corners(shape: shapely.Geometry, distance: float) -> Nodes:
    """Nodes on a polygon drawn round the arc, `distance` away, at each corner of the shape."""
    points, arriving, turns = _turns(shape)
    counts = np.where(turns > 1e-6, np.ceil(turns / _WIDEST_STEP), 0).astype(int)
    owner = np.repeat(np.arange(len(points)), counts)
    steps = turns[owner] / counts[owner]
    bearings = arriving[owner] + steps * (np.arange(len(owner)) - (np.cumsum(counts) - counts)[owner] + 0.5)
    offsets = (1.01 * distance / np.cos(steps / 2))[:, None] * towards(bearings - math.pi / 2)
    # Some slack, since a neighbour on the same polygon may have been dropped.
    return Nodes(points[owner] + offsets, towards(bearings), np.sin(steps / 2 + 0.1), np.zeros(len(owner), dtype=bool))


def mouths(shape: shapely.Geometry, barrier: Barrier, room: Room) -> Nodes:
    """Where the room to turn ends, but the way goes on."""
    points, arriving, turns = _turns(shape.buffer(1.1 * barrier.turn, quad_segs=4))
    cusps = turns < -0.3
    points = points[cusps]
    inwards = towards(arriving[cusps] + turns[cusps] / 2 + math.pi / 2)
    return Nodes.free(points[room.can_pass(lines(points, points + 1.4 * barrier.turn * inwards))])


def pairs(first: Nodes, second: Nodes, within: float = 0.0) -> tuple[Numbers, Numbers]:
    """The pairs of nodes whose line is a tangent at both ends, or is no longer than `within`."""
    rows, columns = [np.empty(0, dtype=np.intp)], [np.empty(0, dtype=np.intp)]
    for offset in range(0, len(first), _ROWS_AT_ONCE):
        some = first[offset : offset + _ROWS_AT_ONCE]
        east, north = (second.points[:, axis] - some.points[:, [axis]] for axis in (0, 1))
        apart = np.hypot(east, north)
        here = np.abs(some.tangents[:, [0]] * north - some.tangents[:, [1]] * east) <= some.spreads[:, None] * apart
        there = np.abs(second.tangents[:, 0] * north - second.tangents[:, 1] * east) <= second.spreads * apart
        row, column = np.nonzero((here & there) | (apart <= within))
        rows.append(row + offset)
        columns.append(column)
    return np.concatenate(rows), np.concatenate(columns)


def squeezes(room: Room, starts: Array, ends: Array, may_squeeze: Mask) -> Array:
    """For each line: 0 if there is room to turn all along it, 1 if it can only be driven, and else infinity."""
    result = np.zeros(len(starts))
    if not room.barriers or not len(starts):
        return result
    segments = lines(starts, np.where(lengths_of(ends - starts)[:, None] > 0, ends, ends + 1e-9))
    passable = room.can_pass(segments)
    result[~passable] = np.inf
    tight = np.flatnonzero(passable)[~room.can_turn(segments[passable])]
    result[tight] = np.where(may_squeeze[tight], 1.0, np.inf)
    return result
