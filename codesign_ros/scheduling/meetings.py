"""When a meeting may begin. Like a grant, that follows from what has happened: everybody is there."""

import math
from dataclasses import replace

from codesign_ros.messages.events import HeldMeeting, MeetingHeld
from codesign_ros.messages.types import Phase
from codesign_ros.planning.timing.graph import RouteStop, VehicleRoute
from codesign_ros.scheduling.state.fleet_state import FleetState

_FORGIVEN_PERIODS = 3  # by which a meeting may miss its window before it counts as at risk


def stops_of(state: FleetState, meeting: str) -> list[RouteStop]:
    """The vehicles' stops in it."""
    return [state.plan.stop(name) for name in state.plan.meeting_stops.get(meeting, ())]


def begin_if_ready(state: FleetState, vehicle: str) -> bool:
    """Begin the meeting that the vehicle is at, if that can be. Returns whether the vehicle has yet to be told."""
    meetings = state.meetings
    stop = state.plan.current(vehicle)
    if stop is None or (name := stop.target.meeting) is None or stop.id in meetings.told:
        return False
    if name not in meetings.begun:
        # The vehicle hears of this a period after its report. Going by the report would start every meeting late.
        start = state.progress(vehicle).time + state.traffic.movers[vehicle].model.period
        if not _has_docked(state, stop) or awaited_by(state, vehicle) or start < opens_at(state, name) - 1e-6:
            return False
        meetings.begun[name] = start
        tell_held(state, stop, start, start + stop.service)
    meetings.told.add(stop.id)
    return True


def tell_held(state: FleetState, stop: RouteStop, start: float, end: float) -> None:
    """Only a meeting with people has to be remembered through a recovery."""
    target = stop.target
    if people := tuple(state.meetings.guests(target.meeting)):
        state.events.append(
            MeetingHeld(HeldMeeting(str(target.meeting), target.site, target.action, start, end, people))
        )


def awaited_by(state: FleetState, vehicle: str) -> str | None:
    """A vehicle or a person without whom this vehicle's meeting cannot begin."""
    plan = state.plan
    meetings = state.meetings
    stop = plan.current(vehicle)
    if stop is None or not meetings.is_pending(stop):
        return None
    name = str(stop.target.meeting)
    for other in stops_of(state, name):
        if other.id != stop.id and not _has_docked(state, other):
            return plan.vehicle_of(other.id)
    for person in meetings.guests(name):
        if person in meetings.missing:
            return person
    for earlier in meetings.earlier(name):
        if not plan.is_meeting_over(earlier):
            return plan.vehicle_of(plan.meeting_stops[earlier][0])
    return None


def as_announced(state: FleetState, route: VehicleRoute) -> VehicleRoute:
    """For timing: with the times before which its meetings do not begin."""

    def announced(stop: RouteStop) -> RouteStop:
        if not state.meetings.is_pending(stop):
            return stop
        opens = opens_at(state, str(stop.target.meeting), unless_begun=0.0)
        return replace(stop, window=(max(stop.window[0], opens), stop.window[1]))

    return replace(route, stops=tuple(map(announced, route.stops)))


def at_risk(state: FleetState) -> list[str]:
    """The meetings that have not begun, and are now expected outside their windows, or too far from another."""
    plan = state.plan
    forgiven = _FORGIVEN_PERIODS * max(legs.model.period for legs in state.travel.legs.values())
    starts = {name: plan.times[stops[0]].start for name, stops in plan.meeting_stops.items()}
    risks: dict[str, None] = {}
    for name, start in starts.items():
        for stop in stops_of(state, name):
            if start > stop.window[1] + forgiven:
                risks[name] = None
            if (lag := stop.target.lag) and lag.before in starts:
                greatest = math.inf if lag.greatest is None else lag.greatest
                if not lag.least - forgiven <= starts[lag.before] - start <= greatest + forgiven:
                    risks[lag.before] = None
    return [name for name in risks if name not in state.meetings.begun]


def _has_docked(state: FleetState, stop: RouteStop) -> bool:
    progress = state.progress(state.plan.vehicle_of(stop.id))
    return progress.stop == stop.id and progress.phase == Phase.DOCKED


def opens_at(state: FleetState, meeting: str, unless_begun: float = math.inf) -> float:
    """`unless_begun` stands for the start of a meeting that is to come before this one, and has not."""
    opens = [stop.target.window[0] for stop in stops_of(state, meeting)]
    opens += [stop.start for stop in state.meetings.guests(meeting).values()]
    for name in state.plan.meeting_stops:
        for stop in stops_of(state, name):
            if (lag := stop.target.lag) and lag.before == meeting:
                opens.append(state.meetings.begun.get(name, unless_begun) + lag.least)
    return max(opens)
