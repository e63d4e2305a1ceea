"""What a vehicle knows of those around it."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from codesign_ros.messages.types import Intent, Obstacle
from codesign_ros.vehicles.agility import Agility
from codesign_ros.vehicles.dynamics import Array

STAYING = 0.3  # of its size: one that goes no further than this within its horizon stands


def line_of(numbers: tuple[float, ...]) -> Array:
    return np.array(numbers).reshape(-1, 2)


def numbers_of(line: Array) -> tuple[float, ...]:
    return tuple(line.ravel().tolist())


def distances_to(points: Array, starts: Array, ends: Array) -> Array:
    """The distances from points to segments, with x and y on the last axis, and the other axes broadcast."""
    along = ends - starts
    offset = points - starts
    share = np.clip((offset * along).sum(axis=-1) / np.maximum((along * along).sum(axis=-1), 1e-18), 0.0, 1.0)
    nearest = offset - share[..., None] * along
    return np.hypot(nearest[..., 0], nearest[..., 1])


def needed_until(agility: Agility, t: Array, positions: Array, times: Array) -> Array:
    """At each of the `times`, a trajectory needs its ground as far as this later time, to be able to stop."""
    steps = positions[1:] - positions[:-1]
    delay = agility.period + agility.reaction
    speeds = np.interp(times + delay, (t[1:] + t[:-1]) / 2, np.hypot(steps[:, 0], steps[:, 1]) / (t[1:] - t[:-1]))
    return np.asarray(times + delay + speeds / (2 * agility.braking))


@dataclass(frozen=True)
class Neighbour:
    """A vehicle of the fleet, by its latest intent."""

    name: str
    agility: Agility
    intent: Intent
    age: float  # of the intent, in seconds

    @property
    def radius(self) -> float:
        """It grows while the next intent is overdue, since the neighbour may have claimed more ground meanwhile."""
        overdue = self.age - self.agility.period
        return self.agility.radius + (self.agility.top_speed * overdue if overdue > 1e-6 else 0.0)

    @cached_property
    def standing(self) -> bool:
        x, y = self.intent.x, self.intent.y
        return not self.intent.conflicts and math.hypot(max(x) - min(x), max(y) - min(y)) < STAYING * self.agility.size

    @cached_property
    def box(self) -> tuple[float, float, float, float]:
        """The bounds of its trajectory and its claims: west, south, east and north."""
        intent = self.intent
        x, y = intent.x + intent.claim[::2] + intent.tail[::2], intent.y + intent.claim[1::2] + intent.tail[1::2]
        return min(x), min(y), max(x), max(y)

    @property
    def discs(self) -> list[tuple[float, float, float]]:
        """The discs that cover it while it stands, each as x, y and radius."""
        claim = self.intent.claim
        radius = self.radius
        first = (claim[0], claim[1], radius)
        last = (claim[-2], claim[-1], radius)
        return [first] if math.dist(first, last) < 0.005 * radius else [first, last]

    def _at(self, times: Array) -> Array:
        """Its positions at those times. Beyond its horizon, it keeps its velocity."""
        t, x, y = self._track
        return np.stack([np.interp(times + self.age, t, x), np.interp(times + self.age, t, y)], axis=-1)

    def swept(self, times: Array) -> Array:
        """For each time, the two ends of the ground that it then needs."""
        if len(self.intent.t) == 1:
            return np.broadcast_to(line_of(self.intent.claim)[[0, -1]], (len(times), 2, 2))
        t = self._track[0, :-1]
        ends = np.minimum(needed_until(self.agility, t, self._track[1:, :-1].T, times + self.age), t[-1]) - self.age
        return self._at(np.column_stack([times, np.maximum(ends, times)]))

    @cached_property
    def _track(self) -> Array:
        track = np.array([self.intent.t, self.intent.x, self.intent.y])
        if track.shape[1] > 1:
            track = np.column_stack([track, track[:, -1] + 1000 * (track[:, -1] - track[:, -2])])
        return track


@dataclass(frozen=True)
class Stranger:
    """Traffic that does not cooperate: all within `radius` of a line from its stern to its bow."""

    name: str
    radius: float
    ends: Array
    velocity: Array

    @classmethod
    def of(cls, obstacle: Obstacle) -> Self:
        ahead = np.array([math.cos(obstacle.heading), math.sin(obstacle.heading)])
        ends = (obstacle.x, obstacle.y) + np.outer([-0.5, 0.5], obstacle.length * ahead)
        return cls(obstacle.id, obstacle.width / 2, ends, obstacle.speed * ahead)

    @property
    def standing(self) -> bool:
        return math.hypot(*self.velocity) < 1e-3 * self.radius

    @property
    def discs(self) -> list[tuple[float, float, float]]:
        count = min(math.ceil(math.dist(*self.ends) / self.radius), 16)
        radius = math.hypot(self.radius, math.dist(*self.ends) / (2 * count))
        return [(x, y, radius) for x, y in np.linspace(self.ends[0], self.ends[1], count + 1).tolist()]

    def swept(self, times: Array) -> Array:
        return np.asarray(self.ends + times[:, None, None] * self.velocity)

    def lane(self, seconds: float) -> Array:
        """The line that it covers in that time."""
        stern, bow = self.ends if self.velocity @ (self.ends[1] - self.ends[0]) >= 0 else self.ends[::-1]
        return np.array([stern, bow + seconds * self.velocity])


Other = Neighbour | Stranger
