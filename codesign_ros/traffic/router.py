"""Finding a vehicle a way past the others, and asking those that stand in it to move."""

import math
from collections.abc import Iterator, Sequence
from functools import partial
from itertools import islice

import shapely

from codesign_ros.model.location import Point
from codesign_ros.model.path import Path
from codesign_ros.traffic.mover import Mover, RouteGoal, TrafficRoute
from codesign_ros.traffic.spaces import HeldGround, Space, Trace
from codesign_ros.traffic.sweep import turning_room
from codesign_ros.vehicles.course import Course

Obstacles = dict[Mover, HeldGround]

_DETOUR_ROUNDS = 4  # each avoids whoever the last one ran into
_PLACES_SEEN = 300  # resting places that are looked at for a free one
_PLACES_TRIED = 5  # free ones to which a way is then sought
_ALONG_THE_WAY = ((1.0, 3), (0.8, 2), (0.5, 2))  # where to look for places to wait, and for how many
_DETOUR_PRICE = 3.0  # a metre more of driving, against a metre that is left when its turn has come
_DEEPEST_REQUEST = 4  # one vehicle makes way for another that makes way for another
_OBSTRUCTION_AHEAD = 1.75  # sizes; this leaves the vehicle room to turn
_OBSTRUCTIONS_KEPT = 7  # besides the newest
_PADDING = 0.2  # in widths, since a path's own margin and a sweep's are not drawn alike


class RouteNumbers:
    """Each route of a run has a number of its own, by which a vehicle says which one it follows."""

    def __init__(self) -> None:
        self._last = 0

    def take(self) -> int:
        self._last += 1
        return self._last


class Router:
    def __init__(self, space: Space, movers: Sequence[Mover], numbers: RouteNumbers) -> None:
        self.space = space
        self.now = 0.0
        self.closed: frozenset[str] = frozenset()
        self.rerouted: set[str] = set()
        self._numbers = numbers
        self._movers = movers
        self._claims: dict[Mover, Trace] = {}  # the ways that are being cleared for blocked vehicles

    def adopt(self, mover: Mover, route: TrafficRoute, travelled: float = 0.0) -> None:
        mover.follow(route, travelled)
        self.rerouted.add(mover.id)

    def obstacles(self, mover: Mover) -> Obstacles:
        shapes = ((other, self.space.held_ground(other)) for other in self._movers if other is not mover)
        return {other: shape for other, shape in shapes if shape is not None}

    def withdraw_claim(self, mover: Mover) -> None:
        self._claims.pop(mover, None)
        mover.blocked_since = math.inf
        mover.waits_for = None

    def send(self, mover: Mover, goal: RouteGoal, obstacles: Obstacles, may_ask: bool = True) -> bool:
        """Route it round the obstacles if that is worth it; if not, ask them to make way."""
        direct = self._trace(mover, goal)
        if direct is None:
            self.withdraw_claim(mover)
            return False
        if senior := self._claimant_at(mover, goal.position):
            mover.waits_for = senior.id
            return False
        spare = max(self.now - mover.blocked_since, 0.0) * mover.model.max_speed
        if not self._go(mover, goal, direct, obstacles, spare):
            if not may_ask:
                return False
            blockers = touched(direct, obstacles)
            route = mover.route
            mover.blocked_since = min(mover.blocked_since, self.now)
            mover.waits_for = blockers[0].id if blockers else None
            if not self._clear(mover, blockers, [direct], (mover,)):
                if all(other.at_route_end for other in blockers):  # nothing is under way that a claim could protect
                    self._claims.pop(mover, None)
                return False
            self._claims[mover] = direct
            obstacles = {other: shape for other, shape in self.obstacles(mover).items() if other in obstacles}
            if mover.route is not route or not self._go(mover, goal, direct, obstacles, spare):
                return False
        self.withdraw_claim(mover)
        return True

    def send_to_wait(self, mover: Mover, goal: Point) -> bool:
        """To a place off the through ways that suits its goal clearly better than the one where its route ends."""
        fork = self.space.fork(mover)
        way = mover.network.path(fork.position, fork.heading, goal, None, closed=self.closed)
        if way is None:
            return False
        places: dict[Point, None] = {}
        for share, wanted in _ALONG_THE_WAY:
            x, y = way.at(share * way.length).tolist()
            near = islice(mover.network.resting_places((x, y), dedicated=True), 10 * wanted)
            places.update(dict.fromkeys(islice(self._free(mover, near, [*self._claims.values()]), wanted)))
        costs = {place: self._cost(mover, place) for place in places}
        most = self._cost(mover, mover.route.goal.position) - 4 * mover.model.size
        return any(self._try(mover, RouteGoal(p)) for p in sorted(places, key=costs.__getitem__)[:2] if costs[p] < most)

    def divert(self, mover: Mover, obstacles: Obstacles) -> bool:
        """To where it is going, by a way that avoids the vehicles on its present one."""
        goal = mover.route.goal
        direct = self._trace(mover, mover.route.goal)
        spare = mover.model.max_speed * max(other.stuck_for for other in obstacles)
        return direct is not None and self._go(mover, goal, direct, obstacles, spare, mover.route.makes_way)

    def give_up_way(self, mover: Mover, goal: RouteGoal) -> None:
        """Halt it where it is obstructed, if there is a way round. Only that something is close ahead is known."""
        path = mover.route.course.path
        size = mover.model.size
        along = mover.travelled + min(mover.progress.along_track, 0.0)
        x, y = path.at(min(along + _OBSTRUCTION_AHEAD * size, path.length)).tolist()
        known = mover.obstructions
        mover.obstructions = (*mover.obstructions[-_OBSTRUCTIONS_KEPT:], (x, y))
        if self._path(mover, goal, _obstructed_ground(mover)) is None or not self.halt(mover):
            mover.obstructions = known

    def halt(self, mover: Mover) -> bool:
        """End its route as soon as it can stop, unless others are to pass there after it."""
        return self._try(mover, RouteGoal(self.space.fork(mover).position))

    def stop_short(self, mover: Mover) -> bool:
        return self.halt(mover) or self._evade(mover, [], (mover,))

    def _cost(self, mover: Mover, place: Point) -> float:
        """Of waiting there: the whole way to its next stop, and once more what is left when its turn has come."""
        if (goal := mover.bound_for) is None:
            return 0.0
        fork = self.space.fork(mover)
        there = mover.network.path(fork.position, fork.heading, place, None, closed=self.closed)
        on = mover.network.path(
            place, math.atan2(goal[1] - place[1], goal[0] - place[0]), goal, None, closed=self.closed
        )
        return math.inf if there is None or on is None else _DETOUR_PRICE * (there.length + on.length) + on.length

    def _claimant_at(self, mover: Mover, place: Point) -> Mover | None:
        """Somebody who has waited longer, and would be blocked again if this vehicle stopped there."""
        rooms = [_room(mover, place), _room(mover, mover.route.goal.position)]
        for other, trace in self._claims.items():
            if other is not mover and _is_senior(other, mover) and trace.touched(rooms) == [0]:
                return other
        return None

    def _clear(self, asker: Mover, blockers: list[Mover], keep_off: list[Trace], requesters: tuple[Mover, ...]) -> bool:
        """Whether anybody has been sent off. Only for a vehicle that is shut in does a senior one give way."""
        if len(requesters) == 1 and any(other.stuck_for for other in blockers):
            return False
        moved = False
        for blocker in blockers:
            senior = len(requesters) == 1 and blocker in self._claims and _is_senior(blocker, asker)
            if blocker.can_make_way and not senior:
                moved |= self._evade(blocker, keep_off, requesters)
        return moved

    def _evade(self, mover: Mover, keep_off: list[Trace], requesters: tuple[Mover, ...]) -> bool:
        here = self.space.fork(mover).position
        wanted = None
        rather_off = [trace for other, trace in self._claims.items() if other is not mover and other not in requesters]
        attempts = [keep_off + rather_off, keep_off] if rather_off else [keep_off]
        for traces in attempts:
            for dedicated in (True, False):
                places = self._free(mover, mover.network.resting_places(here, dedicated=dedicated), traces)
                for place in sorted(islice(places, _PLACES_TRIED), key=partial(self._cost, mover)):
                    if direct := self._trace(mover, RouteGoal(place)):
                        if self._go(mover, RouteGoal(place), direct, self.obstacles(mover), math.inf, makes_way=True):
                            return True
                        wanted = wanted or direct
        if wanted is None or len(requesters) > _DEEPEST_REQUEST or mover in requesters:
            return False
        # It is shut in. Whoever shuts it in moves first, even the vehicle that asked.
        blockers = touched(wanted, self.obstacles(mover))
        askers = [blocker for blocker in blockers if blocker in requesters]
        return self._clear(mover, askers or blockers, [wanted] if askers else [wanted, *keep_off], (*requesters, mover))

    def _free(self, mover: Mover, places: Iterator[Point], traces: list[Trace]) -> Iterator[Point]:
        grounds = self.obstacles(mover).values()
        taken = shapely.STRtree([ground.shape for ground in grounds])
        held = {group for ground in grounds for group in ground.groups}
        for place in islice(places, _PLACES_SEEN):
            room = _room(mover, place)
            is_taken = len(taken.query(room.shape, "intersects")) or held & room.groups
            if not is_taken and not any(trace.touched([room]) for trace in traces):
                yield place

    def _try(self, mover: Mover, goal: RouteGoal) -> bool:
        direct = self._trace(mover, goal)
        return direct is not None and self._go(mover, goal, direct, self.obstacles(mover), math.inf)

    def _go(
        self, mover: Mover, goal: RouteGoal, direct: Trace, obstacles: Obstacles, spare: float, makes_way: bool = False
    ) -> bool:
        """`spare` is how many metres a detour may add, beyond what is always worth it."""
        blockers = touched(direct, obstacles)
        # Where the others have yet to arrive, it may pass before them.
        arriving = not any(other.at_route_end or other.stuck_for for other in blockers)
        if arriving and self._commit(mover, goal, direct, makes_way):
            return True
        if any(obstacles[other].shape.intersects(shapely.Point(goal.position)) for other in blockers):
            return False
        longest = 2 * direct.course.distance + 10 * mover.model.size + spare
        avoided = list[Mover]()
        for _ in range(_DETOUR_ROUNDS):
            if all(other in avoided for other in blockers):
                break
            avoided += blockers
            trace = self._trace(
                mover, goal, [shape for other in avoided for shape in _shunned(mover, obstacles[other])]
            )
            if trace is None or trace.course.distance > longest:
                break
            blockers = touched(trace, obstacles)
            if not blockers:
                return self._commit(mover, goal, trace, makes_way)
        return False

    def _commit(self, mover: Mover, goal: RouteGoal, trace: Trace, makes_way: bool) -> bool:
        travelled = 0.0 if self.space.fork(mover).behind is None else mover.travelled
        if not self.space.commit(mover, trace, self.now):
            return False
        self.adopt(
            mover, TrafficRoute(self._numbers.take(), trace.course, goal, makes_way, hurried=makes_way), travelled
        )
        return True

    def _path(self, mover: Mover, goal: RouteGoal, avoid: Sequence[shapely.Geometry]) -> Path | None:
        fork = self.space.fork(mover)
        moving = [other for other in self._movers if other is not mover and not other.at_route_end]
        return mover.network.path(
            fork.position,
            fork.heading,
            goal.position,
            goal.heading,
            avoid=avoid,
            closed=self.closed,
            others=[other.route.course.path for other in moving] if mover.network.confined else (),
            behind=fork.behind or _driven(mover),
        )

    def _trace(self, mover: Mover, goal: RouteGoal, avoid: Sequence[shapely.Geometry] = ()) -> Trace | None:
        fork = self.space.fork(mover)
        path = self._path(mover, goal, [*avoid, *_obstructed_ground(mover)])
        if path is None and mover.obstructions:  # they may have gone by now
            path = self._path(mover, goal, avoid)
        if path is None:
            return None
        if fork.behind is None:
            return self.space.trace(mover, Course(path, fork.heading, goal.heading), forked=False)
        course = Course(fork.behind.then(path), mover.route.course.start_heading, goal.heading)
        return self.space.trace(mover, course, forked=True)


def touched(trace: Trace, obstacles: Obstacles) -> list[Mover]:
    movers = list(obstacles)
    return [movers[number] for number in trace.touched(list(obstacles.values()))]


def _room(mover: Mover, position: Point) -> HeldGround:
    """The ground that it needs there, whichever way it faces."""
    shape = shapely.Point(position).buffer(turning_room(mover.model) / 2, quad_segs=6)
    return HeldGround(shape, mover.network.mutex_groups.at(position))


def _shunned(mover: Mover, ground: HeldGround) -> list[shapely.Geometry]:
    """What its way must avoid to get round another vehicle."""
    landmarks = [point for group in sorted(ground.groups) for point in mover.network.mutex_groups.landmarks(group)]
    return [ground.shape.buffer(_PADDING * mover.model.footprint.width, quad_segs=2), *landmarks]


def _driven(mover: Mover) -> Path | None:
    """How a vehicle that has halted came to where it stands."""
    path = mover.route.course.path
    if not path.length:
        return None
    return path if mover.at_route_end else path.between(0.0, mover.travelled)


def _obstructed_ground(mover: Mover) -> list[shapely.Geometry]:
    return [shapely.Point(place).buffer(mover.model.size / 2, quad_segs=3) for place in mover.obstructions]


def _is_senior(mover: Mover, other: Mover) -> bool:
    return (mover.blocked_since, mover.id) < (other.blocked_since, other.id)
