"""The closed loop: new times as the reports come in, and new routes for work that new times leave late."""

from codesign_ros.scheduling.policies.improvement import ITERATIONS, has_meeting_planner
from codesign_ros.scheduling.proposal import Proposal
from codesign_ros.scheduling.replanning import limits
from codesign_ros.scheduling.replanning.adoption import adopt
from codesign_ros.scheduling.replanning.handovers import noise_of
from codesign_ros.scheduling.replanning.outlook import look_ahead
from codesign_ros.scheduling.replanning.retiming import retime, retime_all
from codesign_ros.scheduling.replanning.routes import search, tried
from codesign_ros.scheduling.state import life_cycle
from codesign_ros.scheduling.state.fleet_state import FleetState

_STOPS_PER_UNIT = 20  # re-timing costs more as its window grows, so it waits one more time unit for this many stops
_LEAST_GAIN = 0.1  # of all lateness, for new routes to be kept
_COOLDOWN = 30.0  # seconds between two searches, at first
_LONGEST_COOLDOWN = 1000.0  # it doubles up to this while no search helps


class TimingPolicy:
    name = "timing"

    def __init__(self) -> None:
        self._next_retiming = 0.0
        self._next_search = 0.0
        self._cooldown = _COOLDOWN
        self._revision = -1
        self._charging: frozenset[str] = frozenset()
        self._known_lateness: dict[str, float] = {}

    def propose(self, state: FleetState, now: float) -> Proposal | None:
        if self._revision != state.plan.revision:
            self._note_new_plan(state)
        if not state.needs_retiming or now < self._next_retiming:
            return None
        draft = state.copy()
        draft.needs_retiming = False
        stops = retime(draft)
        self._next_retiming = now + state.time_unit * (2 + stops // _STOPS_PER_UNIT)
        if has_meeting_planner(state.scenario) or now < self._next_search or not self._has_become_late(draft):
            return Proposal(draft, is_optional=True)

        rescued = tried(draft, lambda trial: _rescue(trial, now))
        self._cooldown = _COOLDOWN if rescued else min(2 * self._cooldown, _LONGEST_COOLDOWN)
        self._next_search = now + self._cooldown
        self._known_lateness = limits.lateness(draft)
        if rescued is None:
            return Proposal(draft, is_optional=True)
        life_cycle.review(rescued, now)
        saved = sum(self._known_lateness.values()) - limits.total_lateness(rescued)
        return Proposal(rescued, f"other routes save {saved:,.0f} s of lateness", is_optional=True)

    def _note_new_plan(self, state: FleetState) -> None:
        """Its lateness is no news, unless a vehicle has been sent to charge without regard to its work."""
        self._revision = state.plan.revision
        if state.must_charge <= self._charging:
            self._known_lateness = limits.lateness(state)
        else:
            self._next_search = 0.0
        self._charging = state.must_charge

    def _has_become_late(self, state: FleetState) -> bool:
        margin = noise_of(state.travel, state.time_unit)
        return any(late > self._known_lateness.get(name, 0.0) + margin for name, late in limits.lateness(state).items())


def _rescue(trial: FleetState, now: float) -> bool:
    retime_all(trial)
    before = limits.excesses(trial)
    late = limits.total_lateness(trial)
    outlook = look_ahead(trial, now)
    present = {name: route for name, route in outlook.routing.routes.items() if route}
    if not present:
        return False
    routing = search(trial, outlook, iterations=ITERATIONS)
    if routing.routes == present:
        return False
    adopt(trial, outlook, routing)
    noise = noise_of(trial.travel, trial.time_unit)
    gain = late - limits.total_lateness(trial)
    return gain > max(noise, _LEAST_GAIN * late) and limits.keeps(before, limits.excesses(trial))
