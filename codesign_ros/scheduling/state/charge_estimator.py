"""The state of charge of one battery, how fast it really drains, and what that means for the vehicle's stops."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

from codesign_ros.messages.types import BatteryState, Phase, Progress
from codesign_ros.model.actions import StopAction
from codesign_ros.model.battery import Battery
from codesign_ros.model.scenario import Scenario
from codesign_ros.planning.charging import Plug, Supply
from codesign_ros.planning.timing.charges import work_left
from codesign_ros.planning.timing.graph import RouteStop, VehicleRoute
from codesign_ros.planning.timing.times import Times
from codesign_ros.scheduling.state.vehicle_record import NOT_SET_OFF
from codesign_ros.state_parts import StatePart

_PRIOR = 0.05  # what its type uses counts for as much as having seen this share of its own battery used
_CONVINCING = 0.25  # the share that must have been seen before it is taken to use less than the model says
_NOISE = 0.005  # a learned factor that is this near to 1 counts as 1
_ONE_OFF = 0.015  # the share of a battery that may be used beyond the model before that is put down to consumption
_CAUTION = 0.25  # more is assumed of a deviation for the worse, and less of one for the better
_LEAST_FACTOR = 0.5  # a battery that seems to drain even less is more likely misread
THREAT = 0.005  # the share of a battery that must be expected to be missing before anything is done


class ChargeEstimator(StatePart):
    def __init__(self, battery: Battery, supply: Supply, mass: float, threshold: float | None) -> None:
        """With a `threshold`, the vehicle follows the usual rule: nothing is planned, and every charge is to full."""
        self.battery = battery
        self.charge = supply.charge
        self.time = supply.time
        self.reserve = battery.reserve * battery.capacity
        self.threshold = threshold
        self.top_up = False  # it uses spare time at a plug to charge more than its route needs
        self.afterwards = 0.0  # the joules that it needs beyond the reserve once its route has ended
        self._type_factor = 1.0  # real over modelled consumption, for all vehicles of its type
        self._mass = mass
        self._switched_on = supply.time
        # Joules, summed with a memory of about one battery.
        self._real = 0.0
        self._modelled = 0.0
        self._in_motion = 0.0
        self._last: Progress | None = None

    @property
    def factor(self) -> float:
        """Real consumption over the model's, on the safe side."""
        prior = _PRIOR * self.battery.capacity
        excess = (self._used + prior * self._type_factor) / (self._modelled + prior) - 1
        if abs(excess) < _NOISE or (excess < 0 and self._modelled < _CONVINCING * self.battery.capacity):
            return 1.0
        return max(1 + excess + _CAUTION * abs(excess), _LEAST_FACTOR)

    @property
    def _used(self) -> float:
        """The joules to compare with the modelled ones. One awkward manoeuvre says nothing about the legs to come."""
        used = self._real - self._in_motion
        return self._modelled if 0 < used - self._modelled < _ONE_OFF * self.battery.capacity else used

    @property
    def share(self) -> float:
        return self.charge / self.battery.capacity

    @property
    def idle_power(self) -> float:
        """Watts, as learned."""
        return self.factor * self.battery.idle_power

    @staticmethod
    def pool(estimators: Sequence["ChargeEstimator"]) -> None:
        """Vehicles of one type learn from each other, once there is enough to go by."""
        modelled = sum(estimator._modelled for estimator in estimators)
        if modelled >= _PRIOR * estimators[0].battery.capacity:
            factor = sum(estimator._used for estimator in estimators) / modelled
            for estimator in estimators:
                estimator._type_factor = factor

    def observe(self, reading: BatteryState, progress: Progress, stop: RouteStop | None) -> None:
        """Compare what it has used with what the model gives for the way that it has made, at that pace."""
        if not 0 <= reading.percentage <= 1 or reading.time < self._switched_on:
            return
        charge = reading.percentage * self.battery.capacity
        seconds = reading.time - self.time
        if self._last is not None and seconds > 0 and not reading.charging and charge > 0:
            modelled = self._modelled_use(self._last, progress, stop, seconds)
            kept = math.exp(-modelled / self.battery.capacity)
            self._real = kept * self._real + self.charge - charge
            self._modelled = kept * self._modelled + modelled
            # The model spreads the cost of getting up to speed over the whole leg.
            kinetic = (self._mass + (stop.payload if stop else 0.0)) * progress.speed**2
            self._in_motion = min(kinetic, max(self._real - self._modelled, 0.0))
        self.charge = charge
        self.time = reading.time
        self._last = progress

    def time_to_full(self, plug: Plug) -> float:
        return plug.time(self.charge, self.battery.capacity)

    def fitted(
        self,
        scenario: Scenario,
        route: VehicleRoute,
        beyond: Sequence[RouteStop],
        times: Mapping[str, Times],
        is_awaited: bool,
    ) -> VehicleRoute:
        """The next stops with the present charge, and with what the stops `beyond` them will need.

        If another vehicle awaits the plug that this one is at, the charge ends when the battery is full.
        """
        first, *later = (self._as_it_charges(scenario, stop) for stop in route.stops)
        serving = self._last is not None and self._last.phase == Phase.SERVING and first.under_way
        served = max(self.time - times[first.id].start, 0.0) if serving else 0.0
        if serving and is_awaited and is_charge(first) and first.target.meeting is None and first.plug:
            first = replace(first, longest=served + self.time_to_full(first.plug))
        elif self.threshold is not None and is_charge(first) and not serving and self.idle_power:
            # Timing does not see this battery, so this is what lets the emptiest vehicle go first in a queue.
            first = replace(first, wanted_by=self.time + (self.charge - self.reserve) / self.idle_power)
        stops = (first, *later)
        if self.threshold is not None:
            return replace(route, stops=stops, supply=Supply(self.charge, self.time, 0.0, served=served))
        need = self.need(beyond, times, times[stops[-1].id].end, any(map(is_charge, stops)))
        supply = Supply(self.charge, self.time, self.factor, min(need, self.battery.capacity), served, self.top_up)
        return replace(route, stops=stops, supply=supply)

    def need(self, stops: Sequence[RouteStop], times: Mapping[str, Times], since: float, ample: bool = False) -> float:
        """The charge at the time `since` that keeps the reserve as far as the next charging stop, at planned speeds.

        With `ample`, it also covers what comes after the route.
        """
        factor = self.factor
        used = 0.0
        most = 0.0
        for stop in stops:
            own = times[stop.id]
            used += factor * (self._energy_left(stop, own) + self.battery.idle_power * max(own.start - since, 0.0))
            most = max(most, used)
            since = max(since, own.start)
            if stop.plug and is_charge(stop):
                return self.reserve + most
            if stop.plug and own.charges:
                used -= stop.plug.after(own.charges[0], max(own.end - since, 0.0)) - own.charges[0]
                since = max(since, own.end)
        return self.reserve + max(most, used + self.afterwards if ample else used)

    def is_threatened(self, stops: Sequence[RouteStop], times: Mapping[str, Times]) -> bool:
        """Whether these stops would take it into its reserve."""
        return self.need(stops, times, self.time) > self.charge + THREAT * self.battery.capacity

    def after(self, scenario: Scenario, stops: Sequence[RouteStop], times: Mapping[str, Times], until: float) -> float:
        """The charge that these stops leave at that time."""
        charge = self.charge
        clock = self.time
        for stop in stops:
            own = times[stop.id]
            charge -= self.factor * self._energy_left(stop, own) + self.idle_power * max(own.start - clock, 0.0)
            clock = max(clock, own.start)
            if (plug := self._as_it_charges(scenario, stop).plug) is not None:
                charge = plug.after(charge, max(min(own.end, until) - clock, 0.0))
                clock = max(clock, own.end)
        return charge - self.idle_power * max(until - clock, 0.0)

    def charge_order(self, stop: RouteStop, times: Times) -> tuple[float, float]:
        """How long the stop's service lasts at least, and the charge at which it may end."""
        if not is_charge(stop) or stop.plug is None or times.charges is None:
            return stop.service, 0.0
        capacity = self.battery.capacity
        if self.threshold is not None:
            return stop.service, capacity
        # Where the plan waits at the plug with a full battery, it is the clock that ends the service.
        waits = times.end - times.start > stop.plug.time(times.charges[0], capacity) + 1.0
        return times.end - times.start if waits else stop.service, capacity if stop.plug.fills else times.charges[1]

    def _modelled_use(self, last: Progress, progress: Progress, stop: RouteStop | None, seconds: float) -> float:
        modelled = self.battery.idle_power * seconds
        if stop is None or last.stop != stop.id:
            return modelled
        curve = stop.curve
        made = min(max(last.remaining - progress.remaining, 0.0), seconds)
        if curve.fastest and progress.stop == stop.id and made:
            modelled += made / curve.fastest * curve.energy_for(curve.fastest * seconds / made)
        if stop.work and stop.service and last.phase == Phase.SERVING:
            modelled += stop.work * seconds / stop.service
        return modelled

    def _energy_left(self, stop: RouteStop, times: Times) -> float:
        """Of the stop's leg and its work."""
        last = self._last if self._last and self._last.stop == stop.id else None
        served = self.time - times.start if last and last.phase == Phase.SERVING else 0.0
        left = 1.0
        if last and last.phase not in NOT_SET_OFF and stop.curve.fastest:
            left = last.remaining / stop.curve.fastest
        return left * stop.curve.energy_for(times.moving) + work_left(stop, served)

    def _as_it_charges(self, scenario: Scenario, stop: RouteStop) -> RouteStop:
        if stop.plug is None or stop.target.supplier is not None:
            return stop
        if scenario.site[stop.target.site].charger is None:  # it has failed
            return replace(stop, plug=None)
        if self.threshold is None:
            return stop
        return replace(stop, plug=replace(stop.plug, battery=self.battery.model_copy(update={"charging": "full"})))


def is_charge(stop: RouteStop) -> bool:
    return stop.target.action == StopAction.CHARGE
