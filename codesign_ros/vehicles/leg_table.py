"""Optimal straight runs, solved once on a grid of lengths, masses and angles to the weather, and interpolated."""

import math
from collections.abc import Callable
from functools import cache, partial

import numpy as np

from codesign_ros.vehicles.axis import SurgeAxis
from codesign_ros.vehicles.deadline import may_solve
from codesign_ros.vehicles.dynamics import Array, VehicleModel
from codesign_ros.vehicles.optimal_control import Prices, StraightRun
from codesign_ros.vehicles.optimal_legs import eased, seen_from, straight_run

_RATIO = 1.7  # from one length of the grid to the next
_SHORTEST = 1e-2  # m; a shorter run is scaled from this one
_ANGLES = 6  # to the weather, evenly round the circle
_SAMPLES = 8  # new solves by which the table's error is measured

Flows = tuple[float, ...]


class LegTable:
    """Optimal runs on a grid, each point solved when it is first needed. `full` is the greatest payload.

    After a deadline, the best even pace stands in for a point. That estimate is kept apart, so that later plans do not
    inherit it.
    """

    def __init__(
        self, model: VehicleModel, surge: Callable[[float], SurgeAxis], flows: Array, prices: Prices, full: float
    ) -> None:
        self._model = model
        self._surge = surge
        self._flows = flows
        self._prices = prices
        count = 1 + sum(full > share * model.mass for share in (0.0, 0.03, 0.3))
        self.payloads: Array = full * (1 - np.cos(np.linspace(0, math.pi, count))) / 2
        stronger = flows[2:] if flows[2:].any() else flows[:2]
        self._downwind = math.atan2(stronger[1], stronger[0])
        self._angles = np.arange(_ANGLES if flows.any() else 1) * math.tau / _ANGLES
        self._solved: dict[tuple[float, int, float, Flows], Array] = {}
        self._estimate = cache(partial(self._relative_figures, solve=False))
        self._grid_run = cache(self._run_at)
        self._cells: set[int] = set()

    @property
    def size(self) -> int:
        """How many points have been solved."""
        return len(self._solved)

    def figures(self, ease: float, length: Array, bearing: Array) -> Array:
        """The duration, energy and squared power of each run, as [figure, payload, *length.shape]."""
        moves = length > 0
        figures = np.zeros((3, len(self.payloads), *length.shape))
        place = np.log(np.maximum(length[moves], _SHORTEST)) / math.log(_RATIO)
        cell = np.floor(place).astype(int)
        shares = self._angle_shares(np.broadcast_to(bearing, length.shape)[moves])
        weights = _lagrange(np.arange(-1.0, 3.0), place - cell)
        found = np.zeros((3, len(self.payloads), len(place)))
        for number in np.unique(cell).tolist():
            self._cells.add(number)
            own = cell == number
            corners = np.array([self._row(ease, number + step) for step in range(-1, 3)])
            found[..., own] = np.einsum("lpaf,ln,an->fpn", corners, weights[:, own], shares[:, own], optimize=True)
        figures[:, :, moves] = found * self._surge(0.0).duration(length[moves])
        return figures

    def cost(self, length: float, bearing: float, payload: float) -> float:
        """The cost of the cheapest speed profile for this run."""
        figures = self.figures(1.0, np.array([length]), np.array(bearing))[..., 0]
        return float(self._prices.of(*figures) @ _lagrange(self.payloads, np.array([payload]))[:, 0])

    def error(self) -> float:
        """The greatest relative error in cost, against new solves between the grid's points, where it has been used."""
        cells = sorted(self._cells)
        worst = 0.0
        payloads = (self.payloads[1:] + self.payloads[:-1]) / 2 if len(self.payloads) > 1 else self.payloads
        for sample in range(_SAMPLES if cells else 0):
            length = _RATIO ** (cells[sample * len(cells) // _SAMPLES] + 0.5)
            bearing = self._downwind + (sample + 0.5) * math.tau / _ANGLES
            payload = float(payloads[sample % len(payloads)])
            true = float(
                self._prices.of(*self._exact(1.0, length, payload, seen_from(self._flows, np.array([bearing]))))
            )
            worst = max(worst, abs(self.cost(length, bearing, payload) - true) / (abs(true) or 1.0))
        return worst

    def _row(self, ease: float, knot: int) -> list[list[Array]]:
        seen = np.round(seen_from(self._flows, self._downwind + self._angles), 9)
        # It is all one from which side the weather comes.
        seen[1::2] *= np.where(np.where(seen[3], seen[3], seen[1]) < 0, -1, 1)
        return [
            [self._point(ease, knot, load, tuple(flows)) for flows in seen.T.tolist()]
            for load in self.payloads.tolist()
        ]

    def _point(self, ease: float, knot: int, payload: float, flows: Flows) -> Array:
        key = ease, knot, payload, flows
        if key not in self._solved and may_solve():
            self._solved[key] = self._relative_figures(*key, solve=True)
        return self._solved[key] if key in self._solved else self._estimate(*key)

    def _relative_figures(self, ease: float, knot: int, payload: float, flows: Flows, *, solve: bool) -> Array:
        """A grid point's figures divided by the quickest duration when empty, which leaves little to interpolate."""
        profile = eased(self._grid_run(knot, payload, flows), self._prices, ease, solve=solve)
        return np.array(profile.figures) / self._surge(0.0).duration(np.array(_RATIO**knot))

    def _run_at(self, knot: int, payload: float, flows: Flows) -> StraightRun:
        return straight_run(self._model, self._surge(payload), _RATIO**knot, payload, np.array(flows))

    def _exact(self, ease: float, length: float, payload: float, flows: Array) -> Array:
        run = straight_run(self._model, self._surge(payload), length, payload, flows)
        return np.array(eased(run, self._prices, ease).figures)

    def _angle_shares(self, bearing: Array) -> Array:
        """The weight of each of the grid's angles at each bearing, by trigonometric interpolation."""
        if len(self._angles) == 1:
            return np.ones((1, len(bearing)))
        apart = bearing - self._downwind - self._angles[:, None]
        waves = 1 + 2 * sum(np.cos(order * apart) for order in range(1, _ANGLES // 2)) + np.cos(_ANGLES // 2 * apart)
        return np.asarray(waves / _ANGLES)


def _lagrange(knots: Array, at: Array) -> Array:
    """The weight of each knot in the polynomial through all of them."""
    weights = np.ones((len(knots), len(at)))
    for number, knot in enumerate(knots):
        for other in np.delete(knots, number):
            weights[number] *= (at - other) / (knot - other)
    return weights
