"""The bodies of calls and of their answers. Times are in seconds from the start of the run."""

from typing import Any, Literal

from pydantic import BaseModel, Field, StrictBool, StrictInt

from codesign_ros.model.quantities import Id
from codesign_ros.model.record import Record


class VehicleOrFleet(Record, title="Target"):
    vehicle: Id | Literal[""] = Field(default="", description="Without one, the whole fleet.")


class OneVehicle(Record):
    vehicle: Id


class Destination(OneVehicle):
    site: Id | None = Field(default=None, description="Where it is to park, or to charge.")
    charge: bool = Field(default=False, description="Charge to full; with no `site`, where that is quickest.")


class SiteOrLane(Record, title="Place"):
    """Give one of the two."""

    site: Id | None = None
    lane: Id | None = Field(default=None, description="A lane or a zone of the map.")


class Confirmation(Record):
    vehicle: Id
    stop: str | None = Field(
        default=None, description="Such as `r7:pickup`. With it, a late or repeated call cannot end the next load."
    )
    succeeded: StrictBool = Field(default=True, description="If not, the vehicle stays in its berth.")


class Choice(Record):
    id: Id = Field(description="Of the request whose front is open.")
    option: StrictInt = Field(ge=0, description="The point's place in the front, from 0.")


class Outcome(BaseModel):
    accepted: bool
    code: str = Field(description="`ok`, `repeated` if it was so already, or the kind of refusal.")
    reason: str
    field: str = Field(description="The key that is to blame, or empty.")


class RefusalView(Outcome, title="Problem"):
    """One about a known request also has the keys of its state."""

    detail: str = Field(description="The same as `reason`.")


class RequestView(BaseModel, title="RequestState"):
    id: str
    state: Literal["pending", "accepted", "loaded", "delivered", "failed", "cancelled"]
    vehicle: str
    pickup: float | None = Field(description="The start of loading: as expected, or as it happened.")
    delivery: float | None = Field(description="The end of unloading: as expected, or as it happened.")
    on_board: bool = Field(description="Also for cargo that is stranded, or cancelled and on its way back.")
    reason: str


class RequestOutcome(Outcome, RequestView, title="RequestOutcome"):
    pass


class OpenRequestsView(BaseModel, title="OpenRequests"):
    counts: dict[str, int] = Field(description="Of all requests, by state.")
    requests: list[RequestView] = Field(description="The oldest 1,000 for which something is yet to be done.")
    last_event: int


class EventView(RequestView, title="Event"):
    number: int = Field(description="From 1, without a gap.")
    time: float
    request: dict[str, Any] = Field(default={}, description="Its terms, when it is accepted or amended during the run.")


class Events(BaseModel):
    events: list[EventView] = Field(description="At most 1,000.")
    next: int = Field(description="The `after` for the next call.")
    last_event: int = Field(description="The newest number. If it is below `after`, this is another run.")


class FrontPointView(BaseModel, title="Point"):
    user_cost: float
    operator_cost: float
    vehicle: str
    pickup: float
    delivery: float


class DecisionView(BaseModel, title="Decision"):
    policy: dict[str, Any]
    id: str | None = Field(description="The request with the newest front.")
    front: list[FrontPointView]
    chosen: int | None = Field(description="The point that was taken, or that the policy would take.")
    deadline: float | None = Field(description="Until then an operator may choose. Null once it is decided.")
