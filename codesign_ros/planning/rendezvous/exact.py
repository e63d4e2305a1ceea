"""Both fleets in one CP-SAT model: flows of workers and of suppliers, which share the meetings and their times.

Booth (2021) allows one meeting at each point. Here there is one at each point on the way to each request, which loses
no plan. Every figure is rounded in the fleet's favour, so that what the solver proves is a bound.
"""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np
from ortools.sat.python import cp_model

from codesign_ros.planning.budget import Budget
from codesign_ros.planning.cp_sat import SOLVED, solve_within
from codesign_ros.planning.rendezvous.kernel import STEP, Array, RendezvousProblem
from codesign_ros.planning.rendezvous.nodes import RendezvousNode, alike, horizon_of, job_nodes, meeting_nodes

_TICKS = 1000  # in a second, since CP-SAT takes only whole numbers
_FULL = 10**9  # units in a full battery
_MOST_MEETINGS = 150  # candidate meetings in the model; with more, it is too slow to help
_WORK = 15.0  # of the solver's own measure, with no time limit
SAME_COST = 1e-6  # of all rewards and the cost together


@dataclass(frozen=True)
class _Arc:
    used: Any
    goal: RendezvousNode
    level: int


def solve(
    problem: RendezvousProblem, start: Array, cost: float, budget: Budget, threads: int, seed: int
) -> tuple[Array | None, float]:
    """Steps that cost less than those of `start`, if any are found, and a cost that no plan beats.

    With too many meetings for the model, only the model without batteries gives a bound.
    """
    jobs = job_nodes(problem)
    enough = cost - SAME_COST * (cost + problem.prices[:-1][~problem.mandatory].sum())
    bound = _RendezvousModel(problem, jobs, batteries=False).solve(enough, budget.part(0.3), threads, seed)[1]
    if bound >= enough:
        return None, cost
    meetings = meeting_nodes(problem, start)
    steps, proved = _RendezvousModel(problem, jobs + meetings[:_MOST_MEETINGS]).solve(enough, budget, threads, seed)
    bound = max(bound, proved) if len(meetings) <= _MOST_MEETINGS else bound
    return steps, cost if bound >= enough else bound


class _RendezvousModel:
    def __init__(self, problem: RendezvousProblem, nodes: list[RendezvousNode], *, batteries: bool = True) -> None:
        self._problem = problem
        self._nodes = nodes
        self._batteries = batteries
        self._model = model = cp_model.CpModel()
        self._horizon = _ticks(horizon_of(problem, nodes)) + 1
        self._start = {
            n: model.new_int_var(min(_ticks(n.opens), self._latest(n.closes)), self._latest(n.closes), "")
            for n in nodes
        }
        self._end = {node: model.new_int_var(0, self._horizon, "") for node in nodes}
        self._before, self._after = ({node: model.new_int_var(0, _FULL, "") for node in nodes} for _ in range(2))
        self._rank = {node: model.new_int_var(0, len(nodes), "") for node in nodes}
        self._costs: list[tuple[float, Any]] = []
        self._workers: list[
            dict[RendezvousNode | int, list[_Arc]]
        ] = []  # arcs by origin: a node, or a vehicle at its start
        self._suppliers: list[dict[RendezvousNode | int, list[_Arc]]] = []
        workers = {team[0]: self._add_workers(team) for team in alike(problem, of_workers=True)}
        suppliers = {team[0]: self._add_suppliers(team) for team in alike(problem, of_workers=False)}
        for node in nodes:
            there = [visits[node] for visits in workers.values() if node in visits]
            model.add_at_most_one(there)
            if node.job < 0:
                model.add(sum(there) == sum(visits[node] for visits in suppliers.values() if node in visits))
                for (worker, takes), (supplier, gives) in product(workers.items(), suppliers.items()):
                    if node in takes and node in gives:
                        self._add_charge(node, worker, supplier, [takes[node], gives[node]])
        for request, price in enumerate(problem.prices[:-1]):
            missed = model.new_bool_var("")
            own = [n for n in nodes if n.job >= 0 and n.request == request]
            model.add_exactly_one([missed, *(visits[n] for visits in workers.values() for n in own if n in visits)])
            self._costs.append((price, missed))

    def _latest(self, time: float) -> int:
        return self._horizon if time == math.inf else min(_ticks(time) + 1, self._horizon)

    def _flow(
        self, team: list[int], parties: Array, nodes: list[RendezvousNode], arcs: dict[Any, list[_Arc]]
    ) -> dict[RendezvousNode, Any]:
        """Whether one of the team visits each node. A vehicle that comes goes on, if only to its end."""
        model = self._model
        into = defaultdict(list)
        for arc in (arc for own in arcs.values() for arc in own):
            into[arc.goal].append(arc.used)
        visits = {node: model.new_bool_var("") for node in nodes}
        for node, visited in visits.items():
            model.add_exactly_one([~visited, *into[node]])
            model.add_exactly_one([~visited, *(arc.used for arc in arcs[node])])
        for member in team:
            model.add_at_most_one(arc.used for arc in arcs[member])
            self._costs += [(parties[member]["fixed"], arc.used) for arc in arcs[member]]
        return visits

    def _legs(
        self, team: list[int], parties: Array, nodes: list[RendezvousNode], arcs: Any, ordered: bool
    ) -> Iterator[tuple[Any, ...]]:
        """Add each arc that the times allow. Yields its literal, its ends, its leg, and when the vehicle is free."""
        model = self._model
        party = parties[team[0]]
        home = RendezvousNode(
            int(party["home"]), int(party["home"]), len(self._problem.prices) - 1, 0.0, party["closes"], 0.0, -2
        )
        origins: Iterable[RendezvousNode | int] = [*team, *nodes]
        free: Any
        for origin, goal, level in product(origins, [*nodes, home], range(party["levels"])):
            if isinstance(origin, int):
                place = parties[origin]["home"]
                soonest = parties[origin]["free"]
                free = _ticks(parties[origin]["free"])
            else:
                place = origin.exit
                soonest = origin.opens + origin.lasts
                free = self._end[origin]
            leg = self._problem.legs[party["kind"], level, place, goal.entry]
            if origin is goal or leg["time"] == math.inf or soonest + leg["time"] > goal.closes + 1e-6:
                continue
            if goal is home if isinstance(origin, int) else ordered and not origin.may_lead_to(goal):
                continue
            if ordered and self._batteries and leg["energy"] > party["capacity"] - party["floor"] + 1e-6:
                continue
            used = model.new_bool_var("")
            arrival = self._latest(goal.closes) if goal is home else self._start[goal]
            if goal is not home or goal.closes < math.inf:
                model.add(arrival >= free + _ticks(leg["time"])).only_enforce_if(used)
            if (
                isinstance(origin, RendezvousNode)
                and goal is not home
                and not _ticks(leg["time"]) + _ticks(origin.lasts)
            ):
                model.add(self._rank[goal] > self._rank[origin]).only_enforce_if(used)
            arcs[origin].append(_Arc(used, goal, level))
            self._costs.append((leg["cost"], used))
            yield used, origin, goal, leg, free

    def _add_workers(self, team: list[int]) -> dict[RendezvousNode, Any]:
        model = self._model
        workers = self._problem.workers
        jobs = self._problem.jobs[team[0]]
        party = workers[team[0]]
        arcs = defaultdict[RendezvousNode | int, list[_Arc]](list)
        limited = self._batteries and party["capacity"] < math.inf
        unit = party["capacity"] / _FULL
        idle = int(party["idle"] / _TICKS / unit)
        reserve = int(party["reserve"] / unit)
        nodes = [n for n in self._nodes if (limited if n.job < 0 else jobs[n.job]["opens"] <= jobs[n.job]["closes"])]
        for used, origin, goal, leg, free in self._legs(team, workers, nodes, arcs, ordered=True):
            if limited:
                had = (
                    self._after[origin]
                    if isinstance(origin, RendezvousNode)
                    else math.ceil(workers[origin]["charge"] / unit)
                )
                left = had - int(leg["energy"] / unit)
                if goal in self._start:
                    model.add(self._before[goal] <= left - idle * (self._start[goal] - free)).only_enforce_if(used)
                else:
                    model.add(left - idle * _ticks(leg["time"]) >= reserve).only_enforce_if(used)
        self._workers.append(arcs)
        visits = self._flow(team, workers, nodes, arcs)
        for node, visited in visits.items():
            start = self._start[node]
            end = self._end[node]
            rules = [self._before[node] >= reserve] if limited else []
            if node.job >= 0:
                job = jobs[node.job]
                rules += [start >= _ticks(job["opens"]), start <= self._latest(job["closes"])]
                rules += [end >= start + _ticks(job["lasts"]), end >= _ticks(job["ends_after"])]
                self._costs.append((job["cost"], visited))
                if limited:
                    left = self._before[node] - int(job["draws"] / unit) - idle * (end - start)
                    rules += [self._after[node] <= left, self._after[node] >= reserve]
                if job["late_price"]:
                    late = model.new_int_var(0, self._horizon, "")
                    rules.append(late >= end - _ticks(job["due"]) - 1)
                    self._costs.append((job["late_price"] / _TICKS, late))
            for rule in rules:
                model.add(rule).only_enforce_if(visited)
        return visits

    def _add_suppliers(self, team: list[int]) -> dict[RendezvousNode, Any]:
        nodes = [node for node in self._nodes if node.job < 0 and self._problem.meets[team[0], node.entry]]
        arcs = defaultdict[RendezvousNode | int, list[_Arc]](list)
        for _ in self._legs(team, self._problem.suppliers, nodes, arcs, ordered=False):
            pass
        self._suppliers.append(arcs)
        return self._flow(team, self._problem.suppliers, nodes, arcs)

    def _add_charge(self, node: RendezvousNode, worker: int, supplier: int, both: list[Any]) -> None:
        """Bounds what the worker gains at this meeting by its duration. A taper is ignored."""
        model = self._model
        plug = self._problem.plugs[worker, supplier]
        if not plug["usable"]:
            model.add_bool_or([~literal for literal in both])
            return
        charging = self._end[node] - self._start[node] - _ticks(plug["fixed"])
        model.add(charging >= 0).only_enforce_if(both)
        if plug["slowness"]:
            per_tick = math.ceil(_FULL / (self._problem.workers[worker]["capacity"] * plug["slowness"] * _TICKS))
            gain = (_FULL if plug["fills"] else self._after[node]) - self._before[node]
            model.add(min(per_tick, _FULL) * (charging + 1) >= gain).only_enforce_if(both)

    def solve(self, ceiling: float, budget: Budget, threads: int, seed: int) -> tuple[Array | None, float]:
        """The best steps that cost no more than the ceiling, and a bound."""
        if ceiling <= 0 or budget.spent:
            return None, 0.0
        unit = ceiling / 1e9
        cost = sum(int(min(price / unit, 2e9)) * variable for price, variable in self._costs if price)
        self._model.add(cost <= 10**9)
        self._model.minimize(cost)
        solver, status = solve_within(self._model, budget, _WORK, threads, seed, linearization_level=2)
        if status == cp_model.INFEASIBLE:
            return None, ceiling
        steps = self._steps(solver) if status in SOLVED else None
        return steps, min(max(solver.best_objective_bound * unit, 0.0), ceiling)

    def _steps(self, solver: cp_model.CpSolver) -> Array:
        def routes(teams: list[dict[RendezvousNode | int, list[_Arc]]]) -> Iterator[tuple[int, _Arc]]:
            for arcs in teams:
                for member in [origin for origin in arcs if isinstance(origin, int)]:
                    here: RendezvousNode | int = member
                    while (
                        arc := next((a for a in arcs[here] if solver.value(a.used)), None)
                    ) and arc.goal in self._start:
                        yield member, arc
                        here = arc.goal

        supplier = {arc.goal: member for member, arc in routes(self._suppliers)}
        steps = []
        for worker, arc in routes(self._workers):
            node = arc.goal
            times = [solver.value(times[arc.goal]) for times in (self._start, self._end, self._rank)]
            before = solver.value(self._before[node])
            after = solver.value(self._after[node])
            fill = min(max(after - before, 0) / max(_FULL - before, 1) + 1e-4, 1.0) if node.job < 0 else 1.0
            step = (worker, node.job, node.entry, supplier.get(node, 0), arc.level, 0, fill, times[0] / _TICKS, 0.0)
            steps.append((times, step))
        return np.array([step for _, step in sorted(steps)], STEP)


def _ticks(seconds: float) -> int:
    return int(seconds * _TICKS)
