"""Corners made into arcs.

An arc is drawn by its tangents, so a path's segments have the very bearings that a vehicle on the arc would have.
"""

import math
from collections.abc import Callable

import numpy as np

from codesign_ros.model.path import Array, Path
from codesign_ros.paths.pace import TIGHTEST_ARC, WIDEST_ROUNDED, Pace
from codesign_ros.paths.room import towards

ARC_STEP = math.radians(9)  # between the vertices of an arc, well below the bend at which a vehicle stops to turn


def arc(start: Array, bearing: float, angle: float, radius: float) -> Array:
    """The vertices of an arc, which turns left by `angle`, and then its end."""
    count = max(math.ceil(abs(angle) / ARC_STEP - 1e-9), 1)
    sides = np.full(count + 1, 2 * radius * math.tan(abs(angle) / count / 2))
    sides[[0, -1]] /= 2
    return start + np.cumsum(sides[:, None] * towards(bearing + angle / count * np.arange(count + 1)), axis=0)


def straightened(path: Path) -> Path:
    """The path without the vertices at which neither its bearing nor its speed limit changes."""
    if len(path.points) < 3:
        return path
    limits = np.array(path.speed_limits or np.zeros(len(path.points) - 1))
    kept = np.r_[True, (np.abs(np.diff(path.bearings)) > 1e-6) | (np.diff(limits) != 0), True]
    return path if kept.all() else Path.through(path.array[kept], limits[kept[:-1]])


def radius_for_cut(cut: float, angles: Array) -> Array:
    """The radius of the arc that passes `cut` metres inside a corner, for each angle."""
    return np.asarray(cut / np.maximum(1 / np.cos(np.minimum(angles, 3.0) / 2) - 1, 1e-12))


def rounded(path: Path, pace: Pace, cut: float, fits: Callable[[Array], bool]) -> Path:
    """The path with each corner replaced by the widest useful arc that fits and is at most `cut` inside it.

    A corner that no arc fits stays as it is.
    """
    path = straightened(path)
    if len(path.points) < 3 or not pace.size:
        return path
    turns = np.diff(path.bearings)
    angles = np.abs(turns)
    roundable = angles <= WIDEST_ROUNDED
    reaches = np.tan(np.where(roundable, angles, 0.0) / 2)  # along each side, for a unit radius
    shared = np.diff(path.distances) / np.maximum(np.r_[0, reaches] + np.r_[reaches, 0], 1e-12)
    useful = np.minimum(np.maximum(radius_for_cut(cut, angles), pace.radius), pace.cruising_radius)
    radii = np.minimum(useful, np.minimum(shared[:-1], shared[1:]))
    least = pace.radius or TIGHTEST_ARC * pace.size
    pieces = list(path.array[:, None])
    for corner in np.flatnonzero(roundable & (angles > ARC_STEP) & (radii >= least)).tolist():
        radius = float(radii[corner])
        bearing = float(path.bearings[corner])
        while True:
            start = path.array[corner + 1] - radius * reaches[corner] * towards(bearing)
            points = arc(start, bearing, float(turns[corner]), radius)
            if fits(np.vstack([start, points])):
                pieces[corner + 1] = points[:-1]
                break
            if radius <= least:
                break
            radius = max(radius * 0.6, least)
    if not path.speed_limits:
        return Path.through(np.concatenate(pieces))
    limits = np.array([limit or math.inf for limit in path.speed_limits])
    within = np.minimum(np.r_[limits[0], limits[:-1]], limits)
    counts = np.array([len(piece) for piece in pieces[:-1]])
    spread = np.repeat(within, counts)
    spread[np.cumsum(counts) - 1] = limits
    return Path.through(np.concatenate(pieces), spread)
