"""Which processes a run needs, and how to start each. `codesign-ros run` and the launch files both ask here."""

import json
import os
import sys
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from codesign_ros.errors import InputError
from codesign_ros.model.fleet import Vehicle
from codesign_ros.model.scenario import Scenario
from codesign_ros.nodes.lifetime import PARENT_VARIABLE
from codesign_ros.plugins import registry

# Each costs memory, and DDS discovery grows with the square of their number.
MAX_CONTROLLER_PROCESSES = 4


@dataclass(frozen=True)
class NodeProcess:
    role: str  # a module of this package
    name: str  # the node's, with its namespace
    parameters: Mapping[str, object] = field(default_factory=dict)
    vehicles: tuple[str, ...] = ()

    @property
    def command(self) -> list[str]:
        namespace, _, name = self.name.rpartition("/")
        command = [sys.executable, "-P", "-m", "codesign_ros.nodes.main", self.role, "--ros-args"]
        command += ["-r", f"__ns:={namespace}", "-r", f"__node:={name}", "--disable-external-lib-logs"]
        for key, value in {**self.parameters, "vehicles": self.vehicles}.items():
            if value != ():  # ROS cannot tell the type of an empty list
                command += ["-p", f"{key}:={json.dumps(value, ensure_ascii=False)}"]  # JSON is YAML, safely quoted
        return command

    def ending(self, status: int) -> str:
        """Say that it has died, given its return code."""
        how = f"was killed by signal {-status}" if status < 0 else f"ended with status {status}"
        driving = f", which drives {', '.join(self.vehicles)}," if len(self.vehicles) > 1 else ""
        return f"the node {self.name}{driving} {how}"


def processes_for(
    scenario: Scenario,
    run_dir: Path,
    rate: float = 0.0,
    *,
    shared_domain: bool = True,
    report_progress: bool = False,
    bag: bool = True,
) -> list[NodeProcess]:
    """The simulator comes first, and the run lasts as long as it does. A `rate` of 0 means as fast as possible."""
    require_ros_names(scenario)
    common = {"run_dir": str(run_dir.resolve())}
    others = [NodeProcess("scheduler", "/fleet/scheduler", common)]
    others += controllers("controller", shared_out(scenario.fleet), common)
    nodes = [process.name for process in others]
    settings = {
        **common,
        "rate": float(rate),
        "nodes": nodes,
        "shared_domain": shared_domain,
        "report_progress": report_progress,
        "bag": bag,
    }
    return [NodeProcess("simulator", "/fleet/simulator", settings), *others]


def require_ros_names(scenario: Scenario) -> None:
    """The model lets these pass, since a run in process can use them."""
    for vehicle in scenario.fleet:
        if not vehicle.ros_namespace.isascii():
            cause = f"ROS allows only a to z, A to Z, digits and _ in a namespace, not {vehicle.namespace!r}"
            raise InputError(f"the vehicle {vehicle.id!r}: {cause}")


def shared_out(vehicles: Sequence[Vehicle]) -> list[Sequence[Vehicle]]:
    """Simulated vehicles, in a group for each process."""
    count = min(len(vehicles), MAX_CONTROLLER_PROCESSES)
    return [vehicles[index::count] for index in range(count)]


def controllers(role: str, groups: Iterable[Sequence[Vehicle]], parameters: Mapping[str, object]) -> list[NodeProcess]:
    processes = []
    for number, group in enumerate(groups, 1):
        name = f"{group[0].ros_namespace}/controller" if len(group) == 1 else f"/fleet/controllers_{number}"
        processes.append(NodeProcess(role, name, parameters, tuple(vehicle.id for vehicle in group)))
    return processes


def child_environment(domain: int) -> dict[str, str]:
    """Ours, with what makes a node import the same code, compute the same bits, and end when we do."""
    return {
        "OPENBLAS_NUM_THREADS": "1",
        "OMP_NUM_THREADS": "1",
        **os.environ,
        **registry.environment(),
        "PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path)),
        "PYTHONUNBUFFERED": "1",
        "ROS_DOMAIN_ID": str(domain),
        PARENT_VARIABLE: str(os.getpid()),
    }
