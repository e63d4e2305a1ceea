"""Liu's four co-design problems by every method, and the time for chains of 5 to 200 subsystems."""

import argparse
import time
from typing import Any

import numpy as np

from benchmarks._measured import report

# From an independent solution of the problems as Liu (2020) prints them.
RECOMPUTED = {"liu-2-1": 3.3353, "liu-2-2": 6.8558, "liu-3-1": 0.911888, "liu-3-2": 10.1361}
DECOMPOSED = ("decentralized", "multi-level", "bi-level")

Row = tuple[str, str, str, bool]


def _tables() -> list[Row]:
    from codesign_ros import codesign

    rows = []
    for name, expected in RECOMPUTED.items():
        for method in ("centralized", *DECOMPOSED[name == "liu-3-2" :]):  # that one is not linear
            found = codesign(name, method=method)
            allowed = 0.001 if method == "centralized" else 0.01
            gaps = [abs(cost / expected - 1) for cost in (found.objective, found.integrated or np.inf)]
            measured = f"{found.objective:.6g}, {gaps[0]:.4%} off; integrated, {gaps[1]:.4%} off"
            if found.copies:
                measured += f"; copies {found.disagreement:.0e} apart"
            met = found.converged and max(gaps) <= allowed and found.disagreement < 1e-3
            rows.append((f"{name}, {method}", measured, f"{expected}, within {allowed:.1%}", met))
    return rows


def _timed(size: int, method: str, workers: int | None) -> tuple[float, Any]:
    """From reading the file to the integrated cost, without the sequential design beside it."""
    from codesign_ros.studies.plant.problem_file import load_problem
    from codesign_ros.studies.plant.solve import solve

    clock = time.perf_counter if workers else time.process_time
    began = clock()
    parallel = workers if method in DECOMPOSED else None
    found = solve(load_problem("chain", {"N": size}), method, compare=False, workers=parallel)
    return clock() - began, found


def _chains(sizes: list[int], methods: list[str], workers: int | None) -> list[Row]:
    print(f"## Chains\n\n| Subsystems | {' | '.join(methods)} |\n| ---: |{' ---: |' * len(methods)}")
    seconds = np.empty((len(sizes), len(methods)))
    converged = np.empty((len(sizes), len(methods)), dtype=bool)
    for n, size in enumerate(sizes):
        runs = [_timed(size, method, workers) for method in methods]
        seconds[n] = [took for took, _ in runs]
        converged[n] = [found.converged for _, found in runs]
        cells = (
            f"{took:.1f} s, {found.objective:.5g}{'' if found.converged else ' **unconverged**'}"
            for took, found in runs
        )
        print(f"| {size} | {' | '.join(cells)} |", flush=True)
    joint = [n for n, method in enumerate(methods) if method != "sequential"] or [0]
    fastest = methods[min(joint, key=lambda n: seconds[-1, n])]
    print(f"\nEach cell has the time and the cost. The fastest co-design of {sizes[-1]} subsystems is `{fastest}`.\n")
    rows = []
    for method, times, done in zip(methods, seconds.T, converged.T, strict=True):
        rows.append((f"{method}: chains that converge", f"{done.sum()} of {len(sizes)}", "All", done.all()))
        if len(sizes) > 1:
            power = np.polyfit(np.log(sizes), np.log(times), 1)[0]
            rows.append((f"{method}: time grows with size to the power", f"{power:.2f}", "At most 1.3", power <= 1.3))
        if 100 in sizes:
            took = times[sizes.index(100)]
            rows.append((f"{method}: 100 subsystems", f"{took:.1f} s", "60 s", took < 60))
    return rows


def main(arguments: list[str]) -> int:
    parser = argparse.ArgumentParser("python -m benchmarks codesign", description=__doc__)
    parser.add_argument("--sizes", type=int, nargs="+", default=[5, 10, 20, 50, 100, 200])
    parser.add_argument("--methods", nargs="+", default=["sequential", "centralized", *DECOMPOSED])
    parser.add_argument("--workers", type=int, help="of dask. Times are then by the clock, and not of the CPU")
    options = parser.parse_args(arguments)
    return report("Co-design", _tables() + _chains(sorted(set(options.sizes)), options.methods, options.workers))
