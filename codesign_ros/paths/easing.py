"""A shortest line made comfortable: fewer corners, and further from what they go round."""

import math
from collections.abc import Callable

import numpy as np
import shapely

from codesign_ros.model.ground import lines
from codesign_ros.model.path import Array
from codesign_ros.paths.room import Room, bearings_of, lengths_of, towards, wrapped

_WIDEST_MERGED = math.radians(112)  # of two corners together; a sharper apex would lie far out
_SHARES = np.array([1.0, 0.6, 0.3])


def eased(points: Array, room: Room, right: float, left: float, delay: Callable[[Array], Array] | None) -> Array:
    """The line with each corner moved outwards, by up to `right` or `left` as it turns.

    So vehicles that meet at a corner keep right. `delay` tells what slow zones add to each of some lines, in metres at
    top speed.
    """
    points = _merged(points, room, 2 * left)
    lengths = lengths_of(np.diff(points, axis=0))
    bearings = bearings_of(np.diff(points, axis=0))
    turns = wrapped(np.diff(bearings))
    outwards = -np.sign(turns)[:, None] * towards(bearings[:-1] + turns / 2 + math.pi / 2)
    # A small share of the longer side, or a short way would become a long one.
    most = np.minimum(np.where(turns > 0, left, right), 0.25 * np.maximum(lengths[:-1], lengths[1:]))
    most = np.minimum(most, 0.6 * np.minimum(lengths[:-1], lengths[1:]))
    points = points.copy()
    for corner in range(1, len(points) - 1):
        trials = points[corner] + (most[corner - 1] * _SHARES)[:, None] * outwards[corner - 1]
        ways = np.stack(np.broadcast_arrays(points[corner - 1], trials, points[corner + 1]), axis=1)
        clear = room.can_turn(shapely.linestrings(ways))
        if delay is not None and clear.any():
            delays = delay(np.concatenate([points[None, corner - 1 : corner + 2], ways]))
            clear &= delays[1:] <= delays[0] + right
        if clear.any():
            points[corner] = trials[clear.argmax()]
    return _unkinked(points, np.sign(turns), room)


def _merged(points: Array, room: Room, reach: float) -> Array:
    """The line with each two close corners that turn the same way merged, where their outer sides meet."""
    corner = 1
    while corner < len(points) - 2:
        before, between, after = np.diff(points[corner - 1 : corner + 3], axis=0)
        first, second = wrapped(np.diff(bearings_of(np.array([before, between, after]))))
        if first * second > 0 and 1e-3 < abs(first + second) <= _WIDEST_MERGED and math.hypot(*between) <= reach:
            along = math.hypot(*between) * math.sin(second) / math.sin(first + second)
            apex = points[corner] + before / math.hypot(*before) * along
            if room.can_turn(shapely.linestrings([points[corner], apex, points[corner + 1]])):
                points = np.vstack([points[:corner], apex, points[corner + 2 :]])
                continue
        corner += 1
    return points


def _unkinked(points: Array, sides: Array, room: Room) -> Array:
    """The line without the corners that their neighbours' moves have turned inside out."""
    kept = [points[0]]
    for corner in range(1, len(points) - 1):
        before = points[corner] - kept[-1]
        after = points[corner + 1] - points[corner]
        flipped = (before[0] * after[1] - before[1] * after[0]) * sides[corner - 1] <= 0
        if not (flipped and room.can_turn(lines(kept[-1], points[corner + 1]))):
            kept.append(points[corner])
    return np.array([*kept, points[-1]])
