"""The pieces that one vehicle may use besides the roadmap's: its present way, direct courses, and ways on and off."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import shapely

from codesign_ros.model.location import Point
from codesign_ros.model.path import Path
from codesign_ros.paths import Network
from codesign_ros.paths.room import wrapped
from codesign_ros.traffic.atlas import Atlas
from codesign_ros.traffic.chassis import Chassis, chassis_of
from codesign_ros.traffic.kernel.arrays import HEADING0, MOVE, QUICKEST, REFUGE, STAND, Numbers
from codesign_ros.traffic.mover import ground_round
from codesign_ros.traffic.pieces import Pose
from codesign_ros.traffic.roadmap import Roadmap
from codesign_ros.traffic.way import Errands, Goal, Way
from codesign_ros.vehicles.course import Course

_LONGER = 1.5  # seconds by which the roadmap's way may be slower, before the direct course is offered too
_ACCESS_POINTS = 3  # of the roadmap, to which a place that is not on it is joined
_MOST_HEADINGS = 3  # with which a steered vehicle may arrive at one stop
_PULLING_AWAY = tuple(map(math.radians, (0, 20, -20, 45, -45, 90, -90)))  # turns before a way clear of a neighbour
_CLEAR = 1.5  # vehicle sizes, the length of such a way
_SAME_PLACE = 2e-3  # metres


@dataclass(frozen=True)
class Terrain:
    """What one vehicle plans on."""

    network: Network
    roadmap: Roadmap | None
    closed: frozenset[str]

    @property
    def chassis(self) -> Chassis:
        return chassis_of(self.network.finder)


class WayOptions:
    """`steps` numbers the way's pieces: from 0 up for the roadmaps', and from -1 down for those in `parts`."""

    def __init__(self, terrain: Terrain, atlas: Atlas, way: Way, errands: Errands, behind: Path | None) -> None:
        self._terrain = terrain
        self._chassis = terrain.chassis
        self._atlas = atlas
        self._roadmap = None if errands.obstructions else terrain.roadmap
        self._avoid = ground_round(errands.obstructions, self._chassis.model.size)
        self._way = way
        self._is_restricted = bool(terrain.network.finder.access.forbidden_turns)
        self._behind = behind if behind and behind.length else None
        self.uses_roadmap = self._roadmap is not None
        self.rows = [self._row_to(goal.position) for goal in errands.goals]
        self.steps: Numbers = np.full(len(way), -1, np.int32)
        if terrain.roadmap is not None:
            self.steps[way.front + 1 :] = atlas.find(terrain.roadmap, way.pieces[way.front + 1 :])
        is_own = self.steps < 0
        self.steps[is_own] = -1 - np.arange(is_own.sum())
        self.parts = [way.pieces[is_own]]
        self._courses: set[Course] = set()
        self._arrivals: dict[str, list[Pose]] = {}  # by stop: how the vehicle's own pieces end there
        if errands.is_halted:
            return

        fork = way.pieces.end_pose(way.front)
        if way.pieces.kinds[way.front] == MOVE:
            self.parts.append(self._chassis.stand(fork))
        served = sum(map(bool, way.stops[: way.front + 1]))
        self._goals = errands.goals[served:]
        self._payload = self._goals[0].payload if self._goals else 0.0
        for number, stop in enumerate(way.stops):
            if stop and number > way.front:
                self._arrivals[stop] = [way.pieces.end_pose(number)]
        if way.pieces.kinds[way.front] == STAND or way.firm == way.front + 1:
            self._join_roadmap(fork)
        if self._goals:
            self._lead_from(fork, self._goals[0])
        self._add_later_legs()

    def add_ways_aside(self, places: Sequence[Point], goal: Goal | None) -> None:
        """From where its booked way ends to each of these places, and on from there to its goal."""
        pose = self._way.pieces.end_pose(self._way.firm - 1)
        behind = self._way_to_its_end() if self._is_restricted else None
        self.parts.append(self._chassis.stand(pose))
        self._join_roadmap(pose)
        for place in places:
            if (aside := self._course(pose, place, None, behind=behind)) is not None:
                self._add(aside)
                driven = behind.then(aside.path) if behind else None
                if goal is not None:
                    there = (*place, aside.end_heading)
                    self._add_leg(self._course(there, goal.position, _docking(goal), behind=driven), goal)
        self._add_later_legs()

    def add_ways_clear(self, goal: Goal | None) -> None:
        """For one that stands too close to another to turn round. On lanes, the roadmap has all ways that there are."""
        if self._chassis.is_steered or self._terrain.network.finder.ground.map.lanes:
            return
        x, y, heading = pose = self._way.pieces.end_pose(self._way.firm - 1)
        length = _CLEAR * self._chassis.model.size
        for bearing in (heading + turn for turn in _PULLING_AWAY):
            place = (x + length * math.cos(bearing), y + length * math.sin(bearing))
            course = self._course(pose, place, None) if self._can_turn((*place, bearing)) else None
            if course is None or len(course.path.points) > 2:
                continue
            self._add(course)
            there = (*place, course.end_heading)
            self._join_roadmap(there)
            if goal is not None:
                self._add_leg(self._course(there, goal.position, _docking(goal)), goal)
        self._add_later_legs()

    def add_detour(self, goal: Goal, avoid: Sequence[shapely.Geometry]) -> None:
        """From the end of the ground that it holds."""
        fork = self._way.pieces.end_pose(self._way.front)
        self._add_leg(self._course(fork, goal.position, _docking(goal), avoid, self._behind), goal)
        self._add_later_legs()

    def _way_to_its_end(self) -> Path:
        """From its last stop before the end of its booked way."""
        way = self._way
        stops = [number for number in range(way.front, way.firm) if way.stops[number]]
        if stops or self._behind is None:
            return way.pieces[max(stops, default=way.front) : way.firm].path()
        return way.pieces[way.front + 1 : way.firm].path(self._behind) if way.firm > way.front + 1 else self._behind

    def _lead_from(self, fork: Pose, goal: Goal) -> None:
        """Its present way may lead there already, or the roadmap may. Only otherwise is a path sought."""
        course = goal.course
        begins_here = math.dist(fork[:2], course.path.start) < _SAME_PLACE
        if begins_here and not (self._avoid or self._behind) and self._is_open(course):
            if not self._roadmap_will_do(goal) or not self._stands(fork[:2]):
                self._add_planned_leg(fork, goal)
            self._turn_onto_roadmap(fork)
        elif goal.stop not in self._arrivals:
            is_on_lanes = self._roadmap is not None and not self._roadmap.is_lattice
            if not (is_on_lanes and self._stands(goal.position) and self._roadmap_time(fork[:2], goal) < math.inf):
                self._add_leg(self._course(fork, goal.position, _docking(goal), behind=self._behind), goal)
            self._turn_onto_roadmap(fork)
        self._join_goal(goal)

    def _add_later_legs(self) -> None:
        for before, goal in zip(self._goals, self._goals[1:]):
            arrivals = self._arrivals.get(before.stop, [])[:_MOST_HEADINGS]
            if not self._roadmap_will_do(goal):
                start = (*goal.course.path.start, goal.course.start_heading)
                for pose in arrivals or [start]:
                    self._add_planned_leg(pose, goal)
            for pose in arrivals:
                self._join_roadmap(pose)
            self._join_goal(goal)
        for pose in self._arrivals.get(self._goals[-1].stop, []) if self._goals else ():
            self._join_roadmap(pose)

    def _add_planned_leg(self, pose: Pose, goal: Goal) -> None:
        """The plan's course, which begins at this place, but perhaps with another heading."""
        course = goal.course
        fits = math.dist(pose[:2], course.path.start) < _SAME_PLACE and self._is_open(course)
        is_askew = abs(float(wrapped(np.array(pose[2] - course.start_heading)))) > 1e-6
        if fits and not (is_askew and (self._chassis.is_steered or not self._can_turn(pose))):
            self._add_leg(Course(course.path, pose[2], course.docking_heading), goal)
            if course.distance:
                for heading in self._nearest_headings((*pose[:2], course.bearing)):
                    self.parts.append(self._chassis.turn_round((*pose[:2], heading), course.bearing))
        else:
            self._add_leg(self._course(pose, goal.position, _docking(goal)), goal)

    def _add_leg(self, course: Course | None, goal: Goal) -> None:
        if course is not None and self._add(course, goal.payload):
            arrivals = self._arrivals.setdefault(goal.stop, [])
            if all(abs(pose[2] - course.end_heading) > 1e-9 for pose in arrivals):
                arrivals.append((*goal.position, course.end_heading))

    def _add(self, course: Course, payload: float | None = None) -> bool:
        if course in self._courses:
            return False
        self._courses.add(course)
        self.parts.append(self._chassis.pieces_of(course, self._payload if payload is None else payload))
        return True

    def _join_roadmap(self, pose: Pose) -> None:
        """Ways from a pose at rest onto the roadmap."""
        if self._roadmap is None:
            return
        self._turn_onto_roadmap(pose)
        if self._stands(pose[:2]):
            return
        for place in self._roadmap.nearest(pose[:2], _ACCESS_POINTS):
            if (course := self._course(pose, place, None)) is not None and self._add(course):
                self._turn_onto_roadmap((*place, course.end_heading))

    def _join_goal(self, goal: Goal) -> None:
        """Ways from the roadmap to a goal that is not on it."""
        if self._roadmap is None or self._stands(goal.position):
            return
        for place in self._roadmap.nearest(goal.position, _ACCESS_POINTS):
            bearing = math.atan2(goal.position[1] - place[1], goal.position[0] - place[0])
            heading = self._nearest_headings((*place, bearing), or_own=True)[0]
            self._add_leg(self._course((*place, heading), goal.position, _docking(goal)), goal)

    def _turn_onto_roadmap(self, pose: Pose) -> None:
        for heading in self._nearest_headings(pose) if self._can_turn(pose) else ():
            self.parts.append(self._chassis.turn_round(pose, heading))

    def _nearest_headings(self, pose: Pose, *, or_own: bool = False) -> list[float]:
        """The roadmap's two at this place that are next to the pose's; none if it has the pose's own."""
        stands = self._stands(pose[:2])
        headings = self._atlas.pieces.table[stands.start : stands.stop, HEADING0]
        off = np.abs(wrapped(headings - pose[2]))
        if not len(off) or (off.min() < 1e-6 and not or_own):
            return []
        return list(headings[np.argsort(off, kind="stable")[:2]].tolist())

    def _can_turn(self, pose: Pose) -> bool:
        return bool(self._chassis.stand(pose).table[0, REFUGE])

    def _stands(self, place: Point) -> range:
        return self._atlas.stands_at(self._roadmap, place) if self._roadmap else range(0)

    def _row_to(self, place: Point) -> tuple[int, range]:
        """The row of the times to go there, or to the roadmap's nearest place; and the stands at the place itself."""
        if self._roadmap is None:
            return -1, range(0)
        stands = self._stands(place)
        return self._atlas.row_to(stands or self._stands(self._roadmap.nearest(place, 1)[0])), stands

    def _roadmap_time(self, place: Point, goal: Goal) -> float:
        stands = self._stands(place)
        row = self._row_to(goal.position)[0]
        return float(self._atlas.to_go[row, stands.start : stands.stop, QUICKEST].max()) if stands else math.inf

    def _roadmap_will_do(self, goal: Goal) -> bool:
        if self._roadmap is None or self._roadmap.is_lattice or not self._stands(goal.position):
            return False
        turning = float(self._chassis.finder.pace.turn(np.array(math.pi)))
        return self._roadmap_time(goal.course.path.start, goal) <= goal.duration + turning + _LONGER

    def _is_open(self, course: Course) -> bool:
        return self._terrain.network.first_closed(course.path, self._terrain.closed) is None

    def _course(
        self,
        pose: Pose,
        place: Point,
        docking: float | None,
        avoid: Sequence[shapely.Geometry] = (),
        behind: Path | None = None,
    ) -> Course | None:
        """Obstructions may have gone by now, so a way through them is better than none."""
        for shapes in ([*avoid, *self._avoid], avoid)[not self._avoid :]:
            path = self._terrain.network.path(
                pose[:2], pose[2], place, docking, avoid=shapes, closed=self._terrain.closed, behind=behind
            )
            if path is not None:
                return Course(path, pose[2], docking)
        return None


def _docking(goal: Goal) -> float | None:
    return goal.course.docking_heading
