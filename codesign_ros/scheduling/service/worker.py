"""The scheduler as a worker that takes jobs. Whoever gives it one need not wait for it."""

import json
import logging
import time
import zlib
from collections.abc import Mapping
from enum import Enum
from typing import TYPE_CHECKING, NamedTuple, Protocol

from codesign_ros.messages.commands import FleetCommand
from codesign_ros.messages.delays import DelayReport
from codesign_ros.messages.events import FleetEvent, FrontShown
from codesign_ros.messages.types import FleetCondition, Schedule
from codesign_ros.model.plan import Plan
from codesign_ros.model.scenario import Scenario
from codesign_ros.scheduling.recovery import Recovery
from codesign_ros.scheduling.service.facts import SavedState
from codesign_ros.scheduling.service.transaction import Logged

if TYPE_CHECKING:
    from codesign_ros.scheduling.scheduler import Scheduler, StepResult

_WORK_PER_SNAPSHOT = 30  # times the CPU of the last snapshot, so that snapshots cost about 3%
_MOST_LOGGED_STEPS = 2000  # however cheap they were, a restart must read and repeat them


class FirstPlan(Enum):
    """A scheduler begins from the plan that its worker was made with."""

    ORIGIN = "origin"


Origin = FirstPlan | SavedState | Recovery


class SchedulerJob(NamedTuple):
    stamp: int
    commands: list[FleetCommand]
    origin: Origin | None = None  # a new scheduler begins from this


class JobResult(NamedTuple):
    events: tuple[FleetEvent, ...]
    schedules: Mapping[str, Schedule]
    state: FleetCondition
    reason: str
    planned_end: float
    plan: str | None  # a new revision, as JSON
    delays: tuple[DelayReport, ...] = ()
    step: Logged | None = None  # its commands, unless there is a snapshot that includes them
    snapshot: Logged | None = None


class Unloadable(NamedTuple):
    """The result of a job whose saved state is damaged, or is from another build."""

    reason: str


class SchedulerWorker(Protocol):
    def start(self, job: SchedulerJob) -> JobResult | Unloadable | None:
        """Returns the result if it is there at once. That of an earlier job is lost, if it has not been taken."""

    @property
    def is_done(self) -> bool: ...

    @property
    def failure(self) -> str | None:
        """Why a job that is done has no result. Empty, if the worker was ended from outside."""

    def result(self) -> JobResult | Unloadable: ...


class JobRunner:
    """Holds the scheduler. Its module takes seconds to import, so a service whose worker is a process never does."""

    def __init__(self, scenario: Scenario, plan: Plan, *, is_logged: bool) -> None:
        """If it `is_logged`, each result has what a restart needs."""
        from codesign_ros.scheduling import scheduler, snapshot

        self._schedulers = scheduler.Scheduler
        self._snapshots = snapshot
        self._scenario = scenario
        self._first_plan = plan
        self._is_logged = is_logged
        self._scheduler: Scheduler | None = None
        # The latest of what goes to the latched topics. A scheduler that is loaded does not tell these again.
        self._plan: str | None = None
        self._front: FrontShown | None = None
        self._steps = 0  # since the last snapshot
        self._work_left = 0.0  # seconds of CPU until the next

    def run(self, job: SchedulerJob) -> JobResult | Unloadable:
        if job.origin is not None:
            try:
                self._begin(job.origin)
            except self._snapshots.SnapshotError as error:
                return Unloadable(str(error))
        assert self._scheduler is not None
        began = time.process_time() if self._is_logged else 0.0
        step = self._scheduler.step(job.stamp, job.commands)
        plan = None if step.plan is None else json.dumps(step.plan.to_data())
        result = JobResult(step.events, step.schedules, step.state, step.reason, step.planned_end, plan, step.delays)
        if not self._is_logged:
            return result
        if isinstance(job.origin, SavedState):
            shown = (self._front,) if self._front else ()
            result = result._replace(events=(*shown, *step.events), plan=plan or self._plan)
        self._plan = plan or self._plan
        self._remember_front(step)
        self._steps += 1
        self._work_left -= time.process_time() - began
        if job.origin is not None or self._work_left <= 0 or self._steps > _MOST_LOGGED_STEPS:
            return result._replace(snapshot=Logged(job.stamp, self._save()))
        return result._replace(step=Logged(job.stamp, self._snapshots.encode((job.commands, _digest(step)))))

    def _begin(self, origin: Origin) -> None:
        self._plan = None
        self._front = None
        if isinstance(origin, SavedState):
            self._load(origin)
        elif isinstance(origin, Recovery):
            self._scheduler = self._schedulers.recover(self._scenario, origin)
        else:
            self._scheduler = self._schedulers.start(self._scenario, self._first_plan)

    def _load(self, saved: SavedState) -> None:
        state, self._plan, self._front = self._snapshots.decode(saved.snapshot.data)
        self._scheduler = scheduler = self._schedulers.load(self._scenario, state)
        plan = None
        logging.disable(logging.INFO)  # these decisions were logged when they were made
        try:
            for stamp, data in saved.steps:
                commands, digest = self._snapshots.decode(data)
                step = scheduler.step(stamp, commands)
                if _digest(step) != digest:  # a user's planner may not be repeatable
                    raise self._snapshots.SnapshotError("a step gives other schedules than the vehicles were sent")
                plan = step.plan or plan
                self._remember_front(step)
        finally:
            logging.disable(logging.NOTSET)
        if plan is not None:
            self._plan = json.dumps(plan.to_data())

    def _remember_front(self, step: "StepResult") -> None:
        for event in step.events:
            if isinstance(event, FrontShown):
                self._front = event

    def _save(self) -> bytes:
        assert self._scheduler is not None
        began = time.process_time()
        data = self._snapshots.encode((self._scheduler.save(), self._plan, self._front))
        self._steps = 0
        self._work_left = _WORK_PER_SNAPSHOT * (time.process_time() - began)
        return data


def _digest(step: "StepResult") -> int:
    """Of what the step's schedules allow."""
    allowed = [
        (name, it.revision, it.route, it.limit, [(waypoint.stop, waypoint.grant) for waypoint in it.waypoints])
        for name, it in step.schedules.items()
    ]
    return zlib.crc32(json.dumps(allowed).encode())


class DeferredWorker:
    """It does a job in this process, when it is asked for the result. An error of the scheduler is raised there."""

    failure: str | None = None

    def __init__(self, runner: JobRunner) -> None:
        self._runner = runner
        self._job: SchedulerJob | None = None

    @property
    def is_done(self) -> bool:
        return self._job is not None

    def start(self, job: SchedulerJob) -> JobResult | Unloadable | None:
        self._job = job
        return None

    def result(self) -> JobResult | Unloadable:
        job = self._job
        assert job is not None
        self._job = None
        return self._runner.run(job)


class InlineWorker(DeferredWorker):
    """It does each job at once, so that its timing changes nothing."""

    def start(self, job: SchedulerJob) -> JobResult | Unloadable:
        return self._runner.run(job)
