"""The commitment horizon: the stops of a vehicle that a re-plan can no longer take from it."""

import math

from codesign_ros.planning.timing.graph import RouteStop
from codesign_ros.scheduling.precedence import awaited_request
from codesign_ros.scheduling.state.fleet_state import FleetState
from codesign_ros.scheduling.state.vehicle_record import AT_STOP

STOPS_SENT = 3  # in the open, enough that a vehicle never waits for the next schedule between two stops
_IMMINENT = 1.0  # seconds, or two control periods: a vehicle may be there before it hears of a change


def committed_stops(state: FleetState, vehicle: str, now: float) -> tuple[RouteStop, ...]:
    """Its stops ahead that are begun, imminent or granted."""
    stops = state.plan.ahead(vehicle)
    count = len(imminent_stops(state, vehicle, now))
    while count < len(stops) and stops[count].id in state.plan.grants:
        count += 1
    return stops[:count]


def imminent_stops(state: FleetState, vehicle: str, now: float) -> tuple[RouteStop, ...]:
    """Its next stops that have begun, or may have before a new schedule reaches it."""
    plan = state.plan
    record = state.vehicles[vehicle]
    progress = record.progress
    margin = max(_IMMINENT, 2 * state.traffic.movers[vehicle].model.period)
    if state.availability.is_unheard(vehicle):
        margin = math.inf
    stops = plan.ahead(vehicle, STOPS_SENT)
    time = now
    for number, stop in enumerate(stops):
        if not number and progress.phase in AT_STOP:
            time = max(now, plan.times[stop.id].end)
            continue
        if number or not record.has_set_off:
            time = max(time, state.set_off(vehicle, number)) + stop.curve.fastest
        else:
            time += progress.remaining if progress.stop == stop.id else stop.curve.fastest
        time = max(time, stop.window[0])
        lacks_berth = stop.slot is not None and stop.id not in plan.grants
        if time > now + margin or lacks_berth or stop.target.meeting is not None or awaited_request(state, stop):
            return stops[:number]
        time += stop.service
    return stops


def is_for(stop: RouteStop, request: str) -> bool:
    return stop.target.task is not None and stop.target.task.request.id == request
