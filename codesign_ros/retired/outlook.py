"""What a re-plan starts from: the calls that stay as they are, and where and when each vehicle is free after them."""

import math
from collections.abc import Collection
from dataclasses import dataclass, replace

from codesign_ros.errors import Unreachable
from codesign_ros.model.world import Point
from codesign_ros.planning.routing import Origin, Routing
from codesign_ros.planning.timing.graph import RouteStop, StartState, start_of
from codesign_ros.retired.availability import Availability
from codesign_ros.retired.energy.errands import Errands, with_charges, with_supply
from codesign_ros.retired.execution import NOT_SET_OFF, Execution
from codesign_ros.retired.grants import Grants
from codesign_ros.retired.navigation import Traffic
from codesign_ros.retired.retiming import push_back

_STOPS_SENT = 3
_IMMINENT = 1.0  # seconds, or two control periods: a vehicle may be there before it hears of a change
_PAUSE = 600.0  # seconds for which a paused vehicle is expected to stand, while others work

Pose = tuple[Point, float]


@dataclass(frozen=True)
class Outlook:
    """It holds until the fleet's next reports."""

    now: float
    errands: Errands
    kept: dict[str, tuple[RouteStop, ...]]
    outsets: dict[str, StartState]
    origins: dict[str, Origin]
    routing: Routing  # of all that is not kept, and still wanted


class Lookout:
    def __init__(self, execution: Execution, grants: Grants, traffic: Traffic, availability: Availability) -> None:
        self._execution, self._grants, self._traffic, self._availability = execution, grants, traffic, availability

    def outlook(self, now: float, errands: Errands) -> Outlook:
        execution, poses = self._execution, self._traffic.outsets()
        push_back(execution)
        kept = {name: execution.meetings.loosened(self.kept(name, now), self._grants.of_call, now) for name in poses}
        outsets = {
            name: with_supply(execution, name, calls, _outset(execution, name, calls, poses[name], now), now)
            for name, calls in kept.items()
        }
        everybody_stands = self._traffic.paused.issuperset(poses.keys() - self._availability.off_duty)
        origins = {}
        for name, outset in outsets.items():
            lag = self._lag(name, kept[name], outset, everybody_stands)
            origin = self._origin(name, kept[name], outset, outset.time + lag)
            origins[name] = errands.origin(execution, name, origin, outset)
            outsets[name] = replace(outset, off_duty=origin.off_duty, lag=lag)
        return Outlook(now, errands, kept, outsets, origins, with_charges(_rest(execution, kept), execution, kept))

    def of_idle(self, outlook: Outlook, vehicles: Collection[str]) -> Outlook:
        """For a re-plan of these idle vehicles alone. All others keep every call."""
        chains = self._execution.chains
        kept = outlook.kept | {name: chain.stops for name, chain in chains.items() if name not in vehicles}
        return replace(outlook, kept=kept, outsets={name: outlook.outsets[name] for name in vehicles})

    def kept(self, vehicle: str, now: float) -> tuple[RouteStop, ...]:
        """Its calls that are done, begun, imminent or granted."""
        execution, progress = self._execution, self._execution.progress[vehicle]
        calls = execution.chains[vehicle].stops if vehicle in execution.chains else ()
        count = progress.stops_done + len(self.imminent(vehicle, now))
        while count < len(calls) and calls[count].id in self._grants.of_call:
            count += 1
        return calls[:count]

    def imminent(self, vehicle: str, now: float) -> tuple[RouteStop, ...]:
        """The next calls that have begun, or may have before a new schedule reaches it."""
        execution, progress = self._execution, self._execution.progress[vehicle]
        margin = max(_IMMINENT, 2 * self._traffic.movers[vehicle].model.period)
        if vehicle in self._availability.unheard:
            margin = math.inf
        calls, time = execution.ahead(vehicle)[:_STOPS_SENT], now
        for number, call in enumerate(calls):
            times = execution.times[call.id]
            if not number and progress.phase in ("docked", "serving"):
                time = max(now, times.end)
                continue
            if number or progress.phase in NOT_SET_OFF:
                time = max(time, execution.set_off(vehicle, number)) + call.curve.fastest
            else:
                time += progress.remaining if progress.stop == call.id else call.curve.fastest
            time, is_barred = max(time, call.window[0]), call.slot is not None and call.id not in self._grants.of_call
            if is_barred or time > now + margin or call.target.meeting is not None:
                return calls[:number]
            time += call.service
        return calls

    def _lag(self, vehicle: str, kept: tuple[RouteStop, ...], outset: StartState, everybody_stands: bool) -> float:
        """The time until it is at its outset. One that has stopped by itself may stand as long again."""
        mover = self._traffic.movers[vehicle]
        if vehicle in self._traffic.paused:
            return 0.0 if everybody_stands else max(_PAUSE, mover.stuck_for)
        if len(kept) > self._execution.progress[vehicle].stops_done or mover.at_route_end:
            return 0.0
        return mover.stuck_for + math.dist(mover.position, outset.position) / mover.model.max_speed

    def _origin(self, vehicle: str, kept: tuple[RouteStop, ...], outset: StartState, time: float) -> Origin:
        execution, availability = self._execution, self._availability
        calls = execution.chains[vehicle].stops if vehicle in execution.chains else ()
        done = [call.target.task for call in kept if call.target.task]
        delivered = {task.request.id for task in done if task.completes}
        cargo = [task.request.id for task in done if task.request.id not in delivered]
        has_left = bool(kept) or execution.progress[vehicle].phase not in NOT_SET_OFF
        off_duty = vehicle in availability.off_duty or vehicle in availability.unheard
        if off_duty and has_left:  # what its visits are to drop is on board too
            drops = (task.request.id for call in calls[len(kept) :] if (task := call.target.task) and any(task.preload))
            cargo += filter(execution.travel.scenario.request.__contains__, drops)
        on_board = tuple(name for name in cargo if self._can_deliver(vehicle, outset, name))
        return Origin(
            outset.position,
            time,
            on_board,
            done=frozenset(task.id for task in done),
            stowed=tuple(name for name in cargo if name not in on_board),
            began=execution.times[calls[0].id].set_off if calls and has_left else None,
            travelled=sum(call.curve.distance for call in kept),
            off_duty=off_duty,
        )

    def _can_deliver(self, vehicle: str, outset: StartState, request: str) -> bool:
        travel = self._execution.travel
        site = travel.scenario.tasks_of[request][-1].site
        if vehicle in self._availability.broken or site in self._availability.shut:
            return False
        try:
            if travel.closed:
                travel.course(vehicle, outset.position, outset.heading, travel.layout.slot(site), None)
        except Unreachable:
            return False
        return True


def _outset(execution: Execution, vehicle: str, kept: tuple[RouteStop, ...], pose: Pose, now: float) -> StartState:
    scenario, chain = execution.travel.scenario, execution.chains.get(vehicle)
    start = start_of(execution.travel, vehicle, chain.start_site if chain else scenario.sites[0].id)
    if chain is None or not kept:
        return replace(start, position=pose[0], heading=pose[1], time=max(now, start.time))
    last, tasks = kept[-1], [call.target.task for call in chain.stops if call.target.task]
    load = sum(task.preload[0] for task in tasks) + sum(c.target.task.change[0] for c in kept if c.target.task)
    if not execution.is_done(last.id):
        pose = (last.target.position, last.course.end_heading)
    is_last = last.slot is not None and execution.orders[last.slot][execution.turn[last.slot] - 1][-1] == last.id
    slot = last.slot if is_last and pose[0] == last.target.position else None
    return StartState(*pose, last.target.site, max(now, execution.times[last.id].end), load, slot, len(kept))


def _rest(execution: Execution, kept: dict[str, tuple[RouteStop, ...]]) -> Routing:
    wanted = execution.travel.scenario.task
    routes = {
        vehicle: [wanted[call.id] for call in chain.stops[len(kept[vehicle]) :] if call.id in wanted]
        for vehicle, chain in execution.chains.items()
    }
    return Routing(routes, {name: times.start for name, times in execution.times.items()})
