"""Lanes and places that hold one vehicle at a time between them. A vehicle is where its centre is."""

import numpy as np
import shapely
from numpy.typing import NDArray

from codesign_ros.model.location import Point
from codesign_ros.model.map import Map
from codesign_ros.model.path import Path

_MOUTH = 0.02  # metres at each end of a lane that are outside it: whoever stands at its end has not entered


class MutexGroups:
    def __init__(self, chart: Map, size: float, turning_radius: float = 0.0) -> None:
        """The size and the turning radius tell how far a vehicle may be to the side of a lane that it follows."""
        swing = size / 2 + turning_radius / 4
        self.names: list[str] = []  # of each region's group
        self._landmarks: dict[str, list[shapely.Point]] = {}
        regions = []
        for lane in chart.lanes:
            if lane.mutex is not None:
                centre = Path.through(lane.points)
                mouth = min(_MOUTH, centre.length / 4)
                inner = shapely.LineString(centre.between(mouth, centre.length - mouth).points)
                regions.append(inner.buffer((lane.width or 0.0) / 2 + swing, cap_style="flat"))
                self._add(lane.mutex, list(shapely.points((centre.array[1:] + centre.array[:-1]) / 2)))
        for place in chart.places:
            if place.mutex is not None:
                regions.append(shapely.Point(place.location.point).buffer(swing))
                self._add(place.mutex, [shapely.Point(place.location.point)])
        self._regions = shapely.STRtree(regions)

    def __bool__(self) -> bool:
        return bool(self.names)

    def at(self, place: Point) -> frozenset[str]:
        """The groups that a vehicle at this place is in."""
        return frozenset(self.along(np.array([shapely.Point(place)]))) if self else frozenset()

    def along(self, stretches: NDArray[np.object_]) -> dict[str, list[int]]:
        """For each group, the numbers of the points or lines that reach into it, in order."""
        found: dict[str, set[int]] = {}
        for stretch, region in self._regions.query(stretches, "intersects").T.tolist():
            found.setdefault(self.names[region], set()).add(stretch)
        return {name: sorted(numbers) for name, numbers in found.items()}

    def landmarks(self, group: str) -> list[shapely.Point]:
        """Points such that a path which avoids them all avoids the group."""
        return self._landmarks[group]

    def _add(self, group: str, landmarks: list[shapely.Point]) -> None:
        self.names.append(group)
        self._landmarks.setdefault(group, []).extend(landmarks)
