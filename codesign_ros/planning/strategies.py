"""The legs by which routes are chosen: with room for the stated disturbances, or by their length alone.

The latter is for the strategies of Liu (2020) that fix the routes first, and only then ask how to drive them.
"""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from codesign_ros.model.scenario import Scenario
from codesign_ros.planning.risk import Loss, is_disturbed
from codesign_ros.planning.travel import Travel, TravelTable
from codesign_ros.vehicles.legs import full_load, leg_model

_STOPS_AT_RISK = 4  # whose losses come together at a due time; waits and new routes absorb those of earlier ones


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
        return with_room_for_losses(travel)
    fleet = {key: getattr(scenario.objective, key) for key in ("fewest_vehicles", "every_vehicle")}
    changes: dict[str, object] = {"strategy": "paced", "objective": {"distance": 1, "energy": 0, "haste": 0} | fleet}
    free = {"fixed_cost": 0, "distance_cost": 0, "time_cost": 0}
    changes["vehicle_types"] = {name: kind.to_data() | free for name, kind in scenario.vehicle_types.items()}
    return _ByLength(scenario.changed(changes), travel.closed).with_delays(travel.delays)


def with_room_for_losses(travel: Travel) -> Travel:
    """Travel for a search that must not pack its routes up to the last second, since disturbances are stated.

    Each leg has the mean loss of a stop added, and each due time comes sooner by what chance may add to that. Padded
    legs could keep out a request that has a hard limit, so where there is one, only due times move.
    """
    scenario = travel.scenario
    if not is_disturbed(scenario) or all(task.due is None for task in scenario.task.values()):
        return travel
    # What traffic costs on average is for `delays` to say, place by place.
    mean = max(risk.overrun + risk.docking for risk in travel.risks.values())
    losses = [sum([risk.in_service + risk.on_leg] * _STOPS_AT_RISK, Loss()) for risk in travel.risks.values()]
    margin = max(loss.margin - loss.mean for loss in losses)
    if _has_hard_times(scenario):
        mean = 0.0
    cautious = travel.with_delays({site: travel.delays.get(site, 0.0) + mean for site in scenario.site})
    cautious.urgency = replace(travel.urgency, margin=margin)
    return cautious


def _has_hard_times(scenario: Scenario) -> bool:
    return (
        any(task.windows and task.windows[-1][1] < math.inf for task in scenario.task.values())
        or any(request.max_ride is not None for request in scenario.requests)
        or any(vehicle.shift or scenario.type_of(vehicle.id).max_duration for vehicle in scenario.fleet)
    )


def table_errors(scenario: Scenario) -> dict[str, tuple[int, float]]:
    """For each type whose table of optimal legs this process has used: its points, and its measured error in cost."""
    if scenario.strategy != "joint":
        return {}
    models = {name: leg_model(scenario, name) for name in scenario.vehicle_types}
    tables = {name: legs.table(full_load(scenario, name)) for name, legs in models.items() if legs.aim}
    return {name: (table.size, table.error()) for name, table in tables.items() if table.size}
