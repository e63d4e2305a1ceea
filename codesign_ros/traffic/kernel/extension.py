"""Extends the ways that end too soon, when the horizon has moved on or there are new goals.

Each such vehicle would stand in the others' way until the horizon, though it is about to get a way too. So it is left
out until its turn comes. If it then cannot get away, those who were to pass there are planned again.
"""

import math

from codesign_ros.jit import compiled, inlined
from codesign_ros.traffic.kernel.arrays import Round
from codesign_ros.traffic.kernel.bookings import book, book_way, cancel
from codesign_ros.traffic.kernel.motion import UNSERVED
from codesign_ros.traffic.kernel.search import search

KEPT, _WAITING, _EXTENDED, STUCK = range(4)
_GRACE = 6.0  # seconds that a vehicle whose turn has not come is left to get away from the end of its way
_PAUSE = 4.0  # seconds in its last booked step, beyond which a vehicle is taken to be waiting for the horizon


@compiled
def extend(r: Round) -> bool:
    """Returns whether the ways fit together. If not, re-timing cuts them short where they run into a vehicle."""
    for vehicle in range(len(r.vehicles)):
        own = r.vehicles[vehicle]
        if own.extension != STUCK:
            own.extension = _WAITING if _ends_too_soon(r, vehicle) else KEPT
        if own.extension == _WAITING:
            cancel(r, vehicle)
            book(r, vehicle, own.firm, _free_from(r, vehicle) + _GRACE)
    fits = True
    for n in range(len(r.vehicles)):
        vehicle = r.urgent_first[n]
        if r.vehicles[vehicle].extension == _WAITING:
            fits = _extend_one(r, vehicle) and fits
    return fits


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
    own.extension = STUCK
    last = r.steps[vehicle, own.firm - 1]
    count = 0
    booking = r.cells[last.piece].first_booking
    while booking >= 0:
        other = r.bookings[booking].vehicle
        is_new = other != vehicle and r.bookings[booking].end > last.entry
        for n in range(count):
            is_new = is_new and r.chosen[n] != other
        if is_new and r.vehicles[other].extension == _EXTENDED:
            r.chosen[count] = other
            count += 1
        booking = r.bookings[booking].next
    fits = True
    for n in range(count):
        fits = _plan(r, r.chosen[n]) and fits
    return fits


@compiled
def _plan(r: Round, vehicle: int) -> bool:
    """Books its new way, or else its old one."""
    cancel(r, vehicle)
    is_found = search(r, vehicle, math.inf)
    book_way(r, vehicle)
    return is_found
