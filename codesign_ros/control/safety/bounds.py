"""Where a vehicle may be: inside its geofence, off what the map forbids, and near its way."""

from collections.abc import Sequence

import numpy as np
import shapely

from codesign_ros.model.ground import Ground, merged
from codesign_ros.model.location import Point
from codesign_ros.model.map import Ring
from codesign_ros.vehicles.dynamics import Array


class Geofence:
    def __init__(self, outline: Ring | None, ground: Ground | None) -> None:
        """`ground` is None for a vehicle that the map does not bind."""
        self._fence = merged([shapely.Polygon(outline)]) if outline else None
        self._ground = None if ground is None or ground.untouchable.is_empty else ground
        self._allowed: Point | None = None  # the last such position: most vehicles stand for most of the time

    def trespass(self, position: Point) -> str:
        """Why the vehicle's centre must not be there, or nothing."""
        if position == self._allowed:
            return ""
        x, y = position
        if self._fence is not None and not shapely.intersects_xy(self._fence, x, y):
            return f"at x {x:.2f}, y {y:.2f} it is outside its geofence"
        if self._ground is not None and shapely.contains_xy(self._ground.untouchable, x, y):
            return f"at x {x:.2f}, y {y:.2f} it is {self._ground.obstruction(position)}"
        self._allowed = position
        return ""


def straying(position: Point, ways: Sequence[Array], corridor: float) -> str:
    """Why the position is too far from all the `ways`, or nothing. With no way, a vehicle may be anywhere."""
    if not ways:
        return ""
    here = shapely.points(position)
    lines = [shapely.linestrings(np.vstack([way, way[-1:]])) for way in ways]  # a way may be one point
    distances = shapely.distance(here, lines)
    if distances.min() <= corridor:
        return ""
    x, y = shapely.get_coordinates(shapely.shortest_line(here, lines[distances.argmin()]))[1]
    return (
        f"it is {distances.min():.2f} m from where it should be (x {x:.2f}, y {y:.2f}), "
        f"and its corridor allows {corridor:.2f} m"
    )
