"""A map's lanes as a plain graph of short steps, for choosing places on them."""

import numpy as np
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import connected_components, dijkstra
from scipy.spatial import KDTree

from codesign_ros.model.access import Bulk, access_of
from codesign_ros.model.ground import Ground
from codesign_ros.model.lane_graph import Numbers
from codesign_ros.model.path import Array

_NO_BULK = Bulk(height=0.0, width=0.0, length=0.0, weight=0.0, axle_load=0.0)


class Roads:
    """The largest strongly connected part of the lanes that a vehicle of a given bulk may use."""

    def __init__(self, ground: Ground, top_speed: float, longest_step: float, bulk: Bulk = _NO_BULK) -> None:
        access = access_of(ground, bulk)
        segments = access.segments
        speeds = np.array([lane.speed_for(top_speed) for lane in ground.map.lanes])[segments.lanes]
        lengths = np.hypot(*(segments.ends - segments.starts).T)
        steps = np.where(access.barred, 0, np.ceil(lengths / longest_step)).astype(np.intp)
        which = np.repeat(np.arange(len(steps)), steps)
        number = np.arange(len(which)) - (np.cumsum(steps) - steps)[which]
        # In this form, both directions of a road give the same points to the last bit.
        along = np.stack([number, number + 1])[..., None]
        parts = steps[which, None]
        ends = segments.starts[which] * ((parts - along) / parts) + segments.ends[which] * (along / parts)
        points, numbers = np.unique(ends.reshape(-1, 2) + 0.0, axis=0, return_inverse=True)
        seconds = csr_matrix(
            (lengths[which] / steps[which] / speeds[which], tuple(numbers.reshape(2, -1))), (len(points),) * 2
        )
        part = connected_components(seconds, connection="strong")[1]
        kept = np.flatnonzero(part == np.bincount(part, minlength=1).argmax())
        self.points: Array = points[kept]
        self._seconds = seconds[kept][:, kept]
        self._tree = KDTree(self.points)

    @property
    def branches(self) -> Numbers:
        """How many roads meet at each point."""
        return np.diff((self._seconds + self._seconds.T).indptr).astype(np.intp)

    def nearest(self, places: Array) -> tuple[Array, Numbers]:
        """For each place, the distance to the nearest point of the roads, and that point's number."""
        gaps, numbers = self._tree.query(places)
        return gaps, numbers

    def quickest_from(self, point: int) -> tuple[Array, Numbers]:
        """The seconds to each point at the speed limits, and each point's predecessor (negative for the first)."""
        seconds, before = dijkstra(self._seconds, indices=point, return_predecessors=True)
        return seconds, before
