"""What the quick plant's hulls touch, at the times of the trajectories' rows."""

from collections.abc import Container

import numpy as np

from codesign_ros.model.scenario import Scenario
from codesign_ros.simulation.plant import TrueState
from codesign_ros.simulation.separation import Separation
from codesign_ros.simulation.world import SimulatedWorld
from codesign_ros.vehicles.presets import model_of

_POSES_AT_ONCE = 2000  # measuring costs little more for many poses than for a few


class SampledContacts:
    """Only hulls on reserved ground count. Elsewhere vehicles pass through each other, since none gives way."""

    def __init__(self, scenario: Scenario, world: SimulatedWorld, reserved: Container[str]) -> None:
        vehicles = [it for it in scenario.fleet if it.id in reserved and not scenario.type_of(it.id).airborne]
        self._names = [vehicle.id for vehicle in vehicles]
        self._world = world
        self._samples: list[TrueState] = []
        world.separation = Separation([model_of(scenario, it.type) for it in vehicles], scenario.ground.solid)

    def sample(self) -> None:
        self._samples += map(self._world.states.__getitem__, self._names)
        if len(self._samples) >= _POSES_AT_ONCE:
            self.flush()

    def flush(self) -> None:
        if self._samples:
            self._world.separation.measure_series(np.reshape(self._samples, (-1, len(self._names), 4))[..., :3])
            self._samples = []
