"""Which processes a live run needs. `codesign-ros run --live` and the launch files all ask here."""

import math
import time
from collections.abc import Collection
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

from codesign_ros.errors import InputError, unknown
from codesign_ros.model.fleet import Vehicle
from codesign_ros.model.scenario import Scenario
from codesign_ros.nodes.graph import NodeProcess, controllers, require_ros_names, shared_out

_SMALLEST_BAG = 500_000  # bytes
_BAGS_SHARE, _TRAJECTORIES_SHARE = 0.7, 0.2  # of a limit on the disk; the rest is left for the journal and the report


@dataclass(frozen=True)
class LiveOptions:
    use_sim_time: bool = False
    bag: bool = True
    arm: bool = False  # once, as soon as every vehicle is ready
    until_done: bool = False
    remote: Collection[str] = ()  # real vehicles whose controllers run on their own computers
    split_bags: int | None = None  # bytes
    disk_limit: int | None = None

    def recording(self, bags: int, share: float = 1.0) -> dict[str, object]:
        """The parameters for a node that writes one of so many bags, which together get that share of the limit."""
        settings: dict[str, object] = {"bag": self.bag, "use_sim_time": self.use_sim_time}
        settings |= {"split_bags": self.split_bags} if self.split_bags else {}
        if self.disk_limit:
            if (limit := int(self.disk_limit * share / bags)) < _SMALLEST_BAG:
                least = math.ceil(_SMALLEST_BAG * bags / share / 1e6)
                raise InputError(f"--disk-limit must be at least {least} MB, to leave room for each bag")
            settings["bag_limit"] = limit
        return settings


def file_name(vehicle: str) -> str:
    return Vehicle(id=vehicle, type="any", start=None).ros_namespace[1:]


def new_bag_folder(vehicle: str) -> Path:
    return Path("runs", f"{file_name(vehicle)}-{datetime.now():%Y%m%d-%H%M%S}")


def require_real(scenario: Scenario, vehicle: str) -> None:
    if vehicle not in scenario.vehicle:
        raise InputError(unknown("vehicle", vehicle, scenario.vehicle))
    if scenario.vehicle[vehicle].profile is None:
        raise InputError(f"the vehicle {vehicle!r} has no `profile`, so it is simulated where the fleet runs")


def fleet_processes(scenario: Scenario, run_dir: Path, options: LiveOptions) -> list[NodeProcess]:
    """The console comes first, and the run lasts as long as it does. No real vehicle shares a process."""
    require_ros_names(scenario)
    common = {"run_dir": str(run_dir.resolve()), "use_sim_time": options.use_sim_time, "session": time.time_ns()}
    simulated = [vehicle for vehicle in scenario.fleet if vehicle.profile is None]
    groups = [[vehicle] for vehicle in scenario.fleet if vehicle.profile and vehicle.id not in options.remote]
    recording = common | options.recording(1 + len(groups) + len(simulated), _BAGS_SHARE)
    console: dict[str, object] = {"arm": options.arm, "until_done": options.until_done}
    console["table_limit"] = int((options.disk_limit or 0) * _TRAJECTORIES_SHARE)
    processes = [
        NodeProcess("live.console", "/fleet/console", common | console),
        NodeProcess("live.scheduler", "/fleet/scheduler", recording),
        *controllers("live.controller", [*groups, *shared_out(simulated)], recording),
    ]
    if groups:
        processes.append(NodeProcess("live.guard", "/fleet/guard", common, tuple(group[0].id for group in groups)))
    return processes


def vehicle_processes(vehicle: str, scenario: str, out: Path | None, options: LiveOptions) -> list[NodeProcess]:
    """A controller and its guard, on their vehicle's computer. With no `scenario`, they take the fleet's."""
    space, source = "/" + file_name(vehicle), {"scenario": scenario, "use_sim_time": options.use_sim_time}
    recording = options.recording(1) | {"out": str((out or new_bag_folder(vehicle)).resolve())}
    return [
        NodeProcess("live.controller", f"{space}/controller", source | recording, (vehicle,)),
        NodeProcess("live.guard", f"{space}/guard", source, (vehicle,)),
    ]
