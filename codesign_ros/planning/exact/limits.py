"""What routes must keep to: capacities, the longest route, and the slots of each berth."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import combinations

from codesign_ros.planning.exact.graph import Quantisation, TaskGraph
from codesign_ros.planning.exact.routes import Arc, Expression, Routes, Variable


class Loads:
    """One dimension of the load on board, which is what was collected so far and what is still to be dropped."""

    def __init__(self, routes: Routes, dimension: int) -> None:
        graph = routes.graph
        model = routes.model
        tasks = routes.graph.tasks
        capacities = [graph.scenario.capacity(crew.kind)[dimension] for crew in graph.crews]
        dropped = [task.preload[dimension] for task in tasks]
        gained = [task.change[dimension] + task.preload[dimension] for task in tasks]
        everything = sum(dropped) + sum(max(amount, 0.0) for amount in gained)
        self.grid = grid = Quantisation.fitting([*capacities, *dropped, *gained], everything, graph.optimistic)
        self._drop = [grid.need(amount) for amount in dropped]
        self._gain = [grid.need(amount) if amount > 0 else -grid.need(-amount) for amount in gained]
        total = sum(self._drop) + sum(max(amount, 0) for amount in self._gain)
        room = [min(grid.limit(capacity), total) for capacity in capacities]
        self.most = max(room)

        def totals(each: list[int], *, backward: bool) -> list[Expression]:
            if not any(each):
                return [0] * len(tasks)
            return routes.running_total(
                lambda arc: 0 if arc.head is None else each[arc.head], self.most, backward=backward
            )

        self._carried = totals(self._gain, backward=False)
        self._to_drop = totals(self._drop, backward=True)
        for node, served in enumerate(routes.served):
            capacity = sum(limit * member for limit, member in zip(room, routes.member[node], strict=True))
            leaving = self._carried[node] + self._to_drop[node]
            arriving = leaving - self._gain[node] + self._drop[node]
            for load in (leaving, arriving):
                model.add(load <= capacity).only_enforce_if(served)

    def on(self, arc: Arc) -> Expression:
        if arc.tail is not None:
            return self._carried[arc.tail] + self._to_drop[arc.tail]
        assert arc.head is not None
        return self._to_drop[arc.head] + self._drop[arc.head]

    def least_on(self, arc: Arc, graph: TaskGraph) -> int:
        """The least load on the arc: what its two ends alone put on board."""
        loaded = 0 if arc.tail is None else max(self._gain[arc.tail], 0)
        if arc.head is None or (arc.tail is not None and graph.pairs.get(arc.tail) == arc.head):
            return loaded
        return loaded + self._drop[arc.head] + max(-self._gain[arc.head], 0)


def route_durations(routes: Routes) -> Iterator[tuple[Arc, Expression]]:
    """Each arc to a vehicle's end, and how long the route has taken if it ends so."""
    graph = routes.graph
    start = routes.start
    elapsed = routes.running_total(
        lambda arc: arc.duration if arc.tail is None or arc.head is None else start[arc.head] - start[arc.tail],
        graph.horizon,
    )
    for arc in routes.arcs:
        if arc.head is None and arc.tail is not None:
            yield arc, elapsed[arc.tail] + graph.service[arc.tail] + routes.buffer[arc.tail] + arc.duration


def limit_durations(routes: Routes, durations: list[tuple[Arc, Expression]]) -> None:
    graph = routes.graph
    for arc, duration in durations:
        if arc.crew is not None and (longest := graph.crews[arc.crew].kind.max_duration) is not None:
            routes.model.add(duration <= graph.time.limit(longest)).only_enforce_if(arc.taken)


def limit_distances(routes: Routes) -> None:
    graph = routes.graph
    limits = [crew.kind.max_distance for crew in routes.graph.crews]
    if all(limit is None for limit in limits):
        return
    lengths = [way.distance for arc in routes.arcs for way, _ in arc.ways]
    most = (max(lengths, default=0.0) + 1) * (len(graph.tasks) + 1)
    grid = Quantisation.fitting([*lengths, *filter(None, limits)], most, graph.optimistic)

    def length(arc: Arc) -> Expression:
        return arc.total(lambda way: grid.need(way.distance))

    covered = routes.running_total(length, grid.limit(most))
    for arc in routes.arcs:
        if arc.head is None and arc.tail is not None and arc.crew is not None and limits[arc.crew] is not None:
            limit = grid.limit(limits[arc.crew] or 0.0)
            routes.model.add(covered[arc.tail] + length(arc) <= limit).only_enforce_if(arc.taken)


def limit_workload(routes: Routes) -> None:
    """Requires all the work to fit into the shifts in use. That is implied, but bounds the fleet early."""
    graph = routes.graph
    if any(crew.shift[1] == math.inf for crew in graph.crews):
        return
    spare = -sum(service * served for service, served in zip(graph.service, routes.served, strict=True))
    # Charging takes at least the stays that the ways force, and at least the time to put back what they use.
    stays = refills = 0
    quickest = {name: own.quickest_rate / graph.time.scale for name, own in graph.stations.items()}
    for arc in routes.arcs:
        if arc.tail is None and arc.crew is not None:
            crew = graph.crews[arc.crew]
            spare += (graph.time.limit(crew.shift[1]) - graph.time.need(crew.shift[0])) * arc.taken
            if own := graph.stations.get(crew.type):
                refills -= math.ceil((own.battery.capacity - own.reserve) / quickest[crew.type]) * arc.taken
        for way, chosen in arc.ways:
            spare -= way.duration * chosen
            stays += way.least_stay * chosen
            if way.type in quickest:
                refills += math.floor(sum(hop.energy for hop in way.hops) / quickest[way.type]) * chosen
    rounding = 10 * len(graph.tasks) * bool(graph.stations)
    for charging in (stays, refills) if graph.stations else (0,):
        routes.model.add(spare + rounding >= charging)


def contested_sites(graph: TaskGraph) -> Iterator[tuple[int, list[int]]]:
    """The slots and the tasks of each site where vehicles might have to queue."""
    for number in dict.fromkeys(graph.site):
        nodes = [node for node, site in enumerate(graph.site) if site == number and graph.windows[node]]
        slots = graph.scenario.sites[number].slots
        if (slots or math.inf) < min(len(nodes), len(graph.scenario.fleet)):
            yield slots or 1, nodes


@dataclass(frozen=True)
class SlotUse:
    """A task or a charging stop, which may be made in any of a site's first `slots`."""

    made: Variable
    route: Variable
    start: Expression
    free: Expression  # when another vehicle may arrive
    slots: int | None


def limit_slots(routes: Routes, charges: dict[int, list[SlotUse]]) -> None:
    """Requires two vehicles that use one slot to do so in turn, with the handover between them."""
    graph = routes.graph
    model = routes.model
    for site in dict.fromkeys([*graph.site, *charges]):
        count = graph.scenario.sites[site].slots
        uses = [use for use in charges.get(site, []) if (use.slots or math.inf) < len(graph.scenario.fleet)]
        nodes = [node for node, own in enumerate(graph.site) if own == site and graph.windows[node]]
        if (count or math.inf) >= min(len(nodes) + len(uses), len(graph.scenario.fleet)):
            nodes = []
        slots = [model.new_int_var(0, min(rank, (use.slots or 1) - 1), "") for rank, use in enumerate(uses)]
        slot = {n: model.new_int_var(0, min(rank, (count or 1) - 1), "") for rank, n in enumerate(nodes, len(uses))}
        for node in nodes:
            free = _slot_free(routes, node, slot)
            uses.append(SlotUse(routes.served[node], routes.route[node], routes.start[node], free, count))
        for (one, its), (other, others) in combinations(zip(uses, [*slots, *slot.values()], strict=True), 2):
            if one.route is other.route:
                continue
            together, first, second = (model.new_bool_var("") for _ in range(3))
            model.add(one.route == other.route).only_enforce_if(together)
            model.add(other.start >= one.free).only_enforce_if(first)
            model.add(one.start >= other.free).only_enforce_if(second)
            excuses = [together, first, second, ~one.made, ~other.made]
            if (one.slots, other.slots) != (1, 1):
                excuses.append(model.new_bool_var(""))
                model.add(its != others).only_enforce_if(excuses[-1])
            model.add_bool_or(excuses)


def _slot_free(routes: Routes, node: int, slot: dict[int, Variable]) -> Expression:
    """When another vehicle may arrive after this task."""
    graph = routes.graph
    model = routes.model
    gaps = [graph.handover(crew.type, graph.site[node]) for crew in graph.crews]
    gap = gaps[0] if len(set(gaps)) == 1 else sum(gap * member for gap, member in zip(gaps, routes.member[node]))
    end = routes.end(node)
    if graph.optimistic or not graph.has_hulls:
        return end + gap
    # Stepping aside between two tasks is a leg that the tables lack, so a hull stays in its slot.
    free = model.new_int_var(0, 2 * graph.horizon, "")
    model.add(free >= end + gap)
    for arc in routes.arcs:
        if arc.tail == node and arc.head in slot:
            model.add(free >= routes.start[arc.head] + gap).only_enforce_if(arc.taken)
            model.add(slot[node] == slot[arc.head]).only_enforce_if(arc.taken)
    return free
