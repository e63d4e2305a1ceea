"""Timed stops as goals for traffic, in the first plan and in a run alike."""

import math

from codesign_ros.planning.risk import expected_overrun
from codesign_ros.planning.timing.columns import Times
from codesign_ros.planning.timing.graph import RouteStop
from codesign_ros.planning.travel import Travel
from codesign_ros.traffic.way import Goal

_DOCKING_PERIODS = 2  # from coming to rest until the service is asked for
_HANDSHAKE_PERIODS = 3  # from the end of a service until the vehicle acts on its next route
_TOLERANCE_PERIODS = 5  # by which a start may miss its time, before that is worth driving faster
_PARKING_WEIGHT = 0.3  # of a delay on the way to park, which nobody waits for


def goal_of(travel: Travel, vehicle: str, stop: RouteStop, times: Times, leave_at: float) -> Goal:
    """`leave_at` is 0, unless the plan has the vehicle wait before this leg."""
    scenario = travel.scenario
    legs = travel.legs_of(vehicle)
    period = legs.model.period
    target = stop.target
    task = target.task
    service = times.end - times.start
    earliest = stop.window[0]
    due = stop.window[1]
    if task is not None:
        service = max(stop.service, service * (target.meeting is not None)) + expected_overrun(scenario, task)
        due = min(due, math.inf if task.due is None else task.due)
    # Starting early could stretch a ride past its limit.
    if target.meeting is not None or (task is not None and task.request.max_ride is not None):
        earliest = times.start

    pace = stop.curve.pace_for(times.moving)
    wanted = times.start + _TOLERANCE_PERIODS * period
    if scenario.policy == "full-speed" or (task is not None and task.asap and travel.urgency.haste):
        pace = 1.0
        wanted = earliest
        leave_at = min(leave_at, earliest - stop.curve.fastest)
    return Goal(
        stop.id,
        stop.course,
        stop.curve.fastest,
        stop.payload,
        settle=legs.settle + _DOCKING_PERIODS * period,
        dwell=service + _HANDSHAKE_PERIODS * period,
        earliest=earliest,
        leave_at=0.0 if scenario.policy == "full-speed" else leave_at,
        pace=pace,
        target=wanted,
        weight=_PARKING_WEIGHT if target.parks and target.meeting is None else 1.0,
        due=due - times.buffer,
        slot=stop.slot,
        gap=scenario.site[target.site].gap if stop.slot else 0.0,
    )
