"""From a scenario to a checked plan: route, time, check, and say why anything is left out."""

import logging
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

import numpy as np

from codesign_ros.errors import InputError, NoPlanError
from codesign_ros.model.actions import StopAction
from codesign_ros.model.plan import Plan, Status, Stop, Unserved
from codesign_ros.model.scenario import Scenario
from codesign_ros.planning.budget import Budget
from codesign_ros.planning.chances import with_on_time_chances
from codesign_ros.planning.check import Violation, check_plan
from codesign_ros.planning.left_out import reasons_left_out
from codesign_ros.planning.polish import is_worth_polishing, polish
from codesign_ros.planning.reasons import impossible_requests
from codesign_ros.planning.rendezvous import is_rendezvous_problem
from codesign_ros.planning.routing import Routing
from codesign_ros.planning.search import search
from codesign_ros.planning.strategies import routed_by
from codesign_ros.planning.timing import time_routes
from codesign_ros.planning.travel import Travel, TravelTable
from codesign_ros.planning.user_planner import SOLVERS, UserPlanner

if TYPE_CHECKING:
    from codesign_ros.planning.in_traffic import InTraffic

_log = logging.getLogger(__name__)

# The rules that a route can keep by doing less.
_MENDABLE = ("due", "window", "ride", "shift", "duration", "distance", "capacity", "skills", "battery")
_FINISHING_POINTS = 0.0003  # s that timing and checking take for each task, of point vehicles in the open
_FINISHING = 0.0008  # s for each task of other vehicles
_FINISHING_AT_BERTH = 0.004  # s more for a task at a site with slots
_FINISHING_OPTIMAL = 0.04  # s more for each optimal speed profile of a leg
_REORDERING = 1.0  # seconds that trying other orders at the berths can use
_REORDERING_SHARE = 0.1  # of a time limit, at most, that is kept for that
_SOLVING_TABLES = 0.4  # the share of a time limit after which the tables of optimal legs are only estimated
_ITERATIONS_BEFORE_EXACT = 500  # for each request
_NO_TIME_IN_TRAFFIC = "in traffic, there is no time for it beside the other requests"
_SHORTEST_CHARGE = 1e-3  # s; a shorter charging stop is only rounding, and is dropped


def make_plan(
    scenario: Scenario,
    *,
    solver: str | None = None,
    time_limit: float | None = None,
    threads: int = 1,
    seed: int | None = None,
    progress: Callable[[float, str], None] | None = None,
    method: Callable[[Travel, Budget, int], Routing] | None = None,
) -> Plan:
    """The best plan found, which has passed the checker. Raises `InputError` or `NoPlanError`.

    Without a `time_limit`, in seconds, one thread gives the same plan for the same seed. The first Ctrl-C returns the
    best plan so far. `progress` is told the share that is done, and a remark. A `method` that is kept for comparison
    replaces the solver; it is given the travel, the budget and the threads.
    """
    if time_limit is not None and not 0 <= time_limit < math.inf:
        raise InputError(f"the time limit must be a number of seconds, and no less than 0, but is {time_limit:g}")
    if threads < 1:
        raise InputError(f"the number of threads must be at least 1, but is {threads}")
    name = scenario.planner if solver is None else solver
    _check_solver(scenario, name, is_replaced=method is not None)
    meets = is_rendezvous_problem(scenario)
    plugin = None
    if meets:
        from codesign_ros.planning.rendezvous import planner as rendezvous

        rendezvous.warm_up()
    elif method is None and name not in SOLVERS:
        plugin = UserPlanner(name, ("planner",) if solver is None else ())
    elif method is None and name != "uct" and not scenario.activities:
        from codesign_ros.planning.search.warmup import warm_up

        warm_up()  # a first compile must not use up the time limit
    scenario = _with_standby_off_shift(scenario)
    budget = Budget(time_limit)
    seed = scenario.seed if seed is None else seed
    progress = progress or (lambda *_: None)
    _log.info(
        "Planning %s with %s: %s, a fleet of %d, seed %d, %s",
        scenario.name,
        "a comparison method" if method is not None else f"the solver {name!r}",
        _work_in_words(scenario),
        len(scenario.fleet),
        seed,
        "no time limit" if time_limit is None else f"at most {time_limit:g} s",
    )
    with budget.ending_on_ctrl_c(), budget.part(_SOLVING_TABLES).limiting_tables():
        if scenario.activities:
            from codesign_ros.planning.activities.planner import plan_activities

            plan = plan_activities(scenario, budget, threads, seed, progress, exact=name == "exact")
            plan = _PlanningJob(scenario, budget, threads, seed, progress).in_traffic(plan)
            _log_result(plan)
            return plan
        planning = _PlanningJob(scenario, budget, threads, seed, progress)
        if method is not None:
            plan = planning.compare(method)
        elif meets:
            plan = rendezvous.plan_meetings(Travel(scenario), budget, threads, seed, progress, exact=name == "exact")
        elif plugin is not None:
            plan = planning.ask(plugin)
        elif name == "uct":
            plan = planning.search_tree()
        elif name == "exact":
            plan = planning.prove()
        else:
            plan = planning.search(budget)
        may_search = method is None and not meets and name == "search"
        plan = planning.explained(planning.in_traffic(plan, may_drop=not meets, may_search=may_search))
    plan = with_on_time_chances(scenario, plan)
    _log_result(plan)
    if plan.totals is not None:
        progress(1.0, f"{plan.status}, cost {plan.totals.cost:,.2f}")
    return plan


def _check_solver(scenario: Scenario, name: str, *, is_replaced: bool) -> None:
    """Raises `InputError` if the solver, or the method that replaces it, cannot plan this kind of work."""
    if name in ("exact", "milp") and (scenario.strategy != "paced" or scenario.objective.every_vehicle):
        raise InputError(f"the solver {name!r} needs the strategy 'paced', and no `every_vehicle`; use 'search'")
    plans_meetings = not is_replaced and name in ("search", "exact")
    if scenario.activities and not plans_meetings:
        raise InputError("only the solvers 'search' and 'exact' can plan activities")
    if is_rendezvous_problem(scenario) and (scenario.activities or not plans_meetings):
        raise InputError(
            "only the solvers 'search' and 'exact' plan mobile chargers and patterns, and without activities"
        )


def _with_standby_off_shift(scenario: Scenario) -> Scenario:
    """Gives each vehicle on standby an empty shift, since every planner keeps to shifts."""
    if not scenario.standby:
        return scenario
    fleet = [it.to_data() | ({"shift": (0, 0)} if it.id in scenario.standby else {}) for it in scenario.fleet]
    return scenario.changed({"fleet": fleet})


def _work_in_words(scenario: Scenario) -> str:
    if scenario.activities:
        return f"{len(scenario.activities)} activities"
    if is_rendezvous_problem(scenario):
        return f"{len(scenario.requests)} requests with mobile chargers or search patterns"
    return f"{len(scenario.requests)} requests"


def _log_result(plan: Plan) -> None:
    for unserved in plan.unserved:
        _log.info("Request %s is left out: %s", unserved.request, unserved.reason)
    for unmet in plan.unmet:
        _log.info("The plan falls short for %s: %s", unmet.activity or unmet.person, unmet.reason)
    if plan.totals is not None:
        _log.info("The plan is %s, and costs %.2f", plan.status, plan.totals.cost)


def _with_reasons(plan: Plan, reasons: Mapping[str, str]) -> Plan:
    unserved = [item.model_copy(update={"reason": reasons.get(item.request, "")}) for item in plan.unserved]
    return plan.model_copy(update={"unserved": tuple(unserved)})


def planning_seed(scenario: Scenario) -> int:
    """The seed of a run's first plan. Our own planners always get 0, so that seeds vary only the world."""
    return 0 if scenario.planner in SOLVERS else scenario.seed


class _OptimisticTravel(Travel):
    """Travel whose tables assume no load and no turn at either end of a leg. Only timing can confirm such legs."""

    def table(self, type_name: str, level: int = 0, **options: Any) -> TravelTable:
        options["optimistic"] = True
        return super().table(type_name, level, **options)


class _PlanningJob:
    """One planning of a scenario's requests, by any of the solvers."""

    def __init__(
        self, scenario: Scenario, budget: Budget, threads: int, seed: int, progress: Callable[[float, str], None]
    ) -> None:
        self._scenario = scenario
        self._budget = budget
        self._progress = progress
        self._threads = threads
        self._seed = seed
        self._travel = Travel(scenario)
        self._rank = partial(self._travel.urgency.rank, scenario)
        at_berths = sum(scenario.site[task.site].slots is not None for task in scenario.task.values())
        points = scenario.map is None and not any(legs.model.mass for legs in self._travel.legs.values())
        self._finishing = (_FINISHING_POINTS if points else _FINISHING) * len(scenario.task)
        self._finishing += _FINISHING_AT_BERTH * at_berths
        # Inserting every request once takes a moment, and is worth overrunning the shortest limits for.
        self._inserting = max(self._finishing / 2, 0.02)
        # Better orders at the berths are looked for until only the checker's time is left.
        self._reordering = budget.part(keep=self._finishing / 2)
        if at_berths:
            self._finishing += min(_REORDERING, _REORDERING_SHARE * (budget.left or 0.0))
        if aims := [legs.aim for legs in self._travel.legs.values() if legs.aim]:
            self._finishing += _FINISHING_OPTIMAL * len(scenario.task) * (5 if any(aim.pressed for aim in aims) else 1)

    @cached_property
    def _impossible(self) -> dict[str, str]:
        return impossible_requests(self._travel)

    def search(self, budget: Budget, iterations: int | None = None, share: float = 1.0) -> Plan:
        """A plan by ruin and recreate. `share` is the part of the progress bar that it may fill."""
        may_retry = any(legs.model.size for legs in self._travel.legs.values()) and self._has_hard_limits()
        polishing = self._scenario.strategy == "paced" and is_worth_polishing(self._travel)
        first = budget.part(0.4 if polishing else 0.75 if may_retry else 1)
        plan = self._finish(self._route(routed_by(self._travel), first, iterations, None, share))
        # The tables allow for turns that a route may not need, so what they rule out may still be done.
        for effort in (0, iterations) if may_retry else ():
            if budget.spent or all(item.request in self._impossible for item in plan.unserved):
                break
            routing = self._route(
                _OptimisticTravel(self._scenario), budget, effort, Routing.of(plan, self._scenario), share
            )
            plan = min(plan, self._finish(routing), key=self._rank)
        return polish(self._travel, plan, budget) if polishing and plan.routes else plan

    def prove(self) -> Plan:
        """A plan by the exact solver, starting from a searched one."""
        from codesign_ros.planning.exact import Prover

        prover = Prover(self._travel, self._finish, self._threads, self._seed, self._progress)
        if not prover.can_take_on(self._budget):
            _log.info("Searching instead of solving exactly: the exact model is too large, or time is too short")
            return self.search(self._budget)
        iterations = _ITERATIONS_BEFORE_EXACT * len(self._scenario.requests)
        start = self.search(self._budget.part(0.3), iterations, share=0.2)
        return prover.improve(start, self._budget.part(keep=self._finishing))

    def compare(self, method: Callable[[Travel, Budget, int], Routing]) -> Plan:
        """A plan by a routing method that is kept for comparison."""
        return self._finish(method(self._travel, self._budget.part(keep=self._finishing), self._threads))

    def search_tree(self) -> Plan:
        from codesign_ros.planning.route_tree import grow_routes

        return self.compare(lambda travel, budget, _: grow_routes(routed_by(travel), budget, self._seed))

    def ask(self, planner: UserPlanner) -> Plan:
        return self._finish(planner.route(self._scenario.model_copy(update={"seed": self._seed}), self._travel))

    def in_traffic(self, plan: Plan, *, may_drop: bool = False, may_search: bool = False) -> Plan:
        """The plan with timed paths on reserved ground.

        If traffic makes it late, it `may_search` again with the delays in the tables. If traffic breaks a hard limit,
        it `may_drop` the request. Where no timed paths pass the checker, the plan stays as it is.
        """
        if not self._travel.layout.reserved or not plan.routes:
            return plan
        from codesign_ros.planning.in_traffic import through_traffic  # it loads a kernel of its own

        def timed(untimed: Plan) -> "InTraffic":
            return through_traffic(self._travel, untimed, self._budget, lambda done: self._progress(done, "traffic"))

        best = timed(plan)
        if may_search and best.delays and not self._budget.spent and best.falls_short_of(plan):
            _log.info("Searching again, with the time that traffic takes")
            travel = routed_by(self._travel).with_delays(best.delays)
            other = self._finish(self._route(travel, self._budget.part(0.5), None, Routing.of(plan, self._scenario), 1))
            before = {item.request: item.reason for item in plan.unserved}
            other = _with_reasons(other, dict.fromkeys(self._scenario.request, _NO_TIME_IN_TRAFFIC) | before)
            second = timed(other)
            if second.plan and best.plan and self._rank_in_traffic(second) < self._rank_in_traffic(best):
                plan = other
                best = second
        while may_drop and best.plan and (dropped := self._culprits(Routing.of(plan, self._scenario), best.violations)):
            reasons = {item.request: item.reason for item in plan.unserved}
            reasons |= {request: f"in traffic, {reason}" for request, reason in dropped.items()}
            plan = _with_reasons(self._finish(Routing.of(plan, self._scenario).without(dropped)), reasons)
            best = timed(plan)
        if best.plan is None or best.violations:
            why = best.violations[0] if best.violations else "the vehicles would block each other"
            _log.log(logging.INFO if plan.meetings else logging.WARNING, "The plan does not allow for traffic: %s", why)
            return plan
        return best.plan

    def _rank_in_traffic(self, result: "InTraffic") -> tuple[float, ...]:
        assert result.plan is not None
        return (bool(result.violations), *self._rank(result.plan))

    def explained(self, plan: Plan) -> Plan:
        """The plan with a reason for each unserved request, and the status that follows from those."""
        reasons = {item.request: self._impossible.get(item.request, item.reason) for item in plan.unserved}
        reasons |= reasons_left_out(self._travel, plan, [name for name, reason in reasons.items() if not reason])
        missed = [name for name in reasons if self._scenario.request[name].mandatory]
        status: Status = plan.status if plan.status == "optimal" else "feasible"
        if missed:
            proved = plan.status == "infeasible" or any(name in self._impossible for name in missed)
            status = "infeasible" if proved else "unknown"
        bound = None if plan.bound is None or plan.totals is None else min(plan.bound, plan.totals.cost)
        unserved = tuple(Unserved(request=name, reason=reason) for name, reason in reasons.items())
        return plan.model_copy(update={"status": status, "bound": bound, "unserved": unserved})

    def _has_hard_limits(self) -> bool:
        scenario = self._scenario
        return (
            any(task.windows and task.windows[-1][1] < math.inf for task in scenario.task.values())
            or any(request.max_ride is not None for request in scenario.requests)
            or any(kind.battery for kind in scenario.vehicle_types.values())
            or any(vehicle.shift or scenario.type_of(vehicle.id).max_duration for vehicle in scenario.fleet)
        )

    def _route(
        self, travel: Travel, budget: Budget, iterations: int | None, start: Routing | None, share: float
    ) -> Routing:
        left = budget.left
        return search(
            travel,
            time_limit=None if left is None else max(left - self._finishing, left / 2, self._inserting),
            iterations=iterations,
            seed=self._seed,
            threads=self._threads,
            start=start,
            progress=lambda state: self._progress(share * state.done, str(state)),
            interrupted=budget.interrupted,
        )

    def _finish(self, routing: Routing) -> Plan:
        """Time the routes, and drop requests from them until they pass the checker."""
        dropped: dict[str, str] = {}
        while True:
            plan = time_routes(self._travel, routing, budget=self._reordering)
            violations = check_plan(self._scenario, plan)
            if not violations:
                return _with_reasons(self._without_empty_charges(plan), dropped)
            if not (culprits := self._culprits(routing, violations)):
                raise NoPlanError(f"no plan passes the checker; the last one breaks this rule: {violations[0]}")
            dropped |= culprits
            routing = routing.without(dropped)

    def _culprits(self, routing: Routing, violations: Sequence[Violation]) -> dict[str, str]:
        """The request to drop from each route that breaks a rule which doing less can keep, with the reason."""
        firsts = {v.vehicle: v for v in reversed(violations) if v.rule in _MENDABLE and v.vehicle in routing.routes}
        culprits = {self._culprit(routing, violation): f"with it, {violation.message}" for violation in firsts.values()}
        for request, reason in culprits.items():
            _log.info("Dropping request %s from its route: %s", request, reason)
        return culprits

    def _without_empty_charges(self, plan: Plan) -> Plan:
        """Timing may find that a charging stop is not needed after all."""

        def is_kept(stop: Stop) -> bool:
            return stop.action != StopAction.CHARGE or stop.end - stop.start > _SHORTEST_CHARGE

        if self._budget.spent or all(is_kept(stop) for route in plan.routes for stop in route.stops):
            return plan
        routes = [route.model_copy(update={"stops": tuple(filter(is_kept, route.stops))}) for route in plan.routes]
        routing = Routing.of(plan.model_copy(update={"routes": tuple(routes)}), self._scenario)
        leaner = time_routes(self._travel, replace(routing, status=plan.status, bound=plan.bound), trials=0)
        better = np.round(self._rank(leaner), 9).tolist() <= np.round(self._rank(plan), 9).tolist()
        return leaner if better and not check_plan(self._scenario, leaner) else plan

    def _culprit(self, routing: Routing, violation: Violation) -> str:
        """The request at the broken rule, unless a less important one comes before it."""
        if violation.rule == "skills" or violation.request in self._impossible:
            return str(violation.request)
        tasks = routing.routes[str(violation.vehicle)]
        # A charging stop is named after the stop that it leads to.
        stop = (violation.stop or "").rsplit(":charge", 1)[0]
        last = next((n for n, task in enumerate(tasks) if task.id in (violation.stop, stop)), len(tasks) - 1)
        return min((task.request for task in tasks[last::-1]), key=lambda r: (r.mandatory, r.priority)).id
