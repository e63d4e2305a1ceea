"""What ties a node to whoever started it: signals, lines of output, and ending when that parent has gone."""

import json
import os
import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress

PARENT_VARIABLE = "CODESIGN_ROS_PARENT"

# How a node's lines of output begin when they are meant for its parent.
ERROR_PREFIX = "error: "
_PROGRESS_PREFIX = "progress: "


class StopRequest:
    """A plain flag: a signal handler must not take the lock of a threading.Event."""

    made = False

    def make(self, *_: object) -> None:
        self.made = True


def tell(line: str) -> None:
    """Write a line for the parent. If that has gone, the node must still get to write its results."""
    with suppress(OSError):
        os.write(2, f"{' '.join(line.splitlines())}\n".encode(errors="replace"))


def tell_progress(share: float, remark: str) -> None:
    tell(_PROGRESS_PREFIX + json.dumps([share, remark]))


def progress_in(line: str) -> tuple[float, str] | None:
    """None for any other line. A user's plug-in may print one that begins alike."""
    if line.startswith(_PROGRESS_PREFIX):
        with suppress(ValueError):
            match json.loads(line.removeprefix(_PROGRESS_PREFIX)):
                case [float(share), str(remark)]:
                    return share, remark
    return None


@contextmanager
def stop_on_signals() -> Iterator[StopRequest]:
    """Signals only raise a flag, so that none cuts a step or a file in half."""
    stop = StopRequest()
    numbers = (signal.SIGINT, signal.SIGTERM) if threading.current_thread() is threading.main_thread() else ()
    previous = {number: signal.signal(number, stop.make) for number in numbers}
    try:
        yield stop
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler)


def stop_when_orphaned(stop: StopRequest, grace: float) -> None:
    """A parent that is killed outright cannot stop its nodes, so they watch for that, unless started by hand."""
    parent = os.environ.pop(PARENT_VARIABLE, None)

    def watch() -> None:
        while str(os.getppid()) == parent:
            time.sleep(0.2)
        stop.make()
        time.sleep(grace)
        os._exit(3)

    if parent is not None:
        threading.Thread(target=watch, daemon=True).start()
