"""Feeds one component its recorded inputs, and makes do where a recording has holes."""

import math
from collections.abc import Callable
from dataclasses import replace

from codesign_ros.control.controller import Controller
from codesign_ros.messages.lockstep import Component, Mailbox, Outputs
from codesign_ros.messages.topics import CLOCK, NOTICES, Topic, VehicleTopics
from codesign_ros.messages.types import NANOSECONDS, Clock, Intent, Message, Notices, Odometry, Schedule
from codesign_ros.retired.replay.tape import Recorded, Tape
from codesign_ros.vehicles.roster import Member

_LONGEST_HOLE = 3  # control periods that a controller is carried across
_SETTLING = 30  # control periods that a late starter gets to learn the weather, before it is judged
# Topics that mostly have nothing to say, so a bag may do without them. Each makes its empty message from a stamp.
_USUALLY_EMPTY: dict[Topic, Callable[[int], Message]] = {NOTICES: Notices}


class Feed:
    """A component that is dropped at the first input that the bag lacks."""

    def __init__(self, component: Component, tape: Tape, tick: int) -> None:
        self.component, self._tape, self._tick = component, tape, tick
        self.hole: tuple[Topic, int] | None = None  # the first; up to it, the replay is exact
        self.waiting = False
        self.assumed: Topic | None = None  # that the bag has not at all, and that is taken to have been empty
        self._mailbox: Mailbox | None = Mailbox(component)

    @property
    def running(self) -> bool:
        return self._mailbox is not None

    def drop(self) -> None:
        self._mailbox = None

    def doubt(self, stamp: int) -> None:
        """Its outputs differ, and the reason may be that something was said on the assumed topic after all."""
        if self.assumed and not self.hole:
            self.hole = (self.assumed, stamp)
            if not isinstance(self, ControllerFeed):
                self.drop()

    def advance(self, start: int, recorded: Recorded, to_come: frozenset[str]) -> Outputs:
        """Take every step up to the end of this tick, or until it is `waiting` for one of the topics `to_come`."""
        outputs, self.waiting = Outputs(), False
        while (mailbox := self._mailbox) and not mailbox.ended:
            if max(mailbox.missing.values(), default=start) >= start + self._tick:
                break
            for topic, stamp in list(mailbox.missing.items()):
                if topic.name in to_come and (topic.name, stamp) not in recorded:
                    self.waiting = True
                    return outputs
                if (message := self._input(topic, stamp, recorded)) is None:
                    self.drop()
                    return outputs
                mailbox.deliver(topic, message)
            outputs += mailbox.step()
        return outputs

    def _input(self, topic: Topic, stamp: int, recorded: Recorded) -> Message | None:
        if topic in _USUALLY_EMPTY and topic.name not in self._tape.topics:
            self.assumed = topic
            return _USUALLY_EMPTY[topic](stamp)
        message = Clock(stamp) if topic == CLOCK else recorded.get((topic.name, stamp))
        if message is None and not self._tape.has_ended(topic.name, stamp):
            self.hole = self.hole or (topic, stamp)
        return message


class ControllerFeed(Feed):
    """A short hole is filled from the message before it. After a long one, a fresh controller takes the next leg."""

    def __init__(self, controller: Controller, build: Callable[[], Controller], member: Member, tape: Tape, tick: int):
        super().__init__(controller, tape, tick)
        self.member, self._build = member, build
        self.judged_from, self._restarted = 0, -1
        self._last: dict[Topic, Message] = {}

    def advance(self, start: int, recorded: Recorded, to_come: frozenset[str]) -> Outputs:
        outputs = super().advance(start, recorded, to_come)
        if self.running or not self.hole or start == self._restarted:
            return outputs
        if self._begins_leg(self.member.topics, start, recorded):
            self._restarted = start
            (controller := self._build()).start_at(start)
            self.component, self._mailbox, self._last = controller, Mailbox(controller), {}
            self.judged_from = start + _SETTLING * self.member.period
            return super().advance(start, recorded, to_come)
        return outputs

    def _begins_leg(self, topics: VehicleTopics, stamp: int, recorded: Recorded) -> bool:
        schedule, odometry = recorded.get((topics.schedule.name, stamp)), recorded.get((topics.odom.name, stamp))
        if not (isinstance(schedule, Schedule) and schedule.waypoints and isinstance(odometry, Odometry)):
            return False
        model = self.member.model
        near = 2 * model.docking_distance + 2 * model.period * math.hypot(*odometry.velocity[:2])
        return math.dist(odometry.position, schedule.waypoints[0].path[0]) <= near

    def _input(self, topic: Topic, stamp: int, recorded: Recorded) -> Message | None:
        message, last = super()._input(topic, stamp, recorded), self._last.get(topic)
        if message is None:
            if last is None or self.hole is None or stamp - last.stamp > _LONGEST_HOLE * self.member.period:
                return None
            return _carried_on(last, stamp)
        if self.hole and isinstance(message, Schedule) and isinstance(last, Schedule):
            lost_revision = message.revision > last.revision and message.stamp - last.stamp > self.member.period
            if lost_revision and not message.waypoints:
                return None
        self._last[topic] = message
        return message


def _carried_on(message: Message, stamp: int) -> Message:
    if isinstance(message, Intent):  # as the last round, or its listener would ask for one more for ever
        age = (stamp - message.stamp) / NANOSECONDS
        return replace(message, stamp=stamp, last=True, t=tuple(time - age for time in message.t))
    if not isinstance(message, Odometry):
        return replace(message, stamp=stamp)
    (x, y), (forward, left, turn), seconds = message.position, message.velocity, (stamp - message.stamp) / NANOSECONDS
    cos, sin = math.cos(message.yaw), math.sin(message.yaw)
    x, y = x + seconds * (cos * forward - sin * left), y + seconds * (sin * forward + cos * left)
    return Odometry.planar(stamp, x, y, message.yaw + seconds * turn, message.velocity)
