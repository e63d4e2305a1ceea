"""Keeps the ledger in step with what has happened and with the plan, so that no request is ever lost sight of."""

import math

from codesign_ros.model.plan import Unserved
from codesign_ros.model.requests import Task
from codesign_ros.planning.reasons import can_carry
from codesign_ros.retired.energy.errands import Errands
from codesign_ros.retired.execution import NOT_SET_OFF
from codesign_ros.retired.online.ledger import Entry, Ledger
from codesign_ros.retired.replanning import Replanner

# A new estimate is news if it has moved by this many seconds, and by this share of the time that is left.
_NEWS, _NEWS_SHARE = 5.0, 0.05
_RETRY = 60.0  # seconds between two looks at what is held


class Tracker:
    """A request that is wanted but in no route is `held`: it is tried again, until it has no hope."""

    def __init__(self, ledger: Ledger, replanner: Replanner) -> None:
        self.held: dict[str, Entry] = {}
        self.needs_search = self.needs_trimming = False
        self._ledger, self._replanner, self._execution = ledger, replanner, replanner.execution
        self._failed: dict[str, Unserved] = {}
        self._revision, self._next_retry = replanner.revision, 0.0
        self._tried_with: tuple[str, bool] = (replanner.availability.hindrances(), False)
        left_out = {item.request: item.reason for item in self._execution.unserved}
        for request in list(replanner.requests.values()):
            entry = ledger.add(request, None)
            if self.estimate(entry):
                ledger.change(entry, "accepted", 0.0)
            elif replanner.availability.withdrawn and not self.hopeless(entry, 0.0):
                self.hold(entry)
            else:
                self.fail(entry, 0.0, left_out.get(entry.id) or "it is not in the plan")

    def tasks(self, entry: Entry) -> tuple[Task, ...]:
        return self._replanner.requests[entry.id].tasks(self._execution.travel.scenario.dimensions)

    def follow(self, vehicle: str, done_before: int, now: float) -> None:
        execution = self._execution
        for call in execution.chains[vehicle].stops[done_before : execution.progress[vehicle].stops_done]:
            task, times = call.target.task, execution.times[call.id]
            if task is None or (entry := self._ledger.open.get(task.request.id)) is None:
                continue
            entry.vehicle, entry.on_board = vehicle, not task.completes
            entry.pickup = times.start if task.action in ("pickup", "visit") else entry.pickup
            if task.action == "return":
                self._ledger.change(entry, "cancelled", now, f"it is back at {task.site}")
            elif task.completes:
                entry.delivery = times.end
                self._ledger.change(entry, "delivered", now)
            elif entry.state != "cancelled":
                self._ledger.change(entry, "loaded", now, entry.reason)

    def catch_up(self, now: float) -> None:
        """Make the re-plan that is due, if any."""
        replanner = self._replanner
        if self.held and not self.needs_search:
            self._mind_the_held(now)
        if self.needs_search:
            self.replan(now)
        elif self.needs_trimming:
            outlook = replanner.outlook(now)
            is_plain = outlook.errands.router is None and not self._execution.gauges
            replanner.adopt(outlook, outlook.routing if is_plain else replanner.search(outlook, iterations=0))
        self.needs_trimming = False
        self.review(now)

    def replan(self, now: float, errands: Errands | None = None) -> None:
        """Late is better than never: where only our own promise keeps a request out, that promise is given up."""
        replanner, self.needs_search = self._replanner, False
        replanner.replan(now, errands)
        bound = [entry for entry in self._planned() if not entry.on_board and not self._is_routed(entry)]
        if eased := {it.id: it.asked for it in bound if replanner.requests[it.id] != it.asked}:
            replanner.requests |= eased
            replanner.replan(now, errands)
        self._tried_with = (replanner.availability.hindrances(), self._is_idle())
        self.review(now)

    def review(self, now: float) -> None:
        """After a new plan: who has each request now, and which has nobody."""
        if self._revision == self._replanner.revision:
            return
        self._revision = self._replanner.revision
        for entry in self._planned():
            if self._is_routed(entry):
                if self.held.pop(entry.id, None):
                    entry.reason = self.way_back(entry)
                if entry.state == "pending":
                    self.estimate(entry)
                    self._ledger.change(entry, "accepted", now)
            elif reason := self.hopeless(entry, now):
                self.fail(entry, now, reason)
            else:
                self.hold(entry)
        self.refresh(now)

    def refresh(self, now: float) -> None:
        """Tell of new vehicles and estimates."""
        for entry in self._planned():
            before = (entry.vehicle, entry.pickup, entry.delivery)
            if self.estimate(entry):
                moved = map(_has_moved, before[1:], (entry.pickup, entry.delivery), (now, now))
                if entry.vehicle != before[0] or any(moved):
                    self._ledger.tell("updates", entry.to_data())
                else:
                    _, entry.pickup, entry.delivery = before

    def estimate(self, entry: Entry) -> bool:
        """Take its vehicle and times from the plan, if it is in it."""
        if not self._is_routed(entry):
            return False
        execution, tasks = self._execution, self._execution.travel.scenario.tasks_of[entry.id]
        entry.vehicle = execution.place[tasks[-1].id][0]
        entry.pickup = execution.times[tasks[0].id].start if tasks[0].id in execution.times else entry.pickup
        entry.delivery = None if entry.state == "cancelled" else execution.times[tasks[-1].id].end
        return True

    def unserved(self) -> tuple[Unserved, ...]:
        held = (Unserved(request=entry.id, reason=entry.reason) for entry in self.held.values())
        return (*self._failed.values(), *held)

    def way_back(self, entry: Entry) -> str:
        return f"it goes back to {entry.submitted.origin}" if entry.state == "cancelled" else ""

    def hopeless(self, entry: Entry, now: float) -> str:
        """Why it can never be served, if that is so."""
        scenario, availability = self._execution.travel.scenario, self._replanner.availability
        tasks = self.tasks(entry)[-1:] if entry.on_board else entry.asked.tasks(scenario.dimensions)
        if not entry.on_board and tasks[0].id in self._execution.place:  # its loading can no longer be stopped
            return ""
        for site in (task.site for task in tasks if task.site in availability.lost):
            return availability.lost[site]
        if entry.on_board:
            return ""
        kinds = {vehicle.type for vehicle in scenario.fleet if vehicle.id not in availability.broken}
        if not any(can_carry(scenario, kind, entry.submitted) for kind in kinds):
            return "no vehicle can carry it" + " that has not broken down" * bool(availability.broken)
        if any(not task.windows or task.windows[-1][1] < now for task in tasks):
            return "no vehicle could serve it in time"
        return ""

    def fail(self, entry: Entry, now: float, reason: str) -> None:
        if entry.on_board and entry.vehicle not in self._replanner.availability.broken:
            reason = f"stranded on {entry.vehicle}, since {reason}"
        self.forget(entry)
        self._ledger.change(entry, "failed", now, reason)
        self._failed[entry.id] = Unserved(request=entry.id, reason=reason)

    def forget(self, entry: Entry) -> None:
        """Plan for it no longer. What has been loaded still takes room."""
        self.held.pop(entry.id, None)
        pickup = f"{entry.id}:pickup"
        if not (entry.on_board and pickup in self._execution.place):
            self._replanner.requests.pop(entry.id, None)
        if not entry.on_board:
            entry.vehicle, entry.pickup = "", None

    def strand(self, vehicle: str, now: float, fate: str) -> None:
        """Call before its chain is cut short."""
        execution, progress = self._execution, self._execution.progress[vehicle]
        has_left = progress.stops_done or progress.phase not in NOT_SET_OFF
        for call in execution.chains[vehicle].stops if vehicle in execution.chains else ():
            task = call.target.task
            if task is None or (entry := self._ledger.open.get(task.request.id)) is None:
                continue
            if execution.is_done(call.id) or (has_left and any(task.preload)):
                entry.on_board = True
                self.fail(entry, now, f"stranded on {vehicle}, which {fate}")
            elif entry.state == "cancelled" and task.action == "pickup":
                entry.on_board = False
                self.forget(entry)
                self._ledger.change(entry, "cancelled", now, "it was never loaded")

    def _planned(self) -> list[Entry]:
        return [entry for entry in self._ledger.open.values() if entry.id in self._replanner.requests]

    def _is_routed(self, entry: Entry) -> bool:
        tasks = self._execution.travel.scenario.tasks_of.get(entry.id)
        return tasks is not None and tasks[-1].id in self._execution.place

    def _is_idle(self) -> bool:
        return not self._execution.working()

    def hold(self, entry: Entry) -> None:
        causes = self._replanner.availability.hindrances()
        reason = f"it cannot be served while {causes}" if causes else "it no longer fits"
        self.held[entry.id] = entry
        if f"{entry.id}:pickup" not in self._execution.place:
            entry.vehicle, entry.pickup = "", None
        if reason != entry.reason:
            entry.reason, entry.delivery = reason, None
            self._ledger.tell("updates", entry.to_data())

    def _mind_the_held(self, now: float) -> None:
        """They get another try when a hindrance has gone, and a last one when the fleet has nothing else to do."""
        causes, is_idle = self._replanner.availability.hindrances(), self._is_idle()
        if causes != self._tried_with[0] or (is_idle and not self._tried_with[1]):
            self.needs_search = True
        elif now >= self._next_retry or (is_idle and not causes):
            self._next_retry, self._tried_with = now + _RETRY, (causes, is_idle)
            for entry in list(self.held.values()):
                if reason := self.hopeless(entry, now) or entry.reason * (is_idle and not causes):
                    self.fail(entry, now, reason)


def _has_moved(before: float | None, after: float | None, now: float) -> bool:
    if before is None or after is None:
        return before is not after
    return not math.isclose(before, after, abs_tol=max(_NEWS, _NEWS_SHARE * (after - now)))
