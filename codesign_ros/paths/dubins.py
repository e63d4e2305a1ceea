"""The shortest ways between two poses for a vehicle that only goes forwards and has a turning radius (Dubins 1957)."""

import math

import numpy as np

from codesign_ros.model.path import Array
from codesign_ros.paths.bends import arc
from codesign_ros.paths.room import bearings_of, lengths_of, towards

# Each way has three parts: 1 turns left, -1 turns right, and 0 is straight.
WORDS = ((1, 0, 1), (-1, 0, -1), (1, 0, -1), (-1, 0, 1), (1, -1, 1), (-1, 1, -1))
_NONE = 1e-7  # a turn this near to a full circle is no turn


def _swept(angle: Array) -> Array:
    return np.maximum((angle + _NONE) % math.tau - _NONE, 0.0)


def _centres(poses: Array, side: int, radius: float) -> Array:
    return poses[..., :2] + side * radius * towards(poses[..., 2] + math.pi / 2)


def part_lengths(starts: Array, goals: Array, radius: float) -> Array:
    """The metres of each part of each Dubins word, or infinity where a word cannot join the poses.

    `starts` and `goals` are poses (x, y, heading) that broadcast against each other.
    """
    ways = []
    for first, middle, last in WORDS:
        between = _centres(goals, last, radius) - _centres(starts, first, radius)
        apart = lengths_of(between) / radius
        bearing = bearings_of(between)
        if middle:
            wedge = np.arccos(np.minimum(apart / 4, 1.0))
            second = np.where(apart <= 4, math.pi + 2 * wedge, np.inf)
            leaves = bearing + first * (wedge + math.pi / 2)
            joins = bearing - first * (wedge + math.pi / 2)
        elif first == last:
            second = apart
            leaves = joins = np.where(apart > _NONE, bearing, starts[..., 2])
        else:
            second = np.where(apart >= 2 - _NONE, np.sqrt(np.maximum(apart**2 - 4, 0.0)), np.inf)
            leaves = joins = bearing + first * np.arctan2(2.0, second)
        turns = _swept(first * (leaves - starts[..., 2])), _swept(last * (goals[..., 2] - joins))
        ways.append(np.stack([turns[0], second, turns[1]], axis=-1))
    return radius * np.stack(ways, axis=-2)


def drawn(start: Array, goal: Array, word: int, lengths: Array, radius: float) -> Array:
    points = [start[None, :2]]
    here = start[:2]
    heading = float(start[2])
    for side, length in zip(WORDS[word], lengths.tolist(), strict=True):
        if not side:
            here = here + length * towards(heading)
        elif length > 10 * _NONE * radius:
            bend = arc(here, heading, side * length / radius, radius)
            points.append(bend[:-1])
            here = bend[-1]
            heading = heading + side * length / radius
    return np.concatenate([*points, goal[None, :2]])


def arrivals(start: Array, goal: Array, radius: float) -> Array:
    """The headings to try at a goal that has none: those after an arc and a straight line, and some all round."""
    headings = list(start[2] + np.arange(12) * math.tau / 12)
    for side in (1, -1):
        offset = goal - _centres(start, side, radius)
        if (apart := float(lengths_of(offset))) >= radius:
            headings.insert(0, float(bearings_of(offset)) + side * math.asin(radius / apart))
    return np.array(headings)
