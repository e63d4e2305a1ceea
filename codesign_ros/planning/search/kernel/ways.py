"""The ways through stations between two sites that no other beats: the multigraph of Booth (2021), made as needed."""

from codesign_ros.jit import compiled, inlined
from codesign_ros.planning.search.kernel.arrays import NONE, WAYS_PER_LEG, Array, Electrics, Row, SearchScratch

_ALTERNATIVES = 3  # a station is kept unless so many that may have a queue are better


@inlined
def first_way(electrics: Electrics, scratch: SearchScratch, battery: Row, kind: int, origin: int, goal: int) -> int:
    if scratch.first_way[kind, origin, goal] == 0:
        _find_ways(electrics, scratch, battery, kind, origin, goal)
    return scratch.first_way[kind, origin, goal]


@compiled
def _find_ways(electrics: Electrics, scratch: SearchScratch, battery: Row, kind: int, origin: int, goal: int) -> None:
    scan = scratch.scan[0]
    ways = scratch.ways
    if scan.ways_used + WAYS_PER_LEG + 2 > len(ways):
        known = scratch.first_way
        scan.ways_used = 0
        for each in range(known.shape[0]):
            for row in range(known.shape[1]):
                for column in range(known.shape[2]):
                    known[each, row, column] = 0
    first = end = scan.ways_used + 1
    new = ways[0]
    for chain in range(battery.first_chain, battery.end_chain):
        _measure(electrics, new, battery.gears - 1, kind, origin, goal, chain)
        if not new.cost < 1e300 or _is_beaten(electrics, kind, ways, first, end, new):
            continue
        kept = first
        for at in range(first, end):
            if not (_is_chain(electrics, ways[at]) and _beats(electrics, kind, new, ways[at])):
                ways[kept] = ways[at]
                kept += 1
        at = end = kept
        while at > first and ways[at - 1].cost > new.cost:
            ways[at] = ways[at - 1]
            at -= 1
        ways[at] = ways[0]
        end = _thin_out(electrics, kind, ways, first, end + 1)
    ways[end].chain = NONE
    scan.ways_used = end
    scratch.first_way[kind, origin, goal] = first


@inlined
def _measure(electrics: Electrics, way: Row, gear: int, kind: int, origin: int, goal: int, index: int) -> None:
    chain = electrics.chains[index]
    drains = electrics.drains
    first, last = electrics.links[chain.first_link], electrics.links[chain.end_link - 1]
    there = drains[kind, origin, first, 0]
    onward = drains[kind, last, goal, 0]
    plug = electrics.plugs[kind, first]
    way.chain = index
    way.cost = there.least + chain.cost + onward.least
    way.duration = there.duration + chain.duration + onward.duration
    way.there = drains[kind, origin, first, gear].energy
    way.onward = drains[kind, last, goal, gear].energy
    way.time = way.duration + plug.fixed + way.there * plug.slowness + chain.charging


@inlined
def _is_chain(electrics: Electrics, way: Row) -> bool:
    return electrics.chains[way.chain].end_link - electrics.chains[way.chain].first_link > 1


@compiled
def _beats(electrics: Electrics, kind: int, way: Row, other: Row) -> bool:
    if way.cost > other.cost or way.there > other.there or way.onward > other.onward or way.time > other.time:
        return False
    one = electrics.chains[way.chain]
    two = electrics.chains[other.chain]
    links = electrics.links
    plugs = electrics.plugs
    return (
        _is_chain(electrics, way) <= _is_chain(electrics, other)  # labels pass over a chain that they can cut short
        and one.risky <= two.risky
        and plugs[kind, links[one.first_link]].slowness <= plugs[kind, links[two.first_link]].slowness
        and plugs[kind, links[one.end_link - 1]].slowness <= plugs[kind, links[two.end_link - 1]].slowness
    )


@compiled
def _is_beaten(electrics: Electrics, kind: int, ways: Array, first: int, end: int, way: Row) -> bool:
    needed = 1 if _is_chain(electrics, way) else _ALTERNATIVES
    for at in range(first, end):
        if ways[at].chain != way.chain and _beats(electrics, kind, ways[at], way):
            station = electrics.links[electrics.chains[ways[at].chain].first_link]
            needed -= _ALTERNATIVES if electrics.plugs[kind, station].berth == NONE else 1
            if needed <= 0:
                return True
    return False


@inlined
def _thin_out(electrics: Electrics, kind: int, ways: Array, first: int, end: int) -> int:
    """Drop the stations that are now beaten and, if there are still too many ways, one of the middling."""
    for at in range(end - 1, first - 1, -1):
        crowded = end - first > WAYS_PER_LEG and at == first + WAYS_PER_LEG // 2
        if crowded or (not _is_chain(electrics, ways[at]) and _is_beaten(electrics, kind, ways, first, end, ways[at])):
            end -= 1
            for later in range(at, end):
                ways[later] = ways[later + 1]
    return end
