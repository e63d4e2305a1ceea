"""Limited-memory BFGS, one step at a time, for a caller that judges the steps itself."""

from collections import deque

from codesign_ros.vehicles.dynamics import Array

_MEMORY = 10  # pairs of a step and its change of gradient


class Secants:
    def __init__(self) -> None:
        self._pairs: deque[tuple[Array, Array]] = deque(maxlen=_MEMORY)
        self._last: tuple[Array, Array] | None = None

    def step(self, point: Array, gradient: Array, stiffness: Array) -> Array:
        """The next step. `stiffness` is a first guess of the curvature.

        Asked twice at one point, it forgets what it has learnt.
        """
        if self._last is not None:
            move = point - self._last[0]
            change = gradient - self._last[1]
            if not move.any():
                self._pairs.clear()
            elif move @ change > 0:
                self._pairs.append((move, change))
        self._last = (point, gradient)
        step = -gradient
        shares = []
        for move, change in reversed(self._pairs):
            shares.append(move @ step / (move @ change))
            step = step - shares[-1] * change
        step = step / stiffness
        if self._pairs:
            move, change = self._pairs[-1]
            step *= move @ change / (change / stiffness @ change)
        for (move, change), share in zip(self._pairs, reversed(shares), strict=True):
            step += (share - change @ step / (move @ change)) * move
        return step
