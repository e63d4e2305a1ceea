"""The worker's jobs, one at a time, and what it takes to bring back a scheduler that the worker has lost."""

from codesign_ros.messages.commands import FleetCommand
from codesign_ros.scheduling.service.facts import SavedState
from codesign_ros.scheduling.service.transaction import Logged
from codesign_ros.scheduling.service.worker import JobResult, Origin, SchedulerJob, SchedulerWorker, Unloadable


class SchedulerJobs:
    def __init__(self, worker: SchedulerWorker) -> None:
        self.worker = worker
        self.current: SchedulerJob | None = None
        self.began = 0  # when the current one did
        self.origin: Origin | None = None  # from which the next job must make a scheduler
        self.last_stamp = -1  # the next job must have a later one
        # The journal has these too, unless its disk is full.
        self._snapshot: Logged | None = None
        self._steps: list[Logged] = []

    @property
    def is_done(self) -> bool:
        return self.current is not None and self.worker.is_done

    def begin_from(self, origin: Origin, last_stamp: int) -> None:
        self.origin = origin
        self.last_stamp = last_stamp

    def start(self, now: int, stamp: int, commands: list[FleetCommand]) -> JobResult | Unloadable | None:
        """Returns the result if it is there at once."""
        self.current = SchedulerJob(stamp, commands, self.origin)
        self.began = now
        self.last_stamp = stamp
        return self.worker.start(self.current)

    def succeed(self, result: JobResult) -> SchedulerJob:
        """Returns the job that has this result."""
        self.origin = None
        if result.snapshot is not None:
            self._snapshot = result.snapshot
            self._steps = []
        elif result.step is not None:
            self._steps.append(result.step)
        return self._take()

    def fail(self) -> SchedulerJob:
        """Returns the job with which the worker has lost its scheduler. The next brings that back."""
        if self.origin is None:
            assert self._snapshot is not None
            self.origin = SavedState(self._snapshot, tuple(self._steps))
        return self._take()

    def abandon(self) -> None:
        self.current = None

    def _take(self) -> SchedulerJob:
        job = self.current
        assert job is not None
        self.current = None
        return job
