"""Tells the world what one vehicle has drawn, and keeps its past until the trajectories have been written."""

import math

import numpy as np

from codesign_ros.model.scenario import Scenario
from codesign_ros.simulation.quick.power import DrivePower
from codesign_ros.simulation.quick.trail import Trail
from codesign_ros.simulation.world import SimulatedWorld
from codesign_ros.vehicles.dynamics import Array
from codesign_ros.vehicles.roster import Member

_POWER_PERIODS = 2.5  # at most, over which the power is taken as even
_ROUNDING = 1e-6  # seconds
_COLUMNS = 7  # of the past: the time, the four of the state, the joules that were drawn, and the state of charge


class Meter:
    """Motion is accounted for in bulk: once the vehicle stands, or when somebody needs to `catch_up`."""

    def __init__(self, scenario: Scenario, member: Member, world: SimulatedWorld, sample_interval: float) -> None:
        self._id = member.id
        self._world = world
        self._consumption = scenario.environment.consumption
        self._power = DrivePower(scenario, member)
        self._step = sample_interval / math.ceil(sample_interval / (_POWER_PERIODS * member.model.period) - _ROUNDING)
        self._trail: Trail | None = None
        self._state = world.states[member.id]  # up to which all is accounted for
        self._turn_rate = 0.0
        self._standing_power: float | None = None  # watts, to hold its place against the weather
        self._blocks: list[Array] = []  # of the past, which is linear between its rows
        self._rows: list[tuple[float, ...]] = [self._row(0.0)]  # that come after the blocks

    def trail(self, now: float) -> Trail:
        """To which its motion from now on is to be added."""
        if self._trail is None:
            self._trail = Trail(now)
        return self._trail

    def stand(self, since: float, seconds: float, *, is_powered: bool) -> None:
        self.catch_up()
        self._state = state = self._world.states[self._id]
        self._turn_rate = 0.0
        if self._standing_power is None:
            self._standing_power = self._power.at_rest(state.yaw, self._world.payloads[self._id])
        self._rows.append(self._row(since))
        self._world.draw(self._id, self._standing_power * seconds * is_powered, since, seconds)
        self._rows.append(self._row(since + seconds))

    def catch_up(self) -> None:
        trail = self._trail
        if trail is None:
            return
        self._trail = self._standing_power = None
        inner = np.arange(math.ceil((trail.start + _ROUNDING) / self._step), (trail.end - _ROUNDING) / self._step)
        times = np.concatenate([[trail.start], inner * self._step, [trail.end]])
        motion = trail.at(times)
        motion.speed[0] = self._state.speed
        motion.turn_rate[0] = self._turn_rate
        seconds = times[1:] - times[:-1]
        joules = np.cumsum(seconds * self._power.between(motion, seconds, self._world.payloads[self._id]))
        *_, energy, share = self._row(trail.start)
        self._world.draw(self._id, float(joules[-1]), trail.start, trail.end - trail.start)
        self._state = self._world.states[self._id]
        self._turn_rate = float(motion.turn_rate[-1])
        *_, energy_after, share_after = self._row(trail.end)

        # What is drawn besides the drive's energy is drawn evenly.
        elapsed = (times[1:] - trail.start) / (trail.end - trail.start)
        drawn = energy_after - energy
        drive = joules * self._consumption if drawn else 0 * joules
        spent = drive + (drawn - drive[-1]) * elapsed
        block = np.empty((len(seconds), _COLUMNS))
        block[:, 0] = times[1:]
        for column, values in enumerate(motion[:4], 1):
            block[:, column] = values[1:]
        block[:, 5] = energy + spent
        block[:, 6] = share + (share_after - share) * (spent / drawn if drawn else elapsed)
        self._close_rows()
        self._blocks.append(block)

    def past(self, times: Array) -> Array:
        """Rows of the state, the joules and the state of charge. What lies before the last time is then forgotten."""
        self.catch_up()
        self._close_rows()
        past = np.concatenate(self._blocks)
        moments = past[:, 0].copy()
        self._blocks = [past[max(int(np.searchsorted(moments, times[-1])) - 1, 0) :]]
        return np.array([np.interp(times, moments, column) for column in past.T[1:]])

    def _close_rows(self) -> None:
        if self._rows:
            self._blocks.append(np.array(self._rows))
            self._rows = []

    def _row(self, time: float) -> tuple[float, ...]:
        share = self._world.batteries.share(self._id)
        return time, *self._state, self._world.energy[self._id], math.nan if share is None else share
