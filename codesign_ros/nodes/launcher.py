"""Starts a run's processes, watches them, and leaves none behind."""

import os
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import AbstractContextManager, ExitStack, closing, nullcontext, suppress
from dataclasses import replace
from importlib.util import find_spec
from pathlib import Path

from codesign_ros.errors import InputError, RunError
from codesign_ros.model.scenario import Scenario
from codesign_ros.nodes.graph import NodeProcess, RunOptions, child_environment, fleet_processes
from codesign_ros.nodes.isolation import Domain, wanted_domain
from codesign_ros.nodes.lifetime import ERROR_PREFIX, StopRequest, progress_in, stop_on_signals, stop_when_orphaned
from codesign_ros.nodes.roles import LONGEST_GRACE
from codesign_ros.views.access import TOKEN_VARIABLE

OnProgress = Callable[[float, str], None]

# A live node that fails by itself this often in a row, each time within so many seconds, will not get better.
_MOST_FAILURES = 3
_SHORT_LIFE = 60.0
_POLL = 0.05  # seconds between looks at the processes


def ros_available() -> bool:
    """Whether rclpy and our built messages are installed. Neither is imported."""
    return all(find_spec(name) is not None for name in ("rclpy", "codesign_ros.msg"))


def run_fleet(
    run_dir: Path,
    scenario: Scenario,
    options: RunOptions,
    on_progress: OnProgress | None = None,
    beside: Callable[[int | None], AbstractContextManager[object]] = nullcontext,
) -> None:
    """Run a prepared folder with a process for each node. The supervisor's writes the results into it.

    A simulation gets a ROS domain of its own, and a live run is in the user's. `beside` takes the former or None, and
    gives what is to last as long as the nodes do. It raises as `run_processes` does.
    """
    with ExitStack() as stack:
        domain = None
        if not options.live:
            claim = stack.enter_context(closing(Domain()))
            print(claim.notice, file=sys.stderr)
            domain = claim.id
            options = replace(options, shared_domain=claim.has_others, report_progress=on_progress is not None)
        stack.enter_context(beside(domain))
        try:
            run_processes(fleet_processes(scenario, run_dir, options), on_progress, domain)
        except RunError as error:
            raise RunError(f"{error}; the results so far are in {run_dir}") from None


def run_processes(
    processes: Sequence[NodeProcess], on_progress: OnProgress | None = None, domain: int | None = None
) -> None:
    """Until the first one ends well, or a signal comes. A live one that dies is started again.

    Once every process has gone, it raises `InputError` if a live node has refused to start, and `RunError` if a node
    has died for good or a simulation was interrupted.
    """
    with stop_on_signals() as stop:
        if not processes[0].live:  # `ros2 launch` may be killed; a live fleet is not to stop for that
            stop_when_orphaned(stop, LONGEST_GRACE)
        children, ended = _supervise(processes, (wanted_domain() or 0) if domain is None else domain, on_progress, stop)
    first = children[0]
    if not first.process.live:
        if first.popen.returncode != 0:
            raise RunError("interrupted" if stop.made else ended[-1].obituary())
    elif failed := [child for child in (*ended, first) if child.popen.returncode]:
        if failed[0].popen.returncode == InputError.exit_status and failed[0].error:
            raise InputError(failed[0].error)
        raise RunError("interrupted" if stop.made and failed[0].popen.returncode < 0 else failed[0].obituary())


def _supervise(
    processes: Sequence[NodeProcess], domain: int, on_progress: OnProgress | None, stop: StopRequest
) -> tuple[list["_Child"], list["_Child"]]:
    """Until one ends for good; then all are ended. Returns them all, and those that ended by themselves."""
    environment = child_environment(domain)
    environment.pop(TOKEN_VARIABLE, None)  # no node needs it, so none can leak it
    children: list[_Child] = []
    try:
        for process in processes:
            children.append(_Child(process, environment, on_progress))
        while not stop.made:
            time.sleep(_POLL)
            for number, child in enumerate(children):
                if child.popen.poll() is None or stop.made:
                    continue
                has_finished = number == 0 and child.popen.returncode == 0
                if has_finished or not child.may_recover:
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
        self._failures = failures
        self._began = time.monotonic()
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
        return self._failures + 1 if time.monotonic() < self._began + _SHORT_LIFE else 1

    @property
    def may_recover(self) -> bool:
        """A simulation's node cannot: lockstep would wait for the messages that died with it."""
        has_bad_input = self.popen.returncode == InputError.exit_status
        return self.process.live and not has_bad_input and self.failures < _MOST_FAILURES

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
        child.end_by(began + child.process.role.grace(live=child.process.live))
