"""Drones and mobile chargers that search the roads for a target, after Booth (2021), chapter 5.

The drones are the thesis's, but the rewards are our own. The thesis gives no formula for its rewards, which fall with
the distance from where the target was last seen.
"""

import json
import math
import shlex
from pathlib import Path
from typing import TYPE_CHECKING, Any

from codesign_ros.errors import BadValue, InputError
from codesign_ros.simulation.generate.common import seeded
from codesign_ros.simulation.generate.road_network import made_up_lanes

if TYPE_CHECKING:
    from codesign_ros.simulation.generate.target_motion import TargetMotion

_STEPS = 12  # moments at which the target is searched for
_LONGEST_SEARCH = 3600.0  # s over which those moments are spread, at most
_VAN_SPEED = 30.0  # m/s, of a mobile charger
# Each takes as much from the battery as 3,450 m of straight flight.
_SPIRAL = "pattern: {shape: spiral, width: 926, spacing: 250}"
_LAWNMOWER = "pattern: {{shape: lawnmower, width: 500, length: 840, spacing: 250, heading: {:.0f} deg}}"
_SERVICE = 170  # s that one search pattern takes
_RADIUS = 450.0  # m that one pattern covers

_VEHICLE_TYPES = f"""vehicle_types:
  drone:  # 17,940 m on a charge, before it touches the reserve
    model: multirotor
    parameters: {{period: 0.5}}
    speed: {{min: 23, max: 23}}
    airborne: true
    battery: {{capacity: 261.6 Wh, reserve: 0.15}}
  van:  # with no `at`, its meeting points are chosen on the roads
    model: point
    speed: {_VAN_SPEED:g}
    charger: {{swap: 30}}
"""


def search(
    vehicles: int = 3,
    chargers: int | None = None,
    requests: int | None = None,
    map_file: Path | None = None,
    seed: int = 0,
    *,
    junctions: int | None = None,
) -> str:
    """A made-up network has `junctions` on each side. By default it grows with the fleet, as those of the thesis do."""
    from codesign_ros.model.roads import Roads
    from codesign_ros.simulation.generate.target_motion import CELL, TargetMotion

    draw = seeded(seed)
    scale = min(vehicles, 5)
    chargers = math.ceil(0.6 * vehicles) if chargers is None else chargers
    requests = _STEPS * (2 + scale // 2) if requests is None else requests
    command = f"codesign-ros generate search --vehicles {vehicles} --chargers {chargers} --requests {requests}"
    if map_file is None:
        lanes = made_up_lanes(junctions or 15 + 2 * scale, 4500.0, draw)
        chart: dict[str, Any] = {"lanes": lanes, "join_crossings": False}
        map_lines = ["map:", "  join_crossings: false", "  lanes:", *(f"    - {_flow(lane)}" for lane in lanes)]
    else:
        chart = _read(map_file)
        command = f"{command} --map {json.dumps(shlex.quote(map_file.name))[1:-1]}"
        named = {"file": str(map_file.resolve())} | {key: chart[key] for key in ("origin",) if key in chart}
        map_lines = [f"map: {json.dumps(named)}"]
    roads = Roads(_ground(chart), _VAN_SPEED, CELL)
    if len(roads.points) < 2:
        raise InputError(f"{map_file}: has no roads on which a vehicle can go and come back")
    last_seen = int(roads.nearest(roads.points.mean(axis=0, keepdims=True))[1][0])
    motion = TargetMotion(roads, last_seen, draw)
    x, y = roads.points[last_seen]
    sites, searches = _searches(motion, requests)
    lines = [
        f"# Made by: {command} --seed {seed}",
        "# Bare numbers are SI: metres, seconds, kilograms. x points east and y north.",
        f"format: 1\nname: search-{vehicles}-{chargers}-{seed}\n",
        _VEHICLE_TYPES,
        "fleet:",
        *(f"  - {{id: drone{n + 1}, type: drone, start: last-seen}}" for n in range(vehicles)),
        *(f"  - {{id: van{n + 1}, type: van, start: last-seen}}" for n in range(chargers)),
        "\nobjective: {energy: 0}  # only rewards count\ncontroller: {horizon: 10}\n",
        "# A reward is the chance, in percent, that the target is in the pattern's area in the middle of its window.",
        "requests:" if searches else "requests: []",
        *searches,
        f"\nsites:\n  - {{id: last-seen, x: {x:.3f}, y: {y:.3f}, slots: unlimited}}",
        *sites,
        "\nenvironment:\n  target:  # where it really goes; no planner sees this\n    seen_within: 250",
        f"    track: {_track(motion)}\n",
        *map_lines,
    ]
    return "\n".join(lines) + "\n"


def _searches(motion: "TargetMotion", requests: int) -> tuple[list[str], list[str]]:
    """The likeliest cells at each of some evenly spaced times. A small map may have fewer than are asked for."""
    steps = min(_STEPS, requests)
    interval = min(motion.usual_journey, _LONGEST_SEARCH) / _STEPS
    sites: dict[tuple[float, float], str] = {}
    searches: list[str] = []
    for step in range(steps):
        time = (step + 1) * interval
        wanted = (requests - len(searches)) // (steps - step)
        opens, closes = (round(max(time - _SERVICE / 2 + side * interval / 2, 0)) for side in (-1, 1))
        for cell in motion.likeliest(time, wanted, _RADIUS, 2 * _RADIUS):
            site = sites.setdefault((cell.x, cell.y), f"area{len(sites) + 1}")
            pattern = _SPIRAL if cell.at_junction else _LAWNMOWER.format(math.degrees(cell.heading))
            searches.append(
                f"  - {{id: s{len(searches) + 1}, at: {site}, windows: [[{opens}, {max(closes, round(interval))}]], "
                f"service: {_SERVICE}, reward: {100 * cell.chance:.3f}, {pattern}}}"
            )
    return [f"  - {{id: {name}, x: {x:.3f}, y: {y:.3f}, slots: unlimited}}" for (x, y), name in sites.items()], searches


def _track(motion: "TargetMotion") -> str:
    import numpy as np

    times, *axes = motion.one_more().T
    moments = np.unique(times.round())
    rows = np.column_stack([moments, *(np.interp(moments, times, axis) for axis in axes)])
    return json.dumps(rows.round().astype(int).tolist())


def _flow(lane: dict[str, object]) -> str:
    return "{" + ", ".join(f"{key}: {value}" for key, value in lane.items()) + "}"


def _read(path: Path) -> dict[str, Any]:
    from codesign_ros.formats.maps import with_files_read

    try:
        chart = with_files_read(str(path), None, Path())
    except BadValue as error:
        raise InputError(f"--map: {error.cause}") from None
    if not isinstance(chart, dict) or not chart.get("lanes"):
        raise InputError(f"{path}: has no roads")
    return chart


def _ground(chart: dict[str, Any]) -> Any:
    from codesign_ros.model.ground import ground_of
    from codesign_ros.model.map import Map
    from codesign_ros.model.record import parse

    return ground_of(parse(Map, chart))
