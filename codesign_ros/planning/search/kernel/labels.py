"""Taking one label over one leg, through its stations, to the end of the next service."""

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
    charge_after,
    charging_time,
    cover,
    dominates,
    drawn,
    drive,
    free_time,
    note_most,
    plug_in,
    stay_longer,
    time_to_gain,
    wait,
)
from codesign_ros.planning.search.kernel.starts import first_start, lateness_cost, polite_start, vacancy, window_end

_FUSS = 1e-9  # the share of a label's cost by which one more stop must pay
_CROWD = 5  # with more labels at a stop, charge counts as time


@inlined
def plenty(problem: SearchProblem, battery: Row, outlook: Row, time: float) -> float:
    """A charge that lasts from a stop to the end, with time to queue."""
    idling = max(outlook.busy, outlook.last_wait - time) * (1.5 if len(problem.berths) else 1.0)
    return outlook.plenty + battery.idle * idling


@compiled
def extend(
    problem: SearchProblem,
    scratch: SearchScratch,
    vehicle: int,
    trip: Array,
    at: int,
    parent: int,
    chain: int,
    gear: int,
    bound: float,
    polite: bool,
    desperate: bool,
) -> bool:
    """Whether the label gets to the stop in this way, with a chance of ending below the bound."""
    electrics = problem.electrics
    limits = problem.vehicles[vehicle]
    outlook = scratch.outlooks[at]
    battery = electrics.batteries[vehicle]
    taper = electrics.tapers[limits.kind]
    labels = scratch.labels[at]
    visit = trip[at]
    label = labels[LABELS_PER_STOP]
    node = problem.nodes[visit.node]
    origin = problem.nodes[trip[at - 1].node].site
    least = battery.least_at_end if at == len(trip) - 1 else -inf if at <= limits.locked else battery.reserve
    arrived = False
    for lingers in range(2):
        labels[LABELS_PER_STOP] = scratch.labels[at - 1, parent]
        label.parent = parent
        label.chain = chain
        label.gear = gear
        label.journey = 0.0
        site = origin
        if chain != NONE:
            site = _pass_stations(problem, scratch, vehicle, label, origin, visit, outlook, polite, desperate)
            if site == NONE:
                break
        drive(battery, label, electrics.drains[limits.kind, site, node.site, gear], visit.load)
        if chain != NONE:
            direct = electrics.drains[limits.kind, origin, node.site, 0].duration
            label.slack = min(label.slack, outlook.spare + direct - label.journey - label.dwell)
        if label.slack < -TOLERANCE or not cover(taper, battery, label, least):
            break
        start = first_start(problem.windows, node, label.time)
        if polite and node.berth != NONE and start < inf:
            back = label.time + problem.berths[node.berth].away if node.site == site else -inf
            start = polite_start(problem, scratch, vehicle, visit, start, back)
        if start == inf or start + node.service > outlook.latest + TOLERANCE:
            break
        could_linger = wait(taper, battery, label, start, lingers == 1)
        label.cost += _FUSS * label.cost * lingers
        if _serve(problem, vehicle, label, node, outlook, least, at < len(trip) - 1) and label.cost < bound:
            charging = (outlook.energy - label.charge) * battery.slowness
            if charging <= 0 or label.time + outlook.busy + charging <= scratch.outlooks[len(trip) - 1].latest + 1e-6:
                note_most(taper, battery, label, plenty(problem, battery, outlook, label.time))
                _keep(labels, outlook, battery.slowness if outlook.labels > _CROWD else 0.0)
                arrived = True
        if not could_linger:
            break
    return arrived


@inlined
def _pass_stations(
    problem: SearchProblem,
    scratch: SearchScratch,
    vehicle: int,
    label: Row,
    site: int,
    visit: Row,
    outlook: Row,
    polite: bool,
    desperate: bool,
) -> int:
    """Returns the last station's site, or NONE if the label does not get there."""
    electrics = problem.electrics
    kind = problem.vehicles[vehicle].kind
    battery = electrics.batteries[vehicle]
    taper = electrics.tapers[kind]
    chain = electrics.chains[label.chain]
    for link in range(chain.first_link, chain.end_link):
        origin = site
        site = electrics.links[link]
        plug = electrics.plugs[kind, site]
        until = inf
        least = -inf if desperate and link == chain.first_link else battery.reserve
        drive(battery, label, electrics.drains[kind, origin, site, label.gear], visit.load)
        onward = drawn(battery, electrics.drains[kind, site, problem.nodes[visit.node].site, label.gear], visit.load)
        if not cover(taper, battery, label, least):
            return NONE
        if label.power * plug.slowness > 1 + TOLERANCE:  # the plug before is the quicker one
            seconds = time_to_gain(taper, battery, label, onward + outlook.energy - label.charge)
            stay_longer(taper, battery, label, min(seconds, free_time(label)))
        if plug.berth != NONE:
            berth = problem.berths[plug.berth]
            label.slot = berth.first_slot
            if polite:
                wanted = min(battery.capacity, onward + plenty(problem, battery, outlook, label.time))
                target = battery.capacity if plug.fills else (label.charge + wanted) / 2  # half is worth stopping for
                stay = charging_time(taper, plug, label.charge, target)
                arrival = label.time
                start, until, label.slot = vacancy(scratch, berth, berth.end_plug, vehicle, arrival, stay)
                label.charge -= battery.idle * (start - arrival)
                label.time = start
                label.journey = label.journey + start - arrival
                until = until + stay
                if not cover(taper, battery, label, least):
                    return NONE
        if link == chain.first_link:
            label.earlier_top = label.top
            label.earlier_dwell = label.dwell
        else:
            label.journey += label.dwell
        plug_in(taper, battery, label, plug)
        label.slack, label.cost = max(0.0, until - label.time), label.cost * (1 + _FUSS) + 1e-12
    return site


@inlined
def _serve(
    problem: SearchProblem, vehicle: int, label: Row, node: Row, outlook: Row, least: float, is_task: bool
) -> bool:
    electrics = problem.electrics
    kind = problem.vehicles[vehicle].kind
    battery = electrics.batteries[vehicle]
    taper = electrics.tapers[kind]
    plug = electrics.plugs[kind, node.site]
    start = label.time
    label.slack = min(label.slack, min(window_end(problem.windows, node, start), outlook.latest - node.service) - start)
    label.cost += lateness_cost(node, start)
    if start >= node.due:
        label.rate += node.price
    elif node.due - start < label.leeway:
        label.leeway = node.due - start
        label.extra_rate = node.price
    label.time += node.service
    charges = is_task and plug.while_loading and node.service > 0
    if not charges:
        label.charge -= battery.idle * node.service
    if not cover(taper, battery, label, least):
        return False
    if charges:
        label.charge = charge_after(taper, battery, label.charge, node.service / plug.slowness)
        label.slack = 0.0
    return True


@inlined
def _keep(labels: Array, outlook: Row, slowness: float) -> None:
    """Keep the new label unless another is as good. With too many, drop the dearest that is best at nothing."""
    new = labels[LABELS_PER_STOP]
    count = 0
    outlook.soonest = min(outlook.soonest, new.time) if outlook.labels else new.time
    for at in range(outlook.labels):
        if dominates(labels[at], new, slowness if new.time > outlook.soonest else 0.0):
            return
    for at in range(outlook.labels):
        if not dominates(new, labels[at], slowness if labels[at].time > outlook.soonest else 0.0):
            if count < at:
                labels[count] = labels[at]
            count += 1
    place = count
    if count == LABELS_PER_STOP:
        earliest = fullest = 0
        for at in range(count + 1):
            earliest = at if labels[at].time < labels[earliest].time else earliest
            fullest = at if labels[at].most > labels[fullest].most else fullest
        dearest = -inf
        for at in range(count + 1):
            if at != earliest and at != fullest and labels[at].cost > dearest:
                place = at
                dearest = labels[at].cost
    labels[place] = labels[LABELS_PER_STOP]
    outlook.labels = min(count + 1, LABELS_PER_STOP)
