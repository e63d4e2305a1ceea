"""One vehicle of the quick plant: its task executor and its body in one. Its time passes only when it is looked at."""

import math
from dataclasses import replace

import numpy as np

from codesign_ros.messages.commands import Report
from codesign_ros.messages.types import NANOSECONDS, Progress, Schedule, ServiceCommand
from codesign_ros.model.scenario import Scenario
from codesign_ros.model.speeds import speed_factor
from codesign_ros.planning.risk import disturbed_docking
from codesign_ros.simulation.plant import TrueState
from codesign_ros.simulation.quick.executor import QuickExecutor
from codesign_ros.simulation.quick.meter import Meter
from codesign_ros.simulation.quick.reference import QuickReference
from codesign_ros.simulation.world import SimulatedWorld
from codesign_ros.vehicles.dynamics import Array
from codesign_ros.vehicles.legs import leg_model
from codesign_ros.vehicles.roster import Member

_NEARLY_FLAT = 0.1  # of a battery; below that, its charge is followed closely


class QuickVehicle:
    def __init__(self, scenario: Scenario, member: Member, world: SimulatedWorld, sample_interval: int) -> None:
        self.member = member
        self.id = member.id
        self.period = member.period
        self.schedule = Schedule(0, 0)
        self.is_halted = False
        self.leg: QuickReference | None = None  # that it follows
        self._world = world
        self._slowdowns = scenario.environment.slowdowns
        self._sample_seconds = sample_interval / NANOSECONDS
        self.meter = Meter(scenario, member, world, self._sample_seconds)
        patterns = {request.id: request.pattern for request in scenario.requests if request.pattern}
        legs = leg_model(scenario, scenario.vehicle[member.id].type)
        self.executor = QuickExecutor(legs, patterns, disturbed_docking(scenario, legs))
        self._stamp = 0  # up to which its time has passed
        self._said: Progress | None = None  # its last report
        self._unsent: list[Progress] = []

    @property
    def state(self) -> TrueState:
        return self._world.states[self.id]

    @property
    def is_moving(self) -> bool:
        return self.leg is not None and not self.leg.stopped and not self.is_halted

    @property
    def has_news(self) -> bool:
        return bool(self._unsent)

    @property
    def may_drift(self) -> bool:
        """Whether its times may stray from what it has foreseen, so that it should look at its pace now and then."""
        return self.leg is not None and (bool(self._slowdowns) or self.is_halted or self.leg.has_profile)

    def move_to(self, stamp: int) -> None:
        """Lets its time pass."""
        if stamp <= self._stamp:
            return
        since = self._stamp / NANOSECONDS
        seconds = (stamp - self._stamp) / NANOSECONDS
        self._stamp = stamp
        if self.is_moving:
            self._drive(since, seconds)
            if self._is_nearly_flat:
                self.meter.catch_up()
        else:
            self.meter.stand(since, seconds, is_powered=not self.is_halted)
            if self.leg is not None and not self.is_halted:
                self.leg.stand(seconds)
        if not self.is_halted and self.id in self._world.batteries.flat:
            self.halt(True)

    def halt(self, is_halted: bool) -> None:
        """While it is halted, it stands whatever its schedule says."""
        if is_halted and not self.is_halted and self.leg is not None:
            self.meter.catch_up()
            self.leg.halt()
            self._world.states[self.id] = self.state._replace(speed=0.0)
        self.is_halted = is_halted

    def travelled(self, route: int, stamp: int) -> float | None:
        """How far along that route it would report to be. None if it is not on it."""
        if self.leg is None or self.executor.route != route:
            return None
        self.move_to(stamp - stamp % self.period)
        return self.leg.travelled

    def drives_on(self, schedule: Schedule, stamp: int) -> bool:
        """Takes a schedule that only moves its limit on the way, which needs no period of its executor."""
        leg = self.leg
        is_same = (schedule.revision, schedule.route) == (self.schedule.revision, self.executor.route)
        if leg is None or not is_same or schedule.paused or stamp % self.period:
            return False
        self.move_to(stamp)
        if not self.is_moving or max(schedule.limit, self.schedule.limit) >= leg.course.distance:
            return False
        self.schedule = schedule
        leg.stop_at(schedule.limit)
        return True

    def reports(self, stamp: int, *, is_round: bool = False) -> list[Report]:
        """All that it has not yet told. Under way, it reads its battery only with news or for a round."""
        stamp -= stamp % self.period
        reads_battery = is_round or bool(self._unsent) or not self.is_moving
        if not self._unsent or self._unsent[-1].stamp < stamp:
            self.move_to(stamp)
            self._unsent.append(self._progress(stamp)[0])
        unsent = self._unsent
        self._unsent = []
        self._said = unsent[-1]
        battery = None
        if self.member.topics.battery and reads_battery:
            self.meter.catch_up()
            battery = self._world.batteries.sense(self.id, stamp)
        return [Report(self.id, progress, battery) for progress in unsent]

    def act(self, stamp: int) -> bool:
        """One period of its task executor. Returns whether it has news for the scheduler."""
        world = self._world
        executor = self.executor
        said = self._said
        if said is not None and said.stamp < stamp - self.period and not self.is_moving:
            # Without a word that it stood until now, it would seem to have been stuck since its last report.
            self._unsent.append(replace(said, stamp=stamp - self.period))
        self.move_to(stamp)
        executor.receive(self.schedule, world.service_state(self.id, stamp))
        executor.steer(stamp / NANOSECONDS, self._state_array())
        self.leg = executor.motion
        progress, command = self._progress(stamp)
        if command.stop:  # a service may plug it in, or change its load
            self.meter.catch_up()
        if self.id in world.broken:
            command = ServiceCommand(stamp)
        world.duties.observe(self.id, progress, command, world.distance[self.id])
        world.serve(self.id, command)
        has_news = said is None or _gist(progress) != _gist(said)
        self._unsent = [*self._unsent, progress] if has_news else []
        return has_news

    def next_change(self, now: float) -> float:
        """The soonest time at which it does something else, unless it is given another schedule."""
        if self.is_halted and self.leg is not None and not self.leg.stopped:
            return math.inf
        change = min(self.executor.next_change(now, self.state[:2]), self._world.service_end(self.id, now))
        return min(change, now + self._sample_seconds) if self.is_moving and self._is_nearly_flat else change

    @property
    def _is_nearly_flat(self) -> bool:
        share = self._world.batteries.share(self.id)
        return share is not None and share < _NEARLY_FLAT

    def _progress(self, stamp: int) -> tuple[Progress, ServiceCommand]:
        progress, command = self.executor.report(stamp, stamp / NANOSECONDS, self._state_array(), 0)
        return progress, command

    def _state_array(self) -> Array:
        return np.array((*self.state, 0.0, self.leg.turn_rate if self.leg else 0.0))

    def _drive(self, since: float, seconds: float) -> None:
        leg = self.leg
        assert leg is not None
        world = self._world
        trail = self.meter.trail(since)
        steps = max(math.ceil(seconds / self._sample_seconds - 1e-6), 1) if self._slowdowns else 1
        for _ in range(steps):
            factor = speed_factor(self._slowdowns, *leg.pose[:2], trail.end) if self._slowdowns else 1.0
            world.distance[self.id] += leg.run(seconds / steps, factor if factor < 1 else math.inf, trail)
        world.states[self.id] = TrueState(*leg.pose, leg.ground_speed)


def _gist(progress: Progress) -> tuple[object, ...]:
    return progress.phase, progress.stop, progress.route, progress.stops_done, progress.stops_cleared
