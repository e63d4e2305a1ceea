"""One vehicle's reserved ground, and when it is expected on each piece.

The times decide only the order: a piece is granted once everybody who is expected there earlier has really left it.
Since the times of all ways fit together, whoever is expected first can always go, and nobody is ever locked in.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from codesign_ros.traffic.sweep import Sweep

# A way may slip in ahead of another with this share of the usual headway, which delays the other a little.
_SQUEEZE = 0.25


class Overlap(NamedTuple):
    """The pieces `first` to `last` of another way, which touch one of ours."""

    other: "Way"
    first: int
    last: int


class _PieceEntry(NamedTuple):
    time: float
    leave_by: float
    before: "_PieceEntry | None"


@dataclass(eq=False)
class Way:
    """A vehicle's sweep with its times. It holds the pieces `rear` to `front`, and cannot be asked to give them up."""

    vehicle: str
    sweep: Sweep
    durations: list[float]  # of each piece, at full pace
    rear: int = 0
    front: int = 0
    pace: float = 1.0
    delay: float = 0.0  # before it can be expected to move
    dawdles: bool = False  # it has been found to hold up a quicker vehicle
    entries: list[float] = field(default_factory=list)  # into each piece, and then never
    overlaps: dict[int, list[Overlap]] = field(default_factory=dict)  # by piece
    _expected_pace: float = 1.0  # that the entries allow for; it may have reported another since

    def __getstate__(self) -> dict[str, object]:
        """`Reservations` saves the overlaps."""
        return vars(self) | {"overlaps": {}}

    @property
    def is_standing(self) -> bool:
        return self.rear == self.sweep.last

    @property
    def waiting(self) -> float:
        """The seconds that the vehicle is expected to lose to others."""
        last = self.sweep.last
        alone = sum(self.durations[self.front : last]) / self._expected_pace
        return self.entries[last] - self.entries[self.front] - alone

    def expect(self, entries: list[float]) -> None:
        self.entries = entries
        self._expected_pace = self.pace

    def before(self, piece: int) -> Iterator[Overlap]:
        """The overlaps of the vehicles that have yet to pass before this one may enter the piece."""
        entry = self.entries[piece]
        for overlap in self.overlaps.get(piece, ()):
            other, first, last = overlap
            if other.rear <= last and (first <= other.front or other.entries[first] < entry):
                yield overlap

    def unhindered(self, now: float) -> list[float]:
        """The entry times into the pieces that the vehicle holds, given that it is entering the rearmost `now`."""
        entries = [now] * (self.rear + 1)
        for duration in self.durations[self.rear : self.front]:
            entries.append(entries[-1] + duration / self.pace)
        return entries

    def quickest(self, now: float, headway: float) -> list[float] | None:
        """The entry times that bring the vehicle to its end soonest, through the gaps that others leave, or None."""
        held = self.unhindered(now)
        for piece in range(self.rear, self.front + 1):
            opens, leave_by = self._gaps(piece, headway)[0]
            if opens > -math.inf or (piece < self.front and leave_by < held[piece + 1]):
                return None
        options = [_PieceEntry(held[-1], leave_by, None)]
        for piece in range(self.front + 1, self.sweep.last + 1):
            duration = self.durations[piece - 1] / self.pace
            following = []
            for opens, closes in self._gaps(piece, headway):
                for option in options:
                    time = max(option.time + duration, opens)
                    if time <= option.leave_by and time < closes:
                        following.append(_PieceEntry(time, closes, option))
                        break
            if not following:
                return None
            options = following
        entry = options[-1]
        later = [math.inf]
        if entry.leave_by < math.inf:
            return None
        while entry.before is not None:
            later.append(entry.time)
            entry = entry.before
        return held + later[::-1]

    def _gaps(self, piece: int, headway: float) -> list[tuple[float, float]]:
        """The spans of time in which the vehicle could be in the piece. The last may never open."""
        taken = sorted(
            (-math.inf if first <= other.front else other.entries[first], other.entries[last + 1])
            for other, first, last in self.overlaps.get(piece, ())
            if other.rear <= last
        )
        gaps = []
        opens = -math.inf
        for enters, leaves in taken:
            if enters - _SQUEEZE * headway > opens:
                gaps.append((opens, enters - _SQUEEZE * headway))
            opens = max(opens, leaves + headway)
        return [*gaps, (opens, math.inf)]
