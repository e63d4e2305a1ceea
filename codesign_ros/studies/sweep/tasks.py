"""What a worker does. Scenarios and plans travel as text, so that it needs none of our files."""

import json
import threading
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from codesign_ros import __version__
from codesign_ros.errors import CodesignError, NoPlanError, RunError
from codesign_ros.formats.plan_file import plan_text
from codesign_ros.formats.scenario_file import scenario_from_text
from codesign_ros.model.plan import Plan
from codesign_ros.model.scenario import Scenario
from codesign_ros.planning.planner import make_plan
from codesign_ros.plugins.registry import using
from codesign_ros.plugins.source import Source
from codesign_ros.runtime.experiment import prepare_run, simulate_in_process
from codesign_ros.runtime.simulation_setup import SimulationSetup
from codesign_ros.studies.sweep.grid import as_planned

# The plug-ins and the solvers' caches belong to the process, so a worker's threads take turns.
_TURN = threading.Lock()


@dataclass(frozen=True)
class Failure:
    reason: str
    status: int = RunError.exit_status

    @staticmethod
    def of(error: BaseException) -> "Failure":
        reason = str(error) if isinstance(error, CodesignError) else f"{type(error).__name__}: {error}"
        status = error.exit_status if isinstance(error, NoPlanError) else RunError.exit_status
        return Failure(" ".join(reason.split()), status)


def attempt(version: str, plugins: tuple[Source, ...], work: Callable[..., Any], *arguments: Any) -> Any:
    """The result of `work`, or a `Failure`."""
    if version != __version__:
        return Failure(f"a worker has codesign_ros {__version__}, but this command has {version}")
    try:
        with _TURN, using(plugins):
            return work(*arguments)
    except Exception as error:
        return Failure.of(error)


def plan_variant(scenario: str, seed: int) -> str:
    return plan_text(make_plan(as_planned(_seeded(scenario, seed))))


def run_variant(scenario: str, plan: str, seed: int, setup: SimulationSetup) -> dict[str, Any]:
    from distributed import get_worker

    seeded = _seeded(scenario, seed)
    # In the worker's own folder, which dask clears even after the worker has been killed.
    with TemporaryDirectory(dir=get_worker().local_directory) as scratch:
        folder = prepare_run(seeded, Path(scratch), Plan.model_validate(json.loads(plan)))
        return simulate_in_process(folder, setup=setup, bag=False)


def _seeded(scenario: str, seed: int) -> Scenario:
    return scenario_from_text(scenario, "the scenario").changed({"seed": seed})
