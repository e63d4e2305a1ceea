"""What ties the routes together: queues at berths and plugs, served in the order of joining, and awaited jobs."""

from math import inf

from codesign_ros.jit import compiled, inlined, view
from codesign_ros.planning.search.kernel.arrays import NONE, Array, Row, SearchProblem, SearchScratch, SearchSolution
from codesign_ros.planning.search.kernel.battery import charge_after, charging_time, drawn, has_battery
from codesign_ros.planning.search.kernel.evaluation import is_all_owed, postpone_anchors
from codesign_ros.planning.search.kernel.precedence import awaited_visit, index_visits
from codesign_ros.planning.search.kernel.starts import book, first_start, window_end

_ROUNDS = 12  # of postponing pickups and queueing again, before rides are taken to be too long
_BEFORE_THE_FINISHED = 1e300  # the turn of a vehicle that can never start
_BLOCKED = 2e300  # that of one which awaits a visit that has not been timed yet


@view
def trip_of(scratch: SearchScratch, vehicle: int) -> Array:
    return scratch.trip[scratch.offsets[vehicle] : scratch.offsets[vehicle + 1]]


@compiled
def share_berths(problem: SearchProblem, solution: SearchSolution, scratch: SearchScratch) -> int:
    """Delay every vehicle's scheduled trip by its queueing. Returns a vehicle that then breaks a rule, or NONE."""
    culprit = NONE
    if problem.crossing:
        _find_awaited(problem, scratch)
    for _ in range(_ROUNDS):
        culprit = _dispatch(problem, solution, scratch)
        if culprit != NONE:
            return culprit
        if problem.has_lags:
            for vehicle in range(len(problem.vehicles)):
                if postpone_anchors(problem.nodes, trip_of(scratch, vehicle)):
                    culprit = vehicle
        if culprit == NONE:
            _find_yield_times(problem, scratch)
            break
    return culprit


@inlined
def _dispatch(problem: SearchProblem, solution: SearchSolution, scratch: SearchScratch) -> int:
    trip = scratch.trip
    queue = scratch.queue
    count = 0
    for slot in scratch.slots:
        slot.vehicle = NONE
        slot.visit = NONE
        slot.free = -inf
        slot.end = slot.first
    for vehicle in range(len(queue)):
        runner = scratch.runners[vehicle]
        queue[vehicle].vehicle = vehicle
        queue[vehicle].turn = -inf
        runner.visit = scratch.offsets[vehicle]
        runner.link = NONE
        runner.ready = -inf
    for at in range(scratch.offsets[-1] if problem.crossing else 0):
        trip[at].is_timed = False
    while count < scratch.offsets[-1]:
        head = queue[0]
        vehicle = head.vehicle
        runner = scratch.runners[head.vehicle]
        visit = trip[runner.visit]
        last_berth = NONE
        if problem.crossing and runner.link == NONE and visit.awaited != NONE:
            if head.turn == _BLOCKED:  # all that are left wait for each other
                return vehicle
            if _hold_back(problem, solution, scratch, visit):
                continue
        if runner.link != NONE:
            leave, last_berth = _charge(problem, scratch, vehicle)
        else:
            node = problem.nodes[visit.node]
            visit.start = _serve(problem, scratch, vehicle, node, visit)
            visit.is_timed = True
            last_berth = node.berth
            leave = runner.left = visit.start + node.service
            if leave < inf and has_battery(problem, vehicle) and not _meter_service(problem, scratch, vehicle):
                leave = inf
            scratch.served[count] = runner.visit
            count = count + 1
            runner.visit = runner.visit + 1
        if leave == inf:
            return vehicle
        if runner.visit == scratch.offsets[vehicle + 1]:
            head.turn = inf
        else:
            head.turn = min(_set_off(problem, solution, scratch, vehicle, leave, last_berth), _BEFORE_THE_FINISHED)
        _sift(queue)
        if problem.crossing and visit.is_awaited and visit.is_timed:
            _release(scratch)
    return NONE


@compiled
def _find_awaited(problem: SearchProblem, scratch: SearchScratch) -> None:
    visits = scratch.trip[: scratch.offsets[-1]]
    index_visits(scratch, visits)
    for visit in visits:
        visit.is_awaited = False
    for vehicle in range(len(problem.vehicles)):
        for at in range(scratch.offsets[vehicle], scratch.offsets[vehicle + 1]):
            visit = visits[at]
            awaited = awaited_visit(problem, scratch, visits, visit.node)
            visit.awaited = NONE if scratch.offsets[vehicle] <= awaited < at else awaited
            visit.held_until = -inf
            if visit.awaited != NONE:
                visits[awaited].is_awaited = True


@compiled
def _hold_back(problem: SearchProblem, solution: SearchSolution, scratch: SearchScratch, visit: Row) -> bool:
    """Whether the vehicle at the head of the queue has to wait for another's visit. If so, it gets a later turn."""
    head = scratch.queue[0]
    runner = scratch.runners[head.vehicle]
    awaited = scratch.trip[visit.awaited]
    if awaited.is_timed:
        visit.held_until = awaited.start + problem.nodes[awaited.node].service + problem.nodes[visit.node].entering
        if visit.held_until <= runner.ready:
            return False
        runner.ready = visit.held_until
        head.turn = runner.ready + solution.stops[visit.node].patience
    else:
        head.turn = _BLOCKED
    _sift(scratch.queue)
    return True


@compiled
def _release(scratch: SearchScratch) -> None:
    """Gives a turn to whoever was blocked by a visit that is now timed."""
    queue = scratch.queue
    for blocked in range(len(queue)):
        vehicle = queue[blocked].vehicle
        if queue[blocked].turn != _BLOCKED:
            continue
        runner = scratch.runners[vehicle]
        if not scratch.trip[scratch.trip[runner.visit].awaited].is_timed:
            continue
        at = blocked
        while at > 0 and queue[(at - 1) // 2].turn > runner.ready:
            queue[at] = queue[(at - 1) // 2]
            at = (at - 1) // 2
        queue[at].vehicle = vehicle
        queue[at].turn = runner.ready


@inlined
def _serve(problem: SearchProblem, scratch: SearchScratch, vehicle: int, node: Row, visit: Row) -> float:
    runner = scratch.runners[vehicle]
    ready = max(runner.ready, visit.floor)
    visit.successor = NONE
    visit.booking = NONE
    if node.berth == NONE:
        return first_start(problem.windows, node, ready)
    berth = problem.berths[node.berth]
    index, free = _first_slot(berth, berth.end_slot, scratch, vehicle, max(ready, node.opens))
    slot = scratch.slots[index]
    start = first_start(problem.windows, node, free)
    if slot.visit != NONE:
        scratch.trip[slot.visit].successor = runner.visit
    slot.vehicle = vehicle
    slot.visit = runner.visit
    slot.free = start + node.service
    visit.booking = book(scratch, index, vehicle, start, slot.free)
    return start


@inlined
def _set_off(
    problem: SearchProblem, solution: SearchSolution, scratch: SearchScratch, vehicle: int, leave: float, last: int
) -> float:
    """Send a vehicle on from the berth `last`. Returns its turn in the next queue."""
    runner = scratch.runners[vehicle]
    visit = scratch.trip[runner.visit]
    node = problem.nodes[visit.node]
    stop = solution.stops[visit.node]
    back = -inf if last == NONE else leave + problem.berths[last].away
    runner.back = back if node.berth == last else -inf
    if has_battery(problem, vehicle):
        arrival, berth, turn = _drive(problem, scratch, vehicle, leave)
        if runner.link != NONE:
            runner.ready = arrival
            runner.back = back if berth == last else -inf
            return -inf if berth == NONE or (berth == last and turn <= leave) else turn
        visit.travel = arrival - runner.left
    runner.ready = max(runner.left + visit.travel, visit.floor, node.opens)
    if stop.ticket > -inf:
        stop.patience = stop.ticket - runner.ready
        stop.ticket = -inf
    if node.berth == NONE:
        return -inf
    alongside = node.berth == last and stop.patience <= 0 and runner.ready <= leave + problem.berths[last].gap
    return -inf if alongside else runner.ready + stop.patience


@compiled
def _drive(problem: SearchProblem, scratch: SearchScratch, vehicle: int, leave: float) -> tuple[float, int, float]:
    """Drives on to the next station, if any, or else to the visit. Returns the arrival, and a plug's berth and turn."""
    electrics = problem.electrics
    kind = problem.vehicles[vehicle].kind
    runner = scratch.runners[vehicle]
    visit = scratch.trip[runner.visit]
    charging = scratch.charging[visit.node]
    goal = problem.nodes[visit.node].site
    origin = problem.nodes[scratch.trip[runner.visit - 1].node].site
    berth = NONE
    turn = -inf
    if charging.chain != NONE:
        chain = electrics.chains[charging.chain]
        if runner.link != NONE:
            origin = electrics.links[runner.link]
        runner.link = chain.first_link if runner.link == NONE else runner.link + 1
        if runner.link == chain.end_link:
            runner.link = NONE
        else:
            goal = electrics.links[runner.link]
            berth = electrics.plugs[kind, goal].berth
            turn = charging.plugged if runner.link == chain.end_link - 1 else -inf
    leg = electrics.drains[kind, origin, goal, charging.gear]
    if scratch.offsets[vehicle + 1] - scratch.offsets[vehicle] == 2 and not problem.vehicles[vehicle].under_way:
        return leave, berth, turn
    runner.charge -= drawn(electrics.batteries[vehicle], leg, visit.load)
    return leave + leg.duration, berth, max(turn, leave + leg.duration)


@compiled
def _charge(problem: SearchProblem, scratch: SearchScratch, vehicle: int) -> tuple[float, int]:
    """Returns when the vehicle leaves the plug, which is never if the queue has drained it, and the plug's berth."""
    electrics = problem.electrics
    limits = problem.vehicles[vehicle]
    runner = scratch.runners[vehicle]
    battery = electrics.batteries[vehicle]
    taper = electrics.tapers[limits.kind]
    visit = scratch.trip[runner.visit]
    charging = scratch.charging[visit.node]
    site = electrics.links[runner.link]
    plug = electrics.plugs[limits.kind, site]
    start = runner.ready
    index = NONE
    if plug.berth != NONE:
        berth = problem.berths[plug.berth]
        index, start = _first_slot(berth, berth.end_plug, scratch, vehicle, start)
    if not _meter(problem, scratch, vehicle, start, battery.reserve, limits.locked + limits.under_way):
        return inf, NONE
    if runner.link == electrics.chains[charging.chain].end_link - 1:
        stay = max(charging_time(taper, plug, runner.charge, charging.target), charging.dwell)
        charging.plugged = start
    else:
        leg = electrics.drains[limits.kind, site, electrics.links[runner.link + 1], charging.gear]
        needed = battery.reserve + drawn(battery, leg, visit.load) + battery.idle * leg.duration
        stay = charging_time(taper, plug, runner.charge, battery.capacity if plug.fills else needed)
    runner.charge = (
        battery.capacity if plug.fills else charge_after(taper, battery, runner.charge, stay / plug.slowness)
    )
    runner.metered = start + stay
    runner.margin = battery.capacity - runner.charge
    if index != NONE:
        slot = scratch.slots[index]
        slot.vehicle = vehicle
        slot.visit = NONE
        slot.free = start + stay
        book(scratch, index, vehicle, start, start + stay)
    return start + stay, plug.berth


@compiled
def _meter_service(problem: SearchProblem, scratch: SearchScratch, vehicle: int) -> bool:
    electrics = problem.electrics
    limits = problem.vehicles[vehicle]
    runner = scratch.runners[vehicle]
    battery = electrics.batteries[vehicle]
    visit = scratch.trip[runner.visit]
    node = problem.nodes[visit.node]
    if runner.visit == scratch.offsets[vehicle]:
        runner.charge = battery.charge
        runner.metered = node.opens
        runner.margin = 0.0
        return True
    if runner.visit == scratch.offsets[vehicle + 1] - 1:
        unused = runner.visit == scratch.offsets[vehicle] + 1
        return unused or _meter(problem, scratch, vehicle, visit.start, battery.least_at_end, limits.locked)
    plug = electrics.plugs[limits.kind, node.site]
    until = visit.start if plug.while_loading else runner.left
    lasts = _meter(problem, scratch, vehicle, until, battery.reserve, limits.locked)
    if plug.while_loading:
        runner.charge = charge_after(
            electrics.tapers[limits.kind], battery, runner.charge, node.service / plug.slowness
        )
        runner.metered = runner.left
        runner.margin = min(runner.margin, battery.capacity - runner.charge)
    return lasts


@compiled
def _meter(
    problem: SearchProblem, scratch: SearchScratch, vehicle: int, now: float, least: float, excused: int
) -> bool:
    """Whether the battery lasts until now, as it need not on the first `excused` legs."""
    battery = problem.electrics.batteries[vehicle]
    runner = scratch.runners[vehicle]
    runner.charge = runner.charge - battery.idle * (now - runner.metered)
    runner.metered = now
    return (
        runner.charge + runner.margin >= least - 1e-8 * battery.capacity
        or runner.visit - scratch.offsets[vehicle] <= excused
        or is_all_owed(problem, vehicle, trip_of(scratch, vehicle))
    )


@inlined
def _first_slot(berth: Row, end_slot: int, scratch: SearchScratch, vehicle: int, ready: float) -> tuple[int, float]:
    """The slot that is free first, and when. Among equals, the one used last, which leaves the others more room."""
    chosen = end_slot - 1
    soonest = inf
    slots = scratch.slots
    back = scratch.runners[vehicle].back
    for index in range(end_slot - 1, berth.first_slot - 1, -1):
        slot = slots[index]
        free = max(ready, slot.free if slot.vehicle == vehicle else max(back, slot.free + berth.gap))
        if free < soonest or (free == soonest and slot.free > slots[chosen].free):
            chosen = index
            soonest = free
    return chosen, soonest


@inlined
def _sift(queue: Array) -> None:
    """Move the head of the heap down to its place."""
    vehicle = queue[0].vehicle
    turn = queue[0].turn
    at = 0
    while 2 * at + 1 < len(queue):
        child = 2 * at + 1
        if child + 1 < len(queue):
            child += queue[child + 1].turn < queue[child].turn
        if queue[child].turn >= turn:
            break
        queue[at] = queue[child]
        at = child
    queue[at].vehicle = vehicle
    queue[at].turn = turn


@inlined
def _find_yield_times(problem: SearchProblem, scratch: SearchScratch) -> None:
    """By when each visit must start so that whoever awaits it, or has its slot next, is no later than need be."""
    trip = scratch.trip
    tasks = len(problem.nodes) - 2 * len(problem.vehicles)
    for at in range(scratch.offsets[-1]):
        trip[at].yield_by = inf
    for count in range(scratch.offsets[-1] - 1, -1, -1):
        at = scratch.served[count]
        visit = trip[at]
        node = problem.nodes[visit.node]
        if visit.successor != NONE and visit.successor != at + 1:
            free_by = trip[visit.successor].latest - problem.berths[node.berth].gap
            visit.yield_by = min(visit.yield_by, free_by - node.service)
        latest = min(visit.yield_by, node.due, window_end(problem.windows, node, visit.start))
        if visit.node < tasks:
            latest = min(latest, trip[at + 1].latest - trip[at + 1].travel - node.service)
        visit.latest = max(latest, visit.start)
        if problem.crossing and visit.awaited != NONE:
            awaited = trip[visit.awaited]
            done_by = visit.latest - node.entering
            awaited.yield_by = min(awaited.yield_by, done_by - problem.nodes[awaited.node].service)
        if visit.booking != NONE:
            scratch.bookings[visit.booking].latest = visit.latest
