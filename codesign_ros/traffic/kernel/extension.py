"""Extends the ways that end too soon, when the horizon has moved on or there are new goals.

Each such vehicle would stand in the others' way until the horizon, though it is about to get a way too. So it is left
out until its turn comes. If it then cannot get away, those who were to pass there are planned again.
"""

import math

from codesign_ros.jit import compiled, inlined
from codesign_ros.traffic.kernel.arrays import Round
from codesign_ros.traffic.kernel.bookings import book, book_way, cancel, restore_way, save_way
from codesign_ros.traffic.kernel.motion import UNSERVED, way_cost
from codesign_ros.traffic.kernel.search import search

_KEPT, _WAITING, _EXTENDED = range(3)
_GRACE = 6.0  # seconds that a vehicle whose turn has not come is left to get away from the end of its way
_PAUSE = 4.0  # seconds in its last booked step, beyond which a vehicle is taken to be waiting for the horizon


@compiled
def extend(r: Round) -> None:
    """If that does not work out, or costs more, all ways stay as they were."""
    before = 0.0
    for vehicle in range(len(r.vehicles)):
        own = r.vehicles[vehicle]
        own.extension = _WAITING if _ends_too_soon(r, vehicle) else _KEPT
        if own.extension == _WAITING:
            before += own.cost
            save_way(r, vehicle)
            cancel(r, vehicle)
            book(r, vehicle, own.firm, _free_from(r, vehicle) + _GRACE)
    after = 0.0
    for vehicle in range(len(r.vehicles)):
        if r.vehicles[vehicle].extension == _WAITING and not _extend_one(r, vehicle):
            after = math.inf
            break
    for vehicle in range(len(r.vehicles)):
        if r.vehicles[vehicle].extension != _KEPT:
            after += way_cost(r, vehicle)
    for vehicle in range(len(r.vehicles)):
        if r.vehicles[vehicle].extension != _KEPT:
            if after > before:
                restore_way(r, vehicle)
            r.vehicles[vehicle].cost = way_cost(r, vehicle)


@inlined
def _free_from(r: Round, vehicle: int) -> float:
    own = r.vehicles[vehicle]
    return float(max(r.steps[vehicle, own.firm - 1].ready, own.ready))


@inlined
def _ends_too_soon(r: Round, vehicle: int) -> bool:
    own = r.vehicles[vehicle]
    if own.is_halted or own.cost < own.bound + 1.0:
        return False
    waits = own.firm < own.steps and r.steps[vehicle, own.firm].claim > _free_from(r, vehicle) + _PAUSE
    return bool(waits or own.cost >= UNSERVED)


@inlined
def _extend_one(r: Round, vehicle: int) -> bool:
    own = r.vehicles[vehicle]
    own.extension = _EXTENDED
    if _plan(r, vehicle):
        return True
    # Its old way is still free, but for the time that it stands at the end.
    last = r.steps[vehicle, own.firm - 1]
    count = 0
    booking = r.cells[last.piece].first_booking
    while booking >= 0:
        other = r.bookings[booking].vehicle
        is_new = r.bookings[booking].end > last.entry
        for n in range(count):
            is_new = is_new and r.chosen[n] != other
        if is_new and r.vehicles[other].extension == _EXTENDED:
            r.chosen[count] = other
            count += 1
        booking = r.bookings[booking].next
    book_way(r, vehicle)
    planned = 0
    while planned < count and _plan(r, r.chosen[planned]):
        planned += 1
    return planned == count


@compiled
def _plan(r: Round, vehicle: int) -> bool:
    cancel(r, vehicle)
    if not search(r, vehicle, math.inf):
        return False
    book_way(r, vehicle)
    return True
