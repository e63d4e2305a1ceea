"""Compiled: the cost of a route, every way to insert a call, and the front over the expected calls.

It is one file because numba renews its cache only when the file of an entry point changes.
"""

import math

from codesign_ros.jit import compiled, entry_point, inlined
from codesign_ros.planning.dispatch.arrays import (
    INSERT,
    LONG_ROUTE,
    LONGEST_SPAN,
    LOOK_AHEAD,
    NONE,
    PLAY,
    WALK,
    Array,
    DispatchArrays,
    DispatchScratch,
)

_TINY = 1e-6  # a difference of costs, seconds or metres that is only rounding
_MINUTE = 60.0  # s


@compiled
def _drive(
    zones: Array, x: float, y: float, east: float, north: float, free: float, time: float, until: float
) -> tuple[float, float]:
    """Drives a straight line that takes `free` seconds when nothing slows it. Returns the time, and the share done.

    The speed depends only on place and time, so a vehicle that leaves later never overtakes.
    """
    if not 0 < free < math.inf:
        return time + free, 1.0
    squared = max(east * east + north * north, _TINY)
    for zone in zones:
        zone["enter"] = 0.0
        zone["leave"] = 2.0
        if zone["radius"] < math.inf:
            across = zone["x"] - x
            along = zone["y"] - y
            middle = (across * east + along * north) / squared
            half = middle * middle - (across * across + along * along - zone["radius"] ** 2) / squared
            half = math.sqrt(half) if half > 0 else 0.0
            zone["enter"] = middle - half
            zone["leave"] = middle + half
    share = 0.0
    while share < 1 and time < until:
        slowness = 1.0
        edge = 1.0
        change = until
        for zone in zones:
            if time >= zone["until"] or share >= zone["leave"] or zone["enter"] == zone["leave"]:
                continue
            if time < zone["begins"]:
                change = min(change, zone["begins"])
            elif share < zone["enter"]:
                edge = min(edge, zone["enter"])
            else:
                slowness = slowness + zone["delay"]
                edge = min(edge, zone["leave"])
                change = min(change, zone["until"])
        reached = time + (edge - share) * free * slowness
        if reached <= change:
            time = reached
            share = edge
        else:
            time, share = change, share + (change - time) / (free * slowness)
    return time, share


@entry_point
def drive(zones: Array, legs: Array) -> None:
    for leg in legs:
        leg["time"], leg["share"] = _drive(
            zones, leg["x"], leg["y"], leg["east"], leg["north"], leg["free"], leg["time"], leg["until"]
        )


@inlined
def _leg(world: DispatchArrays, vehicle: int, place: int, x: float, y: float, stop: int) -> tuple[float, float]:
    """Distance and free duration. Tables know no place in the middle of a leg, so a straight line stands in."""
    own = world.vehicles[vehicle]
    goal = world.stops[stop]
    if place == NONE or own["kind"] == NONE:
        distance = math.sqrt((goal["x"] - x) ** 2 + (goal["y"] - y) ** 2) * own["detour"]
        return distance, distance * own["slowness"] + own["overhead"] * (distance > 0)
    return world.distance[own["kind"], place, goal["place"]], world.duration[own["kind"], place, goal["place"]]


@inlined
def _overload(world: DispatchArrays, vehicle: int, route: Array) -> float:
    worst = 0.0
    for dimension in range(world.room.shape[1]):
        load = most = preload = 0.0
        for position in range(1, route[0] + 1):
            load += world.change[route[position], dimension]
            most = max(most, load)
            preload = preload + world.preload[route[position], dimension]
        worst = max(worst, most + preload - world.room[vehicle, dimension])
    return worst


@compiled
def _walk(world: DispatchArrays, vehicle: int, route: Array, allowed: float) -> tuple[float, float, float]:
    """User cost, operator cost, and by how much limits are broken. It gives up when that is above `allowed`.

    A route is its number of stops and then the stops. Each stop is left with its `start`.
    """
    own = world.vehicles[vehicle]
    stops = world.stops
    broken = _overload(world, vehicle, route)
    place = own["place"]
    x = own["x"]
    y = own["y"]
    time = own["time"]
    user = busy = distance = 0.0
    for position in range(1, route[0] + 1 + (own["home"] != NONE)):
        if broken > allowed:
            return 0.0, 0.0, math.inf
        index = route[position] if position <= route[0] else own["home"]
        stop = stops[index]
        while time < stop["known"]:  # until an expected call comes, the vehicle goes on as if it never would
            until = stop["known"]
            ahead = position + 1
            while ahead <= route[0] and stops[route[ahead]]["known"] > time:
                until = min(until, stops[route[ahead]]["known"])
                ahead = ahead + 1
            if ahead <= route[0]:
                goal = stops[route[ahead]]
                length, free = _leg(world, vehicle, place, x, y, route[ahead])
                east, north = goal["x"] - x, goal["y"] - y
                reached, share = _drive(world.zones, x, y, east, north, free, time, until)
                if free == math.inf or max(reached, goal["opens"]) < until:
                    return 0.0, 0.0, math.inf
                place = NONE
                x = x + share * east
                y = y + share * north
                busy = busy + reached - time
                distance = distance + share * length
            time = until
        length, free = _leg(world, vehicle, place, x, y, index)
        if free == math.inf:
            return 0.0, 0.0, math.inf
        arrive = time + free
        if len(world.zones):
            arrive = _drive(world.zones, x, y, stop["x"] - x, stop["y"] - y, free, time, math.inf)[0]
        start = max(arrive, stop["opens"])
        for gap in range(stop["first_gap"], stop["end_gap"]):
            if world.gaps[gap, 0] < start < world.gaps[gap, 1]:
                start = world.gaps[gap, 1]
        broken += max(0.0, start - stop["closes"])
        if stop["pickup"] != NONE:
            broken += max(0.0, start - stops[stop["pickup"]]["start"] - stop["max_lag"])
        user += stop["price"] * max(0.0, start - stop["ideal"]) * (1 + max(0.0, start - stop["annoyed"]) / _MINUTE)
        busy = busy + arrive - time + stop["service"]
        distance = distance + length
        stop["start"], place, x, y = start, stop["place"], stop["x"], stop["y"]
        time = start + stop["service"] + own["buffer"]
    broken += max(0.0, time - own["buffer"] - own["deadline"]) + max(0.0, distance - own["range"])
    return user, own["per_second"] * busy + own["per_metre"] * distance, broken


@inlined
def _insert(route: Array, call: Array, first: int, second: int, into: Array) -> None:
    """The call's stops go after `first` and `second` stops of the route. `into` may be the route itself."""
    size = route[0]
    count = 1 + (call["first"] != call["last"])
    for position in range(size, 0, -1):
        into[position + (position > first) + (count - 1) * (position > second)] = route[position]
    into[0], into[first + 1] = size + count, call["first"]
    if count == 2:
        into[second + 2] = call["last"]


@compiled
def _insertions(
    world: DispatchArrays, vehicle: int, route: Array, call: int, trial: Array, found: Array, count: int
) -> int:
    """Adds to `found` each insertion that keeps the order and breaks no limit further, with what it adds to costs."""
    own = world.calls[call]
    if not world.allowed[call, vehicle] or route[0] + 2 >= len(route):
        return count
    user, operator, broken = _walk(world, vehicle, route, math.inf)
    span = 0 if own["first"] == own["last"] else LONGEST_SPAN if route[0] > LONG_ROUTE else route[0]
    for first in range(route[0] + 1 if broken < math.inf else 0):
        for second in range(first, min(first + span, route[0]) + 1):
            _insert(route, own, first, second, trial)
            if _overload(world, vehicle, trial) > broken + _TINY:
                break  # a later delivery frees no room
            more_user, more_operator, more_broken = _walk(world, vehicle, trial, broken + _TINY)
            if more_broken <= broken + _TINY:
                row = found[count]
                row["vehicle"] = vehicle
                row["first"] = first
                row["second"] = second
                row["user"] = more_user - user
                row["operator"] = more_operator - operator
                count += 1
    return count


@inlined
def _is_dominated(front: Array, size: int, user: float, operator: float) -> bool:
    for index in range(size):
        if front[index, 0] > user + _TINY:
            break
        if front[index, 1] <= operator + _TINY:
            return True
    return False


@compiled
def _add(front: Array, size: int, user: float, operator: float, label: float) -> int:
    """Adds a point to a front that is in order of user cost. A full front loses the point that adds least to it."""
    if _is_dominated(front, size, user, operator):
        return size
    kept = 0
    for index in range(size):
        if front[index, 0] < user - _TINY or front[index, 1] < operator - _TINY:
            _move(front, index, kept)
            kept += 1
    at = kept
    while at and front[at - 1, 0] > user:
        _move(front, at - 1, at)
        at -= 1
    front[at, 0] = user
    front[at, 1] = operator
    front[at, 2] = label
    if kept + 1 < len(front):
        return kept + 1
    least = math.inf
    at = 1
    for index in range(1, kept):
        area = (front[index + 1, 0] - front[index, 0]) * (front[index - 1, 1] - front[index, 1])
        if area < least:
            least = area
            at = index
    for index in range(at, kept):
        _move(front, index + 1, index)
    return kept


@inlined
def _move(front: Array, source: int, target: int) -> None:
    for column in range(3):
        front[target, column] = front[source, column]


@inlined
def _look_ahead(world: DispatchArrays, scratch: DispatchScratch, count: int) -> int:
    """The front of the first `count` insertions that were found, each followed by one call of each scenario."""
    found = scratch.found
    fronts = scratch.fronts
    size = 0
    end = count
    route = scratch.routes[0]
    trial = scratch.routes[1]
    scenarios = len(world.calls) - 1
    for call in range(1, scenarios + 1):
        for vehicle in range(len(world.vehicles)):
            end = _insertions(world, vehicle, world.routes[vehicle], call, trial, found, end)
        scratch.ends[call] = end
    scratch.ends[0] = count
    for index in range(count):
        now = found[index]
        vehicle = found[index]["vehicle"]
        if _is_dominated(fronts[0], size, now["user"], now["operator"]):
            continue  # the expected calls can only add to its costs
        _insert(world.routes[vehicle], world.calls[0], now["first"], now["second"], route)
        sums = fronts[1]
        more = fronts[2]
        ways = fronts[3]
        summed = _add(sums, 0, now["user"], now["operator"], index)
        for call in range(1, scenarios + 1):
            number = 0
            chance = world.calls[call]["chance"]
            for other in range(scratch.ends[call - 1], scratch.ends[call]):
                if found[other]["vehicle"] != vehicle:
                    number = _add(ways, number, found[other]["user"], found[other]["operator"], 0.0)
            for other in range(end, _insertions(world, vehicle, route, call, trial, found, end)):
                number = _add(ways, number, found[other]["user"], found[other]["operator"], 0.0)
            if number:
                grown = 0
                for point in range(summed):
                    for way in range(number):
                        user = sums[point, 0] + chance * ways[way, 0]
                        operator = sums[point, 1] + chance * ways[way, 1]
                        if not _is_dominated(fronts[0], size, user, operator):
                            grown = _add(more, grown, user, operator, index)
                sums, more, summed = more, sums, grown
            if not summed:
                break
        for point in range(summed):
            size = _add(fronts[0], size, sums[point, 0], sums[point, 1], index)
    return size


@compiled
def _copy(source: Array, target: Array) -> None:
    for vehicle in range(len(source)):
        for position in range(source[vehicle, 0] + 1):
            target[vehicle, position] = source[vehicle, position]


@compiled
def _cheapest(world: DispatchArrays, scratch: DispatchScratch, routes: Array, call: int, weight: float) -> int:
    """The index in `found` of the call's best insertion into any of the routes."""
    count = 0
    best = NONE
    least = math.inf
    for vehicle in range(len(routes)):
        count = _insertions(world, vehicle, routes[vehicle], call, scratch.routes[1], scratch.found, count)
    for index in range(count):
        cost = weight * scratch.found[index]["user"] + (1 - weight) * scratch.found[index]["operator"]
        if cost < least:
            best = index
            least = cost
    return best


@inlined
def _play(world: DispatchArrays, scratch: DispatchScratch, individual: Array, weight: float) -> None:
    """Makes the individual's insertions in turn, and notes their costs. An impossible one becomes the cheapest."""
    routes = scratch.routes[2:]
    trial = scratch.routes[1]
    for call in range(len(world.calls)):
        gene = individual[call]
        own = world.calls[call]
        new = individual[0]
        if own["step"] <= 1:  # each scenario begins after the first call
            _copy(world.routes, routes)
            if call:
                _insert(routes[new["vehicle"]], world.calls[0], new["first"], new["second"], routes[new["vehicle"]])
        vehicle = gene["vehicle"]
        works = False
        if vehicle != NONE and world.allowed[call, vehicle]:
            gene["second"] = min(gene["second"], routes[vehicle, 0])
            gene["first"] = min(gene["first"], gene["second"])
            user, operator, broken = _walk(world, vehicle, routes[vehicle], math.inf)
            _insert(routes[vehicle], own, gene["first"], gene["second"], trial)
            more_user, more_operator, more_broken = _walk(world, vehicle, trial, broken + _TINY)
            gene["user"] = more_user - user
            gene["operator"] = more_operator - operator
            works = more_broken <= broken + _TINY < math.inf
        if not works:
            best = _cheapest(world, scratch, routes, call, weight)
            if best == NONE:
                gene["vehicle"] = NONE
                gene["user"] = 0.0
                gene["operator"] = 0.0
                continue
            individual[call] = scratch.found[best]
        _insert(routes[gene["vehicle"]], own, gene["first"], gene["second"], routes[gene["vehicle"]])


@inlined
def _reinsert(world: DispatchArrays, scratch: DispatchScratch, group: Array, weight: float) -> None:
    """Takes these calls out of the routes and puts each where it is cheapest, if all that saves anything."""
    routes = scratch.routes[2:]
    saved = 0.0
    _copy(world.routes, routes)
    for vehicle in range(len(routes)):
        route = routes[vehicle]
        size = 0
        for position in range(1, route[0] + 1):
            stays = True
            for call in group:
                stays &= call == NONE or route[position] not in (world.calls[call]["first"], world.calls[call]["last"])
            route[size + 1] = route[position]
            size = size + stays
        if size < route[0]:
            route[0] = size
            user, operator, broken = _walk(world, vehicle, world.routes[vehicle], math.inf)
            less_user, less_operator, less_broken = _walk(world, vehicle, route, math.inf)
            saved += weight * (user - less_user) + (1 - weight) * (operator - less_operator)
            if less_broken > broken + _TINY:
                return
    for call in group:
        if call != NONE:
            best = _cheapest(world, scratch, routes, call, weight)
            if best == NONE:
                return
            row = scratch.found[best]
            saved -= weight * row["user"] + (1 - weight) * row["operator"]
            if saved < _TINY:
                return
            _insert(routes[row["vehicle"]], world.calls[call], row["first"], row["second"], routes[row["vehicle"]])
    _copy(routes, world.routes)


@entry_point
def work(world: DispatchArrays, scratch: DispatchScratch, command: int, count: int) -> int:
    """See the commands in `arrays`. One entry point compiles what they share only once."""
    if command == WALK:
        for vehicle in range(len(world.vehicles)):
            own = world.vehicles[vehicle]
            own["user"], own["operator"], own["broken"] = _walk(world, vehicle, world.routes[vehicle], math.inf)
    elif command == INSERT:
        for vehicle in range(len(world.vehicles)):
            count = _insertions(world, vehicle, world.routes[vehicle], 0, scratch.routes[1], scratch.found, count)
    elif command == LOOK_AHEAD:
        count = _look_ahead(world, scratch, count)
    elif command == PLAY:
        for index in range(len(scratch.population)):
            _play(world, scratch, scratch.population[index], scratch.weights[index])
    else:
        for index in range(len(scratch.groups)):
            _reinsert(world, scratch, scratch.groups[index], scratch.weights[0])
    return count
