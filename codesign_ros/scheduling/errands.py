"""What the plan in force asks of each vehicle on reserved ground, and the first plan's timed ways."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from codesign_ros.messages.types import Phase
from codesign_ros.model.path import Path
from codesign_ros.model.plan import Leg, Plan
from codesign_ros.planning.timing.goals import goal_of
from codesign_ros.planning.timing.graph import RouteStop
from codesign_ros.scheduling.precedence import awaited_request
from codesign_ros.scheduling.state.fleet_state import FleetState
from codesign_ros.traffic.mover import Mover
from codesign_ros.traffic.timed_leg import TimedLeg
from codesign_ros.traffic.way import Errands, Goal
from codesign_ros.vehicles.course import Course

_FULL_PACE = 0.999  # a plan's speeds are rounded
_OVERSTAY = 0.5  # a service that has overrun is expected to go on for this share of its overrun
_LEAST_OVERSTAY = 1.0  # seconds


def is_halted(state: FleetState, mover: Mover) -> bool:
    """Whether others must plan as if it stayed where it is."""
    ground = state.traffic.ground
    is_laid_up = mover.is_laid_up and ground is not None and ground.is_at_rest(mover)
    return bool(mover.is_paused or mover.stuck_for or is_laid_up or state.availability.is_unheard(mover.id))


def errands_of(state: FleetState, vehicle: str) -> Errands:
    mover = state.traffic.movers[vehicle]
    shift = state.scenario.vehicle[vehicle].shift
    return Errands((), shift[0] if shift else 0.0, is_halted(state, mover), not mover.may_hurry, mover.obstructions)


def goals_of(state: FleetState, vehicle: str, now: float) -> Iterator[Goal]:
    """Up to a stop that waits for another request, since that may need the same ground."""
    plan = state.plan
    for ahead, stop in enumerate(plan.ahead(vehicle)):
        if awaited_request(state, stop):
            return
        goal = goal_of(state.travel, vehicle, stop, plan.times[stop.id], state.set_off(vehicle, ahead))
        yield goal if ahead else _as_begun(state, vehicle, stop, goal, now)


def _as_begun(state: FleetState, vehicle: str, stop: RouteStop, goal: Goal, now: float) -> Goal:
    progress = state.progress(vehicle)
    if progress.stop != stop.id:
        return goal
    if progress.phase == Phase.SERVING:
        start = state.plan.times[stop.id].start
        overrun = now - start - goal.dwell
        dwell = max(goal.dwell, now - start + max(_OVERSTAY * overrun, _LEAST_OVERSTAY))
        return replace(goal, settle=0.0, earliest=start, dwell=dwell, gap=goal.gap)
    if progress.phase == Phase.DOCKED:
        overrun = now - max(goal.earliest, state.plan.times[stop.id].arrive)
        return replace(goal, earliest=max(goal.earliest, now + _OVERSTAY * overrun))
    return replace(goal, leave_at=0.0) if progress.travelled else goal


def planned_legs(state: FleetState, plan: Plan) -> dict[str, list[TimedLeg]] | None:
    """None if the plan does not time all of its legs on reserved ground, or does so too slowly for the policy."""
    legs: dict[str, list[TimedLeg]] = {name: [] for name in state.traffic.movers if name in state.traffic.reserved}
    for route in plan.routes:
        for before, stop in zip(route.stops, route.stops[1:]) if route.vehicle in legs else ():
            if stop.leg is None or not stop.leg.timing:
                return None
            legs[route.vehicle].append(_timed(state, route.vehicle, stop.leg, str(stop.id), before.depart, stop.end))
    for move in plan.moves:
        legs[move.vehicle].append(_timed(state, move.vehicle, move.leg, "", move.depart, move.leg.timing[-1][0]))
    is_paced = any(leg.pace < _FULL_PACE for own in legs.values() for leg in own)
    return None if is_paced and state.scenario.policy == "full-speed" else legs


def _timed(state: FleetState, vehicle: str, leg: Leg, stop: str, depart: float, end: float) -> TimedLeg:
    rows = np.array(leg.timing) / [1, 1, 1, state.traffic.movers[vehicle].model.max_speed]
    course = Course(Path.through(leg.path, leg.speed_limits), float(rows[0, 2]))
    return TimedLeg(stop, course, leg.payload, rows, min(depart, float(rows[0, 0])), end)
