"""Finds a component's inputs in a simulation's bag by their stamps, and makes do where the bag has holes."""

import math
from collections.abc import Container
from dataclasses import replace
from typing import NamedTuple

from codesign_ros.control.vehicle import VehicleAgent
from codesign_ros.messages.component import Component, Facts, Outputs
from codesign_ros.messages.topics import Topic
from codesign_ros.messages.types import NANOSECONDS, Intent, Message, Odometry, Progress, Schedule
from codesign_ros.model.scenario import Scenario
from codesign_ros.runtime.replay.repeater import StepPlace, StepRepeater
from codesign_ros.runtime.replay.ticks import Recorded, TickReader

_LONGEST_HOLE = 3  # control periods that a vehicle is carried across
_SETTLING = 30  # control periods that a late starter gets to learn the weather, before it is judged


class Hole(NamedTuple):
    stamp: int
    topic: str


class Feed:
    """A component that is dropped at the first input that the bag lacks."""

    def __init__(self, component: Component, ticks: TickReader, repeater: StepRepeater) -> None:
        self.component = component
        self.is_running = True
        self.is_waiting = False
        self.hole: Hole | None = None  # the first; up to it, the replay is exact
        self.assumed: set[str] = set()  # topics on which it was fed what the bag does not hold
        self._ticks = ticks
        self._repeater = repeater

    @property
    def is_exact(self) -> bool:
        return self.hole is None and not self._repeater.only_commands

    def doubt(self, stamp: int) -> None:
        """Its outputs differ, and the reason may be that an assumed topic said something else."""
        self.hole = self.hole or Hole(stamp, min(self.assumed))
        self.is_running = False

    def advance(self, place: StepPlace, recorded: Recorded, to_come: Container[str], facts: Facts) -> Outputs:
        """Takes every step of this tick, or stops where it `is_waiting` for one of the topics `to_come`."""
        outputs: Outputs = []
        self.is_waiting = False
        while self.is_running and self.component.due <= place.time:
            awaited = self.component.awaited()
            if any(topic.name in to_come and (topic.name, at) not in recorded for topic, at in awaited.items()):
                self.is_waiting = True
                break
            inbox = [(topic, found) for topic, at in awaited.items() if (found := self._input(topic, at, recorded))]
            said = None
            if len(inbox) == len(awaited):
                place = place._replace(is_exact=self.is_exact)
                said = self._repeater.step(self.component, place, self.component.due, inbox, facts)
            self.is_running = said is not None
            outputs += said or ()
        return outputs

    def _input(self, topic: Topic, stamp: int, recorded: Recorded) -> Message | None:
        if topic in self._ticks.assumed:
            self.assumed.add(topic.name)
        message = recorded.get((topic.name, stamp))
        if message is None and not self._ticks.has_ended(topic.name, stamp):
            self.hole = self.hole or Hole(stamp, topic.name)
        return message


class VehicleFeed(Feed):
    """A short hole is filled from the message before it. After a long one, a fresh vehicle takes the next leg."""

    component: VehicleAgent

    def __init__(self, scenario: Scenario, vehicle: str, ticks: TickReader, repeater: StepRepeater) -> None:
        super().__init__(VehicleAgent(scenario, vehicle), ticks, repeater)
        self.member = self.component.member
        self.judged_from = 0
        self._scenario = scenario
        self._restarted = -1
        self._last: dict[Topic, Message] = {}

    def doubt(self, stamp: int) -> None:
        """A vehicle goes on, since its commands can still be compared within a tolerance."""
        self.hole = self.hole or Hole(stamp, min(self.assumed))

    def advance(self, place: StepPlace, recorded: Recorded, to_come: Container[str], facts: Facts) -> Outputs:
        outputs = super().advance(place, recorded, to_come, facts)
        start = place.time
        if self.is_running or not self.hole or start == self._restarted or not self._begins_leg(start, recorded):
            return outputs
        self.component = VehicleAgent(self._scenario, self.member.id)
        progress = recorded.get((self.member.topics.progress.name, start))
        self.component.start_at(start, progress if isinstance(progress, Progress) else None)
        self.is_running = True
        self.judged_from = start + _SETTLING * self.member.period
        self._restarted = start
        self._last = {}
        return super().advance(place, recorded, to_come, facts)

    def _begins_leg(self, stamp: int, recorded: Recorded) -> bool:
        schedule = recorded.get((self.member.topics.schedule.name, stamp))
        odometry = recorded.get((self.member.topics.odom.name, stamp))
        if not (isinstance(schedule, Schedule) and schedule.waypoints and isinstance(odometry, Odometry)):
            return False
        model = self.member.model
        near = 2 * model.docking_distance + 2 * model.period * math.hypot(*odometry.velocity[:2])
        return math.dist(odometry.position, schedule.waypoints[0].path[0]) <= near

    def _input(self, topic: Topic, stamp: int, recorded: Recorded) -> Message | None:
        message = super()._input(topic, stamp, recorded)
        last = self._last.get(topic)
        if message is None:
            if last is None or self.hole is None or stamp - last.stamp > _LONGEST_HOLE * self.member.period:
                return None
            return _carried_on(last, stamp)
        if self.hole and isinstance(message, Schedule) and isinstance(last, Schedule):
            has_lost_revision = message.revision > last.revision and message.stamp - last.stamp > self.member.period
            if has_lost_revision and not message.waypoints:
                return None
        self._last[topic] = message
        return message


def _carried_on(message: Message, stamp: int) -> Message:
    age = (stamp - message.stamp) / NANOSECONDS
    if isinstance(message, Intent):  # as the last round, or its listener would ask for one more for ever
        return replace(message, stamp=stamp, last=True, t=tuple(time - age for time in message.t))
    if not isinstance(message, Odometry):
        return replace(message, stamp=stamp)
    forward, left, turn = message.velocity
    cos, sin = math.cos(message.yaw), math.sin(message.yaw)
    x = message.position[0] + age * (cos * forward - sin * left)
    y = message.position[1] + age * (sin * forward + cos * left)
    return Odometry.planar(stamp, x, y, message.yaw + age * turn, message.velocity)
