"""Patterns of demand, learned from past trips by fuzzy c-means (Bezdek, 1981) for each hour of the day."""

import numpy as np

from codesign_ros.model.dispatch import TripPattern
from codesign_ros.model.path import Array

_MOST_PATTERNS = 8  # in one hour of the day
_FEWEST_TRIPS = 10  # for each pattern, so that none is fitted to chance
_MOST_TRIPS = 2000  # of an hour that are clustered; the rest only count
_ITERATIONS = 100  # of fuzzy c-means, at most
_SETTLED = 1e-3  # m; the iteration ends once no centre moves further
_DISTINCT = 0.35  # above this Xie-Beni index, clusters are slices of one cloud


def learn_patterns(hours: Array, trips: Array, days: int) -> tuple[TripPattern, ...]:
    """Each trip has its time of day in `hours`, and a row with the x and y of its pickup and of its delivery."""
    patterns = []
    for hour in np.unique(hours.astype(int)).tolist():
        own = trips[hours.astype(int) == hour]
        sample = own[:: -(-len(own) // _MOST_TRIPS)]
        centres = _best_centres(sample)
        squares = _squared_distances(sample, centres)
        weights = memberships(squares) ** 2
        shares = weights / weights.sum(axis=1, keepdims=True)
        spreads = np.sqrt((shares * squares).sum(axis=0) / shares.sum(axis=0) / trips.shape[1])
        for centre, share, spread in zip(centres.round(2).tolist(), shares.mean(axis=0), spreads, strict=True):
            rate = float(f"{share * len(own) / days:.4g}")
            figures = {"per_hour": rate, "spread": round(float(spread), 2), "hours": (hour, hour + 1)}
            patterns.append(TripPattern.model_validate({"from": centre[:2], "to": centre[2:]} | figures))
    return tuple(patterns)


def memberships(squares: Array) -> Array:
    """The membership of each point in each cluster, from its squared distances to the centres (fuzziness 2)."""
    nearness = 1 / np.maximum(squares, 1e-12)
    return nearness / nearness.sum(axis=1, keepdims=True)


def fuzzy_centres(points: Array, count: int) -> Array:
    """The cluster centres with the least weighted sum of squares, from a few seeded starts."""
    random = np.random.default_rng(0)
    results = []
    for _ in range(3):
        centres = points[[random.integers(len(points))]]
        while len(centres) < count:
            far = _squared_distances(points, centres).min(axis=1) ** 2
            centres = np.vstack([centres, random.choice(points, p=far / far.sum())])
        for _ in range(_ITERATIONS):
            weights = memberships(_squared_distances(points, centres)) ** 2
            centres, before = weights.T @ points / weights.sum(axis=0)[:, None], centres
            if np.abs(centres - before).max() < _SETTLED:
                break
        results.append(centres)
    return min(results, key=lambda centres: _scatter(points, centres))


def _best_centres(points: Array) -> Array:
    """The most clusters that are still distinct, by the index of Xie and Beni (1991)."""
    best = points.mean(axis=0, keepdims=True)
    for count in range(2, min(_MOST_PATTERNS, len(points) // _FEWEST_TRIPS, len(np.unique(points, axis=0))) + 1):
        centres = fuzzy_centres(points, count)
        apart = _squared_distances(centres, centres)[np.triu_indices(count, 1)].min()
        if _scatter(points, centres) < _DISTINCT * apart:
            best = centres
    return best


def _scatter(points: Array, centres: Array) -> float:
    squares = _squared_distances(points, centres)
    return float((memberships(squares) ** 2 * squares).sum() / len(points))


def _squared_distances(points: Array, centres: Array) -> Array:
    offsets = points[:, None] - centres
    return np.asarray(np.einsum("ijk,ijk->ij", offsets, offsets))
