"""The kernel's matrices, over only the places that are in use."""

from functools import cache
from typing import NamedTuple

import numpy as np

from codesign_ros.planning.routing import Origin
from codesign_ros.planning.search.kernel.arrays import LEG, PACE, SAG, Array
from codesign_ros.planning.travel import Travel, TravelTable

_NEIGHBOURS = 100  # that are listed for each task, from which a ruin takes its strings


class SearchTables:
    """Travel tables in which the vehicles under way start from where they are."""

    def __init__(self, travel: Travel, origins: dict[str, Origin]) -> None:
        self.travel = travel
        self._positions = {name: origin.position for name, origin in origins.items()}
        self.home = {vehicle.id: row for row, vehicle in enumerate(travel.scenario.fleet, len(travel.scenario.sites))}
        self._quickest = cache(lambda kind: travel.table(kind, origins=self._positions))

    def of(self, kind: str, level: int = 0) -> TravelTable:
        return self.travel.table(kind, level, origins=self._positions) if level else self._quickest(kind)

    def connects(self, vehicle: str, origin: str | None, goal: str | None) -> bool:
        """Whether the vehicle has a way between two sites. None stands for its start, and for its end."""
        row, column = (
            self.home[vehicle] if site is None else self.travel.layout.index[site] for site in (origin, goal)
        )
        return bool(self.of(self.travel.scenario.vehicle[vehicle].type).duration[row, column] < np.inf)


class Places:
    """The places in use: some sites, and then some vehicles' starts (as rows) or ends (as columns).

    The `stranded` vehicles may end anywhere.
    """

    def __init__(self, tables: SearchTables, sites: list[str], vehicles: list[str], stranded: set[str]) -> None:
        self.tables = tables
        self.sites = sites
        self.count = len(sites) + len(vehicles)
        places = [tables.travel.layout.index[site] for site in sites] + [tables.home[vehicle] for vehicle in vehicles]
        self._pairs = np.ix_(places, places)
        self._open_ends = [len(sites) + number for number, vehicle in enumerate(vehicles) if vehicle in stranded]

    def pick(self, matrix: Array) -> Array:
        picked = matrix[self._pairs]
        picked[:, self._open_ends] = 0.0
        return picked


class LegTables(NamedTuple):
    legs: Array
    legs_into: Array
    paces: Array
    distances: Array
    sags: Array


def leg_tables(places: Places, kinds: list[str]) -> LegTables:
    travel = places.tables.travel
    shape = (len(kinds), places.count, places.count)
    levels = max(len(travel.levels(kind)) for kind in kinds)
    limited = any(travel.scenario.vehicle_types[kind].max_distance is not None for kind in kinds)
    curved = levels > 1 or any(travel.full_load(kind) for kind in kinds)
    legs = np.zeros(shape, LEG)
    paces = np.zeros((*shape, levels) if curved else (0, 0, 0, 0), PACE)
    distances = np.zeros(shape if limited else (0, 0, 0))
    sagging = any(travel.legs[kind].aim and travel.full_load(kind) for kind in kinds)
    sags = np.zeros((*shape, levels) if sagging else (0, 0, 0, 0), SAG)
    for index, kind in enumerate(kinds):
        unit_mass = travel.scenario.vehicle_types[kind].unit_mass
        for step, level in enumerate(travel.levels(kind)):
            table = places.tables.of(kind, level)
            duration = places.pick(table.duration)
            cost = places.pick(table.cost)
            if step == 0:
                legs["duration"][index] = duration
                legs["cost"][index] = cost
                if limited:
                    distances[index] = places.pick(table.distance)
            np.minimum(legs["cost"][index], cost, out=legs["cost"][index])
            if curved:  # a type with fewer levels repeats its last
                per_unit = places.pick(table.cost_per_kg) * unit_mass
                for name, values in (("duration", duration), ("cost", cost), ("per_unit", per_unit)):
                    paces[name][index, :, :, step:] = values[:, :, None]
            if table.sag is not None:
                for power, name in enumerate(SAG.names or ()):
                    values = places.pick(table.sag[..., power]) * unit_mass ** (power + 1)
                    sags[name][index, :, :, step:] = values[:, :, None]
    mirrored = legs.transpose(0, 2, 1)
    legs_into = legs if (legs == mirrored).all() else np.ascontiguousarray(mirrored)
    return LegTables(legs, legs_into, paces, distances, sags)


def largest(values: Array) -> float:
    """The largest of the finite values, or 0."""
    return float(values.max(where=np.isfinite(values), initial=0.0))


def neighbours(tasks: Array, durations: Array, centres: Array) -> Array:
    """For each task, itself and then the nearest others: by travel alone, and by travel and the time between them.

    Only the `centres` are worth a ruin, so each other task gets the list of one of those.
    """
    count = min(len(tasks), _NEIGHBOURS)
    nearest = np.zeros((2, len(tasks), count), np.int32)
    sites = tasks["site"]
    opens = tasks["opens"]
    closes = np.maximum(opens, np.minimum(tasks["closes"], tasks["due"]))
    middle = np.where(np.isfinite(closes), (opens + closes) / 2, opens)
    for first in range(0, len(centres), 256):
        rows = centres[first : first + 256]
        travel = durations[np.ix_(sites[rows], sites)]
        between = np.maximum(0.0, np.maximum(opens - closes[rows, None], opens[rows, None] - closes))
        ties = 1e-6 * np.abs(middle - middle[rows, None]) + 1e-9 * np.abs(np.arange(len(tasks)) - rows[:, None])
        for measure, apart in enumerate((travel + ties, travel + between + ties)):
            closest = np.argpartition(apart, count - 1, axis=1)[:, :count]
            order = np.take_along_axis(apart, closest, axis=1).argsort(axis=1)
            nearest[measure, rows] = np.take_along_axis(closest, order, axis=1)
    others = np.setdiff1d(np.arange(len(tasks)), centres)
    nearest[:, others] = nearest[:, np.resize(centres, len(others))]
    return nearest
