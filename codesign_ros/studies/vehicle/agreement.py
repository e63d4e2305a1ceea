"""Plans for an outfit and designs for the plan, in turn, until the two agree. The planner has the last word."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any

from codesign_ros.model.plan import Plan
from codesign_ros.model.scenario import Scenario
from codesign_ros.planning.check import check_plan
from codesign_ros.planning.planner import make_plan
from codesign_ros.planning.routing import Routing
from codesign_ros.planning.timing import time_routes
from codesign_ros.planning.travel import Travel
from codesign_ros.studies.plant.progress import SolverEffort, Step
from codesign_ros.studies.vehicle.outfit import Equipment, VehicleBuilder
from codesign_ros.studies.vehicle.proposal import LegProfile, propose
from codesign_ros.vehicles.presets import model_of

ROUNDS = 20  # of planning and designing at most, by default
AGREEMENT = 0.02  # the relative change of the equipment below which plan and design agree
_STEPS = (1.0, 0.5, 0.25)  # of the way to a proposal
_WORTHWHILE = 1e-5  # of the cost, which a last short step of a cheap battery must be able to save


@dataclass(frozen=True, eq=False)
class VehicleStudy:
    converged: bool
    reason: str
    scenario: Scenario = field(repr=False)
    preset: dict[str, float]
    designed: dict[str, float]
    limits: list[str]  # the choices that ended at a bound, such as `thrust.min`
    history: list[Step] = field(repr=False)
    profiles: list[LegProfile] = field(repr=False)

    @property
    def gain(self) -> float:
        return 1 - self.designed["cost"] / self.preset["cost"] if self.preset["cost"] else 0.0

    def to_data(self) -> dict[str, Any]:
        verdict = {"converged": self.converged, "reason": self.reason, "objective": self.designed["cost"]}
        figures = {"gain": self.gain, "design": self.designed, "preset": self.preset, "limits": self.limits}
        return {"format": 1, "name": self.scenario.name, **verdict, **figures, "history": self.history}


@dataclass(frozen=True, eq=False)
class _Trial:
    outfit: Equipment
    travel: Travel
    plan: Plan
    cost: float
    rank: tuple[float, ...]
    searched: bool  # whether its routes were chosen for this outfit


def design_vehicle(
    scenario: Scenario, type_name: str, *, iterations: int = ROUNDS, progress: Callable[[Step], None] | None = None
) -> VehicleStudy:
    """Designs a type's thrust and battery. Raises `InputError`, or `NoPlanError` if the type gets no work."""
    builder = VehicleBuilder(scenario, type_name)
    effort = SolverEffort(AGREEMENT, iterations, progress)
    trials = _Trials(builder)
    best = trials.at(builder.allowed(builder.given))
    assert best is not None
    if best.plan.unserved:  # legs that are not driven cannot ask for a larger vehicle
        best = _better([trials.at(builder.most)], best) or best
    for _ in range(iterations):
        proposal = propose(builder, best.outfit, best.travel, best.plan, best.cost or 1.0)
        apart = max(map(_apart, best.outfit, proposal.outfit))
        effort.tell("plan", best.cost, design=apart)
        effort.history[-1] |= best.outfit._asdict()
        if reason := proposal.failure:
            break
        if apart > AGREEMENT:
            reason = f"the design still differs from the plan's by {apart:.1%}"
            better = _better(trials.towards(best, proposal.outfit), best)
        else:
            better = None if best.searched else _better([trials.at(best.outfit)], best)
            reason = "the routes were still changing" if better else ""
        if better is None:
            if reason:
                reason += ", but no step towards it gives a better plan"
            break
        best = better
    built = builder.built(best.outfit)
    preset = _figures(builder, builder.given, scenario)
    designed = _figures(builder, best.outfit, built)
    if designed["unserved"]:
        reason = f"its plan leaves {designed['unserved']:.0f} of the mandatory requests unserved"
    return VehicleStudy(
        not reason, reason, built, preset, designed, builder.limits_of(best.outfit), effort.history, proposal.profiles
    )


class _Trials:
    def __init__(self, builder: VehicleBuilder) -> None:
        self._builder = builder
        self._urgency = Travel(builder.scenario).urgency

    def at(self, outfit: Equipment, earlier: Plan | None = None) -> _Trial | None:
        """A trial of the equipment, on an earlier plan's routes or with a new plan. None if it fails the checker."""
        scenario = _foreseen(self._builder.built(outfit, self._builder.choices.margin))
        travel = Travel(scenario)
        plan = make_plan(scenario, seed=0) if earlier is None else time_routes(travel, Routing.of(earlier, scenario))
        if earlier is not None and check_plan(scenario, plan):
            return None
        assert plan.totals is not None
        capital = self._builder.capital(outfit)
        (*goals, cost) = self._urgency.rank(scenario, plan)
        return _Trial(outfit, travel, plan, plan.totals.cost + capital, (*goals, cost + capital), earlier is None)

    def towards(self, start: _Trial, goal: Equipment) -> Iterator[_Trial | None]:
        """Ever shorter steps. The routes are kept at first, since a search takes far longer.

        The planner's speed levels move with the thrust, which can cost more than a short step saves. So each size is
        also tried alone.
        """
        moves = [
            {name: new} for name, now, new in zip(Equipment._fields, start.outfit, goal) if _apart(now, new) > 1e-3
        ]
        alone = [(start.plan, start.outfit._replace(**move)) for move in moves if len(moves) > 1]
        for earlier, aim in ((start.plan, goal), *alone, (None, goal)):
            for share in _STEPS:
                sizes = [float(f"{now + share * (new - now):.4g}") for now, new in zip(start.outfit, aim)]
                yield self.at(self._builder.allowed(sizes), earlier)


def _apart(now: float, new: float) -> float:
    return abs(new / now - 1) if now else 0.0


def _better(trials: Iterable[_Trial | None], than: _Trial) -> _Trial | None:
    *goals, cost = than.rank
    return next((trial for trial in trials if trial and trial.rank < (*goals, cost - _WORTHWHILE * abs(cost))), None)


def _foreseen(scenario: Scenario) -> Scenario:
    """The scenario with all of its requests, and nothing of what only a simulation knows."""
    uncertainty = scenario.environment.uncertainty(scenario.forecast).to_data()
    return scenario.changed({"environment": {}, "events": [], "forecast.uncertainty": uncertainty})


def _figures(builder: VehicleBuilder, outfit: Equipment, scenario: Scenario) -> dict[str, float]:
    """The figures of a vehicle with this equipment, planned without the margin."""
    plan = make_plan(_foreseen(scenario), seed=0)
    capital = builder.capital(outfit)
    assert plan.totals is not None
    return outfit._asdict() | {
        "mass": builder.mass(outfit),
        "top_speed": model_of(scenario, builder.name).max_speed,
        "price": builder.price(outfit),
        "energy": plan.totals.energy,
        "lateness": plan.totals.lateness,
        "unserved": sum(scenario.request[item.request].mandatory for item in plan.unserved),
        "capital": capital,
        "running": plan.totals.cost,
        "cost": capital + plan.totals.cost,
    }
