"""Work that a delay has put beyond one of its own hard limits. It goes to another vehicle, or fails unloaded."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

from codesign_ros.model.handling import at_its_site
from codesign_ros.model.requests import Task
from codesign_ros.planning.timing.graph import RouteStop
from codesign_ros.retired.execution import NOT_SET_OFF
from codesign_ros.retired.navigation import Traffic
from codesign_ros.retired.online import limits
from codesign_ros.retired.online.ledger import Entry, Ledger
from codesign_ros.retired.online.tracking import Tracker
from codesign_ros.retired.replanning import Replanner

_LOOK = 1.0  # seconds between two looks
_CALLS_AHEAD = 20  # of each vehicle. A later one is looked at when it comes nearer
_ROUNDING = 1e-3  # seconds
_SERVICES = {"pickup": "loading", "delivery": "unloading", "visit": "the visit"}


@dataclass(frozen=True)
class _Miss:
    entry: Entry
    reason: str


class Deadlines:
    """It goes by the soonest that each stop could begin, so it never gives up what hurrying might still save."""

    def __init__(self, ledger: Ledger, replanner: Replanner, tracker: Tracker, traffic: Traffic) -> None:
        self._ledger = ledger
        self._replanner = replanner
        self._tracker = tracker
        self._traffic = traffic
        self._execution = replanner.execution
        self._next_look = 0.0

    def look(self, now: float) -> None:
        if now < self._next_look:
            return
        self._next_look = now + _LOOK
        heard = [name for name in self._execution.chains if name not in self._replanner.availability.unheard]
        misses = {name: found for name in heard if (found := list(self._misses(name, now)))}
        if not misses:
            return
        late = {miss.entry.id for found in misses.values() for miss in found}
        for name in late:
            self._replanner.release(request=name)
        if self._hand_over(late, now):
            return
        # A vehicle's later work may be in time again once it is rid of the first.
        for vehicle, found in misses.items():
            self._give_up(vehicle, found[0], now)

    def _misses(self, vehicle: str, now: float) -> Iterator[_Miss]:
        """Of work that is not loaded. A stop that has only missed one of several windows moves to the next."""
        shift = self._execution.travel.scenario.vehicle[vehicle].shift
        shift_ends = shift[1] if shift else math.inf
        for call, start in self._soonest_starts(vehicle, now):
            task = call.target.task
            if task is None or start <= min(call.window[1], shift_ends - call.service) + _ROUNDING:
                continue
            entry = self._ledger.open.get(task.request.id)
            if entry is None or entry.state == "cancelled":
                continue
            asked = self._as_asked(entry, task)
            opens = next((opens for opens, closes in asked.windows if start <= closes + _ROUNDING), None)
            if opens is not None and opens > start:
                self._execution.revise(asked, start)
                self._tracker.needs_search = True
            elif entry.on_board or self._is_beginning(vehicle, entry, now):
                continue
            elif opens is None:
                yield _Miss(entry, _too_late(vehicle, asked, start))
            elif start + call.service > shift_ends + _ROUNDING:
                yield _Miss(entry, f"{vehicle} could no longer finish it before its shift ends at {shift_ends:,.0f} s")

    def _soonest_starts(self, vehicle: str, now: float) -> Iterator[tuple[RouteStop, float]]:
        """At full speed and with nobody in the way, for its next calls that have not begun."""
        execution = self._execution
        progress = execution.progress[vehicle]
        time = progress.time
        for number, call in enumerate(execution.ahead(vehicle)[:_CALLS_AHEAD]):
            is_there = not number and progress.stop == call.id
            if is_there and progress.phase == "serving":
                time = max(time, execution.times[call.id].start + call.service)
                continue
            time += progress.remaining if is_there and progress.phase not in NOT_SET_OFF else call.curve.fastest
            time = max(time, call.window[0], now)
            yield call, time
            time += call.service

    def _as_asked(self, entry: Entry, task: Task) -> Task:
        """Without our promises, which are broken rather than the work dropped."""
        scenario = self._execution.travel.scenario
        return at_its_site(next(it for it in entry.asked.tasks(scenario.dimensions) if it.id == task.id), scenario)

    def _is_beginning(self, vehicle: str, entry: Entry, now: float) -> bool:
        """Whether its loading has begun, or may before the vehicle hears of a change."""
        calls = self._replanner.lookout.imminent(vehicle, now)
        if self._traffic.movers[vehicle].stuck_for or vehicle in self._traffic.paused:
            calls = calls[:1] if self._execution.progress[vehicle].phase == "serving" else ()
        return any(_is_for(call, entry) for call in calls)

    def _hand_over(self, late: set[str], now: float) -> bool:
        """Take new routes, if they save one of these requests and cost no other its place or a limit."""
        replanner, execution = self._replanner, self._execution
        with replanner.trial() as trial:
            replanner.retime()
            tasks_of = execution.travel.scenario.tasks_of
            at_risk = {task.id for name in late for task in tasks_of[name]}
            before = {name: excess for name, excess in limits.excesses(execution).items() if name not in at_risk}
            replanner.replan(now)
            after = limits.excesses(execution)
            others = {name: excess for name, excess in after.items() if name not in at_risk}
            missed = {miss.entry.id for vehicle in execution.chains for miss in self._misses(vehicle, now)}
            is_saved = any(tasks_of[name][-1].id in after for name in late - missed)
            trial.keep = is_saved and limits.keeps(before, others)
        return trial.keep

    def _give_up(self, vehicle: str, miss: _Miss, now: float) -> None:
        done = self._execution.progress[vehicle].stops_done
        for call in self._replanner.lookout.kept(vehicle, now)[done:]:
            if _is_for(call, miss.entry):
                self._execution.void(call.id)
        self._tracker.fail(miss.entry, now, miss.reason)
        self._tracker.needs_trimming = True


def _is_for(call: RouteStop, entry: Entry) -> bool:
    return call.target.task is not None and call.target.task.request.id == entry.id


def _too_late(vehicle: str, task: Task, start: float) -> str:
    latest = task.windows[-1][1] if task.windows else 0.0
    service = f"{_SERVICES[task.action]} at {task.site}"
    return f"{service} had to begin by {latest:,.0f} s, and {vehicle} could no longer be there before {start:,.0f} s"
