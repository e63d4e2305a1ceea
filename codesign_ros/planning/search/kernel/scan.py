"""Shortlisting the places for a job, in constant time each.

A scan passes every place that keeps the rules, and estimates its cost from below. For a plain problem it is exact.
"""

from math import inf

from codesign_ros.jit import compiled, inlined
from codesign_ros.planning.search.kernel.arrays import (
    AFTER,
    CHANGE,
    NONE,
    ONWARD,
    PRELOAD,
    TOLERANCE,
    UP_TO,
    Array,
    Row,
    SearchProblem,
    SearchScratch,
    SearchSolution,
)
from codesign_ros.planning.search.kernel.chance import uniform
from codesign_ros.planning.search.kernel.precedence import narrow_scan
from codesign_ros.planning.search.kernel.starts import lateness_cost


@compiled
def shortlist(
    problem: SearchProblem,
    solution: SearchSolution,
    scratch: SearchScratch,
    index: int,
    opening_share: float,
    at_ends: bool,
) -> None:
    """Fill the shortlist. An idle vehicle is charged `opening_share` of its fixed cost; if infinite, it stays idle."""
    job = problem.jobs[index]
    tried_group = NONE
    is_linked = problem.nodes[job.first].awaits != NONE or job.first_follower < job.end_follower
    scratch.scan[0].count = 0
    scratch.scan[0].earliest = -inf
    scratch.scan[0].end = len(problem.nodes)
    for vehicle in range(len(problem.vehicles)):
        limits = problem.vehicles[vehicle]
        size = solution.routes[vehicle].size
        base = 0.0
        if size == 2:
            if limits.group == tried_group or opening_share == inf:
                continue
            tried_group = limits.group
            base = opening_cost(scratch, limits, opening_share)
        if not problem.allowed[index, limits.group]:
            continue
        if not problem.plain:
            base -= _waiting_refund(problem, solution.routes[vehicle])
        if base < scratch.scan[0].bound:
            first = size - 2 if at_ends else limits.locked
            if is_linked:
                first = max(first, narrow_scan(problem, solution, scratch.scan[0], job, vehicle))
            if job.second == NONE:
                _scan_single(problem, solution, scratch, job, vehicle, first, base)
            else:
                _scan_pair(problem, solution, scratch, job, vehicle, first, base)


@inlined
def opening_cost(scratch: SearchScratch, limits: Row, opening_share: float) -> float:
    return 0.0 if limits.kind == scratch.scan[0].favoured else opening_share * limits.fixed_cost


@inlined
def _waiting_refund(problem: SearchProblem, route: Row) -> float:
    """The most that filling a route's waits with work can save."""
    return problem.waiting_price * max(0.0, route.duration - route.busy)


@inlined
def _scan_single(
    problem: SearchProblem,
    solution: SearchSolution,
    scratch: SearchScratch,
    job: Row,
    vehicle: int,
    first: int,
    base: float,
) -> None:
    node = problem.nodes[job.first]
    kind = problem.vehicles[vehicle].kind
    order = solution.order[vehicle]
    into = problem.legs_into[kind, node.site]
    out_of = problem.legs[kind, node.site]
    if not _has_room_for_single(
        problem.loads, solution.room, job.first, order[0], order[solution.routes[vehicle].size - 1]
    ):
        return
    opens = max(node.opens, scratch.scan[0].earliest)
    for at in range(first, min(solution.routes[vehicle].size - 1, scratch.scan[0].end)):
        before = solution.stops[order[at]]
        after = solution.stops[order[at + 1]]
        if before.leave > node.closes + TOLERANCE:
            break
        if after.latest + TOLERANCE < node.opens + node.service:
            continue
        there = into[before.site]
        onward = out_of[after.site]
        cost = base + there.cost + onward.cost - after.leg_cost
        if cost >= scratch.scan[0].bound:
            continue
        start = max(before.leave + there.duration, opens)
        arrival = start + node.service + onward.duration
        if start > node.closes + TOLERANCE or arrival > after.latest + TOLERANCE:
            continue
        if not _has_room_for_single(problem.loads, solution.room, job.first, order[at], order[at]):
            continue
        if not problem.plain:
            added = there.duration + node.service + onward.duration - after.leg_duration
            cost += lateness_cost(node, start) + _delay_cost(after, arrival)
            cost += _work_cost(problem, solution, vehicle, added)
        _offer(scratch, vehicle, at, at, cost)


@inlined
def _scan_pair(
    problem: SearchProblem,
    solution: SearchSolution,
    scratch: SearchScratch,
    job: Row,
    vehicle: int,
    first: int,
    base: float,
) -> None:
    pickup = problem.nodes[job.first]
    kind = problem.vehicles[vehicle].kind
    order = solution.order[vehicle]
    into = problem.legs_into[kind, pickup.site]
    out_of = problem.legs[kind, pickup.site]
    measured = False
    opens = max(pickup.opens, scratch.scan[0].earliest)
    for at in range(first, min(solution.routes[vehicle].size - 1, scratch.scan[0].end)):
        before = solution.stops[order[at]]
        after = solution.stops[order[at + 1]]
        if before.leave > pickup.closes + TOLERANCE:
            break
        if after.latest + TOLERANCE < pickup.opens + pickup.service:
            continue
        there = into[before.site]
        onward = out_of[after.site]
        cost = base + there.cost - after.leg_cost
        if cost + onward.cost >= scratch.scan[0].bound:
            continue
        start = max(before.leave + there.duration, opens)
        if start > pickup.closes + TOLERANCE or not _has_room(problem.loads, solution.room, job.first, order[at]):
            continue
        if start + pickup.service + onward.duration > after.latest + TOLERANCE:
            continue
        if not measured:
            _measure_detours(problem, solution, scratch.detours, job, vehicle, at + 1)
            measured = True
        added = there.duration + pickup.service - after.leg_duration
        cost += lateness_cost(pickup, start)
        _scan_deliveries(problem, solution, scratch, job, vehicle, at, start + pickup.service, cost, added)


@inlined
def _measure_detours(
    problem: SearchProblem, solution: SearchSolution, detours: Array, job: Row, vehicle: int, first: int
) -> None:
    """For each position, the least that the delivery adds there or further on."""
    node = problem.nodes[job.second]
    kind = problem.vehicles[vehicle].kind
    order = solution.order[vehicle]
    into = problem.legs_into[kind, node.site]
    out_of = problem.legs[kind, node.site]
    least = detours[solution.routes[vehicle].size - 1] = inf
    for at in range(solution.routes[vehicle].size - 2, first - 1, -1):
        before = solution.stops[order[at]]
        after = solution.stops[order[at + 1]]
        if before.leave <= node.closes + TOLERANCE and node.opens + node.service <= after.latest + TOLERANCE:
            least = min(least, into[before.site].cost + out_of[after.site].cost - after.leg_cost)
        detours[at] = least


@inlined
def _scan_deliveries(
    problem: SearchProblem,
    solution: SearchSolution,
    scratch: SearchScratch,
    job: Row,
    vehicle: int,
    first: int,
    leave: float,
    cost: float,
    added: float,
) -> None:
    """Carry the load on from a pickup after position `first`. `cost` and `added` work lack the leg now ahead."""
    delivery = problem.nodes[job.second]
    kind = problem.vehicles[vehicle].kind
    order = solution.order[vehicle]
    into = problem.legs_into[kind, delivery.site]
    out_of = problem.legs[kind, delivery.site]
    site = problem.nodes[job.first].site
    ride = 0.0
    for at in range(first, min(solution.routes[vehicle].size - 1, scratch.scan[0].end)):
        after = solution.stops[order[at + 1]]
        if at == first:
            ahead = problem.legs[kind, site, after.site]
            duration = ahead.duration
            leg_cost = ahead.cost
        else:
            duration = after.leg_duration
            leg_cost = after.leg_cost
            cost = cost - leg_cost
            added = added - duration
        there = into[site]
        onward = out_of[after.site]
        total = cost + there.cost + onward.cost
        start = max(leave + there.duration, delivery.opens)
        arrival = start + delivery.service + onward.duration
        in_time = start <= delivery.closes + TOLERANCE and arrival <= after.latest + TOLERANCE
        if total < scratch.scan[0].bound and in_time and ride + there.duration <= delivery.max_lag + TOLERANCE:
            if not problem.plain:
                total += lateness_cost(delivery, start) + _delay_cost(after, arrival)
                work = added + there.duration + delivery.service + onward.duration
                total += _work_cost(problem, solution, vehicle, work)
            _offer(scratch, vehicle, first, at, total)
        passed = problem.nodes[order[at + 1]]
        start = max(leave + duration, after.leave - passed.service)
        cost = cost + leg_cost
        added = added + duration
        ride = ride + duration + passed.service
        if problem.has_dues and start > after.start:
            cost += lateness_cost(passed, start) - lateness_cost(passed, after.start)
        leave = start + passed.service
        site = after.site
        if cost + scratch.detours[at + 1] >= scratch.scan[0].bound or start > after.latest + TOLERANCE:
            break
        if ride > delivery.max_lag + TOLERANCE or not _has_room(problem.loads, solution.room, job.first, order[at + 1]):
            break


@inlined
def _has_room(loads: Array, room: Array, pickup: int, node: int) -> bool:
    enough = True
    for dimension in range(room.shape[1]):
        enough &= loads[pickup, dimension, CHANGE] <= room[node, dimension, AFTER]
    return enough


@inlined
def _has_room_for_single(loads: Array, room: Array, task: int, carried_to: int, carried_from: int) -> bool:
    enough = True
    for dimension in range(room.shape[1]):
        dropped = loads[task, dimension, PRELOAD]
        enough &= dropped <= room[carried_to, dimension, UP_TO]
        enough &= dropped + loads[task, dimension, CHANGE] <= room[carried_from, dimension, ONWARD]
    return enough


@inlined
def _delay_cost(stop: Row, arrival: float) -> float:
    return stop.rate * max(0.0, arrival - stop.start) + stop.extra_rate * max(0.0, arrival - stop.punctual)


@inlined
def _work_cost(problem: SearchProblem, solution: SearchSolution, vehicle: int, added: float) -> float:
    """What `added` seconds of travel and service cost at least, given that the refund for waiting is already made."""
    route = solution.routes[vehicle]
    busy = route.busy + added
    if busy > problem.vehicles[vehicle].max_duration + TOLERANCE:
        return inf
    cost = problem.duration_price * max(0.0, busy - route.duration)
    cost += problem.waiting_price * max(0.0, route.duration - busy)
    return cost + problem.balance_price * max(0.0, busy - solution.totals[0].longest)


@inlined
def _offer(scratch: SearchScratch, vehicle: int, first: int, second: int, estimate: float) -> None:
    scan = scratch.scan[0]
    places = scratch.shortlist
    if estimate >= scan.bound or uniform(scratch.random) < scan.blink:
        return
    at = min(scan.count, scan.wanted - 1)
    scan.count = at + 1
    while at > 0 and places[at - 1].estimate > estimate:
        places[at] = places[at - 1]
        at -= 1
    places[at].vehicle = vehicle
    places[at].first = first
    places[at].second = second
    places[at].estimate = estimate
    if scan.count == scan.wanted:
        scan.bound = places[scan.count - 1].estimate
