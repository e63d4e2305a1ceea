"""Makes the traffic follow the plan: each vehicle gets a route to its current stop, and leave to drive it."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

from codesign_ros.messages.types import Phase, Progress
from codesign_ros.planning.timing.graph import RouteStop
from codesign_ros.scheduling.grants import grant_berth_on_reserved_ground
from codesign_ros.scheduling.precedence import awaited_request
from codesign_ros.scheduling.state.fleet_state import FleetState
from codesign_ros.traffic.engine import TrafficEngine
from codesign_ros.traffic.mover import SHORT_OF_THE_END, Mover, RouteGoal, TrafficRoute

_RETRY_PERIODS = 5  # between two attempts to find a vehicle a route
_LONGEST_HOLD_UP = 25  # times a vehicle's patience: the most that timing is told of a wait that may never end
_WINDING = 1.3  # the length of a way that is not yet known, over that of the straight line


def observe(state: FleetState, vehicle: str, progress: Progress, finished: Sequence[RouteStop]) -> Progress:
    """Returns its progress towards its stop, which is less than that along a route that ends elsewhere."""
    traffic = state.traffic
    mover = traffic.movers[vehicle]
    ground = traffic.ground_of(vehicle)
    if finished and not ground:
        _catch_up(traffic, mover, finished)
    mover.observe(progress)
    if finished:
        mover.at_route_end |= mover.route.goal.stop == finished[-1].id
        mover.obstructions = ()
        if ground:
            ground.finish(mover, finished[-1].id)
    ahead = state.plan.ahead(vehicle, len(finished) + 1)[len(finished) :]
    if not ahead or progress.phase == Phase.PARKED:
        return progress
    stop = ahead[0]
    mover.payload = stop.payload
    waiting = min(ground.waiting(mover), _LONGEST_HOLD_UP * mover.patience) if ground and not finished else 0.0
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
    state.traffic.open.keep_planned(state.plan.place)
    if ground := state.traffic.ground:
        for vehicle in state.traffic.reserved:
            ground.expect(vehicle, ((stop.id, stop.target.position) for stop in state.plan.ahead(vehicle)))


def navigate(state: FleetState, due: Sequence[str], now: float) -> set[str]:
    """Attend to these vehicles. Returns all whose waypoints have changed."""
    traffic = state.traffic
    traffic.lay_up({name for name in state.availability.off_duty if state.plan.current(name) is None})
    for name in due:
        mover = traffic.movers[name]
        stop = state.plan.current(name)
        if name not in traffic.reserved:
            _follow_stop(traffic, mover, stop)
        if stop and mover.left_for != stop.id and now >= state.set_off(name) - 1e-6:
            mover.leave_for(stop.id)
        _attend(traffic, mover, stop, now)
        if name not in traffic.reserved:
            mover.limit = min(mover.route.course.distance, mover.barred_at)
    if traffic.ground:
        _reserve_ground(state, [traffic.movers[name] for name in due if name in traffic.reserved], now)
    return traffic.take_news()


def planned_route(traffic: TrafficEngine, stop: RouteStop) -> TrafficRoute:
    return traffic.open.planned_route(stop.course, _goal(stop))


def _reserve_ground(state: FleetState, due: list[Mover], now: float) -> None:
    from codesign_ros.scheduling.errands import errands_of, goals_of, is_halted  # loading numba takes a second

    ground = state.traffic.ground
    assert ground is not None
    for mover in due:
        stop = state.plan.current(mover.id)
        ground.observe(mover, stop.id if stop and not awaited_request(state, stop) else "", is_halted(state, mover))
    if ground.is_due(now):
        ground.plan(now, partial(errands_of, state), lambda vehicle: goals_of(state, vehicle, now))
        state.needs_retiming = True
        due = [mover for mover in state.traffic.movers.values() if mover.id in state.traffic.reserved]
    ground.grant(due, now)
    for mover in due:
        stop = state.plan.current(mover.id)
        distance = mover.route.course.distance
        if stop and stop.slot and stop.id not in state.plan.grants and mover.limit >= distance:
            if _leads_to(mover.route, stop) and grant_berth_on_reserved_ground(state, mover.id):
                mover.has_news = True
            elif mover.route.goal.stop:
                mover.limit = distance - SHORT_OF_THE_END


def _catch_up(traffic: TrafficEngine, mover: Mover, finished: Sequence[RouteStop]) -> None:
    """While it was not heard, it may have gone on by the routes that it was told in advance."""
    if mover.route.goal.stop in ("", finished[-1].id):
        return
    for stop in (mover.route.goal.stop, *(stop.id for stop in finished[:-1])):
        traffic.open.forget_planned(stop)
    mover.follow(planned_route(traffic, finished[-1]))


def _follow_stop(traffic: TrafficEngine, mover: Mover, stop: RouteStop | None) -> None:
    """In the open: take it off a route that leads to another stop."""
    goal = mover.route.goal
    if stop is None or not _leads_to(mover.route, stop):
        if goal.stop:
            _leave_route(traffic, mover, stop)
        elif stop and goal.position == stop.course.path.start:
            mover.follow(planned_route(traffic, stop))


def _leave_route(traffic: TrafficEngine, mover: Mover, stop: RouteStop | None) -> None:
    """Its route led to a stop that is done, or is no longer the next."""
    route = mover.route
    traffic.open.forget_planned(route.goal.stop)
    if stop and mover.at_route_end and route.goal.position == stop.course.path.start:
        mover.follow(planned_route(traffic, stop))
        mover.observe(mover.progress)  # it has already set off
    elif mover.at_route_end:
        mover.follow(TrafficRoute.standing(traffic.numbers.take(), route.course.path.end, route.course.end_heading))
    elif stop and mover.progress.phase == Phase.WAITING and not mover.travelled:
        mover.follow(planned_route(traffic, stop))
    else:
        if stop:  # however much time it has, it must not go on the wrong way
            mover.leave_for(stop.id)
        traffic.forget_stop(mover)


def _attend(traffic: TrafficEngine, mover: Mover, stop: RouteStop | None, now: float) -> None:
    """Find it another route, if it needs one and its last try is long enough ago."""
    if now < mover.next_try or mover.is_paused:
        return
    mover.next_try = now + _RETRY_PERIODS * mover.model.period
    is_off_course = stop is not None and not _leads_to(mover.route, stop) and mover.id not in traffic.reserved
    if mover.barred_at < math.inf:
        if not (stop and is_off_course and traffic.open.send(mover, _goal(stop))):
            traffic.open.halt(mover)
    elif stop and mover.is_obstructed:
        traffic.give_up_way(mover, _goal(stop), now)
    elif stop and is_off_course and mover.left_for == stop.id:
        traffic.open.send(mover, _goal(stop))


def _goal(stop: RouteStop) -> RouteGoal:
    return RouteGoal(stop.target.position, stop.course.docking_heading, stop.id)


def _leads_to(route: TrafficRoute, stop: RouteStop) -> bool:
    return route.goal.leads_to(stop.id, stop.target.position)


def _time_beyond_route(mover: Mover, stop: RouteStop) -> float:
    """From the end of its route to the stop, at full pace."""
    place = mover.route.goal.position
    if place == stop.course.path.start:
        return stop.curve.fastest
    return _WINDING * math.dist(place, stop.target.position) / mover.model.max_speed + mover.legs.axes(0.0)[0].run_up
