"""Makes the re-plan that a command or a disruption has asked for, and looks after the requests that are held."""

from codesign_ros.model.precedence import in_order
from codesign_ros.scheduling.proposal import Proposal
from codesign_ros.scheduling.replanning.routes import catch_up
from codesign_ros.scheduling.state import life_cycle
from codesign_ros.scheduling.state.fleet_state import FleetState

_RETRY = 60.0  # seconds between two looks at whether what is held still has hope


class RepairPolicy:
    """Held requests get another try when a hindrance has gone, and a last one when the fleet has nothing else to do."""

    name = "repair"

    def __init__(self) -> None:
        self._next_look = 0.0

    def propose(self, state: FleetState, now: float) -> Proposal | None:
        draft = None
        if state.requests.held and not state.replan_reason:
            draft = self._mind_the_held(state, now)
        if draft is None and not (state.replan_reason or state.trim_reason):
            return None
        draft = draft or state.copy()
        reason = draft.replan_reason or draft.trim_reason
        catch_up(draft, now)
        return Proposal(draft, reason)

    def _mind_the_held(self, state: FleetState, now: float) -> FleetState | None:
        causes = state.availability.hindrances()
        is_idle = not state.working()
        last_causes, was_idle = state.requests.last_try
        if causes != last_causes or (is_idle and not was_idle):
            draft = state.copy()
            draft.ask_for_replan("the requests that are held get another try")
            return draft
        is_last_chance_gone = is_idle and not causes
        if now < self._next_look and not is_last_chance_gone:
            return None
        self._next_look = now + _RETRY
        draft = state.copy()
        draft.requests.last_try = (causes, is_idle)
        for request in in_order([state.requests.entries[name].submitted for name in state.requests.held]):
            name = request.id
            if (entry := draft.requests.entries.get(name)) is None:  # it has failed with the one that it comes after
                continue
            if reason := life_cycle.hopeless(draft, entry, now) or (entry.reason if is_last_chance_gone else ""):
                life_cycle.fail(draft, name, now, reason)
        return draft
