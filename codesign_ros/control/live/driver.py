"""The lockstep controller, given what has come in place of what it would wait for."""

import math
from collections import deque
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from codesign_ros.control.controller import Controller
from codesign_ros.control.live.links import Links
from codesign_ros.messages.topics import Topic
from codesign_ros.messages.types import NANOSECONDS, Intent, Odometry, Progress, Schedule, ServiceCommand, ServiceState
from codesign_ros.model.scenario import Scenario
from codesign_ros.paths.layout import layout_of
from codesign_ros.vehicles.dynamics import ACTUATORS, DISTURBANCES, INPUTS, Array
from codesign_ros.vehicles.reckoning import Reckoner
from codesign_ros.vehicles.roster import member_of

_LONGEST_DELAY = 3.0  # seconds; no model is to be trusted for longer


class Decision(NamedTuple):
    command: Array
    service: ServiceCommand
    intent: Intent | None


class Driver:
    """It lasts for one run. The stops that were done before it began count as its own."""

    def __init__(self, scenario: Scenario, vehicle: str) -> None:
        self.controller, self._member = Controller(scenario, vehicle), member_of(scenario, vehicle)
        layout = layout_of(scenario)
        self.home = layout.start(vehicle)  # until it has set off
        self.aside: list[float] | None = None  # roughly where it last steered for while it gave way
        self._is_returning = False
        self._berth = 2 * max(layout.radius(site.id) for site in scenario.sites)
        self.progress = Progress(0)
        self._reckoner = Reckoner(self._member.model)
        self._forecast = np.concatenate([scenario.forecast.flows, np.zeros(DISTURBANCES - 4)])
        self._sent: deque[tuple[int, Array]] = deque(maxlen=math.ceil(2 * _LONGEST_DELAY / self._member.model.period))
        self._done_before = 0
        self._uncleared: tuple[float, float] | None = None  # where it began, if that may be in a berth

    def continue_from(self, done: int, cleared: int) -> None:
        """Until it has a schedule, it takes on what is known of it, so that nothing is done twice."""
        if (done, cleared) > (self.progress.stops_done, self.progress.stops_cleared):
            self._done_before, self.progress = done, replace(self.progress, stops_done=done, stops_cleared=cleared)

    def return_from(self, aside: list[float] | None) -> None:
        """Its last controller may have ended while it gave way. Being there is no straying."""
        self.aside, self._is_returning = aside, aside is not None

    def forget_schedule(self, done: int) -> None:
        """It holds where it is, and the stops of its next schedule come after those that are `done`."""
        self.controller.forget_schedule()
        self._done_before, self._uncleared = done, None
        self.progress = Progress(self.progress.stamp, stops_done=done, stops_cleared=done)

    def ways(self, schedule: Schedule | None) -> list[Array]:
        """Where it should be: on what it last steered for, or on its path; and at first, at its start."""
        situation, ways = self.controller.situation, []
        if situation is not None:
            ways.append(situation.reference[:, :2])
        elif self.home and not self._done_before:
            ways.append(np.array([self.home[0]]))
        if self._is_returning:
            ways.append(np.array([self.aside, self.aside if situation is None else situation.reference[0, :2]]))
        if schedule and schedule.waypoints and (situation is None or self.controller.pilot.leg):
            ways.append(np.array(schedule.waypoints[0].path))
        return ways

    def sent(self, now: int, command: Array) -> None:
        if self._sent and now - self._sent[-1][0] < self._member.period // 2 and (self._sent[-1][1] == command).all():
            return
        self._sent.append((now, command))

    def predicted(self, motion: Sequence[float], now: int, age: float, lead: float) -> list[float]:
        """From a motion of `age` seconds ago, to when a command that is sent now will act, `lead` seconds from now."""
        age = min(max(age, 0.0), _LONGEST_DELAY)
        if not self._sent or not self._member.model.size and not age + lead:
            return list(motion)

        def command_at(seconds: float) -> Array:
            moment = now + (seconds - age - lead) * NANOSECONDS
            return next((command for stamp, command in reversed(self._sent) if stamp <= moment), np.zeros(INPUTS))

        state, payload, disturbance = self._circumstances(motion)
        return list(self._reckoner.after(state, age + lead, command_at, payload, disturbance)[:6].tolist())

    def power(self, motion: Sequence[float], command: Array) -> float:
        state, payload, disturbance = self._circumstances(motion)
        return self._reckoner.power(state, command, payload, disturbance)

    def decide(self, odometry: Odometry, links: Links, service: ServiceState, *, stopping: bool) -> Decision:
        topics, controller, stamp = self._member.topics, self.controller, odometry.stamp
        schedule = links.schedule or Schedule(stamp, 0)
        # A pause would hold it to the point of its path from which it was taken, so it first rejoins the path.
        rejoining = controller.pilot.rejoin and controller.pilot.leg is not None
        schedule = replace(schedule, paused=(schedule.paused or stopping) and not rejoining)
        controller.start_at(stamp)
        said: dict[Topic, Any] = dict(
            controller.step({topics.odom: odometry, topics.schedule: schedule, topics.service_state: service})
        )
        while topics.command not in said:
            said.update(controller.step({topic: links.intent(topic, stamp) for topic in controller.needs()}))
        self._count(said[topics.progress], schedule)
        self.home = None if self.progress.travelled else self.home
        self._note_detour()
        return Decision(np.array(said[topics.command].values), said[topics.service], said.get(topics.intent))

    def _note_detour(self) -> None:
        controller, step = self.controller, self._member.model.size / 2
        if self._is_returning:
            off_path = math.hypot(self.progress.cross_track, self.progress.along_track)
            self._is_returning = controller.pilot.leg is None or off_path > step
        elif not controller.is_giving_way or controller.situation is None:
            self.aside = None
        elif self.aside is None or math.dist(self.aside, controller.situation.reference[0, :2]) > step:
            self.aside = controller.situation.reference[0, :2].tolist()  # in steps, since each change goes to the disk

    def _count(self, progress: Progress, schedule: Schedule) -> None:
        done, cleared = (self._done_before + count for count in (progress.stops_done, progress.stops_cleared))
        if not progress.stops_done and self.progress.stops_cleared < self._done_before:
            self._uncleared = self._uncleared or (progress.x, progress.y)
            # It may have begun well on its way, and must not keep the berth behind it until it reaches the next.
            behind = [self._uncleared, *(waypoint.path[0] for waypoint in schedule.waypoints[:1])]
            if all(math.dist(place, (progress.x, progress.y)) < self._berth for place in behind):
                cleared = self.progress.stops_cleared
        self.progress = replace(progress, stops_done=done, stops_cleared=cleared)

    def _circumstances(self, motion: Sequence[float]) -> tuple[Array, float, Array]:
        situation = self.controller.situation
        if situation is None:
            return np.concatenate([motion, np.zeros(INPUTS)]), 0.0, self._forecast
        return np.concatenate([motion, situation.state[ACTUATORS]]), situation.payload, situation.disturbance
