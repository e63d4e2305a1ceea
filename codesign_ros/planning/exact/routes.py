"""The routes: one circuit constraint for the whole fleet, with a speed level on each leg."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from ortools.sat.python import cp_model

from codesign_ros.model.actions import StopAction
from codesign_ros.planning.charging import charge_id
from codesign_ros.planning.exact.graph import Connection, TaskGraph
from codesign_ros.planning.routing import Routing

# The solver's own annotations do not cover its arithmetic.
Variable = Any
Expression = Any


@dataclass(frozen=True)
class Arc:
    """A leg that a route may take. One that leaves a vehicle's start has no tail, and one to its end no head."""

    tail: int | None
    head: int | None
    crew: int | None
    taken: Variable
    ways: list[tuple[Connection, Variable]]

    def total(self, measure: Callable[[Connection], float]) -> Expression:
        """The measure of the connection that is chosen, given that the arc is taken."""
        if len({measure(way) for way, _ in self.ways}) == 1:
            return measure(self.ways[0][0])
        return sum(measure(way) * chosen for way, chosen in self.ways)

    @property
    def duration(self) -> Expression:
        return self.total(lambda way: way.duration)


class Routes:
    def __init__(self, graph: TaskGraph) -> None:
        self.graph = graph
        self.model: Any = cp_model.CpModel()
        self.arcs: list[Arc] = []
        # By the task that it precedes or else follows, whether it follows, the type and the station.
        self.charge_starts: dict[tuple[int, bool, str, int], Variable] = {}
        self._add_requests()
        self.start = [self._start(windows) for windows in graph.windows]
        self._add_arcs()
        self._add_circuit()
        self.buffer = self._add_buffers()
        self._add_times()
        self._add_precedence()

    def _add_requests(self) -> None:
        """Adds whether each request is served, and by which crew. Its tasks share both, and so one vehicle."""
        graph = self.graph
        model = self.model
        crews = range(len(self.graph.crews))
        self.served: list[Variable] = []
        self.member: list[list[Variable]] = []
        self.crew: list[Variable] = []
        self.route: list[Variable] = []  # a crew's number if it has one vehicle, or else named after its first task
        for node, task in enumerate(graph.tasks):
            if task.action == StopAction.DELIVERY:
                for variables in (self.served, self.member, self.crew, self.route):
                    variables.append(variables[-1])
                continue
            served = model.new_bool_var("")
            member = [model.new_bool_var("") for _ in crews]
            number = model.new_int_var(0, len(crews) - 1, "")
            model.add_exactly_one([~served, *member])
            model.add(number == sum(crew * member[crew] for crew in crews))
            for crew in crews:
                is_allowed = task.request.allows(graph.crews[crew].vehicles[0].id)
                if graph.crews[crew].type not in graph.types[node] or not graph.windows[node] or not is_allowed:
                    model.add(member[crew] == 0)
            alike = len(crews) < len(graph.scenario.fleet)
            self.route.append(model.new_int_var(0, len(crews) + len(graph.tasks), "") if alike else number)
            self.served.append(served)
            self.member.append(member)
            self.crew.append(number)

    def _start(self, windows: Sequence[tuple[int, int]]) -> Variable:
        return self.model.new_int_var_from_domain(cp_model.Domain.from_intervals(list(windows) or [(0, 0)]), "")

    def _add_arc(self, tail: int | None, head: int | None, crew: int | None, ways: list[Connection]) -> Arc:
        taken = self.model.new_bool_var("")
        choices = [taken] if len(ways) == 1 else [self.model.new_bool_var("") for _ in ways]
        if len(ways) > 1:
            self.model.add_exactly_one([~taken, *choices])
        self.arcs.append(Arc(tail, head, crew, taken, list(zip(ways, choices, strict=True))))
        return self.arcs[-1]

    def _add_arcs(self) -> None:
        graph = self.graph
        model = self.model
        mixed = len({crew.type for crew in graph.crews}) > 1
        for (tail, head), ways in graph.arcs.items():
            arc = self._add_arc(tail, head, None, ways)
            if graph.pairs.get(tail) != head:
                model.add(self.route[tail] == self.route[head]).only_enforce_if(arc.taken)
                if self.route[tail] is not self.crew[tail] and len(graph.crews) > 1:
                    model.add(self.crew[tail] == self.crew[head]).only_enforce_if(arc.taken)
            for way, chosen in arc.ways if mixed else ():
                of_type = [member for member, crew in zip(self.member[tail], graph.crews) if crew.type == way.type]
                model.add_bool_or(of_type).only_enforce_if(chosen)
        for number, crew in enumerate(graph.crews):
            leaving = []
            ending = []
            for node, task in enumerate(graph.tasks):
                if not graph.windows[node] or crew.type not in graph.types[node]:
                    continue
                if task.action != StopAction.DELIVERY and (ways := graph.ways(crew.type, crew.place, graph.site[node])):
                    first = self._add_arc(None, node, number, ways).taken
                    name = number if len(crew.vehicles) == 1 else len(graph.crews) + node
                    model.add(self.route[node] == name).only_enforce_if(first)
                    model.add_implication(first, self.member[node][number])
                    leaving.append(first)
                if task.completes and (ways := graph.ways(crew.type, graph.site[node], crew.place)):
                    last = self._add_arc(node, None, number, ways).taken
                    model.add_implication(last, self.member[node][number])
                    ending.append(last)
            model.add(sum(leaving) <= len(crew.vehicles))
            model.add(sum(leaving) == sum(ending))

    def _add_circuit(self) -> None:
        """Node 0 stands for every start and end. A route through one more node lets all the others go unserved."""
        model = self.model
        spare = len(self.graph.tasks) + 1
        parallel: dict[tuple[int, int], list[Variable]] = {(0, spare): [True], (spare, 0): [True]}
        for arc in self.arcs:
            tail, head = (0 if node is None else node + 1 for node in (arc.tail, arc.head))
            parallel.setdefault((tail, head), []).append(arc.taken)
        circuit = [(node, node, ~served) for node, served in enumerate(self.served, 1)]
        for (tail, head), taken in parallel.items():
            either = taken[0] if len(taken) == 1 else model.new_bool_var("")
            if len(taken) > 1:
                model.add_exactly_one([~either, *taken])
            circuit.append((tail, head, either))
        model.add_multiple_circuit(circuit)

    def _add_buffers(self) -> list[Expression]:
        """The spare time kept after each service. Timing drives faster to keep it, and cuts it only at full speed."""
        graph = self.graph
        model = self.model
        buffers = [graph.time.need(graph.travel.legs[crew.type].model.buffer) for crew in graph.crews]
        if graph.optimistic or not any(buffers):
            return [0] * len(graph.tasks)
        kept = [model.new_int_var(0, max(buffers), "") for _ in graph.tasks]
        # Haste is of no use before a task that starts as early as it may, or after one that its own deadline presses.
        cut, waited, pressed = ([model.new_bool_var("") for _ in graph.tasks] for _ in range(3))
        for node, (task, windows) in enumerate(zip(graph.tasks, graph.windows, strict=True)):
            if not windows:
                continue
            whole = sum(buffer * member for buffer, member in zip(buffers, self.member[node], strict=True))
            start = self.start[node]
            closes = windows[-1][1]
            deadline = closes if task.due is None else min(graph.time.limit(task.due), closes)
            model.add(kept[node] <= whole)
            model.add(kept[node] == whole).only_enforce_if(~cut[node])
            model.add(start + kept[node] <= closes)
            model.add(start == windows[0][0]).only_enforce_if(waited[node])
            model.add(start + whole >= deadline).only_enforce_if(pressed[node])
        for arc in self.arcs:
            for end, other, excused in ((arc.head, arc.tail, waited), (arc.tail, arc.head, pressed)):
                if end is None:
                    continue
                node = end
                hurried = [~chosen for way, chosen in arc.ways if way.level]
                model.add_bool_and(hurried).only_enforce_if(cut[node], ~excused[node])
                if other is not None and graph.site[other] == graph.site[node]:
                    model.add_bool_or([cut[other], excused[node]]).only_enforce_if(cut[node], arc.taken)
        return kept

    def end(self, node: int) -> Expression:
        """When the vehicle is free to leave."""
        return self.start[node] + self.graph.service[node] + self.buffer[node]

    def _add_times(self) -> None:
        graph = self.graph
        model = self.model
        start = self.start
        for arc in self.arcs:
            if arc.tail is not None and arc.head is not None:
                rule = start[arc.head] >= self.end(arc.tail) + arc.duration
            else:
                assert arc.crew is not None
                opens, closes = graph.crews[arc.crew].shift
                if arc.head is not None:
                    rule = start[arc.head] >= graph.time.need(opens) + arc.duration
                else:
                    assert arc.tail is not None
                    latest = min(graph.time.limit(closes), 2 * graph.horizon)
                    rule = self.end(arc.tail) + arc.duration <= latest
            model.add(rule).only_enforce_if(arc.taken)
        instant = []
        for pickup, delivery in graph.pairs.items():
            least = graph.service[pickup] + int(graph.least[pickup, delivery])
            ride = start[delivery] - start[pickup]
            model.add(ride >= least).only_enforce_if(self.served[pickup])
            model.add(ride <= graph.longest_ride(pickup)).only_enforce_if(self.served[pickup])
            if least == 0:
                instant.append((pickup, delivery))
        if instant:  # then the times alone do not put the pickup first
            position = self.running_total(lambda arc: 1, len(graph.tasks))
            for pickup, delivery in instant:
                model.add(position[pickup] < position[delivery]).only_enforce_if(self.served[pickup])

    def _add_precedence(self) -> None:
        graph = self.graph
        model = self.model
        for node, awaited in graph.awaits.items():
            served = self.served[node]
            model.add_implication(served, self.served[awaited])
            model.add(self.start[node] >= self.end(awaited)).only_enforce_if(served)
            if entering := graph.entering(node):
                together = model.new_bool_var("")
                model.add(self.route[node] == self.route[awaited]).only_enforce_if(together)
                model.add(self.start[node] >= self.end(awaited) + entering).only_enforce_if(served, ~together)
        if any(graph.service[awaited] == 0 for awaited in graph.awaits.values()):
            # Then the times alone do not rule out that stops wait for each other.
            rank = [model.new_int_var(0, len(graph.tasks), "") for _ in graph.tasks]
            for arc in self.arcs:
                if arc.tail is not None and arc.head is not None:
                    model.add(rank[arc.tail] < rank[arc.head]).only_enforce_if(arc.taken)
            for node, awaited in graph.awaits.items():
                model.add(rank[awaited] < rank[node])

    def running_total(self, step: Callable[[Arc], Expression], most: int, *, backward: bool = False) -> list[Variable]:
        """For each task, the sum of `step` over the arcs from its route's start to it, or from it to the end."""
        totals = [self.model.new_int_var(0, most, "") for _ in self.graph.tasks]
        for arc in self.arcs:
            known, new = (arc.head, arc.tail) if backward else (arc.tail, arc.head)
            if new is not None:
                so_far = 0 if known is None else totals[known]
                self.model.add(totals[new] == so_far + step(arc)).only_enforce_if(arc.taken)
        return totals

    def following(self, routing: Routing) -> list[Variable] | None:
        """The literals that are true of these routes, or None if one of their legs is ruled out."""
        graph = self.graph
        taken = {(arc.tail, arc.head, arc.crew): arc.taken for arc in self.arcs}
        legs: list[tuple[int | None, int | None, int | None]] = []
        for number, crew in enumerate(graph.crews):
            for vehicle in crew.vehicles:
                if nodes := [graph.node[task.id] for task in routing.routes.get(vehicle.id, [])]:
                    legs += [(None, nodes[0], number), (nodes[-1], None, number)]
                    legs += [(tail, head, None) for tail, head in zip(nodes, nodes[1:])]
        if not all(leg in taken for leg in legs):
            return None
        visited = {head for _, head, _ in legs}
        return [taken[leg] for leg in legs] + [
            ~served for node, served in enumerate(self.served) if node not in visited
        ]

    def routing(self, solver: cp_model.CpSolver) -> Routing:
        graph = self.graph
        taken = [arc for arc in self.arcs if solver.value(arc.taken)]
        after = {arc.tail: arc for arc in taken}
        idle = [iter(crew.vehicles) for crew in graph.crews]
        routing = Routing({})
        for arc in taken:
            if arc.tail is None and arc.crew is not None:
                vehicle = next(idle[arc.crew]).id
                leg = arc
                while leg.head is not None:
                    task = graph.tasks[leg.head]
                    routing.routes.setdefault(vehicle, []).append(task)
                    routing.starts[task.id] = solver.value(self.start[leg.head]) / graph.time.scale
                    self._read_charges(solver, routing, leg, task.id)
                    leg = after[leg.head]
                self._read_charges(solver, routing, leg, f"{vehicle}:end")
        return routing

    def _read_charges(self, solver: cp_model.CpSolver, routing: Routing, arc: Arc, before: str) -> None:
        way = next(way for way, chosen in arc.ways if solver.value(chosen))
        if way.stations:
            routing.charges[before] = tuple(self.graph.scenario.sites[station].id for station in way.stations)
        node = arc.head if arc.head is not None else arc.tail or 0
        for number, station in enumerate(way.stations):
            if (start := self.charge_starts.get((node, arc.head is None, way.type, station))) is not None:
                routing.starts[charge_id(before, number)] = solver.value(start) / self.graph.time.scale
