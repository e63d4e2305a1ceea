"""Whether a path keeps to the map, judged from the map alone and not by how our own paths are found."""

import math
from functools import cache, cached_property, partial

import numpy as np
import shapely
from numpy.typing import NDArray

from codesign_ros.model.access import Access
from codesign_ros.model.driven_turns import DrivenTurns
from codesign_ros.model.ground import lines
from codesign_ros.model.location import Point
from codesign_ros.model.path import Array, Path
from codesign_ros.vehicles.course import Course
from codesign_ros.vehicles.dynamics import VehicleModel
from codesign_ros.vehicles.legs import LegModel
from codesign_ros.vehicles.track import TrackPlanner

_ROUNDING = 0.02  # metres, and the share of a time
_MOST_SAMPLES = 4000  # along one path, which bounds the time of checking it
_TURNING = 3  # turning radii that a steered vehicle may go against a lane, to turn or to join one
_MANOEUVRE = 16  # turning radii that it may go off the lanes for that


def _at(point: Array | Point) -> str:
    return f"({point[0]:.6g}, {point[1]:.6g})"


class MapRules:
    def __init__(self, access: Access) -> None:
        self._access = access
        self._ground = access.ground
        self._lanes = access.lanes
        self._driven_turns = cache(partial(DrivenTurns, access))

    def fault(self, model: VehicleModel, path: Path) -> str | None:
        if not path.length:
            return None
        ground = self._ground
        segments = lines(path.array[:-1], path.array[1:])
        for shape, what in ((ground.solid, "a wall or land"), (ground.forbidden, "a keep-out zone")):
            if shape.is_empty:
                continue
            through = shapely.intersects(shape, segments) & ~shapely.touches(shape, segments)
            if through.any():
                inside = shapely.get_coordinates(shapely.intersection(segments[through.argmax()], shape))
                return f"has a path that goes through {what} at {_at(inside[0])}"
            reach = (
                (1 - _ROUNDING) * model.footprint.width / 2 if shape is ground.solid or not ground.map.lanes else 0.0
            )
            if reach and (near := shapely.dwithin(shape, segments, reach)).any():
                nearest = shapely.get_coordinates(shapely.shortest_line(segments[near.argmax()], shape))
                return f"has a path on which its hull touches {what} at {_at(nearest[1])}"
        if not ground.map.lanes:
            return None
        barred = self._access.barred_ground(model.footprint.width)
        if (on_barred := shapely.intersects(barred, segments)).any():
            inside = shapely.get_coordinates(shapely.intersection(segments[on_barred.argmax()], barred))
            return f"has a path that uses a lane which is closed to such a vehicle at {_at(inside[0])}"
        if not self._lanes:
            return "has a path, but every lane is closed to such a vehicle"
        if offence := self._driven_turns(model.size, model.turning_radius).first_offence(path):
            return f"has a path that takes a forbidden turn at {_at(offence.junction)}"
        return self._strays(model, path)

    def least_time(self, legs: LegModel, path: Path, payload: float) -> float:
        if not path.length:
            return 0.0
        model = legs.model
        bends = TrackPlanner(model, legs.axes(payload), Course(path, float(path.bearings[0]))).whole().duration
        marks, step = _samples(model, path)
        points = path.at(marks)
        speeds = np.full(len(marks), model.max_speed)
        if self._lanes:  # the highest limit of the lanes that it could be on
            which, near = self._near(model, points)
            speeds[which] = 0.0
            np.maximum.at(
                speeds, which, np.array([lane.speed_for(model.max_speed) for lane in self._lanes])[self._owners[near]]
            )
        for zone, shape in self._ground.zones:
            speeds = np.where(
                shapely.contains_xy(shape, points), np.minimum(speeds, zone.speed_for(model.max_speed)), speeds
            )
        # A step may straddle two limits.
        speeds = np.maximum(speeds, np.maximum(np.r_[speeds[1:], 0], np.r_[0, speeds[:-1]]))
        return (1 - _ROUNDING) * max(bends, float((step / speeds).sum()))

    def _strays(self, model: VehicleModel, path: Path) -> str | None:
        """The fault of a path that is off the lanes or against them for longer than a corner or a side trip takes."""
        marks, step = _samples(model, path)
        points = path.at(marks)
        bearings = path.bearings[path.segment_at(marks)]
        which, near = self._near(model, points)
        along = self._ends[near, 1] - self._ends[near, 0]
        agreement = np.cos(np.arctan2(along[:, 1], along[:, 0]) - bearings[which])
        two_way = np.array([not lane.one_way for lane in self._lanes])[self._owners[near]]
        allowed, opposed = np.zeros((2, len(marks)), dtype=bool)
        allowed[which[np.where(two_way, np.abs(agreement), agreement) > 0.3]] = True
        opposed[which[agreement < -0.9]] = True
        stray = ~allowed & (marks > self._spur(model, path, 0)) & (marks < path.length - self._spur(model, path, -1))
        rules = ((stray & opposed, _TURNING, "goes against a one-way lane"), (stray, _MANOEUVRE, "leaves the lanes"))
        for wrong, radii, what in rules:
            for first, last in np.flatnonzero(np.diff(np.r_[False, wrong, False])).reshape(-1, 2).tolist():
                if (last - first - 1) * step > 1.5 * model.size + radii * model.turning_radius + _ROUNDING:
                    return f"has a path that {what} at {_at(points[first])}"
        return None

    def _spur(self, model: VehicleModel, path: Path, end: int) -> float:
        """How much of that end of a path may lie off the lanes."""
        place = shapely.Point(path.points[end])
        lane = self._tree.geometries[self._tree.nearest(place)]
        way = shapely.shortest_line(place, lane)
        reach = model.footprint.width / 2 + self._ground.margin(model.footprint.width) + _ROUNDING
        if (
            len(path.points) > 2
            and way.length > 0
            and shapely.dwithin(self._ground.forbidden, [way, lane], reach).any()
        ):
            return 1.2 * max(way.length, float(np.diff(path.distances)[end]))  # it may have to use a further one
        return 1.2 * float(way.length)

    def _near(self, model: VehicleModel, points: Array) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
        """Pairs of a point and a segment of a lane that a vehicle there could be driving on."""
        widths = np.array([lane.width or 0.0 for lane in self._lanes])[self._owners]
        reach = widths / 2 + model.size / 2 + model.turning_radius / 4 + _ROUNDING
        spots = shapely.points(points)
        which, near = self._tree.query(spots, predicate="dwithin", distance=float(reach.max()))
        within = shapely.distance(spots[which], self._tree.geometries[near]) <= reach[near]
        return which[within], near[within]

    @cached_property
    def _ends(self) -> Array:
        return np.concatenate([np.stack([lane.points[:-1], lane.points[1:]], axis=1) for lane in self._lanes])

    @cached_property
    def _owners(self) -> NDArray[np.intp]:
        return np.repeat(np.arange(len(self._lanes)), [len(lane.points) - 1 for lane in self._lanes])

    @cached_property
    def _tree(self) -> shapely.STRtree:
        return shapely.STRtree(shapely.linestrings(self._ends))


def _samples(model: VehicleModel, path: Path) -> tuple[Array, float]:
    """The distances of the middles of equal steps along the path, and the length of a step."""
    count = min(max(math.ceil(path.length / (model.size or path.length / 200)), 20), _MOST_SAMPLES)
    return (np.arange(count) + 0.5) * path.length / count, path.length / count
