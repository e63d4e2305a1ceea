"""Anderson's acceleration of a fixed-point iteration. On a linear problem it is as good as GMRES."""

import numpy as np

from codesign_ros.vehicles.dynamics import Array

_MEMORY = 40  # earlier steps that are combined


class Anderson:
    def __init__(self, scale: Array) -> None:
        """`scale` turns a change of each unknown into a pure number."""
        self.scale = scale
        self._moves, self._changes = np.zeros((2, _MEMORY, len(scale)))
        self._products = np.zeros((_MEMORY, _MEMORY))
        self._count = 0
        self._last: tuple[Array, Array] | None = None

    def shift(self) -> None:
        """Notes that the map has moved. Its slope is much the same, so what is known of that is kept."""
        self._last = None

    def next(self, given: Array, returned: Array) -> Array:
        residual = (returned - given) * self.scale
        if self._last is not None:
            change = residual - self._last[1]
            slot = self._count % _MEMORY
            if length := np.linalg.norm(change):
                self._moves[slot] = (returned - self._last[0]) / length
                self._changes[slot] = change / length
                self._products[slot] = self._products[:, slot] = self._changes @ self._changes[slot]
                self._count += 1
        self._last = (returned, residual)
        used = min(self._count, _MEMORY)
        products = self._products[:used, :used] + 1e-10 * np.eye(used)
        return np.asarray(returned - np.linalg.solve(products, self._changes[:used] @ residual) @ self._moves[:used])
