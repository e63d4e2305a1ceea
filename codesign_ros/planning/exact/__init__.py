"""The exact planner: the model of Zheng, Negenborn and Lodewijks (2017), section 3, in CP-SAT, with charging.

A leg's real duration depends on the load and on the legs before it, and is no whole number. So there are two models.
Every real plan solves the optimistic one, which gives the proofs and the bound. Every solution of the cautious one can
really be driven. For vehicles with no hull the first is usually enough.
"""

from collections.abc import Callable
from functools import cached_property, partial

from codesign_ros.model.plan import Plan, Status
from codesign_ros.planning.budget import Budget
from codesign_ros.planning.exact.graph import TaskGraph
from codesign_ros.planning.exact.limits import contested_sites
from codesign_ros.planning.exact.solve import ExactOutcome, Solver
from codesign_ros.planning.routing import Routing
from codesign_ros.planning.travel import Travel

_MOST_TASKS = 130  # beyond which the model is not built
_MOST_CHOICES = 20_000  # Boolean variables, roughly, beyond which it is too slow to help
_SECONDS_A_CHOICE = 3e-4  # to build the model and read it into the solver
_LATENESS_ROUNDING = 0.01  # s of lateness that rounded times may account for
_COST_ROUNDING = 1e-5  # the share of a cost that they may account for


class Prover:
    def __init__(
        self,
        travel: Travel,
        finish: Callable[[Routing], Plan],
        threads: int,
        seed: int,
        progress: Callable[[float, str], None],
    ) -> None:
        """`finish` times and checks routes."""
        self._travel = travel
        self._finish = finish
        self._progress = progress
        self._threads = threads
        self._seed = seed
        self._rank = partial(travel.urgency.rank, travel.scenario)
        self._routing = partial(Routing.of, scenario=travel.scenario)

    @cached_property
    def _graph(self) -> TaskGraph:
        return TaskGraph(self._travel, optimistic=True)

    def can_take_on(self, budget: Budget) -> bool:
        """Whether the model is small enough to be worth time that the search could use."""
        if len(self._travel.scenario.task) > _MOST_TASKS or budget.spent:
            return False
        graph = self._graph
        choices = sum(map(len, graph.arcs.values())) + sum(len(nodes) ** 2 for _, nodes in contested_sites(graph))
        choices += 2 * len(graph.tasks) * sum(len(self._travel.levels(crew.type)) for crew in graph.crews)
        shared = sum(len(own.plugs) for own in graph.stations.values() if not (own.plain and own.complete))
        choices += 2 * shared * len(graph.tasks) ** 2
        return choices <= _MOST_CHOICES and (budget.left is None or choices * _SECONDS_A_CHOICE <= budget.left / 2)

    def improve(self, plan: Plan, budget: Budget) -> Plan:
        """The best of `plan` and the models' own plans, with what has been proved about it."""
        if budget.spent:
            return plan
        optimistic = self._solver(self._graph, 0.3)
        floor = optimistic.best(self._routing(plan), budget.part(0.45 if self._graph.has_hulls else 0.9))
        plan = self._better(plan, floor)
        proved = floor.proved and self._reaches(plan, floor)
        if not proved and not budget.spent and (floor.proved or self._graph.has_hulls):
            graph = TaskGraph(self._travel, optimistic=False)
            outcome = self._solver(graph, 0.6).best(self._routing(plan), budget.part(0.7))
            plan = self._better(plan, outcome)
            proved = outcome.proved and self._reaches(plan, outcome, goals=len(outcome.bounds) - 1)
            proved = (proved and graph.charging_is_complete) or (floor.proved and self._reaches(plan, floor))
        status: Status = "optimal" if proved else "feasible"
        if any(unserved > 0.5 for unserved in floor.bounds[: len(optimistic.goals.unserved)]):
            status = "infeasible"
        return plan.model_copy(update={"status": status, "bound": self._bound(optimistic, floor, plan, budget)})

    def _solver(self, graph: TaskGraph, done: float) -> Solver:
        return Solver(graph, self._threads, self._seed, lambda goal: self._progress(done, f"proving the least {goal}"))

    def _better(self, plan: Plan, outcome: ExactOutcome) -> Plan:
        return plan if outcome.routing is None else min(plan, self._finish(outcome.routing), key=self._rank)

    def _reaches(self, plan: Plan, outcome: ExactOutcome, goals: int | None = None) -> bool:
        """Whether the plan, as it is really timed, is as good as the model's bounds on its first `goals`."""
        rank = self._rank(plan)
        margins = [_LATENESS_ROUNDING] * (len(rank) - 1) + [_COST_ROUNDING * rank[-1]]
        for value, bound, margin in zip(rank, outcome.bounds[:goals], margins):
            if abs(value - bound) > margin:
                return value < bound
        return True

    def _bound(self, optimistic: Solver, floor: ExactOutcome, plan: Plan, budget: Budget) -> float | None:
        """A lower bound on the cost of plans that rank no worse than this one on every goal before cost."""
        *achieved, _ = self._rank(plan)
        if floor.bounds[:-1] == achieved and not optimistic.goals.haste_is_unpriced:
            return max(floor.bounds[-1], 0.0)
        bound = optimistic.least_cost(self._routing(plan), achieved, budget)
        return None if bound is None else max(bound, 0.0)
