"""A stop in the linear program: its variables, the values that they take, and the prices that rank them."""

from dataclasses import dataclass

from codesign_ros.planning.timing.graph import RouteStop
from codesign_ros.planning.timing.linear_program import Terms

# Prices per second, as multiples of the dearest second of travel. Each outranks all below it by far.
# Hard limits have a price too, so that a fleet which has missed one still gets times; the checker finds the miss.
HARD = 1e7  # on breaking a hard limit
LATE = 1e4  # the most that lateness may cost
BUFFER = 1e2  # on cutting into the spare time after a service
MARGIN = 1e1  # on starting later than is safe; no leg saves this much by going slower
STEADY = 2e-3  # on moving a start that was already announced
TIE = 1e-5  # breaks ties between equally cheap timetables


@dataclass(frozen=True)
class Times:
    """The times of one stop: when the vehicle sets off for it, how long it moves, and its service."""

    set_off: float
    moving: float
    arrive: float
    start: float
    end: float
    buffer: float
    charges: tuple[float, float] | None = None  # joules in the battery at `start` and at `end`


@dataclass(frozen=True)
class Columns:
    """The numbers of one stop's variables in the linear program."""

    stop: RouteStop
    vehicle: str
    set_off: int
    stretches: list[int]  # one for each piece of the leg's curve
    arrive: int
    start: int
    buffer: int
    longer: list[int]  # for a charging stop, the time that it takes beyond the stop's `service`

    @property
    def end(self) -> Terms:
        """The terms that add up to the end of the service, less the stop's fixed `service` time."""
        return [(column, 1.0) for column in (self.start, *self.longer)]

    def stretched(self, seconds: float) -> Terms:
        """What slowing down adds to a part of the leg that takes `seconds` at full pace."""
        return [(piece, seconds / self.stop.curve.fastest) for piece in self.stretches]
