"""A map, whatever file it came from: what is in the way, where vehicles may go, and how fast."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from codesign_ros.model.geography import GeoOrigin
from codesign_ros.model.location import ONLY_LEVEL, Location, Point
from codesign_ros.model.quantities import Amount, Id, Length, Mass, NotNegative, Positive, Speed
from codesign_ros.model.record import Record, Refusal, require_unique

Coordinate = Annotated[Length, Field(ge=-1e8, le=1e8)]
Points = tuple[tuple[Coordinate, Coordinate], ...]
WeightClass = Literal["light", "heavy"]
Clearance = Annotated[Length, NotNegative]


def _ring(points: tuple[Point, ...]) -> tuple[Point, ...]:
    """The corners of a polygon, with the first not repeated. Two points are opposite corners of a box."""
    if len(points) == 2:
        (west, south), (east, north) = points
        points = ((west, south), (east, south), (east, north), (west, north))
    if len(points) > 3 and points[0] == points[-1]:
        return _ring(points[:-1])
    x, y = points[0] if points else (0.0, 0.0)
    if not any((a[0] - x) * (b[1] - y) != (a[1] - y) * (b[0] - x) for a, b in zip(points, points[1:])):
        raise ValueError("encloses nothing; give the corners of a polygon, or two opposite corners of a box")
    return points


Ring = Annotated[Points, AfterValidator(_ring)]


class Area(Record):
    """A polygon. A bare list of points is its outline."""

    outline: Ring = Field(description="The corners of a polygon, or two opposite corners of a box.")
    holes: tuple[Ring, ...] = Field(default=(), description="Polygons that are cut out of it.")

    @model_validator(mode="before")
    @classmethod
    def _bare_outline(cls, data: Any) -> Any:
        return {"outline": data} if isinstance(data, list | tuple) else data


class Limited(Record):
    speed_limit: Annotated[Speed, Positive] | None = Field(default=None, description="For every vehicle.")
    speed_share: Annotated[Amount, Positive, Field(le=1)] | None = Field(
        default=None, description="A limit as a share of each vehicle's top speed."
    )

    def speed_for(self, top: float) -> float:
        return min(top * (self.speed_share or 1.0), self.speed_limit or top)


class Zone(Limited, Area):
    id: Id | None = Field(default=None, description="The name by which it is closed. Zones may share one.")
    keep_out: bool = Field(default=False, description="No path enters it, though nothing solid is there.")


class Lane(Limited):
    id: Id | None = Field(default=None, description="The name by which it is closed. Lanes may share one.")
    points: Points = Field(description="Its centre line. Each point is `[x, y]`, or the name of a site or place.")
    one_way: bool = Field(default=False, description="Only in the order of its points.")
    width: Annotated[Length, Positive] | None = Field(
        default=None, description="On a two-way lane of twice their width, vehicles keep right and can pass."
    )
    max_height: Clearance | None = Field(default=None, description="No taller vehicle uses it.")
    max_width: Clearance | None = Field(default=None, description="No wider vehicle uses it.")
    max_length: Clearance | None = Field(default=None, description="No longer vehicle uses it.")
    max_weight: Mass | None = Field(default=None, description="No vehicle uses it that weighs more when full.")
    max_axle_load: Mass | None = Field(default=None, description="No vehicle with a greater `axle_load` uses it.")
    closed_to: tuple[WeightClass, ...] = Field(
        default=(), description="`heavy` vehicles, which weigh over 3.5 t when full, `light` ones, or both."
    )
    destination_only: bool = Field(default=False, description="It is used only to reach what no other lane leads to.")
    mutex: Id | None = Field(default=None, description="The lanes and places of one such group hold one vehicle.")

    @model_validator(mode="after")
    def _goes_somewhere(self) -> Self:
        if len({(round(x, 3), round(y, 3)) for x, y in self.points}) < 2:
            raise Refusal("a lane needs at least two different points", "points")
        return self


class TurnRestriction(Record):
    points: Points = Field(
        description="Three or more points that follow each other on the lanes. No vehicle passes them in this order."
    )
    exempt: tuple[WeightClass, ...] = Field(default=(), description="`light` or `heavy` vehicles may.")

    @model_validator(mode="after")
    def _has_a_junction(self) -> Self:
        if len(self.points) < 3:
            raise Refusal("needs a point before the junction, the junction, and a point after it", "points")
        return self


class Place(Record):
    id: Id | None = Field(default=None, description="The name that a site's `at` or a lane refers to.")
    x: Coordinate = Field(description="Metres east.")
    y: Coordinate = Field(description="Metres north.")
    parking: bool = Field(default=False, description="Any vehicle may park here.")
    mutex: Id | None = Field(default=None, description="The group that it belongs to, as a lane may.")

    @property
    def location(self) -> Location:
        return Location(ONLY_LEVEL, self.x, self.y)


class Map(Record):
    obstacles: tuple[Area, ...] = Field(default=(), description="Walls and land.")
    boundary: Ring | None = Field(default=None, description="Everything outside this polygon is solid.")
    lanes: tuple[Lane, ...] = Field(default=(), description="If there are any, vehicles keep to them.")
    turn_restrictions: tuple[TurnRestriction, ...] = Field(default=(), description="Forbidden turns between lanes.")
    zones: tuple[Zone, ...] = Field(default=(), description="Areas that limit speed, are forbidden, or can be closed.")
    places: tuple[Place, ...] = Field(default=(), description="Named points, and parking places.")
    origin: GeoOrigin | None = Field(
        default=None, description="Where x and y are 0. By default, the first `lat`, `lon`."
    )
    clearance: Annotated[Length, NotNegative] | None = Field(
        default=None, description="The least gap between a hull and a wall. A fifth of its width by default."
    )
    confined: bool | None = Field(
        default=None, description="Whether ground is reserved. By default with lanes, or obstacles and no `origin`."
    )
    join_crossings: bool = Field(
        default=True, description="Lanes meet wherever they cross or touch. If false, only at points that they share."
    )
    lay_bys: bool = Field(default=False, description="Vehicles serve a site that is on a lane from beside the lane.")
    credit: str | None = Field(default=None, max_length=500, description="Shown wherever the map is drawn.")

    @model_validator(mode="wrap")
    @classmethod
    def _resolved(cls, data: Any, validate: Any) -> Any:
        if isinstance(data, str) or (isinstance(data, Mapping) and "file" in data):
            raise Refusal("a map's file can be named only in a scenario file, which its path is relative to")
        return validate(data)

    @model_validator(mode="after")
    def _names_are_unique(self) -> Self:
        require_unique("id", [place.id for place in self.places], "places")
        return self

    @model_validator(mode="after")
    def _turns_are_on_lanes(self) -> Self:
        if not self.turn_restrictions:
            return self
        steps = {frozenset(step) for lane in self.lanes for step in zip(lane.points, lane.points[1:])}
        for index, restriction in enumerate(self.turn_restrictions):
            for number, step in enumerate(zip(restriction.points, restriction.points[1:]), 1):
                if frozenset(step) not in steps:
                    cause = "no lane has this point next to the one before it"
                    raise Refusal(cause, "turn_restrictions", index, "points", number)
        return self

    @property
    def has_mutex_groups(self) -> bool:
        return any(lane.mutex for lane in self.lanes) or any(place.mutex for place in self.places)

    @property
    def closable(self) -> dict[str, None]:
        names = [lane.id for lane in self.lanes] + [zone.id for zone in self.zones]
        return dict.fromkeys(filter(None, names))

    @property
    def is_confined(self) -> bool:
        if self.confined is not None:
            return self.confined
        return bool(self.lanes) or (self.origin is None and bool(self.obstacles or self.boundary))
