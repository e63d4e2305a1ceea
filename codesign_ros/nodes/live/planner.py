"""The live scheduler's worker, in a process of its own: `python -m codesign_ros.nodes.live.planner RUN_DIR FD`."""

import os
import signal
import subprocess
import sys
import traceback
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from multiprocessing.connection import Connection, Pipe
from pathlib import Path

from codesign_ros.messages.lockstep import Outputs
from codesign_ros.retired.live.worker import Job, LocalWorker
from codesign_ros.runtime.recording.run_folder import RunFolder

_NICENESS = 5  # where cores are short, commands and answers come before plans


class PlannerProcess:
    """If the process dies, that job fails, and the next one starts another."""

    def __init__(self, run_dir: Path, wake: Callable[[], object]) -> None:
        """`wake` is called from another thread when a job is done."""
        self._run_dir, self._wake, self._courier = run_dir, wake, ThreadPoolExecutor(1)
        self._result: Future[list[Outputs] | str] = Future()
        self._spawn()

    def start(self, job: Job) -> None:
        self._result = self._courier.submit(self._ask, job)
        self._result.add_done_callback(lambda _: self._wake())

    @property
    def is_done(self) -> bool:
        return self._result.done()

    @property
    def failure(self) -> str | None:
        result = self._result.result()
        return result if isinstance(result, str) else None

    def result(self) -> list[Outputs]:
        result = self._result.result()
        assert not isinstance(result, str)
        return result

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

    def _ask(self, job: Job) -> list[Outputs] | str:
        if self._pipe.closed:
            self._spawn()
        try:
            self._pipe.send(job)
            result: list[Outputs] | str = self._pipe.recv()
        except (EOFError, OSError):
            self._pipe.close()
            status = self._process.wait()
            return "" if status in (-signal.SIGKILL, -signal.SIGTERM) else f"its process ended with status {status}"
        return result


def _work(folder: RunFolder, pipe: Connection) -> None:
    worker = LocalWorker(folder.scenario.as_known(), folder.plan)
    worker.warm_up()
    os.nice(_NICENESS)
    while True:
        worker.start(pipe.recv())
        try:
            result: list[Outputs] | str = worker.result()
        except Exception as error:
            if os.environ.get("CODESIGN_ROS_DEBUG"):
                traceback.print_exc()
            result = f"{type(error).__name__}: {error}"
        pipe.send(result)


if __name__ == "__main__":
    with suppress(EOFError, ConnectionError):  # the scheduler's node has gone
        _work(RunFolder.open(Path(sys.argv[1])), Connection(int(sys.argv[2])))
