"""The reservation table. A booking of a piece is entered on every shape that it conflicts with."""

import math

from codesign_ros.jit import compiled, inlined
from codesign_ros.traffic.kernel.arrays import EAST, GROUPS, NORTH, SOUTH, WEST, Buckets, Round
from codesign_ros.traffic.kernel.geometry import overlap, share_a_group

ROW = 1 << 32  # a square's key is its column times this, plus its row


@inlined
def neighbours_of(r: Round, shape: int, part: int) -> tuple[int, int]:
    """The range in the pool of the shapes that conflict with this one: the roadmaps' for part 0, else the own ones."""
    if r.spans[shape, part, 0] < 0:
        _find_neighbours(r, shape, part)
    return r.spans[shape, part, 0], r.spans[shape, part, 1]


@compiled
def _find_neighbours(r: Round, shape: int, part: int) -> None:
    settings = r.settings[0]
    first = settings.lasting
    end = _gather(r, r.own_buckets, shape, first) if part else _gather(r, r.shared_buckets, shape, first)
    if part == 0 and shape < settings.shared:
        settings.lasting = end
    else:
        for n in range(end - 1, first - 1, -1):
            settings.passing -= 1
            r.neighbours[settings.passing] = r.neighbours[n]
        end = settings.passing + end - first
        first = settings.passing
    r.spans[shape, part, 0] = first
    r.spans[shape, part, 1] = end


@compiled
def _gather(r: Round, buckets: Buckets, shape: int, end: int) -> int:
    shapes = r.shapes
    if not len(buckets.shapes):
        return end
    if end + len(buckets.shapes) >= r.settings[0].passing:
        r.settings[0].overflow = True
        return end
    south = math.floor((shapes[shape, SOUTH] - buckets.reach) / buckets.side)
    north = math.floor((shapes[shape, NORTH] + buckets.reach) / buckets.side)
    west = math.floor((shapes[shape, WEST] - buckets.reach) / buckets.side)
    for column in range(west, math.floor((shapes[shape, EAST] + buckets.reach) / buckets.side) + 1):
        low = 0
        high = len(buckets.keys)
        while low < high:
            middle = (low + high) // 2
            if buckets.keys[middle] < column * ROW + south:
                low = middle + 1
            else:
                high = middle
        while low < len(buckets.keys) and buckets.keys[low] <= column * ROW + north:
            if overlap(shapes, shape, shapes, buckets.shapes[low]):
                r.neighbours[end] = buckets.shapes[low]
                end += 1
            low += 1
    if shapes[shape, GROUPS] >= 0:
        for n in range(len(buckets.grouped)):
            other = buckets.grouped[n]
            if share_a_group(shapes, shape, shapes, other) and not overlap(shapes, shape, shapes, other):
                r.neighbours[end] = other
                end += 1
    return end


@compiled
def book(r: Round, vehicle: int, count: int, until: float) -> None:
    """Book the first `count` of the vehicle's steps, and the last of them `until` then."""
    own = r.vehicles[vehicle]
    r.settings[0].stamp += 1
    goal = own.first_goal
    start = -math.inf
    for n in range(count):
        step = r.steps[vehicle, n]
        start = max(start, step.claim)
        end = until if n == count - 1 or (own.is_halted and n < own.held) else r.steps[vehicle, n + 1].entry
        for part in range(2):
            first, last = neighbours_of(r, step.piece, part)
            for k in range(first, last):
                _enter(r, vehicle, r.neighbours[k], start, end)
        if step.serves:
            served = r.goals[goal]
            if served.berth >= 0:
                _enter(r, vehicle, served.berth, step.ready - served.dwell - served.settle, step.ready + served.gap)
            goal += 1


@compiled
def book_way(r: Round, vehicle: int) -> None:
    own = r.vehicles[vehicle]
    until = r.steps[vehicle, own.firm].entry if own.firm < own.steps else r.settings[0].forever
    book(r, vehicle, own.firm, until)


@inlined
def _enter(r: Round, vehicle: int, shape: int, start: float, end: float) -> None:
    settings = r.settings[0]
    cell = r.cells[shape]
    if cell.booked_stamp == settings.stamp and r.bookings[cell.last_booking].end >= start:
        r.bookings[cell.last_booking].end = max(r.bookings[cell.last_booking].end, end)
        return
    number = settings.spare
    if number >= 0:
        settings.spare = r.bookings[number].sibling
    elif settings.bookings < len(r.bookings):
        number = settings.bookings
        settings.bookings += 1
    else:
        settings.overflow = True
        return
    previous = -1
    following = cell.first_booking
    while following >= 0 and r.bookings[following].start < start:
        previous = following
        following = r.bookings[following].next
    booking = r.bookings[number]
    booking.start = start
    booking.end = end
    booking.shape = shape
    booking.vehicle = vehicle
    booking.previous = previous
    booking.next = following
    booking.sibling = r.vehicles[vehicle].first_booking
    r.vehicles[vehicle].first_booking = number
    if previous < 0:
        cell.first_booking = number
    else:
        r.bookings[previous].next = number
    if following >= 0:
        r.bookings[following].previous = number
    cell.last_booking = number
    cell.booked_stamp = settings.stamp


@compiled
def cancel(r: Round, vehicle: int) -> None:
    """Take out all of the vehicle's bookings."""
    number = r.vehicles[vehicle].first_booking
    while number >= 0:
        booking = r.bookings[number]
        if booking.previous < 0:
            r.cells[booking.shape].first_booking = booking.next
        else:
            r.bookings[booking.previous].next = booking.next
        if booking.next >= 0:
            r.bookings[booking.next].previous = booking.previous
        sibling = booking.sibling
        booking.sibling = r.settings[0].spare
        r.settings[0].spare = number
        number = sibling
    r.vehicles[vehicle].first_booking = -1


@compiled
def save_way(r: Round, vehicle: int) -> None:
    own = r.vehicles[vehicle]
    own.saved_steps = own.steps
    own.saved_firm = own.firm
    for n in range(own.steps):
        r.saved[vehicle, n] = r.steps[vehicle, n]


@compiled
def restore_way(r: Round, vehicle: int) -> None:
    """Go back to the saved way, and book it."""
    own = r.vehicles[vehicle]
    cancel(r, vehicle)
    own.steps = own.saved_steps
    own.firm = own.saved_firm
    for n in range(own.steps):
        r.steps[vehicle, n] = r.saved[vehicle, n]
    book_way(r, vehicle)


@compiled
def first_free(r: Round, shape: int, start: float, duration: float) -> float:
    """The first time from `start` on at which the shape is free for that long."""
    number = r.cells[shape].first_booking
    while number >= 0 and r.bookings[number].start < start + duration:
        start = max(start, r.bookings[number].end)
        number = r.bookings[number].next
    return start
