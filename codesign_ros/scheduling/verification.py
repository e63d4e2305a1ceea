"""Shows the checker what a proposal changes in the plan."""

from itertools import takewhile

from codesign_ros.messages.types import Phase
from codesign_ros.planning.check import Violation
from codesign_ros.planning.check.replan import Replan, ReplanChecker, RouteAhead, StopAhead
from codesign_ros.planning.timing.graph import RouteStop
from codesign_ros.scheduling.state.fleet_state import FleetState


def violations_of(checker: ReplanChecker, before: FleetState, after: FleetState) -> list[Violation]:
    plan = after.plan
    is_replan = plan.revision != before.plan.revision
    if not is_replan and plan.berths.orders == before.plan.berths.orders:
        return []
    # Without a re-plan, only a window has been timed, and only the order at the berths can have gone wrong.
    changed = {name for name in after.vehicles if is_replan and plan.stops(name) is not before.plan.stops(name)}
    orders = {
        slot: [stop for occupancy in order for stop in occupancy if not plan.is_done(stop)]
        for slot, order in plan.berths.orders.items()
    }
    routes = [_route_ahead(before, after, vehicle) for vehicle in after.vehicles]
    return checker.check(Replan(routes, changed, orders, after.requests.terms, after.availability.shut))


def _route_ahead(before: FleetState, after: FleetState, vehicle: str) -> RouteAhead:
    had = before.plan.ahead(vehicle)
    return RouteAhead(
        vehicle,
        stops=[_stop_ahead(after, stop) for stop in after.plan.ahead(vehicle)],
        bound=_bound(before, after, vehicle),
        on_board=[cargo.task for cargo in after.vehicles[vehicle].cargo.values()],
        had={stop.id for stop in had},
        takes_work=after.availability.takes_work(vehicle),
    )


def _bound(before: FleetState, after: FleetState, vehicle: str) -> list[str]:
    """What the vehicle is being served at, and what it was granted and cannot be called back from."""
    if after.availability.is_broken(vehicle):
        return []
    had = before.plan.ahead(vehicle)
    phase = before.progress(vehicle).phase
    task = had[0].target.task if had else None
    if phase == Phase.SERVING and task and task.request.pattern and had[0].slot is None:
        return []  # a search can be broken off
    granted = [stop.id for stop in takewhile(lambda stop: stop.id in before.plan.grants, had)]
    if phase == Phase.SERVING:
        return granted or [stop.id for stop in had[:1]]
    is_called_away = vehicle in after.recalled or (phase == Phase.DOCKED and vehicle in after.must_charge)
    return [] if is_called_away else granted


def _stop_ahead(state: FleetState, stop: RouteStop) -> StopAhead:
    target = stop.target
    times = state.plan.times[stop.id]
    return StopAhead(
        id=stop.id,
        site=target.site,
        slot=target.slot,
        task=target.task,
        meeting=target.meeting,
        path=stop.course.path,
        payload=stop.payload,
        set_off=times.set_off,
        arrive=times.arrive,
        start=times.start,
        end=times.end,
    )
