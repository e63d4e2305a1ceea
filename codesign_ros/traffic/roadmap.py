"""Every piece that a type of vehicle can drive on a map's roads."""

import math
from functools import cached_property, lru_cache

import numpy as np
import shapely

from codesign_ros.model.location import Point
from codesign_ros.model.path import Array
from codesign_ros.paths.bends import ARC_STEP, radius_for_cut
from codesign_ros.paths.graph import Numbers
from codesign_ros.paths.lane_links import CORNER_CUT
from codesign_ros.paths.pace import TIGHTEST_ARC, WIDEST_ROUNDED
from codesign_ros.paths.roads import RoadGraph, closed_roads, roads_of
from codesign_ros.paths.room import Mask, bearings_of, lengths_of, towards, wrapped
from codesign_ros.traffic.chassis import Chassis
from codesign_ros.traffic.kernel import arrays
from codesign_ros.traffic.pieces import LINE_POINTS, Pieces, matching, place_keys, pose_keys, straight_lines

Berth = tuple[Point, float | None]  # a place at which vehicles stop, and the heading that it asks for

_WIDEST_ON_A_LATTICE = math.radians(60)  # a sharper turn is made of two, which keeps the roadmap small
_MOST_PARTS = 30_000  # of all roads; on a larger map the pieces are longer
_MOST_ROUNDED = 25_000  # roads; on a larger map vehicles stop to turn, which halves the roadmap
_BERTH_REST_COST = 20.0  # of leaving an idle vehicle where others have to stop, in seconds of delay


@lru_cache(maxsize=8)
def roadmap_of(chassis: Chassis, berths: tuple[Berth, ...], parking: tuple[Point, ...]) -> "Roadmap | None":
    roads = roads_of(chassis.finder, list(dict.fromkeys([*(place for place, _ in berths), *parking])))
    return Roadmap(chassis, roads, berths, parking) if roads is not None and len(roads.tails) else None


class Roadmap:
    """Its stands come first, and those at one place in a row."""

    def __init__(
        self, chassis: Chassis, roads: RoadGraph, berths: tuple[Berth, ...], parking: tuple[Point, ...]
    ) -> None:
        self.chassis = chassis
        self.roads = roads
        self.is_lattice = roads.segments is None
        starts = roads.points[roads.tails]
        ends = roads.points[roads.heads]
        self._bearings = bearings_of(ends - starts)
        lengths = lengths_of(ends - starts)
        is_rounded = len(lengths) <= _MOST_ROUNDED
        longest = max(chassis.piece_length, lengths.sum() / _MOST_PARTS)
        # A corner takes the last part of one road and the first of the next.
        counts = np.maximum(np.round(lengths / longest), 1 + is_rounded).astype(int)
        self._parts = lengths / counts

        owners = np.repeat(np.arange(len(counts)), counts)
        numbers = np.arange(len(owners)) - (np.cumsum(counts) - counts)[owners]
        first, last = (self._on_road(owners, (numbers + side) * self._parts[owners]) for side in (0, 1))
        moves = self._moves(first, last, straight_lines(first, last), owners, owners)
        corners, before, after = self._corners(is_rounded)

        # On a lattice, vehicles stop only at its points.
        poses = [first[numbers == 0], last[numbers == counts[owners] - 1] if self.is_lattice else last]
        docking = np.reshape([(*place, heading) for place, heading in berths if heading is not None], (-1, 3))
        poses.append(docking[np.isin(place_keys(docking), place_keys(roads.points))])
        stands, turns = self._standing(np.vstack(poses))
        places = place_keys(stands.starts)
        stands.table[np.isin(places, place_keys(np.reshape(parking, (-1, 2)))), arrays.REST_COST] = 0.0
        at_berths = np.isin(places, place_keys(np.reshape([place for place, _ in berths], (-1, 2))))
        stands.table[at_berths, arrays.REST_COST] = _BERTH_REST_COST

        self.pieces = Pieces.joined([stands, turns, moves, corners])
        self._first_move = len(stands) + len(turns)
        self._roads_of_moves = np.r_[owners, before], np.r_[owners, after]
        keys, firsts, counts = np.unique(places, return_index=True, return_counts=True)
        self._stands = dict(zip(keys.tolist(), zip(firsts.tolist(), (firsts + counts).tolist())))
        self._places = stands.starts[firsts, :2]

    @cached_property
    def junctions(self) -> tuple[Numbers, Numbers, Array]:
        """Each road with each that begins at its end, and the angle between them."""
        before, after = matching(self.roads.heads, self.roads.tails)
        return before, after, wrapped(self._bearings[after] - self._bearings[before])

    def shared_out(self, amounts: Array) -> Array:
        """An amount for each road, as one for each piece, by length."""
        roads = self.roads
        rates = amounts / np.maximum(lengths_of(roads.points[roads.heads] - roads.points[roads.tails]), 1e-9)
        means = (rates[self._roads_of_moves[0]] + rates[self._roads_of_moves[1]]) / 2
        return np.asarray(np.r_[np.zeros(self._first_move), means] * self.pieces.lengths)

    def stands_at(self, place: Point) -> range:
        return range(*self._stands.get(int(place_keys(np.array(place))), (0, 0)))

    def nearest(self, place: Point, count: int) -> list[Point]:
        """Places at which it has stands."""
        order = np.argsort(lengths_of(self._places - place), kind="stable")[:count]
        return [(x, y) for x, y in self._places[order].tolist()]

    def barred(self, closed: frozenset[str]) -> Mask:
        """The pieces in these lanes and zones."""
        barred = np.zeros(len(self.pieces), dtype=bool)
        if closed:
            shut = closed_roads(self.chassis.finder, self.roads, closed)
            barred[self._first_move :] = shut[self._roads_of_moves[0]] | shut[self._roads_of_moves[1]]
        return barred

    def _on_road(self, roads: Numbers, distances: Array) -> Array:
        bearings = self._bearings[roads]
        points = self.roads.points[self.roads.tails[roads]] + distances[:, None] * towards(bearings)
        return np.column_stack([points, bearings])

    def _moves(self, starts: Array, ends: Array, lines: Array, before: Numbers, after: Numbers) -> Pieces:
        top = self.chassis.model.max_speed
        speeds = np.minimum(self.roads.limits[before], self.roads.limits[after])
        return self.chassis.moves(starts, ends, lines, speeds, np.where(speeds < top, speeds, 0.0))

    def _corners(self, is_rounded: bool) -> tuple[Pieces, Numbers, Numbers]:
        """The bends that can be driven without a stop, and the road before and after each."""
        roads = self.roads
        pace = self.chassis.finder.pace
        before, after, turns = self.junctions
        widest = (_WIDEST_ON_A_LATTICE if self.is_lattice else WIDEST_ROUNDED) * is_rounded
        bends = (np.abs(turns) > 1e-6) & (np.abs(turns) <= widest)
        before = before[bends]
        after = after[bends]
        turns = turns[bends]

        angles = np.abs(turns)
        room = np.minimum(self._parts[before], self._parts[after]) / np.tan(angles / 2)
        radii = np.minimum(np.minimum(radius_for_cut(CORNER_CUT * pace.size, angles), pace.cruising_radius), room)
        lines = self._rounded(before, after, turns, radii)
        fits = self._fits(lines)
        radii[~fits] /= 2
        lines[~fits] = self._rounded(before[~fits], after[~fits], turns[~fits], radii[~fits])
        fits[~fits] = self._fits(lines[~fits])
        fits &= (radii >= TIGHTEST_ARC * pace.size) | (angles <= ARC_STEP)

        before = before[fits]
        after = after[fits]
        starts = np.column_stack([lines[fits, 0], self._bearings[before]])
        ends = np.column_stack([lines[fits, -1], self._bearings[after]])
        corners = self._moves(starts, ends, lines[fits], before, after)
        speeds = np.minimum(roads.limits[before], roads.limits[after])
        corners.table[:, arrays.DURATION] += pace.bend(angles[fits], radii[fits], speeds)
        return corners, before, after

    def _rounded(self, before: Numbers, after: Numbers, turns: Array, radii: Array) -> Array:
        """The lines of corners. As everywhere, an arc is drawn by its tangents."""
        vertices = self.roads.points[self.roads.heads[before]]
        bearings = self._bearings[before]
        counts = np.clip(np.ceil(np.abs(turns) / ARC_STEP - 1e-9), 1, LINE_POINTS - 2)[:, None]
        numbers = np.arange(LINE_POINTS - 2)
        sides = 2 * radii[:, None] * np.tan(np.abs(turns[:, None]) / counts / 2) * np.where(numbers, 1.0, 0.5)
        steps = sides[..., None] * towards(bearings[:, None] + turns[:, None] / counts * numbers)
        arcs = (vertices - (radii * np.tan(np.abs(turns) / 2))[:, None] * towards(bearings))[:, None] + steps.cumsum(1)
        starts = (vertices - self._parts[before, None] * towards(bearings))[:, None]
        ends = (vertices + self._parts[after, None] * towards(self._bearings[after]))[:, None]
        return np.concatenate([starts, np.where((numbers < counts)[..., None], arcs, ends), ends], axis=1)

    def _fits(self, lines: Array) -> Mask:
        """Whether the hull stays clear along each line, facing where it goes."""
        finder = self.chassis.finder
        fits = np.ones(len(lines), dtype=bool)
        for barrier in finder.room.barriers if len(lines) else ():
            ways = shapely.linestrings(lines)
            close = np.flatnonzero(fits & barrier.near(ways, barrier.turn))
            fits[close] = ~barrier.near(ways[close], barrier.side)
            for vertex in range(2, LINE_POINTS - 1, 2) if barrier.solid else ():
                steps = lines[close, vertex + 1] - lines[close, vertex]
                tested = fits[close] & steps.any(axis=1)
                hulls = finder.footprint.polygons_at(lines[close[tested], vertex], bearings_of(steps[tested]))
                fits[close[tested]] = ~barrier.near(hulls, 0.9 * barrier.margin)
        return fits

    def _standing(self, poses: Array) -> tuple[Pieces, Pieces]:
        """A stand in each pose; and where there is room, a turn from each to the next heading on either side."""
        poses = poses[np.unique(pose_keys(poses), return_index=True)[1]]
        poses = poses[np.lexsort((poses[:, 2] % math.tau, place_keys(poses)))]
        stands = self.chassis.stands(poses)
        _, firsts, groups, counts = np.unique(place_keys(poses), True, True, True)
        numbers = np.arange(len(poses))
        following = firsts[groups] + (numbers - firsts[groups] + 1) % counts[groups]
        can_turn = stands.table[:, arrays.REFUGE] > 0
        left = can_turn & (counts[groups] > 1)
        right = can_turn & (counts[groups] > 2)
        starts = np.r_[numbers[left], following[right]]
        ends = np.r_[following[left], numbers[right]]
        return stands, self.chassis.turns(poses[starts], poses[ends])
