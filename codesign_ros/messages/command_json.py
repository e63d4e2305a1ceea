"""Operators' commands as JSON: the `action` of the services, the HTTP API, the journal and `FleetStatus`."""

from dataclasses import fields
from typing import Any, Self

from pydantic import Field, model_validator

from codesign_ros.errors import BadValue, unknown
from codesign_ros.messages import commands
from codesign_ros.messages.commands import OperatorCommand
from codesign_ros.messages.events import Answer, AnswerCode
from codesign_ros.model.dispatch import DispatchPolicy
from codesign_ros.model.quantities import Id, Instant
from codesign_ros.model.record import Record, Refusal, parse
from codesign_ros.model.requests import Request
from codesign_ros.model.scenario import Scenario

# For each action: its command, the keys that it needs, and those that it may have.
_ACTIONS: dict[str, tuple[type[OperatorCommand], tuple[str, ...], tuple[str, ...]]] = {
    "submit": (commands.Submit, ("request",), ()),
    "amend": (commands.Amend, ("request",), ()),
    "cancel": (commands.Cancel, ("id",), ()),
    "choose": (commands.Choose, ("id", "option"), ()),
    "policy": (commands.SetPolicy, ("policy",), ()),
    "withdraw": (commands.Withdraw, ("vehicle",), ()),
    "join": (commands.Join, ("vehicle",), ()),
    "breakdown": (commands.Breakdown, ("vehicle",), ()),
    "pause": (commands.Pause, (), ("vehicle",)),
    "resume": (commands.Resume, (), ("vehicle",)),
    "send": (commands.Send, ("vehicle",), ("site", "charge")),
    "close": (commands.Close, (), ("lane", "site")),
    "open": (commands.Open, (), ("lane", "site")),
    "charger_down": (commands.ChargerDown, ("site",), ()),
    "charger_up": (commands.ChargerUp, ("site",), ()),
    "away": (commands.Away, ("person",), ("until",)),
    "status": (commands.StatusQuery, (), ("id", "after")),
}
_NAMES = {kind: name for name, (kind, _, _) in _ACTIONS.items()}
_ALWAYS_ALLOWED = ("action", "ticket", "no_wait", "refused")


class _ActionForm(Record):
    action: str
    ticket: str = Field(default="", max_length=200)
    no_wait: bool = False
    refused: bool = False  # `FleetStatus` marks an amendment that changed nothing with this
    request: Request | None = None
    id: Id | None = None
    option: int | None = Field(default=None, ge=0)
    policy: DispatchPolicy | None = None
    vehicle: Id | None = None
    lane: Id | None = None
    site: Id | None = None
    charge: bool | None = None
    person: Id | None = None
    until: Instant | None = None
    after: int | None = Field(default=None, ge=0)

    @model_validator(mode="after")
    def _has_its_keys(self) -> Self:
        if self.action not in _ACTIONS:
            raise Refusal(unknown("action", self.action, _ACTIONS), "action")
        _, needed, allowed = _ACTIONS[self.action]
        for key, value in self:
            if value is None and key in needed:
                raise Refusal(f"is needed for {self.action!r}", key)
            if value is not None and key not in (*_ALWAYS_ALLOWED, *needed, *allowed):
                raise Refusal(f"does not go with {self.action!r}", key)
        if self.action in ("close", "open") and (self.lane is None) == (self.site is None):
            raise Refusal("give either 'lane' or 'site'")
        if self.action == "send" and self.site is None and not self.charge:
            raise Refusal("is needed for 'send', unless 'charge' is true", "site")
        return self


def read_command(data: object, scenario: Scenario | None = None) -> OperatorCommand:
    """Raises `BadValue`. Without a `scenario` no name is checked, which suits only what `command_data` wrote."""
    if isinstance(data, dict) and data.get("vehicle") == "":
        data = {**data, "vehicle": None}
    form = parse(_ActionForm, data, start_time=scenario.start_time if scenario else None)
    if scenario is not None:
        form = _checked(form, scenario)
    kind, needed, allowed = _ACTIONS[form.action]
    values = {key: getattr(form, key) for key in ("ticket", "no_wait", *needed, *allowed)}
    return kind(**{key: value for key, value in values.items() if value is not None})


def command_data(command: OperatorCommand) -> dict[str, Any]:
    """In SI units, so that equal commands give equal data."""
    values = {it.name: getattr(command, it.name) for it in fields(command) if it.name in _ActionForm.model_fields}
    return _ActionForm(action=_NAMES[type(command)], **values).to_data()


def invalid(error: BadValue) -> Answer:
    """A request's keys are named as its sender wrote them, without the action round it."""
    place = error.place[1:] if error.place[:1] == ("request",) and error.place[1:] else error.place
    if place == ("request",) and error.cause.startswith("key ") and error.cause.endswith(" is missing"):
        place = (error.cause.split("'")[1],)
    field = str(BadValue(place, "")).removesuffix(": ")
    return Answer(AnswerCode.INVALID, str(BadValue(place, error.cause)), field)


def _checked(form: _ActionForm, scenario: Scenario) -> _ActionForm:
    lanes = scenario.map.closable if scenario.map and form.lane else {}
    if form.lane in scenario.site and form.lane not in lanes:  # a scenario's event has one key for both
        form = form.model_copy(update={"lane": None, "site": form.lane})
    names = (
        ("vehicle", form.vehicle, scenario.vehicle),
        ("site", form.site, scenario.site),
        ("lane", form.lane, lanes),
        ("person", form.person, scenario.person),
    )
    for key, name, known in names:
        if name is not None and name not in known:
            raise BadValue((key,), unknown(key, name, known))
    if form.charge and scenario.type_of(str(form.vehicle)).battery is None:
        raise BadValue(("vehicle",), f"{form.vehicle!r} has no battery")
    needs_charger = form.charge or form.action.startswith("charger")
    if needs_charger and form.site is not None and scenario.site[form.site].charger is None:
        raise BadValue(("site",), f"{form.site!r} has no charger")
    if form.request is not None:
        _check_request(form.request, scenario)
    return form


def _check_request(request: Request, scenario: Scenario) -> None:
    if scenario.activities:
        raise BadValue(("request",), "a fleet that holds activities takes no requests")
    try:
        scenario.check_request(request, "request")
    except Refusal as refusal:
        raise BadValue(refusal.place, str(refusal)) from None
