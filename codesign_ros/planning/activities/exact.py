"""A day of activities in CP-SAT: a circuit for each robot, on which an arc may lead through one plug.

It follows Booth (2021), section 6.8, but has the charging stops on the arcs, as in that thesis's chapter 4.
Ways through several plugs in a row are there only in outline, so that the bound holds for them too.
"""

import math
from dataclasses import dataclass
from itertools import combinations, permutations
from typing import Any

from ortools.sat.python import cp_model

from codesign_ros.planning.activities.draft import DayStep, Draft
from codesign_ros.planning.activities.problem import NEVER, ActivitySession, DayProblem, Robot, RobotJob, Span
from codesign_ros.planning.budget import Budget
from codesign_ros.planning.charging import Plug
from codesign_ros.planning.cp_sat import SOLVED, solve_within

_MOST_ARCS = 30_000  # beyond which the model is too slow to help
_WORK = 20.0  # with no time limit, in the solver's own measure
_UNITS = 10**6  # in a full battery
_SHUNNED = 1e-4  # on the cost of an outline, so that a real way wins a tie


@dataclass(eq=False)
class _DayNode:
    """An activity, a reminder at one site, or a robot's end."""

    site: int
    start: Any
    used: Any = True
    job: RobotJob | None = None
    session: ActivitySession | None = None
    spans: tuple[Span, ...] = ()


@dataclass(frozen=True)
class DayOutcome:
    draft: Draft | None  # with its times as they were solved
    bound: float


def can_model(problem: DayProblem) -> bool:
    nodes = sum(
        1 + sum(len({place[0] for place in g.reminders}) for g in it.guests.values()) for it in problem.sessions
    )
    return sum(nodes**2 * (1 + len(robot.plugs)) for robot in problem.robots) <= _MOST_ARCS


def _solve(model: Any, budget: Budget, threads: int, seed: int, work: float) -> tuple[cp_model.CpSolver, Any]:
    if budget.spent:
        return cp_model.CpSolver(), cp_model.UNKNOWN
    return solve_within(model, budget, work, threads, seed, absolute_gap_limit=1e-5)


class DayModel:
    def __init__(self, problem: DayProblem) -> None:
        self._problem = problem
        self._model = cp_model.CpModel()
        self._costs: list[Any] = []
        self._nodes: list[_DayNode] = []
        self._hosts: dict[ActivitySession, _DayNode] = {}
        self._present: list[dict[_DayNode, Any]] = [{} for _ in problem.quotas]
        self._serves: dict[tuple[int, _DayNode], Any] = {}
        self._visits: list[tuple[int, int, Any, Any, Any]] = []  # a robot, a site, whether, when and for how long
        self._shortfalls: list[Any] = []
        self._outlines: list[Any] = []
        for session in problem.sessions:
            self._add_session(session)
        for person in range(len(problem.quotas)):
            self._add_person(person)
        for number, robot in enumerate(problem.robots):
            self._add_robot(number, robot)
        for node in self._nodes:
            self._model.add(sum(used for (_, at), used in self._serves.items() if at is node) == node.used)
        self._share_sites()

    def best(self, budget: Budget, threads: int, seed: int) -> DayOutcome:
        model = self._model.clone()
        model.minimize(sum(self._costs))
        solver, status = _solve(model, budget.part(0.7 if self._outlines else 1.0), threads, seed, _WORK)
        bound = solver.best_objective_bound if status in SOLVED else 0.0
        if status in SOLVED and any(map(solver.value, self._outlines)):
            model.add_bool_and([~taken for taken in self._outlines])
            solver, status = _solve(model, budget, threads, seed, _WORK)
        return DayOutcome(self._draft(solver) if status in SOLVED else None, bound)

    def rules_out(self, sessions: list[str], budget: Budget, threads: int, seed: int) -> bool:
        """Whether it is proved that no day holds all these activities and gives everybody their minimum."""
        model = self._model.clone()
        model.add_bool_and([node.used for it, node in self._hosts.items() if it.activity.id in sessions])
        model.add(sum(self._shortfalls) == 0)
        return _solve(model, budget, threads, seed, _WORK / 4)[1] == cp_model.INFEASIBLE

    def _node(self, session: ActivitySession, job: RobotJob, site: int, spans: list[Span]) -> _DayNode:
        model = self._model
        domain = cp_model.Domain.from_intervals([list(span) for span in spans or [(0, 0)]])
        node = _DayNode(
            site, model.new_int_var_from_domain(domain, ""), model.new_bool_var(""), job, session, (*spans,)
        )
        self._nodes.append(node)
        self._costs.append(self._problem.energy_price * job.work * node.used)
        return node

    def _add_session(self, session: ActivitySession) -> None:
        problem = self._problem
        model = self._model
        members = []
        host = self._hosts[session] = self._node(session, session.job, session.site, session.spans)
        for person, guest in session.guests.items():
            comes = self._present[person][host] = model.new_bool_var("")
            members.append(comes)
            domain = cp_model.Domain.from_intervals([list(span) for span in guest.spans])
            model.add_linear_expression_in_domain(host.start, domain).only_enforce_if(comes)
            if session.reminder is None:
                continue
            lead = model.new_int_var(0, session.lag[1], "")
            reminders = []
            for site in dict.fromkeys(place[0] for place in guest.reminders):
                spans = [(first, last) for at, first, last in guest.reminders if at == site]
                node = self._node(session, session.reminder, site, spans)
                self._present[person][node] = node.used
                reminders.append(node.used)
                model.add(lead == host.start - node.start).only_enforce_if(node.used)
            model.add(sum(reminders) == comes)
            model.add(lead >= session.lag[0] * comes)
            self._costs.append(problem.prices.reminder_lead * (lead - session.reminder.duration * comes))
        model.add(sum(members) >= session.fewest * host.used)
        model.add(sum(members) <= session.most * host.used)
        self._costs.append(
            (problem.penalty if session.activity.mandatory else problem.prices.not_held) * (1 - host.used)
        )
        self._costs.append(problem.prices.absence * session.group * (session.invited - sum(members)))

    def _add_person(self, person: int) -> None:
        model = self._model
        present = self._present[person]
        fewest, most = self._problem.quotas[person]
        groups = [present[host] for session, host in self._hosts.items() if session.group and host in present]
        self._shortfalls.append(short := model.new_int_var(0, fewest, ""))
        self._costs.append(self._problem.penalty * short)
        model.add_linear_constraint(sum(groups) + short, fewest, max(most, fewest))
        model.add(sum(groups) <= most)
        for one, other in combinations(present, 2):
            if one.job is other.job:  # the same reminder at two sites
                continue
            order = model.new_bool_var("")
            for first, second, literal in ((one, other, order), (other, one, ~order)):
                assert first.job is not None
                apart = first.job.duration + self._problem.walk(person, first.site, second.site)
                model.add(second.start >= first.start + apart).only_enforce_if(literal, present[one], present[other])

    def _add_robot(self, number: int, robot: Robot) -> None:
        model = self._model
        home = _DayNode(robot.home, model.new_int_var(0, robot.until, ""))
        nodes = [home, *(node for node in self._nodes if node.job and number in node.job.robots)]
        battery = self._problem.scenario.type_of(robot.id).battery
        unit = battery.capacity / _UNITS if battery and robot.charge < math.inf else math.inf
        # On arrival. What the service takes is subtracted where the robot leaves.
        levels = {node: model.new_int_var(math.ceil(robot.reserve / unit), _UNITS, "") for node in nodes}
        arcs = []
        in_use = model.new_bool_var("")
        self._costs.append(robot.fixed_cost * in_use)
        for column, goal in enumerate(nodes):
            serves = in_use if goal is home else model.new_bool_var("")
            arcs.append((column, column, ~serves))
            if goal is not home:
                self._serves[number, goal] = serves
                model.add_implication(serves, in_use)
            stops = {site: self._add_visit(number, site, plug, unit) for site, plug in robot.plugs.items()}
            through: dict[int, list[Any]] = {site: [] for site in stops}
            for row, origin in enumerate(nodes):
                if origin is goal or not self._may_follow(robot, origin, goal):
                    continue
                leaves = self._leaving(robot, origin, levels[origin], unit)
                if len(stops) > 1:
                    arcs.append((row, column, self._add_outline(robot, leaves, goal, levels[goal], unit)))
                for site in (None, *stops):
                    arcs.append((row, column, taken := model.new_bool_var("")))
                    state = leaves
                    if site is not None:
                        _, start, end, before, after = stops[site]
                        self._add_leg(robot, state, (site, start, before), taken, unit)
                        through[site].append(taken)
                        state = site, end, after
                    self._add_leg(robot, state, (goal.site, goal.start, levels[goal]), taken, unit)
            for site, literals in through.items():
                model.add(sum(literals) == stops[site][0])
        model.add_circuit(arcs)

    def _may_follow(self, robot: Robot, origin: _DayNode, goal: _DayNode) -> bool:
        if origin.job is None or goal.job is None:
            return True
        if not origin.spans or not goal.spans:
            return False
        if origin.session and origin.session is goal.session and origin.job is origin.session.job:
            return False
        return origin.spans[0][0] + origin.job.duration + robot.time[origin.site][goal.site] <= goal.spans[-1][1]

    def _leaving(self, robot: Robot, node: _DayNode, level: Any, unit: float) -> tuple[int, Any, Any]:
        """The robot's place, time and charge when it is free to go on from the node."""
        if node.job is None:
            return robot.home, robot.ready, math.floor(robot.charge / unit) if unit < math.inf else _UNITS
        busy = node.job.duration + robot.buffer
        return node.site, node.start + busy, level - math.ceil((node.job.work + robot.idle * busy) / unit)

    def _add_leg(
        self, robot: Robot, start: tuple[int, Any, Any], end: tuple[int, Any, Any], taken: Any, unit: float
    ) -> None:
        model = self._model
        origin, leaves, charge = start
        goal, arrives, level = end
        self._costs.append(robot.cost[origin][goal] * taken)
        model.add(arrives >= leaves + robot.time[origin][goal]).only_enforce_if(taken)
        if unit < math.inf and robot.time[origin][goal] < NEVER:
            used = math.ceil(1000 * robot.energy[origin][goal] / unit)
            used += math.ceil(1000 * robot.idle / unit) * (arrives - leaves)
            model.add(1000 * level <= 1000 * charge - used).only_enforce_if(taken)

    def _add_outline(self, robot: Robot, start: tuple[int, Any, Any], goal: _DayNode, level: Any, unit: float) -> Any:
        """Adds an optimistic arc: no way through two or more plugs does better, in any respect."""
        model = self._model
        origin, leaves, charge = start
        taken = self._model.new_bool_var("")
        time, cost, energy = (
            min(table[origin][a] + table[a][b] + table[b][goal.site] for a, b in permutations(robot.plugs, 2))
            for table in (robot.time, robot.cost, robot.energy)
        )
        first = min(robot.energy[origin][site] for site in robot.plugs)
        last = min(robot.energy[site][goal.site] for site in robot.plugs)
        model.add(charge >= math.floor((robot.reserve + first) / unit)).only_enforce_if(taken)
        model.add(level <= _UNITS - math.floor(last / unit)).only_enforce_if(taken)
        spare = goal.start - leaves - int(time)
        model.add(spare >= 0).only_enforce_if(taken)
        if not any(plug.swaps for plug in robot.plugs.values()):
            rate = math.ceil(1000 * max(plug.rate for plug in robot.plugs.values()) / unit)
            model.add(1000 * (level - charge + math.floor(energy / unit)) <= rate * spare).only_enforce_if(taken)
        self._costs.append((cost + _SHUNNED) * taken)
        self._outlines.append(taken)
        return taken

    def _add_visit(self, number: int, site: int, plug: Plug, unit: float) -> tuple[Any, ...]:
        """Adds an optional charging stop on the way to one node. A taper counts at its slowest."""
        model = self._model
        robot = self._problem.robots[number]
        made = model.new_bool_var("")
        start, length, end = (model.new_int_var(0, robot.until, "") for _ in range(3))
        before = model.new_int_var(math.ceil(robot.reserve / unit), _UNITS, "")
        after = _UNITS if plug.fills else model.new_int_var(0, _UNITS, "")
        model.add(end == start + length)
        model.add(length >= math.ceil(plug.fixed))
        if not plug.swaps:
            rate = math.floor(1000 * plug.rate / max(plug.taper.slopes) / unit)
            model.add(1000 * (after - before) <= rate * length).only_enforce_if(made)
        self._visits.append((number, site, made, start, length))
        return made, start, end, before, after

    def _share_sites(self) -> None:
        model = self._model
        problem = self._problem
        meetings = [
            (robot, node.site, serves, node.start, node.job.duration + problem.robots[robot].buffer)
            for (robot, node), serves in self._serves.items()
            if node.job
        ]
        for site, slots in problem.slots.items():
            stays = []
            for _, _, made, start, length in (stop for stop in (*self._visits, *meetings) if stop[1] == site):
                end = model.new_int_var(0, NEVER, "")
                stays.append(model.new_optional_interval_var(start, length + problem.handover[site], end, made, ""))
            model.add_cumulative(stays, [1] * len(stays), slots)
        for site in {session.site for session in self._hosts if session.group}:
            groups = [(it, node) for it, node in self._hosts.items() if it.group and it.site == site]
            model.add_no_overlap(
                model.new_optional_fixed_size_interval_var(node.start, it.job.duration, node.used, "")
                for it, node in groups
            )

    def _draft(self, solver: cp_model.CpSolver) -> Draft:
        timed = [
            (solver.value(start), solver.value(length), DayStep(robot, site))
            for robot, site, made, start, length in self._visits
            if solver.value(made)
        ]
        for (robot, node), serves in self._serves.items():
            if not solver.value(serves) or node.job is None or node.session is None:
                continue
            people = tuple(n for n, own in enumerate(self._present) if node in own and solver.value(own[node]))
            guests = [node.session.guests[n].spans for n in people] if node is self._hosts[node.session] else []
            start = solver.value(node.start)
            last = min(b for spans in (node.spans, *guests) for a, b in spans if a <= start <= b)
            timed.append(
                (start, node.job.duration, DayStep(robot, node.site, node.job, node.session, people, start, last))
            )
        timed.sort(key=lambda item: item[:2])
        starts, lengths, steps = ([item[n] for item in timed] for n in range(3))
        return Draft(steps, starts, lengths, None, 0.0, solver.objective_value)  # type: ignore[arg-type]
