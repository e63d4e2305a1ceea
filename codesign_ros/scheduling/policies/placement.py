"""Finds new or amended requests a place in the routes, and makes the promise."""

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

from codesign_ros.messages.events import FrontPoint, RequestDecided, RequestEntry, RequestState
from codesign_ros.model.requests import Request
from codesign_ros.planning.routing import Routing
from codesign_ros.planning.user_planner import UserPlanner
from codesign_ros.scheduling.replanning import limits
from codesign_ros.scheduling.replanning.adoption import adopt
from codesign_ros.scheduling.replanning.dispatching import dispatch_fleet
from codesign_ros.scheduling.replanning.outlook import Outlook, look_ahead
from codesign_ros.scheduling.replanning.retiming import retime_all
from codesign_ros.scheduling.replanning.routes import completed, search, tried
from codesign_ros.scheduling.state import life_cycle
from codesign_ros.scheduling.state.fleet_state import FleetState

if TYPE_CHECKING:
    from codesign_ros.planning.dispatch import Option

_VEHICLES_TRIED = 3  # for one request, before it is refused
_SPOILT = "with the time spent at berths and chargers, it or another request would miss a limit"


@dataclass
class Placement:
    state: FleetState | None = None  # with the requests that have a choice in its routes, unless that broke a limit
    choices: dict[str, tuple[list["Option"], int]] = field(default_factory=dict)  # each front, and the point taken
    refusals: dict[str, str] = field(default_factory=dict)
    starts: dict[str, float] = field(default_factory=dict)  # the dispatcher's own, which allow for each handshake


def place(state: FleetState, batch: Sequence[RequestEntry], now: float) -> Placement:
    """The front knows nothing of queues at berths, or of charging. Where these spoil a choice, others get a try."""
    barred: set[str] = set()
    placement = _attempt(state, batch, now, barred)
    while len(batch) == 1 and placement.state is None and (placement.choices or barred):
        if not placement.choices or len(barred) + 1 == _VEHICLES_TRIED or UserPlanner.of(state.scenario):
            return Placement(refusals={batch[0].id: _SPOILT})
        barred.update(options[chosen].vehicle for options, chosen in placement.choices.values())
        placement = _attempt(state, batch, now, barred)
    return placement


def accept(state: FleetState, name: str, placement: Placement, now: float) -> RequestEntry:
    """Promise a request that has been placed in this state what the plan now gives it."""
    from codesign_ros.planning.dispatch import promised

    requests = state.requests
    options, chosen = placement.choices[name]
    entry = life_cycle.estimated(state, requests.entries[name])
    assert entry.pickup is not None and entry.delivery is not None
    if entry.vehicle == options[chosen].vehicle:
        tasks = state.tasks_of(requests.terms[name])
        pickup = max(entry.pickup, placement.starts[tasks[0].id])
        delivery = max(entry.delivery, placement.starts[tasks[-1].id] + tasks[-1].service)
        entry = replace(entry, pickup=pickup, delivery=delivery)
    requests.entries[name] = entry
    terms = requests.terms[name] = promised(entry.asked, state.scenario.dispatch, entry.pickup)
    for task in state.tasks_of(terms):
        state.plan.revise(task)
    entry = life_cycle.change(state, name, RequestState.ACCEPTED, now, terms=terms)

    by_operator = _operators_choice(state, name) is not None
    front = front_points(options)
    state.events.append(RequestDecided(name, now, front, chosen, "operator" if by_operator else "policy"))
    if requests.choice is None or requests.choice.request == name:
        requests.front = replace(requests.front, id=name, front=front, chosen=chosen, deadline=None)
    if by_operator:
        requests.pinned.add(name)
    requests.changes += 1
    return entry


def front_points(options: Sequence["Option"]) -> tuple[FrontPoint, ...]:
    return tuple(FrontPoint(it.user_cost, it.operator_cost, it.vehicle, it.pickup, it.delivery) for it in options)


def why_not_now(state: FleetState, entry: RequestEntry) -> str:
    """What keeps it out whatever the routes are."""
    request = entry.submitted
    availability = state.availability
    if request.pattern is not None:
        return "a search pattern must be known before the run"
    if state.scenario.activities:
        return "a fleet that attends activities takes no requests during its run"
    if request.vehicle is not None and not availability.takes_work(request.vehicle):
        fate = "has broken down" if availability.is_broken(request.vehicle) else "takes no work for now"
        return f"its vehicle {request.vehicle} {fate}"
    for site in (request.origin, request.destination, request.at):
        if site in availability.shut:
            return availability.lost.get(site, f"{site} is closed")
    return life_cycle.orphaned(state, request)


def awaits_unrouted(state: FleetState, request: Request) -> bool:
    """Whether the request that it comes after is still to be done, but in no route."""
    return request.after in state.requests.entries and not life_cycle.is_routed(state, request.after)


def _attempt(state: FleetState, batch: Sequence[RequestEntry], now: float, barred: Collection[str]) -> Placement:
    placement = Placement(refusals={entry.id: reason for entry in batch if (reason := why_not_now(state, entry))})
    batch = [entry for entry in batch if entry.id not in placement.refusals]

    def keeps_limits(trial: FleetState) -> bool:
        terms = trial.requests.terms
        retime_all(trial)
        replaced = {task.id for entry in batch if entry.id in terms for task in trial.tasks_of(terms.pop(entry.id))}
        before = {name: excess for name, excess in limits.excesses(trial).items() if name not in replaced}
        outlook = look_ahead(trial, now)
        if UserPlanner.of(trial.scenario):
            routing = _ask_users_planner(trial, batch, outlook, placement)
        else:
            routing = _dispatch(trial, batch, outlook, barred, placement)
        if not placement.choices:
            return False
        adopt(trial, outlook, routing)
        after = limits.excesses(trial)
        tasks = trial.travel.scenario.tasks_of
        return limits.keeps(before, after) and all(tasks[name][-1].id in after for name in placement.choices)

    if batch:
        placement.state = tried(state, keeps_limits)
    for entry in batch:
        if entry.id not in placement.choices:
            placement.refusals.setdefault(entry.id, "no vehicle has a way to it")
    return placement


def _dispatch(
    trial: FleetState, batch: Sequence[RequestEntry], outlook: Outlook, barred: Collection[str], placement: Placement
) -> Routing:
    """Put each request where the policy, or the operator, picks on its front."""
    from codesign_ros.planning.dispatch import promised

    fleet = dispatch_fleet(trial, outlook, barred=barred)
    for entry in batch:
        if awaits_unrouted(trial, entry.asked) and entry.asked.after not in placement.choices:
            placement.refusals[entry.id] = f"it comes after {entry.asked.after}, which is in no route"
        elif options := fleet.front(entry.asked):
            chosen = _pick(trial, entry.id, options)
            placement.choices[entry.id] = (options, chosen)
            fleet.adopt(options[chosen])
            trial.requests.terms[entry.id] = promised(entry.asked, trial.scenario.dispatch)
        else:
            placement.refusals[entry.id] = fleet.refusal(entry.asked)
    old = outlook.routing
    if not placement.choices:
        return old
    placement.starts = fleet.costs().starts
    later = {name: max(it, old.starts.get(name, it)) for name, it in placement.starts.items() if it < math.inf}
    routes = {name: list(route) for name, route in fleet.routes.items()}
    return completed(trial, outlook, replace(old, routes=routes, starts=old.starts | later))


def _ask_users_planner(
    trial: FleetState, batch: Sequence[RequestEntry], outlook: Outlook, placement: Placement
) -> Routing:
    """Its choice is a front of one point, which the dispatcher prices."""
    from codesign_ros.planning.dispatch import Option, promised

    terms = trial.requests.terms
    before = dispatch_fleet(trial, outlook).costs()
    terms.update({entry.id: promised(entry.asked, trial.scenario.dispatch) for entry in batch})
    routing = search(trial, outlook)
    after = dispatch_fleet(trial, outlook, routing.routes).costs()
    placement.starts = after.starts
    vehicles = {task.request.id: name for name, route in routing.routes.items() for task in route}
    user_cost = (after.user - before.user) / len(batch)
    operator_cost = (after.operator - before.operator) / len(batch)
    for entry in batch:
        if (vehicle := vehicles.get(entry.id)) is None:
            placement.refusals[entry.id] = "the planner left it out, or put it where it breaks a hard limit"
            del terms[entry.id]
            continue
        tasks = trial.travel.scenario.tasks_of[entry.id]
        pickup = after.starts[tasks[0].id]
        delivery = after.starts[tasks[-1].id] + tasks[-1].service
        option = Option(user_cost, operator_cost, vehicle, tuple(routing.routes[vehicle]), pickup, delivery)
        placement.choices[entry.id] = ([option], 0)
    return routing


def _pick(state: FleetState, name: str, options: list["Option"]) -> int:
    """The fleet has moved on since the operator saw the front, so the nearest point stands for theirs."""
    from codesign_ros.planning.dispatch import pick

    wanted = _operators_choice(state, name)
    if wanted is None:
        return pick(options, state.requests.front.policy)
    costs = (wanted.user_cost, wanted.operator_cost)
    gaps = [(it.vehicle != wanted.vehicle, math.dist((it.user_cost, it.operator_cost), costs)) for it in options]
    return gaps.index(min(gaps))


def _operators_choice(state: FleetState, name: str) -> "Option | None":
    choice = state.requests.choice
    return choice.chosen if choice is not None and choice.request == name else None
