"""Re-plans that nobody asks for: better routes between calls, and moves of idle vehicles towards demand.

Each is only tried. It is kept if it breaks no limit and gains clearly, so that plans do not flap.
"""

from collections.abc import Mapping, Sequence

from codesign_ros.model.requests import Task
from codesign_ros.model.scenario import Scenario
from codesign_ros.planning.routing import Routing
from codesign_ros.planning.user_planner import UserPlanner
from codesign_ros.scheduling.proposal import Proposal
from codesign_ros.scheduling.replanning import limits
from codesign_ros.scheduling.replanning.adoption import adopt
from codesign_ros.scheduling.replanning.dispatching import dispatch_fleet
from codesign_ros.scheduling.replanning.outlook import Outlook, look_ahead
from codesign_ros.scheduling.replanning.retiming import retime_all
from codesign_ros.scheduling.replanning.routes import search, tried
from codesign_ros.scheduling.state import life_cycle
from codesign_ros.scheduling.state.fleet_state import FleetState

ITERATIONS = 400  # of a search that is only tried
_ROUNDING = 1e-3  # seconds


def has_meeting_planner(scenario: Scenario) -> bool:
    """Routes with meetings have planners of their own, which also watch over them."""
    return bool(scenario.activities) or any(kind.charger for kind in scenario.vehicle_types.values())


class ImprovementPolicy:
    name = "improvement"

    def __init__(self) -> None:
        self._changes = 0  # of work, as they were counted at the last round
        self._next_round = 0.0

    def propose(self, state: FleetState, now: float) -> Proposal | None:
        if now < self._next_round or state.requests.undecided:
            return None
        settings = state.scenario.dispatch
        improves = settings.reoptimise and state.requests.changes != self._changes
        # A user's planner has just placed all the work, and the dispatcher may not rearrange it.
        improves = improves and UserPlanner.of(state.scenario) is None
        moves = settings.reposition and bool(settings.patterns)
        if not (improves or moves):
            return None
        self._changes = state.requests.changes
        self._next_round = now + settings.reoptimise_every

        draft = state
        reasons = []
        if improves and (better := tried(draft, lambda trial: _reoptimise(trial, now))):
            draft = better
            reasons.append("other routes cost clearly less")
        if moves and (moved := tried(draft, lambda trial: _reposition(trial, now))):
            posts = [(name, it.post) for name, it in moved.vehicles.items() if it.post != draft.vehicles[name].post]
            draft = moved
            reasons += [f"{vehicle} moves to {site}, where demand is expected" for vehicle, site in posts]
        if draft is state:
            return None
        life_cycle.review(draft, now)
        return Proposal(draft, "; ".join(reasons), is_optional=True)


def _reoptimise(trial: FleetState, now: float) -> bool:
    retime_all(trial)
    before = limits.excesses(trial)
    outlook = look_ahead(trial, now)
    if not any(outlook.routing.routes.values()) or (routing := _better_routes(trial, outlook)) is None:
        return False
    late = limits.total_lateness(trial)
    adopt(trial, outlook, routing)
    # The dispatcher sees no queue at a berth, so only the timed plan shows whether the gain is real.
    return limits.total_lateness(trial) <= late + _ROUNDING and limits.keeps(before, limits.excesses(trial))


def _better_routes(trial: FleetState, outlook: Outlook) -> Routing | None:
    """The search's routes, refined at the dispatcher's own prices unless charging stops depend on them."""
    policy = trial.requests.front.policy
    best = None
    fleet = dispatch_fleet(trial, outlook)
    found = search(trial, outlook, iterations=ITERATIONS, steady=False)
    if _keeps_choices(trial, outlook, found.routes) and fleet.accepts(found.routes, policy):
        best = found
        fleet = dispatch_fleet(trial, outlook, found.routes)
    if not trial.batteries:
        routes = fleet.rearranged(policy)
        if _keeps_choices(trial, outlook, routes) and fleet.accepts(routes, policy):
            starts = dispatch_fleet(trial, outlook, routes).costs().starts
            best = Routing({name: list(route) for name, route in routes.items()}, starts)
    return best


def _keeps_choices(state: FleetState, outlook: Outlook, routes: Mapping[str, Sequence[Task]]) -> bool:
    """Whether each request stays on the vehicle that an operator has chosen for it."""

    def pinned_in(routes: Mapping[str, Sequence[Task]]) -> set[tuple[str, str]]:
        return {
            (name, it.id) for name, route in routes.items() for it in route if it.request.id in state.requests.pinned
        }

    return pinned_in(outlook.routing.routes) == pinned_in(routes)


def _reposition(trial: FleetState, now: float) -> bool:
    outlook = look_ahead(trial, now)
    posts = {name: record.post for name, record in trial.vehicles.items() if record.post}
    wanted = dispatch_fleet(trial, outlook).moves(posts, trial.requests.front.policy)
    moves = {name: site for name, site in wanted.items() if site not in trial.availability.shut}
    if not moves:
        return False
    for name, site in moves.items():
        trial.vehicles[name].post = site
    adopt(trial, outlook, outlook.routing, moves)
    return True
