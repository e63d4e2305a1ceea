"""Each route of the API. Most are one of the scheduler's actions."""

from collections.abc import Awaitable, Callable
from functools import cache, partial
from typing import Annotated, Any
from urllib.parse import quote

from fastapi import FastAPI, Path, Query, Request, Response
from fastapi.exceptions import RequestValidationError
from pydantic import BaseModel
from starlette.exceptions import HTTPException

from codesign_ros.errors import BadValue, CodesignError
from codesign_ros.messages.command_json import invalid
from codesign_ros.model import requests
from codesign_ros.model.dispatch import DispatchPolicy
from codesign_ros.model.record import Record, parse
from codesign_ros.views.access import ServerAccess
from codesign_ros.views.api import shapes
from codesign_ros.views.api.answers import Refused, answer_data, as_json, picked, respond
from codesign_ros.views.api.confirming import confirm
from codesign_ros.views.api.description import Bodies, describe
from codesign_ros.views.api.gate import read_body
from codesign_ros.views.api.line import SchedulerLine

LONGEST_WAIT = 30

_ONE_REQUEST = "/api/requests/{id:path}"  # an id may hold a slash
_RequestId = Annotated[str, Path(alias="id", min_length=1, max_length=200)]
_PLAIN_ACTIONS: dict[str, tuple[type[Record], str]] = {
    "pause": (shapes.VehicleOrFleet, "Stop the fleet, or one vehicle. A service that has begun is finished."),
    "resume": (shapes.VehicleOrFleet, "Let the fleet, or one vehicle, go on."),
    "withdraw": (shapes.OneVehicle, "Take a vehicle out of service. It still delivers what it has on board."),
    "join": (shapes.OneVehicle, "Bring a vehicle back into service."),
    "send": (shapes.Destination, "Send a vehicle to a site, or to charge. It first delivers what it has on board."),
    "close": (shapes.SiteOrLane, "Close a site, a lane or a zone."),
    "open": (shapes.SiteOrLane, "Open a site, a lane or a zone again."),
    "choose": (shapes.Choice, "Pick a point of the open front, before its deadline."),
}


class Api:
    def __init__(self, app: FastAPI, line: SchedulerLine, access: ServerAccess) -> None:
        self._app = app
        self._line = line
        self._bodies = Bodies()
        known = shapes.RequestOutcome
        plain = shapes.Outcome
        others = {200: "It was known already, with the same content.", 202: "It is on file, and not yet decided."}
        responses = {status: {"model": known, "description": meaning} for status, meaning in others.items()}
        self._add("post", "/api/requests", self.submit, known, requests.Request, status_code=201, responses=responses)
        self._add("get", "/api/requests", self.open_requests, shapes.OpenRequestsView)
        self._add("get", _ONE_REQUEST, self.request, known)
        self._add("put", _ONE_REQUEST, self.amend, known, requests.Request)
        self._add("delete", _ONE_REQUEST, self.cancel, known)
        self._add("get", "/api/events", self.events, shapes.Events)
        self._add("post", "/api/confirm", self.confirm, plain, shapes.Confirmation)
        self._add("get", "/api/decision", self.decision, shapes.DecisionView)
        self._add("put", "/api/policy", self.policy, plain, DispatchPolicy)
        for name, (kind, meaning) in _PLAIN_ACTIONS.items():
            self._add("post", f"/api/{name}", self._plain(name, kind), plain, kind, name=name, description=meaning)
        for failure in (Refused, CodesignError, RequestValidationError, HTTPException):
            app.add_exception_handler(failure, _refusal)
        vars(app)["openapi"] = cache(partial(describe, app, self._bodies, access))

    async def submit(
        self,
        call: Request,
        wait: Annotated[bool, Query(description="With false, it is acknowledged before there is an estimate.")] = True,
    ) -> Response:
        """Hand in a request, written as in a scenario. The same id twice makes one request."""
        said = await self._line.act("submit", request=await read_body(call), no_wait=not wait)
        if not said["accepted"]:
            return respond(said)
        status = 200 if said["code"] == "repeated" else 202 if said["state"] == "pending" else 201
        return respond(said, status, {"Location": f"/api/requests/{quote(said['id'], safe='')}"})

    async def open_requests(self) -> Response:
        """The requests for which something is yet to be done."""
        return as_json(picked(await self._line.overview(), *shapes.OpenRequestsView.model_fields))

    async def request(self, name: _RequestId) -> Response:
        """What has become of a request."""
        return respond(await self._line.act("status", id=name))

    async def amend(self, name: _RequestId, call: Request) -> Response:
        """Replace a request that is not yet loaded. If that is refused, it stays as it was."""
        request = await read_body(call)
        if str(request.setdefault("id", name)) != name:
            raise Refused("invalid", "id: differs from the one in the address", "id")
        return respond(await self._line.act("amend", request=request))

    async def cancel(self, name: _RequestId) -> Response:
        """Cancel a request. Cargo that is on board goes back to its origin."""
        return respond(await self._line.act("cancel", id=name))

    async def events(
        self,
        after: Annotated[int, Query(ge=0, le=2**53, description="The last number that the caller has.")] = 0,
        wait: Annotated[float, Query(ge=0, le=LONGEST_WAIT, description="Seconds to wait, if there is none.")] = 0,
    ) -> Response:
        """Each change of a request's state, in order."""
        if not (said := await self._line.events(after, wait))["accepted"]:
            return respond(said)
        following = said["events"][-1]["number"] if said["events"] else after
        return as_json({"events": said["events"], "next": following, "last_event": said["last_event"]})

    async def confirm(self, call: Request) -> Response:
        """Say that a real vehicle's loading or unloading is done, or has failed."""
        return respond(await confirm(self._line, parse(shapes.Confirmation, await read_body(call))))

    async def decision(self) -> Response:
        """The policy, and the newest Pareto front of user cost against operator cost."""
        last = await self._line.recent_overview() if self._line.fleet.is_over else None
        return as_json((last or await self._line.overview())["decision"])

    async def policy(self, call: Request) -> Response:
        """Change how a point of the front is picked."""
        return respond(await self._line.act("policy", policy=parse(DispatchPolicy, await read_body(call))))

    def _plain(self, action: str, kind: type[Record]) -> Callable[[Request], Awaitable[Response]]:
        async def act(call: Request) -> Response:
            return respond(await self._line.act(action, **parse(kind, await read_body(call)).to_data()))

        return act

    def _add(
        self,
        method: str,
        path: str,
        serve: Callable[..., Any],
        result: type[BaseModel],
        body: type[BaseModel] | None = None,
        **details: Any,
    ) -> None:
        name = details.get("name", serve.__name__)
        self._app.add_api_route(path, serve, methods=[method], response_model=result, operation_id=name, **details)
        if body:
            self._bodies[path.replace(":path", ""), method] = body


async def _refusal(_: Request, error: Exception) -> Response:
    if isinstance(error, Refused):
        return respond(error.answer)
    if isinstance(error, BadValue):
        return respond(invalid(error).to_data())
    if isinstance(error, RequestValidationError):
        first = error.errors()[0]
        field = str(first["loc"][-1])
        return respond(answer_data("invalid", f"{field}: {first['msg'].replace('Input should', 'must')}", field))
    if isinstance(error, HTTPException):
        code = "unknown" if error.status_code == 404 else "not_allowed"
        return respond(answer_data(code, "there is no such route; /openapi.json lists them"), headers=error.headers)
    return respond(answer_data("unavailable", str(error)))
