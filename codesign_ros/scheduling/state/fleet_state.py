"""Everything that the scheduler knows about its fleet, in one object that can be copied, saved and loaded."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from codesign_ros.messages.events import FleetEvent
from codesign_ros.messages.types import Obstacle, Progress
from codesign_ros.model.requests import Request, Task
from codesign_ros.model.scenario import Scenario, parse_scenario
from codesign_ros.paths.walking import Walks
from codesign_ros.planning.risk import Risk
from codesign_ros.planning.timing.times import Times
from codesign_ros.planning.travel import Travel
from codesign_ros.scheduling.memo import Memo
from codesign_ros.scheduling.state.availability import Availability
from codesign_ros.scheduling.state.charge_estimator import ChargeEstimator
from codesign_ros.scheduling.state.meetings import MeetingState, MobileCharging
from codesign_ros.scheduling.state.open_requests import OpenRequests
from codesign_ros.scheduling.state.plan_in_force import PlanInForce
from codesign_ros.scheduling.state.vehicle_record import VehicleRecord
from codesign_ros.state_parts import StatePart
from codesign_ros.traffic.engine import TrafficEngine

if TYPE_CHECKING:
    from codesign_ros.planning.dispatch import Dispatcher

_DIGITS = 3  # of a mean loss in seconds, so that rounding errors are no risk


@dataclass
class TimeLost(StatePart):
    """Seconds, summed over the services so far. Re-timing sizes its margins by them."""

    services: int = 0
    overrun: float = 0.0
    in_traffic: float = 0.0

    @property
    def seen(self) -> Risk:
        services = max(self.services, 1)
        return Risk(overrun=round(self.overrun / services, _DIGITS), traffic=round(self.in_traffic / services, _DIGITS))


@dataclass
class FleetState(StatePart):
    """Only the `Scheduler` changes the state in force. A policy changes a `copy`, and proposes that."""

    scenario: Scenario  # as it was known at the start
    time_unit: float  # a second, or the longest control period if that is longer
    travel: Travel  # for the lanes and chargers that can be used, and the requests that were last planned for
    vehicles: dict[str, VehicleRecord]
    batteries: dict[str, ChargeEstimator]
    requests: OpenRequests
    plan: PlanInForce
    availability: Availability
    meetings: MeetingState
    mobile_charging: MobileCharging | None
    # Every copy shares the one engine, and only reads it. It follows the plan once that is committed.
    traffic: TrafficEngine
    # Shared too, since they follow from the scenario and from `travel`.
    walks: Memo[Walks] = field(default_factory=Memo)
    dispatcher: Memo["Dispatcher"] = field(default_factory=Memo)
    without_plug: frozenset[str] = frozenset()  # the sites whose chargers `travel` leaves out
    obstacles: tuple[Obstacle, ...] = ()
    time_lost: TimeLost = field(default_factory=TimeLost)
    must_charge: frozenset[str] = frozenset()  # vehicles on a trip to a plug that no re-plan may drop
    on_upkeep: frozenset[str] = frozenset()  # they only charge, and the fleet has no work; no run waits for them

    # What is still to be dealt with.
    replan_reason: str = ""  # why the routes must be searched for again
    trim_reason: str = ""  # why stops must be taken out of the routes
    needs_retiming: bool = False
    recalled: set[str] = field(default_factory=set)  # vehicles that may no longer drive into their next stop
    events: list[FleetEvent] = field(default_factory=list)

    def progress(self, vehicle: str) -> Progress:
        return self.vehicles[vehicle].progress

    def ask_for_replan(self, reason: str) -> None:
        self.replan_reason = self.replan_reason or reason

    def working(self) -> list[str]:
        """The vehicles that a run has to wait for."""
        plan = self.plan
        idle = {name for name in self.on_upkeep if not any(stop.target.is_work for stop in plan.ahead(name))}
        return [vehicle for vehicle in plan.routes if plan.current(vehicle) and vehicle not in idle]

    def set_off(self, vehicle: str, ahead: int = 0) -> float:
        """When it may leave for its current stop, or for one that many later."""
        plan = self.plan
        position = plan.position(vehicle) + ahead
        route = plan.routes[vehicle]
        if self.scenario.policy != "full-speed" and plan.waits_before(vehicle, position):
            return plan.times[route.stops[position].id].set_off
        return route.ready

    def loadings(self) -> dict[str, Times]:
        """The times of the stops at which the fleet's cargo came on board."""
        return {cargo.task.id: cargo.times for record in self.vehicles.values() for cargo in record.cargo.values()}

    def tasks_of(self, request: Request) -> tuple[Task, ...]:
        """With the service times and opening hours of their sites."""
        planned_for = self.travel.scenario
        if planned_for.request.get(request.id) is request:
            return planned_for.tasks_of[request.id]
        return self.scenario.tasks_for(request)

    def update_travel(self) -> Travel:
        """Bring `travel` up to date with the requests that are to be planned for."""
        requests = tuple(self.requests.terms.values())
        if requests != self.travel.scenario.requests:
            self.travel = self.travel.with_requests(requests)
        return self.travel


def travel_without(scenario: Scenario, lanes: frozenset[str], chargers: frozenset[str]) -> Travel:
    """With these lanes closed, and with no charger at these sites."""
    if not chargers:
        return Travel(scenario, lanes)
    data = scenario.to_data()
    for site in data["sites"]:
        if site["id"] in chargers:
            site.pop("charger", None)
    return Travel(parse_scenario(data), lanes)
