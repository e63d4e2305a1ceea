"""The one life cycle of a request. Each step in it is an event, so no request is ever lost sight of."""

import math
from dataclasses import replace
from typing import Any

from codesign_ros.messages.events import (
    Answer,
    AnswerCode,
    Answered,
    EstimateChanged,
    RequestChanged,
    RequestEntry,
    RequestState,
)
from codesign_ros.model.precedence import followers
from codesign_ros.model.requests import Request
from codesign_ros.planning.reasons import can_carry, unfit_vehicle
from codesign_ros.scheduling.state.fleet_state import FleetState

_NEWS = 5.0  # seconds by which an estimate must have moved to be told
_NEWS_SHARE = 0.05  # and the share of the time that is left
_MOST_GIVEN_UP = 1000  # requests that are remembered, so that the state does not grow for ever


def update(state: FleetState, name: str, /, **changes: Any) -> RequestEntry:
    """Change an open request's entry without an event."""
    entry = state.requests.entries[name] = replace(state.requests.entries[name], **changes)
    return entry


def change(
    state: FleetState, name: str, to: RequestState, now: float, reason: str = "", terms: Request | None = None
) -> RequestEntry:
    """Move an open request on. One that is finished by this leaves the state.

    If it is given up, all that come after it fail.
    """
    entry = _change(state, name, to, now, reason, terms)
    if to in (RequestState.FAILED, RequestState.CANCELLED):
        _fail_followers(state, entry, now)
    return entry


def _fail_followers(state: FleetState, entry: RequestEntry, now: float) -> None:
    """Those that are undecided are refused when their turn comes."""
    requests = state.requests
    _remember(state, entry)
    decided = [
        it.submitted for it in requests.entries.values() if it.submitted.after and it.id not in requests.undecided
    ]
    for request in followers(decided, [entry.id]):
        if requests.entries[request.id].state is RequestState.CANCELLED:
            continue
        # None of its stops has begun, but one may be granted together with a stop before it.
        for task in state.tasks_of(request):
            if task.id in state.plan.place:
                state.plan.void(task.id)
                state.trim_reason = state.trim_reason or f"{request.id} has failed"
        update(state, request.id, vehicle="", pickup=None)
        _remember(state, _change(state, request.id, RequestState.FAILED, now, orphaned(state, request)))


def _remember(state: FleetState, entry: RequestEntry) -> None:
    given_up = state.requests.given_up
    given_up[entry.id] = entry.state
    if len(given_up) > _MOST_GIVEN_UP:
        del given_up[next(iter(given_up))]


def orphaned(state: FleetState, request: Request) -> str:
    """Why it can never begin, if the request that it comes after has been given up."""
    earlier = state.requests.entries.get(request.after or "")
    return after_in_vain(request, earlier.state if earlier else state.requests.given_up.get(request.after or ""))


def after_in_vain(request: Request, earlier: RequestState | None) -> str:
    """The same, given the state of that request."""
    if earlier is RequestState.FAILED:
        return f"it comes after {request.after}, which has failed"
    return f"it comes after {request.after}, which was cancelled" if earlier is RequestState.CANCELLED else ""


def _change(
    state: FleetState, name: str, to: RequestState, now: float, reason: str, terms: Request | None = None
) -> RequestEntry:
    requests = state.requests
    before = requests.entries[name]
    if terms is None and before.state is RequestState.PENDING and before.received is not None:
        terms = before.asked
    is_given_up = to in (RequestState.FAILED, RequestState.CANCELLED)
    entry = update(state, name, state=to, reason=reason, delivery=None if is_given_up else before.delivery)
    state.events.append(RequestChanged(now, entry, terms))
    if not entry.is_open:
        if not takes_room(state, entry):
            requests.terms.pop(name, None)
        requests.held.pop(name, None)
        requests.pinned.discard(name)
        del requests.entries[name]
    return entry


def give_up(state: FleetState, name: str, to: RequestState, now: float, reason: str = "") -> RequestEntry:
    """Fail or cancel it for good."""
    if not state.requests.entries[name].on_board:
        update(state, name, vehicle="", pickup=None)
    return change(state, name, to, now, reason)


def fail(state: FleetState, name: str, now: float, reason: str) -> RequestEntry:
    entry = state.requests.entries[name]
    if entry.on_board and not state.availability.is_broken(entry.vehicle):
        reason = f"stranded on {entry.vehicle}, since {reason}"
    return give_up(state, name, RequestState.FAILED, now, reason)


def answer(state: FleetState, ticket: str, result: Answer) -> None:
    if ticket:
        state.events.append(Answered(ticket, result))


def settle(state: FleetState, entry: RequestEntry) -> None:
    """It is no longer undecided, so answer all who have submitted it."""
    close_choice(state, entry.id)
    for ticket, code in state.requests.undecided.pop(entry.id, ()):
        answer(state, ticket, Answer(AnswerCode.REFUSED if entry.state is RequestState.FAILED else code, entry=entry))


def close_choice(state: FleetState, name: str) -> None:
    requests = state.requests
    if requests.choice is not None and requests.choice.request == name:
        requests.choice = None
        requests.front = replace(requests.front, deadline=None)


def hold(state: FleetState, name: str) -> RequestEntry:
    """It is wanted, but in no route for now."""
    causes = state.availability.hindrances()
    reason = f"it cannot be served while {causes}" if causes else "it no longer fits"
    state.requests.held[name] = None
    entry = state.requests.entries[name]
    if (after := entry.submitted.after) in state.requests.entries and not is_routed(state, after):
        reason = f"it comes after {after}, which is in no route for now"
    if not entry.on_board and f"{name}:pickup" not in state.plan.place:
        entry = update(state, name, vehicle="", pickup=None)
    if reason != entry.reason:
        entry = update(state, name, reason=reason, delivery=None)
        state.events.append(EstimateChanged(entry))
    return entry


def takes_room(state: FleetState, entry: RequestEntry) -> bool:
    """Whether something of it is on a vehicle, or is being loaded."""
    if entry.vehicle and entry.id in state.vehicles[entry.vehicle].cargo:
        return True
    return entry.on_board and not state.plan.is_done(f"{entry.id}:pickup")


def is_routed(state: FleetState, name: str) -> bool:
    tasks = state.travel.scenario.tasks_of.get(name)
    return tasks is not None and tasks[-1].id in state.plan.place


def estimated(state: FleetState, entry: RequestEntry) -> RequestEntry:
    """The entry of a routed request, with the vehicle and the times that the plan has."""
    plan = state.plan
    tasks = state.travel.scenario.tasks_of[entry.id]
    return replace(
        entry,
        vehicle=plan.vehicle_of(tasks[-1].id),
        pickup=plan.times[tasks[0].id].start if tasks[0].id in plan.times else entry.pickup,
        delivery=None if entry.state is RequestState.CANCELLED else plan.times[tasks[-1].id].end,
    )


def review(state: FleetState, now: float) -> None:
    """After a re-plan: which vehicle has each request now, and which requests have none."""
    requests = state.requests
    for entry in requests.planned:
        if entry.id not in requests.entries:  # it has just failed with the one that it comes after
            continue
        if not is_routed(state, entry.id):
            if reason := hopeless(state, entry, now):
                fail(state, entry.id, now, reason)
            else:
                hold(state, entry.id)
            continue
        if entry.id in requests.held:
            del requests.held[entry.id]
            entry = update(state, entry.id, reason=way_back(entry))
        if entry.state is RequestState.PENDING:
            requests.entries[entry.id] = estimated(state, entry)
            change(state, entry.id, RequestState.ACCEPTED, now)
    refresh_estimates(state, now)


def refresh_estimates(state: FleetState, now: float) -> None:
    """Tell of new vehicles, and of times that have moved by enough to matter."""
    for old in state.requests.planned:
        if not is_routed(state, old.id):
            continue
        new = estimated(state, old)
        has_moved = _has_moved(old.pickup, new.pickup, now) or _has_moved(old.delivery, new.delivery, now)
        if has_moved or new.vehicle != old.vehicle:
            state.requests.entries[old.id] = new
            state.events.append(EstimateChanged(new))


def way_back(entry: RequestEntry) -> str:
    return f"it goes back to {entry.submitted.origin}" if entry.state is RequestState.CANCELLED else ""


def hopeless(state: FleetState, entry: RequestEntry, now: float) -> str:
    """Why it can never be served, if that is so."""
    scenario = state.scenario
    availability = state.availability
    tasks = state.tasks_of(state.requests.terms[entry.id])[-1:] if entry.on_board else state.tasks_of(entry.asked)
    if not entry.on_board and tasks[0].id in state.plan.place:  # its loading can no longer be stopped
        return ""
    lost = availability.lost
    for task in tasks:
        if task.site in lost:
            return lost[task.site]
    if entry.on_board:
        return ""
    request = entry.submitted
    if reason := orphaned(state, request) or unfit_vehicle(scenario, request):
        return reason
    if request.vehicle is not None and availability.is_broken(request.vehicle):
        return f"its vehicle {request.vehicle} has broken down"
    kinds = {vehicle.type for vehicle in scenario.fleet if not availability.is_broken(vehicle.id)}
    if not any(can_carry(scenario, kind, request) for kind in kinds):
        return "no vehicle can carry it that has not broken down" if availability.wrecks else "no vehicle can carry it"
    if any(not task.windows or task.windows[-1][1] < now for task in tasks):
        return "no vehicle could serve it in time"
    return ""


def _has_moved(before: float | None, after: float | None, now: float) -> bool:
    if before is None or after is None:
        return before is not after
    return not math.isclose(before, after, abs_tol=max(_NEWS, _NEWS_SHARE * (after - now)))
