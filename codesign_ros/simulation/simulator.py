"""The component that joins a plant and the world to a fleet: commands in, sensors out."""

import logging
import math
from collections import deque
from collections.abc import Mapping
from contextlib import closing
from dataclasses import replace
from typing import Any, Self

from codesign_ros.messages.component import Facts, Inbox, Outputs
from codesign_ros.messages.heartbeat import HEARTBEAT
from codesign_ros.messages.scheduler_state import SCHEDULER_STATE, SchedulerState
from codesign_ros.messages.topics import CLOCK, NOTICES, STATUS, TRAFFIC, Topic
from codesign_ros.messages.types import (
    NANOSECONDS,
    Clock,
    Command,
    FleetStatus,
    Message,
    Notices,
    Progress,
    ServiceCommand,
    Traffic,
    Triple,
    to_stamp,
)
from codesign_ros.model.plan import Plan
from codesign_ros.model.scenario import Scenario
from codesign_ros.simulation.cranes import RequestFinder
from codesign_ros.simulation.observer import WorldObserver
from codesign_ros.simulation.own_plant import OwnPlant
from codesign_ros.simulation.plant import PlantFactory
from codesign_ros.simulation.world import SimulatedWorld
from codesign_ros.vehicles.roster import Member, Roster

_logger = logging.getLogger(__name__)

_COMMAND_LIFE = to_stamp(0.5)  # as a real base does, a drive drops a command that has not been renewed
_COMMANDS_KEPT = 64  # for each vehicle, so that ticks that are made up for get the commands of their own time
_MOST_TICKS = 200  # in one step, so that catching up does not starve the rest of the process
_WARNING_INTERVAL = 5.0  # seconds of fleet time between two warnings about reported traffic


class _Port:
    """What one simulated vehicle has sent."""

    def __init__(self, member: Member) -> None:
        self.member = member
        self.commands: deque[Command] = deque(maxlen=_COMMANDS_KEPT)
        self.service = ServiceCommand(0)
        self.progress: Progress | None = None

    def command_at(self, moment: int) -> Triple:
        """For the control period that begins at this time of the clock."""
        period = self.member.period
        for command in reversed(self.commands):
            if command.stamp <= moment + period // 2:
                if command.stamp >= moment - max(_COMMAND_LIFE, 2 * period):
                    return command.values
                break
        return (0.0, 0.0, 0.0)


class Simulator:
    """Sensors and commands carry the clock's time, as real ones do. Services and notices are in fleet time.

    Its facts:
      fleet_time  unless it keeps the clock, the world stands still until it is told the fleet's time
      traffic     what outsiders have reported on `/fleet/traffic`
    """

    def __init__(
        self,
        scenario: Scenario,
        plan: Plan,
        find_request: RequestFinder,
        observer: WorldObserver | None = None,
        *,
        keeps_clock: bool = True,
        memory: Mapping[str, Any] | None = None,
        make_plant: PlantFactory = OwnPlant,
    ) -> None:
        """One that `keeps_clock` simulates every vehicle. Any other leaves out those with a `profile`."""
        roster = Roster(scenario)
        members = [roster.members[it.id] for it in scenario.fleet if keeps_clock or it.profile is None]
        observer = observer or WorldObserver()
        self.world = SimulatedWorld(scenario, plan, members, find_request, observer, memory or {})
        self.plant = make_plant(scenario, self.world.states, roster.tick / NANOSECONDS)
        for vehicle, payload in self.world.payloads.items():
            self.plant.load(vehicle, payload)
        self.status: FleetStatus | None = None
        self.due = 0

        self._keeps_clock = keeps_clock
        self._tick = roster.tick
        self._cycle = math.lcm(*(member.period for member in roster.members.values()))
        self._time_zero = 0 if keeps_clock else None  # the clock at fleet time 0
        self._stamp: int | None = None  # the fleet time of the tick that has begun
        self._next_stamp = 0
        self._warned_at = -math.inf

        self._ports = [_Port(member) for member in members]
        self._due_ports: list[_Port] = []  # whose control period has begun with this tick
        self._heard: dict[str, list[Topic]] = {}
        for member in members:
            topics = member.topics
            self._heard[member.id] = [topics.command, topics.service]
            if keeps_clock:  # no tick begins before the last is whole, so that a recorder beside it misses nothing
                self._heard[member.id] += [topics.schedule, topics.progress]
        self._senders = {topic: port for port in self._ports for topic in self._heard[port.member.id]}
        self.subscribes = (SCHEDULER_STATE, STATUS, *self._senders)
        sensors = [topic for it in members for topic in (it.topics.odom, it.topics.service_state, it.topics.battery)]
        self.publishes = tuple(filter(None, (CLOCK if keeps_clock else None, NOTICES, *sensors)))

    @classmethod
    def beside_real_vehicles(
        cls, scenario: Scenario, plan: Plan, find_request: RequestFinder, memory: Mapping[str, Any] | None = None
    ) -> Self:
        """For a live run. `memory` is that of the run's last simulator."""
        return cls(scenario, plan, find_request, keeps_clock=False, memory=memory)

    @property
    def time(self) -> float:
        """Seconds of fleet time."""
        return (self._stamp or 0) / NANOSECONDS

    @property
    def memory(self) -> dict[str, Any]:
        return self.world.memory

    def awaited(self) -> Mapping[Topic, int]:
        if self._stamp is None:
            return {}
        topics = [topic for port in self._due_ports for topic in self._heard[port.member.id]]
        return dict.fromkeys([SCHEDULER_STATE, STATUS, *topics], self._stamp)

    def step(self, now: int, inbox: Inbox, facts: Facts) -> Outputs:
        self._hear(inbox)
        for traffic in facts.get("traffic", ()):
            self._take_report(traffic)
        if self._time_zero is None:
            if facts.get("fleet_time") is None:
                self.due = now + HEARTBEAT
                return [output for port in self._ports for output in self._sense(port.member, 0, now)]
            self._time_zero = self._join(now, facts["fleet_time"])

        # Of ticks that are made up for, only the newest readings go out.
        newest: dict[Topic, Message] = {}
        for _ in range(_MOST_TICKS):
            if now < self._time_zero + self._next_stamp:
                break
            if self._stamp is not None:
                self._end_tick(self._stamp, self._time_zero)
            newest.update(self._begin_tick(self._time_zero, newest.get(NOTICES)))
        self.due = self._time_zero + self._next_stamp
        return list(newest.items())

    def finish(self) -> None:
        with closing(self.plant):
            self.world.finish()

    def _hear(self, inbox: Inbox) -> None:
        for topic, message in inbox:
            if isinstance(message, Command):
                self._senders[topic].commands.append(message)
            elif isinstance(message, ServiceCommand):
                self._senders[topic].service = message
            elif isinstance(message, Progress):
                self._senders[topic].progress = message
            elif isinstance(message, SchedulerState):
                self.world.break_down(message.broken, self.time)
            elif isinstance(message, FleetStatus):
                self.status = message

    def _take_report(self, traffic: Traffic) -> None:
        for refusal in self.world.traffic.report(traffic, self.time):
            if self.time >= self._warned_at + _WARNING_INTERVAL:
                self._warned_at = self.time
                _logger.warning("%s: %s", TRAFFIC.name, refusal)

    def _join(self, now: int, fleet_time: int) -> int:
        """Begins at the last time at which every vehicle's period began. Returns the clock at fleet time 0."""
        self._next_stamp = fleet_time - fleet_time % self._cycle
        if self._next_stamp:  # what came before is no news
            self.world.events.notices((self._next_stamp - self._tick) / NANOSECONDS)
        return now - now % self._tick - self._next_stamp

    def _end_tick(self, stamp: int, time_zero: int) -> None:
        world = self.world
        for port in self._due_ports:
            vehicle = port.member.id
            self.plant.command(vehicle, port.command_at(time_zero + stamp))
            service = ServiceCommand(stamp) if vehicle in world.broken else port.service
            if service.stamp < stamp:  # a command that came late cannot begin a service in the past
                service = replace(service, stamp=stamp)
            if port.progress:
                world.duties.observe(vehicle, port.progress, service, world.distance[vehicle])
            world.serve(vehicle, service)
        for vehicle, joules in self.plant.advance(world.halted(self.time)).items():
            state = self.plant.state(vehicle)
            metres = math.dist(world.states[vehicle][:2], state[:2])
            world.moved(vehicle, state, metres, joules, self.time, self._tick / NANOSECONDS)

    def _begin_tick(self, time_zero: int, unsent: Message | None) -> Outputs:
        """The actions of `unsent` notices go out with this tick's."""
        stamp = self._stamp = self._next_stamp
        self._next_stamp += self._tick
        for vehicle in self.world.settle(self.time):
            self.plant.load(vehicle, self.world.payloads[vehicle])
        traffic = self.world.measure(self.time)
        actions = unsent.actions if isinstance(unsent, Notices) else ()
        outputs: Outputs = [(CLOCK, Clock(stamp))] if self._keeps_clock else []
        outputs.append((NOTICES, Notices(stamp, (*actions, *self.world.events.notices(self.time)), traffic)))
        self._due_ports = [port for port in self._ports if stamp % port.member.period == 0]
        for port in self._due_ports:
            self.world.sample(port.member.id, self.time)
            outputs += self._sense(port.member, stamp, time_zero + stamp)
        return outputs

    def _sense(self, member: Member, stamp: int, clock: int) -> Outputs:
        topics = member.topics
        odometry = self.plant.sense(member.id, stamp)
        outputs: Outputs = [
            (topics.odom, odometry if clock == stamp else replace(odometry, stamp=clock)),
            (topics.service_state, self.world.service_state(member.id, clock)),
        ]
        if topics.battery:
            outputs.append((topics.battery, self.world.batteries.sense(member.id, clock)))
        return outputs
