"""Nav2 route graphs: GeoJSON whose points are nodes and whose lines are directed edges, in metres."""

import logging
from collections.abc import Mapping
from typing import Any

from codesign_ros.errors import BadValue, Place
from codesign_ros.formats.document import SourceDocument
from codesign_ros.formats.maps.source import Frame, MapData, items_of, keys_of, name_of, named_once, number, numbers

_MAP_FRAME = "map"

_log = logging.getLogger(__name__)


def recognises(data: object) -> bool:
    features = data.get("features") if isinstance(data, dict) else None
    properties = (
        (one.get("properties") for one in features if isinstance(one, dict)) if isinstance(features, list) else ()
    )
    return any(isinstance(one, dict) and "startid" in one for one in properties)


def read(document: SourceDocument, frames: Mapping[str, Frame]) -> MapData:
    nodes: dict[str | None, list[float]] = {}
    places = []
    edges = []
    lanes = []
    has_operations = False
    with document.locating():
        for index, feature in enumerate(items_of(keys_of(document.data, ()).get("features"), ("features",))):
            place = ("features", index)
            own, geometry = (
                keys_of(keys_of(feature, place).get(key), (*place, key)) for key in ("properties", "geometry")
            )
            metadata = keys_of(own.get("metadata"), (*place, "properties", "metadata"))
            has_operations |= bool(own.get("operations"))
            if geometry.get("type") != "Point":
                edges.append(((*place, "properties"), own, metadata))
                continue
            if (node := name_of(own.get("id"))) is None or node in nodes:
                raise BadValue((*place, "properties", "id"), "each node needs an id of its own")
            written = numbers(geometry.get("coordinates"), 2, (*place, "geometry", "coordinates"))
            frame = _frame(own.get("frame"), frames, (*place, "properties", "frame"))
            x, y = nodes[node] = [round(value, 3) for value in frame.to_map(*written)]
            names = (own["id"], own.get("name") or metadata.get("name"))
            places += [{"id": name, "x": x, "y": y} for name in names if name_of(name)]
        for where, own, metadata in edges:
            for key in ("startid", "endid"):
                if name_of(own.get(key)) not in nodes:
                    raise BadValue((*where, key), f"there is no node {own[key]!r:.40}" if key in own else "is missing")
            ends = [nodes[name_of(own[key])] for key in ("startid", "endid")]
            if ends[0] != ends[1]:
                name = name_of(own.get("id"))
                lanes.append({"id": name, "points": ends, "one_way": True} | _limits(metadata, (*where, "metadata")))
        if not lanes:
            raise BadValue((), "the route graph has no edges")
    if has_operations:
        _log.warning("%s: the graph's operations, such as stops and doors, are not carried out", document.name)
    return {"lanes": lanes, "places": named_once(places), "join_crossings": False}


def _frame(written: object, frames: Mapping[str, Frame], place: Place) -> Frame:
    """Nav2 looks a node's frame up in TF, which a file does not have."""
    name = (name_of(written) or _MAP_FRAME).removeprefix("/")
    if name not in frames and name != _MAP_FRAME:
        cause = (
            f"the node is in the frame {name!r}; say where that is with `frames: {{{name}: {{x: 0, y: 0, yaw: 0}}}}`"
        )
        raise BadValue(place, f"{cause} in the scenario's `map`")
    return frames.get(name, Frame())


def _limits(metadata: dict[str, Any], place: Place) -> MapData:
    percent, absolute = (number(metadata.get(key) or 0, (*place, key)) for key in ("speed_limit", "abs_speed_limit"))
    if not 0 <= percent <= 100 or absolute < 0:
        raise BadValue(place, "speed_limit must be from 0 to 100 percent, and abs_speed_limit not negative")
    # Nav2's own sample writes 0.85, and nobody means a limit of one percent.
    return {"speed_share": (percent if percent <= 1 else percent / 100) or None, "speed_limit": absolute or None}
