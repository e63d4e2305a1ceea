"""A leg with the time at which each of its pieces is entered. It is how a plan stores a way."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from codesign_ros.model.path import Array
from codesign_ros.traffic.chassis import Chassis
from codesign_ros.traffic.kernel.arrays import DURATION, HEADING0, LEAD, MOVE, STAND, STARTING, STOPPING, TURN
from codesign_ros.traffic.pieces import Pieces
from codesign_ros.traffic.way import ENTRY, PACE, Way
from codesign_ros.vehicles.course import Course

_IN_HAND = 0.2  # seconds; ground is usually granted so much sooner than it was booked for, so a wait is shorter
_HOLD = 0.05  # seconds beyond the time that a piece takes, from which a vehicle counts as waiting at its end


@dataclass(frozen=True, eq=False)
class TimedLeg:
    stop: str  # empty for one that only makes way
    course: Course
    payload: float
    rows: Array  # time, distance, heading and pace; the last row is the arrival
    depart: float
    ready: float  # when the vehicle can go on
    halts: float = 0.0  # how many more times than the course asks it stops and starts; a slowing down is part of one

    @classmethod
    def of(cls, pieces: Pieces, times: Array, stop: str, payload: float, inertia: float, ready: float) -> Self:
        """The pieces go from the stand before the leg to the one at its end."""
        table = pieces.table
        kinds = pieces.kinds
        paces = times[1:, PACE]
        ramps = inertia * (table[:-1, STOPPING] + table[1:, STARTING]) * (kinds[:-1] != kinds[1:])
        needed = (table[:-1, DURATION] + ramps) / paces
        waits = np.diff(times[:, ENTRY]) - needed
        first = int(np.argmax(kinds != STAND)) if (kinds != STAND).any() else len(kinds) - 1
        distances = np.r_[0.0, np.cumsum(pieces.lengths)]

        rows = []
        for number in range(first, len(kinds)):
            time, pace = times[number, [ENTRY, PACE]].tolist()
            if not (kinds[number] == TURN == kinds[number - 1] and number > first):
                rows.append((time, distances[number], table[number, HEADING0], pace))
            is_held = number + 1 < len(kinds) and waits[number] > _HOLD
            if is_held and kinds[number] == MOVE and kinds[number + 1] != TURN:
                rows.append((time + needed[number], distances[number + 1], table[number + 1, HEADING0], pace))

        end = pieces.end_pose()[2]
        return cls(
            stop,
            Course(pieces.path(), float(table[0, HEADING0]), end if kinds[-2] == TURN else None),
            payload,
            np.array(rows),
            depart=float(rows[0][0] - inertia * table[first, STARTING] / rows[0][3]),
            ready=ready,
            halts=_halts(pieces, np.maximum(waits - _IN_HAND, 0.0) * paces, inertia),
        )

    @property
    def arrive(self) -> float:
        """When it comes to rest in its last pose. It may dock only later."""
        moves = np.flatnonzero(np.diff(self.rows[:, 1:3], axis=0).any(axis=1))
        return float(self.rows[moves[-1] + 1 if len(moves) else 0, 0])

    @property
    def pace(self) -> float:
        """The mean, by distance."""
        lengths = np.diff(self.rows[:, 1])
        return float(lengths.sum() / (lengths / self.rows[:-1, 3]).sum()) if lengths.any() else 1.0

    def added_to(self, way: Way, chassis: Chassis) -> Way:
        """The way, which ends where this leg begins, and then this leg."""
        times, distances, headings, paces = self.rows.T
        distances = np.clip(np.r_[distances, distances[-1]], 0.0, self.course.distance)
        pieces = chassis.along(self.course, self.payload, distances, np.r_[headings, headings[-1]])
        # A wait may have been planned as a turn there and back, whose ground does not reach as far ahead as a stand's.
        chassis.without_reach(pieces, np.flatnonzero(pieces.kinds[:-1] == STAND))
        claims = times - pieces.table[:, LEAD] * chassis.inertia(self.payload) / paces - chassis.latency
        own = np.column_stack([times, np.r_[times[:-1], self.ready], claims, paces])
        stops = [*way.stops, *[""] * (len(times) - 1), self.stop]
        joined = Way(Pieces.joined([way.pieces, pieces]), np.vstack([way.times, own]), stops, len(stops))
        joined.rear = way.rear
        joined.front = way.front
        return joined


def _halts(pieces: Pieces, waits: Array, inertia: float) -> float:
    """`waits` are the seconds lost after each piece, at full pace. Speeds are squared, as shares of cruising."""
    kinds = pieces.kinds
    moves = np.flatnonzero(kinds == MOVE)
    if len(moves) < 2:
        return 0.0
    table = pieces.table[moves]
    ramps = np.maximum(inertia * (table[:, STOPPING] + table[:, STARTING]), 1e-9)
    reaches = 2 * table[:, DURATION] / ramps
    turns = np.diff(np.cumsum(kinds == TURN)[moves]) > 0
    slowed = 1 - np.minimum(np.sqrt(waits[moves[:-1]] / ramps[:-1]), 1.0)
    return _speeding_up(slowed**2 * (np.diff(moves) == 1), reaches) - _speeding_up(np.where(turns, 0.0, 1.0), reaches)


def _speeding_up(limits: Array, reaches: Array) -> float:
    """All that a vehicle gains, with these `limits` between its moves, each of which `reaches` so much more or less.

    One that creeps along in a queue never gathers the speed that it would lose in a halt.
    """
    along = np.r_[0.0, np.cumsum(reaches)]
    limits = np.r_[0.0, limits, 0.0]
    forwards = np.minimum.accumulate(limits - along) + along
    backwards = np.minimum.accumulate((limits + along)[::-1])[::-1] - along
    speeds = np.minimum(forwards, backwards)
    peaks = np.minimum((speeds[:-1] + speeds[1:] + reaches) / 2, 1.0)
    return float((peaks - speeds[:-1]).sum())
