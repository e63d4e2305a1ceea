"""The fleet at one moment, and the decisions that can be made for it."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from codesign_ros.model.dispatch import DispatchPolicy
from codesign_ros.model.requests import Request
from codesign_ros.planning.dispatch import arrays
from codesign_ros.planning.dispatch.arrays import Array
from codesign_ros.planning.dispatch.demand import Demand, ExpectedCall
from codesign_ros.planning.dispatch.genetic import GENERATIONS, POPULATION, evolve, front_of
from codesign_ros.planning.dispatch.options import Option, promised
from codesign_ros.planning.dispatch.problem import DispatchProblem, Moment, Routes
from codesign_ros.planning.dispatch.rearranging import rearranged
from codesign_ros.planning.dispatch.repositioning import moves
from codesign_ros.planning.precedence import places_between
from codesign_ros.planning.reasons import unfit_vehicle

_MOST_WORK = 4e6  # stops that a look ahead may time
_WORTH_A_CHANGE = 30.0  # new routes must save what this many seconds of a user's wait cost
_TINY = 1e-6  # a difference of costs, seconds or loads that is only rounding


@dataclass(frozen=True)
class DispatchCosts:
    """The costs of all the work that is still to be done."""

    user: float
    operator: float
    broken: float  # seconds, metres and loads beyond limits
    starts: dict[str, float]  # by task


class Fleet:
    def __init__(self, moment: Moment, routes: Routes, demand: Demand) -> None:
        self._moment = moment
        self._demand = demand
        self._scenario = moment.tables.travel.scenario
        self._settings = self._scenario.dispatch
        self.routes = {name: tuple(routes.get(name, ())) for name in moment.origins}

    def front(self, request: Request) -> list[Option]:
        """The Pareto front of ways to serve the request, by rising user cost.

        It is empty if no vehicle can take the request. A baseline method gives one option.
        """
        settings = self._settings
        request = promised(request, self._settings)
        steps = settings.horizon - 1 if settings.method == "pareto" else 0
        expected = self._demand.scenarios(self._moment.now, steps, request.service)
        problem, found = self._insertions(request, expected)
        if not len(found):
            return []
        costs = np.column_stack([found["user"], found["operator"]])
        if settings.method != "pareto":
            best = [self._baseline(problem, found)]
            return self._options(problem, costs[best], found[best])
        best = front_of(costs)
        ahead = _looking_ahead(problem, found, costs, steps, self._scenario.seed)
        if ahead is None:
            return self._options(problem, costs[best], found[best])
        return self._options(problem, ahead[0] / (steps + 1), ahead[1])

    def refusal(self, request: Request) -> str:
        """Why no vehicle can take a request whose front is empty."""
        request = promised(request, self._settings)
        moment = self._moment
        tasks = request.tasks(self._scenario.dimensions)
        able = [number for number, name in enumerate(moment.origins) if moment.may_serve(name, tasks[0])]
        if reason := unfit_vehicle(self._scenario, request):
            return reason
        if not able and request.vehicle is not None:
            return f"its vehicle {request.vehicle} cannot take it on"
        if not able:
            skills = f" has the skills {', '.join(request.skills)}" if request.skills else " can take it on"
            return f"no vehicle in service{skills}"
        if not (moment.room[able] >= np.maximum(tasks[0].change, 0) + np.array(tasks[0].preload)).all(axis=1).any():
            return "no vehicle in service has room for its load"
        if not all(task.windows for task in tasks):
            return "its own times leave no moment to serve it"
        eased: dict[str, dict[str, object]] = {
            f"no vehicle can be there within {request.max_wait or 0:.0f} s": {"max_wait": None},
            f"the ride would take more than {request.max_ride or 0:.0f} s": {"max_ride": None},
            "it cannot be done by its due time": {"hard": False},
        }
        for reason, change in eased.items():
            if len(self._insertions(request.model_copy(update=change), [])[1]):
                return _given(request, reason)
        return _given(request, "no vehicle can reach it within its own limits and those promised to others")

    def adopt(self, option: Option) -> None:
        self.routes[option.vehicle] = option.route

    def costs(self) -> DispatchCosts:
        problem = DispatchProblem(self._moment, self.routes)
        user, operator, broken = (float(problem.world.vehicles[key].sum()) for key in ("user", "operator", "broken"))
        starts = zip(problem.tasks, problem.world.stops["start"].tolist(), strict=False)
        return DispatchCosts(user, operator, broken, {task.id: start for task, start in starts})

    def accepts(self, routes: Routes, policy: DispatchPolicy | None = None) -> bool:
        """Whether these routes do the same work, break no limit further, and save enough to be worth the change.

        A policy that is no weighted sum gives no rate between the two costs, so under it neither may rise.
        """
        policy = policy or self._settings.policy
        old = DispatchProblem(self._moment, self.routes)
        new = DispatchProblem(self._moment, routes)
        before, after = (np.argsort([task.id for task in problem.tasks]) for problem in (old, new))
        if [old.tasks[n].id for n in before] != [new.tasks[n].id for n in after] or not old.tasks:
            return False
        if (new.excesses()[:, after] > old.excesses()[:, before] + _TINY).any():
            return False
        was = old.world.vehicles
        now = new.world.vehicles
        if not np.isfinite(now["broken"]).all() or (now["broken"] > was["broken"] + _TINY).any():
            return False
        user, operator = (float(was[key].sum() - now[key].sum()) for key in ("user", "operator"))
        if not policy.is_weighted and min(user, operator) < -_TINY:
            return False
        return policy.weighed(user, operator) > _WORTH_A_CHANGE * self._settings.prices.wait / 60 / 2 + _TINY

    def rearranged(self, policy: DispatchPolicy | None = None) -> Routes:
        """Routes that are no dearer, found by moving a few requests at a time. `accepts` says if they are worth it."""
        return rearranged(self._moment, self.routes, (policy or self._settings.policy).user_weight, self._scenario.seed)

    def moves(self, heading: Mapping[str, str] | None = None, policy: DispatchPolicy | None = None) -> dict[str, str]:
        """The site at which each idle vehicle should wait, where that is news. `heading` holds earlier moves."""
        if not self._settings.reposition or self._settings.method != "pareto":
            return {}
        return moves(self._moment, self.routes, self._demand, heading or {}, policy or self._settings.policy)

    def _insertions(self, request: Request, expected: list[ExpectedCall]) -> tuple[DispatchProblem, Array]:
        problem = DispatchProblem(self._moment, self.routes, [ExpectedCall(request, 0, 1.0), *expected])
        problem.forgive()
        found = problem.scratch.found[: problem.work(arrays.INSERT)].copy()
        if request.after is None and not any(task.request.after == request.id for task in problem.tasks):
            return problem, found
        places = places_between(self.routes, request.after, request.id)
        least, most = np.array([places[name] for name in problem.names]).reshape(-1, 2)[found["vehicle"]].T
        return problem, found[(found["first"] >= least) & (found["second"] <= most)]

    def _baseline(self, problem: DispatchProblem, found: Array) -> int:
        """The cheapest insertion: of all, or into the nearest vehicle that is not fully booked, or else least so."""
        cost = self._settings.policy.weighed(found["user"], found["operator"])
        if self._settings.method == "myopic":
            return int(cost.argmin())
        vehicles = problem.world.vehicles[found["vehicle"]]
        stop = problem.world.stops[problem.routed]
        booked = np.array([-sum(min(task.change[0], 0.0) for task in route) for route in self.routes.values()])
        overbooked = booked + problem.world.change[problem.routed, 0] - self._moment.room[:, 0]
        distance = np.hypot(vehicles["x"] - stop["x"], vehicles["y"] - stop["y"])
        return int(np.lexsort((cost, distance, overbooked.clip(0)[found["vehicle"]]))[0])

    def _options(self, problem: DispatchProblem, costs: Array, insertions: Array) -> list[Option]:
        places = insertions[["vehicle", "first", "second"]].tolist()
        outcomes = {place: problem.outcome(*place) for place in dict.fromkeys(places)}
        return [
            Option(user, operator, *outcomes[place])
            for (user, operator), place in zip(costs.tolist(), places, strict=True)
        ]


def _given(request: Request, reason: str) -> str:
    """The reason, with what the request itself has ruled out."""
    if request.after is not None:
        reason = f"{reason}, once {request.after} is done"
    return reason if request.vehicle is None else f"only {request.vehicle} may serve it, and {reason}"


def _looking_ahead(
    problem: DispatchProblem, found: Array, costs: Array, steps: int, seed: int
) -> tuple[Array, Array] | None:
    """The costs of the horizon's front, and each point's insertion. None if nothing is expected or affordable."""
    expected = len(problem.world.calls) - 1
    work = problem.efforts()
    if not expected or work.sum() * expected > _MOST_WORK:
        return None
    if steps > 1:
        affordable = _MOST_WORK / (POPULATION * work.sum())
        return evolve(problem, found, seed, int(np.clip(affordable, 2, GENERATIONS)))
    # Likely winners go first: they rule out the most, and they are the ones that are kept if time is short.
    order = np.argsort((costs / (costs.min(axis=0).clip(0) + costs.mean() / 10 + _TINY)).sum(axis=1), kind="stable")
    best = front_of(costs)
    order = np.r_[best, order[~np.isin(order, best)]]
    spent = np.cumsum(expected * work[found["vehicle"][order]] + len(found) * expected / 10)
    tried = found[order[: max(len(best), int(np.searchsorted(spent, _MOST_WORK)))]]
    problem.scratch.found[: len(tried)] = tried
    points = problem.scratch.fronts[0, : problem.work(arrays.LOOK_AHEAD, len(tried))]
    return points[:, :2], tried[points[:, 2].astype(int)]
