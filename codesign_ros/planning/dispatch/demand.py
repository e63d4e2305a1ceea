"""The calls that are expected next, as weighted scenarios."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from codesign_ros.model.dispatch import HOURS_A_DAY, TripPattern
from codesign_ros.model.location import Point
from codesign_ros.model.requests import Request
from codesign_ros.model.scenario import Scenario

HOUR = 3600.0  # s
_MOST_SCENARIOS = 4  # futures that a decision looks at, one for each of the likeliest patterns
_GOLDEN = 0.618034  # its multiples spread evenly over [0, 1)


@dataclass(frozen=True)
class ExpectedCall:
    request: Request
    step: int  # 1 for the next call
    chance: float  # of its scenario


class Demand:
    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        start = scenario.start_time
        self._first_hour = start.hour + start.minute / 60 + start.second / HOUR if start else 0.0
        self._sites = KDTree([site.location.point for site in scenario.sites])
        self._trips: dict[TripPattern, Request] = {}

    def patterns(self, time: float) -> list[TripPattern]:
        """The patterns of demand that hold at this time, the likeliest first."""
        hour = (self._first_hour + time / HOUR) % HOURS_A_DAY
        holding = (pattern for pattern in self._scenario.dispatch.patterns if pattern.holds(hour))
        return sorted(holding, key=lambda pattern: -pattern.per_hour)

    def site_near(self, place: Point) -> str:
        return self._scenario.sites[int(self._sites.query(place)[1])].id

    def scenarios(self, now: float, steps: int, service: float) -> list[ExpectedCall]:
        """The expected calls, one scenario after another.

        Each scenario begins with a likely pattern, and its calls come at the mean interval.
        """
        patterns = self.patterns(now)
        rates = np.array([pattern.per_hour for pattern in patterns])
        calls: list[ExpectedCall] = []
        for number, pattern in enumerate(patterns[:_MOST_SCENARIOS]):
            chance = float(pattern.per_hour / rates[:_MOST_SCENARIOS].sum())
            for step in range(1, steps + 1):
                share = (len(calls) * _GOLDEN % 1) * rates.sum()
                drawn = pattern if step == 1 else patterns[int(np.searchsorted(rates.cumsum(), share))]
                time = now + step * HOUR / float(rates.sum())
                known = {"id": f"expected {number}.{step}", "announced": time, "release": time, "service": service}
                calls.append(ExpectedCall(self._trip(drawn).model_copy(update=known), step, chance))
        return calls

    def _trip(self, pattern: TripPattern) -> Request:
        if pattern not in self._trips:
            ends = {"from": self.site_near(pattern.origin), "to": self.site_near(pattern.destination)}
            self._trips[pattern] = Request.model_validate({"id": "expected"} | ends)
        return self._trips[pattern]
