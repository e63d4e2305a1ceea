"""Requests as users write them, and the tasks that planners see."""

import math
from dataclasses import dataclass, replace
from typing import Annotated, Self

from pydantic import AfterValidator, Field, model_validator

from codesign_ros.model.actions import StopAction
from codesign_ros.model.quantities import Amount, Amounts, Duration, Id, Instant
from codesign_ros.model.record import Record, Refusal
from codesign_ros.model.search import Pattern

Window = tuple[float, float]


def _ordered(window: Window) -> Window:
    if window[0] > window[1]:
        raise ValueError(f"it opens at {window[0]:g} s, after it closes at {window[1]:g} s")
    return window


WrittenWindow = Annotated[tuple[Instant, Instant], AfterValidator(_ordered)]


class Handling(Record):
    """What is special about one end of a request."""

    service: Duration | None = Field(default=None, description="Replaces the request's `service` at this end.")
    windows: tuple[WrittenWindow, ...] = Field(default=(), description="Service must start inside one of these.")


@dataclass(frozen=True)
class Task:
    """One stop to be made. Every time in it bounds the start of service."""

    id: str
    request: "Request"
    action: StopAction
    site: str
    service: float
    windows: tuple[Window, ...]  # hard, sorted and disjoint; none if no time will do
    due: float | None  # soft: starting after this is late
    change: tuple[float, ...]  # of the load on board, for each capacity dimension
    preload: tuple[float, ...]  # on board from the start of the route

    @property
    def completes(self) -> bool:
        return self.action != StopAction.PICKUP

    @property
    def awaits(self) -> tuple[str, ...]:
        """The ids that the task which must end before this one can have: one for a delivery, and one for a visit."""
        after = self.request.after
        if after is None or self.action not in (StopAction.PICKUP, StopAction.VISIT):
            return ()
        return f"{after}:{StopAction.DELIVERY}", f"{after}:{StopAction.VISIT}"

    @property
    def asap(self) -> bool:
        """Whether the task completes a request that has no due time and no closing window."""
        unbounded = bool(self.windows) and self.windows[-1][1] == math.inf
        return self.completes and self.due is None and unbounded

    def not_before(self, time: float) -> Self:
        return replace(self, windows=_clipped(self.windows, time, math.inf))


class Request(Record):
    """Cargo to move between two sites, or a single visit to one."""

    id: Id = Field(description="Its name.")
    origin: Id | None = Field(default=None, alias="from", description="The site of the pickup.")
    destination: Id | None = Field(default=None, alias="to", description="The site of the delivery.")
    at: Id | None = Field(default=None, description="The site of a single visit, in place of `from` and `to`.")
    announced: Instant | None = Field(
        default=None, description="Nobody knows of it before then, so it is not in the first plan."
    )
    release: Instant = Field(default=0.0, description="Loading starts no earlier, nor before it is `announced`.")
    due: Instant | None = Field(
        default=None, description="Unloading should end by then; without it, as soon as possible."
    )
    hard: bool = Field(default=False, description="Leave the request unserved rather than miss `due`.")
    load: Amounts | None = Field(
        default=None,
        description="One number for each capacity dimension. A visit drops it. Default: 1, or 0 for a visit.",
    )
    collect: Amounts = Field(default=(), description="What a visit takes on board until the route's end.")
    service: Duration = Field(default=0.0, description="The time that loading takes, and unloading again.")
    windows: tuple[WrittenWindow, ...] = Field(default=(), description="A visit must start inside one of these.")
    pattern: Pattern | None = Field(default=None, description="A visit follows it, within its `service` time.")
    pickup: Handling = Field(default=Handling(), description="What is special about loading.")
    delivery: Handling = Field(default=Handling(), description="What is special about unloading.")
    max_wait: Duration | None = Field(default=None, description="From `release` to the start of loading or a visit.")
    max_ride: Duration | None = Field(default=None, description="From the end of loading to the start of unloading.")
    skills: tuple[Id, ...] = Field(default=(), description="What the vehicle must be able to do.")
    vehicle: Id | None = Field(default=None, description="The only vehicle that may serve it.")
    after: Id | None = Field(default=None, description="A request that must be done before this one is begun.")
    reward: Amount | None = Field(
        default=None, description="Makes the request optional: served if it costs less than this."
    )
    priority: int = Field(default=0, ge=0, le=100, description="Where not all can be served, higher ones go first.")

    @model_validator(mode="after")
    def _pair_or_visit(self) -> Self:
        visit = self.at is not None
        if [self.origin is None, self.destination is None] != [visit, visit]:
            raise Refusal("give both 'from' and 'to', or else 'at'")
        given = self.to_data()
        for key in ("pickup", "delivery", "max_ride") if visit else ("windows", "collect", "pattern"):
            if key in given:
                raise Refusal("needs 'from' and 'to'" if visit else "is only for a visit, which has 'at'", key)
        if self.hard and self.due is None:
            raise Refusal("needs a 'due' time", "hard")
        if self.announced is not None and self.announced > self.release:
            object.__setattr__(self, "release", self.announced)
        return self

    def received(self, now: float) -> Self:
        """The request as it is on arriving `now`: its wait counts from then, unless it says when it was announced."""
        if self.announced is not None:
            return self
        return self.model_copy(update={"announced": now, "release": max(self.release, now)})

    def allows(self, vehicle: str) -> bool:
        return self.vehicle in (None, vehicle)

    @property
    def mandatory(self) -> bool:
        return self.reward is None

    @property
    def amounts(self) -> tuple[float, ...]:
        if self.load is None:
            return (0.0,) if self.at else (1.0,)
        return self.load

    def tasks(self, dimensions: int) -> tuple[Task, ...]:
        load = padded(self.amounts, dimensions)
        none = padded((), dimensions)
        if self.at is not None:
            change = tuple(got - left for got, left in zip(padded(self.collect, dimensions), load, strict=True))
            return (self._task(StopAction.VISIT, self.at, Handling(windows=self.windows), change, load),)
        assert self.origin is not None and self.destination is not None
        return (
            self._task(StopAction.PICKUP, self.origin, self.pickup, load, none),
            self._task(StopAction.DELIVERY, self.destination, self.delivery, tuple(-amount for amount in load), none),
        )

    def _task(
        self, action: StopAction, site: str, handling: Handling, change: tuple[float, ...], preload: tuple[float, ...]
    ) -> Task:
        service = self.service if handling.service is None else handling.service
        due = None if self.due is None or action == StopAction.PICKUP else self.due - service
        closes = due if self.hard and due is not None else math.inf
        if self.max_wait is not None and action != StopAction.DELIVERY:
            closes = min(closes, self.release + self.max_wait)
        windows = _clipped(handling.windows or ((0.0, math.inf),), self.release, closes)
        return Task(
            f"{self.id}:{action}", self, action, site, service, windows, None if self.hard else due, change, preload
        )


class Recalled(Request):
    """A request that was cancelled while on board. Its cargo goes back to its origin, as soon as possible."""

    @classmethod
    def of(cls, request: Request) -> Self:
        kept = ("id", "origin", "release", "load", "service", "skills")
        loading = Handling(service=request.pickup.service)
        fields = {name: getattr(request, name) for name in kept}
        return cls.model_construct(**fields, destination=request.origin, pickup=loading, delivery=loading)

    def tasks(self, dimensions: int) -> tuple[Task, ...]:
        pickup, unloading = super().tasks(dimensions)
        return pickup, replace(unloading, id=f"{self.id}:return", action=StopAction.RETURN)


def padded(amounts: tuple[float, ...], dimensions: int, filler: float = 0.0) -> tuple[float, ...]:
    return amounts + (filler,) * (dimensions - len(amounts))


def _clipped(windows: tuple[Window, ...], opens: float, closes: float) -> tuple[Window, ...]:
    kept: list[Window] = []
    for first, last in sorted((max(first, opens), min(last, closes)) for first, last in windows):
        if first > last:
            continue
        if kept and first <= kept[-1][1]:
            kept[-1] = (kept[-1][0], max(kept[-1][1], last))
        else:
            kept.append((first, last))
    return tuple(kept)
