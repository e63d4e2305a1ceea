"""Charging as planners see it: how long it takes, and the ways through stations between two stops.

Those ways are the recharging paths of Booth (2021), section 4.4.2. Energies are in joules.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise, permutations

import numpy as np

from codesign_ros.model.battery import Battery, Outlet
from codesign_ros.model.scenario import Scenario
from codesign_ros.model.world import Site
from codesign_ros.planning.travel import TravelTable
from codesign_ros.vehicles.dynamics import Array


@dataclass(frozen=True)
class Supply:
    """What is known of one vehicle's battery."""

    charge: float
    time: float = 0.0  # at which it held that charge
    factor: float = 1.0  # its real consumption over the model's, for the drive and the idle draw alike
    least_at_end: float = 0.0  # where that is more than the reserve
    served: float = 0.0  # the seconds of its first stop's service that were over by `time`
    top_up: bool = False  # whether time to spare at a plug is used to charge more than is needed

    @staticmethod
    def at_start(scenario: Scenario, vehicle: str) -> "Supply | None":
        entry = scenario.vehicle[vehicle]
        battery = scenario.type_of(vehicle).battery
        if battery is None:
            return None
        share = battery.initial if entry.initial_charge is None else entry.initial_charge
        return Supply(share * battery.capacity, entry.shift[0] if entry.shift else 0.0)


def charge_id(before: str, number: int) -> str:
    """The id of the charging stop `number`, counted from 0, on the way to the stop with the id `before`."""
    return f"{before}:charge{number + 1}"


class Taper:
    """A battery's charging curve.

    The *effort* of a charge is the energy that an untapered plug would give in the time that it takes from empty.
    """

    def __init__(self, battery: Battery) -> None:
        steps = {0.0: 1.0} | {share: power for share, power in battery.taper if share < 1}
        self.charges: Array = battery.capacity * np.array([*steps, 1.0])
        self.slopes: Array = 1 / np.array([*steps.values()])
        self.efforts: Array = np.r_[0.0, np.cumsum(np.diff(self.charges) * self.slopes)]

    @property
    def lines(self) -> list[tuple[float, float]]:
        """The slope and the offset of each piece. The effort is the greatest of them."""
        return list(zip(self.slopes.tolist(), (self.efforts[:-1] - self.slopes * self.charges[:-1]).tolist()))

    def piece(self, charge: float) -> int:
        return int(np.searchsorted(self.charges[1:-1], charge, side="right"))

    def effort(self, charge: float) -> float:
        return max(slope * charge + offset for slope, offset in self.lines)

    def charge(self, effort: float) -> float:
        return min(float(self.charges[-1]), *((effort - offset) / slope for slope, offset in self.lines))


@dataclass(frozen=True)
class Plug:
    """One site's charger with one kind of battery."""

    site: str
    battery: Battery
    rate: float  # watts into the battery before any taper; infinite for a swap
    fixed: float  # the seconds that a swap takes

    @staticmethod
    def of(site: Site, battery: Battery | None) -> "Plug | None":
        """The site's plug for this battery, or None where the battery would gain nothing."""
        return Plug.into(site.charger, battery, site.id)

    @staticmethod
    def into(outlet: Outlet | None, battery: Battery | None, site: str = "") -> "Plug | None":
        if outlet is None or battery is None:
            return None
        if outlet.power is None:
            return Plug(site, battery, math.inf, outlet.swap or 0.0)
        rate = min(outlet.power - battery.idle_power, battery.max_power or math.inf)
        return Plug(site, battery, rate, 0.0) if rate > 0 else None

    @cached_property
    def taper(self) -> Taper:
        return Taper(self.battery)

    @property
    def swaps(self) -> bool:
        return self.rate == math.inf

    @property
    def fills(self) -> bool:
        """Whether a charging stop always ends with a full battery."""
        return self.swaps or self.battery.charging == "full"

    def time(self, charge: float, target: float) -> float:
        return self.fixed + max(self.taper.effort(target) - self.taper.effort(charge), 0.0) / self.rate

    def after(self, charge: float, seconds: float) -> float:
        if self.swaps:
            return self.battery.capacity
        return self.taper.charge(self.taper.effort(charge) + self.rate * seconds)


def plugs_for(scenario: Scenario, type_name: str) -> dict[int, Plug]:
    """The stations that a type can use, by their position among the sites."""
    battery = scenario.vehicle_types[type_name].battery
    return {number: plug for number, site in enumerate(scenario.sites) if (plug := Plug.of(site, battery))}


def drain(table: TravelTable, battery: Battery) -> Array:
    """What each leg takes from the battery when empty, with the idle draw; infinite where there is no way."""
    open_ways = np.isfinite(table.duration)
    return np.where(open_ways, table.energy + battery.idle_power * np.where(open_ways, table.duration, 0.0), np.inf)


class ChargingPaths:
    """The multigraph of one vehicle type at one pace. Places are the rows and columns of a travel table."""

    def __init__(self, plugs: dict[int, Plug], energy: Array, duration: Array, cost: Array) -> None:
        """There must be a plug. `energy` is what each leg takes from the battery, with the idle draw."""
        self._energy = energy
        self._duration = duration
        self._cost = cost
        self._plugs = plugs
        self._battery = next(iter(plugs.values())).battery
        self.usable = self._battery.capacity * (1 - self._battery.reserve) * (1 + 1e-12)
        self._hops = {leg: self._measure(leg) for leg in permutations(plugs, 2) if energy[leg] <= self.usable}
        # Every way from a first station to a last one that is worth having, single stations first.
        self.chains: list[tuple[int, ...]] = [chain for station in plugs for chain in self._chains_from(station)]
        self.chains.sort(key=len)
        self._first, self._last = (np.array([chain[end] for chain in self.chains]) for end in (0, -1))
        self._inner = np.array([self._measure(chain) for chain in self.chains]).T
        self._slowness = np.array([1 / plugs[chain[0]].rate for chain in self.chains])
        self._last_slowness = np.array([1 / plugs[chain[-1]].rate for chain in self.chains])
        self._fixed = np.array([plugs[chain[0]].fixed for chain in self.chains])

    def between(self, row: int, column: int) -> list[tuple[int, ...]]:
        """The stations of each path that no other beats in cost, time, charge needed and charge left, cheapest first.

        No best route is lost where plugs are free, unless partial charging meets a taper or unequal chargers.
        """
        first, last = self._first, self._last
        there = self._energy[row, first]
        onward = self._energy[last, column]
        cost = self._cost[row, first] + self._inner[0] + self._cost[last, column]
        time = self._duration[row, first] + self._inner[1] + self._duration[last, column]
        reachable = np.flatnonzero((there <= self.usable) & (onward <= self.usable))
        there = np.minimum(there, self.usable)
        onward = np.minimum(onward, self.usable)
        time += self._fixed + there * self._slowness
        measures = [cost, time, there, onward, self._slowness]
        if self._battery.charging == "partial":
            # It may leave with only what the last leg takes, so that leg is paid for in time as well.
            measures[1] = time + onward * self._last_slowness
            measures.append(self._last_slowness)
        values = np.array(measures).T[reachable]
        order = np.lexsort(values.round(9).T[::-1])
        values = values[order]
        left = reachable[order]
        kept = []
        while left.size:
            kept.append(self.chains[left[0]])
            unbeaten = (values < values[0] * (1 - 1e-12) - 1e-12).any(axis=1)
            values = values[unbeaten]
            left = left[unbeaten]
        return kept

    def every(self, row: int, column: int, longest: int) -> list[tuple[int, ...]]:
        """Each path of up to `longest` different stations whose legs are all within range."""
        paths = (path for count in range(1, longest + 1) for path in permutations(self._plugs, count))
        return [
            path for path in paths if all(self._energy[leg] <= self.usable for leg in pairwise((row, *path, column)))
        ]

    def _measure(self, chain: tuple[int, ...]) -> tuple[float, float]:
        """The cost and the time from leaving the first station full to leaving the last one full."""
        cost = time = 0.0
        for leg in pairwise(chain):
            plug = self._plugs[leg[1]]
            full = self._battery.capacity
            energy = float(self._energy[leg])
            refill = plug.time(full - energy, full) if plug.fills else energy / plug.rate
            cost = cost + self._cost[leg]
            time = time + self._duration[leg] + refill
        return cost, time

    def _chains_from(self, station: int) -> list[tuple[int, ...]]:
        """The chains from this station to each other one that no other chain beats in both cost and time."""
        best: dict[int, list[tuple[float, float, tuple[int, ...]]]] = {other: [] for other in self._plugs}
        best[station] = [(0.0, 0.0, (station,))]
        queue = list(best[station])
        for cost, time, chain in queue:
            for other, known in best.items():
                if (hop := self._hops.get((chain[-1], other))) is None:
                    continue
                new = (cost + hop[0], time + hop[1], (*chain, other))
                if not any(old[0] <= new[0] + 1e-9 and old[1] <= new[1] + 1e-9 for old in known):
                    known[:] = [*(old for old in known if old[0] < new[0] or old[1] < new[1]), new]
                    queue.append(new)
        return [chain for known in best.values() for _, _, chain in known]
