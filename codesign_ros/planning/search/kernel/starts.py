"""When a service can start: within its windows and, for a polite vehicle, between the others' bookings of its berth."""

from math import inf

from codesign_ros.jit import compiled, inlined
from codesign_ros.planning.search.kernel.arrays import NONE, TOLERANCE, Array, Row, SearchProblem, SearchScratch


@inlined
def first_start(windows: Array, node: Row, ready: float) -> float:
    """The first moment from `ready` on that is inside one of the node's windows, or infinity."""
    if ready > node.closes + TOLERANCE:
        return inf
    for window in range(node.first_window, node.end_window):
        if ready <= windows[window, 1] + TOLERANCE:
            return max(ready, windows[window, 0])
    return max(ready, node.opens)


@inlined
def window_end(windows: Array, node: Row, start: float) -> float:
    for window in range(node.first_window, node.end_window):
        if start <= windows[window, 1] + TOLERANCE:
            return windows[window, 1]
    return node.closes


@inlined
def lateness_cost(node: Row, start: float) -> float:
    return node.price * (start - node.due) if start > node.due else 0.0


@compiled
def polite_start(
    problem: SearchProblem, scratch: SearchScratch, vehicle: int, visit: Row, ready: float, back: float
) -> float:
    """The first start at its berth that makes nobody else late. Leaves in the visit how it gets that turn.

    If it is there already and has to make way, it cannot be `back` sooner.
    """
    node = problem.nodes[visit.node]
    berth = problem.berths[node.berth]
    start, visit.yield_by, visit.slot = vacancy(scratch, berth, berth.end_slot, vehicle, ready, node.service)
    if ready < start < back:
        start, visit.yield_by, visit.slot = vacancy(scratch, berth, berth.end_slot, vehicle, back, node.service)
    visit.patience = start - ready
    return first_start(problem.windows, node, start)


@compiled
def vacancy(
    scratch: SearchScratch, berth: Row, end_slot: int, vehicle: int, ready: float, duration: float
) -> tuple[float, float, int]:
    """The earliest and the latest start in the first opening that is long enough, and its slot."""
    soonest = inf
    latest = inf
    chosen = int(berth.first_slot)
    bookings = scratch.bookings
    for index in range(berth.first_slot, end_slot):
        low, high = scratch.slots[index].first, scratch.slots[index].end
        while low < high:
            middle = (low + high) >> 1
            if bookings[middle].end + berth.gap <= ready:
                low = middle + 1
            else:
                high = middle
        start = ready
        until = inf
        for at in range(low, scratch.slots[index].end):
            other = bookings[at]
            if other.vehicle == vehicle:
                continue
            if start < other.start and start + duration + berth.gap <= other.latest + TOLERANCE:
                until = other.latest - berth.gap - duration
                break
            start = max(start, other.end + berth.gap)
        if start < soonest or (start == soonest and until > latest):
            soonest = start
            latest = until
            chosen = index
    return soonest, latest, chosen


@compiled
def book(scratch: SearchScratch, index: int, vehicle: int, start: float, end: float) -> int:
    """Returns the booking's place, or NONE if there is no room. Bookings only guide the search, so that is harmless."""
    slot = scratch.slots[index]
    bookings = scratch.bookings
    at = slot.end
    if at == slot.limit:
        return NONE
    slot.end += 1
    while at > slot.first and bookings[at - 1].start > start:
        bookings[at] = bookings[at - 1]
        at -= 1
    bookings[at].vehicle = vehicle
    bookings[at].start = start
    bookings[at].end = end
    bookings[at].latest = start
    return at


@inlined
def cancel_bookings(scratch: SearchScratch, vehicle: int) -> None:
    bookings = scratch.bookings
    for slot in scratch.slots:
        kept = slot.first
        for at in range(slot.first, slot.end):
            if bookings[at].vehicle != vehicle:
                if kept < at:
                    bookings[kept] = bookings[at]
                kept += 1
        slot.end = kept
