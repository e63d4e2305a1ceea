"""Latitude and longitude, as metres east and north of an origin."""

import math
from typing import Annotated

import numpy as np
from numpy.typing import ArrayLike, NDArray
from pydantic import Field

from codesign_ros.model.quantities import Degrees
from codesign_ros.model.record import Record

Latitude = Annotated[Degrees, Field(ge=-90, le=90)]
Longitude = Annotated[Degrees, Field(ge=-180, le=180)]

FARTHEST = 500_000.0  # from the origin; there, a plane shortens lengths by 0.3%
_EQUATOR_RADIUS, _ECCENTRICITY_SQUARED = 6_378_137.0, 6.69437999014e-3  # WGS 84


class Origin(Record):
    """Where the plane touches the Earth."""

    lat: Latitude = Field(description="Degrees north.")
    lon: Longitude = Field(description="Degrees east.")

    def project(self, lon_and_lat: ArrayLike) -> NDArray[np.float64]:
        """East and north on the last axis. A place too far away for a plane is NaN."""
        lon, lat = math.radians(self.lon), math.radians(self.lat)
        offset = _from_centre(np.radians(np.asarray(lon_and_lat, dtype=float))) - _from_centre(np.array([lon, lat]))
        east = (-math.sin(lon), math.cos(lon), 0.0)
        north = (-math.sin(lat) * math.cos(lon), -math.sin(lat) * math.sin(lon), math.cos(lat))
        plane = np.stack([(offset * axis).sum(axis=-1) for axis in (east, north)], axis=-1)
        return np.where(np.linalg.norm(offset, axis=-1, keepdims=True) <= FARTHEST, plane, np.nan)


def _from_centre(lon_and_lat: NDArray[np.float64]) -> NDArray[np.float64]:
    lon, lat = lon_and_lat[..., 0], lon_and_lat[..., 1]
    normal = _EQUATOR_RADIUS / np.sqrt(1 - _ECCENTRICITY_SQUARED * np.sin(lat) ** 2)
    across, up = normal * np.cos(lat), normal * (1 - _ECCENTRICITY_SQUARED) * np.sin(lat)
    return np.stack([across * np.cos(lon), across * np.sin(lon), up], axis=-1)
