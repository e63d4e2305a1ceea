"""A broken rule, and how much rounding is forgiven before one counts as broken."""

import math
from dataclasses import dataclass

from codesign_ros.model.plan import Plan

_NOISE = 1e-4  # s, or units of a claim, by which a solver's tolerance may pass a limit


@dataclass(frozen=True)
class Violation:
    rule: str
    message: str
    vehicle: str | None = None
    stop: str | None = None  # its id
    request: str | None = None

    def __str__(self) -> str:
        return f"{self.rule}: {self.message}"


def figure(value: float) -> str:
    return f"{value + 0.0:.4f}".rstrip("0").rstrip(".")


@dataclass(frozen=True)
class Rounding:
    """The grid to which a plan's times are rounded.

    Rounding cannot carry a time past a limit that lies on the grid, so limits are moved onto it.
    """

    step: float  # 0 where the times are not rounded

    @staticmethod
    def of(plan: Plan) -> "Rounding":
        """The plan's grid. Whole seconds count as tenths: in a benchmark's units, one is a real difference."""
        stops = [stop for route in plan.routes for stop in route.stops]
        times = [time for stop in stops for time in (stop.arrive, stop.start, stop.end, stop.depart)]
        digits = next((n for n in (1, 2, 3) if all(round(time, n) == time for time in times)), None)
        return Rounding(0.0 if digits is None else 10.0**-digits)

    def above(self, time: float, limit: float) -> bool:
        if self.step and abs(limit) < 1e18:
            limit = max(limit, math.ceil(limit / self.step - 1e-6) * self.step)
        return time > limit + _NOISE

    def below(self, time: float, limit: float) -> bool:
        return self.above(-time, -limit)


def allowance(claim: float) -> float:
    """The error forgiven in a distance, an energy or a cost: a unit in its last decimal, if it has up to three."""
    last_digit = next((10.0**-n for n in (1, 2, 3) if round(claim, n) == claim), 0.0)
    return max(last_digit, _NOISE) + 1e-6 * abs(claim)
