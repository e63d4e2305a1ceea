"""Whether an undisturbed run keeps its first plan in traffic, and how much work a crowded floor gets done."""

import argparse
import json
import time
from collections.abc import Callable
from pathlib import Path
from statistics import fmean
from tempfile import TemporaryDirectory
from typing import Any

import codesign_ros
from benchmarks._measured import print_progress, print_table, report
from codesign_ros.formats.scenario_file import scenario_from_text
from codesign_ros.model.scenario import Scenario
from codesign_ros.simulation.generate import KINDS
from support import real_maps
from support.run_checks import faults, share_as_planned

SHARED = Path(__file__).resolve().parents[2] / "shared"
AS_PLANNED = 0.95
ENERGY = 0.03
LAST_DELIVERY = {"grid-50": 330, "grid-100": 390}  # seconds
PLANNING = 30  # seconds, for grid-100
EFFICIENCY = {50: 0.90, 100: 0.79, 200: 0.67}  # of EPIBT with LNS and ideal motion, by the number of robots

Row = tuple[str, str, str, bool]


def _generated(vehicles: int, requests: int, seed: int) -> Scenario:
    return scenario_from_text(KINDS["warehouse"](vehicles=vehicles, requests=requests, seed=seed), "warehouse")


FLOORS: dict[str, Callable[[], Scenario]] = {
    "grid-50": lambda: codesign_ros.load(SHARED / "cases/warehouse/grid-50.json"),
    "grid-100": lambda: codesign_ros.load(SHARED / "cases/warehouse/grid-100.json"),
    "warehouse": lambda: codesign_ros.load("warehouse"),
    "generated-8": lambda: _generated(8, 30, 1),
    "generated-20": lambda: _generated(20, 60, 2),
    "nav2-warehouse": lambda: real_maps.warehouse(SHARED / "data"),
    "nav2-warehouse-graph": lambda: real_maps.warehouse(SHARED / "data", graph=True),
    "nav2-depot": lambda: real_maps.depot(SHARED / "data"),
    "nav2-depot-graph": lambda: real_maps.depot(SHARED / "data", graph=True),
}


def _floors(names: list[str], plant: str) -> list[Row]:
    table = []
    rows = []
    for name in names:
        scenario = FLOORS[name]().changed({"environment": {}, "events": []})
        began = time.process_time()
        plan = codesign_ros.plan(scenario)
        planning = time.process_time() - began
        run = codesign_ros.simulate(scenario, plan, plant=plant)
        assert plan.totals is not None
        share = share_as_planned(plan, run.services)
        energy = run.summary["energy"] / plan.totals.energy - 1
        last = max(service["end"] for service in run.services)
        found = faults(run.summary)
        ends = f"{last:.0f} s, {run.summary['sim_time']:.0f} s"
        table.append((name, f"{share:.0%}", f"{energy:+.1%}", ends, f"{planning:.1f} s", "; ".join(found) or "none"))
        print_progress(str(table[-1]))
        holds = share >= AS_PLANNED and abs(energy) <= ENERGY and not found
        rows.append((f"{name}: as planned, and energy", f"{share:.0%}, {energy:+.1%}", "95%, 3%", holds))
        if most := LAST_DELIVERY.get(name):
            rows.append((f"{name}: last delivery", f"{last:.0f} s", f"{most} s", last <= most))
        if name == "grid-100":
            rows.append((f"{name}: CPU time of the plan", f"{planning:.1f} s", f"{PLANNING} s", planning < PLANNING))
    print_table(("Floor", "As planned", "Energy", "Last delivery, and all parked", "Planning", "Faults"), table)
    return rows


def _league(robots: int, errands: int, lone: int, plant: str) -> Row:
    """Until the first robot has run out of errands, the time that each would need alone over the time that it took."""
    file = SHARED / f"data/grids/warehouse_small/warehouse_small_{robots}.json"
    with TemporaryDirectory() as folder:
        source = Path(folder) / "league.json"
        source.write_text(json.dumps({"instance": {"file": str(file), "errands": errands}}))
        scenario = codesign_ros.load(source)
    run = codesign_ros.simulate(scenario, plant=plant)
    ends = _ends(run.services)
    busy_until = min(times[-1] for times in ends.values())
    shares = []
    for vehicle in scenario.fleet[:lone]:
        own = [it.to_data() for it in scenario.requests if it.vehicle == vehicle.id]
        alone = scenario.changed({"fleet": [vehicle.to_data()], "requests": own})
        unhindered = _ends(codesign_ros.simulate(alone, plant=plant).services)[vehicle.id]
        # The errand that it is on at that time counts too, or slow errands would be left out more often.
        count = min(sum(time < busy_until for time in ends[vehicle.id]), errands - 1)
        shares.append((unhindered[count], ends[vehicle.id][count]))
    efficiency = fmean(alone for alone, _ in shares) / fmean(together for _, together in shares)
    found = faults(run.summary)
    measured = "; ".join([f"{efficiency:.0%}", *found])
    print_progress(f"{robots} robots: {measured}")
    target = EFFICIENCY[robots]
    return f"League, {robots} robots: efficiency", measured, f"{target:.0%}", efficiency >= target and not found


def _ends(services: list[dict[str, Any]]) -> dict[str, list[float]]:
    ends: dict[str, list[float]] = {}
    for service in sorted(services, key=lambda service: service["end"]):
        ends.setdefault(service["vehicle"], []).append(service["end"])
    return ends


def main(arguments: list[str]) -> int:
    parser = argparse.ArgumentParser("python -m benchmarks plans_hold", description=__doc__)
    parser.add_argument("--floors", nargs="*", choices=list(FLOORS), default=list(FLOORS))
    parser.add_argument("--robots", nargs="*", type=int, choices=list(EFFICIENCY), default=list(EFFICIENCY))
    parser.add_argument("--errands", type=int, default=10, help="for each robot of the League's instances")
    parser.add_argument("--lone", type=int, default=25, help="robots that also do their errands alone")
    parser.add_argument("--plant", choices=["own", "quick"], default="own")
    options = parser.parse_args(arguments)
    if not SHARED.is_dir():
        print(f"This benchmark needs the public maps and cases in {SHARED}.")
        return 0
    rows = _floors(options.floors, options.plant) if options.floors else []
    rows += [_league(robots, options.errands, options.lone, options.plant) for robots in options.robots]
    return report("Plans that hold in traffic", rows)
