"""Roughly what bends and slow stretches cost a vehicle, for choosing between ways."""

import math
from functools import cached_property

import numpy as np

from codesign_ros.model.path import SHARPEST_BEND, Array
from codesign_ros.vehicles.legs import LegModel

U_TURN = 7 * math.pi / 3  # in turning radii: the shortest way back to the same point, facing the other way
WIDEST_ROUNDED = math.radians(135)  # at a sharper corner, a vehicle that can turn on the spot does so
TIGHTEST_ARC = 0.15  # vehicle sizes of radius; it also turns on the spot where only a smaller arc fits
_TURN_RATE_SHARE = 0.7  # of the top turn rate that is counted on in a bend, which leaves the controller some


class Pace:
    def __init__(self, legs: LegModel) -> None:
        self.legs = legs
        model = legs.model
        self.top = model.max_speed
        self.size = model.size
        self.radius = model.turning_radius
        self._yaw = legs.axes(0.0)[1]
        self.stop = self.stop_loss(0.0)
        turn_rate = _TURN_RATE_SHARE * self._yaw.top
        self.cruising_radius = max(self.top**2 / model.cornering, self.top / turn_rate, self.radius, self.size)

    def stop_loss(self, payload: float) -> float:
        """The seconds that stopping and starting again add to a run at top speed."""
        once, twice = self.legs.axes(payload)[0].duration(self._far(payload))
        return max(float(2 * once - twice), 0.0)

    def stop_energy(self, payload: float, level: int) -> float:
        once, twice = self.legs.axes(payload)[0].energy(self._far(payload), level)
        return max(float(2 * once - twice), 0.0)

    def _far(self, payload: float) -> Array:
        """Two distances: one that is enough to reach the top speed and stop again, and twice that."""
        surge = self.legs.axes(payload)[0]
        return (self.top * surge.run_up + surge.stopping_distance(self.top)) * np.array([2.0, 4.0])

    def slowing(self, cruise: Array | float, speed: Array | float) -> Array:
        """The seconds lost by slowing down to `speed` and speeding up again."""
        speeds, times, distances = self._ramps
        speed = np.minimum(speed, cruise)
        time, distance = (
            np.interp(cruise, speeds, ramp) - np.interp(speed, speeds, ramp) for ramp in (times, distances)
        )
        return np.asarray(np.maximum(time - distance / cruise, 0.0))

    def peak(self, distance: Array) -> Array:
        """The highest speed on a run of that length from rest to rest."""
        speeds, _, distances = self._ramps
        return np.sqrt(np.interp(distance, distances, speeds**2))

    @cached_property
    def _ramps(self) -> tuple[Array, Array, Array]:
        """Speeds, and the time and the distance of going from rest to each and back to rest."""
        speeds = np.linspace(0, self.top, 49)
        times = np.zeros(49)
        distances = np.zeros(49)
        if self.stop:
            move = self.legs.axes(0.0)[0].move(float(self._far(0.0)[0]))
            for way in (slice(None), slice(None, None, -1)):
                rising = slice(int(np.argmax(move.speed[way] >= move.speed.max() * (1 - 1e-9))) + 1)
                for total, values in ((times, move.time[way]), (distances, move.position[way])):
                    total += np.interp(speeds, move.speed[way][rising], np.abs(values - values[0])[rising])
        return speeds, times, distances

    def bend(self, angle: Array, radius: Array | float, cruise: Array | float) -> Array:
        """The seconds lost at a corner that has room for an arc of that radius."""
        if not self.size:
            return np.where(angle > SHARPEST_BEND, self.slowing(cruise, 0.0), 0.0)
        arc = np.clip(radius, max(self.radius, 1e-6), 1e9)
        speed = np.minimum(np.sqrt(self.legs.model.cornering * arc), _TURN_RATE_SHARE * self._yaw.top * arc)
        speed = np.minimum(speed, cruise)
        rounded = self.slowing(cruise, speed) + arc * angle * (1 / speed - 1 / cruise)
        if self.radius:
            loop = self.slowing(cruise, self.crawl) + U_TURN * self.radius / np.minimum(self.crawl, cruise)
            swing = np.maximum(self.radius - radius, 0.0) * angle / speed
            return np.where(angle > WIDEST_ROUNDED, loop, np.where(angle > 1e-3, rounded + swing, 0.0))
        sharp = (angle > WIDEST_ROUNDED) | ((angle > SHARPEST_BEND) & (arc < TIGHTEST_ARC * self.size))
        return np.where(sharp, self.slowing(cruise, 0.0) + self.turn(angle), np.where(angle > 1e-3, rounded, 0.0))

    def turn(self, angle: Array) -> Array:
        """The seconds that a standing vehicle needs to face that much another way."""
        if not self.radius:
            return np.asarray(self._yaw.duration(angle))
        return np.asarray(np.where(angle > WIDEST_ROUNDED, U_TURN, angle) * self.radius / self.crawl)

    @property
    def crawl(self) -> float:
        """The speed of a steered vehicle on its tightest arc."""
        return min(math.sqrt(self.legs.model.cornering * self.radius), self.top)
