"""Places on a plane, and the conventions for rounding the distances between them."""

from collections.abc import Callable, Sequence

import numpy as np

from codesign_ros.model.location import Point
from codesign_ros.model.path import Array

MAX_ROUNDED_SITES = 3000  # their table grows with the square
_EARTH_RADIUS = 6_371_009.0  # metres, the mean

EXACT = "not rounded"
WHOLE = "rounded"
TENTHS = "truncated to one decimal"
DOWN = "rounded down"
UP = "rounded up"
ROUNDINGS: dict[str, Callable[[Array], Array]] = {
    WHOLE: lambda distance: np.floor(distance + 0.5),
    TENTHS: lambda distance: np.floor(10 * distance) / 10,
    DOWN: np.floor,
    UP: np.ceil,
}


def rounded_distances(points: Sequence[Point], rounding: str, parts: int = 1) -> list[list[float]]:
    """The distances between all the points, each rounded in so many `parts` of a unit."""
    x, y = np.array(points).T
    return (ROUNDINGS[rounding](parts * np.sqrt((x - x[:, None]) ** 2 + (y - y[:, None]) ** 2)) / parts).tolist()


def projected(longitudes_and_latitudes: Sequence[Point]) -> list[Point]:
    """Metres east and north of the first place, keeping each one's distance and bearing from it on a sphere.

    Points that cannot be longitudes and latitudes are on a plane already, and stay as they are.
    """
    from pyproj import Geod

    if not all(abs(lon) <= 180 and abs(lat) <= 90 for lon, lat in longitudes_and_latitudes):
        return list(longitudes_and_latitudes)
    lon, lat = np.transpose(longitudes_and_latitudes).tolist()
    sphere = Geod(a=_EARTH_RADIUS, f=0.0)
    azimuths, _, distances = sphere.inv([lon[0]] * len(lon), [lat[0]] * len(lat), lon, lat)
    bearings = np.radians(azimuths)
    return _points(distances * np.sin(bearings) + 0.0, distances * np.cos(bearings) + 0.0)  # 0.0 in place of -0.0


def sketched(table: Sequence[Sequence[float]]) -> list[Point]:
    """Places whose distances resemble the table, for a file with no coordinates. Each axis joins two far places."""
    travel = np.array(table, dtype=float)
    np.fill_diagonal(travel, 0.0)
    squares = ((travel + travel.T) / 2) ** 2
    axes = []
    for _ in "xy":
        first, last = np.unravel_index(squares.argmax(), squares.shape)
        along = (squares[first] + squares[first, last] - squares[last]) / (2 * np.sqrt(squares[first, last]) or 1.0)
        squares = np.maximum(squares - (along - along[:, None]) ** 2, 0.0)
        axes.append(along - along[0])
    return _points(*axes)


def _points(x: Array, y: Array) -> list[Point]:
    return list(zip(x.round(3).tolist(), y.round(3).tolist(), strict=True))
