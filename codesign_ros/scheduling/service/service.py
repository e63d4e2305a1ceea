"""The scheduler as a component: between the vehicles and its worker, for which it never waits."""

import logging
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Self

from codesign_ros.messages.commands import (
    Cancel,
    FleetCommand,
    OperatorCommand,
    Report,
    SetContact,
    SetObstacles,
    Submit,
)
from codesign_ros.messages.component import Facts, Inbox, Outputs
from codesign_ros.messages.events import Answer, Answered, FleetEvent, RequestState
from codesign_ros.messages.fleet_orders import ORDERS, FleetOrders
from codesign_ros.messages.heartbeat import HEARTBEAT, Newest
from codesign_ros.messages.scheduler_state import SCHEDULER_STATE
from codesign_ros.messages.topics import DECISION, NOTICES, PLAN, REQUESTS, SCENARIO, STATUS, Topic
from codesign_ros.messages.types import NANOSECONDS, FleetCondition, Notices, Obstacle, Progress, to_stamp
from codesign_ros.messages.vehicle_state import ServiceRecord, ServiceStage
from codesign_ros.model.plan import Plan
from codesign_ros.model.scenario import Scenario
from codesign_ros.scheduling.service.announcer import FleetAnnouncer
from codesign_ros.scheduling.service.contacts import FleetContacts
from codesign_ros.scheduling.service.facts import RecoveryStart, SavedState, ServiceFacts, ServiceStart
from codesign_ros.scheduling.service.holds import VehicleHolds
from codesign_ros.scheduling.service.recovery import RecoveryCall
from codesign_ros.scheduling.service.schedules import ScheduleSender
from codesign_ros.scheduling.service.settings import LIVE, SIMULATED, ServiceSettings
from codesign_ros.scheduling.service.standing import VehicleDuties
from codesign_ros.scheduling.service.transaction import Logged
from codesign_ros.scheduling.service.worker import (
    DeferredWorker,
    FirstPlan,
    InlineWorker,
    JobResult,
    JobRunner,
    Origin,
    RecoveredOrigin,
    SchedulerJob,
    SchedulerWorker,
    Unloadable,
)
from codesign_ros.vehicles.roster import Roster

_log = logging.getLogger(__name__)

_MOST_NAMED = 6  # vehicles in a reason


@dataclass
class StepOutcome:
    """What a step leaves for the journal."""

    events: list[FleetEvent] = field(default_factory=list)
    result: JobResult | None = None  # of the job that it has collected
    has_new_grants: bool = False


class SchedulerService:
    """It touches no journal. `RequestService` gives it its facts, and files the `outcome` of each step."""

    def __init__(self, scenario: Scenario, plan: Plan, worker: SchedulerWorker, settings: ServiceSettings) -> None:
        """The `scenario` is as it is known at the start."""
        self.settings = settings
        self.worker = worker
        self._roster = roster = Roster(scenario)
        self.contacts = FleetContacts(scenario, roster, is_attended=settings.is_attended)
        self.announcer = FleetAnnouncer(scenario, plan, settings.heartbeat)
        self._holds = VehicleHolds(self.contacts.of)
        self._sender = ScheduleSender(scenario, roster, self.contacts.of, settings.heartbeat)
        self.subscribes = (ORDERS, NOTICES, *(topic for pair in self.contacts.topics.values() for topic in pair))
        schedules = (member.topics.schedule for member in roster.members.values())
        self.publishes = (SCENARIO, PLAN, STATUS, REQUESTS, DECISION, SCHEDULER_STATE, *schedules)
        self.due = 0
        self.outcome = StepOutcome()
        self.orders: FleetOrders | None = None
        self.epoch = 0
        self.recovery_reason = ""  # why it needs a recovery, until the fact that begins one comes
        self.job: SchedulerJob | None = None  # that the worker has
        self._job_began = 0
        self._job_ends_holds = False
        self._stamp = -1  # of the last job that was done
        self._origin: Origin | None = None  # from which the next job must make a scheduler
        self._snapshot: Logged | None = None
        self._steps: list[Logged] = []  # since the snapshot, for a worker that dies
        self._call: RecoveryCall | None = None
        self._lacks_meetings = False
        self._waiting: list[OperatorCommand] = []
        self._told_contact: SetContact | None = None
        self._told_obstacles: tuple[Obstacle, ...] | None = None
        self._supervisors = Newest()
        self._notices = Notices(-1)
        self._duties = VehicleDuties()
        self._has_more_work = False
        self._is_journal_behind = False
        self._noted: dict[str, int] = {}
        self._has_unnoted_stops = False

    @classmethod
    def simulated(cls, scenario: Scenario, plan: Plan) -> Self:
        return cls(scenario, plan, InlineWorker(JobRunner(scenario, plan, is_logged=False)), SIMULATED)

    @classmethod
    def live(cls, scenario: Scenario, plan: Plan, worker: SchedulerWorker | None = None) -> Self:
        """Without a `worker`, each job is done in the step whose facts say that it is done."""
        return cls(scenario, plan, worker or DeferredWorker(JobRunner(scenario, plan, is_logged=True)), LIVE)

    @property
    def is_recovering(self) -> bool:
        return bool(self.recovery_reason) or self._call is not None

    def fleet_time(self, now: int) -> int | None:
        """None until it has begun."""
        time_zero = self.orders.time_zero if self.orders else self.settings.time_zero
        return None if time_zero is None or now < time_zero else now - time_zero

    def awaited(self) -> Mapping[Topic, int]:
        awaited = {ORDERS: self.due, NOTICES: self.due}
        before = self.due - self._roster.tick
        for member in self._roster.due(before) if before >= 0 else ():
            state, progress = self.contacts.topics[member.id]
            awaited[state] = awaited[progress] = before
        return awaited

    def step(self, now: int, inbox: Inbox, facts: Facts) -> Outputs:
        self.due = now - now % self._roster.tick + self._roster.tick
        self.outcome = StepOutcome()
        told = ServiceFacts(**facts) if facts else None
        if told is not None:
            self._take_facts(now, told)
        self._note_stops()
        self._hear(now, inbox)
        time = self.fleet_time(now)
        schedules = Outputs()
        if time is not None:
            if told is not None and self.job is not None:
                self._follow_worker(self.job, told)
            absent = self.contacts.absent(now)
            self._advance(now, time, absent)
            paused = {*self._duties.paused, *self._holds.held}
            schedules = [] if self.recovery_reason else self._sender.send(now, time, absent, paused)
        return [*self.announcer.take_documents(), *schedules, *self._announce(now, time or 0)]

    def _take_facts(self, now: int, told: ServiceFacts) -> None:
        if told.start is not None:
            self._begin(now, told.start)
        if told.recovery is not None:
            self._begin_recovery(now, told.recovery)
        self._waiting += told.commands
        if told.duties is not None:
            self._duties = told.duties
        if told.requests is not None:
            self.announcer.requests = told.requests
        if told.has_more_work is not None:
            self._has_more_work = told.has_more_work
        if told.is_journal_behind is not None:
            self._is_journal_behind = told.is_journal_behind

    def _begin(self, now: int, start: ServiceStart) -> None:
        self.epoch = start.epoch
        self._noted = start.noted
        self.contacts.begin(now, start)
        self.announcer.begin(start)
        if start.saved is not None:
            _log.info("The scheduler goes on from its snapshot, and repeats %d steps", len(start.saved.steps))
            self.announcer.reason = "it has started again, and loads its state"
            self._origin = start.saved
            self._stamp = start.saved.stamp
        elif start.has_begun:
            self.recovery_reason = "the journal has no saved state"
        else:
            self._origin = FirstPlan.ORIGIN

    def _begin_recovery(self, now: int, start: RecoveryStart) -> None:
        self.epoch = start.epoch
        self.recovery_reason = ""
        self.job = None
        self._call = RecoveryCall(now, start, self.contacts.of)
        self._lacks_meetings = start.lacks_meetings
        self._waiting = []
        self._holds.release()
        for contact in self.contacts.of.values():
            contact.begin_epoch()

    def _note_stops(self) -> None:
        """What the last step has followed is on the disk by now, so the vehicles may forget it."""
        if self._has_unnoted_stops and not self._is_journal_behind:
            self._has_unnoted_stops = False
            self._noted = {name: contact.followed for name, contact in self.contacts.of.items() if contact.followed}

    def _hear(self, now: int, inbox: Inbox) -> None:
        for _, message in inbox:
            if isinstance(message, FleetOrders):
                own = self.orders
                is_ours = own is None or (message.run, message.session) == (own.run, own.session)
                if is_ours and self._supervisors.is_news(message.incarnation, message.serial):
                    self.orders = message
            elif isinstance(message, Notices) and message.stamp >= self._notices.stamp:
                self._notices = message
        if self.orders is not None:
            self.contacts.hear(now, self.fleet_time(now) or 0, inbox, self.orders, self.epoch)

    def _follow_worker(self, job: SchedulerJob, told: ServiceFacts) -> None:
        if told.job_done:
            self._collect(job, self.worker.result())
        elif told.job_failed is not None:
            self._retry(job)

    def _advance(self, now: int, time: int, absent: list[str]) -> None:
        stamp = time - time % self._roster.tick
        if self.job is not None:
            if now > self._job_began + HEARTBEAT:
                self._sender.refresh_neighbours(time, self._obstacles(now, absent))
            return
        if self._call is not None:
            if not self._conclude_recovery(now, stamp, self._call):
                return
            absent[:] = self.contacts.absent(now)
        self.recovery_reason = self.recovery_reason or self._reason_to_recover()
        is_ready = self._origin is None or time == 0 or self.contacts.are_accounted_for(now)
        if stamp > self._stamp and is_ready and not self.recovery_reason and self.outcome.result is None:
            self._start(now, stamp, absent)

    def _reason_to_recover(self) -> str:
        for name, contact in self.contacts.of.items():
            if contact.state is None:
                continue
            if contact.state.epoch > self.epoch or contact.follows_unlogged_schedule:
                return f"{name} follows a schedule that the journal lacks"
            if not contact.is_enrolled and contact.has_answered(self.epoch):
                return f"{name} is back, and did not answer the last recovery"
            if self._waiting and contact.is_enrolled and self._cancels_failed(contact.state.service):
                return f"a service that {name} has begun has failed, and its request is cancelled"
        return ""

    def _cancels_failed(self, service: ServiceRecord | None) -> bool:
        """A service that has begun can be taken from a vehicle only by a new epoch."""
        if service is None or service.state is not ServiceStage.FAILED:
            return False
        return any(isinstance(command, Cancel) and command.id == service.request for command in self._waiting)

    def _conclude_recovery(self, now: int, stamp: int, call: RecoveryCall) -> bool:
        """Returns whether all have answered who must."""
        if awaited := call.awaited(now, self._duties.out):
            names = ", ".join([*awaited[:_MOST_NAMED], "..."] if len(awaited) > _MOST_NAMED else awaited)
            self.announcer.state = FleetCondition.PAUSED
            self.announcer.reason = (
                f"it has started again, and waits for {names} to stand and answer, or to be taken out"
            )
            return False
        recovery, missed = call.conclude(stamp / NANOSECONDS, self._waiting)
        for name, contact in self.contacts.of.items():
            contact.is_enrolled = contact.has_answered(self.epoch)
            (x, y, heading), done = recovery.vehicles[name].pose, recovery.vehicles[name].stops_done
            said = to_stamp(contact.state.fleet_time or 0.0) if contact.state and contact.is_enrolled else 0
            contact.progress = Progress(said, stops_done=done, stops_cleared=done, x=x, y=y, heading=heading)
            contact.followed = done
        self._has_unnoted_stops = True
        self.announcer.note_events(stamp, missed)
        self.outcome.events += missed
        self._drop_settled({event.entry.id: event.entry.state for event in missed})
        self._call = None
        self._origin = RecoveredOrigin(recovery, self._lacks_meetings)
        self._stamp = stamp - 1
        return True

    def _drop_settled(self, states: Mapping[str, RequestState]) -> None:
        """What the vehicles have said has overtaken the commands about these requests."""
        waiting = []
        for command in self._waiting:
            if isinstance(command, Cancel) and states.get(command.id) is RequestState.CANCELLED:
                self.outcome.events.append(Answered(command.ticket, Answer()))
            elif not (isinstance(command, Submit) and command.request.id in states):
                waiting.append(command)
        self._waiting = waiting

    def _start(self, now: int, stamp: int, absent: list[str]) -> None:
        commands: list[FleetCommand] = [contact.report() for contact in self.contacts.of.values() if contact.has_news]
        contact = self.contacts.out_of_hand(now, absent, self._duties.out)
        given, unconfirmed = self._take_waiting(now)
        if unconfirmed:
            contact = replace(contact, unheard=contact.unheard | unconfirmed)
        obstacles = self._obstacles(now, absent)
        if self._origin is not None or contact != self._told_contact:
            commands.append(contact)
        if self._origin is not None or obstacles != self._told_obstacles:
            commands.append(SetObstacles(obstacles))
        self._told_contact = contact
        self._told_obstacles = obstacles
        self.job = job = SchedulerJob(stamp, commands + given, self._origin)
        self._job_began = now
        if (result := self.worker.start(job)) is not None:
            self._collect(job, result)

    def _take_waiting(self, now: int) -> tuple[list[OperatorCommand], frozenset[str] | None]:
        """The commands that the scheduler may have now, and the vehicles that were held for them and do not answer."""
        self._job_ends_holds = False
        if not self._waiting:
            return [], None
        free = self._holds.ask(now, self._waiting)
        unconfirmed = self._holds.unconfirmed(now)
        if unconfirmed is not None:
            free = len(self._waiting)
            self._job_ends_holds = True
        given = self._waiting[:free]
        self._waiting = self._waiting[free:]
        if not self._waiting:
            self._job_ends_holds = True
        return given, unconfirmed

    def _obstacles(self, now: int, absent: list[str]) -> tuple[Obstacle, ...]:
        return (*self._notices.traffic, *self.contacts.obstacles(now, absent)) if absent else self._notices.traffic

    def _collect(self, job: SchedulerJob, result: JobResult | Unloadable) -> None:
        self.job = None
        if isinstance(result, Unloadable):
            self.recovery_reason = f"its saved state cannot be loaded: {result.reason}"
            return
        self._origin = None
        self._stamp = job.stamp
        if result.snapshot is not None:
            self._snapshot = result.snapshot
            self._steps = []
        elif result.step is not None:
            self._steps.append(result.step)
        for command in job.commands:
            if (
                isinstance(command, Report)
                and command.progress.stops_done != self.contacts.of[command.vehicle].followed
            ):
                self.contacts.of[command.vehicle].followed = command.progress.stops_done
                self._has_unnoted_stops = True
        if self._job_ends_holds:
            self._holds.release()
        self.announcer.note_result(job.stamp, job.commands, result)
        self.outcome.events += result.events
        self.outcome.result = result
        self.outcome.has_new_grants = self._sender.keep(result.schedules)

    def _retry(self, job: SchedulerJob) -> None:
        """The worker has lost its scheduler. The next job brings it back, and has the same commands."""
        self.job = None
        self._stamp = job.stamp  # not before the next tick
        if job.origin is None:
            assert self._snapshot is not None
            self._origin = SavedState(self._snapshot, tuple(self._steps))
        self._waiting[:0] = [command for command in job.commands if isinstance(command, OperatorCommand)]
        for command in job.commands:
            if isinstance(command, Report):
                self.contacts.of[command.vehicle].has_news = True

    def _announce(self, now: int, time: int) -> Outputs:
        has_commands = self.job is not None and any(isinstance(it, OperatorCommand) for it in self.job.commands)
        is_unsettled = self._has_more_work or bool(self._waiting) or has_commands
        status = self.announcer.status(now, time, is_unsettled=is_unsettled)
        if self.orders is None:
            return status
        stops = {name: contact.scheduled_after for name, contact in self.contacts.of.items() if contact.sent}
        return self.announcer.own_state(now, time, self.orders, self.epoch, stops, self._noted, self._duties) + status
