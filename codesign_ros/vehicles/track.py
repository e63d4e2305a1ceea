"""The quickest motion along a course: runs from rest to rest, with turns on the spot between them."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from codesign_ros.model.quantities import wrap_angle
from codesign_ros.vehicles.axis import Axis, Envelope, Move, SpeedCaps, SurgeAxis
from codesign_ros.vehicles.course import Course
from codesign_ros.vehicles.dynamics import Array, VehicleModel
from codesign_ros.vehicles.shunting import LEAST_SHUNT, ShuntingAxis

# The share of the greatest turn rate that a bend may take, which leaves time to swing into it and out.
_BEND_SHARE = 0.7
_CUT = 0.04  # widths by which a vehicle may cut a vertex
_EASING = 0.3  # of its braking, with which it comes down to a slower speed profile
_SAME = 1e-6  # m within which two distances along a path count as one


@dataclass(frozen=True)
class Track:
    """A motion against time, at full pace. Headings have no jumps of a full turn."""

    time: Array
    distance: Array
    speed: Array
    heading: Array
    # For a vehicle that shunts: three rows, of how far east and north of the path it is, and of its speed meanwhile.
    shunting: Array | None
    brakes: float  # when it begins to slow down for its last stop
    runs: tuple[Move, ...]
    turns: tuple[float, ...]

    @property
    def duration(self) -> float:
        return float(self.time[-1])

    def at(self, time: Array | float) -> list[Array]:
        """The distance, the speed and the heading at these times."""
        columns = (self.distance, self.speed, self.heading)
        return [np.asarray(np.interp(time, self.time, column)) for column in columns]

    def time_at(self, distance: float) -> float:
        """The time at which the vehicle passes this distance along the path."""
        return float(np.interp(distance, self.distance, self.time))


@dataclass(frozen=True)
class _Run:
    """A part of the path with no corner, with the heading at marked distances and speed caps between them."""

    marks: Array
    headings: Array
    caps: Array


def _columns(time: Array, *others: Array | float) -> Array:
    """Rows of time, distance, speed, heading and the three of shunting; those that are not given are zero."""
    table = np.zeros((7, len(time)))
    for row, values in enumerate((time, *others)):
        table[row] = values
    return table


class TrackPlanner:
    def __init__(self, model: VehicleModel, axes: tuple[SurgeAxis, Axis], course: Course) -> None:
        self._model = model
        (self._surge, self._yaw) = axes
        self.course = course
        ends = [0, *course.path.corners.tolist(), len(course.path.points) - 1] if course.distance else []
        self._runs = [self._run(first, last) for first, last in pairwise(ends)]

    def heading_at(self, distance: float) -> float:
        """The heading in which the path goes on from this distance."""
        run = next((run for run in self._runs if distance < run.marks[-1] - _SAME), None)
        return self.course.end_heading if run is None else float(np.interp(distance, run.marks, run.headings))

    def corner_before(self, distance: float) -> float:
        """The distance of the last corner before this one, or 0 if there is none."""
        return max((float(run.marks[0]) for run in self._runs if run.marks[0] < distance), default=0.0)

    def quickest_runs(self) -> Iterator[tuple[Array, Array, Move, bool]]:
        """For each run: distances, their headings, the quickest move, and whether a bend or a limit slows it."""
        for run in self._runs:
            if (length := run.marks[-1] - run.marks[0]) > _SAME:
                caps = self._caps(run, run.marks[0])
                yield run.marks, run.headings, self._surge.move(length, 0.0, caps), caps is not None

    def whole(self, envelope: Envelope | None = None) -> Track:
        return self.plan(0.0, 0.0, self.course.start_heading, self.course.distance, envelope)

    def plan(
        self, distance: float, speed: float, heading: float, limit: float, envelope: Envelope | None = None
    ) -> Track:
        """The quickest track from this state to rest at `limit` metres along the path.

        Only a standing vehicle turns first. With an `envelope` it keeps to those speeds, and turns at that pace.
        """
        parts = [_columns(np.zeros(1), distance, speed, heading)]
        runs = []
        turns = []
        brakes = 0.0
        pace = envelope.pace if envelope else 1.0

        def turn_to(wanted: float) -> None:
            now, here, _, facing = parts[-1][:4, -1]
            angle = wrap_angle(wanted - parts[-1][3, -1])
            if abs(angle) > (LEAST_SHUNT if self._model.turning_radius else _SAME):
                turn = self._yaw.move(abs(angle))
                headings = facing + math.copysign(1.0, angle) * turn.position
                yaw = self._yaw
                aside = [*yaw.offsets(turn, headings), pace * turn.speed] if isinstance(yaw, ShuntingAxis) else []
                parts.append(_columns(now + turn.time / pace, here, 0.0, headings, *aside))
                turns.append(abs(angle))

        for run in self._runs:
            first, last = max(distance, run.marks[0]), min(limit, run.marks[-1])
            if last <= first + _SAME:
                speed = 0.0 if abs(distance - run.marks[-1]) <= _SAME else speed  # it is at this corner
                continue
            wanted = float(np.interp(first, run.marks, run.headings))
            if speed == 0:
                turn_to(wanted)
            capped = self._caps(run, first)
            move = self._surge.move(last - first, speed, capped)
            now = parts[-1][0, -1]
            if envelope is not None:
                easing = _EASING * self._surge.top**2 / (2 * self._surge.stopping_distance(self._surge.top))
                move = envelope.applied(move, first, easing, self._model.period / 2)
            along = first + move.position
            laps = round((parts[-1][3, -1] - wanted) / math.tau)
            time = now + move.time
            speeds = move.speed
            if capped is None and len(run.marks) > 2:  # the move knows nothing of bends that do not slow it
                along = np.union1d(along, run.marks[(run.marks > first) & (run.marks < last)])
                time, speeds = (np.interp(along, first + move.position, column) for column in (time, speeds))
            parts.append(_columns(time, along, speeds, np.interp(along, run.marks, run.headings) + laps * math.tau))
            runs.append(move)
            speed = 0.0
            brakes = now + move.brakes
        now, here, _, facing = parts[-1][:4, -1]
        parts.append(_columns(np.array([now]), here, 0.0, facing))
        if limit >= self.course.distance and self.course.docking_heading is not None:
            turn_to(self.course.docking_heading)
        table = np.hstack(parts)
        shunting = table[4:] if turns and self._model.turning_radius else None
        return Track(table[0], table[1], table[2], table[3], shunting, brakes, tuple(runs), tuple(turns))

    def _caps(self, run: _Run, start: float) -> SpeedCaps | None:
        return SpeedCaps(run.marks - start, run.caps) if run.caps.min() < self._model.max_speed else None

    def _run(self, first: int, last: int) -> _Run:
        path = self.course.path
        model = self._model
        distances = path.distances[first : last + 1]
        bearings = path.bearings[first:last]
        lengths = np.diff(distances)
        angles = np.maximum(np.abs(np.diff(bearings)), 1e-9)
        # The turn at each vertex is spread over a short way on both sides of it.
        room = (
            np.maximum(4 * _CUT * model.footprint.width / angles, model.turning_radius * angles / 2)
            if model.size
            else np.inf
        )
        reach = np.minimum(0.499 * np.minimum(lengths[:-1], lengths[1:]), room)
        inner = (distances[1:-1, None] + reach[:, None] * [-1, 0, 1]).ravel()
        marks = np.concatenate([distances[:1], inner, distances[-1:]])
        headings = np.repeat(bearings, 3)[:-1]
        headings[2::3] = (bearings[:-1] + bearings[1:]) / 2
        limits = np.array(path.speed_limits[first:last] or [0.0] * len(lengths))
        caps = np.repeat(np.where(limits > 0, np.minimum(limits, model.max_speed), model.max_speed), 3)[1:-1]
        if model.size:
            bend = angles / (2 * reach)
            bending = np.minimum(np.sqrt(model.cornering / bend), _BEND_SHARE * self._yaw.top / bend)
            caps[1::3], caps[2::3] = np.minimum(caps[1::3], bending), np.minimum(caps[2::3], bending)
        return _Run(marks, headings, caps)
