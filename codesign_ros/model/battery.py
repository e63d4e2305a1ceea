"""Batteries, and the chargers that fill them."""

from itertools import pairwise
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Field, SerializerFunctionWrapHandler, model_serializer, model_validator

from codesign_ros.model.quantities import Duration, Energy, Id, Length, NotNegative, Number, Positive, Power
from codesign_ros.model.record import Record, Refusal

# A share of the battery. It absorbs a model that is a tenth wrong, until the scheduler has learned that.
_DEFAULT_RESERVE = 0.1


def _share(value: float) -> float:
    if not 0 <= value <= 1:
        raise ValueError(f"must be a share from 0 to 1, such as 0.8 or 80%, but is {value:g}")
    return value


Share = Annotated[Number, AfterValidator(_share)]


class Battery(Record):
    capacity: Annotated[Energy, Positive] = Field(description="The energy that it holds when full.")
    initial: Share = Field(default=1.0, description="The share that it holds when the vehicle's shift begins.")
    reserve: Share = Field(
        default=_DEFAULT_RESERVE,
        description="The share that no plan may touch. The default is at most half of the lowest initial charge.",
    )
    idle_power: Annotated[Power, NotNegative] = Field(
        default=0.0, description="Drawn all the time from the start of the shift, on top of the drive."
    )
    charging: Literal["partial", "full"] = Field(
        default="partial",
        description="`partial` charges for as long as pays; with `full`, each charging stop fills it.",
    )
    max_power: Annotated[Power, Positive] | None = Field(default=None, description="The most that it takes in.")
    taper: tuple[tuple[Share, Annotated[Share, Positive]], ...] = Field(
        default=(),
        max_length=20,
        description="Pairs such as `[0.8, 0.5]`: from this share of charge on, it takes that share of the power.",
    )
    recharge_below: Annotated[Share, Positive] | None = Field(
        default=None, description="In a run, plan no charging: fill up whenever a job ends below this share."
    )

    def allow_start_at(self, share: float) -> None:
        """Lower a reserve that nobody has stated, so that a vehicle which starts with this share can reach a plug."""
        if "reserve" not in self.model_fields_set:
            object.__setattr__(self, "reserve", min(self.reserve, share / 2))

    @model_serializer(mode="wrap")
    def _with_reserve(self, serialise: SerializerFunctionWrapHandler) -> dict[str, Any]:
        """Always writes the reserve, since a stored scenario without one dates from when the default was 0."""
        return {**serialise(self), "reserve": self.reserve}

    @model_validator(mode="after")
    def _usable(self) -> Self:
        self.allow_start_at(self.initial)
        if self.reserve == 1:
            raise Refusal("leaves nothing to use", "reserve")
        if self.initial < self.reserve:
            raise Refusal(f"{self.initial:g} is below the reserve of {self.reserve:g}", "initial")
        for index, (before, step) in enumerate(pairwise(self.taper), 1):
            if step[0] <= before[0] or step[1] > before[1]:
                raise Refusal("must have a higher charge than the pair before it, and no more power", "taper", index)
        return self


class Outlet(Record):
    power: Annotated[Power, Positive] | None = Field(
        default=None, description="Of each plug. It feeds the vehicle's idle draw first."
    )
    swap: Duration | None = Field(
        default=None, description="In place of `power`: the time to exchange a battery for a full one."
    )

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        if (self.power is None) == (self.swap is None):
            raise Refusal("give either 'power' or 'swap'")
        return self


class Charger(Outlet):
    """A charging station. Its plugs are in the first slots of its site."""

    plugs: int | None = Field(
        default=None, ge=1, le=1000, strict=True, description="How many slots have a plug. By default, all."
    )
    while_loading: bool = Field(
        default=True, description="Vehicles also charge during their services here, if every slot has a plug."
    )


class MobileCharger(Outlet):
    """A charger on a vehicle. It serves one other vehicle at a time."""

    at: tuple[Id, ...] | None = Field(
        default=None, description="The sites where it may meet. By default they are chosen on the roads, or are all."
    )
    spacing: Annotated[Length, Positive] | None = Field(
        default=None, description="Of the meeting points that are chosen. By default a quarter of the shortest range."
    )
