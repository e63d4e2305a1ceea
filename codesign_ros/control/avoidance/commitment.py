"""The motion that a vehicle last claimed, which ends at rest, and whether the vehicle keeps up with it."""

import math

import numpy as np

from codesign_ros.control.avoidance import claims
from codesign_ros.control.avoidance.encounter import Encounter
from codesign_ros.control.tracker import SPEED, TURN_RATE, YAW
from codesign_ros.vehicles.agility import Agility
from codesign_ros.vehicles.dynamics import Array, VehicleModel

_MOVING = 3.0  # docking speeds, from which a reference counts as moving
_TURNING = 0.2  # of its greatest turn rate, from which a reference counts as turning
_FOLLOWING = 0.3  # of the reference's speed or turn rate, which a vehicle that follows it has reached
_SLIP_SIZES = 0.15  # by which a vehicle may be off its motion,
_SLIP_SECONDS = 0.15  # and so much of its travel on top


class Commitment:
    tail: Array  # what is left of the last motion in this period: the vehicle follows it if its proposal is refused
    _accepted: Array  # the last motion, without its braking

    def __init__(self, model: VehicleModel, *, confined: bool) -> None:
        self.is_on_its_way = True  # the last motion was the one that the vehicle wanted
        self._model = model
        self._confined = confined
        self._committed: Array | None = None  # the last motion, with its braking
        self._lagging = 0.0  # seconds for which the vehicle has not followed
        self._is_given_up = False

    @property
    def exists(self) -> bool:
        return self._committed is not None

    @property
    def next_pose(self) -> Array | None:
        """Where the last period's motion has the vehicle in this one."""
        return None if self._committed is None else self._committed[1]

    def is_stuck(self, agility: Agility) -> bool:
        """Something keeps the vehicle from moving, so the others had better not count on it."""
        return not self._confined and self._lagging > 2 * agility.reaction + 3 * agility.period

    def has_slipped(self, state: Array, pose: Array) -> bool:
        """Whether the vehicle is too far from that row of a reference to count as following it."""
        slip = max(_SLIP_SIZES * self._model.size, 2 * self._model.docking_distance) + _SLIP_SECONDS * abs(pose[SPEED])
        return bool(math.dist(pose[:2], state[:2]) > slip)

    def give_up(self) -> None:
        """The next period starts from where the vehicle is."""
        self.is_on_its_way = False
        self._is_given_up = True

    def begin_afresh(self, motion: Array, agility: Agility) -> None:
        """For a period before which nothing was claimed."""
        self.tail = claims.with_tail(motion, agility, 0)

    def move_on(self, encounter: Encounter, *, was_trying: bool) -> None:
        """For a period that follows a claim. `was_trying` is whether the vehicle wanted to move then."""
        assert self._committed is not None
        self.tail = claims.moved_on(self._committed, encounter.rows)
        agility = encounter.agility
        soon = self._accepted[math.ceil(agility.reaction / agility.period) + 1]
        moves = abs(soon[SPEED]) > _MOVING * self._model.docking_speed
        turns = abs(soon[TURN_RATE]) > _TURNING * agility.turn_rate
        follows_move = moves and float(encounter.state[3]) / soon[SPEED] > _FOLLOWING
        follows_turn = turns and float(encounter.state[5]) / soon[TURN_RATE] > _FOLLOWING
        should_move = moves or turns or (self.is_stuck(agility) and was_trying)
        self._lagging = self._lagging + agility.period if should_move and not (follows_move or follows_turn) else 0.0

    def starting_pose(self, encounter: Encounter) -> Array:
        """The row of a reference from which to plan: the tail's first, unless the vehicle has slipped from that."""
        agility = encounter.agility
        state = encounter.state
        pose: Array = self.tail[0].copy()
        if self._is_given_up or (not self.is_on_its_way and pose[SPEED] > 0 and self.has_slipped(state, pose)):
            self._is_given_up = False
            pose[:] = *state[:3], max(float(state[3]), 0.0), float(state[5]), state[YAW]
            self.tail = claims.with_tail(_straight_on(pose, encounter.rows, agility.period), agility, 0)
        return pose

    def commit(self, motion: Array, with_tail: Array, *, is_on_its_way: bool) -> None:
        self._accepted = motion
        self._committed = with_tail
        self.is_on_its_way = is_on_its_way

    def drop(self) -> None:
        self._committed = None
        self._lagging = 0.0


def _straight_on(pose: Array, rows: int, period: float) -> Array:
    motion = np.tile(pose, (rows, 1))
    motion[:, :2] += np.outer(period * pose[SPEED] * np.arange(rows), [math.cos(pose[YAW]), math.sin(pose[YAW])])
    motion[:, TURN_RATE] = 0.0
    return motion
