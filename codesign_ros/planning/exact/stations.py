"""Which charging paths one vehicle type is offered in the exact model, and how closely they are modelled."""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from codesign_ros.planning.charging import ChargingPaths, Plug, Supply, drain, plugs_for
from codesign_ros.planning.travel import Travel, TravelTable
from codesign_ros.vehicles.dynamics import Array

_FEW = 3  # stations, for which every order of them is tried


class Stations:
    """One vehicle type's stations.

    Where all plugs are alike, free and untapered, a path needs no variables of its own: it is `plain`. Otherwise each
    stop is modelled. With many stations not every path can be, so the optimistic model then pretends that they are
    plain, and as quick as the best of them.
    """

    def __init__(self, travel: Travel, type_name: str, tables: list[TravelTable], *, optimistic: bool) -> None:
        scenario = travel.scenario
        battery = travel.scenario.vehicle_types[type_name].battery
        assert battery is not None
        self.battery = battery
        self.plugs = plugs_for(scenario, type_name)
        self._sites = len(scenario.sites)
        self._while_loading = any(scenario.site[task.site].charges_while_loading for task in scenario.task.values())
        self._starts = {
            place: supply.charge
            for place, vehicle in enumerate(scenario.fleet, self._sites)
            if vehicle.type == type_name and (supply := Supply.at_start(scenario, vehicle.id))
        }
        shared = any((scenario.sites[site].plugs or np.inf) < len(scenario.fleet) for site in self.plugs)
        self.plain = not (shared or battery.taper or len({(p.rate, p.fixed) for p in self.plugs.values()}) > 1)
        self.complete = self.plain or len(self.plugs) <= _FEW
        if optimistic and not self.complete:
            ideal = battery.model_copy(update={"taper": (), "charging": "partial"})
            rate = max(p.rate for p in self.plugs.values())
            fixed = min(p.fixed for p in self.plugs.values())
            self.plugs = {n: replace(p, battery=ideal, rate=rate, fixed=fixed) for n, p in self.plugs.items()}
            self.plain = True
        self.reserve = battery.reserve * battery.capacity
        self._drains = [drain(table, battery) for table in tables]
        self._paths = [
            ChargingPaths(self.plugs, energy, table.duration, table.cost)
            for energy, table in zip(self._drains, tables, strict=True)
            if self.plugs
        ]
        self._most, self._least = self._charge_limits()

    @property
    def longest_stay(self) -> float:
        return max((plug.time(0.0, self.battery.capacity) for plug in self.plugs.values()), default=0.0)

    @property
    def quickest_rate(self) -> float:
        """The watts of the best plug, or infinity where charging need take no time of its own."""
        return np.inf if self._while_loading else max((plug.rate for plug in self.plugs.values()), default=np.inf)

    def limits(self, site: int) -> tuple[float, float]:
        """The least and the most charge that a vehicle can have at a site, given where it must come from and go to."""
        return float(self._least[site]), float(self._most[site])

    def paths(self, level: int, row: int, column: int) -> list[tuple[int, ...]]:
        """The paths through stations that a battery may be able to follow. The direct leg has no stations."""
        paths: list[tuple[int, ...]] = [()]
        if self.plugs and self.plain:
            paths += self._paths[level].between(row, column)
        elif self.plugs:
            paths += self._paths[level].every(row, column, _FEW if self.complete else 1)
            paths += [path for path in self._paths[level].between(row, column) if path not in paths]
        return [path for path in paths if self._of_use(self._drains[level], (row, *path, column))]

    def least_stay(self, level: int, places: tuple[int, ...]) -> float:
        """The least time spent at the stations of a path."""
        charge = self._most_at(places[0])
        seconds = 0.0
        for leg in pairwise(places[:-1]):
            plug: Plug = self.plugs[leg[1]]
            if plug.fills:
                seconds += plug.time(charge - self._drains[level][leg], self.battery.capacity)
            charge = self.battery.capacity
        return seconds

    def _most_at(self, row: int) -> float:
        return self._starts[row] if row >= self._sites else float(self._most[row])

    def _of_use(self, energy: Array, places: tuple[int, ...]) -> bool:
        row, *stations, column = places
        full = self.battery.capacity
        noise = 1e-9 * self.battery.capacity
        have = self._most_at(row)
        need = self.reserve if column >= self._sites else self._least[column]
        if not stations:
            return bool(have - energy[row, column] >= need - noise)
        there = energy[row, stations[0]]
        onward = energy[stations[-1], column]
        at_start = row >= self._sites and have == full and not there and not self.battery.idle_power
        if len(stations) == 1 and (at_start or (column >= self._sites and not onward)):
            return bool(there + onward < energy[row, column] - noise)
        return bool(have - there >= self.reserve - noise and full - onward >= need - noise)

    def _charge_limits(self) -> tuple[Array, Array]:
        energy = np.min(self._drains, axis=0)
        sites = self._sites
        most, least = np.full(sites, -np.inf), np.full(sites, np.inf)
        most[list(self.plugs)] = self.battery.capacity
        least[list(self.plugs)] = self.reserve
        for place, charge in self._starts.items():
            most = np.maximum(most, charge - energy[place, :sites])
            least = np.minimum(least, self.reserve + energy[:sites, place])
        legs = energy[:sites, :sites]
        for _ in range(sites):
            higher = (most[:, None] - legs).max(axis=0)
            lower = (least + legs).min(axis=1)
            if (higher <= most).all() and (lower >= least).all():
                break
            most, least = np.maximum(most, higher), np.minimum(least, lower)
        return most, least
