"""Sites, and what the world does to a fleet."""

import math
from collections.abc import Mapping
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, model_validator

from codesign_ros.model.battery import Charger
from codesign_ros.model.hours import Hours
from codesign_ros.model.location import ONLY_LEVEL, Location
from codesign_ros.model.quantities import (
    LARGEST,
    Amount,
    Angle,
    Duration,
    Id,
    Length,
    NotNegative,
    Positive,
    Speed,
    TurnRate,
)
from codesign_ros.model.record import Record, Refusal
from codesign_ros.model.search import SearchTarget
from codesign_ros.model.speeds import Slowdown
from codesign_ros.model.traffic import Passer

Table = tuple[tuple[Annotated[float, Field(ge=0, le=LARGEST)], ...], ...]


def _unlimited(value: Any) -> Any:
    return None if value == "unlimited" else value


class Site(Record):
    id: Id = Field(description="Its name.")
    x: Length = Field(description="Metres east, unless `lat` and `lon`, or `at`, say where it is.")
    y: Length = Field(description="Metres north.")
    # A scenario turns these three into x and y as it is read.
    lat: None = Field(default=None, description="Degrees north.")
    lon: None = Field(default=None, description="Degrees east.")
    at: None = Field(default=None, description="A named place of the map.")
    heading: Angle | None = Field(default=None, description="Dock facing this way: 0 is east, 90 deg north.")
    slots: Annotated[Annotated[int, Field(ge=1, le=1000, strict=True)] | None, BeforeValidator(_unlimited)] = Field(
        default=1, description="How many vehicles it serves at once, or `unlimited`."
    )
    gap: Duration = Field(
        default=0.0, description="From one vehicle's end of service to another's arrival in that slot."
    )
    service_per_unit: Duration = Field(default=0.0, description="Added to a service here for each unit of its load.")
    hours: Hours = Field(
        default=(),
        description="When it loads and unloads, such as `Mon-Fri 06:00-22:00`, or a list. Always by default.",
    )
    parking: tuple[tuple[Length, Length], ...] = Field(default=(), description="More places are made where needed.")
    charger: Charger | None = Field(default=None, description="Makes it a charging station.")

    @model_validator(mode="before")
    @classmethod
    def _a_slot_for_each_plug(cls, data: Any) -> Any:
        if not isinstance(data, Mapping) or "slots" in data:
            return data
        charger = data.get("charger")
        plugs = charger.get("plugs") if isinstance(charger, Mapping) else getattr(charger, "plugs", None)
        return {**data, "slots": plugs} if type(plugs) is int and 1 <= plugs <= 1000 else data

    @model_validator(mode="after")
    def _plugs_fit(self) -> Self:
        if self.slots is not None and (self.plugs or 0) > self.slots:
            raise Refusal(f"has {self.plugs} plugs, but the site has only {self.slots} slots", "charger", "plugs")
        return self

    @property
    def location(self) -> Location:
        return Location(ONLY_LEVEL, self.x, self.y)

    @property
    def parking_locations(self) -> list[Location]:
        return [self.location.on_same_level(point) for point in self.parking]

    @property
    def plugs(self) -> int | None:
        """The number of its plugs, which are in the first slots. None is unlimited."""
        return 0 if self.charger is None else self.charger.plugs or self.slots

    @property
    def charges_while_loading(self) -> bool:
        charger = self.charger
        return charger is not None and charger.while_loading and charger.power is not None and self.plugs == self.slots


class Matrix(Record):
    """Travel between sites, with rows and columns in the order of `sites`."""

    durations: Table = Field(description="Seconds from the site of each row to that of each column.")
    distances: Table | None = Field(default=None, description="By default, the duration times the top speed.")


class Velocity(Record):
    x: Speed = Field(default=0.0, description="Towards the east.")
    y: Speed = Field(default=0.0, description="Towards the north.")


class Uncertainty(Record):
    """How far the world may be from what is expected. These are statistics, and say nothing of what will happen."""

    service_overrun: Duration = Field(default=0.0, description="The mean time by which a service overruns.")
    current: Annotated[Speed, NotNegative] = Field(default=0.0, description="The current's error, in any direction.")
    wind: Annotated[Speed, NotNegative] = Field(default=0.0, description="The same for the wind, with its gusts.")
    parameter_error: Annotated[Amount, Field(le=0.5)] = Field(
        default=0.0, description="Relative standard deviation of each vehicle's true inertia and drag."
    )


class _Conditions(Record):
    """Velocities of the water and the air: where they go to, not where they come from."""

    current: Velocity = Field(default=Velocity(), description="The velocity of the water.")
    wind: Velocity = Field(default=Velocity(), description="The velocity of the air.")
    slowdowns: tuple[Slowdown, ...] = Field(default=(), max_length=200, description="Congestion, by place and time.")

    @property
    def flows(self) -> tuple[float, float, float, float]:
        return (self.current.x, self.current.y, self.wind.x, self.wind.y)


class Weather(_Conditions):
    """What planners and controllers expect."""

    uncertainty: Uncertainty = Field(
        default=Uncertainty(), description="What margins are sized for. It is at least what `environment` states."
    )


class Gusts(Record):
    speed: Annotated[Speed, NotNegative] = Field(default=0.0, description="Standard deviation on each axis.")
    duration: Annotated[Duration, Positive] = Field(default=20.0, description="Correlation time.")


class SensorNoise(Record):
    """Standard deviations of the error in odometry."""

    position: Annotated[Length, NotNegative] = Field(default=0.0, description="On each axis.")
    heading: Annotated[Angle, NotNegative] = Field(default=0.0, description="Of the yaw angle.")
    speed: Annotated[Speed, NotNegative] = Field(default=0.0, description="On each axis.")
    turn_rate: Annotated[TurnRate, NotNegative] = Field(default=0.0, description="Of the yaw rate.")


class Environment(_Conditions):
    """The truth of a simulation. Only the plant sees it."""

    gusts: Gusts = Field(default=Gusts(), description="Random changes of the wind.")
    noise: SensorNoise = Field(default=SensorNoise(), description="Standard deviations of the error in odometry.")
    parameter_error: Annotated[Amount, Field(le=0.5)] = Field(
        default=0.0, description="Relative standard deviation of each vehicle's true inertia and drag."
    )
    consumption: Annotated[Amount, Positive] = Field(
        default=1.0, description="The energy that vehicles really draw, over what their models say."
    )
    service_overrun: Duration = Field(
        default=0.0, description="Mean of the exponential time by which a service overruns."
    )
    traffic: tuple[Passer, ...] = Field(default=(), description="Traffic that does not cooperate.")
    target: SearchTarget | None = Field(default=None, description="What search patterns are looking for.")

    def uncertainty(self, forecast: Weather) -> Uncertainty:
        """All that planners may know of this world: the size of its disturbances, without directions or draws."""
        stated = forecast.uncertainty
        return Uncertainty.model_construct(
            service_overrun=max(stated.service_overrun, self.service_overrun),
            current=max(stated.current, math.dist(self.flows[:2], forecast.flows[:2])),
            wind=max(stated.wind, math.hypot(math.dist(self.flows[2:], forecast.flows[2:]), self.gusts.speed)),
            parameter_error=max(stated.parameter_error, self.parameter_error),
        )
