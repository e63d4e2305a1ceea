"""Places on a plane, and the conventions for rounding the distances between them."""

from collections.abc import Callable, Sequence

import numpy as np

from codesign_ros.model.path import Array
from codesign_ros.model.world import Point

MAX_ROUNDED_SITES = 3000  # their table grows with the square
_EARTH_RADIUS = 6_371_009.0

EXACT, WHOLE, TENTHS, DOWN, UP = "not rounded", "rounded", "truncated to one decimal", "rounded down", "rounded up"
ROUNDINGS: dict[str, Callable[[Array], Array]] = {
    WHOLE: lambda distance: np.floor(distance + 0.5),
    TENTHS: lambda distance: np.floor(10 * distance) / 10,
    DOWN: np.floor,
    UP: np.ceil,
}


def rounded_distances(points: Sequence[Point], rounding: str, parts: int = 1) -> list[list[float]]:
    """Each is rounded in so many `parts` of a unit."""
    x, y = np.array(points).T
    return (ROUNDINGS[rounding](parts * np.sqrt((x - x[:, None]) ** 2 + (y - y[:, None]) ** 2)) / parts).tolist()


def projected(longitudes_and_latitudes: Sequence[Point]) -> list[Point]:
    """Metres east and north of the first place, keeping each one's distance and bearing from it."""
    longitude, latitude = np.radians(longitudes_and_latitudes).T
    turn, sin, cos = longitude - longitude[0], np.sin(latitude), np.cos(latitude)
    east, north = cos * np.sin(turn), cos[0] * sin - sin[0] * cos * np.cos(turn)
    arc = np.arctan2(np.hypot(east, north), sin[0] * sin + cos[0] * cos * np.cos(turn))
    bearing = np.arctan2(north, east)
    return _points(_EARTH_RADIUS * arc * np.cos(bearing), _EARTH_RADIUS * arc * np.sin(bearing))


def sketched(table: Sequence[Sequence[float]]) -> list[Point]:
    """Places whose distances resemble the table, for a file with no coordinates. Each axis joins two far places."""
    travel = np.array(table, dtype=float)
    np.fill_diagonal(travel, 0.0)
    squares, axes = ((travel + travel.T) / 2) ** 2, []
    for _ in "xy":
        first, last = np.unravel_index(squares.argmax(), squares.shape)
        along = (squares[first] + squares[first, last] - squares[last]) / (2 * np.sqrt(squares[first, last]) or 1.0)
        squares = np.maximum(squares - (along - along[:, None]) ** 2, 0.0)
        axes.append(along - along[0])
    return _points(*axes)


def _points(x: Array, y: Array) -> list[Point]:
    return list(zip(x.round(3).tolist(), y.round(3).tolist(), strict=True))
