"""How short and how quick the way between two stops can be."""

import math
from collections import Counter
from itertools import islice, pairwise, product, zip_longest

import numpy as np

from codesign_ros.model.actions import StopAction
from codesign_ros.model.fleet import Vehicle
from codesign_ros.model.location import Point
from codesign_ros.model.path import Path
from codesign_ros.model.plan import Stop
from codesign_ros.model.requests import Request
from codesign_ros.model.scenario import Scenario
from codesign_ros.paths import way_when_alone
from codesign_ros.paths.layout import layout_of
from codesign_ros.paths.patterns import pattern_course
from codesign_ros.planning.check.map_rules import MapRules
from codesign_ros.vehicles.bulk import access_for
from codesign_ros.vehicles.dynamics import VehicleModel
from codesign_ros.vehicles.legs import LegModel, leg_model

PARKED = (StopAction.START, StopAction.WAIT, StopAction.SUPPLY, StopAction.END)
SAME_PLACE = 0.1  # metres, enough for coordinates that were rounded
_PAIRS_TRIED = 6  # of nearest places, between which a path is looked for where the plan gives none
_UNUSABLE_PLACES = 200  # that may come first, such as those upstream on a one-way lane


def path_length(path: tuple[Point, ...]) -> float:
    return sum(math.dist(*pair) for pair in pairwise(path))


class Ways:
    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        self._legs = {name: leg_model(scenario, name) for name in {vehicle.type for vehicle in scenario.fleet}}
        self.size = max(legs.model.size for legs in self._legs.values())
        self.layout = layout_of(scenario)
        self.exact = not self.size and not any(site.parking for site in scenario.sites)  # a site is one place
        self._rules = {name: MapRules(access_for(scenario, name)) for name in self._legs}
        self._parkers = Counter(site for v in scenario.fleet for site in {v.start, v.end})

    def legs(self, vehicle: Vehicle) -> LegModel:
        return self._legs[vehicle.type]

    def model(self, vehicle: str) -> VehicleModel:
        return self._legs[self._scenario.vehicle[vehicle].type].model

    def has_table(self, vehicle: Vehicle) -> bool:
        return self._scenario.vehicle_types[vehicle.type].matrix is not None

    def is_on_map(self, vehicle: Vehicle) -> bool:
        return self._scenario.map is not None and not self._scenario.vehicle_types[vehicle.type].ignores_map

    def pattern_fault(self, vehicle: Vehicle, request: Request) -> str | None:
        assert request.pattern is not None and request.at is not None
        needed = float(self.legs(vehicle).curve(pattern_course(request.pattern), 0.0).durations[0])
        if needed > request.service + 1e-4:
            return f"has a pattern that takes {needed:.1f} s, but a service of {request.service:g} s"
        if not self.is_on_map(vehicle):
            return None
        if self._scenario.confined:
            return "has a pattern, which only an airborne vehicle can follow where ground is reserved"
        path = pattern_course(request.pattern, self.layout.slot(request.at).point).path
        return self._rules[vehicle.type].fault(self.legs(vehicle).model, path)

    def slots(self, site: str) -> list[Point]:
        return [slot.point for slot in self.layout.slots(site)]

    def belongs(self, place: Point, site: str) -> bool:
        """Whether the place is a slot or a parking place of the site."""
        if any(math.dist(place, known) <= SAME_PLACE for known in self.slots(site)):
            return True
        homes = (start.location.point for vehicle in self._scenario.fleet if (start := self.layout.start(vehicle.id)))
        if self._scenario.map and any(math.dist(place, home) <= SAME_PLACE for home in homes):
            return True  # where there is no room at a site, a vehicle goes back to its own place
        scenario = self._scenario
        most = len(scenario.site[site].parking) + 8 * len(scenario.fleet)
        most += len(scenario.map.places) + _UNUSABLE_PLACES if scenario.map else 0
        lists = zip_longest(*(islice(self.layout.places(site, name), most) for name in sorted(self._legs)))
        return any(known and math.dist(place, known.point) <= SAME_PLACE for places in lists for known in places)

    def fault(self, vehicle: Vehicle, origin: Stop, goal: Stop) -> str | None:
        """Why the map forbids a leg, as the end of a sentence about its stop, or None."""
        if not self.is_on_map(vehicle):
            return None
        if goal.leg and goal.leg.path:
            # A map's parking is every site's, so it could pass for a short cut.
            for verb, stop, place in (("begins", origin, goal.leg.path[0]), ("ends", goal, goal.leg.path[-1])):
                if stop.action not in PARKED and all(math.dist(place, at) > SAME_PLACE for at in self.slots(stop.site)):
                    return f"has a path that {verb} away from the slots of {stop.site}"
            return self.path_fault(vehicle, Path.through(goal.leg.path))
        if origin.site != goal.site and self._own_way(vehicle, origin, goal) is None:
            return f"cannot be reached from {origin.site}"
        return None

    def path_fault(self, vehicle: Vehicle, path: Path) -> str | None:
        return self._rules[vehicle.type].fault(self.legs(vehicle).model, path) if self.is_on_map(vehicle) else None

    def along(self, vehicle: Vehicle, path: tuple[Point, ...], payload: float) -> float:
        """The least time that the bends of a path, and the speed limits on it, leave possible."""
        if self.has_table(vehicle) or (not self.is_on_map(vehicle) and len(path) < 3):
            return 0.0
        return self._rules[vehicle.type].least_time(self.legs(vehicle), Path.through(path), payload)

    def _own_way(self, vehicle: Vehicle, origin: Stop, goal: Stop) -> Path | None:
        """Our own path for a leg that has none, between the nearest places that its stops can have."""
        pairs = sorted(
            product(self._places(vehicle, origin), self._places(vehicle, goal)), key=lambda pair: math.dist(*pair)
        )
        finder = self.layout.finders[vehicle.type]
        paths = [way_when_alone(finder, start, None, end, None, frozenset()) for start, end in pairs[:_PAIRS_TRIED]]
        return min(filter(None, paths), key=lambda path: path.length, default=None)

    def least(self, vehicle: Vehicle, origin: Stop, goal: Stop, payload: float) -> tuple[float, float]:
        """The distance and the time between the nearest places where two stops can be, with no turns."""
        if origin.site == goal.site:
            return 0.0, 0.0
        if (name := self._scenario.vehicle_types[vehicle.type].matrix) is not None:
            matrix = self._scenario.matrices[name]
            index = self.layout.index
            row, column = index[origin.site], index[goal.site]
            time = matrix.durations[row][column]
            top = self.legs(vehicle).model.max_speed
            return time * top if matrix.distances is None else matrix.distances[row][column], time
        unstated = self.is_on_map(vehicle) and not (goal.leg and goal.leg.path)
        if unstated and (path := self._own_way(vehicle, origin, goal)):
            straight = self.quickest(vehicle, path.length, payload)
            return path.length, max(straight, self.along(vehicle, path.points, payload))
        pairs = product(self._places(vehicle, origin), self._places(vehicle, goal))
        distance = min(math.dist(*pair) for pair in pairs)
        return distance, self.quickest(vehicle, distance, payload)

    def _places(self, vehicle: Vehicle, stop: Stop) -> list[Point]:
        slots = self.slots(stop.site)
        if stop.action not in PARKED:
            return slots
        if stop.action == StopAction.START:
            start = self.layout.start(vehicle.id)
            return [*slots, start.location.point] if start and stop.site == vehicle.start else slots
        if stop.leg and stop.leg.path:
            return [*slots, stop.leg.path[-1]]
        count = max(self._parkers[stop.site] + 1 if self.size else 0, len(self._scenario.site[stop.site].parking))
        return [*slots, *(place.point for place in islice(self.layout.places(stop.site, vehicle.type), count))]

    def quickest(self, vehicle: Vehicle, distance: float, payload: float, turns: tuple[float, float] = (0, 0)) -> float:
        """The least duration of a straight leg, from rest to rest."""
        return float(self.legs(vehicle).fastest(np.array(distance), (np.array(turns[0]), np.array(turns[1])), payload))
