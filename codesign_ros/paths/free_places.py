"""Places to stand in free space."""

import math
from collections.abc import Iterator
from functools import cached_property, lru_cache
from itertools import pairwise, product

import numpy as np
import shapely

from codesign_ros.model.ground import lines, merged, polygons_of
from codesign_ros.model.location import Point
from codesign_ros.model.path import Array
from codesign_ros.paths.room import lengths_of, nearest_first
from codesign_ros.paths.wayfinder import Wayfinder

# In sizes.
_WINDOWS = (0, 6, 12, 24, 48)
_TILE = 6.0  # vehicle sizes along the side of one cached square of the lattice
_BAY_PITCH = 0.5  # vehicle sizes between the lattice's candidates for parking
_SPOT_PITCH = 0.75  # vehicle sizes between its candidates for standing


class FreePlaces:
    """Finds places on a lattice, and on the graph's nodes, which lie in niches that a lattice would miss."""

    def __init__(self, finder: Wayfinder, nodes: Array) -> None:
        self._finder = finder
        self._nodes = nodes
        self._size = finder.size or 1.0
        self._tile = lru_cache(maxsize=4096)(self._make_tile)
        self._rated = lru_cache(maxsize=4096)(self._rate)

    def bays(self, site: Point, ways: shapely.STRtree, passing: float) -> Iterator[Point]:
        """Parking places for a site, best first.

        A place that is in the way is taken only if none is out of the way within twice its distance.
        """
        needed = self._finder.envelope_in_traffic.turn + passing
        in_the_way = np.empty((0, 2))
        for inner, outer in pairwise(_WINDOWS):
            rated = np.concatenate([self._rated(tile, ways, needed) for tile in self._tiles(site, outer)])
            rated = self._within(rated, site, inner, outer)
            places = rated[:, :2]
            gaps, costs = rated[:, 2:].T
            costs = costs + lengths_of(places - site)
            if not inner and len(places):
                costs += 4 * self._size * ~self._finder.room.can_pass(lines(np.array(site), places))
            clear = gaps >= needed
            yield from map(tuple, places[clear][np.argsort(costs[clear], kind="stable")].tolist())
            yield from map(tuple, in_the_way.tolist())
            in_the_way = places[~clear][np.argsort((costs - 8 * gaps)[~clear], kind="stable")]
        yield from map(tuple, in_the_way.tolist())

    def spots(self, near: Point) -> Iterator[Point]:
        for inner, outer in pairwise(_WINDOWS):
            places = np.concatenate([self._tile(tile, _SPOT_PITCH) for tile in self._tiles(near, outer)])
            yield from nearest_first(self._within(places, near, inner, outer), near)

    def _tiles(self, centre: Point, window: float) -> Iterator[tuple[int, ...]]:
        ends = [[math.floor((axis / self._size + side * window) / _TILE) for side in (-1, 1)] for axis in centre]
        return product(*(range(first, last + 1) for first, last in ends))

    def _within(self, rows: Array, centre: Point, inner: float, outer: float) -> Array:
        """The rows whose places lie in this ring round the centre, and not beyond a wall with no way round."""
        apart = lengths_of(rows[:, :2] - centre) / self._size
        rows = rows[(apart > inner) & (apart <= outer)]
        part = min(self._parts, key=shapely.Point(centre).distance, default=None)
        return rows if part is None else rows[shapely.contains_xy(part, rows[:, :2])]

    def _make_tile(self, tile: tuple[int, ...], pitch: float) -> Array:
        steps = np.arange(0, _TILE, pitch)
        side = _TILE * self._size
        lattice = np.array(tile) * side + self._size * np.stack(np.meshgrid(steps, steps), axis=-1).reshape(-1, 2)
        places = np.vstack([lattice, self._nodes[(self._nodes // side == tile).all(axis=1)]]).round(3)
        places = places[~shapely.intersects_xy(self._finder.ground.forbidden, places)]
        return places[self._finder.room.can_turn(shapely.points(places))]

    def _rate(self, tile: tuple[int, ...], ways: shapely.STRtree, needed: float) -> Array:
        """Rows of x, y, the gap to the nearest way, and a cost in metres."""
        places = self._tile(tile, _BAY_PITCH)
        spots = shapely.points(places)
        gaps = np.full(len(places), 2 * needed)
        (which, _), found = ways.query_nearest(spots, 2 * needed, return_distance=True, all_matches=False)
        gaps[which] = found
        # Paths swing wide of the shortest way, and a vehicle beside a wall is in nobody's.
        costs = 3 * (2 * needed - gaps)
        for barrier in self._finder.room.barriers:
            costs += 2 * self._size * ~barrier.near(spots, barrier.turn + 0.5 * self._size)
        return np.column_stack([places, gaps, costs])

    @cached_property
    def _parts(self) -> list[shapely.Geometry]:
        """The separate areas of the map, between which the vehicle cannot pass."""
        ground = self._finder.ground
        if ground.forbidden.is_empty:
            return []
        everywhere = ground.inside or shapely.box(-2e8, -2e8, 2e8, 2e8)
        blocked = ground.forbidden.buffer(self._finder.envelope.side, quad_segs=2)
        return [merged([part]) for part in polygons_of(everywhere.difference(blocked))]
