"""Holds a simulation back to a chosen multiple of real time."""

import time

from codesign_ros.retired.plant import Plant


class Pacing:
    def __init__(self, plant: Plant, rate: float) -> None:
        """A `rate` of 0 is as fast as possible."""
        self._plant, self._rate = plant, rate
        self._simulated, self._due = 0.0, time.monotonic()

    def delay(self) -> float:
        """Seconds on the wall clock until the plant's next step. It may be asked any number of times."""
        status, now = self._plant.status, time.monotonic()
        # A paused fleet has nothing to compute, and its due times would fly past.
        rate = 1.0 if status is not None and status.state == "paused" else self._rate
        if self._plant.time > self._simulated:
            # Time lost to a slow start is not made up with a burst.
            self._due = max(self._due, now - 0.1) + (self._plant.time - self._simulated) / rate if rate else now
            self._simulated = self._plant.time
        return max(self._due - now, 0.0)
