"""Commands about requests. An amendment is planned at once, so it is a proposal that the checker has to pass."""

from dataclasses import replace

from codesign_ros.messages.commands import Amend, Cancel, Choose, SetPolicy, Submit
from codesign_ros.messages.events import (
    Answer,
    AnswerCode,
    CommandApplied,
    EstimateChanged,
    RequestEntry,
    RequestState,
)
from codesign_ros.model.precedence import cycle_in_words
from codesign_ros.model.requests import Recalled, Request
from codesign_ros.planning.check.replan import is_overloaded, load_on_board
from codesign_ros.scheduling.horizon import committed_stops, imminent_stops, is_for
from codesign_ros.scheduling.policies.admission import show_front
from codesign_ros.scheduling.policies.placement import accept, place
from codesign_ros.scheduling.proposal import Proposal
from codesign_ros.scheduling.replanning.routes import catch_up
from codesign_ros.scheduling.state import life_cycle
from codesign_ros.scheduling.state.fleet_state import FleetState


def submit(state: FleetState, command: Submit, now: float) -> Answer | None:
    """The answer comes with the decision, unless that has been made."""
    requests = state.requests
    name = command.request.id
    entry = requests.entries.get(name)
    if entry is None:
        requests.entries[name] = RequestEntry(command.request, now if command.received is None else command.received)
        requests.undecided[name] = ((command.ticket, AnswerCode.OK),)
    elif name in requests.undecided:
        requests.undecided[name] += ((command.ticket, AnswerCode.REPEATED),)
    else:
        return Answer(AnswerCode.REPEATED, entry=entry)
    return None


def choose(state: FleetState, command: Choose, now: float) -> Answer:
    requests = state.requests
    choice = requests.choice
    entry = requests.entries.get(command.id)
    if entry is None:
        return _no_such_request(command.id)
    if choice is None or choice.request != command.id:
        return Answer(AnswerCode.TOO_LATE, f"no choice is open for {command.id!r}", "id", entry)
    if command.option >= len(choice.options):
        reason = f"option: the front has points 0 to {len(choice.options) - 1}"
        return Answer(AnswerCode.INVALID, reason, "option", entry)
    requests.choice = replace(choice, chosen=choice.options[command.option])
    return Answer(entry=entry)


def set_policy(state: FleetState, command: SetPolicy, now: float) -> Answer:
    requests = state.requests
    requests.front = replace(requests.front, policy=command.policy)
    requests.changes += 1
    if requests.choice is not None:
        show_front(state, requests.choice)
    state.events.append(CommandApplied(command))
    return Answer()


def amend(state: FleetState, command: Amend, now: float) -> Answer | Proposal:
    request = command.request
    name = request.id
    entry = state.requests.entries.get(name)
    if entry is None:
        return _no_such_request(name)
    if request == entry.submitted:
        return Answer(AnswerCode.REPEATED, entry=entry)
    if cycle := _cycle_through(state, request):
        return Answer(AnswerCode.INVALID, f"after: {cycle_in_words(cycle)}", "after", entry)
    if name in state.requests.undecided:
        entry = life_cycle.update(state, name, submitted=request)
        life_cycle.close_choice(state, name)
        state.events.append(EstimateChanged(entry))
        return Answer(entry=entry)

    draft = state.copy()
    catch_up(draft, now)
    answer = _why_too_late(draft, name, now)
    if answer is None:
        placement = place(draft, [RequestEntry(request, now)], now)
        if placement.state is None:
            answer = Answer(AnswerCode.REFUSED, placement.refusals[name], entry=draft.requests.entries[name])
        else:
            draft = placement.state
            life_cycle.update(draft, name, submitted=request, received=now)
            draft.requests.held.pop(name, None)
            answer = Answer(entry=accept(draft, name, placement, now))
            life_cycle.review(draft, now)
    life_cycle.answer(draft, command.ticket, answer)
    return Proposal(draft, f"{name} is amended" if answer.accepted else f"{name} is not amended: {answer.reason}")


def _cycle_through(state: FleetState, request: Request) -> list[str]:
    """The requests that would wait for each other, if there are any."""
    names = {request.id: None}
    after = request.after
    while after in state.requests.entries and after not in names:
        names[after] = None
        after = state.requests.entries[after].submitted.after
    return list(names) if after == request.id else []


def _why_too_late(draft: FleetState, name: str, now: float) -> Answer | None:
    entry = draft.requests.entries.get(name)
    if entry is None:
        return Answer(AnswerCode.TOO_LATE, f"{name!r} is failed already")
    if entry.state not in (RequestState.PENDING, RequestState.ACCEPTED):
        return Answer(AnswerCode.TOO_LATE, f"{name!r} is {entry.state} already", entry=entry)
    if entry.vehicle and any(is_for(stop, name) for stop in committed_stops(draft, entry.vehicle, now)):
        return Answer(AnswerCode.TOO_LATE, f"{entry.vehicle} is too near to {name!r} for a change", entry=entry)
    return None


def cancel(state: FleetState, command: Cancel, now: float) -> Answer:
    """Stops that cannot be taken back are voided. The re-plan that follows takes out the others."""
    name = command.id
    entry = state.requests.entries.get(name)
    if entry is None:
        return _no_such_request(name)
    if entry.state is RequestState.CANCELLED:
        return Answer(AnswerCode.REPEATED, entry=entry)
    imminent = {}
    if entry.vehicle:
        imminent = {it.id: it.target.task for it in imminent_stops(state, entry.vehicle, now) if is_for(it, name)}
        if any(task and task.completes for task in imminent.values()):
            return Answer(AnswerCode.TOO_LATE, f"{entry.vehicle} is already at the last stop of {name!r}", entry=entry)
        if other := _crowded_out(state, entry.vehicle, name, now):
            reason = f"{entry.vehicle} has been let in to unload {name!r}, and needs the room there for {other!r}"
            return Answer(AnswerCode.TOO_LATE, reason, entry=entry)
        for stop in committed_stops(state, entry.vehicle, now):
            if is_for(stop, name) and stop.id not in imminent:
                state.plan.void(stop.id)
    state.requests.changes += 1
    if entry.on_board or imminent:
        way_back = f"it goes back to {entry.submitted.origin}"
        state.requests.terms[name] = Recalled.of(entry.submitted)
        state.ask_for_replan(f"{name} is cancelled, and {way_back}")
        life_cycle.update(state, name, on_board=True)
        return Answer(entry=life_cycle.change(state, name, RequestState.CANCELLED, now, way_back))
    if entry.vehicle:
        state.trim_reason = f"{name} is cancelled"
    entry = life_cycle.give_up(state, name, RequestState.CANCELLED, now)
    life_cycle.settle(state, entry)
    return Answer(entry=entry)


def _crowded_out(state: FleetState, vehicle: str, name: str, now: float) -> str | None:
    """A request that the vehicle is bound to load, and has no room for if the cargo of `name` stays on board."""
    capacity = state.scenario.capacity(state.scenario.type_of(vehicle))
    cargo = [cargo.task for cargo in state.vehicles[vehicle].cargo.values()]
    ahead = [stop.target.task for stop in state.plan.ahead(vehicle) if stop.target.task]
    load = load_on_board(cargo, ahead, len(capacity))
    for stop in committed_stops(state, vehicle, now):
        task = stop.target.task
        if task is None or (task.request.id == name and task.completes):
            continue
        load = [amount + change for amount, change in zip(load, task.change, strict=True)]
        if task.request.id != name and any(map(is_overloaded, load, task.change, capacity)):
            return task.request.id
    return None


def _no_such_request(name: str) -> Answer:
    return Answer(AnswerCode.UNKNOWN, f"there is no request {name!r}", "id")
