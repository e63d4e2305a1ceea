"""A map's areas as geometry."""

from collections.abc import Iterable
from functools import cached_property, lru_cache

import numpy as np
import shapely
from numpy.typing import NDArray

from codesign_ros.model.footprint import Footprint
from codesign_ros.model.location import Point
from codesign_ros.model.map import Area, Map
from codesign_ros.model.path import Array

_WALL_MARGIN = 0.2  # vehicle widths that a hull keeps from walls, where the map gives no `clearance`
STANDING_SHARE = 0.25  # of its margin, which a vehicle keeps while it turns in a tight place


def least_room(footprint: Footprint, margin: float) -> float:
    """The least distance from a standing vehicle's centre to a wall.

    Paths only go forwards, so the vehicle must be able to turn round.
    """
    return footprint.diameter / 2 + STANDING_SHARE * margin


def polygons_of(shape: shapely.Geometry) -> list[shapely.Polygon]:
    parts = shapely.get_parts(shapely.get_parts(shape))
    return [part for part in parts if isinstance(part, shapely.Polygon) and not part.is_empty]


def merged(shapes: Iterable[shapely.Geometry]) -> shapely.Geometry:
    """The area that the shapes cover, even if their outlines cross themselves."""
    parts = [part for shape in shapes for part in polygons_of(shapely.make_valid(shape))]
    area = shapely.union_all(parts) if parts else shapely.Polygon()
    shapely.prepare(area)
    return area


def rings_of(shape: shapely.Geometry) -> list[Array]:
    """Each outline with the area on its left, and its first point not repeated."""
    rings = []
    for polygon in polygons_of(shape):
        for number, ring in enumerate((polygon.exterior, *polygon.interiors)):
            points = shapely.get_coordinates(ring)[:-1]
            rings.append(points if ring.is_ccw == (number == 0) else points[::-1])
    return rings


def lines(starts: Array, ends: Array) -> NDArray[np.object_]:
    return np.asarray(shapely.linestrings(np.stack(np.broadcast_arrays(starts, ends), axis=-2)), dtype=object)


def _shape(area: Area) -> shapely.Geometry:
    return shapely.Polygon(area.outline, area.holes)


class Ground:
    """A map's solid and forbidden areas as shapes, prepared for quick tests. A shape may be empty."""

    def __init__(self, chart: Map) -> None:
        self.map = chart
        self.zones = [(zone, merged([_shape(zone)])) for zone in chart.zones]
        self.inside = merged([shapely.Polygon(chart.boundary)]) if chart.boundary else None
        solids = [_shape(area) for area in chart.obstacles]
        if self.inside is not None:
            frame = shapely.envelope(self.inside).buffer(self.inside.length + 1000.0, join_style="mitre")
            solids.append(frame.difference(self.inside))
        self.solid = merged(solids)
        kept_out = [shape for zone, shape in self.zones if zone.keep_out]
        self.kept_out = merged(kept_out)
        self.forbidden = merged([self.solid, *kept_out]) if kept_out else self.solid
        # What the whole hull stays off. Whoever drew a lane along a keep-out zone meant it to be used.
        self.untouchable = self.solid if chart.lanes else self.forbidden

    def margin(self, width: float) -> float:
        """The gap that a hull keeps to the walls."""
        return _WALL_MARGIN * width if self.map.clearance is None else self.map.clearance

    def obstruction(self, point: Point) -> str | None:
        """Why nothing can stand at the point, as the end of a sentence, or None if something can."""
        if self.inside is not None and not shapely.intersects_xy(self.inside, *point):
            return "outside the map"
        if shapely.contains_xy(self.solid, *point):
            return "on land" if self.map.origin and not self.map.is_confined else "in a wall or an obstacle"
        return "in a keep-out zone" if shapely.contains_xy(self.forbidden, *point) else None

    def room(self, point: Point) -> float:
        """The distance to the nearest thing that no hull may touch."""
        return np.inf if self.untouchable.is_empty else float(self.untouchable.distance(shapely.Point(point)))

    def walls(self, position: Point, reach: float) -> Array:
        """The nearby walls as half-planes (a, b, c) with unit normals, nearest first.

        Within `reach` of the position, every point with a x + b y <= c for all rows is free.
        """
        if self.untouchable.is_empty:
            return np.empty((0, 3))
        edges, tree = self._edges
        x, y = position
        ends = edges[np.sort(tree.query(shapely.box(x - reach, y - reach, x + reach, y + reach)))] - position
        along = ends[:, 1] - ends[:, 0]
        share = np.clip(-(ends[:, 0] * along).sum(axis=1) / (along**2).sum(axis=1), 0, 1)
        nearest = ends[:, 0] + share[:, None] * along
        distances = np.hypot(*nearest.T)
        planes = []
        left = distances <= reach
        sunk = left.any() and shapely.intersects_xy(self.untouchable, x, y)
        while left.any():
            edge = int(np.argmin(np.where(left, distances, np.inf)))
            if sunk or distances[edge] < 1e-9:  # only the way out matters
                normal = np.array([-along[edge, 1], along[edge, 0]]) / np.hypot(*along[edge])
                return np.array([[*normal, normal @ (nearest[edge] + position)]])
            normal = nearest[edge] / distances[edge]
            planes.append([*normal, distances[edge] + normal @ position])
            left &= (ends @ normal).min(axis=1) < distances[edge] - 1e-6
            left[edge] = False
        return np.array(planes).reshape(-1, 3)

    @cached_property
    def _edges(self) -> tuple[Array, shapely.STRtree]:
        edges = np.concatenate([np.stack([ring, np.roll(ring, -1, 0)], 1) for ring in rings_of(self.untouchable)])
        edges = edges[(edges[:, 0] != edges[:, 1]).any(axis=1)]
        return edges, shapely.STRtree(shapely.linestrings(edges))


@lru_cache(maxsize=8)
def ground_of(chart: Map | None) -> Ground:
    return Ground(chart or Map())
