"""The traffic engine's parts for a scenario, with no scheduler."""

import numpy as np
import shapely

from codesign_ros.planning.travel import Travel
from codesign_ros.traffic.coordinator import TrafficCoordinator
from codesign_ros.traffic.kernel.arrays import ANGLE, DIRECTIONS
from codesign_ros.traffic.way import Errands, Goal


class Fleet:
    def __init__(self, scenario):
        self.travel = travel = Travel(scenario)
        self.starts = {
            name: (*it.location.point, it.heading) for name in scenario.vehicle if (it := travel.layout.start(name))
        }
        networks = {vehicle.id: travel.network(vehicle.type) for vehicle in scenario.fleet}
        self.coordinator = TrafficCoordinator(networks, travel.layout.berths)

    def errands(self, sites):
        """For each vehicle, a goal at each of its sites, to be reached as soon as possible."""
        errands = {}
        for name, (x, y, heading) in self.starts.items():
            place = (x, y)
            goals = []
            for number, site in enumerate(sites.get(name, ())):
                course = self.travel.course(name, place, heading, self.travel.layout.slot(site).point, None)
                goals.append(Goal(f"{name}.{number}", course, self.travel.legs_of(name).curve(course, 0.0).fastest))
                place = course.path.end
                heading = course.end_heading
            errands[name] = Errands(tuple(goals))
        return errands

    def first_ways(self, sites):
        errands = self.errands(sites)
        standing = self.coordinator.standing_ways(self.starts, 0.0)
        return self.coordinator.plan(0.0, standing, errands, lambda name: iter(errands[name].goals), 50_000)


def polygon_of(shape):
    """Each corner is where two neighbouring edges cross."""
    angles = shape[ANGLE] + np.arange(DIRECTIONS + 1) * 2 * np.pi / DIRECTIONS
    normals = np.column_stack([np.cos(angles), np.sin(angles)])
    reaches = np.r_[shape[:DIRECTIONS], shape[0]]
    corners = [np.linalg.solve(normals[n : n + 2], reaches[n : n + 2]) for n in range(DIRECTIONS)]
    return shapely.multipoints(corners).convex_hull
