"""Jobs on dask.distributed: a cluster of our own on loopback, or somebody's scheduler."""

import logging
import queue
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from tempfile import TemporaryDirectory
from typing import Any

import dask
from distributed import Client, KilledWorker, LocalCluster

from codesign_ros import __version__
from codesign_ros.errors import InputError, RunError
from codesign_ros.plugins.registry import portable
from codesign_ros.studies.sweep.tasks import Failure, attempt

_CONNECT_SECONDS = 10  # that a scheduler may take to answer
_POLL_SECONDS = 0.2  # between looks at the workers, while no job ends
_LOCAL_SETTINGS = {
    "distributed.worker.profile.enabled": False,
    "distributed.scheduler.allowed-failures": 1,
    "distributed.scheduler.http.routes": [],
    "distributed.worker.http.routes": [],
}


@dataclass(frozen=True)
class SweepJob:
    work: Callable[..., Any]
    arguments: tuple[Any, ...]
    done: Callable[[Any], None]  # takes the result or a `Failure`, and may add jobs


@contextmanager
def connect(address: str | None, workers: int) -> Iterator[Any]:
    """A client. `workers` is the size of the local cluster that is started where there is no address."""
    with ExitStack() as stack:
        logger = logging.getLogger("distributed")
        stack.callback(logger.setLevel, logger.level)
        logger.setLevel(logging.CRITICAL)  # what matters comes back with the job that it befell
        if address is None:
            stack.enter_context(dask.config.set(_LOCAL_SETTINGS))
            scratch = stack.enter_context(TemporaryDirectory(prefix="codesign-ros-", ignore_cleanup_errors=True))
            yield stack.enter_context(Client(stack.enter_context(_local(workers, scratch)), set_as_default=False))
            return
        try:
            client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
        except OSError:
            raise RunError(f"no dask scheduler answered at {address} within {_CONNECT_SECONDS} s") from None
        except (ValueError, TypeError, RuntimeError) as error:
            raise InputError(f"--cluster {address}: expected an address like tcp://127.0.0.1:8786: {error}") from None
        yield stack.enter_context(client)


def _local(workers: int, scratch: str) -> Any:
    return LocalCluster(
        n_workers=workers,
        threads_per_worker=1,
        host="127.0.0.1",
        # The scheduler opens an HTTP port even with no dashboard, and on every interface unless it is given one.
        dashboard_address="127.0.0.1:0",
        scheduler_kwargs={"dashboard": False},
        memory_limit=0,
        local_directory=scratch,
        silence_logs=logging.CRITICAL,
    )


class JobPool:
    """Keeps the workers busy, with only a few more jobs out than there are workers."""

    def __init__(self, client: Any) -> None:
        self._client = client
        self._plugins = portable()
        self._out: dict[Any, SweepJob] = {}
        self._finished: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self._suspects: deque[SweepJob] = deque()
        self._alone = False

    def run(self, jobs: deque[SweepJob], go_on: Callable[[int], bool]) -> None:
        """Runs jobs until none is left, or until `go_on`, which is told the number of workers, returns False."""
        while jobs or self._out or self._suspects:
            workers = self._count_workers()
            if not go_on(workers):
                return
            if not self._out:
                self._alone = not jobs
            while jobs and not self._alone and len(self._out) <= 2 * workers:
                self._submit(jobs.popleft())
            if not self._out:
                self._submit(self._suspects.popleft())
            self._collect()

    def _count_workers(self) -> int:
        try:
            if self._client.status == "running":
                return len(self._client.nthreads())
        except OSError:
            pass
        raise RunError("the connection to the dask scheduler was lost")

    def _submit(self, job: SweepJob) -> None:
        future = self._client.submit(attempt, __version__, self._plugins, job.work, *job.arguments, pure=False)
        self._out[future] = job
        future.add_done_callback(self._finished.put)

    def _collect(self) -> None:
        try:
            ready = [self._finished.get(timeout=_POLL_SECONDS)]
        except queue.Empty:
            return
        ready += [self._finished.get() for _ in range(self._finished.qsize())]
        for future in ready:
            job = self._out.pop(future)
            if future.cancelled():
                raise RunError("the dask scheduler has gone, or has cancelled the work")
            try:
                outcome = future.result()
            except KilledWorker:
                # Dask blames every job that a dying worker held. Each gets another chance, with no other out.
                if not self._alone:
                    self._suspects.append(job)
                    continue
                outcome = Failure("its worker died each time that it was tried")
            except Exception as error:
                self._count_workers()  # a lost scheduler is not this job's failure
                outcome = Failure.of(error)
            job.done(outcome)
