"""What the legs between many places cost with optimal speed profiles, read from the leg model's table."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from codesign_ros.model.location import Point
from codesign_ros.model.scenario import Scenario
from codesign_ros.paths import way_when_alone
from codesign_ros.paths.wayfinder import Wayfinder
from codesign_ros.planning.costs import leg_cost
from codesign_ros.vehicles.dynamics import Array
from codesign_ros.vehicles.legs import LegModel, full_load


@dataclass(frozen=True)
class Runs:
    """Each leg as straight runs from rest to rest, by [run, from, to]. A run is made `count` times."""

    length: Array
    bearing: Array
    count: Array | float = 1.0

    @staticmethod
    def evenly(distance: Array, bearing: Array, stops: Array | None) -> "Runs":
        """Each leg as equal runs. Bends count as the share of a stop that they lose at full speed."""
        count = 1.0 if stops is None else 1 + stops
        return Runs((distance / count)[None], np.broadcast_to(bearing, distance.shape)[None], count)


def runs_along(
    finder: Wayfinder, origins: Sequence[Point], goals: Sequence[Point], wanted: Array, closed: frozenset[str]
) -> Runs:
    """The runs from corner to corner of the real paths."""
    found = []
    for row, column in np.argwhere(wanted).tolist():
        path = way_when_alone(finder, origins[row], None, goals[column], None, closed)
        for number, (first, last) in enumerate(pairwise([0, *path.corners, -1]) if path and path.length else ()):
            assert path is not None
            east, north = path.array[last] - path.array[first]
            found.append((number, row, column, path.distances[last] - path.distances[first], np.arctan2(north, east)))
    runs = np.zeros((2, 1 + max((run[0] for run in found), default=0), *wanted.shape))
    for number, row, column, *measures in found:
        runs[:, number, row, column] = measures
    return Runs(*runs)


def optimal_costs(
    scenario: Scenario,
    type_name: str,
    legs: LegModel,
    level: int,
    runs: Runs,
    turns: tuple[Array, Array],
    fastest: Array,
    optimistic: bool,
) -> tuple[Array, Array, Array, Array | None]:
    """The duration; the cost and the energy, each when empty and when full; and the sag of the cost between those.

    `fastest` is the duration flat out, turns and speed limits included: empty if `optimistic`, and otherwise full.
    """
    full = full_load(scenario, type_name)
    table = legs.table(full)
    ease = level / max(len(legs.paces) - 1, 1)
    timed = 0 if optimistic else -1
    driving, energy, squared = (table.figures(ease, runs.length, runs.bearing) * runs.count).sum(axis=2)
    distance = (runs.length * runs.count).sum(axis=0)
    costs = np.zeros(energy.shape)
    durations = np.zeros(energy.shape)
    quickest = [(legs.axes(load)[0].duration(runs.length) * runs.count).sum(axis=0) for load in table.payloads.tolist()]
    turning = sum(legs.axes(float(table.payloads[timed]))[1].duration(np.abs(turn)) for turn in turns)
    hindered = fastest - turning - quickest[timed]  # by speed limits and bends
    for knot, payload in enumerate(table.payloads.tolist()):
        moving = np.maximum(driving[knot], quickest[knot] + hindered) if ease else quickest[knot] + hindered
        pace = np.divide(quickest[knot], moving, out=np.ones(moving.shape), where=moving > 0).clip(legs.paces[-1], 1.0)
        if np.any(turning):
            usual = int(np.abs(legs.paces - np.median(pace)).argmin())
            turned = sum(legs.axes(payload)[1].energy(np.abs(turn), usual) for turn in turns)
            energy[knot] += turned
            squared[knot] += turned**2 * pace / np.maximum(turning, 1e-9)
        durations[knot] = moving + turning / pace + legs.settle * (fastest > 0)
        costs[knot] = leg_cost(
            scenario,
            scenario.vehicle_types[type_name],
            distance=distance,
            duration=durations[knot],
            energy=np.maximum(energy[knot], 0.0),
            speed=pace * legs.model.max_speed,
            mass=legs.model.mass + payload,
            power_squared=squared[knot],
        )
    return durations[timed], costs[[0, -1]], np.maximum(energy[[0, -1]], 0.0), _sag(table.payloads, costs)


def _sag(payloads: Array, costs: Array) -> Array | None:
    """The polynomial through the costs, less the straight line through the first and the last."""
    if len(payloads) == 1:
        return None
    shares = payloads[1:] / payloads[-1]
    powers = np.arange(1, len(payloads))
    beyond = costs[1:] - costs[0] - np.multiply.outer(shares, costs[-1] - costs[0])
    terms = np.linalg.inv(shares[:, None] ** powers) / payloads[-1] ** powers[:, None]
    sag = np.zeros((*costs.shape[1:], 3))
    sag[..., : len(powers)] = np.einsum("tk,kij->ijt", terms, beyond)
    return sag
