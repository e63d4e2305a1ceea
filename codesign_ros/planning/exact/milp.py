"""The mixed-integer program on the augmented graph of Booth (2021), section 4.4.1, kept for comparison.

Each station is copied a few times, and each copy may be visited once. Too few copies can rule out the best plan.
"""

import math
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

from ortools.linear_solver import pywraplp

from codesign_ros.errors import InputError
from codesign_ros.model.actions import StopAction
from codesign_ros.model.requests import Task
from codesign_ros.planning.budget import Budget
from codesign_ros.planning.charging import Supply, plugs_for
from codesign_ros.planning.costs import vehicle_cost
from codesign_ros.planning.routing import Routing
from codesign_ros.planning.travel import Travel

_COPIES = 3  # of each station, which bounds how often it is visited
_MOST_VERTICES = 250  # beyond which the program is refused as too large
_BRANCHES = 100_000  # with no time limit


@dataclass(frozen=True)
class _Vertex:
    place: int
    opens: float
    closes: float
    task: Task | None = None


def solve_milp(travel: Travel, budget: Budget, threads: int = 1) -> Routing:
    """Routes by the mixed-integer program, on one thread. Raises `InputError` for a scenario beyond that model."""
    return AugmentedModel(travel).solve(budget)[0]


def _beyond_the_model(travel: Travel) -> Iterator[str]:
    scenario = travel.scenario
    first = travel.scenario.fleet[0]
    prices = travel.scenario.objective
    kind = scenario.type_of(first.id)
    legs = travel.legs[first.type]
    plugs = plugs_for(scenario, first.type).values()
    battery = kind.battery
    tasks = scenario.task.values()
    tests = {
        "vehicles that differ": len({(v.type, v.start, v.end, v.shift, v.initial_charge) for v in scenario.fleet}) > 1,
        "vehicles with a size or a range of speeds": legs.model.size or len(legs.paces) > 1,
        "sites with limited slots or plugs": any(site.slots or site.plugs for site in scenario.sites),
        "partial charging, a taper or an idle draw": battery
        and (battery.taper or battery.idle_power or (plugs and battery.charging != "full")),
        "swaps, or charging while loading": any(plug.fixed for plug in plugs)
        or any(scenario.site[task.site].charges_while_loading for task in tasks),
        "several load dimensions, or skills": scenario.dimensions > 1 or any(r.skills for r in scenario.requests),
        "soft due times, or other than one window": any(t.due is not None or len(t.windows) != 1 for t in tasks),
        "requests with `vehicle` or `after`": any(r.vehicle or r.after for r in scenario.requests),
        "optional requests": any(not request.mandatory for request in scenario.requests),
        "limits on rides or routes": any(r.max_ride is not None for r in scenario.requests)
        or (kind.max_duration, kind.max_distance) != (None, None),
        "prices on time or mass": any((prices.duration, prices.waiting, prices.balance, prices.mass_distance))
        or (travel.urgency.haste and any(task.asap for task in tasks)),
        f"over {_MOST_VERTICES} tasks and copies of stations": len(tasks) + _COPIES * len(plugs) > _MOST_VERTICES,
    }
    return (what for what, found in tests.items() if found)


class AugmentedModel:
    """The mixed-integer program. Vertex 0 is the depot as a start, and the last one the depot as an end."""

    def __init__(self, travel: Travel, copies: int = _COPIES) -> None:
        if what := next(_beyond_the_model(travel), None):
            raise InputError(f"the solver 'milp' cannot plan for {what}; use 'exact'")
        scenario = travel.scenario
        vehicle = travel.scenario.fleet[0]
        self._scenario = scenario
        self._table = travel.table(vehicle.type)
        self._kind = scenario.type_of(vehicle.id)
        self._plugs = plugs_for(scenario, vehicle.type)
        self._solver: Any = pywraplp.Solver.CreateSolver("SCIP")
        tasks = list(scenario.task.values())
        depot = len(scenario.sites)
        self._all_copies = not self._plugs or copies >= 2 * len(tasks)
        stay = max((plug.time(0, plug.battery.capacity) for plug in self._plugs.values()), default=0.0)
        opens, closes = vehicle.shift or (0.0, math.inf)
        horizon = max([opens, *(task.windows[0][0] for task in tasks)]) + sum(task.service for task in tasks)
        longest = float(self._table.duration[self._table.duration < math.inf].max())
        horizon += (len(tasks) + copies * len(self._plugs) + 1) * (longest + stay)
        closes = min(closes, horizon)
        self._vertices = [
            _Vertex(depot, opens, opens),
            *(_Vertex(travel.layout.index[t.site], t.windows[0][0], min(t.windows[0][1], closes), t) for t in tasks),
            *(_Vertex(station, opens, closes) for station in self._plugs for _ in range(copies)),
            _Vertex(depot, opens, closes),
        ]
        self._end = len(self._vertices) - 1
        self._time = [self._solver.NumVar(v.opens, max(v.closes, v.opens), "") for v in self._vertices]
        self._taken = {arc: self._solver.BoolVar("") for arc in self._arcs()}
        self._add_degrees()
        self._add_times_and_charges(stay)
        self._add_loads()
        self._add_pairs()
        used = self._solver.Sum(taken for (tail, _), taken in self._taken.items() if tail == 0)
        self._solver.Add(used <= len(scenario.fleet))
        costs = {arc: self._leg("cost", *arc) for arc in self._taken}
        first = scenario.objective.fewest_vehicles * (2 * self._end * max(costs.values(), default=0.0) + 1)
        travelled = self._solver.Sum(costs[arc] * taken for arc, taken in self._taken.items())
        self._solver.Minimize((first + vehicle_cost(scenario, vehicle.id)) * used + travelled)

    def solve(self, budget: Budget) -> tuple[Routing, bool]:
        """The best routes found, and whether they are proved the best that these copies allow."""
        solver = self._solver
        settings = pywraplp.MPSolverParameters()
        settings.SetDoubleParam(settings.RELATIVE_MIP_GAP, 0.0)
        limit = f"limits/nodes = {_BRANCHES}" if budget.left is None else f"limits/time = {budget.left}"
        solver.SetSolverSpecificParametersAsString(f"misc/catchctrlc = FALSE\n{limit}")
        with ThreadPoolExecutor(1) as pool:
            running = pool.submit(solver.Solve, settings)
            while not wait([running], timeout=0.05).done:
                if budget.interrupted.is_set():
                    solver.InterruptSolve()
        proved = running.result() in (solver.OPTIMAL, solver.INFEASIBLE)
        if running.result() not in (solver.OPTIMAL, solver.FEASIBLE):
            return Routing({}, status="infeasible" if proved and self._all_copies else "unknown"), proved
        routing = Routing({}, status="optimal" if proved and self._all_copies else "feasible")
        arcs = [arc for arc, taken in self._taken.items() if taken.solution_value() > 0.5]
        for vehicle, number in zip(self._scenario.fleet, (head for tail, head in arcs if tail == 0)):
            self._read_route(routing, vehicle.id, number, dict(arcs))
        return routing, proved

    def _read_route(self, routing: Routing, vehicle: str, number: int, after: dict[int, int]) -> None:
        stations: list[str] = []
        while True:
            vertex = self._vertices[number]
            if self._is_station(number):
                stations.append(self._scenario.sites[vertex.place].id)
            else:
                if stations:
                    routing.charges[vertex.task.id if vertex.task else f"{vehicle}:end"] = tuple(stations)
                    stations = []
                if vertex.task is None:
                    return
                routing.routes.setdefault(vehicle, []).append(vertex.task)
            number = after[number]

    def _is_station(self, number: int) -> bool:
        return self._vertices[number].task is None and 0 < number < self._end

    def _leg(self, measure: str, tail: int, head: int) -> float:
        return float(getattr(self._table, measure)[self._vertices[tail].place, self._vertices[head].place])

    def _step(self, tail: int, head: int) -> float:
        task = self._vertices[tail].task
        return self._leg("duration", tail, head) + (task.service if task else 0.0)

    def _arcs(self) -> Iterator[tuple[int, int]]:
        for tail, one in enumerate(self._vertices[:-1]):
            for head, other in enumerate(self._vertices[1:], 1):
                again = tail == head or (one.place == other.place and not (one.task or other.task))
                if not again and max(one.opens + self._step(tail, head), other.opens) <= other.closes:
                    yield tail, head

    def _add_degrees(self) -> None:
        """Equations 4.1 to 4.3. The copies of a station are used in order, since nothing tells them apart."""
        solver = self._solver
        visits = {}
        for number in range(1, self._end):
            visits[number] = solver.Sum(taken for (tail, _), taken in self._taken.items() if tail == number)
            solver.Add(visits[number] <= 1 if self._is_station(number) else visits[number] == 1)
            solver.Add(
                visits[number] == solver.Sum(taken for (_, head), taken in self._taken.items() if head == number)
            )
        for one, other in pairwise(filter(self._is_station, visits)):
            if self._vertices[one].place == self._vertices[other].place:
                solver.Add(visits[one] >= visits[other])

    def _add_times_and_charges(self, longest_stay: float) -> None:
        """Equations 4.4, 4.5, 4.7 and 4.8, with charges as shares of the battery."""
        solver = self._solver
        battery = self._kind.battery
        time = self._time
        supply = Supply.at_start(self._scenario, self._scenario.fleet[0].id)
        charge = [solver.NumVar(battery.reserve if battery else 0.0, 1.0, "") for _ in self._vertices]
        for (tail, head), taken in self._taken.items():
            step = self._step(tail, head)
            stay = 0.0
            leaving = charge[tail]
            if battery and supply:
                if self._is_station(tail):
                    stay = battery.capacity / self._plugs[self._vertices[tail].place].rate * (1 - leaving)
                    leaving = 1.0
                elif tail == 0:
                    leaving = supply.charge / battery.capacity
                solver.Add(
                    charge[head] <= leaving - self._leg("energy", tail, head) / battery.capacity * taken + 1 - taken
                )
            room = max(self._vertices[tail].closes + longest_stay - self._vertices[head].opens, 0.0)
            solver.Add(time[tail] + step * taken + stay - room * (1 - taken) <= time[head])

    def _add_loads(self) -> None:
        """Equations 4.6, 4.12 and 4.13: on leaving a vertex, what was collected and what is still to be dropped."""
        solver = self._solver
        tasks = [vertex.task for vertex in self._vertices]
        drops = [task.preload[0] if task else 0.0 for task in tasks]
        gains = [task.change[0] + task.preload[0] if task else 0.0 for task in tasks]
        room = self._scenario.capacity(self._kind)[0]
        if sum(drops) + sum(max(gain, 0.0) for gain in gains) <= room:
            return
        carried, to_drop = ([solver.NumVar(0, room, "") for _ in tasks] for _ in "ab")
        for number in range(len(tasks)):
            solver.Add(carried[number] + to_drop[number] <= room)
        for (tail, head), taken in self._taken.items():
            solver.Add(carried[head] >= carried[tail] + gains[head] * taken - room * (1 - taken))
            solver.Add(to_drop[tail] >= to_drop[head] + drops[head] * taken - room * (1 - taken))

    def _add_pairs(self) -> None:
        """Equations 4.15 to 4.20. Where a task takes no time, positions must rule out cycles and settle the order."""
        solver = self._solver
        count = self._end
        tasks = {number: vertex.task for number, vertex in enumerate(self._vertices) if vertex.task}
        pickups = [number for number, task in tasks.items() if task.action == StopAction.PICKUP]
        instant = not all(task.service for task in tasks.values())
        label, position = ([solver.NumVar(0, count, "") for _ in self._vertices] for _ in "ab")
        for (tail, head), taken in self._taken.items():
            if pickups and head != self._end:
                for sign in (1, -1):
                    solver.Add(sign * (label[head] - (label[tail] if tail else head)) <= count * (1 - taken))
            if instant:
                solver.Add(position[head] >= position[tail] + taken - count * (1 - taken))
        for pickup in pickups:
            solver.Add(label[pickup] == label[pickup + 1])
            solver.Add(self._time[pickup] + tasks[pickup].service <= self._time[pickup + 1])
            solver.Add(position[pickup] + 1 <= position[pickup + 1])
