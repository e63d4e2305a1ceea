"""What lies under the fleet, in metres. Every page and the RViz markers draw this."""

import math
from collections.abc import Sequence
from typing import TypedDict

import numpy as np

from codesign_ros.model.location import Point
from codesign_ros.model.map import Area, Map, Zone
from codesign_ros.model.scenario import Scenario

Line = list[Point]
Spans = list[tuple[float, float | None]]  # None is for ever

_MOST_POINTS = 60_000  # a map with more is simplified
_RESOLUTION = 8_000  # then, to this many steps across


class DrawnLane(TypedDict):
    id: str | None
    words: str
    points: Line
    one_way: bool
    width: float | None
    closed: Spans


class DrawnZone(TypedDict):
    id: str | None
    words: str
    rings: list[Line]
    kind: str  # forbidden, slow or named
    closed: Spans


class Background(TypedDict):
    """Rings are not closed. Outlines run counter-clockwise and holes clockwise, so that areas may overlap."""

    obstacles: list[Line]
    boundary: Line  # empty, or all outside it is solid
    lanes: list[DrawnLane]
    zones: list[DrawnZone]
    parking: list[Point]
    credit: str


def background(scenario: Scenario | None) -> Background:
    ground = scenario.map if scenario and scenario.map else Map()
    closed = _closures(scenario) if scenario else {}
    tolerance = _tolerance(ground)
    ways = {lane.points for lane in ground.lanes}  # route graphs give a two-way lane as two

    def rings(area: Area) -> list[Line]:
        return [_turned(_thinned(ring, tolerance), n == 0) for n, ring in enumerate((area.outline, *area.holes))]

    return {
        "obstacles": [ring for area in ground.obstacles for ring in rings(area)],
        "boundary": _thinned(ground.boundary or (), tolerance),
        "lanes": [
            {
                "id": lane.id,
                "words": _words(lane.id, lane.speed_limit, lane.speed_share),
                "points": _thinned(lane.points, tolerance),
                "one_way": lane.one_way and lane.points[::-1] not in ways,
                "width": lane.width,
                "closed": closed.get(lane.id, []),
            }
            for lane in ground.lanes
            if set(lane.closed_to) != {"light", "heavy"}
        ],
        "zones": [
            {
                "id": zone.id,
                "words": _words(zone.id or ("keep out" if zone.keep_out else ""), zone.speed_limit, zone.speed_share),
                "rings": rings(zone),
                "kind": _kind(zone),
                "closed": closed.get(zone.id, []),
            }
            for zone in ground.zones
        ],
        "parking": [place.location.point for place in ground.places if place.parking],
        "credit": ground.credit or "",
    }


def _kind(zone: Zone) -> str:
    return "forbidden" if zone.keep_out else "slow" if zone.speed_limit or zone.speed_share else "named"


def _words(name: str | None, limit: float | None, share: float | None) -> str:
    limits = (f"{limit:.3g} m/s" if limit else "", f"{share:.0%} of top speed" if share else "")
    return ", ".join(filter(None, (name, *limits)))


def _closures(scenario: Scenario) -> dict[str | None, Spans]:
    closed: dict[str | None, Spans] = {}
    for event in sorted(scenario.events, key=lambda event: event.at):
        if name := event.close or event.open:
            spans = closed.setdefault(name, [])
            is_closed = bool(spans) and spans[-1][1] is None
            if event.close and not is_closed:
                spans.append((event.at, None))
            elif event.open and is_closed:
                spans[-1] = (spans[-1][0], event.at)
    return closed


def _tolerance(ground: Map) -> float:
    lines = [ring for area in (*ground.obstacles, *ground.zones) for ring in (area.outline, *area.holes)]
    lines += [ground.boundary or (), *(lane.points for lane in ground.lanes)]
    if sum(map(len, lines)) <= _MOST_POINTS:
        return 0.0
    return math.hypot(*np.ptp([point for line in lines for point in line], axis=0)) / _RESOLUTION


def _thinned(points: Sequence[Point], tolerance: float) -> Line:
    if tolerance and len(points) > 4:
        import shapely

        points = shapely.LineString(points).simplify(tolerance).coords
    return [(round(x, 3), round(y, 3)) for x, y in points]


def _turned(ring: Line, counter_clockwise: bool) -> Line:
    twice_area = sum((a[0] - b[0]) * (a[1] + b[1]) for a, b in zip(ring, ring[1:] + ring[:1]))
    return ring if (twice_area > 0) == counter_clockwise else ring[::-1]
