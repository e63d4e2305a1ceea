"""The objective in numbers: what every planner minimises, and how two plans compare."""

from dataclasses import dataclass
from typing import TypeVar

from codesign_ros.model.fleet import VehicleType
from codesign_ros.model.plan import Plan
from codesign_ros.model.requests import Task
from codesign_ros.model.scenario import Scenario
from codesign_ros.vehicles.dynamics import Array

JOULES_PER_KWH = 3.6e6
Value = TypeVar("Value", float, Array)


def leg_cost(
    scenario: Scenario,
    kind: VehicleType,
    *,
    distance: Value,
    duration: Value,
    energy: Value,
    speed: Value | float,
    mass: float,
    power_squared: Value | float = 0.0,
) -> Value:
    prices = scenario.objective
    fixed = prices.distance + kind.distance_cost + prices.mass_distance * mass
    per_metre = fixed + prices.speed_squared_distance * speed**2
    return (
        per_metre * distance
        + (prices.travel_time + kind.time_cost) * duration
        + prices.energy / JOULES_PER_KWH * energy
        + prices.power_squared * power_squared
    )


def vehicle_cost(scenario: Scenario, vehicle: str) -> float:
    return scenario.type_of(vehicle).fixed_cost + scenario.objective.vehicle


@dataclass(frozen=True)
class Urgency:
    """Prices per second of delay. Unless the objective sets them, they follow from the scale of its other costs."""

    rate: float  # of the dearest second of travel
    lateness: float
    haste: float
    margin: float = 0.0  # seconds before its due time by which routes aim to begin a task

    @staticmethod
    def of(scenario: Scenario, rate: float, longest_leg: float) -> "Urgency":
        prices = scenario.objective
        rate = max(rate, prices.duration, prices.waiting, prices.balance) or 1.0
        dearest = max(vehicle_cost(scenario, vehicle.id) for vehicle in scenario.fleet) + rate * max(longest_leg, 1.0)
        return Urgency(
            rate,
            lateness=1000 * dearest if prices.lateness is None else prices.lateness,
            haste=10 * rate if prices.haste is None else prices.haste,
        )

    def deadline(self, task: Task) -> tuple[float, float] | None:
        """The start after which a task costs something, and its price per second."""
        if task.due is not None:
            return task.due - self.margin, self.lateness
        if task.asap and self.haste > 0:
            return task.request.release, self.haste
        return None

    def rank(self, scenario: Scenario, plan: Plan) -> tuple[float, ...]:
        """Lower is better: unserved mandatory requests from the highest priority down, lateness, then cost."""
        assert plan.totals is not None
        missed = [scenario.request[item.request] for item in plan.unserved]
        priorities = sorted({request.priority for request in scenario.requests}, reverse=True)
        unserved = [sum(request.mandatory and request.priority == level for request in missed) for level in priorities]
        prices = scenario.objective
        lateness = round(plan.totals.lateness, 3) if prices.lateness is None else 0.0
        haste = self.haste * time_to_finish(scenario, plan) if prices.haste is None else 0.0
        fleet = plan.totals.vehicles * (prices.fewest_vehicles - prices.every_vehicle)
        return (*unserved, lateness, fleet, plan.totals.cost + haste)


def time_to_finish(scenario: Scenario, plan: Plan) -> float:
    """Summed over the requests that are wanted as soon as possible, from release to the start of the last service."""
    timed = ((scenario.task[f"{stop.request}:{stop.action}"], stop) for route in plan.routes for stop in route.services)
    return sum(stop.start - task.request.release for task, stop in timed if task.asap)
