"""The strategies of Liu (2020) that fix the routes first, by their length, and only then ask how to drive them."""

from dataclasses import replace
from typing import Any

import numpy as np

from codesign_ros.model.scenario import Scenario
from codesign_ros.planning.travel import Travel, TravelTable
from codesign_ros.vehicles.legs import full_load, leg_model


class _ByLength(Travel):
    """Travel in which every leg is driven flat out, and costs its length."""

    def levels(self, type_name: str) -> range:
        return range(1)

    def table(self, type_name: str, level: int = 0, **options: Any) -> TravelTable:
        table = super().table(type_name, level, **options)
        return replace(table, cost=table.distance, cost_per_kg=np.zeros(table.distance.shape))


def routed_by(travel: Travel) -> Travel:
    """The legs by which the scenario's strategy chooses routes. Rewards keep their number, as metres."""
    scenario = travel.scenario
    if not scenario.strategy.startswith("shortest"):
        return travel
    fleet = {key: getattr(scenario.objective, key) for key in ("fewest_vehicles", "every_vehicle")}
    changes: dict[str, object] = {"strategy": "paced", "objective": {"distance": 1, "energy": 0, "haste": 0} | fleet}
    free = {"fixed_cost": 0, "distance_cost": 0, "time_cost": 0}
    changes["vehicle_types"] = {name: kind.to_data() | free for name, kind in scenario.vehicle_types.items()}
    return _ByLength(scenario.changed(changes), travel.closed).with_delays(travel.delays)


def table_errors(scenario: Scenario) -> dict[str, tuple[int, float]]:
    """For each type whose table of optimal legs this process has used: its points, and its measured error in cost."""
    if scenario.strategy != "joint":
        return {}
    models = {name: leg_model(scenario, name) for name in scenario.vehicle_types}
    tables = {name: legs.table(full_load(scenario, name)) for name, legs in models.items() if legs.aim}
    return {name: (table.size, table.error()) for name, table in tables.items() if table.size}
