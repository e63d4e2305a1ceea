"""People in a run: who is away, when that calls for a re-plan, and the rest of the day planned afresh."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

from codesign_ros.model.diary import meeting_titles
from codesign_ros.model.people import ACTIVITY
from codesign_ros.model.plan import Day, Meeting, Stop
from codesign_ros.model.world import Point
from codesign_ros.paths.walking import Walks
from codesign_ros.planning.activities.agendas import agendas_of
from codesign_ros.planning.activities.draft import with_late_reminders
from codesign_ros.planning.activities.problem import DayProblem, DaySituation
from codesign_ros.planning.activities.reasons import unmet_in
from codesign_ros.planning.activities.resuming import Booking, steps_of
from codesign_ros.planning.activities.search import search
from codesign_ros.planning.budget import Budget
from codesign_ros.planning.charging import Supply
from codesign_ros.planning.timing.agendas import Agendas
from codesign_ros.planning.timing.graph import StartState
from codesign_ros.planning.travel import Travel
from codesign_ros.retired.availability import Availability
from codesign_ros.retired.energy.errands import Errands, Kept
from codesign_ros.retired.energy.gauge import is_charge
from codesign_ros.retired.execution import Execution

_EFFORT = 0.3  # of a first plan's search. It is counted in work, not in seconds, which keeps runs repeatable
_LOOK, _COOLDOWN = 10.0, 60.0  # seconds between two looks for meetings at risk, and after a re-plan


class Hosting:
    def __init__(self, execution: Execution, availability: Availability) -> None:
        self._availability = availability
        self._names = list(meeting_titles(execution.travel.scenario))  # of all meetings that there can be
        self._execution, self._walks = execution, Walks(execution.travel.scenario)
        self._away: dict[str, float] = {}  # until when
        self._upset, self._now, self._next_look = False, 0.0, 0.0

    def report(self, action: Mapping[str, Any]) -> None:
        """Somebody is away `until` a time, or with none for the rest of the day. Their latest report counts."""
        person, until = action["person"], action.get("until", math.inf)
        is_back_sooner = until < self._away.get(person, 0.0)
        self._away[person] = until
        self._upset |= is_back_sooner or any(not self._can_make(person, until, stop) for stop in self._ahead(person))

    def look(self, now: float) -> bool:
        """Whether the day has to be planned again."""
        meetings = self._execution.meetings
        meetings.missing = {person for person, until in self._away.items() if now < until}
        meetings.missing.update(self._still_walking(now))
        if now >= self._next_look:
            self._next_look, self._upset = now + _LOOK, self._upset or bool(meetings.at_risk())
        return self._upset

    def routed(self, errands: Errands, now: float) -> Errands:
        """For every re-plan, whatever its cause."""
        self._upset, self._now, self._next_look = False, now, now + _COOLDOWN
        return replace(errands, router=self._route)

    def _route(self, execution: Execution, travel: Travel, kept: Kept, outsets: Mapping[str, StartState]) -> Agendas:
        """It also gives the people their new times."""
        for name in execution.meetings.begun.keys() - execution.meetings.calls.keys():
            del execution.meetings.begun[name]  # its vehicle broke down in it
        problem = DayProblem(travel, self._situation(outsets))
        start = steps_of(problem, self._bookings(kept))
        draft = with_late_reminders(
            problem, search(problem, Budget(None), travel.scenario.seed, effort=_EFFORT, start=start)
        )
        agendas = agendas_of(problem, draft, {name: [call.id for call in calls] for name, calls in kept.items()})
        execution.unmet = tuple(unmet_in(problem, draft))
        self._invite(agendas)
        routes = {name: agendas.agendas[name] for name in outsets if name in agendas.agendas}
        for name, (first, *later) in routes.items():
            last = kept[name][-1] if kept[name] else None
            if (
                last
                and is_charge(last)
                and not execution.is_done(last.id)
                and (first.action, first.site) == ("charge", last.target.site)
            ):
                routes[name] = later  # that stay can last longer
        return replace(agendas, agendas=routes)

    def _still_walking(self, now: float) -> Iterator[str]:
        """Those for whom a vehicle waits, since their last meeting ended late."""
        execution, meetings = self._execution, self._execution.meetings
        for vehicle, progress in execution.progress.items():
            if progress.phase != "docked" or (call := execution.current(vehicle)) is None:
                continue
            for person in meetings.guests(call.target.meeting) if meetings.is_pending(call) else ():
                for name, stop in self._stops(person):
                    ended = execution.times[meetings.calls[name][0].id].end if meetings.is_over(name) else -math.inf
                    if now < ended + self._walks.seconds(person, stop.site, call.target.site):
                        yield person

    def _stops(self, person: str) -> Iterator[tuple[str, Stop]]:
        """With the meeting of each."""
        for name in self._execution.meetings.calls:
            if stop := self._execution.meetings.guests(name).get(person):
                yield name, stop

    def _ahead(self, person: str) -> list[Stop]:
        begun = self._execution.meetings.begun
        return sorted((stop for name, stop in self._stops(person) if name not in begun), key=lambda stop: stop.start)

    def _whereabouts(self, person: str, time: float) -> str:
        calendar = self._execution.travel.scenario.person[person].whereabouts()
        return next(site for _, end, site, _ in calendar if time < end)

    def _can_make(self, person: str, time: float, stop: Stop) -> bool:
        """From where their calendar has them at that time."""
        return (
            time < stop.start
            and time + self._walks.seconds(person, self._whereabouts(person, time), stop.site) <= stop.start
        )

    def _situation(self, outsets: Mapping[str, StartState]) -> DaySituation:
        execution, meetings, now = self._execution, self._execution.meetings, self._now
        people: dict[str, list[tuple[str, float]]] = {name: [] for name in execution.travel.scenario.person}
        held, reminded = {}, {}
        announced = {name: stop.start for name in self._names for stop in meetings.guests(name).values()}
        for name in meetings.begun:
            call = meetings.calls[name][0]
            guests, times = meetings.guests(name), execution.times[call.id]
            start = max(times.start, meetings.begun[name])
            end = times.end if execution.is_done(call.id) else max(start + call.service, now)
            for person in guests:
                people[person].append((call.target.site, end))
            if call.target.action == ACTIVITY:
                held[name] = end, tuple(guests)
            else:
                reminded[name] = start
        for person, left in people.items():
            if now < (until := self._away.get(person, 0.0)) < math.inf:
                left.append((self._whereabouts(person, until), until))
            # Whoever could not make their next meeting from there has set off for it already.
            elif all(self._can_make(person, now, stop) for stop in self._ahead(person)[:1]):
                left.append((self._whereabouts(person, now), now))
        vehicles = {name: self._origin(name, outset) for name, outset in outsets.items()}
        absent = frozenset(person for person, until in self._away.items() if until == math.inf)
        off_duty = frozenset(name for name, outset in outsets.items() if outset.off_duty)
        return DaySituation(now, vehicles, people, absent, held, reminded, announced, off_duty, self._availability.shut)

    def _origin(self, vehicle: str, outset: StartState) -> tuple[Point, float, Supply | None]:
        """One that is in motion has yet to get to where it can turn off."""
        call, progress, supply = self._execution.current(vehicle), self._execution.progress[vehicle], outset.supply
        if outset.lag and supply is not None and call is not None and call.curve.distance:
            share = math.dist((progress.x, progress.y), outset.position) / call.curve.distance
            is_kept = outset.stops_before > progress.stops_done
            used = 0.0 if is_kept else min(share, 1.0) * supply.factor * float(call.curve.energies[0])
            supply = replace(supply, charge=supply.charge - used)
        return outset.position, outset.time + outset.lag, supply

    def _bookings(self, kept: Kept) -> Iterator[Booking]:
        execution, meetings = self._execution, self._execution.meetings
        for vehicle, chain in execution.chains.items():
            for number, call in enumerate(chain.stops):
                start, name = execution.times[call.id].start, call.target.meeting
                if meetings.is_pending(call):
                    yield Booking(start, vehicle, call.target.site, name, tuple(meetings.guests(str(name))))
                elif is_charge(call) and number >= len(kept.get(vehicle, ())):
                    yield Booking(start, vehicle, call.target.site)

    def _invite(self, agendas: Agendas) -> None:
        meetings, days, joined = self._execution.meetings, [], dict[str, list[str]]()
        for person, (room, _) in agendas.people.items():
            own = sorted((it for it in self._stops(person) if it[0] in meetings.begun), key=lambda it: it[1].start)
            for target in agendas.agendas.get(person, ()):
                start, end = agendas.starts[target.id], agendas.starts[target.id] + target.service
                stop = Stop(
                    id=target.id, site=target.site, action=target.action, arrive=start, start=start, end=end, depart=end
                )
                own.append((str(target.meeting), stop))
            for name, stop in own:
                joined.setdefault(name, []).append(str(stop.id))
            first = Stop(id=f"{person}:start", site=room, action="start", arrive=0, start=0, end=0, depart=0)
            days += [Day(person=person, stops=(first, *(stop for _, stop in own)))] * bool(own)
        meetings.invite(days, [Meeting(id=name, stops=tuple(stops)) for name, stops in joined.items()])
