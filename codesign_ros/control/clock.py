"""A vehicle's control periods, kept in step with the supervisor's clock."""

from collections import deque

from codesign_ros.messages.types import NANOSECONDS, to_stamp

_SAMPLES = 50  # orders, of which the quickest shows the offset between two clocks
_SKEW = to_stamp(0.15)  # ns; a smaller offset may as well be the network's delay


class PeriodClock:
    def __init__(self, period: int) -> None:
        self.offset = 0  # ns that our clock is ahead of the supervisor's
        self.has_fleet_time = False
        self.stamp = 0  # the present period's start in fleet time, or 0 until that has begun
        self.time = 0.0  # the same in seconds
        self._period = period
        self._offsets: deque[int] = deque(maxlen=_SAMPLES)
        self._number = -1  # of the present period, on the supervisor's clock

    @property
    def period_start(self) -> int:
        """On our own clock."""
        return self._number * self._period + self.offset

    def compare(self, now: int, sent: int) -> None:
        """Take note of a message that has come `now`, and was `sent` by the supervisor's clock."""
        self._offsets.append(now - sent)
        least = min(self._offsets)
        if abs(least - self.offset) > _SKEW:
            self.offset = least if abs(least) > _SKEW else 0

    def begin_run(self) -> None:
        self.has_fleet_time = False
        self.stamp = 0
        self.time = 0.0

    def forget_comparisons(self) -> None:
        self._offsets.clear()

    def advance(self, now: int, time_zero: int | None) -> bool:
        """Returns whether a new period has begun. Fleet time never goes back."""
        number = (now - self.offset) // self._period
        if number == self._number:
            return False
        self._number = number
        if time_zero is not None:
            stamp = (number * self._period - time_zero) // self._period * self._period
            if stamp >= 0:
                self.has_fleet_time = True
                self.stamp = max(stamp, self.stamp)
                self.time = self.stamp / NANOSECONDS
        return True
