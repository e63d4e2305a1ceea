"""A first choice of slots, windows and berth order, by playing the routes forward at full speed."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from itertools import islice

from codesign_ros.errors import NoPlanError
from codesign_ros.model.actions import StopAction
from codesign_ros.model.location import Point
from codesign_ros.planning.charging import charge_id
from codesign_ros.planning.routing import Routing
from codesign_ros.planning.timing.agendas import Agendas, plain_target, task_target
from codesign_ros.planning.timing.charges import likely_service_times
from codesign_ros.planning.timing.graph import (
    CutOff,
    Slot,
    SlotOrders,
    StartState,
    Target,
    VehicleRoute,
    build_route,
    occupancies_in,
    start_of,
    window_for,
)
from codesign_ros.planning.timing.precedence import awaited_stop
from codesign_ros.planning.travel import Travel

_OTHER_PLACES = 12  # that are tried for a parking place which a closure has cut off


@dataclass(frozen=True)
class _PendingStop:
    """A target that has no slot yet."""

    target: Target
    room: int | None  # how many of its site's slots will do
    leg: float  # the quickest duration of the way there
    service: float
    hint: float  # the planner's own start
    awaits: str | None = None  # another vehicle's stop that must have ended first

    def start(self, arrival: float) -> float:
        task = self.target.task
        if task is None:
            return max(arrival, self.hint) if self.target.meeting else arrival
        return max(arrival, window_for(task, max(arrival, self.hint))[0])


@dataclass
class _PlayedVehicle:
    """One vehicle's progress through its stops during the playback."""

    vehicle: str
    pending: list[_PendingStop]
    start_state: StartState
    free: float
    targets: list[Target] = field(default_factory=list)
    done: int = 0
    slot: Slot | None = None

    @property
    def next_stop(self) -> _PendingStop:
        return self.pending[self.done]

    @property
    def stays_on(self) -> bool:
        """Whether its next stop can be made in the slot that it is in."""
        if self.slot is None or self.done == len(self.pending):
            return False
        return self.next_stop.target.site == self.slot[0] and self.slot[1] < (self.next_stop.room or 0)


@dataclass(frozen=True)
class Taken:
    """The parking places and slots of vehicles which stay where they are, and the stops that a re-plan keeps."""

    places: tuple[tuple[str, Point], ...] = ()
    slots: frozenset[Slot] = frozenset()  # never all that a task or a charge could use
    ends: Mapping[str, tuple[str, float]] = field(default_factory=dict)  # the vehicle and the end of each kept stop


class _Playback:
    """Plays the routes forward at full speed, giving each stop a slot and each wait a parking place."""

    def __init__(self, travel: Travel, routing: Routing, start_states: Mapping[str, StartState], taken: Taken) -> None:
        self._travel = travel
        self._routing = routing
        self._start_states = start_states
        self._taken = taken
        self._agendas = routing if isinstance(routing, Agendas) else None
        work = self._agendas.agendas if self._agendas else routing.routes
        self._vehicle_of = {stop.id: name for name, stops in work.items() for stop in stops}
        self._vehicle_of |= {stop: name for stop, (name, _) in taken.ends.items()}
        self._ends = {stop: end for stop, (_, end) in taken.ends.items()}
        starting = {
            name: start_of(travel, name, stops[0].site)
            for name, stops in work.items()
            if stops and name in travel.scenario.vehicle
        }
        self._vehicles = [
            _PlayedVehicle(
                name, list(self._pending_stops(name, start_state)), start_state, start_state.time, slot=start_state.slot
            )
            for name, start_state in {**starting, **start_states}.items()
        ]
        self._sequences: dict[Slot, list[str]] = {}
        # Who served there last, and until when.
        self._last = {played.slot: (played, played.free) for played in self._vehicles if played.slot}
        self._parked = list(taken.places)

    def play(self, follow_hints: bool) -> tuple[list[VehicleRoute], SlotOrders]:
        """The routes and the slot orders. Serving stops one by one in order of time cannot make a cycle."""
        waiting = [played for played in self._vehicles if played.pending]
        while waiting:
            free = [it for it in waiting if (awaited := it.next_stop.awaits) is None or awaited in self._ends]
            if not free:
                raise NoPlanError(f"the routes wait for each other at {waiting[0].next_stop.target.id}")
            if follow_hints:
                played = min(free, key=lambda played: played.next_stop.hint)
            else:
                played = min(free, key=lambda played: self._best_slot(played, patient=True)[0])
            self._serve(played, *self._best_slot(played, patient=not follow_hints))
            if played.done == len(played.pending):
                waiting.remove(played)
            elif self._would_wait_in_the_way(played):
                self._park(played, StopAction.WAIT, played.next_stop.target.site)
        routes = []
        for played in self._vehicles:
            last_site = played.pending[-1].target.site if played.pending else played.start_state.site
            end = played.start_state.parks_at or self._travel.scenario.vehicle[played.vehicle].end
            self._park(played, StopAction.END, end or last_site)
            halts = played.start_state.stays or (self._agendas is not None and played.vehicle in self._agendas.halting)
            if halts and not played.pending:
                played.targets[-1] = replace(played.targets[-1], site=last_site, position=played.start_state.position)
            routes.append(self._route(played))
        if self._agendas and not self._start_states:  # in a run, people keep the times that they were given
            routes += self._agendas.walks(self._travel)
        return routes, occupancies_in(routes, self._sequences)

    def _would_wait_in_the_way(self, played: _PlayedVehicle) -> bool:
        """Whether it would wait for another vehicle's request right where it has served, which that one may need."""
        stop = played.next_stop
        if stop.awaits is None or stop.target.site != played.targets[-1].site:
            return False
        return played.stays_on or (stop.room is None and self._travel.legs_of(played.vehicle).model.size > 0)

    def _route(self, played: _PlayedVehicle) -> VehicleRoute:
        """The vehicle's route. In a run, it parks elsewhere if it has no way into a parking place or out again."""
        targets = played.targets
        others: dict[int, Iterator[Target]] = {}
        while True:
            try:
                return build_route(self._travel, played.vehicle, targets, played.start_state)
            except CutOff as cut_off:
                number = targets.index(cut_off.target)
                if not _only_parks(targets[number]) and number and _only_parks(targets[number - 1]):
                    number -= 1
                if played.vehicle not in self._start_states or not _only_parks(targets[number]):
                    raise
                other = next(others.setdefault(number, self._other_parking(played, number)), None)
                if other is None:
                    raise
                targets[number] = other
                self._parked.append((played.vehicle, other.position))

    def _other_parking(self, played: _PlayedVehicle, number: int) -> Iterator[Target]:
        """Other places for the parking stop `number`: free ones near the stop before it, and last that stop's own."""
        travel = self._travel
        target = played.targets[number]
        before = played.targets[number - 1] if number else played.start_state
        starts = (travel.layout.start(name) for name in travel.scenario.vehicle if name != played.vehicle)
        taken = [start.location.point for start in starts if start]
        taken += [place for name, place in self._parked if name != played.vehicle]
        room = max(legs.model.size for legs in travel.legs.values())
        places = travel.layout.places(before.site, travel.scenario.vehicle[played.vehicle].type)
        for place in islice(places, _OTHER_PLACES):
            if all(math.dist(place.point, other) >= room for other in taken):
                yield replace(target, site=before.site, position=place.point)
        yield replace(target, site=before.site, position=before.position)

    def _targets(self, vehicle: str) -> list[Target]:
        if self._agendas:
            return self._agendas.agendas.get(vehicle, [])
        targets = []
        for task in [*self._routing.routes.get(vehicle, []), None]:
            before = task.id if task else f"{vehicle}:end"
            for number, station in enumerate(self._routing.charges.get(before, ())):
                targets.append(plain_target(charge_id(before, number), station, StopAction.CHARGE))
            if task is not None:
                targets.append(task_target(task))
        return targets

    def _pending_stops(self, vehicle: str, start_state: StartState) -> Iterator[_PendingStop]:
        scenario = self._travel.scenario
        slot = self._travel.layout.slot
        hints = self._routing.starts
        targets = [replace(target, position=slot(target.site).point) for target in self._targets(vehicle)]
        stops = build_route(self._travel, vehicle, targets, start_state).stops
        free = start_state.time
        for stop, service_time in zip(
            stops, likely_service_times(stops, scenario.type_of(vehicle).battery, start_state.supply)
        ):
            target = stop.target
            site = scenario.site[stop.target.site]
            leg = float(stop.curve.durations[0])
            hint = hints.get(target.id, 0.0 if target.task else free + leg)
            if target.task is None and vehicle in self._start_states and not self._agendas:
                # Somebody may have charged before this task already.
                target = replace(target, id=f"{target.id}:{vehicle}.{start_state.stops_before}")
            at_plug = target.action == StopAction.CHARGE and target.supplier is None
            room = None if target.parks else site.plugs or site.slots if at_plug else site.slots
            awaited = awaited_stop(target, self._vehicle_of)
            is_others = awaited is not None and self._vehicle_of[awaited] != vehicle
            yield _PendingStop(target, room, leg, service_time, hint, awaited if is_others else None)
            free = hint + service_time

    def _best_slot(self, played: _PlayedVehicle, patient: bool) -> tuple[float, int | None]:
        """The earliest start of the vehicle's next stop, and the slot for it.

        A `patient` vehicle does not delay one that has another stop to make in the slot.
        """
        stop = played.next_stop
        site = played.next_stop.target.site
        arrival = max(played.free + stop.leg, self._ends[stop.awaits] if stop.awaits else -math.inf)
        if stop.room is None or played.stays_on:
            return stop.start(arrival), played.slot[1] if stop.room and played.slot else None
        options = []
        for slot in (slot for slot in range(stop.room) if (site, slot) not in self._taken.slots):
            if (site, slot) not in self._last:
                options.append((stop.start(arrival), False, slot))
                break
            other, until = self._last[site, slot]
            handover = self._travel.handover(self._travel.scenario.vehicle[other.vehicle].type, site)
            start = stop.start(arrival if other is played else max(arrival, until + handover))
            evicts = other.stays_on and other.slot == (site, slot)
            if evicts and patient and start + stop.service + handover > other.next_stop.start(other.free):
                start = math.inf
            options.append((start, evicts, slot))
        start, _, slot = min(options)
        return start, slot

    def _serve(self, played: _PlayedVehicle, start: float, slot: int | None) -> None:
        target = played.next_stop.target
        played.free = start + played.next_stop.service
        self._ends[target.id] = played.free
        played.done += 1
        played.slot = None if slot is None else (target.site, slot)
        if played.slot is not None:
            other = self._last.get(played.slot, (played, 0.0))[0]
            if other is not played and other.stays_on and other.slot == played.slot:
                self._park(other, StopAction.WAIT, target.site)
            self._last[played.slot] = (played, played.free)
            self._sequences.setdefault(played.slot, []).append(target.id)
        position = self._travel.layout.slot(target.site, slot or 0).point
        if target.parks:
            position = self._travel.layout.rest(played.vehicle, target.site, taken=self._parked).point
            self._parked.append((played.vehicle, position))
        window = window_for(target.task, start) if target.task else target.window
        played.targets.append(replace(target, position=position, slot=slot, window=window))

    def _park(self, played: _PlayedVehicle, action: str, site: str) -> None:
        vehicle = self._travel.scenario.vehicle[played.vehicle]
        layout = self._travel.layout
        position = layout.rest(vehicle.id, site, taken=self._parked).point
        self._parked.append((vehicle.id, position))
        before = played.start_state.stops_before
        name = f"{vehicle.id}:{action}{before + len(played.targets) if before or action == StopAction.WAIT else ''}"
        # A vehicle goes on drawing power after its shift, so it may have to charge and park again then.
        is_on_shift = vehicle.shift is not None and played.start_state.time <= vehicle.shift[1]
        window = (0.0, vehicle.shift[1] if vehicle.shift and is_on_shift else math.inf)
        played.targets.append(Target(name, site, action, position, window=window))
        played.slot = None


def _only_parks(target: Target) -> bool:
    return target.parks and target.meeting is None


def first_graphs(
    travel: Travel, routing: Routing, start_states: Mapping[str, StartState] | None = None, taken: Taken | None = None
) -> list[tuple[list[VehicleRoute], SlotOrders]]:
    """First precedence graphs: the planner's own order if it gave one, and first come, first served if that differs.

    A vehicle with a start state goes on from there, if only to park.
    """
    setting = (travel, routing, start_states or {}, taken or Taken())
    if isinstance(routing, Agendas):  # any other order might leave two meetings waiting for each other
        return [_Playback(*setting).play(follow_hints=True)]
    tasks = [task for route in routing.routes.values() for task in route]
    graphs = []
    if all(task.id in routing.starts for task in tasks):
        graphs.append(_Playback(*setting).play(follow_hints=True))
    if not graphs or any(len(occupancies) > 1 for occupancies in graphs[0][1].values()):
        graph = _Playback(*setting).play(follow_hints=False)
        if not graphs or graph[1] != graphs[0][1]:
            graphs.append(graph)
    return graphs
