"""An extended Kalman filter for the vehicle's motion, the current, and whatever else pushes it."""

import math
from functools import cache

import casadi as ca
import numpy as np

from codesign_ros.control.scales import Scales
from codesign_ros.model.world import Weather
from codesign_ros.vehicles.dynamics import (
    ACTUATORS,
    BIAS,
    CURRENT,
    DISTURBANCES,
    STATES,
    SWAY,
    WIND,
    Array,
    VehicleModel,
    symbols,
)
from codesign_ros.vehicles.kernel import Kernel, compiled
from codesign_ros.vehicles.servo import Servo

_MEASURED = 6  # states: the pose and the velocity
_ESTIMATED = 11  # states: those, the current and the bias
# A measurement that is further from the prediction than the next three allow is no weather: something has stopped or
# moved the vehicle. Learning from it would leave a large false push behind.
_MOVED = 4.0  # position scales
_STOPPED = 0.35  # of the velocity that full thrust gives in a period
_NOISY = 5.0  # standard deviations of the sensors
_NOISE_MEMORY = 30  # periods over which the sensors' noise is estimated
_LATELY = 4  # periods over which a lasting error is averaged
_WORST_GAIN = 0.5  # the largest share by which a drive is believed to miss its velocity
_WORST_AT_REST = 0.1  # the largest share of full thrust with which anything but a current is believed to push


def _spreads(model: VehicleModel) -> tuple[Array, Array]:
    """Standard deviations of all that is estimated: at first, and of what each period adds."""
    scales = Scales.of(model)
    first = [scales.position / 5, scales.velocity / 8, np.full(2, model.max_speed / 30), scales.acceleration / 50]
    drift = [scales.position / 100, scales.velocity / 30, np.full(2, model.max_speed / 2000), scales.acceleration / 150]
    if isinstance(model, Servo):
        first[2:] = [np.zeros(2), np.full(3, 0.05)]
        drift[2:] = [np.zeros(2), np.full(3, 0.001)]
    elif SWAY not in model.axes:  # whatever pushes it sideways had better be a current, which it can point into
        first[3][SWAY] = drift[3][SWAY] = 0.0
        first[2] *= 3
    return np.concatenate(first), np.concatenate(drift)


def _greatest_bias(model: VehicleModel, velocity: ca.SX) -> ca.SX:
    """Errors of the model grow with speed. What resists at rest is more likely to be holding the vehicle fast."""
    if isinstance(model, Servo):
        return ca.SX(_WORST_GAIN)
    return (_WORST_AT_REST + ca.norm_2(velocity) / model.max_speed) * Scales.of(model).acceleration


@cache
def _update(model: VehicleModel) -> ca.Function:
    """Its `memory` is the state, the disturbance, the sensors' variances, last and mean errors, and the covariance."""
    scales = Scales.of(model)
    first, drift = _spreads(model)
    state, command, payload, disturbance = symbols()
    variance, last_error, mean_error, measured = ca.horzsplit(ca.SX.sym("sensors", _MEASURED, 4))
    covariance = ca.SX.sym("covariance", _ESTIMATED, _ESTIMATED)
    predicted = model.advance(state, command, payload, disturbance, model.period)[0]
    estimate = ca.vertcat(predicted[:_MEASURED], disturbance[CURRENT], disturbance[BIAS])
    jacobian = ca.jacobian(estimate, ca.vertcat(state[:_MEASURED], disturbance[CURRENT], disturbance[BIAS]))
    spread = ca.triu2symm(ca.triu(jacobian @ covariance @ jacobian.T)) + ca.diag(drift**2)

    error = measured - predicted[:_MEASURED]
    error[2] = ca.remainder(error[2], math.tau)
    error = ca.if_else(ca.fabs(error) < math.inf, error, 0)  # a reading that is no number leaves the prediction
    seen = predicted[:_MEASURED] + error
    usual = np.concatenate([_MOVED * scales.position, _STOPPED * scales.acceleration * model.period])
    plausible = ca.fmax(usual, _NOISY * ca.sqrt(variance))
    lately = mean_error + (error - mean_error) / _LATELY
    doubt = 3 * ca.sqrt(ca.diag(spread)[:_MEASURED])
    lasting = ca.fmax(usual, _NOISY * ca.sqrt(variance / (2 * _LATELY - 1)))  # an error that lasts stands out of noise
    surprise = ca.fmax(ca.fabs(error) / ca.fmax(plausible, doubt), ca.fabs(lately) / ca.fmax(lasting, doubt))
    # A hull that drifts faster than expected is in a current, however strong; it must not go on denying that.
    drifts = 0 if isinstance(model, Servo) else ca.sumsqr(seen[3:5]) > ca.sumsqr(predicted[3:5])
    trusted = ca.logic_and(ca.mmax(surprise[:3]) < 1, ca.logic_or(ca.mmax(surprise[3:]) < 1, drifts))
    # Noise shows in how the error changes from one period to the next, which a steady push hardly does.
    noticed = variance + (ca.fmin((error - last_error) ** 2, plausible**2) / 2 - variance) / _NOISE_MEMORY
    for row in range(_MEASURED):  # independent sensors can be taken in one at a time, with no matrix to invert
        gain = spread[:, row] / (spread[row, row] + ca.fmax(first[row] ** 2, noticed[row]))
        estimate = estimate + gain * (seen[row] - estimate[row])
        spread = ca.triu2symm(ca.triu(spread - gain @ spread[row, :]))
    most = _greatest_bias(model, estimate[3:5])
    bias = ca.fmin(ca.fmax(estimate[8:], -most), most)
    afresh = ca.diagcat(ca.diag(ca.fmax(first[:_MEASURED] ** 2, noticed)), covariance[_MEASURED:, _MEASURED:])
    updated = ca.vertcat(
        ca.if_else(trusted, estimate[:_MEASURED], seen),
        predicted[ACTUATORS],
        ca.if_else(trusted, ca.vertcat(estimate[6:8], disturbance[WIND], bias), disturbance),
        noticed,
        error,
        ca.fmin(ca.fmax(lately, -2 * lasting), 2 * lasting),
        ca.vec(ca.if_else(trusted, spread, ca.densify(afresh))),
    )
    memory = ca.vertcat(state, disturbance, variance, last_error, mean_error, ca.vec(covariance))
    arguments = [memory, command, payload, measured]
    names = ["memory", "command", "payload", "measured"]
    return compiled(ca.Function("observer", arguments, [ca.densify(updated)], names, ["updated"], {"cse": True}))


class Observer:
    """`state` and `disturbance` are laid out as in `vehicles.dynamics`. Its yaw is continuous, and never wraps."""

    def __init__(self, model: VehicleModel, forecast: Weather) -> None:
        self._kernel = Kernel(_update(model))
        self._started = False
        memory = self._kernel.inputs["memory"]
        self.state = memory[:STATES]
        self.disturbance = memory[STATES : STATES + DISTURBANCES]
        self.disturbance[:4] = forecast.flows
        memory[-(_ESTIMATED**2) :] = np.diag(_spreads(model)[0] ** 2).ravel()

    def update(self, measured: Array, last_command: Array, payload: float) -> None:
        if not self._started:
            self.state[:_MEASURED] = np.nan_to_num(measured)
            self._started = bool(np.isfinite(measured).all())
            return
        inputs = self._kernel.inputs
        inputs["measured"][:] = measured
        inputs["command"][:] = last_command
        inputs["payload"][0] = payload
        self._kernel()
        inputs["memory"][:] = self._kernel.outputs["updated"]
