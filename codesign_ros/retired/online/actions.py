"""What operators and the world can tell the scheduler. Reading one needs only the scenario, and changes nothing."""

import json
from typing import Any, Self

from pydantic import Field, model_validator

from codesign_ros.errors import BadValue, unknown
from codesign_ros.model.dispatch import DispatchPolicy
from codesign_ros.model.quantities import Id, Instant
from codesign_ros.model.record import Record, Refusal, parse
from codesign_ros.model.requests import Request
from codesign_ros.model.scenario import Scenario

# For each action, the keys that it needs, and those that it may have.
_KEYS: dict[str, tuple[tuple[str, ...], tuple[str, ...]]] = {
    **dict.fromkeys(("submit", "amend"), (("request",), ())),
    "cancel": (("id",), ()),
    "choose": (("id", "option"), ()),
    "policy": (("policy",), ()),
    **dict.fromkeys(("withdraw", "join", "breakdown"), (("vehicle",), ())),
    **dict.fromkeys(("pause", "resume"), ((), ("vehicle",))),
    **dict.fromkeys(("close", "open"), ((), ("lane", "site"))),
    **dict.fromkeys(("charger_down", "charger_up"), (("site",), ())),
    "away": (("person",), ("until",)),
    "status": ((), ("id", "after")),
}

MOST_LISTED = 1000  # requests or events in the answer to a `status`

Answer = dict[str, Any]


class Action(Record):
    action: str
    ticket: str = Field(default="", max_length=200)  # comes back in the answer; without one there is none
    no_wait: bool = False
    refused: bool = False  # set in the status's record of an amendment that changed nothing
    request: Request | None = None
    id: Id | None = None
    option: int | None = Field(default=None, ge=0)
    policy: DispatchPolicy | None = None
    vehicle: Id | None = None
    lane: Id | None = None
    site: Id | None = None
    person: Id | None = None
    until: Instant | None = None
    after: int | None = Field(default=None, ge=0)

    @model_validator(mode="after")
    def _has_its_keys(self) -> Self:
        if self.action not in _KEYS:
            raise Refusal(unknown("action", self.action, _KEYS), "action")
        needed, allowed = _KEYS[self.action]
        for key, value in self:
            if value is None and key in needed:
                raise Refusal(f"is needed for {self.action!r}", key)
            if value is not None and key not in ("action", "ticket", "no_wait", "refused", *needed, *allowed):
                raise Refusal(f"does not go with {self.action!r}", key)
        if self.action in ("close", "open") and (self.lane is None) == (self.site is None):
            raise Refusal("give either 'lane' or 'site'")
        return self

    @property
    def text(self) -> str:
        """In SI units, so that equal content gives equal text."""
        return json.dumps(self.to_data())


def read_action(data: object, scenario: Scenario) -> Action:
    """Raises `BadValue`."""
    if isinstance(data, dict) and data.get("vehicle") == "":
        data = {**data, "vehicle": None}
    action = parse(Action, data, start_time=scenario.start_time)
    lanes = scenario.map.closable if scenario.map and action.lane else {}
    if action.lane in scenario.site and action.lane not in lanes:  # an event has one key for both
        action = action.model_copy(update={"lane": None, "site": action.lane})
    names = (("vehicle", action.vehicle, scenario.vehicle), ("site", action.site, scenario.site))
    for key, name, known in (*names, ("lane", action.lane, lanes), ("person", action.person, scenario.person)):
        if name is not None and name not in known:
            raise BadValue((key,), unknown(key, name, known))
    if action.action.startswith("charger") and scenario.site[str(action.site)].charger is None:
        raise BadValue(("site",), f"{action.site!r} has no charger")
    if action.request is not None and scenario.activities:
        raise BadValue(("request",), "a fleet that holds activities takes no requests")
    if action.request is not None:
        try:
            scenario.check_request(action.request, "request")
        except Refusal as refusal:
            raise BadValue(refusal.place, str(refusal)) from None
    return action


def answer(code: str = "ok", reason: str = "", field: str = "") -> Answer:
    return {"accepted": code in ("ok", "repeated"), "code": code, "reason": reason, "field": field}


def no_such_request(name: str) -> Answer:
    return answer("unknown", f"there is no request {name!r}", "id")


def invalid(error: BadValue) -> Answer:
    """A request's keys are named as its sender wrote them, without the action round it."""
    place = error.place[1:] if error.place[:1] == ("request",) and error.place[1:] else error.place
    if place == ("request",) and error.cause.startswith("key ") and error.cause.endswith(" is missing"):
        place = (error.cause.split("'")[1],)
    field = str(BadValue(place, "")).removesuffix(": ")
    return answer("invalid", str(BadValue(place, error.cause)), field)
