"""`run.log` in a run's folder: each decision that an operator could ask about, with its reason."""

import logging
import threading
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from datetime import datetime
from pathlib import Path

from codesign_ros.messages.types import NANOSECONDS

LOG_FILE = "run.log"

_PACKAGE = "codesign_ros"


def simulated_time(stamp: int) -> str:
    return f"{stamp / NANOSECONDS:9.2f} s"


def wall_time() -> str:
    return datetime.now().astimezone().isoformat(timespec="milliseconds")


class _RunLogHandler(logging.Handler):
    """All of a run's processes append to the one file, a whole line at a time."""

    def __init__(self, folder: Callable[[], Path | None], clock: Callable[[], str]) -> None:
        super().__init__()
        self._folder = folder
        self._clock = clock

    def emit(self, record: logging.LogRecord) -> None:
        if (folder := self._folder()) is None:
            return
        source = record.name.removeprefix(f"{_PACKAGE}.")
        line = f"{self._clock()} {record.levelname} {source}: {' '.join(record.getMessage().splitlines())}\n"
        # A full disk must not take the controller from a moving vehicle.
        with suppress(OSError), (folder / LOG_FILE).open("a", encoding="utf-8", errors="replace") as file:
            file.write(line)


class _InfoSwitch(logging.Handler):
    """Turns this package's INFO records on while any run wants them.

    The program's own handlers go on getting only what they got before, which this handler passes on to them.
    """

    def __init__(self) -> None:
        super().__init__()
        self._logger = logging.getLogger(_PACKAGE)
        self._switching = threading.Lock()
        self._users = 0
        self._before = (self._logger.level, self._logger.propagate)

    def emit(self, record: logging.LogRecord) -> None:
        logging.getLogger().handle(record)

    def __enter__(self) -> None:
        logger = self._logger
        with self._switching:
            self._users += 1
            if self._users > 1:
                return
            self._before = (logger.level, logger.propagate)
            if logger.getEffectiveLevel() > logging.INFO:
                self.setLevel(logger.getEffectiveLevel())
                if logger.propagate and logging.getLogger().handlers:
                    logger.addHandler(self)
                logger.propagate = False
                logger.setLevel(logging.INFO)

    def __exit__(self, *_: object) -> None:
        with self._switching:
            self._users -= 1
            if not self._users:
                level, self._logger.propagate = self._before
                self._logger.setLevel(level)
                self._logger.removeHandler(self)


_INFO_SWITCH = _InfoSwitch()


@contextmanager
def handled_by(handler: logging.Handler) -> Iterator[None]:
    """Meanwhile, the handler gets this package's records from INFO up."""
    logger = logging.getLogger(_PACKAGE)
    handler.setLevel(logging.INFO)
    logger.addHandler(handler)
    try:
        with _INFO_SWITCH:
            yield
    finally:
        logger.removeHandler(handler)


def logged_to_folder(folder: Callable[[], Path | None], clock: Callable[[], str]) -> AbstractContextManager[None]:
    """Each line begins with what `clock` then says."""
    return handled_by(_RunLogHandler(folder, clock))
