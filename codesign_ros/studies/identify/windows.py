"""A trial cut into stretches of equal length, and a model's prediction of each from its commands alone."""

import math
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Self

import casadi as ca
import numpy as np
from numpy.typing import NDArray

from codesign_ros.errors import InputError
from codesign_ros.studies.identify.trial import Trial
from codesign_ros.vehicles.dynamics import ACTUATORS, DISTURBANCES, STATES, Array, VehicleModel
from codesign_ros.vehicles.kernel import Kernel

_FEWEST_WINDOWS = 6  # that a fit needs; with fewer, the windows are made shorter
_FEWEST_STEPS = 4  # in a window
_MOST_STEPS = 100  # in a window; denser odometry is thinned
# Before each window the model follows the measurements, which settles its actuators and averages the sensors' noise.
_LEAD = 6  # steps of that
_LEAD_GAIN = 0.3  # the least share by which each of them is drawn towards the measurement
_GAP = 4.5  # odometry intervals without a message that count as a hole
_LIVELY = 0.1  # of the briskest motion: with less, and no more of a command, the vehicle is standing
_MOTION = slice(2, 6)


@dataclass(frozen=True)
class Conditions:
    """What is unknown about a trial besides the vehicle."""

    flows: tuple[float, ...] = (0.0,) * 4
    delay: float = 0.0  # from a command to its effect
    timeout: float = math.inf  # after which the vehicle drops a command that is not repeated


@dataclass(frozen=True)
class Windows:
    trial: Trial
    step: float
    times: Array  # [window, step], with the lead

    @classmethod
    def of(cls, trial: Trial, horizon: float) -> Self:
        """The windows in which something happens. Raises `InputError`.

        They are shorter than `horizon` if there would be too few.
        """
        interval = float(np.median(np.diff(trial.times))) if len(trial.times) > 1 else math.inf
        first, last = np.searchsorted(trial.times, trial.command_times[0] - 1e-6), trial.times[-1]
        if first >= len(trial.times) or trial.command_times[-1] < 0:
            raise InputError(f"{trial.command_topic} and {trial.odometry_topic} were not recorded at the same time")
        if not (trial.commands.any() and trial.motion[:, 1:].any()):
            what = f"twist on {trial.odometry_topic}" if trial.commands.any() else f"command on {trial.command_topic}"
            raise InputError(f"every {what} is zero, so there is no motion to fit")
        while (samples := round(horizon / interval)) >= _FEWEST_STEPS:
            every = math.ceil(samples / _MOST_STEPS)
            step = every * interval
            steps = round(samples / every)
            starts = np.arange(trial.times[first], last - steps * step + 1e-6, steps * step)
            windows = cls(trial, step, starts[:, None] + step * np.arange(-_LEAD, steps + 1))._usable(interval)
            if len(windows) >= _FEWEST_WINDOWS:
                return windows
            horizon *= 0.8
        least = _FEWEST_WINDOWS * _FEWEST_STEPS
        raise InputError(f"the vehicle moves for fewer than {least} unbroken messages on {trial.odometry_topic}")

    def __len__(self) -> int:
        return len(self.times)

    @property
    def horizon(self) -> float:
        return (self.times.shape[1] - _LEAD - 1) * self.step

    @property
    def measured(self) -> Array:
        """The body velocities that are to be predicted: [window, step, axis]."""
        return self._motion()[:, _LEAD + 1 :, 1:]

    def some(self, chosen: NDArray[np.intp]) -> Self:
        return replace(self, times=self.times[chosen])

    def predicted(self, model: VehicleModel, conditions: Conditions, gain: float = 0.0) -> Array:
        """The model's motion in each window. With a `gain`, each step is drawn that far towards the measurement."""
        count = len(self)
        steps = self.times.shape[1] - 1
        kernel = Kernel(_step(model, self.step).map(count))
        inputs = {name: values.reshape(count, -1) for name, values in kernel.inputs.items()}
        motion = self._motion()
        commands = self._commands(conditions)
        following = kernel.outputs["next"]
        payloads = self.trial.payloads[np.searchsorted(self.trial.times, self.times[:, _LEAD])]
        for payload in np.unique(payloads):
            inputs["change"][payloads == payload] = model.drive_change(payload) * self.step / model.period
        inputs["payload"][:, 0], inputs["disturbance"][:, :4] = payloads, conditions.flows
        state = inputs["state"]
        result = np.empty((count, steps, 3))
        state[:, ACTUATORS] = state[:, STATES:] = commands[:, 0]
        for k in range(steps):
            share = max(1 / (k + 1), _LEAD_GAIN) if k <= _LEAD else gain
            state[:, _MOTION] += share * (motion[:, k] - state[:, _MOTION])
            inputs["command"][:] = commands[:, k]
            kernel()
            # A model that diverges must still give numbers, for the fit to get away from it.
            state[:] = np.clip(np.nan_to_num(following, nan=1e12), -1e12, 1e12)
            result[:, k] = state[:, 3:6]
        return result[:, _LEAD:]

    def _motion(self) -> Array:
        return np.stack([np.interp(self.times, self.trial.times, column) for column in self.trial.motion.T], axis=-1)

    def _commands(self, conditions: Conditions) -> Array:
        """The mean command over each step, which changes smoothly with the delay."""
        sent = self.trial.command_times
        values = self.trial.commands
        held = np.minimum(np.diff(sent, append=max(sent[-1], self.times.max())), conditions.timeout)
        totals = np.vstack([np.zeros(3), np.cumsum(values * held[:, None], axis=0)])
        moments = self.times - conditions.delay
        last = np.maximum(np.searchsorted(sent, moments, side="right") - 1, 0)
        integral = totals[last] + values[last] * np.clip(moments - sent[last], 0, held[last])[..., None]
        return np.asarray(np.diff(integral, axis=1) / self.step)

    def _usable(self, interval: float) -> Self:
        """The windows that have no hole in the odometry, and in which the vehicle is not standing."""
        if not len(self):
            return self
        times = self.trial.times
        holes = np.concatenate([[0], np.cumsum(np.diff(times) > _GAP * interval)])
        ends = np.searchsorted(times, self.times[:, 0], side="right") - 1, np.searchsorted(times, self.times[:, -1])
        before, after = (holes[np.clip(end, 0, len(times) - 1)] for end in ends)
        sizes = np.abs(self.measured.mean(axis=1)) + np.abs(self.measured).mean(axis=1)
        told = np.abs(self._commands(Conditions())[:, _LEAD:]).max(axis=(1, 2)) > 0
        moves = (sizes[:, [0, 2]] > _LIVELY * sizes[:, [0, 2]].max(axis=0)).any(axis=1)
        return self.some((before == after) & told & moves)


@lru_cache(maxsize=4)
def _step(model: VehicleModel, duration: float) -> ca.Function:
    """One step, as the plant makes it. The state ends with the command that the drives last took."""
    shapes = {"state": STATES + 3, "command": 3, "change": len(model.axes), "payload": 1, "disturbance": DISTURBANCES}
    state, command, change, payload, disturbance = arguments = [ca.SX.sym(name, size) for name, size in shapes.items()]
    taken = model.command_for(model.limited(model.drives_for(command), model.drives_for(state[STATES:]), change))
    following = ca.vertcat(model.advance(state[:STATES], taken, payload, disturbance, duration)[0], taken)
    return ca.Function("step", arguments, [ca.densify(following)], list(shapes), ["next"])
