"""The roads of an OpenStreetMap file, as lanes."""

import math
from collections import Counter
from collections.abc import Iterator, Mapping
from itertools import groupby, pairwise
from pathlib import Path
from typing import get_args

import numpy as np
import shapely

from codesign_ros.errors import BadValue, InputError
from codesign_ros.formats.maps.osm_file import Extract, Tags, read_extract
from codesign_ros.formats.maps.osm_tags import ROADS, Permission, Rules, node_rules, road_rules, road_width
from codesign_ros.formats.maps.osm_turns import Line, turn_restrictions
from codesign_ros.formats.maps.source import MapContext, MapData, named_once, surroundings
from codesign_ros.model.geography import GeoOrigin
from codesign_ros.model.location import Point
from codesign_ros.model.map import WeightClass

ByClass = Mapping[WeightClass, Rules]

_MOST_POINTS = 15_000  # a larger map is cut down to the surroundings of the sites
_LEAST_MARGIN = 1500.0  # metres round the sites that are then kept
_TOLERANCE = 0.4  # metres, of a simplified road
_BARRIER_REACH = 1.0  # metres of road on each side of a node that take on its restrictions
_CLASSES: tuple[WeightClass, ...] = get_args(WeightClass)
_UNRESTRICTED: ByClass = dict.fromkeys(_CLASSES, Rules())


def read(path: Path, context: MapContext) -> MapData:
    extract = read_extract(path, ROADS)
    roads = [road for road in extract.roads if road.tags.get("area") != "yes"]
    kinds = {road.id: _lane_kinds(road.tags, _UNRESTRICTED) for road in roads}
    open_roads = [road for road in roads if any(len(kind["closed_to"]) < len(_CLASSES) for kind in kinds[road.id])]
    open_nodes = {node for road in open_roads for node in road.nodes if node in extract.positions}
    if len(open_nodes) < 2:
        raise InputError(f"{path}: has no roads for motor vehicles")
    origin = context.origin_for(np.array([extract.positions[node] for node in open_nodes]))
    used = Counter(node for road in roads for node in road.nodes if node in extract.positions)
    points, places = _located(extract, list(used), origin, context)
    barriers = _barriers(extract, points)
    kept = {points[node] for node in points if used[node] > 1} | set(barriers)
    kept |= {points[node] for one in extract.restrictions for node in one.via_nodes if node in points}
    lanes: list[MapData] = []
    ways: dict[int, list[Line]] = {}
    for road in roads:
        # An extract lacks the nodes beyond its edge.
        for present, nodes in groupby(road.nodes, points.__contains__):
            if not present or len(line := _simplified([points[node] for node in nodes], kept)) < 2:
                continue
            stretches = list(_stretches(line, barriers))
            ways.setdefault(road.id, []).append([line[0], *(point for part, _ in stretches for point in part[1:])])
            for part, barrier in stretches:
                for kind in kinds[road.id] if barrier is None else _lane_kinds(road.tags, barrier):
                    lanes.append(_lane(road.id, part, kind))
    if not lanes:
        raise BadValue(("map", "file"), "has no roads near the sites; are 'lat' and 'lon' swapped?")
    return {
        "lanes": lanes,
        "turn_restrictions": turn_restrictions(extract.restrictions, ways, points, lanes),
        "places": places,
        "origin": origin.to_data(),
        "join_crossings": False,
        "lay_bys": True,
        "credit": "© OpenStreetMap contributors",
    }


def _located(
    extract: Extract, road_nodes: list[int], origin: GeoOrigin, context: MapContext
) -> tuple[dict[int, Point], list[MapData]]:
    """Where the nodes of the roads are, and the named places. Of a large map, only those near the sites."""

    def projected(nodes: list[int]) -> dict[int, Point]:
        found = origin.project(np.reshape([extract.positions[node] for node in nodes], (-1, 2))).round(2) + 0.0
        return {node: (x, y) for node, (x, y) in zip(nodes, found.tolist()) if math.isfinite(x)}

    names = {node: tags["name"] for node, tags in extract.node_tags.items() if tags.get("name")}
    places = named_once([{"id": names[node], "x": x, "y": y} for node, (x, y) in projected(list(names)).items()])
    points = projected(road_nodes)
    if len(points) > _MOST_POINTS and len(sites := context.positions(origin, places)):
        west, south, east, north = surroundings(sites, _LEAST_MARGIN).bounds
        points = {node: (x, y) for node, (x, y) in points.items() if west <= x <= east and south <= y <= north}
        places = [place for place in places if west <= place["x"] <= east and south <= place["y"] <= north]
    return points, places


def _barriers(extract: Extract, points: Mapping[int, Point]) -> dict[Point, ByClass]:
    """The points of the roads that restrict somebody."""
    barriers: dict[Point, ByClass] = {}
    for node, tags in extract.node_tags.items():
        if node in points:
            others = barriers.get(points[node], _UNRESTRICTED)
            rules = {one: node_rules(tags, one).at(others[one]) for one in _CLASSES}
            if rules != _UNRESTRICTED:
                barriers[points[node]] = rules
    return barriers


def _simplified(points: Line, kept: set[Point]) -> Line:
    fixed = sorted({0, len(points) - 1, *(number for number, point in enumerate(points) if point in kept)})
    line = points[:1]
    for first, last in pairwise(fixed):
        stretch = points[first : last + 1]
        if len(stretch) > 2:
            stretch = list(shapely.simplify(shapely.LineString(stretch), _TOLERANCE).coords)
        line += stretch[1:]
    return [point for point, _ in groupby(line)]


def _stretches(line: Line, barriers: Mapping[Point, ByClass]) -> Iterator[tuple[Line, ByClass | None]]:
    """The line in parts, each with the barrier that it passes, if any. The road stays open up to a barrier."""
    steps: list[tuple[Point, ByClass | None]] = []  # where each ends
    for start, end in pairwise(line):
        if start in barriers:
            steps.append((_towards(start, end), barriers[start]))
        if end in barriers:
            steps += [(_towards(end, start), None), (end, barriers[end])]
        else:
            steps.append((end, None))
    start = line[0]
    for barrier, group in groupby(steps, key=lambda step: step[1]):
        part = [point for point, _ in groupby([start, *(end for end, _ in group)])]
        if len(part) > 1:
            yield part, barrier
        start = part[-1]


def _towards(barrier: Point, neighbour: Point) -> Point:
    share = min(_BARRIER_REACH / math.dist(barrier, neighbour), 1 / 3)
    x, y = (round(own + share * (other - own), 3) for own, other in zip(barrier, neighbour))
    return x, y


def _lane_kinds(tags: Tags, barrier: ByClass) -> list[MapData]:
    """What the lanes of a road have besides their points. Directions and classes with the same rules share a lane."""
    forward, backward = (
        _by_rules({one: rules.at(barrier[one]) for one in _CLASSES if (rules := road_rules(tags, one, direction))})
        for direction in ("forward", "backward")
    )
    width = {"width": road_width(tags)}
    if forward == backward:
        return [kind | width | {"one_way": False} for kind in forward or _by_rules({}, closed=True)]
    along = [kind | width | {"one_way": True} for kind in forward]
    return along + [kind | width | {"one_way": True, "reversed": True} for kind in backward]


def _by_rules(rules: ByClass, closed: bool = False) -> list[MapData]:
    """The lanes of one direction. A road that is closed to all is kept, so that nobody takes it for open ground."""
    permitted = {one: own for one, own in rules.items() if own.permission > Permission.NO}
    if not permitted:
        return [{"closed_to": list(_CLASSES)}] if rules or closed else []
    return [
        {
            "closed_to": [one for one in _CLASSES if permitted.get(one) != own],
            "destination_only": own.permission == Permission.DESTINATION,
            "speed_limit": own.speed_limit,
            **dict(own.limits),
        }
        for own in dict.fromkeys(permitted.values())
    ]


def _lane(way: int, points: Line, kind: MapData) -> MapData:
    keys = {key: value for key, value in kind.items() if key != "reversed"}
    return {"id": str(way), "points": points[::-1] if "reversed" in kind else points} | keys
