"""The lanes and the turns that a map forbids to one type of vehicle."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
import shapely
from numpy.typing import NDArray

from codesign_ros.model.ground import Ground, lines, merged
from codesign_ros.model.lane_graph import Segments, segments_of
from codesign_ros.model.map import Lane, WeightClass

HEAVIEST_LIGHT_VEHICLE = 3500.0  # kg; above it, road signs for heavy goods vehicles apply
_NARROWEST_LANE = 0.5  # metres, where neither the lane nor the vehicle has a width
_EDGE = 0.05  # metres of a barred lane that may be touched, so that the lanes which end at it stay usable


@dataclass(frozen=True)
class Bulk:
    """What a lane's limits are compared with. The masses are those with a full load."""

    height: float
    width: float
    length: float
    weight: float
    axle_load: float

    @property
    def weight_class(self) -> WeightClass:
        return "heavy" if self.weight > HEAVIEST_LIGHT_VEHICLE else "light"

    def may_use(self, lane: Lane) -> bool:
        limits = (
            (self.height, lane.max_height),
            (self.width, lane.max_width),
            (self.length, lane.max_length),
            (self.weight, lane.max_weight),
            (self.axle_load, lane.max_axle_load),
        )
        fits = all(limit is None or own <= limit for own, limit in limits)
        return fits and self.weight_class not in lane.closed_to


@dataclass(frozen=True, eq=False)
class Access:
    """What a map allows one kind of vehicle. Get one from `access_of`, which shares equal ones."""

    ground: Ground
    barred_lanes: frozenset[int]  # positions in the map's list
    weight_class: WeightClass | None  # None if no turn restriction depends on it

    @property
    def lanes(self) -> list[Lane]:
        """The lanes that the vehicle may use."""
        return [lane for number, lane in enumerate(self.ground.map.lanes) if number not in self.barred_lanes]

    @cached_property
    def segments(self) -> Segments:
        """The segments of all lanes, the barred ones too."""
        return segments_of(self.ground, self.barred_lanes)

    @cached_property
    def barred(self) -> NDArray[np.bool_]:
        """Whether each segment is barred to the vehicle."""
        return np.isin(self.segments.lanes, list(self.barred_lanes))

    @cached_property
    def forbidden_turns(self) -> list[tuple[int, ...]]:
        """Sequences of two or more segments that the vehicle must not drive one after the other."""
        restrictions = [one for one in self.ground.map.turn_restrictions if self.weight_class not in one.exempt]
        turns = []
        for restriction in restrictions:
            legs = [self.segments.between(*ends) for ends in zip(restriction.points, restriction.points[1:])]
            if all(legs):  # or else it goes against a one-way lane, which is forbidden anyway
                via = [segment for leg in legs[1:-1] for segment in leg]
                turns.append((legs[0][-1], *via, legs[-1][0]))
        return list(dict.fromkeys(turns))

    def barred_ground(self, vehicle_width: float) -> shapely.Geometry:
        """The surface of the barred lanes, except where a permitted lane crosses it or shares it."""
        return _barred_ground(self, vehicle_width)


@lru_cache(maxsize=64)
def access_of(ground: Ground, bulk: Bulk) -> Access:
    """The access of a vehicle of this bulk.

    Vehicles to which the map forbids the same things share one object, and so share the paths cached for it.
    """
    barred = frozenset(number for number, lane in enumerate(ground.map.lanes) if not bulk.may_use(lane))
    by_class = any(restriction.exempt for restriction in ground.map.turn_restrictions)
    return _shared(ground, barred, bulk.weight_class if by_class else None)


_shared = lru_cache(maxsize=32)(Access)


@lru_cache(maxsize=32)
def _barred_ground(access: Access, vehicle_width: float) -> shapely.Geometry:
    if not access.barred_lanes:
        return shapely.Polygon()
    segments = access.segments
    widths = np.array([lane.width or max(vehicle_width, _NARROWEST_LANE) for lane in access.ground.map.lanes])
    widths = widths[segments.lanes]
    centres = lines(segments.starts, segments.ends)

    def surfaces(chosen: NDArray[np.bool_]) -> Iterator[shapely.Geometry]:
        for width in np.unique(widths[chosen]):
            undirected = np.unique(shapely.to_wkb(shapely.normalize(centres[chosen & (widths == width)])))
            roads = shapely.line_merge(shapely.multilinestrings(shapely.from_wkb(undirected)))
            yield from shapely.buffer(shapely.get_parts(roads), width / 2, cap_style="flat", quad_segs=4)

    barred = merged(surfaces(access.barred))
    near = shapely.dwithin(barred, centres, widths / 2)
    permitted = merged(surfaces(near & ~access.barred))
    return merged([barred.difference(permitted).buffer(-_EDGE, join_style="mitre")])
