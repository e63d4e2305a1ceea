"""Mobile chargers in a run: when the meetings no longer hold, and new ones for both fleets."""

from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING

from codesign_ros.planning.budget import Budget
from codesign_ros.planning.rendezvous import RESERVE_FOR_A_MEETING
from codesign_ros.planning.timing.agendas import Agendas
from codesign_ros.planning.timing.graph import RouteStop, StartState
from codesign_ros.planning.travel import Travel
from codesign_ros.retired.energy.errands import SLACK, Kept
from codesign_ros.retired.energy.gauge import is_charge
from codesign_ros.retired.execution import Execution

if TYPE_CHECKING:
    from codesign_ros.planning.rendezvous.tables import RendezvousTables

_ITERATIONS = 30_000  # a budget in iterations, not in seconds, keeps runs repeatable
# Seconds: between two re-plans, past a window, and by which a meeting may slip before another is looked for.
_COOLDOWN, _LATE, _SLIP = 20.0, 1.0, 60.0
_THREAT, _OUTGROWN = 0.005, 0.08  # the share of a battery that is missing, and the change in consumption
_NEARLY_DONE = 0.2  # of a pattern, which takes little more than going straight back


class Rendezvous:
    def __init__(self, execution: Execution) -> None:
        from codesign_ros.planning.rendezvous.search import warm_up

        warm_up()
        self._execution, self._next_search = execution, 0.0
        self._routed_for = dict.fromkeys(execution.gauges, 1.0)
        self._held_up: set[str] = set()  # when the routes were made
        self._meetings = len(execution.place)  # above the number of any meeting so far

    def is_at_risk(self, now: float) -> bool:
        """Or whether more may be done again, since somebody who had stopped has gone on."""
        execution = self._execution
        if failing := {call.id for name in execution.gauges if (call := self._failing_pattern(name))}:
            failing, execution.meetings.broken_off = failing - execution.meetings.broken_off, failing
        if failing:
            return True
        if now < self._next_search:
            return False
        if any(not execution.held_up[vehicle] for vehicle in self._held_up):
            return True
        return any(map(self._is_late, execution.chains)) or any(map(self._is_short, execution.gauges))

    def _failing_pattern(self, vehicle: str) -> RouteStop | None:
        """The one that it is following, if the rest of it would leave too little to land with."""
        execution, gauge = self._execution, self._execution.gauges[vehicle]
        call = execution.current(vehicle)
        if call is None or not call.work or execution.progress[vehicle].phase != "serving":
            return None
        rest = gauge.need([call], execution.times, gauge.time) - gauge.reserve
        is_worth_it = rest > _NEARLY_DONE * call.work
        return call if is_worth_it and gauge.charge - rest < (1 - RESERVE_FOR_A_MEETING) * gauge.reserve else None

    def _is_late(self, vehicle: str) -> bool:
        execution = self._execution
        for call in execution.ahead(vehicle)[execution.progress[vehicle].phase == "serving" :]:
            start = execution.times[call.id].start
            if call.target.task and start > call.window[1] + _LATE and execution.progress[vehicle].phase != "docked":
                return True
            if is_charge(call) and start > execution.planned[call.id].start + _SLIP:
                return True
        return False

    def _is_short(self, vehicle: str) -> bool:
        execution, gauge = self._execution, self._execution.gauges[vehicle]
        calls = execution.ahead(vehicle)
        if not calls or (is_charge(calls[0]) and execution.progress[vehicle].phase == "serving"):
            return False
        spare = _THREAT * gauge.battery.capacity + RESERVE_FOR_A_MEETING * gauge.reserve * (not calls[0].target.task)
        outgrown = gauge.factor > self._routed_for[vehicle] + _OUTGROWN and any(call.target.task for call in calls)
        return outgrown or gauge.need(calls, execution.times, gauge.time) > gauge.charge + spare

    def route(self, execution: Execution, travel: Travel, kept: Kept, outsets: Mapping[str, StartState]) -> Agendas:
        """It moves meetings and drops or adds requests. Who can reach nothing any more stops, or lands, where it is."""
        from codesign_ros.planning.rendezvous.search import search
        from codesign_ros.planning.rendezvous.tables import RendezvousSituation, RendezvousTables

        scenario = travel.scenario
        tasks = {name: [call.target.task for call in calls if call.target.task] for name, calls in kept.items()}
        situation = RendezvousSituation(
            {name: _cautious(outset, execution.held_up[name]) for name, outset in outsets.items()},
            taken={task.id for own in tasks.values() for task in own},
            cargo={name: own[-1].request.id for name, own in tasks.items() if own and not own[-1].completes},
            absent={
                vehicle.id for vehicle in scenario.fleet if vehicle.id not in outsets or outsets[vehicle.id].off_duty
            },
        )
        tables = RendezvousTables(travel, situation)
        planned = tables.steps(
            (execution.times[call.id].start, name, call.target)
            for name, chain in execution.chains.items()
            for call in chain.stops[len(kept.get(name, ())) :]
        )
        steps = search(tables.problem, Budget(None), iterations=_ITERATIONS, seed=scenario.seed, start=planned)
        execution.meetings.broken_off &= situation.taken  # the others may be planned again
        agendas = tables.agendas(steps, self._meetings + 1)
        self._meetings += len(steps)
        self._next_search = max(progress.time for progress in execution.progress.values()) + _COOLDOWN
        self._routed_for = {name: SLACK * gauge.factor for name, gauge in execution.gauges.items()}
        self._held_up = {name for name in outsets if execution.held_up[name]}
        return replace(agendas, halting=frozenset(name for name in outsets if _halts(tables, name)))


def _cautious(outset: StartState, stopped_for: float) -> StartState:
    """A vehicle that has stopped is expected to stand for as long again."""
    supply = outset.supply and replace(outset.supply, factor=SLACK * outset.supply.factor)
    return replace(outset, time=outset.time + max(stopped_for, outset.lag), supply=supply)


def _halts(tables: "RendezvousTables", vehicle: str) -> bool:
    """With nothing to do. It does not if it can get to an end of its own, or would be in somebody's way."""
    entry, outset = tables.scenario.vehicle[vehicle], tables.situation.start_states[vehicle]
    if entry.end is not None:
        return not tables.reaches_end(vehicle)
    on_reserved_ground = tables.travel.legs_of(vehicle).model.size and tables.travel.network(entry.type).confined
    return outset.slot is None and not on_reserved_ground
