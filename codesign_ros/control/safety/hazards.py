"""Looks for every cause of a stop in what a vehicle has sensed and heard."""

import math

from codesign_ros.control.adapter import Motion
from codesign_ros.control.dock import DockState
from codesign_ros.control.facts import NO_POSE, VehicleFacts
from codesign_ros.control.fleet_link import FleetReceiver
from codesign_ros.control.mission import VehicleMission
from codesign_ros.control.safety.bounds import Geofence, straying
from codesign_ros.control.safety.collision_monitor import CollisionMonitor
from codesign_ros.control.safety.interlock import Hazards
from codesign_ros.control.safety_settings import corridor_of, safety_settings
from codesign_ros.messages.fleet_orders import fingerprint
from codesign_ros.messages.types import to_stamp
from codesign_ros.messages.vehicle_state import StopCause
from codesign_ros.model.location import Point
from codesign_ros.model.scenario import Scenario
from codesign_ros.vehicles.legs import leg_model
from codesign_ros.vehicles.presets import model_of

_SCAN_TIMEOUT = to_stamp(1.0)  # ns; three scans of the slowest scanner that we accept
_DOCK_REACH = 1.0  # metres that a vehicle may go from its charger's site, to get onto the dock


def peers_of(scenario: Scenario, vehicle: str) -> list[str]:
    """The vehicles that it may have to keep clear of by itself. On a confined map, grants keep all apart."""
    if scenario.confined:
        return []
    kinds = {kind for kind in {entry.type for entry in scenario.fleet} if model_of(scenario, kind).size}
    if scenario.vehicle[vehicle].type not in kinds:
        return []
    return [entry.id for entry in scenario.fleet if entry.type in kinds and entry.id != vehicle]


class HazardMonitor:
    def __init__(self, scenario: Scenario, vehicle: str, link: FleetReceiver, *, real: bool) -> None:
        legs = leg_model(scenario, scenario.vehicle[vehicle].type)
        settings = self.settings = safety_settings(scenario, vehicle, real=real)
        self._link = link
        self._fingerprint = fingerprint(scenario)
        self._has_peers = bool(peers_of(scenario, vehicle))
        # The paths of the others may cross walls, or graze them.
        keeps_to_map = real or (legs.model.size > 0 and not scenario.type_of(vehicle).ignores_map)
        self._geofence = Geofence(settings.geofence, scenario.ground if keeps_to_map else None)
        self._corridor = corridor_of(scenario, vehicle, real=real)
        self._is_real = real
        self.collision_monitor = CollisionMonitor(legs, settings.scanner) if settings.scanner else None
        self._scanned_at = -math.inf
        self._scan_fault = ""

    def find(self, now: int, late: float, facts: VehicleFacts, mission: VehicleMission) -> Hazards:
        """`late` is by how many seconds this step is."""
        link = self._link
        found: Hazards = {}
        if link.orders and link.orders.fingerprint != self._fingerprint:
            found[StopCause.FAULT] = "its scenario has another map, other sites or other vehicles than the fleet's"
        elif fault := facts.fault or mission.failure:
            found[StopCause.FAULT] = fault
        if facts.shutdown:
            found[StopCause.SHUTDOWN] = "its controller is shutting down"
        if late > self.settings.deadline:
            found[StopCause.DEADLINE] = f"its controller was {late:.1f} s late"
        if self._has_peers and link.schedule and link.scheduler_is_silent(now):
            found[StopCause.SCHEDULER] = "the scheduler is silent, so it does not know who is near"
        if reason := self._pose_fault(facts):
            found[StopCause.POSE] = reason
            return found
        assert facts.motion is not None
        if astray := self._out_of_bounds((facts.motion[0], facts.motion[1]), facts.dock, mission):
            found |= astray if self._is_real else self._confirmed(astray, mission)
        self._scan_fault = facts.scan_fault
        if self.collision_monitor and facts.scan is not None:
            self._scanned_at = now
            self.collision_monitor.see(facts.scan, facts.motion)
        if reason := self.obstacle(now, facts.motion, mission):
            found[StopCause.OBSTACLE] = reason
        return found

    def obstacle(self, now: int, motion: Motion, mission: VehicleMission) -> str:
        """Why its scanner stops the vehicle, or nothing."""
        if self.collision_monitor is None:
            return ""
        if self._scan_fault:
            return self._scan_fault
        if now - self._scanned_at > _SCAN_TIMEOUT:
            return "its scanner is silent"
        navigator = mission.navigator
        return self.collision_monitor.obstacle(motion, navigator.reference, navigator.executor.payload)

    def _pose_fault(self, facts: VehicleFacts) -> str:
        if facts.lost or facts.motion is None:
            return facts.lost or NO_POSE
        if not all(map(math.isfinite, facts.motion)):
            return "its pose is not finite"
        return f"no pose has come for {facts.age:.1f} s" if facts.age > self.settings.pose_timeout else ""

    def _out_of_bounds(self, position: Point, dock: DockState | None, mission: VehicleMission) -> Hazards:
        found: Hazards = {}
        if reason := self._geofence.trespass(position):
            found[StopCause.GEOFENCE] = reason
        if reason := self._straying(position, dock, mission):
            found[StopCause.CORRIDOR] = reason
        return found

    def _confirmed(self, astray: Hazards, mission: VehicleMission) -> Hazards:
        """Those that the observer's estimate bears out.

        A real vehicle's localiser filters its pose. A simulated sensor's noise is white, and one outlier is no cause.
        """
        if mission.navigator.reference is None:  # nothing has been estimated yet
            return {}
        progress = mission.stops.progress
        estimated = self._out_of_bounds((progress.x, progress.y), None, mission)
        return {cause: reason for cause, reason in astray.items() if cause in estimated}

    def _straying(self, position: Point, dock: DockState | None, mission: VehicleMission) -> str:
        corridor = self._corridor + mission.whereabouts.leeway
        if dock in (DockState.ON, DockState.MOVING):
            corridor += _DOCK_REACH
        if corridor == math.inf:
            return ""
        reference = mission.navigator.reference
        # Nearly always it is where the last reference has it a period later, which needs no geometry.
        if reference is not None and math.dist(position, reference[1, :2].tolist()) <= corridor:
            return ""
        return straying(position, mission.whereabouts.ways(self._link.schedule), corridor)
