"""The scheduler for a fleet that reports only when something happens, as that of the quick plant does."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

from codesign_ros.messages.commands import Report
from codesign_ros.messages.delays import DelayReport
from codesign_ros.messages.types import NANOSECONDS, FleetCondition, Phase
from codesign_ros.scheduling.condition import condition_of
from codesign_ros.scheduling.grants import berth_blocker
from codesign_ros.scheduling.meetings import awaited_by, opens_at
from codesign_ros.scheduling.policies.attendance import AttendancePolicy
from codesign_ros.scheduling.policies.batteries.policy import BatteryPolicy
from codesign_ros.scheduling.policies.improvement import has_meeting_planner
from codesign_ros.scheduling.policies.timing import TimingPolicy
from codesign_ros.scheduling.proposal import Policy, Proposal
from codesign_ros.scheduling.scheduler import Scheduler, StepResult
from codesign_ros.scheduling.state.fleet_state import FleetState

if TYPE_CHECKING:  # loading numba takes a second
    from codesign_ros.traffic.reserved_ground import Locator

_TIMING_REST = 30.0  # seconds between two re-timings, which would otherwise cost far more than all the rest of a run
_ON_TIME = 2  # time units from its planned end, within which a stop counts as on time
_ON_A_CLOCK = (AttendancePolicy, BatteryPolicy)  # they act even if all goes as planned


class Awaited(NamedTuple):
    """The vehicle for which another waits."""

    vehicle: str
    holds_ground: bool  # it frees that bit by bit; a berth or a meeting waits for a change of its phase or stops


class _Seldom:
    """A policy that rests for a while after each proposal."""

    def __init__(self, policy: Policy, rest: float) -> None:
        self.name = policy.name
        self._policy = policy
        self._rest = rest
        self._next_time = 0.0

    def propose(self, state: FleetState, now: float) -> Proposal | None:
        proposal = self._policy.propose(state, now) if now >= self._next_time else None
        if proposal is not None:
            self._next_time = now + self._rest
        return proposal


class SparseScheduler(Scheduler):
    """A `step` needs everybody's report, so that no policy decides on an old one. In between, `attend` only grants."""

    def __init__(self, state: FleetState, now: float = 0.0) -> None:
        super().__init__(state, now)
        self.locate: Locator = lambda vehicle, route: None
        self._awaits_everybody = False  # for a round of traffic
        dispatch = state.scenario.dispatch
        repositions = dispatch.reposition and bool(dispatch.patterns)
        self._watches_closely = repositions or any(isinstance(policy, _ON_A_CLOCK) for policy in self._policies)
        self._changes = state.requests.changes  # of work
        self._improves_until = 0.0  # by then the routes have been weighed again since the last of those
        if not has_meeting_planner(state.scenario):
            self._policies = [
                _Seldom(it, _TIMING_REST) if isinstance(it, TimingPolicy) else it for it in self._policies
            ]

    @property
    def has_decision_due(self) -> bool:
        """Whether a policy has something to do that should not wait."""
        state = self.state
        return bool(state.replan_reason or state.trim_reason or state.requests.undecided or self._awaits_everybody)

    def is_calm(self, now: float) -> bool:
        """Whether everybody was getting on as planned when last heard, and no policy watches anything else."""
        state = self.state
        ground = state.traffic.ground
        if self._watches_closely or state.needs_retiming or state.requests.held or state.traffic.paused:
            return False
        if now <= self._improves_until or (ground and (not ground.follows_plan or ground.wants_round(now))):
            return False
        stops = ((name, state.plan.current(name)) for name in state.vehicles if name not in state.traffic.reserved)
        return not any(
            stop and (now > state.plan.times[stop.id].end or state.progress(name).phase == Phase.HOLDING)
            for name, stop in stops
        )

    def limit_ahead(self, vehicle: str, now: float) -> float:
        """How far along its route it may go, as far as that can be said without a report."""
        traffic = self.state.traffic
        if ground := traffic.ground_of(vehicle):
            ground.grant_ahead(traffic.movers[vehicle], now, self.locate)
        return traffic.movers[vehicle].limit

    def attend(self, stamp: int, reports: Sequence[Report]) -> StepResult:
        """Takes these reports. The result has their vehicles' schedules, and any other that has changed."""
        now = stamp / NANOSECONDS
        state = self.state
        for report in reports:
            self._record(report, now)
        due = list(dict.fromkeys(report.vehicle for report in reports))
        news = self._grant(due, due, now)
        schedules = {name: self._schedules.schedule(state, name, stamp) for name in (*due, *sorted(news - set(due)))}
        return StepResult(self._take_events(now), schedules, FleetCondition.RUNNING, "", 0.0, None, self._delays(due))

    @property
    def follows_timed_ways(self) -> bool:
        """Whether those of the first plan are still in force."""
        ground = self.state.traffic.ground
        return ground is not None and ground.follows_plan

    def has_way_ahead(self, vehicle: str) -> bool:
        """Whether traffic has a route for it, on which it has not yet been let set off."""
        ground = self.state.traffic.ground_of(vehicle)
        mover = self.state.traffic.movers[vehicle]
        return ground is not None and mover.limit < mover.route.course.distance and not ground.has_set_off(mover)

    def meeting_opens(self, vehicle: str) -> float | None:
        """The soonest start of the meeting that it is bound for, if it is. Infinite while that follows another."""
        stop = self.state.plan.current(vehicle)
        if stop is None or not self.state.meetings.is_pending(stop):
            return None
        return opens_at(self.state, str(stop.target.meeting))

    def awaited(self, vehicle: str) -> Awaited | None:
        state = self.state
        other = berth_blocker(state, vehicle) or awaited_by(state, vehicle)
        on_ground = state.traffic.movers[vehicle].waits_for
        if on_ground and on_ground != other:
            return Awaited(on_ground, holds_ground=True)
        return Awaited(other, holds_ground=False) if other and other in state.vehicles else None

    def _record(self, report: Report, now: float) -> None:
        """A stop that has ended on time calls for no new times."""
        state = self.state
        stop = state.plan.current(report.vehicle)
        planned = state.plan.times[stop.id] if stop and not (state.needs_retiming or state.batteries) else None
        done = state.plan.done[report.vehicle]
        super()._record(report, now)
        if planned and not planned.buffer and state.plan.done[report.vehicle] == done + 1:
            state.needs_retiming &= abs(report.progress.time - planned.end) > _ON_TIME * state.time_unit
        if ground := state.traffic.ground_of(report.vehicle):
            ground.give_back(state.traffic.movers[report.vehicle])

    def _grant(self, reporting: list[str], due: list[str], now: float) -> set[str]:
        news = super()._grant(reporting, due, now)
        if ground := self.state.traffic.ground:
            self._awaits_everybody = ground.wants_round(now)
            for vehicle in () if self._awaits_everybody else reporting:
                self.limit_ahead(vehicle, now)
        return news

    def _begin_step(self, stamp: int) -> list[str]:
        """A long time since the last step does not mean that the scheduler was down."""
        return list(self._periods)

    def _result(self, due: list[str], delays: tuple[DelayReport, ...], stamp: int) -> StepResult:
        """Nobody listens to neighbours, or to the plan."""
        state = self.state
        now = stamp / NANOSECONDS
        schedules = {name: self._schedules.schedule(state, name, stamp) for name in due}
        condition, reason = condition_of(state, self._watchdog, now)
        self._publisher.refresh(state, now)
        if self._changes != state.requests.changes:
            self._changes = state.requests.changes
            self._improves_until = now + 2 * state.scenario.dispatch.reoptimise_every
        return StepResult(self._take_events(now), schedules, condition, reason, state.plan.end, None, delays)
