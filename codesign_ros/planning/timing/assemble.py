"""A timed graph, written out as a Plan with its totals."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from codesign_ros.model.actions import StopAction
from codesign_ros.model.battery import Battery
from codesign_ros.model.plan import NEVER, Charge, Day, Leg, Meeting, Plan, Resource, Route, Stop, Totals, Unserved
from codesign_ros.planning.costs import leg_cost, time_to_finish, vehicle_cost
from codesign_ros.planning.energy import with_energy
from codesign_ros.planning.risk import expected_overrun
from codesign_ros.planning.timing.graph import RouteStop, SlotOrders, VehicleRoute, meetings_in
from codesign_ros.planning.timing.times import Times
from codesign_ros.planning.travel import Travel

_ROUNDING = 1e-3  # seconds


def assemble(travel: Travel, routes: Sequence[VehicleRoute], orders: SlotOrders, times: Mapping[str, Times]) -> Plan:
    scenario = travel.scenario
    meetings = meetings_in(routes)
    people = tuple(_day(route, times) for route in routes if route.person)
    routes = [route for route in routes if not route.person]
    served = {stop.target.task.request.id for route in routes for stop in route.stops if stop.target.task}
    place = {vehicle.id: number for number, vehicle in enumerate(scenario.fleet)}
    plan = Plan(
        routes=tuple(_route(travel, route, times) for route in sorted(routes, key=lambda route: place[route.vehicle])),
        resources=tuple(
            Resource(site=site, slot=slot, order=tuple(stop for occupancy in orders[site, slot] for stop in occupancy))
            for site, slot in sorted(orders, key=lambda slot: (travel.layout.index[slot[0]], slot[1]))
        ),
        unserved=tuple(Unserved(request=request.id) for request in scenario.requests if request.id not in served),
        people=people,
        meetings=tuple(sorted(map(_meeting, meetings.items()), key=lambda meeting: times[meeting.stops[0]].start)),
    )
    return with_energy(scenario, plan.model_copy(update={"totals": _totals(travel, plan, routes, times)}))


def _meeting(entry: tuple[str, list[RouteStop]]) -> Meeting:
    name, stops = entry
    opens, closes = max(stop.target.window[0] for stop in stops), min(stop.target.window[1] for stop in stops)
    return Meeting(
        id=name,
        stops=tuple(stop.id for stop in stops),
        window=(opens, min(closes, NEVER)) if opens or closes < math.inf else None,
        lag=next((stop.target.lag for stop in stops if stop.target.lag), None),
    )


def _day(route: VehicleRoute, times: Mapping[str, Times]) -> Day:
    ready = route.ready
    set_off = times[route.stops[0].id].set_off
    at_first: dict[str, Any] = {"arrive": ready, "start": ready, "end": ready, "depart": set_off}
    stops = [Stop(id=f"{route.vehicle}:start", site=route.start_site, action=StopAction.START, **at_first)]
    for stop, following in zip(route.stops, (*route.stops[1:], None), strict=True):
        own = times[stop.id]
        target = stop.target
        depart = times[following.id].set_off if following else own.end
        moments: dict[str, Any] = {"arrive": own.arrive, "start": own.start, "end": own.end, "depart": depart}
        stops.append(Stop(id=stop.id, site=target.site, action=target.action, leg=Leg(duration=own.moving), **moments))
    return Day(person=route.vehicle, stops=tuple(stops))


def _route(travel: Travel, route: VehicleRoute, times: Mapping[str, Times]) -> Route:
    set_off = times[route.stops[0].id].set_off
    ready = min(route.ready, set_off)
    battery = travel.scenario.type_of(route.vehicle).battery
    stops = [
        Stop(
            id=f"{route.vehicle}:start",
            site=route.start_site,
            action=StopAction.START,
            arrive=ready,
            start=ready,
            end=ready,
            depart=set_off,
            soc=_soc(battery, route, (route.supply.charge,) * 2 if route.supply else None, 0.0, set_off - ready),
        )
    ]
    spare = 0.0
    for stop, following in zip(route.stops, (*route.stops[1:], None), strict=True):
        own = times[stop.id]
        target = stop.target
        depart = times[following.id].set_off if following else own.end
        stops.append(
            Stop(
                id=stop.id,
                site=target.site,
                action=target.action,
                request=target.task.request.id if target.task else None,
                arrive=own.arrive,
                start=own.start,
                end=own.end,
                depart=depart,
                buffer=own.buffer,
                leg=_leg(travel, route.vehicle, stop, own.moving, spare),
                soc=_soc(battery, route, own.charges, own.start - own.arrive, depart - own.end),
                work=stop.work,
            )
        )
        # A buffer that is not needed is not waited out, unless the plan has a wait there anyway.
        if stop.curve.fastest or own.start > own.arrive + _ROUNDING:
            spare = 0.0
        if depart > own.end + own.buffer + _ROUNDING or travel.scenario.confined:
            spare = 0.0
        elif target.task:
            spare += max(own.buffer - expected_overrun(travel.scenario, target.task), 0.0)
    return Route(vehicle=route.vehicle, stops=tuple(stops))


def _soc(
    battery: Battery | None, route: VehicleRoute, charges: tuple[float, ...] | None, before: float, after: float
) -> Charge | None:
    """The states of charge at a stop.

    `charges` are those at the start and the end of the service; `before` and `after` are seconds of idling there.
    """
    if battery is None or route.supply is None or charges is None:
        return None
    start, end, idle = (value / battery.capacity for value in (*charges, battery.idle_power * route.supply.factor))
    return Charge(arrive=start + idle * before, start=start, end=end, depart=end - idle * after)


def _leg(travel: Travel, vehicle: str, stop: RouteStop, moving: float, spare: float) -> Leg:
    """The vehicle is expected to have `spare` seconds more for it, and to spend those on going slower."""
    curve = stop.curve
    top = travel.legs_of(vehicle).model.max_speed
    return Leg(
        path=stop.course.path.points if stop.course.distance else stop.course.path.points * 2,
        distance=curve.distance,
        duration=moving,
        speed=curve.pace_for(moving) * top if curve.distance else 0.0,
        energy=curve.energy_for(moving),
        saving=max(curve.energy_for(moving) - curve.energy_for(moving + spare), 0.0) if spare else 0.0,
        payload=stop.payload,
        power_squared=curve.power_squared_for(moving),
    )


def _totals(travel: Travel, plan: Plan, routes: Sequence[VehicleRoute], times: Mapping[str, Times]) -> Totals:
    scenario = travel.scenario
    prices = travel.scenario.objective
    cost = sum(scenario.request[item.request].reward or 0.0 for item in plan.unserved)
    lateness = longest = 0.0
    legs = {stop.id: stop.leg for route in plan.routes for stop in route.stops if stop.leg}
    for route in routes:
        span = times[route.stops[-1].id].arrive - times[route.stops[0].id].set_off
        busy = 0.0
        for stop in route.stops:
            own = times[stop.id]
            task = stop.target.task
            leg = legs[stop.id]
            mass = travel.legs_of(route.vehicle).model.mass
            cost += leg_cost(
                scenario,
                scenario.type_of(route.vehicle),
                distance=leg.distance,
                duration=leg.duration,
                energy=leg.energy,
                speed=leg.speed,
                mass=mass + leg.payload,
                power_squared=leg.power_squared,
            )
            busy += own.moving + (own.end - own.start) * (stop.target.action != StopAction.CHARGE) + own.buffer
            if task is not None and task.due is not None and own.end - task.service - task.due > 1e-6:
                lateness += own.end - task.service - task.due
        cost += vehicle_cost(scenario, route.vehicle) + prices.duration * span + prices.waiting * max(span - busy, 0.0)
        longest = max(longest, span)
    cost += prices.balance * longest + (prices.lateness or 0.0) * lateness
    cost += (prices.haste or 0.0) * time_to_finish(scenario, plan)
    return Totals(
        vehicles=sum(route.in_use for route in plan.routes),
        distance=sum(leg.distance for leg in legs.values()),
        cost=cost,
        lateness=lateness,
    )
