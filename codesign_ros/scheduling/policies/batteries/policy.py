"""Watches every battery, and proposes new times, new routes or a trip to a plug."""

from codesign_ros.messages.types import Phase
from codesign_ros.scheduling.policies.batteries.meeting_risks import why_meetings_fail
from codesign_ros.scheduling.policies.batteries.upkeep import Upkeep
from codesign_ros.scheduling.proposal import Proposal
from codesign_ros.scheduling.replanning.charging import SLACK, ChargeTrips, trips_under_way
from codesign_ros.scheduling.replanning.routes import add_trips, replan
from codesign_ros.scheduling.state.charge_estimator import ChargeEstimator, is_charge
from codesign_ros.scheduling.state.fleet_state import FleetState

_LOOK = 10.0  # seconds between two looks, unless a stop is done sooner
_COOLDOWN = 120.0  # seconds between two searches, at first; it doubles while they do not help
_LEARNED = 0.02  # a change in the factor of consumption that is worth new times
_OUTGROWN = 0.08  # and one that is worth new routes


class BatteryPolicy:
    name = "batteries"

    def __init__(self) -> None:
        self._upkeep = Upkeep()
        self._timed_for: dict[str, float] = {}  # the factors of consumption that the times were made for, unless 1
        self._routed_for: dict[str, float] = {}  # and the routes
        self._threatened: set[str] = set()
        self._stops_done: list[int] = []
        self._next_look = 0.0
        self._next_search = 0.0
        self._cooldown = _COOLDOWN

    def propose(self, state: FleetState, now: float) -> Proposal | None:
        stops_done = [state.plan.done[vehicle] for vehicle in state.batteries]
        if now < self._next_look and stops_done == self._stops_done:
            return None
        is_first_look = not self._stops_done
        self._next_look = now + _LOOK
        self._stops_done = stops_done
        draft = state.copy()
        _pool_by_type(draft)
        self._upkeep.look(draft, now)

        by_rule = [vehicle for vehicle, estimator in draft.batteries.items() if estimator.threshold is not None]
        if is_first_look and any(is_charge(stop) for vehicle in by_rule for stop in draft.plan.ahead(vehicle)):
            replan(draft, now, trips={})
            return Proposal(draft, "the usual rule knows nothing of the first plan's charging stops")
        if reason := why_meetings_fail(draft, now) if draft.mobile_charging else self._why_routes_fail(draft, now):
            self._replan(draft, now, {})
            return Proposal(draft, reason)
        trips = self._upkeep.due_trips(draft, now)
        if not trips:
            draft.needs_retiming |= self._has_learned(draft) or bool(self._threatened)
        elif trips.keys() & by_rule:
            self._replan(draft, now, trips)
        else:
            add_trips(draft, now, trips)
        reasons = (
            f"{name} goes to charge at {it.site} with {state.batteries[name].share:.0%}" for name, it in trips.items()
        )
        return Proposal(draft, "; ".join(reasons))

    def _replan(self, draft: FleetState, now: float, trips: ChargeTrips) -> None:
        self._routed_for = {vehicle: SLACK * estimator.factor for vehicle, estimator in draft.batteries.items()}
        self._threatened = set()
        replan(draft, now, trips_under_way(draft) | dict(trips))

    def _has_learned(self, state: FleetState) -> bool:
        changes = (abs(it.factor - self._timed_for.get(vehicle, 1.0)) for vehicle, it in _planned(state).items())
        if max(changes, default=0.0) <= _LEARNED:
            return False
        self._timed_for = {vehicle: estimator.factor for vehicle, estimator in state.batteries.items()}
        return True

    def _why_routes_fail(self, state: FleetState, now: float) -> str:
        """New times get the first try. While new routes do not help either, they are tried ever more seldom."""
        planned = _planned(state)
        before = self._threatened
        self._threatened = {vehicle for vehicle in planned if _is_threatened(state, vehicle)}
        if now < self._next_search:
            return ""
        if not self._threatened:
            self._cooldown = _COOLDOWN
        short = [name for name in sorted(before & self._threatened) if not is_charge(state.plan.ahead(name, 1)[0])]
        reasons = [f"{vehicle} would go below its reserve" for vehicle in short]
        reasons += [
            f"{it} uses more than its route allows for" for it in planned if self._has_outgrown_route(state, it)
        ]
        if reasons:
            self._next_search = now + self._cooldown
            self._cooldown *= 2
        return "; ".join(reasons)

    def _has_outgrown_route(self, state: FleetState, vehicle: str) -> bool:
        """Whether it uses more than its route was chosen for, and its battery may limit it."""
        estimator = state.batteries[vehicle]
        if estimator.factor <= self._routed_for.get(vehicle, 1.0) + _OUTGROWN or not (
            stops := state.plan.ahead(vehicle)
        ):
            return False
        idle = estimator.battery.idle_power * (state.plan.times[stops[-1].id].end - estimator.time)
        drive = sum(float(stop.curve.energies[0]) for stop in stops)
        return estimator.factor * (idle + drive) > estimator.charge - estimator.reserve


def _planned(state: FleetState) -> dict[str, ChargeEstimator]:
    """The batteries whose charging is planned, and does not follow the usual rule."""
    return {vehicle: estimator for vehicle, estimator in state.batteries.items() if estimator.threshold is None}


def _pool_by_type(draft: FleetState) -> None:
    by_type: dict[str, list[ChargeEstimator]] = {}
    for vehicle, estimator in draft.batteries.items():
        by_type.setdefault(draft.scenario.vehicle[vehicle].type, []).append(estimator)
    for estimators in by_type.values():
        ChargeEstimator.pool(estimators)


def _is_threatened(state: FleetState, vehicle: str) -> bool:
    stops = state.plan.ahead(vehicle)
    if not stops or (is_charge(stops[0]) and state.progress(vehicle).phase == Phase.SERVING):
        return False
    return state.batteries[vehicle].is_threatened(stops, state.plan.times)
