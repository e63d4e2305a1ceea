"""Whether the exact solver proves the published optima of the small electric instances, and how quickly."""

import argparse
import csv
import time
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

TARGET = 60.0  # seconds for each proof


def _solve(path: Path, limit: float, with_milp: bool) -> tuple[int, float, bool, float, str]:
    from codesign_ros.formats.load import load_scenario
    from codesign_ros.planning.budget import Budget
    from codesign_ros.planning.exact.milp import AugmentedModel
    from codesign_ros.planning.planner import make_plan
    from codesign_ros.planning.search.warmup import warm_up
    from codesign_ros.planning.timing import time_routes
    from codesign_ros.planning.travel import Travel

    warm_up()
    scenario = load_scenario(path)
    began = time.perf_counter()
    plan = make_plan(scenario, solver="exact", time_limit=limit)
    seconds = time.perf_counter() - began
    other = ""
    assert plan.totals is not None
    if with_milp:
        travel = Travel(scenario)
        began = time.perf_counter()
        routing, proved = AugmentedModel(travel).solve(Budget(limit))
        totals = time_routes(travel, routing).totals
        found = f"{totals.vehicles}, {totals.distance:.2f}" if totals and routing.routes else "none"
        other = f" {found}{'' if proved else ' (unproved)'} | {time.perf_counter() - began:.1f} |"
    return plan.totals.vehicles, plan.totals.distance, plan.status == "optimal", seconds, other


def main(arguments: list[str]) -> int:
    parser = argparse.ArgumentParser("python -m benchmarks exact_charging", description=__doc__)
    parser.add_argument("--data", type=Path, default=Path(__file__).resolve().parents[2] / "shared" / "data")
    parser.add_argument("--customers", nargs="+", choices=("5", "10", "15"), default=("5", "10"))
    parser.add_argument("--seconds", type=float, default=TARGET, help="for each instance and method")
    parser.add_argument("--milp", action="store_true", help="also run the MILP on the augmented graph")
    parser.add_argument("--jobs", type=int, default=1)
    options = parser.parse_args(arguments)
    folder = options.data / "evrptw"
    paths = [path for size in options.customers for path in sorted((folder / size).glob("*.txt"))]
    if not paths:
        parser.error(f"there are no instances in {folder}")
    with (folder / "best_known.csv").open(encoding="utf-8") as table:
        best = {row["instance"]: (int(row["vehicles"]), float(row["distance"])) for row in csv.DictReader(table)}
    columns = ["Instance", "Optimum", "Found", "Proved", "Seconds"]
    if options.milp:
        columns += ["MILP", "Seconds"]
    print(f"## Exact charging\n\n| {' | '.join(columns)} |\n| --- |{' ---: |' * (len(columns) - 1)}")
    met = 0
    slowest = 0.0
    with ProcessPoolExecutor(options.jobs) as pool:
        results = pool.map(partial(_solve, limit=options.seconds, with_milp=options.milp), paths)
        for path, (vehicles, distance, proved, seconds, other) in zip(paths, results, strict=True):
            fleet, length = best[path.stem]
            met += proved and seconds <= TARGET and vehicles == fleet and abs(distance - length) <= 0.011
            slowest = max(slowest, seconds)
            found = f"{vehicles}, {distance:.2f} | {'yes' if proved else 'NO'}"
            print(f"| {path.stem} | {fleet}, {length:.2f} | {found} | {seconds:.1f} |{other}", flush=True)
    print(f"\n{met} of {len(paths)} are proved at the published optimum within {TARGET:.0f} s (target: all).", end=" ")
    print(f"The slowest took {slowest:.1f} s, on one thread.")
    return int(met < len(paths))
