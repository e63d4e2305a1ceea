"""The one result of every planner. Stops in order per party and per resource, and meetings, form a precedence graph."""

from typing import Annotated, Any, Literal

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field

from codesign_ros.model.actions import StopAction
from codesign_ros.model.quantities import Id, JoinedId

Status = Literal["optimal", "feasible", "infeasible", "unknown"]
Figure = Annotated[float, Field(gt=-1e100, lt=1e100)]  # so that sums and products of them stay finite
NEVER = 1e12  # seconds, where JSON has no infinity


class PlanPart(BaseModel):
    """The base of a plan's records. Other programs write plans too, so unknown keys are ignored."""

    model_config = ConfigDict(frozen=True, extra="ignore", allow_inf_nan=False)


class Leg(PlanPart):
    """The way to a stop from the one before it."""

    path: tuple[tuple[Figure, Figure], ...] = ()
    distance: Figure = 0.0
    duration: Figure = 0.0  # under way; any more time before the arrival is spent waiting outside the site
    speed: Figure = 0.0  # cruising
    energy: Figure = 0.0
    saving: Figure = 0.0  # of that energy, what it is expected to save by setting off before an unused buffer is over
    payload: Figure = 0.0
    power_squared: Figure = 0.0  # its integral over time, where the leg has a speed profile of its own
    # On reserved ground: when the vehicle is how far along the path, with what heading, and its cruising speed on.
    timing: tuple[tuple[Figure, Figure, Figure, Figure], ...] = ()
    speed_limits: tuple[Figure, ...] = ()  # with `timing`: one for each segment of the path, 0 where it has none


class Charge(PlanPart):
    """The share of the battery that is full at each of a stop's times."""

    arrive: Figure
    start: Figure
    end: Figure
    depart: Figure


class Stop(PlanPart):
    id: JoinedId | None = None
    site: Id
    action: str
    request: Id | None = None
    arrive: Figure
    start: Figure
    end: Figure
    depart: Figure
    buffer: Figure = 0.0  # the part of the time from `end` to `depart` that is kept in reserve
    leg: Annotated[Leg | None, BeforeValidator(lambda leg: leg or None)] = None  # a file has {} for none
    soc: Charge | None = None
    work: Figure = 0.0  # joules that the service itself draws
    # Where disturbances are stated, on the last stop of a request with a due time: its chance of being on time.
    on_time_chance: Annotated[float, Field(ge=0, le=1)] | None = None


class Route(PlanPart):
    vehicle: Id
    stops: tuple[Stop, ...]

    @property
    def services(self) -> tuple[Stop, ...]:
        """The stops for requests."""
        return tuple(
            stop
            for stop in self.stops
            if stop.request or stop.action in (StopAction.PICKUP, StopAction.DELIVERY, StopAction.VISIT)
        )

    @property
    def in_use(self) -> bool:
        return any(
            stop.action not in (StopAction.START, StopAction.WAIT, StopAction.CHARGE, StopAction.END)
            for stop in self.stops
        )


class MoveAside(PlanPart):
    """A vehicle that has no stop left makes way for others."""

    vehicle: Id
    depart: Figure
    leg: Leg


class Day(PlanPart):
    """One person's stops. People take no slots, and nobody steers them."""

    person: Id
    stops: tuple[Stop, ...]


class Lag(PlanPart):
    """A meeting starts from `least` to `greatest` seconds before the start of the meeting `before`."""

    before: JoinedId
    least: Figure = 0.0
    greatest: Figure | None = None


class Meeting(PlanPart):
    """Stops of different parties at one site, which start together and end together."""

    id: JoinedId
    stops: tuple[JoinedId, ...]
    window: tuple[Figure, Figure] | None = None  # of its start, however it is timed again
    lag: Lag | None = None


class Resource(PlanPart):
    """One slot of a site, and the ids of the stops that use it, in order."""

    site: Id
    slot: int = 0
    order: tuple[JoinedId, ...] = ()


class Unserved(PlanPart):
    request: Id
    reason: str = ""


class Unmet(PlanPart):
    """An activity that is not held, or a person who gets fewer group activities than their minimum."""

    activity: Id | None = None
    person: Id | None = None
    reason: str = ""
    impossible: bool = False


class EnergyParts(PlanPart):
    """What the joules of a plan are drawn for."""

    drive: Figure = 0.0  # on the legs, less their expected savings
    holding: Figure = 0.0  # by drives that keep a standing vehicle in its place
    work: Figure = 0.0  # by services
    idle: Figure = 0.0  # by every vehicle, from the start of its shift
    until: Figure = 0.0  # the time at which the run is expected to end, and with it the holding and the idle draw

    @property
    def total(self) -> float:
        return self.drive + self.holding + self.work + self.idle


class Totals(PlanPart):
    vehicles: int = 0
    distance: float = 0.0
    energy: float = 0.0  # all that a run is expected to draw; a plan with no `energy_parts` may count only its legs
    energy_parts: EnergyParts | None = None
    cost: float = 0.0  # at the objective's prices; default lateness and haste rank plans, but are no cost
    lateness: float = 0.0


class Plan(PlanPart):
    format: Literal[1] = 1
    status: Status = "feasible"
    bound: float | None = None
    totals: Totals | None = None
    routes: tuple[Route, ...]
    moves: tuple[MoveAside, ...] = ()
    resources: tuple[Resource, ...] = ()
    unserved: tuple[Unserved, ...] = ()
    people: tuple[Day, ...] = ()
    meetings: tuple[Meeting, ...] = ()
    unmet: tuple[Unmet, ...] = ()

    @property
    def parties(self) -> dict[str, tuple[Stop, ...]]:
        """The stops of each vehicle and each person."""
        return {route.vehicle: route.stops for route in self.routes} | {day.person: day.stops for day in self.people}

    @property
    def work(self) -> float:
        """The joules that services draw."""
        return sum(stop.work for route in self.routes for stop in route.stops)

    @property
    def on_time_chances(self) -> dict[str, float]:
        """Each request's chance of being on time, where the plan gives one."""
        stops = (stop for route in self.routes for stop in route.stops)
        return {stop.request: stop.on_time_chance for stop in stops if stop.request and stop.on_time_chance is not None}

    def to_data(self) -> dict[str, Any]:
        unused = {key for key in ("moves", "people", "meetings", "unmet") if not getattr(self, key)}
        data = self.model_dump(mode="json", exclude=unused)
        for route in (*data["routes"], *data.get("people", ())):
            for stop in route["stops"]:
                stop["leg"] = stop["leg"] or {}
                for key in ("saving", "timing", "speed_limits"):
                    if not stop["leg"].get(key):
                        stop["leg"].pop(key, None)
                for key in ("soc", "work"):
                    if not stop[key]:
                        del stop[key]
                if stop["on_time_chance"] is None:
                    del stop["on_time_chance"]
        return data
