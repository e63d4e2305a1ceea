"""Ways where a vehicle may go anywhere that it fits."""

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np
import shapely

from codesign_ros.model.access import Access
from codesign_ros.model.ground import lines, merged
from codesign_ros.model.location import Point
from codesign_ros.model.path import Array, Path
from codesign_ros.paths import steering
from codesign_ros.paths.bends import rounded
from codesign_ros.paths.easing import eased
from codesign_ros.paths.free_places import FreePlaces
from codesign_ros.paths.graph import LENGTH, LOSS, Graph, Links, Numbers
from codesign_ros.paths.room import Barrier, Room, bearings_of, lengths_of, towards, wrapped
from codesign_ros.paths.visibility import NO_NODES, Nodes, corners, mouths, pairs, squeezes
from codesign_ros.paths.wayfinder import Journey, Wayfinder
from codesign_ros.vehicles.legs import LegModel

_SQUEEZE_DISLIKE = 0.3  # the share of its time that is added for a link with too little room to turn
_MOST_SITES_JOINED = 60  # whose paths to each other count as through ways; of more sites, a sample is taken


@dataclass(frozen=True)
class _Sights:
    """Free straight lines between numbered nodes."""

    first: Numbers
    second: Numbers
    lengths: Array
    times: Array
    squeezes: Array

    def links(self, tails: Numbers, heads: Numbers, toll: float) -> Links:
        dislike = toll + self.squeezes * (_SQUEEZE_DISLIKE * self.times + toll)
        return Links.of(tails, heads, self.lengths, self.times, dislike=dislike)


class FreeSpace(Wayfinder):
    def __init__(self, access: Access, legs: LegModel) -> None:
        super().__init__(access, legs)
        self._toll = 0.1 * self.size / self.pace.top + 1e-9  # for each bend
        self._seen_from = lru_cache(maxsize=4096)(lambda place: self._look(place, self._nodes, self.room))
        self._ways_out = lru_cache(maxsize=4096)(
            lambda place: steering.ways_out(np.array(place), self.pace.radius, self.room)
        )
        # How much further out than it must a vehicle rounds a corner, to the right and to the left.
        right = (0.5 if self.ground.map.is_confined else 2.0) * self.size
        self._berth = max(right, self.pace.radius / 2), max(right, self.pace.radius / 2) + 2.2 * self.envelope.side

    @property
    def is_plain(self) -> bool:
        return not self.room.barriers and not self.slow_zones and not self.pace.radius

    def find(self, journey: Journey) -> Path | None:
        start = journey.start
        goal = journey.goal
        closed = self.closed_shapes(journey.closed)
        if self.is_plain and not closed and not len(journey.avoid):
            return Path.through((start, goal))
        if start != goal and any(shapely.intersects_xy(shape, *goal) for shape in closed):
            return None
        closed = [shape for shape in closed if not shapely.intersects_xy(shape, *start)]
        avoid = [shape for shape in journey.avoid if not shapely.intersects_xy(shape, *start)]
        room = self.room.among(self.standing(avoid) + self._closures(closed)).admitting(start, goal)
        if self.pace.radius:
            path = self._steer(journey, room)
        else:
            points = self._bends(journey, room)
            path = None if points is None else self._smooth(points, room)
        return None if path is None else self.slowed(path)

    def graph(self, origins: Sequence[Point], goals: Sequence[Point], closed: frozenset[str] = frozenset()) -> Graph:
        return self._graph(origins, goals, self.room.among(self._closures(self.closed_shapes(closed))))[0]

    def estimates(self, origins: Sequence[Point], goals: Sequence[Point], closed: frozenset[str]) -> Array:
        shapes = self.closed_shapes(closed)
        inside = [tuple(shapely.intersects_xy(shapes, *origin).tolist()) if shapes else () for origin in origins]
        totals = np.empty((len(origins), len(goals), 3))
        for left in dict.fromkeys(inside):  # a vehicle may leave the closed zones that it is in
            rows = [row for row, zones in enumerate(inside) if zones == left]
            extra = self._closures([shape for shape, within in zip(shapes, left) if not within])
            totals[rows] = self._estimates([origins[row] for row in rows], goals, extra)
        for shape in shapes:
            totals[:, shapely.intersects_xy(shape, np.reshape(goals, (-1, 2)))] = np.inf
        return self.from_rest_to_rest(totals)

    def through_ways(self, sites: Sequence[Point]) -> Array:
        hubs = sites[:: math.ceil(len(sites) / _MOST_SITES_JOINED)]
        graph, points = self._graph(hubs, sites, self.room)
        return points[graph.used()]

    def bays(self, site: Point, ways: shapely.STRtree, passing: float) -> Iterator[Point]:
        return self._places.bays(site, ways, passing)

    def spots(self, near: Point) -> Iterator[Point]:
        return self._places.spots(near)

    @cached_property
    def _places(self) -> FreePlaces:
        return FreePlaces(self, self._nodes.points)

    @cached_property
    def _nodes(self) -> Nodes:
        parts = [NO_NODES]
        for barrier in self.room.barriers:
            parts.append(corners(barrier.shape, barrier.turn))
            if self.size:
                parts.append(mouths(barrier.shape, barrier, self.room))
        for _, shape in self.slow_zones:
            parts.append(corners(shape, max(self.size / 2, 1e-3)))
        nodes = Nodes.joined(*parts)
        if self.ground.inside is not None:
            nodes = nodes[shapely.contains_xy(self.ground.inside, nodes.points)]
        return nodes[self.room.can_turn(shapely.points(nodes.points))]

    @cached_property
    def _fixed(self) -> tuple[Links, shapely.STRtree]:
        """The links between the map's own nodes, first one way and then back, and their lines."""
        first, second = pairs(self._nodes, self._nodes)
        sights = self._sights(self._nodes, first[first < second], self._nodes, second[first < second], self.room)
        ways = [
            sights.links(*ends, self._toll) for ends in ((sights.first, sights.second), (sights.second, sights.first))
        ]
        return Links.joined(ways), shapely.STRtree(lines(*self._nodes.points[[sights.first, sights.second]]))

    def _closures(self, zones: Sequence[shapely.Geometry]) -> list[Barrier]:
        return [Barrier.of([zone], self.envelope, solid=False) for zone in zones]

    def _sights(self, one: Nodes, first: Numbers, other: Nodes, second: Numbers, room: Room) -> _Sights:
        squeezed = squeezes(room, one.points[first], other.points[second], one.mouths[first] | other.mouths[second])
        clear = np.isfinite(squeezed)
        first = first[clear]
        second = second[clear]
        squeezed = squeezed[clear]
        starts = one.points[first]
        ends = other.points[second]
        return _Sights(first, second, lengths_of(ends - starts), self.cruising_times(starts, ends), squeezed)

    def _look(self, place: Point, nodes: Nodes, room: Room) -> _Sights:
        here = Nodes.free(np.array([place]))
        first, second = pairs(here, nodes, within=3 * self.envelope.turn)
        return self._sights(here, first, nodes, second, room)

    def _graph(
        self, origins: Sequence[Point], goals: Sequence[Point], room: Room, leads: Nodes = NO_NODES
    ) -> tuple[Graph, Array]:
        """The graph that joins these places, and the position of each of its nodes.

        The room's barriers are those of the map, and then any that a journey adds.
        """
        fixed = self._nodes
        links, tree = self._fixed
        walls = Room(room.envelope, room.barriers[: len(self.room.barriers)])
        added = room.barriers[len(self.room.barriers) :]
        news = Room(room.envelope, added)
        parts = []
        more = Nodes.joined(leads, *(self._round(barrier, room) for barrier in added))
        more = more[room.can_turn(shapely.points(more.points))]
        nodes = Nodes.joined(fixed, more)
        cramped = ~news.can_turn(shapely.points(fixed.points)) if added else np.zeros(len(fixed), dtype=bool)
        if added:
            costs = links.costs.copy()
            half = len(links.costs) // 2
            for barrier in added:
                hit = tree.query(barrier.shape, predicate="dwithin", distance=barrier.side)
                costs[hit] = costs[hit + half] = np.inf
            links = links.costing(np.where(cramped[links.heads], np.inf, costs))
        if len(more):
            first, second = pairs(more, nodes)
            once = (first + len(fixed) > second) & ~np.r_[cramped, np.zeros(len(more), dtype=bool)][second]
            sights = self._sights(more, first[once], nodes, second[once], room)
            ends = sights.first + len(fixed), sights.second
            parts += [sights.links(*ends, self._toll), sights.links(*ends[::-1], self._toll)]
        for number, place in enumerate((*origins, *goals)):
            known = self._seen_from(place) if walls.barriers == self.room.barriers else self._look(place, fixed, walls)
            if added and len(known.second):
                clear = news.can_pass(lines(np.array(place), fixed.points[known.second])) & ~cramped[known.second]
                known = _Sights(*(getattr(known, name)[clear] for name in _Sights.__dataclass_fields__))
            for sights, offset in [(known, 0)] + ([(self._look(place, more, room), len(fixed))] if len(more) else []):
                own = np.array(len(nodes) + number)
                seen = sights.second + offset
                tails, heads = (own, seen) if number < len(origins) else (seen, own)
                parts.append(sights.links(tails, heads, self._toll))
        starts, stops = (Nodes.free(np.reshape(places, (-1, 2)).astype(float)) for places in (origins, goals))
        rows, columns = np.indices((len(starts), len(stops))).reshape(2, -1)
        sights = self._sights(starts, rows, stops, columns, room)
        parts.append(sights.links(len(nodes) + sights.first, len(nodes) + len(starts) + sights.second, self._toll))
        graph = Graph(Links.joined([links, *parts]), len(nodes), len(starts), len(stops))
        return graph, np.vstack([nodes.points, starts.points, stops.points])

    def _round(self, barrier: Barrier, room: Room) -> Nodes:
        """The nodes that a shape adds to the map."""
        outline = shapely.simplify(barrier.shape, slack := 0.05 * barrier.turn)
        nodes = corners(outline, barrier.turn + slack)
        if not self.size or not barrier.solid:
            return nodes
        reach = 2.5 * barrier.turn
        boxes = shapely.box(*(shapely.bounds(shapely.get_parts(outline)) + [-reach, -reach, reach, reach]).T)
        near = merged([outline, *shapely.intersection(self.ground.forbidden, boxes)])
        gaps = mouths(near, replace(barrier, turn=max(barrier.turn, self.envelope.turn)), room)
        gaps = gaps[barrier.near(shapely.points(gaps.points), 1.3 * max(barrier.turn, self.envelope.turn))]
        return Nodes.joined(replace(nodes, mouths=np.ones(len(nodes), dtype=bool)), gaps)

    def _estimates(self, origins: Sequence[Point], goals: Sequence[Point], extra: list[Barrier]) -> Array:
        graph, points = self._graph(origins, goals, self.room.among(extra))

        def corner_loss(before: Numbers) -> Array:
            earlier = np.take_along_axis(before, before, axis=1)
            bearings = bearings_of(points - points[before])
            angles = np.abs(wrapped(bearings - np.take_along_axis(bearings, before, axis=1))) * (earlier != before)
            return self.pace.bend(angles, self.envelope.turn, self.pace.top) + self._berth[1] * angles / self.pace.top

        totals = graph.measured(corner_loss if self.size else None)
        with np.errstate(invalid="ignore"):
            totals[..., LENGTH] += np.minimum(totals[..., LOSS] * self.pace.top / 2, 0.1 * totals[..., LENGTH])
        return totals

    def _bends(self, journey: Journey, room: Room, widest: float = math.pi) -> Array | None:
        """The shortest line of straight parts. It sets off at most `widest` from the heading."""
        start = np.array(journey.start)
        goal = np.array(journey.goal)
        if math.dist(start, goal) < 1e-9:
            return np.array([start])
        if widest >= math.pi and not self.slow_zones and room.can_turn(lines(start, goal)):
            return np.array([start, goal])
        ends = ((journey.start, journey.heading, 1), (journey.goal, journey.goal_heading, -1))
        cramped = [
            (place, heading, way)
            for place, heading, way in ends
            if heading is not None and (widest < math.pi or not room.can_turn(shapely.Point(place)))
        ]
        leads = Nodes.joined(NO_NODES, *(self._lead(*end, room) for end in cramped))
        graph, points = self._graph([journey.start], [journey.goal], room, leads)
        links = graph.links
        costs = graph.links.costs.copy()
        for place, heading, way in ends:
            own = np.flatnonzero(links.tails == graph.sources[0] if way > 0 else links.heads == graph.sinks[0])
            bearings = bearings_of(points[links.heads[own]] - points[links.tails[own]])
            if heading is not None:
                angles = np.abs(wrapped(bearings - heading))
                allowed = (angles <= widest) & (bool(self.pace.radius) | room.can_swing(place, heading, bearings))
                costs[own] += np.where(allowed, self._toll * angles, np.inf)
            elif way < 0:
                outlines = self.footprint.polygons_at(np.array(place), bearings)
                for barrier in room.barriers:
                    costs[own[barrier.solid & barrier.near(outlines, 0.0)]] = np.inf
        nodes = replace(graph, links=links.costing(costs)).cheapest()
        return None if nodes is None else np.vstack([start, points[nodes], goal])

    def _lead(self, place: Point, heading: float, way: int, room: Room) -> Nodes:
        """Straight ahead of a start, or behind a goal: the nearest points with room to turn."""
        step = max(self.size / 2, self.pace.radius)
        points = place + way * step * np.r_[1:9, np.geomspace(9, 200, 24)][:, None] * towards(heading)
        return Nodes.free(points[room.can_turn(shapely.points(points))][:2])

    def _smooth(self, points: Array, room: Room) -> Path:
        if len(points) < 3 or not self.size:
            return Path.through(points)
        points = eased(points, room, *self._berth, self._delay if self.slow_zones else None)
        # A wide arc would cut into the slow zone that the corner is there to avoid.
        return rounded(Path.through(points), self.pace, self.size / 2 if self.slow_zones else np.inf, room.can_follow)

    def _delay(self, ways: Array) -> Array:
        starts = ways[:, :-1].reshape(-1, 2)
        ends = ways[:, 1:].reshape(-1, 2)
        delays = self.cruising_times(starts, ends) * self.pace.top - lengths_of(ends - starts)
        return np.asarray(delays.reshape(len(ways), -1).sum(axis=1))

    def _steer(self, journey: Journey, room: Room) -> Path | None:
        radius = self.pace.radius
        goal = np.array(journey.goal)
        if journey.goal_heading is not None:
            arrivals: Array | None = np.array([journey.goal_heading])
        elif math.dist(journey.start, goal) < 1e-9:
            return Path.through([goal])
        else:
            arrivals = self._ways_out(journey.goal)
        for widest in (math.pi, math.radians(60), 0.01):
            if (points := self._bends(journey, room, widest)) is None:
                continue
            guide = self._smooth(points, room)
            first, last = guide.bearings[[0, -1]] if guide.length else [journey.goal_heading] * 2
            start = np.array([*journey.start, first if journey.heading is None else journey.heading])
            with suppress(steering.NoManoeuvre):
                if len(points) < 3:
                    return steering.direct(start, goal, arrivals, radius, room.can_follow)
            with suppress(steering.NoManoeuvre):
                if guide.length:
                    headings = last + np.arange(8) * math.tau / 8 if arrivals is None else arrivals
                    goals = np.array([(*goal, heading) for heading in headings])
                    return steering.steered(guide, start, goals, radius, room.can_follow)
        return None
