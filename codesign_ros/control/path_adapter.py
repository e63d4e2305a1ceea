"""The adapter for a vehicle that follows paths by itself, as with Nav2. It has no observer and no MPC."""

import numpy as np

from codesign_ros.control.adapter import STILL, Motion, MotionOrder, MotionReport, PathSetpoint, Setpoint
from codesign_ros.messages.types import Triple
from codesign_ros.model.quantities import wrap_angle
from codesign_ros.model.scenario import Scenario
from codesign_ros.vehicles.dynamics import DISTURBANCES
from codesign_ros.vehicles.presets import model_of


class PathAdapter:
    failed_solves = 0

    def __init__(self, scenario: Scenario, vehicle: str) -> None:
        self.horizon = scenario.controller.horizon  # for avoidance and the collision monitor
        self._top_speed = model_of(scenario, scenario.vehicle[vehicle].type).max_speed
        self._yaw: float | None = None

    def report(self, motion: Motion, payload: float) -> MotionReport:
        x, y, yaw, *velocity = motion
        self._yaw = yaw if self._yaw is None else self._yaw + wrap_angle(yaw - self._yaw)
        return MotionReport(np.array([x, y, self._yaw, *velocity, *velocity]), np.zeros(DISTURBANCES))

    def take(self, order: MotionOrder) -> Setpoint:
        """It cannot swerve from its path, so it gives way by stopping."""
        if order.gives_way or order.holds_station:
            return STILL
        if (leg := order.leg) is None:
            return None
        return PathSetpoint(leg.course.path, leg.limit, leg.course.end_heading, leg.pace * self._top_speed)

    def applied(self, command: Triple) -> None:
        """Its reports rest on measurements alone."""
