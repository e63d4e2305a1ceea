"""From a scenario to a finished run folder."""

import threading
import time
from collections.abc import Callable
from contextlib import ExitStack, closing
from pathlib import Path
from typing import Any, Protocol

from codesign_ros.control.mpc_adapter import tracker_class
from codesign_ros.errors import NoPlanError
from codesign_ros.messages.topics import Topic
from codesign_ros.messages.types import Message, to_stamp
from codesign_ros.model.plan import Plan
from codesign_ros.model.scenario import Scenario
from codesign_ros.runtime.in_process import Simulation
from codesign_ros.runtime.quick import QuickSimulation
from codesign_ros.runtime.recording.run_folder import RunFolder, require_free
from codesign_ros.runtime.recording.simulation_results import SimulationResults, progress_of
from codesign_ros.runtime.run_log import logged_to_folder, simulated_time
from codesign_ros.runtime.scheduler_endpoint import SchedulerEndpoint
from codesign_ros.runtime.simulation_setup import DEFAULT_SETUP, PlantName, SimulationSetup
from codesign_ros.runtime.ticks import Ticks
from codesign_ros.scheduling.service.journal import JOURNAL_FILE, Journal

OnProgress = Callable[[float, str], None]
_PROGRESS_INTERVAL = 0.1  # seconds on the wall clock


class Operator(Protocol):
    """Watches a run in process, and may act on it between two ticks."""

    def hear(self, topic: Topic, message: Message) -> None: ...

    def act_on(self, scheduler: SchedulerEndpoint) -> None: ...


def prepare_run(
    scenario: Scenario, out: Path | None, plan: Plan | None = None, progress: OnProgress | None = None
) -> RunFolder:
    """Plan, unless a plan is given, and make the folder."""
    from codesign_ros.planning.check import check_plan
    from codesign_ros.planning.planner import make_plan, planning_seed
    from codesign_ros.planning.user_planner import UserPlanner

    if out is not None:
        require_free(out)
    tracker_class(scenario)  # an unknown name is bad input, not a node that dies
    UserPlanner.of(scenario)
    if plan is None:
        plan = make_plan(scenario.as_known(), seed=planning_seed(scenario), progress=progress)
    elif violations := check_plan(scenario, plan):
        raise NoPlanError(f"the plan does not pass the checker: {violations[0]}")
    return RunFolder.create(out, scenario, plan)


def simulate_in_process(
    folder: RunFolder,
    rate: float = 0.0,
    progress: OnProgress | None = None,
    stopped: Callable[[], bool] = bool,
    *,
    setup: SimulationSetup = DEFAULT_SETUP,
    bag: bool = True,
    log: bool = False,
    operator: Operator | None = None,
) -> dict[str, Any]:
    """Returns the summary. The folder keeps the results so far if `stopped` becomes true, or on an exception.

    With `log`, decisions go to the folder's log file. The quick plant has no bag, no `rate` and no `operator`.
    """
    is_quick = setup.plant is PlantName.QUICK
    results = SimulationResults(folder, "in-process", bag=bag and not is_quick, plant=setup.plant)
    simulation: Simulation | QuickSimulation
    ticks: Ticks | QuickSimulation
    reported = 0.0
    thread = threading.get_ident()

    def listen(topic: Topic, message: Message) -> None:
        assert operator is not None
        results.record(topic, message)
        operator.hear(topic, message)

    def log_folder() -> Path | None:
        """Another thread may be running another simulation."""
        return folder.path if threading.get_ident() == thread else None

    def intervene() -> None:
        if operator is not None:
            operator.act_on(simulation.scheduler)

    def between_ticks() -> bool:
        nonlocal reported
        while isinstance(ticks, Ticks) and (delay := ticks.delay()) and not stopped():
            time.sleep(min(delay, _PROGRESS_INTERVAL))
            intervene()
        intervene()
        if progress is not None and (now := time.monotonic()) > reported + _PROGRESS_INTERVAL:
            reported = now
            progress(*progress_of(ticks.status, ticks.time))
        return not stopped()

    with ExitStack() as stack:
        journal = stack.enter_context(closing(Journal(folder.path / JOURNAL_FILE, write=True, synced=False)))
        listener = listen if operator else results.record
        scenario = folder.scenario
        if is_quick:
            simulation = QuickSimulation(scenario, folder.plan, journal=journal, observer=results, until=setup.until)
            ticks = simulation
        else:
            simulation = Simulation(
                scenario,
                folder.plan,
                journal=journal,
                observer=results,
                listener=listener,
                rate=rate,
                until=setup.until,
            )
            ticks = simulation.ticks
        stack.callback(simulation.scheduler.close)
        if log:
            stack.enter_context(logged_to_folder(log_folder, lambda: simulated_time(to_stamp(ticks.time))))
        try:
            simulation.run(between_ticks)
        finally:
            summary = results.close(simulation.simulator, ticks.status, ticks.ending)
    if progress is not None:
        progress(*progress_of(ticks.status, ticks.time))
    return summary
