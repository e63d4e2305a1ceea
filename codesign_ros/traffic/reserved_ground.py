"""A run on reserved ground: each vehicle follows its timed way, as far as those before it have really left."""

import math
from bisect import bisect_left
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import islice

import numpy as np

from codesign_ros.messages.types import Phase
from codesign_ros.model.location import Point
from codesign_ros.model.path import Array, Path
from codesign_ros.traffic.chassis import Chassis, chassis_of
from codesign_ros.traffic.coordinator import GoalSource, TrafficCoordinator
from codesign_ros.traffic.kernel.arrays import DURATION, MOVE, STAND, STARTING, STOPPING, TURN, X1, Y1
from codesign_ros.traffic.mover import SHORT_OF_THE_END, Fork, Mover, RouteGoal, RouteNumbers, TrafficRoute
from codesign_ros.traffic.pieces import end_point
from codesign_ros.traffic.reservations import Reservations
from codesign_ros.traffic.roadmap import Berth
from codesign_ros.traffic.timed_leg import TimedLeg
from codesign_ros.traffic.way import CLAIM, ENTRY, PACE, READY, Errands, Way
from codesign_ros.vehicles.course import Course

_INTO_THE_TURN = 2e-3  # metres beyond a corner; a limit there lets a vehicle turn, and no more
_LOOK_AHEAD_PERIODS = 12  # of driving that are granted before they are needed, to ride out a busy scheduler
_EARLY = 1.0  # seconds by which a vehicle may set off before its time
_LATE_PERIODS = 20  # by which a vehicle may be off its times, before the ways are planned again
_HURRY_PERIODS = 5  # by which it may be behind, before it drives at full pace
_READ_AHEAD = 60.0  # seconds of the first plan that are kept as pieces
_READ_FOR_A_ROUND = 300.0  # and that the first round starts from
_REST = 0.02  # seconds between two rounds, for each vehicle, so that a large fleet is not planned at every step
_EFFORT = 800.0  # labels that a round may expand, for each vehicle and second since the last
_LEAST_EFFORT = 50_000.0
_LONGEST_SAVED = 20.0  # seconds for which effort is saved up
_AT_REST = (Phase.HOLDING, Phase.DOCKED, Phase.SERVING)

# Takes a vehicle and the number of a route. Gives how far along that it is, or None if it is not on it.
Locator = Callable[[str, int], float | None]


@dataclass
class _Leg:
    """The part of a way that a vehicle has been told as its route."""

    first: int  # of the way's pieces
    marks: list[float]  # how far along the route each of them ends
    since: int  # the number of the first route that has the same beginning
    unhindered: list[float] | None = None  # the seconds until each is entered, if nothing holds the vehicle up

    @property
    def last(self) -> int:
        return self.first + len(self.marks) - 1


class ReservedGround:
    def __init__(self, movers: Sequence[Mover], berths: Sequence[Berth], numbers: RouteNumbers) -> None:
        self.closed: frozenset[str] = frozenset()
        self.follows_plan = False  # no round has changed the first plan's ways
        self._movers = {mover.id: mover for mover in movers}
        self._numbers = numbers
        self._coordinator = TrafficCoordinator({mover.id: mover.network for mover in movers}, berths)
        poses = {mover.id: (*mover.position, mover.progress.heading) for mover in movers}
        self._reservations = Reservations(self._coordinator.standing_ways(poses, 0.0))
        self._legs = {name: _Leg(0, [0.0], 0) for name in poses}
        self._planned: dict[str, list[TimedLeg]] = {}  # the first plan's legs that are not yet in the ways, last first
        self._offered: dict[str, set[str]] = {}  # the stops that the last round knew of
        self._halted: set[str] = set()
        self._far_ahead: set[str] = set()  # the vehicles that hold more ground than they need
        self._last_round = -math.inf
        self._is_outdated = False

    def follow(self, legs: Mapping[str, Sequence[TimedLeg]]) -> None:
        """Take the first plan's ways."""
        self.follows_plan = True
        self._planned = {name: list(reversed(own)) for name, own in legs.items() if own}
        self._read_plan(0.0)

    def expect(self, vehicle: str, stops: Iterable[tuple[str, Point]]) -> None:
        """These are now its stops ahead. A round is due if its way leads to others."""
        way = self._reservations.ways[vehicle]
        own = [(stop, end_point(way.pieces, number)) for number, stop in enumerate(way.stops) if stop]
        own += [(leg.stop, leg.course.path.end) for leg in reversed(self._planned.get(vehicle, ())) if leg.stop]
        wanted = list(islice(stops, len(own) + self.follows_plan))
        is_same = len(wanted) == len(own) and all(
            RouteGoal(place, stop=stop).leads_to(*other) for (stop, place), other in zip(own, wanted)
        )
        self._is_outdated |= not is_same

    def _plan_at_once(self) -> None:
        self._is_outdated = True
        self._last_round = -math.inf

    def close(self, lanes: frozenset[str]) -> None:
        """A way that leads on into these ends with the ground that is held."""
        self.closed = lanes
        self._read_plan(max(mover.progress.time for mover in self._movers.values()) + _READ_FOR_A_ROUND)
        self._planned.clear()
        for name, way in self._reservations.ways.items():
            if self._movers[name].network.first_closed(way.pieces[way.front :].path(), lanes) is not None:
                self._take(self._movers[name], way.between(way.rear, way.front + 1))
        self._plan_at_once()

    def restart(self, mover: Mover, now: float) -> None:
        """Its way begins again where it stands."""
        way = Way.standing(_chassis(mover).stand((*mover.position, mover.progress.heading)), now)
        self._reservations.replace(mover.id, way)
        self._tell(mover, None)
        mover.forget_standstill()
        self._plan_at_once()

    def finish(self, mover: Mover, stop: str) -> None:
        """It has made this stop, so its next leg begins."""
        way = self._reservations.ways[mover.id]
        if way.stops[way.front] != stop:
            return
        self._reservations.release(mover.id, way.front)
        if mover.progress.time < way.times[way.front, READY] - _LATE_PERIODS * mover.model.period:
            self._is_outdated = True
        way.stops[way.front] = ""
        self._reservations.replace(mover.id, way.remainder())
        self._tell(mover, None)

    def observe(self, mover: Mover, stop: str, is_halted: bool) -> None:
        """After a report: free the ground that it has left, and see how it is getting on towards its next `stop`."""
        way = self._reservations.ways[mover.id]
        if way.rear < way.front:
            self._release(mover, way)
        if is_halted != (mover.id in self._halted):
            self._halted ^= {mover.id}
            self._is_outdated = True
        if stop and stop != mover.route.goal.stop and stop not in self._offered.get(mover.id, ()):
            later = self._planned.get(mover.id)
            self._is_outdated |= not later or later[-1].stop != stop
        mover.lag = _lag(way, mover.progress.time)
        self._is_outdated |= mover.lag > _LATE_PERIODS * mover.model.period and not is_halted

    def is_due(self, now: float) -> bool:
        """Whether the ways are to be planned again."""
        return not self._far_ahead and self.wants_round(now)

    def wants_round(self, now: float) -> bool:
        """A round is due once everybody has given back what `grant_ahead` gave."""
        is_rested = now >= self._last_round + _REST * len(self._movers)
        return is_rested and (self._is_outdated or now >= self._coordinator.next_round)

    def plan(self, now: float, errands: Callable[[str], Errands], goals: GoalSource) -> None:
        self._read_plan(now + _READ_FOR_A_ROUND)
        self._planned.clear()
        self.follows_plan = False
        ways = {name: self._from_now(mover) for name, mover in self._movers.items()}
        asked = {name: errands(name) for name in ways}
        effort = max(_EFFORT * len(ways) * min(now - self._last_round, _LONGEST_SAVED), _LEAST_EFFORT)
        for name, way in self._coordinator.plan(now, ways, asked, goals, effort, self.closed, self._driven).items():
            self._take(self._movers[name], way)
        self._offered = self._coordinator.offered
        self._halted = {name for name, it in asked.items() if it.is_halted}
        self._last_round = now
        self._is_outdated = False

    def grant(self, movers: Sequence[Mover], now: float) -> None:
        """Say how far and how fast these may go."""
        self._read_plan(now + _READ_AHEAD)
        for mover in movers:
            way = self._reservations.ways[mover.id]
            leg = self._legs[mover.id]
            if way.front < leg.last:
                self._acquire(mover, way, leg, now)
            else:
                mover.waits_for = None
            mover.limit = self._limit(mover, way, leg)

    def grant_ahead(self, mover: Mover, now: float, locate: Locator) -> None:
        """Let a vehicle that is under way on the first plan go as far as is free and on time, with no report.

        Nobody else could have that ground, unless the ways change. So it must `give_back` before they do.
        """
        way = self._reservations.ways[mover.id]
        leg = self._legs[mover.id]
        is_under_way = leg.first < way.front < leg.last and not (mover.is_paused or mover.stuck_for)
        if not (self.follows_plan and is_under_way and self._release_unheard(mover, locate)):
            return
        is_late = (_LATE_PERIODS if mover.pace == 1 else _HURRY_PERIODS) * mover.model.period < _lag(way, now)
        front = way.front
        if is_late or (wanted := _last_on_time(mover, way, leg, now)) == front:
            return
        located = set()
        while (other := self._reservations.acquire(mover.id, wanted)) and other not in located:
            located.add(other)
            if not self._release_unheard(self._movers[other], locate):
                break
        if way.front > front:
            self._far_ahead.add(mover.id)
            mover.limit = self._limit(mover, way, leg)
            mover.waits_for = None
            mover.next_grant = 0.0

    def give_back(self, mover: Mover) -> None:
        """After a report: it keeps only the ground that `grant` would have given it by now."""
        if mover.id not in self._far_ahead:
            return
        self._far_ahead.remove(mover.id)
        way = self._reservations.ways[mover.id]
        leg = self._legs[mover.id]
        self._reservations.give_back(mover.id, leg.first + bisect_left(leg.marks, _reach(mover)))
        mover.limit = self._limit(mover, way, leg)

    def fork(self, mover: Mover) -> Fork:
        way = self._reservations.ways[mover.id]
        leg = self._legs[mover.id]
        x, y, heading = way.pieces.end_pose(way.front)
        distance = leg.marks[way.front - leg.first]
        is_begun = distance > 0 and not mover.at_route_end
        return Fork((x, y), heading, mover.route.course.path.between(0.0, distance) if is_begun else None)

    def has_set_off(self, mover: Mover) -> bool:
        """Whether it has been granted any of its leg."""
        return self._reservations.ways[mover.id].front > self._legs[mover.id].first or mover.travelled > 0

    def is_at_rest(self, mover: Mover) -> bool:
        return self._reservations.ways[mover.id].is_standing

    def waiting(self, mover: Mover) -> float:
        """The seconds that it is expected to lose to others on its leg."""
        arrival = self._reservations.ways[mover.id].times[self._legs[mover.id].last, ENTRY]
        return max(float(arrival) - mover.progress.time - mover.progress.remaining / mover.pace, 0.0)

    def _driven(self, vehicle: str) -> Path | None:
        mover = self._movers[vehicle]
        return self.fork(mover).behind or mover.driven

    def _read_plan(self, until: float) -> None:
        for name, legs in self._planned.items():
            if legs and legs[-1].depart <= until:
                mover = self._movers[name]
                way = self._reservations.ways[name].remainder()
                while legs and legs[-1].depart <= until:
                    way = legs.pop().added_to(way, _chassis(mover))
                self._take(mover, way)

    def _release(self, mover: Mover, way: Way) -> None:
        progress = mover.progress
        leg = self._legs[mover.id]
        if mover.at_route_end and way.front == leg.last:
            self._reservations.release(mover.id, leg.last)
            return
        position = 0.0
        if progress.route >= leg.since:
            behind = 0.0 if progress.phase in _AT_REST else min(progress.along_track + _chassis(mover).margin / 2, 0.0)
            position = max(progress.travelled + behind, 0.0)
        self._release_behind(mover, way, position)

    def _release_unheard(self, mover: Mover, locate: Locator) -> bool:
        """Returns whether it could be located."""
        position = locate(mover.id, mover.route.number)
        if position is not None:
            self._release_behind(mover, self._reservations.ways[mover.id], position)
        return position is not None

    def _release_behind(self, mover: Mover, way: Way, position: float) -> None:
        leg = self._legs[mover.id]
        kinds = way.pieces.kinds
        left = way.rear
        while left < way.front and position >= leg.marks[left - leg.first] + _beyond(kinds[left]):
            left += 1
        self._reservations.release(mover.id, left - 1)

    def _acquire(self, mover: Mover, way: Way, leg: _Leg, now: float) -> None:
        period = mover.model.period
        kinds = way.pieces.kinds
        speed = mover.pace * mover.model.max_speed
        reach = _reach(mover)
        look_ahead = _LOOK_AHEAD_PERIODS * period
        mover.next_grant = 0.0
        wanted = way.front
        while wanted < min(leg.last, way.firm - 1) and leg.marks[wanted - leg.first] < reach and not mover.is_paused:
            # Nobody gains by being early, and it would be off the plan.
            early = max(_EARLY, period) - _chassis(mover).latency if kinds[wanted] == STAND else look_ahead
            if now < way.times[wanted + 1, CLAIM] - early:
                mover.next_grant = float(way.times[wanted + 1, CLAIM] - early)
                break
            wanted += 1
        if wanted > way.front:
            mover.has_news |= way.front == leg.first  # it may set off
            mover.waits_for = self._reservations.acquire(mover.id, wanted)
        elif leg.marks[way.front - leg.first] < mover.travelled + mover.reach(speed, 1, mover.payload):
            mover.waits_for = self._reservations.blocker(mover.id, leg.last)

        first = way.rear + (kinds[way.rear] == STAND)
        pace = max(way.times[first : way.front + 2, PACE].tolist())
        is_behind = mover.lag > (0.0 if mover.pace > pace else _HURRY_PERIODS * period)
        pace = 1.0 if is_behind and mover.may_hurry else pace
        if pace != mover.pace:
            mover.pace = pace
            mover.has_news = True

    def _limit(self, mover: Mover, way: Way, leg: _Leg) -> float:
        distance = mover.route.course.distance
        if way.front == leg.last:
            return distance
        turns = way.pieces.kinds[way.front] == TURN and way.pieces.kinds[way.front + 1] != STAND
        return min(leg.marks[way.front - leg.first] + _INTO_THE_TURN * turns, distance - SHORT_OF_THE_END)

    def _from_now(self, mover: Mover) -> Way:
        """Its way, on which it enters the ground that it holds as its last report suggests."""
        way = self._reservations.ways[mover.id]
        leg = self._legs[mover.id]
        progress = mover.progress
        share = 0.5
        if way.pieces.kinds[way.rear] == MOVE:
            left = leg.marks[way.rear - leg.first] - mover.travelled
            share = min(max(1 - left / way.pieces.lengths[way.rear], 0.0), 1.0)
        spent = share * way.pieces.table[way.rear, DURATION] / way.times[way.rear, PACE]
        way = way.remainder()
        way.times[: way.front + 1, ENTRY] = -math.inf
        is_serving = progress.phase == Phase.SERVING and way.stops[0]
        way.times[0, ENTRY] = min(progress.service_start, progress.time) if is_serving else progress.time - spent
        return way

    def _take(self, mover: Mover, way: Way) -> None:
        """A way that begins with the ground that it holds. It gets a new route only if its leg has changed."""
        old = self._reservations.ways[mover.id]
        leg = self._legs[mover.id]
        before = _outline(old, old.rear, leg.last)
        self._reservations.replace(mover.id, way)
        last = _end_of_leg(way)
        if way.stops[last] == mover.route.goal.stop and _is_same(before, _outline(way, 0, last)):
            self._legs[mover.id] = _Leg(0, _marks(way, last, self._start_of(old, leg)), leg.since)
        elif mover.at_route_end and old.is_standing:
            self._tell(mover, None)
        else:
            self._tell(mover, mover.route.course.path.between(0.0, self._start_of(old, leg)), leg.since)

    @staticmethod
    def _start_of(way: Way, leg: _Leg) -> float:
        """How far along its route the rearmost piece begins."""
        return max(leg.marks[way.rear - leg.first] - float(way.pieces.lengths[way.rear]), 0.0)

    def _tell(self, mover: Mover, behind: Path | None, since: int | None = None) -> None:
        """Make the way's first leg its route, after the part of the last route that is `behind` it."""
        way = self._reservations.ways[mover.id]
        last = _end_of_leg(way)
        pieces = way.pieces[: last + 1]
        is_begun = behind is not None and behind.length > 0
        heading = mover.route.course.start_heading if behind is not None else float(pieces.starts[0, 2])
        docking = pieces.end_pose()[2] if len(pieces) > 1 and pieces.kinds[-2] == TURN else None
        if behind is not None and not pieces.lengths.any():  # its last turn may be behind it
            docking = pieces.end_pose()[2]
        course = Course(pieces.path(behind if is_begun else None), heading, docking)
        route = TrafficRoute(self._numbers.take(), course, RouteGoal(end_point(pieces, -1), docking, way.stops[last]))
        self._legs[mover.id] = _Leg(0, _marks(way, last, behind.length if behind else 0.0), since or route.number)
        mover.follow(route, mover.travelled if behind is not None else 0.0)
        mover.limit = self._limit(mover, way, self._legs[mover.id])


def _chassis(mover: Mover) -> Chassis:
    return chassis_of(mover.network.finder)


def _reach(mover: Mover) -> float:
    """How far along its route it needs the ground."""
    return mover.travelled + mover.reach(mover.pace * mover.model.max_speed, _LOOK_AHEAD_PERIODS, mover.payload)


def _lag(way: Way, now: float) -> float:
    following = way.rear + 1
    while following <= way.front and way.pieces.kinds[following] == TURN:  # it leaves all parts of a turn at once
        following += 1
    return float(now - way.times[following, ENTRY]) if following < way.firm else 0.0


def _last_on_time(mover: Mover, way: Way, leg: _Leg, now: float) -> int:
    """The last piece short of its stop that it gets to at its present pace, with no wait and not too early."""
    kinds = way.pieces.kinds
    if leg.unhindered is None:
        own = slice(leg.first, leg.last + 1)
        table = way.pieces.table[own]
        ramps = (table[:-1, STOPPING] + table[1:, STARTING]) * (kinds[own][:-1] != kinds[own][1:])
        seconds = (table[:-1, DURATION] + _chassis(mover).inertia(mover.payload) * ramps) / way.times[own, PACE][1:]
        leg.unhindered = [0.0, *np.cumsum(seconds).tolist()]
    early = _LOOK_AHEAD_PERIODS * mover.model.period + _chassis(mover).latency
    latest = now + early - leg.unhindered[way.rear + 1 - leg.first]
    wanted = way.front
    for entry, _, _, pace in way.times[wanted + 1 : min(leg.last, way.firm)].tolist():
        if kinds[wanted] == STAND or pace != mover.pace or entry > latest + leg.unhindered[wanted + 1 - leg.first]:
            break
        wanted += 1
    return wanted


def _beyond(kind: float) -> float:
    """How far past a piece's end a vehicle has left it. A turn is over only once the vehicle moves on."""
    return 2 * _INTO_THE_TURN if kind == TURN else -2 * SHORT_OF_THE_END


def _end_of_leg(way: Way) -> int:
    stop = way.next_stop()
    return len(way) - 1 if stop is None else stop


def _marks(way: Way, last: int, start: float) -> list[float]:
    return list((start + np.cumsum(way.pieces.lengths[: last + 1])).tolist())


def _outline(way: Way, first: int, last: int) -> Array:
    """Enough to tell whether two legs from the same place are driven alike."""
    pieces = way.pieces[first : last + 1]
    ends = pieces.table[pieces.kinds == MOVE, X1 : Y1 + 1]
    return np.r_[ends.ravel(), math.cos(pieces.end_pose()[2]), math.sin(pieces.end_pose()[2])]


def _is_same(one: Array, other: Array) -> bool:
    return len(one) == len(other) and bool(np.abs(one - other).max() < 1e-4)
