"""All the pieces of a round of planning in one set of arrays: the fleet's roadmaps, and then each vehicle's own."""

from collections.abc import Iterable, Sequence

import numpy as np
from numpy.typing import NDArray

from codesign_ros.model.location import Point
from codesign_ros.model.path import Array
from codesign_ros.traffic.kernel import arrays
from codesign_ros.traffic.kernel.arrays import GUIDED, QUICKEST, Buckets, Numbers
from codesign_ros.traffic.kernel.bookings import ROW
from codesign_ros.traffic.kernel.distances import fill_times_to_go
from codesign_ros.traffic.pieces import LINE_POINTS, Keys, Pieces, matching, pose_keys
from codesign_ros.traffic.roadmap import Roadmap

_TABLE_BYTES = 128 << 20  # for times to go that are kept between rounds
_FIRST_POOL = 1 << 20  # entries in the lists of neighbours; it grows when it is too small


class Atlas:
    """What it keeps between rounds only saves time: no result depends on it."""

    def __init__(self, roadmaps: Sequence[Roadmap]) -> None:
        self._roadmaps = list(roadmaps)
        self._offsets = np.cumsum([0, *(len(it.pieces) for it in roadmaps)]).tolist()
        self.shared: int = self._offsets[-1]
        self.pieces = _empty(0)
        self._make_room(1024)
        for roadmap, offset in zip(roadmaps, self._offsets):
            self._put(offset, roadmap.pieces)
        shared = self.pieces[: self.shared]
        # Each roadmap has poses of its own, since it suits only one type of vehicle.
        salts = np.repeat(np.arange(1, len(roadmaps) + 1), np.diff(self._offsets))
        keys = np.r_[pose_keys(shared.starts) + salts, pose_keys(shared.ends) + salts]
        self._poses, numbers = np.unique(keys, return_inverse=True)
        self._tails, self._heads = numbers.astype(np.int32).reshape(2, -1)
        self._first_out, self._next_out = _chained(self._tails, np.full(len(self._poses), -1, np.int32), 0)
        self._afters, self._befores = (it.astype(np.int32) for it in matching(self._tails, self._heads))
        self._firsts = np.searchsorted(self._afters, np.arange(self.shared + 1)).astype(np.int32)
        pairs = self._tails.astype(np.int64) * len(self._poses) + self._heads
        self._by_pair = np.argsort(pairs, kind="stable")
        self._pairs = pairs[self._by_pair]
        self.buckets = buckets_of(shared.shapes, 0)

        self.neighbours = np.empty(max(_FIRST_POOL, 8 * self.shared), np.int32)
        self.lasting = 0  # how much of that pool is in use
        self.spans = np.full((self.shared, 2), -1, np.int32)  # of each roadmap piece's list in it
        self.is_barred = np.zeros(self.shared, dtype=bool)
        self.tolls = np.zeros(self.shared, np.float32)
        self.to_go = np.empty((0, self.shared, 2), np.float32)
        self._seconds = self._passing_times()
        self._closed: frozenset[str] = frozenset()
        self._rows: dict[range, int] = {}  # by the stands that they lead to, the last used last
        self._guided: set[range] = set()  # the rows that know the present tolls
        self._in_use: set[range] = set()

    def offset(self, roadmap: Roadmap) -> int:
        return int(self._offsets[self._roadmaps.index(roadmap)])

    def begin_round(self, closed: frozenset[str]) -> None:
        self._in_use.clear()
        if closed != self._closed and self._roadmaps:
            self._closed = closed
            self.is_barred = np.concatenate([roadmap.barred(closed) for roadmap in self._roadmaps])
            self._seconds = self._passing_times()
            self._rows.clear()

    def set_tolls(self, roadmap: Roadmap, tolls: Array) -> None:
        self.tolls[self.offset(roadmap) :][: len(tolls)] = tolls
        self._seconds = self._passing_times()
        self._guided.clear()

    def enlarge_pool(self) -> None:
        self.neighbours = np.concatenate(
            [self.neighbours[: self.lasting], np.empty(3 * len(self.neighbours), np.int32)]
        )

    def stands_at(self, roadmap: Roadmap, place: Point) -> range:
        stands = roadmap.stands_at(place)
        return range(stands.start + self.offset(roadmap), stands.stop + self.offset(roadmap))

    def row_to(self, stands: range) -> int:
        """The row of `to_go` that has the times to these stands."""
        self._in_use.add(stands)
        row = self._rows.pop(stands, None)
        if row is None:
            row = self._free_row()
            self.to_go[row] = self._times_to(stands, QUICKEST)[:, None]
            self._guided.discard(stands)
        if stands not in self._guided:
            self._guided.add(stands)
            times = self._times_to(stands, GUIDED) if self.tolls.any() else self.to_go[row, :, QUICKEST]
            self.to_go[row, :, GUIDED] = times
        self._rows[stands] = row
        return row

    def _passing_times(self) -> NDArray[np.float32]:
        """By layer and link: from entering one piece to entering the next."""
        before = self.pieces.table[self._befores]
        after = self.pieces.table[self._afters]
        changes = before[:, arrays.KIND] != after[:, arrays.KIND]
        seconds = before[:, arrays.DURATION] + changes * (before[:, arrays.STOPPING] + after[:, arrays.STARTING])
        seconds[self.is_barred[self._befores]] = np.inf
        return np.array([seconds, seconds + self.tolls[self._afters]], np.float32)

    def _times_to(self, stands: range, layer: int) -> NDArray[np.float32]:
        times = np.empty(self.shared, np.float32)
        links = (self._firsts, self._befores, self._seconds[layer])
        ring = np.empty(2 ** self.shared.bit_length(), np.int32)
        fill_times_to_go(*links, np.array(stands, np.int32), times, ring, np.zeros(self.shared, bool))
        return times

    def find(self, roadmap: Roadmap, pieces: Pieces) -> Numbers:
        """The number of each piece in the roadmap, or -1."""
        salt = self._roadmaps.index(roadmap) + 1
        tails, heads = _looked_up(self._poses, pose_keys(np.stack([pieces.starts, pieces.ends])) + salt)
        places = _looked_up(self._pairs, tails * len(self._poses) + heads)
        numbers = self._by_pair[places]
        is_same = (np.abs(self.pieces.lengths[numbers] - pieces.lengths) < 1e-4) & (places >= 0)
        is_same &= (self.pieces.table[numbers, arrays.ALL_ROUND] == pieces.table[:, arrays.ALL_ROUND]) & (heads >= 0)
        return np.where(is_same & (tails >= 0), numbers, -1).astype(np.int32)

    def with_own(
        self, own: Sequence[Pieces], roadmaps: Iterable[Roadmap | None], spare: int
    ) -> tuple[Numbers, Numbers, Numbers]:
        """Put in each vehicle's own pieces, with room for so many more shapes. Returns `heads` and the lists out."""
        counts = [len(part) for part in own]
        self._make_room(sum(counts) + spare)
        for part, offset in zip(own, np.cumsum([self.shared, *counts]).tolist()):
            self._put(offset, part)
        added = self.pieces[self.shared : self.shared + sum(counts)]
        keys = pose_keys(np.stack([added.starts, added.ends]))
        salts = np.repeat([self._roadmaps.index(it) + 1 if it else 0 for it in roadmaps], counts)
        poses = _looked_up(self._poses, keys + salts)
        is_new = poses < 0
        # A pose off the roadmaps is one vehicle's alone, so that no search looks through the others' pieces.
        new, numbers = np.unique((keys + np.repeat(np.arange(len(own)), counts))[is_new], return_inverse=True)
        poses[is_new] = len(self._poses) + numbers
        first_out = np.r_[self._first_out, np.full(len(new), -1, np.int32)]
        first_out, next_out = _chained(poses[0], first_out, self.shared)
        return np.r_[self._heads, poses[1].astype(np.int32)], first_out, np.r_[self._next_out, next_out]

    def _put(self, offset: int, part: Pieces) -> None:
        for name in ("table", "shapes", "lines"):
            getattr(self.pieces, name)[offset : offset + len(part)] = getattr(part, name)

    def _make_room(self, own: int) -> None:
        if self.shared + own > len(self.pieces):
            shared = self.pieces[: self.shared]
            self.pieces = _empty(self.shared + 2 * own)
            self._put(0, shared)

    def _free_row(self) -> int:
        if len(self._rows) < len(self.to_go):
            return len(self._rows)
        oldest = next(iter(self._rows), None)
        if oldest is not None and oldest not in self._in_use and self.to_go.nbytes >= _TABLE_BYTES:
            return self._rows.pop(oldest)
        larger = np.empty((2 * len(self.to_go) + 16, self.shared, 2), np.float32)
        larger[: len(self.to_go)] = self.to_go
        self.to_go = larger
        return len(self._rows)


def buckets_of(shapes: Array, first: int) -> Buckets:
    """`first` is the number of the first shape."""
    low = shapes[:, [arrays.WEST, arrays.SOUTH]]
    high = shapes[:, [arrays.EAST, arrays.NORTH]]
    reach = float((high - low).max(initial=1e-3)) / 2
    columns, rows = np.floor((low + high) / reach).astype(np.int64).T
    keys = columns * ROW + rows
    order = np.argsort(keys, kind="stable")
    grouped = np.flatnonzero(shapes[:, arrays.GROUPS] >= 0)
    return Buckets(keys[order], (order + first).astype(np.int32), (grouped + first).astype(np.int32), reach / 2, reach)


def _empty(count: int) -> Pieces:
    shapes = np.empty((count, arrays.SHAPE_COLUMNS))
    return Pieces(np.empty((count, arrays.COLUMNS)), shapes, np.empty((count, LINE_POINTS, 2)))


def _looked_up(known: Keys, keys: Keys) -> Keys:
    """The place of each key among the sorted ones that are known, or -1."""
    if not len(known):
        return np.full(keys.shape, -1)
    places = np.minimum(np.searchsorted(known, keys), len(known) - 1)
    return np.where(known[places] == keys, places, -1)


def _chained(poses: Keys | Numbers, first: Numbers, offset: int) -> tuple[Numbers, Numbers]:
    """Puts pieces, numbered from `offset`, at the head of their poses' linked lists. Returns heads and links."""
    order = np.argsort(poses, kind="stable")
    grouped = poses[order]
    is_last = np.r_[grouped[1:] != grouped[:-1], True][: len(order)]
    following = np.empty(len(order), np.int32)
    following[order] = np.where(is_last, first[grouped], np.roll(order, -1) + offset)
    is_first = np.roll(is_last, 1)
    first[grouped[is_first]] = order[is_first] + offset
    return first, following
