"""How a vehicle passes into the scheduler's new epoch: it comes to rest, since no earlier grant holds there."""

import math

from codesign_ros.control.adapter import Motion
from codesign_ros.control.reference import LegReference
from codesign_ros.messages.scheduler_state import SchedulerState
from codesign_ros.messages.types import to_stamp
from codesign_ros.vehicles.dynamics import VehicleModel

LONGEST_BRAKING = to_stamp(50.0)  # ns; nobody waits longer for a vessel to come to rest
_SETTLING = to_stamp(0.5)  # ns for which a hull must stand, if its reference has not stopped
_AT_REST = 2.0  # docking speeds


def is_at_rest(model: VehicleModel, motion: Motion) -> bool:
    return math.hypot(motion[3], motion[4]) <= _AT_REST * model.docking_speed


class EpochChange:
    def __init__(self, model: VehicleModel) -> None:
        self.epoch = 0  # the one that the vehicle is in
        self._model = model
        self._braking_since: int | None = None
        self._moved_at = 0

    def is_pending(self, scheduler: SchedulerState | None) -> bool:
        return scheduler is not None and scheduler.epoch > self.epoch

    def has_come_to_rest(self, now: int, motion: Motion, leg: LegReference | None) -> bool:
        """Ask once a period. The reference may never stop, if a hazard or a neighbour holds the hull back."""
        if self._braking_since is None:
            self._braking_since = self._moved_at = now
        if not is_at_rest(self._model, motion):
            self._moved_at = now
        elif leg is None or leg.stopped or now - self._moved_at >= _SETTLING:
            return True
        return not 0 <= now - self._braking_since < LONGEST_BRAKING

    def enter(self, epoch: int) -> None:
        self.epoch = epoch
        self._braking_since = None
