"""The scheduler as a component: between the vehicles and its worker, for which it never waits."""

import logging
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Self

from codesign_ros.messages.commands import (
    FleetCommand,
    OperatorCommand,
    Report,
    SetContact,
    SetObstacles,
)
from codesign_ros.messages.component import Facts, Inbox, Outputs
from codesign_ros.messages.delays import DelayReport
from codesign_ros.messages.events import FleetEvent
from codesign_ros.messages.fleet_orders import ORDERS, FleetOrders
from codesign_ros.messages.heartbeat import HEARTBEAT, Newest
from codesign_ros.messages.scheduler_state import SCHEDULER_STATE
from codesign_ros.messages.topics import DECISION, NOTICES, PLAN, REQUESTS, SCENARIO, STATUS, Topic
from codesign_ros.messages.types import NANOSECONDS, FleetCondition, Notices, Obstacle
from codesign_ros.model.plan import Plan
from codesign_ros.model.scenario import Scenario
from codesign_ros.scheduling.service.announcer import FleetAnnouncer
from codesign_ros.scheduling.service.contacts import FleetContacts
from codesign_ros.scheduling.service.facts import RecoveryStart, ServiceFacts, ServiceStart
from codesign_ros.scheduling.service.holds import CommandQueue
from codesign_ros.scheduling.service.jobs import SchedulerJobs
from codesign_ros.scheduling.service.recovery import RecoveryCall, reason_to_recover
from codesign_ros.scheduling.service.schedules import ScheduleSender
from codesign_ros.scheduling.service.settings import LIVE, SIMULATED, ServiceSettings
from codesign_ros.scheduling.service.standing import VehicleDuties
from codesign_ros.scheduling.service.worker import (
    DeferredWorker,
    FirstPlan,
    InlineWorker,
    JobResult,
    JobRunner,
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
    delays: tuple[DelayReport, ...] = ()
    has_new_grants: bool = False


class SchedulerService:
    """It touches no journal. `RequestService` gives it its facts, and files the `outcome` of each step."""

    def __init__(self, scenario: Scenario, plan: Plan, worker: SchedulerWorker, settings: ServiceSettings) -> None:
        """The `scenario` is as it is known at the start."""
        self.settings = settings
        self.jobs = SchedulerJobs(worker)
        self._roster = roster = Roster(scenario)
        self.contacts = FleetContacts(scenario, roster, is_attended=settings.is_attended)
        self.announcer = FleetAnnouncer(scenario, plan, settings.heartbeat)
        self._queue = CommandQueue(self.contacts.of)
        self._sender = ScheduleSender(scenario, roster, self.contacts.of, settings.heartbeat)
        self.subscribes = (ORDERS, NOTICES, *(topic for pair in self.contacts.topics.values() for topic in pair))
        schedules = (member.topics.schedule for member in roster.members.values())
        self.publishes = (SCENARIO, PLAN, STATUS, REQUESTS, DECISION, SCHEDULER_STATE, *schedules)
        self.due = 0
        self.outcome = StepOutcome()
        self.orders: FleetOrders | None = None
        self.epoch = 0
        self.recovery_reason = ""  # why it needs a recovery, until the fact that begins one comes
        self._call: RecoveryCall | None = None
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
            if told is not None and self.jobs.current is not None:
                self._follow_worker(told)
            self._advance(now, time)
            if not self.recovery_reason:
                paused = {*self._duties.paused, *self._queue.held}
                schedules = self._sender.send(now, time, self.contacts.absent(now), paused)
        return [*self.announcer.take_documents(), *schedules, *self._announce(now, time or 0)]

    def _take_facts(self, now: int, told: ServiceFacts) -> None:
        if told.start is not None:
            self._begin(now, told.start)
        if told.recovery is not None:
            self._begin_recovery(now, told.recovery)
        self._queue.waiting += told.commands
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
            self.jobs.begin_from(start.saved, start.saved.stamp)
        elif start.has_begun:
            self.recovery_reason = "the journal has no saved state"
        else:
            self.jobs.begin_from(FirstPlan.ORIGIN, -1)

    def _begin_recovery(self, now: int, start: RecoveryStart) -> None:
        self.epoch = start.epoch
        self.recovery_reason = ""
        self.jobs.abandon()
        self._queue.clear()
        self._call = RecoveryCall(now, start, self.contacts.of)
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

    def _follow_worker(self, told: ServiceFacts) -> None:
        if told.job_done:
            self._collect(self.jobs.worker.result())
        elif told.job_failed is not None:
            commands = self.jobs.fail().commands
            self._queue.put_back([command for command in commands if isinstance(command, OperatorCommand)])
            for report in (command for command in commands if isinstance(command, Report)):
                self.contacts.of[report.vehicle].has_news = True

    def _advance(self, now: int, time: int) -> None:
        """Give the worker its next job, if it is free and a tick has begun."""
        jobs = self.jobs
        contacts = self.contacts
        stamp = time - time % self._roster.tick
        if jobs.current is not None:
            if now > jobs.began + HEARTBEAT:
                self._sender.refresh_neighbours(time, self._obstacles(now, contacts.absent(now)))
            return
        if self._call is not None and not self._conclude_recovery(now, stamp, self._call):
            return
        self.recovery_reason = self.recovery_reason or reason_to_recover(contacts.of, self.epoch, self._queue.waiting)
        if self.recovery_reason or stamp <= jobs.last_stamp or self.outcome.result is not None:
            return
        # Unless the run has only just begun, a vehicle may follow a schedule that the new scheduler knows nothing of.
        if jobs.origin is None or time == 0 or contacts.are_accounted_for(now):
            self._start(now, stamp)

    def _conclude_recovery(self, now: int, stamp: int, call: RecoveryCall) -> bool:
        """Returns whether all have answered who must."""
        if awaited := call.awaited(now, self._duties.out):
            names = ", ".join([*awaited[:_MOST_NAMED], "..."] if len(awaited) > _MOST_NAMED else awaited)
            self.announcer.state = FleetCondition.PAUSED
            self.announcer.reason = (
                f"it has started again, and waits for {names} to stand and answer, or to be taken out"
            )
            return False
        origin, missed, self._queue.waiting = call.conclude(stamp / NANOSECONDS, self._queue.waiting)
        self._call = None
        self._has_unnoted_stops = True
        self.announcer.note_events(stamp, missed)
        self.outcome.events += missed
        self.jobs.begin_from(origin, stamp - 1)
        return True

    def _start(self, now: int, stamp: int) -> None:
        absent = self.contacts.absent(now)
        commands: list[FleetCommand] = [contact.report() for contact in self.contacts.of.values() if contact.has_news]
        given, unconfirmed = self._queue.take(now)
        contact = self.contacts.out_of_hand(now, absent, self._duties.out)
        if unconfirmed:
            contact = replace(contact, unheard=contact.unheard | unconfirmed)
        obstacles = self._obstacles(now, absent)
        is_new = self.jobs.origin is not None
        if is_new or contact != self._told_contact:
            commands.append(contact)
        if is_new or obstacles != self._told_obstacles:
            commands.append(SetObstacles(obstacles))
        self._told_contact = contact
        self._told_obstacles = obstacles
        if (result := self.jobs.start(now, stamp, commands + given)) is not None:
            self._collect(result)

    def _obstacles(self, now: int, absent: list[str]) -> tuple[Obstacle, ...]:
        return (*self._notices.traffic, *self.contacts.obstacles(now, absent)) if absent else self._notices.traffic

    def _collect(self, result: JobResult | Unloadable) -> None:
        if isinstance(result, Unloadable):
            self.jobs.abandon()
            self.recovery_reason = f"its saved state cannot be loaded: {result.reason}"
            return
        job = self.jobs.succeed(result)
        for command in job.commands:
            if isinstance(command, Report):
                contact = self.contacts.of[command.vehicle]
                self._has_unnoted_stops |= contact.followed != command.progress.stops_done
                contact.followed = command.progress.stops_done
        self._queue.release_holds()
        self.announcer.note_result(job.stamp, job.commands, result)
        self.outcome.events += result.events
        self.outcome.result = result
        self.outcome.delays = result.delays
        self.outcome.has_new_grants = self._sender.keep(result.schedules)

    def _announce(self, now: int, time: int) -> Outputs:
        job = self.jobs.current
        has_commands = job is not None and any(isinstance(command, OperatorCommand) for command in job.commands)
        is_unsettled = self._has_more_work or bool(self._queue.waiting) or has_commands
        status = self.announcer.status(now, time, is_unsettled=is_unsettled)
        if self.orders is None:
            return status
        stops = {name: contact.scheduled_after for name, contact in self.contacts.of.items() if contact.sent}
        return self.announcer.own_state(now, time, self.orders, self.epoch, stops, self._noted, self._duties) + status
