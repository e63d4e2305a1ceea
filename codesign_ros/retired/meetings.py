"""When a meeting may begin. Like a grant, that follows from what has happened: everybody is there."""

import math
from collections.abc import Container, Iterable
from dataclasses import replace
from typing import TYPE_CHECKING

from codesign_ros.model.plan import NEVER, Day, Meeting, Plan, Stop
from codesign_ros.planning.timing.graph import RouteStop, Target, VehicleRoute, meetings_in

if TYPE_CHECKING:
    from codesign_ros.retired.execution import Execution

_FORGIVEN_PERIODS = 3


class Meetings:
    """People have no chains in a run. They are never met before the time that they were given."""

    def __init__(self, execution: "Execution", plan: Plan) -> None:
        self.begun: dict[str, float] = {}
        self.missing: set[str] = set()  # people who are not where they are expected
        self.broken_off: set[str] = set()  # calls whose service is to be given up at the next re-plan
        self._execution, self._told = execution, set[str]()
        self._chains: object = None
        self._known_calls: dict[str, list[RouteStop]] = {}
        self._forgiven = _FORGIVEN_PERIODS * max(legs.model.period for legs in execution.travel.legs.values())
        self.invite(plan.people, plan.meetings)

    def invite(self, days: Iterable[Day], meetings: Iterable[Meeting]) -> None:
        """Replace the people's stops."""
        self.days = tuple(days)
        meeting_of = {stop: meeting.id for meeting in meetings for stop in meeting.stops}
        self._guests: dict[str, dict[str, Stop]] = {}
        self._earlier: dict[str, set[str]] = {}  # the meetings that its people go to first
        for day in self.days:
            before: list[str] = []
            for stop in day.stops:
                if name := meeting_of.get(stop.id or ""):
                    self._guests.setdefault(name, {})[day.person] = stop
                    self._earlier.setdefault(name, set()).update(before)
                    before.append(name)

    def guests(self, meeting: str | None) -> dict[str, Stop]:
        """Its people, and their stops."""
        return self._guests.get(meeting or "", {})

    @property
    def calls(self) -> dict[str, list[RouteStop]]:
        """The vehicles' calls in each meeting."""
        if self._chains is not self._execution.chains:
            self._chains, self._known_calls = self._execution.chains, meetings_in(self._execution.chains.values())
        return self._known_calls

    @property
    def are_ahead(self) -> bool:
        return not all(map(self.is_over, self.calls))

    def is_over(self, meeting: str) -> bool:
        return all(self._execution.is_done(call.id) for call in self.calls.get(meeting, ()))

    def is_pending(self, call: RouteStop | None) -> bool:
        return call is not None and call.target.meeting is not None and call.target.meeting not in self.begun

    def earliest_start(self, call: RouteStop) -> float:
        return self.begun.get(str(call.target.meeting), NEVER)

    def release(self, vehicle: str) -> bool:
        """Begin its meeting if that can. Returns whether the vehicle has yet to be told."""
        call = self._execution.current(vehicle)
        if call is None or (name := call.target.meeting) is None or call.id in self._told:
            return False
        if name not in self.begun:
            # The vehicle hears of this a period after its report. Going by the report would start every meeting late.
            now = self._execution.progress[vehicle].time + self._execution.travel.legs_of(vehicle).model.period
            if not self._has_docked(call) or self.awaited_by(vehicle) or now < self._opens(name) - 1e-6:
                return False
            self.begun[name] = now
        self._told.add(call.id)
        return True

    def awaited_by(self, vehicle: str) -> str | None:
        """A party without whom its meeting cannot begin."""
        call, place = self._execution.current(vehicle), self._execution.place
        if call is None or (name := call.target.meeting) is None or name in self.begun:
            return None
        away = [place[other.id][0] for other in self.calls[name] if other.id != call.id and not self._has_docked(other)]
        away += [person for person in self._guests.get(name, ()) if person in self.missing]
        busy = [earlier for earlier in sorted(self._earlier.get(name, ())) if not self.is_over(earlier)]
        away += [place[self.calls[earlier][0].id][0] for earlier in busy]
        return next(iter(away), None)

    def as_announced(self, chain: VehicleRoute) -> VehicleRoute:
        """For timing: with the times before which its meetings do not begin."""

        def announced(call: RouteStop) -> RouteStop:
            if not self.is_pending(call):
                return call
            opens = self._opens(str(call.target.meeting), unless_begun=0.0)
            return replace(call, window=(max(call.window[0], opens), call.window[1]))

        return replace(chain, stops=tuple(map(announced, chain.stops)))

    def at_risk(self) -> list[str]:
        """The meetings that have not begun, and are now expected outside their windows, or too far from another."""
        starts = {name: self._execution.times[calls[0].id].start for name, calls in self.calls.items()}
        risks: dict[str, None] = {}
        for name, calls in self.calls.items():
            if any(starts[name] > call.window[1] + self._forgiven for call in calls):
                risks[name] = None
            for lag in (call.target.lag for call in calls if call.target.lag and call.target.lag.before in starts):
                ahead, greatest = starts[lag.before] - starts[name], math.inf if lag.greatest is None else lag.greatest
                if not lag.least - self._forgiven <= ahead <= greatest + self._forgiven:
                    risks[lag.before] = None
        return [name for name in risks if name not in self.begun]

    def loosened(self, kept: tuple[RouteStop, ...], granted: Container[str], now: float) -> tuple[RouteStop, ...]:
        """The calls that a re-plan keeps bind nobody to a meeting that has not begun. Such a stop becomes a wait.

        One for a task cannot, since the task needs its id. It is given up, unless its slot has been granted.
        """
        execution, calls = self._execution, list(kept)
        for number, call in enumerate(kept):
            target, vehicle = call.target, execution.place[call.id][0]
            given_up = call.id in self.broken_off and not execution.is_done(call.id)
            if not (given_up or self.is_pending(call)) or (target.task and call.id in granted):
                continue
            if target.task:
                execution.progress[vehicle] = replace(execution.progress[vehicle], phase="waiting")
                return tuple(calls[:number])
            wait = Target(target.id, target.site, "wait", target.position, slot=target.slot)
            calls[number] = replace(call, target=wait, service=0.0, window=wait.window, plug=None, work=0.0)
            there = max(now, execution.times[call.id].arrive)
            execution.times[call.id] = replace(execution.times[call.id], start=there, end=there)
        return tuple(calls)

    def with_people(self, plan: Plan) -> Plan:
        """A plan of the vehicles, with each person's stops at the times of their meetings."""
        if not self.days:
            return plan
        stops = {stop.id: stop for route in plan.routes for stop in route.stops}
        moved, meetings = dict[str | None, Stop](), []
        for meeting in plan.meetings:
            host, guests = stops[meeting.stops[0]], self._guests.get(meeting.id, {}).values()
            times = {"start": host.start, "end": host.end, "depart": host.end}
            moved |= {stop.id: stop.model_copy(update=times | {"arrive": host.start}) for stop in guests}
            meetings.append(meeting.model_copy(update={"stops": (*meeting.stops, *(stop.id for stop in guests))}))
        days = [day.model_copy(update={"stops": tuple(moved.get(s.id, s) for s in day.stops)}) for day in self.days]
        return plan.model_copy(update={"people": tuple(days), "meetings": tuple(meetings)})

    def _has_docked(self, call: RouteStop) -> bool:
        progress = self._execution.progress[self._execution.place[call.id][0]]
        return (progress.stop, progress.phase) == (call.id, "docked")

    def _opens(self, meeting: str, unless_begun: float = math.inf) -> float:
        """`unless_begun` stands for the start of a meeting that is to come before it, and has not."""
        opens = [call.target.window[0] for call in self.calls[meeting]]
        opens += [stop.start for stop in self._guests.get(meeting, {}).values()]
        for name, calls in self.calls.items():
            lags = [call.target.lag for call in calls if call.target.lag and call.target.lag.before == meeting]
            opens += [self.begun.get(name, unless_begun) + lag.least for lag in lags]
        return max(opens)
