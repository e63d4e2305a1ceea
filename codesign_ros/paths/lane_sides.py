"""Places to stand, on lanes and beside them."""

from collections.abc import Iterator
from functools import cache, cached_property, lru_cache

import numpy as np
import shapely
from scipy.spatial import KDTree

from codesign_ros.model.ground import lines
from codesign_ros.model.lane_graph import FARTHEST_FROM_LANES
from codesign_ros.model.location import Point
from codesign_ros.model.path import Array
from codesign_ros.paths.graph import Graph, Numbers
from codesign_ros.paths.lane_links import LaneLinks
from codesign_ros.paths.room import Mask, lengths_of, nearest_first, towards
from codesign_ros.paths.wayfinder import Wayfinder

_FIRST_BATCH = 16  # of candidate places that are tested together; later batches grow
_LAST_BATCH = 1024  # the nearest candidates of one kind, beyond which none is tried
_CLOSE_BY = 2.0  # vehicle sizes
_ALL_SIDES = 7  # crossings that are close by, on an open floor
_MOTORWAY_SPEED = 22.0  # m/s; nobody parks beside a one-way lane that is this fast


class LaneSides:
    def __init__(self, finder: Wayfinder, net: LaneLinks) -> None:
        self._finder = finder
        self._net = net
        self._once = np.flatnonzero(net.usable & (net.segments.twins < np.arange(net.count)))
        limits = np.array([lane.speed_limit or 0.0 for lane in finder.ground.map.lanes])[net.segments.lanes]
        self._calm = (net.segments.twins >= 0) | (limits < _MOTORWAY_SPEED)
        self.beside = cache(self._beside)
        self._parts_of = lru_cache(maxsize=8)(self._nearest_parts)

    def bays(self, site: Point, ways: shapely.STRtree, passing: float) -> Iterator[Point]:
        """Parking places for a site: beside the lanes, then beyond or at dead ends, and last on the lanes."""
        beside = self.beside(passing)
        needed = self._finder.envelope_in_traffic.turn + passing
        for places in (beside, self._beyond_dead_ends, self._dead_ends, self._on_lanes):
            order = np.argsort(lengths_of(places - site), kind="stable")
            first = 0
            size = _FIRST_BATCH
            one_sided: list[Point] = []
            while first < min(len(order), _LAST_BATCH):
                batch = places[order[first : first + size]]
                batch = np.delete(batch, ways.query(shapely.points(batch), "dwithin", needed)[0], axis=0)
                first = first + size
                size = 2 * size
                if not len(batch):
                    continue
                points = [(x, y) for x, y in batch.tolist()]
                out = self._finder.graph([site], points).costs()[0]
                back = self._finder.graph(points, [site]).costs()[:, 0]
                best = np.argsort(np.minimum(out + back, 1e99) + 0.0, kind="stable")
                yield from (points[n] for n in best if np.isfinite(out[n] + back[n]))
                one_sided += [points[n] for n in np.flatnonzero(np.isfinite(out) != np.isfinite(back))]
            yield from one_sided

    def spots(self, near: Point) -> Iterator[Point]:
        yield from nearest_first(self._spots[self.returnable(near, self._spots)], near)

    def leaves_a_way(self, place: Point) -> bool:
        """Whether a vehicle that parks here is off the lanes, or has lanes on all sides."""
        return place in self.open_spots or not len(self._net.tree.query(shapely.Point(place), "dwithin", 1e-2))

    @cached_property
    def open_spots(self) -> frozenset[Point]:
        """The crossings that have others close by in every direction, as on a grid's open floor."""
        segments = self._net.segments
        crossings = segments.points[np.bincount(segments.tails[self._net.usable], minlength=len(segments.points)) > 2]
        reach = _CLOSE_BY * self._finder.size
        counts = KDTree(crossings).query_ball_point(crossings, reach, return_length=True) if len(crossings) else []
        return frozenset((x, y) for x, y in crossings[np.greater(counts, _ALL_SIDES)].round(3).tolist())

    def returnable(self, near: Point, places: Array) -> Mask:
        here = self._parts[self._net.footing(near).segments].max(initial=-1)
        return self._parts_of(places.tobytes()) == here if here >= 0 else np.ones(len(places), dtype=bool)

    def lay_bys(self, site: Point, passing: float) -> Iterator[Point]:
        """The site, if it is clear of the lanes; and then the nearest places that are.

        A site that is merely nearest to a motorway, to a barred road, or to a road from which there is no return, is
        not served from it. One that is on a barred road has no lay-by, unless it is at the mouth of that road.
        """
        net = self._net
        along, apart = net.project(site, net.usable)
        nearest = int(apart.argmin())
        on_barred = net.project(site, net.barred)[1] <= net.widths / 2
        if np.isinf(apart[nearest]) or (on_barred.any() and apart[nearest] > self._finder.size):
            return
        foot = net.starts[nearest] + along[nearest] * net.ahead[nearest]
        abreast = foot + np.array([[1], [-1]]) * self._distances(passing)[nearest] * net.right[nearest]
        places = np.vstack([site, abreast.round(3)])
        places = places[self._off_lanes(places, passing)]
        beside = self.beside(passing)
        if net.barred.any():
            places = places[[len(net.footing((x, y)).segments) > 0 for x, y in places.tolist()]]
            beside = beside[lengths_of(beside - site) <= FARTHEST_FROM_LANES]
        if apart[nearest] > net.widths[nearest] / 2 and (self._parts[nearest] < 0 or not self._calm[nearest]):
            near = lengths_of(beside - site) <= FARTHEST_FROM_LANES
            better = beside[near & (self._parts_of(beside.tobytes()) >= 0)]
            places, beside = (places[:0], better) if len(better) else (places, beside)
        places = np.vstack([places, beside])
        for number in np.argsort(lengths_of(places - site).round(2), kind="stable")[:_LAST_BATCH]:
            yield float(places[number, 0]), float(places[number, 1])

    def _distances(self, passing: float) -> Array:
        """The distance from each segment's centre line to a vehicle that is parked beside it."""
        net = self._net
        own = self._finder.envelope_in_traffic.turn
        widest = np.where(net.widths > 0, np.maximum(net.offsets, 0.8 * passing * (net.offsets > 0)), 0.0)
        return np.maximum(widest + passing, net.widths / 2) + 1.15 * own

    def _off_lanes(self, places: Array, passing: float) -> Mask:
        net = self._net
        spots = shapely.points(places)
        needed = self._distances(passing)
        centres = lines(net.starts, net.ends)
        which, segments = shapely.STRtree(centres).query(spots, "dwithin", float(needed.max()))
        clear = self._finder.room.can_turn(spots)
        clear[which[shapely.distance(spots[which], centres[segments]) < 0.97 * needed[segments]]] = False
        return clear

    def _along(self, segments: Numbers, pitch: float) -> tuple[Numbers, Array]:
        """Points along these segments, with both ends of each, and the segment of each point."""
        net = self._net
        pitch = max(pitch, net.lengths[segments].sum() / 50_000)
        counts = np.maximum(np.floor(net.lengths[segments] / pitch), 1).astype(int) + 1
        owner = np.repeat(np.arange(len(segments)), counts)
        shares = (np.arange(len(owner)) - (np.cumsum(counts) - counts)[owner]) / (counts[owner] - 1)
        segments = segments[owner]
        return segments, net.starts[segments] + shares[:, None] * (net.ends - net.starts)[segments]

    def _beside(self, passing: float) -> Array:
        net = self._net
        calm = self._once[self._calm[self._once]]
        segments, feet = self._along(calm if len(calm) else self._once, 0.7 * self._finder.size)
        shift = self._distances(passing)[segments, None] * net.right[segments]
        places = np.vstack([feet + shift, feet - shift]).round(3)
        feet = np.vstack([feet, feet])
        if not len(places):
            return places
        room = self._finder.room
        usable = self._off_lanes(places, passing)
        usable[usable] = room.can_pass(lines(feet[usable], places[usable])) & room.can_turn(
            shapely.points(feet[usable])
        )
        return np.unique(places[usable], axis=0)

    @cached_property
    def _parts(self) -> Numbers:
        """For each segment, the number of its strongly connected component, or -1 if it is on no loop."""
        net = self._net
        labels = Graph(net.links, net.nodes, 0, 0).parts()
        parts = np.full(net.count, -1)
        np.maximum.at(parts, net.states.segments, np.where(labels[::2] == labels[1::2], labels[::2], -1))
        return parts

    def _nearest_parts(self, places: bytes) -> Numbers:
        permitted = np.flatnonzero(~self._net.barred)
        spots = shapely.points(np.frombuffer(places).reshape(-1, 2))
        if not len(permitted):
            return np.full(len(spots), -1)
        return np.asarray(self._parts[permitted[shapely.STRtree(self._net.lines[permitted]).nearest(spots)]])

    @cached_property
    def _spots(self) -> Array:
        if not self._finder.pace.radius:
            return self._on_lanes
        return np.vstack([self._on_lanes, self.beside(1.5 * self._finder.envelope_in_traffic.side)])

    @cached_property
    def _dead_ends(self) -> Array:
        segments = self._net.segments
        ends = np.r_[segments.tails[self._once], segments.heads[self._once]]
        places = segments.points[np.bincount(ends, minlength=len(segments.points)) == 1]
        return places[self._finder.room.can_stand(shapely.points(places))]

    @cached_property
    def _beyond_dead_ends(self) -> Array:
        room = self._finder.room
        rings = self._finder.size * np.arange(1.5, 8)[:, None, None]
        tips = np.repeat(self._dead_ends, len(rings) * 12, axis=0)
        places = (self._dead_ends[:, None, None] + rings * towards(np.arange(12) * np.pi / 6)).reshape(-1, 2).round(3)
        if not len(places):
            return places
        clear = self._off_lanes(places, self._finder.envelope_in_traffic.turn) & room.can_pass(lines(tips, places))
        return places[clear]

    @cached_property
    def _on_lanes(self) -> Array:
        net = self._net
        segments, feet = self._along(np.flatnonzero(net.usable), 0.75 * self._finder.size or 1.0)
        places = np.unique((feet + net.offsets[segments, None] * net.right[segments]).round(3), axis=0)
        return places[self._finder.room.can_stand(shapely.points(places))]
