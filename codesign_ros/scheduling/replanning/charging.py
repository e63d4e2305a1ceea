"""Batteries in a re-plan: what each vehicle starts from, and the trips to a plug that the scheduler itself orders."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from codesign_ros.model.actions import StopAction
from codesign_ros.model.location import Point
from codesign_ros.planning.charging import Supply, charge_id
from codesign_ros.planning.routing import Origin, Routing
from codesign_ros.planning.timing.graph import RouteStop, StartState
from codesign_ros.scheduling.state.charge_estimator import ChargeEstimator, is_charge
from codesign_ros.scheduling.state.fleet_state import FleetState
from codesign_ros.scheduling.state.vehicle_record import AT_STOP

SLACK = 1.05  # routes are chosen for a little more consumption than expected, or any mishap would call for new ones

Kept = Mapping[str, Sequence[RouteStop]]  # the beginning of each route that a re-plan leaves as it is


@dataclass(frozen=True)
class ChargeTrip:
    """To a plug, before anything else."""

    site: str
    position: Point
    start: float
    full_at: float
    is_needed: bool = False  # the vehicle would otherwise reach its reserve where it stands


ChargeTrips = Mapping[str, ChargeTrip]  # by vehicle


def next_charge(state: FleetState, vehicle: str) -> RouteStop | None:
    """The stop at a plug that it is bound for, if it has nothing to do before."""
    stop = next((stop for stop in state.plan.ahead(vehicle) if not stop.target.parks), None)
    return stop if stop is not None and is_charge(stop) else None


def is_committed(state: FleetState, vehicle: str) -> bool:
    """Whether a re-plan would keep its current stop."""
    stop = state.plan.current(vehicle)
    return stop is not None and (stop.id in state.plan.grants or state.progress(vehicle).phase in AT_STOP)


def trips_under_way(state: FleetState) -> dict[str, ChargeTrip]:
    """Those that a search would not choose again: trips that a vehicle needs, and those of the usual rule."""
    has_own_planner = state.mobile_charging is not None or bool(state.scenario.activities)
    trips = {}
    for vehicle, estimator in state.batteries.items():
        is_needed = vehicle in state.must_charge and not has_own_planner
        if not (is_needed or estimator.threshold is not None) or state.availability.is_off_duty(vehicle):
            continue
        stop = next_charge(state, vehicle)
        if stop is None or stop.id in state.plan.grants or stop.target.site in state.without_plug:
            continue
        if stop is state.plan.current(vehicle) and is_committed(state, vehicle):
            continue
        times = state.plan.times[stop.id]
        trips[vehicle] = ChargeTrip(stop.target.site, stop.target.position, times.start, times.end)
    return trips


def with_supply(
    state: FleetState, vehicle: str, ahead: Sequence[RouteStop], start: StartState, now: float
) -> StartState:
    """With the charge that is left after the stops `ahead`.

    A vehicle that may leave its plug with any charge is free as soon as it has plugged in.
    """
    estimator = state.batteries.get(vehicle)
    if estimator is None:
        return start
    time = start.time
    if ahead and estimator.threshold is None:
        last = ahead[-1]
        if is_charge(last) and last.target.meeting is None and not (last.plug and last.plug.fills):
            time = max(now, state.plan.times[last.id].start)
    charge = estimator.after(state.travel.scenario, ahead, state.plan.times, time)
    if estimator.threshold is not None:
        return replace(start, time=time, supply=Supply(charge, time, 0.0, estimator.battery.capacity))
    return replace(
        start, time=time, supply=Supply(charge, time, estimator.factor, estimator.reserve + estimator.afterwards)
    )


def as_searched(
    origin: Origin, start: StartState, estimator: ChargeEstimator | None, trip: ChargeTrip | None
) -> Origin:
    """The origin with the battery as the search is to see it. It plans no charging for the usual rule."""
    if estimator is None or start.supply is None:
        return origin
    if estimator.threshold is None:
        return replace(origin, supply=replace(start.supply, factor=SLACK * start.supply.factor))
    if trip is not None:
        origin = replace(origin, position=trip.position, time=trip.full_at)
    return replace(origin, supply=Supply(estimator.battery.capacity, origin.time, factor=0.0))


def with_trips(routing: Routing, trips: ChargeTrips, kept: Kept) -> Routing:
    """The trips come first. A vehicle that is at a plug gets no new stop there, since that one can last longer."""
    charges = dict(routing.charges)
    starts = dict(routing.starts)
    for vehicle, stops in kept.items():
        tasks = routing.routes.get(vehicle)
        before = tasks[0].id if tasks else f"{vehicle}:end"
        stations = [(site, starts.pop(charge_id(before, n), None)) for n, site in enumerate(charges.pop(before, ()))]
        if trip := trips.get(vehicle):
            stations = [(trip.site, trip.start), *(station for station in stations if station[0] != trip.site)]
        elif stops and is_charge(stops[-1]) and stations and stations[0][0] == stops[-1].target.site:
            del stations[0]
        if stations:
            charges[before] = tuple(site for site, _ in stations)
            starts |= {charge_id(before, n): start for n, (_, start) in enumerate(stations) if start is not None}
    return replace(routing, charges=charges, starts=starts)


def with_planned_charges(routing: Routing, state: FleetState, kept: Kept) -> Routing:
    """With the charging stops that the plan has beyond the kept stops."""
    charges = {}
    starts = dict(routing.starts)
    for vehicle, route in state.plan.routes.items():
        stations: list[RouteStop] = []
        for stop in route.stops[len(kept[vehicle]) :]:
            if is_charge(stop):
                stations.append(stop)
            elif stations and stop.target.action != StopAction.WAIT:
                before = stop.id if stop.target.task else f"{vehicle}:end"
                charges[before] = tuple(station.target.site for station in stations)
                starts |= {charge_id(before, n): state.plan.times[it.id].start for n, it in enumerate(stations)}
                stations = []
    return replace(routing, charges=charges, starts=starts)
