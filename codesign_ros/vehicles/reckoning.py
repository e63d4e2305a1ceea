"""Dead reckoning with a vehicle's model: over a delay, or through a silence."""

from collections.abc import Callable
from functools import cache

import casadi as ca
import numpy as np

from codesign_ros.vehicles.dynamics import Array, VehicleModel, symbols
from codesign_ros.vehicles.kernel import Kernel

_SUBSTEPS = 4  # to a control period


@cache
def _substep(model: VehicleModel) -> ca.Function:
    arguments = symbols()
    duration = model.period / _SUBSTEPS
    state, energy = model.advance(*arguments, duration)
    names = ["state", "command", "payload", "disturbance"]
    return ca.Function(
        "substep", arguments, [ca.densify(state), ca.densify(energy / duration)], names, ["next", "power"]
    )


class Reckoner:
    def __init__(self, model: VehicleModel) -> None:
        self._kernel = Kernel(_substep(model))
        self._step = model.period / _SUBSTEPS

    def after(
        self, state: Array, seconds: float, command_at: Callable[[float], Array], payload: float, disturbance: Array
    ) -> Array:
        """The state after so many seconds. `command_at` gives the command at each number of seconds since `state`."""
        state = np.array(state, dtype=float)
        done = 0.0
        while done < seconds - 1e-9:
            step = min(self._step, seconds - done)
            self._advance(state, command_at(done + step / 2), payload, disturbance)
            state += (self._kernel.outputs["next"] - state) * (step / self._step)
            done += step
        return state

    def power(self, state: Array, command: Array, payload: float, disturbance: Array) -> float:
        self._advance(state, command, payload, disturbance)
        return float(self._kernel.outputs["power"][0])

    def _advance(self, state: Array, command: Array, payload: float, disturbance: Array) -> None:
        inputs = self._kernel.inputs
        inputs["state"][:] = state
        inputs["command"][:] = command
        inputs["payload"][0] = payload
        inputs["disturbance"][:] = disturbance
        self._kernel()
