"""Land, or water, as GeoJSON polygons in longitude and latitude."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import shapely
import shapely.geometry

from codesign_ros.errors import BadValue, Place
from codesign_ros.formats.document import SourceDocument
from codesign_ros.formats.maps.source import (
    MapContext,
    MapData,
    areas,
    coarser,
    items_of,
    keys_of,
    named_once,
    surroundings,
)
from codesign_ros.model.geography import GeoOrigin
from codesign_ros.model.ground import merged, polygons_of
from codesign_ros.model.path import Array

_TYPES = (
    "FeatureCollection",
    "Feature",
    "GeometryCollection",
    "MultiPolygon",
    "Polygon",
    "MultiLineString",
    "LineString",
)
_DEGREES_KEPT = 3.0  # of latitude, on each side of the origin
_LEAST_MARGIN = 1500.0  # metres round the sites, for detours
_FINE_RADIUS = 200.0  # metres round each site in which the shore keeps its detail
_MOST_POINTS = 1500  # a shore with more is simplified, since each point slows the search for paths
_FINEST = 0.25  # metres, the least tolerance of a simplified shore


def recognises(data: object) -> bool:
    return isinstance(data, dict) and data.get("type") in _TYPES


def _geometries(data: object, place: Place, name: object = None) -> Iterator[tuple[shapely.Geometry, object]]:
    item = keys_of(data, place)
    for key in ("features", "geometries"):
        for index, inner in enumerate(items_of(item.get(key), (*place, key))):
            yield from _geometries(inner, (*place, key, index), name)
    if item.get("type") == "Feature":
        name = keys_of(item.get("properties"), (*place, "properties")).get("name")
        yield from _geometries(item.get("geometry"), (*place, "geometry"), name)
    elif item and item.get("type") not in ("FeatureCollection", "GeometryCollection"):
        try:
            shape = shapely.geometry.shape({"type": item.get("type"), "coordinates": _flat(item["coordinates"])})
        except (KeyError, IndexError, TypeError, ValueError, AttributeError, shapely.errors.ShapelyError):
            raise BadValue(place, "is not a GeoJSON geometry with a type and coordinates") from None
        if not (np.abs(shapely.get_coordinates(shape)) <= (180.001, 90)).all():
            raise BadValue(
                place, "the coordinates are not longitudes and latitudes; save the file as WGS 84 (EPSG:4326)"
            )
        yield shape, name


def _flat(coordinates: list[Any]) -> list[Any]:
    """The coordinates as numbers, and without heights."""
    if not coordinates or isinstance(coordinates[0], list):
        return [_flat(inner) for inner in coordinates]
    lon, lat = float(coordinates[0]), float(coordinates[1])
    if math.isnan(lon + lat):
        raise ValueError("not a number")
    return [lon, lat]


def read(document: SourceDocument, water: bool, context: MapContext) -> MapData:
    with document.locating():
        found = list(_geometries(document.data, ()))
        shapes = [shape for shape, _ in found if shapely.get_dimensions(shape) > 0 and not shape.is_empty]
        if not shapes:
            raise BadValue((), "has no polygons or lines")
    origin = context.origin_for(shapely.get_coordinates(shapes))
    named = [
        (name, origin.project([shape.x, shape.y]).round(2))
        for shape, name in found
        if shape.geom_type == "Point" and not shape.is_empty
    ]
    places = named_once([{"id": name, "x": x, "y": y} for name, (x, y) in named if name is not None and np.isfinite(x)])
    sites = context.positions(origin, places)
    filled, walls, known = _projected(shapes, origin)
    drawn = merged([filled, walls])
    # Sites with no known position are refused later. If there are no others, the whole map is kept.
    whole = np.vstack([sites, np.reshape(drawn.bounds if not drawn.is_empty else (0, 0, 0, 0), (2, 2))])
    for points in (sites, whole) if len(sites) else (whole,):
        window = (
            surroundings(points, _LEAST_MARGIN)
            if points is sites
            else shapely.MultiPoint(points).envelope.buffer(_LEAST_MARGIN, join_style="mitre").envelope
        )
        window = (
            window if known.covers(window) or not known.intersects(window) else window.intersection(known).convex_hull
        )
        land = merged([window.difference(filled) if water else filled.intersection(window), walls.intersection(window)])
        if _waters(window, land, sites) <= 1:
            break  # or else the way between them may lead round what was cut off
    land = _simplified(land, sites).intersection(window)
    map_data = {
        "obstacles": areas(merged([land]), 2),
        "boundary": shapely.get_coordinates(window)[:-1].round(2).tolist(),
    }
    return map_data | {"places": places, "origin": origin.to_data(), "confined": False}


def _projected(shapes: list[shapely.Geometry], origin: GeoOrigin) -> tuple[shapely.Geometry, ...]:
    """The polygons, with those that closed lines make; all lines as thin walls; and the region that was kept."""
    across = _DEGREES_KEPT / max(np.cos(np.radians(max(abs(origin.lat) - _DEGREES_KEPT, 0.0))), 0.05)
    near = shapely.box(origin.lon - across, origin.lat - _DEGREES_KEPT, origin.lon + across, origin.lat + _DEGREES_KEPT)

    def in_metres(shape: shapely.Geometry) -> shapely.Geometry:
        inside = shape if near.covers(shape.envelope) else shape.intersection(near)
        return shapely.transform(shapely.segmentize(inside, 0.01), origin.project)

    shores = [shape for shape in shapes if shapely.get_dimensions(shape) == 1]
    enclosed = shapely.build_area(shapely.union_all(shores)) if shores else shapely.Polygon()
    filled = [shapely.make_valid(shape) for shape in (*shapes, enclosed) if shapely.get_dimensions(shape) == 2]
    walls = merged(in_metres(shore).buffer(_FINEST, quad_segs=1) for shore in shores)
    outline = origin.project(shapely.get_coordinates(shapely.segmentize(near, 0.5)))
    return merged(map(in_metres, filled)), walls, shapely.MultiPoint(outline[np.isfinite(outline[:, 0])]).convex_hull


def _waters(window: shapely.Geometry, land: shapely.Geometry, sites: Array) -> int:
    """How many separate waters have sites."""
    return sum(bool(shapely.contains_xy(part, sites).any()) for part in polygons_of(window.difference(land)))


def _simplified(land: shapely.Geometry, sites: Array) -> shapely.Geometry:
    """The land with fewer points. It only ever grows, least near the sites, and never so far as to cut one off."""
    if shapely.get_num_coordinates(land) <= _MOST_POINTS:
        return land
    window = land.envelope.union(shapely.MultiPoint(sites)).envelope.buffer(1.0, join_style="mitre")
    near = shapely.MultiPoint(sites).buffer(_FINE_RADIUS, quad_segs=2)
    fine = coarser(land.intersection(near), _FINEST) if len(sites) else near
    waters = _waters(window, land, sites)
    best = land
    tolerance = max(land.length / _MOST_POINTS / 100, _FINEST)
    while (
        shapely.get_num_coordinates(best) > _MOST_POINTS + shapely.get_num_coordinates(fine)
        and tolerance < _FINE_RADIUS / 4
    ):
        trial = merged([coarser(land, tolerance).difference(near), fine])
        if best is not land and _waters(window, trial, sites) > waters:
            break
        best = trial
        tolerance *= 1.6
    return best
