"""A vehicle's next stops, with as much freedom of speed as the policy gives it."""

import math
from dataclasses import replace

from codesign_ros.messages.types import Waypoint
from codesign_ros.model.actions import StopAction
from codesign_ros.model.plan import NEVER
from codesign_ros.planning.timing.graph import RouteStop
from codesign_ros.scheduling.horizon import STOPS_SENT
from codesign_ros.scheduling.navigation import planned_route
from codesign_ros.scheduling.precedence import awaited_request
from codesign_ros.scheduling.state.fleet_state import FleetState
from codesign_ros.traffic.mover import Mover, TrafficRoute


def waypoints_of(state: FleetState, vehicle: str) -> tuple[Waypoint, ...]:
    mover = state.traffic.movers[vehicle]
    stops = state.plan.ahead(vehicle, STOPS_SENT)
    if not stops:
        return () if mover.at_route_end or not _is_sent_off(state, mover) else (_making_way(mover),)
    first = _waypoint(state, vehicle, stops[0], mover.route, 0)
    first = replace(first, limit=min(first.limit, mover.limit))
    if not first.reaches or vehicle in state.traffic.reserved:
        return (first,)
    later = enumerate(stops[1:], 1)
    return (first, *(_waypoint(state, vehicle, it, planned_route(state.traffic, it), ahead) for ahead, it in later))


def _waypoint(state: FleetState, vehicle: str, stop: RouteStop, route: TrafficRoute, ahead: int) -> Waypoint:
    times = state.plan.times[stop.id]
    target = stop.target
    course = route.course
    reaches = route.goal.stop == stop.id
    grant = state.plan.grants.get(stop.id)
    # A vehicle waits for another request outside the site, as for a slot, since that request may need the site.
    enters_slot = reaches and (stop.slot is not None or awaited_request(state, stop) is not None)
    radius = state.travel.layout.radius(target.site) if enters_slot else 0.0
    min_speed, max_speed = _speeds(state, vehicle, stop)

    mover = state.traffic.movers[vehicle]
    is_reserved = vehicle in state.traffic.reserved
    is_sent_off = _is_sent_off(state, mover) if is_reserved else course.distance > 0 and not reaches
    set_off = 0.0 if is_sent_off else state.set_off(vehicle, ahead)
    arrive = times.arrive - 2 * math.dist(course.path.end, target.position) / max_speed - stop.congestion
    estimator = state.batteries.get(vehicle)
    service, charge_to = estimator.charge_order(stop, times) if estimator else (stop.service, 0.0)
    if target.action == StopAction.CHARGE and target.meeting is None and target.site in state.without_plug:
        service = charge_to = 0.0  # it would wait in vain, since a real vehicle cannot tell that its charger is down
    if target.meeting is not None:
        # A meeting begins only once the vehicle has reported that it is there, which takes a period.
        period = mover.model.period
        set_off = max(set_off - period, 0.0)
        arrive -= period
    if target.action == StopAction.SUPPLY:
        service = times.end - times.start
    people = tuple(state.meetings.guests(target.meeting))
    return Waypoint(
        stop=stop.id,
        site=target.site,
        action=target.action,
        request=target.task.request.id if target.task else str(target.meeting) if people else "",
        route=route.number,
        path=course.path.points,
        speed_limits=course.path.speed_limits,
        reaches=reaches,
        end_heading=course.end_heading,
        payload=stop.payload,
        set_off=set_off,
        arrive=0.0 if state.scenario.policy == "full-speed" else arrive,
        min_speed=min_speed,
        max_speed=max_speed,
        earliest_start=_earliest_start(state, stop),
        service=service,
        radius=radius,
        limit=course.distance - (radius + 1e-9) if enters_slot and grant is None else course.distance,
        grant=grant.number if grant else 0,
        arrive_after=grant.arrive_after if grant and reaches else 0.0,
        charge_to=charge_to,
        people=people,
    )


def _is_sent_off(state: FleetState, mover: Mover) -> bool:
    """On reserved ground, others count on a vehicle's going as soon as it has been granted any of its way."""
    ground = state.traffic.ground_of(mover.id)
    return ground is None or ground.has_set_off(mover)


def _earliest_start(state: FleetState, stop: RouteStop) -> float:
    target = stop.target
    if target.meeting is not None:
        return state.meetings.begun.get(target.meeting, NEVER)
    if stop.id not in state.plan.grants:
        return NEVER
    # Starting early could stretch a ride past its limit, or skip a journey that only a travel table shows.
    if target.task and (target.task.request.max_ride is not None or stop.course.distance == 0 < stop.curve.fastest):
        return state.plan.times[stop.id].start
    return stop.window[0]


def _speeds(state: FleetState, vehicle: str, stop: RouteStop) -> tuple[float, float]:
    """The least and the greatest."""
    mover = state.traffic.movers[vehicle]
    top = mover.model.max_speed
    if vehicle in state.traffic.reserved:
        return top * mover.pace, top * mover.pace
    if state.scenario.type_of(vehicle).matrix is not None and stop.course.distance and stop.curve.fastest:
        top = stop.course.distance / stop.curve.fastest
    if state.scenario.policy == "full-speed":
        return top, top
    if state.scenario.policy == "open-loop":
        planned = top * stop.curve.pace_for(state.plan.times[stop.id].moving)
        return planned, planned
    return top * float(stop.curve.paces[-1]), top


def _making_way(mover: Mover) -> Waypoint:
    course = mover.route.course
    top = mover.model.max_speed
    return Waypoint(
        stop="",
        site="",
        action="",
        request="",
        route=mover.route.number,
        path=course.path.points,
        speed_limits=course.path.speed_limits,
        reaches=False,
        end_heading=course.end_heading,
        payload=0.0,
        set_off=0.0,
        arrive=0.0,
        min_speed=top,
        max_speed=top,
        earliest_start=0.0,
        service=0.0,
        radius=0.0,
        limit=mover.limit,
        grant=0,
        arrive_after=0.0,
    )
