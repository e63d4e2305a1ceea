"""One vehicle as the traffic engine sees it."""

import math
from dataclasses import dataclass
from functools import cached_property

import shapely

from codesign_ros.messages.types import OBSTRUCTION, Phase, Progress
from codesign_ros.model.location import Point
from codesign_ros.model.path import Path
from codesign_ros.model.quantities import wrap_angle
from codesign_ros.paths import Network
from codesign_ros.vehicles.course import Course
from codesign_ros.vehicles.dynamics import VehicleModel
from codesign_ros.vehicles.legs import LegModel

# From deciding to acting: a schedule goes out, and the progress that it answers is a period old.
LATENCY_PERIODS = 4
# A vehicle that should be moving is stuck if it has not gone this far, in sizes, or turned this much, for a while.
_STUCK_DISTANCE = 0.1
_STUCK_ANGLE = math.radians(10)
_STUCK_PERIODS = 12
_BRAKING_RESERVE = 1.3  # on the model's stopping distance
_OBSTRUCTION_AHEAD = 1.75  # sizes; this leaves the vehicle room to turn
_OBSTRUCTIONS_KEPT = 7  # besides the newest
_SAME_PLACE = 3e-3  # metres; lanes are rounded to millimetres
SHORT_OF_THE_END = 1e-3  # metres; a limit so far from its end keeps a vehicle from docking


class RouteNumbers:
    """Each route of a run has a number of its own, by which a vehicle says which one it follows."""

    def __init__(self) -> None:
        self._last = 0

    def take(self) -> int:
        self._last += 1
        return self._last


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
class RouteGoal:
    position: Point
    heading: float | None = None
    stop: str = ""  # that is made there; empty for a place to wait

    def leads_to(self, stop: str, position: Point) -> bool:
        return self.stop == stop and math.dist(self.position, position) <= _SAME_PLACE


@dataclass(frozen=True)
class TrafficRoute:
    number: int
    course: Course
    goal: RouteGoal

    @classmethod
    def standing(cls, number: int, position: Point, heading: float) -> "TrafficRoute":
        return cls(number, Course(Path.through(position), heading), RouteGoal(position))


@dataclass(eq=False)
class Mover:
    id: str
    legs: LegModel
    network: Network
    route: TrafficRoute
    progress: Progress
    travelled: float = 0.0
    at_route_end: bool = True
    limit: float = 0.0  # metres along its route that it may go
    barred_at: float = math.inf  # its route leads on into a closed lane
    pace: float = 1.0  # on reserved ground, where traffic sets it
    may_hurry: bool = True  # when it is behind its times there
    lag: float = 0.0  # the seconds by which it is
    next_grant: float = 0.0  # the time before which it gets no more ground, since it would be early
    payload: float = 0.0
    has_news: bool = False  # its waypoints have to be worked out again
    left_for: str = ""  # the stop that it is due to be on its way to
    stuck_for: float = 0.0
    waits_for: str | None = None
    next_try: float = 0.0
    obstructions: tuple[Point, ...] = ()  # that it has met on the way to its next stop
    is_paused: bool = False
    is_laid_up: bool = False  # withdrawn, with no stop left; somebody may be working on it once it has parked
    _anchor: Progress | None = None  # when it was last seen to move

    @property
    def model(self) -> VehicleModel:
        return self.legs.model

    @property
    def position(self) -> Point:
        return (self.progress.x, self.progress.y)

    @property
    def is_obstructed(self) -> bool:
        """It stands before something that is on no map, so it is not bound to go on."""
        on_route = self.progress.route == self.route.number and not self.at_route_end
        return on_route and self.progress.waits_for == OBSTRUCTION

    @property
    def must_stand(self) -> bool:
        """Whether it may not even make way."""
        return self.is_paused or (self.is_laid_up and self.at_route_end)

    @property
    def driven(self) -> Path | None:
        """How a vehicle that has halted came to where it stands."""
        path = self.route.course.path
        if not path.length:
            return None
        return path if self.at_route_end else path.between(0.0, self.travelled)

    @property
    def obstructed_ground(self) -> list[shapely.Geometry]:
        return ground_round(self.obstructions, self.model.size)

    @cached_property
    def patience(self) -> float:
        return _STUCK_PERIODS * self.model.period + self.legs.axes(0.0)[0].run_up

    def reach(self, speed: float, periods: int, payload: float = 0.0) -> float:
        """How far it gets, at worst, if it is told to stop that many periods from now."""
        braking = _BRAKING_RESERVE * self.legs.axes(payload)[0].stopping_distance(speed)
        return braking + periods * self.model.period * speed

    def follow(self, route: TrafficRoute, travelled: float = 0.0) -> None:
        self.route = route
        self.travelled = travelled
        self.barred_at = math.inf
        self.has_news = True
        self.at_route_end = not (route.course.distance or route.goal.stop)

    def leave_for(self, stop: str) -> None:
        """It is due to be on its way there, so it is to be attended to at once."""
        self.left_for = stop
        self.next_try = 0.0
        self.has_news = True

    def note_obstruction(self) -> None:
        """Only that something is close ahead is known."""
        path = self.route.course.path
        along = self.travelled + min(self.progress.along_track, 0.0) + _OBSTRUCTION_AHEAD * self.model.size
        x, y = path.at(min(along, path.length)).tolist()
        self.obstructions = (*self.obstructions[-_OBSTRUCTIONS_KEPT:], (x, y))

    def forget_standstill(self) -> None:
        self._anchor = None
        self.stuck_for = 0.0

    def observe(self, progress: Progress) -> None:
        self.progress = progress
        anchor = self._anchor
        if progress.route == self.route.number:
            self.travelled = progress.travelled
            if progress.phase != Phase.MOVING and self.travelled >= self.route.course.distance - 1e-6:
                self.at_route_end = progress.phase != Phase.STOPPED and self.limit >= self.route.course.distance
        if (
            anchor is None
            or progress.phase not in (Phase.MOVING, Phase.STOPPED)
            or math.dist((anchor.x, anchor.y), self.position) > _STUCK_DISTANCE * self.model.size
            or abs(wrap_angle(anchor.heading - progress.heading)) > _STUCK_ANGLE
        ):
            anchor = self._anchor = progress
        still = progress.time - anchor.time
        self.stuck_for = still if still > self.patience else 0.0


def ground_round(obstructions: tuple[Point, ...], size: float) -> list[shapely.Geometry]:
    return [shapely.Point(place).buffer(size / 2, quad_segs=3) for place in obstructions]
