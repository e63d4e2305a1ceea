"""Whether a path takes a forbidden turn, judged by the lanes that it is on before and after the junction.

Inside a junction a path cuts corners and swings out, so it is on no lane in particular there.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import shapely

from codesign_ros.model.access import Access
from codesign_ros.model.ground import lines
from codesign_ros.model.lane_graph import Numbers
from codesign_ros.model.location import Point
from codesign_ros.model.path import Array, Path

_ALIGNED = 0.87  # the cosine of 30 degrees; at a greater angle to a lane, a vehicle is not driving along it
_SHORTEST_STEP = 0.05  # metres between the samples of a path
_STEPS_PER_RADIUS = 8  # samples of a path within the radius of a junction
_LEAST_RADIUS = 0.1  # metres, of a junction of lanes with no width, for a vehicle with no size
_CORNER_CUT = 2.0  # in turning radii: how far inside a sharp corner a steered vehicle may pass


@dataclass(frozen=True)
class Offence:
    junction: Point
    onto: int  # the segment that it must not enter


@dataclass(frozen=True)
class _Turn:
    segments: tuple[int, ...]
    via: Array  # the points between them
    radius: float  # of the junction
    approach: list[int]
    departure: list[int]


class DrivenTurns:
    def __init__(self, access: Access, size: float, turning_radius: float) -> None:
        self._access = access
        self._swing = size / 2 + turning_radius / 4  # how far beside its lane a vehicle may be in a bend
        self._cut = _CORNER_CUT * turning_radius

    def first_offence(self, path: Path, after: float = 0.0) -> Offence | None:
        """The first forbidden turn that the path completes more than `after` metres from its start, if any."""
        if not self._access.forbidden_turns or not path.length:
            return None
        pieces = lines(path.array[:-1], path.array[1:])
        reach = 3 * max(turn.radius for turn in self._turns) + 3 * self._cut
        near_pieces, near_turns = self._junctions.query(pieces, "dwithin", reach)
        found = []
        for number in np.unique(near_turns).tolist():
            turn = self._turns[number]
            step = max(turn.radius / _STEPS_PER_RADIUS, _SHORTEST_STEP)
            spans = [path.distances[piece : piece + 2] for piece in np.sort(near_pieces[near_turns == number])]
            marks = np.concatenate([np.arange(begin + min(step, end - begin) / 2, end, step) for begin, end in spans])
            found += [(mark, number) for mark in self._completions(turn, path, marks, reach) if mark > after]
        if not found:
            return None
        turn = self._turns[min(found)[1]]
        x, y = turn.via[-1].tolist()
        return Offence((x, y), turn.segments[-1])

    def _completions(self, turn: _Turn, path: Path, marks: Array, reach: float) -> list[float]:
        """Those marks at which the path has just made this turn."""
        apart = np.linalg.norm(path.at(marks)[:, None] - turn.via, axis=2)
        if apart.min(axis=0).max() > turn.radius + self._cut:
            return []
        marks = marks[(apart.min(axis=1) > turn.radius) & (apart.min(axis=1) <= reach)]
        matched = self._matched(shapely.points(path.at(marks)), path.bearings[path.segment_at(marks)], turn.radius)
        telling = (matched >= 0) & ~np.isin(matched, turn.segments[1:-1])
        marks = marks[telling]
        matched = matched[telling]
        completions = []
        for last in np.flatnonzero(np.isin(matched[:-1], turn.approach) & np.isin(matched[1:], turn.departure)):
            between = shapely.linestrings(path.between(marks[last], marks[last + 1]).array)
            if shapely.dwithin(between, shapely.points(turn.via), turn.radius + self._cut).all():
                completions.append(float(marks[last + 1]))
        return completions

    def _matched(self, spots: np.ndarray, bearings: Array, reach: float) -> Numbers:
        """For each spot, the nearest segment that leads its way; or -1."""
        segments = self._access.segments
        which, near = segments.tree.query(spots, "dwithin", reach)
        east, north = (segments.ends[near] - segments.starts[near]).T
        agreement = np.cos(np.arctan2(north, east) - bearings[which])
        plausible = (agreement > _ALIGNED) & ~self._access.barred[near]
        which = which[plausible]
        near = near[plausible]
        agreement = agreement[plausible]
        misfit = shapely.distance(spots[which], segments.tree.geometries[near]) + reach * np.arccos(agreement)
        order = np.lexsort((misfit, which))
        found, best = np.unique(which[order], return_index=True)
        matched = np.full(len(spots), -1)
        matched[found] = near[order][best]
        return matched

    @cached_property
    def _turns(self) -> list[_Turn]:
        segments = self._access.segments
        lanes = self._access.ground.map.lanes
        turns = []
        for sequence in self._access.forbidden_turns:
            width = max(lanes[segments.lanes[segment]].width or 0.0 for segment in sequence)
            radius = max(width / 2 + self._swing, _LEAST_RADIUS)
            length = 3 * (radius + self._cut)
            approach = self._arm(sequence[0], segments.heads, segments.tails, length)
            departure = self._arm(sequence[-1], segments.tails, segments.heads, length)
            turns.append(_Turn(sequence, segments.ends[list(sequence[:-1])], radius, approach, departure))
        return turns

    def _arm(self, segment: int, near_ends: Numbers, far_ends: Numbers, length: float) -> list[int]:
        """The segment, and those that continue it away from the junction, until there is a choice of roads."""
        segments = self._access.segments
        permitted = ~self._access.barred
        arm = [segment]
        while (length := length - float(shapely.length(segments.tree.geometries[segment]))) > 0:
            point = far_ends[segment]
            behind = near_ends[segment]
            rivals = np.flatnonzero(permitted & (far_ends == point) & (near_ends != behind))
            onward = np.flatnonzero(permitted & (near_ends == point) & (far_ends != behind))
            if len(onward) != 1 or (rivals != segments.twins[onward[0]]).any():
                break
            segment = int(onward[0])
            arm.append(segment)
        return arm

    @cached_property
    def _junctions(self) -> shapely.STRtree:
        return shapely.STRtree([shapely.MultiPoint(turn.via) for turn in self._turns])
