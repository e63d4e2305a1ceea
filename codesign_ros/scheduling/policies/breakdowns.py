"""Writes off vehicles that have broken down, with their cargo and with whatever they keep others from."""

import math
from collections.abc import Iterator

import shapely

from codesign_ros.messages.events import RequestState, VehicleLost
from codesign_ros.model.actions import StopAction
from codesign_ros.model.location import Point
from codesign_ros.scheduling.grants import INSIDE
from codesign_ros.scheduling.proposal import Proposal
from codesign_ros.scheduling.replanning.destinations import end_order
from codesign_ros.scheduling.state import life_cycle
from codesign_ros.scheduling.state.availability import Duty
from codesign_ros.scheduling.state.fleet_state import FleetState
from codesign_ros.scheduling.state.vehicle_record import AT_STOP
from codesign_ros.traffic.berths import Slot
from codesign_ros.traffic.mover import Mover

_LAST_WORD = 2.0  # seconds beyond its control period for which a broken vehicle's last report is awaited
_LOOK = 10.0  # seconds between two looks for vehicles that wait for a wreck


class BreakdownPolicy:
    name = "breakdowns"

    def __init__(self) -> None:
        self._next_look = 0.0

    def propose(self, state: FleetState, now: float) -> Proposal | None:
        breaking = state.availability.with_duty(Duty.BREAKING)
        heard = [vehicle for vehicle, since in breaking.items() if _has_had_its_say(state, vehicle, since, now)]
        looks = now >= self._next_look and bool(heard or state.availability.wrecks)
        if not (heard or looks):
            return None
        draft = state.copy()
        reasons = [_write_off(draft, vehicle, now, "has broken down") for vehicle in heard]
        if looks:
            self._next_look = now + _LOOK
            reasons += _free_those_who_wait(draft, now)
        return Proposal(draft, "; ".join(reasons)) if reasons else None


def _has_had_its_say(state: FleetState, vehicle: str, since: float, now: float) -> bool:
    """It may have finished a service just before it broke down."""
    patience = _LAST_WORD + state.traffic.movers[vehicle].model.period
    return state.progress(vehicle).time >= since or now > since + patience


def _free_those_who_wait(draft: FleetState, now: float) -> Iterator[str]:
    """A vehicle that waits for a wreck with no way round would wait for ever, and keep others from their turns."""
    availability = draft.availability
    movers = draft.traffic.movers
    for vehicle in sorted(draft.traffic.reserved):
        stop = draft.plan.current(vehicle)
        wreck = movers[vehicle].waits_for
        if stop is None or availability.cannot_move(vehicle) or wreck is None or wreck not in availability.wrecks:
            continue
        goal = stop.target.position
        site = stop.target.site
        if _has_way(draft, movers[vehicle], goal):
            continue
        others = (other for other in movers.values() if not availability.is_broken(other.id))
        if stop.target.parks or site in availability.lost or any(_has_way(draft, other, goal) for other in others):
            yield _write_off(draft, vehicle, now, f"is shut in by {wreck}")
        else:
            availability.cut_off[site] = wreck
            draft.ask_for_replan(availability.lost[site])
            yield availability.lost[site]
            return


def _write_off(draft: FleetState, vehicle: str, now: float, fate: str) -> str:
    reason = f"{vehicle} {fate}"
    slots = list(_slots_filled_by(draft, vehicle))
    draft.availability.set_duty(vehicle, Duty.BROKEN, now)
    draft.availability.blocked.update(dict.fromkeys(slots, vehicle))
    draft.events.append(VehicleLost(vehicle, reason))
    _strand_cargo(draft, vehicle, now, f"stranded on {vehicle}, which {fate}")
    draft.plan.abandon(vehicle)
    end_order(draft, vehicle, reason)
    draft.ask_for_replan(reason)
    return reason


def _strand_cargo(draft: FleetState, vehicle: str, now: float, reason: str) -> None:
    record = draft.vehicles[vehicle]
    entries = draft.requests.entries
    tasks = [stop.target.task for stop in draft.plan.ahead(vehicle) if stop.target.task]
    on_board = list(record.cargo)
    if draft.plan.done[vehicle] or record.has_set_off:
        on_board += [task.request.id for task in tasks if any(task.preload)]
    for name in on_board:
        if name in entries:
            life_cycle.update(draft, name, on_board=True)
            life_cycle.fail(draft, name, now, reason)
            if name not in record.cargo:
                draft.requests.terms.pop(name, None)
    for task in tasks:
        entry = entries.get(task.request.id)
        if entry is not None and entry.state is RequestState.CANCELLED and task.action == StopAction.PICKUP:
            life_cycle.update(draft, entry.id, on_board=False)
            life_cycle.give_up(draft, entry.id, RequestState.CANCELLED, now, "it was never loaded")


def _slots_filled_by(state: FleetState, vehicle: str) -> Iterator[Slot]:
    layout = state.travel.layout
    mover = state.traffic.movers[vehicle]
    stop = state.plan.current(vehicle)
    if stop and stop.slot and mover.progress.phase in AT_STOP:
        yield stop.slot
    elif mover.model.size:
        for site in state.scenario.sites:
            for slot in range(site.slots or 0):
                reach = min(INSIDE * layout.radius(site.id), mover.model.size)
                if math.dist(mover.position, layout.slot(site.id, slot).point) < reach:
                    yield site.id, slot


def _has_way(state: FleetState, mover: Mover, goal: Point) -> bool:
    """Past the wrecks, and also through lanes that are closed for now."""
    wrecks = (state.traffic.movers[name] for name in state.availability.wrecks)
    ground = [
        shapely.Point(it.position).buffer(it.model.footprint.width / 2, quad_segs=3) for it in wrecks if it.model.size
    ]
    return mover.network.path(mover.position, mover.progress.heading, goal, None, avoid=ground) is not None
