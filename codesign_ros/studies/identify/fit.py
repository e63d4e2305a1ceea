"""Least squares on the prediction errors, and which parameters those errors really pin down."""

import math
from collections.abc import Collection
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import least_squares

from codesign_ros.studies.identify.windows import Conditions, Windows
from codesign_ros.vehicles.dynamics import SWAY, Array, VehicleModel
from codesign_ros.vehicles.servo import Servo
from codesign_ros.vehicles.vessel import Hull

_SIGNED = ("x_g", "y_rv", "y_r", "y_vr", "y_rr", "n_v", "n_vv", "n_rv", "n_vr")
_HULL = ("inertia", "x_udot", "y_vdot", "n_rdot", "x_u", "x_uu", "x_uuu", "y_v", "y_vv", "n_r", "n_rr", *_SIGNED)
_SERVO = ("max_acceleration", "max_turn_acceleration", "traction", "steering_time")
_FLOWS = ("current x", "current y", "wind x", "wind y")
_TIMEOUTS = (math.inf, 3.0, 1.0, 0.5)
# Each unknown is believed, beforehand, to within 1: a factor of e, or its scale. It is shown once it is known to this.
_SHOWN = 0.2
_PLAINLY = 3.0  # standard deviations of change, beyond which a roughly known unknown is still kept
_GUIDED = 0.3  # the predictions' gain at first: a poor model, or an unstable hull, needs guiding
_NEARLY_FREE = 0.05  # their gain in the final fit
_MOST_STEPS = 2500  # that are predicted in one evaluation, taken from the liveliest windows


@dataclass(frozen=True)
class _Unknown:
    name: str
    start: float
    scale: float = 0.0  # none: it changes by a factor, and keeps its sign
    one_sided: bool = False

    def value(self, change: float) -> float:
        return float(self.start + self.scale * change if self.scale else self.start * math.exp(change))


@dataclass(frozen=True)
class Fit:
    model: VehicleModel
    conditions: Conditions
    errors: dict[str, float]  # the standard error of each parameter that was fitted
    without_effect: tuple[str, ...]
    confounded: tuple[str, ...]  # their effect is too small, or others could stand in for it


def levers(model: VehicleModel) -> Array:
    """Factors that make speeds of all three velocities: that of turning is the bow's. Wheels have no sway."""
    return np.array([1.0, SWAY in model.axes or not isinstance(model, Servo), model.length / 2])


def error_share(windows: Windows, model: VehicleModel, conditions: Conditions) -> float:
    """The RMS error of free predictions, over the RMS velocity."""
    measured = windows.measured * levers(model)
    errors = windows.predicted(model, conditions) * levers(model) - measured
    return float(np.linalg.norm(errors) / max(float(np.linalg.norm(measured)), 1e-12))


def with_timeout(windows: Windows, model: VehicleModel, conditions: Conditions) -> Conditions:
    """The conditions with the command timeout that fits best.

    Some bases keep their last command, and others drop it. It counts as dropped only if that explains much more.
    """
    longest = np.diff(windows.trial.command_times, append=windows.trial.times[-1]).max()
    trials = [replace(conditions, timeout=timeout) for timeout in _TIMEOUTS if timeout < longest or timeout == math.inf]
    return min(trials, key=lambda it: error_share(windows, model, it) * (1.0 if it.timeout == math.inf else 1.25))


def fit(windows: Windows, model: VehicleModel, conditions: Conditions, fixed: Collection[str]) -> Fit:
    """Fits every unknown, to see what the data says about each, and then only those that the data shows."""
    unknowns = [unknown for unknown in _unknowns(model, conditions) if unknown.name not in fixed]
    liveliest = np.argsort(-(windows.measured * levers(model)).std(axis=1).sum(axis=1), kind="stable")
    problem = _LeastSquares(
        windows.some(liveliest[: _MOST_STEPS // windows.times.shape[1]]), model, conditions, unknowns
    )
    everything = np.arange(len(unknowns))
    changes, _ = problem.solve(np.zeros(len(unknowns)), everything, _GUIDED)
    problem.weigh(changes, _GUIDED)
    changes, information = problem.solve(changes, everything, _GUIDED)

    def spreads(chosen: NDArray[np.intp]) -> Array:
        return np.sqrt(np.diag(np.linalg.inv(information[np.ix_(chosen, chosen)])))

    shown = everything
    weather = np.array([unknown.name in _FLOWS for unknown in unknowns])
    # One that is plainly not what it was stays too, however roughly it is known: a lag too short to see, say.
    stays = weather | (np.abs(changes) > np.maximum(_PLAINLY * spreads(everything), 2 * _SHOWN))
    while len(shown) and (doubts := spreads(shown) * ~stays[shown]).max() > _SHOWN:
        shown = np.delete(shown, np.argmax(doubts))
    changes = np.where(np.isin(everything, shown), changes, 0.0)
    if len(shown):
        problem.weigh(changes, _NEARLY_FREE)
        changes, _ = problem.solve(changes, shown, _NEARLY_FREE)
    errors = {}
    without_effect = list[str]()
    confounded = list[str]()
    for index, (unknown, change, spread) in enumerate(zip(unknowns, changes, spreads(everything))):
        if unknown.name not in type(model).model_fields:
            continue
        if index in shown:
            errors[unknown.name] = float(spread * abs(unknown.scale or unknown.value(change)))
        else:
            (without_effect if information[index, index] < 1.01 else confounded).append(unknown.name)
    return Fit(*problem.at(changes), errors, tuple(without_effect), tuple(confounded))


def _unknowns(model: VehicleModel, conditions: Conditions) -> list[_Unknown]:
    names = (*model.uncertain, "lag", "ramp", *(_HULL if isinstance(model, Hull) else ()))
    values = {name: getattr(model, name, None) for name in (*names, *(_SERVO if isinstance(model, Servo) else ()))}
    unknowns = [_Unknown(name, value, abs(value) * (name in _SIGNED)) for name, value in values.items() if value]
    if isinstance(model, Hull):  # a drag that is zero takes its scale from its twin
        for linear, square, speed in (("x_u", "x_uu", model.max_speed), ("y_v", "y_vv", model.max_speed / 4)):
            for name, scale in ((linear, getattr(model, square) * speed), (square, getattr(model, linear) / speed)):
                unknowns += [_Unknown(name, 0.0, scale, one_sided=True)] if scale and not values[name] else []
    if model.command == "wrench":
        scales = [model.max_speed / 5] * 2 + [5.0] * 2
        unknowns += [_Unknown(*flow) for flow in zip(_FLOWS, conditions.flows, scales)]
    return [*unknowns, _Unknown("delay", 0.0, max(model.period, 0.2), one_sided=True)]


class _LeastSquares:
    def __init__(self, windows: Windows, model: VehicleModel, conditions: Conditions, unknowns: list[_Unknown]) -> None:
        self._windows = windows
        self._model = model
        self._conditions = conditions
        self._unknowns = unknowns
        self._measured = windows.measured
        self._levers = levers(model)
        self._typical = float(np.sqrt(np.mean((self._measured * self._levers) ** 2)))
        self._spread = np.full(3, 0.05 * self._typical)
        self._repeats = 1.0

    def at(self, changes: Array) -> tuple[VehicleModel, Conditions]:
        values = {unknown.name: unknown.value(change) for unknown, change in zip(self._unknowns, changes)}
        flows = tuple(values.pop(name, flow) for name, flow in zip(_FLOWS, self._conditions.flows))
        conditions = replace(self._conditions, flows=flows, delay=values.pop("delay"))
        return self._model.model_copy(update=values), conditions

    def weigh(self, changes: Array, gain: float) -> None:
        """Take each axis's noise from the errors. Errors that persist from step to step count as fewer."""
        errors = self._errors(changes, gain)
        self._spread = np.maximum(np.quantile(np.abs(errors), 0.9, axis=(0, 1)) / 1.64, 0.003 * self._typical)
        scaled = np.clip(errors / self._spread, -3, 3)
        alike = np.sum(scaled[:, 1:] * scaled[:, :-1]) / max(np.sum(scaled**2), 1e-12)
        self._repeats = float(np.clip((1 + alike) / (1 - alike), 1, errors.shape[1]))

    def solve(self, changes: Array, free: NDArray[np.intp], gain: float) -> tuple[Array, Array]:
        """The best changes, and the inverse of the covariance of those that are free."""

        def whole(some: Array) -> Array:
            result = changes.copy()
            result[free] = some
            return result

        def residuals(some: Array) -> Array:
            # Large errors count for little: the vehicle may have been stopped, or have hit something.
            errors = (self._errors(whole(some), gain) / self._spread).ravel()
            return np.concatenate([np.sign(errors) * 3 * np.sqrt(np.log1p((errors / 3) ** 2) / self._repeats), some])

        def jacobian(some: Array) -> Array:
            here = residuals(some)
            return np.column_stack([(residuals(some + nudge) - here) / 1e-4 for nudge in 1e-4 * np.eye(len(some))])

        least = np.array([0.0 if self._unknowns[index].one_sided else -7.0 for index in free])
        start = np.clip(changes[free], least + 0.02, 6.9)
        # The solver's first step is no longer than its starting point, so that is kept away from zero.
        found = least_squares(
            lambda moved: residuals(moved - 1),
            start + 1,
            lambda moved: jacobian(moved - 1),
            (least + 1, 8.0),
            ftol=2e-3,
            max_nfev=25,
        )
        return whole(found.x - 1), found.jac.T @ found.jac

    def _errors(self, changes: Array, gain: float) -> Array:
        return np.asarray((self._windows.predicted(*self.at(changes), gain) - self._measured) * self._levers)
