"""Searching an area: the pattern that a vehicle follows during a visit, and the target that it may come across."""

import math
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from codesign_ros.model.quantities import Angle, Instant, Length, Positive
from codesign_ros.model.record import Record, Refusal

_MOST_TRACKS = 200  # of one pattern, which bounds the size of its path
_STEPS_PER_TURN = 256  # of a spiral, so that a small vehicle need not slow down for each step


class Pattern(Record):
    """A search pattern. It is centred on the site, and begins and ends there."""

    shape: Literal["spiral", "lawnmower"] = Field(description="`spiral` or `lawnmower`.")
    width: Annotated[Length, Positive] = Field(description="Of the area: a spiral's diameter, or across the tracks.")
    spacing: Annotated[Length, Positive] = Field(description="Between two tracks.")
    length: Annotated[Length, Positive] | None = Field(
        default=None, description="Of a lawnmower's tracks. By default, the width."
    )
    heading: Angle = Field(default=0.0, description="Of a lawnmower's tracks: 0 is east, 90 deg north.")

    @model_validator(mode="after")
    def _can_be_drawn(self) -> Self:
        if self.width > _MOST_TRACKS * self.spacing:
            raise Refusal(f"makes more than {_MOST_TRACKS} tracks; split the area", "spacing")
        if self.shape == "spiral" and self.length is not None:
            raise Refusal("is only for a lawnmower", "length")
        return self

    def points(self, centre: tuple[float, float]) -> list[tuple[float, float]]:
        if self.shape == "spiral":
            turns = self.width / 2 / self.spacing
            share = np.linspace(0, 1, math.ceil(max(turns, 1) * _STEPS_PER_TURN) + 1)
            line = self.width / 2 * share * np.exp(1j * math.tau * turns * share)
        else:
            tracks = math.ceil(self.width / self.spacing - 1e-6)
            half = (self.length or self.width) / 2
            across = np.repeat((np.arange(tracks) - (tracks - 1) / 2) * self.spacing, 2)
            line = np.r_[0, np.resize([-half, half, half, -half], 2 * tracks) + 1j * across]
        line = np.r_[line, 0] * np.exp(1j * self.heading) + complex(*centre)
        return list(zip(line.real.tolist(), line.imag.tolist(), strict=True))


class SearchTarget(Record):
    track: tuple[tuple[Instant, Length, Length], ...] = Field(
        min_length=1, description="Rows of `[time, x, y]`. It moves straight between them, and stays at the last."
    )
    seen_within: Annotated[Length, Positive] = Field(description="A vehicle in a pattern finds it at this distance.")

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        for index in range(1, len(self.track)):
            if self.track[index][0] <= self.track[index - 1][0]:
                raise Refusal("must be later than the row before it", "track", index)
        return self
