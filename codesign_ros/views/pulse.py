"""Tells a fleet that has frozen or gone from one that is only slow, paused or finished."""

import time
from collections import deque
from collections.abc import Callable
from statistics import median

from codesign_ros.messages.types import FleetStatus

_SILENCE = 2.0  # seconds without a word; the rest of the 3 s that we promise is for telling the page
_OVERDUE = 1.5  # seconds by which an answer or a tick may be late
_FIRST_TICK = 60.0  # seconds, since a simulation builds its solvers in it
_GAPS_KEPT = 3  # their median is the pace of the run, whatever a single stall or burst was
_MISSED_ORDERS = 5  # statuses since the console's last word; a simulator's slow clock delays both alike

_SCHEDULER = "the scheduler is not answering"
_FLEET = "the fleet has stopped reporting"
_CONSOLE = "the fleet's console is not answering, so /fleet/arm and the service /fleet/emergency_stop do not work"


class Pulse:
    """One thread may tell it what is heard while another asks."""

    def __init__(self, clock: Callable[[], float] = time.monotonic) -> None:
        self._clock = clock
        self._last: tuple[FleetStatus, float] | None = None  # with when it came
        self._gaps = deque[float](maxlen=_GAPS_KEPT)  # between two statuses, while the fleet was not paused
        self._orders_heard: float | None = None  # only a live fleet has a console
        self._statuses_since_orders = 0
        self._has_answered = False  # a bag that is played has no scheduler
        self._asked: float | None = None  # when the oldest question that is still open was put
        self._hung = False

    def hear_start(self) -> None:
        """Another fleet may have begun, of another kind and at another pace."""
        self._gaps.clear()
        self._orders_heard = self._asked = None
        self._has_answered = False

    def hear_status(self, status: FleetStatus) -> None:
        now = self._clock()
        if self._last:
            before, heard = self._last
            if before.state != "paused" and 0 < before.stamp < status.stamp:
                self._gaps.append(now - heard)
        self._last = (status, now)
        self._statuses_since_orders += 1
        self._hung = False

    def hear_orders(self) -> None:
        self._orders_heard = self._clock()
        self._statuses_since_orders = 0

    def note_question(self) -> None:
        if self._asked is None:
            self._asked = self._clock()

    def hear_answer(self) -> None:
        self._asked = None
        self._has_answered = True
        self._hung = False

    def silence(self, tick: float, *, is_listed: bool) -> str:
        """Who has fallen silent, or nothing. `is_listed` says that the scheduler still offers its services."""
        if self._last is None:
            return ""
        status, heard = self._last
        now = self._clock()
        asked = self._asked
        orders_heard = self._orders_heard
        if now - heard <= _SILENCE:
            is_missed = orders_heard is not None and now - orders_heard > _SILENCE
            return _CONSOLE if is_missed and self._statuses_since_orders > _MISSED_ORDERS else ""
        is_unanswered = self._has_answered and asked is not None and now - asked > _OVERDUE
        if status.is_over:
            # One that has ended has withdrawn its services. DDS lists one that hangs, though only for a while.
            self._hung |= is_unanswered and is_listed
            return _SCHEDULER if self._hung else ""
        if status.stamp == 0 and orders_heard is None:
            return _FLEET if now - heard > _FIRST_TICK else ""
        if is_unanswered:
            return _SCHEDULER
        return _FLEET if now - heard > self._expected_gap(status, tick) + _OVERDUE else ""

    def _expected_gap(self, status: FleetStatus, tick: float) -> float:
        """A simulation says one status a tick. It runs in real time while paused, and else at a rate of its own."""
        if status.state == "paused":
            return tick
        gaps = self._gaps.copy()
        return median(gaps) if gaps else _FIRST_TICK
