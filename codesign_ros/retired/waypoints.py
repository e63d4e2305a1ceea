"""A vehicle's next stops, with as much freedom of speed as the policy gives it."""

import math
from dataclasses import replace

from codesign_ros.messages.types import Waypoint
from codesign_ros.planning.timing.graph import RouteStop
from codesign_ros.retired.energy.gauge import charge_order
from codesign_ros.retired.execution import Execution
from codesign_ros.retired.grants import Grant, Grants
from codesign_ros.retired.navigation import Traffic
from codesign_ros.traffic.mover import Mover, TrafficRoute

# In the open, enough that a vehicle never waits for the next schedule between two stops.
_STOPS_AHEAD = 3


class Waypoints:
    def __init__(self, execution: Execution, grants: Grants, traffic: Traffic) -> None:
        self._execution, self._grants, self._traffic = execution, grants, traffic

    def of(self, vehicle: str) -> tuple[Waypoint, ...]:
        execution, mover = self._execution, self._traffic.movers[vehicle]
        call = execution.current(vehicle)
        if call is None:
            return () if mover.at_route_end else (_making_way(mover),)
        first = self._waypoint(vehicle, call, mover.route, 0)
        first = replace(first, limit=min(first.limit, mover.limit))
        if not first.reaches or vehicle in self._grants.reserved:
            return (first,)
        done = execution.progress[vehicle].stops_done
        later = enumerate(execution.chains[vehicle].stops[done + 1 : done + _STOPS_AHEAD], 1)
        return (first, *(self._waypoint(vehicle, c, self._traffic.planned_route(c), ahead) for ahead, c in later))

    def limit(self, vehicle: str) -> tuple[int, float]:
        """The route and the distance along it that reserved ground now allows."""
        mover = self._traffic.movers[vehicle]
        return (mover.route.number, mover.limit) if vehicle in self._grants.reserved else (0, 0.0)

    def _waypoint(self, vehicle: str, call: RouteStop, route: TrafficRoute, ahead: int) -> Waypoint:
        execution, travel, course = self._execution, self._execution.travel, route.course
        times, target, reaches = execution.times[call.id], call.target, route.goal.stop == call.id
        # Starting early could stretch a ride past its limit, or skip a journey that only a travel table shows.
        pinned = target.task and (
            target.task.request.max_ride is not None or call.course.distance == 0 < call.curve.fastest
        )
        grant = self._grants.of_call.get(call.id, Grant(0, 0.0))
        min_speed, max_speed = self._speeds(vehicle, call, route)
        radius = travel.layout.radius(target.site) if reaches and call.slot is not None else 0.0
        # On reserved ground, a vehicle has been sent off once it has a route; and nobody dawdles on the way to a wait.
        sent_off = course.distance > 0 and (not reaches or vehicle in self._grants.reserved)
        arrive = times.arrive - 2 * math.dist(course.path.end, target.position) / max_speed - call.congestion
        service, charge_to = charge_order(call, times, execution.gauges.get(vehicle))
        earliest_start = times.start if pinned else call.window[0]
        set_off = 0.0 if sent_off else execution.set_off(vehicle, ahead)
        if target.meeting is not None:
            # A meeting begins only once the vehicle has reported that it is there, which takes a period.
            period = travel.legs_of(vehicle).model.period
            set_off, arrive = max(set_off - period, 0.0), arrive - period
            earliest_start = execution.meetings.earliest_start(call)
            service = times.end - times.start if target.action == "supply" else service
        people = tuple(execution.meetings.guests(target.meeting))
        return Waypoint(
            stop=call.id,
            site=target.site,
            action=target.action,
            request=target.task.request.id if target.task else str(target.meeting) if people else "",
            route=route.number,
            path=course.path.points,
            speed_limits=course.path.speed_limits,
            reaches=reaches,
            end_heading=course.end_heading,
            payload=call.payload,
            set_off=set_off,
            arrive=0.0 if travel.scenario.policy == "full-speed" else arrive,
            min_speed=min_speed,
            max_speed=max_speed,
            earliest_start=earliest_start,
            service=service,
            radius=radius,
            limit=course.distance - (radius + 1e-9) * (reaches and call.slot is not None and not grant.number),
            grant=grant.number,
            arrive_after=grant.arrive_after if reaches else 0.0,
            charge_to=charge_to,
            people=people,
        )

    def _speeds(self, vehicle: str, call: RouteStop, route: TrafficRoute) -> tuple[float, float]:
        travel = self._execution.travel
        top = travel.legs_of(vehicle).model.max_speed
        if travel.scenario.type_of(vehicle).matrix is not None and call.course.distance and call.curve.fastest:
            top = call.course.distance / call.curve.fastest
        planned = call.curve.pace_for(self._execution.times[call.id].moving)
        least, greatest = {
            "closed-loop": (float(call.curve.paces[-1]), 1.0),
            "open-loop": (planned, planned),
            "full-speed": (1.0, 1.0),
        }["full-speed" if route.hurried else travel.scenario.policy]
        return top * least, top * greatest


def _making_way(mover: Mover) -> Waypoint:
    course, top = mover.route.course, mover.model.max_speed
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
