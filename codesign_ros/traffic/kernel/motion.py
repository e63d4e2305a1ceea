"""Which piece may follow which, how long that takes, and what a way costs. Costs are in seconds of delay."""

import math
from typing import Any

from codesign_ros.jit import compiled, inlined
from codesign_ros.traffic.kernel.arrays import (
    ALL_ROUND,
    DURATION,
    GUIDED,
    HEADING0,
    KIND,
    LEAD,
    MOVE,
    QUICKEST,
    REST_COST,
    STAND,
    STARTING,
    STOPPING,
    TURN,
    X0,
    Y0,
    Round,
)
from codesign_ros.traffic.kernel.bookings import first_free
from codesign_ros.traffic.kernel.geometry import wrapped

DRIVING_COST = 0.15  # of each second under way, so that a vehicle would rather wait than drive about
HASTE_COST = 1.0  # of driving a leg faster than it was timed, and of leaving sooner
_EARLY_COST = 0.03  # of each second by which it leaves sooner
_COMING_IN = 3.0  # seconds, roughly, from when a goal is free until the next vehicle stands there
_DOCKING_AHEAD = 10.0  # seconds
SAME_PACE = 0.02
SAME_PLACE = 2e-3  # metres
UNSERVED = 1e5  # the cost of a way that does not lead to the vehicle's next goal


@inlined
def passing_time(r: Round, piece: int, following: int, inertia: float) -> float:
    """From entering one piece to entering the next, at full pace."""
    time = r.pieces[piece, DURATION]
    if r.pieces[piece, KIND] != r.pieces[following, KIND]:
        time += inertia * (r.pieces[piece, STOPPING] + r.pieces[following, STARTING])
    return float(time)


@inlined
def notice(r: Round, vehicle: int, piece: int, inertia: float, pace: float) -> float:
    """How long before its entry a piece must be free."""
    return float(r.pieces[piece, LEAD] * inertia / pace + r.vehicles[vehicle].latency)


@inlined
def is_at(r: Round, piece: int, goal: Any) -> bool:
    if r.pieces[piece, KIND] != STAND:
        return False
    if abs(r.pieces[piece, X0] - goal.x) > SAME_PLACE or abs(r.pieces[piece, Y0] - goal.y) > SAME_PLACE:
        return False
    return not abs(wrapped(r.pieces[piece, HEADING0] - goal.heading)) > 1e-3


@inlined
def may_use(r: Round, vehicle: int, piece: int) -> bool:
    if piece < r.settings[0].shared:
        return r.vehicles[vehicle].uses_roadmap and not r.is_barred[piece]
    return bool(r.vehicles[vehicle].first_own <= piece < r.vehicles[vehicle].end_own)


@inlined
def may_follow(r: Round, piece: int, following: int) -> bool:
    """A vehicle is told only a path, so it turns only to move on, and always the shorter way round.

    It stands after a turn, or twice in a row, only to serve a goal.
    """
    kind = r.pieces[piece, KIND]
    if kind == TURN and r.pieces[following, KIND] == TURN:
        return bool(r.pieces[piece, ALL_ROUND] and r.pieces[following, ALL_ROUND])
    return bool(kind == MOVE or r.pieces[following, KIND] != STAND)


@inlined
def toll_on(r: Round, piece: int) -> float:
    return float(r.tolls[piece]) if piece < r.settings[0].shared else 0.0


@inlined
def time_to_go(r: Round, vehicle: int, goal: Any, piece: int, layer: int) -> float:
    """From entering the piece to arriving at the goal, if nobody is in the way."""
    if piece >= r.settings[0].shared:
        return float(r.own_to_go[goal.own_row + piece - r.vehicles[vehicle].first_own, layer])
    time = float(r.to_go[goal.row, piece, layer]) if goal.row >= 0 else math.inf
    # The roadmap's table does not know the vehicle's own ways, which begin where it stands.
    return float(goal.leg) if time == math.inf and r.pieces[piece, KIND] != MOVE else time


@inlined
def toll_to_go(r: Round, vehicle: int, goal: Any, piece: int) -> float:
    """What tolls, or the way round them, add to the time from a piece that leads to the goal."""
    return time_to_go(r, vehicle, goal, piece, GUIDED) - time_to_go(r, vehicle, goal, piece, QUICKEST)


@inlined
def docking_time(goal: Any) -> float:
    """Before which a vehicle may stand at its goal, but does not dock, since it could then no longer make way."""
    return float(goal.earliest - _DOCKING_AHEAD)


@inlined
def start_cost(goal: Any, start: float) -> float:
    return float(goal.weight * max(start - goal.target, 0.0) + goal.late_weight * max(start - goal.due, 0.0))


@inlined
def unsettled_cost(r: Round, arrival: float) -> float:
    """Of a way that only makes way, and is not booked as far as the stand at which it arrives."""
    return float(1.0 + arrival - r.settings[0].horizon)


@compiled
def cost_to_come(r: Round, vehicle: int, first: int, piece: int, time: float, pace: float, greed: float) -> float:
    """Of the goals from `first` on, for a vehicle that drives to that one at a `pace`.

    It enters the `piece` at that `time`. For -1, it begins its leg then.

    With no `greed` it is a lower bound. Otherwise it allows for the others at each goal, and counts the way that is
    left so much more. That makes a search keep to the direct way, and end much sooner.
    """
    cost = 0.0
    left = 0.0
    for number in range(first, r.vehicles[vehicle].end_goal):
        goal = r.goals[number]
        leg = goal.leg
        toll = goal.toll
        if number == first and piece >= 0:
            leg = time_to_go(r, vehicle, goal, piece, QUICKEST)
            if leg == math.inf:
                return math.inf
            toll = toll_to_go(r, vehicle, goal, piece)
        start = max(time + leg / (pace if number == first else 1.0) + goal.settle, goal.earliest)
        if greed:
            coming = goal.settle + _COMING_IN * (leg > 0)
            start = first_free(r, goal.stand, start - coming, coming + goal.dwell) + coming
            left += leg
            cost += greed * left * (goal.weight + goal.late_weight * (start > goal.due))
        cost += DRIVING_COST * leg + (1 + greed) * toll + start_cost(goal, start)
        time = start + goal.dwell
    return cost


@inlined
def impatience_cost(goal: Any, entry: float) -> float:
    """Of setting off at this time. Whoever comes early takes a berth from others."""
    return float(HASTE_COST + _EARLY_COST * (goal.leave_at - entry)) if entry < goal.leave_at - 1e-6 else 0.0


@compiled
def way_cost(r: Round, vehicle: int) -> float:
    own = r.vehicles[vehicle]
    number = own.first_goal
    cost = 0.0
    is_hasty = False
    has_moved = False
    for n in range(own.steps):
        step = r.steps[vehicle, n]
        has_goal = number < own.end_goal
        if n >= own.held:
            before = r.steps[vehicle, n - 1]
            passing = passing_time(r, before.piece, step.piece, r.goals[number].inertia if has_goal else 1.0)
            cost += DRIVING_COST * passing + toll_on(r, step.piece)
            has_moved = has_moved or not step.serves
            if has_goal and step.pace > r.goals[number].pace + SAME_PACE and not is_hasty:
                is_hasty = True
                cost += HASTE_COST
            if has_goal and r.pieces[before.piece, KIND] == STAND and not step.serves:
                cost += impatience_cost(r.goals[number], step.entry)
        if step.serves:
            cost += start_cost(r.goals[number], step.ready - r.goals[number].dwell)
            number += 1
            is_hasty = False
            has_moved = False
    last = r.steps[vehicle, own.steps - 1]
    if number == own.end_goal:
        if r.pieces[last.piece, KIND] != STAND:
            return cost + UNSERVED
        is_unsettled = own.firm < own.steps and not last.serves
        return float(cost + has_moved * r.pieces[last.piece, REST_COST] + is_unsettled * unsettled_cost(r, last.entry))
    if own.firm == own.steps or not last.serves:
        return cost + UNSERVED
    return cost + cost_to_come(r, vehicle, number, -1, last.ready, 1.0, 0.0)
