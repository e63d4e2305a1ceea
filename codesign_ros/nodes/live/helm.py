"""One live vehicle on a node: its profile, its scanner and joystick, and its operators' services."""

import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from rclpy.node import Node
from rclpy.qos import qos_profile_sensor_data
from sensor_msgs.msg import Joy, LaserScan
from std_srvs.srv import Trigger

from codesign_ros.control.adapter import PathSetpoint
from codesign_ros.control.live.hazards import settings_of
from codesign_ros.control.live.safety import Action, Cause
from codesign_ros.control.live.vehicle import LiveVehicle
from codesign_ros.errors import InputError
from codesign_ros.messages.live import VehicleState, state_topic
from codesign_ros.messages.lockstep import Outputs
from codesign_ros.messages.topics import EMERGENCY_STOP
from codesign_ros.messages.types import NANOSECONDS, Command
from codesign_ros.messages.wire import from_wire
from codesign_ros.model.scenario import Scenario
from codesign_ros.nodes.bus import connect
from codesign_ros.nodes.interfaces import DEPTH, message_class, offer_switch, watch_button
from codesign_ros.nodes.live.diagnostics import Diagnostics, explanation, has_failed, vehicle_status
from codesign_ros.nodes.live.host import Post
from codesign_ros.nodes.live.simulated import Simulated
from codesign_ros.runtime.state_file import StateFile

_RIVAL_PERIODS = 3  # for which another controller counts as running after it was last heard, and a second more
_OUR_PLANTS = ("console", "_NODE_NAME_UNKNOWN_")  # DDS lists one that was killed for some seconds more


class Helm(Post):
    def __init__(self, node: Node, scenario: Scenario, vehicle: str, memory: Path, *, aloud: bool) -> None:
        """With `aloud`, it logs each stop. Beside the console, that would be said twice."""
        self.vehicle, entry = LiveVehicle(scenario, vehicle), scenario.vehicle[vehicle]
        super().__init__(node, self.vehicle)
        self.shutdown, self._aloud = False, aloud
        self._link: Any = connect(node, scenario, vehicle) if entry.profile else Simulated(node, self.vehicle.member)
        self._diagnostics, self._simulated = Diagnostics(node), entry.profile is None
        self._scan: list[float] | None = None
        self._scan_fault = ""
        self._fault, self._checked, self._gist = "", 0, tuple[object, ...]()
        self._memory, self._state_topic = StateFile(memory), state_topic(entry)
        if self._memory.kept.get("commanding"):
            self._link.recover()
        self._rivals: Any = None
        self._rival_until = 0.0
        self._listen(entry.ros_namespace, scenario)

    def turn(self, *actions: dict[str, Any]) -> str:
        """One step. Returns why the first action is refused, or nothing."""
        now, reading = int(self.node.get_clock().now().nanoseconds), self._link.read()
        if not 0 <= now - self._checked < NANOSECONDS // 2 or actions:
            self._checked, self._fault = now, self._rival()
        facts = {
            "motion": reading.pose and [float(value) for value in (*reading.pose, *reading.velocity)],
            **{name: getattr(reading, name) for name in ("age", "delay", "lost", "blocked", "charge", "power")},
        }
        rare: dict[str, object] = {"scan": self._scan, "actions": actions or None, "fault": self._fault or None}
        rare |= {"shutdown": self.shutdown or None, "follows": self._link.follows_paths or None}
        rare |= {"scan_fault": self._scan_fault or None, "dock": reading.dock}
        rare["memory"] = None if self.vehicle.due else self._memory.kept
        self._scan, reported = None, self.vehicle.state
        self.step(now, facts | {name: value for name, value in rare.items() if value is not None}, self._steer)
        if self.vehicle.state is not reported and self.vehicle.state:
            self._explain(now, self.vehicle.state, reading.blocked)
        return self.vehicle.answers[0] if actions else ""

    def close(self) -> None:
        """However the process ends."""
        try:
            if self.vehicle.verdict.action is not Action.RELEASE:
                self._link.halt()
            self._link.release()
            if self.vehicle.due:
                self._remember()
        finally:
            super().close()

    def _explain(self, now: int, state: VehicleState, blocked: str) -> None:
        self._diagnostics.publish(now, [vehicle_status(state, bool(blocked))])
        gist = (state.cause, blocked, has_failed(state), bool(state.refusal))
        if gist != self._gist and (self._aloud or (blocked and state.armed)):
            self._gist = gist
            self.node.get_logger().info(f"{state.vehicle}: {explanation(state) if any(gist) else 'it may drive'}")

    def _steer(self, outputs: Outputs) -> None:
        link, vehicle, action = self._link, self.vehicle, self.vehicle.verdict.action
        command = next((message for _, message in outputs if isinstance(message, Command)), None)
        if vehicle.verdict.cause is Cause.TAKEOVER:
            link.release()
        elif action is Action.RELEASE:
            link.stand_by()
        elif command and action is Action.HALT:
            link.halt()
        elif command:
            self._drive(command)
        link.tick()
        self._remember()

    def _drive(self, command: Command) -> None:
        link, vehicle = self._link, self.vehicle
        link.use_dock(vehicle.dock.request)
        if vehicle.dock.request:
            return
        if not link.follows_paths:
            link.command(command.values)
        elif vehicle.driver.progress.waits_for:
            link.halt()
        else:
            leg = vehicle.driver.controller.pilot.leg
            top = vehicle.member.model.max_speed
            link.follow(leg and PathSetpoint(leg.course.path, leg.limit, leg.course.end_heading, leg.pace * top))

    def _remember(self) -> None:
        try:
            self._memory.keep(self.vehicle.memory | {"commanding": self._link.is_commanding})
        except (OSError, InputError) as error:
            self.node.get_logger().error(f"a restart would have only the fleet's word to go by: {error}", once=True)

    def _rival(self) -> str:
        topics = self.vehicle.member.topics
        # DDS goes on listing a controller that was killed, so only one that is heard counts.
        if self._rivals is None and self.node.count_publishers(topics.progress.name) > 1:
            kind, name = message_class(self._state_topic.type), self._state_topic.name
            self._rivals = self.node.create_subscription(kind, name, self._hear_rival, DEPTH)
        if time.monotonic() < self._rival_until:
            return "another controller is running for it"
        if self._simulated and self.node.count_publishers(topics.odom.name) > 1:
            publishers = self.node.get_publishers_info_by_topic(topics.odom.name)
            if any(publisher.node_name not in _OUR_PLANTS for publisher in publishers):
                return f"it is simulated, since it has no `profile`, but something else publishes {topics.odom.name}"
        return ""

    def _hear_rival(self, wire: Any) -> None:
        state, own = VehicleState.read(from_wire(self._state_topic, wire)), self.vehicle.state
        if state and own and state.born != own.born:
            self._rival_until = time.monotonic() + 1.0 + _RIVAL_PERIODS * self.vehicle.member.model.period

    def _listen(self, space: str, scenario: Scenario) -> None:
        node, settings = self.node, settings_of(scenario, self.vehicle.member.id)

        def act(action: str, **details: object) -> str:
            return self.turn({"action": action, **details})

        def take_over(_: Trigger.Request, __: Trigger.Response) -> Trigger.Response:
            return Trigger.Response(success=not act("takeover"))

        stop = f"{space}/emergency_stop"
        offer_switch(node, f"{space}/arm", lambda on: act("arm" if on else "disarm"))
        offer_switch(node, stop, lambda on: act("emergency_stop", source=stop) if on else act("clear"))
        offer_switch(node, f"{space}/confirm", lambda succeeded: act("confirm", succeeded=succeeded))
        node.create_service(Trigger, f"{space}/takeover", take_over)
        for name in (EMERGENCY_STOP, stop):
            watch_button(node, name, partial(act, "emergency_stop", source=name))

        def sensor(kind: type, name: str, callback: Callable[[Any], object]) -> None:
            name = name if name[0] == "/" else f"{self._link.context.namespace}/{name}"
            node.create_subscription(kind, name, callback, qos_profile_sensor_data)

        if settings.scanner:
            sensor(LaserScan, settings.scanner.topic, self._see)
        if settings.joystick:
            sensor(Joy, settings.joystick, lambda joy: any(joy.buttons) and act("takeover"))

    def _see(self, scan: LaserScan) -> None:
        assert self.vehicle.hazards.lookout is not None
        shape = (scan.angle_min, scan.angle_increment, scan.range_min, scan.range_max)
        fault = self._link.scanner_fault(scan.header.frame_id)
        self._scan_fault = f"{fault.problem}; {fault.fix}" if fault else ""
        if not fault and len(scan.ranges) and np.isfinite(shape[:3]).all():
            mounting = self._link.scanner_mounting(scan.header.frame_id)
            self._scan = self.vehicle.hazards.lookout.thinned(mounting, np.array(scan.ranges, dtype=float), *shape)
