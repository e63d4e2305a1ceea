"""Search patterns as they really go, and the target that one of them may come across."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from codesign_ros.model.scenario import Scenario
from codesign_ros.paths.layout import layout_of
from codesign_ros.simulation.cranes import Cranes
from codesign_ros.simulation.plant import TrueState
from codesign_ros.vehicles.presets import model_of

_BACK = 1.0  # metres from a pattern's start, beside the vehicle's size, within which it counts as back


class Searching:
    def __init__(self, scenario: Scenario, cranes: Cranes) -> None:
        self.found: dict[str, Any] | None = None
        self._cranes = cranes
        self._layout = layout_of(scenario)
        self._sizes = {vehicle.id: model_of(scenario, vehicle.type).size for vehicle in scenario.fleet}
        self._target = scenario.environment.target
        self._track = np.array(self._target.track).T if self._target else np.zeros((3, 0))

    def step(self, now: float, tick: float, states: Mapping[str, TrueState]) -> None:
        """A pattern lasts until its vehicle is back."""
        for vehicle, service in list(self._cranes.running.items()):
            if service.task.request.pattern is None:
                continue
            position = states[vehicle][:2]
            away = min(math.dist(slot.point, position) for slot in self._layout.slots(service.task.site))
            if service.end < now + tick / 2 and away > self._sizes[vehicle] + _BACK:
                self._cranes.prolong(vehicle, now + tick)
            if self._target and not self.found:
                x, y = (float(np.interp(now, self._track[0], axis)) for axis in self._track[1:])
                if math.dist((x, y), position) <= self._target.seen_within:
                    request = service.task.request.id
                    self.found = {"time": now, "vehicle": vehicle, "request": request, "x": x, "y": y}
