"""Changing a solution's routes, and keeping what scans know about them up to date."""

from math import inf

from codesign_ros.jit import compiled, inlined, view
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
from codesign_ros.planning.search.kernel.berths import share_berths, trip_of
from codesign_ros.planning.search.kernel.evaluation import attach_charging, evaluate, is_idle, price, rest, schedule
from codesign_ros.planning.search.kernel.starts import book, cancel_bookings


@view
def lay_out(solution: SearchSolution, vehicle: int, space: Array) -> Array:
    """The route as a trip, under what the berths last asked of it."""
    _fill(solution, vehicle, space[: solution.routes[vehicle].size])
    return space[: solution.routes[vehicle].size]


@inlined
def _fill(solution: SearchSolution, vehicle: int, trip: Array) -> None:
    for at in range(len(trip)):
        visit = trip[at]
        visit.node = solution.order[vehicle, at]
        visit.floor = -inf
        visit.pace = 0
        visit.delay = visit.dwell = visit.surcharge = 0.0
        visit.yield_by = solution.stops[visit.node].yield_by
        visit.held_until = solution.stops[visit.node].held_until


@compiled
def refresh(
    problem: SearchProblem, solution: SearchSolution, scratch: SearchScratch, vehicle: int, polite: bool
) -> bool:
    """Evaluate a route that has changed. False if it breaks a rule. A `polite` one books its berths and plugs."""
    trip = lay_out(solution, vehicle, scratch.trip)
    cost = evaluate(problem, scratch, vehicle, trip, inf, polite)
    if cost < inf:
        _summarise(problem, solution, scratch, vehicle, trip, cost)
        if polite:
            _book_trip(problem, scratch, vehicle, trip)
    return cost < inf


@inlined
def _book_trip(problem: SearchProblem, scratch: SearchScratch, vehicle: int, trip: Array) -> None:
    electrics = problem.electrics
    cancel_bookings(scratch, vehicle)
    for visit in trip:
        node = problem.nodes[visit.node]
        if node.berth != NONE:
            book(scratch, visit.slot, vehicle, visit.start, visit.start + node.service)
        if len(scratch.charging) and scratch.charging[visit.node].chain != NONE:
            charging = scratch.charging[visit.node]
            station = electrics.links[electrics.chains[charging.chain].end_link - 1]
            if electrics.plugs[problem.vehicles[vehicle].kind, station].berth != NONE:
                book(scratch, charging.slot, vehicle, charging.plugged, charging.plugged + charging.dwell)


@compiled
def fleet_cost(problem: SearchProblem, solution: SearchSolution, scratch: SearchScratch, trial: int) -> float:
    """The cost of all routes when they queue for the berths and wait for each other's jobs, or infinity.

    Either one vehicle's route is on `trial`, and has just been evaluated, or with NONE the solution takes it all on.
    """
    scan = scratch.scan[0]
    for vehicle in range(len(problem.vehicles)):
        scan.culprit = vehicle
        if not _schedule_alone(problem, solution, scratch, vehicle, vehicle == trial):
            return inf
    scan.culprit = share_berths(problem, solution, scratch)
    if scan.culprit != NONE:
        return inf
    total = longest = 0.0
    for vehicle in range(len(problem.vehicles)):
        trip = trip_of(scratch, vehicle)
        route = solution.routes[vehicle]
        cost = route.cost
        duration = route.duration
        if vehicle == trial or not (is_idle(problem, vehicle, trip) or _is_as_before(solution, scratch, trip)):
            cost = price(problem, vehicle, trip)
            if cost == inf:
                scan.culprit = vehicle
                return inf
            duration = trip[-1].latest - trip[0].latest
            if trial == NONE:
                _summarise(problem, solution, scratch, vehicle, trip, cost)
        total = total + cost
        longest = max(longest, duration)
    if trial == NONE:
        solution.totals[0].longest = longest
    return total + problem.balance_price * longest


@inlined
def _schedule_alone(
    problem: SearchProblem, solution: SearchSolution, scratch: SearchScratch, vehicle: int, on_trial: bool
) -> bool:
    scratch.offsets[vehicle + 1] = scratch.offsets[vehicle] + solution.routes[vehicle].size
    trip = trip_of(scratch, vehicle)
    _fill(solution, vehicle, trip)
    if len(scratch.charging):
        for at in range(0 if on_trial else len(trip)):
            scratch.charging[trip[at].node] = solution.charging[trip[at].node]
        attach_charging(problem, scratch, vehicle, trip)
    if is_idle(problem, vehicle, trip):
        return rest(problem, trip) == 0
    return schedule(problem, scratch, vehicle, trip, False)


@inlined
def _is_as_before(solution: SearchSolution, scratch: SearchScratch, trip: Array) -> bool:
    for visit in trip:
        stop = solution.stops[visit.node]
        if visit.start != stop.start or visit.yield_by != stop.yield_by or visit.held_until != stop.held_until:
            return False
        if len(scratch.charging) and scratch.charging[visit.node].plugged != solution.charging[visit.node].plugged:
            return False
    return True


@compiled
def _summarise(
    problem: SearchProblem, solution: SearchSolution, scratch: SearchScratch, vehicle: int, trip: Array, cost: float
) -> None:
    """With a battery, scans get the times that direct legs or other stations would allow, so that they miss nothing."""
    route = solution.routes[vehicle]
    totals = solution.totals[0]
    kind = problem.vehicles[vehicle].kind
    totals.routing += cost - route.cost
    route.cost = cost
    route.duration = trip[-1].latest - trip[0].latest
    route.busy = 0.0
    route.changed, route.stale, totals.longest = True, False, max(totals.longest, route.duration)
    latest = max(problem.vehicles[vehicle].deadline, trip[-1].start)
    idle = is_idle(problem, vehicle, trip)
    for at in range(len(trip) - 1, -1, -1):
        visit = trip[at]
        node = problem.nodes[visit.node]
        stop = solution.stops[visit.node]
        stop.vehicle = vehicle
        stop.position = at
        stop.site = node.site
        stop.start, stop.leave, stop.yield_by = visit.start, visit.start + node.service, visit.yield_by
        stop.held_until = visit.held_until
        stop.latest = min(node.closes, latest - node.service)
        stop.leg_duration = stop.leg_cost = 0.0
        if at > 0 and not idle:
            leg = problem.legs[kind, problem.nodes[trip[at - 1].node].site, node.site]
            stop.leg_duration = leg.duration
            stop.leg_cost = leg.cost + visit.surcharge
        latest = stop.latest - stop.leg_duration
        route.busy += stop.leg_duration + node.service
    for at in range(len(trip) if len(scratch.charging) else 0):
        index = trip[at].node
        solution.charging[index] = scratch.charging[index]
        solution.stops[index].leave = min(solution.stops[index].leave, scratch.charging[index].soonest)
    _summarise_loads(problem, solution.room, vehicle, trip)
    if problem.has_dues:
        _summarise_dues(problem.nodes, solution.stops, trip)


@inlined
def _summarise_loads(problem: SearchProblem, room: Array, vehicle: int, trip: Array) -> None:
    for dimension in range(room.shape[1]):
        free = problem.capacity[vehicle, dimension] + TOLERANCE
        least = inf
        for visit in trip:
            free -= problem.loads[visit.node, dimension, PRELOAD]
        for visit in trip:
            free -= problem.loads[visit.node, dimension, CHANGE]
            least = min(least, free)
            room[visit.node, dimension, AFTER] = free
            room[visit.node, dimension, UP_TO] = least
        least = inf
        for at in range(len(trip) - 1, -1, -1):
            least = min(least, room[trip[at].node, dimension, AFTER])
            room[trip[at].node, dimension, ONWARD] = least


@inlined
def _summarise_dues(nodes: Array, stops: Array, trip: Array) -> None:
    """The first two pieces of the convex cost of starting each stop later."""
    rate = 0.0
    slack = inf
    extra_rate = 0.0
    for at in range(len(trip) - 1, 0, -1):
        node = nodes[trip[at].node]
        stop = stops[trip[at].node]
        if stop.start >= node.due:
            rate += node.price
        elif node.due - stop.start < slack:
            slack = node.due - stop.start
            extra_rate = node.price
        stop.rate, stop.punctual, stop.extra_rate = rate, stop.start + slack, extra_rate
        wait = stop.start - stop.leg_duration - stops[trip[at - 1].node].leave
        if wait > TOLERANCE:
            if rate > 0:
                rate, slack, extra_rate = 0.0, 0.0, rate
            slack += wait


@inlined
def put(solution: SearchSolution, job: Row, place: Row) -> None:
    """Puts a job into a route. Only the order changes; `refresh` does the rest."""
    order = solution.order[place.vehicle]
    route = solution.routes[place.vehicle]
    count = 1 if job.second == NONE else 2
    for at in range(route.size - 1, place.first, -1):
        order[at + (count if at > place.second else 1)] = order[at]
    order[place.first + 1] = job.first
    if job.second != NONE:
        order[place.second + 2] = job.second
    route.size += count


@inlined
def take_out(solution: SearchSolution, job: Row, vehicle: int) -> None:
    order = solution.order[vehicle]
    kept = 0
    for at in range(solution.routes[vehicle].size):
        if order[at] != job.first and order[at] != job.second:
            order[kept] = order[at]
            kept += 1
    solution.routes[vehicle].size = kept


@compiled
def remove(problem: SearchProblem, solution: SearchSolution, index: int) -> None:
    """Make a job absent. Its route needs a `refresh`."""
    job = problem.jobs[index]
    totals = solution.totals[0]
    if solution.stops[job.first].vehicle == NONE:
        return
    for node in (job.first, job.second):
        if node != NONE:
            stop = solution.stops[node]
            route = solution.routes[stop.vehicle]
            route.changed = route.ruined = route.stale = True
            take_out(solution, job, stop.vehicle)
            stop.vehicle = NONE
            stop.yield_by = inf
            stop.ticket = -inf
            stop.held_until = -inf
    solution.absent[totals.absent] = index
    totals.absent += 1


@compiled
def add_up(problem: SearchProblem, solution: SearchSolution) -> None:
    totals = solution.totals[0]
    totals.routing = 0.0
    totals.longest = 0.0
    totals.used = 0
    totals.missing = 0
    for route in solution.routes:
        totals.routing += route.cost
        totals.longest = max(totals.longest, route.duration)
        totals.used += route.size > 2
    totals.cost = totals.routing + problem.balance_price * totals.longest
    for rank in range(len(solution.missing)):
        solution.missing[rank] = 0
    for index in solution.absent[: totals.absent]:
        if problem.jobs[index].reward == inf:
            solution.missing[problem.jobs[index].rank] += 1
            totals.missing += 1
        else:
            totals.cost += problem.jobs[index].reward


@compiled
def copy(jobs: Array, source: SearchSolution, target: SearchSolution, changed: Array, everything: bool) -> None:
    """Make the target equal to the source. Unless `everything` is asked for, they differ only in `changed` routes."""
    for vehicle in range(len(source.routes)):
        if everything or changed[vehicle].changed:
            target.routes[vehicle] = source.routes[vehicle]
            target.routes[vehicle].changed = target.routes[vehicle].ruined = False
            if not everything:
                changed[vehicle].changed = changed[vehicle].ruined = False
            for at in range(source.routes[vehicle].size):
                node = target.order[vehicle, at] = source.order[vehicle, at]
                target.stops[node] = source.stops[node]
                if len(source.charging):
                    target.charging[node] = source.charging[node]
                for dimension in range(source.room.shape[1]):
                    for reach in range(3):
                        target.room[node, dimension, reach] = source.room[node, dimension, reach]
    for at in range(source.totals[0].absent):
        index = target.absent[at] = source.absent[at]
        for node in (jobs[index].first, jobs[index].second):
            if node != NONE:
                target.stops[node] = source.stops[node]
    for rank in range(len(source.missing)):
        target.missing[rank] = source.missing[rank]
    target.totals[0] = source.totals[0]
