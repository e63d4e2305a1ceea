"""One type of vehicle as traffic sees it: the ground that it needs, and the pieces of its courses."""

import math
from functools import lru_cache
from itertools import pairwise

import numpy as np
import shapely

from codesign_ros.model.path import Array, Path
from codesign_ros.model.quantities import wrap_angle
from codesign_ros.paths.graph import Numbers
from codesign_ros.paths.room import VEHICLE_MARGIN, wrapped
from codesign_ros.paths.wayfinder import Wayfinder
from codesign_ros.traffic.kernel import arrays
from codesign_ros.traffic.kernel.arrays import MOVE, STAND, TURN
from codesign_ros.traffic.kernel.geometry import outline
from codesign_ros.traffic.pieces import LINE_POINTS, Pieces, Pose, straight_lines
from codesign_ros.vehicles.course import Course
from codesign_ros.vehicles.shunting import LEAST_SHUNT
from codesign_ros.vehicles.track import TrackPlanner

_LATENCY_PERIODS = 2  # from one vehicle's leaving ground until the next acts on its grant
_PIECE_SIZES = 0.6  # the length of a piece. Shorter ones let vehicles follow closer, and cost more to plan
_PIECE_SECONDS = 0.5  # at top speed, if that is longer
_TURNING_ROOM = 1.025  # radii; the polygon round a turn reaches a little further than its circle
_SAME = 1e-4  # metres within which two distances along a path count as one
_REST_COST = 4.0  # of leaving a vehicle where it is not meant to park, in seconds of delay


@lru_cache(maxsize=32)
def chassis_of(finder: Wayfinder) -> "Chassis":
    return Chassis(finder)


class Chassis:
    def __init__(self, finder: Wayfinder) -> None:
        self.finder = finder
        self.legs = legs = finder.pace.legs
        self.model = model = legs.model
        self.is_steered = bool(model.turning_radius)
        self.latency = _LATENCY_PERIODS * model.period
        self.piece_length = max(_PIECE_SIZES * model.size, _PIECE_SECONDS * model.max_speed)
        self.margin = VEHICLE_MARGIN * model.footprint.width  # all round the hull, for tracking error
        behind = model.footprint.length / 2 + self.margin
        side = model.footprint.width / 2 + self.margin
        # Ahead it keeps the room to turn, so that two vehicles which have met head on can both turn back.
        self._hull = np.array([behind, side, _TURNING_ROOM * math.hypot(behind, side)])
        self._surge, self._yaw = legs.axes(0.0)
        self._speeds, self._starting, self._stopping = self._ramps()
        gap = self._hull[0] + self._hull[2] + self.piece_length
        self.headway = float(gap / model.max_speed + self._stopping[-1] + self.latency)  # s, in a row at top speed
        self.pieces_of = lru_cache(maxsize=512)(self._pieces_of)
        self.stand = lru_cache(maxsize=1024)(self._stand)
        self.turn_round = lru_cache(maxsize=4096)(self._turn_round)

    def inertia(self, payload: float) -> float:
        """How much longer it takes to start and to stop with this load."""
        return self.legs.axes(payload)[0].run_up / self._surge.run_up if payload and self._surge.run_up else 1.0

    def moves(self, starts: Array, ends: Array, lines: Array, speeds: Array, limits: Array) -> Pieces:
        """Between poses, at these cruising speeds."""
        table = _table(MOVE, starts, ends)
        table[:, arrays.LENGTH] = np.hypot(*np.diff(lines, axis=1).T).sum(axis=0)
        table[:, arrays.SPEED_LIMIT] = limits
        table[:, arrays.DURATION] = table[:, arrays.LENGTH] / speeds
        self._add_ramps(table, speeds, speeds)
        return self._outlined(table, lines)

    def stands(self, poses: Array) -> Pieces:
        return self._outlined(_table(STAND, poses, poses), straight_lines(poses, poses))

    def turns(self, starts: Array, ends: Array) -> Pieces:
        """On ground that lets it face any way, so that several may follow each other as one turn."""
        table = _table(TURN, starts, ends)
        table[:, arrays.ALL_ROUND] = 1.0
        table[:, arrays.DURATION] = np.abs(wrapped(ends[:, 2] - starts[:, 2])) / self._yaw.top
        table[:, arrays.STOPPING] = self._yaw.run_up
        return self._outlined(table, straight_lines(starts, ends))

    def bare_stand(self, pose: Pose) -> Pieces:
        """Only the hull itself, in no mutex group: for a vehicle that is found nearer to another than it would go."""
        table = self.stand(pose).table
        lines = self.stand(pose).lines
        shapes = np.full((1, arrays.SHAPE_COLUMNS), -1.0)
        outline(table, lines, self._hull[[0, 1, 0]] - self.margin, shapes)
        return Pieces(table, shapes, lines)

    def without_reach(self, pieces: Pieces, which: Numbers) -> None:
        """Take the room to turn back off these stands."""
        shapes = pieces.shapes[which]
        outline(pieces.table[which], pieces.lines[which], self._hull[[0, 1, 0]], shapes)
        pieces.shapes[which] = shapes

    def along(self, course: Course, payload: float, distances: Array, headings: Array) -> Pieces:
        """A piece from each pose on the course to the next, timed by the leg model."""
        path = course.path
        poses = np.column_stack([path.at(distances), headings])
        lengths = np.diff(distances)
        angles = np.abs(wrapped(np.diff(headings)))
        kinds = np.where(lengths > 0, MOVE, np.where(angles > 1e-9, TURN, STAND))
        table = _table(kinds, poses[:-1], poses[1:])
        table[:, arrays.LENGTH] = lengths
        axes = self.legs.axes(payload)
        table[:, arrays.DURATION] = np.where(kinds == TURN, axes[1].duration(angles), 0.0)
        if not path.length:
            return self._outlined(table, straight_lines(poses[:-1], poses[1:]))

        track = TrackPlanner(self.model, axes, Course(path, course.bearing)).whole()
        driving = np.r_[0.0, np.cumsum(np.diff(track.time) * (np.diff(track.distance) > 0))]
        table[:, arrays.DURATION] += np.diff(np.interp(distances, track.distance, driving))
        speeds = np.interp(distances, track.distance, track.speed)
        self._add_ramps(table, speeds[:-1] * (kinds == MOVE), speeds[1:] * (kinds == MOVE))
        if path.speed_limits:
            middles = path.segment_at((distances[:-1] + distances[1:]) / 2)
            table[:, arrays.SPEED_LIMIT] = np.array(path.speed_limits)[middles]
        return self._outlined(table, _lines(path, distances))

    def _pieces_of(self, course: Course, payload: float) -> Pieces:
        """From its first turn to the stand at its end."""
        path = course.path
        poses = [(0.0, course.start_heading)]

        def turn_to(heading: float) -> None:
            distance, before = poses[-1]
            if abs(wrap_angle(heading - before)) > (LEAST_SHUNT if self.is_steered else 1e-6):
                poses.append((distance, heading))

        for first, last in pairwise([0, *path.corners.tolist(), len(path.points) - 1] if path.length else []):
            turn_to(float(path.bearings[first]))
            marks = self._marks(path, first, last)
            poses += zip(marks.tolist(), path.bearings[path.segment_at(marks - _SAME)].tolist())
            poses[-1] = (poses[-1][0], float(path.bearings[last - 1]))
        turn_to(course.end_heading)
        if len(poses) > 1:
            poses[-1] = (poses[-1][0], course.end_heading)
        distances, headings = np.array([*poses, (poses[-1][0], poses[-1][1])]).T
        return self.along(course, payload, distances, headings)

    def _marks(self, path: Path, first: int, last: int) -> Array:
        """Where the pieces between two corners end. None has two speed limits, or more bends than its line holds."""
        cuts = [first]
        for vertex in range(first + 1, last):
            changes = bool(path.speed_limits) and path.speed_limits[vertex] != path.speed_limits[vertex - 1]
            if changes or vertex - cuts[-1] == LINE_POINTS - 1:
                cuts.append(vertex)
        spans = pairwise(path.distances[[*cuts, last]].tolist())
        return np.concatenate([np.linspace(a, b, math.ceil((b - a) / self.piece_length) + 1)[1:] for a, b in spans])

    def _stand(self, pose: Pose) -> Pieces:
        return self.stands(np.array([pose]))

    def _turn_round(self, pose: Pose, heading: float) -> Pieces:
        return self.turns(np.array([pose]), np.array([(*pose[:2], heading)]))

    def _ramps(self) -> tuple[Array, Array, Array]:
        """Speeds, and the seconds that starting up to each, and stopping from it, add to cruising at it."""
        top = self._surge.top
        speeds = np.linspace(0.0, top, 25)
        braking = np.array([self._surge.stopping_distance(speed) for speed in speeds.tolist()])
        stopping = braking / np.maximum(speeds, 1e-9)
        both = np.array([float(self.finder.pace.slowing(speed, 0.0)) if speed else 0.0 for speed in speeds.tolist()])
        return speeds, np.maximum(both - stopping, 0.0), stopping

    def _add_ramps(self, table: Array, first: Array, last: Array) -> None:
        """For pieces that are entered and left at these speeds."""
        table[:, arrays.STARTING] = np.interp(first, self._speeds, self._starting)
        table[:, arrays.STOPPING] = np.interp(last, self._speeds, self._stopping)
        table[:, arrays.LEAD] = np.maximum(table[:, arrays.STARTING], np.interp(first, self._speeds, self._stopping))

    def _outlined(self, table: Array, lines: Array) -> Pieces:
        shapes = np.full((len(table), arrays.SHAPE_COLUMNS), -1.0)
        outline(table, lines, self._hull, shapes)
        if self.is_steered:
            table[:, arrays.REFUGE] = table[:, arrays.KIND] == STAND
        else:
            table[:, arrays.REFUGE] = self.finder.room.can_stand(shapely.points(lines[:, -1]))
        table[:, arrays.REST_COST] = _REST_COST
        if groups := self.finder.mutex_groups:
            names = groups.names
            # A line that goes nowhere is no valid geometry.
            stretches = shapely.linestrings(lines + np.linspace(0, 1e-9, LINE_POINTS)[:, None])
            for name, numbers in groups.along(stretches).items():
                columns = np.minimum((shapes[numbers, arrays.GROUPS :] >= 0).sum(axis=1), 2)
                shapes[numbers, arrays.GROUPS + columns] = names.index(name)
        return Pieces(table, shapes, lines)


def _table(kinds: int | Array, starts: Array, ends: Array) -> Array:
    table = np.zeros((len(starts), arrays.COLUMNS))
    table[:, arrays.X0 : arrays.HEADING0 + 1] = starts
    table[:, arrays.X1 : arrays.HEADING1 + 1] = ends
    table[:, arrays.KIND] = kinds
    return table


def _lines(path: Path, distances: Array) -> Array:
    """The path between each distance and the next."""
    first = np.searchsorted(path.distances, distances[:-1] + _SAME)
    vertices = np.minimum(first[:, None] + np.arange(LINE_POINTS - 2), len(path.points) - 1)
    inner = path.distances[vertices]
    ends = distances[1:, None]
    return path.at(np.hstack([distances[:-1, None], np.where(inner < ends - _SAME, inner, ends), ends]))
