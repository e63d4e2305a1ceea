"""Which processes a run needs, and how to start each."""

import json
import math
import os
import sys
import time
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path

from codesign_ros.errors import InputError, unknown
from codesign_ros.model.fleet import Vehicle
from codesign_ros.model.scenario import Scenario
from codesign_ros.nodes.lifetime import PARENT_VARIABLE
from codesign_ros.nodes.roles import Role
from codesign_ros.plugins import registry

LIVE_FLAG = "--live"

MAX_CONTROLLER_PROCESSES = 4  # each costs memory, and DDS discovery grows with the square of their number
_SMALLEST_BAG = 500_000  # bytes
_BAGS_SHARE = 0.7  # of a limit on the disk
_TRAJECTORIES_SHARE = 0.2  # of that limit; the rest is left for the journal, the log and the report


@dataclass(frozen=True, kw_only=True)
class RunOptions:
    live: bool = False  # real time and real vehicles, in place of lockstep and a simulation of them all
    bag: bool = True

    # For a simulation.
    rate: float = 0.0  # times real time; 0 is as fast as possible
    until: float = math.inf  # seconds of fleet time, at which it ends
    shared_domain: bool = True  # other nodes may be in its ROS domain
    report_progress: bool = False

    # For a live run.
    use_sim_time: bool = False
    arm: bool = False  # once, as soon as every vehicle is ready
    until_done: bool = False
    remote: Collection[str] = ()  # real vehicles whose controllers run on their own computers
    split_bags: int | None = None  # bytes
    disk_limit: int | None = None  # bytes

    def recording(self, bags: int, share: float = 1.0) -> dict[str, object]:
        """The parameters for a node that writes one of so many bags, which together get that share of the limit."""
        parameters: dict[str, object] = {"bag": self.bag}
        if self.split_bags:
            parameters["split_bags"] = self.split_bags
        if self.disk_limit:
            if (limit := int(self.disk_limit * share / bags)) < _SMALLEST_BAG:
                least = math.ceil(_SMALLEST_BAG * bags / share / 1e6)
                raise InputError(f"--disk-limit must be at least {least} MB, to leave room for each bag")
            parameters["bag_limit"] = limit
        return parameters


@dataclass(frozen=True)
class NodeProcess:
    role: Role
    name: str  # the node's, with its namespace
    parameters: Mapping[str, object] = field(default_factory=dict)
    vehicles: tuple[str, ...] = ()
    live: bool = False

    @property
    def command(self) -> list[str]:
        namespace, _, name = self.name.rpartition("/")
        command = [sys.executable, "-P", "-m", "codesign_ros.nodes.main", self.role.value]
        if self.live:
            command.append(LIVE_FLAG)
        command += ["--ros-args", "-r", f"__ns:={namespace}", "-r", f"__node:={name}", "--disable-external-lib-logs"]
        for key, value in {**self.parameters, "vehicles": self.vehicles}.items():
            if value != ():  # ROS cannot tell the type of an empty list
                command += ["-p", f"{key}:={json.dumps(value, ensure_ascii=False)}"]  # JSON is YAML, safely quoted
        return command

    def ending(self, status: int) -> str:
        """Say that it has died, given its return code."""
        how = f"was killed by signal {-status}" if status < 0 else f"ended with status {status}"
        driving = f", which drives {', '.join(self.vehicles)}," if len(self.vehicles) > 1 else ""
        return f"the node {self.name}{driving} {how}"


def fleet_processes(scenario: Scenario, run_dir: Path, options: RunOptions) -> list[NodeProcess]:
    """The supervisor's comes first, and the run lasts as long as it does. No real vehicle shares a process."""
    require_ros_names(scenario)
    live = options.live
    simulated = [vehicle for vehicle in scenario.fleet if not (live and vehicle.profile)]
    real = [vehicle for vehicle in scenario.fleet if live and vehicle.profile and vehicle.id not in options.remote]

    common: dict[str, object] = {"run_dir": str(run_dir.resolve())}
    recording: dict[str, object] = {}  # a simulation has one bag, which the simulator writes
    if live:
        common |= {"use_sim_time": options.use_sim_time, "session": time.time_ns()}
        recording = options.recording(1 + len(real) + len(simulated), _BAGS_SHARE)

    others = [NodeProcess(Role.SCHEDULER, "/fleet/scheduler", common | recording, live=live)]
    groups = [*([vehicle] for vehicle in real), *_shared_out(simulated)]
    for number, group in enumerate(groups, 1):
        name = f"{group[0].ros_namespace}/controller" if len(group) == 1 else f"/fleet/controllers_{number}"
        others.append(NodeProcess(Role.CONTROLLER, name, common | recording, _ids(group), live))
    if real:
        others.append(NodeProcess(Role.GUARD, "/fleet/guard", common, _ids(real), live))

    role = Role.CONSOLE if live else Role.SIMULATOR
    return [NodeProcess(role, f"/fleet/{role}", common | _supervision(options, others), live=live), *others]


def vehicle_processes(vehicle: str, scenario: str, out: Path | None, options: RunOptions) -> list[NodeProcess]:
    """A controller and its guard, on their vehicle's computer. With no `scenario`, they take the fleet's."""
    namespace = "/" + file_name(vehicle)
    common: dict[str, object] = {"scenario": scenario, "use_sim_time": options.use_sim_time}
    recording = options.recording(1) | {"out": str((out or new_bag_folder(vehicle)).resolve())}
    return [
        NodeProcess(Role.CONTROLLER, f"{namespace}/controller", common | recording, (vehicle,), live=True),
        NodeProcess(Role.GUARD, f"{namespace}/guard", common, (vehicle,), live=True),
    ]


def _supervision(options: RunOptions, others: Sequence[NodeProcess]) -> dict[str, object]:
    if options.live:
        table_limit = int((options.disk_limit or 0) * _TRAJECTORIES_SHARE)
        return {"arm": options.arm, "until_done": options.until_done, "table_limit": table_limit}
    return {
        "rate": float(options.rate),
        "until": float(options.until) if options.until < math.inf else 0.0,
        "nodes": [process.name for process in others],
        "shared_domain": options.shared_domain,
        "report_progress": options.report_progress,
        "bag": options.bag,
    }


def _shared_out(vehicles: Sequence[Vehicle]) -> list[Sequence[Vehicle]]:
    """Simulated vehicles, in a group for each process."""
    count = min(len(vehicles), MAX_CONTROLLER_PROCESSES)
    return [vehicles[index::count] for index in range(count)]


def _ids(vehicles: Sequence[Vehicle]) -> tuple[str, ...]:
    return tuple(vehicle.id for vehicle in vehicles)


def require_ros_names(scenario: Scenario) -> None:
    """The model lets these pass, since a run in process can use them."""
    for vehicle in scenario.fleet:
        if not vehicle.ros_namespace.isascii():
            cause = f"ROS allows only a to z, A to Z, digits and _ in a namespace, not {vehicle.namespace!r}"
            raise InputError(f"the vehicle {vehicle.id!r}: {cause}")


def require_real(scenario: Scenario, vehicle: str) -> None:
    if vehicle not in scenario.vehicle:
        raise InputError(unknown("vehicle", vehicle, scenario.vehicle))
    if scenario.vehicle[vehicle].profile is None:
        raise InputError(f"the vehicle {vehicle!r} has no `profile`, so it is simulated where the fleet runs")


def file_name(vehicle: str) -> str:
    return Vehicle(id=vehicle, type="any", start=None).ros_namespace[1:]


def new_bag_folder(vehicle: str) -> Path:
    return Path("runs", f"{file_name(vehicle)}-{datetime.now():%Y%m%d-%H%M%S}")


def child_environment(domain: int | None) -> dict[str, str]:
    """Ours, with what makes a child import the same code, compute the same bits, and end when we do.

    With no `domain`, the child is left to choose one.
    """
    environment = {
        "OPENBLAS_NUM_THREADS": "1",
        "OMP_NUM_THREADS": "1",
        **os.environ,
        **registry.environment(),
        "PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path)),
        "PYTHONUNBUFFERED": "1",
        PARENT_VARIABLE: str(os.getpid()),
    }
    if domain is not None:
        environment["ROS_DOMAIN_ID"] = str(domain)
    return environment
