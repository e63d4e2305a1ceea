"""How far a live run's vehicles went, what they drew and how close they came, by their own reports."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from codesign_ros.messages.vehicle_state import StopCause, VehicleState
from codesign_ros.model.quantities import wrap_angle
from codesign_ros.model.scenario import Scenario
from codesign_ros.simulation.observer import Sample
from codesign_ros.simulation.separation import Separation
from codesign_ros.vehicles.roster import Roster

_NOWHERE = 1e9  # metres between the vehicles that have not said where they are
_LONGEST_GAP = 3  # control periods between two reports, across which the speed is integrated
_LONGEST_GUESS = 2  # control periods for which a pose is carried on
_ORDINARY_STOPS = ("", StopCause.DISARMED, StopCause.SHUTDOWN)


@dataclass
class _VehicleTotals:
    distance: float = 0.0
    energy: float = 0.0
    sources: set[str] = field(default_factory=set)  # of its energy: measured or modelled
    stops: Counter[str] = field(default_factory=Counter)  # by cause
    last: VehicleState | None = None
    placed: Sample | None = None  # from the last report with a pose
    forward_speed: float = 0.0  # in that report


class ReportedMotion:
    def __init__(self, scenario: Scenario, memory: Mapping[str, Any]) -> None:
        """`memory` is that of the run's last process."""
        self.time: float = memory.get("time", 0.0)  # of the newest report
        self._scenario = scenario
        self._members = Roster(scenario).members
        self._lowest_charge: float | None = memory.get("lowest")
        self._totals = {name: _VehicleTotals() for name in self._members}
        for name, (distance, energy, sources, stops) in memory.get("accounts", {}).items():
            self._totals[name] = _VehicleTotals(distance, energy, set(sources), Counter(stops))
        separation = Separation([member.model for member in self._members.values()], scenario.ground.solid)
        separation.least, separation.collisions, separation.map_contacts = memory.get("separation", (math.inf, 0, 0))
        self._separation = separation

    @property
    def memory(self) -> dict[str, Any]:
        separation = self._separation
        return {
            "accounts": {
                name: [it.distance, it.energy, sorted(it.sources), dict(it.stops)] for name, it in self._totals.items()
            },
            "separation": [min(separation.least, _NOWHERE), separation.collisions, separation.map_contacts],
            "lowest": self._lowest_charge,
            "time": self.time,
        }

    def enter(self, states: Sequence[VehicleState]) -> list[Sample]:
        """Returns a sample for each report that has a new pose."""
        samples = [sample for state in states if (sample := self._follow(state))]
        if samples:
            self._separation.measure(np.array([self._pose(number, name) for number, name in enumerate(self._totals)]))
        return samples

    def summary(self) -> dict[str, Any]:
        totals = self._totals.values()
        separation = self._separation
        return {
            "distance": sum(it.distance for it in totals),
            "energy": sum(it.energy for it in totals),
            "energy_source": _source({source for it in totals for source in it.sources}),
            "min_separation": separation.least if separation.least < _NOWHERE / 2 else None,
            "collisions": separation.collisions,
            "map_contacts": separation.map_contacts,
            "min_soc": self._lowest_charge,
            "vehicles": {
                name: {
                    "simulated": self._scenario.vehicle[name].profile is None,
                    "distance": it.distance,
                    "energy": it.energy,
                    "energy_source": _source(it.sources),
                    "stops": dict(it.stops),
                }
                for name, it in self._totals.items()
            },
        }

    def _follow(self, state: VehicleState) -> Sample | None:
        now = state.fleet_time
        if now is None:
            return None
        self.time = max(self.time, now)
        totals = self._totals[state.vehicle]
        self._count(totals, state)
        before = totals.placed
        if state.motion is None or (before and before.t == now):
            return None
        x, y, yaw, forward, left, _ = state.motion
        speed = math.hypot(forward, left)
        # Adding up the steps between noisy positions would count a standing vehicle as travelling.
        if before and now - before.t < _LONGEST_GAP * self._members[state.vehicle].model.period:
            totals.distance += (speed + before.speed) / 2 * (now - before.t)
        elif before:
            totals.distance += math.dist((before.x, before.y), (x, y))
        totals.placed = Sample(now, state.vehicle, x, y, wrap_angle(yaw), speed, state.power, state.charge)
        totals.forward_speed = forward
        return totals.placed

    def _count(self, totals: _VehicleTotals, state: VehicleState) -> None:
        last = totals.last
        totals.last = state
        totals.sources.add("measured" if state.measured else "modelled")
        if last:
            totals.energy += max(state.energy - last.energy, 0.0)  # a new controller counts from 0
        if state.cause not in _ORDINARY_STOPS and (last is None or last.cause != state.cause):
            totals.stops[state.cause] += 1
        if state.charge is not None:
            self._lowest_charge = min(state.charge, 1.0 if self._lowest_charge is None else self._lowest_charge)

    def _pose(self, number: int, vehicle: str) -> list[float]:
        """Carried on to the time of the newest report of any vehicle."""
        totals = self._totals[vehicle]
        placed = totals.placed
        if placed is None:
            return [_NOWHERE * (number + 1), 0.0, 0.0]
        way = totals.forward_speed * min(self.time - placed.t, _LONGEST_GUESS * self._members[vehicle].model.period)
        return [placed.x + way * math.cos(placed.yaw), placed.y + way * math.sin(placed.yaw), placed.yaw]


def _source(sources: set[str]) -> str:
    return "mixed" if len(sources) > 1 else next(iter(sources), "modelled")
