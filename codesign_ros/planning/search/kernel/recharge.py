"""Where a trip charges and how gently it drives: the labels that no other beats in cost, time and charge."""

from math import inf

from codesign_ros.jit import compiled, inlined
from codesign_ros.planning.search.kernel.arrays import (
    LABELS_PER_STOP,
    NONE,
    TOLERANCE,
    Array,
    Row,
    SearchProblem,
    SearchScratch,
)
from codesign_ros.planning.search.kernel.battery import (
    drawn,
)
from codesign_ros.planning.search.kernel.labels import extend, plenty
from codesign_ros.planning.search.kernel.ways import first_way


@compiled
def find_charging(
    problem: SearchProblem, scratch: SearchScratch, vehicle: int, trip: Array, end_by: float, bound: float, polite: bool
) -> int:
    """How many labels reach the end for less than `bound`; they are left best first. The trip's loads must be known."""
    battery = problem.electrics.batteries[vehicle]
    outlooks = scratch.outlooks
    _look_ahead(problem, scratch, vehicle, trip, end_by)
    label = scratch.labels[0, 0]
    label.time, label.charge, label.most = problem.nodes[trip[0].node].opens, battery.charge, battery.charge
    label.cost = label.top = label.dwell = label.slack = label.power = label.rate = label.extra_rate = 0.0
    label.leeway = inf
    outlooks[0].labels = 1
    for at in range(1, len(trip)):
        outlooks[at].labels = 0
        outlooks[at].first_way = NONE
        for parent in range(outlooks[at - 1].labels):
            _branch(problem, scratch, vehicle, trip, at, parent, bound - outlooks[at].cost, polite)
        if outlooks[at].labels == 0:
            return 0
    ends = scratch.labels[len(trip) - 1]
    price = problem.duration_price
    for count in range(1, outlooks[len(trip) - 1].labels):
        at = count
        new = ends[LABELS_PER_STOP]
        ends[LABELS_PER_STOP] = ends[count]
        while at > 0 and (ends[at - 1].cost + price * ends[at - 1].time, ends[at - 1].time) > (
            new.cost + price * new.time,
            new.time,
        ):
            ends[at] = ends[at - 1]
            at -= 1
        ends[at] = ends[LABELS_PER_STOP]
    return outlooks[len(trip) - 1].labels


@inlined
def _look_ahead(problem: SearchProblem, scratch: SearchScratch, vehicle: int, trip: Array, end_by: float) -> None:
    battery = problem.electrics.batteries[vehicle]
    kind = problem.vehicles[vehicle].kind
    nodes = problem.nodes
    drains = problem.electrics.drains[kind]
    outlooks = scratch.outlooks
    cost = busy = 0.0
    energy = ample = battery.least_at_end
    latest = end_by
    last_wait = -inf
    for at in range(len(trip) - 1, -1, -1):
        node = nodes[trip[at].node]
        outlook = outlooks[at]
        outlook.cost = cost
        outlook.energy = energy
        outlook.plenty = ample
        outlook.busy = busy
        outlook.latest = min(latest, node.closes + node.service)
        outlook.last_wait = last_wait
        outlook.spare = inf
        if at > 0:
            legs = drains[nodes[trip[at - 1].node].site, node.site]
            opens = problem.windows[node.end_window - 1, 0] if node.end_window > node.first_window else node.opens
            last_wait = max(last_wait, opens + node.service + busy)
            cost = cost + legs[0].least
            busy = busy + node.service + legs[0].duration
            energy += drawn(battery, legs[battery.gears - 1], trip[at].load)
            ample += drawn(battery, legs[0], trip[at].load)
            latest = outlook.latest - node.service - legs[0].duration
    for at in range(len(trip) if problem.has_lags else 0):
        node = nodes[trip[at].node]
        back = at
        if node.anchor != NONE:
            while trip[back].node != node.anchor:
                back -= 1
            spare = node.max_lag + node.service - (outlooks[back].busy - outlooks[at].busy)
            for between in range(back + 1, at + 1):
                outlooks[between].spare = min(outlooks[between].spare, spare)


@inlined
def _branch(
    problem: SearchProblem,
    scratch: SearchScratch,
    vehicle: int,
    trip: Array,
    at: int,
    parent: int,
    bound: float,
    polite: bool,
) -> None:
    """Take a label on to the next stop in each gear, directly and by each way that could help."""
    electrics = problem.electrics
    limits = problem.vehicles[vehicle]
    battery = electrics.batteries[vehicle]
    label = scratch.labels[at - 1, parent]
    behind = scratch.outlooks[at - 1]
    has_plenty = label.charge >= plenty(problem, battery, behind, label.time)
    for gear in range(1 if has_plenty else battery.gears):
        extend(problem, scratch, vehicle, trip, at, parent, NONE, gear, bound, polite, False)
    if has_plenty or at <= limits.locked:
        return
    origin = problem.nodes[trip[at - 1].node].site
    node = problem.nodes[trip[at].node]
    if scratch.outlooks[at].first_way == NONE:
        index = scratch.outlooks[at].first_way = first_way(electrics, scratch, battery, limits.kind, origin, node.site)
        while scratch.ways[index].chain != NONE:
            scratch.ways[index].taker_cost = inf
            index = index + 1
    index = scratch.outlooks[at].first_way
    usable = label.most - battery.reserve + 1e-9 * battery.capacity
    nearest = -inf
    if limits.under_way and at == limits.locked + 1:  # however low it is, it may go to the nearest station
        nearest = inf
        other = index
        while scratch.ways[other].chain != NONE:
            nearest = min(nearest, scratch.ways[other].there)
            other = other + 1
    in_time = scratch.outlooks[at].latest - node.service - label.time + TOLERANCE
    while scratch.ways[index].chain != NONE and label.cost + scratch.ways[index].cost < bound:
        way = scratch.ways[index]
        index = index + 1
        if way.duration > in_time or (battery.factor * way.there > usable and way.there > nearest):
            continue
        chain = electrics.chains[way.chain]
        if chain.end_link - chain.first_link > 1:
            short_cut = electrics.drains[limits.kind, origin, electrics.links[chain.end_link - 1], 0]
            if drawn(battery, short_cut, trip[at].load) + battery.idle * short_cut.duration <= usable:
                continue
        plug = electrics.plugs[limits.kind, electrics.links[chain.first_link]]
        full = label.time - label.charge * plug.slowness
        time = -inf if plug.fills else label.time
        if label.cost >= way.taker_cost and full >= way.taker_full - TOLERANCE and time >= way.taker_time:
            continue
        for gear in range(battery.gears):
            desperate = way.there <= nearest
            taken = extend(problem, scratch, vehicle, trip, at, parent, way.chain, gear, bound, polite, desperate)
            if taken and gear == 0 and label.rate * label.power == 0 and label.cost < way.taker_cost:
                way.taker_cost = label.cost
                way.taker_time = time
                way.taker_full = full


@compiled
def adopt(problem: SearchProblem, scratch: SearchScratch, vehicle: int, trip: Array, choice: int) -> None:
    """Follow one of the labels at the end back to the start, and note what it does on each leg."""
    electrics = problem.electrics
    kind = problem.vehicles[vehicle].kind
    top = scratch.labels[len(trip) - 1, choice].top
    dwell = scratch.labels[len(trip) - 1, choice].dwell
    for at in range(len(trip) - 1, 0, -1):
        label = scratch.labels[at, choice]
        charging = scratch.charging[trip[at].node]
        origin = problem.nodes[trip[at - 1].node].site
        goal = problem.nodes[trip[at].node].site
        charging.chain = label.chain
        charging.gear = label.gear
        charging.surcharge = 0.0
        charging.distance = 0.0
        charging.delay = label.journey - electrics.drains[kind, origin, goal, 0].duration
        charging.soonest = scratch.outlooks[at].soonest
        if label.chain != NONE:
            charging.plugged = label.plugged
            charging.slot = label.slot
            charging.dwell = dwell
            charging.target = top
            charging.delay += dwell
            top = label.earlier_top
            dwell = label.earlier_dwell
            _measure_detour(problem, kind, charging, origin, goal, trip[at].load)
        choice = label.parent


@inlined
def _measure_detour(problem: SearchProblem, kind: int, charging: Row, origin: int, goal: int, load: float) -> None:
    electrics = problem.electrics
    limited = len(problem.distances) > 0
    chain = electrics.chains[charging.chain]
    site = origin
    leg = electrics.drains[kind, origin, goal, charging.gear]
    charging.surcharge = -leg.cost - load * leg.cost_per_unit
    charging.distance = -problem.distances[kind, origin, goal] if limited else 0.0
    for link in range(chain.first_link, chain.end_link + 1):
        before = site
        site = goal if link == chain.end_link else electrics.links[link]
        leg = electrics.drains[kind, before, site, charging.gear]
        charging.surcharge += leg.cost + load * leg.cost_per_unit
        charging.distance += problem.distances[kind, before, site] if limited else 0.0
