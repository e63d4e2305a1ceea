"""Ground on a confined map. No two vehicles ever hold the same, and the order of passing lets all finish.

All the ground of one mutex group counts as the same.
"""

import math
from collections.abc import Iterable
from itertools import product
from typing import Any

import numpy as np

from codesign_ros.traffic.resources import SharedResource
from codesign_ros.traffic.way import Overlap, Way

_GONE = 1 << 30  # the rear of a way that was replaced: past all its pieces
_SLOWER = 0.9  # a vehicle at less than this share of another's pace holds that one up
_SOON = 8.0  # in headways: a wait further ahead is not yet worth another look


class Reservations(SharedResource[int]):
    """A vehicle's share is the number of a piece of its way, with all that come before it."""

    def __init__(self, standing: Iterable[Way], headway: float) -> None:
        """`headway` is the time that is planned from one vehicle's leaving a piece to the next one's entering."""
        self.ways = {way.vehicle: way for way in standing}
        self._headway = headway
        for way in self.ways.values():
            way.rear = way.front = way.sweep.last
            way.expect([*way.unhindered(0.0), math.inf])

    def replace(self, way: Way, now: float) -> bool:
        """Give a vehicle a new way, if it fits between the others. It must cover the ground that the vehicle holds."""
        conflicts = self._conflicts(way)
        for other, own, theirs in conflicts:
            _link(way, other, own, theirs)
        entries = way.quickest(now, self._headway)
        if entries is None:
            return False
        way.expect(entries)
        for other, own, theirs in conflicts:
            _link(other, way, theirs, own)
        self.ways[way.vehicle].rear = _GONE
        self.ways[way.vehicle].overlaps.clear()
        self.ways[way.vehicle] = way
        return True

    def blocker(self, vehicle: str, share: int) -> str | None:
        way = self.ways[vehicle]
        for piece in range(way.front + 1, share + 1):
            if overlap := next(way.before(piece), None):
                return overlap.other.vehicle
        return None

    def acquire(self, vehicle: str, share: int) -> str | None:
        way = self.ways[vehicle]
        while way.front < share:
            if blocker := self.blocker(vehicle, way.front + 1):
                return blocker
            way.front += 1
        return None

    def release(self, vehicle: str, share: int) -> None:
        way = self.ways[vehicle]
        way.rear = max(way.rear, min(share + 1, way.front))

    def __getstate__(self) -> dict[str, Any]:
        """Ways refer to each other. Saved one inside the next, a large fleet's would be nested too deeply."""
        return vars(self) | {"overlaps": [(way, way.overlaps) for way in self.ways.values()]}

    def __setstate__(self, saved: dict[str, Any]) -> None:
        for way, overlaps in saved.pop("overlaps"):
            way.overlaps = overlaps
        vars(self).update(saved)

    def refresh(self, now: float) -> None:
        """Expect everybody from where they are now, and let those who would wait for a latecomer go first."""
        ways = list(self.ways.values())
        entries = {way: way.unhindered(now + way.delay) for way in ways}
        queue = [(way.entries[k], n, k) for n, way in enumerate(ways) for k in range(way.front + 1, way.sweep.last + 1)]
        held_up: dict[Way, float] = {}
        for _, number, piece in sorted(queue):
            way = ways[number]
            own = entries[way]
            unhindered = entry = own[-1] + way.durations[piece - 1] / way.pace
            for other, _, last in way.before(piece):
                if (free := entries[other][last + 1] + self._headway) > entry:
                    entry = free
                    other.dawdles |= other.pace < _SLOWER * way.pace and free < now + _SOON * self._headway
            if entry > unhindered + self._headway:
                held_up.setdefault(way, unhindered)
            own.append(entry)
        for way in ways:
            way.expect([*entries[way], math.inf])
            if way.is_standing:
                way.overlaps.clear()  # or else it would keep every way that it ever met alive
        for way, since in held_up.items():
            if since < now + _SOON * self._headway:
                sooner = way.quickest(now + way.delay, self._headway)
                if sooner is not None and sooner[-2] < way.entries[-2] - self._headway:
                    way.expect(sooner)

    def _conflicts(self, way: Way) -> list[tuple[Way, list[int], list[int]]]:
        """For each other way, the pairs of pieces that cannot be held at once."""
        others = [other for other in self.ways.values() if other.vehicle != way.vehicle]
        touches = self._touches(way, others)
        if not way.sweep.groups:
            return touches
        pairs = {other: set(zip(own, theirs)) for other, own, theirs in touches}
        for group, other in product(way.sweep.groups, others):
            # Real vehicles may be found standing in one group. Each must be able to leave it.
            own = way.sweep.entered(group) if other.is_standing else way.sweep.groups[group]
            theirs = [piece for piece in other.sweep.groups.get(group, ()) if piece >= other.rear]
            pairs.setdefault(other, set()).update(product(own, theirs))
        return [(other, [own for own, _ in both], [theirs for _, theirs in both]) for other, both in pairs.items()]

    @staticmethod
    def _touches(way: Way, others: list[Way]) -> list[tuple[Way, list[int], list[int]]]:
        """For each other way that it meets, the pairs of pieces that touch."""
        boxes = np.array([other.sweep.bounds for other in others]).reshape(-1, 4)
        box = way.sweep.bounds
        near = (boxes[:, :2] <= box[2:]).all(axis=1) & (boxes[:, 2:] >= box[:2]).all(axis=1)
        others = [others[number] for number in np.flatnonzero(near).tolist()]
        if not others:
            return []
        ahead = [other.sweep.pieces[other.rear :] for other in others]
        starts = np.cumsum([0, *map(len, ahead)])
        theirs, own = way.sweep.tree.query(np.concatenate(ahead), predicate="intersects")
        owners = np.searchsorted(starts, theirs, side="right") - 1
        touches = []
        for owner in np.unique(owners).tolist():
            other = others[owner]
            mine = owners == owner
            touches.append((other, own[mine].tolist(), (theirs[mine] - starts[owner] + other.rear).tolist()))
        return touches


def _link(way: Way, other: Way, own: list[int], theirs: list[int]) -> None:
    """One overlap for each unbroken run of the other's pieces."""
    previous = (-1, -1)
    for piece, touched in sorted(zip(own, theirs)):
        overlaps = way.overlaps.setdefault(piece, [])
        if previous == (piece, touched - 1):
            overlaps[-1] = Overlap(other, overlaps[-1].first, touched)
        else:
            overlaps.append(Overlap(other, touched, touched))
        previous = (piece, touched)
