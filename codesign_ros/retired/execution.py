"""A plan in progress: the times that have happened, those that are expected, and the graph that is left."""

from collections.abc import Iterable, Iterator, Mapping
from copy import copy
from dataclasses import replace
from typing import Any

import numpy as np

from codesign_ros.messages.types import Progress
from codesign_ros.model.plan import Plan
from codesign_ros.model.requests import Task
from codesign_ros.planning.charging import Supply
from codesign_ros.planning.timing.assemble import assemble
from codesign_ros.planning.timing.graph import (
    RouteStop,
    Slot,
    SlotOrders,
    StartState,
    Target,
    VehicleRoute,
    build_route,
    graph_of,
    window_for,
    with_slowdowns,
)
from codesign_ros.planning.timing.times import Times
from codesign_ros.planning.travel import Travel
from codesign_ros.retired.energy.gauge import Gauge, is_charge
from codesign_ros.retired.meetings import Meetings

# The reserve grows by this many times the mean time lost so far: nineteen in twenty, if the losses are exponential.
_LOSSES_COVERED = 3.0
_CHANGED_IN_PLACE = ("times", "chains", "progress", "_held_up_when_timed")
NOT_SET_OFF = ("parked", "waiting")


class Execution:
    def __init__(self, travel: Travel, plan: Plan) -> None:
        self.travel, self.unserved, self.unmet = travel, plan.unserved, plan.unmet
        self.progress = {vehicle.id: Progress(0) for vehicle in travel.scenario.fleet}
        self.held_up = dict.fromkeys(self.progress, 0.0)  # seconds that traffic is yet to cost each on its leg
        self._held_up_when_timed = dict(self.held_up)
        self.delivered = 0
        # Vehicles that were sent to a plug while the fleet had no work. A run does not wait for them to finish.
        self.on_upkeep: frozenset[str] = frozenset()
        self._overrun, self._lost_in_traffic, self._services = 0.0, 0.0, 0
        self._expected: dict[str, float] = {}  # each vehicle's arrival, as it was when it set off
        scenario, times = travel.scenario, {}
        self.gauges = {
            name: Gauge(scenario, battery, supply, travel.legs_of(name).model.mass)
            for name in self.progress
            if (battery := scenario.type_of(name).battery) and (supply := Supply.at_start(scenario, name))
        }
        for route in plan.routes:
            full = self.gauges[route.vehicle].battery.capacity if route.vehicle in self.gauges else 0.0
            for before, stop in zip(route.stops, route.stops[1:], strict=False):
                assert stop.id is not None and stop.leg is not None
                charges = (full * stop.soc.start, full * stop.soc.end) if stop.soc else None
                times[stop.id] = Times(
                    before.depart, stop.leg.duration, stop.arrive, stop.start, stop.end, stop.buffer, charges
                )
        self.adopt(*graph_of(travel, plan), times, {})
        self.meetings = Meetings(self, plan)

    def adopt(
        self, chains: Iterable[VehicleRoute], orders: SlotOrders, times: Mapping[str, Times], turn: Mapping[Slot, int]
    ) -> None:
        """`turn` is how many stays of each slot have been granted."""
        self.chains, self.orders = {chain.vehicle: chain for chain in chains}, orders
        self.place = {call.id: (name, n) for name, chain in self.chains.items() for n, call in enumerate(chain.stops)}
        self.turn = {slot: turn.get(slot, 0) for slot in orders}
        self.times = dict(times)
        self.planned = dict(times)  # as they were before anything was late

    def snapshot(self) -> dict[str, Any]:
        """For `restore`, within one step."""
        copies = {name: copy(getattr(self, name)) for name in _CHANGED_IN_PLACE}
        return vars(self) | copies | {"orders": {slot: list(stays) for slot, stays in self.orders.items()}}

    def restore(self, snapshot: dict[str, Any]) -> None:
        vars(self).update(snapshot)

    def void(self, name: str) -> None:
        """The vehicle still makes this call, which it is too near to give up, but does nothing there."""
        call, times = self.call(name), self.times[name]
        target = replace(call.target, action="wait", task=None, window=(0.0, np.inf))
        self._replace(replace(call, target=target, service=0.0, window=target.window, plug=None, work=0.0))
        self.times[name] = replace(times, start=times.arrive, end=times.arrive, buffer=0.0)

    def undock(self, vehicle: str) -> str:
        """Put a wait before the call at which it has docked, so that the call can be planned again. Returns its id.

        The wait takes over the vehicle's turn in the slot, which it holds until it has left.
        """
        chain, progress = self.chains[vehicle], self.progress[vehicle]
        done, call = progress.stops_done, chain.stops[progress.stops_done]
        place = call.target
        target = Target(f"{vehicle}:undock{done}", place.site, "wait", place.position, slot=place.slot)
        outset = StartState(place.position, call.course.end_heading, place.site, progress.time)
        wait = replace(build_route(self.travel, vehicle, [target], outset).stops[0], payload=call.payload)
        chains = self.chains | {vehicle: replace(chain, stops=(*chain.stops[:done], wait, *chain.stops[done:]))}
        if call.slot is not None:
            stays, turn = self.orders[call.slot], self.turn[call.slot]
            stay = stays[turn - 1]
            split = stay.index(call.id)
            stays[turn - 1 : turn] = [(*stay[:split], wait.id), stay[split:]]
        now = progress.time
        self.adopt(chains.values(), self.orders, self.times | {wait.id: Times(now, 0.0, now, now, now, 0.0)}, self.turn)
        return wait.id

    def revise(self, task: Task, start: float | None = None) -> None:
        """Give a call that window of the task which suits a start at this time, or else at the planned one."""
        call, window = self.call(task.id), window_for(task, self.times[task.id].start if start is None else start)
        self._replace(replace(call, target=replace(call.target, task=task, window=window), window=window))

    def _replace(self, call: RouteStop) -> None:
        vehicle, number = self.place[call.id]
        calls = self.chains[vehicle].stops
        self.chains[vehicle] = replace(self.chains[vehicle], stops=(*calls[:number], call, *calls[number + 1 :]))

    def abandon(self, vehicle: str) -> None:
        """End its chain with the calls that are done, and give up its turns."""
        dropped, chains = {call.id for call in self.ahead(vehicle)}, dict(self.chains)
        if chain := chains.pop(vehicle, None):
            done = chain.stops[: self.progress[vehicle].stops_done]
            chains |= {vehicle: replace(chain, stops=done)} if done else {}
        orders, turn = {}, {}
        for slot, stays in self.orders.items():
            left = [tuple(name for name in stay if name not in dropped) for stay in stays]
            orders[slot], turn[slot] = list(filter(None, left)), sum(map(bool, left[: self.turn[slot]]))
        self.adopt(chains.values(), orders, {name: it for name, it in self.times.items() if name not in dropped}, turn)

    def calls_ahead(self) -> Iterator[tuple[str, RouteStop]]:
        return ((vehicle, call) for vehicle in self.chains for call in self.ahead(vehicle))

    def working(self) -> list[str]:
        """The vehicles that a run has to wait for."""
        idle = {name for name in self.on_upkeep if not any(call.target.is_work for call in self.ahead(name))}
        return [vehicle for vehicle in self.chains if self.current(vehicle) and vehicle not in idle]

    @property
    def planned_end(self) -> float:
        return max((self.times[chain.stops[-1].id].end for chain in self.chains.values()), default=0.0)

    def call(self, name: str) -> RouteStop:
        vehicle, number = self.place[name]
        return self.chains[vehicle].stops[number]

    def current(self, vehicle: str) -> RouteStop | None:
        calls, done = self.chains[vehicle].stops if vehicle in self.chains else (), self.progress[vehicle].stops_done
        return calls[done] if done < len(calls) else None

    def ahead(self, vehicle: str) -> tuple[RouteStop, ...]:
        return self.chains[vehicle].stops[self.progress[vehicle].stops_done :] if vehicle in self.chains else ()

    def is_done(self, call: str) -> bool:
        vehicle, number = self.place[call]
        return number < self.progress[vehicle].stops_done

    def is_cleared(self, call: str) -> bool:
        vehicle, number = self.place[call]
        return number < self.progress[vehicle].stops_cleared

    def holder(self, slot: Slot) -> str | None:
        """The vehicle that has been let into this slot, and has not yet left it."""
        if not (turn := self.turn.get(slot)):
            return None
        last = self.orders[slot][turn - 1][-1]
        return None if self.is_cleared(last) else self.place[last][0]

    def set_off(self, vehicle: str, ahead: int = 0) -> float:
        """When it may leave for its current call, or for one that many later."""
        chain, number = self.chains[vehicle], self.progress[vehicle].stops_done + ahead
        waits = self._waits_before(chain, number) and self.travel.scenario.policy != "full-speed"
        return self.times[chain.stops[number].id].set_off if waits else chain.ready

    def record(self, vehicle: str, progress: Progress) -> None:
        before, self.progress[vehicle] = self.progress[vehicle], progress
        for number in range(before.stops_done, progress.stops_done):
            chain = self.chains[vehicle]
            if number + 1 < len(chain.stops) and not self._waits_before(chain, number + 1):
                following = chain.stops[number + 1].id
                self.times[following] = replace(self.times[following], set_off=progress.time)
            self._record_end(chain.stops[number], progress)
        call = self.current(vehicle)
        if call is None or progress.phase in NOT_SET_OFF:
            return
        same_stop = progress.stop == before.stop
        if not same_stop or before.phase in NOT_SET_OFF:
            self.times[call.id] = replace(self.times[call.id], set_off=progress.time)
            self._expected[vehicle] = max(self.times[call.id].arrive, progress.time + float(call.curve.durations[0]))
        if progress.phase in ("docked", "serving") and (not same_stop or progress.phase != before.phase):
            times = self.arriving(call, progress.eta)
            stretches = is_charge(call) or call.target.action == "supply"
            end = progress.time + (times.end - times.start if stretches else call.service)
            self.times[call.id] = replace(times, start=progress.time, end=end) if progress.phase == "serving" else times

    def delay(self, vehicle: str) -> float:
        """By how much the vehicle is behind what the others count on, or is less held up than they think."""
        call, progress = self.current(vehicle), self.progress[vehicle]
        if call is None:
            return 0.0
        times = self.times[call.id]
        if progress.phase == "serving":
            return progress.time - times.end - times.buffer / 2
        if progress.phase == "docked":
            return progress.time - times.start
        if progress.phase in NOT_SET_OFF:
            return progress.time - times.set_off
        late = max(progress.eta, progress.time + progress.remaining + self.held_up[vehicle]) - times.arrive
        return max(late, self._held_up_when_timed[vehicle] - self.held_up[vehicle])

    def plan(self) -> Plan:
        plan = assemble(self.travel, list(self.chains.values()), self.orders, self.times)
        return self.meetings.with_people(plan).model_copy(update={"unserved": self.unserved, "unmet": self.unmet})

    def arriving(self, call: RouteStop, arrive: float) -> Times:
        """Its times, if it has set off and arrives then."""
        times = self.times[call.id]
        return replace(times, arrive=arrive, moving=min(arrive - times.set_off, float(call.curve.durations[-1])))

    def rest_of(self, vehicle: str, count: int | None = None) -> VehicleRoute:
        """Its chain from now on, or that many calls of it."""
        chain, progress = self.chains[vehicle], self.progress[vehicle]
        call, *later = chain.stops[progress.stops_done : count and progress.stops_done + count]
        times, ready = self.times[call.id], max(progress.time, chain.ready)
        if progress.phase == "serving":
            service = max(call.service, progress.time - times.start)
            call, ready = replace(_shortened(call, 0.0), service=service, window=(times.start, np.inf)), times.arrive
        elif progress.phase == "docked":
            opens = max(call.window[0], progress.time)
            call, ready = replace(_shortened(call, 0.0), window=(opens, call.window[1])), times.arrive
        elif progress.phase not in NOT_SET_OFF and progress.stop == call.id:
            call = _shortened(call, progress.remaining, call.curve.settle + self.held_up[vehicle])
        self._held_up_when_timed[vehicle] = self.held_up[vehicle]
        leaving = chain.stops[progress.stops_done - 1].id if progress.stops_cleared < progress.stops_done else None
        overrun, traffic = (lost / max(self._services, 1) for lost in (self._overrun, self._lost_in_traffic))
        # Most of the reserve for traffic goes into the legs, since a buffer also keeps others from the berth.
        buffer = chain.buffer + _LOSSES_COVERED * overrun + traffic
        later = [_slowed(other, (_LOSSES_COVERED - 1) * traffic) for other in later]
        rest = replace(chain, ready=ready, buffer=buffer, stops=(call, *later), leaving=leaving)
        rest = with_slowdowns(self.travel, rest)
        if vehicle not in self.gauges:
            return rest
        beyond = chain.stops[progress.stops_done + len(rest.stops) :]
        return self.gauges[vehicle].fitted(self.travel.scenario, rest, beyond, self.times, self._is_awaited(call))

    def _is_awaited(self, call: RouteStop) -> bool:
        """Whether the next user of its slot has nothing else to do first."""
        if call.slot is None:
            return False
        stays, turn = self.orders[call.slot], self.turn[call.slot]
        if not 0 < turn < len(stays) or call.id not in stays[turn - 1]:
            return False
        other, number = self.place[stays[turn][0]]
        before = self.chains[other].stops[self.progress[other].stops_done : number]
        return other != self.place[call.id][0] and all(it.target.parks for it in before)

    def _waits_before(self, chain: VehicleRoute, number: int) -> bool:
        """A buffer is time held in reserve, not a wait: a vehicle that has not needed it leaves at once."""
        before = self.times[chain.stops[number - 1].id] if number else None
        return before is None or self.times[chain.stops[number].id].set_off > before.end + before.buffer + 1e-3

    def _record_end(self, call: RouteStop, progress: Progress) -> None:
        task = call.target.task
        if call.target.parks and call.target.meeting is None:
            self.times[call.id] = replace(self.arriving(call, progress.time), start=progress.time, end=progress.time)
            return
        self.times[call.id] = replace(
            self.times[call.id], start=progress.service_start, end=progress.service_end, buffer=0.0
        )
        expected = max(self._expected.get(self.place[call.id][0], np.inf), call.window[0])
        if task is None:
            return
        self._overrun += max(progress.service_end - progress.service_start - task.service, 0.0)
        self._lost_in_traffic += max(progress.service_start - expected, 0.0) * self.travel.scenario.confined
        self._services += 1
        self.delivered += task.action in ("delivery", "visit")


def _slowed(call: RouteStop, seconds: float) -> RouteStop:
    if not seconds or not call.curve.fastest:
        return call
    return replace(call, curve=replace(call.curve, settle=call.curve.settle + seconds))


def _shortened(call: RouteStop, remaining: float, settle: float = 0.0) -> RouteStop:
    """The call with only `remaining` seconds at full pace left of its leg."""
    curve = call.curve
    share = remaining / curve.fastest if curve.fastest else 0.0
    return replace(
        call,
        curve=replace(
            curve, distance=curve.distance * share, fastest=remaining, settle=settle, energies=curve.energies * share
        ),
        clearing=min(max(call.clearing - (curve.fastest - remaining), 0.0), remaining),
        entering=min(call.entering, remaining),
        under_way=True,
    )
