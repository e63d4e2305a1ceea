"""What a scheduled trip costs once its spare time is spent, on leaving later and on driving slower."""

from math import inf

from codesign_ros.jit import compiled, inlined
from codesign_ros.planning.search.kernel.arrays import NONE, TOLERANCE, Array, SearchProblem
from codesign_ros.planning.search.kernel.starts import lateness_cost, window_end


@inlined
def _leg_cost(problem: SearchProblem, kind: int, origin: int, site: int, pace: int, load: float) -> float:
    leg = problem.paces[kind, origin, site, pace]
    if len(problem.sags):
        sag = problem.sags[kind, origin, site, pace]
        return leg.cost + load * (leg.per_unit + sag.first + load * (sag.second + load * sag.third))
    return leg.cost + leg.per_unit * load


@inlined
def _saving(problem: SearchProblem, kind: int, origin: int, site: int, pace: int, load: float) -> float:
    """What a leg at this pace saves over the pace before it."""
    return _leg_cost(problem, kind, origin, site, pace - 1, load) - _leg_cost(problem, kind, origin, site, pace, load)


@compiled
def price_with_slack(problem: SearchProblem, vehicle: int, trip: Array) -> float:
    """The trip's cost after slowing down one pace at a time, since each saves less. Its loads must be known."""
    limits = problem.vehicles[vehicle]
    site = problem.nodes[trip[0].node].site
    driving = 0.0
    for visit in trip:
        visit.eased = visit.start
        visit.eased_travel = visit.travel
    for visit in trip[1:]:
        origin = site
        site = problem.nodes[visit.node].site
        driving += visit.surcharge
        if len(problem.paces):
            driving += _leg_cost(problem, limits.kind, origin, site, visit.pace, visit.load)
        else:
            driving += problem.legs[limits.kind, origin, site].cost
    best = inf
    departure = 0.0
    end = 0.0
    for pace in range(max(1, problem.paces.shape[3])):
        if pace > 0:
            saved = _slow_down(problem, vehicle, trip, pace)
            if saved == 0:
                continue
            driving -= saved
        leaves = _departure(problem, vehicle, trip)
        cost = driving + _time_cost(problem, vehicle, trip, leaves)
        if cost + problem.balance_price * (trip[-1].eased - leaves) < best + problem.balance_price * (end - departure):
            best = cost
            departure = leaves
            end = trip[-1].eased
    trip[0].latest = departure
    trip[-1].latest = end
    return best


@inlined
def _departure(problem: SearchProblem, vehicle: int, trip: Array) -> float:
    """The latest that delays neither the end nor anything that is due."""
    if (
        problem.vehicles[vehicle].under_way
        or problem.duration_price + problem.waiting_price + problem.balance_price == 0
    ):
        return trip[0].eased
    _find_latest(problem.nodes, problem.windows, trip, trip[-1].eased, 0.0, 0.0)
    return trip[0].latest


@inlined
def _time_cost(problem: SearchProblem, vehicle: int, trip: Array, departure: float) -> float:
    duration = waiting = trip[-1].eased - departure
    cost = 0.0
    for visit in trip:
        node = problem.nodes[visit.node]
        cost += lateness_cost(node, visit.eased)
        waiting -= visit.eased_travel - visit.dwell + node.service
    waiting -= problem.vehicles[vehicle].buffer * (len(trip) - 2)
    return cost + problem.duration_price * duration + problem.waiting_price * max(0.0, waiting)


@compiled
def _find_latest(nodes: Array, windows: Array, trip: Array, end: float, worth: float, buffer: float) -> None:
    """How late each visit may start, if a second's delay is `worth` so much: dearer due times hold."""
    latest = end
    for at in range(len(trip) - 1, -1, -1):
        visit = trip[at]
        node = nodes[visit.node]
        latest = min(latest, window_end(windows, node, visit.eased), visit.yield_by)
        if node.price > worth:
            latest = min(latest, node.due)
        if node.anchor != NONE:
            back = at - 1
            while trip[back].node != node.anchor:
                back -= 1
            latest = min(latest, trip[back].eased + nodes[node.anchor].service + node.max_lag)
        visit.latest = latest = max(latest, visit.eased)
        if at > 0:
            latest -= visit.eased_travel + nodes[trip[at - 1].node].service + (buffer if at > 1 else 0.0)


@inlined
def _slow_down(problem: SearchProblem, vehicle: int, trip: Array, pace: int) -> float:
    """Stretch each leg towards this pace as far as the slack goes, and return the saving."""
    limits = problem.vehicles[vehicle]
    nodes = problem.nodes
    paces = problem.paces[limits.kind]
    gain = stretch = 0.0
    for at in range(1, len(trip)):
        origin = nodes[trip[at - 1].node].site
        site = nodes[trip[at].node].site
        curve = paces[origin, site]
        gain += _saving(problem, limits.kind, origin, site, pace, trip[at].load)
        stretch += curve[pace].duration - curve[pace - 1].duration
    if gain <= 0 or stretch <= 0:
        return 0.0
    worth = gain / stretch
    end = trip[-1].eased if problem.duration_price + problem.balance_price > worth else limits.deadline
    _find_latest(nodes, problem.windows, trip, end, worth, limits.buffer)
    saved = 0.0
    leave = trip[0].eased
    for at in range(1, len(trip)):
        visit = trip[at]
        node = nodes[trip[at].node]
        origin = nodes[trip[at - 1].node].site
        curve = paces[origin, node.site]
        span = curve[pace].duration - curve[pace - 1].duration
        extra = min(span, visit.latest - leave - visit.eased_travel)
        gain = _saving(problem, limits.kind, origin, node.site, pace, visit.load)
        if extra > TOLERANCE and gain > 0 and pace > visit.pace:
            visit.eased_travel += extra
            saved += gain * extra / span
        visit.eased = max(visit.eased, min(leave + visit.eased_travel, visit.latest))
        leave = visit.eased + node.service + limits.buffer
    return saved
