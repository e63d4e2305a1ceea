"""One vehicle of the quick plant: its task executor and its body in one. Its time passes only when it is looked at."""

import math
from dataclasses import replace

import numpy as np

from codesign_ros.messages.commands import Report
from codesign_ros.messages.types import NANOSECONDS, Progress, Schedule, ServiceCommand
from codesign_ros.model.scenario import Scenario
from codesign_ros.model.speeds import speed_factor
from codesign_ros.simulation.plant import TrueState
from codesign_ros.simulation.quick.executor import QuickExecutor
from codesign_ros.simulation.quick.power import DrivePower
from codesign_ros.simulation.quick.reference import QuickReference
from codesign_ros.simulation.world import SimulatedWorld
from codesign_ros.vehicles.dynamics import Array
from codesign_ros.vehicles.legs import leg_model
from codesign_ros.vehicles.roster import Member

_POWER_PERIODS = 2  # over which the power is taken as even, while the speed or the heading changes


class QuickVehicle:
    def __init__(self, scenario: Scenario, member: Member, world: SimulatedWorld) -> None:
        self.member = member
        self.id = member.id
        self.period = member.period
        self.schedule = Schedule(0, 0)
        self.is_halted = False
        self.leg: QuickReference | None = None  # that it follows
        self._world = world
        self._slowdowns = scenario.environment.slowdowns
        self._power = DrivePower(scenario, member)
        patterns = {request.id: request.pattern for request in scenario.requests if request.pattern}
        self.executor = QuickExecutor(leg_model(scenario, scenario.vehicle[member.id].type), 0, patterns)
        self._stamp = 0  # up to which its time has passed
        self._turn_rate = 0.0
        self._standing_power: float | None = None  # watts, to hold its place against the weather
        self._said: Progress | None = None  # its last report
        self._unsent: list[Progress] = []

    @property
    def state(self) -> TrueState:
        return self._world.states[self.id]

    @property
    def is_moving(self) -> bool:
        return self.leg is not None and not self.leg.stopped and not self.is_halted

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
        world = self._world
        state = self.state
        leg = self.leg
        metres = joules = 0.0
        if self.is_moving:
            state, metres, joules = self._drive(since, seconds)
        elif not self.is_halted:
            joules = self._watts_at_rest() * seconds
            if leg is not None:
                leg.run(seconds, math.inf)
        world.moved(self.id, state, metres, joules, since, seconds)
        if not self.is_halted and self.id in world.batteries.flat:
            self.halt(True)

    def halt(self, is_halted: bool) -> None:
        """While it is halted, it stands whatever its schedule says."""
        if is_halted and not self.is_halted and self.leg is not None:
            self.leg.halt()
            self._turn_rate = 0.0
            self._world.states[self.id] = self.state._replace(speed=0.0)
        self.is_halted = is_halted

    def reports(self, stamp: int) -> list[Report]:
        """All that it has not yet told, up to that time."""
        stamp -= stamp % self.period
        if not self._unsent or self._unsent[-1].stamp < stamp:
            self.move_to(stamp)
            self._unsent.append(self._progress(stamp)[0])
        unsent = self._unsent
        self._unsent = []
        self._said = unsent[-1]
        battery = self._world.batteries.sense(self.id, stamp) if self.member.topics.battery else None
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
        return min(self.executor.next_change(now, self.state[:2]), self._world.service_end(self.id, now))

    def _progress(self, stamp: int) -> tuple[Progress, ServiceCommand]:
        progress, command = self.executor.report(stamp, stamp / NANOSECONDS, self._state_array(), 0)
        return progress, command

    def _state_array(self) -> Array:
        return np.array((*self.state, 0.0, self._turn_rate))

    def _drive(self, since: float, seconds: float) -> tuple[TrueState, float, float]:
        """Returns where that leaves it, with the metres and the joules."""
        leg = self.leg
        assert leg is not None
        state = self.state
        factor = speed_factor(self._slowdowns, state.x, state.y, since) if self._slowdowns else 1.0
        shortest = _POWER_PERIODS * self.member.model.period
        distance = joules = 0.0
        while seconds > 0:
            step = (
                seconds if leg.stopped or seconds < 1.5 * shortest else min(max(leg.seconds_steady, shortest), seconds)
            )
            seconds -= step
            metres = leg.run(step, factor if factor < 1 else math.inf)
            before = state
            state = TrueState(*leg.pose, leg.ground_speed)
            joules += step * self._watts_between(before, state, metres, leg.turn_rate, step)
            distance += metres
        return state, distance, joules

    def _watts_at_rest(self) -> float:
        if self._standing_power is None:
            self._standing_power = self._power.watts(0.0, 0.0, 0.0, 0.0, self.state.yaw, self._world.payloads[self.id])
        return self._standing_power

    def _watts_between(
        self, before: TrueState, after: TrueState, metres: float, turn_rate: float, seconds: float
    ) -> float:
        """At the mean speeds and accelerations of that time."""
        turned = after.yaw - before.yaw
        acceleration = (after.speed - before.speed) / seconds
        turn_acceleration = (turn_rate - self._turn_rate) / seconds
        self._turn_rate = turn_rate
        self._standing_power = None
        yaw = before.yaw + turned / 2
        payload = self._world.payloads[self.id]
        return self._power.watts(metres / seconds, acceleration, turned / seconds, turn_acceleration, yaw, payload)


def _gist(progress: Progress) -> tuple[object, ...]:
    return progress.phase, progress.stop, progress.route, progress.stops_done, progress.stops_cleared
