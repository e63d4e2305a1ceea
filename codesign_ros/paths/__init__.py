"""Where one type of vehicle can go: on the open plane, among obstacles, or along lanes."""

from collections.abc import Callable, Iterator, Sequence
from functools import lru_cache

import shapely

from codesign_ros.model.access import Access
from codesign_ros.model.location import Point
from codesign_ros.model.path import Array, Path
from codesign_ros.paths.free_space import FreeSpace
from codesign_ros.paths.lanes import Lanes
from codesign_ros.paths.room import nearest_first
from codesign_ros.paths.wayfinder import Journey, Wayfinder
from codesign_ros.vehicles.legs import LegModel


@lru_cache(maxsize=32)
def wayfinder(access: Access, legs: LegModel) -> Wayfinder:
    return (Lanes if access.ground.map.lanes else FreeSpace)(access, legs)


@lru_cache(maxsize=16384)
def way_when_alone(
    finder: Wayfinder, start: Point, heading: float | None, goal: Point, docking: float | None, closed: frozenset[str]
) -> Path | None:
    return finder.find(Journey(start, heading, goal, docking, closed=closed))


class Network:
    def __init__(self, finder: Wayfinder, parking: Callable[[], Array]) -> None:
        self.finder = finder
        self.parking = parking
        self.confined = finder.ground.map.is_confined
        self.mutex_groups = finder.mutex_groups

    def path(
        self,
        start: Point,
        heading: float,
        goal: Point,
        goal_heading: float | None,
        *,
        avoid: Sequence[shapely.Geometry] = (),
        closed: frozenset[str] = frozenset(),
        behind: Path | None = None,
    ) -> Path | None:
        """The quickest way on which the hull clears `avoid`, or None.

        A vehicle may leave a lane or zone in `closed`, but not enter one.
        It does not complete a forbidden turn that it has begun on `behind`, the way by which it came to the start.
        """
        start = (float(start[0]), float(start[1]))
        goal = (float(goal[0]), float(goal[1]))
        behind = behind if self.finder.ground.map.turn_restrictions else None
        if behind is None and not len(avoid):
            return way_when_alone(self.finder, start, heading, goal, goal_heading, closed)
        return self.finder.find(Journey(start, heading, goal, goal_heading, avoid, closed, behind))

    def first_closed(self, path: Path, closed: frozenset[str]) -> float | None:
        """The distance along the path at which it enters a closed lane or zone, other than one that it starts in."""
        return self.finder.first_closed(path, closed) if closed else None

    def resting_places(self, near: Point, *, dedicated: bool) -> Iterator[Point]:
        """Places where the vehicle can stand and turn, nearest first.

        With `dedicated`, only those that are meant for parking; some of these overlap.
        """
        if not dedicated:
            yield from self.finder.spots(near)
            return
        places = self.parking()
        yield from nearest_first(places[self.finder.returnable(near, places)], near)
