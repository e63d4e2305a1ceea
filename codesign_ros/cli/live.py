"""`codesign-ros run --live`: a fleet on the wall clock, or one vehicle's controller."""

import re
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from codesign_ros.adapters import for_real_vehicles
from codesign_ros.cli.output import note, print_json
from codesign_ros.errors import InputError, RunError
from codesign_ros.nodes.garbage import keep_pauses_short
from codesign_ros.nodes.isolation import wanted_domain
from codesign_ros.nodes.launcher import ros_available, run_live
from codesign_ros.nodes.lifetime import GRACE
from codesign_ros.nodes.live.graph import LiveOptions, fleet_processes, require_real, vehicle_processes
from codesign_ros.runtime.locks import held, holders

if TYPE_CHECKING:
    from codesign_ros.model.scenario import Scenario
    from codesign_ros.runtime.recording.run_folder import RunFolder
    from codesign_ros.views.live import LiveFleet

_LEAST_SIZE = 100_000
_ADVICE = """\
Vehicles start disarmed. Ctrl-C stops them and ends the run.
  To arm:  ros2 service call /fleet/arm std_srvs/srv/SetBool '{data: true}'
  To stop: ros2 service call /fleet/emergency_stop std_srvs/srv/SetBool '{data: true}'"""


def made_live(scenario: "Scenario", options: LiveOptions) -> tuple["Scenario", LiveOptions]:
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
    from codesign_ros.formats.load import load_scenario
    from codesign_ros.messages.fleet_orders import fingerprint
    from codesign_ros.retired.live.journal import JOURNAL_FILE, Journal, JournalError
    from codesign_ros.runtime.recording.run_folder import SUMMARY_FILE, TRAJECTORIES_FILE, RunFolder

    if out is None:
        raise InputError("--resume needs --out, with the folder of the run")
    folder = RunFolder.open(out)
    if (out / JOURNAL_FILE).exists():
        try:
            with closing(Journal(out / JOURNAL_FILE, write=True)) as journal:
                journal.requests(only_open=True)
        except JournalError as error:
            raise InputError(str(error)) from None
    elif not holders(out) and any((out / name).exists() for name in (SUMMARY_FILE, TRAJECTORIES_FILE)):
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
            with held(folder.path, name, max(GRACE.values())):
                pass
        yield


def drive_fleet(folder: "RunFolder", options: LiveOptions, fleet: "LiveFleet | None") -> None:
    if simulated := [vehicle.id for vehicle in folder.scenario.fleet if vehicle.profile is None]:
        note(f"Simulated, since they have no `profile`: {', '.join(simulated[:12])}" + ", ..." * (len(simulated) > 12))
    note(_ADVICE)
    gist = ""

    def say(_: float, remark: str) -> None:
        nonlocal gist
        # A distance or an age that changes in every step is no news.
        if gist != (gist := re.sub(r"-?\d+\.\d+", "", remark)):
            note(remark)

    with ExitStack() as stack:
        if fleet:
            from codesign_ros.nodes.dashboard import watching

            stack.enter_context(watching(fleet))
            keep_pauses_short()
        try:
            run_live(fleet_processes(folder.scenario, folder.path, options), say)
        except RunError as error:
            raise RunError(f"{error}; the results so far are in {folder.path}") from None


def drive_vehicle(
    scenario: "Scenario | None", source: str, vehicle: str, out: Path | None, options: LiveOptions, as_json: bool
) -> int:
    """With no `scenario`, it takes the fleet's."""
    from codesign_ros.runtime.recording.run_folder import require_free

    _require_ros()
    if scenario:
        require_real(for_real_vehicles(scenario), vehicle)
    if out:
        require_free(out)
    run_live(vehicle_processes(vehicle, source, out, options))
    if as_json:
        print_json({"format": 1, "mode": "live", "vehicle": vehicle})
    return 0
