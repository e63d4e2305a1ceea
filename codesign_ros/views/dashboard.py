"""The dashboard's page and the fleet's status, beside the rest of the API."""

import asyncio
import time
from collections.abc import Callable
from typing import Any, Generic, TypeVar

from fastapi import FastAPI, Response
from fastapi.responses import HTMLResponse, JSONResponse

from codesign_ros.views import gantt
from codesign_ros.views.access import PAGE, ServerAccess
from codesign_ros.views.api.line import SchedulerLine
from codesign_ros.views.api.routes import Api
from codesign_ros.views.background import background
from codesign_ros.views.fleet_map import fleet_map
from codesign_ros.views.live import FleetView, LiveFleet, Setting
from codesign_ros.views.page import page

T = TypeVar("T")

_SCRIPTS = ("server.js", "controls.js", "requests.js", "front.js", "dashboard.js")
_WORKING_SHARE = 0.02  # of the time, at most, goes into each kind of answer, however many browsers ask
_LONGEST_STALE = 2.0  # seconds, for the status


class _Throttled(Generic[T]):
    """Repeats its last answer until the time that it took has been paid for. Other calls go on while it works."""

    def __init__(self, make: Callable[[], T], longest: float = float("inf")) -> None:
        self._make = make
        self._longest = longest
        self._expires = 0.0
        self._turn = asyncio.Lock()
        self._answer: T

    async def get(self, *, fresh: bool = False) -> T:
        async with self._turn:
            if fresh or time.monotonic() >= self._expires:
                await asyncio.to_thread(self._renew)
            return self._answer

    def _renew(self) -> None:
        began = time.thread_time()
        self._answer = self._make()
        self._expires = time.monotonic() + min((time.thread_time() - began) / _WORKING_SHARE, self._longest)


class Dashboard:
    def __init__(self, fleet: LiveFleet, access: ServerAccess) -> None:
        self.last_asked = -float("inf")
        self._fleet = fleet
        self.line = SchedulerLine(fleet)
        self._page = page("Dashboard", "Waiting for a fleet", [], *_SCRIPTS).encode()
        self._state = _Throttled(self._describe, _LONGEST_STALE)
        self._view = _Throttled(self._draw)
        self._drawn: tuple[Setting | None, bytes] = (None, b'{"revision":0}')
        self._revision = self._scenario_number = 0
        self._overview: object = None  # that the status was last made with
        self._silence = ""  # likewise
        self._background = b"null"  # apart from the view, since it can be large and stays as the plan changes
        # The usual documentation pages load scripts from the internet.
        self.app = app = FastAPI(docs_url=None, redoc_url=None, redirect_slashes=False)
        app.get(PAGE, include_in_schema=False)(self.home)
        app.get("/view", include_in_schema=False)(self.view)
        app.get("/background", include_in_schema=False)(self.background)
        app.get("/api/status", response_model=FleetView, operation_id="status")(self.status)
        Api(app, self.line, access)

    async def home(self) -> Response:
        return HTMLResponse(self._page)

    async def view(self, known: int = -1) -> Response:
        """The blocks that change with the plan, unless the page has this revision of them."""
        view = await self._view.get()
        return Response(status_code=204) if known == self._revision else Response(view, media_type="application/json")

    async def background(self) -> Response:
        return Response(self._background, media_type="application/json")

    async def status(self) -> Response:
        """The fleet and each vehicle, in SI units."""
        self.last_asked = time.monotonic()
        closing = self.line.closing
        overview = await self.line.recent_overview()
        has_news = overview is not self._overview or self._fleet.silence != self._silence
        state = await self._state.get(fresh=closing or has_news)
        return Response(state, media_type="application/json", headers={"X-Closing": "true"} if closing else None)

    def _describe(self) -> str:
        self._overview = overview = self.line.latest
        state = self._fleet.state()
        entries = {it["id"]: it for it in (overview or {}).get("vehicles", ())}
        state.silence = self._silence = self._fleet.silence
        state.closed = (overview or {}).get("closed", [])
        for vehicle in state.vehicles:
            entry = entries.get(vehicle.id, {})
            vehicle.duty = entry.get("duty", vehicle.duty)
            if entry.get("silent"):
                vehicle.reason = "its controller is silent, so this is as last heard"
        return state.model_dump_json()

    def _draw(self) -> bytes:
        if (setting := self._fleet.setting) is not None and setting is not self._drawn[0]:
            scenario = setting.scenario
            plan = setting.plan
            if self._drawn[0] is None or self._drawn[0].scenario is not scenario:
                self._background = bytes(JSONResponse(background(scenario)).body)
                self._scenario_number += 1
            planned = gantt.planned_activities(plan)
            now = self._fleet.state().time  # the plan holds only unfinished work, so a long run's past would be blank
            blocks = [
                fleet_map("Fleet", scenario, plan, caption="Dashed lines are the plan.", ground=False),
                gantt.by_vehicle(scenario, planned, since=now),
                gantt.by_berth(scenario, planned, since=now),
            ]
            self._revision += 1
            view: dict[str, Any] = {
                "revision": self._revision,
                "scenario": self._scenario_number,
                "name": scenario.name,
                "trips": _trips(setting),
                "blocks": list(filter(None, blocks)),
            }
            self._drawn = (setting, bytes(JSONResponse(view).body))
        return self._drawn[1]


def _trips(setting: Setting) -> dict[str, dict[str, Any]]:
    """Where requests go, for those whose first event is before the page's time or does not say."""
    trips: dict[str, dict[str, Any]] = {}
    keys = {"pickup": "from", "delivery": "to", "visit": "at"}
    for stop in (stop for route in setting.plan.routes for stop in route.stops):
        if stop.request and stop.action in keys:
            trips.setdefault(stop.request, {})[keys[stop.action]] = stop.site
    for it in setting.scenario.requests:
        trips[it.id] = {"from": it.origin, "to": it.destination, "at": it.at, "due": it.due}
    return trips
