"""Gives each vehicle a route to its next call, or to a place to wait, and says how far along it may go."""

import math
from collections.abc import Mapping
from dataclasses import replace

from codesign_ros.messages.types import Progress
from codesign_ros.model.world import Point
from codesign_ros.planning.timing.graph import RouteStop, start_of
from codesign_ros.planning.travel import Travel
from codesign_ros.retired.availability import Availability
from codesign_ros.retired.execution import Execution
from codesign_ros.retired.grants import Grants
from codesign_ros.traffic.mover import Mover, RouteGoal, TrafficRoute
from codesign_ros.traffic.router import RouteNumbers, Router, touched
from codesign_ros.traffic.spaces import ConfinedSpace, OpenSpace
from codesign_ros.vehicles.roster import Roster

_RETRY_PERIODS, _SLOW_RETRY_PERIODS = 5, 25
_SHORT = 0.01  # metres
_WINDING = 1.3  # of a way that is not yet known, against the straight line

Poses = Mapping[str, tuple[Point, float]]


class Traffic:
    def __init__(
        self,
        travel: Travel,
        roster: Roster,
        execution: Execution,
        grants: Grants,
        availability: Availability,
        poses: Poses | None = None,
    ) -> None:
        """`poses` says where vehicles stand that are not at their start."""
        self._execution, self._grants = execution, grants
        self._availability = availability
        self.paused: set[str] = set()
        self.broken: set[str] = set()  # paused for good
        self.movers = {name: _mover(travel, execution, name, poses or {}) for name in roster.members}
        confined = [mover for mover in self.movers.values() if mover.id in grants.reserved]
        self._confined = ConfinedSpace(confined) if confined else None
        self._numbers = RouteNumbers()
        self._open = Router(OpenSpace(), [], self._numbers)
        self._routers = [self._open] + ([Router(self._confined, confined, self._numbers)] if self._confined else [])
        self._planned: dict[str, TrafficRoute] = {}

    def observe(self, vehicle: str, progress: Progress) -> Progress:
        """Its progress towards its call, which is more than that along a route to a waiting place."""
        mover, execution = self.movers[vehicle], self._execution
        mover.observe(progress)
        calls = execution.chains[vehicle].stops if vehicle in execution.chains else ()
        if progress.stops_done > execution.progress[vehicle].stops_done:
            mover.at_route_end |= mover.route.goal.stop == calls[progress.stops_done - 1].id
        if progress.stops_done >= len(calls) or progress.phase == "parked":
            return progress
        call = calls[progress.stops_done]
        execution.held_up[vehicle] = mover.stuck_for or self._expected_wait(mover)
        if _leads_to(mover.route, call) or progress.route != mover.route.number:
            return progress
        if mover.left_for != call.id:
            return replace(progress, phase="waiting")
        remaining = progress.remaining + _time_from(mover, call)
        return replace(progress, remaining=remaining, eta=max(progress.time + remaining, progress.eta))

    def step(self, due: list[str], now: float) -> set[str]:
        """Attend to these vehicles. Returns those whose routes have changed."""
        movers = [self.movers[name] for name in due]
        for it in self.movers.values():
            it.is_paused = it.id in self.paused
            it.is_laid_up = it.id in self._availability.withdrawn and self._execution.current(it.id) is None
        if self._confined:
            self._confined.update([mover for mover in movers if mover.id in self._grants.reserved], now)
        for router in self._routers:
            router.now = now
        for mover in movers:
            self._attend(mover, now)
        rerouted = set().union(*(router.rerouted for router in self._routers))
        for name in sorted(rerouted.union(due)):
            self.movers[name].limit = self._router(self.movers[name]).space.limit(self.movers[name])
        for router in self._routers:
            router.rerouted.clear()
        return rerouted

    def planned_route(self, call: RouteStop) -> TrafficRoute:
        """In the open, a vehicle takes the way that was planned, and is told it in advance."""
        if call.id not in self._planned or self._planned[call.id].course is not call.course:
            self._planned[call.id] = TrafficRoute(self._numbers.take(), call.course, _goal(call))
        return self._planned[call.id]

    def set_paused(self, vehicles: set[str]) -> None:
        """These stand, as the broken ones do. All others go on."""
        for name in self.paused - vehicles - self.broken:
            self.movers[name].forget_standstill()
        self.paused = vehicles | self.broken

    def must_stand(self, vehicle: str) -> bool:
        """Whether it may not even make way. Somebody may be working on a withdrawn vehicle once it has parked."""
        if vehicle in self.paused:
            return True
        is_withdrawn = vehicle in self._availability.withdrawn
        return is_withdrawn and self._execution.current(vehicle) is None and self.movers[vehicle].at_route_end

    def close(self, lanes: frozenset[str]) -> None:
        """Nobody goes on into these, unless it is too late to stop."""
        for mover in self.movers.values():
            router, course = self._router(mover), mover.route.course
            router.closed, mover.barred_at, mover.next_try = lanes, math.inf, 0.0
            behind = router.space.fork(mover).behind
            if behind is not None and behind.length < course.distance:
                ahead = course.path.between(behind.length, course.distance)
                if mover.network.first_closed(ahead, lanes) is not None:
                    mover.barred_at = behind.length
            router.rerouted.add(mover.id)

    def outsets(self) -> dict[str, tuple[Point, float]]:
        """Where each could begin a new way. One that is cut off from a granted slot loses the grant."""
        for mover in self.movers.values():
            if mover.barred_at < math.inf:
                self._grants.withdraw(mover.id)
                mover.route = replace(mover.route, goal=replace(mover.route.goal, stop=""))
        forks = {name: self._router(mover).space.fork(mover) for name, mover in self.movers.items()}
        return {name: (fork.position, fork.heading) for name, fork in forks.items()}

    def release(self, vehicle: str) -> None:
        """Take back a berth that came with the whole way to it, while the vehicle is not yet let that far."""
        mover, call = self.movers[vehicle], self._execution.current(vehicle)
        if vehicle in self._grants.reserved and call and mover.limit < mover.route.course.distance - _SHORT:
            self._grants.withdraw(vehicle)
            if call.id not in self._grants.of_call:
                mover.route = replace(mover.route, goal=replace(mover.route.goal, stop=""))
                self._router(mover).rerouted.add(vehicle)

    def redirect(self) -> None:
        """After a re-plan, nobody goes on over reserved ground to a call that it no longer has."""
        for name, mover in self.movers.items():
            call = self._execution.current(name) if name in self._grants.reserved else None
            if call and mover.left_for not in ("", call.id) and not mover.at_route_end and not mover.route.makes_way:
                mover.left_for, mover.next_try = call.id, 0.0

    def _router(self, mover: Mover) -> Router:
        return self._routers[mover.id in self._grants.reserved]

    def _attend(self, mover: Mover, now: float) -> None:
        router, call, route = self._router(mover), self._execution.current(mover.id), mover.route
        mover.bound_for = call.target.position if call else None
        on_course = call is not None and _leads_to(route, call)
        if route.goal.stop and not on_course:
            self._leave(mover, call)
            on_course = call is not None and _leads_to(mover.route, call)
        elif call and not on_course and router is self._open and route.goal.position == call.course.path.start:
            router.adopt(mover, self.planned_route(call))
            on_course = True
        if call and mover.left_for != call.id and now >= self._execution.set_off(mover.id) - 1e-6:
            mover.left_for, mover.next_try, mover.obstructions = call.id, 0.0, ()
            router.rerouted.add(mover.id)
        if mover.id in self.broken and mover.stuck_for and router is not self._open and now >= mover.next_try:
            mover.next_try = now + _SLOW_RETRY_PERIODS * mover.model.period
            self._give_up_berth(mover)
        if now < mover.next_try or mover.id in self.paused:
            return
        mover.next_try = now + _RETRY_PERIODS * mover.model.period
        if self._confined and router is not self._open and not route.hurried and self._confined.dawdles(mover):
            mover.route = replace(mover.route, hurried=self._execution.travel.scenario.policy == "closed-loop")
            router.rerouted.add(mover.id)
        if mover.barred_at < math.inf:
            if call and not on_course:
                self._set_off(mover, call, now)
            if mover.barred_at < math.inf:
                router.stop_short(mover)
        elif call and mover.is_obstructed:
            router.give_up_way(mover, _goal(call))
        elif mover.stuck_for and on_course and router is not self._open:
            self._give_up_berth(mover)
        elif call and not on_course and mover.left_for == call.id:
            self._set_off(mover, call, now)
        elif self._confined and router is not self._open and not mover.at_route_end:
            self._go_round_the_stuck(mover, self._confined, now)

    def _leave(self, mover: Mover, call: RouteStop | None) -> None:
        """Its route led to a call that is done, or is no longer the next."""
        router, route = self._router(mover), mover.route
        self._planned.pop(route.goal.stop, None)
        router.withdraw_claim(mover)
        if call and router is self._open and mover.at_route_end and route.goal.position == call.course.path.start:
            router.adopt(mover, self.planned_route(call))
            mover.observe(mover.progress)  # it has already set off
        elif mover.at_route_end:
            router.adopt(
                mover, TrafficRoute.standing(self._numbers.take(), route.course.path.end, route.course.end_heading)
            )
        elif call and router is self._open and mover.progress.phase == "waiting" and not mover.travelled:
            router.adopt(mover, self.planned_route(call))
        else:
            if call and router is self._open:  # however much time it has, it must not go on the wrong way
                mover.left_for, mover.next_try = call.id, 0.0
            mover.route = replace(route, goal=replace(route.goal, stop=""))
            router.rerouted.add(mover.id)

    def _set_off(self, mover: Mover, call: RouteStop, now: float) -> None:
        router, grants = self._router(mover), self._grants
        if router is self._open:
            router.send(mover, _goal(call), {})
            return
        if mover.progress.route == mover.route.number and grants.ahead_of(mover.id) is None and mover.stuck_for:
            grants.withdraw(mover.id)  # it has taken the route that stops short
        if mover.stuck_for:
            return
        if (ahead := grants.ahead_of(mover.id)) is not None:
            router.withdraw_claim(mover)
            mover.waits_for = ahead
        elif router.send(mover, _goal(call), router.obstacles(mover), may_ask=not self._is_making_way(mover)):
            grants.grant(mover.id)
            return
        elif mover.blocked_since < now - mover.patience:
            mover.next_try = now + _SLOW_RETRY_PERIODS * mover.model.period / 2
        if ahead is not None and mover.staged_from != (call.id, mover.route.number) and _nears_its_end(mover):
            mover.staged_from = (call.id, mover.route.number)
            router.send_to_wait(mover, call.target.position)
        elif self._confined and not mover.at_route_end:
            self._go_round_the_stuck(mover, self._confined, now)

    def _give_up_berth(self, mover: Mover) -> None:
        """A vehicle that has stopped on its way must not keep others from a berth."""
        router = self._router(mover)
        if router.space.fork(mover).position != mover.route.goal.position:
            router.halt(mover)

    def _go_round_the_stuck(self, mover: Mover, space: ConfinedSpace, now: float) -> None:
        router = self._router(mover)
        if mover.stuck_for or space.waiting(mover) < 2 * mover.patience:
            return
        obstacles = router.obstacles(mover)
        if any(other.stuck_for for other in touched(space.ahead(mover), obstacles)):
            router.divert(mover, obstacles)

    def _expected_wait(self, mover: Mover) -> float:
        return min(self._router(mover).space.waiting(mover), _SLOW_RETRY_PERIODS * mover.patience)

    def _is_making_way(self, mover: Mover) -> bool:
        return mover.route.makes_way and not mover.at_route_end

    def _is_movable(self, mover: Mover) -> bool:
        busy = mover.route.goal.stop or mover.stuck_for or self._is_making_way(mover)
        return not busy and not self.must_stand(mover.id)


def _mover(travel: Travel, execution: Execution, vehicle: str, poses: Poses) -> Mover:
    chain, scenario = execution.chains.get(vehicle), travel.scenario
    start = start_of(travel, vehicle, chain.start_site if chain else scenario.sites[0].id)
    (x, y), heading = poses.get(vehicle, (start.position, start.heading))
    route, network = TrafficRoute.standing(0, (x, y), heading), travel.network(scenario.vehicle[vehicle].type)
    return Mover(vehicle, travel.legs_of(vehicle), network, route, Progress(0, x=x, y=y, heading=heading))


def _goal(call: RouteStop) -> RouteGoal:
    return RouteGoal(call.target.position, call.course.docking_heading, call.id)


def _leads_to(route: TrafficRoute, call: RouteStop) -> bool:
    return route.goal.stop == call.id and route.goal.position == call.target.position


def _nears_its_end(mover: Mover) -> bool:
    """Just before it reserves the last of its route, a better place to wait may have become free."""
    if mover.at_route_end or mover.route.makes_way:
        return mover.at_route_end
    return mover.route.course.distance - mover.travelled < 4 * mover.reach(mover.model.max_speed, 3 * _RETRY_PERIODS)


def _time_from(mover: Mover, call: RouteStop) -> float:
    """From the end of its route to the call, at full pace."""
    place = mover.route.goal.position
    if place == call.course.path.start:
        return call.curve.fastest
    return _WINDING * math.dist(place, call.target.position) / mover.model.max_speed + mover.legs.axes(0.0)[0].run_up
