"""What a vehicle's model says of the commands that were sent: where they will have brought it, and their power."""

import math
from collections import deque

import numpy as np

from codesign_ros.control.adapter import STILL, Motion, MotionReport
from codesign_ros.messages.types import NANOSECONDS, Triple
from codesign_ros.model.world import Weather
from codesign_ros.vehicles.dynamics import ACTUATORS, DISTURBANCES, STATES, Array
from codesign_ros.vehicles.reckoning import Reckoner
from codesign_ros.vehicles.roster import Member

_LONGEST_DELAY = 3.0  # seconds; no model is to be trusted for longer


class MotionPredictor:
    def __init__(self, member: Member, forecast: Weather) -> None:
        self._period = member.period
        self._reckoner = Reckoner(member.model)
        self._sent: deque[tuple[int, Triple]] = deque(maxlen=math.ceil(2 * _LONGEST_DELAY / member.model.period))
        disturbance = np.zeros(DISTURBANCES)
        disturbance[: len(forecast.flows)] = forecast.flows
        self._report = MotionReport(np.zeros(STATES), disturbance)
        self._payload = 0.0
        self._powered: tuple[Motion, Triple] | None = None  # what `_power` was found for
        self._power = 0.0

    def assume(self, report: MotionReport, payload: float) -> None:
        """The actuators, the disturbance and the payload are taken to stay like this."""
        self._report = report
        self._payload = payload

    def sent(self, now: int, command: Triple) -> None:
        is_repeated = self._sent and now - self._sent[-1][0] < self._period // 2 and self._sent[-1][1] == command
        if not is_repeated:
            self._sent.append((now, command))

    def predicted(self, motion: Motion, now: int, age: float, lead: float) -> Motion:
        """From a motion of `age` seconds ago, to when a command that is sent now will act, `lead` seconds from now."""
        span = min(max(age, 0.0), _LONGEST_DELAY) + lead
        if not (self._sent and span):
            return motion

        def command_at(seconds: float) -> Array:
            moment = now + (seconds - span) * NANOSECONDS
            return np.array(next((command for stamp, command in reversed(self._sent) if stamp <= moment), STILL))

        state = self._reckoner.after(self._state(motion), span, command_at, self._payload, self._report.disturbance)
        return tuple(state[:6].tolist())

    def power(self, motion: Motion) -> float:
        """Of the drive, under the last command."""
        command = self._sent[-1][1] if self._sent else STILL
        if (motion, command) != self._powered:  # most vehicles stand for most of the time
            self._powered = (motion, command)
            self._power = self._reckoner.power(
                self._state(motion), np.array(command), self._payload, self._report.disturbance
            )
        return self._power

    def _state(self, motion: Motion) -> Array:
        state = self._report.state.copy()
        state[: ACTUATORS.start] = motion
        return state
