"""A map's lanes as straight, directed segments that meet at their ends."""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
import shapely
from numpy.typing import NDArray

from codesign_ros.model.ground import Ground, lines
from codesign_ros.model.location import Point
from codesign_ros.model.path import Array

Numbers = NDArray[np.intp]

FARTHEST_FROM_LANES = 250.0  # metres that a vehicle drives from a lane to a place beside it
_TOUCHING = 2e-3  # m within which two lanes meet, since their points are rounded to millimetres


@dataclass(frozen=True)
class Segments:
    points: Array
    tails: Numbers
    heads: Numbers
    lanes: Numbers  # which of the map's each belongs to
    twins: Numbers  # the same segment the other way, or -1

    @property
    def starts(self) -> Array:
        return self.points[self.tails]

    @property
    def ends(self) -> Array:
        return self.points[self.heads]

    @cached_property
    def tree(self) -> shapely.STRtree:
        return shapely.STRtree(lines(self.starts, self.ends))

    def between(self, start: Point, end: Point) -> list[int]:
        """The segments that lead along the straight line from one point to the other, in order."""
        found = self.tree.query(shapely.LineString([start, end]).buffer(2 * _TOUCHING), "contains")
        first, last = (self.points[ends[found]] @ np.subtract(end, start) for ends in (self.tails, self.heads))
        return [int(found[number]) for number in np.argsort(first) if first[number] < last[number]]

    def turns(self) -> tuple[Numbers, Numbers]:
        """Every pair of a segment and a segment that begins where it ends, as two arrays."""
        order = np.argsort(self.tails, kind="stable")
        first, last = (np.searchsorted(self.tails[order], self.heads, side=side) for side in ("left", "right"))
        arriving = np.repeat(np.arange(len(self.tails)), last - first)
        return arriving, order[np.arange(len(arriving)) - (np.cumsum(last - first) - last)[arriving]]


@lru_cache(maxsize=8)
def segments_of(ground: Ground, barred: frozenset[int]) -> Segments:
    """The map's lanes as segments, each wholly inside a zone or wholly outside it.

    Of lanes that lie on each other the first one counts, but one whose number is in `barred` counts last.
    """
    lanes = ground.map.lanes
    ends = np.concatenate([np.stack([lane.points[:-1], lane.points[1:]], axis=1) for lane in lanes]).round(3)
    owners = np.repeat(np.arange(len(lanes)), [len(lane.points) - 1 for lane in lanes])
    real = (ends[:, 0] != ends[:, 1]).any(axis=1)
    ends, owners = _cut(ground, ends[real], owners[real])
    back = np.array([not lane.one_way for lane in lanes])[owners]
    ends = np.concatenate([ends, ends[back, ::-1]])
    owners = np.concatenate([owners, owners[back]])
    order = np.argsort(np.isin(owners, list(barred)), kind="stable")
    ends = ends[order]
    owners = owners[order]
    points, numbers = np.unique(ends.reshape(-1, 2) + 0.0, axis=0, return_inverse=True)
    tails, heads = numbers.reshape(-1, 2).T
    keys, first = np.unique(tails * len(points) + heads, return_index=True)
    tails = tails[first]
    heads = heads[first]
    owners = owners[first]
    twins = np.minimum(np.searchsorted(keys, heads * len(points) + tails), len(keys) - 1)
    return Segments(points, tails, heads, owners, np.where(keys[twins] == heads * len(points) + tails, twins, -1))


def _cut(ground: Ground, ends: Array, owners: Numbers) -> tuple[Array, Numbers]:
    """Cuts the segments where they meet each other and at the borders of zones. `owners` are their lanes."""
    segments = lines(ends[:, 0], ends[:, 1])
    tree = shapely.STRtree(segments)
    cuts = [(np.empty(0, dtype=np.intp), np.empty((0, 2)))]
    if ground.map.join_crossings:
        tips = np.unique(ends.reshape(-1, 2), axis=0)
        tip, which = tree.query(shapely.points(tips), predicate="dwithin", distance=_TOUCHING)
        cuts.append((which, tips[tip]))
        one, other = tree.query(segments, predicate="crosses")
        one, other = one[one < other], other[one < other]
        points, pair = shapely.get_coordinates(shapely.intersection(segments[one], segments[other]), return_index=True)
        tips = np.concatenate([ends[one], ends[other]], axis=1)[pair]
        apart = np.linalg.norm(points[:, None] - tips, axis=2).min(axis=1)
        cuts += [(side[pair][apart > _TOUCHING], points[apart > _TOUCHING]) for side in (one, other)]
    for _, shape in ground.zones:
        which = tree.query(shape.boundary, predicate="intersects")
        points, index = shapely.get_coordinates(
            shapely.intersection(segments[which], shape.boundary), return_index=True
        )
        cuts.append((which[index], points))
    everyone = np.arange(len(ends))
    which = np.concatenate([everyone, everyone, *(cut[0] for cut in cuts)])
    points = np.concatenate([ends[:, 0], ends[:, 1], *(cut[1] for cut in cuts)]).round(3)
    order = np.lexsort((np.hypot(*(points - ends[which, 0]).T), which))
    which = which[order]
    points = points[order]
    pieces = (which[:-1] == which[1:]) & (points[:-1] != points[1:]).any(axis=1)
    return np.stack([points[:-1], points[1:]], axis=1)[pieces], owners[which[:-1][pieces]]
