"""One vehicle as the scheduler service knows it, from messages that may be late, lost or repeated."""

import math
from collections.abc import Sequence
from dataclasses import replace

from codesign_ros.messages.commands import Report
from codesign_ros.messages.heartbeat import Newest, silence
from codesign_ros.messages.types import NANOSECONDS, BatteryState, Obstacle, Phase, Progress, Schedule
from codesign_ros.messages.vehicle_state import ServiceStage, VehicleState
from codesign_ros.model.world import Weather
from codesign_ros.scheduling.service.drift import Drift
from codesign_ros.vehicles.roster import Member

_BRAKING_AFTER_FAREWELL = 0.5  # seconds that a vehicle drives on, once it has said that it is out of control
_STANDING = 3  # times its docking speed; below this, the speed of a vehicle that is an obstacle is noise
_NEVER = 2**63


class VehicleContact:
    def __init__(self, member: Member, pose: tuple[float, float, float], *, is_placed: bool) -> None:
        """Unless it `is_placed`, the `pose` is a guess, and nobody keeps clear of it."""
        x, y, heading = pose
        self.member = member
        self.progress = Progress(0, x=x, y=y, heading=heading)
        self.motion: Sequence[float] | None = (*pose, 0.0, 0.0, 0.0) if is_placed else None  # the last that is known
        self.state: VehicleState | None = None
        self.heard = 0  # when that came, or else when the service began
        self.is_enrolled = True  # the scheduler knows where it began this epoch
        self.has_news = False  # its progress has yet to be reported to the scheduler
        self.followed = 0  # its stops that the scheduler has been through with
        self.schedule: Schedule | None = None  # the scheduler's last
        self.scheduled_after = 0  # stops
        self.is_outdated = False  # that schedule is from before a change for which the vehicle was held
        self.sent: Schedule | None = None  # with its waypoints, whether or not they went with it
        self.lease = _NEVER  # the journal accounted for its schedules up to this stamp, when the service began
        self._silence = silence(member.period)
        self._first_sent = _NEVER
        self._whole_since: int | None = None  # the stamp from which it has been sent the current waypoints
        self._seen: int | None = None  # when `motion` came
        self._drift: Drift | None = None
        self._newest = Newest()

    @property
    def pose(self) -> tuple[float, float, float]:
        x, y, heading = self.motion[:3] if self.motion else (self.progress.x, self.progress.y, 0.0)
        return x, y, heading

    @property
    def follows_unlogged_schedule(self) -> bool:
        """An earlier service sent it one while the journal could not be written."""
        return self.state is not None and self.lease < self.state.scheduled < self._first_sent

    @property
    def has_unreported_service(self) -> bool:
        """Its last controller began one. The new one reports that only when it has docked again, and is not paused."""
        if self.state is None or not self.state.services or self.progress.phase == Phase.SERVING:
            return False
        service = self.state.services[-1]
        return service.number > self.progress.stops_done and service.state in (ServiceStage.RUNNING, ServiceStage.DONE)

    def hear_state(self, now: int, state: VehicleState) -> None:
        last = self.state
        if not self._newest.is_news(state.incarnation, state.serial, silent=self.is_silent(now)):
            return
        if last is not None and last.incarnation != state.incarnation:
            self._whole_since = None  # it may have taken a schedule without waypoints for an empty one
        self.state = state
        self.heard = now
        if state.motion:
            self.motion = state.motion
            self._seen = now
            self._drift = None

    def hear_progress(self, progress: Progress, time: int) -> None:
        """One from well after the fleet's `time` was sent in an earlier run."""
        last = self.progress
        if progress.stops_done >= last.stops_done and last.stamp <= progress.stamp <= time + self._silence:
            self.progress = progress
            self.has_news = True

    def has_answered(self, epoch: int) -> bool:
        return self.state is not None and self.state.epoch == epoch and self.state.motion is not None

    def is_silent(self, now: int) -> bool:
        return now - self.heard > self._silence or (self.state is not None and self.state.ended)

    def is_absent(self, now: int) -> bool:
        """Whether the others must keep clear of it, since it will not keep clear of them."""
        return not self.is_enrolled or self.is_silent(now) or (self.state is not None and not self.state.cooperating)

    def report(self) -> Report:
        progress = self.progress
        state = self.state
        self.has_news = False
        if state is None:
            return Report(self.member.id, progress)
        battery = None
        if state.charge is not None and self.member.topics.battery:
            battery = BatteryState.of(progress.stamp, state.charge, state.charging)
        if progress.stops_done == self.followed:
            return Report(self.member.id, progress, battery)
        done = (it for it in state.services if it.state is ServiceStage.DONE)
        services = {it.number: (it.start, it.end) for it in done if self.followed < it.number <= progress.stops_done}
        return Report(self.member.id, progress, battery, services)

    def begin_epoch(self) -> None:
        """No earlier schedule counts any more."""
        self.is_enrolled = False
        self.has_news = False
        self.schedule = None
        self.sent = None
        self.lease = _NEVER

    def send(self, schedule: Schedule) -> Schedule:
        """Returns it as it goes out: without its waypoints, once the vehicle has shown that it has them."""
        if self.sent is None or self.sent.revision != schedule.revision or self._whole_since is None:
            self._whole_since = schedule.stamp
        self._first_sent = min(self._first_sent, schedule.stamp)
        self.sent = schedule
        has_them = self.state is not None and self.state.scheduled >= self._whole_since
        if has_them and self.progress.revision == schedule.revision and schedule.waypoints:
            return replace(schedule, waypoints=())
        return schedule

    def obstacle(self, now: int, forecast: Weather) -> Obstacle | None:
        model = self.member.model
        motion = self.motion
        state = self.state
        if motion is None or not model.size:
            return None
        if self._seen is None or (state and state.motion and not self.is_silent(now)):
            x, y, yaw, forward = motion[:4]
            speed = forward if abs(forward) > _STANDING * model.docking_speed else 0.0
            # An obstacle reaches half its width beyond each end of its length.
            length = max(model.footprint.length - model.footprint.width, 0.01)
            return Obstacle(self.member.id, x, y, yaw, speed, length, math.sqrt(2) * model.footprint.width)
        if self._drift is None:
            has_told = state is not None and (state.ended or not self.is_silent(now))
            driven = _BRAKING_AFTER_FAREWELL if has_told else self._silence / NANOSECONDS + model.period
            self._drift = Drift(self.member.id, model, forecast, motion, driven)
        return self._drift.after((now - self._seen) / NANOSECONDS)
