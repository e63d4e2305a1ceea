"""The true distance between hulls, and what they touch."""

import math
from collections.abc import Sequence

import numpy as np
import shapely
from numpy.typing import NDArray
from scipy.spatial import KDTree

from codesign_ros.messages.types import Obstacle
from codesign_ros.model.footprint import FleetFootprints, Footprint, Polygons
from codesign_ros.vehicles.dynamics import Array, VehicleModel

_FEW = 12  # hulls, for which comparing all pairs is quicker than a tree


class Separation:
    """A collision, or a contact with the map, counts once for as long as the two touch."""

    def __init__(self, models: Sequence[VehicleModel], solid: shapely.Geometry | None = None) -> None:
        """`solid` is the walls and the land."""
        self.least = math.inf  # between two vehicles, or a vehicle and other traffic
        self.collisions = 0
        self.map_contacts = 0
        self._with_hull = np.array([n for n, model in enumerate(models) if model.size], dtype=int)
        self._footprints = FleetFootprints([models[n].footprint for n in self._with_hull])
        self._radii = self._footprints.radii
        self._solid = None if solid is None or solid.is_empty else solid
        self._all_pairs = np.column_stack(np.triu_indices(min(len(self._with_hull), _FEW), 1))
        self._touching: set[tuple[int, int | str]] = set()
        self._aground = np.zeros(len(self._with_hull), dtype=bool)
        self._poses = np.full((len(self._with_hull), 3), np.nan)

    def measure(self, poses: Array, traffic: Sequence[Obstacle] = ()) -> None:
        if not len(self._with_hull):
            return
        poses = poses[self._with_hull]
        touching = self._among_the_fleet(poses) | self._with_traffic(poses, traffic)
        self.collisions += len(touching - self._touching)
        self._touching = touching
        if self._solid is not None:
            moved = np.flatnonzero((poses != self._poses).any(axis=1))
            aground = shapely.intersects(self._solid, self._hulls(moved, poses))
            self.map_contacts += int((aground & ~self._aground[moved]).sum())
            self._aground[moved] = aground
            self._poses = poses

    def measure_series(self, poses: Array) -> None:
        """As `measure` for one time after another, but much quicker. `poses` is by time and vehicle."""
        if not len(self._with_hull):
            return
        self.measure(poses[0])  # from now on, `least` leaves few pairs to look at
        poses = poses[:, self._with_hull]
        count = poses.shape[1]
        flat = poses.reshape(-1, 3)
        if count > 1:
            self._count_collisions(flat, count)
        if self._solid is not None:
            has_moved = (poses[1:] != poses[:-1]).any(axis=2)
            moved = count + np.flatnonzero(has_moved)
            hits = shapely.intersects(self._solid, self._hulls(moved, flat))
            if hits.any() or self._aground.any():
                for number, hit in zip((moved % count).tolist(), hits.tolist(), strict=True):
                    self.map_contacts += int(hit and not self._aground[number])
                    self._aground[number] = hit
            self._poses = poses[-1]

    def _count_collisions(self, poses: Array, count: int) -> None:
        """`poses` holds those of `count` hulls, for one time after another."""
        reach = self.least + 2 * self._radii.max()
        # In a third dimension, poses of different times are out of each other's reach.
        points = np.column_stack([poses[:, :2], np.arange(len(poses)) // count * 2 * reach])
        pairs = KDTree(points).query_pairs(reach, output_type="ndarray")
        first, second = pairs.T
        radii = self._radii[first % count] + self._radii[second % count]
        pairs = pairs[self._may_be_nearest(poses[first], poses[second], radii)]
        touching: list[set[tuple[int, int | str]]] = [set() for _ in range(len(poses) // count)]
        if len(pairs):
            hulls = self._hulls(pairs.ravel(), poses)
            for a, b in pairs[self._touch(hulls[::2], hulls[1::2])].tolist():
                touching[a // count].add((a % count, b % count))
        for pairs_then in touching:
            self.collisions += len(pairs_then - self._touching)
            self._touching = pairs_then

    def _among_the_fleet(self, poses: Array) -> set[tuple[int, int | str]]:
        pairs = self._all_pairs
        if len(poses) > _FEW:
            pairs = KDTree(poses[:, :2]).query_pairs(self.least + 2 * self._radii.max(), output_type="ndarray")
        first, second = pairs.T
        pairs = pairs[self._may_be_nearest(poses[first], poses[second], self._radii[first] + self._radii[second])]
        if not len(pairs):
            return set()
        hulls = self._hulls(pairs.ravel(), poses)
        return {(a, b) for a, b in pairs[self._touch(hulls[::2], hulls[1::2])].tolist()}

    def _with_traffic(self, poses: Array, traffic: Sequence[Obstacle]) -> set[tuple[int, int | str]]:
        touching: set[tuple[int, int | str]] = set()
        for other in traffic:
            pose = np.array([[other.x, other.y, other.heading]])
            footprint = Footprint.rectangle(other.length, other.width)
            near = np.flatnonzero(self._may_be_nearest(poses, pose, self._radii + footprint.diameter / 2))
            if len(near):
                hit = self._touch(self._hulls(near, poses), footprint.polygons_at(pose[:, :2], pose[:, 2]))
                touching.update((number, other.id) for number in near[hit].tolist())
        return touching

    def _may_be_nearest(self, poses: Array, others: Array, radii: Array) -> NDArray[np.bool_]:
        return np.asarray(np.hypot(poses[:, 0] - others[:, 0], poses[:, 1] - others[:, 1]) - radii <= self.least)

    def _hulls(self, rows: NDArray[np.intp], poses: Array) -> Polygons:
        """`poses` may hold those of several times."""
        return self._footprints.polygons_at(rows % len(self._radii), poses[rows, :2], poses[rows, 2])

    def _touch(self, hulls: Polygons, others: Polygons) -> NDArray[np.bool_]:
        gaps = shapely.distance(hulls, others)
        self.least = min(self.least, float(gaps.min()))
        return np.asarray(gaps == 0)
