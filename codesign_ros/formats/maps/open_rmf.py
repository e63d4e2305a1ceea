"""One level of an Open-RMF building, as its traffic editor saves it, or of a nav graph generated from one."""

import logging
import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import shapely
import shapely.affinity

from codesign_ros.errors import BadValue, Place, unknown
from codesign_ros.formats.document import SourceDocument
from codesign_ros.formats.maps.open_rmf_level import Parameters, RmfLevel
from codesign_ros.formats.maps.source import MapContext, MapData, MapFiles, areas, keys_of, name_of, named_once, number
from codesign_ros.model.geography import GeoOrigin
from codesign_ros.model.ground import merged
from codesign_ros.model.path import Array

_WALL_THICKNESS = 0.1  # metres, as in the worlds that Open-RMF generates
_SEAM = 0.05  # metres; a narrower gap between two floors is a slip in the drawing
_SYSTEMS = ("reference_image", "cartesian_meters", "wgs84")
_ORIENTATIONS = ("forward", "backward")
_CLOSED = {"closed_to": ["light", "heavy"]}

_log = logging.getLogger(__name__)


def recognises(data: object) -> bool:
    return isinstance(data, dict) and "levels" in data


def read(document: SourceDocument, source: MapFiles, context: MapContext) -> MapData:
    """Raises `BadValue` for what is wrong in the scenario, and `InputError` for what is wrong in the file."""
    building = document.data
    with document.locating():
        levels = keys_of(building["levels"], ("levels",))
        if not levels:
            raise BadValue(("levels",), "must not be empty")
    if source.level is None and len(levels) > 1:
        raise BadValue(("map",), f"the building has several levels; give 'level' as one of {', '.join(levels)}")
    if (name := source.level or next(iter(levels))) not in levels:
        raise BadValue(("map", "level"), unknown("level", name, levels))
    with document.locating():
        level = RmfLevel(name, levels[name])
        if not len(level.points):
            raise BadValue(level.place, "has no vertices")
        origin = _origin(building, level, context)
        points = _in_metres(building, level, origin)(level.points)
        if not np.isfinite(points).all():
            raise BadValue((*level.place, "vertices"), "these are not the longitudes and latitudes of one place")
        vertices = level.vertex_parameters()
        edges = [edge for edge in level.edges("lanes") if (points[edge[1][0]] != points[edge[1][1]]).any()]
        graphs = [number(own.get("graph_idx") or 0, place) for place, _, own in edges]
    if source.graph_idx is not None and level.is_nav_graph:
        raise BadValue(("map", "graph_idx"), "is only for a building; a nav graph is one graph already")
    if source.graph_idx is not None and source.graph_idx not in graphs:
        known = [f"{graph:g}" for graph in sorted(set(graphs))]
        raise BadValue(("map", "graph_idx"), unknown("graph", str(source.graph_idx), known))
    edges = [edge for edge, graph in zip(edges, graphs) if source.graph_idx in (None, graph)]
    with document.locating():
        lanes = [_lane(points[ends], place, own, [vertices[end] for end in ends]) for place, ends, own in edges]
        ground = _ground(level, points, list(_lift_shafts(building, level, origin)))
    _tell_limits(document.name, edges, vertices, set(graphs) if source.graph_idx is None else set())
    places = [_place(point, own) for point, own in zip(points.tolist(), vertices)]
    return ground | {
        "lanes": lanes,
        "places": named_once([place for place in places if place["id"] or place["parking"] or place["mutex"]]),
        "origin": origin and origin.to_data(),
        "join_crossings": False,
        "confined": True,
    }


def _system(building: dict[str, Any], level: RmfLevel) -> str:
    if level.is_nav_graph:
        return "cartesian_meters"
    system = str(building.get("coordinate_system") or _SYSTEMS[0])
    if system not in _SYSTEMS:
        raise BadValue(("coordinate_system",), unknown("coordinate system", system, _SYSTEMS))
    return system


def _origin(building: dict[str, Any], level: RmfLevel, context: MapContext) -> GeoOrigin | None:
    if _system(building, level) != "wgs84":
        return None
    if not (np.abs(level.points) <= (180, 90)).all():
        raise BadValue((*level.place, "vertices"), "these are not the longitudes and latitudes of one place")
    return context.origin_for(level.points)


def _other_level(building: dict[str, Any], name: object, level: RmfLevel) -> RmfLevel:
    """The level of that name; with no name, the reference level; and if there is no such level, this one."""
    levels = building["levels"]
    name = str(name or building.get("reference_level_name") or next(iter(levels)))
    return RmfLevel(name, levels[name]) if name in levels and name != level.name else level


def _in_metres(building: dict[str, Any], level: RmfLevel, origin: GeoOrigin | None) -> Callable[[Array], Array]:
    """What turns the coordinates of this level into those of the map."""
    if origin is not None:
        return lambda points: origin.project(points).round(3)
    if _system(building, level) == "cartesian_meters":
        return lambda points: points.round(3)
    reference = _other_level(building, None, level)
    theirs = reference.fiducials()
    pairs = [(mark, theirs[key]) for key, mark in level.fiducials().items() if key in theirs]
    here, there = np.reshape(pairs, (-1, 2)).T
    if reference is not level and len(set(here.tolist())) > 1:
        # The turn, scale and shift that fit the marks best.
        spread = here - here.mean()
        fit = np.vdot(spread, there - there.mean()) / np.vdot(spread, spread)
        scale = reference.scale() or 1.0
        factor = fit * scale
        shift = (there.mean() - fit * here.mean()) * scale
    else:
        factor = level.scale() or reference.scale() or 1.0
        shift = 0.0

    def placed(pixels: Array) -> Array:
        metres = factor * (pixels[:, 0] - 1j * pixels[:, 1]) + shift
        return np.column_stack([metres.real, metres.imag]).round(3)

    return placed


def _lift_shafts(building: dict[str, Any], level: RmfLevel, origin: GeoOrigin | None) -> Iterator[shapely.Geometry]:
    """Open-RMF cuts lift shafts out of the floors. Nothing here calls the cabin, so they stay holes."""
    for name, written in {} if level.is_nav_graph else keys_of(building.get("lifts"), ("lifts",)).items():
        place = ("lifts", name)
        lift = keys_of(written, place)
        lowest, highest = (
            _other_level(building, lift[key], level).elevation if lift.get(key) else unbounded
            for key, unbounded in (("lowest_floor", -math.inf), ("highest_floor", math.inf))
        )
        if not lift.get("level_doors") or not lowest <= level.elevation <= highest:
            continue
        x, y, yaw, width, depth = (number(lift.get(key), (*place, key)) for key in ("x", "y", "yaw", "width", "depth"))
        drawn_on = _other_level(building, lift.get("reference_floor_name"), level)
        centre = _in_metres(building, drawn_on, origin)(np.array([[x, y]]))[0]
        if not np.isfinite(centre).all():
            raise BadValue(place, "is not in the building")
        cabin = shapely.affinity.rotate(shapely.box(-width / 2, -depth / 2, width / 2, depth / 2), yaw, (0, 0), True)
        yield shapely.affinity.translate(cabin, *centre)


def _ground(level: RmfLevel, points: Array, shafts: list[shapely.Geometry]) -> MapData:
    """Walls and holes are solid. If the level has floors, so is all outside them."""
    walls = [shapely.LineString(points[ends]) for _, ends, _ in level.edges("walls")]
    solid = [wall.buffer(_WALL_THICKNESS / 2, cap_style="square") for wall in walls] + shafts
    solid += [shapely.Polygon(points[corners]) for corners in level.polygons("holes")]
    floors = merged(shapely.Polygon(points[corners]) for corners in level.polygons("floors"))
    boundary = None
    if not floors.is_empty:
        floors = floors.buffer(_SEAM / 2, join_style="mitre").buffer(-_SEAM / 2, join_style="mitre")
        frame = floors.envelope.buffer(_WALL_THICKNESS, join_style="mitre")
        solid.append(frame.difference(floors))
        boundary = np.reshape(frame.bounds, (2, 2)).round(3).tolist()
    return {"obstacles": areas(shapely.simplify(merged(solid), 1e-3)), "boundary": boundary}


def _orientation(parameters: Parameters) -> object:
    return parameters.get("orientation") or parameters.get("orientation_constraint")


def _lane(ends: Array, place: Place, parameters: Parameters, vertices: list[Parameters]) -> MapData:
    limit = number(parameters.get("speed_limit") or 0, place)
    first, last = (name_of(vertex.get("mutex")) for vertex in vertices)
    lane = {
        "id": f"lane{place[-1]}",
        "points": ends.tolist(),
        "one_way": parameters.get("bidirectional") is not True,
        "speed_limit": limit if limit > 0 else None,
        # Between two vertices of a group, a vehicle has not left it.
        "mutex": name_of(parameters.get("mutex")) or (first if first == last else None),
    }
    if any(vertex.get("lift") for vertex in vertices):
        return lane | _CLOSED
    # An orientation says which way a vehicle faces on the lane. Ours drive only the way they face.
    orientation = _orientation(parameters)
    if not orientation:
        return lane
    if orientation not in _ORIENTATIONS:
        raise BadValue(place, unknown("orientation", str(orientation), _ORIENTATIONS))
    if orientation == "forward":
        return lane | {"one_way": True}
    return lane | (_CLOSED if lane["one_way"] else {"one_way": True, "points": ends[::-1].tolist()})


def _place(point: list[float], parameters: Parameters) -> MapData:
    return {
        "id": name_of(parameters.get("name")),
        "x": point[0],
        "y": point[1],
        "parking": parameters.get("is_parking_spot") is True,
        "mutex": name_of(parameters.get("mutex")),
    }


def _tell_limits(
    file: str, edges: list[tuple[Place, list[int], Parameters]], vertices: list[Parameters], graphs: set[float]
) -> None:
    """Warns where the map is used otherwise than Open-RMF would use it."""
    if oriented := [f"lane{place[-1]}" for place, _, own in edges if _orientation(own)]:
        _log.warning(
            "%s: vehicles do not reverse, so they drive %s only where the orientation lets them face forwards",
            file,
            ", ".join(oriented),
        )
    if len(graphs) > 1:
        _log.warning("%s: vehicles use all %d graphs; give `graph_idx` to keep them to one", file, len(graphs))
    if any(vertex.get("is_passthrough_point") is True for vertex in vertices):
        _log.warning("%s: traffic may hold a vehicle on a passthrough point", file)
