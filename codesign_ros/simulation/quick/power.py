"""What a drive draws for a given motion: the vehicle's own dynamics, inverted."""

from functools import lru_cache

import casadi as ca

from codesign_ros.model.scenario import Scenario
from codesign_ros.simulation.body import true_model
from codesign_ros.vehicles.dynamics import CURRENT, WIND, VehicleModel, rotation
from codesign_ros.vehicles.kernel import Kernel
from codesign_ros.vehicles.roster import Member


@lru_cache(maxsize=64)
def _power(model: VehicleModel) -> ca.Function:
    motion = ca.SX.sym("motion", 6)
    flows = ca.SX.sym("flows", 4)
    speed, acceleration, turn_rate, turn_acceleration, yaw, payload = ca.vertsplit(motion)
    water, air = (rotation(yaw).T @ flows[flow] for flow in (CURRENT, WIND))
    velocity = ca.vertcat(speed, 0, turn_rate)
    effort = model.effort(velocity, ca.vertcat(acceleration, 0, turn_acceleration), payload, water, air)
    power = model.loaded_power(velocity, effort, payload, water, air)
    return ca.Function("power", [motion, flows], [ca.densify(power)], ["motion", "flows"], ["power"])


class DrivePower:
    """With the vehicle's true parameters, in the mean current and wind."""

    def __init__(self, scenario: Scenario, member: Member) -> None:
        self._kernel = Kernel(_power(true_model(scenario, member)))
        self._kernel.inputs["flows"][:] = scenario.environment.flows
        self._motion = self._kernel.inputs["motion"]
        self._watts = self._kernel.outputs["power"]

    def watts(
        self, speed: float, acceleration: float, turn_rate: float, turn_acceleration: float, yaw: float, payload: float
    ) -> float:
        self._motion[:] = (speed, acceleration, turn_rate, turn_acceleration, yaw, payload)
        self._kernel()
        return float(self._watts[0])
