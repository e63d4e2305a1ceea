"""The one leg model: the time and energy of turning, speeding up, cruising, cornering and braking.

A slower leg is the quickest one played at a lower *pace*, from 1 down to the least cruising speed over the greatest.
The vehicle passes the same points, with gentler turns and stops, so one number sets a leg's duration and its energy.
With an `Aim`, the pace still sets the duration, but each run has the speed profile that costs least in that time.
"""

import math
from dataclasses import dataclass
from functools import cache, lru_cache

import numpy as np

from codesign_ros.errors import BadValue
from codesign_ros.model.scenario import Scenario
from codesign_ros.model.world import Weather
from codesign_ros.vehicles.axis import Axis, DrivenAxis, InstantAxis, SurgeAxis, TooFast, cornering_power, demand
from codesign_ros.vehicles.course import Course
from codesign_ros.vehicles.dynamics import SURGE, YAW, Array, VehicleModel
from codesign_ros.vehicles.leg_table import LegTable
from codesign_ros.vehicles.optimal_control import Prices
from codesign_ros.vehicles.optimal_legs import Aim, OptimalLeg
from codesign_ros.vehicles.point import PointMass, PointVehicle
from codesign_ros.vehicles.presets import model_of
from codesign_ros.vehicles.shunting import ShuntingAxis
from codesign_ros.vehicles.track import Track, TrackPlanner

_LEVELS = 13  # paces from the quickest to the slowest, in equal ratios


@dataclass(frozen=True)
class Curve:
    """Energy against duration for one leg, from the quickest to the slowest."""

    distance: float
    fastest: float  # the part of the quickest duration that stretches with the pace
    settle: float  # the part that does not
    paces: Array
    energies: Array
    # The integral of the squared power over that of the power, which a part of the leg shares with the whole.
    weighted_powers: Array | float = 0.0

    @property
    def powers_squared(self) -> Array:
        """Never less than a steady power gives, however much energy was added to the leg, as for giving way."""
        if not np.ndim(self.weighted_powers):
            return self.weighted_powers * self.energies
        return np.maximum(self.weighted_powers, self.energies / np.maximum(self.durations, 1e-9)) * self.energies

    @property
    def durations(self) -> Array:
        return self.fastest / self.paces + self.settle

    def pace_for(self, duration: float) -> float:
        if duration <= self.fastest + self.settle:
            return 1.0
        return max(self.fastest / (duration - self.settle), float(self.paces[-1]))

    def energy_for(self, duration: float) -> float:
        return float(np.interp(duration, self.durations, self.energies))

    def power_squared_for(self, duration: float) -> float:
        return float(np.interp(duration, self.durations, self.powers_squared)) if np.ndim(self.weighted_powers) else 0.0


class LegModel:
    def __init__(self, model: VehicleModel, forecast: Weather, aim: Aim | None = None) -> None:
        self.model = model
        self.aim = aim
        self._flows = np.array(forecast.flows)
        least = model.min_speed / model.max_speed
        self.paces: Array = np.geomspace(1.0, least, _LEVELS if least < 1 else 1)
        # Thrust cannot jump, so the real vehicle comes to rest a little after its reference.
        self.settle = model.lag + model.ramp / 2
        self.axes = lru_cache(maxsize=256)(self._axes)
        self.curve = lru_cache(maxsize=8192)(self._curve)
        self.passing_times = lru_cache(maxsize=8192)(self._passing_times)
        self.optimal = lru_cache(maxsize=256)(self._optimal)
        self.table = lru_cache(maxsize=8)(self._table)
        self._weather_energy = cache(self._weather_table)

    def _axes(self, payload: float) -> tuple[SurgeAxis, Axis]:
        """The surge axis and the yaw axis, with this payload."""
        model = self.model
        if isinstance(model, PointMass):
            return DrivenAxis(model, SURGE, payload, self.paces), InstantAxis(math.inf, 0.0)
        if isinstance(model, PointVehicle):
            return InstantAxis(model.max_speed, model.energy_per_metre), InstantAxis(math.inf, 0.0)
        surge = DrivenAxis(model, SURGE, payload, self.paces)
        if model.turning_radius:
            return surge, ShuntingAxis(model, surge)
        return surge, DrivenAxis(model, YAW, payload, self.paces)

    def fastest(self, distance: Array, turns: tuple[Array, Array], payload: float) -> Array:
        """Durations of straight legs at full pace, without the time to settle."""
        surge, yaw = self.axes(payload)
        return surge.duration(distance) + yaw.duration(np.abs(turns[0])) + yaw.duration(np.abs(turns[1]))

    def energy(self, distance: Array, bearing: Array, turns: tuple[Array, Array], payload: float, level: int) -> Array:
        surge, yaw = self.axes(payload)
        energy = surge.energy(distance, level) + sum(yaw.energy(np.abs(turn), level) for turn in turns)
        if self._flows.any():
            energy = np.maximum(energy + self._weather(distance, bearing, level), 0.0)
        return energy

    def holding_power(self, heading: float) -> float:
        """The watts for standing still in the forecast weather. A vehicle that takes velocities needs none."""
        if self.model.command != "wrench" or not self.model.size:
            return 0.0
        return float(demand(self.model, SURGE, np.zeros(1), np.zeros(1), 0.0, self._flows_at(heading))[1][0])

    def _flows_at(self, heading: float) -> Array:
        """The forecast current and wind in the body frame."""
        cos, sin = math.cos(heading), math.sin(heading)
        return (self._flows.reshape(2, 2) @ np.array([[cos, -sin], [sin, cos]])).ravel()

    def _weather(self, distance: Array, bearing: Array, level: int) -> Array:
        bearings, extra = self._weather_energy(level)
        return distance * np.interp(bearing, bearings, extra, period=math.tau)

    def _weather_table(self, level: int) -> tuple[Array, Array]:
        """What the forecast adds to each metre of cruising, by bearing."""
        speed = np.array([self.paces[level] * self.model.max_speed])
        steady = np.zeros(1)
        bearings = np.linspace(0, math.tau, 36, endpoint=False)
        calm = demand(self.model, SURGE, speed, steady, 0.0)[1][0]
        extra = []
        for bearing in bearings:
            in_body = self._flows_at(bearing)
            extra.append((demand(self.model, SURGE, speed, steady, 0.0, in_body)[1][0] - calm) / speed[0])
        return bearings, np.array(extra)

    def _curve(self, course: Course, payload: float) -> Curve:
        surge, yaw = self.axes(payload)
        path = course.path
        if isinstance(surge, InstantAxis) and self._is_steady(course):  # as below, in a tenth of the time
            energies = np.full(len(self.paces), surge.energy_per_metre * path.length)
            return Curve(path.length, path.length / surge.top, self.settle, self.paces, energies)
        track = TrackPlanner(self.model, (surge, yaw), course).whole()
        levels = range(len(self.paces))
        turning = [yaw.energy(np.array(track.turns), level).sum() for level in levels]
        settle = self.settle if track.duration else 0.0
        # Wheels carry a vehicle round a bend for nothing.
        bends = self._bends(track, payload) if self.model.command == "wrench" else 0.0
        if (leg := self.optimal(course, payload)) is not None:
            paces, energies, squared = leg.stages()
            turns, extra = (np.interp(-paces, -self.paces, part + 0 * self.paces) for part in (turning, bends))
            seconds = max(track.duration - sum(run.duration for run in track.runs), 1e-9) / paces
            squared = squared * (1 + extra / np.maximum(energies, 1e-9)) ** 2 + turns**2 / seconds
            energies = np.maximum(energies + turns + extra, 1e-9)
            return Curve(course.distance, track.duration, settle, paces, energies, squared / energies)
        energies = np.array(turning) + sum(surge.energies(run) for run in track.runs) + bends
        if self._flows.any():
            energies += [self._weather(np.diff(path.distances), path.bearings, level).sum() for level in levels]
        energies = np.maximum(energies, 0.0)
        mean_powers = energies * self.paces / track.duration if self.aim and track.duration else 0.0
        return Curve(course.distance, track.duration, settle, self.paces, energies, mean_powers)

    def _is_steady(self, course: Course) -> bool:
        """Whether a point vehicle drives the course at one speed, and at one price a metre."""
        path = course.path
        return len(path.points) == 2 and path.length > 1e-3 and not (path.speed_limits or self._flows.any())

    def _optimal(self, course: Course, payload: float) -> OptimalLeg | None:
        """The leg with optimal speed profiles, or None where it is only paced."""
        if self.aim is None:
            return None
        leg = OptimalLeg(
            self.model, TrackPlanner(self.model, self.axes(payload), course), payload, self._flows, self.aim
        )
        return leg if leg.runs else None

    def _table(self, full_load: float) -> LegTable:
        assert self.aim is not None
        return LegTable(self.model, lambda payload: self.axes(payload)[0], self._flows, self.aim.prices, full_load)

    def _bends(self, track: Track, payload: float) -> Array:
        seconds, turned, covered = np.diff([track.time, track.heading, track.distance])
        bends = (np.abs(turned) > 1e-9) & (covered > 0)
        paces = self.paces[:, None]
        if not bends.any():
            return np.zeros(len(paces))
        speed, turn_rate = (paces * change[bends] / seconds[bends] for change in (covered, turned))
        return np.asarray((cornering_power(self.model, speed, turn_rate, payload) * seconds[bends] / paces).sum(axis=1))

    def _passing_times(self, course: Course, payload: float, leaving: float, entering: float) -> tuple[float, float]:
        """The seconds, at full pace, to clear the last slot and to enter the next.

        The first is the time to get `leaving` metres from the start. The second is how long before its arrival the
        vehicle needs its grant, so as not to brake for a line `entering` metres short of the end.
        """
        planner = TrackPlanner(self.model, self.axes(payload), course)
        whole = planner.whole()
        held = planner.plan(0.0, 0.0, course.start_heading, course.distance - entering - 1e-9)
        return whole.time_at(leaving), whole.duration - held.brakes


_shared = lru_cache(maxsize=64)(LegModel)


def full_load(scenario: Scenario, type_name: str) -> float:
    """The greatest mass that a vehicle of this type could have on board."""
    kind = scenario.vehicle_types[type_name]
    everything = sum(sum(request.amounts[:1] + request.collect[:1]) for request in scenario.requests)
    return kind.unit_mass * min(scenario.capacity(kind)[0], everything)


def leg_model(scenario: Scenario, type_name: str) -> LegModel:
    """The type's leg model. Raises `BadValue` for a type that cannot be built, or cannot reach its speed."""
    model = model_of(scenario, type_name)
    if scenario.strategy == "shortest-flat-out":
        model = model.model_copy(update={"min_speed": model.max_speed})
    legs = _shared(model, scenario.forecast, _aim(scenario, type_name, model))
    try:
        legs.axes(0.0)
        if isinstance(model, PointMass):
            legs.axes(full_load(scenario, type_name))
    except TooFast as error:
        if isinstance(model, PointMass):
            cause = "its `traction` cannot both start and stop it with a full load; raise that, or lower its `capacity`"
            raise BadValue(("vehicle_types", type_name), cause) from None
        cause = f"the drive holds at most {error.reachable:.3g} m/s, not {legs.model.max_speed:g} m/s"
        raise BadValue(("vehicle_types", type_name, "speed"), cause) from None
    return legs


def _aim(scenario: Scenario, type_name: str, model: VehicleModel) -> Aim | None:
    """A point with no inertia has no speed profile to choose."""
    if scenario.strategy == "paced" or (isinstance(model, PointVehicle) and not isinstance(model, PointMass)):
        return None
    prices = scenario.objective
    kind = scenario.vehicle_types[type_name]
    pressed = any(
        task.due is not None
        or task.request.max_ride is not None
        or task.windows[-1:] != ((task.request.release, math.inf),)
        or (task.asap and prices.haste != 0)
        for task in scenario.task.values()
    )
    limits = prices.duration, prices.balance, kind.max_duration, kind.battery, *(v.shift for v in scenario.fleet)
    per_second = prices.travel_time + kind.time_cost
    per_joule = prices.energy / 3.6e6
    return Aim(Prices(per_second, per_joule, prices.power_squared), pressed or any(limits))
