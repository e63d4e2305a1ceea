"""OpenStreetMap's turn restrictions, as the sequences of points that they forbid."""

import math
from collections.abc import Iterator, Mapping, Sequence
from itertools import pairwise
from typing import get_args

from codesign_ros.formats.maps.osm_file import Restriction
from codesign_ros.formats.maps.osm_tags import turn_rules
from codesign_ros.formats.maps.source import MapData
from codesign_ros.model.location import Point
from codesign_ros.model.map import WeightClass
from codesign_ros.model.quantities import wrap_angle

Line = list[Point]
Turn = tuple[Point, ...]

_ANGLES = {"straight_on": 0.0, "left_turn": math.pi / 2, "right_turn": -math.pi / 2, "u_turn": math.pi}
_ANGLE_TOLERANCE = math.radians(60)
_MOST_VIA_WAYS = 100  # a real restriction has a handful


def turn_restrictions(
    restrictions: Sequence[Restriction],
    ways: Mapping[int, list[Line]],
    points: Mapping[int, Point],
    lanes: Sequence[MapData],
) -> list[MapData]:
    """`ways` holds the stretches of each road that are on the map, and `points` where each node is."""
    onward: dict[Point, set[Point]] = {}
    for lane in lanes:
        for start, end in pairwise(lane["points"]):
            onward.setdefault(start, set()).add(end)
            if not lane["one_way"]:
                onward.setdefault(end, set()).add(start)
    bound: dict[Turn, set[WeightClass]] = {}
    for restriction in restrictions:
        for weight_class in get_args(WeightClass):
            for rule in turn_rules(restriction.tags, weight_class):
                for via in _vias(restriction, ways, points):
                    for turn in _forbidden(rule, restriction, via, ways, onward):
                        bound.setdefault(turn, set()).add(weight_class)
    return [
        {"points": turn, "exempt": [one for one in get_args(WeightClass) if one not in classes]}
        for turn, classes in bound.items()
        if all(end in onward.get(start, ()) for start, end in pairwise(turn))
    ]


def _vias(restriction: Restriction, ways: Mapping[int, list[Line]], points: Mapping[int, Point]) -> Iterator[Line]:
    """The junction; or the via ways joined end to end, in each direction in which they can be."""
    if not restriction.via_ways:
        yield from ([points[node]] for node in restriction.via_nodes if node in points)
        return
    parts = [line for way in restriction.via_ways[:_MOST_VIA_WAYS] for line in ways.get(way, ())]
    if len(parts) != len(restriction.via_ways):
        return  # part of it is beyond the edge of the map, so nobody can drive it
    for start in dict.fromkeys(line[end] for line in parts for end in (0, -1)):
        via = [start]
        left = list(parts)
        while line := next((line for line in left if via[-1] in (line[0], line[-1])), None):
            left.remove(line)
            via += line[1:] if line[0] == via[-1] else line[-2::-1]
        if not left:
            yield via


def _forbidden(
    rule: str, restriction: Restriction, via: Line, ways: Mapping[int, list[Line]], onward: Mapping[Point, set[Point]]
) -> Iterator[Turn]:
    befores = _neighbours(via[0], restriction.from_ways, ways)
    afters = _neighbours(via[-1], restriction.to_ways, ways)
    kind, _, manoeuvre = rule.partition("_")
    turns = _likeliest([(before, *via, after) for before in befores for after in afters], manoeuvre)
    if kind == "no":
        yield from turns
        return
    if restriction.to_ways and not any(way in ways for way in restriction.to_ways):
        turns = [(before, *via, (math.nan, math.nan)) for before in befores]  # the only way on is off the map
    beginnings = {turn[:length] for turn in turns for length in range(3, len(turn) + 1)}
    for turn in turns:
        for length in range(2, len(turn)):
            choices = ((*turn[:length], point) for point in sorted(onward.get(turn[length - 1], ())))
            yield from (choice for choice in choices if choice not in beginnings)


def _neighbours(point: Point, chosen: Sequence[int], ways: Mapping[int, list[Line]]) -> list[Point]:
    """The points next to this one on the chosen ways."""
    steps = (step for way in chosen for line in ways.get(way, ()) for step in pairwise(line))
    return [end if start == point else start for start, end in steps if point in (start, end)]


def _likeliest(turns: list[Turn], manoeuvre: str) -> list[Turn]:
    """A way should end at the junction. If it runs through, the name of the manoeuvre tells which arm is meant."""

    def fits(turn: Turn) -> bool:
        entering, leaving = (math.atan2(end[1] - start[1], end[0] - start[0]) for start, end in (turn[:2], turn[-2:]))
        return abs(wrap_angle(leaving - entering - _ANGLES[manoeuvre])) < _ANGLE_TOLERANCE

    return (list(filter(fits, turns)) if manoeuvre in _ANGLES else []) or turns
