"""A live scheduler's worker, in a process of its own: `python -m codesign_ros.nodes.planner RUN_DIR FD`."""

import logging
import os
import signal
import subprocess
import sys
import traceback
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from logging.handlers import QueueHandler
from multiprocessing.connection import Connection, Pipe
from pathlib import Path

from codesign_ros.runtime.recording.run_folder import RunFolder
from codesign_ros.scheduling.service.worker import JobResult, JobRunner, SchedulerJob, Unloadable

_NICENESS = 5  # where cores are short, commands and answers come before plans

_Reply = JobResult | Unloadable | str  # a text says why the job has failed


class PlannerProcess:
    """If the process dies, that job fails, and the next one starts another."""

    def __init__(self, run_dir: Path, wake: Callable[[], object]) -> None:
        """`wake` is called from another thread when a job is done."""
        self._run_dir = run_dir
        self._wake = wake
        self._courier = ThreadPoolExecutor(1)
        self._reply: Future[_Reply] = Future()
        self._spawn()

    def start(self, job: SchedulerJob) -> None:
        self._reply = self._courier.submit(self._ask, job)
        self._reply.add_done_callback(lambda _: self._wake())

    @property
    def is_done(self) -> bool:
        return self._reply.done()

    @property
    def failure(self) -> str | None:
        reply = self._reply.result()
        return reply if isinstance(reply, str) else None

    def result(self) -> JobResult | Unloadable:
        reply = self._reply.result()
        assert not isinstance(reply, str)
        return reply

    def close(self) -> None:
        self._courier.shutdown(wait=False, cancel_futures=True)
        self._process.kill()
        self._courier.shutdown()
        self._process.wait()

    def _spawn(self) -> None:
        self._pipe, theirs = Pipe()
        with theirs:
            command = [sys.executable, "-P", "-m", __name__, str(self._run_dir), str(theirs.fileno())]
            self._process = subprocess.Popen(command, pass_fds=[theirs.fileno()])

    def _ask(self, job: SchedulerJob) -> _Reply:
        if self._pipe.closed:
            self._spawn()
        try:
            self._pipe.send(job)
            while isinstance(heard := self._pipe.recv(), logging.LogRecord):
                logging.getLogger(heard.name).handle(heard)
        except (EOFError, OSError):
            self._pipe.close()
            status = self._process.wait()
            return "" if status in (-signal.SIGKILL, -signal.SIGTERM) else f"its process ended with status {status}"
        reply: _Reply = heard
        return reply


class _PipeHandler(QueueHandler):
    """The scheduler's decisions go to the node, which logs them as its own."""

    queue: Connection  # type: ignore[assignment]

    def enqueue(self, record: logging.LogRecord) -> None:
        self.queue.send(record)


def _work(folder: RunFolder, pipe: Connection) -> None:
    log = logging.getLogger("codesign_ros")
    log.setLevel(logging.INFO)
    log.addHandler(_PipeHandler(pipe))  # type: ignore[arg-type]
    runner = JobRunner(folder.scenario.as_known(), folder.plan, is_logged=True)
    os.nice(_NICENESS)
    while True:
        job = pipe.recv()
        try:
            reply: _Reply = runner.run(job)
        except Exception as error:
            if os.environ.get("CODESIGN_ROS_DEBUG"):
                traceback.print_exc()
            reply = f"{type(error).__name__}: {error}"
        pipe.send(reply)


if __name__ == "__main__":
    with suppress(EOFError, ConnectionError):  # the scheduler's node has gone
        _work(RunFolder.open(Path(sys.argv[1])), Connection(int(sys.argv[2])))
