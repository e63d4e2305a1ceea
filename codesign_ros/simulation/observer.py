"""The truth of a simulation, for whoever writes it down."""

from typing import NamedTuple

from codesign_ros.simulation.batteries import Charging
from codesign_ros.simulation.cranes import TaskService
from codesign_ros.simulation.people import Gathering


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


class WorldObserver:
    """It is told of each thing once that has ended. The world itself keeps no history, and this class keeps none."""

    def sample(self, sample: Sample) -> None:
        pass

    def service(self, service: TaskService) -> None:
        pass

    def charge(self, charging: Charging) -> None:
        pass

    def gathering(self, gathering: Gathering) -> None:
        pass
