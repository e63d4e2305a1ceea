"""A live fleet without ROS or a wall clock: the same components, on a network that can delay, lose and repeat."""

import heapq
import math
import random
from collections import defaultdict
from itertools import count
from pathlib import Path
from tempfile import TemporaryDirectory

from codesign_ros.control.facts import CallKind, OperatorCall
from codesign_ros.messages.command_json import read_command
from codesign_ros.messages.types import (
    NANOSECONDS,
    BatteryState,
    Command,
    Odometry,
    ServiceCommand,
    ServiceState,
    to_stamp,
)
from codesign_ros.model.scenario import parse_scenario
from codesign_ros.planning.planner import make_plan
from codesign_ros.runtime.assembly import Assembly
from codesign_ros.runtime.endpoint import Endpoint
from codesign_ros.runtime.real_time import RealTime
from codesign_ros.runtime.supervisor import FleetCall
from codesign_ros.scheduling.service.journal import JOURNAL_FILE, Journal
from codesign_ros.vehicles.roster import Roster

DAWN = 1_800_000_000 * NANOSECONDS
STEP = to_stamp(0.05)
PROFILES = {"otter": "wrench", "multirotor": "mavros"}


def delivery(model="amr", length=6.0, safety=None, **more):
    """One real vehicle, which takes a load from `a` to `b`."""
    profile = {"type": PROFILES.get(model, "ros2_control"), "safety": safety or {}}
    return {
        "format": 1,
        "sites": [{"id": "a", "x": 0, "y": 0}, {"id": "b", "x": length, "y": 0}],
        "vehicle_types": {"kind": {"model": model, "capacity": 1}},
        "fleet": [{"id": "one", "type": "kind", "start": "a", "profile": profile}],
        "requests": [{"id": "r1", "from": "a", "to": "b", "load": 1, "service": 1}],
    } | more


def two(confined=False, length=12, **more):
    """A real vehicle and a simulated one swap sides."""
    data = delivery(length=length, **more)
    data["fleet"].append({"id": "two", "type": "kind", "start": "b"})
    data["requests"].append({"id": "r2", "from": "b", "to": "a", "load": 1, "service": 1})
    return data | ({"map": {"boundary": [[-5, -5], [length + 5, 5]], "confined": True}} if confined else {})


def pinned(data):
    """The same, with each vehicle bound to the request that begins at its start."""
    for request, vehicle in zip(data["requests"], data["fleet"]):
        request["vehicle"] = vehicle["id"]
    return data


def points(data):
    """The same with vehicles that cost next to nothing to drive."""
    data["vehicle_types"]["kind"] = {"model": "point", "speed": 2, "capacity": 1, "parameters": {"period": 0.2}}
    return data


def is_unharmed(bench):
    truth = bench.plant.world
    return truth.separation.collisions == truth.separation.map_contacts == truth.cranes.berths.count == 0


class _Vehicle(Endpoint):
    """Stands in for a vehicle's node: it gives the readings of a real one, and its operators' calls."""

    def __init__(self, agent, sense, memory):
        super().__init__(agent)
        self.calls = ()
        self.memory = memory  # until its first step
        self._sense = sense

    def facts(self, now):
        facts = self._sense()
        if self.calls:
            facts["actions"] = self.calls
        if self.memory is not None:
            facts["memory"] = self.memory
        self.calls = ()
        self.memory = None
        return facts


class _Process:
    """One endpoint under the product's real-time delivery. It is that delivery's transport."""

    def __init__(self, endpoint, send):
        self.endpoint = endpoint
        self.publish = send
        self.topics = set()
        self.delivery = RealTime(self)
        self.delivery.add(endpoint)

    def subscribe(self, topic):
        self.topics.add(topic)


class BenchTop:
    """Every vehicle's body is the plant's. `sensed` overrides what a vehicle's node would tell it.

    Its processes are named "plant", "console", "scheduler", and by the vehicles' ids.
    """

    def __init__(self, data, *, loss=0.0, delay=0.0, seed=0, skew=0.0, pose_delay=0.0):
        self.scenario = parse_scenario(data)
        self.known = self.scenario.as_known()
        self.plan = make_plan(self.known, seed=0)
        self.members = Roster(self.scenario).members
        self.now = DAWN

        self.frozen = set()  # processes that do not step
        self.cut_off = set()  # processes without a network
        self.held = set()  # vehicles whose drives do not obey
        self.unheard = set()  # pairs of a sender and a receiver, between which nothing gets through
        self.echoes = 0.0  # the share of messages that come once more, up to half a minute later
        self.sensed = defaultdict(dict)
        self.recorders = {}  # by process; a restart ends its recorder

        self.commands = defaultdict(list)
        self.states = []  # that the supervisor has heard
        self.jobs = defaultdict(list)  # the services that each vehicle has asked its loader for

        self._loss = loss
        self._delay = delay
        self._skew = to_stamp(skew)
        self._pose_delay = to_stamp(pose_delay)
        self._random = random.Random(seed)
        self._numbers = count()
        self._in_flight = defaultdict(list)
        self._odometry = defaultdict(list)
        self._charge = {}
        self._arms = False  # as `--arm`

        self._folder = TemporaryDirectory()
        self.journal = Journal(Path(self._folder.name, JOURNAL_FILE), write=True, synced=False)
        self._assembly = Assembly(self.scenario, live=True)
        self._processes = {}
        self._start("console", self._assembly.supervisor(DAWN))
        self._start("scheduler", self._assembly.scheduler(self.plan, self.journal))
        bodies = parse_scenario(data | {"fleet": [entry | {"profile": None} for entry in data["fleet"]]})
        # The plant outlives every supervisor, so it follows our `time`.
        self._start("plant", Assembly(bodies, live=True).simulator(self.plan, self, self._request))
        for name in self.members:
            self._start_vehicle(name, None)

    @property
    def parts(self):
        """The component of each process."""
        return {name: process.endpoint.component for name, process in self._processes.items()}

    @property
    def console(self):
        return self._processes["console"].endpoint.supervisor

    @property
    def scheduler(self):
        """Its endpoint."""
        return self._processes["scheduler"].endpoint

    @property
    def plant(self):
        return self._processes["plant"].endpoint.simulator

    @property
    def time(self):
        return self.console.time

    def body(self, name="one"):
        return self.plant.plant.bodies[name]

    def state(self, name="one"):
        return self._processes[name].endpoint.component.state

    def restart(self, name, worker=None):
        """It has only what it had put on its disk. Messages that are on their way still come."""
        if name == "scheduler":
            self._start(name, self._assembly.scheduler(self.plan, self.journal, worker))
        elif name == "console":
            self._start_console(self.console.session)
        else:
            last = self._processes[name].endpoint
            self._start_vehicle(name, last.memory or last.component.memory)
        if recorder := self.recorders.pop(name, None):
            recorder.close()

    def resume(self, *, arm=False):
        """As `run --resume`, while the vehicles' controllers run on."""
        self._arms = arm
        self._start_console(self.console.session + 1)
        self.restart("scheduler")
        self._in_flight["scheduler"].clear()  # its node subscribes only once it has heard the new console

    def add_rival(self, session):
        """Start another fleet's supervisor on the same network, and return it."""
        self._start("rival", self._assembly.supervisor(self.now, session=session))
        return self.parts["rival"]

    def ask(self, action, **keys):
        """As a caller of the scheduler's services."""
        answers = []
        self.scheduler.take(read_command({"action": action, **keys}, self.known), answers.append)
        self.until(lambda: answers)
        return answers[0]

    def call(self, call):
        """As a caller of the supervisor's: "arm", "disarm", "emergency_stop" or "clear". Returns why it refuses."""
        answers = []
        self._processes["console"].endpoint.call(FleetCall(call), answers.append)
        self._step("console")
        return answers[0]

    def act(self, action, name="one", **details):
        """As a caller of a vehicle's own services. Returns why it refuses."""
        endpoint = self._processes[name].endpoint
        endpoint.calls = (OperatorCall(CallKind(action), **details),)
        self._step(name)
        return endpoint.component.answers[0]

    def drive(self, values, name="one"):
        """As a vehicle's own software, which commands its drive without us."""
        self._send(name, self.members[name].topics.command, Command(self.now, values))

    def story(self, request):
        return [event["state"] for event in self.journal.events() if event["id"] == request]

    def arm(self):
        self.until(lambda: not self.call("arm"), 10)
        self.until(lambda: all(self.state(name).armed for name in self.members), 10)
        return self

    def under_way(self, name="one"):
        """Loaded, and at speed."""
        top = self.members[name].model.max_speed
        self.arm().until(lambda: self.state(name).stops[0] and self.body(name).speed > 0.6 * top)
        return self

    def finish(self, seconds=200):
        self.until(lambda: self.console.status and self.console.status.is_over, seconds)
        assert self.console.status.state == "finished", self.console.status

    def until(self, condition, seconds=120):
        """Returns how long it took."""
        began = self.now
        while not condition():
            assert self.now < began + to_stamp(seconds), (self.console.status, list(map(self.state, self.members)))
            self.tick()
        return (self.now - began) / NANOSECONDS

    def run(self, seconds):
        for _ in range(round(to_stamp(seconds) / STEP)):
            self.tick()

    def tick(self):
        self.now += STEP
        for name in ("plant", *self.members, "scheduler", "console", "rival"):
            if name not in self.frozen and (process := self._processes.get(name)):
                while not process.delivery.wait(self._clock(name)):
                    self._step(name)

    def distance_to(self, site, name="one"):
        return math.dist(self.body(name).state[:2], (self.scenario.site[site].x, self.scenario.site[site].y))

    def _start(self, name, endpoint):
        self._processes[name] = _Process(endpoint, lambda topic, message: self._send(name, topic, message))

    def _start_console(self, session):
        memory = self.console.memory
        self._start("console", self._assembly.supervisor(self.now, arm=self._arms, session=session, memory=memory))

    def _start_vehicle(self, name, memory):
        self._start(
            name, _Vehicle(self._assembly.vehicle(name), lambda: self._senses(name) | self.sensed[name], memory)
        )

    def _request(self, name):
        return (entry := self.journal.request(name)) and entry.asked

    def _clock(self, name):
        return self.now + self._skew if name in self.members else self.now

    def _step(self, name):
        process = self._processes[name]
        in_flight = self._in_flight[name]
        while in_flight and in_flight[0][0] <= self.now:
            process.delivery.deliver(*heapq.heappop(in_flight)[2:])
        process.endpoint.recorder = self.recorders.get(name)
        process.delivery.step(process.endpoint, self._clock(name))
        if name == "console":
            self.states += self.console.news

    def _senses(self, name):
        if self.scenario.vehicle[name].profile is None:
            return {}
        topics = self.members[name].topics
        arrived = (item for item in reversed(self._odometry[topics.odom]) if item.stamp <= self.now - self._pose_delay)
        if (odometry := next(arrived, None)) is None:
            return {}
        delay = (self.now - odometry.stamp) / NANOSECONDS
        return {
            "motion": (*odometry.position, odometry.yaw, *odometry.velocity),
            "age": delay - self._pose_delay / NANOSECONDS,
            "delay": delay,
            "lost": "",
            "charge": self._charge.get(topics.battery),
        }

    def _send(self, sender, topic, message):
        if isinstance(message, Odometry):
            if sender != "plant":  # a real vehicle says it only for its bag
                return
            self._odometry[topic].append(message)
        elif isinstance(message, ServiceCommand):
            if message.request and [message.stop] != self.jobs[sender][-1:]:
                self.jobs[sender].append(message.stop)
        elif isinstance(message, BatteryState):
            self._charge[topic] = message.percentage
        elif isinstance(message, Command):
            self.commands[sender].append(((self.now - DAWN) / NANOSECONDS, message.values))
            message = Command(self.now, (0.0, 0.0, 0.0) if sender in self.held else message.values)
        for name, process in self._processes.items():
            is_own_state = isinstance(message, ServiceState) and topic in process.endpoint.component.publishes
            if topic in process.topics and not is_own_state and (sender, name) not in self.unheard:
                for delay in self._delays(sender, name):
                    arrival = self.now + to_stamp(delay)
                    heapq.heappush(self._in_flight[name], (arrival, next(self._numbers), topic, message))

    def _delays(self, sender, receiver):
        """One for each time that a message arrives. A vehicle is wired to its own body."""
        chance = self._random
        if "plant" in (sender, receiver):
            return [0.0]
        if sender in self.cut_off or receiver in self.cut_off or chance.random() < self._loss:
            return []
        copies = 2 if chance.random() < self._loss else 1
        delays = [chance.uniform(0, self._delay) for _ in range(copies)]
        if self.echoes and chance.random() < self.echoes:
            delays.append(chance.uniform(1, 30))
        return delays
