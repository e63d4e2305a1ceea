"""New times for the ways as they are. Whoever was to pass a place first still does, so no cycle can form."""

import math

from codesign_ros.jit import compiled, inlined
from codesign_ros.traffic.kernel.arrays import KIND, REFUGE, STAND, Round
from codesign_ros.traffic.kernel.bookings import neighbours_of
from codesign_ros.traffic.kernel.motion import docking_time, notice, passing_time
from codesign_ros.traffic.kernel.queue import drop_first, push


@compiled
def retime(r: Round) -> None:
    """Also moves the horizon if need be, and says which steps are firm."""
    size = 0
    for vehicle in range(len(r.vehicles)):
        own = r.vehicles[vehicle]
        own.cursor = 0
        own.goal = own.first_goal
        for n in range(own.held):
            _enter(r, vehicle, max(r.steps[vehicle, n].entry, _soonest(r, vehicle)))
            r.steps[vehicle, n].claim = -math.inf
        if own.held < own.firm:
            size = push(r.queue, r.priorities, size, vehicle, r.steps[vehicle, own.held].entry)
    while size:
        vehicle = r.queue[0]
        size = drop_first(r.queue, r.priorities, size)
        own = r.vehicles[vehicle]
        entry = max(_soonest(r, vehicle), _free_at(r, vehicle) + _notice(r, vehicle))
        if entry == math.inf:  # it is behind somebody who stays
            own.firm = own.cursor
            continue
        _enter(r, vehicle, entry)
        if own.cursor < own.firm:
            size = push(r.queue, r.priorities, size, vehicle, r.steps[vehicle, own.cursor].entry)

    _move_horizon(r)
    settings = r.settings[0]
    for vehicle in range(len(r.vehicles)):
        own = r.vehicles[vehicle]
        if own.cursor < own.steps and not own.is_halted:
            r.cells[r.steps[vehicle, own.cursor - 1].piece].left_at = settings.horizon
    for vehicle in range(len(r.vehicles)):
        own = r.vehicles[vehicle]
        claim = settings.horizon
        if own.is_halted or (own.cursor < own.steps and _free_at(r, vehicle) == math.inf):
            claim = settings.forever
        while own.cursor < own.steps:
            _time_step(r, vehicle, max(_soonest(r, vehicle), claim + _notice(r, vehicle)))
        for n in range(own.held, own.firm):
            if r.steps[vehicle, n].claim >= settings.horizon:
                own.firm = n
                break


@inlined
def _move_horizon(r: Round) -> None:
    """Put it off until no way is cut where its vehicle cannot turn back."""
    settings = r.settings[0]
    first = settings.horizon
    before = -math.inf
    while before < settings.horizon:
        before = settings.horizon
        for vehicle in range(len(r.vehicles)):
            own = r.vehicles[vehicle]
            for n in range(own.held, own.firm):
                claim = r.steps[vehicle, n].claim
                if claim < settings.horizon:
                    continue
                can_end = r.pieces[r.steps[vehicle, n - 1].piece, REFUGE] or n == own.held
                if not settings.keeps_all and (can_end or claim > settings.furthest):
                    break
                settings.horizon = claim + 1e-3
    settings.forever += settings.horizon - first


@inlined
def _inertia(r: Round, vehicle: int) -> float:
    own = r.vehicles[vehicle]
    return float(r.goals[own.goal].inertia) if own.goal < own.end_goal else 1.0


@compiled
def _notice(r: Round, vehicle: int) -> float:
    step = r.steps[vehicle, r.vehicles[vehicle].cursor]
    return notice(r, vehicle, step.piece, _inertia(r, vehicle), step.pace)


@compiled
def _soonest(r: Round, vehicle: int) -> float:
    """The entry into its next step, if nobody were in the way."""
    own = r.vehicles[vehicle]
    if not own.cursor:
        return -math.inf
    before = r.steps[vehicle, own.cursor - 1]
    step = r.steps[vehicle, own.cursor]
    entry = before.ready + passing_time(r, before.piece, step.piece, _inertia(r, vehicle)) / step.pace
    if own.cursor >= own.held and r.pieces[step.piece, KIND] != STAND:
        entry = max(entry, own.ready + _notice(r, vehicle))
        if r.pieces[before.piece, KIND] == STAND and own.goal < own.end_goal:
            entry = max(entry, min(step.entry, r.goals[own.goal].leave_at))
    if own.cursor >= own.held and step.serves:
        entry = max(entry, docking_time(r.goals[own.goal]))
    return float(entry)


@compiled
def _free_at(r: Round, vehicle: int) -> float:
    """When the last of the others has left the ground of its next step."""
    free = -math.inf
    for part in range(2):
        first, last = neighbours_of(r, r.steps[vehicle, r.vehicles[vehicle].cursor].piece, part)
        for k in range(first, last):
            cell = r.cells[r.neighbours[k]]
            if cell.left_by >= 0 and cell.left_by != vehicle:
                free = max(free, cell.left_at)
    return free


@compiled
def _enter(r: Round, vehicle: int, entry: float) -> None:
    own = r.vehicles[vehicle]
    if own.cursor and not own.is_halted:
        r.cells[r.steps[vehicle, own.cursor - 1].piece].left_at = entry
    cell = r.cells[r.steps[vehicle, own.cursor].piece]
    cell.left_by = vehicle
    cell.left_at = math.inf
    _time_step(r, vehicle, entry)


@compiled
def _time_step(r: Round, vehicle: int, entry: float) -> None:
    own = r.vehicles[vehicle]
    step = r.steps[vehicle, own.cursor]
    step.claim = entry - _notice(r, vehicle)
    step.entry = entry
    step.ready = entry
    if step.serves:
        goal = r.goals[own.goal]
        start = max(entry + goal.settle, goal.earliest)
        if goal.berth >= 0 and own.cursor < own.firm:
            berth = r.cells[goal.berth]
            if berth.left_by >= 0 and berth.left_by != vehicle:
                start = max(start, berth.left_at + goal.settle)
            berth.left_by = vehicle
            berth.left_at = start + goal.dwell + goal.gap
        step.ready = start + goal.dwell
        own.goal += 1
    own.cursor += 1
