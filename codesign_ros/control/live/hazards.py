"""Looks for every cause of a stop in what the vehicle's node has sensed."""

import math
from dataclasses import dataclass
from typing import Any

from codesign_ros.control.dock import DockState
from codesign_ros.control.live.bounds import Bounds, Lookout
from codesign_ros.control.live.driver import Driver
from codesign_ros.control.live.links import Links
from codesign_ros.control.live.safety import Cause
from codesign_ros.messages.fleet_orders import fingerprint
from codesign_ros.messages.types import NANOSECONDS
from codesign_ros.model.safety import SafetySettings
from codesign_ros.model.scenario import Scenario
from codesign_ros.vehicles.legs import leg_model
from codesign_ros.vehicles.presets import model_of

_SCAN_TIMEOUT = 1.0  # seconds
_DOCK_REACH = 1.0  # metres that a vehicle may go from its charger's site, to get onto the dock


def settings_of(scenario: Scenario, vehicle: str) -> SafetySettings:
    """A simulated vehicle is sensed once in a control period, and its plant says when a service is over."""
    entry = scenario.vehicle[vehicle]
    if entry.profile is not None:
        return entry.profile.safety
    patience = max(1.0, 3 * model_of(scenario, entry.type).period)
    return SafetySettings(pose_timeout=patience, deadline=patience, loading="confirm", loading_timeout=1e9)


@dataclass(frozen=True)
class Sensed:
    """The facts of one step."""

    motion: list[float] | None = None  # x, y, yaw and the body velocity
    age: float = math.inf  # seconds since that arrived
    delay: float = 0.0  # and since it was true
    lost: str = "no pose has arrived"
    blocked: str = ""  # why the vehicle does not obey
    charge: float | None = None
    power: float | None = None
    scan: list[float] | None = None  # only if one has come since the last step
    scan_fault: str = ""  # why the scans that come cannot be used
    dock: str = ""  # a `DockState`, if it docks to charge
    follows: bool = False  # paths, by itself
    fault: str = ""
    shutdown: bool = False
    actions: tuple[dict[str, Any], ...] = ()  # of operators


class Hazards:
    def __init__(self, scenario: Scenario, vehicle: str) -> None:
        legs, self._settings = leg_model(scenario, scenario.vehicle[vehicle].type), settings_of(scenario, vehicle)
        self._bounds = Bounds(legs.model.size, self._settings, scenario.ground)
        self.lookout = Lookout(legs, self._settings.scanner) if self._settings.scanner else None
        self._fingerprint, self._scanned = fingerprint(scenario), -math.inf
        self._scan_fault = ""

    def of_the_pose(self, sensed: Sensed) -> str:
        if sensed.lost or sensed.motion is None:
            return sensed.lost or Sensed.lost
        if not all(map(math.isfinite, sensed.motion)):
            return "its pose is not finite"
        return f"no pose has come for {sensed.age:.1f} s" if sensed.age > self._settings.pose_timeout else ""

    def found(self, now: int, late: float, sensed: Sensed, links: Links, driver: Driver) -> dict[Cause, str]:
        """`late` is by how many seconds this step is."""
        found = {Cause.POSE: self.of_the_pose(sensed), Cause.FAULT: sensed.fault}
        if links.orders and links.orders.fingerprint != self._fingerprint:
            found[Cause.FAULT] = "its scenario has another map, other sites or other vehicles than the fleet's"
        if sensed.shutdown:
            found[Cause.SHUTDOWN] = "its controller is shutting down"
        if late > self._settings.deadline:
            found[Cause.DEADLINE] = f"its controller was {late:.1f} s late"
        if links.shares_the_open and links.schedule and links.scheduler_is_silent(now):
            found[Cause.SCHEDULER] = "the scheduler is silent, so it does not know who is near"
        if sensed.motion and not found[Cause.POSE]:
            position = (sensed.motion[0], sensed.motion[1])
            found[Cause.GEOFENCE] = self._bounds.trespass(position)
            leeway = _DOCK_REACH if sensed.dock in (DockState.ON, DockState.MOVING) else 0.0
            found[Cause.CORRIDOR] = self._bounds.straying(position, driver.ways(links.schedule), leeway)
            self._scan_fault = sensed.scan_fault
            if self.lookout and sensed.scan is not None:
                self._scanned = now
                self.lookout.see(sensed.scan, sensed.motion)
            found[Cause.OBSTACLE] = self.obstacle(now, sensed.motion, driver)
        return {cause: reason for cause, reason in found.items() if reason}

    def obstacle(self, now: int, motion: list[float], driver: Driver) -> str:
        if self.lookout is None:
            return ""
        if self._scan_fault:
            return self._scan_fault
        if now - self._scanned > _SCAN_TIMEOUT * NANOSECONDS:
            return "its scanner is silent"
        situation = driver.controller.situation
        reference = situation.reference if situation else None
        return self.lookout.obstacle(motion, reference, driver.controller.pilot.payload)
