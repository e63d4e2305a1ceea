"""The way that a vehicle follows: its task executor's leg, or a way back to that from wherever it is."""

import copy
import math
from dataclasses import dataclass

import numpy as np
import shapely

from codesign_ros.control.avoidance.detour import BLOCKING, Obstacles, detour
from codesign_ros.control.reference import LegReference
from codesign_ros.control.tracker import BEARING, SPEED, YAW
from codesign_ros.model.location import Point
from codesign_ros.model.path import Path
from codesign_ros.model.quantities import wrap_angle
from codesign_ros.vehicles.agility import COMFORTABLE
from codesign_ros.vehicles.course import Course
from codesign_ros.vehicles.dynamics import Array
from codesign_ros.vehicles.legs import LegModel

_JOINS = (40.0, 12.0, 4.0, 1.5)  # sizes ahead at which it tries to join the path again
_FURTHER_BACK = 0.18  # of a berth's radius; any more, and it might wait in the circle of the next berth
_ON_THE_PATH = 0.01  # sizes from the path, within which a vehicle needs no way back to it
_ALIGNED = math.radians(3)  # from the path's bearing, likewise


@dataclass(frozen=True)
class MotionGoal:
    """What the executor wants in this period."""

    leg: LegReference | None  # None if it is to stand
    reference: Array
    payload: float
    pinned: bool  # it must not step aside
    barred_berth: tuple[Point, float] | None  # the centre and radius of its goal, while it has no grant for that


@dataclass(frozen=True)
class Blockage:
    disc: int
    stop: float  # metres along the way at which to wait
    wanted: Array  # the part of the way that it would need


class Guide:
    """While it has a way of its own, it moves the executor's leg along with it, so that progress stays true."""

    def __init__(self, legs: LegModel, confined: bool) -> None:
        self._legs = legs
        self._size = legs.model.size
        self._confined = confined
        self.own: LegReference | None = None
        self.refuge: Array | None = None  # where it goes instead, to be out of the way
        self._leg: LegReference | None = None  # of the executor, for which `own` was made
        self._joins = 0.0  # metres along its own way, from which that is the executor's
        self.backing = False  # `own` is followed astern, whatever the executor wants
        self._held = False  # short of where the executor would let it go

    def is_for(self, goal: MotionGoal) -> bool:
        return self.own is None or self._leg is goal.leg

    def way(self, goal: MotionGoal) -> LegReference | None:
        return self.own or goal.leg

    def motion(self, goal: MotionGoal, rows: int) -> Array:
        if (way := self.way(goal)) is None:
            return np.tile(goal.reference[0], (rows, 1))
        if not self.backing:
            return way.preview(rows)
        motion = way.preview(rows).copy()
        motion[:, [YAW, BEARING]] -= math.pi
        motion[:, SPEED] *= -1
        return motion

    def back_up(self, goal: MotionGoal, pose: Array) -> None:
        """Go straight back from rest, which gives a vehicle with a turning radius the room to turn."""
        astern = float(pose[YAW]) + math.pi
        end = pose[:2] + self._legs.model.turning_radius * np.array([math.cos(astern), math.sin(astern)])
        self.own = LegReference(self._legs, Course(Path.through([pose[:2], end]), astern), goal.payload)
        self.own.stop_at(math.inf)
        self._leg = goal.leg
        self.backing = True

    def part(self, goal: MotionGoal) -> None:
        """Take a copy of the leg as the way, since the vehicle is about to leave it."""
        if self.own is None and goal.leg is not None:
            self.own = copy.copy(goal.leg)
            self._leg = goal.leg
            self._joins = 0.0

    def restart(self, goal: MotionGoal, pose: Array, obstacles: Obstacles, *, round_them: bool = False) -> None:
        """Make a new way from this pose. If none leads round the obstacles, it takes the direct one, and waits."""
        leg = goal.leg
        model = self._legs.model
        speed = float(pose[SPEED]) if pose[SPEED] > obstacles.agility.creeping else 0.0
        self._leg = leg
        self.backing = False
        if leg is None or self.refuge is not None:
            home = goal.reference[0]
            near = max(model.docking_distance, 0.5 * self._size * goal.pinned)  # docked, it stays as it is
            if self.refuge is None and not speed and math.dist(pose[:2], home[:2]) <= near:
                self.own = None
                return
            target, heading = (home[:2], float(home[YAW])) if self.refuge is None else (self.refuge, None)
            self._set_out(goal, pose, speed, obstacles, [Path.through(target)], heading)
            return
        path = leg.course.path
        along = self._nearest(leg, pose)
        bearing = float(path.bearings[path.segment_at(along)]) if path.length else pose[YAW]
        aligned = abs(wrap_angle(pose[YAW] - bearing)) < _ALIGNED or not speed
        on_it = math.dist(pose[:2], path.at(along)) < _ON_THE_PATH * self._size and aligned
        if self._confined or (on_it and not round_them):
            leg.resume(
                min(along, max(leg.limit, 0.0)), float(pose[SPEED]) if self._confined else speed, float(pose[YAW])
            )
            self.own = None
            return
        # One that cannot turn on the spot had better be back on the path before it docks.
        last = path.length - 2.5 * model.turning_radius * (path.length - along > 8 * model.turning_radius)
        joins = dict.fromkeys(min(along + ahead * self._size + 2 * model.turning_radius, last) for ahead in _JOINS)
        rests = [path.between(join, path.length) for join in joins]
        self._set_out(goal, pose, speed, obstacles, rests, leg.course.end_heading)

    def obey(self, goal: MotionGoal, stop: float = math.inf) -> None:
        """Take the executor's pace and limit, and go no further than `stop` metres along the way."""
        if stop < math.inf:
            self.part(goal)
        if (own := self.own) is None:
            return
        if goal.leg is not None and self.refuge is None:
            own.pace = goal.leg.pace
        self._held = stop < math.inf
        earliest = min(self._stopping_point(own, goal), max(own.limit, own.travelled))
        limit = max(min(self._allowed(own, goal), stop), earliest)
        if abs(limit - own.limit) > 0.01 * self._size or limit >= own.course.distance:
            own.stop_at(limit)

    def blockage(self, goal: MotionGoal, obstacles: Obstacles, seconds: float) -> Blockage | None:
        """The first standing obstacle that the vehicle would come too near within that time."""
        way = self.way(goal)
        discs = obstacles.discs
        if way is None or not len(discs):
            return None
        first = way.travelled
        last = min(self._allowed(way, goal), first + seconds * self._legs.model.max_speed)
        if last <= first or not (ahead := way.course.path.between(first, last)).length:
            return None
        now = np.hypot(*(discs[:, :2] - ahead.start).T)
        shut = _entries(ahead, discs[:, :2], np.minimum(BLOCKING * discs[:, 2], now) - 1e-4 * self._size)
        if shut[disc := int(shut.argmin())] == np.inf:
            return None
        stop = float(_entries(ahead, discs[disc, None, :2], COMFORTABLE * discs[disc, None, 2])[0])
        return Blockage(disc, first + stop, ahead.at(np.linspace(stop, shut[disc] + 3 * discs[disc, 2], 4)))

    def stand_off(self, goal: MotionGoal, room: float) -> float:
        """Where to wait for a berth, if it is about to: far enough back to leave that much room round the berth."""
        way = self.way(goal)
        leg = goal.leg
        if way is None or leg is None or self.refuge is not None or goal.pinned:
            return math.inf
        short = leg.course.distance - leg.limit
        if not 0 < short < room:
            return math.inf
        stop = self._allowed(way, goal) - min(room - short, _FURTHER_BACK * short)
        lead = way.speed * (self._legs.settle + 2 * self._legs.model.period) + 0.05 * self._size
        return stop if self._stopping_point(way, goal) + lead >= stop else math.inf

    def advance(self, goal: MotionGoal, pose: Array, *, on_it: bool) -> None:
        """End a period that began at this pose: move the way on, and the executor's leg with it."""
        own = self.own
        leg = goal.leg
        if own is None:
            return
        on_it &= self.refuge is None and not self.backing
        if leg is not None:
            along = leg.course.distance - own.course.distance + own.travelled if on_it else self._nearest(leg, pose)
            leg.resume(min(max(along, 0.0), max(leg.limit, 0.0)), max(float(pose[SPEED]), 0.0), float(pose[YAW]))
            # In the middle of a turn, the executor's leg would begin that turn again.
            steady = own.speed > 0 or own.stopped
            if (
                on_it
                and steady
                and not self._held
                and self._joins - 1e-9 <= own.travelled
                and along <= leg.limit + 1e-6
            ):
                self.own = None
        elif on_it and own.arrived:
            self.own = None
        own.advance()

    def _set_out(
        self,
        goal: MotionGoal,
        pose: Array,
        speed: float,
        obstacles: Obstacles,
        rests: list[Path],
        heading: float | None,
    ) -> None:
        """Make a way to the start of the first of the `rests` that can be reached, and along that."""
        pace = goal.leg.pace if goal.leg is not None and self.refuge is None else 1.0
        fast = min(speed / pace, self._legs.model.max_speed)
        stopping = self._legs.axes(goal.payload)[0].stopping_distance
        end = np.array(rests[0].end)
        # It cannot go round what covers its goal, only up to it.
        tries = [(rest, obstacles.only(~obstacles.covering(end))) for rest in rests]
        tries += [(rest, obstacles.only(np.zeros(len(obstacles.discs), dtype=bool))) for rest in rests]
        for rest, known in tries:
            lead_in = min(rest.length, 2 * self._size + self._legs.model.turning_radius)
            if known.covering(rest.at(0.0), COMFORTABLE).any() and lead_in < rest.length:
                continue
            if (points := detour(pose, fast, rest.at(0.0), rest.at(lead_in), known, stopping)) is not None:
                break
        else:  # the coast hides every point of the path
            rest = rests[-1]
            lead_in = 0.0
            points = np.array([pose[:2], rest.start])
        limits = [limit for limit in rest.speed_limits[:1] if limit]
        connection = Path.through(points, limits * (len(points) - 1))
        path = connection.then(rest.between(lead_in, rest.length))
        self.own = LegReference(self._legs, Course(path, float(pose[YAW]), heading), goal.payload)
        self._joins = min(connection.length + 2 * self._size, path.length)
        self.own.pace = pace
        self.own.stop_at(path.length)
        self.own.resume(0.0, speed, float(pose[YAW]))
        self.obey(goal)

    def _nearest(self, leg: LegReference, pose: Array) -> float:
        """Metres along the leg to the nearest point. It looks only near the last, since a path may cross itself."""
        reach = 3 * self._size + self._legs.model.max_speed * self._legs.model.period
        first = max(leg.travelled - reach, 0.0)
        part = leg.course.path.between(first, min(leg.travelled + reach, leg.course.distance))
        if not part.length:
            return first
        return first + float(shapely.line_locate_point(shapely.linestrings(part.array), shapely.points(pose[:2])))

    def _stopping_point(self, way: LegReference, goal: MotionGoal) -> float:
        return way.travelled + self._legs.axes(goal.payload)[0].stopping_distance(way.speed / way.pace)

    def _allowed(self, way: LegReference, goal: MotionGoal) -> float:
        """The executor's limit on this way: as far from the end, both along it and as the crow flies."""
        leg = goal.leg
        if leg is None or self.refuge is not None or leg.limit >= leg.course.distance:
            return way.course.distance
        limit = way.course.distance - leg.course.distance + leg.limit
        if way is leg or not self._joins:
            return limit
        end = np.array([leg.course.path.end])
        radius = np.array([math.dist(leg.course.path.at(max(leg.limit, 0.0)), end[0])])
        entry = float(_entries(way.course.path, end, radius)[0])
        return min(limit, entry) if entry < self._joins else limit


def _entries(path: Path, centres: Array, radii: Array) -> Array:
    """How far along the path it first is within each circle; infinite if never."""
    if not path.length:
        return np.full(len(radii), np.inf)
    lengths = np.diff(path.distances)[:, None]
    ahead = np.diff(path.array, axis=0) / lengths
    offsets = centres - path.array[:-1, None]
    along = (offsets * ahead[:, None]).sum(axis=2)
    half_chord = np.sqrt(np.maximum(np.maximum(radii, 0) ** 2 - (offsets**2).sum(axis=2) + along**2, 0.0))
    meets = (half_chord > 0) & (along - half_chord < lengths) & (along + half_chord > 0)
    entries = np.where(meets, path.distances[:-1, None] + np.maximum(along - half_chord, 0.0), np.inf)
    return np.asarray(entries.min(axis=0))
