"""How far people walk between sites."""

import math
from functools import cache

from codesign_ros.model.scenario import Scenario
from codesign_ros.paths import way_when_alone
from codesign_ros.paths.layout import layout_of


class Walks:
    """People's walks between sites.

    People go where the smallest vehicle could, also against a one-way lane. With no such way, they go straight.
    """

    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        self._layout = layout_of(scenario)
        self._type = min(scenario.vehicle_types, key=lambda name: self._layout.finders[name].size)
        self.distance = cache(self._distance)

    def seconds(self, person: str, origin: str, goal: str) -> float:
        return self.distance(origin, goal) / self._scenario.person[person].speed

    def _distance(self, origin: str, goal: str) -> float:
        scenario = self._scenario
        layout = self._layout
        if origin == goal:
            return 0.0
        matrix = scenario.matrices.get(scenario.vehicle_types[self._type].matrix or "")
        if matrix is not None and matrix.distances is not None:
            return matrix.distances[layout.index[origin]][layout.index[goal]]
        ends = [site.location.point for site in (scenario.site[origin], scenario.site[goal])]
        finder = layout.finders[self._type]
        ways = [way_when_alone(finder, a, None, b, None, frozenset()) for a, b in (ends, ends[::-1]) if scenario.map]
        return min((way.length for way in ways if way), default=math.dist(*ends))
