"""What only `codesign-ros run --live` needs: its checks, a run to resume, and one vehicle's controller alone."""

import re
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from codesign_ros.adapters import for_real_vehicles
from codesign_ros.cli.output import note, print_json
from codesign_ros.errors import InputError, RunError
from codesign_ros.formats.load import load_scenario
from codesign_ros.nodes.graph import RunOptions, fleet_processes, require_real, vehicle_processes
from codesign_ros.nodes.isolation import wanted_domain
from codesign_ros.nodes.launcher import OnProgress, ros_available, run_processes
from codesign_ros.nodes.roles import LONGEST_GRACE
from codesign_ros.runtime.locks import held, holders

if TYPE_CHECKING:
    from codesign_ros.model.scenario import Scenario
    from codesign_ros.runtime.recording.run_folder import RunFolder

_LEAST_SIZE = 100_000  # bytes; a smaller size has probably lost its unit
_VEHICLES_LISTED = 12
_ADVICE = """\
Vehicles start disarmed. Ctrl-C stops them and ends the run.
  To arm:  ros2 service call /fleet/arm std_srvs/srv/SetBool '{data: true}'
  To stop: ros2 service call /fleet/emergency_stop std_srvs/srv/SetBool '{data: true}'"""


def made_live(scenario: "Scenario", options: RunOptions) -> tuple["Scenario", RunOptions]:
    """Both checked, and as the nodes need them."""
    _require_ros()
    if "all" in options.remote and "all" not in scenario.vehicle:
        options = replace(options, remote=[vehicle.id for vehicle in scenario.fleet if vehicle.profile])
    for name in options.remote:
        require_real(scenario, name)
    fleet_processes(scenario, Path(), options)  # a disk limit that is too small is refused before a folder is made
    return for_real_vehicles(scenario), options


def size_in_bytes(option: str, text: str | None) -> int | None:
    from codesign_ros.model.quantities import parse_quantity

    try:
        size = None if text is None else int(parse_quantity(text, "byte", "size"))
    except ValueError as error:
        raise InputError(f"{option}: {error}") from None
    if size is not None and size < _LEAST_SIZE:
        raise InputError(f"{option} must be at least 100kB; give a unit, as in 500MB or 20GB")
    return size


def run_to_resume(out: Path | None, source: str | None) -> "RunFolder":
    from codesign_ros.messages.fleet_orders import fingerprint
    from codesign_ros.runtime.recording.run_folder import RunFolder
    from codesign_ros.runtime.run_files import SUMMARY_FILE, SUPERVISOR_FILE, TRAJECTORIES_FILE
    from codesign_ros.scheduling.service.journal import JOURNAL_FILE, Journal, JournalError

    if out is None:
        raise InputError("--resume needs --out, with the folder of the run")
    folder = RunFolder.open(out)
    # Only a live run takes locks. A copy of its folder may lack them, but has its supervisor's memory.
    is_live = bool(holders(out)) or (out / SUPERVISOR_FILE).exists()
    if not is_live and any((out / name).exists() for name in (SUMMARY_FILE, TRAJECTORIES_FILE)):
        raise InputError(f"{out}: cannot be resumed: it is a simulation, or has lost its {SUPERVISOR_FILE}")
    if (out / JOURNAL_FILE).exists():
        try:
            with closing(Journal(out / JOURNAL_FILE)) as journal:
                journal.requests(only_open=True)
        except JournalError as error:
            raise InputError(str(error)) from None
    elif not holders(out) and (out / TRAJECTORIES_FILE).exists():
        raise InputError(f"{out}: cannot be resumed: it has no {JOURNAL_FILE}, which every live run keeps")
    if source and fingerprint(for_real_vehicles(load_scenario(source))) != fingerprint(folder.scenario):
        raise InputError(f"{source}: has another map, other sites or other vehicles than the run in {out}")
    return folder


def _require_ros() -> None:
    if not ros_available():
        raise RunError("--live needs ROS 2 and this package's messages, which are not installed here")
    wanted_domain()


@contextmanager
def claimed(folder: "RunFolder") -> Iterator[None]:
    """If only the last command was killed, its nodes may still be bringing vehicles to rest."""
    with held(folder.path, "run"):
        for name in set(holders(folder.path)) - {"run"}:
            with held(folder.path, name, LONGEST_GRACE):
                pass
        yield


def commentary(scenario: "Scenario") -> OnProgress:
    """Say how to operate the fleet. Returns a function that prints each remark on the run's progress that is news."""
    if simulated := [vehicle.id for vehicle in scenario.fleet if vehicle.profile is None]:
        more = ", ..." if len(simulated) > _VEHICLES_LISTED else ""
        note(f"Simulated, since they have no `profile`: {', '.join(simulated[:_VEHICLES_LISTED])}{more}")
    note(_ADVICE)
    last = ""

    def say(_: float, remark: str) -> None:
        nonlocal last
        gist = re.sub(r"-?\d+\.\d+", "", remark)  # a distance or an age that changes in every step is no news
        if gist != last:
            note(remark)
        last = gist

    return say


def drive_vehicle(source: str | None, vehicle: str, out: Path | None, options: RunOptions, as_json: bool) -> int:
    """With no `source`, it takes the fleet's scenario."""
    from codesign_ros.runtime.recording.run_folder import require_free

    scenario = load_scenario(source) if source else None
    _require_ros()
    if scenario:
        require_real(for_real_vehicles(scenario), vehicle)
    if out:
        require_free(out)
    run_processes(vehicle_processes(vehicle, source or "", out, options))
    if as_json:
        print_json({"format": 1, "mode": "live", "vehicle": vehicle})
    return 0
