"""The ground that a vehicle covers along a course, cut into pieces that can be reserved one by one."""

import math
from collections.abc import Collection
from functools import cached_property
from itertools import pairwise

import numpy as np
import shapely
from numpy.typing import NDArray

from codesign_ros.model.footprint import Footprint
from codesign_ros.model.mutex_groups import MutexGroups
from codesign_ros.vehicles.course import Course
from codesign_ros.vehicles.dynamics import Array, VehicleModel

Shapes = NDArray[np.object_]

_MARGIN = 0.15  # vehicle widths all round the hull, for tracking error
_SLIGHT_TURN = math.radians(20)  # a smaller change of heading is a bend of the path, and no turn on the spot
_TURN_STEPS = np.linspace(0, 1, 13)  # shares of a turn on the spot at which the hull is placed
_SAME = 1e-6  # m within which two distances along a path count as one


def turning_room(model: VehicleModel) -> float:
    """The diameter of the ground on which a vehicle can face any way."""
    return _with_margin(model.footprint).diameter


def _with_margin(footprint: Footprint) -> Footprint:
    """The rectangle that holds the hull wherever its tracking error puts it."""
    return Footprint.rectangle(footprint.length + 2 * _MARGIN * footprint.width, footprint.width * (1 + 2 * _MARGIN))


def _covered(footprint: Footprint, places: Array, headings: Array) -> Shapes:
    """For each row of poses, the convex ground under the footprint in all of them."""
    if not len(places):
        return np.empty(0, dtype=object)
    points = footprint.corners_at(places, headings).reshape(len(places), -1, 2)
    return np.asarray(shapely.convex_hull(shapely.linestrings(points)))


class Sweep:
    """Piece `i` is the way from `marks[i - 1]` to `marks[i]`, with any turn on the spot at its beginning.

    The first piece is the vehicle standing at the start. The last two are its turn at the end, and its standing there.
    """

    def __init__(
        self, model: VehicleModel, course: Course, first: float = 0.0, mutex_groups: MutexGroups | None = None
    ) -> None:
        """The sweep begins `first` metres along the course."""
        self.path = path = course.path
        length = model.footprint.length
        turning = _with_margin(model.footprint)
        # As long as the turning room, so that a vehicle which has stopped behind another can still turn back.
        driving = Footprint.rectangle(turning.diameter, turning.width)
        corners = path.distances[path.corners]
        stops = np.unique([first, *corners[corners > first + _SAME], max(course.distance, first)])
        # Even steps from each corner give a path that forks off this one the same pieces up to the fork.
        steps = [[*np.arange(a + length, b - _SAME, length), b] for a, b in pairwise(stops)]
        marks = np.concatenate([stops[:1], *steps])
        along = marks[:-1, None] + np.diff(marks)[:, None] * np.array([_SAME, 1 / 3, 2 / 3, 1 - _SAME])
        facing = path.bearings[path.segment_at(along)] if course.distance else np.empty((0, 4))
        start = float(path.bearings[path.segment_at(first - _SAME)]) if first > 0 else course.start_heading
        self.marks: Array = np.concatenate([marks, marks[-1:], marks[-1:]])
        places = path.at(self.marks)
        standing = _covered(driving, places[[0, -1], None], np.array([[start], [course.end_heading]]))
        self.pieces: Shapes = np.concatenate(
            [standing[:1], _covered(driving, path.at(along), facing), standing[[1, 1]]]
        )
        self.groups: dict[str, list[int]] = {}  # for each mutex group, the pieces that are in it
        if mutex_groups:
            ends = shapely.points(places[[0, -1, -1]])
            self.groups = mutex_groups.along(np.r_[ends[:1], shapely.linestrings(path.at(along)), ends[1:]])
        before = np.r_[start, facing[:, -1]]
        after = np.r_[facing[:, 0], course.end_heading]
        angles = (after - before + math.pi) % math.tau - math.pi
        self.turns: Array = np.r_[0.0, np.where(np.abs(angles) > _SLIGHT_TURN, np.abs(angles), 0.0), 0.0]
        for piece in np.flatnonzero(self.turns) if not model.turning_radius else ():
            pivots = np.tile(places[piece - 1], (1, len(_TURN_STEPS), 1))
            headings = before[piece - 1] + angles[piece - 1] * _TURN_STEPS[None]
            self.pieces[piece] = shapely.union(self.pieces[piece], _covered(turning, pivots, headings)[0])

    @property
    def last(self) -> int:
        return len(self.marks) - 1

    @cached_property
    def tree(self) -> shapely.STRtree:
        return shapely.STRtree(self.pieces)

    @cached_property
    def bounds(self) -> Array:
        return np.asarray(shapely.total_bounds(self.pieces))

    def entered(self, group: str) -> list[int]:
        """The pieces that lie in the mutex group, except those on which it leaves a group that it starts in."""
        return [piece for number, piece in enumerate(self.groups.get(group, ())) if piece != number]

    def groups_on(self, pieces: Collection[int]) -> frozenset[str]:
        return frozenset(group for group, own in self.groups.items() if any(piece in pieces for piece in own))

    def piece_at(self, distance: float) -> int:
        """The piece that a vehicle this far along is in."""
        return min(int(np.searchsorted(self.marks, distance - _SAME)), self.last - 1)
