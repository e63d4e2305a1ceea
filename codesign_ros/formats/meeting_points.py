"""Sites at which mobile chargers meet, chosen on the roads as in Booth (2021), section 5.4."""

import math
from itertools import count

import numpy as np
import shapely
from scipy.spatial import KDTree

from codesign_ros.errors import BadValue
from codesign_ros.model.lane_graph import Numbers
from codesign_ros.model.path import Array
from codesign_ros.model.requests import Task
from codesign_ros.model.roads import Roads
from codesign_ros.model.scenario import Scenario
from codesign_ros.vehicles.bulk import bulk_of
from codesign_ros.vehicles.course import Course
from codesign_ros.vehicles.legs import leg_model

_SHARE_OF_RANGE = 0.25  # the usual spacing of meeting points, against the shortest range
_STEPS_PER_SPACING = 15  # how finely the roads are sampled for candidates
_SAMPLE_LEG = 10_000.0  # metres, over which a range is measured
_BESIDE_THE_ROAD = 250.0  # metres, up to which a charger drives to a site


def with_meeting_points(scenario: Scenario) -> Scenario:
    """The scenario with more sites, and an `at` for each mobile charger on lanes that has none."""
    kinds = scenario.vehicle_types
    wanting = [name for name, kind in kinds.items() if kind.charger and kind.charger.at is None]
    wanting = [name for name in wanting if not kinds[name].ignores_map]
    served = [name for name, kind in kinds.items() if kind.battery]
    if not (wanting and served and scenario.map and scenario.map.lanes) or scenario.matrices:
        return scenario
    shortest_range = min(_range(scenario, name) for name in served)
    fastest = max(leg_model(scenario, name).model.max_speed for name in served)
    sites = [site.to_data() for site in scenario.sites]
    places = np.array([site.location.point for site in scenario.sites])
    names = (f"meet{number}" for number in count(1) if f"meet{number}" not in scenario.site)
    lanes = shapely.STRtree([shapely.LineString(lane.points) for lane in scenario.map.lanes])
    beside = np.unique(lanes.query(shapely.points(places), "dwithin", _BESIDE_THE_ROAD)[0])
    types = {name: kind.to_data() for name, kind in kinds.items()}
    for name in wanting:
        charger = kinds[name].charger
        assert charger is not None
        spacing = charger.spacing or min(_SHARE_OF_RANGE * shortest_range, _SAMPLE_LEG)
        extent = float(np.ptp(shapely.get_coordinates(lanes.geometries), axis=0).max())
        step = max(spacing / _STEPS_PER_SPACING, extent / 1000)
        roads = Roads(scenario.ground, leg_model(scenario, name).model.max_speed, step, bulk_of(scenario, name))
        if not len(roads.points):
            raise BadValue(("vehicle_types", name), "the map has no lane that it may use")
        passed = _along_the_ways(roads, places, _in_sequence(scenario, places, fastest), spacing)
        points = [point for point in roads.points[passed] if not scenario.ground.obstruction(tuple(point))]
        chosen = _covering(np.reshape(points, (-1, 2)), places[beside], spacing).round(3).tolist()
        added = [{"id": next(names), "x": x, "y": y, "slots": "unlimited"} for x, y in chosen]
        sites += added
        at = [scenario.sites[number].id for number in beside] + [site["id"] for site in added]
        types[name]["charger"]["at"] = at
    return scenario.changed({"sites": sites, "vehicle_types": types})


def _range(scenario: Scenario, type_name: str) -> float:
    """Metres that this type goes on one charge, at its top speed."""
    battery = scenario.vehicle_types[type_name].battery
    assert battery is not None
    curve = leg_model(scenario, type_name).curve(Course.straight((0.0, 0.0), (_SAMPLE_LEG, 0.0), 0.0), 0.0)
    drain = float(curve.energies[0] + battery.idle_power * curve.durations[0])
    return _SAMPLE_LEG * battery.capacity * (1 - battery.reserve) / drain if drain else math.inf


def _in_sequence(scenario: Scenario, places: Array, speed: float) -> dict[int, Numbers]:
    """For each site, those to which one vehicle could go on in time."""
    index = {site.id: number for number, site in enumerate(scenario.sites)}
    tasks: list[Task] = [task for task in scenario.task.values() if task.windows]
    free = np.full(len(places), np.inf)
    wanted = np.full(len(places), -np.inf)
    for task in tasks:
        number = index[task.site]
        free[number] = min(free[number], task.windows[0][0] + task.service)
        wanted[number] = max(wanted[number], task.windows[-1][1])
    free[[index[vehicle.start] for vehicle in scenario.fleet if vehicle.start]] = 0.0
    wanted[[index[vehicle.end] for vehicle in scenario.fleet if vehicle.end]] = np.inf
    return {
        int(number): np.flatnonzero(free[number] + np.hypot(*(places - places[number]).T) / speed <= wanted)
        for number in np.flatnonzero(np.isfinite(free))
    }


def _along_the_ways(roads: Roads, places: Array, pairs: dict[int, Numbers], spacing: float) -> Numbers:
    """The points of the quickest ways between the pairs, one for each `spacing` of a way."""
    nearest = roads.nearest(places)[1]
    taken = np.zeros(len(roads.points), dtype=bool)
    for origin, goals in pairs.items():
        before = roads.quickest_from(int(nearest[origin]))[1]
        here = nearest[goals]
        taken[here] = True
        metres = np.hypot(*(roads.points - roads.points[np.maximum(before, 0)]).T)
        since = np.zeros(len(here))
        while (going := before[here] >= 0).any():
            since = since[going] + metres[here[going]]
            here = before[here[going]]
            taken[here[since >= spacing]] = True
            since[since >= spacing] = 0.0
    return np.flatnonzero(taken)


def _covering(candidates: Array, given: Array, radius: float) -> Array:
    """A greedy choice of few candidates, such that every candidate is near a chosen one or a given place."""
    if not len(candidates):
        return candidates
    tree = KDTree(candidates)
    uncovered = np.ones(len(candidates), dtype=bool)
    for near in tree.query_ball_point(given, radius) if len(given) else ():
        uncovered[near] = False
    reaches = tree.sparse_distance_matrix(tree, radius, output_type="coo_matrix").tocsr()
    chosen = []
    reaches.data[:] = 1.0
    while uncovered.any():
        chosen.append(int((reaches @ uncovered.astype(float)).argmax()))
        uncovered[reaches[chosen[-1]].indices] = False
    return candidates[chosen]
