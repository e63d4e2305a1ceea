"""Which stops must wait for a request that theirs comes `after`."""

from codesign_ros.planning.timing.graph import RouteStop
from codesign_ros.planning.timing.precedence import awaited_stop
from codesign_ros.scheduling.state.fleet_state import FleetState


def awaited_request(state: FleetState, stop: RouteStop) -> str | None:
    """The unfinished request that this stop must wait for. Until there is none, the stop gets no grant.

    A stop need not wait for one that is earlier in its own route, since a vehicle keeps to the order of its stops.
    """
    task = stop.target.task
    if task is None or not task.awaits or task.request.after not in state.requests.entries:
        return None
    plan = state.plan
    if earlier := awaited_stop(stop.target, plan.place):
        vehicle, number = plan.place[earlier]
        own_vehicle, own_number = plan.place[stop.id]
        if vehicle == own_vehicle and number < own_number:
            return None
    return task.request.after
