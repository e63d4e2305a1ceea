"""New speeds, times and berth orders for the calls that come next. Later ones are only pushed back."""

import heapq
from collections import Counter
from collections.abc import Container, Iterator, Sequence
from dataclasses import replace

from codesign_ros.planning.timing.graph import RouteStop, Slot, SlotOrders, VehicleRoute
from codesign_ros.planning.timing.reorder import improve_orders
from codesign_ros.retired.energy.gauge import is_charge
from codesign_ros.retired.execution import Execution

_ORDER_TRIALS, _MOST_CALLS_FOR_TRIALS = 4, 70
_LEAST_WINDOW, _CALLS_PER_VEHICLE = 60, 3


def retime(execution: Execution, granted: Container[str], *, everything: bool = False) -> int:
    """Returns the number of calls in the window."""
    everything |= execution.meetings.are_ahead  # a window might hold one party to a meeting and not another
    window = _window(execution, len(execution.place) if everything else _CALLS_PER_VEHICLE * len(execution.chains))
    counts = Counter(execution.place[name][0] for name in window)
    chains = [_chain(execution, vehicle, counts[vehicle]) for vehicle in execution.chains if vehicle in counts]
    spans = {slot: _span(execution, slot, window) for slot in execution.orders}
    orders = {slot: execution.orders[slot][span] for slot, span in spans.items()}
    _let_ahead(execution, chains, orders, granted)
    trials = _ORDER_TRIALS * (len(window) <= _MOST_CALLS_FOR_TRIALS)
    # Nobody counts on the time at which a vehicle parks.
    announced = execution.times.copy()
    for name in window:
        if execution.call(name).target.parks:
            del announced[name]
    # The order of later stays is weighed when they come nearer, and not again at every step until then.
    later = () if everything else list(window)[2 * _CALLS_PER_VEHICLE * len(execution.chains) :]
    settled = {stay[0] for stays in orders.values() for stay in stays if stay[0] in granted}.union(later)
    orders, timetable = improve_orders(
        execution.travel, chains, orders, trials=trials, announced=announced, granted=settled
    )
    for slot, span in spans.items():
        execution.orders[slot][span] = orders[slot]
    for chain in chains:
        call, begun = chain.stops[0], execution.times[chain.stops[0].id].set_off
        execution.times.update((later.id, timetable.times[later.id]) for later in chain.stops)
        if call.under_way:
            execution.times[call.id] = replace(execution.times[call.id], set_off=begun)
            execution.times[call.id] = execution.arriving(execution.call(call.id), execution.times[call.id].arrive)
    return len(window)


def push_back(execution: Execution) -> None:
    """Make the times beyond the window follow from those inside it."""
    times = execution.times
    for call, ahead in _in_order(execution):
        vehicle, number = execution.place[call.id]
        if number == execution.progress[vehicle].stops_done:
            continue
        own, before = times[call.id], times[execution.chains[vehicle].stops[number - 1].id]
        set_off = max(own.set_off, before.end + before.buffer)
        free = times[ahead].end + execution.travel.scenario.site[call.target.site].gap if ahead else 0.0
        arrive = max(own.arrive, set_off + own.moving, free)
        start = max(own.start, arrive)
        if start > own.start or arrive > own.arrive or set_off > own.set_off:
            times[call.id] = replace(own, set_off=set_off, arrive=arrive, start=start, end=own.end + start - own.start)


def _in_order(execution: Execution) -> Iterator[tuple[RouteStop, str | None]]:
    """The calls that are left, soonest first but each after all that it waits for, and each stay unbroken.

    With each comes the other vehicle's call that has the slot before it.
    """
    following = {name: execution.progress[name].stops_done for name in execution.chains}
    turn = {slot: _first_open(execution, slot) for slot in execution.orders}
    queue: list[tuple[float, str]] = []

    def offer(vehicle: str) -> None:
        calls = execution.chains[vehicle].stops
        if following[vehicle] < len(calls):
            call = calls[following[vehicle]]
            if call.slot is None or call.id in execution.orders[call.slot][turn[call.slot]]:
                heapq.heappush(queue, (execution.times[call.id].start, vehicle))

    for vehicle in following:
        offer(vehicle)
    while queue:
        vehicle = heapq.heappop(queue)[1]
        call = execution.chains[vehicle].stops[following[vehicle]]
        if call.slot is None:
            following[vehicle] += 1
            yield call, None
        else:
            stays, position = execution.orders[call.slot], turn[call.slot]
            last = stays[position - 1][-1] if position else None
            for name in stays[position][stays[position].index(call.id) :]:
                following[vehicle] += 1
                yield execution.call(name), last if last and execution.place[last][0] != vehicle else None
            turn[call.slot] += 1
            if position + 1 < len(stays):
                other, number = execution.place[stays[position + 1][0]]
                if other != vehicle and number == following[other]:
                    offer(other)
        offer(vehicle)


def _first_open(execution: Execution, slot: Slot) -> int:
    """The position of the slot's first stay that is not yet done."""
    turn = execution.turn[slot]
    return turn - (turn > 0 and not execution.is_done(execution.orders[slot][turn - 1][-1]))


def _window(execution: Execution, size: int) -> dict[str, None]:
    window: dict[str, None] = {}
    slot = None
    for call, _ in _in_order(execution):
        if len(window) >= max(size, _LEAST_WINDOW) and (call.slot is None or call.slot != slot):
            break
        window[call.id], slot = None, call.slot
    return window


def _chain(execution: Execution, vehicle: str, count: int) -> VehicleRoute:
    chain = execution.meetings.as_announced(execution.rest_of(vehicle, count))
    last = chain.stops[-1]
    if last.id == execution.chains[vehicle].stops[-1].id:
        return chain
    return replace(chain, stops=(*chain.stops[:-1], replace(last, wanted_by=execution.planned[last.id].start)))


def _span(execution: Execution, slot: Slot, window: Container[str]) -> slice:
    """The stays in the window, after the last finished one, since the gap after that may still be running."""
    stays = execution.orders[slot]
    first = end = _first_open(execution, slot)
    while end < len(stays) and stays[end][-1] in window:
        end += 1
    return slice(max(first - 1, 0), end)


def _let_ahead(
    execution: Execution, chains: Sequence[VehicleRoute], orders: SlotOrders, granted: Container[str]
) -> None:
    """A vehicle goes before those who could not be at the slot until it has left again. That makes no cycle, since
    it waits for nothing else, unless it is to meet somebody."""
    travel, soonest = execution.travel, {}
    for chain in chains:
        time = chain.ready
        for call in chain.stops:
            start = max(time + float(call.curve.durations[0]), call.window[0])
            own = execution.times[call.id]
            time = start + (own.end - own.start if is_charge(call) else call.service)
            soonest[call.id] = (start, time)
    for chain in chains:
        call = chain.stops[0]
        if call.slot is None or call.id in granted:
            continue
        stays = orders[call.slot]
        place = position = next(n for n, stay in enumerate(stays) if call.id in stay)
        if any(execution.call(name).target.meeting for name in stays[position]):
            continue
        handover = travel.handover(travel.scenario.vehicle[chain.vehicle].type, call.target.site)
        free = soonest[stays[position][-1]][1] + chain.buffer + handover
        while place and stays[place - 1][0] not in granted and soonest[stays[place - 1][0]][0] >= free:
            place -= 1
        stays.insert(place, stays.pop(position))
