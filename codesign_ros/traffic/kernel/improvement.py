"""Large neighbourhood search over the fleet's ways (Li et al. 2021).

The ways are free of conflict before and after every change, so the search can stop at any time.
"""

import math

import numpy as np

from codesign_ros.jit import compiled, entry_point, inlined
from codesign_ros.jit.numba_internals import by_reference
from codesign_ros.traffic.kernel.arrays import GUIDED, Round
from codesign_ros.traffic.kernel.bookings import book, book_way, cancel, restore_way, save_way
from codesign_ros.traffic.kernel.distances import measure_goals
from codesign_ros.traffic.kernel.extension import KEPT, extend
from codesign_ros.traffic.kernel.motion import (
    cost_to_come,
    is_at,
    may_follow,
    may_use,
    notice,
    passing_time,
    start_cost,
    time_to_go,
    toll_on,
    way_cost,
)
from codesign_ros.traffic.kernel.retiming import retime
from codesign_ros.traffic.kernel.search import search, search_once

LARGEST_NEIGHBOURHOOD = 6  # vehicles
_LARGEST_IN_A_CROWD = 4
_SLIGHT = 0.3  # a cost that is not worth a search
_EXTENSIONS = 4  # tries, each for the ways that the last has left cut short
_GRAVE = 20.0  # one that is, even when the budget is spent
_GAIN = 0.05  # that a change must bring, so that ways do not flap
_PATIENCE = 0.5  # neighbourhoods in a row that may bring nothing, for each second that the fleet loses
_LONGEST_GRACE = 10.0  # seconds that a vehicle whose turn has not come is left to get off its ground
_LINGERING = 0.15  # the share of neighbourhoods in which the first waits as long, so that others can get out of its way
_MOST_DELAY = 60.0  # that counts when a vehicle is drawn, so that a hopeless one does not use up the search
_LEAST_EFFORT = 150_000  # labels that neighbourhoods may use, if the budget has them
_EFFORT = 9  # and so many more for each vehicle, times the square of the mean seconds that one loses
_ROUGH_LABELS = 1500  # that a search in a crowd may make
_LEAST_GREED = 0.4  # of such a search; it is drawn, so that a second try finds another way
_MOST_GREED = 1.2
_CAREFUL = 0.5  # over the number of vehicles: the share of a crowd's neighbourhoods that get the careful search
_WARMTH = 0.16  # a crowd's first temperature for annealing, over the mean of what a vehicle loses


@entry_point
def improve(whole: Round) -> None:
    """Re-time the ways, and improve them until the budget is spent or nothing helps."""
    r = by_reference(whole)
    settings = r.settings[0]
    if settings.only_retimes:
        _book_afresh(r)
        return
    for vehicle in range(len(r.vehicles)):
        measure_goals(r, vehicle)
        r.vehicles[vehicle].extension = KEPT
    _book_afresh(r)
    for _ in range(_EXTENSIONS):
        if extend(r):
            break
        _book_afresh(r)
    for vehicle in range(len(r.vehicles)):
        r.vehicles[vehicle].cost = way_cost(r, vehicle)

    for vehicle in range(len(r.vehicles)):
        own = r.vehicles[vehicle]
        if own.cost > own.bound + (_SLIGHT if settings.budget > 0 else _GRAVE):
            r.chosen[0] = vehicle
            _plan_again(r, 1, -_GAIN, False)
    _search_neighbourhoods(r)


@inlined
def _search_neighbourhoods(r: Round) -> None:
    """A crowd may at first take changes that cost a little, since it has many ways to be stuck."""
    settings = r.settings[0]
    lost = _draw_delayed(r)[1]
    effort = min(settings.budget, _LEAST_EFFORT + int(_EFFORT * lost**2 / len(r.vehicles)))
    settings.budget = effort
    failures = 0
    while settings.budget > 0 and not settings.overflow:
        vehicle, lost = _draw_delayed(r)
        if failures >= _PATIENCE * lost:
            break
        count = _choose_neighbourhood(r, vehicle)
        is_rough = settings.is_crowded and _chance(r) * len(r.vehicles) > _CAREFUL
        temperature = is_rough * _WARMTH * lost / len(r.vehicles) * settings.budget / effort
        rise = -_GAIN - temperature * math.log(1 - _chance(r))
        failures = 0 if _plan_again(r, count, rise, is_rough) else failures + 1
        settings.budget -= 1


@compiled
def _book_afresh(r: Round) -> None:
    settings = r.settings[0]
    for shape in range(len(r.cells)):
        cell = r.cells[shape]
        cell.first_booking = -1
        cell.left_by = -1
        cell.booked_stamp = 0
        cell.label_stamp = 0
    settings.stamp = 0
    settings.bookings = 0
    settings.spare = -1
    retime(r)
    for vehicle in range(len(r.vehicles)):
        own = r.vehicles[vehicle]
        own.first_booking = -1
        book_way(r, vehicle)
        own.cost = way_cost(r, vehicle)
        own.bound = own.cost if own.is_halted else _least_cost(r, vehicle)


@inlined
def _least_cost(r: Round, vehicle: int) -> float:
    own = r.vehicles[vehicle]
    number = own.first_goal
    cost = 0.0
    for n in range(own.held):
        if r.steps[vehicle, n].serves:
            cost += start_cost(r.goals[number], r.steps[vehicle, n].ready - r.goals[number].dwell)
            number += 1
    if number == own.end_goal:
        return cost
    ready = r.steps[vehicle, own.held - 1].ready
    return cost + cost_to_come(r, vehicle, number, -1, max(ready, own.ready), 1.0, 0.0)


@compiled
def _chance(r: Round) -> float:
    """A random share, by xorshift."""
    state = r.settings[0].random
    state ^= state << np.uint64(13)
    state ^= state >> np.uint64(7)
    state ^= state << np.uint64(17)
    r.settings[0].random = state
    return float(state >> np.uint64(11)) / 2.0**53


@inlined
def _draw_delayed(r: Round) -> tuple[int, float]:
    """A vehicle, the more likely the more it loses to others; and what all of them lose."""
    drawn = -1
    total = 0.0
    for vehicle in range(len(r.vehicles)):
        delay = min(r.vehicles[vehicle].cost - r.vehicles[vehicle].bound, _MOST_DELAY)
        if delay > _SLIGHT:
            total += delay
            if _chance(r) * total <= delay:
                drawn = vehicle
    return drawn, total


@inlined
def _choose_neighbourhood(r: Round, vehicle: int) -> int:
    """The vehicle, some of those in its way, and some in theirs. Returns how many, in the order of planning."""
    r.chosen[0] = vehicle
    count = 1
    largest = _LARGEST_IN_A_CROWD if r.settings[0].is_crowded else LARGEST_NEIGHBOURHOOD
    wanted = 2 + int(_chance(r) ** 2 * (largest - 1))
    for attempt in range(2 * wanted):
        other = _in_the_way(r, vehicle if attempt < 2 else r.chosen[int(_chance(r) * count)], count)
        if other >= 0:
            r.chosen[count] = other
            count += 1
        if count == wanted:
            break
    for place in range(0 if _chance(r) < 0.25 else 1, count - 1):
        other = place + int(_chance(r) * (count - place))
        drawn = r.chosen[other]
        r.chosen[other] = r.chosen[place]
        r.chosen[place] = drawn
    return count


@compiled
def _in_the_way(r: Round, vehicle: int, count: int) -> int:
    """Somebody, not yet chosen, whom the vehicle would meet if it drove on unhindered from one of its steps; or -1."""
    own = r.vehicles[vehicle]
    first = own.held - 1 + int(_chance(r) ** 2 * (own.firm - own.held + 1))
    number = own.first_goal
    for n in range(first + 1):
        number += r.steps[vehicle, n].serves
    piece = r.steps[vehicle, first].piece
    time = r.steps[vehicle, first].ready
    found = -1
    met = 0
    # The times to go are only estimates off the roadmap, so following them can lead in a circle.
    for _ in range(r.steps.shape[1]):
        goal = r.goals[number]
        best = -1 if number == own.end_goal else _towards(r, vehicle, piece, number)
        leaves = math.inf
        if best >= 0:
            time += passing_time(r, piece, best, goal.inertia)
            piece = best
            leaves = time + 2 * notice(r, vehicle, piece, goal.inertia, 1.0)
            if is_at(r, piece, goal):
                leaves = max(leaves, goal.earliest) + goal.dwell
        booking = r.cells[piece].first_booking
        while booking >= 0 and r.bookings[booking].start < leaves:
            other = r.bookings[booking].vehicle
            is_new = other != found and r.bookings[booking].end > time - notice(r, vehicle, piece, 1.0, 1.0)
            for n in range(count):
                is_new = is_new and r.chosen[n] != other
            if is_new and not r.vehicles[other].is_halted:
                met += 1
                if _chance(r) * met * met <= 1:  # the first that it meets is the likeliest cause
                    found = other
            booking = r.bookings[booking].next
        if best < 0 or is_at(r, piece, goal) or time >= r.settings[0].horizon:
            break
    return found


@inlined
def _towards(r: Round, vehicle: int, piece: int, number: int) -> int:
    """The next piece of a quickest way to the goal, or -1."""
    goal = r.goals[number]
    best = -1
    least = math.inf
    following = r.first_out[r.heads[piece]]
    while following >= 0:
        if may_use(r, vehicle, following) and (may_follow(r, piece, following) or is_at(r, following, goal)):
            time = passing_time(r, piece, following, 1.0) + toll_on(r, following)
            time += time_to_go(r, vehicle, goal, following, GUIDED)
            if following != piece and time + 0.01 * _chance(r) < least:
                best = following
                least = time
        following = r.next_out[following]
    return best


@compiled
def _plan_again(r: Round, count: int, rise: float, is_rough: bool) -> bool:
    """Plan the chosen vehicles in turn. Returns whether their cost goes up by less than `rise`. If not, all stay."""
    grace = 1.0 + _LONGEST_GRACE * _chance(r) ** 2
    allowed = rise  # how much more than their bounds their new ways may cost
    for n in range(count):
        vehicle = r.chosen[n]
        own = r.vehicles[vehicle]
        allowed += own.cost - own.bound
        save_way(r, vehicle)
        cancel(r, vehicle)
        if n:
            book(r, vehicle, own.held, max(r.steps[vehicle, own.held - 1].ready, own.ready) + grace)
    planned = 0
    while planned < count:
        vehicle = r.chosen[planned]
        own = r.vehicles[vehicle]
        cancel(r, vehicle)
        ready = own.ready
        if count > 1 and not planned and _chance(r) < _LINGERING:
            own.ready = max(ready, r.steps[vehicle, own.held - 1].ready) + grace
        if is_rough:
            r.settings[0].greed = _LEAST_GREED + (_MOST_GREED - _LEAST_GREED) * _chance(r)
            is_found = search_once(r, vehicle, own.bound + allowed, _ROUGH_LABELS)
        else:
            is_found = search(r, vehicle, own.bound + allowed)
        own.ready = ready
        if not is_found:
            break
        allowed -= way_cost(r, vehicle) - r.vehicles[vehicle].bound
        if allowed < 0:
            break
        book_way(r, vehicle)
        planned += 1

    for n in range(count):
        vehicle = r.chosen[n]
        if planned == count:
            r.vehicles[vehicle].cost = way_cost(r, vehicle)
        else:
            restore_way(r, vehicle)
    return planned == count
