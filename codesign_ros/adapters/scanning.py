"""Brings a laser scanner's scans into the body frame, for the collision monitor."""

from typing import Any

import numpy as np

from codesign_ros.adapters.profile import Profile
from codesign_ros.control.safety.collision_monitor import CollisionMonitor


class ScanReader:
    def __init__(self, profile: Profile, monitor: CollisionMonitor) -> None:
        self._profile = profile
        self._monitor = monitor
        self._scan: list[float] | None = None
        self._fault = ""

    def receive(self, scan: Any) -> None:
        """Take a `sensor_msgs/LaserScan`."""
        frame = scan.header.frame_id
        fault = self._profile.scanner_fault(frame)
        self._fault = f"{fault.problem}; {fault.fix}" if fault else ""
        mounting = None if fault else self._profile.scanner_mounting(frame)
        shape = (scan.angle_min, scan.angle_increment, scan.range_min, scan.range_max)
        if mounting and len(scan.ranges) and np.isfinite(shape[:3]).all():  # the greatest range may be infinite
            self._scan = self._monitor.thinned(mounting, np.array(scan.ranges, dtype=float), *shape)

    def facts(self) -> dict[str, Any]:
        """As fields of `VehicleFacts`. Each scan is given once."""
        facts: dict[str, Any] = {"scan_fault": self._fault} if self._fault else {}
        if self._scan is not None:
            facts["scan"] = self._scan
            self._scan = None
        return facts
