"""How old a stream's last message is, when the sender's clock may not be ours."""

import math
from collections import deque

CREDIBLE_DELAY = 0.5  # seconds; a stamp that is older on every message tells of another clock
_MEMORY = 10.0  # seconds, after which a step of either clock is forgotten
_CLOCK_STEP = 1.0  # a stamp further back than this is not a message out of order


class Freshness:
    def __init__(self) -> None:
        self.stamp = -math.inf  # of the last message, by the sender's clock
        self._arrival = -math.inf
        self._transit = self._backlog = 0.0
        self._quickest: deque[tuple[float, float]] = deque()  # arrivals and offsets, with the least offset first

    def accept(self, stamp: float, now: float) -> bool:
        """False for a repeat: a driver that has lost its sensor may go on sending its last message."""
        stamp = stamp or now
        if self.stamp - _CLOCK_STEP < stamp <= self.stamp:
            return False
        if stamp < self.stamp or now < self._arrival:
            self._quickest.clear()
        offset = now - stamp
        quickest = self._quickest
        while quickest and quickest[-1][1] >= offset:
            quickest.pop()
        quickest.append((now, offset))
        while quickest[0][0] < now - _MEMORY:
            quickest.popleft()
        least = quickest[0][1]
        self.stamp = stamp
        self._arrival = now
        self._transit = least if 0 < least <= CREDIBLE_DELAY else 0.0
        self._backlog = offset - least
        return True

    def age(self, now: float) -> float:
        """A message that has waited in a queue is older by that much. After our clock went back, none is fresh."""
        return now - self._arrival + self._backlog if now >= self._arrival else math.inf

    def delay(self, now: float) -> float:
        age = self.age(now)
        return age + self._transit if age < math.inf else 0.0
