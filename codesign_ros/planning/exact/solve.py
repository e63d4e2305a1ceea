"""Runs CP-SAT on one goal after another, each time keeping what the goals before it achieved."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

from ortools.sat.python import cp_model

from codesign_ros.planning.budget import Budget
from codesign_ros.planning.cp_sat import SOLVED, solve_within
from codesign_ros.planning.exact.goals import ExactGoal, ExactGoals
from codesign_ros.planning.exact.graph import TaskGraph
from codesign_ros.planning.exact.routes import Routes
from codesign_ros.planning.routing import Routing

# With no time limit, what one model may use of the solver's own measure of work. A unit takes a second or two.
_WORK = 20.0
_WORK_TO_START = 1.0  # of that measure, for completing the first routes into a solution
_RANK_ROUNDING = 5e-4  # by which a goal may exceed a plan's rounded rank


@dataclass
class ExactOutcome:
    routing: Routing | None = None
    # For each goal in turn, as far as the solver got: a value that no solution beats without doing worse before it.
    bounds: list[float] = field(default_factory=list)
    proved: bool = False


class Solver:
    def __init__(self, graph: TaskGraph, threads: int, seed: int, report: Callable[[str], None]) -> None:
        self._routes = Routes(graph)
        self.goals = ExactGoals(self._routes)
        self._threads = threads
        self._seed = seed
        self._report = report
        self._work = _WORK

    def best(self, start: Routing, budget: Budget) -> ExactOutcome:
        model = self._routes.model.clone()
        outcome = ExactOutcome()
        self._work = _WORK
        proved = True
        for goal in [*self.goals.before_cost, self.goals.ranked_cost]:
            last = goal is self.goals.ranked_cost
            value = bound = 0.0
            if last or not isinstance(goal.value, int):
                # A goal that is hard to prove must leave some time for the cost.
                part = budget.part(1 if last else 0.7)
                solver, bound = self._minimise(model, goal, outcome.routing or start, part, last)
                if solver is None:
                    return outcome
                outcome.routing = self._routes.routing(solver)
                value = solver.objective_value
                if not last:
                    model.add(goal.value <= round(value))
            if proved:
                outcome.bounds.append(bound / goal.scale)
            proved = proved and bound >= value
        outcome.proved = proved
        return outcome

    def least_cost(self, start: Routing, achieved: Sequence[float], budget: Budget) -> float | None:
        """A cost that nothing beats while doing as well as `achieved` on every goal before it."""
        model = self._routes.model.clone()
        self._work = _WORK
        for goal, value in zip(self.goals.before_cost, achieved, strict=True):
            if not isinstance(goal.value, int):
                model.add(goal.value <= math.floor((value + _RANK_ROUNDING) * goal.scale))
        solver, bound = self._minimise(model, self.goals.cost, start, budget, True)
        return None if solver is None else bound / self.goals.cost.scale

    def _minimise(
        self, model: Any, goal: ExactGoal, start: Routing, budget: Budget, is_cost: bool
    ) -> tuple[cp_model.CpSolver | None, float]:
        """The best solution found, and a bound. The solver needs a whole solution to start from, not just routes."""
        self._report(goal.name)
        model.minimize(goal.value)
        model.clear_hints()
        first = None
        if (literals := self._routes.following(start)) is not None:
            fixed = model.clone()
            fixed.add_bool_and(literals)
            first = self._solve(fixed, budget.part(0.3), _WORK_TO_START)
        if first is not None:
            if first.objective_value == 0 and not is_cost:
                return first, 0.0
            for index, value in enumerate(first.response_proto.solution):
                model.add_hint(model.get_int_var_from_proto_index(index), value)
        solver = self._solve(model, budget, self._work * (1 if is_cost else 0.7))
        if solver is None:
            return first, 0.0
        proved = solver.response_proto.status == cp_model.OPTIMAL
        return solver, solver.objective_value if proved else solver.best_objective_bound

    def _solve(self, model: Any, budget: Budget, work: float) -> cp_model.CpSolver | None:
        if budget.spent or work <= 0:
            return None
        settings: dict[str, Any] = {"absolute_gap_limit": 0}
        if self._routes.charge_starts:
            # Outside the linear relaxation, times and charges that limit each other are narrowed one step at a time.
            settings["linearization_level"] = 2
        elif self._threads == 1:
            # Alone, the default search can get caught branching on a start time, one tiny step for each conflict.
            settings["search_branching"] = cp_model.PORTFOLIO_WITH_QUICK_RESTART_SEARCH
        solver, status = solve_within(model, budget, work, self._threads, self._seed, **settings)
        if budget.left is None:
            self._work -= solver.response_proto.deterministic_time
        return solver if status in SOLVED else None
