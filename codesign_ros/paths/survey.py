"""The length and the time of the ways between many places, where they are not straight lines."""

import math
from collections.abc import Sequence
from functools import lru_cache

import numpy as np
import shapely

from codesign_ros.model.location import Point
from codesign_ros.model.path import Array, Path
from codesign_ros.paths import way_when_alone
from codesign_ros.paths.graph import CRUISE, LENGTH, LOSS
from codesign_ros.paths.wayfinder import Wayfinder
from codesign_ros.vehicles.course import Course
from codesign_ros.vehicles.track import TrackPlanner

MOST_REAL_PATHS = 400  # pairs of places for which real paths are found; with more, the graph's estimates do
# Factors on the graph's estimates. A steered vehicle's loss gets none: it counts each bend of a road on its own.
_LOSS_ALLOWANCE = 1.25  # on the seconds lost in bends
_CRUISE_ALLOWANCE = 1.02  # on the length and the cruising time


@lru_cache(maxsize=64)
def survey(
    finder: Wayfinder,
    origins: tuple[Point, ...],
    goals: tuple[Point, ...],
    closed: frozenset[str],
    payload: float,
    real: bool,
) -> Array:
    """The measures of each way, from rest to rest with no turn at either end. `real` makes and times every path."""
    if real:
        measures = np.array([[_real(finder, start, goal, closed, payload) for goal in goals] for start in origins])
    else:
        measures = finder.estimates(origins, goals, closed)
        if finder.size:
            heavier = finder.pace.stop_loss(payload) / finder.pace.stop if finder.pace.stop else 1.0
            measures[..., LOSS] *= max(heavier, 1.0) * (1.0 if finder.pace.radius else _LOSS_ALLOWANCE)
            measures[..., [LENGTH, CRUISE]] *= _CRUISE_ALLOWANCE
    measures[(np.array(origins)[:, None] == np.array(goals)).all(axis=2)] = 0.0
    if finder.room.barriers:
        measures[:, ~finder.room.can_stand(shapely.points(goals))] = np.inf
    measures.flags.writeable = False
    return measures


def survey_pairs(
    finder: Wayfinder, origins: Sequence[Point], goals: Sequence[Point], closed: frozenset[str], payload: float
) -> Array:
    """The measures of the real path from each origin to its own goal."""
    return np.array([_real(finder, start, goal, closed, payload) for start, goal in zip(origins, goals, strict=True)])


@lru_cache(maxsize=16384)
def _real(finder: Wayfinder, start: Point, goal: Point, closed: frozenset[str], payload: float) -> tuple[float, ...]:
    path = way_when_alone(finder, start, None, goal, None, closed)
    if path is None or not path.length:
        return (math.inf if path is None else 0.0,) * 3
    legs = finder.pace.legs
    cruise = cruising_time(path, finder.pace.top)
    duration = TrackPlanner(legs.model, legs.axes(payload), Course(path, float(path.bearings[0]))).whole().duration
    return path.length, cruise, max(duration - cruise, 0.0)


def cruising_time(path: Path, top: float) -> float:
    limits = np.array([limit or top for limit in path.speed_limits]) if path.speed_limits else top
    return float((np.diff(path.distances) / np.minimum(limits, top)).sum())
