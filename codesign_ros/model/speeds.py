"""Where and when vehicles are held below their top speed."""

import math
from collections.abc import Iterable
from typing import Annotated, Self

from pydantic import Field, model_validator

from codesign_ros.model.quantities import Instant, Length, Number, Positive
from codesign_ros.model.record import Record, Refusal


class Slowdown(Record):
    """Congestion in a circle or everywhere, for a while or always. Where several hold, their delays add up."""

    factor: Annotated[Number, Field(ge=0.05, le=1)] = Field(description="The share of the top speed that is left.")
    x: Length | None = Field(default=None, description="The centre of the circle. With none, it holds everywhere.")
    y: Length | None = Field(default=None, description="The centre of the circle.")
    radius: Annotated[Length, Positive] | None = Field(default=None, description="Of the circle.")
    begins: Instant = Field(default=0.0, alias="from", description="When it begins.")
    until: Instant | None = Field(default=None, description="When it ends. Never, by default.")

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if len({self.x is None, self.y is None, self.radius is None}) > 1:
            raise Refusal("a circle needs 'x', 'y' and 'radius'")
        if self.until is not None and self.until <= self.begins:
            raise Refusal(f"it ends at {self.until:g} s, but begins at {self.begins:g} s", "until")
        return self

    @property
    def delay(self) -> float:
        """The seconds that the slowdown adds to each second of free travel."""
        return 1 / self.factor - 1

    def holds(self, x: float, y: float, time: float) -> bool:
        inside = math.hypot(x - (self.x or 0.0), y - (self.y or 0.0)) < (self.radius or math.inf)
        return inside and self.begins <= time < (self.until or math.inf)


def speed_factor(slowdowns: Iterable[Slowdown], x: float, y: float, time: float) -> float:
    """The share of its top speed that a vehicle can reach at this place and time."""
    return 1 / (1 + sum(slowdown.delay for slowdown in slowdowns if slowdown.holds(x, y, time)))
