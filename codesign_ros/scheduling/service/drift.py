"""Where a vehicle that has fallen silent may be by now."""

import math
from collections.abc import Sequence

import numpy as np

from codesign_ros.messages.types import Obstacle
from codesign_ros.model.world import Weather
from codesign_ros.vehicles.dynamics import DISTURBANCES, INPUTS, VehicleModel
from codesign_ros.vehicles.reckoning import Reckoner

_UNFORESEEN = 0.02  # of a vessel's top speed: the current and the wind that no forecast has
_LONGEST_STEP = 30.0  # seconds reckoned in one call, so that no step of the service takes long


class Drift:
    """It drives on for `driven` seconds, until it notices that it is alone. Then a base stops, and a vessel coasts."""

    def __init__(
        self, name: str, model: VehicleModel, weather: Weather, motion: Sequence[float], driven: float
    ) -> None:
        x, y, heading, forward, left, _ = motion
        self._name = name
        self._model = model
        self._reckoner = Reckoner(model)
        self._origin = (x, y)
        self._heading = heading
        self._state = np.concatenate([(x, y, heading, forward, left, 0.0), np.zeros(INPUTS)])
        self._reckoned = 0.0
        self._weather = np.concatenate([weather.flows, np.zeros(DISTURBANCES - 4)])
        self._ahead = driven * math.hypot(forward, left) * np.array([math.cos(heading), math.sin(heading)])

    def after(self, seconds: float) -> Obstacle:
        """All the way from where it was last heard to where it would have got."""
        model = self._model
        step = min(seconds - self._reckoned, _LONGEST_STEP)
        if step > 0:
            self._state = self._reckoner.after(self._state, step, lambda _: np.zeros(INPUTS), 0.0, self._weather)
            self._reckoned += step
        east, north = (self._state[:2] + self._ahead - self._origin).tolist()
        length = math.hypot(east, north)
        spread = _UNFORESEEN * model.max_speed * seconds if model.command == "wrench" else 0.0
        heading = math.atan2(north, east) if length else self._heading
        x, y = self._origin[0] + east / 2, self._origin[1] + north / 2
        return Obstacle(self._name, x, y, heading, 0.0, max(length, 0.01 * model.size), model.size + 2 * spread)
