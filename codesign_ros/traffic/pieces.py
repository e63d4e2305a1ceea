"""Motion cut into pieces that can be reserved one by one: short moves, turns on the spot, and stands."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

from codesign_ros.model.location import Point
from codesign_ros.model.path import Array, Path
from codesign_ros.paths.bends import straightened
from codesign_ros.traffic.kernel.arrays import (
    HEADING0,
    HEADING1,
    KIND,
    LENGTH,
    MOVE,
    SPEED_LIMIT,
    X0,
    X1,
    Y0,
    Y1,
)

LINE_POINTS = 12  # of a piece's line, with the last repeated: enough for a rounded corner and its ends

Pose = tuple[float, float, float]
Keys = NDArray[np.int64]

_MIXERS = np.array([0x2545F4914F6CDD1D, 0x1B03738712FAD5C9, 0x369DEA0F31A53F85, 0x5851F42D4C957F2D], dtype=np.int64)
_OFF_THE_ROUND = 0.137  # so that round coordinates do not lie on the border between two keys


def place_keys(points: Array) -> Keys:
    """One number for each position, to the millimetre."""
    return np.asarray(np.rint(points[..., :2] * 1e3 + _OFF_THE_ROUND).astype(np.int64) @ _MIXERS[:2])


def pose_keys(poses: Array) -> Keys:
    """One number for each row of x, y and heading. A piece may follow any that ends with the key of its start."""
    ahead = np.stack([np.cos(poses[..., 2]), np.sin(poses[..., 2])], axis=-1)
    return np.asarray(place_keys(poses) + np.rint(ahead * 1e4 + _OFF_THE_ROUND).astype(np.int64) @ _MIXERS[2:])


@dataclass(frozen=True, eq=False)
class Pieces:
    """A row of each array for each piece. `kernel.arrays` names the columns."""

    table: Array
    shapes: Array
    lines: Array

    @classmethod
    def joined(cls, parts: Sequence["Pieces"]) -> Self:
        return cls(*(np.concatenate([getattr(part, name) for part in parts]) for name in ("table", "shapes", "lines")))

    def __len__(self) -> int:
        return len(self.table)

    def __getitem__(self, which: slice | NDArray[np.integer] | NDArray[np.bool_]) -> "Pieces":
        return Pieces(self.table[which], self.shapes[which], self.lines[which])

    @property
    def starts(self) -> Array:
        return self.table[:, X0 : HEADING0 + 1]

    @property
    def ends(self) -> Array:
        return self.table[:, X1 : HEADING1 + 1]

    @property
    def kinds(self) -> Array:
        return self.table[:, KIND]

    @property
    def lengths(self) -> Array:
        return self.table[:, LENGTH]

    def end_pose(self, number: int = -1) -> Pose:
        x, y, heading = self.ends[number].tolist()
        return x, y, heading

    def path(self, behind: Path | None = None) -> Path:
        """Along the pieces, which follow each other, and the end of `behind`."""
        moves = self.kinds == MOVE
        start: Point = (float(self.table[0, X0]), float(self.table[0, Y0]))
        if not moves.any():
            return behind or Path((start,))
        # Each piece begins where the last one ended, to the millimetre, so only that end is used.
        points = np.vstack([behind.end if behind else start, self.lines[moves, 1:].reshape(-1, 2)])
        path = Path.through(points, np.repeat(self.table[moves, SPEED_LIMIT], LINE_POINTS - 1))
        return straightened(behind.then(path) if behind and behind.length else path)


def matching(ones: NDArray[np.integer], others: NDArray[np.integer]) -> tuple[Keys, Keys]:
    """The places of every two equal numbers, one in each array, in the order of the first."""
    order = np.argsort(others, kind="stable")
    first, last = (np.searchsorted(others[order], ones, side=side) for side in ("left", "right"))
    places = np.repeat(np.arange(len(ones)), last - first)
    return places, order[np.arange(len(places)) - (np.cumsum(last - first) - last)[places]]


def straight_lines(starts: Array, ends: Array) -> Array:
    """For pieces that have no bend."""
    lines = np.repeat(ends[:, None, :2], LINE_POINTS, axis=1)
    lines[:, 0] = starts[:, :2]
    return lines


def end_point(pieces: Pieces, number: int) -> Point:
    return float(pieces.table[number, X1]), float(pieces.table[number, Y1])
