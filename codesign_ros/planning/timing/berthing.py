"""A first choice of slots, windows and berth order, by playing the routes forward at full speed."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from itertools import islice

from codesign_ros.model.world import Point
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
from codesign_ros.planning.travel import Travel

_OTHER_PLACES = 12  # that are tried for a parking place which a closure has cut off


@dataclass(frozen=True)
class _Errand:
    """A target that has no slot yet."""

    target: Target
    room: int | None  # how many of its site's slots will do
    leg: float  # the quickest duration of the way there
    service: float
    hint: float  # the planner's own start

    def start(self, arrival: float) -> float:
        task = self.target.task
        if task is None:
            return max(arrival, self.hint) if self.target.meeting else arrival
        return max(arrival, window_for(task, max(arrival, self.hint))[0])


@dataclass
class _Runner:
    vehicle: str
    errands: list[_Errand]
    start_state: StartState
    free: float
    targets: list[Target] = field(default_factory=list)
    done: int = 0
    slot: Slot | None = None

    @property
    def task_target(self) -> _Errand:
        return self.errands[self.done]

    @property
    def stays_on(self) -> bool:
        if self.slot is None or self.done == len(self.errands):
            return False
        return self.task_target.target.site == self.slot[0] and self.slot[1] < (self.task_target.room or 0)


@dataclass(frozen=True)
class Taken:
    """By vehicles that stay where they are."""

    places: tuple[tuple[str, Point], ...] = ()
    slots: frozenset[Slot] = frozenset()  # never all that a task or a charge could use


class _Playback:
    def __init__(self, travel: Travel, routing: Routing, start_states: Mapping[str, StartState], taken: Taken) -> None:
        self._travel = travel
        self._routing = routing
        self._going_on = start_states
        self._taken = taken
        self._agendas = routing if isinstance(routing, Agendas) else None
        work = self._agendas.agendas if self._agendas else routing.routes
        starting = {
            name: start_of(travel, name, stops[0].site)
            for name, stops in work.items()
            if stops and name in travel.scenario.vehicle
        }
        self._runners = [
            _Runner(name, list(self._errands(name, start_state)), start_state, start_state.time, slot=start_state.slot)
            for name, start_state in {**starting, **start_states}.items()
        ]
        self._sequences: dict[Slot, list[str]] = {}
        # Who served there last, and until when.
        self._last = {runner.slot: (runner, runner.free) for runner in self._runners if runner.slot}
        self._parked = list(taken.places)

    def play(self, follow_hints: bool) -> tuple[list[VehicleRoute], SlotOrders]:
        """Serving errands one by one in order of time cannot make a cycle."""
        waiting = [runner for runner in self._runners if runner.errands]
        while waiting:
            if follow_hints:
                runner = min(waiting, key=lambda runner: runner.task_target.hint)
            else:
                runner = min(waiting, key=lambda runner: self._best_slot(runner, patient=True)[0])
            self._serve(runner, *self._best_slot(runner, patient=not follow_hints))
            if runner.done == len(runner.errands):
                waiting.remove(runner)
        routes = []
        for runner in self._runners:
            last_site = runner.errands[-1].target.site if runner.errands else runner.start_state.site
            end = runner.start_state.parks_at or self._travel.scenario.vehicle[runner.vehicle].end
            self._park(runner, "end", end or last_site)
            halts = runner.start_state.stays or (self._agendas is not None and runner.vehicle in self._agendas.halting)
            if halts and not runner.errands:
                runner.targets[-1] = replace(runner.targets[-1], site=last_site, position=runner.start_state.position)
            routes.append(self._route(runner))
        if self._agendas and not self._going_on:  # in a run, people keep the times that they were given
            routes += self._agendas.walks(self._travel)
        return routes, occupancies_in(routes, self._sequences)

    def _route(self, runner: _Runner) -> VehicleRoute:
        """In a run, a vehicle that has no way into a parking place, or out of it again, parks elsewhere."""
        targets = runner.targets
        others: dict[int, Iterator[Target]] = {}
        while True:
            try:
                return build_route(self._travel, runner.vehicle, targets, runner.start_state)
            except CutOff as cut_off:
                number = targets.index(cut_off.target)
                if not _only_parks(targets[number]) and number and _only_parks(targets[number - 1]):
                    number -= 1
                if runner.vehicle not in self._going_on or not _only_parks(targets[number]):
                    raise
                other = next(others.setdefault(number, self._other_parking(runner, number)), None)
                if other is None:
                    raise
                targets[number] = other
                self._parked.append((runner.vehicle, other.position))

    def _other_parking(self, runner: _Runner, number: int) -> Iterator[Target]:
        """Free places near the stop before it, and last the place of that stop itself."""
        travel = self._travel
        target = runner.targets[number]
        before = runner.targets[number - 1] if number else runner.start_state
        starts = (travel.layout.start(name) for name in travel.scenario.vehicle if name != runner.vehicle)
        taken = [start[0] for start in starts if start]
        taken += [place for name, place in self._parked if name != runner.vehicle]
        room = max(legs.model.size for legs in travel.legs.values())
        places = travel.layout.places(before.site, travel.scenario.vehicle[runner.vehicle].type)
        for place in islice(places, _OTHER_PLACES):
            if all(math.dist(place, other) >= room for other in taken):
                yield replace(target, site=before.site, position=place)
        yield replace(target, site=before.site, position=before.position)

    def _targets(self, vehicle: str) -> list[Target]:
        if self._agendas:
            return self._agendas.agendas.get(vehicle, [])
        targets = []
        for task in [*self._routing.routes.get(vehicle, []), None]:
            before = task.id if task else f"{vehicle}:end"
            for number, station in enumerate(self._routing.charges.get(before, ())):
                targets.append(plain_target(charge_id(before, number), station, "charge"))
            if task is not None:
                targets.append(task_target(task))
        return targets

    def _errands(self, vehicle: str, start_state: StartState) -> Iterator[_Errand]:
        scenario = self._travel.scenario
        slot = self._travel.layout.slot
        hints = self._routing.starts
        targets = [replace(target, position=slot(target.site)) for target in self._targets(vehicle)]
        stops = build_route(self._travel, vehicle, targets, start_state).stops
        free = start_state.time
        for stop, service_time in zip(
            stops, likely_service_times(stops, scenario.type_of(vehicle).battery, start_state.supply)
        ):
            target = stop.target
            site = scenario.site[stop.target.site]
            leg = float(stop.curve.durations[0])
            hint = hints.get(target.id, 0.0 if target.task else free + leg)
            if target.task is None and vehicle in self._going_on and not self._agendas:
                # Somebody may have charged before this task already.
                target = replace(target, id=f"{target.id}:{vehicle}.{start_state.stops_before}")
            at_plug = target.action == "charge" and target.supplier is None
            room = None if target.parks else site.plugs or site.slots if at_plug else site.slots
            yield _Errand(target, room, leg, service_time, hint)
            free = hint + service_time

    def _best_slot(self, runner: _Runner, patient: bool) -> tuple[float, int | None]:
        """The earliest start of its next errand, and in which slot. A patient vehicle does not delay one that stays."""
        task_target = runner.task_target
        site = runner.task_target.target.site
        arrival = runner.free + task_target.leg
        if task_target.room is None or runner.stays_on:
            return task_target.start(arrival), runner.slot[1] if task_target.room and runner.slot else None
        options = []
        for slot in (slot for slot in range(task_target.room) if (site, slot) not in self._taken.slots):
            if (site, slot) not in self._last:
                options.append((task_target.start(arrival), False, slot))
                break
            other, until = self._last[site, slot]
            handover = self._travel.handover(self._travel.scenario.vehicle[other.vehicle].type, site)
            start = task_target.start(arrival if other is runner else max(arrival, until + handover))
            evicts = other.stays_on and other.slot == (site, slot)
            if evicts and patient and start + task_target.service + handover > other.task_target.start(other.free):
                start = math.inf
            options.append((start, evicts, slot))
        start, _, slot = min(options)
        return start, slot

    def _serve(self, runner: _Runner, start: float, slot: int | None) -> None:
        target = runner.task_target.target
        runner.free, runner.done = start + runner.task_target.service, runner.done + 1
        runner.slot = None if slot is None else (target.site, slot)
        if runner.slot is not None:
            other = self._last.get(runner.slot, (runner, 0.0))[0]
            if other is not runner and other.stays_on and other.slot == runner.slot:
                self._park(other, "wait", target.site)
            self._last[runner.slot] = (runner, runner.free)
            self._sequences.setdefault(runner.slot, []).append(target.id)
        position = self._travel.layout.slot(target.site, slot or 0)
        if target.parks:
            position = self._travel.layout.rest(runner.vehicle, target.site, taken=self._parked)
            self._parked.append((runner.vehicle, position))
        window = window_for(target.task, start) if target.task else target.window
        runner.targets.append(replace(target, position=position, slot=slot, window=window))

    def _park(self, runner: _Runner, action: str, site: str) -> None:
        vehicle = self._travel.scenario.vehicle[runner.vehicle]
        layout = self._travel.layout
        position = layout.rest(vehicle.id, site, taken=self._parked)
        self._parked.append((vehicle.id, position))
        before = runner.start_state.stops_before
        name = f"{vehicle.id}:{action}{before + len(runner.targets) if before or action == 'wait' else ''}"
        # A vehicle goes on drawing power after its shift, so it may have to charge and park again then.
        is_on_shift = vehicle.shift is not None and runner.start_state.time <= vehicle.shift[1]
        window = (0.0, vehicle.shift[1] if vehicle.shift and is_on_shift else math.inf)
        runner.targets.append(Target(name, site, action, position, window=window))
        runner.slot = None


def _only_parks(target: Target) -> bool:
    return target.parks and target.meeting is None


def first_graphs(
    travel: Travel, routing: Routing, start_states: Mapping[str, StartState] | None = None, taken: Taken | None = None
) -> list[tuple[list[VehicleRoute], SlotOrders]]:
    """The planner's own order if it gave one, and first come, first served if that differs.

    A vehicle with an outset goes on from there, if only to park.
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
