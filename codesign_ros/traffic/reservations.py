"""Ground on a confined map. No two vehicles ever hold the same, and they pass each place in the planned order.

The times of the ways decide only that order: a piece is granted once everybody who is due there earlier has really
left it. Since the times of all ways fit together, whoever is due first can always go, and nobody is ever locked in.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from codesign_ros.traffic.kernel.arrays import SHAPE_COLUMNS
from codesign_ros.traffic.kernel.precedence import FRONT, REAR, first_blocked
from codesign_ros.traffic.resources import SharedResource
from codesign_ros.traffic.way import ENTRY, Way


class Reservations(SharedResource[int]):
    """A vehicle's share is the number of a piece of its way, with all that come before it."""

    def __init__(self, ways: Mapping[str, Way]) -> None:
        self.ways = dict(ways)
        self._names = list(ways)
        self._numbers = {name: number for number, name in enumerate(ways)}
        self._extents = np.zeros((len(ways), 3), np.int32)
        self._lay_out()

    def __reduce__(self) -> tuple[Any, ...]:
        return Reservations, (self.ways,)

    def replace(self, vehicle: str, way: Way) -> None:
        """The new way must fit the others, and cover the ground that the vehicle holds."""
        self.ways[vehicle] = way
        if len(way) > self._room:
            self._lay_out()
        else:
            self._put(vehicle)

    def blocker(self, vehicle: str, share: int) -> str | None:
        return self._first_blocked(vehicle, share)[1]

    def acquire(self, vehicle: str, share: int) -> str | None:
        way = self.ways[vehicle]
        piece, blocker = self._first_blocked(vehicle, share)
        way.front = max(way.front, piece - 1 if blocker else share)
        self._extents[self._numbers[vehicle], FRONT] = way.front
        return blocker

    def give_back(self, vehicle: str, share: int) -> None:
        """It keeps the pieces up to this one, and must be able to stop on them."""
        way = self.ways[vehicle]
        way.front = min(way.front, max(share, way.rear))
        self._extents[self._numbers[vehicle], FRONT] = way.front

    def release(self, vehicle: str, share: int) -> None:
        way = self.ways[vehicle]
        way.rear = max(way.rear, min(share + 1, way.front))
        self._extents[self._numbers[vehicle], REAR] = way.rear

    def _first_blocked(self, vehicle: str, share: int) -> tuple[int, str | None]:
        piece, other = first_blocked(
            self._shapes, self._entries, self._extents, self._room, self._numbers[vehicle], share
        )
        return piece, self._names[other] if other >= 0 else None

    def _lay_out(self) -> None:
        self._room = 2 * max(map(len, self.ways.values()))
        self._shapes = np.empty((len(self.ways) * self._room, SHAPE_COLUMNS))
        self._entries = np.empty(len(self._shapes))
        for vehicle in self.ways:
            self._put(vehicle)

    def _put(self, vehicle: str) -> None:
        way = self.ways[vehicle]
        number = self._numbers[vehicle]
        rows = slice(number * self._room, number * self._room + len(way))
        self._shapes[rows] = way.pieces.shapes
        self._entries[rows] = way.times[:, ENTRY]
        self._extents[number] = way.rear, way.front, way.firm
