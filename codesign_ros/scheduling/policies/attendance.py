"""Watches the people of a run: who is not there for a meeting, and when the rest of the day must be planned again."""

from collections.abc import Iterator

from codesign_ros.messages.types import Phase
from codesign_ros.scheduling import people
from codesign_ros.scheduling.meetings import at_risk
from codesign_ros.scheduling.proposal import Proposal
from codesign_ros.scheduling.state.fleet_state import FleetState

_LOOK = 10.0  # seconds between two looks for meetings at risk
_COOLDOWN = 60.0  # seconds after a re-plan for which there is no look


class AttendancePolicy:
    name = "people"

    def __init__(self) -> None:
        self._next_look = 0.0

    def propose(self, state: FleetState, now: float) -> Proposal | None:
        meetings = state.meetings
        away = (person for person, until in meetings.away.items() if now < until)
        missing = frozenset((*away, *_still_walking(state, now)))
        reason = f"the day of {meetings.upset_by} has changed" if meetings.upset_by else ""
        if now >= self._next_look and (meetings.routed_at is None or now >= meetings.routed_at + _COOLDOWN):
            self._next_look = now + _LOOK
            if not reason and (risks := at_risk(state)):
                reason = f"{', '.join(risks)} would not be held in time"
        if missing == meetings.missing and not reason:
            return None
        draft = state.copy()
        draft.meetings.missing = missing
        draft.ask_for_replan(reason)
        return Proposal(draft)


def _still_walking(state: FleetState, now: float) -> Iterator[str]:
    """The people for whom a vehicle waits, since their last meeting ended late."""
    plan = state.plan
    for vehicle, record in state.vehicles.items():
        stop = plan.current(vehicle)
        if stop is None or record.progress.phase != Phase.DOCKED or not state.meetings.is_pending(stop):
            continue
        for person in state.meetings.guests(stop.target.meeting):
            for name, earlier in people.invitations(state, person):
                if plan.is_meeting_over(name):
                    ended = plan.times[plan.meeting_stops[name][0]].end
                    if now < ended + people.walks_in(state).seconds(person, earlier.site, stop.target.site):
                        yield person
