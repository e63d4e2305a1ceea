"""One vehicle's cheapest way through its goals, in the gaps that the others' bookings leave.

It is safe-interval path planning (Phillips and Likhachev 2011), with labels that trade time against cost.
"""

import math

from codesign_ros.jit import compiled, inlined
from codesign_ros.traffic.kernel.arrays import KIND, QUICKEST, REFUGE, REST_COST, STAND, Round
from codesign_ros.traffic.kernel.bookings import first_free
from codesign_ros.traffic.kernel.motion import (
    DRIVING_COST,
    HASTE_COST,
    SAME_PACE,
    cost_to_come,
    docking_time,
    impatience_cost,
    is_at,
    may_follow,
    may_use,
    notice,
    passing_time,
    start_cost,
    time_to_go,
    toll_on,
    unsettled_cost,
)
from codesign_ros.traffic.kernel.queue import drop_first, push

_GREED = 0.5  # more makes each search quicker and worse
_FIRST_LABELS = 6_000  # after which a search begins again, more greedily
_ATTEMPTS = 3
_GREEDIER = 4.0  # the factor on the greed from one attempt to the next
_WORTH_ANOTHER = 15.0  # the cost that a search must be able to save, to get a second attempt
_SAME_TIME = 0.05  # seconds by which a label must be sooner than another, or else
_SAME_COST = 0.2  # by which it must be cheaper, to be worth keeping
_MOST_SECOND_THOUGHTS = 300  # labels that are expanded on earlier legs, once a later one has begun
_LAST_RESORT = 1e7  # is added to the priority of any more of them
_MOST_NEW_LABELS = 4096  # that one expansion can make


@compiled
def search(r: Round, vehicle: int, bound: float) -> bool:
    """Give a vehicle that has no bookings a new way, if one is found that may cost less than `bound`.

    A long wait makes a careful search look everywhere first. It is then given up for a greedier one.
    """
    settings = r.settings[0]
    for attempt in range(_ATTEMPTS):
        settings.greed = _GREED * (1 + settings.is_crowded) * _GREEDIER**attempt
        most = len(r.labels) - _MOST_NEW_LABELS if attempt == _ATTEMPTS - 1 else _FIRST_LABELS * (attempt + 1)
        if search_once(r, vehicle, bound, most):
            return True
        if settings.labels < most or bound - r.vehicles[vehicle].bound < _WORTH_ANOTHER * (attempt + 1) ** 2:
            break
    return False


@compiled
def search_once(r: Round, vehicle: int, bound: float, most_labels: int) -> bool:
    """With the greed that is set."""
    settings = r.settings[0]
    own = r.vehicles[vehicle]
    settings.stamp += 1
    settings.labels = 0
    settings.queued = 0
    _begin(r, vehicle)
    furthest = own.first_goal
    second_thoughts = 0
    while settings.queued and settings.labels < most_labels:
        number = r.queue[0]
        priority = r.priorities[0]
        settings.queued = drop_first(r.queue, r.priorities, settings.queued)
        label = r.labels[number]
        if label.is_beaten:
            continue
        settings.budget -= 1
        if label.is_final:
            return label.cost < bound and _take_way(r, vehicle, label.parent)
        if _estimate(r, vehicle, number, 0.0) >= bound:
            continue
        if label.goal > furthest:
            furthest = label.goal
            second_thoughts = 0
        elif label.goal < furthest and priority < _LAST_RESORT:
            second_thoughts += 1
            if second_thoughts > _MOST_SECOND_THOUGHTS:
                settings.queued = push(r.queue, r.priorities, settings.queued, number, priority + _LAST_RESORT)
                continue
        is_done = label.goal == own.end_goal
        if is_done and r.pieces[label.piece, KIND] == STAND and label.closes == math.inf:
            is_unmoved = label.serves or label.parent < 0
            if is_unmoved or r.pieces[label.piece, REFUGE]:
                rest = r.pieces[label.piece, REST_COST] + label.is_beyond * unsettled_cost(r, label.entry)
                _finish(r, number, label.cost + (0.0 if is_unmoved else rest))
        elif label.serves and label.is_beyond:
            _finish(r, number, _estimate(r, vehicle, number, 0.0))
            continue
        _expand(r, vehicle, number)
    return False


@inlined
def _begin(r: Round, vehicle: int) -> None:
    """The first label is the last piece that the vehicle holds."""
    own = r.vehicles[vehicle]
    goal = own.first_goal
    cost = 0.0
    for n in range(own.held):
        if r.steps[vehicle, n].serves:
            cost += start_cost(r.goals[goal], r.steps[vehicle, n].ready - r.goals[goal].dwell)
            goal += 1
    step = r.steps[vehicle, own.held - 1]
    first = r.cells[step.piece].first_booking
    label = r.labels[0]
    label.entry = step.entry
    label.ready = step.ready
    label.claim = step.claim
    label.closes = r.bookings[first].start if first >= 0 else math.inf
    label.cost = cost
    label.pace = 0.0
    label.piece = step.piece
    label.goal = goal
    label.parent = -1
    label.serves = step.serves
    label.is_beyond = False
    label.is_final = False
    label.is_beaten = False
    r.settings[0].labels = 1
    r.settings[0].queued = push(r.queue, r.priorities, 0, 0, 0.0)


@inlined
def _estimate(r: Round, vehicle: int, number: int, greed: float) -> float:
    label = r.labels[number]
    if label.goal == r.vehicles[vehicle].end_goal:
        return float(label.cost)
    piece = -1 if label.serves else label.piece
    pace = label.pace if label.pace else 1.0
    return float(label.cost + cost_to_come(r, vehicle, label.goal, piece, label.ready, pace, greed))


@compiled
def _finish(r: Round, parent: int, cost: float) -> None:
    settings = r.settings[0]
    label = r.labels[settings.labels]
    label.cost = cost
    label.parent = parent
    label.is_final = True
    label.is_beaten = False
    settings.queued = push(r.queue, r.priorities, settings.queued, settings.labels, cost)
    settings.labels += 1


@inlined
def _expand(r: Round, vehicle: int, number: int) -> None:
    """A leg is driven as it was timed, or else at full pace. A label's pace is 0 until that has been chosen."""
    label = r.labels[number]
    own = r.vehicles[vehicle]
    has_goal = label.goal < own.end_goal
    goal = r.goals[label.goal]
    timed = goal.pace if has_goal else 1.0
    leave_at = goal.leave_at if has_goal and r.pieces[label.piece, KIND] == STAND else -math.inf
    if has_goal and is_at(r, label.piece, goal):
        _step(r, vehicle, number, label.piece, timed, docking_time(goal), 0.0, True)
    following = r.first_out[r.heads[label.piece]]
    while following >= 0:
        serves = has_goal and is_at(r, following, goal)
        moves = may_follow(r, label.piece, following)
        is_usable = may_use(r, vehicle, following) and (serves or moves)
        if is_usable and (not has_goal or time_to_go(r, vehicle, goal, following, QUICKEST) < math.inf):
            for choice in range(1 if label.pace or timed > 1 - SAME_PACE or own.keeps_pace else 2):
                pace = 1.0 if choice else label.pace if label.pace else timed
                if serves:
                    _step(r, vehicle, number, following, pace, docking_time(goal), HASTE_COST * choice, True)
                if moves:
                    _step(r, vehicle, number, following, pace, leave_at, HASTE_COST * choice, False)
                if moves and leave_at > label.ready:
                    _step(r, vehicle, number, following, pace, -math.inf, HASTE_COST * choice, False)
        following = r.next_out[following]


@compiled
def _step(
    r: Round, vehicle: int, parent: int, piece: int, pace: float, not_before: float, extra: float, serves: bool
) -> None:
    """Enter the piece as soon as can be in each of its safe intervals."""
    settings = r.settings[0]
    own = r.vehicles[vehicle]
    label = r.labels[parent]
    inertia = r.goals[label.goal].inertia if label.goal < own.end_goal else 1.0
    passing = passing_time(r, label.piece, piece, inertia)
    lead = notice(r, vehicle, piece, inertia, pace)
    soonest = max(label.ready + passing / pace, not_before)
    if r.pieces[piece, KIND] != STAND:
        soonest = max(soonest, own.ready + lead)
    cost = label.cost + DRIVING_COST * passing + toll_on(r, piece) + extra
    may_end = label.is_beyond or r.pieces[label.piece, REFUGE] or label.parent < 0
    sets_off = r.pieces[label.piece, KIND] == STAND and label.goal < own.end_goal and not serves
    opens = -math.inf
    booking = r.cells[piece].first_booking
    while True:
        closes = r.bookings[booking].start if booking >= 0 else math.inf
        entry = max(soonest, opens + lead)
        if entry > label.closes:
            return
        is_beyond = label.is_beyond or entry - lead >= settings.horizon
        if entry < closes and (may_end or not is_beyond):
            total = cost + (impatience_cost(r.goals[label.goal], entry) if sets_off else 0.0)
            _add(r, vehicle, parent, piece, pace, entry, entry - lead, closes, total, serves, is_beyond)
        if booking < 0:
            break
        opens = max(opens, r.bookings[booking].end)
        booking = r.bookings[booking].next
    # A passage with no room to turn is booked whole, or else entered only beyond the horizon.
    if may_end and not is_beyond and not r.pieces[piece, REFUGE] and label.closes == math.inf:
        _add(r, vehicle, parent, piece, pace, settings.horizon + lead, settings.horizon, closes, cost, serves, True)


@compiled
def _add(
    r: Round,
    vehicle: int,
    parent: int,
    piece: int,
    pace: float,
    entry: float,
    claim: float,
    closes: float,
    cost: float,
    serves: bool,
    is_beyond: bool,
) -> None:
    settings = r.settings[0]
    number = r.labels[parent].goal
    ready = entry
    if serves:
        goal = r.goals[number]
        start = max(entry + goal.settle, goal.earliest)
        if goal.berth >= 0:
            start = first_free(r, goal.berth, start - goal.settle, goal.settle + goal.dwell + goal.gap) + goal.settle
        ready = start + goal.dwell
        if ready > closes:
            return
        cost += start_cost(goal, start)
        number += 1

    cell = r.cells[piece]
    if cell.label_stamp != settings.stamp:
        cell.label_stamp = settings.stamp
        cell.first_label = -1
    chosen = 0.0 if serves else pace
    rival = cell.first_label
    while rival >= 0:
        other = r.labels[rival]
        if other.goal == number and other.closes == closes and other.pace == chosen and other.is_beyond == is_beyond:
            if other.ready <= ready + _SAME_TIME and other.cost <= cost + _SAME_COST:
                return
            other.is_beaten |= ready <= other.ready and cost <= other.cost
        rival = other.rival
    if settings.labels == len(r.labels):
        return
    label = r.labels[settings.labels]
    label.entry = entry
    label.ready = ready
    label.claim = claim
    label.closes = closes
    label.cost = cost
    label.pace = chosen
    label.piece = piece
    label.goal = number
    label.parent = parent
    label.rival = cell.first_label
    label.serves = serves
    label.is_beyond = is_beyond
    label.is_final = False
    label.is_beaten = False
    cell.first_label = settings.labels
    priority = _estimate(r, vehicle, settings.labels, settings.greed)
    settings.queued = push(r.queue, r.priorities, settings.queued, settings.labels, priority)
    settings.labels += 1


@inlined
def _take_way(r: Round, vehicle: int, last: int) -> bool:
    own = r.vehicles[vehicle]
    count = own.held
    number = last
    while r.labels[number].parent >= 0:
        count += 1
        number = r.labels[number].parent
    if count > r.steps.shape[1]:
        r.settings[0].overflow = True
        return False
    own.steps = count
    own.firm = count
    number = last
    for n in range(count - 1, own.held - 1, -1):
        label = r.labels[number]
        step = r.steps[vehicle, n]
        step.piece = label.piece
        step.serves = label.serves
        step.entry = label.entry
        step.ready = label.ready
        step.claim = label.claim
        # The label of a service has forgotten its pace, which is that of the move before it.
        step.pace = label.pace if label.pace else r.labels[label.parent].pace
        if not step.pace:
            step.pace = r.goals[label.goal - 1].pace
        if label.is_beyond:
            own.firm = n
        number = label.parent
    return True
