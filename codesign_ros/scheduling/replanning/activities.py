"""The rest of a day with people, planned afresh from the meetings that have been held."""

import math
from collections.abc import Iterator
from dataclasses import replace

from codesign_ros.messages.events import HeldMeeting
from codesign_ros.model.actions import StopAction
from codesign_ros.model.diary import meeting_titles
from codesign_ros.model.location import Point
from codesign_ros.model.plan import Day, Meeting, Stop
from codesign_ros.planning.activities.agendas import agendas_of
from codesign_ros.planning.activities.draft import with_late_reminders
from codesign_ros.planning.activities.problem import DayProblem, DaySituation
from codesign_ros.planning.activities.reasons import unmet_in
from codesign_ros.planning.activities.resuming import Booking, steps_of
from codesign_ros.planning.activities.search import search
from codesign_ros.planning.budget import Budget
from codesign_ros.planning.charging import Supply
from codesign_ros.planning.timing.agendas import Agendas
from codesign_ros.planning.timing.graph import StartState, Target
from codesign_ros.planning.travel import Travel
from codesign_ros.scheduling import people
from codesign_ros.scheduling.replanning.outlook import Outlook, Stops
from codesign_ros.scheduling.state.charge_estimator import is_charge
from codesign_ros.scheduling.state.fleet_state import FleetState

_EFFORT = 0.3  # of a first plan's search. It is counted in work, not in seconds, which keeps runs repeatable


def route_activities(state: FleetState, travel: Travel, outlook: Outlook) -> Agendas:
    """It also gives the people their new times."""
    meetings = state.meetings
    meetings.upset_by = ""
    meetings.routed_at = outlook.now
    for name in meetings.begun.keys() - state.plan.meeting_stops.keys():
        del meetings.begun[name]  # its vehicle broke down in it
    problem = DayProblem(travel, _situation(state, outlook))
    start = steps_of(problem, _bookings(state, outlook))
    draft = with_late_reminders(
        problem, search(problem, Budget(None), state.scenario.seed, effort=_EFFORT, start=start)
    )
    # A stop's id counts the stops before it, so those from before a recovery need a place in the list too.
    kept = {
        name: [*("" for _ in range(state.plan.dropped[name])), *(stop.id for stop in stops)]
        for name, stops in outlook.kept.items()
    }
    agendas = agendas_of(problem, draft, kept)
    state.plan.unmet = tuple(unmet_in(problem, draft))
    _invite(state, agendas)
    routes = {
        name: _without_second_charge(state, outlook.kept[name], agendas.agendas[name])
        for name in outlook.starts
        if name in agendas.agendas
    }
    return replace(agendas, agendas=routes)


def _without_second_charge(state: FleetState, kept: Stops, targets: list[Target]) -> list[Target]:
    """A charge that is kept can last longer, so it needs no new one at the same site after it."""
    if not kept or not is_charge(kept[-1]) or state.plan.is_done(kept[-1].id):
        return targets
    first = targets[0]
    return targets[1:] if first.action == StopAction.CHARGE and first.site == kept[-1].target.site else targets


def _held(state: FleetState, now: float) -> Iterator[HeldMeeting]:
    yield from state.meetings.recovered
    plan = state.plan
    for name, begun in state.meetings.begun.items():
        stop = plan.stop(plan.meeting_stops[name][0])
        times = plan.times[stop.id]
        start = max(times.start, begun)
        end = times.end if plan.is_done(stop.id) else max(start + stop.service, now)
        yield HeldMeeting(name, stop.target.site, stop.target.action, start, end, tuple(state.meetings.guests(name)))


def _situation(state: FleetState, outlook: Outlook) -> DaySituation:
    meetings = state.meetings
    now = outlook.now
    leaving: dict[str, list[tuple[str, float]]] = {name: [] for name in state.scenario.person}
    held = {}
    reminded = {}
    for meeting in _held(state, now):
        for person in meeting.people:
            leaving[person].append((meeting.site, meeting.end))
        if meeting.action == StopAction.ACTIVITY:
            held[meeting.name] = (meeting.end, meeting.people)
        else:
            reminded[meeting.name] = meeting.start
    for person, places in leaving.items():
        until = meetings.away.get(person, 0.0)
        if now < until < math.inf:
            places.append((people.whereabouts(state, person, until), until))
        # Whoever could not make their next meeting from there has set off for it already.
        elif all(people.can_make(state, person, now, stop) for stop in people.stops_to_come(state, person)[:1]):
            places.append((people.whereabouts(state, person, now), now))
    return DaySituation(
        now=now,
        vehicles={name: _origin(state, name, start) for name, start in outlook.starts.items()},
        people=leaving,
        absent=frozenset(person for person, until in meetings.away.items() if until == math.inf),
        held=held,
        reminded=reminded,
        announced={name: it.start for name in meeting_titles(state.scenario) for it in meetings.guests(name).values()},
        off_duty=frozenset(name for name, start in outlook.starts.items() if start.off_duty),
        shut=state.availability.shut,
    )


def _origin(state: FleetState, vehicle: str, start: StartState) -> tuple[Point, float, Supply | None]:
    """A vehicle that is in motion has yet to get to where it can turn off."""
    stop = state.plan.current(vehicle)
    progress = state.progress(vehicle)
    supply = start.supply
    keeps_stop = start.stops_before > progress.stops_done
    if start.lag and supply is not None and stop is not None and stop.curve.distance and not keeps_stop:
        share = math.dist((progress.x, progress.y), start.position) / stop.curve.distance
        used = min(share, 1.0) * supply.factor * float(stop.curve.energies[0])
        supply = replace(supply, charge=supply.charge - used)
    return start.position, start.time + start.lag, supply


def _bookings(state: FleetState, outlook: Outlook) -> Iterator[Booking]:
    for vehicle, route in state.plan.routes.items():
        for position, stop in enumerate(route.stops):
            start = state.plan.times[stop.id].start
            name = stop.target.meeting
            if state.meetings.is_pending(stop):
                yield Booking(start, vehicle, stop.target.site, name, tuple(state.meetings.guests(name)))
            elif is_charge(stop) and position >= len(outlook.kept.get(vehicle, ())):
                yield Booking(start, vehicle, stop.target.site)


def _invite(state: FleetState, agendas: Agendas) -> None:
    days = []
    joined: dict[str, list[str]] = {}
    for person, (room, _) in agendas.people.items():
        begun = (it for it in people.invitations(state, person) if it[0] in state.meetings.begun)
        own = sorted(begun, key=lambda it: it[1].start)
        for target in agendas.agendas.get(person, ()):
            start = agendas.starts[target.id]
            end = start + target.service
            stop = Stop(
                id=target.id, site=target.site, action=target.action, arrive=start, start=start, end=end, depart=end
            )
            own.append((str(target.meeting), stop))
        for name, stop in own:
            joined.setdefault(name, []).append(str(stop.id))
        if own:
            first = Stop(id=f"{person}:start", site=room, action=StopAction.START, arrive=0, start=0, end=0, depart=0)
            days.append(Day(person=person, stops=(first, *(stop for _, stop in own))))
    state.meetings.invite(days, [Meeting(id=name, stops=tuple(stops)) for name, stops in joined.items()])
