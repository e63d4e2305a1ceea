"""Decides on new requests: at once, or when an operator has had time to choose on the front."""

from dataclasses import replace
from itertools import islice, takewhile

from codesign_ros.errors import Unreachable
from codesign_ros.messages.events import RequestEntry, RequestState
from codesign_ros.planning.user_planner import UserPlanner
from codesign_ros.scheduling.policies.placement import accept, awaits_unrouted, front_points, place, why_not_now
from codesign_ros.scheduling.proposal import Proposal
from codesign_ros.scheduling.replanning.dispatching import dispatch_fleet
from codesign_ros.scheduling.replanning.outlook import look_ahead
from codesign_ros.scheduling.state import life_cycle
from codesign_ros.scheduling.state.fleet_state import FleetState
from codesign_ros.scheduling.state.open_requests import OpenChoice, Tickets

_MOST_AT_ONCE = 500  # the rest of a burst waits for the next step
_MOST_NAMED = 5  # requests in the reason


class AdmissionPolicy:
    name = "admission"

    def propose(self, state: FleetState, now: float) -> Proposal | None:
        undecided = state.requests.undecided
        choice = state.requests.choice
        if not undecided or (choice and choice.chosen is None and now < _deadline(state, next(iter(undecided)))):
            return None
        draft = state.copy()
        _sort_undecided(draft)
        if choice and choice.chosen:
            draft = _admit(draft, [choice.request], now)
        overdue = takewhile(lambda name: now >= _deadline(draft, name), draft.requests.undecided)
        if batch := list(islice(overdue, _MOST_AT_ONCE)):
            draft = _admit(draft, batch, now)
        elif draft.requests.undecided and draft.requests.choice is None:
            draft = _ask_operator(draft, next(iter(draft.requests.undecided)), now)
        if draft.plan.revision != state.plan.revision:
            life_cycle.review(draft, now)
        decided = [name for name in undecided if name not in draft.requests.undecided]
        more = f" and {len(decided) - _MOST_NAMED} more" if len(decided) > _MOST_NAMED else ""
        return Proposal(draft, f"new work: {', '.join(decided[:_MOST_NAMED])}{more}" if decided else "")


def show_front(state: FleetState, choice: OpenChoice) -> None:
    """With the point that the policy will take unless an operator chooses another."""
    from codesign_ros.planning.dispatch import pick

    requests = state.requests
    requests.front = replace(
        requests.front,
        id=choice.request,
        front=front_points(choice.options),
        chosen=pick(choice.options, requests.front.policy),
        deadline=_deadline(state, choice.request),
    )


def _sort_undecided(draft: FleetState) -> None:
    """Oldest first, but none before the one that it comes after."""
    requests = draft.requests
    ordered: dict[str, Tickets] = {}
    for name in requests.undecided:
        chain: dict[str, Tickets] = {}
        earlier: str | None = name
        while earlier in requests.undecided and earlier not in ordered and earlier not in chain:
            chain[earlier] = requests.undecided[earlier]
            earlier = requests.entries[earlier].submitted.after
        ordered.update(reversed(chain.items()))
    requests.undecided = ordered


def _deadline(state: FleetState, name: str) -> float:
    return (state.requests.entries[name].received or 0.0) + state.scenario.dispatch.operator_timeout


def _ask_operator(draft: FleetState, name: str, now: float) -> FleetState:
    """A front of one point leaves nothing to choose."""
    entry = draft.requests.entries[name]
    options = []
    if (
        not (why_not_now(draft, entry) or awaits_unrouted(draft, entry.submitted))
        and UserPlanner.of(draft.scenario) is None
    ):
        trial = draft.copy()
        try:
            options = dispatch_fleet(trial, look_ahead(trial, now)).front(entry.asked)
        except Unreachable:
            options = []
    if len(options) < 2:
        return _admit(draft, [name], now)
    draft.requests.choice = OpenChoice(name, tuple(options))
    show_front(draft, draft.requests.choice)
    return draft


def _admit(draft: FleetState, batch: list[str], now: float) -> FleetState:
    """A batch that would break a limit is halved, until the request that is to blame stands alone."""
    placement = place(draft, [draft.requests.entries[name] for name in batch], now)
    if placement.choices and placement.state is None:
        half = len(batch) // 2
        return _admit(_admit(draft, batch[:half], now), batch[half:], now)
    draft = placement.state or draft
    for name in batch:
        if name in placement.choices:
            entry = accept(draft, name, placement, now)
        else:
            entry = _turn_down(draft, name, placement.refusals[name], now)
        life_cycle.settle(draft, entry)
    return draft


def _turn_down(draft: FleetState, name: str, reason: str, now: float) -> RequestEntry:
    """A request that may only be kept out by a closure, by vehicles off duty or by one that is held, waits."""
    availability = draft.availability
    entry = draft.requests.entries[name]
    request = entry.submitted
    is_hindered = (
        not availability.closed_sites.isdisjoint((request.origin, request.destination, request.at))
        or bool(availability.closed_lanes)
        or not any(availability.takes_work(vehicle) for vehicle in draft.vehicles if request.allows(vehicle))
        or request.after in draft.requests.held
    )
    if not is_hindered or request.pattern is not None or life_cycle.hopeless(draft, entry, now):
        return life_cycle.fail(draft, name, now, life_cycle.orphaned(draft, request) or reason)
    draft.requests.terms[name] = entry.asked
    return life_cycle.change(draft, name, RequestState.ACCEPTED, now, life_cycle.hold(draft, name).reason)
