"""From a scenario with activities to a checked plan."""

from collections.abc import Callable, Iterator
from functools import cached_property
from typing import TYPE_CHECKING

from codesign_ros.errors import NoPlanError
from codesign_ros.model.diary import is_required
from codesign_ros.model.plan import Plan, Status, Totals, Unmet
from codesign_ros.model.scenario import Scenario
from codesign_ros.planning.activities.agendas import agendas_of
from codesign_ros.planning.activities.draft import Draft, price, with_late_reminders
from codesign_ros.planning.activities.problem import DayProblem
from codesign_ros.planning.activities.reasons import impossible_activities, unmet_in
from codesign_ros.planning.activities.search import search
from codesign_ros.planning.budget import Budget
from codesign_ros.planning.check import check_plan
from codesign_ros.planning.timing import time_routes
from codesign_ros.planning.travel import Travel

if TYPE_CHECKING:
    from codesign_ros.planning.activities.exact import DayModel

_FINISHING = 0.3  # seconds for timing and checking
_ROUNDING = 1e-3  # of a cost


def plan_activities(
    scenario: Scenario, budget: Budget, threads: int, seed: int, progress: Callable[[float, str], None], *, exact: bool
) -> Plan:
    """The best plan found for a scenario with activities. Raises `NoPlanError`."""
    problem = DayProblem(Travel(scenario))
    prover = _DayProver(problem, threads, seed)
    budget = budget.part(keep=min(_FINISHING, (budget.left or 0.0) / 3))
    exact = exact and prover.can_model()
    share = 0.3 if exact else 1.0
    draft = search(
        problem,
        budget.part(share),
        seed,
        ends_early=exact,
        progress=lambda done, remark: progress(share * done, remark),
    )
    plan = _finished(problem, with_late_reminders(problem, draft))
    if exact:
        progress(share, "proving the least cost")
        plan = prover.improved(plan, draft.cost, budget.part(0.8))
    unmet = tuple(prover.explained(plan, budget if exact else None))
    status: Status = plan.status
    if required := [item for item in unmet if is_required(scenario, item)]:
        proved = any(item.impossible for item in required) or (exact and prover.rules_out([], budget))
        status = "infeasible" if proved else "unknown"
    return plan.model_copy(update={"status": status, "unmet": unmet})


def _finished(problem: DayProblem, draft: Draft) -> Plan:
    plan = Plan(routes=(), totals=Totals())
    if draft.steps:
        plan = time_routes(problem.travel, agendas_of(problem, draft), trials=0)
    plan = plan.model_copy(update={"unmet": tuple(unmet_in(problem, draft))})
    assert plan.totals is not None
    starts = {stop.id: stop.start for route in plan.routes for stop in route.stops}
    timed = [
        starts[f"{step.meeting_id(problem)}:{problem.robots[step.robot].id}"] if step.job else 0.0
        for step in draft.steps
    ]
    cost = plan.totals.cost + price(problem, draft, timed, with_penalties=False) - draft.travel_cost
    plan = plan.model_copy(update={"totals": plan.totals.model_copy(update={"cost": cost})})
    if violations := check_plan(problem.scenario, plan):
        raise NoPlanError(f"no plan passes the checker; the last one breaks this rule: {violations[0]}")
    return plan


class _DayProver:
    def __init__(self, problem: DayProblem, threads: int, seed: int) -> None:
        self._problem = problem
        self._threads = threads
        self._seed = seed

    def can_model(self) -> bool:
        from codesign_ros.planning.activities.exact import can_model

        return can_model(self._problem)

    def improved(self, plan: Plan, cost: float, budget: Budget) -> Plan:
        """The better of the plan and the exact model's, with its status and bound. `cost` includes penalties."""
        from codesign_ros.planning.activities.exact import DayModel

        problem = self._problem
        outcome = DayModel(problem).best(budget, self._threads, self._seed)
        if outcome.draft is not None and outcome.draft.cost < cost - 1e-9:
            plan = _finished(problem, outcome.draft)
            cost = outcome.draft.cost
        if not self._models_everything() or cost < outcome.bound - _ROUNDING or plan.totals is None:
            return plan
        if any(is_required(problem.scenario, item) for item in plan.unmet):
            return plan
        proved = cost <= outcome.bound + _ROUNDING
        bound = plan.totals.cost if proved else min(max(outcome.bound, 0.0), plan.totals.cost)
        return plan.model_copy(update={"status": "optimal" if proved else "feasible", "bound": bound})

    def explained(self, plan: Plan, budget: Budget | None) -> Iterator[Unmet]:
        """What the plan leaves unmet, with reasons. With a `budget`, the solver tries to prove more impossible."""
        impossible = (
            {it.activity: it.reason for it in impossible_activities(self._problem.travel)} if plan.unmet else {}
        )
        feasible = not any(is_required(self._problem.scenario, item) for item in plan.unmet)
        for item in plan.unmet:
            reason = impossible.get(item.activity)
            if not reason and item.activity and feasible and budget and self.rules_out([item.activity], budget):
                reason = "no day has room for it beside what is mandatory"
            yield item.model_copy(update={"reason": reason, "impossible": True}) if reason else item

    def rules_out(self, activities: list[str], budget: Budget) -> bool:
        """Together with all that is mandatory, even with no batteries and no buffers."""
        mandatory = [it.id for it in self._problem.scenario.activities if it.mandatory]
        return self._relaxed.rules_out([*mandatory, *activities], budget.part(0.5), self._threads, self._seed)

    @cached_property
    def _relaxed(self) -> "DayModel":
        from codesign_ros.planning.activities.exact import DayModel

        return DayModel(DayProblem(self._problem.travel, relaxed=True))

    def _models_everything(self) -> bool:
        scenario = self._problem.scenario
        models = [legs.model for legs in self._problem.travel.legs.values()]
        return not (
            any(model.size or model.min_speed < model.max_speed for model in models)
            or any(kind.battery and kind.battery.taper for kind in scenario.vehicle_types.values())
            or any(site.gap or site.parking or (site.charger and site.plugs != site.slots) for site in scenario.sites)
        )
