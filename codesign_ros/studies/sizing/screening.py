"""Point vehicles that stand in for real ones, so that many fleets can be tried on a large demand."""

from typing import Any

import numpy as np

from codesign_ros.planning.travel import Travel
from codesign_ros.studies.sizing.market import Market

_MOST_UNSCREENED = 300  # requests in a day, up to which the real vehicles are routed
_MOST_SITES = 300  # beyond which the points' travel tables would be too large


class Screen:
    """Point vehicles that take, on each leg, the time and the energy of the real ones at full speed and load."""

    def __init__(self, market: Market) -> None:
        self._types: dict[str, dict[str, Any]] = {}
        self._matrices: dict[str, dict[str, Any]] = {}
        self._gaps: dict[str, float] = {}
        sites = market.scenario.sites
        if max(map(len, market.days)) <= _MOST_UNSCREENED or len(sites) > _MOST_SITES:
            return
        travel = Travel(market.scenario_for(market.pool(1)))
        hulls = [name for name, legs in travel.legs.items() if legs.model.size]
        tables = {name: travel.table(name) for name in hulls}
        between = np.s_[: len(sites), : len(sites)]
        if not all(np.isfinite(table.duration[between]).all() for table in tables.values()):
            return
        for name, table in tables.items():
            model = travel.legs[name].model
            matrix = f"screen:{name}"
            energy = (table.energy + np.maximum(table.energy_per_kg, 0.0) * travel.full_load(name))[between]
            rate = float(energy.sum() / max(table.distance[between].sum(), 1e-9))
            distances = energy / rate if rate else table.distance[between]  # so that each leg takes its own energy
            self._matrices[matrix] = {"durations": table.duration[between].tolist(), "distances": distances.tolist()}
            self._types[name] = {
                "model": "point",
                "parameters": {"energy_per_metre": rate, "mass": model.mass},
                "matrix": matrix,
                "datasheet": None,
                "speed": model.max_speed,
                "buffer": model.buffer,
                "unit_mass": 0.0,
            }
        self._gaps = {site.id: max(travel.handover(name, site.id) for name in hulls) for site in sites if hulls}

    @property
    def in_use(self) -> bool:
        return bool(self._types)

    def applied_to(self, data: dict[str, Any]) -> dict[str, Any]:
        if not self.in_use:
            return data
        return data | {
            "map": None,
            "sites": [site | {"gap": self._gaps[site["id"]], "parking": ()} for site in data["sites"]],
            "matrices": data.get("matrices", {}) | self._matrices,
            "vehicle_types": {name: kind | self._types.get(name, {}) for name, kind in data["vehicle_types"].items()},
        }
