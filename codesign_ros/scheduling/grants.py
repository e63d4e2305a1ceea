"""Giving grants, and taking them back. A vehicle makes no stop without one, and a re-plan keeps what is granted.

So a vehicle that is cut off from the fleet cannot make a stop which has since gone to another.
"""

import math

from codesign_ros.messages.types import Phase
from codesign_ros.planning.timing.graph import RouteStop
from codesign_ros.scheduling.horizon import imminent_stops
from codesign_ros.scheduling.precedence import awaited_request
from codesign_ros.scheduling.state.fleet_state import FleetState
from codesign_ros.scheduling.state.plan_in_force import Grant

INSIDE = 0.9  # of a berth's radius; a vehicle that waits for its turn stands right on that circle
_WAITING = 1.25  # of a berth's radius; with neighbours near, it stands back almost so far


def berth_blocker(state: FleetState, vehicle: str) -> str | None:
    """The vehicle that must use, or leave, the slot of this one's current stop before it may enter.

    For a stop that comes after an unfinished request, it is the vehicle of that request.
    """
    stop = state.plan.current(vehicle)
    if stop is not None and (awaited := awaited_request(state, stop)):
        return state.requests.entries[awaited].vehicle
    if stop is None or stop.slot is None:
        return None
    berths = state.plan.berths
    if vehicle in state.traffic.reserved:  # traffic decides the order, so only the present user counts
        holder = berths.holder(stop.slot)
        return None if holder == vehicle else holder
    return berths.blocker(vehicle, stop.id)


def grant_berth(state: FleetState, vehicle: str) -> bool:
    """Grant it the slot of its current stop, if its turn has come. Returns whether that is news."""
    plan = state.plan
    stop = plan.current(vehicle)
    if stop is None or stop.slot is None or stop.id in plan.grants or awaited_request(state, stop):
        return False
    before = plan.berths.last_granted(stop.slot)
    if plan.berths.acquire(vehicle, stop.id) is not None:
        return False
    arrive_after = 0.0
    if before and plan.berths.user[before[-1]] != vehicle:
        arrive_after = plan.times[before[-1]].end + state.scenario.site[stop.target.site].gap
    plan.grants_issued += 1
    plan.grants |= dict.fromkeys(plan.berths.last_granted(stop.slot), Grant(plan.grants_issued, arrive_after))
    return True


def grant_berth_on_reserved_ground(state: FleetState, vehicle: str) -> bool:
    """It has been granted the ground of its slot, so its turn has come, whatever order was planned."""
    plan = state.plan
    stop = plan.current(vehicle)
    if stop is None or awaited_request(state, stop):
        return False
    for name in plan.berths.move_up(stop.id):
        del plan.grants[name]
    return grant_berth(state, vehicle)


def grant_berth_in_the_open(state: FleetState, vehicle: str) -> bool:
    """As late as the vehicle can take it without braking, so that the order stays open for long."""
    stop = state.plan.current(vehicle)
    record = state.vehicles[vehicle]
    if stop is None or vehicle in state.traffic.reserved or not record.has_set_off:
        return False
    notice = state.scenario.controller.horizon * state.traffic.movers[vehicle].model.period
    is_due = record.progress.remaining <= stop.entering + notice or _stands_outside(state, vehicle, stop)
    return is_due and grant_berth(state, vehicle)


def _stands_outside(state: FleetState, vehicle: str, stop: RouteStop) -> bool:
    """A detour can bring a vehicle to its berth while its leg, which doubles back, still has a long way to go."""
    progress = state.progress(vehicle)
    if not progress.travelled or progress.speed > state.traffic.movers[vehicle].model.docking_speed:
        return False
    distance = math.dist((progress.x, progress.y), stop.target.position)
    return distance <= _WAITING * state.travel.layout.radius(stop.target.site)


def grant_imminent_stops(state: FleetState, vehicle: str, now: float) -> bool:
    """Those that need no slot. A meeting needs no grant, since it waits for the word to begin."""
    if state.availability.is_unheard(vehicle):
        return False
    plan = state.plan
    issued = plan.grants_issued
    stops = imminent_stops(state, vehicle, now)
    # In the open, a vehicle may be standing outside its site for a request that is now done.
    if not stops and vehicle not in state.traffic.reserved and state.progress(vehicle).phase == Phase.HOLDING:
        stops = tuple(stop for stop in plan.ahead(vehicle, 1) if stop.target.task and stop.target.task.awaits)
    for stop in stops:
        if awaited_request(state, stop):
            break
        if stop.slot is None and stop.target.meeting is None and stop.id not in plan.grants:
            plan.grants_issued += 1
            plan.grants[stop.id] = Grant(plan.grants_issued)
    return plan.grants_issued != issued


def take_back_berth(state: FleetState, vehicle: str) -> None:
    """Only from a vehicle that is bound to stay outside, and only if it has not yet been served there."""
    plan = state.plan
    stop = plan.current(vehicle)
    if stop is not None and stop.slot is not None and stop.id in plan.grants:
        for name in plan.berths.take_back(stop.id):
            del plan.grants[name]
