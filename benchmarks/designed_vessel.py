"""The co-designed vessel beside the preset one, in the closed loop of the electric harbour."""

import argparse
from statistics import fmean
from typing import Any

EXAMPLE = "harbour-electric"
TYPE = "barge"


def _row(title: str, scenario: Any, seeds: int) -> str:
    import codesign_ros
    from codesign_ros.planning.costs import JOULES_PER_KWH
    from codesign_ros.studies.vehicle.outfit import VehicleBuilder

    builder = VehicleBuilder(scenario, TYPE)
    plan = codesign_ros.plan(scenario)
    runs = [codesign_ros.simulate(scenario, plan, seed=seed).summary for seed in range(seeds)]
    capital = builder.capital(builder.given)
    energy = fmean(run["energy"] for run in runs) / JOULES_PER_KWH
    cells = (
        title,
        f"{builder.given.thrust / 1e3:.0f}",
        f"{builder.given.battery / JOULES_PER_KWH:.0f}",
        f"{energy:.0f}",
        f"{capital:.1f}",
        f"{capital + scenario.objective.energy * energy:.1f}",
        f"{fmean(run['requests']['delivered'] for run in runs):.1f} of {len(scenario.requests)}",
        f"{fmean(run['requests']['late'] for run in runs):.1f}",
        f"{fmean(sum(run['lateness'].values()) for run in runs):.0f}",
        f"{min(run['min_soc'] for run in runs):.1%}",
        sum(len(run["ran_flat"]) + run["collisions"] for run in runs),
    )
    return f"| {' | '.join(map(str, cells))} |"


def main(arguments: list[str]) -> int:
    import codesign_ros
    from codesign_ros.studies.vehicle.agreement import design_vehicle

    parser = argparse.ArgumentParser("python -m benchmarks designed_vessel", description=__doc__)
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--designed", metavar="FILE", help="a scenario that `design` wrote, to save designing it again")
    options = parser.parse_args(arguments)
    preset = codesign_ros.load(EXAMPLE)
    converged = True
    if options.designed:
        designed = codesign_ros.load(options.designed)
    else:
        study = design_vehicle(preset, TYPE)
        designed = study.scenario
        converged = study.converged
    columns = ["Thrust, kN", "Battery, kWh", "kWh used", "Purchases", "Total cost", "Delivered", "Late", "Seconds late"]
    columns += ["Lowest charge", "Faults"]
    print(f"## A co-designed vessel\n\n| Vessel | {' | '.join(columns)} |\n| --- |{' ---: |' * len(columns)}")
    for title, scenario in (("Preset", preset), ("Co-designed" if converged else "**Not converged**", designed)):
        print(_row(title, scenario, options.seeds), flush=True)
    print(f"\nMeans of {options.seeds} seeds. Costs are for one run. Faults are flat batteries and collisions.\n")
    return int(not converged)
