"""How the fleet is doing, for its status and for those who ask."""

from itertools import islice

from codesign_ros.retired.energy.upkeep import Upkeep
from codesign_ros.retired.grants import Grants
from codesign_ros.retired.navigation import Traffic
from codesign_ros.retired.online.actions import Action, Answer
from codesign_ros.retired.online.desk import Desk
from codesign_ros.retired.replanning import Replanner
from codesign_ros.retired.watchdog import Watchdog

_LONGEST_REASON = 12  # vehicles or requests


class Condition:
    def __init__(
        self, replanner: Replanner, desk: Desk, grants: Grants, traffic: Traffic, watchdog: Watchdog, upkeep: Upkeep
    ) -> None:
        self._upkeep = upkeep
        self._execution, self._availability = replanner.execution, replanner.availability
        self._desk, self._grants, self._traffic, self._watchdog = desk, grants, traffic, watchdog

    def state(self, now: float) -> tuple[str, str]:
        """With its reason, and with what the operator should know of batteries that run down."""
        state, reason = self._state(now)
        warnings = islice(self._upkeep.warnings(self._traffic.paused), _LONGEST_REASON)
        return state, "; ".join(filter(None, [reason, *warnings]))

    def _state(self, now: float) -> tuple[str, str]:
        execution, desk = self._execution, self._desk
        working = execution.working()
        if working and self._traffic.paused.issuperset(working):
            return "paused", ""
        if working and self._watchdog.is_blocked(now):
            return "blocked", "; ".join(map(self._why_stuck, working[:_LONGEST_REASON]))
        if working or desk.admission.queue or now < execution.travel.scenario.open_until:
            return "running", ""
        if desk.tracker.held and not self._availability.hindrances():  # they get a last try
            return "running", ""
        owed = (it for it in desk.tracker.held.values() if it.on_board or it.submitted.mandatory)
        held = [f"{entry.id}: {entry.reason}" for entry in owed if entry.state != "pending"]
        return ("blocked", "; ".join(held[:_LONGEST_REASON])) if held else ("finished", "")

    def report(self, action: Action, now: float) -> Answer:
        if action.id is not None or action.after is not None:
            return self._desk.status(action)
        state, reason = self.state(now)
        vehicles = [self._vehicle(name) for name in self._execution.progress]
        closed = sorted(self._availability.closed_lanes | self._availability.closed_sites)
        fleet = {"time": now, "state": state, "reason": reason, "vehicles": vehicles, "closed": closed}
        return self._desk.status(action) | fleet

    def _vehicle(self, name: str) -> dict[str, object]:
        progress, availability = self._execution.progress[name], self._availability
        duty = "broken" if name in self._traffic.broken else "withdrawn" if name in availability.withdrawn else "on"
        where = {"phase": progress.phase, "stop": progress.stop, "x": progress.x, "y": progress.y}
        return {"id": name, "duty": duty, "paused": name in self._traffic.paused} | where

    def _why_stuck(self, vehicle: str) -> str:
        call, turn_of = self._execution.current(vehicle), self._grants.ahead_of(vehicle)
        assert call is not None
        if vehicle in self._execution.gauges and not self._execution.gauges[vehicle].charge:
            return f"{vehicle} has run flat"
        if self._execution.progress[vehicle].phase == "docked" and (
            late := self._execution.meetings.awaited_by(vehicle)
        ):
            return f"{vehicle} waits to meet {late} at {call.target.site}"
        if turn_of is not None and self._execution.progress[vehicle].phase in ("holding", "waiting"):
            return f"{vehicle} waits for {turn_of} at {call.target.site}"
        if other := self._traffic.movers[vehicle].waits_for or self._execution.progress[vehicle].waits_for:
            return f"{vehicle} waits for {other} on the way to {call.target.site}"
        return f"{vehicle} cannot reach {call.target.site}"
