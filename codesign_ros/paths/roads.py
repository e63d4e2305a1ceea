"""A map as straight roads between points: its lanes, or a lattice over its free space. Traffic plans on these."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import shapely
from scipy.spatial import KDTree

from codesign_ros.model.ground import lines
from codesign_ros.model.location import Point
from codesign_ros.model.path import Array
from codesign_ros.paths.graph import Numbers
from codesign_ros.paths.lanes import Lanes
from codesign_ros.paths.room import Mask, lengths_of
from codesign_ros.paths.wayfinder import Wayfinder

_ON_ROAD = 0.02  # metres from a lane, or from a point of one, within which a place is on it
_ABREAST = 1.4  # vehicle widths between the lattice's rows, so that two vehicles can pass on neighbouring ones
_MOST_POINTS = 1500  # of a lattice; on a larger floor they lie further apart
_NEIGHBOURLY = 1.5  # spacings within which two points are joined, which takes in the diagonals
_CROWDED = 0.45  # spacings within which a point is left out beside another
_MOST_JOINED = 100  # places, between which narrow passages are looked for
_OUTSKIRTS = 4.0  # vehicle sizes round everything, on a map with no boundary


@dataclass(frozen=True)
class RoadGraph:
    """Directed roads on which the vehicle fits."""

    points: Array
    tails: Numbers
    heads: Numbers
    limits: Array  # of speed
    segments: Numbers | None  # that of the lanes which each road is a part of, or -1 for a spur; None on a lattice


def roads_of(finder: Wayfinder, places: Sequence[Point]) -> RoadGraph | None:
    """With a point at each of the places that can be reached.

    None for a steered vehicle, and on lanes with rules that straight roads cannot express.
    """
    if finder.pace.radius:
        return None
    if not isinstance(finder, Lanes):
        return _lattice(finder, np.reshape(places, (-1, 2)))
    net = finder.net
    if net.offsets.any() or net.destination_only.any() or finder.access.forbidden_turns or not net.usable.any():
        return None
    return _along_lanes(finder, places)


def closed_roads(finder: Wayfinder, roads: RoadGraph, closed: frozenset[str]) -> Mask:
    if isinstance(finder, Lanes) and roads.segments is not None:
        return np.asarray(finder.shut(closed)[roads.segments] & (roads.segments >= 0))
    shut = np.zeros(len(roads.tails), dtype=bool)
    for shape in finder.closed_shapes(closed):
        ways = lines(roads.points[roads.tails], roads.points[roads.heads])
        shut |= shapely.dwithin(shape, ways, finder.envelope.turn)
    return shut


def _along_lanes(finder: Lanes, places: Sequence[Point]) -> RoadGraph:
    """A place on a lane cuts it in two. One beside it also gets a spur."""
    net = finder.net
    points: list[Point] = [(x, y) for x, y in net.segments.points.tolist()]
    cuts: dict[int, dict[int, float]] = defaultdict(dict)  # for each segment, how far along it each new point is
    roads: list[tuple[int, int, float, int]] = []
    for place in places:
        footing = net.footing(place)
        if not len(footing.segments):
            continue
        nearest = int(footing.gaps.argmin())
        segment = int(footing.segments[nearest])
        along = float(footing.along[nearest])
        length = float(net.lengths[segment])
        known = {int(net.segments.tails[segment]): 0.0, int(net.segments.heads[segment]): length} | cuts[segment]
        foot = next((point for point, distance in known.items() if abs(distance - along) <= _ON_ROAD), len(points))
        if foot == len(points):
            x, y = footing.feet[nearest].tolist()
            points.append((x, y))
            cuts[segment][foot] = along
            if (twin := int(net.segments.twins[segment])) >= 0:
                cuts[twin][foot] = length - along
        if footing.gaps[nearest] <= _ON_ROAD:
            points[foot] = place if math.dist(place, points[foot]) > 1e-6 else points[foot]
        else:
            limit = float(net.limits[segment])
            roads += [(foot, len(points), limit, -1), (len(points), foot, limit, -1)]
            points.append(place)
    for segment in np.flatnonzero(net.usable).tolist():
        inner = cuts.get(segment, {})
        row = [
            int(net.segments.tails[segment]),
            *sorted(inner, key=inner.__getitem__),
            int(net.segments.heads[segment]),
        ]
        roads += [(tail, head, float(net.limits[segment]), segment) for tail, head in pairwise(row)]
    tails, heads, limits, segments = (np.array(column) for column in zip(*roads))
    return RoadGraph(np.array(points), tails, heads, limits, segments)


def _lattice(finder: Wayfinder, places: Array) -> RoadGraph:
    """Points with too little room are moved off the wall, so that a passage has some, however it lies."""
    ground = finder.ground
    floor = ground.inside
    if floor is None:
        everything = shapely.union(ground.forbidden, shapely.multipoints(places))
        floor = shapely.box(*everything.buffer(_OUTSKIRTS * finder.size).bounds)
    free = floor.difference(ground.forbidden.buffer(1.03 * finder.envelope.turn, quad_segs=4))
    spacing = max(_ABREAST * finder.footprint.width, math.sqrt(free.area / _MOST_POINTS))
    points = places[finder.room.can_stand(shapely.points(places))]
    # A passage with no room to turn has no points, so it needs a road of its own.
    passages = (
        finder.through_ways([(x, y) for x, y in points[:_MOST_JOINED].tolist()]) if len(points) else points[:, None]
    )
    passages = passages[~finder.room.can_turn(lines(passages[:, 0], passages[:, -1] + 1e-9))].reshape(-1, 2, 2)
    points, numbers = np.unique(np.vstack([passages.reshape(-1, 2), points]), axis=0, return_inverse=True)
    narrows = np.sort(numbers.ravel()[: 2 * len(passages)].reshape(-1, 2), axis=1)
    if not free.is_empty:
        west, south, east, north = free.bounds
        columns, rows = (np.arange(low, high + spacing / 2, spacing) for low, high in ((west, east), (south, north)))
        even = np.stack(np.meshgrid(columns, rows), axis=-1).reshape(-1, 2)
        shapely.prepare(free)
        is_free = shapely.intersects_xy(free, even)
        near = even[~is_free][shapely.dwithin(free, shapely.points(even[~is_free]), spacing)]
        moved = shapely.get_coordinates(shapely.shortest_line(free, shapely.points(near)))[::2]
        moved = moved[np.argsort(lengths_of(moved - near), kind="stable")]
        points = _thinned(np.vstack([points, even[is_free], moved]), len(points), _CROWDED * spacing)
    pairs = KDTree(points).query_pairs(_NEIGHBOURLY * spacing, output_type="ndarray")
    first, second = np.unique(np.vstack([pairs, narrows[narrows[:, 0] != narrows[:, 1]]]), axis=0).T
    clear = finder.room.can_pass(lines(points[first], points[second]))
    tails = np.r_[first[clear], second[clear]]
    heads = np.r_[second[clear], first[clear]]
    samples = (points[tails], points[heads], (points[tails] + points[heads]) / 2)
    return RoadGraph(points, tails, heads, np.min([finder.zone_speeds(sample) for sample in samples], axis=0), None)


def _thinned(points: Array, kept: int, apart: float) -> Array:
    """Without the points that lie too near an earlier one. The first so many are `kept` anyway."""
    is_kept = np.ones(len(points), dtype=bool)
    for first, second in sorted(KDTree(points).query_pairs(apart)):
        if is_kept[first] and second >= kept:
            is_kept[second] = False
    return points[is_kept]
