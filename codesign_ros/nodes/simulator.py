"""The simulator's node: the plant, /clock, the pace of the run, and its recording."""

import time
from collections.abc import Sequence
from typing import Any

from rclpy.node import Node
from rclpy.qos import QoSProfile, ReliabilityPolicy

from codesign_ros.errors import RunError
from codesign_ros.messages.topics import PLAN, SCENARIO, STATUS, TRAFFIC, Topic
from codesign_ros.messages.types import Message, Traffic
from codesign_ros.nodes.isolation import FULL_DISCOVERY
from codesign_ros.nodes.lifetime import StopRequest, tell_progress
from codesign_ros.nodes.old_host import BACKLOG, POLL, Host
from codesign_ros.nodes.parameters import declare, declare_names, declare_run_folder
from codesign_ros.retired.session import Session
from codesign_ros.runtime.recording.run_folder import SUMMARY_FILE
from codesign_ros.vehicles.roster import Roster

_PATIENCE = 30.0  # seconds on the wall clock before it says whom it waits for
_PROGRESS_INTERVAL = 0.2
_FROM_ANY_PUBLISHER = QoSProfile(depth=BACKLOG, reliability=ReliabilityPolicy.BEST_EFFORT)


def serve(node: Node, stop: StopRequest) -> None:
    folder = declare_run_folder(node)
    rate = declare(node, "rate", 0.0, "Times real time. 0 is as fast as possible.")
    nodes = declare_names(node, "nodes", "The nodes that must be up before the first tick.")
    start_timeout = declare(node, "start_timeout", 120.0, "Seconds to wait for those nodes.")
    shared_domain = declare(node, "shared_domain", True, "Other nodes may be in this domain: look for real vehicles.")
    report_progress = declare(node, "report_progress", False, "Print lines of progress for the parent process.")
    bag = declare(node, "bag", True, "Record every message in the run's folder.")
    if (folder.path / SUMMARY_FILE).exists():
        raise RunError(f"{folder.path}: already holds a run, and a run is never written over anything")

    session = Session(folder, "ros", rate, bag=bag)
    try:
        simulator = _Simulator(node, session, Roster(folder.scenario), report_progress)
        simulator.await_nodes(nodes, start_timeout, stop)
        if shared_domain:
            simulator.refuse_real_vehicles(stop)
        simulator.run(stop)
    finally:
        session.close()
    if not simulator.host.ended:
        raise RunError("interrupted")


class _Simulator:
    def __init__(self, node: Node, session: Session, roster: Roster, report_progress: bool) -> None:
        self._node, self._session, self._roster, self._report_progress = node, session, roster, report_progress
        self._created = time.monotonic()
        self._latched: dict[Topic, Any] = {}
        self.host = Host(node, [session.plant])
        self.host.listen(roster.topics, session.record)
        self.host.listen((SCENARIO, PLAN, STATUS), self._latched.__setitem__)
        self.host.listen([TRAFFIC], self._report, _FROM_ANY_PUBLISHER)

    def _report(self, _: Topic, traffic: Message) -> None:
        assert isinstance(traffic, Traffic)
        plant = self._session.plant
        for refusal in plant.traffic.report(traffic, plant.time):
            self._node.get_logger().warning(f"{TRAFFIC.name}: {refusal}", throttle_duration_sec=5.0)

    def await_nodes(self, names: Sequence[str], timeout: float, stop: StopRequest) -> None:
        """Lockstep would wait for them anyway, but for ever."""
        deadline = time.monotonic() + timeout
        while not stop.made and (absent := set(names) - set(self._node.get_fully_qualified_node_names())):
            if time.monotonic() > deadline:
                raise RunError(f"{', '.join(sorted(absent))} did not appear within {timeout:g} s")
            self.host.wait(POLL)

    def refuse_real_vehicles(self, stop: StopRequest) -> None:
        """Loopback is no protection on a vehicle's own computer."""
        while not stop.made and time.monotonic() < self._created + FULL_DISCOVERY:
            self.host.wait(POLL)
        for member in self._roster.members.values():
            if self._node.count_publishers(member.topics.odom.name) > 1:
                raise RunError(
                    f"something else publishes {member.topics.odom.name}, and a real vehicle would obey the "
                    "simulation's commands; unset ROS_DOMAIN_ID to run in a domain of its own"
                )

    def run(self, stop: StopRequest) -> None:
        (mailbox,) = self.host.mailboxes
        stepped = reported = time.monotonic()
        while not stop.made and not self.host.ended:
            now = time.monotonic()
            if not mailbox.ready or not self._has_documents():
                self.host.wait(POLL)
            elif delay := self._session.pacing.delay():
                self.host.wait(min(delay, POLL))
                stepped = now
            else:
                self.host.step()
                stepped = time.monotonic()
            if now > stepped + _PATIENCE:
                stepped, awaited = now, ", ".join(topic.name for topic in list(mailbox.missing)[:8] or [PLAN])
                self._node.get_logger().warning(f"at {self._session.plant.time:g} s, still waiting for {awaited}")
            if self._report_progress and (now > reported + _PROGRESS_INTERVAL or self.host.ended):
                reported = now
                tell_progress(*self._session.progress)

    def _has_documents(self) -> bool:
        """A latched topic keeps only its last message, so the next tick must not replace a plan that is on its way."""
        status, plan = self._latched.get(STATUS), self._latched.get(PLAN)
        if status is None:
            return True
        return SCENARIO in self._latched and plan is not None and plan.revision >= status.plan_revision
