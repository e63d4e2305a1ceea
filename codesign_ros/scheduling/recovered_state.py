"""The state of a fleet that has come to rest for a recovery: where each vehicle is, with its cargo, and no plan yet."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice

import numpy as np

from codesign_ros.messages.events import RequestState
from codesign_ros.messages.types import Progress, to_stamp
from codesign_ros.model.location import Point
from codesign_ros.model.requests import Recalled
from codesign_ros.model.scenario import Scenario
from codesign_ros.planning.timing.graph import StartState, Target, VehicleRoute, build_route, window_for
from codesign_ros.planning.timing.times import Times
from codesign_ros.planning.travel import Travel
from codesign_ros.scheduling.first_state import idle_state
from codesign_ros.scheduling.grants import INSIDE, grant_berth
from codesign_ros.scheduling.recovery import RecoveredVehicle, Recovery
from codesign_ros.scheduling.state.fleet_state import FleetState
from codesign_ros.scheduling.state.plan_in_force import Grant
from codesign_ros.scheduling.state.vehicle_record import Cargo
from codesign_ros.traffic.berths import Slot

_NEAREST_SITES = 3  # at which a vehicle may be in a slot or a parking place


@dataclass(frozen=True)
class _Whereabouts:
    site: str
    position: Point
    slots: list[tuple[float, Slot]]  # that it is in, each with its distance, the nearest first
    is_parked: bool


def recovered_state(scenario: Scenario, recovery: Recovery) -> FleetState:
    travel = Travel(scenario)
    vehicles = {name: recovery.vehicles[name] for name in scenario.vehicle}
    places = {name: _whereabouts(travel, name, vehicle) for name, vehicle in vehicles.items()}
    state = idle_state(travel, {name: (it.site, it.position, vehicles[name].pose[2]) for name, it in places.items()})
    state.meetings.recovered = recovery.meetings
    for name, vehicle in vehicles.items():
        _take_vehicle(state, name, vehicle, recovery.time)
    if state.mobile_charging is not None:  # each meeting so far took two stops, so no number of theirs comes again
        state.mobile_charging.last_meeting = sum(vehicle.stops_done for vehicle in vehicles.values())
    _take_requests(state, recovery)
    slots = dict(_holders(state, recovery, places))
    routes = (_first_stop(state, name, recovery, place, slots.get(name)) for name, place in places.items())
    _take_routes(state, [route for route in routes if route is not None], recovery)
    state.ask_for_replan("the fleet has been recovered from its journal")
    return state


def _whereabouts(travel: Travel, name: str, vehicle: RecoveredVehicle) -> _Whereabouts:
    """A vehicle that is as good as in a slot or a parking place counts as exactly there, or it would shuffle."""
    scenario = travel.scenario
    layout = travel.layout
    model = travel.legs_of(name).model
    here = vehicle.pose[:2]
    near = max(2 * model.docking_distance, 1e-3)
    nearest = np.argsort(np.hypot(*(layout.points - here).T), kind="stable")[:_NEAREST_SITES]
    sites = [scenario.site[vehicle.service.site]] if vehicle.service else [scenario.sites[n] for n in nearest]
    most = len(scenario.fleet)  # no more slots or parking places than this can be in use at one site

    slots = [(site.id, n) for site in sites for n in range(min(site.slots or site.plugs or 0, most))]
    gaps = sorted((math.dist(here, layout.slot(*slot).point), slot) for slot in slots)
    inside = [(gap, slot) for gap, slot in gaps if vehicle.service or gap < INSIDE * layout.radius(slot[0])]
    berth = layout.slot(*gaps[0][1]).point if gaps else layout.slot(sites[0].id).point

    home = layout.start(name)
    places = [home.location.point] if home else []
    places += [
        place.point for site in sites for place in islice(layout.places(site.id, scenario.vehicle[name].type), most + 1)
    ]
    parking = next((place for place in places if math.dist(place, here) <= near), None)
    is_parked = parking is not None or (not model.size and math.dist(layout.slot(sites[0].id).point, here) <= near)
    position = parking or (berth if math.dist(berth, here) <= near else here)
    return _Whereabouts(sites[0].id, position, inside, is_parked)


def _take_vehicle(state: FleetState, name: str, vehicle: RecoveredVehicle, now: float) -> None:
    done = vehicle.stops_done
    x, y, heading = vehicle.pose
    record = state.vehicles[name]
    record.progress = Progress(to_stamp(now), stops_done=done, stops_cleared=done, x=x, y=y, heading=heading)
    record.began = now if done else None
    state.plan.done[name] = state.plan.cleared[name] = state.plan.dropped[name] = done
    if (estimator := state.batteries.get(name)) and vehicle.charge is not None:
        estimator.charge = vehicle.charge * estimator.battery.capacity
        estimator.time = now


def _take_requests(state: FleetState, recovery: Recovery) -> None:
    requests = state.requests
    for entry in recovery.requests:
        is_recalled = entry.state is RequestState.CANCELLED
        requests.entries[entry.id] = entry
        requests.terms[entry.id] = (
            Recalled.of(entry.submitted) if is_recalled else recovery.terms.get(entry.id, entry.asked)
        )
    tasks_of = state.update_travel().scenario.tasks_of
    begun = {vehicle.service.stop for vehicle in recovery.vehicles.values() if vehicle.service}
    for entry in recovery.requests:
        pickup = tasks_of[entry.id][0]
        if entry.on_board and pickup.id not in begun:
            start = recovery.time if entry.pickup is None else entry.pickup
            record = state.vehicles[entry.vehicle]
            record.cargo[entry.id] = Cargo(pickup, Times(start, 0.0, start, start, start + pickup.service, 0.0))
            record.load += pickup.change[0]


def _holders(state: FleetState, recovery: Recovery, places: dict[str, _Whereabouts]) -> Iterator[tuple[str, Slot]]:
    """Reserved ground keeps hulls apart by itself, so there only a service holds a slot."""
    claims = sorted(
        (recovery.vehicles[name].service is None, gap, name, slot)
        for name, it in places.items()
        for gap, slot in it.slots
    )
    taken: set[str | Slot] = set()
    for is_idle, _, name, slot in claims:
        if taken.isdisjoint((name, slot)) and not (is_idle and name in state.traffic.reserved):
            taken |= {name, slot}
            yield name, slot


def _first_stop(
    state: FleetState, name: str, recovery: Recovery, place: _Whereabouts, slot: Slot | None
) -> VehicleRoute | None:
    """The service that it has begun; or a wait, which holds its slot, and after which it is sent to park."""
    travel = state.travel
    vehicle = recovery.vehicles[name]
    record = state.vehicles[name]
    task = travel.scenario.task.get(vehicle.service.stop) if vehicle.service else None
    if task is None and slot is None and (record.cargo or place.is_parked):
        return None
    site, number = slot or (place.site, None)
    position = travel.layout.slot(site, number or 0).point if slot or task else place.position
    target = Target(f"{name}:stands{vehicle.stops_done}", site, "wait", position, slot=number)
    if task is not None and vehicle.service is not None:
        target = Target(task.id, site, task.action, position, task, number, window_for(task, vehicle.service.start))
    start = StartState(place.position, vehicle.pose[2], place.site, recovery.time, record.load)
    return build_route(travel, name, [target], start)


def _take_routes(state: FleetState, routes: list[VehicleRoute], recovery: Recovery) -> None:
    plan = state.plan
    times = {}
    for route in routes:
        (stop,) = route.stops
        moving = float(stop.curve.durations[0])
        arrive = recovery.time + moving
        times[stop.id] = Times(recovery.time, moving, arrive, arrive, arrive + stop.service, 0.0)
    first_stops = [route.stops[0] for route in routes]
    plan.adopt(routes, {stop.slot: [(stop.id,)] for stop in first_stops if stop.slot}, times, {})
    for route, stop in zip(routes, first_stops, strict=True):
        if not grant_berth(state, route.vehicle) and stop.target.task:
            plan.grants_issued += 1
            plan.grants[stop.id] = Grant(plan.grants_issued)
