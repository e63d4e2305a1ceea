"""Where a plan says when each vehicle is where, no two hulls meet. It is judged from the timed paths alone."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import shapely
from scipy.spatial import KDTree

from codesign_ros.errors import unknown
from codesign_ros.model.footprint import FleetFootprints
from codesign_ros.model.path import Array, Path
from codesign_ros.model.plan import Leg, Plan
from codesign_ros.model.scenario import Scenario
from codesign_ros.planning.check.trips import Trip
from codesign_ros.planning.check.violation import Rounding, Violation, figure
from codesign_ros.planning.check.ways import SAME_PLACE, Ways

_STEP_WIDTHS = 0.25  # of the narrowest hull, that any vehicle moves at most between two looks
_LOOKS_AT_ONCE = 200_000  # of one vehicle at one time, which bounds the memory
_SPEED_SLACK = 1.03  # on the top speed, for rounding
_TIME_SLACK = 0.01  # seconds


@dataclass(frozen=True)
class _Motion:
    """A vehicle's poses, between which it moves evenly. Before the first and after the last it stands."""

    times: Array
    poses: Array

    def at(self, times: Array) -> Array:
        return np.column_stack([np.interp(times, self.times, column) for column in self.poses.T])


def check_hulls(
    scenario: Scenario, plan: Plan, trips: list[Trip], ways: Ways, rounding: Rounding
) -> Iterator[Violation]:
    """A vehicle with a leg that has no timed path is left out, since nobody can say where it is."""
    legs: dict[str, list[Leg]] = {vehicle.id: [] for vehicle in scenario.fleet}
    for trip in trips:
        for before, checked in zip(trip.stops, trip.stops[1:]):
            leg = checked.stop.leg
            if leg is None or not leg.timing:
                legs.pop(trip.vehicle.id, None)
            elif fault := _fault(leg, before.stop.depart, checked.stop.arrive, ways, trip.vehicle.id, rounding):
                legs.pop(trip.vehicle.id, None)
                yield checked.breaks("timing", f"has a timed path that {fault}")
            elif trip.vehicle.id in legs:
                legs[trip.vehicle.id].append(leg)
    ends = {trip.vehicle.id: trip.stops[-1].stop.end for trip in trips}
    for move in plan.moves:
        if move.vehicle not in scenario.vehicle:
            yield Violation("name", f"among the moves: {unknown('vehicle', move.vehicle, scenario.vehicle)}")
            continue
        fault = _fault(move.leg, ends.get(move.vehicle, 0.0), math.inf, ways, move.vehicle, rounding)
        if fault := fault or ways.path_fault(scenario.vehicle[move.vehicle], Path.through(move.leg.path)):
            legs.pop(move.vehicle, None)
            yield Violation("timing", f"{move.vehicle} makes way by a path that {fault}", move.vehicle)
        elif move.vehicle in legs:
            legs[move.vehicle].append(move.leg)
    if not any(legs.values()):
        return

    motions = {}
    for name, own in legs.items():
        vehicle = scenario.vehicle[name]
        start = ways.layout.start(name)
        if not ways.legs(vehicle).model.size or not ways.is_on_map(vehicle) or not (own or start):
            continue
        places = [start.location.point] if start else []
        places += [end for leg in own for end in (leg.path[0], leg.path[-1])][not start :]
        if any(math.dist(*pair) > SAME_PLACE for pair in zip(places[::2], places[1::2])):
            yield Violation("timing", f"{name} has a timed path that does not begin where the vehicle is", name)
        motions[name] = (
            _motion(own) if own or not start else _Motion(np.zeros(1), np.array([[*places[0], start.heading]]))
        )
    yield from _meetings(scenario, motions, ways)


def _fault(leg: Leg, depart: float, arrive: float, ways: Ways, vehicle: str, rounding: Rounding) -> str | None:
    if not leg.timing or not leg.path:
        return "is missing"
    times, distances, headings, speeds = np.array(leg.timing).T
    length = Path.through(leg.path).length
    top = ways.model(vehicle).max_speed
    if rounding.below(times[0] + _TIME_SLACK, depart):
        return f"begins at {figure(times[0])} s, before the vehicle departs at {figure(depart)} s"
    at_rest = times[((distances != distances[-1]) | (headings != headings[-1])).nonzero()[0].max(initial=-1) + 1]
    if rounding.above(at_rest - _TIME_SLACK, arrive):
        return f"comes to rest at {figure(at_rest)} s, after the vehicle arrives at {figure(arrive)} s"
    if abs(distances[0]) > SAME_PLACE or abs(distances[-1] - length) > SAME_PLACE:
        return f"goes from {figure(distances[0])} to {figure(distances[-1])} m of a path of {figure(length)} m"
    if leg.speed_limits and len(leg.speed_limits) != len(leg.path) - 1:
        return f"has {len(leg.speed_limits)} speed limits for {len(leg.path) - 1} segments"
    if (np.diff(times) < 0).any() or (np.diff(distances) < 0).any() or (speeds <= 0).any():
        return "goes back in time or along its path, or has a speed that is not above 0"
    too_fast = np.diff(distances) > _SPEED_SLACK * top * (np.diff(times) + _TIME_SLACK)
    if too_fast.any():
        return f"is faster than {figure(top)} m/s at {figure(times[too_fast.argmax()])} s"
    return None


def _motion(legs: list[Leg]) -> _Motion:
    """With a pose at each row, and on each side of each bend. A vehicle that moves faces along its path."""
    parts = []
    for leg in legs:
        path = Path.through(leg.path)
        times, distances, headings, _ = np.array(leg.timing).T
        bends = np.delete(np.arange(len(path.points)), [0, *path.corners, -1]) if path.length else np.empty(0, int)
        at_bends = path.distances[bends]
        between = np.abs(at_bends[:, None] - distances).min(axis=1) > 1e-4
        facing = (path.bearings[bends - 1] + path.bearings[bends])[between] / 2
        times = np.r_[times, np.interp(at_bends[between], distances, times)]
        rows = np.column_stack([times, path.at(np.r_[distances, at_bends[between]]), np.r_[headings, facing]])
        parts.append(rows[np.argsort(times, kind="stable")])
    rows = np.vstack(parts)
    return _Motion(rows[:, 0], np.column_stack([rows[:, 1:3], np.unwrap(rows[:, 3])]))


def _meetings(scenario: Scenario, motions: dict[str, _Motion], ways: Ways) -> Iterator[Violation]:
    """The first time at which each pair's hulls overlap."""
    names = list(motions)
    if len(names) < 2:
        return
    models = [ways.model(name) for name in names]
    hulls = FleetFootprints([model.footprint for model in models])
    step = _STEP_WIDTHS * min(model.footprint.width for model in models) / max(model.max_speed for model in models)
    times = _busy_times(list(motions.values()), step)
    reach = 2 * float(hulls.radii.max())
    met = set()
    for looks in np.array_split(times, math.ceil(len(times) * len(names) / _LOOKS_AT_ONCE)):
        poses = np.stack([motion.at(looks) for motion in motions.values()], axis=1).reshape(-1, 3)
        moments, vehicles = np.divmod(np.arange(len(poses)), len(names))
        # Each moment lies on a level of its own, so that one tree finds the close pairs of all.
        close = KDTree(np.column_stack([poses[:, :2], 2 * reach * moments])).query_pairs(reach, output_type="ndarray")
        one, other = (hulls.polygons_at(vehicles[side], poses[side, :2], poses[side, 2]) for side in close.T)
        for first, second in sorted(close[shapely.intersects(one, other)].tolist()):
            pair = names[vehicles[first]], names[vehicles[second]]
            if pair not in met:
                met.add(pair)
                where = f"({figure(poses[first, 0])}, {figure(poses[first, 1])})"
                when = f"{figure(looks[moments[first]])} s"
                yield Violation("hulls", f"the hulls of {pair[0]} and {pair[1]} meet at {where} at {when}", pair[0])


def _busy_times(motions: list[_Motion], step: float) -> Array:
    """Even times, but for those at which everybody stands."""
    spans = []
    for motion in motions:
        moves = np.diff(motion.poses, axis=0).any(axis=1)
        spans.append(np.column_stack([motion.times[:-1][moves], motion.times[1:][moves]]))
    first, last = np.floor(np.vstack(spans) / step).astype(np.int64).T
    counts = np.minimum(last - first + 2, _LOOKS_AT_ONCE)
    ticks = np.repeat(first - (np.cumsum(counts) - counts), counts) + np.arange(counts.sum())
    return np.unique(np.r_[0, ticks]) * step
