"""Ways along lanes. A place beside them is reached from the nearest one."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property, lru_cache

import numpy as np
import shapely

from codesign_ros.model.access import Access
from codesign_ros.model.driven_turns import DrivenTurns
from codesign_ros.model.ground import lines
from codesign_ros.model.location import Point
from codesign_ros.model.path import SHARPEST_BEND, Array, Path
from codesign_ros.model.quantities import wrap_angle
from codesign_ros.paths import steering
from codesign_ros.paths.bends import rounded
from codesign_ros.paths.graph import Graph, Links, Numbers
from codesign_ros.paths.lane_links import CORNER_CUT, ON_LANE, THROUGH_TRAFFIC_COST, Footing, LaneLinks
from codesign_ros.paths.lane_sides import LaneSides
from codesign_ros.paths.room import Barrier, Mask, Room, bearings_of, lengths_of, wrapped
from codesign_ros.paths.wayfinder import Journey, Wayfinder
from codesign_ros.vehicles.legs import LegModel

_CLOSED_COST = 4.0  # times its normal cost, so that a vehicle leaves a closed lane by the nearest end
_REROUTES = 6  # searches at most, each forbidding what made the last path break a rule
_SHORTEST_SPUR = 2.0  # in turning radii; a steered vehicle just swerves to a nearer place


class Lanes(Wayfinder):
    def __init__(self, access: Access, legs: LegModel) -> None:
        super().__init__(access, legs)
        self._driven_turns = DrivenTurns(access, self.size, self.pace.radius)
        self._barred_ground = access.barred_ground(self.footprint.width)
        if not self._barred_ground.is_empty:  # no short cut, turning circle or way to a site may lead over it
            self.room = self.room.among([Barrier(self._barred_ground, 1e-3, self.envelope.side, 0.0, solid=False)])
        self.shut = lru_cache(maxsize=16)(self._closed_segments)
        self._driven_by = lru_cache(maxsize=4096)(self._segments_of_path)

    @cached_property
    def net(self) -> LaneLinks:
        return LaneLinks(self)

    @cached_property
    def sides(self) -> LaneSides:
        return LaneSides(self, self.net)

    def find(self, journey: Journey) -> Path | None:
        start = journey.start
        heading = journey.heading
        goal = journey.goal
        docking = journey.goal_heading
        turned = heading is not None and docking is not None and abs(wrap_angle(docking - heading)) > 1e-6
        if math.dist(start, goal) < 1e-9 and not (turned and self.pace.radius):
            return Path.through([start])
        avoid = self.standing([shape for shape in journey.avoid if not shapely.intersects_xy(shape, *start)])
        others = Room(self.envelope, tuple(avoid)).admitting(start)
        room = self.room.among(avoid).admitting(start)
        net = self.net
        shut = self.shut(journey.closed)
        first, last = self._leaving(net.footing(start, heading), shut), net.footing(goal)
        first = replace(first, loss=first.loss + self._turning(first, start, heading, 1, room))
        last = replace(last, loss=last.loss + self._turning(last, goal, journey.goal_heading, -1, room))
        source = np.array([net.nodes])
        sink = np.array([net.nodes + 1])
        out = net.setting_off(source, [first])
        into = net.arriving_at(sink, [last])
        direct, ones, twos = net.within_segments(source, [first], sink, [last])
        if avoid:
            shift = net.offsets[:, None] * net.right
            entered = net.states.segments[into.tails // 2]
            feet = last.feet[np.searchsorted(last.segments, entered)]
            ends = (net.ends + shift)[first.segments]
            begins = (net.starts + shift)[entered]
            out = _unless_blocked(out, others, start, first.feet, ends)
            into = _unless_blocked(into, others, begins, feet, goal)
            direct = _unless_blocked(direct, others, start, first.feet[ones], last.feet[twos], goal)
        best = np.argsort(direct.costs, kind="stable")[:1]
        middle = net.links.costing(self._costs(shut, others))
        links = Links.joined([middle, out, into, direct[best]])
        for _ in range(_REROUTES):
            if (nodes := Graph(links, net.nodes, 1, 1).cheapest()) is None:
                return None
            if nodes:
                route = net.states.segments[np.array([nodes[0], *nodes[1::2]]) // 2]
            else:
                route = first.segments[ones[best]]
            if (journey.closed or avoid) and self._cuts_through(route, start, goal):
                return None
            walk = [int(source[0]), *nodes, int(sink[0])]
            anchors = _anchor(start, first, route[0]), _anchor(goal, last, route[-1])
            try:
                path = self._drawn(journey, route, anchors, room)
            except steering.NoManoeuvre as stuck:
                links = self._without_turn(links, walk, journey, stuck.place)
                continue
            if (fewer := self._without_offence(links, walk, journey, path)) is None:
                return path
            links = fewer
        return None

    def graph(self, origins: Sequence[Point], goals: Sequence[Point], closed: frozenset[str] = frozenset()) -> Graph:
        net = self.net
        shut = self.shut(closed)
        graph = Graph(net.links, net.nodes, len(origins), len(goals))
        starts = [self._leaving(net.footing(place), shut) for place in origins]
        ends = [*map(net.footing, goals)]
        direct = net.within_segments(graph.sources, starts, graph.sinks, ends)[0]
        order = np.argsort(direct.costs, kind="stable")
        best = order[np.unique((direct.tails * graph.size + direct.heads)[order], return_index=True)[1]]
        parts = [
            net.links.costing(self._costs(shut, Room(self.envelope))),
            net.setting_off(graph.sources, starts),
            net.arriving_at(graph.sinks, ends),
            direct[best],
        ]
        return replace(graph, links=Links.joined(parts))

    def estimates(self, origins: Sequence[Point], goals: Sequence[Point], closed: frozenset[str]) -> Array:
        graph = self.graph(origins, goals, closed)
        measures = graph.measured()
        if closed and self.net.destination_only.any():
            measures[_local_entries(graph) > _local_entries(self.graph(origins, goals))] = np.inf
        return self.from_rest_to_rest(measures)

    def returnable(self, near: Point, places: Array) -> Mask:
        return self.sides.returnable(near, places)

    def fits(self, place: Point) -> bool:
        return super().fits(place) and len(self.net.footing(place).segments) > 0

    def facing(self, place: Point, site: Point) -> float:
        footing = self.net.footing(place)
        if not len(footing.segments):
            return super().facing(place, site)
        nearest = int(footing.gaps.argmin())
        if footing.gaps[nearest] > max(ON_LANE * self.size, _SHORTEST_SPUR * self.pace.radius):
            return float(bearings_of(footing.feet[nearest] - place))
        return float(self.net.bearings[footing.segments[nearest]])

    def through_ways(self, sites: Sequence[Point]) -> Array:
        return np.array([(site, foot) for site in sites for foot in self.net.footing(site).feet]).reshape(-1, 2, 2)

    def bays(self, site: Point, ways: shapely.STRtree, passing: float) -> Iterator[Point]:
        return self.sides.bays(site, ways, passing)

    def spots(self, near: Point) -> Iterator[Point]:
        return self.sides.spots(near)

    def first_closed(self, path: Path, closed: frozenset[str]) -> float | None:
        shut = self.shut(closed)
        if not shut.any() or not path.length:
            return None
        segments, marks = self._driven_by(path)
        entering = shut[segments] & np.logical_or.accumulate(~shut[segments])
        if len(segments) and shut[segments[0]] and not shut[self.net.footing(path.start).segments].all():
            return 0.0
        return float(marks[entering.argmax()]) if entering.any() else None

    def _closed_segments(self, closed: frozenset[str]) -> Mask:
        net = self.net
        shut = np.array([lane.id in closed for lane in self.ground.map.lanes])[net.segments.lanes]
        for shape in self.closed_shapes(closed):
            shut |= shapely.intersects_xy(shape, (net.starts + net.ends) / 2)
        return shut

    @staticmethod
    def _leaving(footing: Footing, shut: Mask) -> Footing:
        """The footing without its closed lanes, if others remain: the mouth of a closed lane is not in it."""
        closed = shut[footing.segments]
        return footing[~closed] if closed.any() and not closed.all() else footing

    def _segments_of_path(self, path: Path) -> tuple[Numbers, Array]:
        """The segments that a path runs along, in order, and how far along it each begins."""
        net = self.net
        reach = max(ON_LANE * self.size, 0.01) + 0.3 * self.pace.radius
        step = max(self.size / 2, path.length / 2000)
        marks = np.r_[np.arange(step / 2, path.length, step), (path.distances[1:] + path.distances[:-1]) / 2]
        marks = np.sort(marks)
        points = shapely.points(path.at(marks))
        which, segments = net.tree.query(points, predicate="dwithin", distance=reach)
        off = np.abs(wrapped(net.bearings[segments] - path.bearings[path.segment_at(marks[which])]))
        which = which[off < 0.5]
        segments = segments[off < 0.5]
        off = off[off < 0.5]
        order = np.lexsort((shapely.distance(points[which], net.lines[segments]) + off * reach, which))
        which, first = np.unique(which[order], return_index=True)
        segments = segments[order][first]
        changes = np.r_[True, np.diff(segments) != 0][: len(segments)]
        segments = segments[changes]
        marks = marks[which[changes]]
        along = ((path.at(marks) - net.starts[segments]) * net.ahead[segments]).sum(axis=1)
        return segments, np.maximum(marks - np.maximum(along, 0.0), 0.0)

    def _costs(self, shut: Mask, others: Room) -> Array:
        net = self.net
        costs = net.links.costs.copy()
        turning = costs[net.nodes // 2 :]
        factors = np.ones(net.count)  # on the cost of driving each segment
        if shut.any():
            factors[shut] *= _CLOSED_COST
            turning[~shut[net.arriving] & shut[net.leaving]] = np.inf
        for barrier in others.barriers:
            factors[net.tree.query(barrier.shape, predicate="dwithin", distance=barrier.side)] = np.inf
            near = net.tree.query(barrier.shape, predicate="dwithin", distance=barrier.turn)
            cramped = np.zeros(net.count, dtype=bool)
            cramped[near] = barrier.near(shapely.get_point(net.lines[near], 1), barrier.turn)
            turning[cramped[net.arriving] & (net.angles > SHARPEST_BEND) & (not self.pace.radius)] = np.inf
        costs[: net.nodes // 2] *= factors[net.states.segments]
        return costs

    def _turning(self, footing: Footing, place: Point, heading: float | None, way: int, room: Room) -> Array:
        """The seconds that turning takes at the start, or at the goal if `way` is -1."""
        if heading is None or not self.size:
            return np.zeros(len(footing.segments))
        spur = footing.gaps > max(ON_LANE * self.size, _SHORTEST_SPUR * self.pace.radius)
        bearings = np.where(spur, bearings_of(way * (footing.feet - place)), self.net.bearings[footing.segments])
        possible = bool(self.pace.radius) | room.can_swing(place, heading, bearings)
        return np.where(possible, self.pace.turn(np.abs(wrapped(bearings - heading))), np.inf)

    def _cuts_through(self, route: Numbers, start: Point, goal: Point) -> bool:
        """Whether the route enters destination-only lanes more often than it would with nothing in its way."""
        local = self.net.destination_only[route]
        entries = np.count_nonzero(local[1:] & ~local[:-1])
        return bool(entries and entries > _local_entries(self.graph([start], [goal]))[0, 0])

    def _without_offence(self, links: Links, nodes: list[int], journey: Journey, path: Path) -> Links | None:
        """Forbids what made the path break a rule of the map; None if it breaks none.

        The graph knows the rules, but not how the vehicle came to the start, nor where its arcs and loops lead.
        """
        driven = path if journey.behind is None else journey.behind.then(path)
        if offence := self._driven_turns.first_offence(driven, after=driven.length - path.length):
            entries = np.flatnonzero(self.net.states.segments[np.array(nodes[1:-1], dtype=int) // 2] == offence.onto)
            if len(entries):
                return _without_link(links, nodes[entries[0]], nodes[entries[0] + 1])
            return self._without_turn(links, nodes, journey, np.array(offence.junction))
        if path.length and self._barred_ground.intersects(line := shapely.linestrings(path.array)):
            place = shapely.get_coordinates(self._barred_ground.intersection(line))[0]
            return self._without_turn(links, nodes, journey, place)
        return None

    def _without_turn(self, links: Links, nodes: list[int], journey: Journey, place: Array) -> Links:
        """Forbids the turn, or the way on or off the lanes, that is nearest to the place."""
        net = self.net
        tails = np.array(nodes[:-1])
        heads = np.array(nodes[1:])
        inner = net.states.segments[tails[1:-1] // 2], net.states.segments[heads[1:-1] // 2]
        bends = np.abs(wrapped(net.bearings[inner[1]] - net.bearings[inner[0]])) > SHARPEST_BEND / 2
        apart = np.where(bends, lengths_of(net.ends[inner[0]] - place), np.inf)
        worst = int(
            np.r_[math.dist(place, journey.start), apart, math.dist(place, journey.goal)][: len(tails)].argmin()
        )
        return _without_link(links, nodes[worst], nodes[worst + 1])

    def _drawn(self, journey: Journey, route: Numbers, anchors: tuple[Array, Array], room: Room) -> Path:
        start = np.array(journey.start)
        goal = np.array(journey.goal)
        radius = self.pace.radius
        points, limits = self._line(route, *anchors)
        guide = Path.through(points, limits)
        gaps = (math.dist(start, points[0]), math.dist(goal, points[-1]))
        first, last = (Path.through([place]) for place in (start, goal))
        if radius:
            guide = first.then(guide) if gaps[0] > _SHORTEST_SPUR * radius else guide
            guide = guide.then(last) if gaps[1] > _SHORTEST_SPUR * radius else guide
        else:  # a vehicle that is nearly on its lane slants onto it
            slants = [4 * gap if gap <= ON_LANE * self.size else 0.0 for gap in gaps]
            if sum(slants) >= guide.length and max(gaps) <= ON_LANE * self.size + 1e-9:
                return Path.through((start, goal), limits[:1])
            if any(slant > 1e-9 for slant in slants):
                guide = guide.between(min(slants[0], guide.length), max(guide.length - slants[1], 0.0))
            inner = list(guide.speed_limits or [0.0] * (len(guide.points) - 1))
            guide = Path.through([start, *guide.points, goal], [limits[0], *inner, limits[-1]])
        guide = rounded(guide, self.pace, CORNER_CUT * self.size, room.can_follow)
        if not radius:
            return guide
        bearings = guide.bearings[[0, -1]] if guide.length else self.net.bearings[route[[0, -1]]]
        pose = np.array([*start, bearings[0] if journey.heading is None else journey.heading])
        arrival = np.array([[*goal, bearings[1] if journey.goal_heading is None else journey.goal_heading]])
        return steering.steered(guide, pose, arrival, radius, room.can_follow)

    def _line(self, route: Numbers, start: Array, goal: Array) -> tuple[Array, Array]:
        """The points and speed limits of a line along the route's segments, from beside the start to beside the goal.

        It keeps to the right of the lanes that are wide enough.
        """
        net = self.net
        limits = np.where(net.limits[route] < self.pace.top, net.limits[route], 0.0)
        right = net.right[route]
        offsets = net.offsets[route]
        begins = net.starts[route] + offsets[:, None] * right
        ends = net.ends[route] + offsets[:, None] * right
        if offsets.any():
            agreement = 1 + (right[:-1] * right[1:]).sum(axis=1)
            mitred = np.flatnonzero(agreement > 0.25)
            shift = np.maximum(offsets[:-1], offsets[1:])[mitred] / agreement[mitred]
            corners = net.ends[route[mitred]] + shift[:, None] * (right[:-1] + right[1:])[mitred]
            ends[mitred] = begins[mitred + 1] = corners
            for segment in np.flatnonzero(((ends - begins) * net.ahead[route]).sum(axis=1) <= 0):
                middle = (begins[segment] + ends[segment]) / 2  # the inside of a bend has turned it round
                ends[max(segment - 1, 0) : segment + 1] = begins[segment : segment + 2] = middle
        feet = _foot(start, begins[0], ends[0]), _foot(goal, begins[-1], ends[-1])
        begins[0], ends[-1] = feet
        return np.stack([begins, ends], axis=1).reshape(-1, 2), np.repeat(limits, 2)[:-1]


def _local_entries(graph: Graph) -> Array:
    """How often the way from each origin to each goal enters destination-only lanes."""
    return np.floor(graph.costs() / THROUGH_TRAFFIC_COST)


def _without_link(links: Links, tail: int, head: int) -> Links:
    return links.costing(np.where((links.tails == tail) & (links.heads == head), np.inf, links.costs))


def _anchor(place: Point, footing: Footing, segment: int) -> Array:
    """The point abreast of which a way from or to the place joins this segment."""
    feet = footing.feet[footing.oblique & (footing.segments == segment)]
    return feet[0] if len(feet) else np.array(place)


def _foot(place: Array, begin: Array, end: Array) -> Array:
    """The nearest point of the segment. A place that is on it but for rounding is its own foot."""
    along = end - begin
    foot = begin + along * np.clip((place - begin) @ along / max(float(along @ along), 1e-18), 0.0, 1.0)
    return place if math.dist(foot, place) < 2e-3 else foot


def _unless_blocked(links: Links, room: Room, *points: Point | Array) -> Links:
    if not len(links.costs):
        return links
    ways = np.stack(np.broadcast_arrays(*points), axis=1)
    return links.costing(
        np.where(room.can_pass(lines(ways[:, :-1], ways[:, 1:] + 1e-9)).all(axis=1), links.costs, np.inf)
    )
