"""The console's node: the operators' services, the fleet's clock, the run's tables, and the plant if there is one."""

import time
from typing import Any

from diagnostic_msgs.msg import DiagnosticStatus
from rclpy.node import Node

from codesign_ros.errors import InputError
from codesign_ros.messages.topics import EMERGENCY_STOP, NOTICES, TRAFFIC
from codesign_ros.messages.types import NANOSECONDS, Notices, Traffic
from codesign_ros.messages.wire import from_wire, to_wire
from codesign_ros.nodes.interfaces import DEPTH, FROM_ANY_PUBLISHER, message_class, offer_switch, watch_button
from codesign_ros.nodes.lifetime import GRACE, StopRequest, tell_progress
from codesign_ros.nodes.live.diagnostics import Diagnostics, has_failed, status
from codesign_ros.nodes.live.host import Loop, Post
from codesign_ros.nodes.live.results import Results
from codesign_ros.nodes.parameters import declare, declare_run_folder, declare_session
from codesign_ros.retired.live.console import Console
from codesign_ros.retired.live.plant import LivePlant
from codesign_ros.runtime.locks import held
from codesign_ros.runtime.recording.run_folder import RunFolder
from codesign_ros.simulation.traffic import OtherTraffic
from codesign_ros.vehicles.roster import Roster

_LINGERING = 0.5  # seconds for which the order to disarm is repeated, at least
_STALLED = 1.5  # seconds on the wall clock, after which the end does not wait for a simulator's clock
_LISTED = 4  # vehicles
_LISTENING = 1.5  # seconds, for another fleet
_RIVAL = "another fleet is already running in this ROS domain; stop it, or give this one another ROS_DOMAIN_ID"


def serve(node: Node, stop: StopRequest) -> None:
    folder, session, loop = declare_run_folder(node), declare_session(node), Loop(node)
    arm = declare(node, "arm", False, "Arm the fleet once, as soon as every vehicle is ready.")
    until_done = declare(node, "until_done", False, "End when the work is done, or is blocked.")
    limit = declare(node, "table_limit", 0, "Bytes that the trajectories may take, or 0.")
    with held(folder.path, "console"):
        results = Results(node, folder, limit)
        if not loop.now:
            node.get_logger().info("waiting for /clock")
        while not loop.now and not stop.made:
            loop.wait()
        desk = _Desk(node, loop, folder, results, session)
        console = desk.console
        try:
            while not stop.made and not (until_done and console.status and console.status.is_over):
                desk.turn()
                if console.has_rival:
                    raise InputError(_RIVAL)
                if arm:
                    console.arm_when_ready()
            desk.bring_to_rest()
        finally:
            if not console.listening:
                results.close(loop.now, console, desk.plant)


class _Desk:
    def __init__(self, node: Node, loop: Loop, folder: RunFolder, results: Results, session: int) -> None:
        self._node, self._loop, self._results, scenario = node, loop, results, folder.scenario
        calendar = not node.get_parameter("use_sim_time").value
        self.console = console = Console(scenario, loop.now, calendar=calendar, session=session, memory=results.memory)
        self._roster, self._post = Roster(scenario), Post(node, console)
        self._listened, self._posts = time.monotonic() + _LISTENING, [self._post]
        console.listening = results.memory.get("orders", {}).get("session") != session
        simulated = any(vehicle.profile is None for vehicle in scenario.fleet)
        self.plant = LivePlant(scenario, folder.plan, results.request, results.world) if simulated else None
        self._traffic, self._diagnostics = OtherTraffic(()), Diagnostics(node)
        self._stepped, self._remark, self._noticed = time.monotonic(), "", Notices(0)
        if not console.listening:
            self._open()

    def _open(self) -> None:
        """Not before it has found no other fleet, whose callers and vehicles this would disturb."""
        node, console = self._node, self.console
        console.listening = False
        self._posts += [Post(node, self.plant)] if self.plant else []
        self._notices = node.create_publisher(message_class(NOTICES.type), NOTICES.name, 10 * DEPTH)
        node.create_subscription(message_class(TRAFFIC.type), TRAFFIC.name, self._report, FROM_ANY_PUBLISHER)
        offer_switch(node, "/fleet/arm", lambda on: self._sent(console.arm() if on else console.disarm()))
        offer_switch(node, EMERGENCY_STOP, lambda on: self._sent(console.emergency_stop(on)))
        watch_button(node, EMERGENCY_STOP, lambda: console.emergency_stop(True))

    def turn(self) -> None:
        for post in self._loop.wait(self._posts):
            self._stepped = time.monotonic()
            if self.console.listening:
                post.step(self._loop.now, {})
                if self._stepped > self._listened and not self.console.hears_another:
                    self._open()
            elif post is self._post:
                self._sent("")
            else:
                now, tick, fleet = self._loop.now, self._roster.tick, self.console.time
                post.step(now, {} if fleet is None else {"begun": now - now % tick, "time": fleet})

    def bring_to_rest(self) -> None:
        """The plant and the tables go on until every vehicle that is heard has stopped."""
        console, began = self.console, time.monotonic()
        if console.listening:
            return
        console.disarm()

        def is_moving(name: str) -> bool:
            state, model = console.states[name], self._roster.members[name].model
            fast = state.motion and abs(state.motion[3]) > 2 * model.docking_speed
            return not console.is_silent(name) and bool(state.armed or (fast and state.cooperating))

        while (now := time.monotonic()) < min(began + GRACE["live.console"] - 10.0, self._stepped + _STALLED):
            if now > began + _LINGERING and not any(map(is_moving, console.states)):
                break
            self.turn()

    def _sent(self, answer: str) -> str:
        now, console = self._loop.now, self.console
        self._post.step(now, {}, lambda _: self._results.keep(now, console, self.plant))
        self._announce()
        self._diagnostics.publish(now, self._statuses())
        if (remark := self._progress()) != self._remark:
            self._remark = remark
            tell_progress(0.0, remark)
        return answer

    def _announce(self) -> None:
        if (stamp := self.console.time) is None:
            return
        traffic = self._traffic.at(stamp / NANOSECONDS) + (self.plant.traffic if self.plant else ())
        if traffic or self._noticed.traffic or stamp > self._noticed.stamp + NANOSECONDS:
            self._noticed = Notices(stamp, (), traffic)
            self._notices.publish(to_wire(NOTICES, self._noticed, message_class))

    def _statuses(self) -> list[DiagnosticStatus]:
        console, fleet = self.console, self.console.status
        troubled = console.orders.emergency or console.scheduler_is_silent or (fleet and fleet.state == "blocked")
        silent = "its controller is silent, so it keeps what it was granted, and others keep clear"
        return [
            status("fleet", DiagnosticStatus.ERROR if troubled else DiagnosticStatus.OK, self._progress()),
            *(status(name, DiagnosticStatus.STALE, silent) for name in self._roster.members if console.is_silent(name)),
        ]

    def _progress(self) -> str:
        console, fleet = self.console, self.console.status
        if console.orders.emergency:
            return "Emergency stop."
        if console.orders.epoch is None or not (console.operated or any(it.armed for it in console.states.values())):
            return self._readiness()
        if fleet is None or console.scheduler_is_silent:
            return "The scheduler is silent."
        reason = f": {fleet.reason}" if fleet.reason else ""
        troubles = [f" {name}: {trouble}." for name in console.states if (trouble := self._trouble(name))]
        return f"{fleet.delivered} of {fleet.requests} delivered, {fleet.state}{reason}." + "".join(troubles[:_LISTED])

    def _readiness(self) -> str:
        if refusal := self.console.refusal:
            return f"Not ready: {refusal}"
        if names := ", ".join(self.console.needs_a_person[:_LISTED]):
            return f"Ready to be armed, but not by --arm: a person has stopped or taken over {names}."
        return "Ready to be armed."

    def _trouble(self, vehicle: str) -> str:
        state = self.console.states[vehicle]
        if self.console.is_silent(vehicle):
            return "its controller is silent"
        return state.reason if state.cause or has_failed(state) else ""

    def _report(self, wire: Any) -> None:
        traffic = from_wire(TRAFFIC, wire)
        assert isinstance(traffic, Traffic)
        for refusal in self._traffic.report(traffic, (self.console.time or 0) / NANOSECONDS):
            self._node.get_logger().warning(f"{TRAFFIC.name}: {refusal}", throttle_duration_sec=5.0)
