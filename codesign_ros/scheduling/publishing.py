"""The plan in force as a `Plan`, for whoever watches the fleet."""

from dataclasses import replace

from codesign_ros.model.plan import Plan, Stop, Unserved
from codesign_ros.planning.timing.assemble import assemble
from codesign_ros.planning.timing.graph import VehicleRoute
from codesign_ros.scheduling.replanning.retiming import push_back
from codesign_ros.scheduling.state import life_cycle
from codesign_ros.scheduling.state.fleet_state import FleetState

_STOPS_PER_UNIT = 20  # publishing costs more as a plan grows, so it waits one time unit for this many stops
_LONGEST_WAIT = 300  # time units, for a plan whose times alone have changed


class PlanPublisher:
    def __init__(self) -> None:
        self._has_changed = False
        self._next_time = 0.0

    def note_times(self) -> None:
        self._has_changed = True

    def note_routes(self, state: FleetState, now: float) -> None:
        self._has_changed = True
        self._next_time = min(self._next_time, now + state.time_unit * _units(state))

    def refresh(self, state: FleetState, now: float) -> bool:
        """Whether the plan is due to be published. If so, its later times and the estimates are brought up to date."""
        if not self._has_changed or not now or now < self._next_time:
            return False
        self._has_changed = False
        # A long plan is mostly about the distant future, which a small change of times hardly touches.
        units = _units(state)
        self._next_time = now + state.time_unit * max(units, min(units * (units // 2), _LONGEST_WAIT))
        push_back(state)
        life_cycle.refresh_estimates(state, now)
        return True


def as_plan(state: FleetState) -> Plan:
    """The work that is not finished. With activities, it is the whole day."""
    plan = state.plan
    routes = [route for vehicle in plan.routes if (route := _shown_route(state, vehicle)).stops]
    shown = {stop.id for route in routes for stop in route.stops}
    orders, _ = plan.berths.without(plan.berths.user.keys() - shown)
    assembled = assemble(state.travel, routes, {slot: order for slot, order in orders.items() if order}, plan.times)
    held = tuple(Unserved(request=name, reason=state.requests.entries[name].reason) for name in state.requests.held)
    return _with_people(state, assembled).model_copy(update={"unserved": held, "unmet": plan.unmet})


def _units(state: FleetState) -> int:
    return len(state.plan.place) // _STOPS_PER_UNIT


def _shown_route(state: FleetState, vehicle: str) -> VehicleRoute:
    plan = state.plan
    route = plan.routes[vehicle]
    last = plan.last_done(vehicle)
    if last is None or state.scenario.activities:
        return route
    times = plan.times[last.id]
    supply = replace(route.supply, charge=times.charges[1]) if route.supply and times.charges else route.supply
    return replace(route, start_site=last.target.site, ready=times.end, stops=plan.ahead(vehicle), supply=supply)


def _with_people(state: FleetState, plan: Plan) -> Plan:
    """A plan of the vehicles, with each person's stops at the times of their meetings."""
    days = state.meetings.days
    if not days:
        return plan
    stops = {stop.id: stop for route in plan.routes for stop in route.stops}
    moved: dict[str | None, Stop] = {}
    meetings = []
    for meeting in plan.meetings:
        host = stops[meeting.stops[0]]
        guests = state.meetings.guests(meeting.id).values()
        times = {"arrive": host.start, "start": host.start, "end": host.end, "depart": host.end}
        moved |= {stop.id: stop.model_copy(update=times) for stop in guests}
        meetings.append(meeting.model_copy(update={"stops": (*meeting.stops, *(stop.id for stop in guests))}))
    people = (day.model_copy(update={"stops": tuple(moved.get(it.id, it) for it in day.stops)}) for day in days)
    return plan.model_copy(update={"people": tuple(people), "meetings": tuple(meetings)})
