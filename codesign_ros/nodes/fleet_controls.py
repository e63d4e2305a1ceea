"""What the supervisor's node offers under both clocks: arming, the emergency stop, and reports of traffic."""

from codesign_ros.messages.topics import EMERGENCY_STOP, TRAFFIC, Topic
from codesign_ros.messages.types import Message, Traffic
from codesign_ros.nodes.host import Host
from codesign_ros.nodes.interfaces import FROM_ANY_PUBLISHER, OnAnswer, offer_deferred_switch, watch_button
from codesign_ros.runtime.supervision import SimulatorEndpoint, SupervisorEndpoint
from codesign_ros.runtime.supervisor import FleetCall

ARM = "/fleet/arm"


def offer_fleet_controls(host: Host, supervisor: SupervisorEndpoint) -> None:
    def arm(on: bool, on_answer: OnAnswer) -> None:
        supervisor.call(FleetCall.ARM if on else FleetCall.DISARM, on_answer)
        host.act(supervisor)

    def stop(on: bool, on_answer: OnAnswer) -> None:
        supervisor.call(FleetCall.EMERGENCY_STOP if on else FleetCall.CLEAR, on_answer)
        host.act(supervisor)

    offer_deferred_switch(host.node, ARM, arm)
    offer_deferred_switch(host.node, EMERGENCY_STOP, stop)
    watch_button(host.node, EMERGENCY_STOP, lambda: supervisor.call(FleetCall.EMERGENCY_STOP))


def take_traffic_reports(host: Host, simulator: SimulatorEndpoint) -> None:
    def report(_: Topic, traffic: Message) -> None:
        assert isinstance(traffic, Traffic)
        simulator.report(traffic)

    host.listen([TRAFFIC], report, FROM_ANY_PUBLISHER)
