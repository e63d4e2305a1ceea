"""One run of CP-SAT within a budget, for each of the exact models."""

from concurrent.futures import ThreadPoolExecutor, wait
from typing import Any

from ortools.sat.python import cp_model

from codesign_ros.errors import RunError
from codesign_ros.planning.budget import Budget

SOLVED = (cp_model.OPTIMAL, cp_model.FEASIBLE)


def solve_within(
    model: Any, budget: Budget, work: float, threads: int, seed: int, **parameters: Any
) -> tuple[cp_model.CpSolver, Any]:
    """Solves the model, and returns the solver and its status.

    `work` is the limit, in the solver's own measure, where the budget has none in seconds.
    """
    solver = cp_model.CpSolver()
    settings = solver.parameters
    for name, value in parameters.items():
        setattr(settings, name, value)
    settings.num_workers = threads
    settings.random_seed = seed
    settings.catch_sigint_signal = False  # its handler would leave the process with none
    if budget.left is None:
        settings.max_deterministic_time = work
    else:
        settings.max_time_in_seconds = budget.left
    # Python takes signals only on its main thread, and only while that is not inside the solver.
    with ThreadPoolExecutor(1) as pool:
        running = pool.submit(solver.solve, model)
        try:
            while not wait([running], timeout=0.05).done and not budget.spent:
                pass
        finally:
            while not running.done():
                solver.stop_search()
                wait([running], timeout=0.05)
    if running.result() == cp_model.MODEL_INVALID:
        raise RunError(f"the exact model cannot hold this scenario's numbers: {model.validate()[:200]}")
    return solver, running.result()
