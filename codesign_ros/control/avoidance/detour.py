"""Ways round what stands still, that a vehicle can take from its present heading and speed."""

import math
from collections.abc import Callable, Iterator

import numpy as np
import shapely
from numpy.typing import NDArray

from codesign_ros.control.avoidance.others import distances_to
from codesign_ros.model.ground import Ground, lines
from codesign_ros.model.quantities import wrap_angle
from codesign_ros.vehicles.agility import COMFORTABLE, LEAST, SPEED_ROOM, Agility
from codesign_ros.vehicles.dynamics import Array

Mask = NDArray[np.bool_]

BLOCKING = 1.01 * LEAST  # a way that passes nearer than this to something that stands is shut
_SQUEEZING = 1.03 * LEAST  # times the two radii: the least clearance of a way, where no comfortable one exists
_CORNERS = 24  # of the polygon round each disc
_ANGLES = np.linspace(0, math.tau, _CORNERS, endpoint=False)
_RING = np.column_stack([np.cos(_ANGLES), np.sin(_ANGLES)]) * 1.001 / math.cos(math.pi / _CORNERS)
_MOST_DISCS = 12  # in one search
_ARC_STEP = math.radians(3)  # between two points of an arc
_WIDEST_SWING = math.radians(100)  # for more, it stops and turns round
_TURN_PRICE = 1.0  # sizes of extra way that a radian of turning is worth
_STARBOARD_BONUS = 0.05  # sizes, so that of two equal ways it takes the one to starboard


class Obstacles:
    """Discs with the vehicle's own radius added, as rows of x, y and radius, and the coast."""

    def __init__(self, discs: Array, ground: Ground, agility: Agility) -> None:
        self.discs = discs
        self.ground = ground
        self.agility = agility

    def covering(self, point: Array, clearance: float = BLOCKING) -> Mask:
        return np.asarray(np.hypot(*(self.discs[:, :2] - point).T) < clearance * self.discs[:, 2])

    def only(self, chosen: Mask) -> "Obstacles":
        return Obstacles(self.discs[chosen], self.ground, self.agility)

    def hit(self, starts: Array, ends: Array, clearance: float, excused: Array) -> Mask:
        """Whether each segment hits each disc. A way may be as near to a disc as one of the `excused` points is."""
        centres = self.discs[:, :2]
        least = np.minimum(clearance * self.discs[:, 2], np.hypot(*(centres - excused[:, None]).T).min(axis=1))
        return np.asarray(distances_to(centres, starts[:, None], ends[:, None]) < least * (1 - 1e-9))

    def aground(self, starts: Array, ends: Array, excused: Array) -> Mask:
        if self.ground.forbidden.is_empty:
            return np.zeros(len(starts), dtype=bool)
        room = min(self.agility.radius, *(0.99 * self.ground.room((x, y)) for x, y in excused.tolist()))
        return np.asarray(shapely.dwithin(self.ground.forbidden, lines(starts, ends), room))

    def allow(self, points: Array) -> bool:
        ends = points[[0, -1]]
        hit = self.hit(points[:-1], points[1:], BLOCKING, ends)
        return not (hit.any() or self.aground(points[:-1], points[1:], ends).any())


def way_round(start: Array, heading: float, goal: Array, obstacles: Obstacles) -> Array | None:
    """The corners of the shortest way, which squeezes through only where there is no other."""
    ends = np.array([start, goal])
    agility = obstacles.agility
    for clearance in (COMFORTABLE + SPEED_ROOM * agility.top_speed / agility.size, _SQUEEZING):
        way: Array | None = ends
        considered = np.zeros(len(obstacles.discs), dtype=bool)
        while way is not None and considered.sum() <= _MOST_DISCS:
            hit = obstacles.hit(way[:-1], way[1:], clearance, ends).any(axis=0) & ~considered
            if not hit.any():
                if len(way) > 2 or not obstacles.aground(way[:1], way[1:], ends).any():
                    return way
                break
            considered |= hit
            way = _shortest(ends, heading, obstacles.only(considered), clearance)
    return None


def _shortest(ends: Array, heading: float, obstacles: Obstacles, clearance: float) -> Array | None:
    """Dijkstra's search, over the corners of a polygon round each disc."""
    discs = obstacles.discs
    size = obstacles.agility.size
    corners = (discs[:, None, :2] + clearance * discs[:, None, 2:] * _RING).reshape(-1, 2)
    outside = (clearance * discs[:, 2] <= np.hypot(*(corners[:, None] - discs[:, :2]).T).T).all(axis=1)
    nodes = np.vstack([ends, corners[outside]])
    to_goal = np.hypot(*(nodes - ends[1]).T)
    cost = np.full(len(nodes), np.inf)
    before = np.zeros(len(nodes), dtype=int)
    cost[0] = 0.0
    waiting = np.ones(len(nodes), dtype=bool)
    while (node := int(np.where(waiting, cost + to_goal, np.inf).argmin())) != 1:
        if not waiting[node] or cost[node] == np.inf:
            return None
        waiting[node] = False
        east, north = (nodes - nodes[node]).T
        through = cost[node] + np.hypot(east, north)
        if node == 0:  # going on as it heads is cheaper, so that it does not dither between two sides
            turn = (np.arctan2(north, east) - heading + math.pi) % math.tau - math.pi
            through += size * (_TURN_PRICE * np.abs(turn) + _STARBOARD_BONUS * (turn > 0))
        better = np.flatnonzero(waiting & (through < cost))
        starts = np.broadcast_to(nodes[node], (len(better), 2))
        shut = obstacles.hit(starts, nodes[better], clearance, ends).any(axis=1)
        better = better[~(shut | obstacles.aground(starts, nodes[better], ends))]
        cost[better] = through[better]
        before[better] = node
    way = [1]
    while way[-1]:
        way.append(int(before[way[-1]]))
    return nodes[way[::-1]]


def detour(
    pose: Array, speed: float, goal: Array, onward: Array, obstacles: Obstacles, stopping: Callable[[float], float]
) -> Array | None:
    """Points from the pose to the goal, and to `onward` if that is another. `stopping` gives braking distances."""
    agility = obstacles.agility
    ahead = np.array([math.cos(pose[2]), math.sin(pose[2])])
    if speed or agility.turning_radius:
        way = way_round(pose[:2], pose[2], goal, obstacles)
        for points in () if way is None else _swings(pose, speed, np.vstack([way, onward]), agility, stopping):
            if obstacles.allow(points):
                return points
    stop = pose[:2] + stopping(speed) * ahead
    if (way := way_round(stop, pose[2], goal, obstacles)) is None:
        return None
    way = np.vstack([way, onward])
    smooth = _rounded(way, agility)
    return np.vstack([pose[:2], smooth if obstacles.allow(smooth) else way])


def _swings(
    pose: Array, speed: float, way: Array, agility: Agility, stopping: Callable[[float], float]
) -> Iterator[Array]:
    """Ways that slow down more and more, and then swing onto a later corner."""
    ahead = np.array([math.cos(pose[2]), math.sin(pose[2])])
    left = np.array([-math.sin(pose[2]), math.cos(pose[2])])
    for share in (1.0, 0.7, 0.45, 0.25):
        radius = agility.bend_radius(share * speed)
        start = pose[:2] + (stopping(speed) - stopping(share * speed) + radius * _ARC_STEP / 2) * ahead
        for corner in range(1, min(len(way) - 1, 4)):
            side = math.copysign(1.0, left @ (way[corner] - start))
            east, north = way[corner] - start - side * radius * left
            if (distance := math.hypot(east, north)) <= radius:
                continue
            swing = side * (math.atan2(north, east) + side * math.asin(radius / distance) - pose[2])
            if (swing := (swing + 1e-6) % math.tau) > _WIDEST_SWING:
                continue
            angles = np.linspace(0, swing, math.ceil(swing / _ARC_STEP) + 1 if swing > 1e-3 else 1)[:, None]
            arc = start + radius * (np.sin(angles) * ahead + side * (1 - np.cos(angles)) * left)
            points = np.vstack([pose[:2], arc[:-1], _rounded(np.vstack([arc[-1], way[corner:]]), agility)])
            if np.hypot(*np.diff(points, axis=0).T).sum() >= 0.8 * stopping(speed):
                yield points


def _rounded(way: Array, agility: Agility) -> Array:
    """The way with arcs for its gentler corners, as wide as the segments leave room for."""
    way = way[np.concatenate([[True], np.hypot(*np.diff(way, axis=0).T) > 1e-9])]
    points = [way[:1]]
    steps = np.diff(way, axis=0)
    lengths = np.hypot(*steps.T)
    bearings = np.arctan2(steps[:, 1], steps[:, 0])
    for corner in range(1, len(way) - 1):
        turn = wrap_angle(bearings[corner] - bearings[corner - 1])
        if abs(turn) < _ARC_STEP or abs(turn) > _WIDEST_SWING:
            points.append(way[corner : corner + 1])
            continue
        tangent = math.tan(abs(turn) / 2)
        radius = min(agility.bend_radius(agility.top_speed), 0.5 * min(lengths[corner - 1 : corner + 1]) / tangent)
        # It cuts the corner by no more than there is to spare beside an obstacle.
        radius = min(radius, max(0.1 * agility.size / (1 / math.cos(turn / 2) - 1), agility.turning_radius))
        if radius < 0.95 * agility.turning_radius:
            points.append(way[corner : corner + 1])
            continue
        angles = bearings[corner - 1] + np.linspace(0, turn, math.ceil(abs(turn) / _ARC_STEP) + 1)
        outward = math.copysign(radius, turn) * np.column_stack([np.sin(angles), -np.cos(angles)])
        entry = way[corner] - radius * tangent * steps[corner - 1] / lengths[corner - 1]
        points.append(entry + outward - outward[0])
    return np.vstack([*points, way[-1:]])


def refuge(pose: Array, lanes: list[tuple[Array, float]], obstacles: Obstacles) -> Array | None:
    """The nearest place that is clear of all, and of lanes, each a line with the distance to keep from it."""
    size = obstacles.agility.size
    widest = max(width for _, width in lanes)
    radii = np.linspace(0.2 * size, 2 * widest + 2 * size, 16)
    places = pose[:2] + (radii[:, None, None] * _RING).reshape(-1, 2)
    starts = np.broadcast_to(pose[:2], places.shape)
    free = ~(obstacles.hit(starts, places, _SQUEEZING, pose[None, :2]).any(axis=1))
    free &= (COMFORTABLE * obstacles.discs[:, 2] <= np.hypot(*(places[:, None] - obstacles.discs[:, :2]).T).T).all(
        axis=1
    )
    for line, width in lanes:
        free &= distances_to(places[:, None], line[:-1], line[1:]).min(axis=1) >= width
    turns = np.abs((_ANGLES - pose[2] + math.pi) % math.tau - math.pi)
    turn_price = obstacles.agility.turning_radius or 0.3 * _TURN_PRICE * size
    cost = (radii[:, None] + turn_price * turns).ravel()
    for best in np.flatnonzero(free)[np.argsort(cost[free], kind="stable")]:
        if not obstacles.aground(starts[:1], places[best, None], pose[None, :2]).any():
            return np.asarray(places[best])
    return None
