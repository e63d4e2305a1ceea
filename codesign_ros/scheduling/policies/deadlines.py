"""Work that a delay has put beyond one of its own hard limits. It goes to another vehicle, or fails unloaded."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

from codesign_ros.messages.events import RequestState
from codesign_ros.messages.types import Phase
from codesign_ros.model.requests import Task
from codesign_ros.planning.timing.graph import RouteStop
from codesign_ros.scheduling.horizon import committed_stops, imminent_stops, is_for
from codesign_ros.scheduling.proposal import Proposal
from codesign_ros.scheduling.replanning import limits
from codesign_ros.scheduling.replanning.retiming import retime_all
from codesign_ros.scheduling.replanning.routes import catch_up, reroute, tried
from codesign_ros.scheduling.state import life_cycle
from codesign_ros.scheduling.state.fleet_state import FleetState

_LOOK = 1.0  # seconds between two looks
_STOPS_AHEAD = 20  # of each vehicle. A later one is looked at when it comes nearer
_ROUNDING = 1e-3  # seconds
_SERVICES = {"pickup": "loading", "delivery": "unloading", "visit": "the visit"}


@dataclass(frozen=True)
class _MissedLimit:
    task: Task  # as it was asked for, without our promises: those are broken rather than the work dropped
    start: float  # the soonest
    reason: str  # empty if it has only missed one of several windows


class DeadlinePolicy:
    """It goes by the soonest that each stop could begin, so it never gives up what hurrying might still save."""

    name = "deadlines"

    def __init__(self) -> None:
        self._next_look = 0.0
        self._revision = -1
        self._limited: list[str] = []  # the vehicles that have a hard limit in that revision of the plan

    def propose(self, state: FleetState, now: float) -> Proposal | None:
        if now < self._next_look:
            return None
        self._next_look = now + _LOOK
        if self._revision != state.plan.revision:
            self._revision = state.plan.revision
            self._limited = [vehicle for vehicle in state.plan.routes if _has_hard_limit(state, vehicle)]
        heard = (vehicle for vehicle in self._limited if not state.availability.is_unheard(vehicle))
        missed = {vehicle: found for vehicle in heard if (found := list(_missed_limits(state, vehicle, now)))}
        if not missed:
            return None

        draft = state.copy()
        late: dict[str, None] = {}
        for miss in (miss for found in missed.values() for miss in found):
            if miss.reason:
                late[miss.task.request.id] = None
            else:
                draft.plan.revise(miss.task, miss.start)
                draft.ask_for_replan(f"{miss.task.request.id} has to wait for its next window")
        reason = f"{', '.join(late)} can no longer be served in time as planned" if late else draft.replan_reason
        if late and (saved := tried(draft, lambda trial: _hand_over(trial, list(late), now))):
            draft = saved
            life_cycle.review(draft, now)
        else:
            # A vehicle's later work may be in time again once it is rid of the first.
            for vehicle, found in missed.items():
                if first := next((miss for miss in found if miss.reason), None):
                    _give_up(draft, vehicle, first, now)
        catch_up(draft, now)
        return Proposal(draft, reason)


def _has_hard_limit(state: FleetState, vehicle: str) -> bool:
    has_shift = state.scenario.vehicle[vehicle].shift is not None
    return has_shift or any(stop.window[1] < math.inf for stop in state.plan.ahead(vehicle))


def _missed_limits(state: FleetState, vehicle: str, now: float) -> Iterator[_MissedLimit]:
    """Only work that is not loaded can be given up."""
    shift = state.scenario.vehicle[vehicle].shift
    shift_ends = shift[1] if shift else math.inf
    for stop, start in _soonest_starts(state, vehicle, now):
        task = stop.target.task
        if task is None or start <= min(stop.window[1], shift_ends - stop.service) + _ROUNDING:
            continue
        entry = state.requests.entries.get(task.request.id)
        if entry is None or entry.state is RequestState.CANCELLED:
            continue
        asked = next(it for it in state.tasks_of(entry.asked) if it.id == task.id)
        opens = next((opens for opens, closes in asked.windows if start <= closes + _ROUNDING), None)
        if opens is not None and opens > start:
            yield _MissedLimit(asked, start, "")
        elif entry.on_board or _is_beginning(state, vehicle, entry.id, now):
            continue
        elif opens is None:
            yield _MissedLimit(asked, start, _too_late(vehicle, asked, start))
        elif start + stop.service > shift_ends + _ROUNDING:
            reason = f"{vehicle} could no longer finish it before its shift ends at {shift_ends:,.0f} s"
            yield _MissedLimit(asked, start, reason)


def _soonest_starts(state: FleetState, vehicle: str, now: float) -> Iterator[tuple[RouteStop, float]]:
    """At full speed and with nobody in the way, for its next stops that have not begun."""
    record = state.vehicles[vehicle]
    progress = record.progress
    time = progress.time
    for number, stop in enumerate(state.plan.ahead(vehicle, _STOPS_AHEAD)):
        is_reported = not number and progress.stop == stop.id
        if is_reported and progress.phase == Phase.SERVING:
            time = max(time, state.plan.times[stop.id].start + stop.service)
            continue
        time += progress.remaining if is_reported and record.has_set_off else stop.curve.fastest
        time = max(time, stop.window[0], now)
        yield stop, time
        time += stop.service


def _is_beginning(state: FleetState, vehicle: str, request: str, now: float) -> bool:
    """Whether its loading has begun, or may before the vehicle hears of a change."""
    stops = imminent_stops(state, vehicle, now)
    mover = state.traffic.movers[vehicle]
    if mover.stuck_for or mover.is_paused:
        stops = stops[:1] if state.progress(vehicle).phase == Phase.SERVING else ()
    return any(is_for(stop, request) for stop in stops)


def _hand_over(trial: FleetState, late: list[str], now: float) -> bool:
    """Whether new routes save one of these requests, and cost no other its place or a limit."""
    retime_all(trial)
    tasks_of = trial.travel.scenario.tasks_of
    at_risk = {task.id for name in late for task in tasks_of[name]}
    before = {name: excess for name, excess in limits.excesses(trial).items() if name not in at_risk}
    reroute(trial, now)
    after = limits.excesses(trial)
    others = {name: excess for name, excess in after.items() if name not in at_risk}
    misses = (miss for vehicle in trial.plan.routes for miss in _missed_limits(trial, vehicle, now))
    still_late = {miss.task.request.id for miss in misses if miss.reason}
    is_saved = any(tasks_of[name][-1].id in after for name in late if name not in still_late)
    return is_saved and limits.keeps(before, others)


def _give_up(draft: FleetState, vehicle: str, miss: _MissedLimit, now: float) -> None:
    name = miss.task.request.id
    if name not in draft.requests.entries:  # it has just failed with the one that it comes after
        return
    for stop in committed_stops(draft, vehicle, now):
        if is_for(stop, name):
            draft.plan.void(stop.id)
    life_cycle.fail(draft, name, now, miss.reason)
    draft.trim_reason = f"{name} has failed"


def _too_late(vehicle: str, task: Task, start: float) -> str:
    latest = task.windows[-1][1] if task.windows else 0.0
    service = f"{_SERVICES[task.action]} at {task.site}"
    return f"{service} had to begin by {latest:,.0f} s, and {vehicle} could no longer be there before {start:,.0f} s"
