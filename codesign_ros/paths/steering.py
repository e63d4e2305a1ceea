"""A path mended for a steered vehicle: at its ends, and wherever it bends too sharply."""

import math
from collections.abc import Callable
from itertools import product

import numpy as np
import shapely

from codesign_ros.model.path import SHARPEST_BEND, Array, Path
from codesign_ros.paths import dubins
from codesign_ros.paths.bends import arc, straightened
from codesign_ros.paths.room import Room, towards, wrapped

# In turning radii: how far before and after a fault a manoeuvre may leave the path and rejoin it.
_REACHES = np.array([0.1, 0.5, 1.0, 1.5, 2.25, 3.0, 4.0, 5.5])
_TRIES = 120  # manoeuvres that are tested for room, cheapest first


class NoManoeuvre(Exception):
    """No manoeuvre fits near this place."""

    def __init__(self, place: Array) -> None:
        super().__init__()
        self.place = place


def ways_out(place: Array, radius: float, room: Room) -> Array | None:
    """The headings from which the vehicle could leave the place and turn round, or None if any will do."""
    if not any(barrier.near(shapely.Point(place), 2 * radius + barrier.turn) for barrier in room.barriers):
        return None

    def turns_round(heading: float, ahead: float, side: int) -> bool:
        bend = place + ahead * radius * towards(heading)
        return room.can_follow(np.vstack([place, arc(bend, heading, side * 1.5 * math.pi, radius)]))

    ways = list(product((0.0, 1.0, 3.0), (1, -1)))
    headings = [h for h in np.arange(16) * math.tau / 16 if any(turns_round(h, *way) for way in ways)]
    return np.array(headings) if 0 < len(headings) < 16 else None


def direct(start: Array, goal: Array, headings: Array | None, radius: float, fits: Callable[[Array], bool]) -> Path:
    """The best manoeuvre from a pose to a point, arriving with any of these headings. Raises `NoManoeuvre`."""
    headings = dubins.arrivals(start, goal, radius) if headings is None else headings
    goals = np.column_stack([np.tile(goal, (len(headings), 1)), headings])
    return Path.through(_best(start[None], goals, np.zeros((1, len(goals))), 0.0, radius, fits)[2])


def steered(guide: Path, start: Array, goals: Array, radius: float, fits: Callable[[Array], bool]) -> Path:
    """A path that the vehicle can steer from the start pose, along the guide, to any of the goal poses.

    Raises `NoManoeuvre`.
    """
    path = guide
    fault = 0.0
    begun = False
    if guide.length and _same(np.array([*guide.start, guide.bearings[0]]), start):
        fault = _next_fault(path, 0.0, radius)
        begun = True
    while True:
        if begun and fault >= path.length and _same(np.array([*path.end, path.bearings[-1]]), goals):
            return path
        before, before_poses = _poses(path, fault - radius * _REACHES if begun else np.empty(0), radius, later=False)
        if fault <= radius * _REACHES[-1] or not len(before):
            before = np.r_[before, 0.0]
            before_poses = np.vstack([before_poses, start])
        after, after_poses = _poses(path, fault + radius * _REACHES, radius, later=True)
        after, after_poses = after[after > fault], after_poses[after > fault]
        # Rejoining just before the next fault would only put the trouble off.
        gaps = np.array([_next_fault(path, mark, radius) - mark for mark in after.tolist()])
        dislike = 4 * np.maximum(1.5 * radius - gaps, 0.0)
        rejoining = len(after)
        if path.length - fault <= _REACHES[-1] * radius or not rejoining:
            after = np.r_[after, [path.length] * len(goals)]
            after_poses = np.vstack([after_poses, goals])
            dislike = np.r_[dislike, np.zeros(len(goals))]
        # What remains of the path counts too, if for less, or no manoeuvre would ever reach past the first pose.
        replaced = after - before[:, None]
        first, last, points = _best(before_poses, after_poses, replaced, dislike - replaced / 2, radius, fits)
        mended = _spliced(path, float(before[first]), float(after[last]), points)
        if last >= rejoining:
            return straightened(mended)
        done = mended.length - (path.length - float(after[last]))
        path = straightened(mended)
        begun = True
        fault = _next_fault(path, done, radius)


def _same(pose: Array, others: Array) -> bool:
    apart = np.atleast_2d(others) - pose
    return bool(((np.hypot(apart[:, 0], apart[:, 1]) < 1e-6) & (np.abs(wrapped(apart[:, 2])) < 1e-6)).any())


def _taken(path: Path, radius: float) -> Array:
    """The length that the arc at each point takes from the segments beside it."""
    return radius * np.tan(np.minimum(np.r_[0, np.abs(np.diff(path.bearings)), 0], math.pi / 2) / 2)


def _next_fault(path: Path, after: float, radius: float) -> float:
    """The distance to the next vertex that is too sharp, or else to the end."""
    taken = _taken(path, radius)
    short = np.diff(path.distances) < 0.98 * (taken[:-1] + taken[1:])
    faulty = np.r_[False, (np.abs(np.diff(path.bearings)) > SHARPEST_BEND) | short[1:] | short[:-1], True]
    return float(path.distances[faulty & (path.distances >= min(after + 1e-9, path.length))][0])


def _poses(path: Path, marks: Array, radius: float, later: bool) -> tuple[Array, Array]:
    """Near these distances, poses at which the path can be left, or if `later` be joined."""
    marks = marks[(marks > 0) & (marks < path.length)]
    if not len(marks):
        return marks, np.empty((0, 3))
    segments = path.segment_at(marks)
    taken = _taken(path, radius)
    first, last = path.distances[segments], path.distances[segments + 1]
    marks = np.minimum(marks, last - taken[segments + 1]) if later else np.maximum(marks, first + taken[segments])
    usable = (marks > first + 1e-6) & (marks < last - 1e-6)
    return marks[usable], np.column_stack([path.at(marks), path.bearings[segments]])[usable]


def _best(
    starts: Array, goals: Array, replaced: Array, dislike: Array | float, radius: float, fits: Callable[[Array], bool]
) -> tuple[int, int, Array]:
    """The best manoeuvre that fits: its start's number, its goal's number and its points.

    A detour counts for more than its length.
    """
    parts = dubins.part_lengths(starts[:, None], goals[None], radius)
    lengths = parts.sum(axis=-1)
    costs = lengths + 2 * np.maximum(lengths - replaced[..., None], 0.0) + np.asarray(dislike)[..., None]
    for choice in np.argsort(costs.round(6), axis=None, kind="stable")[:_TRIES].tolist():
        first, last, word = (int(index) for index in np.unravel_index(choice, costs.shape))
        if not np.isfinite(costs[first, last, word]):
            break
        points = dubins.drawn(starts[first], goals[last], word, parts[first, last, word], radius)
        if fits(points):
            return first, last, points
    raise NoManoeuvre(starts[0, :2])


def _spliced(path: Path, first: float, last: float, points: Array) -> Path:
    limits = [limit for limit in path.between(first, last).speed_limits if limit] or [0.0]
    middle = Path.through(points, np.full(len(points) - 1, min(limits)))
    middle = path.between(0.0, first).then(middle) if first > 0 else middle
    return middle.then(path.between(last, path.length)) if last < path.length else middle
