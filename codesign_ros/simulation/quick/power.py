"""What a drive draws for a given motion: the vehicle's own dynamics, inverted."""

from functools import lru_cache

import casadi as ca
import numpy as np

from codesign_ros.model.scenario import Scenario
from codesign_ros.simulation.body import true_model
from codesign_ros.simulation.quick.trail import SampledMotion
from codesign_ros.vehicles.dynamics import CURRENT, WIND, Array, VehicleModel, rotation
from codesign_ros.vehicles.kernel import evaluate_rows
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
        self._function = _power(true_model(scenario, member))
        self._flows = np.array(scenario.environment.flows)

    def at_rest(self, yaw: float, payload: float) -> float:
        return float(self._watts(np.array([[0.0, 0.0, 0.0, 0.0, yaw, payload]]))[0])

    def between(self, motion: SampledMotion, seconds: Array, payload: float) -> Array:
        """The watts from each time of the motion to the next, at the mean speeds and accelerations."""
        rows = np.empty((len(seconds), 6))
        for column, values in enumerate((motion.metres, motion.speed, motion.yaw, motion.turn_rate)):
            rows[:, column] = (values[1:] - values[:-1]) / seconds
        rows[:, 4] = (motion.yaw[1:] + motion.yaw[:-1]) / 2
        rows[:, 5] = payload
        return self._watts(rows)

    def _watts(self, rows: Array) -> Array:
        return evaluate_rows(self._function, rows, self._flows)[0].ravel()
