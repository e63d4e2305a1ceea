"""A vessel as its builder describes it."""

from itertools import pairwise
from typing import Annotated, Self

from pydantic import Field, model_validator

from codesign_ros.model.quantities import Length, Mass, Positive, Power, Speed
from codesign_ros.model.record import Record, Refusal


class Datasheet(Record):
    length: Annotated[Length, Positive] = Field(description="Overall.")
    beam: Annotated[Length, Positive] = Field(description="Its width.")
    displacement: Annotated[Mass, Positive] = Field(description="Its mass without cargo.")
    power: tuple[tuple[Annotated[Speed, Positive], Annotated[Power, Positive]], ...] = Field(
        min_length=1,
        max_length=50,
        description="Pairs such as `[8 kn, 250 kW]`: what the drive draws at a steady speed in calm water.",
    )

    @model_validator(mode="after")
    def _plausible(self) -> Self:
        if self.beam > self.length:
            raise Refusal(f"{self.beam:g} m is more than the length of {self.length:g} m", "beam")
        draught = self.displacement / (1000 * self.length * self.beam)
        if not 0.005 * self.beam < draught < 2 * self.beam:
            cause = f"{self.displacement:g} kg would make this hull {draught:.2g} m deep; give a unit, as in `900 t`"
            raise Refusal(cause, "displacement")
        for slower, faster in pairwise(sorted(self.power)):
            if faster[0] == slower[0] or faster[1] <= slower[1]:
                raise Refusal("each higher speed must take more power", "power", self.power.index(faster))
        return self
