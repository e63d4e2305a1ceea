"""A timed graph, written out as a Plan with its totals."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from codesign_ros.model.battery import Battery
from codesign_ros.model.plan import NEVER, Charge, Day, Leg, Meeting, Plan, Resource, Route, Stop, Totals, Unserved
from codesign_ros.planning.costs import leg_cost, time_to_finish, vehicle_cost
from codesign_ros.planning.timing.graph import RouteStop, SlotOrders, VehicleRoute, meetings_in
from codesign_ros.planning.timing.times import Times
from codesign_ros.planning.travel import Travel


def assemble(travel: Travel, chains: Sequence[VehicleRoute], orders: SlotOrders, times: Mapping[str, Times]) -> Plan:
    scenario, meetings = travel.scenario, meetings_in(chains)
    people = tuple(_day(chain, times) for chain in chains if chain.person)
    chains = [chain for chain in chains if not chain.person]
    served = {call.target.task.request.id for chain in chains for call in chain.stops if call.target.task}
    place = {vehicle.id: number for number, vehicle in enumerate(scenario.fleet)}
    plan = Plan(
        routes=tuple(_route(travel, chain, times) for chain in sorted(chains, key=lambda chain: place[chain.vehicle])),
        resources=tuple(
            Resource(site=site, slot=slot, order=tuple(call for stay in orders[site, slot] for call in stay))
            for site, slot in sorted(orders, key=lambda slot: (travel.layout.index[slot[0]], slot[1]))
        ),
        unserved=tuple(Unserved(request=request.id) for request in scenario.requests if request.id not in served),
        people=people,
        meetings=tuple(sorted(map(_meeting, meetings.items()), key=lambda meeting: times[meeting.stops[0]].start)),
    )
    return plan.model_copy(update={"totals": _totals(travel, plan, chains, times)})


def _meeting(entry: tuple[str, list[RouteStop]]) -> Meeting:
    name, calls = entry
    opens, closes = max(call.target.window[0] for call in calls), min(call.target.window[1] for call in calls)
    return Meeting(
        id=name,
        stops=tuple(call.id for call in calls),
        window=(opens, min(closes, NEVER)) if opens or closes < math.inf else None,
        lag=next((call.target.lag for call in calls if call.target.lag), None),
    )


def _day(chain: VehicleRoute, times: Mapping[str, Times]) -> Day:
    ready, set_off = chain.ready, times[chain.stops[0].id].set_off
    at_first: dict[str, Any] = {"arrive": ready, "start": ready, "end": ready, "depart": set_off}
    stops = [Stop(id=f"{chain.vehicle}:start", site=chain.start_site, action="start", **at_first)]
    for call, following in zip(chain.stops, (*chain.stops[1:], None), strict=True):
        own, target = times[call.id], call.target
        depart = times[following.id].set_off if following else own.end
        moments: dict[str, Any] = {"arrive": own.arrive, "start": own.start, "end": own.end, "depart": depart}
        stops.append(Stop(id=call.id, site=target.site, action=target.action, leg=Leg(duration=own.moving), **moments))
    return Day(person=chain.vehicle, stops=tuple(stops))


def _route(travel: Travel, chain: VehicleRoute, times: Mapping[str, Times]) -> Route:
    set_off = times[chain.stops[0].id].set_off
    ready, battery = min(chain.ready, set_off), travel.scenario.type_of(chain.vehicle).battery
    stops = [
        Stop(
            id=f"{chain.vehicle}:start",
            site=chain.start_site,
            action="start",
            arrive=ready,
            start=ready,
            end=ready,
            depart=set_off,
            soc=_soc(battery, chain, (chain.supply.charge,) * 2 if chain.supply else None, 0.0, set_off - ready),
        )
    ]
    for call, following in zip(chain.stops, (*chain.stops[1:], None), strict=True):
        own, target = times[call.id], call.target
        depart = times[following.id].set_off if following else own.end
        stops.append(
            Stop(
                id=call.id,
                site=target.site,
                action=target.action,
                request=target.task.request.id if target.task else None,
                arrive=own.arrive,
                start=own.start,
                end=own.end,
                depart=depart,
                buffer=own.buffer,
                leg=_leg(travel, chain.vehicle, call, own.moving),
                soc=_soc(battery, chain, own.charges, own.start - own.arrive, depart - own.end),
                work=call.work,
            )
        )
    return Route(vehicle=chain.vehicle, stops=tuple(stops))


def _soc(
    battery: Battery | None, chain: VehicleRoute, charges: tuple[float, ...] | None, before: float, after: float
) -> Charge | None:
    """From the charges at the start and the end of a service, and the seconds spent at the stop before and after."""
    if battery is None or chain.supply is None or charges is None:
        return None
    start, end, idle = (value / battery.capacity for value in (*charges, battery.idle_power * chain.supply.factor))
    return Charge(arrive=start + idle * before, start=start, end=end, depart=end - idle * after)


def _leg(travel: Travel, vehicle: str, call: RouteStop, moving: float) -> Leg:
    curve, top = call.curve, travel.legs_of(vehicle).model.max_speed
    return Leg(
        path=call.course.path.points if call.course.distance else call.course.path.points * 2,
        distance=curve.distance,
        duration=moving,
        speed=curve.pace_for(moving) * top if curve.distance else 0.0,
        energy=curve.energy_for(moving),
        payload=call.payload,
        power_squared=curve.power_squared_for(moving),
    )


def _totals(travel: Travel, plan: Plan, chains: Sequence[VehicleRoute], times: Mapping[str, Times]) -> Totals:
    scenario, prices = travel.scenario, travel.scenario.objective
    cost = sum(scenario.request[item.request].reward or 0.0 for item in plan.unserved)
    lateness = longest = 0.0
    legs = {stop.id: stop.leg for route in plan.routes for stop in route.stops if stop.leg}
    for chain in chains:
        span = times[chain.stops[-1].id].arrive - times[chain.stops[0].id].set_off
        busy = 0.0
        for call in chain.stops:
            own, task = times[call.id], call.target.task
            leg, mass = legs[call.id], travel.legs_of(chain.vehicle).model.mass
            cost += leg_cost(
                scenario,
                scenario.type_of(chain.vehicle),
                distance=leg.distance,
                duration=leg.duration,
                energy=leg.energy,
                speed=leg.speed,
                mass=mass + leg.payload,
                power_squared=leg.power_squared,
            )
            busy += own.moving + (own.end - own.start) * (call.target.action != "charge") + own.buffer
            if task is not None and task.due is not None and own.end - task.service - task.due > 1e-6:
                lateness += own.end - task.service - task.due
        cost += vehicle_cost(scenario, chain.vehicle) + prices.duration * span + prices.waiting * max(span - busy, 0.0)
        longest = max(longest, span)
    cost += prices.balance * longest + (prices.lateness or 0.0) * lateness
    cost += (prices.haste or 0.0) * time_to_finish(scenario, plan)
    return Totals(
        vehicles=sum(route.in_use for route in plan.routes),
        distance=sum(leg.distance for leg in legs.values()),
        energy=sum(leg.energy for leg in legs.values()),
        cost=cost,
        lateness=lateness,
    )
