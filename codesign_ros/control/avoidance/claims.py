"""What keeps vehicles apart, whether or not they agree: each stays on a line that it has claimed, and can stop on it.

A claim holds no times. So it is still good if its owner is late, is stopped, or has another control period.
"""

import math
from collections.abc import Iterable

import numpy as np
import shapely

from codesign_ros.control.avoidance.others import Neighbour, Stranger, distances_to, line_of
from codesign_ros.control.tracker import BEARING, SPEED, TURN_RATE, YAW
from codesign_ros.model.location import Point
from codesign_ros.vehicles.agility import LEAST, Agility
from codesign_ros.vehicles.dynamics import Array

_STRAIGHT = 0.005  # sizes by which a claim may cut a bend
_TOLERANCE = 2e-4  # sizes by which rounding may bring two claims nearer
_INSIDE = 0.95  # of a berth's radius; a vehicle that waits for its grant stands right on that circle


def with_tail(motion: Array, agility: Agility, periods: int = 1) -> Array:
    """The motion for that many periods and a reaction time, and then braking along the same way."""
    first = min(periods + math.ceil(agility.reaction / agility.period - 1e-9), len(motion) - 1)
    if (motion[first:, :3] == motion[first, :3]).all():
        return motion
    rest = motion[first:]
    speed = abs(float(motion[first, SPEED]))
    # This runs in every period of every vehicle that has a neighbour, and np.diff and np.clip are slow to call.
    steps = rest[1:, :2] - rest[:-1, :2]
    way = np.zeros(len(rest))
    np.hypot(steps[:, 0], steps[:, 1]).cumsum(out=way[1:])
    braked = np.minimum(agility.period * np.arange(len(rest)), speed / agility.braking)
    reached = np.minimum(braked * (speed - agility.braking * braked / 2), way)
    # The first row at which the motion has come that far: what it does later, turning on the spot, is not taken.
    after = np.minimum(np.maximum(way.searchsorted(reached), 1), max(len(way) - 1, 1))
    before = after - 1
    after = np.minimum(after, len(way) - 1)
    share = (reached - way[before]) / np.maximum(way[after] - way[before], 1e-12)
    tail = rest[before] + share[:, None] * (rest[after] - rest[before])
    slowed = (speed - agility.braking * braked) / np.maximum(np.abs(tail[:, SPEED]), 1e-12)
    slowed = np.minimum(np.maximum(slowed, 0.0), 1.0)
    tail[:, SPEED] *= slowed
    tail[:, TURN_RATE] *= slowed
    return np.concatenate([motion[:first], tail])


def moved_on(motion: Array, rows: int) -> Array:
    """A motion that has come to rest by its last row, one period later."""
    return motion[np.minimum(np.arange(1, rows + 1), len(motion) - 1)]


def turning_like(tail: Array, motion: Array, agility: Agility) -> Array:
    """The tail with the motion's headings, if it stands. A disc may turn on the spot, and so finds a way out."""
    if agility.turning_radius or tail[:, SPEED].max() > 1e-9:
        return tail
    turning = tail.copy()
    turning[:, [YAW, TURN_RATE, BEARING]] = motion[:, [YAW, TURN_RATE, BEARING]]
    return turning


def claim_of(committed: Array, position: Array, agility: Agility) -> Array:
    """The line from where the vehicle really is, along a motion that ends at rest."""
    way = committed[:1, :2]
    if (committed[:, :2] != way).any():
        line = shapely.linestrings(committed[:, :2])
        way = shapely.get_coordinates(shapely.simplify(line, _STRAIGHT * agility.size, preserve_topology=False))
    return np.concatenate([position[None], way])


def in_the_way(claim: Array, agility: Agility, neighbours: Iterable[Neighbour], *, proposals: bool) -> str | None:
    """The neighbour that forbids this claim. Where two are too near already, the claim must not bring them nearer.

    Two that change in the same period both see the other's proposal, so they cannot take the same ground.
    """
    west, south = claim.min(axis=0).tolist()
    east, north = claim.max(axis=0).tolist()
    for neighbour in neighbours:
        least = LEAST * (agility.radius + neighbour.radius)
        box = neighbour.box
        if max(box[0] - east, west - box[2], box[1] - north, south - box[3]) >= least:
            continue
        for numbers in (neighbour.intent.tail, neighbour.intent.claim)[: 1 + proposals]:
            theirs = shapely.linestrings(line_of(numbers))
            distance = shapely.distance(shapely.linestrings(claim), theirs) + _TOLERANCE * agility.size
            if distance < least and distance < shapely.distance(shapely.linestrings(claim[:2]), theirs):
                return neighbour.name
    return None


def trespasses(claim: Array, tail_claim: Array, berth: tuple[Point, float]) -> bool:
    """Whether the claim leads into that berth, and further than the vehicle would go if it braked now."""
    centre, radius = berth
    going, braking = (shapely.distance(shapely.linestrings(it), shapely.points(centre)) for it in (claim, tail_claim))
    return bool(going < min(_INSIDE * radius, braking - _TOLERANCE * radius))


def run_into(motion: Array, committed: Array, tail: Array, agility: Agility, traffic: list[Stranger]) -> str | None:
    """The traffic for which to brake. It will not stop for us, so we brake only where that is the better way out."""
    times = np.arange(len(motion), dtype=np.float64) * agility.period
    for stranger in traffic:
        ends = stranger.swept(times)
        least = LEAST * (agility.radius + stranger.radius)
        distances = distances_to(np.stack([motion[:, :2], committed[:, :2], tail[:, :2]]), ends[:, 0], ends[:, 1])
        going, stopping_later, stopping = distances.min(axis=1).tolist()
        least = min(least, distances[0, 0]) - _TOLERANCE * agility.size
        if max(going, stopping_later) < least and going < stopping + 0.05 * agility.size:
            return stranger.name
    return None
