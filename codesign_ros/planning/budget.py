"""How long planning may still take, and whether the user has asked for the best plan so far."""

import signal
import threading
import time
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager

from codesign_ros.vehicles.deadline import solving_until


class Budget:
    """A deadline for planning, which Ctrl-C brings forward."""

    def __init__(self, seconds: float | None, interrupted: threading.Event | None = None) -> None:
        self._end = None if seconds is None else time.monotonic() + seconds
        self.interrupted = interrupted or threading.Event()

    @property
    def left(self) -> float | None:
        """The seconds left, or None where solvers stop by their own count of work, and so repeat exactly."""
        return None if self._end is None else max(self._end - time.monotonic(), 0.0)

    @property
    def spent(self) -> bool:
        return self.interrupted.is_set() or self.left == 0

    def part(self, share: float = 1.0, *, keep: float = 0.0) -> "Budget":
        """A share of what is left after keeping some seconds back."""
        left = self.left
        return Budget(None if left is None else share * max(left - keep, 0.0), self.interrupted)

    def limiting_tables(self) -> AbstractContextManager[None]:
        """A context in which, once the budget is spent, tables of optimal legs estimate their unsolved points."""
        return solving_until(lambda: self.spent)

    @contextmanager
    def ending_on_ctrl_c(self) -> Iterator[None]:
        """The first Ctrl-C only ends the budget; the second interrupts. A caller's own handler is left in place."""
        on_main_thread = threading.current_thread() is threading.main_thread()
        if not on_main_thread or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
            yield
            return

        def end(*_: object) -> None:
            if self.interrupted.is_set():
                raise KeyboardInterrupt
            self.interrupted.set()

        signal.signal(signal.SIGINT, end)
        try:
            yield
        finally:
            signal.signal(signal.SIGINT, signal.default_int_handler)
