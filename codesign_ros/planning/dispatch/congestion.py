"""Travel through slowdowns, for those outside the kernel."""

import math
from collections.abc import Sequence

import numpy as np

from codesign_ros.model.location import Point
from codesign_ros.model.speeds import Slowdown
from codesign_ros.planning.dispatch.arrays import LEG, ZONE, Array
from codesign_ros.planning.dispatch.kernel import drive


class Congestion:
    def __init__(self, slowdowns: Sequence[Slowdown]) -> None:
        rows = [
            (it.x or 0.0, it.y or 0.0, it.radius or math.inf, it.begins, it.until or math.inf, it.delay, 0.0, 0.0)
            for it in slowdowns
        ]
        self.zones: Array = np.array(rows, ZONE)

    def drive(
        self, start: Point, goal: Point, free: float, time: float, until: float = math.inf
    ) -> tuple[float, float]:
        """The time at which a straight drive ends or is interrupted, and the share of the line that is then done."""
        leg = np.array([(*start, goal[0] - start[0], goal[1] - start[1], free, time, until, 0.0)], LEG)
        drive(self.zones, leg)
        return float(leg["time"][0]), float(leg["share"][0])

    def arrival(self, path: Sequence[Point], free: float, time: float) -> float:
        """The time of arrival at the end of a path that takes `free` seconds when nothing slows it."""
        lengths = list(map(math.dist, path, path[1:]))
        if not len(self.zones) or not (total := sum(lengths)):
            return time + free
        for start, goal, length in zip(path, path[1:], lengths, strict=False):
            time = self.drive(start, goal, free * length / total, time)[0]
        return time
