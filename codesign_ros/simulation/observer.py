"""The truth of a simulation, for whoever writes it down."""

import math
from typing import NamedTuple

from codesign_ros.simulation.batteries import Charging
from codesign_ros.simulation.cranes import TaskService
from codesign_ros.simulation.people import Gathering
from codesign_ros.vehicles.dynamics import Array


class Sample(NamedTuple):
    """A vehicle at the start of a control period, and its mean power over that period."""

    t: float
    vehicle: str
    x: float
    y: float
    yaw: float
    speed: float
    power: float
    soc: float | None = None


class SampleBlock(NamedTuple):
    """The samples of some vehicles at some times."""

    times: Array
    vehicles: list[str]
    values: Array  # by time and vehicle, the fields of a `Sample` from `x` on; `soc` is NaN without a battery


class WorldObserver:
    """It is told of each thing once that has ended. The world itself keeps no history, and this class keeps none."""

    def sample(self, sample: Sample) -> None:
        pass

    def samples(self, block: SampleBlock) -> None:
        for time, rows in zip(block.times.tolist(), block.values.tolist(), strict=True):
            for vehicle, (x, y, yaw, speed, power, soc) in zip(block.vehicles, rows, strict=True):
                self.sample(Sample(time, vehicle, x, y, yaw, speed, power, None if math.isnan(soc) else soc))

    def service(self, service: TaskService) -> None:
        pass

    def charge(self, charging: Charging) -> None:
        pass

    def gathering(self, gathering: Gathering) -> None:
        pass
