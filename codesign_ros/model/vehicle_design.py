"""What may be chosen about a vehicle type, and what each choice weighs and costs. Only `design` reads this."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from codesign_ros.model.battery import Share
from codesign_ros.model.quantities import Amount, Duration, Energy, Force, Positive
from codesign_ros.model.record import Record, Refusal
from codesign_ros.model.sizing import YEAR


class _Range(Record):
    min: float
    max: float

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.min > self.max:
            raise Refusal(f"{self.min:g} is above the maximum of {self.max:g}", "min")
        return self


class ThrustChoice(_Range):
    min: Annotated[Force, Positive] = Field(
        description="The least `thrust_ahead`. All other thrusts keep their ratio to it."
    )
    max: Annotated[Force, Positive] = Field(description="The greatest.")
    kg_per_kn: Amount = Field(description="The mass of the drive, for each kN.")
    price_per_kn: Amount = Field(description="Its price, for each kN.")


class BatteryChoice(_Range):
    min: Annotated[Energy, Positive] = Field(description="The least capacity.")
    max: Annotated[Energy, Positive] = Field(description="The greatest.")
    kg_per_kwh: Amount = Field(description="The mass of the battery, for each kWh.")
    price_per_kwh: Amount = Field(description="Its price, for each kWh.")


class VehicleDesign(Record):
    """The type's own mass includes the drive and the battery that it has now."""

    thrust: ThrustChoice | None = Field(default=None, description="For a vessel. By default it stays as it is.")
    battery: BatteryChoice | None = Field(default=None, description="By default it stays as it is.")
    lifetime: Duration = Field(description="Over which the prices are paid off, such as `15 years`.")
    per_year: Annotated[Amount, Positive] = Field(description="How often the scenario's work comes in a year.")
    margin: Share = Field(default=0.15, description="Design as if it needed so much more thrust and energy.")

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if self.thrust is None and self.battery is None:
            raise Refusal("give 'thrust', 'battery' or both")
        if self.lifetime < YEAR / 365:
            raise Refusal(f"is only {self.lifetime:g} seconds; give a unit, as in `15 years`", "lifetime")
        return self

    @property
    def runs(self) -> float:
        """How many times the scenario's work is done in a lifetime."""
        return self.per_year * self.lifetime / YEAR
