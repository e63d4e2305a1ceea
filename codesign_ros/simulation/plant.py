"""What a plant must do. It is only physics: cranes, chargers, people and events are the world's, for every plant."""

from collections.abc import Callable, Container, Mapping
from typing import NamedTuple, Protocol

from codesign_ros.messages.types import Odometry, Triple
from codesign_ros.model.scenario import Scenario


class TrueState(NamedTuple):
    """Where a vehicle really is, in the map's frame."""

    x: float
    y: float
    yaw: float
    speed: float = 0.0


class Plant(Protocol):
    """Moves the simulated vehicles, one tick at a time."""

    def command(self, vehicle: str, values: Triple) -> None:
        """Gives a drive its forces or velocities, which hold until the next command."""

    def load(self, vehicle: str, payload: float) -> None:
        """Sets the kilograms that a vehicle carries."""

    def advance(self, halted: Container[str]) -> Mapping[str, float]:
        """Lets one tick pass, and returns the joules that each drive took. The `halted` vehicles stop and stay."""

    def state(self, vehicle: str) -> TrueState: ...

    def sense(self, vehicle: str, stamp: int) -> Odometry:
        """What the vehicle's sensors read at this fleet time. It is asked once in each control period."""

    def close(self) -> None: ...


# Builds a plant from the scenario, the start of each vehicle that it is to move, and the tick in seconds.
PlantFactory = Callable[[Scenario, Mapping[str, TrueState], float], Plant]
