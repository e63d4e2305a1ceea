"""The routing engine beside OR-Tools, VROOM and PyVRP: one thread, the same wall time, and every plan checked."""

import argparse
import os
import platform
import sys
from collections.abc import Iterable, Sequence
from importlib.metadata import version
from importlib.util import find_spec
from pathlib import Path

from benchmarks.routing.parts import NAMES, NEED_NO_DATA, PARTS, Study
from benchmarks.routing.results import PACKAGES, ROOT, Results, Solve

_OVERHEAD = 2.0  # rough seconds to start a solve's process and check its plan
# Rough seconds of the solves that end by themselves.
_UNLIMITED = {"ours": 1.0, "exact": 8.0, "checker": 5.0, "start-up": 35.0}


def _options(arguments: list[str]) -> argparse.Namespace:
    cache = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache")
    parser = argparse.ArgumentParser(prog="python -m benchmarks routing", description=__doc__)
    add = parser.add_argument
    add("--parts", nargs="+", choices=PARTS, default=list(PARTS))
    add("--solvers", nargs="+", choices=NAMES, default=list(NAMES))
    add("--seeds", nargs="+", type=int, default=[0, 1, 2], help="`large` takes all of them, other parts the first")
    add("--peer-seeds", nargs="+", type=int, help="for PyVRP, the one peer that takes a seed; by default --seeds")
    add("--only", default="", metavar="TEXT", help="only the instances with this in their name")
    add("--time-scale", type=float, default=1.0, help="multiplies every time limit; targets hold only at 1")
    add("--jobs", type=int, default=1, help="solves at once")
    add("--data", type=Path, default=ROOT.parent / "shared" / "data", help="the folder of public instances")
    add("--results", type=Path, default=cache / "codesign_ros" / "routing-benchmark.jsonl", help="is appended to")
    add("--fresh", action="store_true", help="measure again what the results file already holds")
    add("--report", action="store_true", help="solve nothing: print the results so far, and the time that is to go")
    options = parser.parse_args(arguments)
    if options.jobs < 1 or not options.time_scale > 0:
        parser.error("--jobs and --time-scale must be above zero")
    if missing := [PACKAGES[name] for name in options.solvers if name in PACKAGES and find_spec(name) is None]:
        parser.error(f"install {' and '.join(missing)}, or choose other --solvers")
    if not (options.data / "li_lim").is_dir() and not set(options.parts) <= set(NEED_NO_DATA):
        parser.error(f"there are no instances in {options.data}; give --data, or --parts {' '.join(NEED_NO_DATA)}")
    return options


def main(arguments: list[str]) -> int:
    options = _options(arguments)
    results = Results(options.results, options.data.resolve(), fresh=options.fresh)

    def study(parts: Iterable[str]) -> Study:
        seeds = options.seeds, options.peer_seeds or options.seeds
        made = Study(options.data, options.solvers, *seeds, options.time_scale, options.only, results.get)
        for part in parts:
            PARTS[part](made)
        return made

    waiting: list[Solve] = []
    for part in options.parts:
        asked = study([part]).asked
        new = [solve for solve in asked if results.get(solve) is None]
        minutes = sum(map(_duration, new)) / 60 / (1 if part == "start-up" else options.jobs)
        print(f"{part}: {len(new)} of {len(asked)} solves to go, about {minutes:.1f} min", file=sys.stderr)
        waiting += new
    if waiting and not options.report:
        from codesign_ros.planning.search.warmup import warm_up

        warm_up()
        try:
            while waiting:  # a result may call for further solves
                results.run([solve for solve in waiting if solve.solver != "start-up"], options.jobs)
                results.run([solve for solve in waiting if solve.solver == "start-up"], 1)
                waiting = [solve for solve in study(options.parts).asked if results.get(solve) is None]
        except KeyboardInterrupt:
            print(f"Interrupted. The same command goes on from {options.results}.", file=sys.stderr)
            return 3
    finished = study(options.parts)
    faults = [(solve, fault) for solve in finished.asked for fault in (results.get(solve) or {}).get("faults", [])[:1]]
    _print_report(finished, faults, options)
    return int(any(solve.solver not in PACKAGES for solve, _ in faults))


def _duration(solve: Solve) -> float:
    usual = _UNLIMITED.get(solve.solver, 0.0)
    return _OVERHEAD + (usual if solve.seconds is None or solve.solver == "exact" else solve.seconds)


def _print_report(study: Study, faults: list[tuple[Solve, str]], options: argparse.Namespace) -> None:
    peers = [f"{PACKAGES[name]} {version(PACKAGES[name])}" for name in options.solvers if name in PACKAGES]
    machine = f"{platform.machine()}, {os.cpu_count()} cores, {options.jobs} at once"
    print(f"## Routing\n\n{'; '.join([machine, f'Python {platform.python_version()}', *peers])}.\n")
    if options.time_scale != 1 or options.only:
        print("This run has other time limits or fewer instances than the targets are meant for.\n")
    rows = [(*row, "yes" if met else "**no**") for *row, met in study.targets]
    _print_table(("Figure", "Measured", "Target", "Met"), rows)
    headings = ("Instances", "Solver", "Valid plans", "Vehicles", "Distance", "At the best-known fleet")
    _print_table((*headings, "Distance gap there", "Wall time, s", "Peak memory, MB"), study.comparisons)
    rows = [(solve.instance, NAMES.get(solve.solver, solve.solver), str(solve.seed), fault) for solve, fault in faults]
    _print_table(("No valid result for", "Solver", "Seed", "Why"), rows)


def _print_table(headings: Sequence[str], rows: Sequence[Sequence[str]]) -> None:
    if rows:
        print("".join(f"| {' | '.join(row)} |\n" for row in [headings, ["---"] * len(headings), *rows]))
