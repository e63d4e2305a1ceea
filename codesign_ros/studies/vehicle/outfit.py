"""A choice of thrust and battery: what it weighs and costs, and the scenario that has it."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from codesign_ros.errors import BadValue, InputError, unknown
from codesign_ros.model.scenario import Scenario
from codesign_ros.planning.costs import JOULES_PER_KWH
from codesign_ros.vehicles.axis import DRIVING_SHARE, demand
from codesign_ros.vehicles.dynamics import SURGE, Array
from codesign_ros.vehicles.point import PointMass, PointVehicle
from codesign_ros.vehicles.presets import model_of
from codesign_ros.vehicles.vessel import Hull

_CRUISING_SHARE = 0.8  # of the thrust, at the top speed. With much more, that speed takes too long to reach.
_SCALED = ("thrust_astern", "thrust_side", "moment")
_EXAMPLE = (
    "design: {lifetime: 15 years, per_year: 3000, "
    "battery: {min: 100 kWh, max: 500 kWh, kg_per_kwh: 10, price_per_kwh: 500}}"
)


class Equipment(NamedTuple):
    """Numbers or CasADi expressions. What the vehicle does not have is 0."""

    thrust: Any
    battery: Any


class VehicleBuilder:
    """Builds one vehicle type of a scenario with any outfit."""

    def __init__(self, scenario: Scenario, name: str) -> None:
        if name not in scenario.vehicle_types:
            raise InputError(unknown("vehicle type", name, scenario.vehicle_types))
        kind = scenario.vehicle_types[name]
        model = model_of(scenario, name)
        self._place = ("vehicle_types", name)
        if kind.design is None:
            raise BadValue(self._place, f"say what may be chosen and what it costs, as in `{_EXAMPLE}`")
        self.scenario = scenario
        self.name = name
        self.model = model
        self.choices = kind.design
        self.count = sum(vehicle.type == name for vehicle in scenario.fleet)
        thrust = kind.design.thrust
        battery = kind.design.battery
        self.given = Equipment(getattr(model, "thrust_ahead", 0.0), kind.battery.capacity if kind.battery else 0.0)
        ranges = [(one.min, one.max) if one else (now, now) for one, now in zip((thrust, battery), self.given)]
        self.least, self.most = (Equipment(*side) for side in zip(*ranges))
        none = 0.0, 0.0
        per_newton = (thrust.kg_per_kn / 1e3, thrust.price_per_kn / 1e3) if thrust else none
        per_joule = (battery.kg_per_kwh / JOULES_PER_KWH, battery.price_per_kwh / JOULES_PER_KWH) if battery else none
        self._masses, self._prices = zip(per_newton, per_joule)
        self._check()

    def _check(self) -> None:
        model = self.model
        choices = self.choices
        place = (*self._place, "design")
        if not self.count:
            raise BadValue(self._place, "no vehicle of the fleet has this type")
        if isinstance(model, PointVehicle) and not isinstance(model, PointMass):
            raise BadValue((*self._place, "model"), "a point has no dynamics to design with")
        if choices.thrust and not isinstance(model, Hull):
            raise BadValue((*place, "thrust"), "only a vessel's thrust can be chosen; leave this out")
        if choices.battery and not self.given.battery:
            raise BadValue((*place, "battery"), "give the type a 'battery' to start from")
        if choices.margin and not hasattr(model, "efficiency"):
            raise BadValue((*place, "margin"), "must be 0, since this model has no parameter 'efficiency'")
        if self.mass(Equipment(0.0, 0.0)) <= 0:
            cause = f"its present drive and battery would weigh more than the whole vehicle, {model.mass:,.0f} kg"
            raise BadValue(place, cause)
        if choices.thrust and self.top_speed(self.least.thrust / (1 + choices.margin)) < 0.05 * model.max_speed:
            raise BadValue((*place, "thrust", "min"), "would hardly move this vessel; give a unit, as in `200 kN`")

    def allowed(self, sizes: Sequence[float]) -> Equipment:
        return Equipment(*np.clip(sizes, self.least, self.most).tolist())

    def limits_of(self, outfit: Equipment) -> list[str]:
        return [
            f"{name}.{side}"
            for name, size, least, most in zip(Equipment._fields, outfit, self.least, self.most)
            for side, bound in (("min", least), ("max", most))
            if least < most and abs(size - bound) <= 1e-3 * bound
        ]

    def mass(self, outfit: Equipment) -> Any:
        return self.model.mass + sum(kg * (new - old) for kg, new, old in zip(self._masses, outfit, self.given))

    def price(self, outfit: Equipment) -> Any:
        """The price of the chosen equipment, for one vehicle."""
        return sum(price * amount for price, amount in zip(self._prices, outfit))

    def capital(self, outfit: Equipment) -> Any:
        """The share of the fleet's price that falls on one run of the scenario."""
        return self.count * self.price(outfit) / self.choices.runs

    @property
    def cruising_share(self) -> float:
        """The share of the plannable thrust that the top speed may take. The type as given keeps its speed."""
        return max(_CRUISING_SHARE, self._drag(np.array([self.model.max_speed]))[0] / self.given.thrust) / DRIVING_SHARE

    def top_speed(self, thrust: float) -> float:
        if not self.choices.thrust:
            return self.model.max_speed
        speeds = np.linspace(0.0, self.model.max_speed, 200)
        return float(np.interp(self.cruising_share * DRIVING_SHARE * thrust, self._drag(speeds), speeds))

    def _drag(self, speeds: Array) -> Array:
        return np.asarray(demand(self.model, SURGE, speeds, 0 * speeds, 0.0)[0][:, 0])

    def built(self, outfit: Equipment, margin: float = 0.0) -> Scenario:
        """The scenario with this equipment.

        With a `margin`, it draws so much more, and its thrust does so much less.
        """
        model: Any = self.model
        kind = self.scenario.vehicle_types[self.name].to_data()
        parameters = kind["parameters"] = kind.get("parameters", {}) | {"mass": self.mass(outfit)}
        if self.choices.thrust:
            thrust = outfit.thrust / (1 + margin)
            factor = thrust / model.thrust_ahead
            parameters |= {key: factor * getattr(model, key) for key in _SCALED if hasattr(model, key)}
            parameters |= {"thrust_ahead": thrust, "cornering": model.cornering * min(factor, 1.0)}
            if (top := self.top_speed(thrust)) < model.max_speed:
                kind["speed"] = {"min": min(model.min_speed, top), "max": top}
        if margin:
            parameters["efficiency"] = model.efficiency / (1 + margin)
        if battery := kind.get("battery"):
            battery |= {"capacity": outfit.battery, "idle_power": battery.get("idle_power", 0.0) * (1 + margin)}
        return self.scenario.changed({"vehicle_types": self.scenario.to_data()["vehicle_types"] | {self.name: kind}})
