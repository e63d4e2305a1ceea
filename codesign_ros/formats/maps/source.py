"""What a scenario says about the files of its map, and what all their readers need."""

import math
import unicodedata
from collections.abc import Container, Mapping, Sequence
from dataclasses import dataclass
from typing import Annotated, Any

import numpy as np
import shapely
from pydantic import Field, model_validator

from codesign_ros.errors import BadValue, Place
from codesign_ros.model.geography import GeoOrigin
from codesign_ros.model.ground import polygons_of
from codesign_ros.model.path import Array
from codesign_ros.model.quantities import Angle, Id, Length, Number, parse_quantity
from codesign_ros.model.record import Record

MapData = dict[str, Any]  # as `Map` reads it
CellSide = Annotated[Length, Field(ge=0.01, le=1000)]

CELL = 1.3  # m, the side of a grid's cell by default; an `amr`, 1.08 m across, can turn in one
_WIDEST_CENTRED = 3.0  # degrees; a wider map has its origin at the first site


class SpeedMask(Record):
    """The parameters of Nav2's filter: a cell's limit is `base + multiplier * value`."""

    file: str
    base: Number = 100.0
    multiplier: Number = -1.0
    percent: bool = True

    @model_validator(mode="before")
    @classmethod
    def _bare_file(cls, data: Any) -> Any:
        return {"file": data} if isinstance(data, str) else data


class Frame(Record):
    """Where a frame that a route graph names lies in the map's frame."""

    x: Length = 0.0
    y: Length = 0.0
    yaw: Angle = 0.0

    def to_map(self, x: float, y: float) -> tuple[float, float]:
        cos, sin = math.cos(self.yaw), math.sin(self.yaw)
        return self.x + cos * x - sin * y, self.y + sin * x + cos * y


class MapFiles(Record):
    file: str
    keepout: str | None = None
    speed_mask: SpeedMask | None = None
    graph: str | None = None
    frames: dict[str, Frame] = {}
    level: Id | None = None
    graph_idx: int | None = Field(default=None, strict=True)
    water: bool = False
    cell: CellSide = CELL


@dataclass(frozen=True)
class MapContext:
    """Where on Earth the scenario is, as far as it says."""

    origin: GeoOrigin | None
    sites: Sequence[Mapping[str, Any]]
    own_places: Container[str] = ()  # the names of those that it lists beside the file

    def origin_for(self, lon_and_lat: Array) -> GeoOrigin:
        """The middle of a map; for one of a whole country, the first site."""
        if self.origin is not None:
            return self.origin
        low, high = lon_and_lat.min(axis=0), lon_and_lat.max(axis=0)
        given = self._pairs("lon", "lat", "deg", "angle")
        given = given[(np.abs(given) <= (180, 90)).all(axis=1)]
        lon, lat = given[0] if len(given) and (high - low).max() > _WIDEST_CENTRED else ((low + high) / 2).round(4)
        return GeoOrigin(lat=float(lat), lon=float(lon))

    def positions(self, origin: GeoOrigin, places: Sequence[MapData] = ()) -> Array:
        """The positions of those sites whose position is valid. The others are refused later, with their lines."""
        names = {str(site.get("at")) for site in self.sites}
        named = np.reshape([(place["x"], place["y"]) for place in places if place.get("id") in names], (-1, 2))
        given = origin.project(self._pairs("lon", "lat", "deg", "angle"))
        points = np.vstack([given, self._pairs("x", "y", "m", "length"), named])
        return points[np.isfinite(points).all(axis=1)]

    def _pairs(self, first: str, second: str, unit: str, kind: str) -> Array:
        pairs = []
        for site in self.sites:
            try:
                pairs.append([parse_quantity(site.get(key), unit, kind) for key in (first, second)])
            except ValueError:
                continue
        return np.reshape(pairs, (-1, 2))


def number(value: object, place: Place) -> float:
    try:
        return parse_quantity(value, "", "number")
    except ValueError as error:
        raise BadValue(place, str(error)) from None


def numbers(value: object, count: int, place: Place) -> list[float]:
    """The first `count` numbers of a list."""
    if not isinstance(value, list) or len(value) < count:
        raise BadValue(place, f"expected a list of at least {count} numbers")
    return [number(item, (*place, index)) for index, item in enumerate(value[:count])]


def keys_of(value: object, place: Place) -> dict[str, Any]:
    if not isinstance(value, dict | None):
        raise BadValue(place, "expected keys and values")
    return value or {}


def items_of(value: object, place: Place) -> list[Any]:
    if not isinstance(value, list | None):
        raise BadValue(place, "expected a list")
    return value or []


def areas(shape: shapely.Geometry, digits: int = 3) -> list[MapData]:
    """The shape's polygons, in an order that depends on nothing but their shapes."""
    polygons = polygons_of(shapely.normalize(shapely.set_precision(shape, 10.0**-digits)))
    rings = [
        [shapely.get_coordinates(ring)[:-1].round(digits).tolist() for ring in shapely.get_rings(one)]
        for one in polygons
    ]
    return [{"outline": outline, "holes": holes} for outline, *holes in rings]


def coarser(shape: shapely.Geometry, tolerance: float) -> shapely.Geometry:
    """A shape with fewer points that covers this one, and is about twice the tolerance larger at most."""
    grown = shapely.simplify(shape, tolerance / 10).buffer(1.1 * tolerance, join_style="mitre", mitre_limit=1.5)
    return shapely.make_valid(shapely.simplify(grown, tolerance))


def surroundings(sites: Array, least: float) -> shapely.Geometry:
    """A box round the sites, with room for detours."""
    margin = max(least, 0.5 * math.hypot(*np.ptp(sites, axis=0)))
    return shapely.box(*(sites.min(axis=0) - margin).round(), *(sites.max(axis=0) + margin).round())


def name_of(value: object) -> str | None:
    """A name as a scenario would spell it. GIS programs write the id 5 as 5.0."""
    if isinstance(value, bool) or not isinstance(value, str | int | float):
        return None
    text = str(int(value)) if isinstance(value, float) and value.is_integer() else str(value)
    return "".join(filter(str.isprintable, " ".join(unicodedata.normalize("NFC", text).split())))[:190].strip() or None


def named_once(places: list[MapData]) -> list[MapData]:
    """A name that comes again is numbered: `dock`, `dock 2`."""
    seen: set[str | None] = set()
    for place in places:
        name = base = name_of(place.get("id"))
        copy = 1
        while name and name in seen:
            name = f"{base} {(copy := copy + 1)}"
        seen.add(name)
        place["id"] = name
    return places
