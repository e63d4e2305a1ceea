"""The lockstep plant on the wall clock, for those vehicles of a live fleet that are simulated."""

import math
from collections import deque
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

from codesign_ros.messages.heartbeat import HEARTBEAT
from codesign_ros.messages.live import Facts, Inbox
from codesign_ros.messages.lockstep import Outputs
from codesign_ros.messages.topics import NOTICES, STATUS, Topic
from codesign_ros.messages.types import Command, FleetStatus, Message, Notices, Obstacle, ServiceCommand, to_stamp
from codesign_ros.model.plan import Plan
from codesign_ros.model.requests import Request
from codesign_ros.model.scenario import Scenario
from codesign_ros.retired.plant import Plant
from codesign_ros.vehicles.roster import Roster

_TIMEOUT = to_stamp(0.5)  # as a real base does, it drops a command that has not been renewed
_CATCHING_UP = 200  # ticks in one step
_RUNNING = FleetStatus(0, "running", "", 0, 0, 0, 0.0)


class _Nobody:
    """A live run writes down what its vehicles measure, also where a truth is known."""

    def sample(self, *_: object) -> None:
        pass

    service = charge = gathering = sample


class LivePlant:
    """Its world stands still until the fact `begun`, at the fleet's `time`.

    Odometry and commands carry the clock's time, as real ones do.
    """

    def __init__(
        self,
        scenario: Scenario,
        plan: Plan,
        find_request: Callable[[str], Request | None],
        memory: Mapping[str, Any] | None = None,
    ) -> None:
        """With the `memory` of the run's last plant, each vehicle stands where that left it."""
        memory = memory or {}
        self._plant = Plant(scenario, plan, _Nobody())
        self._roster, self._find_request = Roster(scenario), find_request
        for name, (*pose, payload) in memory.get("bodies", {}).items():
            self._plant.bodies[name].state[:3], self._plant.bodies[name].payload[0] = pose, payload
        for name, share in memory.get("charges", {}).items():
            self._plant.batteries.restore(name, share)
        self._members = [self._roster.members[vehicle.id] for vehicle in scenario.fleet if vehicle.profile is None]
        topics = [member.topics for member in self._members]
        self.subscribes = tuple(topic for own in topics for topic in (own.command, own.service))
        self.publishes = tuple(topic for own in topics for topic in (own.odom, own.service_state, own.battery) if topic)
        self.due = 0
        self.traffic: tuple[Obstacle, ...] = ()
        self._commands: dict[Topic, deque[Any]] = {own.command: deque(maxlen=64) for own in topics}
        self._services: dict[Topic, Any] = {}
        self._at_rest = self._own(self._plant.step({}))
        self._began: int | None = None
        self._stamp, self._common = 0, math.lcm(*(member.period for member in self._roster.members.values()))

    @property
    def memory(self) -> dict[str, Any]:
        plant, names = self._plant, [member.id for member in self._members]
        return {
            "bodies": {n: [*plant.bodies[n].state[:3].tolist(), float(plant.bodies[n].payload[0])] for n in names},
            "charges": {n: min(share, 1.0) for n in names if (share := plant.batteries.share(n)) is not None},
        }

    def step(self, now: int, inbox: Inbox, facts: Facts) -> Outputs:
        tick = self._roster.tick
        for topic, message in inbox:
            if topic in self._commands:
                self._commands[topic].append(message)
            elif isinstance(message, ServiceCommand):
                is_new = message.request and message.stop != self._services.get(topic, ServiceCommand(0)).stop
                if is_new and (request := self._find_request(message.request)):
                    self._plant.learn(request)
                self._services[topic] = message
        if self._began is None and facts.get("begun") is None:
            self.due = now + HEARTBEAT
            return [(topic, replace(message, stamp=now)) for topic, message in self._at_rest]
        if self._began is None:
            self._stamp = facts.get("time", 0) // self._common * self._common
            self._began = facts["begun"] - self._stamp
            self._plant.skip_to(self._stamp)
        began = self._began
        sensed: dict[Topic, Message] = {}
        for _ in range(min((now - began - self._stamp) // tick, _CATCHING_UP)):
            sensed |= self._own(self._plant.step(self._inputs(began + self._stamp)))
            self._stamp += tick
        self.due = began + self._stamp + tick
        return [(topic, replace(message, stamp=began + message.stamp)) for topic, message in sensed.items()]

    def _inputs(self, moment: int) -> dict[Topic, Any]:
        inputs: dict[Topic, Any] = {STATUS: _RUNNING}
        for member in self._roster.due(self._stamp):
            topics, latest = member.topics, moment + member.period // 2
            earliest = moment - max(_TIMEOUT, 2 * member.period)
            sent = (command for command in reversed(self._commands.get(topics.command, ())) if command.stamp <= latest)
            command = next(sent, None)
            inputs[topics.command] = command if command and command.stamp >= earliest else Command(0, (0.0, 0.0, 0.0))
            asked = self._services.get(topics.service, ServiceCommand(0))  # at the latest when this tick ends
            inputs[topics.service] = replace(asked, stamp=self._stamp + self._roster.tick)
        return inputs

    def _own(self, outputs: Outputs) -> Outputs:
        notices = dict(outputs)[NOTICES]
        assert isinstance(notices, Notices)
        self.traffic = notices.traffic
        return [(topic, message) for topic, message in outputs if topic in self.publishes]
