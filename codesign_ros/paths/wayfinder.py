"""What finding ways in free space and along lanes have in common."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import shapely

from codesign_ros.model.access import Access
from codesign_ros.model.ground import lines, merged
from codesign_ros.model.location import Point
from codesign_ros.model.mutex_groups import MutexGroups
from codesign_ros.model.path import Array, Path
from codesign_ros.paths.graph import CRUISE, LENGTH, LOSS, Graph
from codesign_ros.paths.pace import Pace
from codesign_ros.paths.room import VEHICLE_MARGIN, Barrier, HullEnvelope, Mask, Room, lengths_of
from codesign_ros.vehicles.legs import LegModel


@dataclass(frozen=True)
class Journey:
    """A request for a path. With no heading, the vehicle faces whichever way suits."""

    start: Point
    heading: float | None
    goal: Point
    goal_heading: float | None = None
    avoid: Sequence[shapely.Geometry] = ()
    closed: frozenset[str] = frozenset()
    behind: Path | None = None  # how it came to the start, which may forbid a turn


class Wayfinder(ABC):
    """Finds paths and places to stand for one kind of vehicle on one map. It knows nothing of sites."""

    def __init__(self, access: Access, legs: LegModel) -> None:
        model = legs.model
        ground = access.ground
        self.access = access
        self.footprint = model.footprint
        self.mutex_groups = MutexGroups(ground.map, model.size, model.turning_radius)
        self.ground = ground
        self.pace = Pace(legs)
        self.size = model.size
        self.envelope = HullEnvelope(self.footprint, ground.margin(self.footprint.width))
        self.envelope_in_traffic = HullEnvelope(self.footprint, VEHICLE_MARGIN * self.footprint.width)
        self.room = Room(
            self.envelope, () if ground.untouchable.is_empty else (Barrier.of([ground.untouchable], self.envelope),)
        )
        if ground.untouchable is not ground.forbidden:
            self.room = self.room.among([Barrier(ground.kept_out, 1e-3, self.envelope.turn, 0.0, solid=False)])
        slow = [(zone.speed_for(self.pace.top), shape) for zone, shape in ground.zones if not zone.keep_out]
        speeds = sorted({speed for speed, _ in slow if speed < self.pace.top})
        self.slow_zones = [(speed, merged(shape for own, shape in slow if own == speed)) for speed in speeds]
        self._slow_tree = shapely.STRtree([shape for _, shape in self.slow_zones])
        self._slow_speeds = np.array([speed for speed, _ in self.slow_zones])

    @property
    def is_plain(self) -> bool:
        """Whether every path is a straight line."""
        return False

    @abstractmethod
    def find(self, journey: Journey) -> Path | None: ...

    @abstractmethod
    def graph(
        self, origins: Sequence[Point], goals: Sequence[Point], closed: frozenset[str] = frozenset()
    ) -> Graph: ...

    @abstractmethod
    def estimates(self, origins: Sequence[Point], goals: Sequence[Point], closed: frozenset[str]) -> Array:
        """The measures of the way from each origin to each goal, unloaded, without making the paths."""

    @abstractmethod
    def through_ways(self, sites: Sequence[Point]) -> Array:
        """Segments that parked vehicles should keep away from, besides lanes."""

    @abstractmethod
    def bays(self, site: Point, ways: shapely.STRtree, passing: float) -> Iterator[Point]:
        """Places to park, the best first. `passing` is the room that other vehicles need beside `ways`."""

    @abstractmethod
    def spots(self, near: Point) -> Iterator[Point]:
        """Places where the vehicle can stand and turn, nearest first."""

    def returnable(self, near: Point, places: Array) -> Mask:
        """Whether a vehicle from `near` could get to each place and back."""
        return np.ones(len(places), dtype=bool)

    def fits(self, place: Point) -> bool:
        return bool(self.room.can_stand(shapely.Point(place)))

    def facing(self, place: Point, site: Point) -> float:
        """The heading of a vehicle that is parked at the place for this site."""
        return math.atan2(site[1] - place[1], site[0] - place[0])

    def closed_shapes(self, closed: frozenset[str]) -> list[shapely.Geometry]:
        return [shape for zone, shape in self.ground.zones if zone.id in closed] if closed else []

    def first_closed(self, path: Path, closed: frozenset[str]) -> float | None:
        entries = []
        for shape in self.closed_shapes(closed) if path.length else ():
            if not shapely.intersects_xy(shape, *path.start):
                segments = lines(path.array[:-1], path.array[1:])
                for segment in np.flatnonzero(shapely.intersects(shape, segments))[:1]:
                    inside = shapely.get_coordinates(shapely.intersection(segments[segment], shape))
                    entries.append(path.distances[segment] + lengths_of(inside - path.array[segment]).min(initial=1e99))
        return float(min(entries)) if entries else None

    def standing(self, shapes: Sequence[shapely.Geometry]) -> list[Barrier]:
        """Barriers for the shapes of standing vehicles.

        They are solid only on a confined map. In the open, the controller moves off from a vehicle that is too near.
        """
        return [Barrier.of(shapes, self.envelope_in_traffic, solid=self.ground.map.is_confined)] if len(shapes) else []

    def zone_speeds(self, points: Array) -> Array:
        speeds = np.full(len(points), self.pace.top)
        if self.slow_zones:
            which, zones = self._slow_tree.query(shapely.points(points), predicate="intersects")
            np.minimum.at(speeds, which, self._slow_speeds[zones])
        return speeds

    def cruising_times(self, starts: Array, ends: Array) -> Array:
        """The seconds along each straight line, at the speed limits of the zones that it crosses."""
        starts, ends = np.broadcast_arrays(starts, ends)
        times = lengths_of(ends - starts) / self.pace.top
        for speed, shape in self.slow_zones:
            segments = lines(starts, ends)
            crossing = shapely.intersects(shape, segments)
            inside = shapely.length(shapely.intersection(segments[crossing], shape))
            times[crossing] += inside * (1 / speed - 1 / self.pace.top)
        return times

    def slowed(self, path: Path) -> Path:
        """The path with the speed limits of the zones that it crosses."""
        if not self.slow_zones or not path.length:
            return path
        segments = lines(path.array[:-1], path.array[1:])
        which, zones = self._slow_tree.query(segments, predicate="intersects")
        if not len(which):
            return path
        inside = shapely.intersection(segments[which], self._slow_tree.geometries[zones])
        points, owners = shapely.get_coordinates(inside, return_index=True)
        borders = path.distances[which[owners]] + lengths_of(points - path.array[which[owners]])
        borders = borders[np.abs(borders[:, None] - path.distances).min(axis=1) > 1e-6]
        # A very short segment beside a bend would read as a tight one. So the cut moves, and the lower limit holds.
        first, last = (path.distances[path.segment_at(borders) + side] for side in (0, 1))
        cuts = np.clip(borders, first + self.size / 2, last - self.size / 2)[last - first > self.size]
        marks, fine = (np.unique(np.r_[path.distances, np.round(more, 9)]) for more in (cuts, np.r_[cuts, borders]))
        middles = (fine[1:] + fine[:-1])[np.diff(fine) > 1e-6] / 2
        limits = np.full(len(marks) - 1, np.inf)
        if path.speed_limits:
            limits = np.array([limit or np.inf for limit in path.speed_limits])[path.segment_at(marks[:-1])]
        np.minimum.at(limits, np.searchsorted(marks, middles) - 1, self.zone_speeds(path.at(middles)))
        return Path.through(path.at(marks), np.where(limits < self.pace.top, limits, 0.0))

    def from_rest_to_rest(self, measures: Array) -> Array:
        moves = (measures[..., CRUISE] > 0) & np.isfinite(measures[..., CRUISE])
        mean_speed = measures[moves, LENGTH] / measures[moves, CRUISE]
        measures[moves, LOSS] += self.pace.slowing(np.clip(1.3 * mean_speed, 1e-9, self.pace.top), 0.0)
        return measures
