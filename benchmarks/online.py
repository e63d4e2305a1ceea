"""The scheduler in closed loop while work comes and goes: promises in calm runs, and the ledger under mishaps."""

import argparse
from concurrent.futures import ProcessPoolExecutor
from functools import partial

from benchmarks._measured import report
from codesign_ros.formats.scenario_file import scenario_from_text
from codesign_ros.model.scenario import Scenario
from codesign_ros.simulation.generate import KINDS
from support.run_checks import broken_promises, unaccounted
from support.runs import Run
from support.towns import with_mishaps
from support.traffic_cases import FAMILIES, harbour, random_case

_PROMISES = {"dispatch.max_wait": 600, "dispatch.max_ride": 1200, "dispatch.pickup_window": 60}
_CALLS_PER_MISHAP = 5

Outcome = tuple[int, list[str]]  # how many requests were checked, and what was wrong


def _city(calls: int, seed: int) -> Scenario:
    """The first calls of a generated dial-a-ride."""
    scenario = scenario_from_text(KINDS["dial-a-ride"](seed=seed), "dial-a-ride")
    return scenario.with_requests(scenario.requests[:calls]).changed(_PROMISES | {"seed": seed})


def _calm(calls: int, seed: int) -> Outcome:
    run = Run(_city(calls, seed))
    return run.summary["requests"]["delivered"], broken_promises(run) + unaccounted(run)


def _troubled(calls: int, seed: int) -> Outcome:
    return calls, unaccounted(Run(with_mishaps(_city(calls, seed), calls // _CALLS_PER_MISHAP, 600)))


def _hulls(seed: int) -> Outcome:
    """Under MPC. A wreck may bar the only way, and then a fleet that says it is blocked keeps its open requests."""
    scenario = random_case(seed)
    pace = 100 if FAMILIES[seed % len(FAMILIES)] is harbour else 10
    later = {f"requests.{request.id}.announced": n * pace for n, request in enumerate(scenario.requests)}
    run = Run(with_mishaps(scenario.changed(later | {"seed": seed}), 3, 5 * pace))
    if run.state == "blocked":
        print(f"Seed {seed} ended blocked: {run.reason}")
    return len(scenario.requests), unaccounted(run)


def main(arguments: list[str]) -> int:
    parser = argparse.ArgumentParser("python -m benchmarks online", description=__doc__)
    parser.add_argument("--seeds", type=int, default=20)
    parser.add_argument("--calls", type=int, default=250, help="of each dial-a-ride; at most 250")
    parser.add_argument("--hulls", type=int, default=18, help="runs of robots and vessels under MPC")
    parser.add_argument("--jobs", type=int, default=1)
    options = parser.parse_args(arguments)
    rows = []
    parts = (
        ("Dial-a-ride, undisturbed: broken promises", partial(_calm, options.calls), options.seeds),
        ("Dial-a-ride with mishaps: requests not accounted for", partial(_troubled, options.calls), options.seeds),
        ("Robots and vessels with mishaps: faults", _hulls, options.hulls),
    )
    with ProcessPoolExecutor(options.jobs) as pool:
        for title, case, count in (part for part in parts if part[2]):
            outcomes = list(pool.map(case, range(count)))
            faults = [f"{title}, seed {seed}: {fault}" for seed, (_, own) in enumerate(outcomes) for fault in own]
            for fault in faults:
                print(fault)
            checked = sum(requests for requests, _ in outcomes)
            rows.append((title, f"{len(faults)} in {checked:,} requests of {count} runs", "0", not faults))
    return report("Work that comes and goes", rows)
