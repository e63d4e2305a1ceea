"""Lanes as one kind of vehicle can drive them. State `n` of `LaneStates` is a link from node `2n` to node `2n + 1`."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import shapely

from codesign_ros.model.ground import lines
from codesign_ros.model.lane_graph import FARTHEST_FROM_LANES
from codesign_ros.model.location import Point
from codesign_ros.model.path import SHARPEST_BEND, Array, Path
from codesign_ros.paths.bends import radius_for_cut
from codesign_ros.paths.graph import Links, Numbers
from codesign_ros.paths.lane_states import lane_states
from codesign_ros.paths.room import Mask, bearings_of, lengths_of, towards, wrapped
from codesign_ros.paths.wayfinder import Wayfinder

CORNER_CUT = 0.25  # vehicle sizes by which an arc may pass inside a corner
ON_LANE = 0.3  # vehicle sizes to the side within which a vehicle is still on its lane
_PASSING_OFFSET = 0.8  # vehicle widths from the centre line at which it drives where it keeps right
_NEAREST = 32  # segments that are tried for joining a place to the lanes
_RIDING_ANGLE = np.radians(50)
THROUGH_TRAFFIC_COST = 1e6  # seconds for entering destination-only lanes: more than any way round takes
# Vehicle sizes. No U-turn this near to a restricted junction, where it would be the forbidden turn in all but name.
_U_TURN_SIZES = 8.0
# A place beside a barred lane is reached from a permitted one that is at most this many times as far, plus two sizes.
_FARTHER_THAN_BARRED = 3.0
_SIGHT_LINES = 64  # that are tried along each lane, from a place that sees no lane at a right angle


@dataclass(frozen=True)
class Footing:
    """Where a place joins the lanes: for each choice, the segment, how far along it, and the way there."""

    segments: Numbers
    along: Array
    feet: Array
    gaps: Array
    cruise: Array
    loss: Array
    oblique: Mask  # the foot is not the point of its segment that is nearest to the place

    def __getitem__(self, which: Mask | Numbers) -> "Footing":
        return Footing(*(getattr(self, name)[which] for name in self.__dataclass_fields__))


class LaneLinks:
    def __init__(self, finder: Wayfinder) -> None:
        self._finder = finder
        self._pace = finder.pace
        room = finder.room
        self.segments = segments = finder.access.segments
        self.barred = finder.access.barred
        lanes = finder.ground.map.lanes
        width = finder.footprint.width
        self.starts = segments.starts
        self.ends = segments.ends
        self.lengths = lengths_of(self.ends - self.starts)
        self.bearings = bearings_of(self.ends - self.starts)
        self.ahead = towards(self.bearings)
        self.right = towards(self.bearings - np.pi / 2)
        self.widths = np.array([lane.width or 0.0 for lane in lanes])[segments.lanes]
        self.destination_only = np.array([lane.destination_only for lane in lanes])[segments.lanes]
        passing = (segments.twins >= 0) & (self.widths >= 2 * width) & (self.widths > 0) & (width > 0)
        self.offsets = np.where(passing, np.maximum(self.widths / 4, _PASSING_OFFSET * width), 0.0)
        self.offsets[~room.can_pass(self._driven())] = 0.0
        self.lines = self._driven()
        self.tree = shapely.STRtree(self.lines)
        self.usable = room.can_pass(self.lines) & ~self.barred
        speeds = np.array([lane.speed_for(self._pace.top) for lane in lanes])[segments.lanes]
        self.limits = np.minimum(speeds, finder.zone_speeds((self.starts + self.ends) / 2))
        # On a short lane with no limit, a heavy vehicle gets nowhere near its top speed.
        spans = np.array([np.inf if lane.speed_limit else Path.through(lane.points).length for lane in lanes])
        self.speeds = np.minimum(self.limits, self._pace.peak(2 * spans[segments.lanes]))
        arriving, leaving = segments.turns()
        self.states = states = lane_states(self.count, arriving, leaving, finder.access.forbidden_turns)
        self.nodes = 2 * len(states.segments)
        self.arriving = arriving[states.turns]
        self.leaving = leaving[states.turns]
        self.angles = np.abs(wrapped(self.bearings[self.leaving] - self.bearings[self.arriving]))
        numbers = np.arange(len(states.segments))
        blocked = np.where(self.usable, 0.0, np.inf)
        lengths = self.lengths[states.segments]
        times = (self.lengths / self.speeds)[states.segments]
        driving = Links.of(2 * numbers, 2 * numbers + 1, lengths, times, dislike=blocked[states.segments])
        self.links = Links.joined([driving, self._turns()])
        self.footing = lru_cache(maxsize=8192)(self._footing)

    @property
    def count(self) -> int:
        return len(self.lengths)

    def _driven(self) -> np.ndarray:
        shift = self.offsets[:, None] * self.right
        return lines(self.starts + shift, self.ends + shift)

    def _turns(self) -> Links:
        before = self.arriving
        after = self.leaving
        angles = self.angles
        pace = self._pace
        reach = np.minimum(self.lengths[before], self.lengths[after]) / 2
        radii = np.minimum(radius_for_cut(CORNER_CUT * pace.size, angles), reach / np.tan(angles / 2 + 1e-12))
        slower, faster = np.sort([self.speeds[before], self.speeds[after]], axis=0)
        losses = pace.bend(angles, np.abs(radii), slower) + pace.slowing(faster, slower) * 0.6
        # Keeping right lengthens a turn to the left, and one that goes back crosses the lane.
        left = np.maximum(wrapped(self.bearings[after] - self.bearings[before]), 0.0) + np.pi * (angles > 3.14)
        extra = np.maximum(self.offsets[before], self.offsets[after]) * np.minimum(left, np.pi)
        allowed = np.ones(len(angles), dtype=bool)
        cramped = ~self._finder.room.can_turn(shapely.points(self.segments.points))
        junctions = self.segments.heads[before]
        for junction in np.flatnonzero(cramped) if not pace.radius else ():
            own = np.flatnonzero((junctions == junction) & (angles > SHARPEST_BEND))
            place = tuple(self.segments.points[junction])
            headings = self.bearings[before[own]]
            allowed[own] = self._finder.room.can_swing(place, headings, self.bearings[after[own]])
            losses[own] = np.maximum(losses[own], pace.bend(angles[own], 0.0, slower[own]))
        dislike = THROUGH_TRAFFIC_COST * (self.destination_only[after] & ~self.destination_only[before])
        dislike[~allowed | self._evasive_u_turns()] = np.inf
        return Links.of(2 * self.states.before + 1, 2 * self.states.after, extra, extra / slower, losses, dislike)

    def _evasive_u_turns(self) -> Mask:
        """For each turn, whether it goes back just past a restricted junction, though the road goes on."""
        evasive = np.zeros(len(self.arriving), dtype=bool)
        if not (forbidden := self._finder.access.forbidden_turns):
            return evasive
        back = self.leaving == self.segments.twins[self.arriving]
        goes_on = np.isin(self.arriving, self.arriving[~back & self.usable[self.leaving]])
        junctions = np.unique([self.segments.heads[segment] for turn in forbidden for segment in turn[:-1]])
        elsewhere = ~np.isin(self.segments.heads[self.arriving], junctions)
        candidates = np.flatnonzero(back & goes_on & elsewhere)
        tree = shapely.STRtree(shapely.points(self.segments.points[junctions]))
        places = shapely.points(self.ends[self.arriving[candidates]])
        evasive[candidates[tree.query(places, "dwithin", _U_TURN_SIZES * self._pace.size)[0]]] = True
        return evasive

    def project(self, place: Point, among: Mask) -> tuple[Array, Array]:
        """How far along each segment the place is, and how far from the centre line of those in `among`."""
        offset = np.array(place) - self.starts
        along = np.clip(offset[:, 0] * self.ahead[:, 0] + offset[:, 1] * self.ahead[:, 1], 0.0, self.lengths)
        return along, np.where(among, lengths_of(offset - along[:, None] * self.ahead), np.inf)

    def _footing(self, place: Point, heading: float | None = None) -> Footing:
        """The nearest lanes that no wall hides. A vehicle that drives along one stays on it, even on a bridge."""
        along, apart = self.project(place, self.usable)
        size = self._pace.size
        to_barred = self.project(place, self.barred)[1].min() if self.barred.any() else np.inf
        # Driving beside a barred lane is no better than driving on it.
        farthest = _FARTHER_THAN_BARRED * to_barred + 2 * size
        apart[apart > farthest] = np.inf
        near = np.argpartition(apart, _NEAREST)[:_NEAREST] if self.count > _NEAREST else np.arange(self.count)
        near = np.sort(near[np.isfinite(apart[near])])
        feet = self.starts[near] + along[near, None] * self.ahead[near] + self.offsets[near, None] * self.right[near]
        gaps = lengths_of(feet - place)
        room = self._finder.room
        oblique = False
        if room.barriers and len(near):
            seen = (gaps < 1e-6) | room.admitting(place).can_pass(lines(np.array(place), feet + 1e-9))
            if oblique := not seen.any():
                along[near], feet, gaps = self._nearest_in_sight(place, near)
                apart[near] = gaps
                seen = gaps <= min(farthest, FARTHEST_FROM_LANES)
            near = near[seen]
            feet = feet[seen]
            gaps = gaps[seen]
        nearest = apart[near].min(initial=np.inf)
        same = 0.01 * size + 2e-3
        chosen = apart[near] <= nearest + same
        if to_barred <= nearest < np.inf:  # abreast of a gate, a place belongs to one side of it
            closest = near[apart[near].argmin()]
            chosen = (near == closest) | (near == self.segments.twins[closest])
        if heading is not None:
            riding = (gaps <= ON_LANE * size) & (np.abs(wrapped(self.bearings[near] - heading)) < _RIDING_ANGLE)
            if riding.any():
                riding &= gaps <= gaps[riding].min() + 0.01 * size
                chosen = riding | np.isin(near, self.segments.twins[near[riding]]) | (chosen & (nearest < same))
        near = near[chosen]
        feet = feet[chosen]
        gaps = gaps[chosen]
        square = np.full(len(near), np.pi / 2)
        radii = np.where(gaps > 2 * size, size / 2, 0.0)
        corner = self._pace.turn(square) if self._pace.radius else self._pace.bend(square, radii, self.speeds[near])
        loss = np.where(gaps > ON_LANE * size, corner, 0.0)
        return Footing(near, along[near], feet, gaps, gaps / self.speeds[near], loss, np.full(len(near), oblique))

    def _nearest_in_sight(self, place: Point, segments: Numbers) -> tuple[Array, Array, Array]:
        """For each segment, its nearest point that no wall hides: how far along it, where, and how far off."""
        along = self.lengths[segments, None] * np.linspace(0, 1, _SIGHT_LINES)
        begins = self.starts[segments] + self.offsets[segments, None] * self.right[segments]
        feet = begins[:, None] + along[..., None] * self.ahead[segments, None]
        room = self._finder.room.admitting(place)
        seen = room.can_pass(lines(np.array(place), feet + 1e-9)) & room.can_turn(shapely.points(feet))
        gaps = np.where(seen, lengths_of(feet - place), np.inf)
        best = np.arange(len(segments)), gaps.argmin(axis=1)
        return along[best], feet[best], gaps[best]

    def setting_off(self, sources: Numbers, footings: Sequence[Footing]) -> Links:
        owners, on = _pooled(sources, footings)
        left = self.lengths[on.segments] - on.along
        return Links.of(
            owners, 2 * on.segments + 1, on.gaps + left, on.cruise + left / self.speeds[on.segments], on.loss
        )

    def arriving_at(self, sinks: Numbers, footings: Sequence[Footing]) -> Links:
        owners, on = _pooled(sinks, footings)
        # A segment is reached in any of its states.
        choices, copies = np.nonzero(on.segments[:, None] == self.states.segments[self.count :])
        states = np.r_[on.segments, self.count + copies]
        choices = np.r_[np.arange(len(owners)), choices]
        on = on[choices]
        cruise = on.cruise + on.along / self.speeds[on.segments]
        return Links.of(2 * states, owners[choices], on.gaps + on.along, cruise, on.loss)

    def within_segments(
        self, sources: Numbers, starts: Sequence[Footing], sinks: Numbers, goals: Sequence[Footing]
    ) -> tuple[Links, Numbers, Numbers]:
        """The ways that pass no node, and which choices of footing each joins. Several may have the same ends."""
        tails, start = _pooled(sources, starts)
        heads, goal = _pooled(sinks, goals)
        overshoot = 1e-6 if self._pace.radius else 0.1 * self._pace.size + 1e-6
        first, last = np.nonzero(
            (start.segments[:, None] == goal.segments) & (start.along[:, None] <= goal.along + overshoot)
        )
        between = np.abs(goal.along[last] - start.along[first])
        length = start.gaps[first] + between + goal.gaps[last]
        cruise = length / self.speeds[start.segments[first]]
        loss = start.loss[first] + goal.loss[last]
        return Links.of(tails[first], heads[last], length, cruise, loss), first, last


def _pooled(nodes: Numbers, footings: Sequence[Footing]) -> tuple[Numbers, Footing]:
    owners = np.repeat(nodes, [len(footing.segments) for footing in footings])
    if len(footings) == 1:
        return owners, footings[0]
    return owners, Footing(
        *(np.concatenate([getattr(one, name) for one in footings]) for name in Footing.__dataclass_fields__)
    )
