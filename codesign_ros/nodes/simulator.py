"""The supervisor's node in a simulation: the simulated world, /clock, the pace of the run, and its recording."""

import math
import time
from collections.abc import Sequence

from codesign_ros.errors import RunError
from codesign_ros.messages.fleet_orders import ORDERS
from codesign_ros.messages.topics import PLAN, SCENARIO
from codesign_ros.messages.types import Document
from codesign_ros.nodes.fleet_controls import offer_fleet_controls, take_traffic_reports
from codesign_ros.nodes.host import Host
from codesign_ros.nodes.isolation import FULL_DISCOVERY
from codesign_ros.nodes.lifetime import tell_progress
from codesign_ros.nodes.parameters import declare, declare_names, declare_run_folder
from codesign_ros.runtime.assembly import Assembly
from codesign_ros.runtime.lockstep import Lockstep
from codesign_ros.runtime.recording.recorder import recorded_topics
from codesign_ros.runtime.recording.results import request_finder
from codesign_ros.runtime.recording.simulation_results import SimulationResults, progress_of
from codesign_ros.runtime.run_end import RunEnd, RunEnding
from codesign_ros.runtime.run_files import SUMMARY_FILE
from codesign_ros.runtime.ticks import Ticks
from codesign_ros.vehicles.roster import Roster

_PATIENCE = 30.0  # seconds on the wall clock before it says whom it waits for
_PROGRESS_INTERVAL = 0.2  # seconds on the wall clock
_TOPICS_LISTED = 8


def serve(host: Host) -> None:
    node = host.node
    folder = declare_run_folder(node)
    rate = declare(node, "rate", 0.0, "Times real time. 0 is as fast as possible.")
    until = declare(node, "until", 0.0, "Seconds of fleet time at which the run ends, or 0 for when it is over.")
    nodes = declare_names(node, "nodes", "The nodes that must be up before the first tick.")
    start_timeout = declare(node, "start_timeout", 120.0, "Seconds to wait for those nodes.")
    shared_domain = declare(node, "shared_domain", True, "Other nodes may be in this domain: look for real vehicles.")
    report_progress = declare(node, "report_progress", False, "Print lines of progress for the parent process.")
    bag = declare(node, "bag", True, "Record every message in the run's folder.")
    if (folder.path / SUMMARY_FILE).exists():
        raise RunError(f"{folder.path}: already holds a run, and a run is never written over anything")

    results = SimulationResults(folder, "ros", bag=bag)
    assembly = Assembly(folder.scenario)
    supervisor = assembly.supervisor()
    simulator = assembly.simulator(folder.plan, supervisor.supervisor, request_finder(folder.path), results)
    assert isinstance(host.delivery, Lockstep)
    ticks = Ticks(host.delivery, simulator, supervisor, RunEnd(folder.scenario, until or math.inf), rate)
    has_ended = False
    try:
        host.add(simulator)
        host.add(supervisor)
        host.listen(recorded_topics(folder.scenario), results.record)
        take_traffic_reports(host, simulator)
        discovered = time.monotonic() + FULL_DISCOVERY
        _await_nodes(host, nodes, start_timeout)
        if shared_domain:
            _refuse_real_vehicles(host, Roster(folder.scenario), discovered)
        offer_fleet_controls(host, supervisor)
        has_ended = _run(host, ticks, report_progress)
        host.catch_up()  # with what nobody awaits, such as the last events
    finally:
        results.close(simulator.simulator, ticks.status, ticks.ending if has_ended else RunEnding.NOT_YET)
    if not has_ended:
        raise RunError("interrupted")


def _await_nodes(host: Host, names: Sequence[str], timeout: float) -> None:
    """Lockstep would wait for them anyway, but for ever."""
    deadline = time.monotonic() + timeout
    while not host.stop.made and (absent := set(names) - set(host.node.get_fully_qualified_node_names())):
        if time.monotonic() > deadline:
            raise RunError(f"{', '.join(sorted(absent))} did not appear within {timeout:g} s")
        host.turn()


def _refuse_real_vehicles(host: Host, roster: Roster, discovered: float) -> None:
    """Loopback is no protection on a vehicle's own computer."""
    while not host.stop.made and time.monotonic() < discovered:
        host.turn()
    for member in roster.members.values():
        if host.node.count_publishers(member.topics.odom.name) > 1:
            raise RunError(
                f"something else publishes {member.topics.odom.name}, and a real vehicle would obey the "
                "simulation's commands; unset ROS_DOMAIN_ID to run in a domain of its own"
            )
    if host.node.count_publishers(ORDERS.name) > 1:
        raise RunError("a live fleet is running in this ROS domain; unset ROS_DOMAIN_ID to run in a domain of its own")


def _run(host: Host, ticks: Ticks, report_progress: bool) -> bool:
    """Returns whether the run has reached its end."""
    ticked = reported = time.monotonic()
    while not host.stop.made:
        now = time.monotonic()
        if report_progress and now > reported + _PROGRESS_INTERVAL:
            reported = now
            tell_progress(*progress_of(ticks.status, ticks.time))
        if not (ticks.is_whole and _has_documents(host, ticks)):
            host.turn()
            if now > ticked + _PATIENCE:
                ticked = now
                awaited = ", ".join(topic.name for topic in ticks.missing[:_TOPICS_LISTED] or [PLAN])
                host.node.get_logger().warning(f"at {ticks.time:g} s, still waiting for {awaited}")
        elif ticks.has_ended:
            if report_progress:
                tell_progress(*progress_of(ticks.status, ticks.time))
            return True
        elif delay := ticks.delay():
            host.turn(delay)
            ticked = now
        else:
            ticks.begin_next()
            ticked = now
    return False


def _has_documents(host: Host, ticks: Ticks) -> bool:
    """A latched topic keeps only its last message, so the next tick must not replace a plan that is on its way."""
    status = ticks.status
    if status is None:
        return True
    plan = host.delivery.latest.get(PLAN)
    return SCENARIO in host.delivery.latest and isinstance(plan, Document) and plan.revision >= status.plan_revision
