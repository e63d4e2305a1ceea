"""How a receiver tells that a sender has gone silent, and which of its messages are news."""

import math

from codesign_ros.messages.types import to_stamp

HEARTBEAT = to_stamp(0.2)  # ns; the longest time between two messages that say the same, in real time
_SHORTEST_SILENCE = to_stamp(2.0)  # ns; a wireless link may drop out for less without harm
_MISSED_PERIODS = 4


def silence(period: int) -> int:
    """The time after which a sender that speaks once in each `period` counts as silent. Both are in nanoseconds."""
    return max(_SHORTEST_SILENCE, _MISSED_PERIODS * period)


class Newest:
    """Tells new messages from late or repeated ones, whatever their sender's clock does and however it restarts."""

    def __init__(self) -> None:
        self._incarnation = -1
        self._serials: dict[int, float] = {}  # the last of each incarnation; infinite once it is known to have ended

    def is_news(self, incarnation: int, serial: int, *, silent: bool = False) -> bool:
        """While the current incarnation is `silent`, any other replaces it, even one that seems older.

        That may have been a late message from a dead process, so the silent one can take its place again.
        """
        is_successor = incarnation > self._incarnation and incarnation not in self._serials
        if serial <= self._serials.get(incarnation, -math.inf):
            return False
        if not (incarnation == self._incarnation or is_successor or silent):
            return False
        if is_successor:
            self._serials[self._incarnation] = math.inf
        self._incarnation = incarnation
        self._serials[incarnation] = serial
        return True
