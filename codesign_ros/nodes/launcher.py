"""Starts a run's processes, watches them, and leaves none behind."""

import os
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import AbstractContextManager, closing, nullcontext, suppress
from importlib.util import find_spec
from pathlib import Path

from codesign_ros.errors import InputError, RunError
from codesign_ros.model.scenario import Scenario
from codesign_ros.nodes.graph import NodeProcess, child_environment, processes_for
from codesign_ros.nodes.isolation import Domain, wanted_domain
from codesign_ros.nodes.lifetime import ERROR_PREFIX, GRACE, StopRequest, progress_in, stop_on_signals
from codesign_ros.views.access import TOKEN_VARIABLE

OnProgress = Callable[[float, str], None]

# A live node that fails by itself this often in a row, each time within so many seconds, will not get better.
_MOST_FAILURES, _SHORT_LIFE = 3, 60.0


def ros_available() -> bool:
    """Whether rclpy and our built messages are installed. Neither is imported."""
    return all(find_spec(name) is not None for name in ("rclpy", "codesign_ros.msg"))


def run_over_ros(
    run_dir: Path,
    scenario: Scenario,
    rate: float = 0.0,
    on_progress: OnProgress | None = None,
    *,
    bag: bool = True,
    beside: Callable[[int], AbstractContextManager[object]] = nullcontext,
) -> None:
    """Simulate a prepared run folder with a process for each node; the simulator writes the results into it.

    `beside` takes the ROS domain, and gives what is to last as long as the nodes do.
    Raises `RunError` if a node dies or a signal comes, once the results so far are written and every node has gone.
    """
    with closing(Domain()) as domain, stop_on_signals() as stop, beside(domain.id):
        print(domain.notice, file=sys.stderr)
        processes = processes_for(
            scenario, run_dir, rate, bag=bag, shared_domain=domain.has_others, report_progress=on_progress is not None
        )
        children, ended = _supervise(processes, domain.id, on_progress, stop)
    simulator = children[0]
    if simulator.popen.returncode != 0:
        cause = "interrupted" if stop.made else ended[-1].obituary()
        raise RunError(f"{cause}; the results so far are in {run_dir}")


def run_live(processes: Sequence[NodeProcess], on_progress: OnProgress | None = None) -> None:
    """In the user's own domain, until a signal comes or the first process ends well. One that dies is started again.

    Raises `InputError` if a node refuses to start, and `RunError` if one keeps failing.
    """
    with stop_on_signals() as stop:
        children, ended = _supervise(processes, wanted_domain() or 0, on_progress, stop, revive=True)
    if failed := [child for child in (*ended, children[0]) if child.popen.returncode]:
        if failed[0].popen.returncode == InputError.exit_status and failed[0].error:
            raise InputError(failed[0].error)
        raise RunError("interrupted" if stop.made and failed[0].popen.returncode < 0 else failed[0].obituary())


def _supervise(
    processes: Sequence[NodeProcess],
    domain: int,
    on_progress: OnProgress | None,
    stop: StopRequest,
    *,
    revive: bool = False,
) -> tuple[list["_Child"], list["_Child"]]:
    """Until one ends for good; then all are ended. Returns them all, and those that ended by themselves."""
    environment = child_environment(domain)
    environment.pop(TOKEN_VARIABLE, None)  # no node needs it, so none can leak it
    children: list[_Child] = []
    try:
        for process in processes:
            children.append(_Child(process, environment, on_progress))
        while not stop.made:
            time.sleep(0.05)
            for number, child in enumerate(children):
                if child.popen.poll() is None or stop.made:
                    continue
                if not revive or not child.may_recover or number == child.popen.returncode == 0:
                    return children, [child]
                child.end_by(0.0)
                print(f"{child.obituary()}; it is started again", file=sys.stderr)
                children[number] = _Child(child.process, environment, on_progress, child.failures)
        return children, []
    finally:
        _stop(children)


class _Child:
    def __init__(
        self, process: NodeProcess, environment: Mapping[str, str], on_progress: OnProgress | None, failures: int = 0
    ) -> None:
        self.process = process
        self.stopping = False
        self.error = ""
        self._failures, self._began = failures, time.monotonic()
        # A session of its own keeps the terminal's Ctrl-C to us, and lets us end a compiler that it has started.
        self.popen = subprocess.Popen(
            process.command,
            env=environment,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            errors="replace",
            start_new_session=True,
        )
        self._reader = threading.Thread(target=self._read, args=(on_progress,), daemon=True)
        self._reader.start()

    @property
    def failures(self) -> int:
        """In a row, now that it has ended. Being ended from outside is none."""
        if self.popen.returncode in (0, -signal.SIGKILL, -signal.SIGTERM):
            return 0
        return 1 + self._failures * (time.monotonic() < self._began + _SHORT_LIFE)

    @property
    def may_recover(self) -> bool:
        return self.popen.returncode != InputError.exit_status and self.failures < _MOST_FAILURES

    def obituary(self) -> str:
        return self.process.ending(self.popen.returncode) + (f": {self.error}" if self.error else "")

    def end_by(self, deadline: float) -> None:
        with suppress(subprocess.TimeoutExpired):
            self.popen.wait(max(0.0, deadline - time.monotonic()))
        with suppress(ProcessLookupError):
            os.killpg(self.popen.pid, signal.SIGKILL)
        self.popen.wait()
        self._reader.join(1.0)

    def _read(self, on_progress: OnProgress | None) -> None:
        assert self.popen.stdout is not None
        with self.popen.stdout as lines:
            for line in lines:
                if on_progress is not None and (progress := progress_in(line)):
                    on_progress(*progress)
                elif line.startswith(ERROR_PREFIX):
                    self.error = line.removeprefix(ERROR_PREFIX).strip()
                elif not self.stopping:
                    print(line, end="", file=sys.stderr)


def _stop(children: list[_Child]) -> None:
    began = time.monotonic()
    for child in children:
        child.stopping = child.popen.poll() is None
        child.popen.terminate()
    for child in reversed(children):
        child.end_by(began + GRACE[child.process.role])
