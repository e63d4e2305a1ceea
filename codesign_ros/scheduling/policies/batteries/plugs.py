"""Which plugs a vehicle can reach, and when it could have each."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from codesign_ros.messages.types import Phase
from codesign_ros.planning.charging import Plug, drain, plugs_for
from codesign_ros.planning.travel import Travel
from codesign_ros.scheduling.replanning.charging import ChargeTrip
from codesign_ros.scheduling.state.charge_estimator import is_charge
from codesign_ros.scheduling.state.fleet_state import FleetState
from codesign_ros.traffic.berths import Slot
from codesign_ros.vehicles.dynamics import Array


class PlugOffer(NamedTuple):
    trip: ChargeTrip
    plug: Plug
    free_until: float  # when somebody else is to have that plug


class WaysToPlugs:
    """For as long as the same ways are open and the same chargers work."""

    def __init__(self, travel: Travel) -> None:
        self._travel = travel
        self._legs: dict[str, tuple[Array, Array]] = {}
        self.plugs = {name: plugs_for(travel.scenario, name) for name in travel.scenario.vehicle_types}

    def legs(self, type_name: str) -> tuple[Array, Array]:
        """Between all sites: the quickest durations, and the drains at the thriftier end of the type's speeds."""
        if type_name not in self._legs:
            battery = self._travel.scenario.vehicle_types[type_name].battery
            assert battery is not None
            quickest = self._travel.table(type_name, 0)
            slowest = self._travel.table(type_name, self._travel.levels(type_name)[-1])
            self._legs[type_name] = (quickest.duration, np.minimum(drain(quickest, battery), drain(slowest, battery)))
        return self._legs[type_name]


class PlugFinder:
    """For one look at the fleet."""

    def __init__(self, state: FleetState, ways: WaysToPlugs, now: float) -> None:
        self.state = state
        self.now = now
        self.paused = state.availability.paused
        self.trips: dict[str, ChargeTrip] = {}  # that have been decided in this look, and are not yet in the plan
        self._ways = ways

    def site_after(self, vehicle: str, stops: int | None) -> str:
        """Where it is after that many of its stops ahead, or after all."""
        plan = self.state.plan
        made = plan.stops(vehicle)[: None if stops is None else plan.position(vehicle) + stops]
        return made[-1].target.site if made else self.state.vehicles[vehicle].site

    def duration(self, vehicle: str, origin: str, goal: str) -> float:
        index = self.state.travel.layout.index
        durations, _ = self._ways.legs(self.state.scenario.vehicle[vehicle].type)
        return float(durations[index[origin], index[goal]])

    def way_to_nearest(self, vehicle: str, stops: int | None) -> float:
        """The joules that the way to the nearest plug takes, after that many of its stops ahead or after all."""
        type_name = self.state.scenario.vehicle[vehicle].type
        here = self.state.travel.layout.index[self.site_after(vehicle, stops)]
        drains = self._ways.legs(type_name)[1][here, list(self._ways.plugs[type_name])]
        return self.state.batteries[vehicle].factor * float(drains.min()) if np.isfinite(drains).any() else 0.0

    def is_blocked(self, slot: Slot | None, vehicle: str) -> bool:
        """Whether another vehicle that is paused stands in this slot, or has been let into it."""
        holder = self.state.plan.berths.holder(slot) if slot else None
        return holder != vehicle and holder in self.paused

    def offers(self, vehicle: str) -> Iterator[PlugOffer]:
        """One for each plug within its reach. The usual rule does not ask what is within reach."""
        state = self.state
        estimator = state.batteries[vehicle]
        type_name = state.scenario.vehicle[vehicle].type
        is_docked = state.progress(vehicle).phase == Phase.DOCKED
        here = state.travel.layout.index[self.site_after(vehicle, 1 if is_docked else 0)]
        durations, drains = self._ways.legs(type_name)
        for station, plug in self._ways.plugs[type_name].items():
            site = state.scenario.sites[station]
            charge = estimator.charge - estimator.factor * float(drains[here, station])
            if charge == -math.inf or (charge < 0 and estimator.threshold is None):
                continue
            queue = [trip.full_at for trip in self.trips.values() if trip.site == site.id and site.plugs]
            plugs = site.plugs or 1
            for slot in range(plugs):
                if self.is_blocked((site.id, slot), vehicle):
                    continue
                arrival = max([self.now + float(durations[here, station]), *queue[slot::plugs]])
                start, free_until = self._free_from((site.id, slot), arrival, site.gap)
                full_at = start + plug.time(charge, estimator.battery.capacity)
                yield PlugOffer(
                    ChargeTrip(site.id, state.travel.layout.slot(site.id, slot).point, start, full_at), plug, free_until
                )

    def _free_from(self, slot: Slot, start: float, gap: float) -> tuple[float, float]:
        """The first span from `start` on in which nobody is planned to use the slot."""
        plan = self.state.plan
        for occupancy in plan.berths.orders.get(slot, []):
            if plan.is_done(occupancy[-1]):
                continue
            begins = plan.times[occupancy[0]].start
            if occupancy[0] not in plan.grants and begins > start + gap:
                return start, begins - gap
            start = max(start, self._left_by(occupancy[-1]) + gap)
        return start, math.inf

    def _left_by(self, name: str) -> float:
        """A vehicle that stays plugged in with a full battery leaves as soon as another is sent."""
        plan = self.state.plan
        vehicle = plan.vehicle_of(name)
        stop = plan.stop(name)
        end = plan.times[name].end
        is_served = plan.current(vehicle) is stop and self.state.progress(vehicle).phase == Phase.SERVING
        if not (is_served and is_charge(stop) and stop.plug and stop.target.meeting is None):
            return end
        estimator = self.state.batteries[vehicle]
        return min(end, estimator.time + estimator.time_to_full(stop.plug))
