"""Puts new routes into a state. What is done or granted stays as it is, and the order of use gets no cycle."""

from collections.abc import Collection, Iterator
from dataclasses import replace

from codesign_ros.model.actions import StopAction
from codesign_ros.planning.precedence import blocked_requests
from codesign_ros.planning.routing import Routing
from codesign_ros.planning.timing.agendas import Agendas
from codesign_ros.planning.timing.berthing import Taken, first_graphs
from codesign_ros.planning.timing.cut_off import without_stop
from codesign_ros.planning.timing.graph import CutOff, RouteStop, StartState, Target, VehicleRoute, build_route
from codesign_ros.planning.timing.times import Times
from codesign_ros.scheduling.replanning.charging import with_trips
from codesign_ros.scheduling.replanning.destinations import with_full_charge, with_ordered_charges
from codesign_ros.scheduling.replanning.outlook import Outlook, Stops
from codesign_ros.scheduling.replanning.retiming import retime_all
from codesign_ros.scheduling.state.fleet_state import FleetState
from codesign_ros.traffic.berths import Slot, SlotOrders


def adopt(state: FleetState, outlook: Outlook, routing: Routing, moved: Collection[str] = ()) -> None:
    """The vehicles that are `moved` leave for their posts, even if they are parked."""
    plan = state.plan
    berths = plan.berths
    added, later = _graph(state, outlook, with_trips(routing, outlook.trips, outlook.kept), moved)
    routes = dict(plan.routes)
    times = {stop.id: plan.times[stop.id] for stops in outlook.kept.values() for stop in stops}

    orders = {slot: order[: berths.turn[slot]] for slot, order in berths.orders.items()}
    for slot, order in later.items():
        orders.setdefault(slot, []).extend(order)
    for slot, order in berths.orders.items():
        orders[slot] += [occupancy for occupancy in order[berths.turn[slot] :] if occupancy[0] in times]

    for route in added:
        kept = map(_not_the_end, outlook.kept[route.vehicle])
        routes[route.vehicle] = with_full_charge(
            state, replace(routes.get(route.vehicle, route), stops=(*kept, *route.stops))
        )
        times |= _unhindered(state, route)
    plan.adopt(routes.values(), orders, times, berths.turn)
    retime_all(state)
    plan.adopted_times = dict(plan.times)
    plan.revision += 1


def undock(state: FleetState, vehicle: str) -> None:
    """Put a wait before the stop at which it has docked, so that the stop can be planned again.

    The wait takes over the vehicle's grant and its turn in the slot, which it holds until it has left.
    """
    plan = state.plan
    route = plan.routes[vehicle]
    position = plan.position(vehicle)
    stop = route.stops[position]
    place = stop.target
    now = state.progress(vehicle).time
    target = Target(
        f"{vehicle}:undock{plan.done[vehicle]}", place.site, StopAction.WAIT, place.position, slot=place.slot
    )
    start = StartState(place.position, stop.course.end_heading, place.site, now)
    wait = replace(build_route(state.travel, vehicle, [target], start).stops[0], payload=stop.payload)

    if stop.id in plan.grants:
        plan.grants[wait.id] = plan.grants[stop.id]
    for later in plan.ahead(vehicle):
        plan.grants.pop(later.id, None)
    if stop.slot is not None:
        occupancy = plan.berths.last_granted(stop.slot)
        split = occupancy.index(stop.id)
        turn = plan.berths.turn[stop.slot]
        plan.berths.orders[stop.slot][turn - 1 : turn] = [(*occupancy[:split], wait.id), occupancy[split:]]
    routes = plan.routes | {vehicle: replace(route, stops=(*route.stops[:position], wait, *route.stops[position:]))}
    times = plan.times | {wait.id: Times(now, 0.0, now, now, now, 0.0)}
    plan.adopt(routes.values(), plan.berths.orders, times, plan.berths.turn)


def _graph(
    state: FleetState, outlook: Outlook, routing: Routing, moved: Collection[str]
) -> tuple[list[VehicleRoute], SlotOrders]:
    """Routes are chosen between sites. A closure can still bar the very slot or heading that a stop is given."""
    leaving = {f"{name}:end" for name in state.availability.off_duty if not routing.routes.get(name)}
    routing = replace(routing, charges={stop: it for stop, it in routing.charges.items() if stop not in leaving})
    routing = with_ordered_charges(state, outlook, routing)
    routing = _without_blocked(state, outlook, routing)
    while True:
        going_on = dict(_going_on(state, outlook, routing, moved))
        try:
            return first_graphs(state.update_travel(), routing, going_on, _taken(state, outlook, going_on))[0]
        except CutOff as cut_off:
            shorter = without_stop(routing, cut_off)
            if shorter == routing:
                raise
            routing = shorter


def _without_blocked(state: FleetState, outlook: Outlook, routing: Routing) -> Routing:
    """The routing without what would wait for ever. A planner is not shown a request whose site is shut, for one."""
    routes = {
        vehicle: [stop.target.task for stop in stops[state.plan.position(vehicle) :] if stop.target.task]
        for vehicle, stops in outlook.kept.items()
    }
    kept = {task.id for tasks in routes.values() for task in tasks}
    for vehicle, tasks in routing.routes.items():
        routes[vehicle] += tasks
    # A stop that is kept cannot make way, so the request that it waits for has to.
    blocked = blocked_requests(routes, state.requests.entries)
    lost = {str(task.request.after) if task.id in kept else task.request.id for task in blocked}
    return routing.without(lost) if lost else routing


def _going_on(
    state: FleetState, outlook: Outlook, routing: Routing, moved: Collection[str]
) -> Iterator[tuple[str, StartState]]:
    """The vehicles that get new stops, if only one at which to park, and what each starts from."""
    scenario = state.scenario
    for vehicle, start in outlook.starts.items():
        if state.availability.is_broken(vehicle):
            continue
        record = state.vehicles[vehicle]
        tasks = routing.routes.get(vehicle, ())
        kept = outlook.kept[vehicle]
        is_under_way = state.plan.current(vehicle) is not None
        is_ending = is_under_way and bool(kept) and kept[-1].target.action == StopAction.END
        must_park = is_under_way and not is_ending
        order = state.availability.sent.get(vehicle)
        if order is None and state.availability.is_off_duty(vehicle) and not tasks:
            if must_park:
                is_parked = not record.has_set_off and start.slot is None and (not kept or kept[-1].target.parks)
                yield vehicle, replace(start, stays=is_parked)
            continue
        if order is not None:
            must_park = not (is_ending and kept[-1].target.site == order.site)
            record.post = order.site
        elif tasks:
            record.post = None
        elif _loses_its_goal(state, vehicle, kept) and scenario.map is None and not scenario.vehicle[vehicle].end:
            record.post = scenario.nearest_site(start.position)
        has_agenda = isinstance(routing, Agendas) and vehicle in routing.agendas
        if tasks or must_park or has_agenda or vehicle in moved or f"{vehicle}:end" in routing.charges:
            load = start.load - sum(task.preload[0] for task in tasks) if start.stops_before else start.load
            yield vehicle, replace(start, load=max(load, 0.0), parks_at=record.post)


def _loses_its_goal(state: FleetState, vehicle: str, kept: Stops) -> bool:
    """Whether it is on its way to a task that it does not keep."""
    stop = state.plan.current(vehicle)
    is_free = len(kept) == state.plan.position(vehicle) and state.vehicles[vehicle].has_set_off
    return is_free and stop is not None and stop.target.task is not None


def _taken(state: FleetState, outlook: Outlook, going_on: Collection[str]) -> Taken:
    wrecks = state.availability.wrecks
    places = [
        (name, route.stops[-1].target.position) for name, route in state.plan.routes.items() if name not in wrecks
    ]
    places += [(name, state.traffic.movers[name].position) for name in wrecks]
    slots = frozenset(state.availability.blocked) | _plugs_of_the_paused(state)
    ends = {
        stop.id: (vehicle, state.plan.times[stop.id].end)
        for vehicle, stops in outlook.kept.items()
        for stop in stops[state.plan.position(vehicle) :]
    }
    return Taken(tuple(place for place in places if place[0] not in going_on), slots, ends)


def _plugs_of_the_paused(state: FleetState) -> set[Slot]:
    """At sites that have a plug left, so that nobody queues behind a paused vehicle there."""
    berths = state.plan.berths
    paused = state.availability.paused
    held = {slot for slot in berths.orders if berths.holder(slot) in paused}
    lost = held | state.availability.blocked.keys()

    def has_free_plug(site: str) -> bool:
        return any((site, plug) not in lost for plug in range(state.scenario.site[site].plugs or 0))

    return {slot for slot in held if has_free_plug(slot[0])}


def _not_the_end(stop: RouteStop) -> RouteStop:
    return (
        replace(stop, target=replace(stop.target, action=StopAction.WAIT))
        if stop.target.action == StopAction.END
        else stop
    )


def _unhindered(state: FleetState, route: VehicleRoute) -> dict[str, Times]:
    """First times for new stops. One that the vehicle is already on its way to keeps its departure."""
    record = state.vehicles[route.vehicle]
    times = {}
    time = route.ready
    for stop in route.stops:
        moving = float(stop.curve.durations[0])
        is_begun = record.progress.stop == stop.id and record.has_set_off and stop.id in state.plan.times
        set_off = state.plan.times[stop.id].set_off if is_begun else time
        start = max(time + moving, stop.window[0])
        times[stop.id] = Times(set_off, moving, time + moving, start, start + stop.service, 0.0)
        time = start + stop.service
    return times
