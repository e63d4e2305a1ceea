"""What following a search pattern takes."""

import math
from functools import lru_cache

from codesign_ros.model.location import Point
from codesign_ros.model.path import Path
from codesign_ros.model.requests import Request
from codesign_ros.model.search import Pattern
from codesign_ros.vehicles.course import Course
from codesign_ros.vehicles.legs import LegModel


@lru_cache(maxsize=1024)
def pattern_course(pattern: Pattern, centre: Point = (0.0, 0.0)) -> Course:
    path = Path.through(pattern.points(centre))
    return Course(path, float(path.bearings[0]))


def pattern_energy(legs: LegModel, request: Request) -> float:
    """The joules that the drive draws on the pattern, at the pace that fills the service.

    It is infinite if the service is too short.
    """
    if request.pattern is None:
        return 0.0
    curve = legs.curve(pattern_course(request.pattern), 0.0)
    return curve.energy_for(request.service) if curve.durations[0] <= request.service + 1e-6 else math.inf
