"""A vessel's stop away from its path: it brakes straight ahead, and holds station where it comes to rest."""

import math
from dataclasses import replace

from codesign_ros.control.mpc import Mpc
from codesign_ros.control.reference import LegReference, standing
from codesign_ros.control.tracker import Situation
from codesign_ros.model.settings import ControllerSettings
from codesign_ros.vehicles.course import Course
from codesign_ros.vehicles.dynamics import Array
from codesign_ros.vehicles.legs import LegModel

_RESERVE = 1.1  # times its stopping distance, so that the thrusters have something left to steer with
_UNDER_WAY = 3.0  # docking speeds; a slower vessel holds where it is


class StationKeeper:
    def __init__(self, legs: LegModel, settings: ControllerSettings, situation: Situation) -> None:
        model = legs.model
        x, y, yaw, forward = situation.state[:4].tolist()
        self._mpc = Mpc(model, settings)
        self._rows = settings.horizon + 1
        self._place = standing((x, y), yaw, self._rows)
        self._braking: LegReference | None = None
        if forward > _UNDER_WAY * model.docking_speed:
            speed = min(forward, model.max_speed)
            distance = _RESERVE * legs.axes(situation.payload)[0].stopping_distance(speed)
            end = (x + distance * math.cos(yaw), y + distance * math.sin(yaw))
            self._braking = LegReference(legs, Course.straight((x, y), end, yaw, yaw), situation.payload)
            self._braking.stop_at(math.inf)
            self._braking.resume(0.0, speed, yaw)

    def command(self, situation: Situation) -> Array:
        reference = self._braking.preview(self._rows) if self._braking else self._place
        command = self._mpc.command(replace(situation, reference=reference, planes=None))
        if self._braking:
            self._braking.advance()
        return command
