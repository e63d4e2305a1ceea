"""The one `Scheduler` of a live run, as a worker that takes jobs. Whoever gives it one need not wait for it."""

from collections.abc import Mapping, Sequence
from importlib import import_module
from typing import Any, NamedTuple, Protocol

from codesign_ros.messages.lockstep import Outputs
from codesign_ros.messages.topics import Topic
from codesign_ros.model.plan import Plan
from codesign_ros.model.scenario import Scenario
from codesign_ros.retired.live.roll import Roll


class Job(NamedTuple):
    ticks: Sequence[Mapping[Topic, Any]]  # the inputs of each
    actions: Sequence[str]
    unheard: frozenset[str]
    roll: Roll | None = None  # a new term begins from this


class Worker(Protocol):
    def start(self, job: Job) -> None:
        """The result of the last job is lost, if it has not been taken."""

    @property
    def is_done(self) -> bool: ...

    @property
    def failure(self) -> str | None:
        """Why a job that is done has no result. Empty, if the worker was ended from outside."""

    def result(self) -> list[Outputs]:
        """Of each tick."""


class LocalWorker:
    """It does a job when it is asked for the result."""

    failure = None

    def __init__(self, scenario: Scenario, plan: Plan) -> None:
        self._scenario, self._plan = scenario, plan
        self._scheduler: Any = None
        self._job: Job | None = None

    def warm_up(self) -> None:
        import_module("codesign_ros.retired.live.resuming")

    def start(self, job: Job) -> None:
        self._job = job

    @property
    def is_done(self) -> bool:
        return self._job is not None

    def result(self) -> list[Outputs]:
        from codesign_ros.retired.live.resuming import Resumed
        from codesign_ros.retired.live.scheduler import LiveScheduler

        job, self._job = self._job, None
        assert job is not None
        if job.roll:
            self._scheduler = Resumed(self._scenario, job.roll)
        elif self._scheduler is None:
            self._scheduler = LiveScheduler(self._scenario, self._plan)
        self._scheduler.availability.unheard = set(job.unheard)
        for action in job.actions:
            self._scheduler.act(action)
        return [self._scheduler.step(inputs) for inputs in job.ticks]
