"""Seeded random scenarios with delays and disturbances: nothing may touch, and everything must be delivered."""

import argparse
import sys
from concurrent.futures import ProcessPoolExecutor

import codesign_ros
from benchmarks._measured import report
from support.run_checks import faults
from support.traffic_cases import FAMILIES, random_case


def _faults(seed: int) -> list[str]:
    try:
        found = faults(codesign_ros.simulate(random_case(seed)).summary)
    except codesign_ros.CodesignError as error:
        found = [str(error)]
    if found:
        print(f"seed {seed}: {'; '.join(found)}", file=sys.stderr)
    return found


def main(arguments: list[str]) -> int:
    parser = argparse.ArgumentParser("python -m benchmarks traffic", description=__doc__)
    parser.add_argument("--cases", type=int, default=200)
    parser.add_argument("--first", type=int, default=0, help="seed")
    parser.add_argument("--only", nargs="+", choices=[family.__name__ for family in FAMILIES])
    parser.add_argument("--jobs", type=int, default=1)
    options = parser.parse_args(arguments)
    family = {s: FAMILIES[s % len(FAMILIES)].__name__ for s in range(options.first, options.first + options.cases)}
    seeds = [seed for seed, name in family.items() if name in (options.only or [name])]
    with ProcessPoolExecutor(options.jobs) as pool:
        found = dict(zip(seeds, pool.map(_faults, seeds), strict=True))
    rows = []
    for name in dict.fromkeys(family[seed] for seed in seeds):
        clean = [not found[seed] for seed in seeds if family[seed] == name]
        rows.append((f"Clean runs: {name}", f"{sum(clean)} of {len(clean)}", "all", all(clean)))
    return report("Random traffic", rows)
