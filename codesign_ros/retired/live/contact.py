"""One vehicle as the live scheduler knows it, from messages that may be late, lost or repeated."""

import math
from dataclasses import dataclass, field

from codesign_ros.messages.heartbeat import Newest, silence
from codesign_ros.messages.live import VehicleState
from codesign_ros.messages.types import NANOSECONDS, Obstacle, Progress, Schedule
from codesign_ros.model.world import Weather
from codesign_ros.scheduling.service.drift import Drift
from codesign_ros.vehicles.roster import Member


@dataclass
class Contact:
    member: Member
    progress: Progress
    motion: list[float] | None  # the last that is known
    state: VehicleState | None = None
    heard: int = 0  # when that came
    enrolled: bool = False  # the worker's scheduler knows where it began this term
    followed: int = 0  # its stops that the worker has been through with
    schedule: Schedule | None = None  # the worker's last, with its waypoints
    scheduled_after: int = 0  # stops
    is_outdated: bool = False  # that schedule is from before a change for which it was held
    sent: Schedule | None = None
    _seen: int | None = None  # when `motion` came
    _drift: Drift | None = None
    _newest: Newest = field(default_factory=Newest)

    def hear_state(self, now: int, state: VehicleState, serial: int) -> None:
        if self._newest.is_news(state.born, serial, silent=self.is_silent(now)):
            self.state, self.heard = state, now
            if state.motion:
                self.motion, self._seen, self._drift = state.motion, now, None

    def hear_progress(self, progress: Progress, time: int) -> None:
        """One from after the fleet's `time` was sent in an earlier run."""
        last, latest = self.progress, time + silence(self.member.period)
        if progress.stops_done >= last.stops_done and last.stamp <= progress.stamp <= latest:
            self.progress = progress

    def is_silent(self, now: int) -> bool:
        return self.state is None or self.state.ended or now - self.heard > silence(self.member.period)

    def is_absent(self, now: int) -> bool:
        return not (self.enrolled and self.state and self.state.cooperating) or self.is_silent(now)

    def obstacle(self, now: int, forecast: Weather) -> Obstacle | None:
        model, name, motion = self.member.model, self.member.id, self.motion
        if motion is None or not model.size:
            return None
        if self._seen is None or (self.state and self.state.motion and not self.is_silent(now)):
            x, y, yaw, forward = motion[:4]
            speed = forward if abs(forward) > 3 * model.docking_speed else 0.0
            # An obstacle reaches half its width beyond each end of its length.
            return Obstacle(name, x, y, yaw, speed, max(model.length - model.width, 0.01), math.sqrt(2) * model.width)
        if self._drift is None:
            told = self.state and (self.state.ended or not self.is_silent(now))
            driven = 0.5 if told else silence(self.member.period) / NANOSECONDS + model.period
            self._drift = Drift(name, model, forecast, motion, driven)
        return self._drift.after((now - self._seen) / NANOSECONDS)
