"""Trips to a plug that no search chooses: those that a standing vehicle needs, top-ups, and those of the usual rule."""

import math
from collections.abc import Iterable
from dataclasses import replace

from codesign_ros.messages.types import Phase
from codesign_ros.scheduling.policies.batteries.plugs import PlugFinder
from codesign_ros.scheduling.replanning.charging import ChargeTrip, is_committed
from codesign_ros.scheduling.state.charge_estimator import ChargeEstimator, is_charge

TOP_UP_BELOW = 0.8  # the share of a battery below which an idle vehicle tops up
_WORTH_A_TRIP = 120.0  # seconds at the plug
_MARGIN = 0.03  # the share of a battery above its reserve with which a vehicle that has stood should reach the plug
_REACTION = 50.0  # seconds of idle draw added to that margin, for noticing it and for the handover at the plug
_MOST_FOR_QUEUING = 0.125  # of a battery. Going earlier gains nothing, since those in the queue cut their charges short


def needed_trip(plugs: PlugFinder, vehicle: str) -> ChargeTrip | None:
    """The trip that a vehicle must make now, if it is to go on standing without touching its reserve."""
    estimator = plugs.state.batteries[vehicle]
    if not estimator.idle_power or estimator.charge <= 0:
        return None
    spare = estimator.charge - estimator.reserve - _way_to_a_plug(plugs, vehicle) - margin_of(estimator)
    if spare > _MOST_FOR_QUEUING * estimator.battery.capacity or estimator.share > TOP_UP_BELOW:
        return None
    trip = min((offer.trip for offer in plugs.offers(vehicle)), key=lambda trip: trip.start, default=None)
    if trip is None or spare > estimator.idle_power * (trip.start - plugs.now):
        return None
    return replace(trip, is_needed=True)


def lasts_until(plugs: PlugFinder, vehicle: str, time: float) -> bool:
    """Whether it can stand until then, and still reach a plug without touching its reserve."""
    estimator = plugs.state.batteries[vehicle]
    standing = estimator.idle_power * (time - plugs.now + _REACTION)
    return estimator.charge - standing - _way_to_a_plug(plugs, vehicle) >= estimator.reserve


def trip_while_it_waits(plugs: PlugFinder, vehicle: str) -> ChargeTrip | None:
    """A trip that fits into the wait for its next task, if its route would leave too little to reach a plug."""
    plan = plugs.state.plan
    estimator = plugs.state.batteries[vehicle]
    stops = plan.ahead(vehicle)
    work = next((stop for stop in stops if stop.target.task), None)
    if work is None or not estimator.idle_power or not 0 < estimator.share < TOP_UP_BELOW:
        return None
    way_home = 0.0 if any(map(is_charge, stops)) else plugs.way_to_nearest(vehicle, None) + margin_of(estimator)
    need = estimator.need(stops, plan.times, estimator.time) + way_home
    # While even a full battery would not last the wait, it is too soon for the trip.
    if not estimator.charge < need <= estimator.battery.capacity:
        return None
    trips = (offer.trip for offer in plugs.offers(vehicle))
    trip = _quickest(
        it for it in trips if it.full_at + plugs.duration(vehicle, it.site, work.target.site) <= work.window[0]
    )
    return trip and replace(trip, is_needed=True)


def top_up_trip(plugs: PlugFinder, vehicle: str) -> ChargeTrip | None:
    """Between two jobs: under the usual rule below its threshold, and otherwise in time that is idle anyway."""
    state = plugs.state
    estimator = state.batteries[vehicle]
    opens, closes = state.scenario.vehicle[vehicle].shift or (0.0, math.inf)
    below = (estimator.threshold or TOP_UP_BELOW) * estimator.battery.capacity
    if not (0 < estimator.charge < below and opens <= plugs.now < closes):
        return None
    stop = state.plan.current(vehicle)
    last = state.plan.last_done(vehicle)
    if is_committed(state, vehicle) or (stop and is_charge(stop)):
        return None
    is_in_a_job = last is not None and last.target.task is not None and not last.target.task.completes
    if is_in_a_job or (stop and last and is_charge(last)):
        return None
    if estimator.threshold is not None:
        return _quickest(offer.trip for offer in plugs.offers(vehicle))
    return _trip_in_idle_time(plugs, vehicle, closes)


def _trip_in_idle_time(plugs: PlugFinder, vehicle: str, shift_ends: float) -> ChargeTrip | None:
    state = plugs.state
    plan = state.plan
    kind = state.scenario.type_of(vehicle)
    if kind.max_duration is not None or kind.max_distance is not None:
        return None
    work = next((stop for stop in plan.ahead(vehicle) if stop.target.task), None)
    onward = work.target.site if work else state.scenario.vehicle[vehicle].end
    wanted = min(plan.adopted_times[work.id].start, plan.times[work.id].start) if work else shift_ends
    slowest = float(state.travel.legs_of(vehicle).paces[-1])
    worthwhile = []
    for trip, plug, free_until in plugs.offers(vehicle):
        there = plugs.duration(vehicle, plugs.site_after(vehicle, 0), trip.site)
        back = 0.0 if onward is None else plugs.duration(vehicle, trip.site, onward)
        if back == math.inf:
            continue
        # Only time that is left at the slowest speed is idle: the rest saves energy under way.
        idle = min(wanted - back / slowest, free_until) - plugs.now - there / slowest
        enough = trip.full_at - trip.start if plug.fills else max(_WORTH_A_TRIP, there + back)
        if idle >= enough and trip.start <= plugs.now + there / slowest + 1e-6:
            worthwhile.append(trip)
    return _quickest(worthwhile)


def _way_to_a_plug(plugs: PlugFinder, vehicle: str) -> float:
    """A vehicle that stands on its way may be anywhere between two sites."""
    record = plugs.state.vehicles[vehicle]
    behind = plugs.way_to_nearest(vehicle, 0)
    if not record.has_set_off:
        return behind
    ahead = plugs.way_to_nearest(vehicle, 1)
    return ahead if record.progress.phase == Phase.DOCKED else max(ahead, behind)


def margin_of(estimator: ChargeEstimator) -> float:
    return _MARGIN * estimator.battery.capacity + estimator.idle_power * _REACTION


def _quickest(trips: Iterable[ChargeTrip]) -> ChargeTrip | None:
    return min(trips, key=lambda trip: trip.full_at, default=None)
