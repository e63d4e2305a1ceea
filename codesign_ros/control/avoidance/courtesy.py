"""What ends a stand-off: one of the stalled vehicles goes first, and an idle vehicle steps aside when asked."""

import math
from typing import NamedTuple

import numpy as np

from codesign_ros.control.avoidance.detour import refuge
from codesign_ros.control.avoidance.others import distances_to, line_of
from codesign_ros.control.avoidance.surroundings import Surroundings
from codesign_ros.vehicles.agility import COMFORTABLE
from codesign_ros.vehicles.dynamics import Array

_PATIENCE = 0.5  # horizons in which a vehicle must get a quarter of its size further, or it has stalled
_CLEAR_OF_IT = 2.0  # sizes that it must get from where it stalled, to be under way again
_EARSHOT = 4.0  # common sizes within which the stalled wait for each other
_TRAFFIC_HORIZONS = 1.5  # horizons for which the lane of uncooperative traffic is kept clear
_TRAFFIC_ROOM = 1.6  # times the two radii: the half-width of that lane
_NEEDED = 0.9  # of a lane's room: what is nearer than this has to leave


class _Lane(NamedTuple):
    name: str  # of whoever needs it
    line: Array
    room: float


class Courtesy:
    """Wherever two would do the same, the one whose id sorts first has the right, so they never both yield."""

    def __init__(self, name: str) -> None:
        self._name = name
        self.stalled = False
        self.wanted: Array | None = None  # the line that it asks others to clear
        self._until_docked = False  # that line ends at its goal
        self.making_way_for = ""
        self._mark: tuple[Array, float] | None = None  # where it last got to, and when

    def watch(self, now: float, position: Array, around: Surroundings, *, trying: bool, hindered: bool) -> None:
        """`trying` says that it wants to get somewhere, and `hindered` that others held it up in this period."""
        size = around.agility.size
        enough = (_CLEAR_OF_IT if self.stalled else 0.25) * size
        held_up = trying and (hindered or self.stalled)
        if self._mark is None or not held_up or math.dist(position, self._mark[0]) > enough:
            self._mark = (position, now)
            self.stalled = False
        elif now - self._mark[1] > _PATIENCE * around.horizon:
            self.stalled = True
        passed = self.wanted is not None and math.dist(position, self.wanted[-1]) < 0.5 * size
        if passed and not self._until_docked:
            self.wanted = None

    def ask(self, line: Array, *, until_docked: bool) -> None:
        self.wanted = line
        self._until_docked = until_docked

    def goes_first(self, position: Array, around: Surroundings) -> str:
        """The stalled neighbour for which this vehicle is to keep still, or nothing."""
        for other in around.neighbours if self.stalled else ():
            near = math.dist(position, other.intent.claim[:2]) < _EARSHOT * (around.agility.radius + other.radius)
            if near and other.intent.stalled and other.name < self._name:
                return other.name
        return ""

    def step_aside(self, pose: Array, home: Array, present: Array | None, around: Surroundings) -> Array | None:
        """Where to wait in place of `home`, for as long as that is in somebody's way. `present` is the last answer."""
        radius = around.agility.radius
        asking = [
            _Lane(other.name, line_of(other.intent.wanted), COMFORTABLE * (radius + other.radius))
            for other in around.neighbours
            if other.intent.wanted and (self.wanted is None or other.name < self._name)
        ]

        def with_traffic(horizons: float) -> list[_Lane]:
            seconds = horizons * around.horizon
            moving = (other for other in around.traffic if not other.standing)
            return asking + [_Lane(o.name, o.lane(seconds), _TRAFFIC_ROOM * (radius + o.radius)) for o in moving]

        lanes = with_traffic(_TRAFFIC_HORIZONS)
        self.making_way_for = _needing(home, lanes)
        if present is not None:  # it does not go back under the bows of another
            passing = [
                _Lane(
                    other.name, np.column_stack([other.intent.x, other.intent.y]), COMFORTABLE * (radius + other.radius)
                )
                for other in around.neighbours
                if not other.standing and len(other.intent.t) > 1
            ]
            self.making_way_for = self.making_way_for or _needing(present, lanes) or _needing(home, passing)
        if not self.making_way_for:
            return None
        self.wanted = None
        if present is not None and not _needing(present, lanes) and not around.obstacles.covering(present).any():
            return present
        # It must not flee ahead of traffic, along its lane.
        avoided = [(lane.line, lane.room) for lane in with_traffic(10 * _TRAFFIC_HORIZONS)]
        place = refuge(pose, avoided, around.obstacles) if avoided else None
        return present if place is None else place


def _needing(place: Array, lanes: list[_Lane]) -> str:
    near = (lane for lane in lanes if distances_to(place, lane.line[:-1], lane.line[1:]).min() < _NEEDED * lane.room)
    return next((lane.name for lane in near), "")
