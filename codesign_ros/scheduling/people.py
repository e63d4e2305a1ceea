"""Where the people of a run are expected, and whether they can make their meetings."""

from collections.abc import Iterator

from codesign_ros.model.plan import Stop
from codesign_ros.paths.walking import Walks
from codesign_ros.scheduling.state.fleet_state import FleetState


def invitations(state: FleetState, person: str) -> Iterator[tuple[str, Stop]]:
    """Each meeting in the plan that they are invited to, with their stop."""
    for name in state.plan.meeting_stops:
        if stop := state.meetings.guests(name).get(person):
            yield name, stop


def stops_to_come(state: FleetState, person: str) -> list[Stop]:
    stops = (stop for name, stop in invitations(state, person) if name not in state.meetings.begun)
    return sorted(stops, key=lambda stop: stop.start)


def whereabouts(state: FleetState, person: str, time: float) -> str:
    """The site at which their calendar has them."""
    calendar = state.scenario.person[person].whereabouts()
    return next(site for _, end, site, _ in calendar if time < end)


def can_make(state: FleetState, person: str, time: float, stop: Stop) -> bool:
    """Whether they are in time if they leave then from where their calendar has them."""
    if time >= stop.start:
        return False
    return time + walks_in(state).seconds(person, whereabouts(state, person, time), stop.site) <= stop.start


def walks_in(state: FleetState) -> Walks:
    return state.walks.get(None, lambda: Walks(state.scenario))
