"""From a scenario to a finished run folder."""

import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, Protocol

from codesign_ros.control.controller import tracker_class
from codesign_ros.errors import NoPlanError
from codesign_ros.messages.topics import Topic
from codesign_ros.messages.types import Message
from codesign_ros.model.plan import Plan
from codesign_ros.model.scenario import Scenario
from codesign_ros.retired.scheduler import Scheduler
from codesign_ros.retired.session import Session
from codesign_ros.runtime.recording.run_folder import RunFolder, require_free
from codesign_ros.simulation.loop import build_fleet, run_in_process

OnProgress = Callable[[float, str], None]
_PROGRESS_INTERVAL = 0.1


class Operator(Protocol):
    """Watches a run in process, and may act on it between two ticks."""

    def hear(self, topic: Topic, message: Message) -> None: ...

    def act_on(self, scheduler: Scheduler) -> None: ...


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
    bag: bool = True,
    operator: Operator | None = None,
) -> dict[str, Any]:
    """Returns the summary. The folder keeps the results so far if `stopped` becomes true, or on an exception."""
    session, reported = Session(folder, "in-process", rate, bag=bag), 0.0

    def intervene() -> None:
        if operator is not None:
            operator.act_on(scheduler)

    def listen(topic: Topic, message: Message) -> None:
        assert operator is not None
        session.record(topic, message)
        operator.hear(topic, message)

    def between_ticks() -> bool:
        nonlocal reported
        while (delay := session.pacing.delay()) and not stopped():
            time.sleep(min(delay, _PROGRESS_INTERVAL))
            intervene()
        intervene()
        if progress is not None and (now := time.monotonic()) > reported + _PROGRESS_INTERVAL:
            reported = now
            progress(*session.progress)
        return not stopped()

    try:
        scheduler, controllers = build_fleet(folder.scenario, folder.plan)
        run_in_process(session.plant, [scheduler, *controllers], listen if operator else session.record, between_ticks)
    finally:
        summary = session.close()
    if progress is not None:
        progress(*session.progress)
    return summary
