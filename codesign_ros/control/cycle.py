"""One control period of a vehicle, from its reading to the messages that it says."""

from codesign_ros.control.adapter import STILL, Motion, Setpoint
from codesign_ros.control.avoidance.intents import standing_intent
from codesign_ros.control.drive import DriveGate
from codesign_ros.control.facts import VehicleFacts
from codesign_ros.control.fleet_link import FleetReceiver
from codesign_ros.control.mission import VehicleMission
from codesign_ros.control.options import AgentOptions
from codesign_ros.control.reporting import VehicleReporter
from codesign_ros.control.safety.hazards import HazardMonitor
from codesign_ros.control.safety.interlock import Interlock, SafetyAction
from codesign_ros.messages.component import Outputs
from codesign_ros.messages.types import Odometry, ServiceCommand
from codesign_ros.messages.vehicle_state import StopCause
from codesign_ros.vehicles.roster import Member


class ControlCycle:
    """Each step is `observe`, and then `begin` for a new period, or `resume` while the navigator negotiates."""

    def __init__(
        self,
        member: Member,
        options: AgentOptions,
        link: FleetReceiver,
        interlock: Interlock,
        hazards: HazardMonitor,
        reporter: VehicleReporter,
        mission: VehicleMission,
    ) -> None:
        self.mission = mission  # each run has its own
        self.drive = DriveGate(options)
        self.facts = VehicleFacts()
        self.motion: Motion | None = None  # None without a pose that can be used
        self._topics = member.topics
        self._options = options
        self._link = link
        self._interlock = interlock
        self._hazards = hazards
        self._reporter = reporter

    def observe(self, facts: VehicleFacts, motion: Motion | None) -> None:
        self.facts = facts
        self.motion = motion
        self.drive.observe(facts, motion, has_leg=facts.dock is not None and self._has_leg)

    def begin(self, now: int) -> Outputs:
        mission = self.mission
        link = self._link
        if self.motion and mission.is_changing_epoch:
            mission.change_epoch(now, self.motion, is_steered=self._is_steered)
        mission.services.watch(link.clock.time, self.facts.charge, self.facts.dock)
        if link.schedule:
            mission.services.abandon_unless_among(link.schedule.waypoints)
        return self.resume(now)

    def resume(self, now: int) -> Outputs:
        """Go on until the vehicle must wait for a neighbour, or the period is over."""
        mission = self.mission
        motion = self.motion
        if motion is None or not self._is_steered:
            return self._sit_out(now)
        try:
            outputs = self._navigate(now, motion)
            if mission.navigator.is_negotiating:
                return outputs
            setpoint, service = mission.end_period(holds_station=self._interlock.verdict().action is SafetyAction.HOLD)
        except Exception as error:  # whatever it is, the vehicle must be stopped and the others told
            if not self._options.survives_failures:
                raise
            mission.failure = f"its controller has failed: {error!r}"
            self._interlock.add(now, StopCause.FAULT, mission.failure)
            return self._sit_out(now)
        # What it now means to do may lead into something that was not in its way before.
        if reason := self._hazards.obstacle(now, motion, mission):
            self._interlock.add(now, StopCause.OBSTACLE, reason)
        return outputs + self._conclude(now, setpoint, service)

    def halt(self, now: int) -> Outputs:
        """A stop does not wait for the end of a period."""
        command = self.drive.send(now, STILL, self._interlock.verdict().action, self.mission)
        return [(self._topics.command, command)] if command else []

    @property
    def _is_steered(self) -> bool:
        return self._interlock.is_engaged and not self.mission.failure

    @property
    def _has_leg(self) -> bool:
        return self._interlock.is_engaged and self.mission.navigator.executor.leg is not None

    def _navigate(self, now: int, motion: Motion) -> Outputs:
        mission = self.mission
        outputs: Outputs = []
        if mission.navigator.is_negotiating:
            intents = mission.navigator.negotiate()
        else:
            motion = mission.predictor.predicted(motion, now, self.facts.delay, self._hazards.settings.command_delay)
            if self._options.real:
                x, y, yaw, forward, left, turn = motion
                odometry = Odometry.planar(self._link.clock.stamp, x, y, yaw, (forward, left, turn))
                outputs.append((self._topics.odom, odometry))
            intents = mission.begin_period(motion, must_stop=self._interlock.verdict().action is not SafetyAction.DRIVE)
        for intent in intents:
            outputs.append((self._topics.intent, intent))
        return outputs

    def _sit_out(self, now: int) -> Outputs:
        """Conclude a period in which the vehicle is not steered. Whoever awaits its messages still gets them."""
        stamp = self._link.clock.stamp
        schedule = self._link.schedule
        self.mission.navigator.sit_out(stamp, schedule)
        if self._options.speaks_on_change:
            return self._conclude(now, STILL, None)
        outputs = self._conclude(now, STILL, ServiceCommand(stamp))
        if schedule and schedule.neighbours:
            progress = self.mission.stops.progress
            position = (self.motion[0], self.motion[1]) if self.motion else (progress.x, progress.y)
            outputs.insert(0, (self._topics.intent, standing_intent(stamp, position, position)))
        return outputs

    def _conclude(self, now: int, setpoint: Setpoint, service: ServiceCommand | None) -> Outputs:
        mission = self.mission
        facts = self.facts
        motion = self.motion
        topics = self._topics
        action = self._interlock.verdict().action
        outputs: Outputs = []
        if facts.dock or self.drive.dock.request:
            may_drive = action is SafetyAction.DRIVE
            self.drive.mind_dock(facts.dock, mission, self._link.schedule, may_drive=may_drive, has_leg=self._has_leg)
        if command := self.drive.send(now, setpoint, action, mission):
            outputs.append((topics.command, command))
        self._reporter.meter.add(now, facts.power, mission.predictor.power(motion) if motion else 0.0)
        is_placed = motion is not None or mission.navigator.reference is not None
        if is_placed or not self._options.speaks_on_change:
            uses_dock = self.drive.dock.request is not None
            outputs.append((topics.progress, self._reporter.progress(mission, facts, motion, uses_dock=uses_dock)))
        if service:
            outputs.append((topics.service, service))
        if self._options.real:
            outputs.append((topics.service_state, mission.services.state(self._link.clock.stamp)))
        return outputs
