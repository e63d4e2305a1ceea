"""The state of a fleet that has not begun."""

from collections.abc import Mapping

from codesign_ros.messages.events import FrontShown, RequestEntry, RequestState
from codesign_ros.messages.types import Progress
from codesign_ros.model.location import Point
from codesign_ros.model.plan import Plan
from codesign_ros.model.scenario import Scenario
from codesign_ros.planning.charging import Supply
from codesign_ros.planning.rendezvous import is_rendezvous_problem
from codesign_ros.planning.timing.graph import graph_of, start_of
from codesign_ros.planning.timing.plan_times import times_of
from codesign_ros.planning.travel import Travel
from codesign_ros.scheduling.state import life_cycle
from codesign_ros.scheduling.state.availability import Availability, Duty
from codesign_ros.scheduling.state.charge_estimator import ChargeEstimator
from codesign_ros.scheduling.state.fleet_state import FleetState
from codesign_ros.scheduling.state.meetings import MeetingState, MobileCharging
from codesign_ros.scheduling.state.open_requests import OpenRequests
from codesign_ros.scheduling.state.plan_in_force import PlanInForce
from codesign_ros.scheduling.state.vehicle_record import VehicleRecord
from codesign_ros.traffic.berths import Berths
from codesign_ros.traffic.engine import TrafficEngine
from codesign_ros.traffic.mover import Mover, TrafficRoute

_USUAL_THRESHOLD = 0.2  # the share of its battery below which a vehicle charges under the `full-speed` policy

Places = Mapping[str, tuple[str, Point, float]]  # each vehicle's site, position and heading


def first_state(scenario: Scenario, plan: Plan) -> FleetState:
    travel = Travel(scenario)
    routes, orders = graph_of(travel, plan)
    first_sites = {route.vehicle: route.start_site for route in routes}
    starts = {name: start_of(travel, name, first_sites.get(name, scenario.sites[0].id)) for name in scenario.vehicle}
    state = idle_state(travel, {name: (it.site, it.position, it.heading) for name, it in starts.items()})
    state.plan.adopt(routes, orders, times_of(scenario, plan), {})
    state.plan.unmet = plan.unmet
    state.meetings.invite(plan.people, plan.meetings)
    if state.mobile_charging is not None:
        state.mobile_charging.last_meeting = len(state.plan.place)
    _take_requests(state, plan)
    if state.traffic.ground is not None:
        from codesign_ros.scheduling.errands import planned_legs  # loading numba takes a second

        if (legs := planned_legs(state, plan)) is not None:
            state.traffic.ground.follow(legs)
    return state


def idle_state(travel: Travel, places: Places) -> FleetState:
    """With no plan, and no request."""
    scenario = travel.scenario
    movers = {}
    for name, (_, (x, y), heading) in places.items():
        route = TrafficRoute.standing(0, (x, y), heading)
        network = travel.network(scenario.vehicle[name].type)
        movers[name] = Mover(name, travel.legs_of(name), network, route, Progress(0, x=x, y=y, heading=heading))
        movers[name].may_hurry = scenario.policy != "open-loop"
    traffic = TrafficEngine(movers, travel.layout.berths if scenario.confined else ())
    availability = Availability(scenario)
    for name in scenario.standby:
        availability.set_duty(name, Duty.WITHDRAWN, 0.0)
    has_mobile_chargers = is_rendezvous_problem(scenario)
    batteries = _estimators(travel, plans_all_charging=has_mobile_chargers or bool(scenario.activities))
    none = dict.fromkeys(places, 0)
    return FleetState(
        scenario=scenario,
        time_unit=max(1.0, *(mover.model.period for mover in movers.values())),
        travel=travel,
        vehicles={name: VehicleRecord(Progress(0), site) for name, (site, _, _) in places.items()},
        batteries=batteries,
        requests=OpenRequests(FrontShown(scenario.dispatch.policy), last_try=(availability.hindrances(), False)),
        plan=PlanInForce(Berths(traffic.reserved), done=dict(none), cleared=dict(none), dropped=dict(none)),
        availability=availability,
        meetings=MeetingState(),
        mobile_charging=MobileCharging(0, dict.fromkeys(batteries, 1.0)) if has_mobile_chargers else None,
        traffic=traffic,
    )


def _estimators(travel: Travel, *, plans_all_charging: bool) -> dict[str, ChargeEstimator]:
    scenario = travel.scenario
    usual = _USUAL_THRESHOLD if scenario.policy == "full-speed" else None
    estimators = {}
    for name in scenario.vehicle:
        if (battery := scenario.type_of(name).battery) and (supply := Supply.at_start(scenario, name)):
            threshold = None if plans_all_charging else battery.recharge_below or usual
            estimators[name] = ChargeEstimator(battery, supply, travel.legs_of(name).model.mass, threshold)
    return estimators


def _take_requests(state: FleetState, plan: Plan) -> None:
    """One that the plan leaves out is held if a vehicle on standby may yet serve it."""
    requests = state.requests
    left_out = {item.request: item.reason for item in plan.unserved}
    for request in state.scenario.requests:
        entry = requests.entries[request.id] = RequestEntry(request, None)
        requests.terms[request.id] = request
        if life_cycle.is_routed(state, request.id):
            requests.entries[request.id] = life_cycle.estimated(state, entry)
            life_cycle.change(state, request.id, RequestState.ACCEPTED, 0.0)
        elif state.scenario.standby and not life_cycle.hopeless(state, entry, 0.0):
            life_cycle.hold(state, request.id)
        else:
            life_cycle.fail(state, request.id, 0.0, left_out.get(request.id) or "it is not in the plan")
