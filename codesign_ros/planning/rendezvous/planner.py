"""From a scenario with mobile chargers to a checked plan."""

import logging
from collections.abc import Callable

import numpy as np

from codesign_ros.errors import NoPlanError
from codesign_ros.model.plan import Plan
from codesign_ros.planning.budget import Budget
from codesign_ros.planning.check import check_plan
from codesign_ros.planning.rendezvous.kernel import Array
from codesign_ros.planning.rendezvous.search import played, search, warm_up
from codesign_ros.planning.rendezvous.tables import RendezvousTables
from codesign_ros.planning.timing import time_routes
from codesign_ros.planning.travel import Travel

__all__ = ["plan_meetings", "warm_up"]

_log = logging.getLogger(__name__)

_FINISHING = 0.2  # s that are kept for timing and checking
_FINISHING_A_REQUEST = 0.004  # s more for each request
_BEFORE_EXACT = 200_000  # iterations of the search that give the exact model its start
_AFTER_A_DROP = 5000  # iterations that mend the routes after the checker has refused a request


def plan_meetings(
    travel: Travel, budget: Budget, threads: int, seed: int, progress: Callable[[float, str], None], *, exact: bool
) -> Plan:
    tables = RendezvousTables(travel)
    finishing = _FINISHING + _FINISHING_A_REQUEST * len(travel.scenario.requests)
    steps = search(
        tables.problem,
        budget.part(0.3 if exact else 1.0, keep=finishing),
        iterations=_BEFORE_EXACT if exact else None,
        seed=seed,
        threads=threads,
        progress=lambda share: progress(share * (0.2 if exact else 1.0), "both fleets"),
    )
    plan = _checked(tables, steps, budget, seed)
    if not exact or budget.spent:
        return plan
    from codesign_ros.planning.rendezvous.exact import SAME_COST, solve

    progress(0.2, "proving")
    optimistic = RendezvousTables(travel, optimistic=True)
    found, bound = solve(optimistic.problem, steps, _cost(tables, plan), budget.part(keep=finishing), threads, seed)
    if found is not None:
        timed = time_routes(travel, optimistic.agendas(found), trials=0)
        other = (
            _checked(tables, played(tables.problem, found)[0], budget, seed)
            if check_plan(travel.scenario, timed)
            else timed
        )
        plan = min(plan, other, key=lambda plan: _cost(tables, plan))
    cost = _cost(tables, plan)
    prices = tables.problem.prices[:-1][~tables.problem.mandatory]
    if any(travel.scenario.request[item.request].mandatory for item in plan.unserved):
        return plan
    proved = cost - bound <= 2 * SAME_COST * (cost + float(prices.sum()))
    return plan.model_copy(update={"status": "optimal" if proved else "feasible", "bound": cost if proved else bound})


def _cost(tables: RendezvousTables, plan: Plan) -> float:
    assert plan.totals is not None
    missed = {item.request for item in plan.unserved}
    requests = (tasks[0].request for tasks in tables.requests)
    prices = (
        price for request, price in zip(requests, tables.problem.prices) if request.mandatory and request.id in missed
    )
    return plan.totals.cost + float(sum(prices))


def _checked(tables: RendezvousTables, steps: Array, budget: Budget, seed: int) -> Plan:
    """The tables leave out slots, loads and limits on routes. A job that breaks a rule is forbidden to its worker."""
    problem = tables.problem._replace(jobs=tables.problem.jobs.copy())
    while True:
        plan = time_routes(tables.travel, tables.agendas(steps), trials=0)
        violations = check_plan(tables.scenario, plan)
        if not violations:
            return plan
        jobs = steps[steps["job"] >= 0]
        if not len(jobs):
            raise NoPlanError(f"no plan passes the checker; the last one breaks this rule: {violations[0]}")
        ids = np.array([tables.requests[tables.jobs[job][0]][0].request.id for job in jobs["job"]])
        own = np.array([tables.workers[worker] == violations[0].vehicle for worker in jobs["worker"]])
        named = ids == violations[0].request
        suspects = jobs[named if named.any() else own if own.any() else slice(None)]
        culprit = min(suspects[::-1], key=lambda step: problem.mandatory[tables.jobs[step["job"]][0]])
        request = tables.requests[tables.jobs[culprit["job"]][0]][0].request.id
        _log.info("Taking request %s from %s: %s", request, tables.workers[culprit["worker"]], violations[0].message)
        problem.jobs["closes"][culprit["worker"], culprit["job"]] = -1.0
        steps = played(problem, steps)[0]
        if not budget.spent:
            steps = search(problem, Budget(None), iterations=_AFTER_A_DROP, seed=seed, start=steps)
