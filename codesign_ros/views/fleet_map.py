"""The map as a block: the ground, the sites, planned paths, and vehicles that move on them."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from codesign_ros.model.footprint import Footprint
from codesign_ros.model.location import Point
from codesign_ros.model.plan import Plan, Route
from codesign_ros.model.scenario import Scenario
from codesign_ros.vehicles.dynamics import Array
from codesign_ros.vehicles.presets import model_of
from codesign_ros.views.background import background
from codesign_ros.views.blocks import Block, colour, packed
from codesign_ros.views.gantt import GanttBar

POSES_PER_PAGE = 160_000  # which bounds the size of the file
_POSES_PER_VEHICLE = 8_000  # enough for smooth playback
_MAX_ACTIVITIES = 30_000  # beyond which the map does not say what each vehicle is doing


@dataclass(frozen=True)
class Motion:
    """One vehicle's poses, in order of time."""

    vehicle: str
    t: Array
    x: Array
    y: Array
    yaw: Array


@dataclass(frozen=True)
class OutsiderTrack(Motion):
    """The motion of something that is not one of the fleet, while it was present."""

    length: float
    width: float


Prediction = list[tuple[float, float, float]]  # times and places, from the moment at which it was made


def footprints_of(scenario: Scenario) -> dict[str, Footprint]:
    """Each vehicle's footprint, by its id."""
    models = {kind: model_of(scenario, kind) for kind in {vehicle.type for vehicle in scenario.fleet}}
    return {vehicle.id: models[vehicle.type].footprint for vehicle in scenario.fleet}


def legs_of(scenario: Scenario, route: Route) -> Iterator[tuple[Point, ...]]:
    """The path to each stop after the first. Where a plan gives none, it is the straight line."""
    for before, stop in zip(route.stops, route.stops[1:]):
        ends = (scenario.site[before.site], scenario.site[stop.site])
        yield stop.leg.path if stop.leg and stop.leg.path else tuple(site.location.point for site in ends)


def fleet_map(
    title: str,
    scenario: Scenario | None,
    plan: Plan | None,
    motions: Sequence[Motion] = (),
    activities: Sequence[GanttBar] = (),
    *,
    twins: Sequence[Motion] = (),
    gaps: Mapping[str, Sequence[tuple[float, float]]] | None = None,
    traffic: Sequence[OutsiderTrack] = (),
    intents: Mapping[str, list[Prediction]] | None = None,
    ground: bool = True,
    caption: str = "",
    poses: int = POSES_PER_PAGE,
    wide: bool = True,
) -> Block:
    """The map block. With `motions` it has a time slider, and keeps no more than `poses` of them in all."""
    footprints = footprints_of(scenario) if scenario else {it.vehicle: Footprint.rectangle(0.0, 0.0) for it in motions}
    paths = {route.vehicle: list(legs_of(scenario, route)) for route in plan.routes} if scenario and plan else {}
    share = max(min(poses // max(len(motions) + len(twins) + len(traffic), 1), _POSES_PER_VEHICLE), 2)
    tracks = {motion.vehicle: _track(motion, share) for motion in motions if len(motion.t)}
    simulated = {motion.vehicle: _track(motion, share) for motion in twins}
    doing = _timelines(activities if len(activities) <= _MAX_ACTIVITIES else ())
    vehicles = [
        {
            "id": name,
            "colour": colour(number),
            "length": footprint.length,
            "width": footprint.width,
            "paths": [[(round(x, 3), round(y, 3)) for x, y in path] for path in paths.get(name, ())],
            "track": tracks.get(name),
            "twin": simulated.get(name),
            "gaps": (gaps or {}).get(name, []),
            "activities": doing.get(name, []),
            "intents": (intents or {}).get(name, []),
        }
        for number, (name, footprint) in enumerate(footprints.items())
    ]
    return {
        "kind": "map",
        "title": title,
        "caption": caption,
        "wide": wide,
        "background": background(scenario) if ground else None,
        "sites": [
            {"id": site.id, "x": site.x, "y": site.y, "charger": site.charger is not None}
            for site in (scenario.sites if scenario else ())
        ],
        "vehicles": vehicles,
        "traffic": [
            {"id": it.vehicle, "length": it.length, "width": it.width, "track": _track(it, share)} for it in traffic
        ],
    }


def planned_motion(scenario: Scenario, route: Route) -> Motion:
    """The route as a motion: each leg at an even speed, in the time that the plan gives it."""
    poses: list[tuple[float, float, float, float]] = []
    for before, stop, path in zip(route.stops, route.stops[1:], legs_of(scenario, route)):
        steps = np.diff(np.array(path), axis=0)
        lengths = np.hypot(*steps.T)
        moving = stop.leg.duration if stop.leg else stop.arrive - before.depart
        time = before.depart
        for n in np.flatnonzero(lengths):
            yaw = float(np.arctan2(steps[n, 1], steps[n, 0]))
            taken = moving * lengths[n] / lengths.sum()
            if poses:  # it keeps its heading until it leaves
                poses.append((time, *poses[-1][1:]))
            poses += [(time, *path[n], yaw), (time + taken, *path[n + 1], yaw)]
            time += taken
    site = scenario.site[route.stops[0].site]
    poses = poses or [(0.0, site.x, site.y, 0.0)]
    poses = [(0.0, *poses[0][1:]), *poses, (max(route.stops[-1].end, poses[-1][0]), *poses[-1][1:])]
    return Motion(route.vehicle, *np.array(poses).T)


def _track(motion: Motion, limit: int) -> dict[str, Any]:
    kept = np.unique(np.linspace(0, len(motion.t) - 1, min(limit, len(motion.t))).round().astype(int))
    return {
        "t": packed(motion.t[kept]),
        "x": packed(motion.x[kept], "f8"),  # single precision is half a metre out in UTM
        "y": packed(motion.y[kept], "f8"),
        "yaw": packed(np.unwrap(motion.yaw)[kept]),
    }


def _timelines(activities: Iterable[GanttBar]) -> dict[str, list[tuple[float, float, str]]]:
    doing = defaultdict(list)
    for activity in activities:
        doing[activity.vehicle].append((round(activity.start, 2), round(activity.end, 2), activity.words))
    return doing
