"""Where hulls in the open will have to give way to each other, and the energy that this takes."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from codesign_ros.planning.timing.columns import Times
from codesign_ros.planning.timing.graph import RouteStop, VehicleRoute
from codesign_ros.planning.travel import Travel
from codesign_ros.vehicles.agility import COMFORTABLE, LEAST
from codesign_ros.vehicles.course import Course

_HEAD_ON = math.radians(
    150
)  # between two courses, from which both only bear away a little, which takes next to nothing


class _Stretch(NamedTuple):
    """A hull that goes straight at one speed, or is parked. Places and velocities are complex numbers."""

    vehicle: str
    stop: str | None  # to which its leg leads
    size: float
    begins: float
    ends: float
    origin: complex
    velocity: complex


def with_giving_way(
    travel: Travel, routes: Sequence[VehicleRoute], times: Mapping[str, Times]
) -> list[VehicleRoute] | None:
    """The routes with that energy added to their legs. None if at these times nobody has to give way."""
    if travel.scenario.confined or not (sidesteps := _sidesteps(list(_stretches(travel, routes, times)))):
        return None

    def dearer(route: VehicleRoute, stop: RouteStop) -> RouteStop:
        if stop.id not in sidesteps:
            return stop
        extra = sidesteps[stop.id] * _sidestep_energy(travel, route.vehicle, stop, times[stop.id])
        return replace(stop, curve=replace(stop.curve, energies=stop.curve.energies + extra))

    return [replace(route, stops=tuple(dearer(route, stop) for stop in route.stops)) for route in routes]


def _sidestep_energy(travel: Travel, vehicle: str, stop: RouteStop, times: Times) -> float:
    """It turns, moves a hull aside and turns back, and then goes faster to make up the time."""
    legs = travel.legs_of(vehicle)
    sidestep = legs.curve(Course.straight((0.0, 0.0), (0.0, COMFORTABLE * legs.model.size), 0.0, 0.0), stop.payload)
    manoeuvre = sidestep.energy_for(sidestep.fastest / stop.curve.pace_for(times.moving) + sidestep.settle)
    lost = max(sidestep.fastest - (times.start - times.arrive), 0.0)
    return manoeuvre + max(stop.curve.energy_for(times.moving - lost) - stop.curve.energy_for(times.moving), 0.0)


def _sidesteps(stretches: list[_Stretch]) -> dict[str, float]:
    """For each leg, how many it is expected to make. Of two that cross, either may be the one that gives way."""
    if len({stretch.vehicle for stretch in stretches}) < 2:
        return {}
    stretches.sort(key=lambda stretch: stretch.begins)
    sizes, begins, ends, origins, velocities = map(np.array, list(zip(*stretches, strict=True))[2:])
    shares: dict[tuple[str, str], float] = {}
    for number, own in enumerate(stretches):
        later = slice(number + 1, int(np.searchsorted(begins, own.ends)))
        apart = origins[later] - own.origin - own.velocity * (begins[later] - own.begins)
        closing = velocities[later] - own.velocity
        together = np.minimum(ends[later], own.ends) - begins[later]
        nearest = np.clip(-(apart * closing.conj()).real / np.maximum(np.abs(closing) ** 2, 1e-12), 0.0, together)
        is_near = np.abs(apart + closing * nearest) < LEAST * (sizes[later] + own.size) / 2
        for other in (stretches[later.start + n] for n in np.flatnonzero(is_near)):
            both_move = bool(own.stop and other.stop)
            if other.vehicle == own.vehicle or (both_move and abs(np.angle(own.velocity / other.velocity)) > _HEAD_ON):
                continue
            for mover, met in ((own, other), (other, own)):
                if mover.stop:
                    key = mover.stop, met.vehicle
                    shares[key] = max(shares.get(key, 0.0), 0.5 if both_move else 1.0)
    counts: dict[str, float] = {}
    for (stop, _), share in shares.items():
        counts[stop] = counts.get(stop, 0.0) + share
    return counts


def _stretches(travel: Travel, routes: Sequence[VehicleRoute], times: Mapping[str, Times]) -> Iterator[_Stretch]:
    """Berths are left out, since timing keeps everybody else away from one that is in use."""
    route_of = {route.vehicle: route for route in routes if not route.person}
    horizon = max((own.end for own in times.values()), default=0.0)
    for vehicle in travel.scenario.vehicle:
        size = travel.legs_of(vehicle).model.size
        if not size or travel.scenario.type_of(vehicle).airborne:
            continue
        start = travel.layout.start(vehicle)
        parked = complex(*start.location.point) if start else None
        since = 0.0
        for stop in route_of[vehicle].stops if vehicle in route_of else ():
            own = times[stop.id]
            if not stop.course.distance:
                continue
            # It first turns on the spot, and is under way for the rest of the leg.
            speed = stop.curve.pace_for(own.moving) * travel.legs_of(vehicle).model.max_speed
            time = own.set_off + max(own.moving - stop.course.distance / speed, 0.0)
            if parked is not None:
                yield _Stretch(vehicle, None, size, since, time, parked, 0j)
            for here, there in pairwise(complex(*point) for point in stop.course.path.points):
                if seconds := abs(there - here) / speed:
                    yield _Stretch(vehicle, stop.id, size, time, time + seconds, here, (there - here) / seconds)
                    time += seconds
            parked = complex(*stop.target.position) if stop.target.parks else None
            since = time
        if parked is not None:
            yield _Stretch(vehicle, None, size, since, max(since, horizon), parked, 0j)
