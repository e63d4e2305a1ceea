"""The traffic of a fleet: every vehicle's route, and the space in which that route is found and reserved."""

import math
from collections.abc import Container, Mapping, Set
from dataclasses import replace

from codesign_ros.model.location import Point
from codesign_ros.traffic.mover import Mover, RouteGoal, TrafficRoute
from codesign_ros.traffic.router import RouteNumbers, Router, touched
from codesign_ros.traffic.spaces import ConfinedSpace, OpenSpace
from codesign_ros.vehicles.course import Course

_SHORT = 0.01  # metres before the end of its route at which a vehicle has not yet been let in


class TrafficEngine:
    """It knows nothing of plans or requests: its user says where each vehicle is to go."""

    def __init__(self, movers: Mapping[str, Mover]) -> None:
        self.movers = dict(movers)
        confined = [mover for mover in movers.values() if mover.model.size and mover.network.confined]
        self.reserved = frozenset(mover.id for mover in confined)  # the vehicles whose ground is reserved
        self.confined = ConfinedSpace(confined) if confined else None
        self.numbers = RouteNumbers()
        self.open_router = Router(OpenSpace(), [], self.numbers)
        self._ground_router = Router(self.confined, confined, self.numbers) if self.confined else self.open_router
        self.closed: frozenset[str] = frozenset()
        self.paused: frozenset[str] = frozenset()
        self._laid_up: frozenset[str] = frozenset()
        self._planned: dict[str, TrafficRoute] = {}  # by the stop that each leads to

    def router(self, mover: Mover) -> Router:
        return self._ground_router if mover.id in self.reserved else self.open_router

    def begin_step(self, due: list[Mover], now: float) -> None:
        """Free the ground that these vehicles have left."""
        if self.confined:
            self.confined.update([mover for mover in due if mover.id in self.reserved], now)
        self.open_router.now = now
        self._ground_router.now = now

    def end_step(self, due: list[Mover]) -> set[str]:
        """Say how far these vehicles, and those with new routes, may go. Returns the latter."""
        rerouted = self.open_router.rerouted | self._ground_router.rerouted
        for name in sorted(rerouted.union(mover.id for mover in due)):
            mover = self.movers[name]
            mover.limit = self.router(mover).space.limit(mover)
        self.open_router.rerouted.clear()
        self._ground_router.rerouted.clear()
        return rerouted

    def pause(self, vehicles: Set[str]) -> None:
        """These stand, and all others go on."""
        for name in self.paused ^ vehicles:
            mover = self.movers[name]
            mover.is_paused = name in vehicles
            if not mover.is_paused:
                mover.forget_standstill()
        self.paused = frozenset(vehicles)

    def lay_up(self, vehicles: Set[str]) -> None:
        """These are not asked to make way once they have parked, and all others may be."""
        for name in self._laid_up ^ vehicles:
            self.movers[name].is_laid_up = name in vehicles
        self._laid_up = frozenset(vehicles)

    def planned_route(self, course: Course, goal: RouteGoal) -> TrafficRoute:
        """In the open, a vehicle takes the way that was planned, and is told it in advance under the same number."""
        if goal.stop not in self._planned or self._planned[goal.stop].course is not course:
            self._planned[goal.stop] = TrafficRoute(self.numbers.take(), course, goal)
        return self._planned[goal.stop]

    def forget_planned(self, stop: str) -> None:
        self._planned.pop(stop, None)

    def keep_planned(self, stops: Container[str]) -> None:
        self._planned = {stop: route for stop, route in self._planned.items() if stop in stops}

    def holds_others_up(self, mover: Mover) -> bool:
        """Whether a quicker vehicle waits for it, and it has not been hurried."""
        if self.confined is None or mover.id not in self.reserved:
            return False
        return not mover.route.hurried and self.confined.dawdles(mover)

    def halt_short_of_goal(self, mover: Mover) -> None:
        """A vehicle that has stopped on its way must not keep others from the place that it was going to."""
        router = self.router(mover)
        if router.space.fork(mover).position != mover.route.goal.position:
            router.halt(mover)

    def go_round_the_stuck(self, mover: Mover) -> None:
        """Divert a vehicle that has a long wait before it, behind one that has stopped by itself."""
        if self.confined is None or mover.id not in self.reserved or mover.at_route_end or mover.stuck_for:
            return
        if self.confined.waiting(mover) >= 2 * mover.patience:
            obstacles = self._ground_router.obstacles(mover)
            if any(other.stuck_for for other in touched(self.confined.ahead(mover), obstacles)):
                self._ground_router.divert(mover, obstacles)

    def close(self, lanes: frozenset[str]) -> None:
        """Nobody goes on into these lanes and zones, unless it is too late to stop. All others are open."""
        self.closed = lanes
        for mover in self.movers.values():
            router = self.router(mover)
            router.closed = lanes
            router.rerouted.add(mover.id)
            mover.barred_at = math.inf
            mover.next_try = 0.0
            course = mover.route.course
            behind = router.space.fork(mover).behind
            if behind is not None and behind.length < course.distance:
                ahead = course.path.between(behind.length, course.distance)
                if mover.network.first_closed(ahead, lanes) is not None:
                    mover.barred_at = behind.length

    def turn_off(self, vehicle: str) -> tuple[Point, float]:
        """The first place at which the vehicle could begin another way, and its heading there."""
        mover = self.movers[vehicle]
        fork = self.router(mover).space.fork(mover)
        return fork.position, fork.heading

    def can_stop_short(self, vehicle: str) -> bool:
        """Whether reserved ground does not yet let it drive to the end of its route."""
        mover = self.movers[vehicle]
        return vehicle in self.reserved and mover.limit < mover.route.course.distance - _SHORT

    def forget_stop(self, mover: Mover) -> None:
        """Its route still leads to the same place, but it makes no stop there."""
        mover.route = replace(mover.route, goal=replace(mover.route.goal, stop=""))
        self.router(mover).rerouted.add(mover.id)
