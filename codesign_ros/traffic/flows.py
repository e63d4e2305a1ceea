"""Tolls that guide a crowded fleet into one-way flows, and spread it over the lanes (Chen et al. 2024).

The trips ahead are routed in turn, each the cheapest way at the tolls that the others cause. A road's load is the share
of the time for which vehicles occupy it.
"""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from statistics import median

import numpy as np
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import dijkstra
from scipy.spatial import KDTree

from codesign_ros.model.path import Array
from codesign_ros.paths.room import lengths_of
from codesign_ros.traffic.roadmap import Roadmap
from codesign_ros.traffic.way import Goal

CROWD = 25  # vehicles with work on one roadmap; fewer find their ways past each other without guidance

_ONCOMING = 25.0  # seconds of toll for each second against a full load
_MOST_ONCOMING = 3.5  # however large that load, since a short way against it can save a long one round
_CROSSING = 0.5  # for each second before a junction that others load fully
_QUEUEING = 4.5  # for each such second, times the square of its whole load
_DENSE = 0.2  # the mean load that a trip meets. Tolls shrink below it, where searches find the gaps by themselves
_SLOWING = 1.4  # the factor on a trip's time in a crowd
_CHANGE = 3.0  # the factor on the number of busy vehicles, from which the trips are routed again
_LASTING = 2.0  # times as long as its trips take, after which they are too
_SWEEPS = 3  # over all trips
_MOST_DESTINATIONS = 500  # whose trips are routed; they stand for the rest


class FlowGuide:
    """For the vehicles on one roadmap. It keeps its loads until the work ahead has changed much."""

    def __init__(self) -> None:
        self._loads: Array | None = None  # by road
        self._busy = 0
        self._until = math.inf

    def is_outdated(self, busy: int, now: float) -> bool:
        """`busy` vehicles have work."""
        if self._loads is None or busy < CROWD:
            return (self._loads is None) == (busy >= CROWD)
        return now >= self._until or not self._busy / _CHANGE < busy < _CHANGE * self._busy

    def update(self, roadmap: Roadmap, goals: Mapping[str, Sequence[Goal]], now: float) -> None:
        """From the next goals of the vehicles that have work."""
        self._busy = len(goals)
        if self._busy < CROWD:
            self._loads = None
            return
        span = median(_time_for(own, now) for own in goals.values())
        trips = [goal for own in goals.values() for goal in own]
        headway = roadmap.chassis.headway
        self._loads = _assigned(roadmap, trips, headway / max(span, headway), self._loads)
        self._until = now + _LASTING * span

    def tolls(self, roadmap: Roadmap) -> Array:
        """For each of its pieces."""
        if self._loads is None:
            return np.zeros(len(roadmap.pieces))
        return roadmap.shared_out(_RoadTolls(roadmap).at(self._loads))


class _RoadTolls:
    def __init__(self, roadmap: Roadmap) -> None:
        self._roads = roads = roadmap.roads
        self.seconds = lengths_of(roads.points[roads.heads] - roads.points[roads.tails]) / roads.limits
        self._approaches = np.minimum(self.seconds, roadmap.chassis.headway)
        before, after, _ = roadmap.junctions
        turns_back = roads.heads[after] == roads.tails[before]
        self._two_way = before[turns_back]
        self._twins = after[turns_back]

    def at(self, loads: Array) -> Array:
        heads = self._roads.heads
        junctions = np.bincount(heads, loads)[heads]
        tolls = self._approaches * (_CROSSING * (junctions - loads) + _QUEUEING * junctions**2)
        tolls[self._two_way] += self.seconds[self._two_way] * np.minimum(_ONCOMING * loads[self._twins], _MOST_ONCOMING)
        met = (self.seconds @ loads**2) / max(float(self.seconds @ loads), 1e-9)
        return np.asarray(tolls * min(met / _DENSE, 1.0))


def _time_for(goals: Sequence[Goal], now: float) -> float:
    time = now
    for goal in goals:
        time = max(max(time, goal.leave_at) + _SLOWING * goal.duration, goal.earliest) + goal.dwell
    return time - now


def _assigned(roadmap: Roadmap, trips: Sequence[Goal], load: float, former: Array | None) -> Array:
    """The roads' loads, if each trip adds this `load`. They begin as the `former` ones, so that no flow turns round."""
    roads = roadmap.roads
    tolls = _RoadTolls(roadmap)
    before, after, angles = roadmap.junctions
    turning = roadmap.chassis.finder.pace.turn(np.abs(angles))
    backwards = csr_matrix((np.arange(1.0, len(before) + 1), (after, before)), (len(roads.tails),) * 2)
    arcs = backwards.data.astype(int) - 1

    origins = defaultdict(list)
    ends = KDTree(roads.points).query([(trip.course.path.start, trip.position) for trip in trips])[1]
    for origin, destination in ends.tolist():
        origins[destination].append(origin)
    destinations = np.random.default_rng(0).permutation(sorted(origins))[:_MOST_DESTINATIONS].tolist()
    load *= len(trips) / sum(len(origins[it]) for it in destinations)

    counts = np.zeros(len(roads.tails))
    driven: dict[int, list[int]] = defaultdict(list)
    for sweep in range(_SWEEPS):
        for number, destination in enumerate(destinations):
            np.subtract.at(counts, driven[destination], 1)
            fading = 0.0 if sweep or former is None else former * (1 - number / len(destinations))
            costs = tolls.seconds + tolls.at(load * counts + fading)
            backwards.data = (costs[before] + turning)[arcs]
            lasts = np.flatnonzero(roads.heads == destination)
            to_go, following, _ = dijkstra(backwards, indices=lasts, min_only=True, return_predecessors=True)
            driven[destination] = []
            for origin in origins[destination]:
                firsts = np.flatnonzero((roads.tails == origin) & (origin != destination))
                road = int(firsts[to_go[firsts].argmin()]) if len(firsts) else -1
                while road >= 0:
                    driven[destination].append(road)
                    road = int(following[road])
            np.add.at(counts, driven[destination], 1)
    return load * counts
