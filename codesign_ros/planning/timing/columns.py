"""A call in the linear program: its variables, the values that they take, and the prices that rank them."""

from dataclasses import dataclass

from codesign_ros.planning.timing.graph import RouteStop
from codesign_ros.planning.timing.linear_program import Terms

# Prices per second, as multiples of the dearest second of travel. Each outranks all below it by far.
# Hard limits have a price too, so that a fleet which has missed one still gets times; the checker finds the miss.
HARD = 1e7
LATE = 1e4
BUFFER = 1e2
STEADY = 2e-3  # on moving a start that was already announced
TIE = 1e-5


@dataclass(frozen=True)
class Times:
    """When a vehicle sets off for a call, for how long it is under way, and so on."""

    set_off: float
    moving: float
    arrive: float
    start: float
    end: float
    buffer: float
    charges: tuple[float, float] | None = None  # joules in the battery at `start` and at `end`


@dataclass(frozen=True)
class Columns:
    stop: RouteStop
    vehicle: str
    set_off: int
    stretches: list[int]  # one for each piece of the leg's curve
    arrive: int
    start: int
    buffer: int
    longer: list[int]  # for a charging stop, the time that it takes beyond the call's `service`

    @property
    def end(self) -> Terms:
        """The end of its service, less the call's `service`."""
        return [(column, 1.0) for column in (self.start, *self.longer)]

    def stretched(self, seconds: float) -> Terms:
        """What slowing down adds to a part of the leg that takes `seconds` at full pace."""
        return [(piece, seconds / self.stop.curve.fastest) for piece in self.stretches]
