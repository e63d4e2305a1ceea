"""Who has to listen to whom, and which traffic each vehicle has to know of."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
from scipy.spatial import KDTree

from codesign_ros.messages.types import Obstacle, Progress, Schedule
from codesign_ros.model.scenario import Scenario
from codesign_ros.vehicles.agility import agility_of
from codesign_ros.vehicles.dynamics import Array
from codesign_ros.vehicles.legs import leg_model
from codesign_ros.vehicles.roster import Roster

_PARTING = 1.3  # two stay neighbours until they are this many times as far apart as made them so
_NEWS = 4  # the slowest vehicle's periods from a report of progress until all act on it


class Neighbours:
    """Each vehicle has a circle round the ground that it may soon need. Two whose circles overlap are neighbours."""

    def __init__(self, scenario: Scenario, roster: Roster) -> None:
        members = [m for m in roster.members.values() if m.model.size and not scenario.type_of(m.id).airborne]
        self._names = [member.id for member in members]
        self._agilities = [agility_of(leg_model(scenario, scenario.vehicle[name].type)) for name in self._names]
        self._cooperating = len(members) > 1 and not scenario.confined
        # Every vehicle is due between two changes, so each hears of every change, and both ends of a pair agree.
        self._interval = max((member.period for member in members), default=1)
        news = _NEWS * max((member.model.period for member in members), default=0.0)
        largest = max((agility.radius for agility in self._agilities), default=0.0)
        self._horizon = max((agility.horizon(largest) for agility in self._agilities), default=0.0)
        self._margins = np.array([1.5 * a.size + a.top_speed * (news + a.headway / 2) for a in self._agilities])
        self._last_interval = -1
        self._pairs: set[tuple[int, int]] = set()
        self._of: dict[str, tuple[str, ...]] = {}
        self._traffic: dict[str, tuple[Obstacle, ...]] = {}

    def update(self, stamp: int, progress: Mapping[str, Progress], traffic: Sequence[Obstacle]) -> None:
        interval = stamp // self._interval
        pairing = self._cooperating and interval != self._last_interval
        self._last_interval = interval
        self._traffic = {}
        if stamp == 0 or not self._names or not (pairing or traffic):  # at first nobody has said where it is
            return
        states = np.array([(p.x, p.y, p.heading, p.speed) for p in map(progress.__getitem__, self._names)])
        states = np.nan_to_num(states, posinf=0.0, neginf=0.0)
        if pairing:
            self._pair(states)
        if traffic:
            self._warn(states, traffic)

    def added_to(self, schedule: Schedule, vehicle: str) -> Schedule:
        neighbours = self._of.get(vehicle, ())
        traffic = self._traffic.get(vehicle, ())
        return replace(schedule, neighbours=neighbours, traffic=traffic) if neighbours or traffic else schedule

    def _pair(self, states: Array) -> None:
        centres, reach = _ground_ahead(states, self._horizon)
        radii = reach + self._margins
        first, second = KDTree(centres).query_pairs(2 * _PARTING * radii.max(), output_type="ndarray").T
        apart = np.hypot(*(centres[first] - centres[second]).T) / (radii[first] + radii[second])
        near = apart < _PARTING
        candidates = zip(zip(first[near].tolist(), second[near].tolist(), strict=True), apart[near], strict=True)
        pairs = {pair for pair, share in candidates if share < 1 or pair in self._pairs}
        if pairs != self._pairs:
            others: dict[str, list[str]] = {}
            for one, other in sorted(pairs):
                others.setdefault(self._names[one], []).append(self._names[other])
                others.setdefault(self._names[other], []).append(self._names[one])
            self._pairs = pairs
            self._of = {name: tuple(names) for name, names in others.items()}

    def _warn(self, states: Array, traffic: Sequence[Obstacle]) -> None:
        places = KDTree(states[:, :2])
        for obstacle in traffic:
            radius = max(obstacle.length, obstacle.width)
            # A vehicle that stands needs longer to get out of the way than one that has only to swerve.
            seconds = 2 * max(agility.horizon(obstacle.width / 2) for agility in dict.fromkeys(self._agilities))
            motion = np.array([[obstacle.x, obstacle.y, obstacle.heading, obstacle.speed]])
            (centre,), (reach,) = _ground_ahead(motion, seconds)
            reach += radius + self._margins.max() + states[:, 3].max() * seconds / 2
            for number in places.query_ball_point(centre, reach):
                self._traffic[self._names[number]] = (*self._traffic.get(self._names[number], ()), obstacle)


def _ground_ahead(states: Array, seconds: float) -> tuple[Array, Array]:
    """For each row of x, y, heading and speed, the circle round the straight way that it covers in that time."""
    half = states[:, 3] * seconds / 2
    return states[:, :2] + half[:, None] * np.column_stack([np.cos(states[:, 2]), np.sin(states[:, 2])]), np.abs(half)
