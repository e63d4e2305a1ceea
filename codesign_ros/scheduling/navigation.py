"""Makes the traffic follow the plan: each vehicle gets a route to its current stop, or to a place to wait."""

import math
from collections.abc import Sequence
from dataclasses import replace

from codesign_ros.messages.types import Phase, Progress
from codesign_ros.planning.timing.graph import RouteStop
from codesign_ros.scheduling.grants import berth_blocker, grant_berth, take_back_berth
from codesign_ros.scheduling.state.fleet_state import FleetState
from codesign_ros.traffic.engine import TrafficEngine
from codesign_ros.traffic.mover import Mover, RouteGoal, TrafficRoute

_RETRY_PERIODS = 5  # between two attempts to find a vehicle a route
_SLOW_RETRY_PERIODS = 25  # the same, for one that has long been stuck or blocked
_WINDING = 1.3  # the length of a way that is not yet known, over that of the straight line


def observe(state: FleetState, vehicle: str, progress: Progress, finished: Sequence[RouteStop]) -> Progress:
    """Returns its progress towards its stop, which is less than that along a route to a waiting place."""
    mover = state.traffic.movers[vehicle]
    if finished and vehicle not in state.traffic.reserved:
        _catch_up(state.traffic, mover, finished)
    mover.observe(progress)
    if finished:
        mover.at_route_end |= mover.route.goal.stop == finished[-1].id
    ahead = state.plan.ahead(vehicle, len(finished) + 1)[len(finished) :]
    if not ahead or progress.phase == Phase.PARKED:
        return progress
    stop = ahead[0]
    waiting = min(state.traffic.router(mover).space.waiting(mover), _SLOW_RETRY_PERIODS * mover.patience)
    state.vehicles[vehicle].held_up = mover.stuck_for or waiting
    if _leads_to(mover.route, stop) or progress.route != mover.route.number:
        return progress
    if mover.left_for != stop.id:
        return replace(progress, phase=Phase.WAITING)
    remaining = progress.remaining + _time_beyond_route(mover, stop)
    return replace(progress, remaining=remaining, eta=max(progress.time + remaining, progress.eta))


def follow_conditions(state: FleetState) -> None:
    """After a change of the state: who stands, which lanes are closed, and who has been recalled from a stop."""
    traffic = state.traffic
    traffic.pause(state.availability.paused)
    if traffic.closed != state.availability.closed_lanes:
        traffic.close(state.availability.closed_lanes)
    for vehicle in sorted(state.recalled):
        traffic.forget_stop(traffic.movers[vehicle])
    state.recalled.clear()


def follow_replan(state: FleetState) -> None:
    """Nobody goes on over reserved ground to a stop that it no longer has."""
    state.traffic.keep_planned(state.plan.place)
    for vehicle in state.traffic.reserved:
        mover = state.traffic.movers[vehicle]
        stop = state.plan.current(vehicle)
        if stop and mover.left_for not in ("", stop.id) and not mover.at_route_end and not mover.route.makes_way:
            mover.leave_for(stop.id)


def navigate(state: FleetState, due: Sequence[str], now: float) -> set[str]:
    """Attend to these vehicles. Returns all whose routes have changed."""
    traffic = state.traffic
    traffic.lay_up({name for name in state.availability.off_duty if state.plan.current(name) is None})
    movers = [traffic.movers[name] for name in due]
    traffic.begin_step(movers, now)
    for mover in movers:
        stop = state.plan.current(mover.id)
        _follow_stop(state, mover, stop, now)
        _attend(state, mover, stop, now)
    return traffic.end_step(movers)


def planned_route(traffic: TrafficEngine, stop: RouteStop) -> TrafficRoute:
    return traffic.planned_route(stop.course, _goal(stop))


def _catch_up(traffic: TrafficEngine, mover: Mover, finished: Sequence[RouteStop]) -> None:
    """While it was not heard, it may have gone on by the routes that it was told in advance."""
    if mover.route.goal.stop in ("", finished[-1].id):
        return
    for stop in (mover.route.goal.stop, *(stop.id for stop in finished[:-1])):
        traffic.forget_planned(stop)
    traffic.open_router.adopt(mover, planned_route(traffic, finished[-1]))


def _follow_stop(state: FleetState, mover: Mover, stop: RouteStop | None, now: float) -> None:
    """Take it off a route that leads to another stop, and note when it is due to leave for this one."""
    traffic = state.traffic
    goal = mover.route.goal
    mover.bound_for = stop.target.position if stop else None
    if stop is None or not _leads_to(mover.route, stop):
        if goal.stop:
            _leave_route(traffic, mover, stop)
        elif stop and mover.id not in traffic.reserved and goal.position == stop.course.path.start:
            traffic.open_router.adopt(mover, planned_route(traffic, stop))
    if stop and mover.left_for != stop.id and now >= state.set_off(mover.id) - 1e-6:
        mover.leave_for(stop.id)
        mover.obstructions = ()
        traffic.router(mover).rerouted.add(mover.id)


def _leave_route(traffic: TrafficEngine, mover: Mover, stop: RouteStop | None) -> None:
    """Its route led to a stop that is done, or is no longer the next."""
    router = traffic.router(mover)
    route = mover.route
    open_stop = stop if mover.id not in traffic.reserved else None
    traffic.forget_planned(route.goal.stop)
    router.withdraw_claim(mover)
    if open_stop and mover.at_route_end and route.goal.position == open_stop.course.path.start:
        router.adopt(mover, planned_route(traffic, open_stop))
        mover.observe(mover.progress)  # it has already set off
    elif mover.at_route_end:
        router.adopt(
            mover, TrafficRoute.standing(traffic.numbers.take(), route.course.path.end, route.course.end_heading)
        )
    elif open_stop and mover.progress.phase == Phase.WAITING and not mover.travelled:
        router.adopt(mover, planned_route(traffic, open_stop))
    else:
        if open_stop:  # however much time it has, it must not go on the wrong way
            mover.leave_for(open_stop.id)
        traffic.forget_stop(mover)


def _attend(state: FleetState, mover: Mover, stop: RouteStop | None, now: float) -> None:
    """Find it a route, or another one, if it needs that and its last try is long enough ago."""
    if now < mover.next_try:
        return
    traffic = state.traffic
    router = traffic.router(mover)
    is_reserved = mover.id in traffic.reserved
    if mover.is_paused:
        if is_reserved and mover.stuck_for and state.availability.cannot_move(mover.id):
            mover.next_try = now + _SLOW_RETRY_PERIODS * mover.model.period
            traffic.halt_short_of_goal(mover)
        return
    mover.next_try = now + _RETRY_PERIODS * mover.model.period
    on_course = stop is not None and _leads_to(mover.route, stop)
    if traffic.holds_others_up(mover):
        mover.route = replace(mover.route, hurried=state.scenario.policy == "closed-loop")
        router.rerouted.add(mover.id)
    if mover.barred_at < math.inf:
        if stop and not on_course:
            _send_to_stop(state, mover, stop, now)
        if mover.barred_at < math.inf:
            router.stop_short(mover)
    elif stop and mover.is_obstructed:
        router.give_up_way(mover, _goal(stop))
    elif mover.stuck_for and on_course and is_reserved:
        traffic.halt_short_of_goal(mover)
    elif stop and not on_course and mover.left_for == stop.id:
        _send_to_stop(state, mover, stop, now)
    else:
        traffic.go_round_the_stuck(mover)


def _send_to_stop(state: FleetState, mover: Mover, stop: RouteStop, now: float) -> None:
    """On reserved ground it needs its turn at the berth first. Until then it is sent to wait nearby."""
    traffic = state.traffic
    router = traffic.router(mover)
    if mover.id not in traffic.reserved:
        router.send(mover, _goal(stop), {})
        return
    blocker = berth_blocker(state, mover.id)
    if mover.stuck_for:
        if blocker is None and mover.progress.route == mover.route.number:
            take_back_berth(state, mover.id)  # it has taken the route that stops short
        return
    if blocker is not None:
        router.withdraw_claim(mover)
        mover.waits_for = blocker
    elif router.send(mover, _goal(stop), router.obstacles(mover), may_ask=not mover.is_making_way):
        grant_berth(state, mover.id)
        return
    elif mover.blocked_since < now - mover.patience:
        mover.next_try = now + _SLOW_RETRY_PERIODS * mover.model.period / 2
    if blocker is not None and mover.staged_from != (stop.id, mover.route.number) and _nears_its_end(mover):
        mover.staged_from = (stop.id, mover.route.number)
        router.send_to_wait(mover, stop.target.position)
    else:
        traffic.go_round_the_stuck(mover)


def _goal(stop: RouteStop) -> RouteGoal:
    return RouteGoal(stop.target.position, stop.course.docking_heading, stop.id)


def _leads_to(route: TrafficRoute, stop: RouteStop) -> bool:
    return route.goal.stop == stop.id and route.goal.position == stop.target.position


def _nears_its_end(mover: Mover) -> bool:
    """Just before it reserves the last of its route, a better place to wait may have become free."""
    if mover.at_route_end or mover.route.makes_way:
        return mover.at_route_end
    return mover.route.course.distance - mover.travelled < 4 * mover.reach(mover.model.max_speed, 3 * _RETRY_PERIODS)


def _time_beyond_route(mover: Mover, stop: RouteStop) -> float:
    """From the end of its route to the stop, at full pace."""
    place = mover.route.goal.position
    if place == stop.course.path.start:
        return stop.curve.fastest
    return _WINDING * math.dist(place, stop.target.position) / mover.model.max_speed + mover.legs.axes(0.0)[0].run_up
