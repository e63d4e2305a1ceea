"""Times over the pieces with nobody moving: to a goal, and from a vehicle past others that stand."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from codesign_ros.jit import compiled, entry_point
from codesign_ros.jit.numba_internals import by_reference
from codesign_ros.traffic.kernel.arrays import GUIDED, KIND, QUICKEST, STAND, Floats, Numbers, Round
from codesign_ros.traffic.kernel.bookings import neighbours_of
from codesign_ros.traffic.kernel.motion import is_at, may_follow, may_use, passing_time, time_to_go, toll_on, toll_to_go
from codesign_ros.traffic.kernel.queue import drop_first, push

_SWEEP = 1.0  # seconds behind the nearest open piece, within which others are expanded in the same sweep


@entry_point
def fill_times_to_go(
    firsts: Numbers,
    befores: Numbers,
    seconds: NDArray[np.float32],
    stands: Numbers,
    times: NDArray[np.float32],
    ring: Numbers,
    is_open: NDArray[np.bool_],
) -> None:
    """From each piece of the roadmaps to any of these stands. The `ring` has room for a power of two of pieces.

    Each piece has a range, from `firsts`, of the pieces that lead into it, and of the seconds which that takes. Sweeps
    over the open pieces are quicker than a heap, though a piece is now and then expanded twice.
    """
    mask = len(ring) - 1
    for piece in range(len(times)):
        times[piece] = math.inf
    for n in range(len(stands)):
        times[stands[n]] = 0.0
        ring[n] = stands[n]
    head = 0
    tail = len(stands)
    nearest = 0.0
    while head < tail:
        furthest = nearest + _SWEEP
        nearest = math.inf
        for _ in range(tail - head):
            piece = ring[head & mask]
            head += 1
            time = times[piece]
            if time > furthest:
                ring[tail & mask] = piece
                tail += 1
                nearest = min(nearest, time)
                continue
            is_open[piece] = False
            for link in range(firsts[piece], firsts[piece + 1]):
                before = befores[link]
                total = time + seconds[link]
                if total < times[before] - 1e-3:
                    times[before] = total
                    nearest = min(nearest, total)
                    if not is_open[before]:
                        is_open[before] = True
                        ring[tail & mask] = before
                        tail += 1


@compiled
def measure_goals(r: Round, vehicle: int) -> None:
    """Fills in the times to go from the vehicle's own pieces, and each goal's leg. Goals out of reach are dropped."""
    own = r.vehicles[vehicle]
    served = own.first_goal
    for n in range(own.held):
        served += r.steps[vehicle, n].serves
    for number in range(own.first_goal, own.end_goal):
        goal = r.goals[number]
        goal.leg = math.inf
        goal.toll = 0.0
        for layer in (QUICKEST, GUIDED):
            _measure_own(r, vehicle, number, layer)
        if number < served:
            goal.leg = 0.0
        elif number == served:
            _measure_leg(r, vehicle, goal, r.steps[vehicle, own.held - 1].piece)
        else:
            before = r.goals[number - 1]
            for piece in range(own.first_own, own.end_own):
                if is_at(r, piece, before):
                    _measure_leg(r, vehicle, goal, piece)
            for piece in range(before.first_stand, before.end_stand):
                if is_at(r, piece, before):
                    _measure_leg(r, vehicle, goal, piece)
        if goal.leg == math.inf:
            own.end_goal = number
            break
    served = own.first_goal
    for n in range(own.steps):
        r.steps[vehicle, n].serves &= served < own.end_goal
        served += r.steps[vehicle, n].serves


@compiled
def _measure_leg(r: Round, vehicle: int, goal: Any, piece: int) -> None:
    """The goal's leg may begin with this piece."""
    time = time_to_go(r, vehicle, goal, piece, QUICKEST)
    if time < math.inf:
        least = min(goal.leg + goal.toll, time + toll_to_go(r, vehicle, goal, piece))
        goal.leg = min(goal.leg, time)
        goal.toll = least - goal.leg


@compiled
def _measure_own(r: Round, vehicle: int, number: int, layer: int) -> None:
    """Own pieces lie in the order of driving, so a few sweeps from the last to the first settle their times."""
    own = r.vehicles[vehicle]
    goal = r.goals[number]
    offset = goal.own_row - own.first_own
    goal.stand = goal.first_stand
    for piece in range(own.first_own, own.end_own):
        r.own_to_go[offset + piece, layer] = math.inf
        if is_at(r, piece, goal):
            r.own_to_go[offset + piece, layer] = 0.0
            goal.stand = piece
    has_changed = True
    while has_changed:
        has_changed = False
        for piece in range(own.end_own - 1, own.first_own - 1, -1):
            following = r.first_out[r.heads[piece]]
            while following >= 0:
                if may_use(r, vehicle, following) and (may_follow(r, piece, following) or is_at(r, following, goal)):
                    time = passing_time(r, piece, following, 1.0) + toll_on(r, following) * (layer == GUIDED)
                    time += time_to_go(r, vehicle, goal, following, layer)
                    if time < r.own_to_go[offset + piece, layer] - 1e-6:
                        r.own_to_go[offset + piece, layer] = time
                        has_changed = True
                following = r.next_out[following]


@entry_point
def flood(whole: Round, vehicle: int, places: Numbers, toll: float, times: Floats, parents: Numbers) -> None:
    """The quickest ways of one vehicle, while each stands on the piece that `places` gives.

    Running into another costs the `toll`. Afterwards each cell's `left_by` names the vehicle that blocks it, or is -1.
    """
    r = by_reference(whole)
    for piece in range(len(times)):
        times[piece] = math.inf
        parents[piece] = -1
        r.cells[piece].left_by = -1
    for other in range(len(places)):
        for part in range(2 if other != vehicle else 0):
            first, last = neighbours_of(r, places[other], part)
            for k in range(first, last):
                cell = r.cells[r.neighbours[k]]
                if cell.left_by < 0 or not r.vehicles[cell.left_by].is_halted:
                    cell.left_by = other
    times[places[vehicle]] = 0.0
    size = push(r.queue, r.priorities, 0, places[vehicle], 0.0)
    while size:
        piece = r.queue[0]
        time = r.priorities[0]
        size = drop_first(r.queue, r.priorities, size)
        if time > times[piece]:
            continue
        following = r.first_out[r.heads[piece]]
        while following >= 0:
            # A stand after a turn is only ever the end of a way.
            ends = r.pieces[following, KIND] == STAND and r.pieces[piece, KIND] != STAND
            if may_use(r, vehicle, following) and (ends or may_follow(r, piece, following)):
                total = time + passing_time(r, piece, following, 1.0)
                blocker = r.cells[following].left_by
                if blocker >= 0 and blocker != r.cells[piece].left_by:
                    total += math.inf if r.vehicles[blocker].is_halted else toll
                if total < times[following] and size < len(r.queue):
                    times[following] = total
                    parents[following] = piece
                    size = push(r.queue, r.priorities, size, following, total)
            following = r.next_out[following]
