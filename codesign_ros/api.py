"""The functions that `codesign_ros` exports. What is here must keep working in every later version."""

import csv
from dataclasses import dataclass, field, replace
from os import PathLike
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from codesign_ros.errors import InputError, RunError
from codesign_ros.formats.load import load_scenario
from codesign_ros.formats.plan_file import read_plan, read_solution
from codesign_ros.model.diary import is_required
from codesign_ros.model.plan import Plan, Unmet
from codesign_ros.model.scenario import Scenario
from codesign_ros.planning.check import Review, Violation, review_plan, review_routes
from codesign_ros.plugins import registry
from codesign_ros.plugins.guards import guarded
from codesign_ros.plugins.source import Kind, Source, require_names
from codesign_ros.runtime.simulation_setup import PlantName, SimulationSetup

if TYPE_CHECKING:
    from codesign_ros.runtime.recording.run_folder import RunFolder

File = str | PathLike[str]
Trajectory = dict[str, NDArray[np.float64]]


@dataclass(frozen=True, kw_only=True)
class Verdict:
    """What `check` found. It is true if no rule is broken and no mandatory request is left out."""

    ok: bool
    violations: tuple[Violation, ...]
    unserved: dict[str, str]  # the reason, by request
    late: dict[str, float]  # seconds after a soft due time, by request
    unmet: tuple[Unmet, ...] = ()  # activities that are not held, and people who are in too few

    def __bool__(self) -> bool:
        return self.ok


@dataclass(frozen=True, kw_only=True, eq=False)
class Run:
    """What happened in a simulation."""

    ok: bool  # `codesign-ros run` would have ended with status 0
    summary: dict[str, Any]
    folder: Path | None
    scenario: Scenario = field(repr=False)
    plan: Plan = field(repr=False)
    trajectories: dict[str, Trajectory] = field(repr=False)  # by vehicle, then by column
    services: list[dict[str, Any]] = field(repr=False)


def load(source: File) -> Scenario:
    """Read a scenario or a routing benchmark from a file, or a built-in example by its name."""
    if not isinstance(source, str | PathLike):
        raise InputError(f"expected a scenario, a file or an example's name, but got a {type(source).__name__}")
    return load_scenario(source if isinstance(source, str) else Path(source))


def plan(
    scenario: Scenario | File,
    *,
    solver: str | None = None,
    time_limit: float | None = None,
    threads: int = 1,
    seed: int | None = None,
) -> Plan:
    """The best plan found, which has passed the checker. Without a `time_limit`, a seed always gives the same one."""
    from codesign_ros.planning.planner import make_plan

    return make_plan(_scenario(scenario, seed=seed).at_start(), solver=solver, time_limit=time_limit, threads=threads)


def check(scenario: Scenario | File, plan: Plan | File | None = None) -> Verdict:
    """Hold anybody's plan against every rule. Without a plan, find the requests that no plan could serve."""
    problem = _scenario(scenario)
    if plan is None:
        from codesign_ros.planning.activities.reasons import impossible_activities
        from codesign_ros.planning.reasons import impossible_requests
        from codesign_ros.planning.travel import Travel

        travel = Travel(problem)
        return _verdict(problem, (), impossible_requests(travel), {}, impossible_activities(travel))
    return judge_plan(problem, plan)[0]


def judge_plan(scenario: Scenario, plan: Plan | File) -> tuple[Verdict, Review]:
    """The checker's review also has the totals."""
    solution = plan if isinstance(plan, Plan) else read_solution(_plan_file(plan), scenario)
    review = review_plan(scenario, solution) if isinstance(solution, Plan) else review_routes(scenario, solution)
    unmet = solution.unmet if isinstance(solution, Plan) else ()
    return _verdict(scenario, tuple(review.violations), review.unserved, review.late, unmet), review


def _verdict(
    scenario: Scenario,
    violations: tuple[Violation, ...],
    unserved: dict[str, str],
    late: dict[str, float],
    unmet: tuple[Unmet, ...],
) -> Verdict:
    ok = not violations and not any(scenario.request[request].mandatory for request in unserved)
    ok = ok and not any(is_required(scenario, item) for item in unmet)
    return Verdict(ok=ok, violations=violations, unserved=unserved, late=late, unmet=unmet)


def simulate(
    scenario: Scenario | File,
    plan: Plan | File | None = None,
    *,
    policy: str | None = None,
    seed: int | None = None,
    out: File | None = None,
    ros: bool = False,
    plant: str = "own",
    until: float | str | None = None,
) -> Run:
    """Drive the fleet through the plan, or through a new one. With `out`, a run folder is kept there.

    The `plant` "quick" moves the vehicles by the leg model, with no MPC. `until` ends the run at that time.
    """
    problem = _scenario(scenario, policy=policy, seed=seed)
    setup = SimulationSetup.read(problem, plant, until, prefix="")
    if ros and setup.plant is PlantName.QUICK:
        raise InputError("ros=True does not go with the quick plant, which runs in one process")
    given = plan if plan is None or isinstance(plan, Plan) else read_plan(_plan_file(plan), problem)
    if out is not None:
        return _simulate(problem, given, Path(out), setup, ros, kept=True)
    with TemporaryDirectory(prefix="codesign-ros-") as scratch:
        try:
            return replace(_simulate(problem, given, Path(scratch), setup, ros, kept=False), folder=None)
        except RunError as error:
            error.args = (str(error).removesuffix(f"; the results so far are in {scratch}"),)  # they are not kept
            raise


def register(kind: str, name: str, plugin: type) -> None:
    """Let scenarios in this process name your own "controller", "planner", "model" or "profile" class."""
    add_plugin(*require_names(kind, name), plugin)


def add_plugin(kind: Kind, name: str, plugin: type | Source) -> None:
    if name in _built_in(kind):
        raise InputError(f"{name!r} is a built-in {kind}; give yours another name")
    guarded(kind, name, plugin.load() if isinstance(plugin, Source) else plugin)
    registry.add(kind, name, plugin)


def _built_in(kind: Kind) -> tuple[str, ...]:
    from codesign_ros.vehicles.presets import PRESETS

    if kind == "planner":
        from codesign_ros.planning.user_planner import SOLVERS

        return SOLVERS
    if kind == "profile":
        from codesign_ros.adapters.catalogue import PROFILES

        return tuple(PROFILES)
    return tuple(PRESETS) if kind == "model" else ("mpc",)


def _scenario(given: Scenario | File, **settings: object) -> Scenario:
    scenario = given if isinstance(given, Scenario) else load(given)
    changes = {key: value for key, value in settings.items() if value is not None}
    return scenario.changed(changes) if changes else scenario


def _plan_file(given: object) -> Path:
    if not isinstance(given, str | PathLike):
        raise InputError(f"expected a plan or its file, but got a {type(given).__name__}")
    return Path(given)


def _simulate(scenario: Scenario, plan: Plan | None, out: Path, setup: SimulationSetup, ros: bool, kept: bool) -> Run:
    from codesign_ros.nodes.graph import RunOptions
    from codesign_ros.nodes.launcher import ros_available, run_fleet
    from codesign_ros.runtime.experiment import prepare_run, simulate_in_process
    from codesign_ros.runtime.recording.summary import exit_status

    if ros and not ros_available():
        raise InputError("ros=True needs ROS 2 and this package's built messages, which are not installed here")
    folder = prepare_run(scenario, out, plan)
    if ros:
        run_fleet(folder.path, scenario, RunOptions(bag=kept, until=setup.until))
    else:
        simulate_in_process(folder, setup=setup, bag=kept, log=kept)
    if kept:
        from codesign_ros.views.report import write_run_report

        write_run_report(folder)
    return Run(
        ok=exit_status(folder.summary) == 0,
        summary=folder.summary,
        folder=folder.path,
        scenario=scenario,
        plan=folder.plan,
        trajectories=_trajectories(folder),
        services=_services(folder),
    )


def _trajectories(folder: "RunFolder") -> dict[str, Trajectory]:
    from codesign_ros.runtime.recording.tables import from_cell
    from codesign_ros.runtime.run_files import TRAJECTORIES_FILE

    rows: dict[str, list[list[float]]] = {}
    with (folder.path / TRAJECTORIES_FILE).open(encoding="utf-8", newline="") as file:
        reader = csv.reader(file)
        columns = [name for name in next(reader) if name != "vehicle"]
        for time, vehicle, *values in reader:
            rows.setdefault(from_cell(vehicle), []).append([float(cell or "nan") for cell in (time, *values)])
    return {vehicle: dict(zip(columns, np.array(table).T, strict=True)) for vehicle, table in rows.items()}


def _services(folder: "RunFolder") -> list[dict[str, Any]]:
    from codesign_ros.runtime.recording.tables import from_cell
    from codesign_ros.runtime.run_files import SERVICES_FILE

    with (folder.path / SERVICES_FILE).open(encoding="utf-8", newline="") as file:
        return [
            {key: float(cell) if key in ("start", "end") else from_cell(cell) for key, cell in row.items()}
            for row in csv.DictReader(file)
        ]
