"""What avoidance is given in one control period."""

import math
from dataclasses import dataclass

from codesign_ros.control.avoidance.guide import MotionGoal
from codesign_ros.control.avoidance.surroundings import Surroundings
from codesign_ros.vehicles.agility import Agility
from codesign_ros.vehicles.dynamics import Array


@dataclass(frozen=True)
class Encounter:
    now: float
    state: Array
    goal: MotionGoal
    around: Surroundings

    @property
    def agility(self) -> Agility:
        return self.around.agility

    @property
    def position(self) -> Array:
        return self.state[:2]

    @property
    def rows(self) -> int:
        """Of a motion that covers both the tracker's horizon and that of avoidance."""
        return max(len(self.goal.reference), math.ceil(self.around.horizon / self.agility.period) + 2)
