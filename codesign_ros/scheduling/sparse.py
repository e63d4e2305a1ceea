"""The scheduler for a fleet that reports only when something happens, as that of the quick plant does."""

from collections.abc import Sequence
from typing import NamedTuple

from codesign_ros.messages.commands import Report
from codesign_ros.messages.delays import DelayReport
from codesign_ros.messages.types import NANOSECONDS, FleetCondition
from codesign_ros.scheduling.condition import condition_of
from codesign_ros.scheduling.grants import berth_blocker
from codesign_ros.scheduling.meetings import awaited_by, opens_at
from codesign_ros.scheduling.policies.improvement import has_meeting_planner
from codesign_ros.scheduling.policies.timing import TimingPolicy
from codesign_ros.scheduling.proposal import Policy, Proposal
from codesign_ros.scheduling.scheduler import Scheduler, StepResult
from codesign_ros.scheduling.state.fleet_state import FleetState

_TIMING_REST = 30.0  # seconds between two re-timings, which would otherwise cost far more than all the rest of a run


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
        if not has_meeting_planner(state.scenario):
            self._policies = [
                _Seldom(it, _TIMING_REST) if isinstance(it, TimingPolicy) else it for it in self._policies
            ]

    @property
    def has_decision_due(self) -> bool:
        """Whether a policy has something to do that should not wait."""
        state = self.state
        return bool(state.replan_reason or state.trim_reason or state.requests.undecided)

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
        return StepResult(self._take_events(now), schedules, condition, reason, state.plan.end, None, delays)
