"""Latitude and longitude, as metres east and north of an origin."""

from functools import lru_cache
from typing import Annotated, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from pydantic import Field

from codesign_ros.model.quantities import Degrees
from codesign_ros.model.record import Record

Latitude = Annotated[Degrees, Field(ge=-90, le=90)]
Longitude = Annotated[Degrees, Field(ge=-180, le=180)]

FARTHEST = 500_000.0  # metres from the origin; there, a plane shortens lengths by 0.3%
_ROUNDING_ERROR = 1e-7  # metres; anything less is zero, so that the origin itself is at 0 and never at -0


class GeoOrigin(Record):
    """Where the plane touches the Earth."""

    lat: Latitude = Field(description="Degrees north.")
    lon: Longitude = Field(description="Degrees east.")

    def project(self, lon_and_lat: ArrayLike) -> NDArray[np.float64]:
        """East and north on the last axis. A place that is too far away for a plane, or not on the Earth, is NaN."""
        places = np.asarray(lon_and_lat, dtype=float)
        lon, lat = places.reshape(-1, 2).T.tolist()
        east_north_up = np.transpose(_topocentric(self.lon, self.lat).transform(lon, lat, [0.0] * len(lon)))
        east_north_up[np.abs(east_north_up) < _ROUNDING_ERROR] = 0.0
        is_near = np.linalg.norm(east_north_up, axis=-1, keepdims=True) <= FARTHEST
        return np.where(is_near, east_north_up[:, :2], np.nan).reshape(places.shape)


@lru_cache(maxsize=16)
def _topocentric(lon: float, lat: float) -> Any:
    """Converts WGS 84 to metres east, north and up from a point on the ellipsoid (EPSG method 9837)."""
    from pyproj import Transformer  # slow to import, and most scenarios have no latitudes

    return Transformer.from_pipeline(
        "+proj=pipeline +step +proj=cart +ellps=WGS84 "
        f"+step +proj=topocentric +ellps=WGS84 +lon_0={lon:.17g} +lat_0={lat:.17g} +h_0=0"
    )
