"""New speeds, times and berth orders for the stops that come next. Later ones are only pushed back."""

import heapq
from collections import Counter
from collections.abc import Container, Iterator, Sequence
from dataclasses import replace

from codesign_ros.planning.timing.graph import RouteStop, VehicleRoute
from codesign_ros.planning.timing.precedence import awaited_stop
from codesign_ros.planning.timing.reorder import improve_orders
from codesign_ros.scheduling.meetings import as_announced
from codesign_ros.scheduling.precedence import awaited_request
from codesign_ros.scheduling.replanning.remainder import rest_of_route
from codesign_ros.scheduling.state.charge_estimator import is_charge
from codesign_ros.scheduling.state.fleet_state import FleetState
from codesign_ros.scheduling.state.plan_in_force import PlanInForce
from codesign_ros.traffic.berths import Slot, SlotOrders

_ORDER_TRIALS = 4  # swaps in a queue, each of which costs one more linear program
_MOST_STOPS_FOR_TRIALS = 70  # in a larger window, those cost too much
_LEAST_WINDOW = 60  # stops
_STOPS_PER_VEHICLE = 3  # in the window
_MOST_TIMED = 300  # stops; of a longer plan, only the next ones are timed at a re-plan


def retime_all(state: FleetState) -> None:
    """Bring the times of all stops up to date."""
    plan = state.plan
    count = sum(len(plan.stops(vehicle)) - plan.position(vehicle) for vehicle in plan.routes)
    is_long = count > _MOST_TIMED
    if is_long:
        push_back(state)
    if count:
        retime(state, everything=not is_long or bool(state.batteries))
    if is_long:
        push_back(state)


def retime(state: FleetState, *, everything: bool = False) -> int:
    """Returns the number of stops in the window."""
    plan = state.plan
    everything |= plan.has_meetings_ahead  # a window might hold one party to a meeting and not another
    window = _window(plan, len(plan.place) if everything else _STOPS_PER_VEHICLE * len(plan.routes))
    counts = Counter(map(plan.vehicle_of, window))
    routes = [_route(state, vehicle, counts[vehicle]) for vehicle in plan.routes if vehicle in counts]
    spans = {slot: _span(plan, slot, window) for slot in plan.berths.orders}
    orders = {slot: plan.berths.orders[slot][span] for slot, span in spans.items()}
    _let_ahead(state, routes, orders)

    announced = state.loadings() | plan.times
    for name in window:
        if plan.stop(name).target.parks:  # nobody counts on the time at which a vehicle parks
            del announced[name]
    # The order of later stops is weighed when they come nearer, and not again at every step until then.
    later = () if everything else list(window)[2 * _STOPS_PER_VEHICLE * len(plan.routes) :]
    settled = {first for order in orders.values() for first, *_ in order if first in plan.grants}.union(later)
    trials = _ORDER_TRIALS if len(window) <= _MOST_STOPS_FOR_TRIALS else 0
    orders, solved = improve_orders(state.travel, routes, orders, trials=trials, announced=announced, granted=settled)

    for slot, span in spans.items():
        plan.berths.orders[slot][span] = orders[slot]
    for route in routes:
        first = route.stops[0]
        set_off = plan.times[first.id].set_off
        plan.times.update((stop.id, solved.times[stop.id]) for stop in route.stops)
        if first.under_way:
            plan.times[first.id] = replace(plan.times[first.id], set_off=set_off)
            plan.times[first.id] = plan.arriving(plan.stop(first.id), plan.times[first.id].arrive)
        record = state.vehicles[route.vehicle]
        record.held_up_when_timed = record.held_up
    return len(window)


def push_back(state: FleetState) -> None:
    """Make the times beyond the window follow from those inside it."""
    plan = state.plan
    times = plan.times
    for stop, previous_user in _in_order(plan):
        vehicle, number = plan.place[stop.id]
        if number == plan.done[vehicle]:
            continue
        own = times[stop.id]
        before = times[plan.routes[vehicle].stops[number - plan.dropped[vehicle] - 1].id]
        set_off = max(own.set_off, before.end + before.buffer)
        free = times[previous_user].end + state.scenario.site[stop.target.site].gap if previous_user else 0.0
        if awaited := awaited_stop(stop.target, plan.place):
            free = max(free, times[awaited].end)
        arrive = max(own.arrive, set_off + own.moving, free)
        start = max(own.start, arrive)
        if start > own.start or arrive > own.arrive or set_off > own.set_off:
            times[stop.id] = replace(own, set_off=set_off, arrive=arrive, start=start, end=own.end + start - own.start)


def _in_order(plan: PlanInForce) -> Iterator[tuple[RouteStop, str | None]]:
    """The stops ahead, soonest first but each after all that it waits for, and each occupancy unbroken.

    With each comes the other vehicle's stop that has the slot before it.
    """
    orders = plan.berths.orders
    following = {vehicle: plan.position(vehicle) for vehicle in plan.routes}
    turn = {slot: _first_open(plan, slot) for slot in orders}
    queue: list[tuple[float, str]] = []
    awaiting: dict[str, list[str]] = {}  # the vehicles that wait for each stop, and for nothing else

    def offer(vehicle: str) -> None:
        stops = plan.routes[vehicle].stops
        if following[vehicle] == len(stops):
            return
        stop = stops[following[vehicle]]
        if stop.slot is not None and stop.id not in orders[stop.slot][turn[stop.slot]]:
            return
        if awaited := awaited_stop(stop.target, plan.place):
            other, number = plan.place[awaited]
            if number - plan.dropped[other] >= following[other]:
                awaiting.setdefault(awaited, []).append(vehicle)
                return
        heapq.heappush(queue, (plan.times[stop.id].start, vehicle))

    def pass_on(vehicle: str, stop: str) -> None:
        following[vehicle] += 1
        for other in awaiting.pop(stop, ()):
            offer(other)

    for vehicle in following:
        offer(vehicle)
    while queue:
        _, vehicle = heapq.heappop(queue)
        stop = plan.routes[vehicle].stops[following[vehicle]]
        if stop.slot is None:
            yield stop, None
            pass_on(vehicle, stop.id)
            offer(vehicle)
            continue
        order = orders[stop.slot]
        position = turn[stop.slot]
        last = order[position - 1][-1] if position else None
        previous_user = last if last and plan.berths.user[last] != vehicle else None
        for name in order[position][order[position].index(stop.id) :]:
            yield plan.stop(name), previous_user
            pass_on(vehicle, name)
        turn[stop.slot] += 1
        if position + 1 < len(order):
            other, number = plan.place[order[position + 1][0]]
            if other != vehicle and number - plan.dropped[other] == following[other]:
                offer(other)
        offer(vehicle)


def _first_open(plan: PlanInForce, slot: Slot) -> int:
    """The position of the slot's first occupancy that is not yet done."""
    granted = plan.berths.last_granted(slot)
    is_in_use = granted and not plan.is_done(granted[-1])
    return plan.berths.turn[slot] - 1 if is_in_use else plan.berths.turn[slot]


def _window(plan: PlanInForce, size: int) -> dict[str, None]:
    window: dict[str, None] = {}
    slot = None
    for stop, _ in _in_order(plan):
        if len(window) >= max(size, _LEAST_WINDOW) and (stop.slot is None or stop.slot != slot):
            break
        window[stop.id] = None
        slot = stop.slot
    return window


def _route(state: FleetState, vehicle: str, count: int) -> VehicleRoute:
    """Its last stop in the window should start no later than first planned, since later ones count on that."""
    route = as_announced(state, rest_of_route(state, vehicle, count))
    *earlier, last = route.stops
    if last.id == state.plan.routes[vehicle].stops[-1].id:
        return route
    return replace(route, stops=(*earlier, replace(last, wanted_by=state.plan.adopted_times[last.id].start)))


def _span(plan: PlanInForce, slot: Slot, window: Container[str]) -> slice:
    """The occupancies in the window, and the last finished one, since the gap after that may still be running."""
    order = plan.berths.orders[slot]
    first = end = _first_open(plan, slot)
    while end < len(order) and order[end][-1] in window:
        end += 1
    return slice(max(first - 1, 0), end)


def _let_ahead(state: FleetState, routes: Sequence[VehicleRoute], orders: SlotOrders) -> None:
    """A vehicle goes before those who could not be at the slot until it has left again.

    That makes no cycle, since it waits for nothing else, unless it is to meet somebody or awaits a request.
    """
    plan = state.plan
    soonest_start = {}
    soonest_end = {}
    for route in routes:
        time = route.ready
        for stop in route.stops:
            own = plan.times[stop.id]
            start = soonest_start[stop.id] = max(time + float(stop.curve.durations[0]), stop.window[0])
            time = soonest_end[stop.id] = start + (own.end - own.start if is_charge(stop) else stop.service)
    for route in routes:
        stop = route.stops[0]
        if stop.slot is None or stop.id in plan.grants or awaited_request(state, stop):
            continue
        order = orders[stop.slot]
        place = position = next(n for n, occupancy in enumerate(order) if stop.id in occupancy)
        if any(plan.stop(name).target.meeting for name in order[position]):
            continue
        handover = state.travel.handover(state.scenario.vehicle[route.vehicle].type, stop.target.site)
        free = soonest_end[order[position][-1]] + route.buffer + handover
        while place and order[place - 1][0] not in plan.grants and soonest_start[order[place - 1][0]] >= free:
            place -= 1
        order.insert(place, order.pop(position))
