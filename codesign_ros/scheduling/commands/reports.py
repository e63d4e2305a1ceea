"""Takes a vehicle's report into the state: the times that have happened, and the work that is done."""

import math
from dataclasses import replace

from codesign_ros.errors import RunError
from codesign_ros.messages.commands import Report
from codesign_ros.messages.events import RequestState, StopDone
from codesign_ros.messages.types import Phase, Progress
from codesign_ros.model.actions import StopAction
from codesign_ros.planning.timing.graph import RouteStop
from codesign_ros.scheduling import navigation
from codesign_ros.scheduling.meetings import tell_held
from codesign_ros.scheduling.replanning.destinations import note_finished_stop
from codesign_ros.scheduling.state import life_cycle
from codesign_ros.scheduling.state.charge_estimator import is_charge
from codesign_ros.scheduling.state.fleet_state import FleetState
from codesign_ros.scheduling.state.vehicle_record import AT_STOP, NOT_SET_OFF, Cargo

_TOLERATED_DELAY = 2  # time units; a vehicle that is further behind starts a re-timing


def record_report(state: FleetState, report: Report, now: float) -> tuple[RouteStop, ...]:
    """Returns the stops that the vehicle has finished since its last report."""
    plan = state.plan
    vehicle = report.vehicle
    record = state.vehicles[vehicle]
    progress = report.progress
    done_before = plan.done[vehicle]
    if state.availability.is_broken(vehicle):  # whatever it says, it does no more stops
        progress = replace(progress, stops_done=done_before, stops_cleared=done_before)
    finished = plan.ahead(vehicle, max(progress.stops_done - done_before, 0))
    if done_before + len(finished) != progress.stops_done:
        raise RunError(f"{vehicle} reports {progress.stops_done} stops as done, which does not fit its schedule")

    before = record.progress
    record.progress = progress = navigation.observe(state, vehicle, progress, finished)
    for number, stop in enumerate(finished, done_before + 1):
        service = report.services.get(number, (progress.service_start, progress.service_end))
        _record_times(state, vehicle, stop, service)
        _record_work(state, vehicle, stop, now)
        note_finished_stop(state, vehicle, stop)
        state.events.append(StopDone(vehicle, number, stop.id))
    if finished or progress.stops_cleared > plan.cleared[vehicle]:
        plan.advance(vehicle, progress.stops_done, min(progress.stops_cleared, progress.stops_done))
        _forget_past(state, vehicle)
    _record_leg(state, vehicle, before)
    if report.battery is not None and vehicle in state.batteries:
        state.batteries[vehicle].observe(report.battery, progress, plan.current(vehicle))
    ground = state.traffic.ground_of(vehicle)
    if not state.needs_retiming and not (ground and ground.follows_plan):  # the first plan's times allow for traffic
        state.needs_retiming = bool(finished) or _delay(state, vehicle) > _TOLERATED_DELAY * state.time_unit
    return finished


def _record_times(state: FleetState, vehicle: str, stop: RouteStop, service: tuple[float, float]) -> None:
    plan = state.plan
    record = state.vehicles[vehicle]
    time = record.progress.time
    start, end = service
    stops = plan.stops(vehicle)
    following = plan.place[stop.id][1] - plan.dropped[vehicle] + 1
    if following < len(stops) and not plan.waits_before(vehicle, following):
        plan.times[stops[following].id] = replace(plan.times[stops[following].id], set_off=time)
    if stop.target.parks and stop.target.meeting is None:
        plan.times[stop.id] = replace(plan.arriving(stop, time), start=time, end=time)
        return
    plan.times[stop.id] = replace(plan.times[stop.id], start=start, end=end, buffer=0.0)
    tell_held(state, stop, start, end)
    if stop.target.task is not None:
        lost = state.time_lost
        lost.services += 1
        lost.overrun += max(end - start - stop.target.task.service, 0.0)
        if state.scenario.confined:
            lost.in_traffic += max(start - max(record.expected_arrival, stop.window[0]), 0.0)


def _record_work(state: FleetState, vehicle: str, stop: RouteStop, now: float) -> None:
    """Keep what later plans need to know of a finished stop, and move its request on."""
    record = state.vehicles[vehicle]
    times = state.plan.times[stop.id]
    record.travelled += stop.curve.distance
    if record.began is None:
        record.began = times.set_off
    if (task := stop.target.task) is None:
        return
    name = task.request.id
    record.last_task = task.id
    record.load += task.preload[0] + task.change[0]
    if task.action == StopAction.PICKUP or any(task.request.collect):
        record.cargo[name] = Cargo(task, times)
    else:
        record.cargo.pop(name, None)

    if (entry := state.requests.entries.get(name)) is None:
        return
    pickup = times.start if task.action in (StopAction.PICKUP, StopAction.VISIT) else entry.pickup
    life_cycle.update(state, name, vehicle=vehicle, on_board=not task.completes, pickup=pickup)
    if task.action == StopAction.RETURN:
        life_cycle.change(state, name, RequestState.CANCELLED, now, f"it is back at {task.site}")
    elif task.completes:
        life_cycle.update(state, name, delivery=times.end)
        life_cycle.change(state, name, RequestState.DELIVERED, now)
    elif entry.state is not RequestState.CANCELLED:
        life_cycle.change(state, name, RequestState.LOADED, now, entry.reason)


def _forget_past(state: FleetState, vehicle: str) -> None:
    """A fleet with activities keeps its stops: a day has few, and a reminder bounds the start of a later activity."""
    if state.scenario.activities:
        return
    plan = state.plan
    meetings = state.meetings
    plan.drop_past(vehicle)
    meetings.begun = {name: start for name, start in meetings.begun.items() if name in plan.meeting_stops}
    meetings.told = {stop for stop in meetings.told if stop in plan.place}


def _record_leg(state: FleetState, vehicle: str, before: Progress) -> None:
    """Note when it has set off for its current stop, has docked there, or has begun the service."""
    plan = state.plan
    record = state.vehicles[vehicle]
    progress = record.progress
    stop = plan.current(vehicle)
    if stop is None or not record.has_set_off:
        return
    is_new_stop = progress.stop != before.stop
    if is_new_stop or before.phase in NOT_SET_OFF:
        plan.times[stop.id] = replace(plan.times[stop.id], set_off=progress.time)
        record.expected_arrival = max(plan.times[stop.id].arrive, progress.time + float(stop.curve.durations[0]))
    if progress.phase in AT_STOP and (is_new_stop or progress.phase != before.phase):
        times = plan.arriving(stop, progress.eta)
        if progress.phase == Phase.SERVING:
            stretches = is_charge(stop) or stop.target.action == StopAction.SUPPLY
            duration = times.end - times.start if stretches else stop.service
            times = replace(times, start=progress.time, end=progress.time + duration)
        plan.times[stop.id] = times


def _delay(state: FleetState, vehicle: str) -> float:
    """By how much the vehicle is behind what the others count on, or is less held up than they think."""
    stop = state.plan.current(vehicle)
    if stop is None:
        return -math.inf
    record = state.vehicles[vehicle]
    progress = record.progress
    times = state.plan.times[stop.id]
    if progress.phase == Phase.SERVING:
        return progress.time - times.end - times.buffer / 2
    if progress.phase == Phase.DOCKED:
        return progress.time - times.start
    if not record.has_set_off:
        return progress.time - times.set_off
    late = max(progress.eta, progress.time + progress.remaining + record.held_up) - times.arrive
    return max(late, record.held_up_when_timed - record.held_up)
