"""Keeps vehicles charged while they stand: who goes to a plug that no route has chosen, and how full it gets."""

import math

from codesign_ros.messages.types import Phase, Progress
from codesign_ros.model.actions import StopAction
from codesign_ros.scheduling.memo import Memo
from codesign_ros.scheduling.policies.batteries.plugs import PlugFinder, WaysToPlugs
from codesign_ros.scheduling.policies.batteries.trips import (
    lasts_until,
    margin_of,
    needed_trip,
    top_up_trip,
    trip_while_it_waits,
)
from codesign_ros.scheduling.replanning.charging import ChargeTrip, next_charge
from codesign_ros.scheduling.state.fleet_state import FleetState

_BETWEEN_TOP_UPS = 120.0  # seconds, for one vehicle
_HOLDING_OUT = 1800.0  # seconds for which a vehicle must at most be able to stand once its route has ended
_LEAST_NOTICE = 30.0  # seconds before its service at which a docked vehicle may still be called away
_STALE = 60.0  # seconds after which a battery's last reading says nothing
_HELD_AFTER = 30.0  # seconds. A shorter stop is ordinary traffic, which the plan's own charging covers
_AS_MODELLED = 1.05  # the factor of consumption up to which a battery drains as the plan expects
_STILL = 0.5  # vehicle sizes that a standing vehicle may drift or shuffle


class Upkeep:
    def __init__(self) -> None:
        self._ways: Memo[WaysToPlugs] = Memo()
        self._standing_since: dict[str, Progress] = {}
        self._next_top_up: dict[str, float] = {}
        self._was_at_rest = False  # the fleet, at the last look

    def look(self, draft: FleetState, now: float) -> None:
        """Forget the trips that are over, and tell each estimator how much its vehicle is to charge."""
        for vehicle in draft.batteries:
            self._note_standstill(draft, vehicle)
        draft.must_charge = frozenset(vehicle for vehicle in draft.must_charge if next_charge(draft, vehicle))
        draft.on_upkeep = frozenset() if _has_work(draft) else _only_charging(draft)
        self._set_aims(draft, list(draft.batteries), now)

    def due_trips(self, draft: FleetState, now: float) -> dict[str, ChargeTrip]:
        """The emptiest batteries have the first choice of plugs."""
        has_work = _has_work(draft)
        is_at_rest = not has_work and not draft.working()
        # A simulation ends as soon as its fleet is at rest. One that is still here at the next look stays on.
        stays_on = is_at_rest and self._was_at_rest
        self._was_at_rest = is_at_rest
        if is_at_rest and not stays_on:
            return {}
        has_tasks = draft.mobile_charging is None and _last_task_ends(draft) is not None
        is_as_planned = not is_at_rest and _goes_as_planned(draft, now)
        may_top_up = stays_on or has_tasks
        plugs = self._plugs(draft, now)
        for vehicle, estimator in sorted(draft.batteries.items(), key=lambda item: item[1].share):
            is_known = estimator.time - _STALE < now and (has_work or now < estimator.time + _STALE)
            if vehicle in plugs.paused or draft.availability.is_off_duty(vehicle) or not is_known:
                continue
            is_done = not any(stop.target.is_work for stop in draft.plan.ahead(vehicle))
            can_wait = is_as_planned and is_done and lasts_until(plugs, vehicle, draft.plan.end)
            trip = None if can_wait else self._needed_trip(plugs, vehicle)
            is_free = vehicle not in draft.availability.sent
            if trip is None and may_top_up and is_free and now >= self._next_top_up.get(vehicle, 0.0):
                trip = _top_up_at_start(plugs, vehicle) if is_as_planned else top_up_trip(plugs, vehicle)
            if trip is not None:
                plugs.trips[vehicle] = trip
                self._next_top_up[vehicle] = now + _BETWEEN_TOP_UPS
        draft.must_charge |= {vehicle for vehicle, trip in plugs.trips.items() if trip.is_needed}
        if not has_work:
            draft.on_upkeep |= set(plugs.trips)
        self._set_aims(draft, list(plugs.trips), now)
        return plugs.trips

    def _plugs(self, state: FleetState, now: float) -> PlugFinder:
        return PlugFinder(state, self._ways.get(state.travel, lambda: WaysToPlugs(state.travel)), now)

    def _note_standstill(self, state: FleetState, vehicle: str) -> None:
        progress = state.progress(vehicle)
        anchor = self._standing_since.setdefault(vehicle, progress)
        moved = math.dist((anchor.x, anchor.y), (progress.x, progress.y))
        has_moved = moved > _STILL * state.traffic.movers[vehicle].model.size
        if has_moved or progress.phase in (Phase.PARKED, Phase.SERVING) or progress.stops_done != anchor.stops_done:
            self._standing_since[vehicle] = progress

    def _needed_trip(self, plugs: PlugFinder, vehicle: str) -> ChargeTrip | None:
        """Of a vehicle that is idle, is held up, or has a long wait before it."""
        state = plugs.state
        plan = state.plan
        stop = plan.current(vehicle)
        phase = state.progress(vehicle).phase
        if stop is None:
            return needed_trip(plugs, vehicle)
        # Vehicles that are due at a meeting have planners of their own, which choose their charging too.
        if plan.has_meetings_ahead or phase == Phase.SERVING:
            return None
        if charge := next_charge(state, vehicle):
            is_kept_out = charge.id not in plan.grants and plugs.is_blocked(charge.slot, vehicle)
            return needed_trip(plugs, vehicle) if is_kept_out else None
        if phase == Phase.DOCKED and stop.window[0] <= plugs.now + _LEAST_NOTICE:
            return None
        # The trip would come only after a pickup that it has been let in for, and the cargo would wait at the plug.
        if phase != Phase.DOCKED and stop.id in plan.grants and stop.target.action == StopAction.PICKUP:
            return None
        if phase == Phase.DOCKED or (phase == Phase.WAITING and plan.adopted_times[stop.id].set_off > plugs.now):
            estimator = state.batteries[vehicle]
            if estimator.threshold is None and (trip := trip_while_it_waits(plugs, vehicle)):
                return trip
            return needed_trip(plugs, vehicle) if estimator.is_threatened(plan.ahead(vehicle), plan.times) else None
        is_held = plugs.now - self._standing_since[vehicle].time > _HELD_AFTER
        return needed_trip(plugs, vehicle) if is_held else None

    def _set_aims(self, draft: FleetState, vehicles: list[str], now: float) -> None:
        """A vehicle charges beyond its route's needs for as long as the fleet stays on."""
        if not vehicles:
            return
        plugs = self._plugs(draft, now)
        tasks_end = _last_task_ends(draft)
        for vehicle in vehicles:
            until = _stays_on_until(draft, vehicle, tasks_end, now)
            estimator = draft.batteries[vehicle]
            estimator.top_up = until is not None
            estimator.afterwards = 0.0 if until is None else _need_afterwards(plugs, vehicle, until)


def _stays_on_until(state: FleetState, vehicle: str, tasks_end: float | None, now: float) -> float | None:
    if state.availability.is_off_duty(vehicle):
        return None
    if vehicle in state.on_upkeep or vehicle in state.must_charge:
        return math.inf
    if state.mobile_charging is not None:  # its planner chooses every other charge
        return None
    if now < state.scenario.open_until:
        return max(state.scenario.open_until, tasks_end or 0.0)
    return tasks_end


def _need_afterwards(plugs: PlugFinder, vehicle: str, stays_on_until: float) -> float:
    """A vehicle with an idle draw must be able to wait for a plug when its route has ended, and to get there."""
    plan = plugs.state.plan
    estimator = plugs.state.batteries[vehicle]
    if not estimator.idle_power:
        return 0.0
    route_ends = plan.times[plan.stops(vehicle)[-1].id].end if plan.current(vehicle) else estimator.time
    standing = estimator.idle_power * min(max(stays_on_until - route_ends, 0.0), _HOLDING_OUT)
    most = (estimator.battery.capacity - estimator.reserve) / 4
    need = min(standing + plugs.way_to_nearest(vehicle, None), most)
    # A charge that left it within the margin would call for the next trip at once.
    return need + margin_of(estimator) if stays_on_until == math.inf else need


def _goes_as_planned(state: FleetState, now: float) -> bool:
    """Whether the first plan, with all the charging that it needs, is still in force, and no more work is awaited."""
    is_as_modelled = all(it.threshold is None and it.factor < _AS_MODELLED for it in state.batteries.values())
    return not state.plan.revision and now >= state.scenario.open_until and is_as_modelled


def _top_up_at_start(plugs: PlugFinder, vehicle: str) -> ChargeTrip | None:
    """The only top-up that leaves a plan's energy as it is: at the site that the vehicle has not yet left."""
    record = plugs.state.vehicles[vehicle]
    trip = top_up_trip(plugs, vehicle) if record.began is None else None
    return trip if trip and trip.site == record.site else None


def _only_charging(state: FleetState) -> frozenset[str]:
    """In a fleet with no work. One that was sent before the work ended counts too, unless it has an `end` to reach."""
    by_rule = {name for name, it in state.batteries.items() if it.threshold is not None and next_charge(state, name)}
    by_rule = by_rule.difference(state.availability.sent)  # an operator's trip is seen through
    sent = {vehicle for vehicle in state.must_charge | by_rule if state.scenario.vehicle[vehicle].end is None}
    return frozenset(filter(state.plan.current, state.on_upkeep | sent))


def _has_work(state: FleetState) -> bool:
    return any(stop.target.is_work for stop in state.plan.all_ahead())


def _last_task_ends(state: FleetState) -> float | None:
    plan = state.plan
    lasts = (next((it for it in reversed(plan.ahead(vehicle)) if it.target.task), None) for vehicle in plan.routes)
    return max((plan.times[stop.id].end for stop in lasts if stop), default=None)
