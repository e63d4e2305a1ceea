"""What a re-plan starts from: the stops that stay as they are, and where and when each vehicle is free after them."""

import math
from collections.abc import Collection
from dataclasses import dataclass, replace

from codesign_ros.errors import Unreachable
from codesign_ros.messages.types import Phase
from codesign_ros.planning.routing import Origin, Routing
from codesign_ros.planning.timing.graph import RouteStop, StartState, Target, start_of
from codesign_ros.scheduling.grants import take_back_berth
from codesign_ros.scheduling.horizon import committed_stops
from codesign_ros.scheduling.replanning import charging
from codesign_ros.scheduling.replanning.charging import ChargeTrips
from codesign_ros.scheduling.replanning.retiming import push_back
from codesign_ros.scheduling.state.fleet_state import FleetState

_PAUSE = 600.0  # seconds for which a paused vehicle is expected to stand, while others work

Stops = tuple[RouteStop, ...]


@dataclass(frozen=True)
class Outlook:
    """It holds until the fleet's next reports."""

    now: float
    trips: ChargeTrips
    kept: dict[str, Stops]  # each route as far as its last committed stop
    starts: dict[str, StartState]  # after those, for the timing stage
    origins: dict[str, Origin]  # and for the search
    routing: Routing  # of all that is not kept, and still wanted

    def of_idle(self, state: FleetState, vehicles: Collection[str]) -> "Outlook":
        """For a re-plan of these idle vehicles alone. All others keep every stop."""
        others = {name: route.stops for name, route in state.plan.routes.items() if name not in vehicles}
        return replace(self, kept=self.kept | others, starts={name: self.starts[name] for name in vehicles})


def look_ahead(state: FleetState, now: float, trips: ChargeTrips | None = None) -> Outlook:
    """Frees the `state` of whatever need not be kept. By default, the `trips` are those that are under way."""
    state.update_travel()
    trips = charging.trips_under_way(state) if trips is None else trips
    for vehicle, mover in state.traffic.movers.items():
        if mover.barred_at < math.inf:  # a closure has cut it off from its stop
            take_back_berth(state, vehicle)
            state.recalled.add(vehicle)
    push_back(state)
    kept = {vehicle: _kept(state, vehicle, now) for vehicle in state.vehicles}
    paused = state.availability.paused
    everybody_stands = paused.issuperset(state.vehicles.keys() - state.availability.off_duty)
    starts = {}
    origins = {}
    for vehicle, stops in kept.items():
        ahead = stops[state.plan.position(vehicle) :]
        start = charging.with_supply(state, vehicle, ahead, _start_state(state, vehicle, stops, now), now)
        if vehicle in paused:
            lag = 0.0 if everybody_stands else max(_PAUSE, state.traffic.movers[vehicle].stuck_for)
        else:
            lag = 0.0 if ahead else _time_to_turn_off(state, vehicle, start)
        origin = _origin(state, vehicle, ahead, start, start.time + lag)
        origins[vehicle] = charging.as_searched(origin, start, state.batteries.get(vehicle), trips.get(vehicle))
        starts[vehicle] = replace(start, off_duty=origin.off_duty, lag=lag)
    routing = charging.with_planned_charges(_open_work(state, kept), state, kept)
    return Outlook(now, trips, kept, starts, origins, routing)


def _kept(state: FleetState, vehicle: str, now: float) -> Stops:
    """The kept stops bind nobody to a meeting that has not begun, so such a stop becomes a wait.

    One for a task cannot, since the task needs its id. It is given up, unless its slot has been granted.
    """
    plan = state.plan
    kept = list(plan.stops(vehicle)[: plan.position(vehicle)])
    for stop in committed_stops(state, vehicle, now):
        target = stop.target
        is_loose = stop.id in state.meetings.broken_off or state.meetings.is_pending(stop)
        if not is_loose or (target.task and stop.slot and stop.id in plan.grants):
            kept.append(stop)
        elif target.task:
            plan.grants.pop(stop.id, None)
            record = state.vehicles[vehicle]
            record.progress = replace(record.progress, phase=Phase.WAITING)
            break
        else:
            wait = Target(target.id, target.site, "wait", target.position, slot=target.slot)
            kept.append(replace(stop, target=wait, service=0.0, window=wait.window, plug=None, work=0.0))
            there = max(now, plan.times[stop.id].arrive)
            plan.times[stop.id] = replace(plan.times[stop.id], start=there, end=there)
    return tuple(kept)


def _start_state(state: FleetState, vehicle: str, kept: Stops, now: float) -> StartState:
    plan = state.plan
    record = state.vehicles[vehicle]
    position, heading = state.traffic.turn_off(vehicle)
    ahead = kept[plan.position(vehicle) :]
    stops_before = plan.done[vehicle] + len(ahead)
    load = record.load
    if stops_before:
        load += sum(stop.target.task.preload[0] for stop in plan.ahead(vehicle) if stop.target.task)
        load += sum(stop.target.task.change[0] for stop in ahead if stop.target.task)
    if not kept:
        first = start_of(state.travel, vehicle, record.site)
        return StartState(position, heading, record.site, max(now, first.time), load, None, stops_before)
    last = kept[-1]
    if ahead:
        position = last.target.position
        heading = last.course.end_heading
    holds_slot = last.slot is not None and plan.berths.last_granted(last.slot)[-1:] == (last.id,)
    slot = last.slot if holds_slot and position == last.target.position else None
    return StartState(position, heading, last.target.site, max(now, plan.times[last.id].end), load, slot, stops_before)


def _time_to_turn_off(state: FleetState, vehicle: str, start: StartState) -> float:
    """A vehicle that has stopped by itself is expected to stand for as long again, and so are those behind it."""
    mover = state.traffic.movers[vehicle]
    if mover.at_route_end:
        return 0.0
    standing = mover.stuck_for
    if ahead := state.traffic.stands_behind(vehicle):
        standing = max(standing, ahead.stuck_for, _PAUSE * ahead.must_stand)
    return standing + math.dist(mover.position, start.position) / mover.model.max_speed


def _origin(state: FleetState, vehicle: str, ahead: Stops, start: StartState, time: float) -> Origin:
    plan = state.plan
    record = state.vehicles[vehicle]
    done = [cargo.task for cargo in record.cargo.values()] + [stop.target.task for stop in ahead if stop.target.task]
    completed = {task.request.id for task in done if task.completes}
    cargo = [task.request.id for task in done if task.request.id not in completed]
    has_left = bool(start.stops_before) or record.has_set_off
    off_duty = not state.availability.takes_work(vehicle)
    if off_duty and has_left:  # what its visits are to drop is on board too
        later = (stop.target.task for stop in plan.ahead(vehicle)[len(ahead) :])
        cargo += [it.request.id for it in later if it and any(it.preload) and it.request.id in state.requests.terms]
    on_board = tuple(name for name in cargo if _can_deliver(state, vehicle, start, name))
    began = record.began
    if began is None and has_left and (first := plan.current(vehicle)):
        began = plan.times[first.id].set_off
    return Origin(
        start.position,
        time,
        on_board,
        # The last task, if any, tells the search that the vehicle is in use.
        done=frozenset(filter(None, (record.last_task, *(task.id for task in done)))),
        stowed=tuple(name for name in cargo if name not in on_board),
        began=began,
        travelled=sum((stop.curve.distance for stop in ahead), record.travelled),
        off_duty=off_duty,
    )


def _can_deliver(state: FleetState, vehicle: str, start: StartState, request: str) -> bool:
    travel = state.travel
    site = travel.scenario.tasks_of[request][-1].site
    if state.availability.is_broken(vehicle) or site in state.availability.shut:
        return False
    try:
        if travel.closed:
            travel.course(vehicle, start.position, start.heading, travel.layout.slot(site).point, None)
    except Unreachable:
        return False
    return True


def _open_work(state: FleetState, kept: dict[str, Stops]) -> Routing:
    wanted = state.travel.scenario.task
    routes = {
        vehicle: [wanted[stop.id] for stop in route.stops[len(kept[vehicle]) :] if stop.id in wanted]
        for vehicle, route in state.plan.routes.items()
    }
    return Routing(routes, {name: times.start for name, times in (state.loadings() | state.plan.times).items()})
