"""Our own plant: each vehicle is a `Body` that follows its CasADi model."""

import math
from collections.abc import Container, Mapping

from codesign_ros.messages.types import Odometry, Triple
from codesign_ros.model.scenario import Scenario
from codesign_ros.simulation.body import Body
from codesign_ros.simulation.plant import TrueState
from codesign_ros.vehicles.roster import member_of


class OwnPlant:
    def __init__(self, scenario: Scenario, starts: Mapping[str, TrueState], tick: float) -> None:
        self.bodies = {
            vehicle: Body(scenario, member_of(scenario, vehicle), ((start.x, start.y), start.yaw), tick)
            for vehicle, start in starts.items()
        }

    def command(self, vehicle: str, values: Triple) -> None:
        self.bodies[vehicle].obey(values)

    def load(self, vehicle: str, payload: float) -> None:
        self.bodies[vehicle].payload[0] = payload

    def advance(self, halted: Container[str]) -> Mapping[str, float]:
        return {vehicle: body.move(vehicle in halted) for vehicle, body in self.bodies.items()}

    def state(self, vehicle: str) -> TrueState:
        x, y, yaw, forward, left = self.bodies[vehicle].state[:5].tolist()
        return TrueState(x, y, yaw, math.hypot(forward, left))

    def sense(self, vehicle: str, stamp: int) -> Odometry:
        return self.bodies[vehicle].sense(stamp)

    def close(self) -> None:
        """It holds nothing but memory."""
