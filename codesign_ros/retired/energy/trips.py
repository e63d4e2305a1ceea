"""Trips to a plug that no search chooses: top-ups, those that a standing vehicle needs, and those of the usual rule."""

import math
from collections.abc import Container, Iterator, Mapping
from dataclasses import replace
from functools import cache

import numpy as np

from codesign_ros.planning.charging import Plug, drain, plugs_for
from codesign_ros.planning.timing.graph import Slot
from codesign_ros.retired.energy.errands import Errand
from codesign_ros.retired.energy.gauge import Gauge, is_charge
from codesign_ros.retired.execution import NOT_SET_OFF, Execution
from codesign_ros.vehicles.dynamics import Array

_WORTH_A_TRIP = 120.0  # seconds at the plug
TOP_UP_BELOW = 0.8  # the share of a battery below which an idle vehicle tops up
_MARGIN = 0.03  # the share of a battery above its reserve with which a vehicle that has stood should reach the plug
_REACTION = 50.0  # seconds of idle draw added to that margin, for noticing it and for the handover at the plug
_MOST_FOR_QUEUING = 0.125  # of a battery. Going earlier gains nothing, since those in the queue cut their charges short

Option = tuple[Errand, Plug, float]  # with the time at which somebody else is to have that plug


class Trips:
    """For as long as the same ways are open and the same chargers work."""

    def __init__(self, execution: Execution, granted: Container[str]) -> None:
        self.travel, self._scenario = execution.travel, execution.travel.scenario
        self._execution, self._granted = execution, granted
        self._plugs = {name: plugs_for(self._scenario, name) for name in self._scenario.vehicle_types}
        self._legs = cache(self._durations_and_drains)
        self.paused: Container[str] = ()

    def homeward(self, vehicle: str, calls: int | None) -> float:
        """What the way to the nearest plug takes, after that many of its calls or after all."""
        type_name = self._scenario.vehicle[vehicle].type
        drains = self._legs(type_name)[1][self._site(vehicle, calls), list(self._plugs[type_name])]
        return self._execution.gauges[vehicle].factor * float(drains.min()) if np.isfinite(drains).any() else 0.0

    def is_committed(self, vehicle: str) -> bool:
        """Whether a re-plan would keep its present call."""
        call, phase = self._execution.current(vehicle), self._execution.progress[vehicle].phase
        return call is not None and (call.id in self._granted or phase in ("docked", "serving"))

    def is_blocked(self, slot: Slot | None, vehicle: str) -> bool:
        """Whether another vehicle that is paused stands in this slot, or has been let into it."""
        holder = self._execution.holder(slot) if slot else None
        return holder is not None and holder != vehicle and holder in self.paused

    def quickest(self, vehicle: str, now: float, sent: Mapping[str, Errand]) -> Errand | None:
        return min((option[0] for option in self._options(vehicle, now, sent)), key=_full_at, default=None)

    def needed(self, vehicle: str, now: float, sent: Mapping[str, Errand]) -> Errand | None:
        """The trip that a vehicle must make now, if it is to go on standing without touching its reserve."""
        gauge = self._execution.gauges[vehicle]
        if not gauge.idle_power or gauge.charge <= 0:
            return None
        spare = gauge.charge - gauge.reserve - self._way_to_a_plug(vehicle) - _margin(gauge)
        if spare > _MOST_FOR_QUEUING * gauge.battery.capacity or gauge.share > TOP_UP_BELOW:
            return None
        errand = min((option[0] for option in self._options(vehicle, now, sent)), key=_start, default=None)
        if errand is None or spare > gauge.idle_power * (errand.start - now):
            return None
        return replace(errand, is_needed=True)

    def while_it_waits(self, vehicle: str, now: float, sent: Mapping[str, Errand]) -> Errand | None:
        """A trip that fits into the wait for its next task, if its route would leave too little to reach a plug."""
        execution, gauge = self._execution, self._execution.gauges[vehicle]
        calls = execution.ahead(vehicle)
        work = next((call for call in calls if call.target.task), None)
        if work is None or not gauge.idle_power or not 0 < gauge.share < TOP_UP_BELOW:
            return None
        way_home = 0.0 if any(map(is_charge, calls)) else self.homeward(vehicle, None) + _margin(gauge)
        # While even a full battery would not last the wait, it is too soon for the trip.
        if not gauge.charge < gauge.need(calls, execution.times, gauge.time) + way_home <= gauge.battery.capacity:
            return None
        index, durations = self.travel.layout.index, self._legs(self._scenario.vehicle[vehicle].type)[0]
        errands = (
            errand
            for errand, _, _ in self._options(vehicle, now, sent)
            if errand.full_at + durations[index[errand.site], index[work.target.site]] <= work.window[0]
        )
        errand = min(errands, key=_full_at, default=None)
        return errand and replace(errand, is_needed=True)

    def _way_to_a_plug(self, vehicle: str) -> float:
        """One that stands on its way may be anywhere between two sites."""
        progress = self._execution.progress[vehicle]
        behind = self.homeward(vehicle, progress.stops_done)
        if progress.phase in NOT_SET_OFF:
            return behind
        ahead = self.homeward(vehicle, progress.stops_done + 1)
        return ahead if progress.phase == "docked" else max(ahead, behind)

    def due(self, vehicle: str, now: float, sent: Mapping[str, Errand]) -> Errand | None:
        """`sent` are the trips of others that are not yet in the plan."""
        execution, gauge = self._execution, self._execution.gauges[vehicle]
        opens, closes = self._scenario.vehicle[vehicle].shift or (0.0, math.inf)
        below = (gauge.threshold or TOP_UP_BELOW) * gauge.battery.capacity
        if not (0 < gauge.charge < below and opens <= now < closes):
            return None
        call, done = execution.current(vehicle), execution.progress[vehicle].stops_done
        if self.is_committed(vehicle) or (call and is_charge(call)):
            return None
        last = execution.chains[vehicle].stops[done - 1] if done else None
        in_a_job = last is not None and last.target.task is not None and not last.target.task.completes
        if in_a_job or (call and last and is_charge(last)):
            return None
        return (
            self._top_up(vehicle, now, sent, closes) if gauge.threshold is None else self.quickest(vehicle, now, sent)
        )

    def _top_up(self, vehicle: str, now: float, sent: Mapping[str, Errand], closes: float) -> Errand | None:
        execution, entry = self._execution, self._scenario.vehicle[vehicle]
        kind, index, done = (
            self._scenario.type_of(vehicle),
            self.travel.layout.index,
            execution.progress[vehicle].stops_done,
        )
        if kind.max_duration is not None or kind.max_distance is not None:
            return None
        work = next((call for call in execution.ahead(vehicle) if call.target.task), None)
        onward = index.get(work.target.site if work else entry.end or "")
        wanted = min(execution.planned[work.id].start, execution.times[work.id].start) if work else closes
        durations, slowest = self._legs(entry.type)[0], float(self.travel.legs_of(vehicle).paces[-1])
        worthwhile = []
        for errand, plug, free_until in self._options(vehicle, now, sent):
            there = durations[self._site(vehicle, done), index[errand.site]]
            back = 0.0 if onward is None else durations[index[errand.site], onward]
            if back == math.inf:
                continue
            # Only time that is left at the slowest speed is idle: the rest saves energy under way.
            stay = min(wanted - back / slowest, free_until) - now - there / slowest
            enough = errand.full_at - errand.start if plug.fills else max(_WORTH_A_TRIP, there + back)
            if stay >= enough and errand.start <= now + there / slowest + 1e-6:
                worthwhile.append(errand)
        return min(worthwhile, key=_full_at, default=None)

    def _options(self, vehicle: str, now: float, sent: Mapping[str, Errand]) -> Iterator[Option]:
        """One for each plug within its reach. The usual rule does not ask what is within reach."""
        gauge, type_name = self._execution.gauges[vehicle], self._scenario.vehicle[vehicle].type
        progress = self._execution.progress[vehicle]
        here = self._site(vehicle, progress.stops_done + (progress.phase == "docked"))
        durations, drains = self._legs(type_name)
        for station, plug in self._plugs[type_name].items():
            site, charge = self._scenario.sites[station], gauge.charge - gauge.factor * float(drains[here, station])
            if charge == -math.inf or (charge < 0 and gauge.threshold is None):
                continue
            before = [errand.full_at for errand in sent.values() if errand.site == site.id and site.plugs]
            for slot in (it for it in range(site.plugs or 1) if not self.is_blocked((site.id, it), vehicle)):
                arrival = max([now + float(durations[here, station]), *before[slot :: site.plugs or 1]])
                start, free_until = self._free_from((site.id, slot), arrival, site.gap)
                full_at = start + plug.time(charge, gauge.battery.capacity)
                yield Errand(site.id, self.travel.layout.slot(site.id, slot), start, full_at), plug, free_until

    def _free_from(self, slot: Slot, start: float, gap: float) -> tuple[float, float]:
        execution = self._execution
        for stay in execution.orders.get(slot, []):
            if execution.is_done(stay[-1]):
                continue
            if stay[0] not in self._granted and execution.times[stay[0]].start > start + gap:
                return start, execution.times[stay[0]].start - gap
            start = max(start, self._left_by(stay[-1]) + gap)
        return start, math.inf

    def _left_by(self, name: str) -> float:
        """A vehicle that stays plugged in with a full battery leaves as soon as another is sent."""
        execution, vehicle = self._execution, self._execution.place[name][0]
        call, end = execution.call(name), execution.times[name].end
        is_plugged_in = execution.current(vehicle) is call and execution.progress[vehicle].phase == "serving"
        if not (is_plugged_in and is_charge(call) and call.plug and call.target.meeting is None):
            return end
        gauge = execution.gauges[vehicle]
        return min(end, gauge.time + call.plug.time(gauge.charge, gauge.battery.capacity))

    def _site(self, vehicle: str, calls: int | None) -> int:
        chain, scenario = self._execution.chains.get(vehicle), self._scenario
        made = chain.stops[:calls] if chain else ()
        start = chain.start_site if chain else scenario.vehicle[vehicle].start or scenario.sites[0].id
        return self.travel.layout.index[made[-1].target.site if made else start]

    def _durations_and_drains(self, type_name: str) -> tuple[Array, Array]:
        """At the quickest, and at the thriftier end of its speeds."""
        battery = self._scenario.vehicle_types[type_name].battery
        assert battery is not None
        quickest, slowest = (self.travel.table(type_name, level) for level in (0, self.travel.levels(type_name)[-1]))
        return quickest.duration, np.minimum(drain(quickest, battery), drain(slowest, battery))


def _margin(gauge: Gauge) -> float:
    return _MARGIN * gauge.battery.capacity + gauge.idle_power * _REACTION


def _start(errand: Errand) -> float:
    return errand.start


def _full_at(errand: Errand) -> float:
    return errand.full_at
