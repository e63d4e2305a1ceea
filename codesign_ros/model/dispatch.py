"""How requests that arrive during a run are decided: prices, policy, promises and expected demand."""

from typing import Annotated, Any, Literal, Self, TypeVar

from pydantic import Field, model_validator

from codesign_ros.model.quantities import Amount, Duration, Length, NotNegative, Number, Positive
from codesign_ros.model.record import Record, Refusal

HOURS_A_DAY = 24
MAX_PATTERNS = 2000
Hour = Annotated[Amount, Field(le=HOURS_A_DAY)]
Cost = TypeVar("Cost", float, Any)  # one, or an array


class DispatchPrices(Record):
    """Equations 9 to 12 of Núñez et al. (2014), with their values. Only the ratios matter to a weighted sum."""

    wait: Amount = Field(default=50.0, description="To the user, per minute from `release` to the pickup.")
    delay: Amount = Field(default=16.7, description="To the user, per minute of delivery after the best possible.")
    lateness: Amount = Field(
        default=5000.0, description="To the user, per minute after `due`. Such a request has no other user cost."
    )
    time: Amount = Field(default=25.0, description="To the operator, per minute of travel and service.")
    distance: Amount = Field(default=350.0, description="To the operator, per kilometre.")
    patience: Duration = Field(default=300.0, description="After this wait, each minute costs more than the last.")
    tolerance: Annotated[Number, Field(ge=1)] = Field(
        default=1.5, description="After this many times the best possible trip, each minute costs more than the last."
    )
    approach: Duration = Field(default=120.0, description="The wait that the best possible trip includes.")


class CostTarget(Record):
    user_cost: Amount | None = Field(default=None, description="Per call. With none, any will do.")
    operator_cost: Amount | None = Field(default=None, description="Per call. With none, any will do.")

    @model_validator(mode="after")
    def _aims(self) -> Self:
        if self.user_cost is None and self.operator_cost is None:
            raise Refusal("give 'user_cost', 'operator_cost' or both")
        return self


class DispatchPolicy(Record):
    """Picks a point of the front. Give one key; with none, both costs weigh the same."""

    weight: Annotated[Amount, Field(le=1)] | None = Field(
        default=None, description="Of the user cost in a weighted sum: 1 serves users alone, and 0 the operator."
    )
    max_user_cost: Amount | None = Field(default=None, description="The least operator cost within this, per call.")
    max_operator_cost: Amount | None = Field(default=None, description="The least user cost within this, per call.")
    target: CostTarget | None = Field(default=None, description="The point that is nearest to these costs.")

    @model_validator(mode="after")
    def _one_rule(self) -> Self:
        if len(given := list(self.to_data())) > 1:
            raise Refusal(f"give only one of {given[0]!r} and {given[1]!r}", given[1])
        return self

    @property
    def is_weighted(self) -> bool:
        return self.max_user_cost is None and self.max_operator_cost is None and self.target is None

    @property
    def user_weight(self) -> float:
        return 0.5 if self.weight is None else self.weight

    def weighed(self, user: Cost, operator: Cost) -> Cost:
        return self.user_weight * user + (1 - self.user_weight) * operator


class TripPattern(Record):
    """Trips that are expected between two areas."""

    origin: tuple[Length, Length] = Field(alias="from", description="The centre of the pickups, as [x, y].")
    destination: tuple[Length, Length] = Field(alias="to", description="The centre of the deliveries.")
    per_hour: Annotated[Amount, Positive] = Field(description="Calls an hour. Its share of all is its probability.")
    spread: Annotated[Length, NotNegative] = Field(default=0.0, description="Standard deviation round each centre.")
    hours: tuple[Hour, Hour] = Field(
        default=(0.0, 24.0),
        description="The time of day in which it holds, such as [7, 9.5], or [22, 2] over midnight.",
    )

    def holds(self, hour: float) -> bool:
        first, last = self.hours
        return first <= hour < last if first <= last else not last <= hour < first


class DispatchSettings(Record):
    method: Literal["pareto", "myopic", "nearest"] = Field(
        default="pareto", description="`myopic` and `nearest` are baselines: they predict, move and reorder nothing."
    )
    policy: DispatchPolicy = Field(default=DispatchPolicy(), description="How a point of the front is picked.")
    prices: DispatchPrices = Field(default=DispatchPrices(), description="What the two costs are made of.")
    horizon: int = Field(default=2, ge=1, le=6, description="Calls that a decision weighs: the new one, and expected.")
    max_wait: Duration | None = Field(default=None, description="Promised, from `release` to the pickup.")
    max_ride: Duration | None = Field(default=None, description="Promised, unless the request's own is shorter.")
    pickup_window: Duration | None = Field(
        default=None, description="Promised: the pickup stays this near to the first estimate, either way."
    )
    # A scenario file turns this into `patterns` as it is read.
    history: None = Field(default=None, description="A CSV file of past trips, from which `patterns` are learned.")
    patterns: tuple[TripPattern, ...] = Field(default=(), max_length=MAX_PATTERNS, description="The expected demand.")
    reposition: bool = Field(default=True, description="Move idle vehicles towards the expected demand.")
    reoptimise: bool = Field(default=True, description="Let the routing engine improve the whole plan between calls.")
    reoptimise_every: Annotated[Duration, Positive] = Field(
        default=60.0, description="The least time between two rounds of re-optimising and repositioning."
    )
    operator_timeout: Duration = Field(
        default=0.0, description="How long an operator has to pick a point, before the policy does."
    )
