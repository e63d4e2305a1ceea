"""What a vehicle tells the fleet about itself, and logs about its stops."""

import logging
import math
from dataclasses import replace

from codesign_ros.control.adapter import Motion
from codesign_ros.control.epoch import LONGEST_BRAKING, is_at_rest
from codesign_ros.control.facts import VehicleFacts
from codesign_ros.control.fleet_link import FleetReceiver
from codesign_ros.control.metering import EnergyMeter
from codesign_ros.control.mission import VehicleMission
from codesign_ros.control.safety.arming import VehicleArming
from codesign_ros.control.safety.interlock import Interlock, SafetyAction, SafetyVerdict
from codesign_ros.messages.types import OBSTRUCTION, Phase, Progress, to_stamp
from codesign_ros.messages.vehicle_state import ServiceStage, StopCause, VehicleState
from codesign_ros.model.quantities import wrap_angle
from codesign_ros.vehicles.roster import Member

_log = logging.getLogger(__name__)

_FAREWELL = to_stamp(0.3)  # ns for which a controller that shuts down goes on saying so
_INTENDED = (StopCause.DISARMED, StopCause.SHUTDOWN, StopCause.TAKEOVER)  # stops that are no trouble
_ASTRAY = (StopCause.GEOFENCE, StopCause.CORRIDOR)


class VehicleReporter:
    def __init__(
        self,
        member: Member,
        link: FleetReceiver,
        interlock: Interlock,
        arming: VehicleArming,
        meter: EnergyMeter,
        *,
        real: bool,
    ) -> None:
        self._member = member
        self._link = link
        self._interlock = interlock
        self._arming = arming
        self.meter = meter
        self._is_real = real
        self._serial = 0
        self._logged: StopCause | None = StopCause.DISARMED
        self._closing_since: int | None = None

    def progress(
        self, mission: VehicleMission, facts: VehicleFacts, motion: Motion | None, *, uses_dock: bool
    ) -> Progress:
        """The task executor's progress, with what only the rest of the vehicle knows."""
        verdict = self._interlock.verdict()
        stamp = self._link.clock.stamp
        progress = mission.stops.progress
        if progress.stamp != stamp or not self._interlock.is_engaged:
            progress = _moved(progress, stamp, motion)
        if facts.follows and facts.blocked and not verdict.cause and not uses_dock:
            progress = replace(progress, waits_for=OBSTRUCTION)
        if verdict.cause and self._is_held_up(mission, verdict.cause):
            progress = replace(progress, phase=Phase.STOPPED.value)
        reason = self._reason(mission, facts, verdict)
        return progress if reason == progress.reason else replace(progress, reason=reason)

    def state(self, now: int, mission: VehicleMission, facts: VehicleFacts, motion: Motion | None) -> VehicleState:
        link = self._link
        interlock = self._interlock
        obeyed = self._arming.obeyed
        progress = mission.stops.progress
        verdict = interlock.verdict()
        cause = verdict.cause
        reason = self._reason(mission, facts, verdict)
        if not cause and link.schedule and link.scheduler_is_silent(now):
            cause = StopCause.SCHEDULER
            reason = "the scheduler is silent, so it goes no further than its grants"
        self._log_stop(cause, reason)
        is_steered = interlock.is_engaged and motion is not None and not mission.failure
        self._serial += 1
        return VehicleState(
            now,
            self._serial,
            self._member.id,
            obeyed.run if obeyed else 0,
            self._arming.token,
            interlock.is_armed,
            cause.value if cause else "",
            reason,
            self._arming.refusal(now),
            cooperating=is_steered and verdict.action is not SafetyAction.HOLD,
            ended=facts.shutdown and self._has_shut_down(now, verdict, motion),
            fleet_time=link.clock.time if link.clock.has_fleet_time else None,
            motion=None if motion is None else tuple(motion),
            stops=(progress.stops_done, progress.stops_cleared),
            power=self.meter.power,
            energy=self.meter.energy,
            measured=facts.power is not None,
            charge=facts.charge,
            charging=facts.charging,
            incarnation=self._arming.incarnation,
            engaged=interlock.is_engaged,
            epoch=mission.epochs.epoch,
            scheduled=link.schedule.stamp if link.schedule else -1,
            services=mission.services.records,
            resumed=obeyed.resumed if obeyed else None,
        )

    def _is_held_up(self, mission: VehicleMission, cause: StopCause) -> bool:
        phase = mission.stops.progress.phase
        if phase in (Phase.MOVING, Phase.HOLDING):
            return True
        if self._is_real or cause not in _ASTRAY:
            return False
        # Nobody brings a simulated vehicle back into bounds. If it said that it waits, the run would never end.
        return phase in (Phase.WAITING, Phase.DOCKED) or mission.navigator.executor.leg is not None

    def _reason(self, mission: VehicleMission, facts: VehicleFacts, verdict: SafetyVerdict) -> str:
        """The most pressing reason why the vehicle is not moving."""
        if reason := verdict.reason or facts.blocked:
            return reason
        progress = mission.stops.progress
        service = mission.services.latest
        if service and service.state is ServiceStage.FAILED and service.stop == progress.stop:
            return service.reason
        if mission.is_changing_epoch:
            return "it stops, because the scheduler has started again"
        return "it waits for its first schedule" if self._link.schedule is None else progress.reason

    def _log_stop(self, cause: StopCause | None, reason: str) -> None:
        if cause is self._logged:
            return
        if cause:
            level = logging.INFO if cause in _INTENDED else logging.WARNING
            _log.log(level, "%s: stopped (%s): %s", self._member.id, cause.value, reason)
        elif self._logged is not StopCause.DISARMED:  # arming is logged by itself
            _log.info("%s: it may drive again", self._member.id)
        self._logged = cause

    def _has_shut_down(self, now: int, verdict: SafetyVerdict, motion: Motion | None) -> bool:
        """A vessel is brought to rest first."""
        if self._closing_since is None:
            self._closing_since = now
        waited = now - self._closing_since
        if 0 <= waited < _FAREWELL:
            return False
        is_braking = verdict.action in (SafetyAction.BRAKE, SafetyAction.HOLD) and waited < LONGEST_BRAKING
        return not (is_braking and motion and not is_at_rest(self._member.model, motion))


def _moved(progress: Progress, stamp: int, motion: Motion | None) -> Progress:
    """For a period in which the vehicle was not steered."""
    if motion is None:
        return replace(progress, stamp=stamp)
    x, y, yaw, forward, left, _ = motion
    return replace(progress, stamp=stamp, x=x, y=y, heading=wrap_angle(yaw), speed=math.hypot(forward, left))
