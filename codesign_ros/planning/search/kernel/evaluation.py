"""Whether a route keeps every rule, when its stops start, and what it costs. The rest of the kernel asks here."""

from math import inf

from codesign_ros.jit import compiled, inlined
from codesign_ros.planning.search.kernel.arrays import (
    CHANGE,
    NONE,
    PRELOAD,
    TOLERANCE,
    Array,
    SearchProblem,
    SearchScratch,
)
from codesign_ros.planning.search.kernel.battery import has_battery
from codesign_ros.planning.search.kernel.precedence import is_in_order
from codesign_ros.planning.search.kernel.recharge import adopt, find_charging
from codesign_ros.planning.search.kernel.slack import price_with_slack
from codesign_ros.planning.search.kernel.starts import first_start, lateness_cost, polite_start


@compiled
def evaluate(
    problem: SearchProblem, scratch: SearchScratch, vehicle: int, trip: Array, bound: float, polite: bool
) -> float:
    """The cost of a trip that is laid out, or infinity, as it may also be from `bound` on. Leaves its earliest starts.

    A `polite` vehicle fits in between the others' bookings of berths and plugs, and waits for their jobs as long as it
    last had to. Otherwise it is alone.
    """
    if len(scratch.charging):
        for visit in trip:
            charging = scratch.charging[visit.node]
            charging.chain = NONE
            charging.gear = 0
            charging.soonest = inf
            charging.delay = charging.surcharge = charging.distance = 0.0
    if is_idle(problem, vehicle, trip):
        return rest(problem, trip)
    if not _fits(problem, vehicle, trip) or (len(problem.lineage) and not is_in_order(problem, scratch, trip)):
        return inf
    if has_battery(problem, vehicle):
        return _evaluate_charging(problem, scratch, vehicle, trip, bound, polite)
    return _evaluate_legs(problem, scratch, vehicle, trip, polite)


@compiled
def _evaluate_legs(problem: SearchProblem, scratch: SearchScratch, vehicle: int, trip: Array, polite: bool) -> float:
    if not (_is_short_enough(problem, scratch, vehicle, trip) and schedule(problem, scratch, vehicle, trip, polite)):
        return inf
    return price(problem, vehicle, trip)


@compiled
def _evaluate_charging(
    problem: SearchProblem, scratch: SearchScratch, vehicle: int, trip: Array, bound: float, polite: bool
) -> float:
    limits = problem.vehicles[vehicle]
    bound_to = is_all_owed(problem, vehicle, trip)
    _note_loads(problem, trip)
    end_by = inf if bound_to else limits.deadline
    for choice in range(find_charging(problem, scratch, vehicle, trip, end_by, bound - limits.fixed_cost, polite)):
        adopt(problem, scratch, vehicle, trip, choice)
        attach_charging(problem, scratch, vehicle, trip)
        cost = _evaluate_legs(problem, scratch, vehicle, trip, polite)
        if cost < inf:
            return cost
    if not bound_to or polite:
        return inf
    scratch.charging[trip[-1].node].surcharge = problem.electrics.batteries[vehicle].stranding
    attach_charging(problem, scratch, vehicle, trip)
    return _evaluate_legs(problem, scratch, vehicle, trip, polite)


@compiled
def attach_charging(problem: SearchProblem, scratch: SearchScratch, vehicle: int, trip: Array) -> None:
    _note_loads(problem, trip)
    for visit in trip:
        charging = scratch.charging[visit.node]
        visit.delay = charging.delay
        visit.surcharge = charging.surcharge
        visit.floor = -inf
        visit.dwell = 0.0 if charging.chain == NONE else charging.dwell
        visit.pace = problem.electrics.gear_paces[problem.vehicles[vehicle].kind, charging.gear]


@inlined
def _note_loads(problem: SearchProblem, trip: Array) -> None:
    load = 0.0
    for visit in trip:
        load += problem.loads[visit.node, 0, PRELOAD]
    for visit in trip:
        visit.load = load
        load += problem.loads[visit.node, 0, CHANGE]


@compiled
def is_all_owed(problem: SearchProblem, vehicle: int, trip: Array) -> bool:
    """Whether the vehicle is under way and only does what it is bound to, which no limit of its own can forbid."""
    if not problem.vehicles[vehicle].under_way:
        return False
    for visit in trip:
        job = problem.nodes[visit.node].job
        if job != NONE and problem.jobs[job].rank > 0:
            return False
    return True


@inlined
def is_idle(problem: SearchProblem, vehicle: int, trip: Array) -> bool:
    return len(trip) == 2 and not problem.vehicles[vehicle].under_way


@inlined
def rest(problem: SearchProblem, trip: Array) -> float:
    """Times the trip of a vehicle with no work, which stays where it is and costs nothing."""
    for visit in trip:
        visit.travel = 0.0
        visit.start = visit.latest = problem.nodes[trip[0].node].opens
    return 0.0


@inlined
def _fits(problem: SearchProblem, vehicle: int, trip: Array) -> bool:
    for dimension in range(problem.capacity.shape[1]):
        preload = change = peak = 0.0
        for visit in trip:
            preload += problem.loads[visit.node, dimension, PRELOAD]
            change += problem.loads[visit.node, dimension, CHANGE]
            peak = max(peak, change)
        if preload + peak > problem.capacity[vehicle, dimension] + TOLERANCE:
            return False
    return True


@inlined
def _is_short_enough(problem: SearchProblem, scratch: SearchScratch, vehicle: int, trip: Array) -> bool:
    limits = problem.vehicles[vehicle]
    length = 0.0
    if limits.max_distance == inf:
        return True
    for at in range(1, len(trip)):
        origin = problem.nodes[trip[at - 1].node].site
        site = problem.nodes[trip[at].node].site
        length += problem.distances[limits.kind, origin, site]
        length += scratch.charging[trip[at].node].distance if len(scratch.charging) else 0.0
    return length <= limits.max_distance + TOLERANCE or is_all_owed(problem, vehicle, trip)


@inlined
def schedule(problem: SearchProblem, scratch: SearchScratch, vehicle: int, trip: Array, polite: bool) -> bool:
    """Start everything as early as the rules allow, at full speed. No other schedule is less late anywhere."""
    kind = problem.vehicles[vehicle].kind
    for _ in range(2 * len(trip) + len(problem.windows)):
        leave = -inf
        site = NONE
        for visit in trip:
            node = problem.nodes[visit.node]
            visit.travel = 0.0 if site == NONE else problem.legs[kind, site, node.site].duration + visit.delay
            ready = max(leave + visit.travel, visit.floor)
            visit.start = first_start(problem.windows, node, max(ready, visit.held_until) if polite else ready)
            if polite and node.berth != NONE and visit.start < inf:
                back = leave + problem.berths[node.berth].away if node.site == site else -inf
                visit.start = polite_start(problem, scratch, vehicle, visit, visit.start, back)
            if visit.start == inf:
                return False
            leave = visit.start + node.service
            site = node.site
        if not (problem.has_lags and postpone_anchors(problem.nodes, trip)):
            return True
    return False


@compiled
def postpone_anchors(nodes: Array, trip: Array) -> bool:
    """Where a ride or the route lasts too long, make it begin later; never, if that cannot help. True if any did."""
    postponed = False
    for at in range(len(trip) - 1, 0, -1):
        node = nodes[trip[at].node]
        if node.anchor == NONE:
            continue
        back = at - 1
        unavoidable = trip[at].travel
        while trip[back].node != node.anchor:
            unavoidable += trip[back].travel + nodes[trip[back].node].service
            back -= 1
        needed = max(trip[at].start, trip[at].floor) - node.max_lag - nodes[node.anchor].service
        if needed > trip[back].start + TOLERANCE:
            trip[back].floor = needed if unavoidable <= node.max_lag + TOLERANCE else inf
            postponed = True
    return postponed


@inlined
def price(problem: SearchProblem, vehicle: int, trip: Array) -> float:
    """The cost of a scheduled trip. Leaves in `latest`, of its first and last visit, when it really starts and ends."""
    limits = problem.vehicles[vehicle]
    if trip[-1].start > limits.deadline + TOLERANCE and not is_all_owed(problem, vehicle, trip):
        return inf
    cost = limits.fixed_cost if len(trip) > 2 else 0.0
    site = NONE
    if len(problem.paces) or problem.duration_price + problem.waiting_price + problem.balance_price > 0:
        _note_loads(problem, trip)
        return cost + price_with_slack(problem, vehicle, trip)
    for visit in trip:
        node = problem.nodes[visit.node]
        if site != NONE:
            cost += problem.legs[limits.kind, site, node.site].cost + visit.surcharge + lateness_cost(node, visit.start)
        site = node.site
        visit.latest = visit.start
    return cost
