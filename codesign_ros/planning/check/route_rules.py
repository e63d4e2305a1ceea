"""What one vehicle can do: its ends and shift, its load, the order of its times, and the way between its stops."""

import math
from collections.abc import Iterator
from itertools import pairwise

from codesign_ros.model.location import Point
from codesign_ros.model.scenario import Scenario
from codesign_ros.planning.check.trips import CheckedStop, Trip
from codesign_ros.planning.check.violation import Rounding, Violation, allowance, figure
from codesign_ros.planning.check.ways import PARKED, SAME_PLACE, Ways, path_length
from codesign_ros.vehicles.course import Course

_ENERGY_SLACK = 0.05  # a share; a planner may read the energy off a coarser curve than ours


def check_trip(scenario: Scenario, trip: Trip, ways: Ways, rounding: Rounding) -> Iterator[Violation]:
    yield from _ends(trip, rounding)
    capacity = scenario.capacity(trip.kind)
    for checked in trip.stops:
        yield from time_order(checked, rounding)
        if checked.task and trip.kind.charger:
            yield checked.breaks("skills", "is not for a mobile charger to make")
        if (
            checked.task
            and checked.task.request.pattern
            and (fault := ways.pattern_fault(trip.vehicle, checked.task.request))
        ):
            yield checked.breaks("pattern", fault)
        for dimension, (load, limit) in enumerate(zip(checked.load, capacity, strict=True)):
            rises = checked.task.change[dimension] > 0 if checked.task else checked is trip.stops[0]
            if rises and load > limit * (1 + 1e-12) + 1e-6:
                which = f" in dimension {dimension + 1}" if len(capacity) > 1 else ""
                yield checked.breaks("capacity", f"leaves {figure(load)} on board{which}; it holds {figure(limit)}")
    for (before, checked), turns in zip(pairwise(trip.stops), _turns(scenario, trip, ways), strict=True):
        yield from _leg(scenario, trip, before, checked, turns, ways, rounding)


def _ends(trip: Trip, rounding: Rounding) -> Iterator[Violation]:
    vehicle = trip.vehicle
    kind = trip.kind
    start = trip.stops[0]
    end = trip.stops[-1]
    for checked, site in ((start, vehicle.start), (end, vehicle.end)):
        if site is not None and checked.stop.site != site:
            yield checked.breaks("ends", f"belongs at {site}")
    opens, closes = vehicle.shift or (0.0, math.inf)
    if rounding.below(start.stop.depart, opens):
        yield start.breaks("shift", f"is at {figure(start.stop.depart)} s; the earliest is {figure(opens)} s")
    if rounding.above(end.stop.arrive, closes):
        yield end.breaks("shift", f"is at {figure(end.stop.arrive)} s; the latest is {figure(closes)} s")
    if kind.max_duration is not None and rounding.above(trip.duration, kind.max_duration):
        yield end.breaks(
            "duration", f"comes after {figure(trip.duration)} s; the limit is {figure(kind.max_duration)} s"
        )
    if kind.max_distance is not None and trip.distance > kind.max_distance * (1 + 1e-9) + 1e-4:
        yield end.breaks(
            "distance", f"comes after {figure(trip.distance)} m; the limit is {figure(kind.max_distance)} m"
        )


def time_order(checked: CheckedStop, rounding: Rounding) -> Iterator[Violation]:
    stop = checked.stop
    moments = (("arrives", stop.arrive), ("starts", stop.start), ("ends", stop.end), ("departs", stop.depart))
    for (first, earlier), (second, later) in pairwise(moments):
        if rounding.below(later, earlier):
            yield checked.breaks("order", f"{second} at {figure(later)} s, before it {first} at {figure(earlier)} s")


def _turns(scenario: Scenario, trip: Trip, ways: Ways) -> Iterator[tuple[float, float]]:
    """For each leg, the turns before and after it, as far as the plan's straight paths show them."""
    start = ways.layout.start(trip.vehicle.id)
    pose: tuple[Point, float] | None = (start.location.point, start.heading) if start else None
    for checked in trip.stops[1:]:
        path = checked.stop.leg.path if checked.stop.leg else ()
        if len(path) != 2 or not ways.legs(trip.vehicle).model.size:
            pose = None
            yield 0.0, 0.0
        elif math.dist(*path) <= SAME_PLACE:
            pose = pose if scenario.site[checked.stop.site].heading is None else None
            yield 0.0, 0.0
        else:
            docking = scenario.site[checked.stop.site].heading if checked.stop.action not in PARKED else None
            known = pose if pose and math.dist(pose[0], path[0]) <= SAME_PLACE else None
            course = Course.straight(path[0], path[1], known[1] if known else 0.0, docking)
            pose = path[1], course.end_heading
            yield course.turns[0] if known else 0.0, course.turns[1]
        if pose and checked.stop.leg and checked.stop.leg.timing:  # in traffic it may turn while it waits for a stop
            pose = pose[0], checked.stop.leg.timing[-1][2]


def _leg(
    scenario: Scenario,
    trip: Trip,
    before: CheckedStop,
    checked: CheckedStop,
    turns: tuple[float, float],
    ways: Ways,
    rounding: Rounding,
) -> Iterator[Violation]:
    vehicle = trip.vehicle
    path = checked.stop.leg.path if checked.stop.leg else ()
    distance = checked.least_distance
    needed = checked.least_time
    available = checked.stop.arrive - before.stop.depart
    if fault := ways.fault(vehicle, before.stop, checked.stop):
        yield checked.breaks("map", fault)
    if path and not ways.has_table(vehicle):
        for verb, place, site in (("begins", path[0], before.stop.site), ("ends", path[-1], checked.stop.site)):
            if not ways.belongs(place, site):
                where = f"({figure(place[0])}, {figure(place[1])})"
                yield checked.breaks("leg", f"has a path that {verb} at {where}, which is no place of {site}")
        # Rounded coordinates may have lengthened the path, and its turns, a little.
        distance = max(distance, path_length(path) - SAME_PLACE * len(path))
        needed = max(needed, ways.quickest(vehicle, distance, checked.payload, turns) * (1 - 1e-3))
        needed = max(needed, ways.along(vehicle, path, checked.payload))
    if rounding.below(available, needed):
        how = f"is reached {figure(available)} s after leaving {before.stop.site}"
        yield checked.breaks("travel", f"{how}, but {figure(distance)} m take at least {figure(needed)} s")
    elif (duration := checked.claim("duration")) is not None:
        slack = allowance(duration)
        if duration < needed - slack or rounding.below(available, duration - slack):
            limits = f"it takes at least {figure(needed)} s, and the times leave {figure(available)} s"
            yield checked.breaks("leg", f"claims a leg of {figure(duration)} s; {limits}")
    if (claimed := checked.claim("distance")) is not None and claimed < distance - allowance(claimed):
        yield checked.breaks(
            "leg", f"claims a leg of {figure(claimed)} m, but the way is at least {figure(distance)} m"
        )
    top = ways.legs(vehicle).model.max_speed
    if (speed := checked.claim("speed")) is not None and speed > top + allowance(speed) and not ways.has_table(vehicle):
        yield checked.breaks("leg", f"claims a speed of {figure(speed)} m/s; the top speed is {figure(top)} m/s")
    if scenario.objective.power_squared and ways.legs(vehicle).aim and (duration := checked.claim("duration")):
        steady = (checked.claim("energy") or 0.0) ** 2 / duration
        squared = checked.claim("power_squared") or 0.0
        if squared < steady * (1 - _ENERGY_SLACK):
            yield checked.breaks("leg", f"claims {figure(squared)} W²s, but even a steady power gives {figure(steady)}")
    # Speed limits along a path with bends may hold a vehicle below the speeds of a straight leg.
    if (energy := checked.claim("energy")) is not None and len(path) <= 2:
        least = least_energy(scenario, trip, before, checked, distance, ways)
        if energy < least * (1 - _ENERGY_SLACK) - allowance(energy):
            yield checked.breaks("leg", f"claims {figure(energy)} J for a leg that takes at least {least:.0f} J")


def least_energy(
    scenario: Scenario, trip: Trip, before: CheckedStop, checked: CheckedStop, distance: float, ways: Ways
) -> float:
    """Straight ahead with no turns, at the best pace that arrives in time."""
    if distance <= 0:
        return 0.0
    sites = [scenario.site[end.stop.site] for end in (before, checked)]
    path = (checked.stop.leg.path if checked.stop.leg else ()) or [site.location.point for site in sites]
    bearing = math.atan2(path[-1][1] - path[0][1], path[-1][0] - path[0][0])
    available = max(checked.stop.arrive - before.stop.depart, 0.0)
    course = Course.straight((0.0, 0.0), (distance * math.cos(bearing), distance * math.sin(bearing)), bearing)
    curve = ways.legs(trip.vehicle).curve(course, checked.payload)
    return float(curve.energies[curve.durations <= available].min(initial=curve.energy_for(available)))
