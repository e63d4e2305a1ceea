"""One vehicle of a live run on a node: its operators' services, its diagnostics, and the watch for a rival."""

import time
from functools import partial
from pathlib import Path

from std_srvs.srv import Trigger

from codesign_ros.control.facts import CallKind, OperatorCall
from codesign_ros.control.vehicle import VehicleAgent
from codesign_ros.messages.component import Facts, Outputs
from codesign_ros.messages.topics import EMERGENCY_STOP, Topic
from codesign_ros.messages.types import Message, to_stamp
from codesign_ros.messages.vehicle_state import VehicleState, state_topic
from codesign_ros.model.fleet import Vehicle
from codesign_ros.model.scenario import Scenario
from codesign_ros.nodes.bus import connect
from codesign_ros.nodes.diagnostics import Diagnostics, explanation, has_failed, vehicle_status
from codesign_ros.nodes.host import Host
from codesign_ros.nodes.interfaces import offer_switch, watch_button
from codesign_ros.runtime.vehicle_endpoint import VehicleEndpoint

_RIVAL_INTERVAL = to_stamp(0.5)  # ns between two looks at the ROS graph, which is slow to ask
_RIVAL_PERIODS = 3  # for which another controller counts as running after it was last heard
_RIVAL_SLACK = 1.0  # seconds on top of those
_OUR_PLANTS = ("console", "_NODE_NAME_UNKNOWN_")  # DDS lists one that was killed for some seconds more


class VehicleNode(VehicleEndpoint):
    def __init__(self, host: Host, scenario: Scenario, agent: VehicleAgent, memory_file: Path, *, aloud: bool) -> None:
        """With `aloud`, it prints why it stands. Beside the console, that would be said twice."""
        entry = scenario.vehicle[agent.member.id]
        super().__init__(agent, memory_file, connect(host.node, scenario, entry.id) if entry.profile else None)
        self._host = host
        self._aloud = aloud
        self._diagnostics = Diagnostics(host.node)
        self._rivals = _RivalWatch(host, agent, entry)
        self._rivals_checked_at = 0
        self._explained: VehicleState | None = None
        self._gist: tuple[object, ...] = ()
        self._offer_services(entry.ros_namespace)

    def facts(self, now: int) -> Facts:
        if self.is_urgent or not 0 <= now - self._rivals_checked_at < _RIVAL_INTERVAL:
            self._rivals_checked_at = now
            self.fault = self._rivals.fault()
        return super().facts(now)

    def commit(self, now: int, outputs: Outputs) -> Outputs:
        outputs = super().commit(now, outputs)
        state = self.agent.state
        if state and state is not self._explained:
            self._explained = state
            self._explain(now, state)
        return outputs

    def _explain(self, now: int, state: VehicleState) -> None:
        self._diagnostics.publish(now, [vehicle_status(state, is_blocked=bool(self.blocked))])
        gist = (state.cause, self.blocked, has_failed(state), bool(state.refusal))
        if gist != self._gist and (self._aloud or (self.blocked and state.armed)):
            self._gist = gist
            self._host.node.get_logger().info(f"{state.vehicle}: {explanation(state) if any(gist) else 'it may drive'}")

    def _act(self, kind: CallKind, source: str = "", *, succeeded: bool = True) -> str:
        """Returns why not, if the call is refused."""
        self.call(OperatorCall(kind, source, succeeded))
        self._host.act(self)
        return self.agent.answers[-1]

    def _offer_services(self, namespace: str) -> None:
        node = self._host.node
        act = self._act

        def take_over(_: Trigger.Request, __: Trigger.Response) -> Trigger.Response:
            return Trigger.Response(success=not act(CallKind.TAKEOVER))

        stop = f"{namespace}/emergency_stop"
        offer_switch(node, f"{namespace}/arm", lambda on: act(CallKind.ARM if on else CallKind.DISARM))
        offer_switch(node, stop, lambda on: act(CallKind.EMERGENCY_STOP, stop) if on else act(CallKind.CLEAR))
        offer_switch(node, f"{namespace}/confirm", lambda succeeded: act(CallKind.CONFIRM, succeeded=succeeded))
        node.create_service(Trigger, f"{namespace}/takeover", take_over)
        for name in (EMERGENCY_STOP, stop):
            watch_button(node, name, partial(act, CallKind.EMERGENCY_STOP, name))
        if self.profile and (joystick := self.profile.safety_links().get("joystick")):
            self.profile.bus.open(joystick, lambda joy: any(joy.buttons) and act(CallKind.TAKEOVER))


class _RivalWatch:
    """Finds a second controller of the vehicle, or a real vehicle in the place of a simulated one."""

    def __init__(self, host: Host, agent: VehicleAgent, entry: Vehicle) -> None:
        self._host = host
        self._agent = agent
        self._state_topic = state_topic(entry)
        self._is_listening = False
        self._rival_until = 0.0

    def fault(self) -> str:
        node = self._host.node
        topics = self._agent.member.topics
        # DDS goes on listing a controller that was killed, so only one that is heard counts.
        if not self._is_listening and node.count_publishers(topics.progress.name) > 1:
            self._is_listening = True
            self._host.listen([self._state_topic], self._hear)
            self._host.transport.subscribe(self._state_topic)  # a listener alone would hear only our own
        if time.monotonic() < self._rival_until:
            return "another controller is running for it"
        if not self._agent.options.real and node.count_publishers(topics.odom.name) > 1:
            publishers = node.get_publishers_info_by_topic(topics.odom.name)
            if any(publisher.node_name not in _OUR_PLANTS for publisher in publishers):
                return f"it is simulated, since it has no `profile`, but something else publishes {topics.odom.name}"
        return ""

    def _hear(self, _: Topic, state: Message) -> None:
        own = self._agent.state
        if isinstance(state, VehicleState) and own and state.incarnation != own.incarnation:
            self._rival_until = time.monotonic() + _RIVAL_SLACK + _RIVAL_PERIODS * self._agent.member.model.period
