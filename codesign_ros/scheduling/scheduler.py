"""The owner of the fleet's state: commands in, events and schedules out."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

from codesign_ros.messages.commands import FleetCommand, OperatorCommand, Report
from codesign_ros.messages.delays import DelayReport
from codesign_ros.messages.events import Answer, FleetEvent, FrontShown
from codesign_ros.messages.types import NANOSECONDS, FleetCondition, Schedule, to_stamp
from codesign_ros.model.plan import Plan
from codesign_ros.model.scenario import Scenario
from codesign_ros.scheduling import grants, meetings, navigation, snapshot
from codesign_ros.scheduling.arbiter import Arbiter
from codesign_ros.scheduling.commands.handlers import HANDLERS
from codesign_ros.scheduling.commands.reports import record_report
from codesign_ros.scheduling.condition import condition_of
from codesign_ros.scheduling.decision_log import log_events
from codesign_ros.scheduling.delays import delay_report
from codesign_ros.scheduling.first_state import first_state
from codesign_ros.scheduling.neighbours import Neighbours
from codesign_ros.scheduling.policies.selection import policies_for
from codesign_ros.scheduling.proposal import Proposal
from codesign_ros.scheduling.publishing import PlanPublisher, as_plan
from codesign_ros.scheduling.recovered_state import recovered_state
from codesign_ros.scheduling.recovery import Recovery
from codesign_ros.scheduling.schedules import ScheduleWriter
from codesign_ros.scheduling.state import life_cycle
from codesign_ros.scheduling.state.fleet_state import FleetState
from codesign_ros.scheduling.watchdog import Watchdog
from codesign_ros.vehicles.roster import Roster

_DOWN_AFTER = 10  # time units between two steps, which show that the scheduler was not running


@dataclass(frozen=True)
class StepResult:
    events: tuple[FleetEvent, ...]
    schedules: dict[str, Schedule]  # of the vehicles for which a control period has begun
    state: FleetCondition
    reason: str
    planned_end: float
    plan: Plan | None  # when a new revision is to be published
    delays: tuple[DelayReport, ...] = ()  # of the vehicles that have reported


class Scheduler:
    """It holds no clock or thread, so the same steps give the same results, also after `save` and `load`."""

    def __init__(self, state: FleetState, now: float = 0.0) -> None:
        roster = Roster(state.scenario)
        self.state = state
        self._periods = {name: member.period for name, member in roster.members.items()}
        self._policies = policies_for(state)
        self._arbiter = Arbiter()
        self._watchdog = Watchdog(state, now)
        self._neighbours = Neighbours(state.scenario, roster)
        self._schedules = ScheduleWriter(state.vehicles)
        self._publisher = PlanPublisher()
        self._front_told: FrontShown | None = None
        self._last_stamp: int | None = None

    @classmethod
    def start(cls, scenario: Scenario, plan: Plan) -> Self:
        return cls(first_state(scenario, plan))

    @classmethod
    def recover(cls, scenario: Scenario, recovery: Recovery) -> Self:
        return cls(recovered_state(scenario, recovery), recovery.time)

    @classmethod
    def load(cls, scenario: Scenario, data: bytes) -> Self:
        """Raises `SnapshotError`."""
        scheduler = snapshot.decode(data, scenario)
        if not isinstance(scheduler, cls):
            raise snapshot.SnapshotError("it holds no scheduler")
        return scheduler

    def save(self) -> bytes:
        """The fleet's state, with what the policies remember."""
        return snapshot.encode(self, self.state)

    def step(self, stamp: int, commands: Sequence[FleetCommand]) -> StepResult:
        """`stamp` is the fleet's time. The reports among the `commands` are taken first."""
        now = stamp / NANOSECONDS
        due = self._begin_step(stamp)
        reports = [command for command in commands if isinstance(command, Report)]
        for report in reports:
            self._record(report, now)
        for command in commands:
            if not isinstance(command, Report):
                self._obey(command, now)
        for policy in self._policies:
            if proposal := policy.propose(self.state, now):
                self._commit(policy.name, proposal, now)
        reporting = list(dict.fromkeys(report.vehicle for report in reports))
        self._grant(reporting, due, now)
        return self._result(due, self._delays(reporting), stamp)

    def _begin_step(self, stamp: int) -> list[str]:
        """Returns the vehicles for which a control period has begun since the last step."""
        last = self._last_stamp
        self._last_stamp = stamp
        if last is None:
            return list(self._periods)
        if stamp - last > to_stamp(_DOWN_AFTER * self.state.time_unit):
            self._watchdog.excuse((stamp - last) / NANOSECONDS)
        return [name for name, period in self._periods.items() if stamp // period != last // period]

    def _record(self, report: Report, now: float) -> None:
        finished = record_report(self.state, report, now)
        self._watchdog.watch(self.state, report.vehicle, finished, now)
        if finished:
            self._schedules.outdate([report.vehicle])

    def _obey(self, command: FleetCommand, now: float) -> None:
        outcome = HANDLERS[type(command)](self.state, command, now)
        if isinstance(outcome, Proposal):
            self._commit("operator", outcome, now)
        if isinstance(command, OperatorCommand):
            self._watchdog.start_afresh(now)
            self._schedules.outdate(self._periods)
            if isinstance(outcome, Answer):
                life_cycle.answer(self.state, command.ticket, outcome)
        navigation.follow_conditions(self.state)

    def _commit(self, policy: str, proposal: Proposal, now: float) -> None:
        before = self.state.plan
        self.state = state = self._arbiter.decide(self.state, policy, proposal, now)
        navigation.follow_conditions(state)
        if state.plan.revision != before.revision:
            navigation.follow_replan(state)
            self._schedules.outdate(self._periods)
            self._publisher.note_routes(state, now)
        elif state.plan.times != before.times:
            self._schedules.outdate(state.plan.routes)
            self._publisher.note_times()

    def _grant(self, reporting: list[str], due: list[str], now: float) -> set[str]:
        """Routes, ground, berths and the word to begin a meeting. Returns the vehicles that have new waypoints."""
        state = self.state
        news = navigation.navigate(state, due, now)
        for vehicle in reporting:
            if meetings.begin_if_ready(state, vehicle) or grants.grant_berth_in_the_open(state, vehicle):
                news.add(vehicle)
        news.update(vehicle for vehicle in due if grants.grant_imminent_stops(state, vehicle, now))
        self._schedules.outdate(news)
        return news

    def _delays(self, reporting: list[str]) -> tuple[DelayReport, ...]:
        return tuple([delay_report(self.state, vehicle) for vehicle in reporting])

    def _result(self, due: list[str], delays: tuple[DelayReport, ...], stamp: int) -> StepResult:
        state = self.state
        now = stamp / NANOSECONDS
        self._neighbours.update(stamp, {name: it.progress for name, it in state.vehicles.items()}, state.obstacles)
        schedules = {
            name: self._neighbours.added_to(self._schedules.schedule(state, name, stamp), name) for name in due
        }
        condition, reason = condition_of(state, self._watchdog, now)
        plan = as_plan(state) if self._publisher.refresh(state, now) else None
        return StepResult(self._take_events(now), schedules, condition, reason, state.plan.end, plan, delays)

    def _take_events(self, now: float) -> tuple[FleetEvent, ...]:
        state = self.state
        if state.requests.front != self._front_told:
            self._front_told = state.requests.front
            state.events.append(state.requests.front)
        events = tuple(state.events)
        state.events.clear()
        log_events(events, now)
        return events
