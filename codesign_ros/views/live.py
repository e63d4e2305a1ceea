"""The latest that is known of a running fleet. Hearing a message only stores it; whoever looks does the work."""

import json
import math
import threading
from collections import deque
from concurrent.futures import Future
from typing import Any

from pydantic import BaseModel, Field

from codesign_ros.messages.commands import OperatorCommand
from codesign_ros.messages.fleet_orders import ORDERS, FleetOrders
from codesign_ros.messages.topics import NOTICES, PLAN, REQUESTS, SCENARIO, STATUS, Topic, VehicleTopics
from codesign_ros.messages.types import NANOSECONDS, Document, FleetStatus, Message
from codesign_ros.messages.vehicle_state import VehicleState, state_topic
from codesign_ros.messages.wire import from_document
from codesign_ros.model.location import Point
from codesign_ros.model.plan import Plan
from codesign_ros.model.scenario import Scenario, parse_scenario
from codesign_ros.vehicles.roster import Roster
from codesign_ros.views.pulse import Pulse

AnswerData = dict[str, Any]  # an answer of the scheduler service, as it goes out in JSON

_EVENTS_KEPT = 1000  # as many as one answer lists
_SECONDS_TO_WATCH = 90  # that a run takes on the wall clock, at the default rate


def watchable_rate(plan: Plan) -> float:
    """The multiple of real time at which a run is neither over at once nor a bore."""
    end = max((stop.end for route in plan.routes for stop in route.stops), default=0.0)
    return float(max(math.ceil(end / _SECONDS_TO_WATCH), 1))


class ServiceView(BaseModel, title="Service"):
    """The latest loading, unloading or charge of a real vehicle."""

    stop: str
    site: str
    action: str
    request: str = ""
    state: str = Field(description="running, done, failed or abandoned.")

    @property
    def is_open(self) -> bool:
        return self.state in ("running", "failed")


class VehicleView(BaseModel, title="VehicleState"):
    id: str
    x: float | None = None
    y: float | None = None
    yaw: float | None = None
    speed: float | None = None
    soc: float | None = Field(default=None, description="The state of charge, from 0 to 1.")
    phase: str = ""
    reason: str = Field("", description="Why it is not moving.")
    site: str = Field("", description="Of the stop that it is working on.")
    paused: bool = False
    duty: str = Field(default="on", description="on, withdrawn or broken.")
    service: ServiceView | None = None
    intent: list[Point] = Field([], description="Where it has told its neighbours that it will go.")


class TrafficView(BaseModel, title="TrafficState"):
    """Something that is not one of the fleet."""

    id: str
    x: float
    y: float
    yaw: float
    length: float
    width: float


class FleetView(BaseModel, title="FleetState"):
    state: str = Field(default="waiting", description="waiting (for a fleet), running, paused, finished or blocked.")
    reason: str = ""
    silence: str = Field(default="", description="Who has fallen silent, if anyone. The rest is then as last heard.")
    time: float = 0.0
    planned_end: float = 0.0
    requests: int = 0
    delivered: int = 0
    vehicles: list[VehicleView] = []
    traffic: list[TrafficView] = []
    closed: list[str] = Field(default=[], description="The sites, lanes and zones that are closed.")


class Setting:
    """A scenario and its plan, as they were at one moment."""

    def __init__(self, scenario: Scenario, roster: Roster, plan: Plan) -> None:
        self.scenario = scenario
        self.roster = roster
        self.plan = plan
        self.sites = {stop.id: stop.site for route in plan.routes for stop in route.stops}


class FleetLink:
    """How the server reaches a fleet, from its own thread and without waiting. This one has none behind it."""

    @property
    def is_open(self) -> bool:
        return False

    def send(self, command: OperatorCommand) -> Future[AnswerData]:
        """Whoever gives up waiting cancels the answer."""
        return Future()

    def tell(self, topic: Topic, message: Message) -> None:
        """For real vehicles only."""


class HeardEvents:
    """The newest that the fleet has announced, without a gap."""

    def __init__(self) -> None:
        self.last = 0
        self._kept = deque[dict[str, Any]](maxlen=_EVENTS_KEPT)

    def hear(self, news: Document) -> None:
        for event in json.loads(news.json)["events"]:
            if event["number"] != self.last + 1:
                self._kept.clear()
            self._kept.append(event)
            self.last = event["number"]

    def after(self, number: int) -> list[dict[str, Any]] | None:
        """None if it cannot tell."""
        kept = self._kept.copy()
        if not kept or not kept[0]["number"] - 1 <= number <= kept[-1]["number"]:
            return None
        return [event for event in kept if event["number"] > number]


class LiveFleet:
    """One thread may hear while others look."""

    def __init__(self) -> None:
        self.link = FleetLink()
        self.events = HeardEvents()
        self.pulse = Pulse()
        self._latest: dict[str, Any] = {}
        self._known: tuple[str, Scenario, Roster] | None = None
        self._parsing = threading.Lock()
        self._parsed: tuple[Document, Setting] | None = None

    def hear(self, topic: Topic, message: Message) -> None:
        self._latest[topic.name] = message
        if topic.name == REQUESTS.name and isinstance(message, Document):
            self.events.hear(message)
        elif isinstance(message, FleetStatus):
            self.pulse.hear_status(message)
        elif topic.name == ORDERS.name:
            orders = from_document(ORDERS, message)
            if isinstance(orders, FleetOrders) and orders.run:  # a simulation's supervisor has no node of its own
                self.pulse.hear_orders()
        elif topic.name == SCENARIO.name:
            self.pulse.hear_start()

    @property
    def silence(self) -> str:
        """Who has fallen silent, or nothing. It parses nothing, so it never keeps its caller waiting."""
        if self._known is None:
            return ""
        return self.pulse.silence(self._known[2].tick / NANOSECONDS, is_listed=self.link.is_open)

    @property
    def is_over(self) -> bool:
        """A live fleet may yet be given more work."""
        return bool((status := self._latest.get(STATUS.name)) and status.is_over)

    @property
    def scenario(self) -> Scenario | None:
        known = self.known
        return known[0] if known else None

    @property
    def known(self) -> tuple[Scenario, Roster] | None:
        """Cheaper than the setting, since it changes only with the run."""
        if (heard := self._latest.get(SCENARIO.name)) is None:
            return None
        with self._parsing:
            if self._known is None or self._known[0] != heard.json:
                scenario = parse_scenario(json.loads(heard.json))
                self._known = (heard.json, scenario, Roster(scenario))
            return self._known[1:]

    @property
    def setting(self) -> Setting | None:
        """The same object for as long as neither the scenario nor the plan changes."""
        both = self.known
        plan = self._latest.get(PLAN.name)
        parsed = self._parsed
        if both is None or plan is None:
            return None
        known, roster = both
        if parsed and parsed[0] is plan and parsed[1].scenario is known:
            return parsed[1]
        routes = Plan.model_validate_json(plan.json)
        if any(stop.site not in known.site for route in routes.routes for stop in route.stops):
            return None  # another fleet has started, and only one of its two documents has come
        self._parsed = (plan, setting := Setting(known, roster, routes))
        return setting

    def topics(self, vehicle: str) -> VehicleTopics:
        assert self._known is not None
        return self._known[2].members[vehicle].topics

    def is_real(self, vehicle: str) -> bool:
        return self._real_state(vehicle) is not None

    def service(self, vehicle: str) -> ServiceView | None:
        state = self._real_state(vehicle)
        return ServiceView.model_validate(state.service, from_attributes=True) if state and state.service else None

    def _real_state(self, vehicle: str) -> VehicleState | None:
        """A simulation may have vehicles with a profile too. Only a live controller has an `incarnation` above 0."""
        entry = scenario.vehicle.get(vehicle) if (scenario := self.scenario) else None
        if entry is None or entry.profile is None or (heard := self._latest.get(state_topic(entry).name)) is None:
            return None
        state = from_document(state_topic(entry), heard)
        return state if isinstance(state, VehicleState) and state.incarnation else None

    def state(self) -> FleetView:
        setting = self.setting
        status = self._latest.get(STATUS.name)
        if setting is None or not isinstance(status, FleetStatus):
            return FleetView()
        traffic = notices.traffic if (notices := self._latest.get(NOTICES.name)) else ()
        return FleetView(
            state=status.state,
            reason=status.reason,
            time=status.time,
            planned_end=status.planned_end,
            requests=status.requests,
            delivered=status.delivered,
            vehicles=[self._vehicle(setting, name, status.time) for name in setting.roster.members],
            traffic=[
                TrafficView(id=it.id, x=it.x, y=it.y, yaw=it.heading, length=it.length, width=it.width)
                for it in traffic
            ],
        )

    def _vehicle(self, setting: Setting, name: str, now: float) -> VehicleView:
        topics = setting.roster.members[name].topics
        known: dict[str, Any] = {}
        odometry = self._latest.get(topics.odom.name)
        if odometry and math.isfinite(sum((*odometry.position, *odometry.orientation, *odometry.velocity))):
            x, y = odometry.position
            known |= {"x": x, "y": y, "yaw": odometry.yaw, "speed": math.hypot(*odometry.velocity[:2])}
        if progress := self._latest.get(topics.progress.name):
            known |= {"phase": progress.phase, "reason": progress.reason, "site": setting.sites.get(progress.stop, "")}
            if setting.scenario.vehicle[name].profile and math.isfinite(progress.x + progress.y + progress.heading):
                # A real vehicle's odometry may be in a frame of its own.
                known |= {"x": progress.x, "y": progress.y, "yaw": progress.heading, "speed": abs(progress.speed)}
        if schedule := self._latest.get(topics.schedule.name):
            known["paused"] = schedule.paused
        if topics.battery and (battery := self._latest.get(topics.battery.name)) and math.isfinite(battery.percentage):
            known["soc"] = battery.percentage
        if intent := self._latest.get(topics.intent.name):
            known["intent"] = [(x, y) for t, x, y in zip(intent.t, intent.x, intent.y) if intent.time + t > now]
        return VehicleView(id=name, service=self.service(name), **known)
