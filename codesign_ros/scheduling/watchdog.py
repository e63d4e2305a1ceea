"""Notices a fleet in which nobody gets any further."""

from collections.abc import Iterable

from codesign_ros.messages.types import Phase
from codesign_ros.planning.timing.graph import RouteStop
from codesign_ros.scheduling.meetings import awaited_by
from codesign_ros.scheduling.state.charge_estimator import is_charge
from codesign_ros.scheduling.state.fleet_state import FleetState
from codesign_ros.scheduling.state.vehicle_record import AT_STOP

_PATIENCE = 600  # time units without a sign of life, beyond the longest gap at a site
_MOST_IDLE_CHARGES = 2  # at one site while the fleet gets no work done. After more, a vehicle is only keeping alive
_FULL = 0.999  # of a battery; a vehicle that stays at its plug from then on is only waiting
_NEARER = 1.0  # seconds at full pace by which a vehicle must have got nearer to its stop


class Watchdog:
    def __init__(self, state: FleetState, now: float) -> None:
        self._patience = _PATIENCE * state.time_unit + max(site.gap for site in state.scenario.sites)
        self._last_sign = now
        self._nearest: dict[str, tuple[str, float]] = {}  # each vehicle's stop, and the least time left to it so far
        self._charges: dict[str, dict[str, int]] = {}  # by vehicle and site, since work was last done

    def start_afresh(self, now: float) -> None:
        """Something has happened that may let the fleet get on."""
        if any(map(self._is_keeping_alive, self._charges)):
            self._last_sign = now
        self._charges.clear()

    def excuse(self, seconds: float) -> None:
        """The scheduler was down for this long, so nobody could get on."""
        self._last_sign += seconds

    def watch(self, state: FleetState, vehicle: str, finished: Iterable[RouteStop], now: float) -> None:
        """After a report, with the stops that the vehicle has just finished."""
        if self._shows_life(state, vehicle):
            self._last_sign = state.progress(vehicle).time
        for stop in finished:
            if stop.target.is_work:
                self.start_afresh(now)
            elif is_charge(stop):
                charges = self._charges.setdefault(vehicle, {})
                charges[stop.target.site] = charges.get(stop.target.site, 0) + 1

    def is_blocked(self, state: FleetState, now: float) -> bool:
        """A departure that was put off is no blockage, unless somebody else is trying to get on."""
        if now - self._last_sign <= self._patience:
            return False
        return any(record.has_set_off and state.plan.current(vehicle) for vehicle, record in state.vehicles.items())

    def _is_keeping_alive(self, vehicle: str) -> bool:
        return vehicle in self._charges and max(self._charges[vehicle].values()) > _MOST_IDLE_CHARGES

    def _shows_life(self, state: FleetState, vehicle: str) -> bool:
        """Waiting for a set time is a sign of life; waiting for another vehicle is not."""
        stop = state.plan.current(vehicle)
        if stop is None:
            return False
        record = state.vehicles[vehicle]
        progress = record.progress
        is_paused = state.traffic.movers[vehicle].is_paused
        is_serving = progress.phase == Phase.SERVING
        # Re-plans go on giving new stops to a vehicle that has run flat, but it gets no nearer to any.
        if vehicle in state.batteries and not state.batteries[vehicle].charge and not is_paused:
            return is_serving and not stop.work  # a pattern has to be driven
        is_full = is_serving and is_charge(stop) and state.batteries[vehicle].share >= _FULL
        if is_full or self._is_keeping_alive(vehicle):
            work = next((it for it in state.plan.ahead(vehicle) if it.target.is_work), None)
            if is_paused or (work is not None and progress.time < work.window[0]):
                return True
            if work is None or not is_serving or is_charge(stop):
                return False
        last_stop, nearest = self._nearest.get(vehicle, ("", 0.0))
        if record.has_set_off and (last_stop != stop.id or progress.remaining < nearest - _NEARER):
            self._nearest[vehicle] = (stop.id, progress.remaining)
            return True
        if progress.phase in AT_STOP:
            return is_paused or awaited_by(state, vehicle) not in state.vehicles
        is_early = progress.phase == Phase.WAITING and progress.time < state.plan.adopted_times[stop.id].start
        return is_paused or is_early
