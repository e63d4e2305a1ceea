"""Keeps vehicles charged while they stand: who goes to a plug that no route has chosen, and how full it gets."""

import math
from collections.abc import Container, Iterator

from codesign_ros.planning.rendezvous import is_rendezvous_problem
from codesign_ros.planning.timing.graph import RouteStop
from codesign_ros.retired.availability import Availability
from codesign_ros.retired.energy.errands import Errand
from codesign_ros.retired.energy.gauge import is_charge
from codesign_ros.retired.energy.standstill import Standstills
from codesign_ros.retired.energy.trips import TOP_UP_BELOW, Trips
from codesign_ros.retired.execution import Execution

_BETWEEN_TOP_UPS = 120.0  # seconds, for one vehicle
_HOLDING_OUT = 1800.0  # seconds for which a vehicle must at most be able to stand once its route has ended
_LEAST_NOTICE = 30.0  # seconds before its service at which a docked vehicle may still be called away
_STALE = 60.0  # seconds after which a battery's last reading says nothing
_NEAR_THE_RESERVE = 0.1  # the share of a battery above its reserve at which the operator hears of a paused vehicle


class Upkeep:
    def __init__(self, execution: Execution, granted: Container[str], availability: Availability) -> None:
        self.needed: frozenset[str] = frozenset()  # vehicles on a trip that no re-plan may drop
        self._execution = execution
        self._granted = granted
        self._availability = availability
        self._gauges = execution.gauges
        self._has_mobile_chargers = is_rendezvous_problem(execution.travel.scenario)
        self._standstills = Standstills(execution)
        self._known_trips = Trips(execution, granted)
        self._next_top_up = dict.fromkeys(self._gauges, 0.0)
        self._tasks_end: float | None = None
        self._was_at_rest = False  # the fleet, at the last look

    @property
    def trips(self) -> Trips:
        if self._known_trips.travel is not self._execution.travel:
            self._known_trips = Trips(self._execution, self._granted)
        return self._known_trips

    def look(self, now: float) -> None:
        """Forget the trips that are over, and tell each gauge how much its vehicle is to charge."""
        execution = self._execution
        self._standstills.look()
        self._tasks_end = _last_task_ends(execution)
        self.needed = frozenset(filter(self.next_charge, self.needed))
        on_upkeep = (name for name in execution.on_upkeep if execution.current(name))
        execution.on_upkeep = frozenset() if _has_work(execution) else frozenset(on_upkeep)
        for name in self._gauges:
            self._set_aims(name, now)

    def send(self, now: float, paused: Container[str]) -> dict[str, Errand]:
        """The trips that are due. The emptiest batteries have the first choice of plugs."""
        execution, has_work = self._execution, _has_work(self._execution)
        is_at_rest = not has_work and not execution.working()
        # A simulation ends as soon as its fleet is at rest. One that is still here at the next look stays on.
        stays_on = is_at_rest and self._was_at_rest
        self._was_at_rest = is_at_rest
        if is_at_rest and not stays_on:
            return {}
        may_top_up = stays_on or (self._tasks_end is not None and not self._has_mobile_chargers)
        self.trips.paused = paused
        sent: dict[str, Errand] = {}
        for name, gauge in sorted(self._gauges.items(), key=lambda item: item[1].share):
            is_known = gauge.time - _STALE < now and (has_work or now < gauge.time + _STALE)
            if name in paused or name in self._availability.off_duty or not is_known:
                continue
            errand = self._needed_trip(name, now, sent)
            if errand is None and may_top_up and now >= self._next_top_up[name]:
                errand = self.trips.due(name, now, sent)
            if errand is not None:
                sent[name] = errand
                self._next_top_up[name] = now + _BETWEEN_TOP_UPS
        self.needed |= {name for name, errand in sent.items() if errand.is_needed}
        if not has_work:
            execution.on_upkeep |= set(sent)
        for name in sent:
            self._set_aims(name, now)
        return sent

    def warnings(self, paused: Container[str]) -> Iterator[str]:
        """About batteries that run down in vehicles which we may not move."""
        for name, gauge in self._gauges.items():
            if not gauge.battery.idle_power or name in self._availability.broken:
                continue
            if name in self._availability.withdrawn and gauge.share < TOP_UP_BELOW:
                yield f"{name} is withdrawn and does not charge, and its battery is down to {gauge.share:.0%}"
            elif name in paused and gauge.share < gauge.battery.reserve + _NEAR_THE_RESERVE:
                yield f"{name} is paused and does not charge, and its battery is down to {gauge.share:.0%}"

    def next_charge(self, vehicle: str) -> RouteStop | None:
        """The call at a plug that it is bound for, if it has nothing to do before."""
        call = next((call for call in self._execution.ahead(vehicle) if not call.target.parks), None)
        return call if call is not None and is_charge(call) else None

    def _needed_trip(self, vehicle: str, now: float, sent: dict[str, Errand]) -> Errand | None:
        """Of a vehicle that is idle, is held up, or has a long wait before it."""
        execution, trips, gauge = self._execution, self.trips, self._gauges[vehicle]
        call, phase = execution.current(vehicle), execution.progress[vehicle].phase
        if call is None:
            return trips.needed(vehicle, now, sent)
        # Vehicles that are due at a meeting have planners of their own, which choose their charging too.
        if execution.meetings.are_ahead or phase == "serving":
            return None
        if charge := self.next_charge(vehicle):
            is_kept_out = charge.id not in self._granted and trips.is_blocked(charge.slot, vehicle)
            return trips.needed(vehicle, now, sent) if is_kept_out else None
        if phase == "docked" and call.window[0] <= now + _LEAST_NOTICE:
            return None
        if phase == "docked" or (phase == "waiting" and execution.planned[call.id].set_off > now):
            in_time = trips.while_it_waits(vehicle, now, sent) if gauge.threshold is None else None
            is_threatened = gauge.is_threatened(execution.ahead(vehicle), execution.times)
            return in_time or (trips.needed(vehicle, now, sent) if is_threatened else None)
        return trips.needed(vehicle, now, sent) if self._standstills.is_held(vehicle, now) else None

    def _set_aims(self, vehicle: str, now: float) -> None:
        """A vehicle charges beyond its route's needs for as long as the fleet stays on."""
        open_until = self._execution.travel.scenario.open_until
        if vehicle in self._availability.withdrawn:
            stays_on_until = None
        elif vehicle in self._execution.on_upkeep or vehicle in self.needed:
            stays_on_until = math.inf
        elif self._has_mobile_chargers:  # their planner chooses every other charge
            stays_on_until = None
        elif now < open_until:
            stays_on_until = max(open_until, self._tasks_end or 0.0)
        else:
            stays_on_until = self._tasks_end
        gauge = self._gauges[vehicle]
        gauge.top_up = stays_on_until is not None
        gauge.afterwards = 0.0 if stays_on_until is None else self._afterwards(vehicle, stays_on_until)

    def _afterwards(self, vehicle: str, stays_on_until: float) -> float:
        """A vehicle with an idle draw must be able to wait for a plug when its route has ended, and to get there."""
        gauge, calls = self._gauges[vehicle], self._execution.ahead(vehicle)
        if not gauge.idle_power:
            return 0.0
        idle = stays_on_until - (self._execution.times[calls[-1].id].end if calls else gauge.time)
        standing = gauge.idle_power * min(max(idle, 0.0), _HOLDING_OUT)
        most = (gauge.battery.capacity - gauge.reserve) / 4
        return min(standing + self.trips.homeward(vehicle, None), most)


def _has_work(execution: Execution) -> bool:
    return any(call.target.is_work for _, call in execution.calls_ahead())


def _last_task_ends(execution: Execution) -> float | None:
    lasts = (next((c for c in reversed(execution.ahead(name)) if c.target.task), None) for name in execution.chains)
    return max((execution.times[call.id].end for call in lasts if call), default=None)
