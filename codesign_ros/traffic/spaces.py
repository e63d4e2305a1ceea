"""The two kinds of space. In the open, vehicles keep clear of each other themselves; confined space is reserved."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np
import shapely

from codesign_ros.model.location import Point
from codesign_ros.model.path import Path
from codesign_ros.traffic.mover import LATENCY_PERIODS, Mover
from codesign_ros.traffic.reservations import Reservations
from codesign_ros.traffic.sweep import Sweep
from codesign_ros.traffic.way import Way
from codesign_ros.vehicles.course import Course

_STUCK_FOR = 600.0  # what the order of passing assumes of a vehicle that has stopped by itself
_REFRESH_HEADWAYS = 1.25
_SHORT_OF_THE_END = 1e-3


@dataclass(frozen=True)
class Fork:
    """Where a new path can begin: after `behind`, which the vehicle is bound to follow first."""

    position: Point
    heading: float
    behind: Path | None = None

    @classmethod
    def on(cls, course: Course, distance: float) -> "Fork":
        behind = course.path.between(0.0, distance)
        return cls(behind.end, float(behind.bearings[-1]) if behind.length else course.start_heading, behind)


@dataclass(frozen=True)
class HeldGround:
    """Ground that a vehicle keeps others from, and the mutex groups that it holds there."""

    shape: shapely.Geometry
    groups: frozenset[str] = frozenset()


@dataclass(frozen=True)
class Trace:
    """The ground that a vehicle would yet cover on a course."""

    course: Course
    shapes: shapely.STRtree
    sweep: Sweep | None = None
    groups: Mapping[str, int] = field(default_factory=dict)  # the mutex groups that it enters, and at which shape

    def touched(self, grounds: Sequence[HeldGround]) -> list[int]:
        """The numbers of those that it touches, in the order in which it comes to them."""
        if not grounds:
            return []
        shapes = np.asarray([ground.shape for ground in grounds], dtype=object)
        numbers, pieces = self.shapes.query(shapes, predicate="intersects").tolist()
        meetings = list(zip(pieces, numbers))
        for group, piece in self.groups.items():
            meetings += [(piece, number) for number, ground in enumerate(grounds) if group in ground.groups]
        return list(dict.fromkeys(number for _, number in sorted(meetings)))


class Space(Protocol):
    def held_ground(self, mover: Mover) -> HeldGround | None:
        """Where it stands, or is going to, that others must go round."""

    def fork(self, mover: Mover) -> Fork: ...

    def trace(self, mover: Mover, course: Course, forked: bool) -> Trace: ...

    def commit(self, mover: Mover, trace: Trace, now: float) -> bool: ...

    def limit(self, mover: Mover) -> float:
        """How far along its route it may go."""

    def waiting(self, mover: Mover) -> float:
        """The seconds that it is expected to lose to others on its route."""


class OpenSpace:
    """Nobody is in anybody's way here, as far as the scheduler is concerned."""

    def held_ground(self, mover: Mover) -> HeldGround | None:
        return None

    def fork(self, mover: Mover) -> Fork:
        course = mover.route.course
        if mover.at_route_end:
            return Fork(course.path.end, course.end_heading)
        if mover.is_obstructed:
            return Fork(mover.position, mover.progress.heading)
        reach = mover.travelled + mover.reach(mover.progress.speed, LATENCY_PERIODS)
        return Fork.on(course, min(reach, course.distance, mover.barred_at))

    def trace(self, mover: Mover, course: Course, forked: bool) -> Trace:
        return Trace(course, shapely.STRtree([]))

    def commit(self, mover: Mover, trace: Trace, now: float) -> bool:
        return True

    def limit(self, mover: Mover) -> float:
        return min(mover.route.course.distance, mover.barred_at)

    def waiting(self, mover: Mover) -> float:
        return 0.0


class ConfinedSpace:
    def __init__(self, movers: Sequence[Mover]) -> None:
        headway = 2 * LATENCY_PERIODS * max(mover.model.period for mover in movers)
        self._reservations = Reservations((_way(m, _sweep(m, m.route.course)) for m in movers), headway)
        self._look_ahead = {mover.id: mover.reach(mover.model.max_speed, 2 * LATENCY_PERIODS) for mover in movers}
        self._interval = _REFRESH_HEADWAYS * headway
        self._next_refresh = 0.0

    def update(self, movers: Sequence[Mover], now: float) -> None:
        """After these have reported."""
        for mover in movers:
            self._release(mover)
        if now >= self._next_refresh:
            self._next_refresh = now + self._interval
            self._reservations.refresh(now)

    def held_ground(self, mover: Mover) -> HeldGround | None:
        way = self._reservations.ways[mover.id]
        sweep = way.sweep
        if way.delay:
            pieces = [*range(way.rear, way.front + 1), sweep.last]
            return HeldGround(shapely.union_all(sweep.pieces[pieces]), sweep.groups_on(pieces))
        return HeldGround(sweep.pieces[-1], sweep.groups_on([sweep.last]))

    def fork(self, mover: Mover) -> Fork:
        way = self._reservations.ways[mover.id]
        course = mover.route.course
        if way.is_standing:
            return Fork(course.path.end, course.end_heading)
        if mover.is_obstructed:
            return Fork(mover.position, mover.progress.heading)
        return Fork.on(course, float(way.sweep.marks[way.front]))

    def trace(self, mover: Mover, course: Course, forked: bool) -> Trace:
        way = self._reservations.ways[mover.id]
        sweep = _sweep(mover, course, float(way.sweep.marks[max(way.rear - 1, 0)]) if forked else 0.0)
        groups = {group: pieces[0] for group in sweep.groups if (pieces := sweep.entered(group))}
        return Trace(course, sweep.tree, sweep, groups)

    def ahead(self, mover: Mover) -> Trace:
        """The part of its route that it does not yet hold."""
        way = self._reservations.ways[mover.id]
        first = way.front + 1
        later = {group: [piece for piece in pieces if piece >= first] for group, pieces in way.sweep.groups.items()}
        groups = {group: pieces[0] - first for group, pieces in later.items() if pieces}
        return Trace(mover.route.course, shapely.STRtree(way.sweep.pieces[first:]), groups=groups)

    def commit(self, mover: Mover, trace: Trace, now: float) -> bool:
        assert trace.sweep is not None
        old = self._reservations.ways[mover.id]
        way = _way(mover, trace.sweep)
        if not old.is_standing and not mover.is_obstructed:
            way.rear, way.pace, way.delay, now = min(old.rear, 1), old.pace, old.delay, old.entries[old.rear]
            way.front = max(way.sweep.piece_at(float(old.sweep.marks[old.front])), way.rear)
        return self._reservations.replace(way, now)

    def limit(self, mover: Mover) -> float:
        way = self._reservations.ways[mover.id]
        ahead = self._room_to_stop(mover)
        marks = way.sweep.marks
        last = way.sweep.last
        # In long steps, since the vehicle plans its motion afresh for each.
        if way.front < last and marks[way.front] < mover.travelled + ahead and mover.barred_at == math.inf:
            wanted = (
                int(np.searchsorted(marks, mover.travelled + 2 * ahead + mover.model.footprint.length, side="right"))
                - 1
            )
            mover.waits_for = self._reservations.acquire(mover.id, max(wanted, way.front + 1))
        distance = mover.route.course.distance
        return distance if way.front == last else min(float(marks[way.front]), distance - _SHORT_OF_THE_END)

    def dawdles(self, mover: Mover) -> bool:
        return self._reservations.ways[mover.id].dawdles

    def waiting(self, mover: Mover) -> float:
        return self._reservations.ways[mover.id].waiting

    def _room_to_stop(self, mover: Mover) -> float:
        """At the highest speed that the way ahead allows. It holds no more, since held ground cannot be closed."""
        path = mover.route.course.path
        at_top_speed = self._look_ahead[mover.id]
        if not path.speed_limits:
            return at_top_speed
        first, last = path.segment_at(np.array([mover.travelled, mover.travelled + at_top_speed]))
        top = mover.model.max_speed
        speed = max(limit or top for limit in path.speed_limits[first : last + 1])
        return at_top_speed if speed >= top else mover.reach(speed, 2 * LATENCY_PERIODS)

    def _release(self, mover: Mover) -> None:
        """Free the ground that it has left, and note how it is getting on."""
        way = self._reservations.ways[mover.id]
        progress = mover.progress
        if way.is_standing:
            return
        if mover.at_route_end and way.front == way.sweep.last:
            self._reservations.release(mover.id, way.sweep.last)
            way.delay = 0.0
        elif progress.route == mover.route.number:
            piece = way.sweep.piece_at(progress.travelled + min(progress.along_track, 0.0))
            self._reservations.release(mover.id, piece - 1)
            way.delay = _STUCK_FOR if mover.stuck_for or mover.barred_at < math.inf else 0.0
            pace = progress.remaining / max(progress.eta - progress.time, progress.remaining, 1e-9)
            way.pace = max(pace, float(mover.legs.paces[-1]))


def _sweep(mover: Mover, course: Course, first: float = 0.0) -> Sweep:
    return Sweep(mover.model, course, first, mover.network.mutex_groups)


def _way(mover: Mover, sweep: Sweep) -> Way:
    (surge, yaw) = mover.legs.axes(0.0)
    top = mover.model.max_speed
    speeds = np.full(len(sweep.marks), top)
    path = sweep.path
    if path.speed_limits:
        limits = np.array(path.speed_limits)[path.segment_at(sweep.marks - 1e-6)]
        speeds = np.where(limits > 0, np.minimum(limits, top), top)
    turning = yaw.duration(sweep.turns) + (sweep.turns > 0) * surge.run_up
    return Way(mover.id, sweep, (np.diff(sweep.marks, prepend=sweep.marks[0]) / speeds + turning).tolist())
