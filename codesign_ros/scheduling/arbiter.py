"""The one place at which a proposal becomes the fleet's state. No re-plan gets past it unchecked."""

from collections.abc import Collection

from codesign_ros.errors import RunError
from codesign_ros.messages.events import ProposalCommitted, ProposalRejected
from codesign_ros.planning.check import Violation
from codesign_ros.planning.check.replan import ReplanChecker
from codesign_ros.planning.routing import Routing
from codesign_ros.scheduling.memo import Memo
from codesign_ros.scheduling.proposal import Proposal
from codesign_ros.scheduling.replanning.adoption import adopt
from codesign_ros.scheduling.replanning.outlook import look_ahead
from codesign_ros.scheduling.state import life_cycle
from codesign_ros.scheduling.state.fleet_state import FleetState
from codesign_ros.scheduling.verification import violations_of


class Arbiter:
    def __init__(self) -> None:
        self._checker: Memo[ReplanChecker] = Memo()

    def decide(self, state: FleetState, policy: str, proposal: Proposal, now: float) -> FleetState:
        """Returns the state that is in force from now on. Raises `RunError` if no safe one can be made."""
        draft = proposal.state
        violations = self._check(state, draft)
        if not violations:
            if proposal.reason:
                event = ProposalCommitted(policy, proposal.reason, draft.plan.revision != state.plan.revision)
                draft.events.insert(len(state.events), event)
            return draft
        rejected = ProposalRejected(policy, proposal.reason, tuple(map(str, violations)))
        kept = state if proposal.is_optional else self._salvage(state, draft, violations, now)
        kept.events.append(rejected)
        return kept

    def _check(self, state: FleetState, draft: FleetState) -> list[Violation]:
        return violations_of(self._checker.get(None, lambda: ReplanChecker(state.scenario)), state, draft)

    def _salvage(self, state: FleetState, draft: FleetState, violations: list[Violation], now: float) -> FleetState:
        """The fleet cannot go on as it was. So the vehicles at fault, or else all, keep only what they are bound to.

        Their other work is held, and is tried again like any work that is held.
        """
        at_fault = {violation.vehicle for violation in violations if violation.vehicle}
        for vehicles in (at_fault, draft.vehicles):
            salvaged = _without_open_work(draft, vehicles, now)
            if not self._check(state, salvaged):
                return salvaged
        raise RunError(f"the scheduler has made a plan that does not pass the checker: {violations[0]}")


def _without_open_work(draft: FleetState, vehicles: Collection[str], now: float) -> FleetState:
    salvaged = draft.copy()
    outlook = look_ahead(salvaged, now, trips={})
    given_up = {task.request.id for name in vehicles for task in outlook.routing.routes.get(name, ())}
    has_meetings = salvaged.plan.has_meetings_ahead
    adopt(salvaged, outlook, Routing({}) if has_meetings else outlook.routing.without(given_up))
    life_cycle.review(salvaged, now)
    return salvaged
