"""Who does what, decided afresh while the fleet is under way."""

from collections.abc import Callable

from codesign_ros.errors import Unreachable
from codesign_ros.messages.types import Phase
from codesign_ros.planning.routing import Routing
from codesign_ros.planning.strategies import with_room_for_losses
from codesign_ros.planning.travel import Travel
from codesign_ros.planning.user_planner import UserPlanner, drivable
from codesign_ros.scheduling.replanning.activities import route_activities
from codesign_ros.scheduling.replanning.adoption import adopt, undock
from codesign_ros.scheduling.replanning.charging import ChargeTrips
from codesign_ros.scheduling.replanning.handovers import noise_of, steady_search
from codesign_ros.scheduling.replanning.mobile_chargers import route_with_mobile_chargers
from codesign_ros.scheduling.replanning.outlook import Outlook, look_ahead
from codesign_ros.scheduling.state import life_cycle
from codesign_ros.scheduling.state.fleet_state import FleetState

_ITERATIONS = 1500  # a budget in iterations, not in seconds, keeps runs repeatable


def tried(state: FleetState, change: Callable[[FleetState], bool]) -> FleetState | None:
    """A copy of the state with the change, if that says that it is worth keeping, and has found a way."""
    trial = state.copy()
    try:
        return trial if change(trial) else None
    except Unreachable:
        return None


def search(
    state: FleetState,
    outlook: Outlook,
    start: Routing | None = None,
    iterations: int = _ITERATIONS,
    *,
    steady: bool = True,
) -> Routing:
    """Requests that need a site which is shut are left out. With no iterations, the routes only get completed.

    A `steady` search hands no work over for a gain within the noise. Any other leaves that judgement to its caller.
    """
    from codesign_ros.planning.search import search as ruin_and_recreate  # loading it takes a second

    travel = _without_shut_sites(state, outlook)
    if state.scenario.activities:
        return route_activities(state, travel, outlook)
    if state.mobile_charging is not None:
        return route_with_mobile_chargers(state, travel, outlook)
    start = start or outlook.routing
    if planner := UserPlanner.of(state.scenario):
        return (
            planner.reroute(travel, outlook.origins, start) if iterations else drivable(travel, outlook.origins, start)
        )
    seed = (state.scenario.seed + state.plan.revision) % 2**31
    travel = with_room_for_losses(travel)
    if not iterations or not steady:
        return ruin_and_recreate(travel, iterations=iterations, seed=seed, start=start, origins=outlook.origins)
    noise = noise_of(travel, state.time_unit)
    return steady_search(travel, start, outlook.origins, iterations=iterations, seed=seed, noise=noise)


def completed(state: FleetState, outlook: Outlook, routing: Routing) -> Routing:
    """These routes with the charging stops and the meetings that they need."""
    if state.batteries or state.scenario.activities or state.mobile_charging is not None:
        return search(state, outlook, routing, iterations=0)
    return routing


def reroute(state: FleetState, now: float, trips: ChargeTrips | None = None) -> None:
    """Search for all routes again, and adopt them. `trips` take the place of those to a plug that are under way."""
    outlook = look_ahead(state, now, trips)
    adopt(state, outlook, search(state, outlook))


def replan(state: FleetState, now: float, trips: ChargeTrips | None = None) -> None:
    """Late is better than never: where only our own promise keeps a request out, that promise is given up."""
    _call_away(state, trips or {})
    reroute(state, now, trips)
    terms = state.requests.terms
    left_out = [it for it in state.requests.planned if not it.on_board and not life_cycle.is_routed(state, it.id)]
    if eased := {entry.id: entry.asked for entry in left_out if terms[entry.id] != entry.asked}:
        terms.update(eased)
        reroute(state, now, trips)
    state.replan_reason = ""
    state.trim_reason = ""
    _review(state, now)


def add_trips(state: FleetState, now: float, trips: ChargeTrips) -> None:
    """Send these vehicles to their plugs first, and change no other route."""
    _call_away(state, trips)
    outlook = look_ahead(state, now, trips)
    if state.plan.has_meetings_ahead:
        adopt(state, outlook.of_idle(state, trips), Routing({}))
    else:
        adopt(state, outlook, outlook.routing)
    _review(state, now)


def catch_up(state: FleetState, now: float) -> None:
    """Make the re-plan that has been asked for, if any."""
    if state.replan_reason:
        replan(state, now)
    elif state.trim_reason:
        state.trim_reason = ""
        outlook = look_ahead(state, now)
        adopt(state, outlook, completed(state, outlook, outlook.routing))
        life_cycle.review(state, now)


def _review(state: FleetState, now: float) -> None:
    state.requests.last_try = (state.availability.hindrances(), not state.working())
    life_cycle.review(state, now)


def _call_away(state: FleetState, trips: ChargeTrips) -> None:
    """Free the vehicles that must charge now of their turns at their next berths."""
    for vehicle, trip in trips.items():
        stop = state.plan.current(vehicle)
        if trip.is_needed and stop and stop.target.is_work and state.progress(vehicle).phase == Phase.DOCKED:
            undock(state, vehicle)


def _without_shut_sites(state: FleetState, outlook: Outlook) -> Travel:
    travel = state.update_travel()
    if not (shut := state.availability.shut):
        return travel
    begun = {name for origin in outlook.origins.values() for name in origin.done}
    return travel.with_requests(
        tasks[0].request
        for tasks in travel.scenario.tasks_of.values()
        if tasks[0].id in begun or shut.isdisjoint(task.site for task in tasks)
    )
