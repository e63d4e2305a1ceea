"""What the scheduler knows of one battery, and what that means for the vehicle's calls."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

from codesign_ros.messages.types import BatteryState, Progress
from codesign_ros.model.battery import Battery
from codesign_ros.model.scenario import Scenario
from codesign_ros.planning.charging import Supply
from codesign_ros.planning.timing.charges import work_left
from codesign_ros.planning.timing.graph import RouteStop, VehicleRoute
from codesign_ros.planning.timing.times import Times

_PRIOR = 0.05  # what its type uses counts for as much as having seen this share of its own battery used
_CONVINCING = 0.25  # the share that must have been seen before it is taken to use less than the model says
_NOISE = 0.005  # of the learned factor
_CAUTION = 0.25  # more is assumed of a deviation for the worse, and less of one for the better
_USUAL_THRESHOLD = 0.2
_THREAT = 0.005  # the share of a battery that must be expected to be missing


class Gauge:
    def __init__(self, scenario: Scenario, battery: Battery, supply: Supply, mass: float) -> None:
        self.battery, self.charge, self.time = battery, supply.charge, supply.time
        self.reserve = battery.reserve * battery.capacity
        # With a threshold it follows the usual rule: nothing is planned or learned, and every charge is to full.
        self.threshold = battery.recharge_below or (_USUAL_THRESHOLD if scenario.policy == "full-speed" else None)
        self.top_up = False
        self.usual = 1.0  # real over modelled consumption, for all vehicles of its type
        self.afterwards = 0.0  # what it needs beyond the reserve once its route has ended
        self._mass, self._switched_on = mass, supply.time
        self._real = self._modelled = self._in_motion = 0.0
        self._last: Progress | None = None

    @property
    def factor(self) -> float:
        """Real consumption over the model's, on the safe side."""
        prior = _PRIOR * self.battery.capacity
        excess = (self._real - self._in_motion + prior * self.usual) / (self._modelled + prior) - 1
        if abs(excess) < _NOISE or (excess < 0 and self._modelled < _CONVINCING * self.battery.capacity):
            return 1.0
        return max(1 + excess + _CAUTION * abs(excess), 0.5)

    @staticmethod
    def pool(gauges: Sequence["Gauge"]) -> None:
        """Vehicles of one type learn from each other, once there is enough to go by."""
        modelled = sum(gauge._modelled for gauge in gauges)
        if modelled >= _PRIOR * gauges[0].battery.capacity:
            usual = sum(gauge._real - gauge._in_motion for gauge in gauges) / modelled
            for gauge in gauges:
                gauge.usual = usual

    def observe(self, state: BatteryState, progress: Progress, call: RouteStop | None) -> None:
        """Compare what it has used with what the model gives for the way that it has made, at that pace."""
        if not 0 <= state.percentage <= 1 or state.time < self._switched_on:
            return
        charge, seconds, last = state.percentage * self.battery.capacity, state.time - self.time, self._last
        if last is not None and seconds > 0 and not state.charging and charge > 0:
            modelled = self.battery.idle_power * seconds
            if call and call.curve.fastest and last.stop == progress.stop == call.id:
                curve, made = call.curve, min(max(last.remaining - progress.remaining, 0.0), seconds)
                modelled += made and made / curve.fastest * curve.energy_for(curve.fastest * seconds / made)
            if call and call.work and call.service and (last.stop, last.phase) == (call.id, "serving"):
                modelled += call.work * seconds / call.service
            kept = math.exp(-modelled / self.battery.capacity)
            self._real, self._modelled = kept * self._real + self.charge - charge, kept * self._modelled + modelled
            # The model spreads the cost of getting up to speed over the whole leg.
            kinetic = (self._mass + (call.payload if call else 0.0)) * progress.speed**2
            self._in_motion = min(kinetic, max(self._real - self._modelled, 0.0))
        self.charge, self.time, self._last = charge, state.time, progress

    @property
    def share(self) -> float:
        return self.charge / self.battery.capacity

    @property
    def idle_power(self) -> float:
        """Watts, as learned."""
        return self.factor * self.battery.idle_power

    def fitted(
        self,
        scenario: Scenario,
        chain: VehicleRoute,
        beyond: Sequence[RouteStop],
        times: Mapping[str, Times],
        is_awaited: bool,
    ) -> VehicleRoute:
        """The next calls with the present charge, and with what the calls `beyond` them will need.

        If another vehicle awaits the plug that this one is at, the charge ends when the battery is full.
        """
        first, calls = chain.stops[0], tuple(self._as_it_charges(scenario, call) for call in chain.stops)
        serving = self._last is not None and self._last.phase == "serving" and first.under_way
        served = max(self.time - times[first.id].start, 0.0) if serving else 0.0
        if serving and is_awaited and is_charge(first) and first.target.meeting is None and (plug := calls[0].plug):
            calls = (replace(calls[0], longest=served + plug.time(self.charge, self.battery.capacity)), *calls[1:])
        elif self.threshold is not None and is_charge(first) and not serving and self.idle_power:
            # Timing does not see this battery, so this is what lets the emptiest vehicle go first in a queue.
            calls = (
                replace(calls[0], wanted_by=self.time + (self.charge - self.reserve) / self.idle_power),
                *calls[1:],
            )
        supply = Supply(self.charge, self.time, 0.0, served=served)
        if self.threshold is None:
            need = self.need(beyond, times, times[calls[-1].id].end, any(map(is_charge, calls)))
            supply = Supply(self.charge, self.time, self.factor, min(need, self.battery.capacity), served, self.top_up)
        return replace(chain, stops=calls, supply=supply)

    def need(self, calls: Sequence[RouteStop], times: Mapping[str, Times], since: float, ample: bool = False) -> float:
        """The charge at the time `since` that keeps the reserve as far as the next charging stop, at planned speeds.

        With `ample`, it also covers what comes after the route.
        """
        factor, used, most = self.factor, 0.0, 0.0
        for call in calls:
            own = times[call.id]
            used += factor * (self._drive(call, own) + self.battery.idle_power * max(own.start - since, 0.0))
            most, since = max(most, used), max(since, own.start)
            if call.plug and is_charge(call):
                return self.reserve + most
            if call.plug and own.charges:
                used -= call.plug.after(own.charges[0], max(own.end - since, 0.0)) - own.charges[0]
                since = max(since, own.end)
        return self.reserve + max(most, used + self.afterwards * ample)

    def is_threatened(self, calls: Sequence[RouteStop], times: Mapping[str, Times]) -> bool:
        """Whether these calls would take it into its reserve."""
        return self.need(calls, times, self.time) > self.charge + _THREAT * self.battery.capacity

    def after(self, scenario: Scenario, calls: Sequence[RouteStop], times: Mapping[str, Times], until: float) -> float:
        """The charge that these calls leave at that time."""
        charge, clock, idle = self.charge, self.time, self.idle_power
        for call in calls:
            own, plug = times[call.id], self._as_it_charges(scenario, call).plug
            charge -= self.factor * self._drive(call, own) + idle * max(own.start - clock, 0.0)
            clock = max(clock, own.start)
            if plug is not None:
                charge, clock = plug.after(charge, max(min(own.end, until) - clock, 0.0)), max(clock, own.end)
        return charge - idle * max(until - clock, 0.0)

    def _drive(self, call: RouteStop, times: Times) -> float:
        """What is left of the energy of its leg and its work."""
        last, left = self._last, 1.0
        served = self.time - times.start if last and (last.stop, last.phase) == (call.id, "serving") else 0.0
        if last and last.stop == call.id and last.phase not in ("parked", "waiting") and call.curve.fastest:
            left = last.remaining / call.curve.fastest
        return left * call.curve.energy_for(times.moving) + work_left(call, served)

    def _as_it_charges(self, scenario: Scenario, call: RouteStop) -> RouteStop:
        if call.plug is None or call.target.supplier is not None:
            return call
        if scenario.site[call.target.site].charger is None:  # it has failed
            return replace(call, plug=None)
        if self.threshold is None:
            return call
        return replace(call, plug=replace(call.plug, battery=self.battery.model_copy(update={"charging": "full"})))


def is_charge(call: RouteStop) -> bool:
    return call.target.action == "charge"


def charge_order(call: RouteStop, times: Times, gauge: Gauge | None) -> tuple[float, float]:
    """How long a service lasts at least, and the charge at which it may end."""
    if not is_charge(call) or call.plug is None or gauge is None or times.charges is None:
        return call.service, 0.0
    capacity = gauge.battery.capacity
    if gauge.threshold is not None:
        return call.service, capacity
    # Where the plan waits at the plug with a full battery, it is the clock that ends the stay.
    waits = times.end - times.start > call.plug.time(times.charges[0], capacity) + 1.0
    return times.end - times.start if waits else call.service, capacity if call.plug.fills else times.charges[1]
