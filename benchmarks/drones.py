"""Drones with mobile chargers: their reward, the time to choose meeting points, and runs in gusts and delays."""

import argparse
import random
import time
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from statistics import mean
from typing import Any

from benchmarks._measured import report

Row = tuple[str, str, str, bool]
_FLEETS = ("1+1", "3+2", "5+3", "20+12")
_REWARDS = ("generated", "equal")  # those of `generate search`, which are not the thesis's, or 1 for each pattern
_LARGE_SECONDS = 6  # times the usual limit, for 20+12
_VERTICES = 17_000


def _scenario(fleet: str, seed: int, **options: Any) -> Any:
    from codesign_ros.formats.scenario_file import scenario_from_text
    from codesign_ros.simulation.generate.search import search

    drones, vans = map(int, fleet.split("+"))
    return scenario_from_text(search(drones, vans, seed=seed, **options), fleet)


def _collected(scenario: Any, seconds: float) -> float:
    from codesign_ros import plan

    missed = {item.request for item in plan(scenario, time_limit=seconds).unserved}
    return float(sum(request.reward for request in scenario.requests if request.id not in missed))


def _rewards(fleet: str, seconds: float, equal: bool, seed: int) -> tuple[float, float, float]:
    """With the chargers, with no recharging, and the most that our own searches find with unlimited range.

    The last is no proved optimum, as the thesis's is, so a share of it may be higher than the share of the optimum.
    """
    scenario = _scenario(fleet, seed)
    if equal:
        scenario = scenario.changed({"requests": [request.to_data() | {"reward": 1} for request in scenario.requests]})
    drones = {"fleet": [vehicle.to_data() for vehicle in scenario.fleet if vehicle.type == "drone"]}
    unlimited = {"vehicle_types.drone.battery": None}
    together = _collected(scenario, seconds)
    free = [_collected(scenario.changed(changes), seconds / 2) for changes in (unlimited, unlimited | drones)]
    return together, _collected(scenario.changed(drones), seconds), max(*free, together)


def _reward_rows(pool: ProcessPoolExecutor, fleet: str, instances: int, seconds: float, kinds: list[str]) -> list[Row]:
    rows = []
    large = fleet == _FLEETS[-1]
    seconds *= _LARGE_SECONDS if large else 1
    for equal in (kind == "equal" for kind in kinds if not (large and kind == "equal")):
        results = list(pool.map(partial(_rewards, fleet, seconds, equal), range(instances)))
        share, alone = (mean(result[n] / result[2] for result in results) for n in (0, 1))
        gain = sum(result[0] for result in results) / sum(result[1] for result in results)
        name = f"{fleet}, {'equal' if equal else 'generated'} rewards, {instances} instances, {seconds:g} s"
        measured = f"{share:.1%} of our best with unlimited range; no recharging {alone:.1%}; {gain:.2f} times that"
        if large:
            rows.append((name, measured, "more than no recharging, on each", all(r[0] > r[1] for r in results)))
        else:
            rows.append((name, measured, *(("twice no recharging", gain >= 2) if equal else ("95%", share >= 0.95))))
    return rows


def _graph_row(name: str, text: str, least_vertices: int) -> Row:
    from codesign_ros.formats.document import read_document
    from codesign_ros.formats.maps import with_files_read
    from codesign_ros.formats.meeting_points import with_meeting_points
    from codesign_ros.model.roads import Roads
    from codesign_ros.model.scenario import parse_scenario
    from codesign_ros.planning.rendezvous.tables import RendezvousTables
    from codesign_ros.planning.travel import Travel

    data: Any = read_document(text, name).data
    bare = parse_scenario(data | {"map": with_files_read(data["map"], data["sites"], Path())})
    began = time.perf_counter()
    scenario = with_meeting_points(bare)
    RendezvousTables(Travel(scenario))
    seconds = time.perf_counter() - began
    vertices = len(Roads(scenario.ground, 30.0, 300.0).points)
    added = len(scenario.sites) - len(bare.sites)
    measured = f"{seconds:.1f} s; {vertices:,} vertices, {len(bare.requests)} patterns, {added} points added"
    return f"Meeting points and travel times, {name}", measured, "10 s", seconds < 10 and vertices >= least_vertices


def _graph_rows(data: Path) -> list[Row]:
    from codesign_ros.simulation.generate.search import search

    rows = [_graph_row("made up", search(5, requests=96, junctions=25), _VERTICES)]
    krems = data / "maps/osm/krems.osm.gz"
    return rows + ([_graph_row("Krems", search(5, map_file=krems), 0)] if krems.exists() else [])


def _rough_run(fleet: str, seed: int) -> tuple[int, float, int, int, bool]:
    """Nothing of it is forecast: a wind, gusts, three stops of a van, and a road on a van's way that closes."""
    import shapely

    from codesign_ros import plan, simulate

    scenario = _scenario(fleet, seed)
    draw = random.Random(seed)
    first = plan(scenario.as_known())
    end = max(route.stops[-1].arrive for route in first.routes)
    vans = [route for route in first.routes if scenario.type_of(route.vehicle).charger]
    events: list[dict[str, Any]] = [
        {"at": draw.uniform(0, 0.8 * end), "vehicle": draw.choice(vans).vehicle, "stop_for": draw.uniform(120, 600)}
        for _ in range(3 if vans else 0)
    ]
    if drives := [(stop.arrive, stop.leg) for route in vans for stop in route.stops if stop.leg and stop.leg.distance]:
        arrive, leg = draw.choice(drives)
        middle = shapely.LineString(leg.path).interpolate(0.7, normalized=True)
        road = min(scenario.map.lanes, key=lambda lane: shapely.LineString(lane.points).distance(middle))
        events.append({"at": max(arrive - leg.duration, 0), "close": road.id})
    wind = {axis: draw.uniform(-5, 5) for axis in "xy"}
    changes = {"events": events, "environment.wind": wind, "environment.gusts": {"speed": 3, "duration": 30}}
    summary = simulate(scenario.changed(changes), first, seed=seed).summary
    planned = len(scenario.requests) - len(first.unserved)
    finished = summary["outcome"] == "finished"
    return len(summary["ran_flat"]), summary["min_soc"], summary["requests"]["delivered"], planned, finished


def _run_row(pool: ProcessPoolExecutor, fleet: str, seeds: int) -> Row:
    flat, lowest, flown, planned, finished = zip(*pool.map(partial(_rough_run, fleet), range(seeds)), strict=True)
    measured = f"{sum(flat)}; lowest charge {min(lowest):.1%}; {sum(flown)} patterns flown, of {sum(planned)} planned"
    measured += f"; {sum(finished)} runs finished"
    return f"Drones that ran flat, {fleet}, {seeds} seeds", measured, "0", not sum(flat) and all(finished)


def main(arguments: list[str]) -> int:
    parser = argparse.ArgumentParser("python -m benchmarks drones", description=__doc__)
    parser.add_argument(
        "--parts", nargs="+", choices=("rewards", "graph", "runs"), default=("rewards", "graph", "runs")
    )
    parser.add_argument("--fleets", nargs="+", choices=_FLEETS, default=_FLEETS, help="drones and chargers")
    parser.add_argument("--rewards", nargs="+", choices=_REWARDS, default=_REWARDS)
    parser.add_argument("--instances", type=int, default=20, help="of each fleet; a fifth as many of 20+12")
    parser.add_argument("--seconds", type=float, default=10.0, help="for each plan; six times as long for 20+12")
    parser.add_argument("--seeds", type=int, default=20, help="of the runs")
    parser.add_argument("--run-fleet", choices=_FLEETS, default="3+2")
    parser.add_argument("--data", type=Path, default=Path(__file__).resolve().parents[2] / "shared" / "data")
    parser.add_argument("--jobs", type=int, default=1)
    options = parser.parse_args(arguments)
    rows = []
    with ProcessPoolExecutor(options.jobs) as pool:
        for fleet in options.fleets if "rewards" in options.parts else ():
            instances = max(options.instances // 5, 1) if fleet == _FLEETS[-1] else options.instances
            rows += _reward_rows(pool, fleet, instances, options.seconds, options.rewards)
        rows += _graph_rows(options.data) if "graph" in options.parts else []
        rows += [_run_row(pool, options.run_fleet, options.seeds)] if "runs" in options.parts else []
    return report("Drones and mobile chargers", rows)
