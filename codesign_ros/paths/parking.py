"""Parking places on the open plane, in rings round a site."""

import math
from collections.abc import Iterator

import numpy as np

from codesign_ros.model.location import Point
from codesign_ros.model.path import Array

_FIRST_RING = 2.0  # in gaps to a through way


def rings(slots: Array, neighbours: Array, own: Array, given: Array, apart: float, off_ways: float) -> Iterator[Point]:
    """Parking places round a site, without end.

    Each is the nearest place that is clear of other parking and of the ways between sites, and has the clearest ways
    out. `own` are the places that the site has already, and `given` those of all sites.
    """
    centre = slots[0]
    ends = np.vstack([slots, neighbours])
    taken = own
    first, second = np.triu_indices(len(ends))
    for ring in range(1000):
        radius = _FIRST_RING * off_ways + ring * off_ways / 2
        angles = np.linspace(0, math.tau, 72 + 8 * ring, endpoint=False)
        places = centre + radius * np.column_stack([np.cos(angles), np.sin(angles)])
        places = places[_nearest(places, np.vstack([taken, given])) >= apart]
        # In a crowded layout, give up first the neighbourhood and then the ways.
        if ring < 12:
            places = places[distances_to_segments(places, ends[first], ends[second]).min(axis=1) >= off_ways]
        places = places[_nearest(places, neighbours) >= (radius if ring < 4 else 0.0) + off_ways]
        while len(places):
            x, y = places[_ways_out(places, slots, neighbours, taken, apart).argmax()]
            place = (round(float(x), 3), round(float(y), 3))
            yield place
            taken = np.vstack([taken, place])
            places = places[_nearest(places, taken[-1:]) >= apart]


def _ways_out(places: Array, slots: Array, neighbours: Array, taken: Array, enough: float) -> Array:
    """For each place, the sum of the gaps that its ways leave to others, and that theirs leave to it."""
    obstacles = np.vstack([slots, taken])
    ends = np.vstack([slots, neighbours])
    gaps = [distances_to_segments(obstacles, places, goal).min(axis=0) for goal in neighbours]
    gaps.append(distances_to_segments(taken, places, slots[0]).min(axis=0, initial=enough))
    gaps.append(np.min([distances_to_segments(places, taken, goal).min(axis=1, initial=enough) for goal in ends], 0))
    return np.asarray(np.minimum(np.column_stack(gaps), enough).sum(axis=1))


def _nearest(points: Array, others: Array) -> Array:
    return np.linalg.norm(points[:, None] - others, axis=2).min(axis=1, initial=np.inf)


def distances_to_segments(points: Array, starts: Array, ends: Array) -> Array:
    """A row for each point, and a column for each segment."""
    along_x, along_y = (ends - starts).T
    x, y = points[:, [0]] - starts[:, 0], points[:, [1]] - starts[:, 1]
    share = np.clip((x * along_x + y * along_y) / np.maximum(along_x**2 + along_y**2, 1e-12), 0, 1)
    return np.sqrt((x - share * along_x) ** 2 + (y - share * along_y) ** 2)
