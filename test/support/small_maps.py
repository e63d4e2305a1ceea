"""Small scenarios on maps written inline, and measurements of paths that share no code with how they are made."""

import math

import numpy as np
import shapely

from codesign_ros.model.scenario import parse_scenario
from codesign_ros.planning.travel import Travel

SQUARE = [[0, 0], [20, 0], [20, 10], [0, 10], [0, 0]]


def scenario(chart, sites, model="amr", vehicles=1, **more):
    """`sites` maps an id to x and y, or to its keys. The vehicles start at the first."""
    places = [{"id": name} | (at if isinstance(at, dict) else {"x": at[0], "y": at[1]}) for name, at in sites.items()]
    fleet = [{"id": f"v{n}", "type": "t", "start": places[0]["id"]} for n in range(vehicles)]
    kinds = {"t": {"model": model}}
    return parse_scenario({"format": 1, "map": chart, "sites": places, "vehicle_types": kinds, "fleet": fleet} | more)


def network(chart, model="amr", at=(1, 1)):
    return Travel(scenario(chart, {"a": at}, model)).network("t")


def hull(x, y, heading, length, width):
    cos, sin = math.cos(heading), math.sin(heading)
    corners = [(a * length / 2, b * width / 2) for a, b in ((1, 1), (-1, 1), (-1, -1), (1, -1))]
    return shapely.Polygon([(x + cos * a - sin * b, y + sin * a + cos * b) for a, b in corners])


def least_gap(path, heading, model, shape):
    """Between the shape and the hull, along the path and through every turn on the spot."""
    poses = []
    for start, end in zip(path.points, path.points[1:]):
        bearing = math.atan2(end[1] - start[1], end[0] - start[0])
        turn = math.remainder(bearing - heading, math.tau)
        poses += [(*start, heading + turn * share) for share in np.linspace(0, 1, 2 + int(abs(turn) / 0.1))]
        steps = 2 + int(math.dist(start, end) / model.length * 1.5)
        poses += [(x, y, bearing) for x, y in np.linspace(start, end, steps)]
        heading = bearing
    return min(shapely.distance(shape, [hull(*pose, model.length, model.width) for pose in poses]), default=math.inf)


def tightest_radius(path):
    """Of the arcs that touch the segments on both sides of each vertex, where each may use half a segment."""
    halves = np.tan(np.abs(np.diff(path.bearings)) / 2)
    return float((np.diff(path.distances) / np.maximum(np.r_[0, halves] + np.r_[halves, 0], 1e-12)).min())


def random_hall(seed, scale=1.0):
    """Boxes and triangles in a hall of 20 by 14."""
    random, obstacles = np.random.default_rng(seed), []
    for corner in random.uniform((0, 0), (18, 12), (9, 2)):
        box = random.random() < 0.6
        points = [corner, corner + random.uniform(0.2, (5, 3))] if box else corner + random.uniform(0, 4, (3, 2))
        obstacles.append((scale * np.array(points)).round(2).tolist())
    return {"boundary": [[0, 0], [20 * scale, 14 * scale]], "obstacles": obstacles}, random


def random_roads(seed, scale=1.0, width=None):
    """A crooked grid of four by three, with some lanes missing and some one-way."""
    random = np.random.default_rng(seed)
    grid = (scale * (6 * np.mgrid[:4, :3].transpose(1, 2, 0) + random.uniform(-1.5, 1.5, (4, 3, 2)))).round(2)
    pairs = [((i, j), (i + di, j + dj)) for i in range(4) for j in range(3) for di, dj in ((1, 0), (0, 1))]
    lanes = [
        {"id": f"l{n}", "points": [grid[a].tolist(), grid[b].tolist()][:: int(random.choice([1, -1]))], "width": width}
        | {"one_way": bool(random.random() < 0.3), "speed_limit": random.choice([None, 0.5 * math.sqrt(scale) * 3])}
        for n, (a, b) in enumerate(pairs)
        if b[0] < 4 and b[1] < 3 and random.random() < 0.9
    ]
    return {"lanes": lanes}, random
