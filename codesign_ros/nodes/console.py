"""The supervisor's node in a live run: fleet time, the operators' services, the tables, and simulated vehicles."""

import time

from diagnostic_msgs.msg import DiagnosticStatus

from codesign_ros.errors import InputError
from codesign_ros.messages.types import FleetCondition
from codesign_ros.nodes.diagnostics import Diagnostics, status
from codesign_ros.nodes.fleet_controls import offer_fleet_controls, take_traffic_reports
from codesign_ros.nodes.host import Host
from codesign_ros.nodes.lifetime import tell_progress
from codesign_ros.nodes.parameters import declare, declare_run_folder, declare_session
from codesign_ros.nodes.roles import Role
from codesign_ros.runtime.assembly import Assembly
from codesign_ros.runtime.fleet_remark import fleet_remark
from codesign_ros.runtime.locks import held
from codesign_ros.runtime.recording.live_results import LiveResults
from codesign_ros.runtime.recording.results import request_finder
from codesign_ros.runtime.recording.run_folder import RunFolder
from codesign_ros.runtime.run_end import RunEnd
from codesign_ros.runtime.supervisor import FleetCall
from codesign_ros.vehicles.roster import Roster

_LISTENING = 1.5  # seconds, for another fleet
_LINGERING = 0.5  # seconds for which the order to disarm is repeated, at least
_LONGEST_STOP = Role.CONSOLE.grace(live=True) - 10.0  # seconds; the rest of its time is for the results
_STALLED = 1.5  # seconds on the wall clock, after which the end does not wait for a simulator's clock
_RIVAL = "another fleet is already running in this ROS domain; stop it, or give this one another ROS_DOMAIN_ID"
_SILENT = "its controller is silent, so it keeps what it was granted, and others keep clear"


def serve(host: Host) -> None:
    node = host.node
    folder = declare_run_folder(node)
    session = declare_session(node)
    arm = declare(node, "arm", False, "Arm the fleet once, as soon as every vehicle is ready.")
    until_done = declare(node, "until_done", False, "End when the work is done, or is blocked.")
    table_limit = declare(node, "table_limit", 0, "Bytes that the trajectories may take, or 0.")
    with held(folder.path, "console"):
        results = LiveResults(folder, table_limit)
        if not host.now:
            node.get_logger().info("waiting for /clock")
        while not host.now and not host.stop.made:
            host.turn()
        console = _Console(host, folder, results, session, arm=arm)
        if not console.open():
            return
        end = RunEnd(folder.scenario)
        try:
            while not host.stop.made and not (until_done and end.is_reached(console.supervisor.status)):
                console.turn()
            console.bring_to_rest()
        finally:
            console.write_results()


class _Console:
    def __init__(self, host: Host, folder: RunFolder, results: LiveResults, session: int, *, arm: bool) -> None:
        self._host = host
        self._results = results
        self._members = Roster(folder.scenario).members
        memory = results.supervisor_memory
        calendar = not host.node.get_parameter("use_sim_time").value
        assembly = Assembly(folder.scenario, live=True)
        self._endpoint = assembly.supervisor(host.now, arm=arm, calendar=calendar, session=session, memory=memory)
        self.supervisor = self._endpoint.supervisor
        self.supervisor.listening = memory is None or memory.orders.session != session
        self._simulator = assembly.simulator(
            folder.plan, self.supervisor, request_finder(folder.path), memory=results.world_memory
        )
        self._diagnostics = Diagnostics(host.node)
        self._stepped = time.monotonic()
        self._remark = ""
        host.add(self._endpoint)

    def open(self) -> bool:
        """First it listens for another fleet, whose callers and vehicles it would disturb. False if it is stopped."""
        supervisor = self.supervisor
        listened = time.monotonic() + _LISTENING
        while supervisor.listening:
            if self._host.stop.made:
                return False
            if self.turn() and self._stepped > listened and not supervisor.rivals.has_heard_lately(self._host.now):
                supervisor.listening = False
        self._endpoint.keep = self._keep
        self._host.add(self._simulator)
        offer_fleet_controls(self._host, self._endpoint)
        take_traffic_reports(self._host, self._simulator)
        return True

    def turn(self) -> bool:
        if not self._host.turn():
            return False
        self._stepped = time.monotonic()
        if self.supervisor.rivals.must_give_way:
            raise InputError(_RIVAL)
        if not self.supervisor.listening:
            self._report()
        return True

    def bring_to_rest(self) -> None:
        """The simulator and the tables go on until every vehicle that is heard has stopped."""
        began = time.monotonic()
        self._endpoint.call(FleetCall.DISARM)
        self._host.act(self._endpoint)
        while (now := time.monotonic()) < min(began + _LONGEST_STOP, self._stepped + _STALLED):
            if now > began + _LINGERING and not any(map(self._is_moving, self.supervisor.states)):
                break
            self.turn()

    def write_results(self) -> None:
        self._results.close(self._host.now, self.supervisor, self._simulator.simulator)

    def _is_moving(self, name: str) -> bool:
        state = self.supervisor.states[name]
        is_fast = state.motion is not None and abs(state.motion[3]) > 2 * self._members[name].model.docking_speed
        return not self.supervisor.is_silent(name) and (state.armed or (is_fast and state.cooperating))

    def _keep(self, now: int) -> None:
        self._results.keep(now, self.supervisor, self._simulator.simulator)

    def _report(self) -> None:
        supervisor = self.supervisor
        remark = fleet_remark(supervisor)
        if remark != self._remark:
            self._remark = remark
            tell_progress(0.0, remark)
        is_blocked = supervisor.status is not None and supervisor.status.state == FleetCondition.BLOCKED
        is_troubled = supervisor.emergency or supervisor.scheduler_is_silent or is_blocked
        statuses = [status("fleet", DiagnosticStatus.ERROR if is_troubled else DiagnosticStatus.OK, remark)]
        statuses += [
            status(name, DiagnosticStatus.STALE, _SILENT) for name in self._members if supervisor.is_silent(name)
        ]
        self._diagnostics.publish(self._host.now, statuses)
