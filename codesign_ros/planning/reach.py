"""Whether a vehicle's battery lets it serve a request at all, with any stops at stations and meeting points."""

from functools import cache
from itertools import combinations_with_replacement
from typing import Any

import numpy as np

from codesign_ros.model.requests import Request
from codesign_ros.planning.charging import Supply, drain, plugs_for
from codesign_ros.planning.travel import Travel
from codesign_ros.vehicles.dynamics import Array


class Reach:
    def __init__(self, travel: Travel) -> None:
        self._travel = travel
        self._scenario = travel.scenario
        self._place = {vehicle.id: n for n, vehicle in enumerate(self._scenario.fleet, len(self._scenario.sites))}
        chargers = [kind.charger for kind in map(self._scenario.type_of, self._scenario.vehicle) if kind.charger]
        met = {travel.layout.index[site] for charger in chargers for site in charger.at or self._scenario.site}
        self._stations = cache(lambda type_name: sorted(met.union(plugs_for(self._scenario, type_name))))
        self._legs = cache(self._thriftiest)

    def shortfall(self, vehicle: str, request: Request) -> float:
        """The joules that the vehicle lacks on the hardest stretch between two charges, on its best way, or 0."""
        scenario = self._scenario
        supply = Supply.at_start(self._scenario, vehicle)
        kind = scenario.type_of(vehicle)
        type_name = scenario.vehicle[vehicle].type
        if kind.battery is None or supply is None:
            return 0.0
        tasks = scenario.tasks_of[request.id]
        empty, per_kg = self._legs(type_name)
        sites = [self._travel.layout.index[task.site] for task in tasks]
        masses = kind.unit_mass * np.cumsum([tasks[0].preload[0], *(task.change[0] for task in tasks)])
        # The last place is the vehicle's start as a row, and its end as a column.
        places = np.array([*self._stations(type_name), self._place[vehicle]])
        usable = np.r_[np.full(len(places) - 1, kind.battery.capacity), supply.charge]
        usable -= kind.battery.reserve * kind.battery.capacity

        def leg(rows: Any, columns: Any, done: int) -> Array:
            energy: Array = empty[rows, columns] + masses[done] * per_kg[rows, columns]
            return energy

        def stretch(done: int, later: int) -> Array:
            """From each place with `done` tasks behind it, to each with `later`."""
            if done == later:
                return leg(places[:, None], places, done)
            between = sum(leg(sites[n - 1], sites[n], n) for n in range(done + 1, later))
            serving = sum(t.service for t in tasks[done:later] if not scenario.site[t.site].charges_while_loading)
            idle = kind.battery.idle_power * serving if kind.battery else 0.0
            return leg(places[:, None], sites[done], done) + between + idle + leg(sites[later - 1], places, later)

        stages = list(combinations_with_replacement(range(len(tasks) + 1), 2))
        lacks = {pair: stretch(*pair) - usable[:, None] for pair in stages}
        worst = np.full((len(tasks) + 1, len(places)), np.inf)
        at_end = np.inf
        worst[0, -1] = 0.0
        for done, later in stages:
            while True:
                reached = np.maximum(worst[done][:, None], lacks[done, later]).min(axis=0)
                at_end = min(at_end, reached[-1]) if later == len(tasks) else at_end
                if not (reached[:-1] < worst[later, :-1]).any():
                    break
                worst[later, :-1] = np.minimum(worst[later, :-1], reached[:-1])
        return float(at_end) if at_end > 1e-6 * kind.battery.capacity else 0.0

    def _thriftiest(self, type_name: str) -> tuple[Array, Array]:
        """The least that each leg takes at any speed level, with the idle draw; and the least that a kilogram adds."""
        travel = self._travel
        kind = self._scenario.vehicle_types[type_name]
        assert kind.battery is not None
        energy = per_kg = np.array(np.inf)
        for level in travel.levels(type_name):
            table = travel.table(type_name, level, optimistic=True)
            energy = np.minimum(energy, drain(table, kind.battery))
            per_kg = np.minimum(per_kg, np.nan_to_num(table.energy_per_kg, posinf=0.0))
        if kind.matrix is not None:  # a travel table may have a shorter way through other sites
            for site in range(len(self._scenario.sites)):
                energy = np.minimum(energy, energy[:, [site]] + energy[site])
        return energy, per_kg
