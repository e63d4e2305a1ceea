"""Notices a fleet in which nobody gets any further."""

from collections import Counter

from codesign_ros.retired.energy.gauge import is_charge
from codesign_ros.retired.execution import NOT_SET_OFF, Execution

_MOST_IDLE_CHARGES = 2  # at one site while the fleet gets no work done. After more, a vehicle is only keeping alive


class Watchdog:
    def __init__(self, execution: Execution, patience: float) -> None:
        self._execution, self._patience, self._last_sign = execution, patience, 0.0
        self._nearest: dict[str, tuple[str, float]] = {}
        self._charges: Counter[tuple[str, str]] = Counter()  # by vehicle and site, since work was last done
        self._keeping_alive: set[str] = set()

    def follow(self, vehicle: str, done_before: int, now: float) -> None:
        """Take note of the calls that it has just finished."""
        execution = self._execution
        for call in execution.chains[vehicle].stops[done_before : execution.progress[vehicle].stops_done]:
            if call.target.is_work:
                self.start_afresh(now)
            elif is_charge(call):
                self._charges[vehicle, call.target.site] += 1
                if self._charges[vehicle, call.target.site] > _MOST_IDLE_CHARGES:
                    self._keeping_alive.add(vehicle)

    def start_afresh(self, now: float) -> None:
        """Something has happened that may let the fleet get on."""
        if self._keeping_alive:
            self._last_sign = now
        self._charges.clear()
        self._keeping_alive.clear()

    def watch(self, vehicle: str, paused: bool) -> None:
        """Waiting for a set time is a sign of life; waiting for another vehicle is not."""
        call, progress = self._execution.current(vehicle), self._execution.progress[vehicle]
        gauge = self._execution.gauges.get(vehicle)
        # Re-plans go on giving new stops to a vehicle that has run flat, but it gets no nearer to any.
        if call is None or (gauge is not None and not gauge.charge and not paused and progress.phase != "serving"):
            return
        if vehicle in self._keeping_alive:
            work = next((it for it in self._execution.ahead(vehicle) if it.target.is_work), None)
            if paused or (work is not None and progress.time < work.window[0]):
                self._last_sign = progress.time
            elif work is None or progress.phase != "serving" or is_charge(call):
                return
        stop, nearest = self._nearest.get(vehicle, ("", 0.0))
        early = progress.phase == "waiting" and progress.time < self._execution.planned[call.id].start
        if progress.phase not in NOT_SET_OFF and (stop != call.id or progress.remaining < nearest - 1.0):
            self._nearest[vehicle], self._last_sign = (call.id, progress.remaining), progress.time
        elif paused or early or (progress.phase in ("docked", "serving") and not self._awaits_vehicle(vehicle)):
            self._last_sign = progress.time

    def _awaits_vehicle(self, vehicle: str) -> bool:
        return self._execution.meetings.awaited_by(vehicle) in self._execution.progress

    def is_blocked(self, now: float) -> bool:
        """A departure that was put off is no blockage, unless somebody else is trying to get on."""
        execution = self._execution
        return now - self._last_sign > self._patience and any(
            execution.current(vehicle) and progress.phase not in NOT_SET_OFF
            for vehicle, progress in execution.progress.items()
        )
