"""The adapter for a vehicle that takes forces or velocities: an observer, and our MPC or a user's tracker."""

import math

import numpy as np

from codesign_ros.control.adapter import STILL, Motion, MotionOrder, MotionReport
from codesign_ros.control.mpc import Mpc
from codesign_ros.control.observer import Observer
from codesign_ros.control.station_keeping import StationKeeper
from codesign_ros.control.tracker import DirectTracker, Situation, Tracker
from codesign_ros.messages.types import Triple
from codesign_ros.model.scenario import Scenario
from codesign_ros.plugins import find_plugin
from codesign_ros.vehicles.dynamics import DISTURBANCES
from codesign_ros.vehicles.legs import leg_model
from codesign_ros.vehicles.point import PointVehicle
from codesign_ros.vehicles.servo import Servo

_RAMP_SLACK = 1.001  # so that a tracker which keeps to the limit is not cut by rounding


def tracker_class(scenario: Scenario) -> type[Tracker]:
    name = scenario.controller.type
    return Mpc if name == "mpc" else find_plugin("controller", name, ["mpc"], ("controller", "type"))


class MpcAdapter:
    def __init__(self, scenario: Scenario, vehicle: str) -> None:
        self._legs = leg_model(scenario, scenario.vehicle[vehicle].type)
        self._settings = scenario.controller
        model = self._legs.model
        is_ideal = isinstance(model, PointVehicle)
        kind = tracker_class(scenario)
        self._observer = None if is_ideal else Observer(model, scenario.forecast)
        self._tracker = (DirectTracker if is_ideal and kind is Mpc else kind)(model, self._settings)
        self.horizon = 1 if isinstance(self._tracker, DirectTracker) else self._settings.horizon
        self._greatest_change: list[float] | None = None  # of each velocity in one period
        if isinstance(model, Servo):
            self._greatest_change = (_RAMP_SLACK * model.greatest_acceleration(0.0) * model.period).tolist()
        self._station_keeper: StationKeeper | None = None
        self._last_command = STILL
        self._report: MotionReport | None = None

    @property
    def failed_solves(self) -> int:
        return getattr(self._tracker, "failures", 0)

    def report(self, motion: Motion, payload: float) -> MotionReport:
        if self._observer is None:
            self._report = MotionReport(np.array([*motion, *self._last_command]), np.zeros(DISTURBANCES))
        else:
            self._observer.update(np.array(motion), np.array(self._last_command), payload)
            self._report = MotionReport(self._observer.state.copy(), self._observer.disturbance.copy())
        return self._report

    def take(self, order: MotionOrder) -> Triple:
        """Raises `ArithmeticError` if the tracker gives no numbers."""
        assert self._report is not None
        situation = Situation(*self._report, order.payload, order.reference)
        if order.holds_station:
            self._station_keeper = self._station_keeper or StationKeeper(self._legs, self._settings, situation)
        else:
            self._station_keeper = None
        command = np.asarray((self._station_keeper or self._tracker).command(situation), dtype=float).tolist()
        if not all(map(math.isfinite, command)):
            raise ArithmeticError("a command is not finite")
        forward, left, turn = self._ramped(command)
        return forward, left, turn

    def applied(self, command: Triple) -> None:
        self._last_command = command

    def _ramped(self, command: list[float]) -> list[float]:
        """After a safety stop, the tracker does not know that its last commands were not sent."""
        if self._greatest_change is None:
            return command
        axes = zip(command, self._last_command, self._greatest_change, strict=True)
        return [min(max(wanted, last - change), last + change) for wanted, last, change in axes]
