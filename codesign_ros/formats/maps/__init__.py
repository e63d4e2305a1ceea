"""A scenario's `map`, with the files that it names read into it. The kind of each is told from its content."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from codesign_ros.errors import BadValue, InputError, unknown
from codesign_ros.formats.document import SourceDocument, read_document
from codesign_ros.formats.files import file_in, read_text
from codesign_ros.formats.maps import coast, movingai, nav2_graph, nav2_grid, open_rmf, osm, osm_file
from codesign_ros.formats.maps.source import MapContext, MapData, MapFiles
from codesign_ros.model.geography import GeoOrigin
from codesign_ros.model.map import Map
from codesign_ros.model.record import parse

_IMAGES = (b"P2", b"P5", b"P6", b"\x89PNG", b"BM")
_OWN_KEYS = {
    "level": "an Open-RMF building",
    "graph_idx": "an Open-RMF building",
    "water": "a GeoJSON coastline",
    "frames": "a Nav2 route graph",
    "cell": "a MovingAI map",
}


def with_files_read(written: object, sites: object, folder: Path) -> object:
    """The map with its files read. What the scenario itself lists comes first, so that its errors keep their lines."""
    written = {"file": written} if isinstance(written, str) else written
    if not isinstance(written, Mapping):
        return written
    for key in written:
        if key not in (known := (*MapFiles.model_fields, *Map.model_fields)):
            raise BadValue(("map", key), unknown("key", key, known))
    own = {key: value for key, value in written.items() if key not in MapFiles.model_fields and value is not None}
    if not (named := {key: value for key, value in written.items() if key in MapFiles.model_fields}):
        return written
    source = parse(MapFiles, named, "map")
    origin = parse(GeoOrigin, own["origin"], "map", "origin") if "origin" in own else None
    renamed = {str(place["id"]) for place in _records(own.get("places")) if "id" in place}
    context = MapContext(origin, _records(sites), renamed)
    map_data = _read(file_in(folder, source.file, "map", "file"), source, context)
    if source.graph is not None:
        map_data = _added(
            map_data, nav2_graph.read(_document(file_in(folder, source.graph, "map", "graph")), source.frames)
        )
    if source.keepout is not None:
        map_data = _added(
            map_data, {"zones": nav2_grid.keep_out_zones(_mask(folder, source.keepout, "keepout"), map_data)}
        )
    if (speeds := source.speed_mask) is not None:
        map_data = _added(
            map_data, {"zones": nav2_grid.speed_zones(_mask(folder, speeds.file, "speed_mask"), speeds, map_data)}
        )
    try:
        parse(Map, map_data)
    except BadValue as error:
        raise BadValue(("map", "file"), f"cannot be used as a map: {error}") from None
    if not map_data.get("lanes"):
        map_data.pop("join_crossings", None)
    if isinstance(own.get("places"), list):
        places = map_data.get("places", ())
        map_data["places"] = [place for place in places if place["id"] not in renamed]
        # A vertex whose name the scenario takes is still in its mutex group.
        map_data["places"] += [
            place | {"id": None} for place in places if place["id"] in renamed and place.get("mutex")
        ]
    return _added(map_data, own)


def _records(items: object) -> list[Mapping[str, Any]]:
    """An item of the wrong shape counts as empty here. It is refused later, with its line."""
    return [item if isinstance(item, Mapping) else {} for item in items] if isinstance(items, list) else []


def _added(map_data: MapData, more: Mapping[str, Any]) -> MapData:
    lists = ("obstacles", "lanes", "turn_restrictions", "zones", "places")
    joined = {key: [*more[key], *map_data.get(key, ())] for key in lists if isinstance(more.get(key), list)}
    return map_data | dict(more) | joined


def _head(path: Path) -> bytes:
    try:
        with open(path, "rb") as file:
            return file.read(64)
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {str(error.strerror).lower()}") from None


def _document(path: Path) -> SourceDocument:
    if _head(path).startswith(_IMAGES):
        raise InputError(f"{path}: is an image; name the YAML file that gives its resolution and origin")
    return read_document(read_text(path), str(path))


def _mask(folder: Path, name: str, key: str) -> nav2_grid.OccupancyGrid:
    path = file_in(folder, name, "map", key)
    return nav2_grid.read_grid(_document(path), path.parent, is_mask=True)


def _read(path: Path, source: MapFiles, context: MapContext) -> MapData:
    def only(*keys: str) -> None:
        keys += ("frames",) if source.graph is not None else ()
        for key, kind in _OWN_KEYS.items():
            if key in source.model_fields_set and key not in keys:
                raise BadValue(("map", key), f"is only for {kind}")

    if osm_file.recognises(_head(path)):
        only()
        return osm.read(path, context)
    if movingai.recognises(_head(path)):
        only("cell")
        return movingai.read(path, source.cell, context)
    document = _document(path)
    if open_rmf.recognises(document.data):
        only("level", "graph_idx")
        return open_rmf.read(document, source, context)
    if nav2_grid.recognises(document.data):
        only()
        return nav2_grid.occupancy(nav2_grid.read_grid(document, path.parent, is_mask=False))
    if nav2_graph.recognises(document.data):
        only("frames")
        return nav2_graph.read(document, source.frames)
    if coast.recognises(document.data):
        only("water")
        return coast.read(document, source.water, context)
    kinds = "Nav2 map or route graph, Open-RMF building or nav graph, MovingAI map, OpenStreetMap or GeoJSON"
    raise InputError(f"{path}: is no {kinds}")
