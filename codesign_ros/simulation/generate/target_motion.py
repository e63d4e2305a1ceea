"""Where a target may be: a Monte Carlo simulation on the roads, counted in the cells of a grid."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from codesign_ros.model.path import Array
from codesign_ros.model.roads import Roads
from codesign_ros.simulation.generate.common import Draw

CELL = 300.0  # metres, as in Booth (2021)
_DESTINATIONS = 12  # among which a target chooses
_TARGETS = 4000  # that are simulated
_SLOWEST = 0.4  # the least share of the speed limits at which a target drives
_FASTEST = 0.9  # the greatest share
_FAR = 0.6  # destinations are beyond this quantile of all travel times


@dataclass(frozen=True)
class Sighting:
    """A cell in which the target is likely to be at some time."""

    x: float
    y: float
    heading: float  # of the road
    at_junction: bool
    chance: float


class TargetMotion:
    """Simulated targets. Each takes the quickest way to one of some destinations, at its own pace."""

    def __init__(self, roads: Roads, last_seen: int, draw: Draw) -> None:
        self._roads = roads
        self._draw = draw
        self._seconds, before = roads.quickest_from(last_seen)
        far = np.flatnonzero(self._seconds >= np.quantile(self._seconds, _FAR))
        self._ways = []
        for _ in range(_DESTINATIONS):
            way = [int(far[int(draw() * len(far))])]
            while before[way[-1]] >= 0:
                way.append(int(before[way[-1]]))
            self._ways.append(np.array(way[::-1]))
        self._odds = np.cumsum([0.2 + draw() for _ in self._ways])
        self._goals, self._paces = map(np.array, zip(*(self._target() for _ in range(_TARGETS)), strict=True))
        self._junctions = KDTree(np.vstack([roads.points[roads.branches > 2], roads.points[last_seen]]))

    @property
    def usual_journey(self) -> float:
        """The seconds after which half of the targets have arrived."""
        journeys = np.array([self._seconds[way[-1]] for way in self._ways])
        return float(np.median(journeys[self._goals] / self._paces))

    def likeliest(self, time: float, count: int, radius: float, apart: float) -> list[Sighting]:
        """The cells with most targets within `radius`, no nearer to each other than `apart`. Arrived ones are lost."""
        places = []
        passing = []
        for goal, way in enumerate(self._ways):
            made = time * self._paces[self._goals == goal]
            made = made[made < self._seconds[way[-1]]]
            places.append(
                np.column_stack([np.interp(made, self._seconds[way], axis) for axis in self._roads.points[way].T])
            )
            step = np.maximum(np.searchsorted(self._seconds[way], made), 1)
            passing.append(np.column_stack([way[step - 1], way[step]]))
        targets = np.vstack(places)
        steps = self._roads.points[np.vstack(passing)]
        if not len(targets):
            return []
        steps = steps[np.unique(steps[:, 1] // CELL, axis=0, return_index=True)[1]]  # a point of road for each cell
        counts = KDTree(targets).query_ball_point(steps[:, 1], radius, return_length=True)
        found = list[Sighting]()
        while len(found) < count and counts.max() > 0:
            behind, here = steps[counts.argmax()]
            at_junction = bool(self._junctions.query(here)[0] < radius)
            heading = math.atan2(*(here - behind)[::-1])
            found.append(Sighting(float(here[0]), float(here[1]), heading, at_junction, int(counts.max()) / _TARGETS))
            counts[np.hypot(*(steps[:, 1] - here).T) < apart] = 0
        return found

    def one_more(self) -> Array:
        """The track of a target that is not among those counted: rows of time, x and y at its bends."""
        goal, pace = self._target()
        way = self._ways[goal]
        rows = np.column_stack([self._seconds[way] / pace, self._roads.points[way]])
        velocities = np.diff(rows[:, 1:], axis=0) / np.diff(rows[:, :1], axis=0)
        bends = np.hypot(*np.diff(velocities, axis=0).T) > 1e-3
        return rows[np.r_[True, bends, True]]

    def _target(self) -> tuple[int, float]:
        goal = int(np.searchsorted(self._odds, self._draw() * self._odds[-1]))
        return goal, _SLOWEST + (_FASTEST - _SLOWEST) * self._draw()
