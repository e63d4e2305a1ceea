"""A fleet with a timed and checked plan for each day, and what that costs and delivers."""

from collections.abc import Container
from dataclasses import dataclass, replace
from typing import Any

from codesign_ros.model.plan import Plan
from codesign_ros.model.scenario import Scenario
from codesign_ros.planning.budget import Budget
from codesign_ros.planning.check import review_plan
from codesign_ros.planning.costs import JOULES_PER_KWH
from codesign_ros.planning.planner import make_plan
from codesign_ros.planning.routing import Routing
from codesign_ros.planning.travel import Travel
from codesign_ros.studies.sizing.market import FleetDesign, Market, on_paper
from codesign_ros.studies.sizing.router import FleetRouter, Routed

_MENDING = 0.01  # the share of the effort for fitting in the late requests
_MOST_REPLANNED = 20  # requests, up to which the whole planner is asked again


@dataclass(frozen=True)
class Trials:
    """How a fleet did in the closed loop."""

    shares: tuple[float, ...]  # on time, for each seed, over all days
    delay: float  # the mean of the late requests, in seconds
    faults: tuple[str, ...]

    @property
    def on_time(self) -> float:
        return sum(self.shares) / len(self.shares)


@dataclass(frozen=True)
class Candidate:
    """Costs and energy are the means of the days."""

    routed: Routed
    plans: tuple[Plan, ...]
    missed: int  # mandatory requests that are late or left out, on all days together
    on_time: float
    fixed: float
    running: float
    energy: float
    margin: float = 0.0  # seconds before the due times that its routes aim for
    trials: Trials | None = None
    first_plans: tuple[Plan, ...] = ()  # with which its trials began

    @property
    def design(self) -> FleetDesign:
        return self.routed.design

    @property
    def cost(self) -> float:
        return self.fixed + self.running

    def works_on_paper(self, market: Market) -> bool:
        return self.missed <= market.spare

    def works_in_the_loop(self, market: Market) -> bool:
        return self.trials is not None and not self.trials.faults and self.trials.on_time >= market.level - 1e-9

    def items(self, market: Market) -> dict[str, float]:
        """The fleet's costs by item, which add up to its whole cost."""
        items = market.fixed_items(self.design)
        driving = self.energy * market.scenario.objective.energy / JOULES_PER_KWH
        other = self.running - driving
        electricity = driving + items.pop("idle_electricity")
        return items | {"electricity": electricity, "other_running": other if other > 1e-9 * self.cost else 0.0}


def timed(router: FleetRouter, routed: Routed, margin: float = 0.0, *, as_routed: bool = False) -> Candidate:
    """The requests that the routes leave out are fitted in late. Unless `as_routed`, the planner may do better."""
    market = router.market
    judged: list[tuple[int, float, float, Plan]] = []
    for demand, routing in zip(market.days, routed.routings):
        data = market.equipped(routed.design, demand)
        scenario = on_paper(data, firm=())
        routing = _completed(router, data, routing)
        if margin:
            routing = router.search(on_paper(_sooner(data, margin), firm=()), 4 * _MENDING, routing)[0]
        options = [
            _judged(scenario, _plan(scenario, routing, router.deadline.part(1 / (len(market.days) - len(judged)))))
        ]
        if not (as_routed or margin or router.budget.spent) and _tables_are_coarse(scenario):
            options.append(_judged(scenario, make_plan(scenario, solver="search", time_limit=_allowance(router))))
        judged.append(min(options, key=lambda option: option[:2]))
    misses, costs, energies, plans = zip(*judged)
    on_time = 1 - sum(misses) / max(market.requests, 1)
    days = len(plans)
    fixed = market.fixed_cost(routed.design)
    return Candidate(routed, plans, sum(misses), on_time, fixed, sum(costs) / days, sum(energies) / days, margin)


def _completed(router: FleetRouter, data: dict[str, Any], routing: Routing) -> Routing:
    """The routes with their charging stops and their late requests, which come last so that they delay no other."""
    share = _MENDING / len(router.market.days)
    routing, missing, _ = router.search(on_paper(data), 0.0, routing)
    firm: Container[str]
    for firm in ({task.request.id for tasks in routing.routes.values() for task in tasks}, ()):
        if missing:
            routing, missing, _ = router.search(on_paper(data, firm=firm), share if firm else 0.0, routing)
    return routing


def _plan(scenario: Scenario, routing: Routing, budget: Budget) -> Plan:
    routes = {vehicle: [scenario.task[task.id] for task in tasks] for vehicle, tasks in routing.routes.items()}
    time_limit = 0.0 if budget.spent else budget.left
    return make_plan(scenario, time_limit=time_limit, method=lambda *_: replace(routing, routes=routes))


def _judged(scenario: Scenario, plan: Plan) -> tuple[int, float, float, Plan]:
    """The checker says which requests are late. It has passed the plan already, so it is asked only if some are."""
    assert plan.totals is not None and plan.totals.energy_parts is not None
    late = review_plan(scenario, plan).late if plan.totals.lateness else ()
    names = {*late, *(item.request for item in plan.unserved)}
    driving = plan.totals.energy_parts.drive  # the market prices the idle draw over the whole day
    return sum(scenario.request[name].mandatory for name in names), plan.totals.cost, driving, plan


def _tables_are_coarse(scenario: Scenario) -> bool:
    """Whether the tables allow for turns that a route may not need, and the whole planner could do better."""
    return len(scenario.requests) <= _MOST_REPLANNED and any(legs.model.size for legs in Travel(scenario).legs.values())


def _allowance(router: FleetRouter) -> float | None:
    left = router.budget.left
    return None if left is None else min(left / 3, 3.0) / len(router.market.days)


def _sooner(data: dict[str, Any], margin: float) -> dict[str, Any]:
    soft = {r.id: r.due for r in data["requests"] if r.due is not None and not r.hard}
    requests = (
        r.model_copy(update={"due": max(soft[r.id] - margin, 0.0)}) if r.id in soft else r for r in data["requests"]
    )
    return data | {"requests": tuple(requests)}
