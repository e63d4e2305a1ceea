"""Holds a simulation back to a chosen multiple of real time."""

import time

_MOST_MADE_UP = 0.1  # seconds; time lost to a slow start is not made up with a burst


class Pacing:
    def __init__(self, rate: float) -> None:
        """A `rate` of 0 is as fast as possible."""
        self._rate = rate
        self._simulated = 0.0
        self._due = time.monotonic()

    def delay(self, simulated: float, *, paused: bool) -> float:
        """Seconds on the wall clock until the tick after that at `simulated`. It may be asked again and again."""
        # A paused fleet has nothing to compute, and its due times would fly past.
        rate = 1.0 if paused else self._rate
        now = time.monotonic()
        if simulated > self._simulated:
            self._due = max(self._due, now - _MOST_MADE_UP) + (simulated - self._simulated) / rate if rate else now
            self._simulated = simulated
        return max(self._due - now, 0.0)
