"""Does the runs of a grid that its folder still lacks."""

from collections import deque
from collections.abc import Callable
from functools import partial
from typing import Any

from dask.system import CPU_COUNT

from codesign_ros.studies.sweep.cluster import JobPool, SweepJob, connect
from codesign_ros.studies.sweep.folder import SweepFolder
from codesign_ros.studies.sweep.grid import SweepGrid
from codesign_ros.studies.sweep.results import Result
from codesign_ros.studies.sweep.tasks import Failure, plan_variant, run_variant


def run_sweep(
    grid: SweepGrid,
    folder: SweepFolder,
    *,
    cluster: str | None = None,
    workers: int | None = None,
    progress: Callable[[float, str], None] = lambda *_: None,
    stopped: Callable[[], bool] = bool,
    note: Callable[[str], None] = lambda _: None,
) -> None:
    """Returns early if `stopped` becomes true. Raises `RunError` if the cluster is lost."""
    work = _Work(grid, folder)
    total = len(grid.variants) * len(grid.seeds)

    def go_on(present: int) -> bool:
        remark = f"{total - work.left} of {total} runs" + (f", {work.failed} failed" if work.failed else "")
        progress(1 - work.left / total, remark + ("" if present else "; waiting for a worker"))
        return not stopped()

    if work.left and go_on(1):
        with connect(cluster, min(workers or CPU_COUNT, work.left)) as client:
            if not client.nthreads():
                note("The cluster has no worker yet. The sweep begins when one joins.")
            JobPool(client).run(work.jobs, go_on)
    go_on(1)


class _Work:
    """A job for each missing plan, which adds the jobs of the runs that wait for it."""

    def __init__(self, grid: SweepGrid, folder: SweepFolder) -> None:
        self._grid = grid
        self._folder = folder
        self._waiting: dict[str, list[tuple[int, int]]] = {}
        for seed in grid.seeds:  # seed by seed, so that variants with one plan advance together
            for index, variant in enumerate(grid.variants):
                if not folder.has(index, seed):
                    self._waiting.setdefault(variant.key_of_plan(seed), []).append((index, seed))
        self.left = sum(map(len, self._waiting.values()))
        self.failed = 0
        self.jobs: deque[SweepJob] = deque()
        for key, runs in self._waiting.items():
            if (plan := folder.plan(key)) is not None:
                self._add_runs(key, plan)
            else:
                index, seed = runs[0]
                self.jobs.appendleft(
                    SweepJob(plan_variant, (grid.variants[index].scenario, seed), partial(self._planned, key))
                )

    def _planned(self, key: str, plan: str | Failure) -> None:
        if isinstance(plan, Failure):
            for index, seed in self._waiting[key]:
                self._ran(index, seed, plan)
        else:
            self._folder.add_plan(key, plan)
            self._add_runs(key, plan)

    def _add_runs(self, key: str, plan: str) -> None:
        for index, seed in self._waiting[key]:
            arguments = (self._grid.variants[index].scenario, plan, seed, self._grid.setup)
            self.jobs.append(SweepJob(run_variant, arguments, partial(self._ran, index, seed)))

    def _ran(self, index: int, seed: int, summary: dict[str, Any] | Failure) -> None:
        self.left -= 1
        if isinstance(summary, Failure):
            self.failed += 1
            self._folder.add(Result(index, seed, "failed", summary.status, summary.reason))
        else:
            self._folder.add(Result.of(index, summary))
