"""Re-plans that nobody asks for: better routes between calls, moves towards demand, and new routes for late work.

Each is only tried. It is kept if it breaks no limit and gains clearly, so that plans do not flap.
"""

from collections.abc import Mapping, Sequence

from codesign_ros.model.requests import Task
from codesign_ros.planning.routing import Routing
from codesign_ros.retired.online import limits
from codesign_ros.retired.online.admission import Admission
from codesign_ros.retired.outlook import Outlook
from codesign_ros.retired.replanning import Replanner

_ITERATIONS = 400
_LATE = 5  # seconds, or control periods where those are longer
_ROUNDING = 1e-3  # seconds
_LEAST_GAIN = 0.1  # of all lateness
_COOLDOWN, _LONGEST_COOLDOWN = 30.0, 1000.0


class Improver:
    def __init__(self, replanner: Replanner, admission: Admission, unit: float) -> None:
        self._replanner, self._admission, self._execution = replanner, admission, replanner.execution
        self._settings, self._late = admission.settings, _LATE * unit
        self._changes, self._next_round = admission.changes, 0.0
        self._revision, self._lateness = replanner.revision, limits.lateness(self._execution)
        self._next_rescue, self._cooldown = 0.0, _COOLDOWN
        scenario = self._execution.travel.scenario
        # Routes with meetings have planners of their own, which also watch over them.
        self._is_off = bool(scenario.activities) or any(kind.charger for kind in scenario.vehicle_types.values())

    def between_calls(self, now: float) -> None:
        settings, admission = self._settings, self._admission
        # A user's planner has just placed all the work, and the dispatcher may not rearrange it.
        improves = settings.reoptimise and admission.changes != self._changes and self._replanner.user_planner is None
        moves = settings.reposition and bool(settings.patterns)
        if self._is_off or settings.method != "pareto" or now < self._next_round or admission.queue:
            return
        if improves or moves:
            self._changes, self._next_round = admission.changes, now + settings.reoptimise_every
        if improves:
            self._reoptimise(now)
        if moves:
            self._reposition(now)

    def after_retiming(self, now: float) -> None:
        """New routes are sought for work that has become late. While none are found, that is tried ever more seldom."""
        if self._is_off or now < self._next_rescue:
            return
        late = limits.lateness(self._execution)
        if any(seconds > self._lateness.get(name, 0.0) + self._late for name, seconds in late.items()):
            self._cooldown = _COOLDOWN if self._rescue(now) else min(2 * self._cooldown, _LONGEST_COOLDOWN)
            self._next_rescue, self._lateness = now + self._cooldown, limits.lateness(self._execution)

    def review(self) -> None:
        """The lateness of a new plan is no news."""
        if self._revision != self._replanner.revision:
            self._revision, self._lateness = self._replanner.revision, limits.lateness(self._execution)

    def _reoptimise(self, now: float) -> None:
        replanner = self._replanner
        with replanner.trial() as trial:
            replanner.retime()
            before, outlook = limits.excesses(self._execution), replanner.outlook(now)
            if not any(outlook.routing.routes.values()):
                return
            if routing := self._better_routes(outlook):
                late = sum(limits.lateness(self._execution).values())
                replanner.adopt(outlook, routing)
                # The dispatcher sees no queue at a berth, so only the timed plan shows whether the gain is real.
                is_no_later = sum(limits.lateness(self._execution).values()) <= late + _ROUNDING
                trial.keep = is_no_later and limits.keeps(before, limits.excesses(self._execution))

    def _better_routes(self, outlook: Outlook) -> Routing | None:
        """The engine's proposal, refined at the dispatcher's own prices unless charging stops depend on it."""
        admission, best = self._admission, None
        fleet, found = admission.fleet(outlook), self._replanner.search(outlook, iterations=_ITERATIONS)
        if self._keeps_choices(outlook, found.routes) and fleet.accepts(found.routes, admission.policy):
            best, fleet = found, admission.fleet(outlook, routes=found.routes)
        if not self._execution.gauges:
            routes = fleet.rearranged(admission.policy)
            if self._keeps_choices(outlook, routes) and fleet.accepts(routes, admission.policy):
                starts = admission.fleet(outlook, routes=routes).costs().starts
                best = Routing({name: list(route) for name, route in routes.items()}, starts)
        return best

    def _keeps_choices(self, outlook: Outlook, routes: Mapping[str, Sequence[Task]]) -> bool:
        pinned = self._admission.pinned
        old, new = (
            {(name, task.id) for name, route in it.items() for task in route if task.request.id in pinned}
            for it in (outlook.routing.routes, routes)
        )
        return old == new

    def _reposition(self, now: float) -> None:
        replanner = self._replanner
        with replanner.trial() as trial:
            outlook = replanner.outlook(now)
            moves = self._admission.fleet(outlook).moves(replanner.posts, self._admission.policy)
            if moves := {name: site for name, site in moves.items() if site not in replanner.availability.shut}:
                replanner.posts |= moves
                replanner.adopt(outlook, outlook.routing, moves)
                trial.keep = True

    def _rescue(self, now: float) -> bool:
        replanner, execution = self._replanner, self._execution
        with replanner.trial() as trial:
            replanner.retime()
            before, late = limits.excesses(execution), sum(limits.lateness(execution).values())
            outlook = replanner.outlook(now)
            if not any(outlook.routing.routes.values()):
                return False
            routing = replanner.search(outlook, iterations=_ITERATIONS)
            if routing.routes != {name: route for name, route in outlook.routing.routes.items() if route}:
                replanner.adopt(outlook, routing)
                gain = late - sum(limits.lateness(execution).values())
                trial.keep = gain > max(self._late, _LEAST_GAIN * late) and limits.keeps(
                    before, limits.excesses(execution)
                )
        return trial.keep
