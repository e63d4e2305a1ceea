"""The last stage before a vehicle's drive: a safety stop or a dock may stand in place of the adapter's setpoint."""

from codesign_ros.control.adapter import STILL, DriveMode, DriveOrder, Motion, Setpoint
from codesign_ros.control.dock import DockPolicy, DockState
from codesign_ros.control.facts import VehicleFacts
from codesign_ros.control.mission import VehicleMission
from codesign_ros.control.options import AgentOptions
from codesign_ros.control.safety.interlock import SafetyAction, SafetyVerdict
from codesign_ros.messages.types import Command, Phase, Schedule, Triple
from codesign_ros.messages.vehicle_state import ServiceStage, StopCause
from codesign_ros.model.actions import StopAction

_REPEAT = DriveOrder(DriveMode.REPEAT)


class DriveGate:
    def __init__(self, options: AgentOptions) -> None:
        self.dock = DockPolicy()
        self._options = options
        self._new_order = _REPEAT
        self._own_velocity: Triple | None = None  # while it follows a path or docks by itself, without our commands

    def order(self, verdict: SafetyVerdict) -> DriveOrder:
        """For a real vehicle's profile, after a step."""
        if verdict.cause is StopCause.TAKEOVER:
            return DriveOrder(DriveMode.HAND_OVER)
        return DriveOrder(DriveMode.STAND_BY) if verdict.action is SafetyAction.RELEASE else self._new_order

    def observe(self, facts: VehicleFacts, motion: Motion | None, *, has_leg: bool) -> None:
        """At the start of each step."""
        self._new_order = _REPEAT
        drives_itself = facts.follows or facts.dock is DockState.MOVING
        self._own_velocity = (motion[3], motion[4], motion[5]) if motion and drives_itself else None
        self.dock.observe(facts.dock, has_leg=has_leg)

    def mind_dock(
        self,
        state: DockState | None,
        mission: VehicleMission,
        schedule: Schedule | None,
        *,
        may_drive: bool,
        has_leg: bool,
    ) -> None:
        """Once a period, for a vehicle that docks to charge. `state` is None while its dock is not on offer."""
        progress = mission.stops.progress
        service = mission.services.latest
        is_charge = service is not None and (service.action, service.state) == (StopAction.CHARGE, ServiceStage.RUNNING)
        is_held = schedule is None or schedule.paused or mission.is_changing_epoch or bool(progress.waits_for)
        charging = is_charge and progress.phase == Phase.SERVING
        self.dock.decide(state, charging=charging, has_leg=has_leg, may_move=may_drive and not is_held)
        if self.dock.request and has_leg:  # its reference waits for it, and starts where undocking leaves it
            mission.navigator.executor.must_rejoin = True

    def send(self, now: int, setpoint: Setpoint, action: SafetyAction, mission: VehicleMission) -> Command | None:
        """Returns the command that the vehicle gets, if it gets one."""
        is_stopped = action in (SafetyAction.HALT, SafetyAction.RELEASE)
        if is_stopped or self.dock.request:
            setpoint = STILL
        if self._options.real:
            self._new_order = DriveOrder(DriveMode.HALT if is_stopped else DriveMode.DRIVE, setpoint, self.dock.request)
        command = setpoint if isinstance(setpoint, tuple) else None
        mission.applied(now, self._own_velocity or command or STILL)
        if command is None or (action is SafetyAction.RELEASE and self._options.speaks_on_change):
            return None
        return Command(now, command)
