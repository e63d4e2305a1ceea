"""One vehicle's timed pieces, and the goals that it is to reach with them."""

import math
from dataclasses import dataclass, replace

import numpy as np

from codesign_ros.model.location import Point
from codesign_ros.model.path import Array
from codesign_ros.traffic.berths import Slot
from codesign_ros.traffic.kernel.arrays import STAND
from codesign_ros.traffic.pieces import Pieces
from codesign_ros.vehicles.course import Course

# The columns of a way's times. The kernel's `STEP` explains them.
ENTRY, READY, CLAIM, PACE = range(4)


@dataclass(frozen=True)
class Goal:
    """A stop, and when the plan would like it. Weights are relative to a second of an ordinary delay."""

    stop: str
    course: Course  # from the stop before, when nobody is in the way
    duration: float  # of that, at full pace
    payload: float = 0.0
    settle: float = 0.0  # from coming to rest until the service can start
    dwell: float = 0.0  # from that start until the vehicle can move again
    earliest: float = 0.0
    leave_at: float = 0.0
    pace: float = 1.0
    target: float = 0.0  # for the start
    weight: float = 1.0  # on each second after that
    due: float = math.inf
    slot: Slot | None = None
    gap: float = 0.0  # for which the slot stays empty afterwards
    after: str | None = None  # another vehicle's stop that must have ended first

    @property
    def position(self) -> Point:
        return self.course.path.end


@dataclass(frozen=True)
class Errands:
    """What one vehicle is asked to do in a round of planning."""

    goals: tuple[Goal, ...] = ()
    ready: float = 0.0  # it does not move before then
    is_halted: bool = False  # it stays on the ground that it holds
    keeps_pace: bool = False  # it may not hurry
    obstructions: tuple[Point, ...] = ()  # things that are on no map, and that it must go round


@dataclass(eq=False)
class Way:
    """The vehicle holds the pieces from `rear` to `front`. Those before `firm` are booked, and the rest is a guess."""

    pieces: Pieces
    times: Array
    stops: list[str]  # for each piece, the stop that is made on it, or nothing
    firm: int
    rear: int = 0
    front: int = 0

    @classmethod
    def standing(cls, stand: Pieces, now: float) -> "Way":
        return cls(stand, np.array([[now, now, -math.inf, 1.0]]), [""], 1)

    def __len__(self) -> int:
        return len(self.stops)

    @property
    def is_standing(self) -> bool:
        return self.rear == self.front and self.pieces.kinds[self.rear] == STAND

    def next_stop(self) -> int | None:
        """The number of the first piece, from the rear on, that has a stop."""
        return next((number for number in range(self.rear, len(self)) if self.stops[number]), None)

    def between(self, first: int, end: int) -> "Way":
        return replace(
            self,
            pieces=self.pieces[first:end],
            times=self.times[first:end].copy(),
            stops=self.stops[first:end],
            firm=min(self.firm, end) - first,
            rear=self.rear - first,
            front=self.front - first,
        )

    def remainder(self) -> "Way":
        """Without the pieces that the vehicle has left."""
        return self.between(self.rear, len(self))
